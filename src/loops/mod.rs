//! `Loops`: the one typed IR for all that comes after a tensor program. `docs/architecture.md` has its text form.
//!
//! Sizes and addresses are polynomials over a function's variables. Values are expressions over registers and memory.

mod draft;
mod fallback;
mod lower;
mod parse;
mod routine;
mod text;
mod units;
mod verify;
mod visit;

use crate::affine::{Cond, Poly};
use crate::nest::{Access, Address};
use crate::scalar::{Expr, Ty, Typed};
use crate::target::{Isa, Target};

pub use crate::affine::Index as Var;
pub use draft::Draft;
pub use fallback::Fallback;
pub use parse::parse;
pub use routine::Routine;
pub use units::Unit;
pub use verify::Malformed;
pub use visit::{Part, Visit, each, each_mut, replace_each};

/// Each function comes after those that it calls. The last is the entry.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Loops {
    pub functions: Vec<Function>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Function {
    pub name: String,
    pub linkage: Linkage,
    /// The instruction set that it is compiled for, if not the target's own.
    pub isa: Option<Isa>,
    /// Comments for a reader of the C.
    pub notes: Vec<String>,
    /// The parameters come first.
    pub variables: Vec<Variable>,
    pub parameters: usize,
    pub body: Block,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Linkage {
    /// Part of its caller, which is compact.
    Inner,
    /// Named by a hash of its text, so that a program keeps one copy.
    Shared,
    /// The same, and hardly optimized, since it takes little of the program's time and would take most of the build's.
    Compact,
    /// Called by the user, with C's own types.
    Public,
    /// The same, but it returns the value that its last parameter would point to.
    Returning,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Variable {
    pub name: String,
    pub ty: Type,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Type {
    /// A 64-bit integer that never wraps.
    Size,
    Pointer,
    /// A pointer to elements that its function reaches by no other.
    Scratch,
    /// A pointer of a public function, with C's own type.
    Typed(Ty),
    /// A register, with its number of lanes.
    Data(Ty, usize),
}

pub type Block = Vec<Stmt>;
/// An operation on vectors applies to each lane, and takes a scalar as the same in all. A scalar `select` raises the
/// floating-point exceptions of only the side that it takes, and a vector one those of both.
pub type Data = Expr<Place>;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Place {
    Register(Var, Ty),
    /// This many consecutive elements.
    Memory(Access, usize),
    /// A size or an address, wrapped into an integer type.
    Number(Address, Ty),
    /// Whether `limit + lane * per_lane >= 0`.
    Mask {
        limit: Poly,
        per_lane: i128,
        lanes: usize,
    },
}

/// How a size or a pointer is computed.
#[derive(Clone, Debug, PartialEq)]
pub enum Size {
    /// The signed value of an integer, or 0 or 1 for a truth value.
    Of(Data),
    Min(Poly, Poly),
    Max(Poly, Poly),
    /// Of a dividend that is not negative and a divisor that is positive.
    Quotient(Poly, Poly),
    /// 1 if it holds, and otherwise 0.
    Test(Cond),
    /// A block size, on which only speed depends. The checker also tries small multiples of `small`.
    Tuned {
        real: Poly,
        small: Poly,
    },
    /// If it does not fit 64 bits, the function returns this number.
    Checked(Poly, i128),
    Call(Call),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Call {
    pub callee: Callee,
    /// An integer becomes a size or a pointer as in [`Size::Of`].
    pub arguments: Vec<Data>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Callee {
    Function(String),
    Runtime(Routine),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Stmt {
    Let(Var, Size),
    /// All lanes are computed before any is stored.
    Set(Place, Data),
    For(Range, Block),
    If(Cond, Block, Block),
    Call(Call),
    /// Lasts to the end of its block. Its size is a constant.
    OnStack(Buffer),
    /// The buffers last for the block. Without memory for them, the function returns this number.
    OnHeap(Vec<Buffer>, i128, Block),
    /// Runs the first block, with floating-point traps off if the condition holds. If it then raises an exception, the
    /// program does not see that, and the second block runs too.
    Trial(Cond, Block, Block),
    Prefetch(Address),
    /// Returns this number unless the condition holds and all its arithmetic fits 64 bits.
    Require(Cond, i128),
    Return(Poly),
    /// Prints a line, the first time that it is reached.
    Trace(String),
    /// Only in code that is proved and never run, as are jumps and claims.
    Label(usize),
    Jump(usize),
    Claim(Claim),
}

/// From `start` up to but not including `end`.
#[derive(Clone, Debug, PartialEq)]
pub struct Range {
    pub var: Var,
    pub start: Poly,
    pub end: Poly,
    pub step: Poly,
    pub order: Order,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Order {
    Serial,
    /// The compiler may split each sum over the lanes of this many vectors.
    Regrouped(usize),
    /// Any of `workers` threads takes each iteration, and `worker` numbers that thread from 0.
    Parallel {
        workers: Poly,
        worker: Var,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub struct Buffer {
    pub var: Var,
    pub ty: Ty,
    pub count: Poly,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Claim {
    Holds(Cond),
    /// Bit for bit.
    Same(Data, Data),
    Assumed(Cond),
}

impl Typed for Place {
    fn ty(&self) -> Ty {
        match self {
            Place::Register(_, ty) | Place::Number(_, ty) | Place::Memory(Access { ty, .. }, _) => *ty,
            Place::Mask { .. } => Ty::Bool,
        }
    }
}

impl Place {
    pub fn element(ty: Ty, address: impl Into<Address>) -> Place {
        Place::Memory(Access { ty, address: address.into() }, 1)
    }

    pub fn lanes(&self, variables: &[Variable]) -> usize {
        match *self {
            Place::Register(var, _) if let Type::Data(_, lanes) = variables[var.0].ty => lanes,
            Place::Memory(_, lanes) | Place::Mask { lanes, .. } => lanes,
            _ => 1,
        }
    }
}

/// A size or an address as a value.
pub fn number(poly: impl Into<Poly>) -> Data {
    Expr::Leaf(Place::Number(poly.into().into(), Ty::I64))
}

impl Size {
    pub fn is_load(&self) -> bool {
        matches!(self, Size::Of(value) if value.leaves().any(|place| matches!(place, Place::Memory(..))))
    }
}

impl Type {
    pub fn is_pointer(self) -> bool {
        matches!(self, Type::Pointer | Type::Scratch | Type::Typed(_))
    }

    /// The variable of this type, as an argument.
    pub fn argument(self, var: Var) -> Data {
        if let Type::Data(ty, _) = self { Expr::Leaf(Place::Register(var, ty)) } else { number(var) }
    }
}

/// The one pointer that `offset` counts from.
pub fn base(offset: &Poly, variables: &[Variable]) -> Option<Var> {
    let is_base = |&var: &Var| variables[var.0].ty.is_pointer() && offset.coefficient(var).as_constant() == Some(1);
    itertools::Itertools::exactly_one(offset.indices().filter(is_base)).ok()
}

impl Range {
    pub fn new(var: Var, start: impl Into<Poly>, end: impl Into<Poly>) -> Range {
        Range { var, start: start.into(), end: end.into(), step: 1.into(), order: Order::Serial }
    }

    pub fn length(&self) -> Poly {
        &self.end - &self.start
    }

    pub fn around(&self, body: Block) -> Block {
        vec![Stmt::For(self.clone(), body)]
    }
}

/// Runs `body` if all of `conds` hold.
pub fn when(conds: impl IntoIterator<Item = Cond>, body: Block) -> Block {
    match Cond::all(conds) {
        cond if body.is_empty() || cond.constant() == Some(false) => vec![],
        cond if cond.constant() == Some(true) => body,
        cond => vec![Stmt::If(cond, body, vec![])],
    }
}

pub fn either(cond: Cond, then: Block, otherwise: Block) -> Block {
    match cond.constant() {
        Some(true) => then,
        Some(false) => otherwise,
        None => vec![Stmt::If(cond, then, otherwise)],
    }
}

impl Function {
    pub fn parameter_types(&self) -> Vec<Type> {
        self.variables[..self.parameters].iter().map(|variable| variable.ty).collect()
    }

    pub fn has_result(&self) -> bool {
        each(&self.body).any(|stmt| matches!(stmt, Stmt::Return(_)))
    }

    /// Gives it a name that only the same code can have. The present one stays at the end, where a profile shows it.
    pub fn named_by_text(self, target: &Target) -> Function {
        Function { name: format!("{}_{}", target.symbol("kernel", &self.to_string()), self.name), ..self }
    }

    pub fn call(&self, arguments: Vec<Data>) -> Call {
        Call { callee: Callee::Function(self.name.clone()), arguments }
    }
}

impl Loops {
    pub fn function(&self, name: &str) -> Option<&Function> {
        self.functions.iter().find(|function| function.name == name)
    }

    pub fn entry(&self) -> &Function {
        self.functions.last().expect("loops have an entry")
    }

    /// Keeps one function of each name.
    pub fn add(&mut self, function: Function) {
        if self.function(&function.name).is_none() {
            self.functions.push(function);
        }
    }

    /// Drops the functions that the entry does not come to.
    pub fn drop_uncalled(&mut self) {
        let mut called = vec![Callee::Function(self.entry().name.clone())];
        for at in (0..self.functions.len()).rev() {
            if called.contains(&Callee::Function(self.functions[at].name.clone())) {
                called.extend(each(&self.functions[at].body).filter_map(Stmt::call).map(|call| call.callee.clone()));
            } else {
                self.functions.remove(at);
            }
        }
    }

    pub fn statements(&self) -> impl Iterator<Item = &Stmt> {
        self.functions.iter().flat_map(|function| each(&function.body))
    }

    pub fn calls(&self, routine: Routine) -> bool {
        self.statements().filter_map(Stmt::call).any(|call| call.callee == Callee::Runtime(routine))
    }
}
