//! Has TACO compile a statement, and parses the loops that it prints.
//!
//! TACO's C cannot be used as it stands: it indexes dense arrays with 32 bits, starts every sum at zero and leaves
//! fusing to the C compiler. So its loops, temporaries and expression are kept, and three things are put in:
//! each operand's own strides, the sum's start and epilogue, and the original's fusions.
//!
//! A matrix with compressed rows or columns is given to TACO in that format, and its own arrays are put in for `pos` and
//! `crd`. TACO's loops over a coordinate list add up each run of equal rows apart, which rounds differently.

use super::plain::Writer;
use crate::affine::{Index, Poly};
use crate::loops::Block;
use crate::nest::Place;
use crate::notation::{Formula, Tensor, Term, parse_term};
use crate::scalar::{Expr, Op, Ty, Typed};
use crate::statement::{Format, Joint, Statement, Storage};
use crate::tools::{self, ToolError, Tools};
use itertools::Itertools;
use std::collections::HashMap;
use std::iter::Peekable;

type Tree = Expr<Place>;

/// Past these, TACO takes seconds, and soon hours.
const MAX_OPERANDS: usize = 16;
const MAX_CASES: usize = 63;

/// `None` if TACO cannot express the statement, or prints something that rounds differently.
pub fn loops(writer: &mut Writer, tools: &Tools) -> Result<Option<Block>, ToolError> {
    let Some(request) = Request::new(writer.joint) else { return Ok(None) };
    let function = tools::taco::compute_function(tools, request.arguments(writer.order))?;
    let mut reader =
        Reader { request: &request, lines: function.lines().skip(1).peekable(), positions: HashMap::new() };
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
    /// The compressed operand, and the axes of its two levels.
    matrix: Option<(String, [Index; 2])>,
}

/// Stands for a matrix whose values are no factor of the term.
const PATTERN: &str = "inpt";

fn index_name(axis: Index) -> String {
    format!("x{}", axis.0)
}

fn tensor(name: String, axes: impl IntoIterator<Item = Index>) -> Tensor {
    Tensor { name, indices: axes.into_iter().map(index_name).collect() }
}

impl<'a> Request<'a> {
    fn new(joint: &'a Joint) -> Option<Request<'a>> {
        let statement = joint.alone()?;
        let storage = Storage::of(statement).filter(|storage| storage.format != Format::Coo);
        let own = Expr::Leaf(Place::Memory(statement.output.clone()));
        // Each point of a scatter is a step of some sum.
        let scattered = (statement.scatters && statement.step().is_none())
            .then(|| statement.value.replace(&own, &Expr::Acc(own.ty())));
        let step = scattered.as_ref().or(statement.step());
        let unfused = step.unwrap_or(&statement.value).unfused();
        let expression = if step.is_some() { unfused.as_sum_step()?.1 } else { &unfused };
        // TACO would make two sums of `a(k) + b(k)`, and prints code that does not compile for a sum of quotients.
        let is_summable = |tree: &Tree| matches!(tree, Expr::Apply(Op::Mul, _) | Expr::Leaf(_) | Expr::Const(_));
        (step.is_none() || expression.nodes().all(is_summable)).then_some(())?;
        let sums_all = statement.summed_axes().all(|axis| expression.mentions(axis));
        let has_format = if storage.is_some() {
            statement.limits.iter().all(Poly::has_lookups)
        } else {
            statement.limits.is_empty() && !statement.scatters
        };
        (has_format && sums_all && expression.ty() != Ty::Bool).then_some(())?;
        let leaves = expression.nodes().filter(|node| node.children().is_empty()).unique().collect_vec();
        let cases = cases(expression);
        (leaves.len() <= MAX_OPERANDS && cases <= MAX_CASES).then_some(())?;
        let levels = storage.as_ref().and_then(|storage| Some([storage.compressed.as_ref()?.0, storage.entry]));
        let axes = |place: &Place| match (storage.as_ref().zip(levels), place) {
            (Some((storage, levels)), Place::Memory(access)) if storage.is_stored(access) => levels.into(),
            (Some((storage, _)), _) => place.map(&|it| storage.in_coordinates(it, &[storage.entry], 0)).indices(),
            (None, _) => place.indices(),
        };
        let written = axes(&Place::Memory(statement.output.clone()));
        // TACO sums over an axis that a scatter's output lacks, and aborts on one that no tensor has.
        let is_free = |axis: &Index| !statement.scatters || written.contains(axis);
        let is_summed = |axis: Index| expression.mentions(axis) || levels.is_some_and(|both| both.contains(&axis));
        statement.free_axes().all(|axis| is_free(&axis) || is_summed(axis)).then_some(())?;
        let mut formula = Formula {
            output: tensor("out".into(), statement.free_axes().filter(is_free)),
            value: term(expression, &leaves, &axes)?,
        };
        let matrix = levels.map(|levels| {
            let is_stored = |tree: &&Tree| matches!(tree, Expr::Leaf(place) if axes(place) == levels);
            let factor = expression.factors().into_iter().find(is_stored).and_then(|it| name(it, &leaves));
            if factor.is_none() {
                formula.value =
                    Term::Apply(Op::Mul, vec![Term::Tensor(tensor(PATTERN.into(), levels)), formula.value.clone()]);
            }
            (factor.unwrap_or(PATTERN.into()), levels)
        });
        Some(Request { statement, formula, ty: expression.ty(), cases, matrix })
    }

    fn arguments(&self, order: &[Index]) -> Vec<String> {
        let ty = tools::taco::type_name(self.ty);
        let tensors = self.formula.value.tensors().into_iter().chain([&self.formula.output]);
        let types = tensors.unique().map(|tensor| format!("-t={}:{ty}", tensor.name));
        let order = order.iter().copied().map(index_name).join(",");
        let schedule = (self.statement.extents.len() > 1).then(|| format!("-s=reorder({order})"));
        let format = self.matrix.iter().map(|(name, _)| format!("-f={name}:ds"));
        [self.formula.to_string()].into_iter().chain(types).chain(format).chain(schedule).collect()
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

fn name(leaf: &Tree, leaves: &[&Tree]) -> Option<String> {
    Some(format!("in{}t", leaves.iter().position(|&own| own == leaf)?))
}

/// Constants become scalar tensors, since TACO would print them as doubles.
fn term(tree: &Tree, leaves: &[&Tree], axes: &impl Fn(&Place) -> Vec<Index>) -> Option<Term> {
    match tree {
        Expr::Leaf(place) => Some(Term::Tensor(tensor(name(tree, leaves)?, axes(place)))),
        Expr::Const(_) => Some(Term::scalar(name(tree, leaves)?)),
        Expr::Apply(op @ (Op::Add | Op::Sub | Op::Mul | Op::Div | Op::Neg), parts) => {
            Some(Term::Apply(*op, parts.iter().map(|part| term(part, leaves, axes)).collect::<Option<_>>()?))
        }
        _ => None,
    }
}

struct Reader<'a, Lines: Iterator> {
    request: &'a Request<'a>,
    lines: Peekable<Lines>,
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
                    let body = self.block(writer)?;
                    steps.extend(writer.limited_loop(axis, body));
                }
                ["for", _, position, "=", start, ..] if start.contains("_pos[") => {
                    let axis = self.stored_entries(position, line)?;
                    let body = self.block(writer)?;
                    steps.extend(writer.limited_loop(axis, body));
                }
                ["int32_t", position, "=", outer, "*", _, "+", index] => {
                    self.positions.insert(position, [self.subscripts(outer), vec![index]].concat());
                }
                [_, _, "=", "0" | "0.0"] if writer.sums_in_register() => steps.extend(writer.starts()),
                _ => steps.extend(self.assignment(line, writer)?),
            }
        }
    }

    /// Reads the head of a loop over the entries of a row, and the line that loads their coordinate. Returns its axis.
    fn stored_entries(&mut self, position: &'a str, head: &'a str) -> Option<Index> {
        let (matrix, [rows, entries]) = self.request.matrix.as_ref()?;
        let (row, level) = (head.split_once('[')?.1.split_once(']')?.0, format!("{matrix}2"));
        let whole_row =
            format!("{position} = {level}_pos[{row}]; {position} < {level}_pos[({row} + 1)]; {position}++) {{");
        (row == index_name(*rows) && head.ends_with(&whole_row)).then_some(())?;
        let coordinate = position.strip_suffix(matrix).filter(|&it| it == index_name(*entries))?;
        self.lines.next_if(|line| line.trim() == format!("int32_t {coordinate} = {level}_crd[{position}];"));
        self.positions.insert(position, vec![row, coordinate]);
        Some(*entries)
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
            (None, stored) if statement.scatters => {
                (stored == Term::Apply(Op::Add, vec![output, value.clone()])).then(|| writer.stores())
            }
            (None, stored) => (stored == *value).then(|| writer.stores()),
            (Some(_), Term::Tensor(_)) if sums_in_register => Some(writer.stores()),
            (Some(_), stored) => {
                let accumulates = stored == Term::Apply(Op::Add, vec![output, value.clone()]);
                (accumulates && !sums_in_register).then(|| writer.steps())
            }
        }
    }
}
