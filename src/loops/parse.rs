//! Reads loops in the form that they are printed in.

use super::text::LINKAGES;
use super::{Block, Buffer, Call, Callee, Claim, Data, Draft, Function, Loops, Order, Place, Range, Routine, Size};
use super::{Stmt, Type, Var};
use crate::affine::{Cond, Poly};
use crate::nest::{Access, Address};
use crate::scalar::{Op, Ty, Value};
use crate::target::Isa;
use peg::error::ParseError;
use peg::str::LineCol;
use std::cell::RefCell;

/// Checks only the syntax. [`Loops::verify`] does the rest.
pub fn parse(text: &str) -> Result<Loops, ParseError<LineCol>> {
    grammar::loops(text, &Names::default())
}

/// The variables of the function that is being read.
#[derive(Default)]
struct Names(RefCell<Draft>);

impl Names {
    fn find(&self, name: &str) -> Option<(Var, Type)> {
        let draft = self.0.borrow();
        let at = draft.variables.iter().position(|variable| variable.name == name)?;
        Some((Var(at), draft.variables[at].ty))
    }

    fn declare(&self, name: &str, ty: Type) -> Result<Var, &'static str> {
        match self.find(name) {
            Some((var, known)) => (known == ty).then_some(var).ok_or("the type that it had before"),
            None => Ok(self.0.borrow_mut().variable(name, ty)),
        }
    }

    fn register(&self, name: &str) -> Result<Place, &'static str> {
        if let Some((var, Type::Data(ty, _))) = self.find(name) {
            Ok(Place::Register(var, ty))
        } else {
            Err("a register")
        }
    }
}

fn constant(ty: Ty, text: &str) -> Option<Value> {
    match text.strip_prefix("0x") {
        Some(digits) => Some(Value::from_bits(ty, u64::from_str_radix(digits, 16).ok()?)),
        None if ty == Ty::F32 => Some(Value::float(ty, text.parse::<f32>().ok()?.into())),
        None if ty == Ty::F64 => Some(Value::float(ty, text.parse().ok()?)),
        None => Some(Value::int(ty, text.parse().ok()?)),
    }
}

peg::parser! {
    grammar grammar(names: &Names) for str {
        rule _ = quiet!{[' ']*}
        rule breaks() = quiet!{([' ' | '\n'] / "//" [^ '\n']*)*}
        rule comma() = _ "," _
        rule name() -> &'input str = $(['a'..='z' | 'A'..='Z'] ['a'..='z' | 'A'..='Z' | '0'..='9' | '_']*)
        rule count() -> usize = digits:$(['0'..='9']+) {? digits.parse().or(Err("a count")) }
        rule integer() -> i128 = digits:$("-"? ['0'..='9']+) {? digits.parse().or(Err("an integer")) }
        rule string() -> String
            = text:$("\"" ("\\" [_] / [^ '"'])* "\"") {? serde_json::from_str(text).or(Err("a string")) }

        rule ty() -> Ty = name:$(['i' | 'f'] ['0'..='9']+) {? Ty::named(name).ok_or("a type") }
        rule lanes() -> usize = "x" lanes:count() { lanes } / { 1 }
        rule any_type() -> Type
            = "size" { Type::Size } / "ptr" { Type::Pointer } / "scratch" { Type::Scratch }
            / "*" ty:ty() { Type::Typed(ty) }
            / ty:ty() lanes:lanes() { Type::Data(ty, lanes) }
        rule declaration() -> Var = name:name() ":" _ ty:any_type() {? names.declare(name, ty) }
        rule counter() -> Var = name:name() {? names.declare(name, Type::Size) }

        rule factor() -> Poly
            = value:integer() { value.into() }
            / name:name() {? names.find(name).map(|(var, _)| var.into()).ok_or("a variable") }
        rule term() -> Poly = factors:(factor() ++ "*") { factors.into_iter().fold(1.into(), |a: Poly, b| a * b) }
        rule signed_term() -> Poly = _ "+" _ term:term() { term } / _ "-" _ term:term() { -term }
        rule poly() -> Poly = first:(term() / signed_term()) rest:signed_term()* { rest.into_iter().sum::<Poly>() + first }
        rule cond() -> Cond
            = a:poly() _ ">=" _ b:poly() { Cond::at_least(a, b) }
            / a:poly() _ "==" _ b:poly() { Cond::Zero(a - b) }
            / "(" first:cond() rest:(_ "||" _ next:cond() { next })+ ")" { Cond::Any([vec![first], rest].concat()) }
            / "(" parts:(cond() ++ (_ "&&" _)) ")" { Cond::All(parts) }
            / "1" { Cond::All(vec![]) }
            / "0" { Cond::Any(vec![]) }
        rule address() -> Address = first:poly() rest:(comma() next:poly() { next })* {
            rest.into_iter().fold(first.into(), |table, offset| Address { table: Some(Box::new(table)), offset })
        }

        rule memory() -> Place
            = ty:ty() lanes:lanes() "[" address:address() "]" { Place::Memory(Access { ty, address }, lanes) }
        rule place() -> Place
            = memory()
            / ty:ty()? "{" address:address() "}" { Place::Number(address, ty.unwrap_or(Ty::I64)) }
            / "mask(" limit:poly() comma() per_lane:integer() comma() lanes:count() ")" {
                Place::Mask { limit, per_lane, lanes }
            }
            / name:name() !"(" {? names.register(name) }
        rule arguments() -> Vec<Data> = "(" parts:(data() ** comma()) ")" { parts }
        rule data() -> Data
            = ty:ty() "#" text:$([^ ',' | ')' | ' ' | '\n']+) {? constant(ty, text).map(Data::Const).ok_or("a constant") }
            / place:place() { Data::Leaf(place) }
            / name:name() parts:arguments() {? Op::named(name).map(|op| Data::Apply(op, parts)).ok_or("an operation") }
        rule call() -> Call = "call " name:name() arguments:arguments() {
            Call { callee: Routine::named(name).map_or(Callee::Function(name.into()), Callee::Runtime), arguments }
        }

        rule pair() -> (Poly, Poly) = "(" a:poly() comma() b:poly() ")" { (a, b) }
        rule code() -> i128 = _ "else " code:integer() { code }
        rule size() -> Size
            = "of " value:data() { Size::Of(value) }
            / "min" both:pair() { Size::Min(both.0, both.1) }
            / "max" both:pair() { Size::Max(both.0, both.1) }
            / "quotient" both:pair() { Size::Quotient(both.0, both.1) }
            / "tuned" both:pair() { Size::Tuned { real: both.0, small: both.1 } }
            / "test " cond:cond() { Size::Test(cond) }
            / "checked " poly:poly() code:code() { Size::Checked(poly, code) }
            / call:call() { Size::Call(call) }
        rule order() -> Order
            = _ "regrouped " vectors:count() { Order::Regrouped(vectors) }
            / _ "parallel " worker:counter() " of " workers:poly() { Order::Parallel { workers, worker } }
            / { Order::Serial }
        rule range() -> Range
            = var:counter() " in " start:poly() _ ".." _ end:poly() step:(" by " step:poly() { step })? order:order() {
                Range { var, start, end, step: step.unwrap_or(1.into()), order }
            }
        rule buffer() -> Buffer = var:declaration() " = " ty:ty() "[" count:poly() "]" { Buffer { var, ty, count } }
        rule register() -> Place = name:name() ":" _ ty:any_type() {? names.declare(name, ty).and(names.register(name)) }

        rule block() -> Block = _ "{" breaks() body:(stmt:stmt() breaks() { stmt })* "}" { body }
        rule stmt() -> Stmt
            = "let " var:declaration() " = " size:size() { Stmt::Let(var, size) }
            / "for " range:range() body:block() { Stmt::For(range, body) }
            / "if " cond:cond() then:block() otherwise:(" else" body:block() { body })? {
                Stmt::If(cond, then, otherwise.unwrap_or_default())
            }
            / call:call() { Stmt::Call(call) }
            / "stack " buffer:buffer() { Stmt::OnStack(buffer) }
            / "heap " buffers:(buffer() ++ comma()) code:code() body:block() { Stmt::OnHeap(buffers, code, body) }
            / "trial " cond:cond() attempt:block() " raised" redo:block() { Stmt::Trial(cond, attempt, redo) }
            / "prefetch [" address:address() "]" { Stmt::Prefetch(address) }
            / "require " cond:cond() code:code() { Stmt::Require(cond, code) }
            / "return " poly:poly() { Stmt::Return(poly) }
            / "trace " line:string() { Stmt::Trace(line) }
            / "label " label:count() { Stmt::Label(label) }
            / "jump " label:count() { Stmt::Jump(label) }
            / "claim " cond:cond() { Stmt::Claim(Claim::Holds(cond)) }
            / "same " a:data() comma() b:data() { Stmt::Claim(Claim::Same(a, b)) }
            / "assume " cond:cond() { Stmt::Claim(Claim::Assumed(cond)) }
            / target:(memory() / register()) " = " value:data() { Stmt::Set(target, value) }

        rule isa() -> Isa = " on " name:name() {? Isa::named(name).ok_or("an instruction set") }
        rule function() -> Function
            = notes:("note " note:string() breaks() { note })* word:name() " " name:name()
              "(" parameters:(declaration() ** comma()) ")" isa:isa()? body:block() {?
                let linkage = LINKAGES.iter().find(|entry| entry.1 == word).ok_or("inner, shared, compact or public")?.0;
                Ok(Function { linkage, isa, notes, ..names.0.take().function(name, &parameters, body) })
            }
        pub rule loops() -> Loops = breaks() functions:(function:function() breaks() { function })+ { Loops { functions } }
    }
}
