//! For sums over the entries of a sparse matrix. Its rows differ in length and reach different operands, so they cannot
//! share a tile. The outputs of one row can: a block of them stays in registers while the row's entries go by.
//!
//! Along a dense axis that is contiguous, a block is some vectors. Otherwise it is some scalars, and those may be the
//! row's own stored entries, as in a sampled product.

use super::{Effort, rows};
use crate::affine::{Cond, Index, Poly};
use crate::loops::{self, Block, Range, Stmt, Type, Var};
use crate::nest::Place;
use crate::scalar::{Expr, Op, Typed};
use crate::schedule::Plain;
use crate::schedule::rewrite::{Schedule, body_of, tidy};
use crate::statement::Joint;
use crate::target::{Isa, Target};
use itertools::Itertools;
use std::iter::successors;

/// Enough for two adders with a latency of four.
const REGISTERS: i128 = 8;
/// Each scalar of a dense axis needs a register for its address too, and each sum that is split several for itself.
const FEWER_REGISTERS: i128 = 4;
const MAX_BLOCK: i128 = 64;
/// No narrower vector has lanes that are all at work.
const LEAST_VECTOR_BYTES: i128 = 16;

#[derive(Clone, Copy, Debug)]
pub struct Across {
    pub axis: Index,
    kind: Kind,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    /// Unless it `is_whole`, the starts and epilogues have no vector form, and reach the sums through a buffer.
    Vectors {
        element_bytes: i128,
        is_whole: bool,
    },
    Scalars,
    Entries {
        splits_sum: bool,
    },
}

impl Across {
    pub fn of(joint: &Joint, target: &Target) -> Option<Across> {
        let is_row = |axis: Index| joint.limits.iter().any(|limit| limit.looks_up(axis));
        let is_cut = |axis: Index| joint.summed_limits().any(|limit| limit.mentions(axis));
        let axes = joint.free_axes().filter(|&axis| !is_row(axis) && !is_cut(axis) && !joint.keeps_order_of(axis));
        let may_split = target.may_reorder_sums || joint.steps().iter().all(|step| !step.ty().is_float());
        let across = |axis: Index| {
            let is_ragged = joint.ragged_axes().any(|(entries, _)| entries == axis);
            let scalar = if is_ragged {
                Kind::Entries { splits_sum: may_split && rows::can_split_sum(joint) }
            } else {
                Kind::Scalars
            };
            Across { axis, kind: vectors(joint, axis).unwrap_or(scalar) }
        };
        let is_long = |axis: Index| joint.extents[axis.0].as_constant().is_none();
        axes.map(across).max_by_key(|it| (it.has_vectors(), is_long(it.axis))).filter(|_| !joint.folds().is_empty())
    }

    pub fn has_vectors(self) -> bool {
        matches!(self.kind, Kind::Vectors { .. })
    }

    /// The outputs of the largest block.
    fn block(self, joint: &Joint, isa: Isa) -> i128 {
        let (registers, lanes) = match self.kind {
            Kind::Vectors { element_bytes, .. } => (REGISTERS, isa.vector_bytes() / element_bytes),
            Kind::Entries { splits_sum: false } => (REGISTERS, 1),
            _ => (FEWER_REGISTERS, 1),
        };
        (lanes << (registers / joint.folds().len() as i128).max(1).ilog2()).min(MAX_BLOCK)
    }

    /// Twice the first unit and three more make two of the largest block, and one of each smaller size. Where that is too
    /// much work, the second and three more make one of each.
    pub fn crossed(self, joint: &Joint, isa: Isa) -> [(Poly, i128); 2] {
        let block = self.block(joint, isa);
        [(3 * block - 4) / 2, 2 * block - 4].map(|unit| (joint.extents[self.axis.0].clone(), unit.max(1)))
    }

    /// From which lengths it has been measured to gain, if anywhere. For rows that is their mean length.
    pub fn sure_lengths(self, joint: &Joint) -> Option<Cond> {
        let (outputs, steps) = (&joint.extents[self.axis.0], joint.points_of(&joint.summed_axes().collect_vec()));
        let at_least =
            |[wide, long]: [i128; 2]| Cond::all([Cond::at_least(outputs, wide), Cond::at_least(&steps, long)]);
        // The original may do once for a row what each block does again, and scalars gain only by hiding a latency.
        let is_costly = |node: &Expr<Place>| {
            matches!(node, Expr::Apply(Op::Math(_) | Op::Div, _)) && !(self.has_vectors() && node.mentions(self.axis))
        };
        let is_simple = |step: &Expr<Place>| !step.nodes().any(is_costly) && step.guarded_operations().is_empty();
        (outputs.as_constant().is_none() && joint.steps().into_iter().all(is_simple)).then_some(())?;
        match self.kind {
            Kind::Vectors { is_whole: true, .. } => Some(at_least([4, 2])),
            Kind::Vectors { .. } => Some(Cond::any([at_least([16, 2]), at_least([8, 8])])),
            _ if joint.folds().len() > 1 || !joint.steps()[0].ty().is_float() => None,
            Kind::Scalars => Some(at_least([8, 2])),
            Kind::Entries { .. } => Some(Cond::any([at_least([2, 48]), at_least([16, 16])])),
        }
    }

    pub fn apply(self, plain: Plain, schedule: &mut Schedule, joint: &Joint, effort: Effort) -> Block {
        let (mut body, x) = (plain.body, schedule.draft.counter(self.axis));
        let [first, last] = [joint.rank, joint.extents.len() - 1].map(|axis| schedule.draft.counter(Index(axis)));
        if self.has_vectors() {
            let others = joint.free_axes().filter(|&other| other != self.axis).collect_vec();
            let order = [schedule.draft.counters(&others), vec![x]].concat();
            schedule.reorder(&mut body, &order);
        }
        tidy(&mut schedule.draft, &mut body);
        let is_sparing = joint.outputs().any(|output| {
            let lowered = schedule.draft.element(output);
            matches!(lowered, loops::Place::Memory(access, _) if schedule.is_sparing(&access))
        });
        let splits_sum = self.kind == Kind::Entries { splits_sum: true };
        if splits_sum {
            rows::regroup(&mut body, last, 1);
        }
        schedule.versions(
            "across",
            if self.has_vectors() || splits_sum { effort } else { Effort::Modest },
            |schedule, isa| {
                let (isa, mut body) = (isa.unwrap_or(schedule.target.own_isa()), body.clone());
                for size in successors(Some(self.block(joint, isa)), |size| Some(size / 2)).take_while(|&size| size > 1)
                {
                    let blocks = schedule.peel(&mut body, x, size);
                    let block = body_of(&mut body, blocks);
                    match self.kind {
                        Kind::Vectors { element_bytes, is_whole } if size * element_bytes >= LEAST_VECTOR_BYTES => {
                            let lanes = (isa.vector_bytes() / element_bytes).min(size) as usize;
                            let in_vectors = |schedule: &mut Schedule, part: &mut Block| {
                                schedule.vectorize(part, x, lanes);
                                schedule.unroll(part, x);
                            };
                            match is_whole && !is_sparing {
                                true => in_vectors(schedule, block),
                                false => {
                                    through_buffers(schedule, block, &plain.accs, [blocks, x, first], size, in_vectors)
                                }
                            }
                        }
                        _ => schedule.unroll(block, x),
                    }
                }
                body
            },
        )
    }
}

/// Gives the starts and the epilogues of a block loops of their own, and has `tune` make the steps between them.
fn through_buffers(
    schedule: &mut Schedule,
    block: &mut Block,
    accs: &[loops::Place],
    [first, x, step]: [Var; 3],
    size: i128,
    tune: impl FnOnce(&mut Schedule, &mut Block),
) {
    let mut sums = vec![];
    for acc in accs {
        let buffer = schedule.buffer("sums", acc.ty(), size);
        sums.push(buffer.element(Poly::from(x) - first));
        block.insert(0, Stmt::OnStack(buffer));
        schedule.keep_in(block, acc, &sums[sums.len() - 1]);
    }
    schedule.distribute(block, &[x]);
    let buffers = block.drain(..accs.len()).collect_vec();
    let (after, mut steps) = (block.split_off(2), block.split_off(1));
    sums.iter().for_each(|sum| schedule.keep_in_register(&mut steps, step, sum));
    tune(schedule, &mut steps);
    *block = [buffers, std::mem::take(block), steps, after].concat();
    // These loops are finished, and the next block must not take them for the rest.
    let own = schedule.draft.variable("lane", Type::Size);
    schedule.replace_loops(block, x, |schedule, range, body| {
        Range { var: own, ..range }.around(schedule.draft.at(&body, x, &own.into()))
    });
}

fn vectors(joint: &Joint, axis: Index) -> Option<Kind> {
    let is_along = |place: &Place| match place {
        Place::Memory(access) => access.is_contiguous(axis) || !access.address.mentions(axis),
        _ => !place.indices().contains(&axis),
    };
    let fits = |value: &Expr<Place>| {
        value.leaves().all(is_along)
            && value.nodes().all(Expr::has_vector_form)
            && value.guarded_operations().is_empty()
    };
    let is_cut = joint.limits.iter().any(|limit| limit.mentions(axis));
    (!is_cut && joint.steps().into_iter().all(|step| fits(step) && step.mentions(axis))).then_some(())?;
    let is_whole = joint.outputs().all(|output| output.is_contiguous(axis)) && joint.values().all(fits);
    let in_vectors = if is_whole { joint.values().collect() } else { joint.steps() };
    let varying = in_vectors.into_iter().flat_map(Expr::nodes).filter(|node| node.uses_acc() || node.mentions(axis));
    Some(Kind::Vectors { element_bytes: varying.map(|node| node.ty().bytes()).max()?, is_whole })
}
