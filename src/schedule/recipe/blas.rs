//! Calls to the user's CBLAS, for matrix and matrix-vector products whose sums may be reordered.

use crate::affine::{Cond, Index, Poly};
use crate::loops::{Block, Linkage, Range, Routine, Size, Stmt, Type, number};
use crate::nest::{Access, Place};
use crate::scalar::{Expr, Op, Typed, Value};
use crate::schedule::Plain;
use crate::schedule::rewrite::{Schedule, nested, range_of};
use crate::statement::Joint;
use itertools::Itertools;

type Tree = Expr<Place>;

/// CBLAS takes 32-bit sizes.
const MAX_SIZE: i128 = i32::MAX as i128;

/// `output = start + alpha * left * right`
#[derive(Clone, Debug)]
pub struct Blas {
    start: Tree,
    alpha: Tree,
    /// The operand that varies with the first axis, the other, and the output.
    arrays: [Array; 3],
}

/// An array as CBLAS takes it.
#[derive(Clone, Debug)]
struct Array {
    offset: Poly,
    /// The elements from one row to the next, or from one of a vector's to the next.
    lead: Poly,
    /// The axis along a matrix's rows in memory.
    inner: Option<Index>,
    is_transposed: bool,
}

/// The tree as `rest + factor * fold`.
fn linear_in_fold(tree: &Tree) -> Option<(Tree, Tree)> {
    let constant = |number| Expr::Const(Value::int(tree.ty(), number));
    let (op, parts) = match tree {
        Expr::Fold(_) => return Some((constant(0), constant(1))),
        Expr::Apply(op @ (Op::Add | Op::Mul), parts) => (*op, parts),
        _ => return None,
    };
    let side = parts.iter().position(|part| part.find_fold().is_some())?;
    let ((rest, factor), other) = (linear_in_fold(&parts[side])?, &parts[1 - side]);
    let with_other = |part: Tree| Expr::binary(op, part, other.clone());
    Some(if op == Op::Add {
        (with_other(rest), factor)
    } else if rest == constant(0) {
        (rest, with_other(factor))
    } else {
        (with_other(rest), with_other(factor))
    })
}

impl Array {
    /// `axes` are a vector's one, or a matrix's rows and columns.
    fn of(access: &Access, axes: &[Index]) -> Option<Array> {
        access.address.indices().iter().sorted().eq(axes.iter().sorted()).then_some(())?;
        let (outer, inner) = match *axes {
            [row, column] => [(row, column), (column, row)]
                .into_iter()
                .find(|order| access.is_contiguous(order.1))
                .map(|(outer, inner)| (outer, Some(inner)))?,
            _ => (axes[0], None),
        };
        let lead = access.address.offset.coefficient(outer).divide_exactly(access.ty.bytes())?;
        // A sliding window's rows overlap.
        let is_possible = !lead.looks_negative() && (inner.is_none() || lead != 1.into());
        is_possible.then(|| Array {
            offset: access.address.offset.clone(),
            lead,
            inner,
            is_transposed: outer != axes[0],
        })
    }
}

impl Blas {
    pub fn of(joint: &Joint) -> Option<Blas> {
        let statement = joint.alone()?;
        let (value, ty) = (statement.value.unfused(), statement.output.ty);
        let [start, step] = value.find_fold()?;
        let (op, term) = step.as_sum_step()?;
        let is_flat = value
            .accesses()
            .chain([&statement.output])
            .all(|access| access.address.table.is_none() && access.is_affine());
        let has_shape = statement.limits.is_empty()
            && !statement.has_alias
            && (1..=2).contains(&statement.rank)
            && statement.extents.len() == statement.rank + 1;
        (is_flat && has_shape && ty.is_float() && value.nodes().all(|node| node.ty() == ty)).then_some(())?;

        let is_scalar = |tree: &&Tree| statement.axes().all(|axis| !tree.mentions(axis));
        let (scalars, arrays): (Vec<_>, Vec<_>) = term.factors().into_iter().partition(is_scalar);
        let by_axes = |tree: &&Tree| tree.leaves().flat_map(Place::indices).sorted().collect_vec();
        let [Expr::Leaf(Place::Memory(left)), Expr::Leaf(Place::Memory(right))] =
            arrays.into_iter().sorted_by_key(by_axes).collect_vec()[..]
        else {
            return None;
        };
        let (rest, factor) = linear_in_fold(&value).filter(|(_, factor)| is_scalar(&factor))?;
        let signed = if op == Op::Sub { Expr::Apply(Op::Neg, vec![factor.clone()]) } else { factor.clone() };
        let alpha = scalars.into_iter().fold(signed, |product, scalar| Expr::binary(Op::Mul, product, scalar.clone()));
        let start = Expr::binary(Op::Add, rest, Expr::binary(Op::Mul, factor, start.clone()));

        let (i, k, free) = (Index(0), Index(statement.rank), statement.free_axes().collect_vec());
        let right = Array::of(right, &[&[k], &free[1..]].concat())?;
        let output = Array::of(&statement.output, &free).filter(|output| !output.is_transposed)?;
        Some(Blas { start, alpha, arrays: [Array::of(left, &[i, k])?, right, output] })
    }

    /// That no array's rows overlap, which CBLAS demands.
    pub fn conditions(&self, joint: &Joint) -> Vec<Cond> {
        let least = |array: &Array| array.inner.map_or(1.into(), |inner| joint.extents[inner.0].clone());
        self.arrays.iter().map(|array| Cond::at_least(&array.lead, least(array))).collect()
    }

    /// Calls CBLAS if the sizes and strides are ones that it takes and it is not the caller. Otherwise runs `own`.
    pub fn apply(&self, schedule: &mut Schedule, plain: &Plain, joint: &Joint, own: Block) -> Block {
        let statement = joint.alone().expect("`of` saw one");
        let (draft, ty, [left, right, _]) = (&mut schedule.draft, statement.output.ty, &self.arrays);
        let ranges = statement.axes().map(|axis| range_of(&plain.body, draft.counter(axis))).collect_vec();
        let mut sizes = ranges.iter().map(Range::length).collect_vec();
        let mut arrays = vec![];
        for array in &self.arrays {
            let offset = plain.moved(draft.poly(&array.offset), draft);
            let origin = ranges.iter().fold(offset, |offset, range| offset.substitute(range.var, &range.start));
            arrays.extend([origin, draft.poly(&array.lead)]);
        }
        let fit_32_bits =
            sizes.iter().chain(arrays.iter().skip(1).step_by(2)).map(|size| Cond::at_least(MAX_SIZE, size));
        let fits = Cond::all(self.conditions(joint).iter().map(|cond| draft.cond(cond)).chain(fit_32_bits));

        let (routine, transposed) = match statement.rank {
            2 => (Routine::Gemm(ty), vec![left.is_transposed, right.is_transposed]),
            _ => (Routine::Gemv(ty), vec![left.is_transposed]),
        };
        if statement.rank == 1 && left.is_transposed {
            sizes.reverse();
        }
        let sizes = transposed.into_iter().map(|flag| i128::from(flag).into()).chain(sizes).map(number);
        let alpha = plain.moved(draft.data(&self.alpha), draft);
        let arguments = sizes.chain([alpha]).chain(arrays.into_iter().map(number));
        let call = [routine.call(arguments), Routine::LeaveBlas.call([])].map(Stmt::Call);
        let start = Stmt::Set(draft.element(&statement.output), draft.data(&self.start));
        let start = nested(&ranges[..statement.rank], vec![plain.moved(start, draft)]);

        let (fits, has_entered) = (draft.define("fits", Size::Test(fits)), draft.variable("has_entered", Type::Size));
        let by_blas = [schedule.outline(start, "start", Linkage::Shared, None), call.into()].concat();
        let enter = Stmt::Let(has_entered, Size::Call(Routine::EnterBlas.call([number(fits)])));
        vec![enter, Stmt::If(Cond::at_least(has_entered, 1), by_blas, own)]
    }
}
