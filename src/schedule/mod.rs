//! From a plan's plain loops to the code that runs.
//!
//! ```text
//! plain loops ─bands→ ─threads→ ─a recipe→ tuned loops
//! ```
//!
//! `rewrite` has the small steps, and `recipe` the lists of them that make each kind of kernel.

mod bands;
mod kernel;
mod lanes;
mod plain;
mod recipe;
mod rewrite;
mod row_copy;
pub mod scan;
mod scout;
mod survey;
mod taco;
mod turns;

use crate::affine::{Cond, Index, Param, Poly};
use crate::loops::{Block, Buffer, Data, Draft, Fallback, Loops, Place, Stmt, Type, Var, number};
use crate::nest::{self, Access, Compressed, Outcome, Source};
use crate::scalar::{Expr, Op, Typed};
use crate::split::Plan;
use crate::statement::Joint;
use crate::target::{Isa, Target};
use bands::Bands;
use itertools::Itertools;
use recipe::Effort;
use rewrite::Schedule;

pub use kernel::{Kernel, keep_errno, kernels};
pub use plain::Plain;
pub use recipe::Recipe;
pub use rewrite::{share_values, tidy};
pub use survey::share_done;
pub use turns::in_order;

const MAX_STACK_SCRATCH: i128 = 256;

/// The entry takes `parameters`, then the place for outcomes, which get 8 bytes each. It returns 0, or a [`Fallback`]
/// if it has written nothing.
#[derive(Clone, Debug)]
pub struct Tuned {
    pub loops: Loops,
    pub parameters: Vec<Param>,
    /// What must return 0 first. It takes no place for outcomes.
    pub surveys: Option<Box<Tuned>>,
}

/// `kernels` are written in `draft`.
pub fn tune(plan: &Plan, kernels: &[Kernel], draft: Draft, target: &Target) -> Tuned {
    let mut schedule = Schedule::of(plan, draft, target);
    let mut scratch = scratch_arrays(plan, kernels).map(|buffer| schedule.lower_buffer(buffer)).collect_vec();
    let mut kernels = kernels.to_vec();
    let bands = Bands::new(&kernels, &plan.context).map(|bands| bands.cut(&mut schedule, &mut kernels, &mut scratch));
    let in_lanes = kernels.iter().take_while(|kernel| matches!(kernel.recipe, Recipe::Lanes(_))).count();
    let mut bodies = match kernels[0].recipe {
        Recipe::Lanes(packing) => vec![lanes::apply(&mut schedule, plan, &kernels[..in_lanes], packing)],
        _ => vec![],
    };
    bodies.extend(turns::runs(&kernels[in_lanes..]).map(|run| schedule.run(run)));
    let mut body = bands.map_or_else(|| bodies.concat(), |bands| bands.join(&bodies));

    let outcomes = schedule.draft.variable("outcomes", Type::Pointer);
    body.extend(store_outcomes(&plan.outcomes, outcomes, &mut schedule.draft));
    let Schedule { mut draft, mut loops, mut heap, .. } = schedule;
    tidy(&mut draft, &mut body);
    let used = draft.inputs(&body);
    let (on_stack, on_heap): (Vec<_>, Vec<_>) =
        scratch.into_iter().filter(|buffer| used.contains(&buffer.var)).partition(fits_the_stack);
    heap.extend(on_heap);
    let body = if heap.is_empty() { body } else { vec![Stmt::OnHeap(heap, Fallback::NoMemory.code(), body)] };
    let body = on_stack.into_iter().map(Stmt::OnStack).chain(body).chain([Stmt::Return(0.into())]).collect();
    let (run, parameters) = draft.closure("run", body, &[outcomes]);
    loops.add(run);
    loops.drop_uncalled();
    Tuned { loops, parameters, surveys: survey::surveys(plan, target).map(Box::new) }
}

impl Schedule<'_> {
    fn kernel(&mut self, plain: Plain, recipe: &Recipe, joint: &Joint) -> Block {
        let body = plain.body.clone();
        let apply = |schedule: &mut Schedule, body| {
            recipe.apply(schedule, Plain { body, ..plain.clone() }, joint, Effort::Full)
        };
        // Each thread has an `errno` of its own.
        let sets_errno = self.target.sets_errno && !joint.errors().is_empty();
        let Some(axis) = recipe.axis_for_threads(joint).filter(|_| self.target.may_use_threads && !sets_errno) else {
            return apply(self, body);
        };
        let mut length = |axis: Index| {
            let mean = joint.extents[axis.0].params().find_map(|longest| self.context.mean_for(longest));
            mean.map_or_else(
                || rewrite::range_of(&body, self.draft.counter(axis)).length(),
                |it| Draft::param(it).into(),
            )
        };
        let points = joint.axes().fold(Poly::from(1), |product, axis| product * length(axis));
        let (var, slices_per_thread) = (self.draft.counter(axis), if joint.limits.is_empty() { 1 } else { 4 });
        let rows = Compressed::within(&joint.limits).find(|rows| rows.row == axis && rows.length.indices().eq([axis]));
        let starts = rows.map(|rows| plain.moved(self.draft.poly(&rows.start.into()), &mut self.draft));
        self.parallelize(body, (var, starts), (points, slices_per_thread), apply)
    }

    fn lower_buffer(&mut self, buffer: Buffer) -> Buffer {
        Buffer { count: self.draft.poly(&buffer.count), ..buffer }
    }
}

pub fn store_outcomes(outcomes: &[Outcome], place: Var, draft: &mut Draft) -> Block {
    let store = |(outcome, nth): (&Outcome, i128)| {
        let value = match outcome {
            Outcome::Size(poly) => number(draft.poly(poly)),
            Outcome::Stored(access) => Data::Leaf(draft.element(access)),
        };
        Stmt::Set(Place::element(value.ty(), Poly::from(place) + 8 * nth), value)
    };
    outcomes.iter().zip(0..).map(store).collect()
}

/// The temporary arrays that the statements write, with their sizes in the nest's terms.
fn scratch_arrays(plan: &Plan, kernels: &[Kernel]) -> impl Iterator<Item = Buffer> {
    let buffer = |output: &Access| {
        let (base, ty) = (plan.context.base(output.address.root())?, output.ty);
        let Source::Scratch(bytes) = &plan.context.info(base).source else { return None };
        Some(Buffer { var: Draft::param(base), ty, count: bytes.divide_exactly(ty.bytes())? })
    };
    kernels.iter().flat_map(|kernel| kernel.joint.outputs()).filter_map(buffer).unique_by(|buffer| buffer.var)
}

/// The bytes of the scratch arrays that are no copies of inputs. They take at most the least of these.
pub fn scratch_bytes(plan: &Plan, kernels: &[Kernel]) -> Vec<Poly> {
    if let Recipe::Lanes(Some(packing)) = kernels[0].recipe {
        let rows = plan.rows.iter().flatten().map(|row| (&row.hull.1 - &row.hull.0 + 1) * row.element.ty.bytes());
        return vec![rows.sum::<Poly>() * packing.width(Isa::Avx512)];
    }
    let array = |access: &Access| plan.context.base(access.address.root()).map(Draft::param);
    // The pivots or sums that a solver keeps are no more than its matrix.
    let blocked = kernels.iter().filter(|kernel| matches!(kernel.recipe, Recipe::Blocked(..)));
    let kept = blocked.flat_map(|kernel| kernel.joint.accesses()).filter_map(array).collect_vec();
    let stores = kernels.iter().flat_map(|kernel| &kernel.joint.stores).filter(|(_, value)| !is_copy(value));
    let computed = stores.filter_map(|(output, _)| array(output)).filter(|array| !kept.contains(array)).collect_vec();
    let total = |bands: Option<Bands>| {
        let bytes = |buffer: Buffer| {
            bands.as_ref().and_then(|bands| bands.least_bytes(buffer.var)).unwrap_or(buffer.count * buffer.ty.bytes())
        };
        scratch_arrays(plan, kernels).filter(|buffer| computed.contains(&buffer.var)).map(bytes).sum()
    };
    [None, Bands::new(kernels, &plan.context)].map(total).into_iter().dedup().collect()
}

/// It may convert what it copies, or fill a margin.
fn is_copy(value: &Expr<nest::Place>) -> bool {
    value.nodes().all(|node| matches!(node, Expr::Leaf(_) | Expr::Const(_) | Expr::Apply(Op::Cast { .. }, _)))
}

fn fits_the_stack(buffer: &Buffer) -> bool {
    buffer.count.as_constant().is_some_and(|count| count * buffer.ty.bytes() <= MAX_STACK_SCRATCH)
}

/// Whether the guard or the statements need `malloc`, whatever the recipes are.
pub fn needs_heap(plan: &Plan, kernels: &[Kernel]) -> bool {
    plan.has_recurrence()
        || plan.has_row_tables()
        || !scratch_arrays(plan, kernels).all(|buffer| fits_the_stack(&buffer))
}

/// Sizes that take the tuned loops across their edges, once the checker has shrunk their blocks.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Shape {
    /// What takes a call down one path.
    pub required: Vec<Cond>,
    /// Lengths, each with the unit that it should pass.
    pub crossed: Vec<(Poly, i128)>,
}

impl Shape {
    /// Whether the length can grow, which a thin side's cannot.
    pub fn leaves_free(&self, length: &Poly) -> bool {
        let only_falls = |limit: &Poly| limit.params().all(|size| limit.coefficient(size).looks_negative());
        let bounds_it = |limit: &Poly| only_falls(limit) && length.params().any(|size| limit.mentions(size));
        let is_bound = |cond: &Cond| matches!(cond, Cond::NonNegative(limit) if bounds_it(limit));
        length.as_constant().is_none() && !self.required.iter().any(is_bound)
    }
}

/// One shape for the usual path of all kernels, and one for each other path.
pub fn shapes(kernels: &[Kernel], target: &Target) -> Vec<Shape> {
    let (mut usual, mut others) = (Shape::default(), vec![]);
    for kernel in kernels {
        let mut shapes = kernel.recipe.shapes(&kernel.joint, target);
        let Shape { required, crossed } = shapes.remove(0);
        usual.required.extend(required);
        usual.crossed.extend(crossed);
        others.extend(shapes);
    }
    others.dedup();
    [vec![usual], others].concat()
}
