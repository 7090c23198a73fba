//! An assignment over a sparse matrix, as dense ones. A product with the matrix is `@`. In anything else, the matrix's two
//! axes become one over its stored entries, along which each dense operand is gathered.

use super::{Tree, Writer, axes_of};
use crate::Refusal;
use crate::affine::Index;
use crate::export::{Assignment, Program, Role, Sparse, Tensor, Use};
use crate::scalar::{Expr, Op, Typed, Value};
use itertools::Itertools;

pub const RESERVED: &str = "entries sum_by at_row at_column sums";

pub const SCIPY: &str = r#"

def entries(matrix):
    """The rows, the columns and the values that it stores, in their order."""
    listed = matrix.tocoo(copy=False)
    return listed.row, listed.col, matrix.data


def sum_by(index, terms, size):
    sums = np.zeros((size, *terms.shape[1:]), terms.dtype)
    np.add.at(sums, index, terms)
    return sums
"#;

pub const TORCH: &str = r#"

def entries(matrix):
    """The rows, the columns and the values that it stores, in their order."""
    if matrix.layout == torch.sparse_coo:
        return *matrix._indices(), matrix._values()
    if matrix.layout == torch.sparse_csr:
        return torch.repeat_interleave(matrix.crow_indices().diff()), matrix.col_indices(), matrix.values()
    return matrix.row_indices(), torch.repeat_interleave(matrix.ccol_indices().diff()), matrix.values()


def sum_by(index, terms, size):
    return terms.new_zeros((size, *terms.shape[1:])).index_add_(0, index, terms)
"#;

/// What `entries` gives for the matrix's two axes.
const COORDINATES: [&str; 2] = ["at_row", "at_column"];

/// A copy of the program, with tensors whose names are expressions.
struct Lowering<'a> {
    outer: &'a Writer<'a>,
    sparse: &'a Sparse,
    program: Program<'a>,
}

impl Writer<'_> {
    pub(super) fn over_entries(&self, sparse: &Sparse, is_first_write: bool) -> Result<Vec<String>, Refusal> {
        self.library.sparse.ok_or(Refusal::OnlyDense)?;
        if !self.assignment.statement.limits.is_empty() {
            return Err(Refusal::ComputesOutside);
        }
        Lowering { outer: self, sparse, program: self.program.clone() }.lines(is_first_write)
    }
}

impl Lowering<'_> {
    fn lines(mut self, is_first_write: bool) -> Result<Vec<String>, Refusal> {
        let Assignment { statement, output, value, .. } = self.outer.assignment;
        let (value, free) = (value.unfused(), statement.free_axes().collect_vec());
        let listing = format!("{}, _ = entries({})", COORDINATES.join(", "), self.name(&self.sparse.carrier));
        if !self.sparse.matrix.axes.iter().any(|&axis| statement.is_summed(axis)) {
            let (stored, (values, _)) = (self.gathered(output), self.at_entries(&value)?);
            (self.program.tensors[output.tensor].format.is_some()).then_some(()).ok_or(Refusal::NoFormat)?;
            return Ok(vec![listing, format!("{}[...] = {values}", self.name(&stored))]);
        }
        let fold = value.nodes().find(|node| matches!(node, Expr::Fold(_))).expect("a summed axis has a fold");
        let [start, step] = fold.children() else { unreachable!("a fold has two parts") };
        let (op, term) = step.as_sum_step().ok_or(Refusal::OrderedFold)?;
        let (lines, sums) = match self.as_product(term)? {
            Some(product) => (vec![], product),
            None => {
                let (sums, axes) = self.summed_by_entry(term)?;
                (
                    vec![listing, format!("sums = {sums}")],
                    Expr::Leaf(self.tensor("sums".into(), axes, &self.like(term))),
                )
            }
        };
        let is_bare = op == Op::Add && *start == Expr::Const(Value::zero(start.ty()));
        let value = value.replace(fold, &if is_bare { sums } else { Expr::binary(op, start.clone(), sums) });
        let rest = Assignment { statement: statement.reordered(&free), value, ..self.outer.assignment.clone() };
        Ok([lines, vec![self.writer(&rest).statement(is_first_write)?]].concat())
    }

    fn writer<'b>(&'b self, assignment: &'b Assignment) -> Writer<'b> {
        Writer { program: &self.program, assignment, library: self.outer.library }
    }

    fn name(&self, used: &Use) -> &str {
        &self.program.tensors[used.tensor].name
    }

    fn like(&self, term: &Tree) -> Use {
        Use { ty: term.ty(), ..self.sparse.carrier.clone() }
    }

    fn tensor(&mut self, name: String, axes: Vec<Index>, model: &Use) -> Use {
        self.program.tensors.push(Tensor {
            name,
            role: Role::Input,
            format: None,
            ..self.program.tensors[model.tensor].clone()
        });
        Use { tensor: self.program.tensors.len() - 1, axes, ty: model.ty }
    }

    /// The sum of `term`, if that is the matrix times a dense matrix or vector, and times what the sum does not change.
    fn as_product(&mut self, term: &Tree) -> Result<Option<Tree>, Refusal> {
        let (statement, Sparse { carrier, matrix }) = (&self.outer.assignment.statement, self.sparse);
        let Ok(summed) = statement.summed_axes().exactly_one() else { return Ok(None) };
        let kept = matrix.axes[usize::from(matrix.axes[0] == summed)];
        let mut factors = term.factors();
        let own =
            factors.iter().position(|factor| **factor == Expr::Leaf(carrier.clone())).map(|at| factors.remove(at));
        let (inside, outside): (Vec<_>, Vec<_>) =
            factors.into_iter().cloned().partition(|it| axes_of(it).contains(&summed));
        let product = |factors: Vec<Tree>| factors.into_iter().reduce(|a, b| Expr::binary(Op::Mul, a, b));
        let Some(dense) = product(inside) else { return Ok(None) };
        let axes = [summed].into_iter().chain(axes_of(&dense)).unique().collect_vec();
        // PyTorch multiplies only floats.
        let is_whole = own.is_some() || matrix.values.is_empty();
        if !is_whole || axes.len() > 2 || axes.contains(&kept) || !term.ty().is_float() {
            return Ok(None);
        }
        let (left, right) = (self.name(carrier), self.outer.part(&dense, &axes)?);
        let name = if kept == matrix.axes[0] {
            format!("({left} @ {right})")
        } else {
            format!("({left}.{} @ {right})", self.outer.library.transposed)
        };
        let sums = self.tensor(name, [&[kept], &axes[1..]].concat(), &self.like(term));
        Ok(product([outside, vec![Expr::Leaf(sums)]].concat()))
    }

    /// The sum of `term`, and its axes.
    fn summed_by_entry(&mut self, term: &Tree) -> Result<(String, Vec<Index>), Refusal> {
        let (statement, Sparse { carrier, matrix }) = (&self.outer.assignment.statement, self.sparse);
        let step = Expr::binary(Op::Add, Expr::Acc(term.ty()), term.clone());
        let has_more_sums = statement.summed_axes().any(|axis| !matrix.axes.contains(&axis));
        let each = if has_more_sums { Expr::fold(Expr::Const(Value::zero(term.ty())), step) } else { term.clone() };
        let (terms, dense) = self.at_entries(&each)?;
        Ok(match matrix.axes.iter().position(|&axis| !statement.is_summed(axis)) {
            Some(nth) => {
                let sums = format!("sum_by({}, {terms}, {}.shape[{nth}])", COORDINATES[nth], self.name(carrier));
                (sums, [&[matrix.axes[nth]], &dense[..]].concat())
            }
            None => {
                (format!("{terms}.sum(0, dtype={}.{})", self.outer.library.module, super::type_name(term.ty())), dense)
            }
        })
    }

    /// `value` for each entry and each point of the other free axes, which are returned too.
    fn at_entries(&mut self, value: &Tree) -> Result<(String, Vec<Index>), Refusal> {
        let (Assignment { statement, output, .. }, sparse) = (self.outer.assignment, self.sparse);
        let axes = sparse.matrix.axes;
        let order = [axes[0]].into_iter().chain(statement.axes().filter(|axis| !axes.contains(axis))).collect_vec();
        let dense = order[1..].iter().copied().filter(|&axis| !statement.is_summed(axis)).collect_vec();
        let mut renumbered = |used: &Use| {
            let used = self.gathered(used);
            let place = |axis: &Index| Index(order.iter().position(|own| own == axis).expect("it is listed"));
            Use { axes: used.axes.iter().map(place).collect(), ..used }
        };
        let (value, carrier) =
            (value.map_leaves(&mut |used| Expr::Leaf(renumbered(used))), renumbered(&sparse.carrier));
        let listed = Assignment {
            statement: statement.reordered(&order).with_rank(1 + dense.len()),
            output: renumbered(output),
            value,
            sparse: Some(Sparse { carrier, ..sparse.clone() }),
        };
        let (writer, free) = (self.writer(&listed), listed.statement.free_axes().collect_vec());
        let text = writer.value(&listed.value, &free)?;
        let is_whole = free.iter().all(|axis| axes_of(&listed.value).contains(axis));
        let xp = self.outer.library.module;
        Ok((
            if is_whole { format!("({text})") } else { format!("{xp}.broadcast_to({text}, {})", writer.shape(&free)) },
            dense,
        ))
    }

    /// With the first axis of the matrix standing for its entries.
    fn gathered(&mut self, used: &Use) -> Use {
        let (axes, name) = (self.sparse.matrix.axes, self.name(used));
        let coordinate = |axis: &Index| axes.iter().position(|own| own == axis).map(|nth| COORDINATES[nth]);
        let listed = used.axes.iter().positions(|axis| coordinate(axis).is_some()).collect_vec();
        let Some(&last) = listed.last() else { return used.clone() };
        let name = match self.program.tensors[used.tensor].format {
            Some(_) => format!("entries({name})[2]"),
            None => format!("{name}[{}]", used.axes[..=last].iter().map(|it| coordinate(it).unwrap_or(":")).join(", ")),
        };
        // Subscripts that a slice parts put their axis first.
        let mut own = used.axes.iter().copied().filter(|axis| !axes.contains(axis)).collect_vec();
        own.insert(if last - listed[0] < listed.len() { listed[0] } else { 0 }, axes[0]);
        self.tensor(name, own, used)
    }
}
