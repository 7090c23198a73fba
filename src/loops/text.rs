//! Prints loops in the form that [`super::parse`] reads.

use super::{Buffer, Call, Callee, Claim, Data, Function, Linkage, Loops, Order, Place, Range, Size, Stmt, Type, Var};
use crate::affine::{Cond, Poly, Sym};
use crate::nest::Address;
use crate::scalar::Ty;
use itertools::Itertools;
use std::fmt;

pub(super) const LINKAGES: [(Linkage, &str); 5] = [
    (Linkage::Inner, "inner"),
    (Linkage::Shared, "shared"),
    (Linkage::Compact, "compact"),
    (Linkage::Public, "public"),
    (Linkage::Returning, "returning"),
];

impl fmt::Display for Loops {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}", self.functions.iter().format("\n"))
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Type::Size => f.write_str("size"),
            Type::Pointer => f.write_str("ptr"),
            Type::Scratch => f.write_str("scratch"),
            Type::Typed(ty) => write!(f, "*{ty}"),
            Type::Data(ty, 1) => write!(f, "{ty}"),
            Type::Data(ty, lanes) => write!(f, "{ty}x{lanes}"),
        }
    }
}

impl fmt::Display for Function {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.notes.iter().try_for_each(|note| writeln!(f, "note {}", quoted(note)))?;
        let linkage = LINKAGES.iter().find(|entry| entry.0 == self.linkage).map_or("", |entry| entry.1);
        let parameters = (0..self.parameters).map(|nth| self.declaration(Var(nth))).join(", ");
        let isa = self.isa.map_or(String::new(), |isa| format!(" on {}", isa.name()));
        writeln!(f, "{linkage} {}({parameters}){isa} {}", self.name, self.block(&self.body, 0))
    }
}

fn quoted(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

impl Function {
    fn declaration(&self, var: Var) -> String {
        let variable = &self.variables[var.0];
        format!("{}: {}", variable.name, variable.ty)
    }

    fn poly(&self, poly: &Poly) -> String {
        poly.show(&|symbol| match symbol {
            Sym::Index(var) => self.variables[var.0].name.clone(),
            Sym::Param(param) => format!("?{}", param.0),
            Sym::Lookup(_) => "?".into(),
        })
    }

    fn cond(&self, cond: &Cond) -> String {
        cond.show(&|poly| self.poly(poly))
    }

    fn address(&self, address: &Address) -> String {
        address.levels().into_iter().map(|offset| self.poly(offset)).join(", ")
    }

    pub(super) fn data(&self, value: &Data) -> String {
        match value {
            Data::Leaf(place) => self.place(place),
            Data::Const(value) if value.real().is_nan() => format!("{}#{:#x}", value.ty, value.bits()),
            Data::Const(value) => format!("{}#{value}", value.ty),
            Data::Apply(op, parts) => format!("{}({})", op.name(), parts.iter().map(|part| self.data(part)).join(", ")),
            Data::Acc(_) | Data::Fold(_) => "?".into(),
        }
    }

    fn place(&self, place: &Place) -> String {
        match place {
            Place::Register(var, _) => self.variables[var.0].name.clone(),
            Place::Memory(access, lanes) => {
                format!("{}[{}]", Type::Data(access.ty, *lanes), self.address(&access.address))
            }
            Place::Number(address, Ty::I64) => format!("{{{}}}", self.address(address)),
            Place::Number(address, ty) => format!("{ty}{{{}}}", self.address(address)),
            Place::Mask { limit, per_lane, lanes } => format!("mask({}, {per_lane}, {lanes})", self.poly(limit)),
        }
    }

    fn show_call(&self, call: &Call) -> String {
        let name = match &call.callee {
            Callee::Function(name) => name,
            Callee::Runtime(routine) => routine.name(),
        };
        format!("call {name}({})", call.arguments.iter().map(|argument| self.data(argument)).join(", "))
    }

    fn size(&self, size: &Size) -> String {
        let pair = |name: &str, a: &Poly, b: &Poly| format!("{name}({}, {})", self.poly(a), self.poly(b));
        match size {
            Size::Of(value) => format!("of {}", self.data(value)),
            Size::Min(a, b) => pair("min", a, b),
            Size::Max(a, b) => pair("max", a, b),
            Size::Quotient(a, b) => pair("quotient", a, b),
            Size::Tuned { real, small } => pair("tuned", real, small),
            Size::Test(cond) => format!("test {}", self.cond(cond)),
            Size::Checked(poly, code) => format!("checked {} else {code}", self.poly(poly)),
            Size::Call(call) => self.show_call(call),
        }
    }

    fn range(&self, Range { var, start, end, step, order }: &Range) -> String {
        let step = if *step == 1.into() { String::new() } else { format!(" by {}", self.poly(step)) };
        let order = match order {
            Order::Serial => String::new(),
            Order::Regrouped(vectors) => format!(" regrouped {vectors}"),
            Order::Parallel { workers, worker } => {
                format!(" parallel {} of {}", self.variables[worker.0].name, self.poly(workers))
            }
        };
        format!("{} in {} .. {}{step}{order}", self.variables[var.0].name, self.poly(start), self.poly(end))
    }

    fn buffer(&self, buffer: &Buffer) -> String {
        format!("{} = {}[{}]", self.declaration(buffer.var), buffer.ty, self.poly(&buffer.count))
    }

    fn block(&self, block: &[Stmt], indent: usize) -> String {
        let lines = block.iter().map(|stmt| format!("{:indent$}  {}\n", "", self.stmt(stmt, indent + 2)));
        format!("{{\n{}{:indent$}}}", lines.format(""), "")
    }

    pub(super) fn stmt(&self, stmt: &Stmt, indent: usize) -> String {
        let block = |block: &[Stmt]| self.block(block, indent);
        match stmt {
            Stmt::Let(var, size) => format!("let {} = {}", self.declaration(*var), self.size(size)),
            Stmt::Set(Place::Register(var, _), value) => format!("{} = {}", self.declaration(*var), self.data(value)),
            Stmt::Set(target, value) => format!("{} = {}", self.place(target), self.data(value)),
            Stmt::For(range, body) => format!("for {} {}", self.range(range), block(body)),
            Stmt::If(cond, then, otherwise) if otherwise.is_empty() => {
                format!("if {} {}", self.cond(cond), block(then))
            }
            Stmt::If(cond, then, otherwise) => {
                format!("if {} {} else {}", self.cond(cond), block(then), block(otherwise))
            }
            Stmt::Call(call) => self.show_call(call),
            Stmt::OnStack(buffer) => format!("stack {}", self.buffer(buffer)),
            Stmt::OnHeap(buffers, code, body) => {
                format!("heap {} else {code} {}", buffers.iter().map(|each| self.buffer(each)).join(", "), block(body))
            }
            Stmt::Trial(cond, attempt, redo) => {
                format!("trial {} {} raised {}", self.cond(cond), block(attempt), block(redo))
            }
            Stmt::Prefetch(address) => format!("prefetch [{}]", self.address(address)),
            Stmt::Require(cond, code) => format!("require {} else {code}", self.cond(cond)),
            Stmt::Return(poly) => format!("return {}", self.poly(poly)),
            Stmt::Trace(line) => format!("trace {}", quoted(line)),
            Stmt::Label(label) => format!("label {label}"),
            Stmt::Jump(label) => format!("jump {label}"),
            Stmt::Claim(Claim::Holds(cond)) => format!("claim {}", self.cond(cond)),
            Stmt::Claim(Claim::Same(a, b)) => format!("same {}, {}", self.data(a), self.data(b)),
            Stmt::Claim(Claim::Assumed(cond)) => format!("assume {}", self.cond(cond)),
        }
    }
}
