//! What the tiled kernel packs for each side: its operands, and which steps it skips.

use super::Contraction;
use super::contraction::{Parts, Side};
use super::tile::{all, fill};
use super::tiled::{Axis, Blocks};
use crate::affine::{Cond, Poly};
use crate::loops::{Block, Data, Linkage, Place, Range, Stmt, Type, when};
use crate::scalar::{Gate, Op, Ty, Typed, Value};
use crate::schedule::rewrite::{Chain, Schedule, copy, everywhere, nested, somewhere};
use itertools::Itertools;

/// Keeps the rows of a panel from falling in the same cache sets.
const ROW_PADDING: i128 = 16;

pub struct Panels {
    side: Side,
    /// Each with its element for the present step, and row or column.
    pub operands: Vec<(Data, Place)>,
    gates: Vec<Gate<Place>>,
    /// Those that tiles do not follow.
    limits: Vec<Poly>,
    pub skips: Option<Skips>,
}

#[derive(Clone)]
pub struct Skips {
    /// 1 if the present row or column skips the present step, and otherwise 0.
    pub element: Place,
    /// The sum of those for the present strip.
    pub count: Place,
}

impl Blocks {
    /// Has `steps` read all from panels, and leaves it only the limits that tiles follow.
    pub fn take_panels(&self, schedule: &mut Schedule, steps: &mut Block, product: &Contraction) -> [Panels; 2] {
        let mut chain = Chain::of(std::mem::take(steps));
        let with_acc = |stmt: &Stmt| {
            let Stmt::Set(sum, step) = stmt else { unreachable!("a step sets its sum") };
            (sum.clone(), step.replace(&Data::Leaf(sum.clone()), &Data::Acc(sum.ty())))
        };
        let (sums, values): (Vec<_>, Vec<_>) = chain.body.iter().map(with_acc).unzip();
        let varies = |place: &Place, side| schedule.draft.depends_on(place, self.axis(side).strip.range.var);
        let parts = Parts::of(&values.iter().collect_vec(), &varies).expect("the statement is a contraction");
        let set =
            |(sum, step): (Place, &Data)| Stmt::Set(sum.clone(), step.replace(&Data::Acc(sum.ty()), &Data::Leaf(sum)));
        chain.body = sums.into_iter().zip(&parts.steps).map(set).collect();

        let is_packed = |test: &mut Cond| product.packs_limits && schedule.draft.depends_on(test, self.depth.range.var);
        let limits = chain.tests.extract_if(.., is_packed).map(|test| test.polys()[0].clone()).collect_vec();
        let panels = [Side::Row, Side::Column].map(|side| {
            let is_own = |limit: &&Poly| {
                schedule.draft.depends_on(*limit, self.columns.strip.range.var) == (side == Side::Column)
            };
            let limits = limits.iter().filter(is_own).cloned().collect();
            let skips = product.skips[side as usize].then(|| self.skips(schedule, side, product));
            let with_panel = |operand: &Data| (operand.clone(), self.panel(schedule, side, operand.ty(), product));
            let operands = parts.operands[side as usize].iter().map(with_panel).collect();
            Panels { side, operands, gates: parts.gates[side as usize].clone(), limits, skips }
        });
        *steps = chain.block();
        schedule.read_from(steps, panels.iter().flat_map(|own| &own.operands));
        panels
    }

    fn skips(&self, schedule: &mut Schedule, side: Side, product: &Contraction) -> Skips {
        let Axis { block, strip, block_size, .. } = self.axis(side);
        let ty = if side == Side::Column && product.element_bytes == 8 { Ty::I64 } else { Ty::I32 };
        let count = match side {
            Side::Row => schedule.on_heap("skip_count", ty, 1.into()).element(0.into()),
            Side::Column => {
                schedule.on_heap("skip_counts", ty, block_size.clone()).element(Poly::from(strip.first) - block.first)
            }
        };
        Skips { element: self.panel(schedule, side, ty, product), count }
    }

    /// A new panel's element for the present step, and row or column.
    fn panel(&self, schedule: &mut Schedule, side: Side, ty: Ty, product: &Contraction) -> Place {
        let Axis { block, strip, block_size, full } = self.axis(side);
        let (across, step) =
            (Poly::from(strip.range.var) - strip.first, Poly::from(self.depth.range.var) - self.depth.first);
        let (count, index) = match side {
            Side::Row if product.reads_along_depth[side as usize] => {
                let row_length = self.most_depth + ROW_PADDING;
                (full * row_length, across * row_length + step)
            }
            Side::Row => (full * &self.depth_size, step * full + across),
            Side::Column => {
                let columns_before = schedule.draft.named("columns_before", Poly::from(strip.first) - block.first);
                let strips_before = schedule.draft.named("strips_before", columns_before * &self.depth_size);
                (block_size * &self.depth_size, strips_before + step * full + across)
            }
        };
        schedule.on_heap("panel", ty, count).element(index)
    }
}

impl Panels {
    /// The code that packs one strip, for tiles that follow `limits`. It takes only what some iteration needs: the
    /// original reads no more, and in a band may not have written it yet.
    pub fn pack(&self, schedule: &mut Schedule, blocks: &Blocks, limits: &[Poly], product: &Contraction) -> Block {
        let (axis, other) =
            (blocks.axis(self.side), if self.side == Side::Row { &blocks.columns } else { &blocks.rows });
        let (live, depth) = (&axis.strip.range, &blocks.depth.range);
        let order: [&Range; 2] =
            if product.reads_along_depth[self.side as usize] { [live, depth] } else { [depth, live] };
        let needed = somewhere(limits, &[&other.block.range]);
        let filling = nested(order, when([all([&needed[..], &self.limits].concat())], self.values()));

        let operands = self.operands.iter().map(|(_, element)| element.clone());
        let elements = operands.chain(self.skips.iter().map(|skips| skips.element.clone())).collect_vec();
        // Ones raise no exception. A step outside a window is skipped, and one that a triangle cuts off is never looked at.
        let gaps = elements
            .iter()
            .enumerate()
            .map(|(nth, element)| (element, i128::from(nth < self.operands.len() || !self.limits.is_empty())));
        let has_gaps = self.limits.is_empty().then(|| all(everywhere(&needed, &order)).negated());
        let parts = [
            when(has_gaps, schedule.share(fill(gaps, &order), "ones")),
            schedule.share(filling, "pack"),
            schedule.pad(&elements, live, &axis.full, &[depth]),
            self.skips.as_ref().map_or(vec![], |skips| skips.add_up(schedule, &order)),
        ];
        when([all(somewhere(&needed, &order))], parts.concat())
    }

    fn values(&self) -> Block {
        let constant = |element: &Place, number| Data::Const(Value::int(element.ty(), number));
        let operand = |(operand, element): &(Data, Place)| {
            let gates = if operand.nodes().any(Data::may_raise) { &self.gates[..] } else { &[] };
            Stmt::Set(element.clone(), Gate::choose(gates, operand.clone(), &constant(element, 1)))
        };
        let skip = |Skips { element, .. }: &Skips| {
            Stmt::Set(element.clone(), Gate::choose(&self.gates, constant(element, 0), &constant(element, 1)))
        };
        self.operands.iter().map(operand).chain(self.skips.iter().map(skip)).collect()
    }
}

impl Skips {
    fn add_up(&self, schedule: &mut Schedule, ranges: &[&Range]) -> Block {
        let ty = self.count.ty();
        let total = Place::Register(schedule.draft.variable("total", Type::Data(ty, 1)), ty);
        let add = Data::binary(Op::Add, Data::Leaf(total.clone()), Data::Leaf(self.element.clone()));
        let adding = nested(ranges.iter().copied(), vec![Stmt::Set(total.clone(), add)]);
        let start = Stmt::Set(total.clone(), Data::Const(Value::zero(ty)));
        schedule.outline(
            [vec![start], adding, vec![copy(&self.count, &total)]].concat(),
            "count",
            Linkage::Shared,
            None,
        )
    }
}
