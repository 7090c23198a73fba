//! A program with a sparse matrix, as a function on tensors with the encodings of `sparse_tensor`.

use crate::linalg::{Writer, comment};
use itertools::Itertools;
use stagg_core::Refusal;
use stagg_core::export::{Assignment, Exportable, Program, Role, Sparse, Tensor, Use};
use stagg_core::scalar::{Expr, Op, Ty, Typed, Value};
use stagg_core::statement::Format;

pub fn tensor_type(rank: usize, ty: Ty, format: Option<Format>) -> String {
    let levels = format.map(|format| match format {
        Format::Csr => "i : dense, j : compressed",
        Format::Csc => "j : dense, i : compressed",
        Format::Coo => "i : compressed(nonunique), j : singleton",
    });
    let encoding = levels.map(|levels| format!(", #sparse_tensor.encoding<{{ map = (i, j) -> ({levels}) }}>"));
    format!("tensor<{}{ty}{}>", "?x".repeat(rank), encoding.unwrap_or_default())
}

pub fn function(nest: &Exportable, program: &Program, name: &str) -> Result<String, Refusal> {
    let type_of = |tensor: &Tensor| match tensor.role {
        Role::Scalar => tensor.place.ty().to_string(),
        _ => tensor_type(tensor.shape.len(), tensor.place.ty(), tensor.format),
    };
    if program.with_role(Role::Updated).any(|tensor| program.is_shared(tensor)) {
        return Err(Refusal::SharedView);
    }
    let mut writer = Writer::new(program, &program.tensors.iter().map(type_of).collect_vec());
    let given = program.tensors.iter().zip(&writer.buffers).filter(|(tensor, _)| tensor.is_parameter());
    let parameters = given.map(|(_, (name, ty))| format!("{name}: {ty}")).join(", ");
    for assignment in &program.assignments {
        match &assignment.sparse {
            Some(sparse) => writer.over_entries(assignment, sparse)?,
            None => writer.assignment(assignment)?,
        }
    }
    let returned =
        [Role::Updated, Role::Result].map(|role| program.tensors.iter().positions(move |it| it.role == role));
    let (names, types): (Vec<_>, Vec<_>) = returned.into_iter().flatten().map(|at| writer.buffers[at].clone()).unzip();
    Ok(format!(
        "{}// Entries must be sorted and distinct.\nfunc.func @{name}({parameters}) -> ({2}) {{\n{}  return {3} : {2}\n}}\n\n",
        comment(nest, program),
        writer.text,
        types.join(", "),
        names.join(", "),
    ))
}

impl Writer<'_> {
    fn over_entries(&mut self, assignment: &Assignment, Sparse { carrier, matrix }: &Sparse) -> Result<(), Refusal> {
        let Assignment { statement, output, value, .. } = assignment;
        let (value, tensors) = (value.unfused(), &self.program.tensors);
        let step = value.find_fold().map(|[_, step]| step.as_sum_step().ok_or(Refusal::OrderedFold)).transpose()?;
        let is_summed = matrix.axes.iter().any(|&axis| statement.is_summed(axis));
        // A second name for the matrix, whose values it may also need.
        let ones = |writer: &mut Self, ty: Ty| {
            if matrix.values.is_empty() && carrier.ty == ty {
                return carrier.clone();
            }
            writer.patterns.insert(writer.buffers.len(), carrier.ty);
            writer.buffers.push(writer.buffers[carrier.tensor].clone());
            Use { tensor: writer.buffers.len() - 1, ty, ..carrier.clone() }
        };
        if is_summed {
            let ones = ones(self, step.map_or(output.ty, |(_, term)| term.ty()));
            return self.assignment(&Assignment {
                value: assignment.only_at_entries(&value, &ones, tensors),
                ..assignment.clone()
            });
        }
        let format = tensors[output.tensor].format.filter(|_| statement.limits.is_empty()).ok_or(Refusal::NoFormat)?;
        let (mut value, rank) = (value.clone(), statement.rank);
        if let Some((op, term)) = step {
            let (ones, sums) = (ones(self, term.ty()), self.empty(assignment, term.ty(), format)?);
            let step =
                Expr::binary(Op::Add, Expr::Leaf(sums.clone()), Expr::binary(Op::Mul, Expr::Leaf(ones), term.clone()));
            self.set(&sums, &step, [rank, statement.extents.len()], &[])?;
            value = value.rewrite(&mut |node| match node {
                Expr::Fold(parts) if op == Op::Add && parts[0] == Expr::Const(Value::zero(node.ty())) => {
                    Some(Expr::Leaf(sums.clone()))
                }
                Expr::Fold(parts) => Some(Expr::binary(op, parts[0].clone(), Expr::Leaf(sums.clone()))),
                _ => None,
            });
        }
        let (ones, new) = (ones(self, output.ty), self.empty(assignment, output.ty, format)?);
        self.set(&new, &assignment.only_at_entries(&value, &ones, tensors), [rank, rank], &[])?;
        self.buffers[output.tensor] = self.buffers[new.tensor].clone();
        Ok(())
    }

    /// A matrix like the assignment's output, with no entries yet.
    fn empty(&mut self, assignment: &Assignment, ty: Ty, format: Format) -> Result<Use, Refusal> {
        let new = Use { tensor: self.buffers.len(), ty, ..assignment.output.clone() };
        self.buffers.push((format!("%new.{}", new.tensor), tensor_type(2, ty, Some(format))));
        self.allocate(&new, assignment).map(|()| new)
    }

    /// A one of type `ty` where the matrix has `element`, and nothing elsewhere.
    pub fn one_if_stored(&mut self, element: &str, stored: Ty, ty: Ty) -> String {
        let one = self.constant(Value::int(ty, 1));
        let present = format!("^bb0(%stored.{}: {stored}):\n    sparse_tensor.yield {one} : {ty}", &one[3..]);
        self.define(format!(
            "sparse_tensor.unary {element} : {stored} to {ty} present = {{\n  {present}\n  }} absent = {{}}"
        ))
    }
}
