//! A function and all that it calls, as a front end hands them over. Vectors and structures come as their scalars.

use super::signature::Signature;
use crate::report::Location;
use crate::scalar::{Expr, Op, Ty, Typed, Value};
use serde::{Deserialize, Serialize};

/// These name the function that `stagg lift` asks the plugin for, and the file for the answer.
pub const FUNCTION_VARIABLE: &str = "STAGG_INTERNAL_FUNCTION";
pub const CODE_VARIABLE: &str = "STAGG_INTERNAL_CODE";
/// The procedure that a front end adds. It takes the address of each argument, and then that of room for the result.
pub const ENTRY: &str = "stagg_call";

const OBJECT_BITS: u32 = 36;
/// Far above any size, so that an address shows as one.
const FIRST_OBJECT: i64 = 1 << 12;

#[derive(Debug, Serialize, Deserialize)]
pub struct Code {
    pub function: String,
    pub location: Option<Location>,
    pub last_line: u32,
    pub is_fortran: bool,
    pub signature: Signature,
    /// The first is [`ENTRY`].
    pub procedures: Vec<Procedure>,
    /// These are the first objects.
    pub globals: Vec<Global>,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Procedure {
    /// Whether it is the standard library's. That has much code which no caller reaches.
    pub is_library: bool,
    pub parameters: Vec<Register>,
    pub registers: usize,
    pub blocks: Vec<Block>,
}

#[derive(Debug, Serialize, Deserialize)]
pub enum Global {
    /// Its values, by their offsets.
    Constant(Vec<(i64, Value)>),
    /// Only one function can see it, which may use it as scratch memory.
    Static {
        bytes: i64,
    },
    Shared {
        name: String,
    },
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Block {
    pub line: u32,
    pub steps: Vec<Step>,
    pub end: End,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Register(pub usize, pub Ty);

pub type Operand = Expr<Register>;

/// Lanes in memory come with their offsets.
#[derive(Debug, Serialize, Deserialize)]
pub enum Step {
    Set(Register, Operand),
    Load(Vec<(i64, Register)>, Operand),
    Store(Vec<(i64, Operand)>, Operand),
    /// It stops unless the address is a multiple of this.
    Aligned(Operand, u64),
    /// The same bytes as other lanes.
    Reread(Vec<(i64, Register)>, Vec<(i64, Operand)>),
    Allocate {
        address: Register,
        bytes: Operand,
        is_zeroed: bool,
    },
    Copy {
        to: Operand,
        from: Operand,
        bytes: Operand,
    },
    Fill {
        to: Operand,
        byte: Operand,
        bytes: Operand,
    },
    Call {
        procedure: usize,
        arguments: Vec<Operand>,
        results: Vec<Register>,
    },
    /// What we cannot follow, as a clause about the function. It matters only if a run gets there.
    Unknown(String),
}

#[derive(Debug, Serialize, Deserialize)]
pub enum End {
    /// Takes the edge of the first case that the value equals, or else the last edge.
    Choose {
        value: Operand,
        cases: Vec<Value>,
        edges: Vec<Edge>,
    },
    Return(Vec<Operand>),
    /// It aborts or throws.
    Stop,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Edge {
    pub to: usize,
    /// All happen at once.
    pub moves: Vec<(Register, Operand)>,
}

impl Typed for Register {
    fn ty(&self) -> Ty {
        self.1
    }
}

/// An object lies in the middle of its addresses, so that a pointer may stray to either side.
pub fn address(object: usize, offset: i64) -> Value {
    Value::int(Ty::I64, (((FIRST_OBJECT + object as i64) << OBJECT_BITS) + offset).into())
}

/// The inverse of [`address`].
pub fn locate(address: Value) -> Option<(usize, i64)> {
    let number = address.bits() as i64;
    let start = number.checked_add(1 << (OBJECT_BITS - 1))? >> OBJECT_BITS;
    Some((usize::try_from(start - FIRST_OBJECT).ok()?, number - (start << OBJECT_BITS)))
}

impl Block {
    pub fn edges(&self) -> &[Edge] {
        if let End::Choose { edges, .. } = &self.end { edges } else { &[] }
    }

    /// Whether it does more than work out sizes and addresses.
    pub fn does_work(&self) -> bool {
        self.steps.iter().any(|step| !matches!(step, Step::Set(target, _) if !target.1.is_float()))
    }
}

impl Code {
    /// The integers that the user's own code holds or implies. Among them are its block sizes, its thresholds, the
    /// lengths of its buffers and the ends of its narrow types.
    pub fn literals(&self) -> Vec<i128> {
        let number =
            |node: &Operand| if let Expr::Const(it) = node { (!it.ty.is_float()).then(|| it.signed()) } else { None };
        let implied = |node: &Operand| match node {
            Expr::Apply(Op::Cast { to: to @ (Ty::I8 | Ty::I16), .. }, _) => Some(1 << to.bits()),
            Expr::Apply(Op::Shl | Op::Shr | Op::UShr, parts) => number(&parts[1]).map(|bits| 1 << (bits & 63)),
            _ => number(node),
        };
        let mut found = vec![];
        for block in self.procedures.iter().filter(|own| !own.is_library).flat_map(|own| &own.blocks) {
            for step in &block.steps {
                match step {
                    Step::Set(_, value) => found.extend(value.nodes().filter_map(implied)),
                    Step::Allocate { bytes, .. } => found.extend(
                        bytes.nodes().filter_map(number).flat_map(|bytes| [1, 2, 4, 8].map(|each| bytes / each)),
                    ),
                    Step::Call { arguments, .. } => found.extend(arguments.iter().filter_map(number)),
                    _ => {}
                }
            }
            found.extend(block.edges().iter().flat_map(|edge| &edge.moves).filter_map(|(_, value)| number(value)));
            if let End::Choose { cases, .. } = &block.end {
                found.extend(cases.iter().map(|case| case.signed()));
            }
        }
        found
    }

    /// What the plugin tells `stagg lift`: the code, or why it has none. Only the same build can read it.
    pub fn encode(answer: &Result<Code, Absence>) -> Vec<u8> {
        postcard::to_stdvec(&(env!("CARGO_PKG_VERSION"), answer)).expect("code is plain data")
    }

    pub fn decode(bytes: &[u8]) -> Option<Result<Code, Absence>> {
        let (version, answer): (&str, _) = postcard::from_bytes(bytes).ok()?;
        (version == env!("CARGO_PKG_VERSION")).then_some(answer)
    }
}

#[derive(Debug, Serialize, Deserialize, thiserror::Error)]
pub enum Absence {
    #[error("the file defines no function of that name")]
    NoFunction,
    #[error("several functions have that name; choose one by its symbol: {}", .0.join(", "))]
    Overloaded(Vec<String>),
    #[error(
        "we cannot tell how to call it: it has no debug information, or takes arguments in a way that we do not know"
    )]
    UnknownCall,
}
