//! Has TACO compile a statement, and parses the loops that it prints.
//!
//! TACO's C cannot be used as it stands: it indexes dense arrays with 32 bits, starts every sum at zero and leaves
//! fusing to the C compiler. So its loops, temporaries and expression are kept, and three things are put in:
//! each operand's own strides, the sum's start and epilogue, and the original's fusions.

use super::plain::Writer;
use crate::affine::Index;
use crate::loops::{Block, Stmt};
use crate::nest::Place;
use crate::notation::{Formula, Tensor, Term, parse_term};
use crate::scalar::{Expr, Op, Ty, Typed};
use crate::statement::{Joint, Statement};
use crate::tools::{self, ToolError, Tools};
use itertools::Itertools;
use std::collections::HashMap;

type Tree = Expr<Place>;

/// Past these, TACO takes seconds, and soon hours.
const MAX_OPERANDS: usize = 16;
const MAX_CASES: usize = 63;

/// `None` if TACO cannot express the statement, or prints something that rounds differently.
pub fn loops(writer: &mut Writer, tools: &Tools) -> Result<Option<Block>, ToolError> {
    let Some(request) = Request::new(writer.joint) else { return Ok(None) };
    let function = tools::taco::compute_function(tools, request.arguments(writer.order))?;
    let mut reader = Reader { request: &request, lines: function.lines().skip(1), positions: HashMap::new() };
    let is_unfinished = request.statement.step().is_some() && !writer.sums_in_register();
    let stores = if is_unfinished { writer.stores() } else { vec![] };
    Ok(reader.block(writer).map(|body| [body, writer.pass(stores)].concat()))
}

/// The steps that TACO takes over the statement.
pub fn price(joint: &Joint) -> u64 {
    Request::new(joint).map_or(0, |request| 30_000 + 250 * (request.cases * request.cases) as u64)
}

/// The statement's value, or the term of its sum, as TACO is given it.
struct Request<'a> {
    statement: &'a Statement,
    formula: Formula,
    ty: Ty,
    cases: usize,
}

fn index_name(axis: Index) -> String {
    format!("x{}", axis.0)
}

fn tensor(name: String, axes: impl IntoIterator<Item = Index>) -> Tensor {
    Tensor { name, indices: axes.into_iter().map(index_name).collect() }
}

impl<'a> Request<'a> {
    fn new(joint: &'a Joint) -> Option<Request<'a>> {
        let statement = joint.alone()?;
        let unfused = statement.step().unwrap_or(&statement.value).unfused();
        let expression = if statement.step().is_some() { unfused.as_sum_step()?.1 } else { &unfused };
        // TACO would make two sums of `a(k) + b(k)`, and prints code that does not compile for a sum of quotients.
        let is_summable = |tree: &Tree| matches!(tree, Expr::Apply(Op::Mul, _) | Expr::Leaf(_) | Expr::Const(_));
        (statement.step().is_none() || expression.nodes().all(is_summable)).then_some(())?;
        let sums_all = statement.summed_axes().all(|axis| expression.mentions(axis));
        (statement.limits.is_empty() && sums_all && expression.ty() != Ty::Bool).then_some(())?;
        let leaves = expression.nodes().filter(|node| node.children().is_empty()).unique().collect_vec();
        let cases = cases(expression);
        (leaves.len() <= MAX_OPERANDS && cases <= MAX_CASES).then_some(())?;
        let formula =
            Formula { output: tensor("out".into(), statement.free_axes()), value: term(expression, &leaves)? };
        Some(Request { statement, formula, ty: expression.ty(), cases })
    }

    fn arguments(&self, order: &[Index]) -> Vec<String> {
        let ty = tools::taco::type_name(self.ty);
        let tensors = self.formula.value.tensors().into_iter().chain([&self.formula.output]);
        let types = tensors.unique().map(|tensor| format!("-t={}:{ty}", tensor.name));
        let order = order.iter().copied().map(index_name).join(",");
        let schedule = (self.statement.extents.len() > 1).then(|| format!("-s=reorder({order})"));
        [self.formula.to_string()].into_iter().chain(types).chain(schedule).collect()
    }
}

/// TACO plans a case for each set of terms that could be nonzero, even if all tensors are dense.
fn cases(tree: &Tree) -> usize {
    let each = tree.children().iter().map(cases);
    match tree {
        Expr::Apply(Op::Add | Op::Sub, _) => each.map(|n| n.saturating_add(1)).fold(1, usize::saturating_mul) - 1,
        _ => each.fold(1, usize::saturating_mul),
    }
}

/// Constants become scalar tensors, since TACO would print them as doubles.
fn term(tree: &Tree, leaves: &[&Tree]) -> Option<Term> {
    let name = || Some(format!("in{}t", leaves.iter().position(|&leaf| leaf == tree)?));
    match tree {
        Expr::Leaf(place) => Some(Term::Tensor(tensor(name()?, place.indices()))),
        Expr::Const(_) => Some(Term::scalar(name()?)),
        Expr::Apply(op @ (Op::Add | Op::Sub | Op::Mul | Op::Div | Op::Neg), parts) => {
            Some(Term::Apply(*op, parts.iter().map(|part| term(part, leaves)).collect::<Option<_>>()?))
        }
        _ => None,
    }
}

struct Reader<'a, Lines> {
    request: &'a Request<'a>,
    lines: Lines,
    /// The subscripts behind each of TACO's position variables.
    positions: HashMap<&'a str, Vec<&'a str>>,
}

impl<'a, Lines: Iterator<Item = &'a str>> Reader<'a, Lines> {
    /// The statements up to the closing brace.
    fn block(&mut self, writer: &mut Writer) -> Option<Block> {
        let mut steps = vec![];
        loop {
            let line = self.lines.next()?.trim().trim_end_matches(';');
            match line.split(' ').collect_vec()[..] {
                ["}"] => return Some(steps),
                [""] | ["#pragma", ..] | ["return", "0"] | [_, "restrict", ..] => {}
                ["int", name, ..] if name.ends_with("_dimension") => {}
                [_, name, "=", source] if name.starts_with("in") && source == format!("{name}s[0]") => {}
                ["for", _, "pout", ..] => steps.extend(self.zeroing_loop(writer)?),
                ["for", _, index, "=", "0;", _, "<", _, _, "{"] => {
                    let axis = self.request.statement.axes().find(|&axis| index_name(axis) == index)?;
                    steps.push(Stmt::For(writer.range(axis), self.block(writer)?));
                }
                ["int32_t", position, "=", outer, "*", _, "+", index] => {
                    self.positions.insert(position, [self.subscripts(outer), vec![index]].concat());
                }
                [_, _, "=", "0" | "0.0"] if writer.sums_in_register() => steps.extend(writer.starts()),
                _ => steps.extend(self.assignment(line, writer)?),
            }
        }
    }

    fn zeroing_loop(&mut self, writer: &mut Writer) -> Option<Block> {
        (self.lines.next()?.contains("out_vals[pout] = 0") && self.lines.next()?.trim() == "}").then_some(())?;
        let starts = if writer.sums_in_register() { vec![] } else { writer.starts() };
        Some(writer.pass(starts))
    }

    fn subscripts(&self, position: &'a str) -> Vec<&'a str> {
        self.positions.get(position).cloned().unwrap_or_else(|| if position == "0" { vec![] } else { vec![position] })
    }

    /// TACO's C for an expression, in index notation.
    fn term(&self, text: &'a str) -> Option<Term> {
        let mut pieces = text.split("_vals[");
        let mut notation = pieces.next()?.to_string();
        for piece in pieces {
            let (position, rest) = piece.split_once(']')?;
            notation += &format!("({}){rest}", self.subscripts(position).join(","));
        }
        parse_term(&notation.replace("t_val", "t")).ok()
    }

    fn assignment(&self, line: &'a str, writer: &mut Writer) -> Option<Block> {
        let (statement, Formula { output, value }) = (self.request.statement, &self.request.formula);
        let output = Term::Tensor(output.clone());
        if let Some((_, added)) = line.split_once(" += ") {
            return (self.term(added)? == *value && writer.sums_in_register()).then(|| writer.steps());
        }
        let (target, stored) = line.split_once(" = ")?;
        (self.term(target)? == output).then_some(())?;
        let sums_in_register = writer.sums_in_register();
        match (statement.step(), self.term(stored)?) {
            (None, stored) => (stored == *value).then(|| writer.stores()),
            (Some(_), Term::Tensor(_)) if sums_in_register => Some(writer.stores()),
            (Some(_), stored) => {
                let accumulates = stored == Term::Apply(Op::Add, vec![output, value.clone()]);
                (accumulates && !sums_in_register).then(|| writer.steps())
            }
        }
    }
}
