//! A program as linalg operations on memrefs: named ones where they fit, and otherwise `linalg.generic`.
//! Its iterators are the statement's axes in order, so lowering it to loops keeps every bit.
//!
//! Only tensors can be sparse, so a program with a sparse matrix takes tensors, and returns those that it updates.

use crate::{scalars, sparse};
use itertools::Itertools;
use stagg_core::Refusal;
use stagg_core::affine::{Index, Poly};
use stagg_core::export::{Assignment, Exportable, Names, Program, Role, Tensor, Use};
use stagg_core::scalar::{Expr, Fused, Op, Ty, Typed, Value};
use stagg_core::statement::Joint;
use std::collections::BTreeMap;

type Tree = Expr<Use>;

/// Each with the axes of its output, its left and its right operand.
const PRODUCTS: [(&str, [&[usize]; 3]); 5] = [
    ("dot", [&[], &[0], &[0]]),
    ("matvec", [&[0], &[0, 1], &[1]]),
    ("vecmat", [&[0], &[1], &[1, 0]]),
    ("matmul", [&[0, 1], &[0, 2], &[2, 1]]),
    ("batch_matmul", [&[0, 1, 2], &[0, 1, 3], &[0, 3, 2]]),
];

/// Tensors' names become SSA names, and ours all have a dot.
pub fn names() -> Names {
    Names::new("", "_")
}

fn memref(rank: usize, ty: Ty, layout: &str) -> String {
    format!("memref<{}{ty}{layout}>", "?x".repeat(rank))
}

/// A scalar's type, a temporary's, or one that fits any view.
pub fn general_type(tensor: &Tensor) -> String {
    let (rank, ty) = (tensor.shape.len(), tensor.place.ty());
    match tensor.role {
        Role::Scalar => ty.to_string(),
        Role::Temporary | Role::Result => memref(rank, ty, ""),
        _ => memref(rank, ty, &format!(", strided<[{}], offset: ?>", vec!["?"; rank].join(", "))),
    }
}

pub fn function(nest: &Exportable, name: &str) -> Result<String, Refusal> {
    let program = Program::of(nest, names())?;
    if program.is_sparse() {
        return sparse::function(nest, &program, name);
    }
    let types = program.tensors.iter().map(general_type).collect_vec();
    let result = |tensor: &Tensor| match tensor.shape.len() {
        0 => (format!("%{}.value", tensor.name), tensor.place.ty().to_string()),
        _ => (format!("%{}", tensor.name), general_type(tensor)),
    };
    let (results, result_types): (Vec<_>, Vec<_>) = program.with_role(Role::Result).map(result).unzip();
    let (results, result_types) = (results.join(", "), result_types.join(", "));
    Ok(format!(
        "{}func.func @{name}({}) -> ({result_types}) {{\n{}  return{}\n}}\n\n",
        comment(nest, &program),
        parameters(&program).map(|(name, ty)| format!("%{name}: {ty}")).join(", "),
        operations(&program, &types)?,
        if results.is_empty() { String::new() } else { format!(" {results} : {result_types}") },
    ))
}

pub fn comment(nest: &Exportable, program: &Program) -> String {
    let lines = [nest.origin()].into_iter().chain(program.contract(|ty| ty.to_string(), program.is_sparse()));
    lines.map(|line| format!("// {line}").trim_end().to_string() + "\n").join("")
}

/// Names and types. A whole function has its own first, but for the lengths of vectors.
fn parameters<'a>(program: &'a Program) -> impl Iterator<Item = (&'a String, String)> {
    let own = program.arguments.iter().filter(|(_, argument)| argument.length_of.is_none()).map(|(name, argument)| {
        let info = program.context.info(argument.param);
        let unused =
            if info.is_pointer { memref(1, argument.element.unwrap_or(Ty::I8), "") } else { info.ty.to_string() };
        (name, program.tensors.iter().find(|tensor| tensor.name == *name).map_or(unused, general_type))
    });
    let tensors = program.tensors.iter().filter(|tensor| tensor.is_parameter());
    own.chain(tensors.map(|tensor| (&tensor.name, general_type(tensor)))).unique_by(|parameter| parameter.0)
}

/// Operations on `%NAME` for each tensor. They leave each scalar result in `%NAME.value`.
pub fn operations(program: &Program, types: &[String]) -> Result<String, Refusal> {
    let mut writer = Writer::new(program, types);
    for assignment in &program.assignments {
        writer.assignment(assignment)?;
    }
    for tensor in program.with_role(Role::Result).filter(|tensor| tensor.shape.is_empty()) {
        writer.line(format!("%{0}.value = memref.load %{0}[] : {1}", tensor.name, general_type(tensor)));
    }
    let is_returned =
        |buffer: &usize| program.tensors.get(*buffer).is_some_and(|it| it.role == Role::Result && !it.shape.is_empty());
    for buffer in std::mem::take(&mut writer.allocated).into_iter().filter(|buffer| !is_returned(buffer)) {
        writer.line(format!("memref.dealloc {} : {}", writer.buffers[buffer].0, writer.buffers[buffer].1));
    }
    Ok(writer.text)
}

pub struct Writer<'a> {
    pub program: &'a Program<'a>,
    /// The name and type of each tensor, and then of each buffer of partial sums.
    pub buffers: Vec<(String, String)>,
    /// The buffers that stand for ones at the entries of a sparse matrix, each with the type of that matrix's values.
    pub patterns: BTreeMap<usize, Ty>,
    pub text: String,
    count: usize,
    allocated: Vec<usize>,
}

impl<'a> Writer<'a> {
    pub fn new(program: &'a Program, types: &[String]) -> Writer<'a> {
        let buffers = program.tensors.iter().map(|it| format!("%{}", it.name)).zip(types.iter().cloned()).collect();
        Writer { program, buffers, patterns: BTreeMap::new(), text: String::new(), count: 0, allocated: vec![] }
    }

    fn line(&mut self, line: String) {
        self.text += &format!("  {line}\n");
    }

    /// Emits an operation with one result, and returns that.
    pub fn define(&mut self, operation: String) -> String {
        self.count += 1;
        self.line(format!("%t.{} = {operation}", self.count));
        format!("%t.{}", self.count)
    }

    pub fn allocate(&mut self, used: &Use, assignment: &Assignment) -> Result<(), Refusal> {
        let (mut sizes, dialect) = (vec![], if self.program.is_sparse() { "tensor" } else { "memref" });
        for &axis in &used.axes {
            let carrier = assignment.sparse.iter().map(|sparse| &sparse.carrier);
            let mut others = assignment.value.leaves().chain(carrier).filter(|other| other.tensor != used.tensor);
            let (tensor, dimension) =
                others.find_map(|other| other.dimension(axis)).ok_or(Refusal::UnsizedTemporary)?;
            let (position, (name, ty)) =
                (self.define(format!("arith.constant {dimension} : index")), self.buffers[tensor].clone());
            sizes.push(self.define(format!("{dialect}.dim {name}, {position} : {ty}")));
        }
        let ((name, ty), operation) = (&self.buffers[used.tensor], if dialect == "tensor" { "empty" } else { "alloc" });
        self.line(format!("{name} = {dialect}.{operation}({}) : {ty}", sizes.join(", ")));
        self.allocated.push(used.tensor);
        Ok(())
    }

    pub fn assignment(&mut self, assignment: &Assignment) -> Result<(), Refusal> {
        let Assignment { statement, output, value, .. } = assignment;
        if assignment.may_trap_outside() {
            return Err(Refusal::DividesOutside);
        }
        if !self.program.tensors[output.tensor].is_parameter() && !self.allocated.contains(&output.tensor) {
            self.allocate(output, assignment)?;
        }
        let (rank, on_outputs) = (statement.rank, statement.free_limits().collect_vec());
        let Some([start, step]) = value.find_fold() else { return self.set(output, value, [rank, rank], &on_outputs) };
        let mut sums = output.clone();
        if !Joint::of(statement).can_sum_in_place() {
            sums = Use { tensor: self.buffers.len(), axes: statement.free_axes().collect(), ty: step.ty() };
            self.buffers.push((format!("%sums.{}", sums.tensor), self.dense_type(rank, step.ty())));
            self.allocate(&sums, assignment)?;
        }
        let running = Expr::Leaf(sums.clone());
        self.set(&sums, start, [rank, rank], &on_outputs)?;
        self.set(
            &sums,
            &step.replace(&Expr::Acc(step.ty()), &running),
            [rank, statement.extents.len()],
            &statement.limits.iter().collect_vec(),
        )?;
        self.set(output, &value.replace(&Expr::fold(start.clone(), step.clone()), &running), [rank, rank], &on_outputs)
    }

    fn dense_type(&self, rank: usize, ty: Ty) -> String {
        if self.program.is_sparse() { sparse::tensor_type(rank, ty, None) } else { memref(rank, ty, "") }
    }

    /// What comes before and after an operation that writes `output`. On tensors it has a result, which takes its place.
    fn result(&mut self, output: &Use) -> (String, String) {
        if !self.program.is_sparse() {
            return Default::default();
        }
        self.count += 1;
        self.buffers[output.tensor].0 = format!("%t.{}", self.count);
        (format!("%t.{} = ", self.count), format!(" -> {}", self.buffers[output.tensor].1))
    }

    fn element_type(&self, used: &Use) -> Ty {
        self.patterns.get(&used.tensor).copied().unwrap_or(used.ty)
    }

    fn is_scalar(&self, used: &Use) -> bool {
        self.program.tensors.get(used.tensor).is_some_and(|tensor| tensor.role == Role::Scalar)
    }

    fn operands(&self, keyword: &str, uses: &[&Use]) -> String {
        let (names, types): (Vec<_>, Vec<_>) = uses.iter().map(|used| self.buffers[used.tensor].clone()).unzip();
        if uses.is_empty() { String::new() } else { format!(" {keyword}({} : {})", names.join(", "), types.join(", ")) }
    }

    /// Sets `output` to `value` at each point of `axes` axes, of which the first `rank` are parallel.
    pub fn set(
        &mut self,
        output: &Use,
        value: &Tree,
        [rank, axes]: [usize; 2],
        limits: &[&Poly],
    ) -> Result<(), Refusal> {
        let outs = self.operands("outs", &[output]);
        if *value == Expr::Leaf(output.clone()) {
            return Ok(());
        } else if limits.is_empty() && rank == axes && value.leaves().all(|used| self.is_scalar(used)) {
            let filler = self.scalar(value, &[])?;
            let (result, ty) = self.result(output);
            self.line(format!("{result}linalg.fill ins({filler} : {}){outs}{ty}", output.ty));
            return Ok(());
        } else if let Some((name, inputs)) = named(output, value, axes).filter(|(_, inputs)| {
            limits.is_empty()
                && !inputs.iter().any(|used| self.is_scalar(used) || self.patterns.contains_key(&used.tensor))
        }) {
            let (ins, (result, ty)) = (self.operands("ins", &inputs), self.result(output));
            self.line(format!("{result}linalg.{name}{ins}{outs}{ty}"));
            return Ok(());
        }
        let inputs = value.leaves().unique().filter(|&used| used != output && !self.is_scalar(used)).collect_vec();
        let arguments = inputs.iter().copied().chain([output]).collect_vec();
        let dimensions = |axes: &mut dyn Iterator<Item = usize>| axes.map(|axis| format!("d{axis}")).join(", ");
        let map = |used: &&Use| {
            format!(
                "affine_map<({}) -> ({})>",
                dimensions(&mut (0..axes)),
                dimensions(&mut used.axes.iter().map(|axis| axis.0))
            )
        };
        let iterators = (0..axes).map(|axis| if axis < rank { "\"parallel\"" } else { "\"reduction\"" }).join(", ");
        let maps = arguments.iter().map(map).join(", ");
        let (ins, (whole, ty)) = (self.operands("ins", &inputs), self.result(output));
        self.line(format!(
            "{whole}linalg.generic {{indexing_maps = [{maps}], iterator_types = [{iterators}]}}{ins}{outs} {{"
        ));
        self.line(format!(
            "^bb0({}):",
            arguments
                .iter()
                .enumerate()
                .map(|(nth, used)| format!("%in.{nth}: {}", self.element_type(used)))
                .join(", ")
        ));
        let mut result = self.scalar(value, &arguments)?;
        for limit in limits {
            let inside = self.holds(limit);
            result = self.define(format!("arith.select {inside}, {result}, %in.{} : {}", inputs.len(), output.ty));
        }
        self.line(format!("linalg.yield {result} : {}\n  }}{ty}", output.ty));
        Ok(())
    }

    fn holds(&mut self, limit: &Poly) -> String {
        let mut total = self.define(format!("arith.constant {} : index", limit.constant_term()));
        for axis in limit.indices() {
            let position = self.define(format!("linalg.index {} : index", axis.0));
            total = self.define(format!(
                "arith.{} {total}, {position} : index",
                if limit.coefficient(axis).looks_negative() { "subi" } else { "addi" }
            ));
        }
        let zero = self.define("arith.constant 0 : index".into());
        self.define(format!("arith.cmpi sge, {total}, {zero} : index"))
    }

    pub fn constant(&mut self, value: Value) -> String {
        let literal = match value.ty {
            Ty::F32 | Ty::F64 if !value.real().is_normal() && value.bits() != 0 => format!("0x{:X}", value.bits()),
            Ty::F32 | Ty::F64 => format!("{:.17e}", value.real()),
            _ => value.to_string(),
        };
        self.define(format!("arith.constant {literal} : {}", value.ty))
    }

    /// `arguments` are those of the enclosing `linalg.generic`.
    fn scalar(&mut self, tree: &Tree, arguments: &[&Use]) -> Result<String, Refusal> {
        let negated = |part: &Tree| Expr::Apply(Op::Neg, vec![part.clone()]);
        let (op, parts) = match tree {
            Expr::Leaf(used) => {
                let Some(nth) = arguments.iter().position(|&known| known == used) else {
                    return Ok(self.buffers[used.tensor].0.clone());
                };
                let element = format!("%in.{nth}");
                return Ok(if self.patterns.contains_key(&used.tensor) {
                    self.one_if_stored(&element, self.element_type(used), used.ty)
                } else {
                    element
                });
            }
            Expr::Const(value) => return Ok(self.constant(*value)),
            Expr::Acc(_) | Expr::Fold(_) => unreachable!("`assignment` takes folds apart"),
            Expr::Apply(Op::Neg, parts) if !tree.ty().is_float() => {
                (Op::Sub, vec![Expr::Const(Value::zero(tree.ty())), parts[0].clone()])
            }
            Expr::Apply(Op::Fused(Fused::Sub), parts) => {
                (Op::Fused(Fused::Add), vec![parts[0].clone(), parts[1].clone(), negated(&parts[2])])
            }
            Expr::Apply(Op::Fused(Fused::SubFrom), parts) => {
                (Op::Fused(Fused::Add), vec![negated(&parts[0]), parts[1].clone(), parts[2].clone()])
            }
            Expr::Apply(op, parts) => (*op, parts.clone()),
        };
        let ty = parts[parts.len() - 1].ty();
        let operands = parts.iter().map(|part| self.scalar(part, arguments)).collect::<Result<Vec<_>, _>>()?.join(", ");
        let predicate = scalars::PREDICATES
            .iter()
            .find(|known| Op::Compare(known.0) == op)
            .map(|known| known.1[usize::from(ty.is_float())].0);
        let name =
            predicate.map(|predicate| format!("arith.cmp{} {predicate},", if ty.is_float() { 'f' } else { 'i' }));
        let name = name.or_else(|| scalars::name(op, ty)).ok_or(Refusal::NoCounterpart(op))?;
        let conversion = if let Op::Cast { to, .. } = op { format!(" to {to}") } else { String::new() };
        Ok(self.define(format!("{name} {operands} : {ty}{conversion}")))
    }
}

/// The named operation that sets `output` to `value`, and its inputs.
fn named<'a>(output: &Use, value: &'a Tree, axes: usize) -> Option<(String, Vec<&'a Use>)> {
    let leaf = |tree: &'a Tree| if let Expr::Leaf(used) = tree { Some(used) } else { None };
    if axes == output.axes.len() {
        let (name, parts) = match value {
            Expr::Apply(op, parts) if Op::ARITHMETIC.contains(op) => (op.name(), &parts[..]),
            _ => ("copy".into(), std::slice::from_ref(value)),
        };
        return Some((
            name,
            parts.iter().map(|part| leaf(part).filter(|used| used.axes == output.axes)).collect::<Option<_>>()?,
        ));
    }
    let Expr::Apply(Op::Add, parts) = value else { return None };
    let [Expr::Apply(Op::Mul, factors)] = parts.iter().filter(|part| leaf(part) != Some(output)).collect_vec()[..]
    else {
        return None;
    };
    let (a, b) = (leaf(&factors[0])?, leaf(&factors[1])?);
    let fits = |used: &Use, wanted: &[usize]| used.axes.iter().copied().eq(wanted.iter().copied().map(Index));
    PRODUCTS.iter().cartesian_product([[a, b], [b, a]]).find_map(|((name, wanted), [left, right])| {
        let is_same =
            fits(output, wanted[0]) && fits(left, wanted[1]) && fits(right, wanted[2]) && axes == output.axes.len() + 1;
        is_same.then(|| (name.to_string(), vec![left, right]))
    })
}
