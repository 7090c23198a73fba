//! Recognises a statement as a generalised matrix product.
//!
//! In `C(b,i,j) += (w * A(b,i,k)) * B(b,k,j)`, `i` is a row axis, `j` a column axis and `b` a batch axis. `w * A` varies
//! with no column and `B` with no row, so each is computed once into a packed panel and then used many times.

use crate::affine::Index;
use crate::nest::Place;
use crate::scalar::{Expr, Op, Ty, Typed};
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
        can_follow_limits(joint, &sides).then_some(())?;
        let varies = |place: &Place, side: Side| place.indices().iter().any(|axis| sides[side as usize].contains(axis));
        let packed =
            operands(&steps, &varies).filter(|both| both.iter().all(|side| (1..=MAX_PANELS).contains(&side.len())))?;
        let reads_along_depth = [0, 1].map(|side| {
            let contiguous =
                |axis| packed[side].iter().flat_map(Expr::accesses).filter(|a| a.is_contiguous(axis)).count();
            contiguous(Index(joint.extents.len() - 1)) > contiguous(innermost[side])
        });
        let mut as_loaded = |node: &Expr<Place>| packed.iter().flatten().contains(node).then(|| Expr::Acc(node.ty()));
        let in_tile = steps.iter().map(|step| step.rewrite(&mut as_loaded)).collect_vec();
        let element_bytes = in_tile.iter().flat_map(Expr::nodes).map(|node| node.ty().bytes()).max()?;
        let ([rows, columns], panels) = (sides, packed.map(|side| side.iter().map(Typed::ty).collect()));
        Some(Contraction { batch, rows, columns, panels, reads_along_depth, element_bytes, sums: steps.len() as i128 })
    }

    pub fn panels(&self, side: Side) -> &[Ty] {
        &self.panels[side as usize]
    }

    /// The rows and the columns of a register tile.
    pub fn tile(&self, isa: Isa) -> (i128, i128) {
        let height = match isa.vector_registers() {
            32 => 12,
            // Operands that differ in each column need registers of their own, and so do SSE2's products.
            _ if self.panels(Side::Column).len() > 1 || isa == Isa::Sse2 => 4,
            _ => 6,
        };
        // Several sums leave room for the operands and products that they share.
        let height = if self.sums > 1 { (2 * height / 3 / self.sums).max(2) } else { height };
        (height, VECTORS_PER_ROW * isa.vector_bytes() / self.element_bytes)
    }
}

/// Tiles can be cut by a triangle or a band between two groups of one axis each.
fn can_follow_limits(joint: &Joint, [rows, columns]: &[Vec<Index>; 2]) -> bool {
    let summed = joint.summed_axes().collect_vec();
    let is_alone = |axis: &Index| [rows, columns, &summed].iter().any(|group| group[..] == [*axis]);
    let pairs = joint.limits.iter().map(|limit| limit.indices().collect_vec()).unique().collect_vec();
    pairs.len() < 2 && pairs.iter().all(|pair| pair.len() == 2 && pair.iter().all(is_alone))
}

/// The largest parts of `steps` that vary with one side only, for each side. `None` unless the rest has a vector form.
pub fn operands<L: Typed + Clone + PartialEq>(
    steps: &[&Expr<L>],
    varies: &dyn Fn(&L, Side) -> bool,
) -> Option<[Vec<Expr<L>>; 2]> {
    let guarded = steps.iter().flat_map(|step| step.guarded_operations()).collect_vec();
    let (mut found, mut pending) = ([vec![], vec![]], steps.iter().rev().map(|&step| (step, true)).collect_vec());
    while let Some((tree, is_certain)) = pending.pop() {
        let varies_with = |side| tree.leaves().any(|leaf| varies(leaf, side));
        let side = if varies_with(Side::Column) { Side::Column } else { Side::Row };
        // An operation that a test guards stays with that test.
        let can_move = !tree.uses_acc() && (is_certain || !tree.nodes().any(|node| guarded.contains(&node)));
        match tree {
            Expr::Acc(_) | Expr::Const(_) => {}
            // A sign costs nothing in a product, and a panel of its own would take registers.
            Expr::Apply(Op::Neg, parts) if tree.ty().is_float() => pending.push((&parts[0], is_certain)),
            _ if can_move && tree.ty() != Ty::Bool && !(side == Side::Column && varies_with(Side::Row)) => {
                let own: &mut Vec<Expr<L>> = &mut found[side as usize];
                own.extend((!own.contains(tree)).then(|| tree.clone()));
            }
            Expr::Apply(op, parts) if tree.has_vector_form() => {
                let is_taken = |nth: usize| is_certain && (nth == 0 || *op != Op::Select);
                pending.extend(parts.iter().enumerate().rev().map(|(nth, part)| (part, is_taken(nth))));
            }
            _ => return None,
        }
    }
    Some(found)
}
