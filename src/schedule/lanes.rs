//! Runs a whole plan with recurrences for several of its lanes side by side. Each lane keeps its own order.
//!
//! Where a lane has sums or divisions, its rows are packed so that a vector holds one position of several lanes.
//! Otherwise a few lanes are interleaved as they lie, which fills the waits of each.

use super::rewrite::{Schedule, drop_loops, hand_on_in_registers, share_values};
use super::row_copy::RowCopy;
use super::{Kernel, Recipe, turns};
use crate::affine::{Cond, Poly};
use crate::loops::{Block, Data, Draft, Linkage, Place, Range, Stmt, Type, Var, base, each, when};
use crate::nest;
use crate::scalar::{Expr, Op, Ty, Typed, Value};
use crate::split::Plan;
use crate::statement::Joint;
use crate::target::Isa;
use itertools::Itertools;

/// More would not find registers for their addresses.
pub const INTERLEAVED: i128 = 4;
/// Enough for two adders with a latency of four.
const VECTORS: i128 = 8;
/// Enough for the divider.
const FEWEST_VECTORS: i128 = 2;

/// The recipe for all of `joints` that have a lane, if lanes suit them better than their `own`.
pub fn choose(plan: &Plan, joints: &[Joint], own: &[Recipe]) -> Option<Recipe> {
    let joints = &joints[..joints.iter().rposition(|joint| joint.lane.is_some())? + 1];
    (!own.iter().any(Recipe::has_blocks_of_tiles)).then_some(())?;
    let in_turns = || joints.iter().filter(|joint| joint.turn.is_some());
    let is_contiguous = |joint: &Joint| joint.lane.is_some_and(|lane| joint.strided_accesses(lane) == 0);
    let has_vector_form = |joint: &Joint| {
        let is_counter = |place: &nest::Place| {
            matches!(place, nest::Place::Size(..)) && place.indices().contains(&joint.lane.expect("all have one"))
        };
        joint.outputs().all(|output| output.ty != Ty::Bool)
            && joint.values().flat_map(Expr::nodes).all(Expr::fits_lanes)
            && !joint.values().flat_map(Expr::leaves).any(is_counter)
    };
    let has_sums = in_turns().any(|joint| joint.extents.len() > 2);
    // Each time is then a loop along the lanes, which has vectors as it stands.
    (has_sums || !in_turns().all(is_contiguous)).then_some(())?;
    let divides =
        in_turns().flat_map(Joint::values).flat_map(Expr::nodes).any(|node| matches!(node, Expr::Apply(Op::Div, _)));
    if plan.rows.is_some() && (has_sums || divides) && joints.iter().all(has_vector_form) {
        let nodes = joints.iter().flat_map(Joint::values).flat_map(Expr::nodes);
        let sums = joints.iter().map(|joint| joint.folds().len() as i128).max()?.max(1);
        let element_bytes = nodes.map(|node| node.ty().bytes()).max()?;
        let vectors = if has_sums { VECTORS / sums } else { 0 }.max(FEWEST_VECTORS);
        return Some(Recipe::Lanes(Some(Packing { element_bytes, vectors })));
    }
    (!in_turns().all(is_contiguous)).then_some(Recipe::Lanes(None))
}

#[derive(Clone, Copy, Debug)]
pub struct Packing {
    /// The size of the widest element in the arithmetic.
    element_bytes: i128,
    vectors: i128,
}

impl Packing {
    /// The lanes of one strip.
    pub fn width(self, isa: Isa) -> i128 {
        self.vectors * isa.vector_bytes() / self.element_bytes
    }
}

pub fn apply(schedule: &mut Schedule, plan: &Plan, kernels: &[Kernel], packing: Option<Packing>) -> Block {
    let (joint, draft) = (&kernels[0].joint, &mut schedule.draft);
    let count = draft.poly(&joint.extents[joint.lane.expect("the plan has lanes").0]);
    let all = Range::new(draft.variable("lane", Type::Size), 0, count);
    match packing {
        Some(packing) => packed(schedule, plan, kernels, &all, packing),
        None => interleaved(schedule, plan, kernels, &all),
    }
}

/// The plan's loops for one lane.
fn of_lane(mut kernels: Vec<Kernel>, lane: Var, draft: &mut Draft) -> Block {
    for Kernel { joint, plain, .. } in &mut kernels {
        let counter = draft.counter(joint.lane.expect("the plan has lanes"));
        drop_loops(draft, &mut plain.body, counter, &lane.into());
    }
    let body = turns::in_order(&kernels, draft);
    let body = share_values(draft, body);
    hand_on_in_registers(draft, body)
}

fn interleaved(schedule: &mut Schedule, plan: &Plan, kernels: &[Kernel], all: &Range) -> Block {
    let mut body = of_lane(kernels.to_vec(), all.var, &mut schedule.draft);
    for element in private_elements(&body, plan, all.var, &schedule.draft) {
        let register = Place::Register(schedule.draft.variable("carried", Type::Data(element.ty(), 1)), element.ty());
        body.insert(0, Stmt::Set(register.clone(), Data::Const(Value::zero(element.ty()))));
        schedule.keep_in(&mut body, &element, &register);
    }
    // Each takes its own part of the lanes, so that it goes through memory in one stream, as the original does.
    let [nth, part] = ["nth", "part"].map(|name| schedule.draft.variable(name, Type::Size));
    let length = schedule.draft.quotient("part_length", &all.end, INTERLEAVED);
    let of_part = schedule.draft.at(&body, all.var, &(&length * part + nth));
    let mut together = Range::new(part, 0, INTERLEAVED).around(of_part);
    schedule.unroll(&mut together, part);
    let rest = Range { start: &length * INTERLEAVED, ..all.clone() };
    schedule.share([Range::new(nth, 0, length).around(together), rest.around(body)].concat(), "lanes")
}

/// Those of the scratch arrays of which a lane needs one element at a time.
fn private_elements(body: &Block, plan: &Plan, lane: Var, draft: &Draft) -> Vec<Place> {
    let sets =
        each(body).filter_map(|stmt| if let Stmt::Set(target, value) = stmt { Some((target, value)) } else { None });
    let array = |place: &Place| {
        let Place::Memory(access, _) = place else { return None };
        let array = base(access.address.root(), &draft.variables)?;
        plan.context.defined().find(|&param| {
            Draft::param(param) == array && plan.context.is_scratch(param) && !plan.outlives_lanes(param)
        })
    };
    let places = sets.flat_map(|(target, value)| value.leaves().chain([target])).unique();
    let by_array = places.filter_map(|place| Some((array(place)?, place))).into_group_map().into_iter().sorted();
    // The axes of all statements share their counters, so an element along one may be read in another loop.
    let axes = plan
        .statements
        .iter()
        .flat_map(|statement| statement.axes())
        .filter_map(|axis| draft.known_counter(axis))
        .collect_vec();
    let is_single =
        |place: &&Place| draft.depends_on(*place, lane) && !axes.iter().any(|&axis| draft.depends_on(*place, axis));
    by_array.filter_map(|(_, places)| places.into_iter().exactly_one().ok()).filter(is_single).cloned().collect()
}

fn packed(schedule: &mut Schedule, plan: &Plan, kernels: &[Kernel], all: &Range, packing: Packing) -> Block {
    let (width, first) =
        (schedule.by_isa("width", |isa| packing.width(isa)), schedule.draft.variable("strip", Type::Size));
    let live = Range::new(all.var, first, schedule.draft.min("end", &all.end, &width + first));
    let copies = plan.rows.iter().flatten().map(|row| RowCopy::new(row, &width, plan, schedule)).collect_vec();
    let on_copies = |schedule: &mut Schedule, count: &Poly, width: &Poly| {
        let mut kernels = kernels.to_vec();
        for Kernel { joint, plain, .. } in &mut kernels {
            let lane = joint.lane.expect("the plan has lanes");
            for access in joint.accesses().unique().filter(|access| access.address.mentions(lane)) {
                let found = copies.iter().find_map(|copy| Some((copy, copy.row.position(access, lane)?)));
                let (copy, position) = found.expect("the rows hold all that lanes have");
                let new = copy.element(&position, all.var.into(), width, &mut schedule.draft);
                let old = schedule.draft.element(access);
                schedule.keep_in(&mut plain.body, &old, &new);
            }
        }
        Range::new(all.var, 0, count).around(of_lane(kernels, all.var, &mut schedule.draft))
    };
    let mut work = schedule.specialize(&schedule.target.isas, |schedule, isa| {
        let width = packing.width(isa).into();
        let mut body = on_copies(schedule, &width, &width);
        schedule.vectorize(&mut body, all.var, (isa.vector_bytes() / packing.element_bytes) as usize);
        schedule.unroll(&mut body, all.var);
        schedule.outline(body, "lanes", Linkage::Shared, Some(isa))
    });
    let fill = copies
        .iter()
        .filter(|copy| copy.scratch.is_none())
        .flat_map(|copy| copy.fill(&live, &width, schedule))
        .collect_vec();
    // A vector computes both sides of a test.
    let mut values = kernels.iter().flat_map(|kernel| kernel.joint.values());
    if !schedule.target.may_reorder_sums && values.any(|value| !value.guarded_operations().is_empty()) {
        let exactly = on_copies(schedule, &live.length(), &width);
        work = vec![Stmt::Trial(Cond::All(vec![]), work, [fill.clone(), schedule.share(exactly, "exactly")].concat())];
    }
    let is_last = Cond::at_least(&live.end, &all.end);
    let write_back = |copy: &RowCopy| match copy.scratch {
        Some(array) if !plan.outlives_lanes(array) => vec![],
        scratch => when(scratch.map(|_| is_last.clone()), copy.write_back(&live, &width, schedule)),
    };
    let write_back = copies.iter().flat_map(write_back).collect_vec();
    let strips = Range { var: first, step: width.clone(), ..all.clone() };
    schedule.set_aside(strips.around([fill, work, write_back].concat()), "strips")
}
