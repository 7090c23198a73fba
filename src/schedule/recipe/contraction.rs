//! Recognises a statement as a generalised matrix product.
//!
//! In `C(b,i,j) += (w * A(b,i,k)) * B(b,k,j)`, `i` is a row axis, `j` a column axis and `b` a batch axis. `w * A` varies
//! with no column and `B` with no row, so each is computed once into a packed panel and then used many times.
//!
//! So is whether a step is skipped, where a test on data or the edge of a window decides that for a whole row or column.

use crate::affine::{Index, Poly};
use crate::nest::Place;
use crate::scalar::{Expr, Gate, Op, Ty, Typed};
use crate::statement::Joint;
use crate::target::Isa;
use itertools::Itertools;

/// Past this, a tile's operands no longer fit the first-level cache.
const MAX_PANELS: usize = 32;
const VECTORS_PER_ROW: i128 = 2;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Side {
    Row,
    Column,
}

#[derive(Clone, Debug)]
pub struct Contraction {
    pub batch: Vec<Index>,
    pub rows: Vec<Index>,
    pub columns: Vec<Index>,
    /// The types of each side's panels.
    panels: [Vec<Ty>; 2],
    /// For each side, whether its operands are read best along the sum.
    pub reads_along_depth: [bool; 2],
    /// The size of the widest element in the tile's arithmetic.
    pub element_bytes: i128,
    /// How many each output has.
    pub sums: i128,
    /// For each side, whether it has a panel that says which steps are skipped.
    pub skips: [bool; 2],
    /// Whether the limits on the sum go into those panels, since tiles cannot follow them.
    pub packs_limits: bool,
}

impl Contraction {
    pub fn of(joint: &Joint) -> Option<Contraction> {
        let roles = joint.free_axes().map(|_| [Some(Side::Row), Some(Side::Column), None]).multi_cartesian_product();
        let candidates = roles.filter_map(|roles| {
            let having = |role| joint.free_axes().filter(|axis| roles[axis.0] == role).collect_vec();
            Contraction::with(joint, having(None), [having(Some(Side::Row)), having(Some(Side::Column))])
        });
        // Vectors run along columns, so those should be contiguous in the output.
        candidates.min_by_key(|found| (found.batch.len(), !found.columns.contains(&Index(joint.rank - 1))))
    }

    fn with(joint: &Joint, batch: Vec<Index>, sides: [Vec<Index>; 2]) -> Option<Contraction> {
        let (steps, innermost) = (joint.steps(), [*sides[0].last()?, *sides[1].last()?]);
        steps.iter().map(|step| step.ty()).all_equal_value().ok()?;
        let packs_limits = !can_follow(joint.limits.iter(), joint, &sides);
        let ties = |limit: &Poly, side: usize| sides[side].iter().any(|&axis| limit.mentions(axis));
        let is_one_sided = joint.summed_limits().all(|limit| ties(limit, 0) != ties(limit, 1));
        (!packs_limits || is_one_sided && joint.has_only_windows()).then_some(())?;
        let varies = |place: &Place, side: Side| place.indices().iter().any(|axis| sides[side as usize].contains(axis));
        let Parts { gates, steps, operands: packed } = Parts::of(&steps, &varies)?;
        packed.iter().all(|side| (1..=MAX_PANELS).contains(&side.len())).then_some(())?;
        let has_limits =
            |side: usize| packs_limits && joint.summed_limits().any(|limit| usize::from(ties(limit, 1)) == side);
        let skips = [0, 1].map(|side| !gates[side].is_empty() || has_limits(side));
        let reads_along_depth = [0, 1].map(|side| {
            let contiguous =
                |axis| packed[side].iter().flat_map(Expr::accesses).filter(|a| a.is_contiguous(axis)).count();
            contiguous(Index(joint.extents.len() - 1)) > contiguous(innermost[side])
        });
        let mut as_loaded = |node: &Expr<Place>| packed.iter().flatten().contains(node).then(|| Expr::Acc(node.ty()));
        let in_tile = steps.iter().map(|step| step.rewrite(&mut as_loaded)).collect_vec();
        let element_bytes = in_tile.iter().flat_map(Expr::nodes).map(|node| node.ty().bytes()).max()?;
        let ([rows, columns], panels) = (sides, packed.map(|side| side.iter().map(Typed::ty).collect()));
        let sums = steps.len() as i128;
        Some(Contraction { batch, rows, columns, panels, reads_along_depth, element_bytes, sums, skips, packs_limits })
    }

    pub fn panels(&self, side: Side) -> &[Ty] {
        &self.panels[side as usize]
    }

    /// The rows and the columns of a register tile.
    pub fn tile(&self, isa: Isa) -> (i128, i128) {
        let height = match isa.vector_registers() {
            32 => 12,
            // Operands that differ in each column need registers of their own, and so do SSE2's products.
            _ if self.panels(Side::Column).len() > 1 || self.skips[Side::Column as usize] || isa == Isa::Sse2 => 4,
            _ => 6,
        };
        // Several sums leave room for the operands and products that they share.
        let height = if self.sums > 1 { (2 * height / 3 / self.sums).max(2) } else { height };
        (height, VECTORS_PER_ROW * isa.vector_bytes() / self.element_bytes)
    }
}

/// Tiles can be cut by a triangle or a band between two groups of one axis each.
fn can_follow<'a>(limits: impl Iterator<Item = &'a Poly>, joint: &Joint, [rows, columns]: &[Vec<Index>; 2]) -> bool {
    let summed = joint.summed_axes().collect_vec();
    let is_alone = |axis: Index| [rows, columns, &summed].iter().any(|group| group[..] == [axis]);
    let direction = |limit: &Poly| {
        let may_be_steep = |axis: Index| rows[..] == [axis] && !limit.indices().any(|other| joint.is_summed(other));
        let is_simple =
            |axis: Index| is_alone(axis) && (limit.coefficient(axis).magnitude() == 1.into() || may_be_steep(axis));
        // Edges that meet may leave a step to no output, although each alone leaves it some.
        (limit.indices().count() == 2 && limit.indices().all(is_simple)).then(|| (limit - limit.origin()).magnitude())
    };
    limits.map(direction).dedup().at_most_one().is_ok_and(|only| only != Some(None))
}

/// Some steps, sorted by what varies with only the rows and what with only the columns.
pub struct Parts<L> {
    /// For each side, the tests that let all the steps through or none.
    pub gates: [Vec<Gate<L>>; 2],
    /// Without those tests.
    pub steps: Vec<Expr<L>>,
    /// For each side, the largest parts of those steps.
    pub operands: [Vec<Expr<L>>; 2],
}

type Varies<'a, L> = &'a dyn Fn(&L, Side) -> bool;

/// `None` if it varies with both.
fn side_of<L>(tree: &Expr<L>, varies: Varies<L>) -> Option<Side> {
    match [Side::Row, Side::Column].map(|side| tree.leaves().any(|leaf| varies(leaf, side))) {
        [true, true] => None,
        [_, with_columns] => Some(if with_columns { Side::Column } else { Side::Row }),
    }
}

impl<L: Typed + Clone + PartialEq> Parts<L> {
    /// `None` unless all else has a vector form.
    pub fn of(steps: &[&Expr<L>], varies: Varies<L>) -> Option<Parts<L>> {
        let mut parts = Parts {
            gates: [vec![], vec![]],
            steps: steps.iter().copied().cloned().collect(),
            operands: [vec![], vec![]],
        };
        while parts.take_gate(varies).is_some() {}
        parts.operands = parts.find_operands(varies)?;
        Some(parts)
    }

    /// Packing computes on one side whatever the tests on the other say.
    fn can_pack(&self, tree: &Expr<L>, side: Side) -> bool {
        let is_risky =
            |node: &Expr<L>| node.may_raise() || matches!(node, Expr::Apply(op, _) if op.may_trap(node.ty()));
        self.gates[1 - side as usize].is_empty() || !tree.nodes().any(is_risky)
    }

    fn take_gate(&mut self, varies: Varies<L>) -> Option<()> {
        let (gates, steps): (Vec<_>, Vec<_>) = self.steps.iter().map(Expr::as_gated_step).collect::<Option<_>>()?;
        let gate = gates.into_iter().all_equal_value().ok()?;
        let side = side_of(&gate.test, varies).filter(|&side| self.can_pack(&gate.test, side))?;
        // The checker lets all tests hold or all fail, and so reaches the tile that skips nothing.
        self.gates.iter().flatten().all(|outer| outer.outcome == gate.outcome).then_some(())?;
        self.steps = steps.into_iter().cloned().collect();
        self.gates[side as usize].push(gate);
        Some(())
    }

    fn find_operands(&self, varies: Varies<L>) -> Option<[Vec<Expr<L>>; 2]> {
        let guarded = self.steps.iter().flat_map(Expr::guarded_operations).collect_vec();
        let (mut found, mut pending) =
            ([vec![], vec![]], self.steps.iter().rev().map(|step| (step, true)).collect_vec());
        while let Some((tree, is_certain)) = pending.pop() {
            // An operation that a test guards stays with that test.
            let can_move = !tree.uses_acc() && (is_certain || !tree.nodes().any(|node| guarded.contains(&node)));
            let side =
                side_of(tree, varies).filter(|&side| can_move && tree.ty() != Ty::Bool && self.can_pack(tree, side));
            match (tree, side) {
                (Expr::Acc(_) | Expr::Const(_), _) => {}
                // A sign costs nothing in a product, and a panel of its own would take registers.
                (Expr::Apply(Op::Neg, parts), _) if tree.ty().is_float() => pending.push((&parts[0], is_certain)),
                (_, Some(side)) => {
                    let own: &mut Vec<Expr<L>> = &mut found[side as usize];
                    own.extend((!own.contains(tree)).then(|| tree.clone()));
                }
                (Expr::Apply(op, parts), _) if tree.has_vector_form() => {
                    let is_taken = |nth: usize| is_certain && (nth == 0 || *op != Op::Select);
                    pending.extend(parts.iter().enumerate().rev().map(|(nth, part)| (part, is_taken(nth))));
                }
                _ => return None,
            }
        }
        Some(found)
    }
}
