//! The cost model: which nests gain from a rewrite, and at which sizes.
//!
//! The original and the tuned loops are priced alike, in cycles. Their difference is the guard's test.

mod body;
mod estimate;
mod original;
mod price;
mod regular;

use crate::Refusal;
use crate::affine::{Cond, Param, Poly, Sym};
use crate::loops::{Loops, Routine};
use crate::nest::{Context, Nest, Read, Scan};
use crate::scalar::{Expr, Typed};
use crate::schedule::{self, Kernel, Recipe, Tuned};
use crate::split::{Plan, Span};
use crate::statement::Joint;
use crate::target::Target;
use estimate::{Estimate, Point};
use itertools::Itertools;
use price::Pricer;
use std::cell::LazyCell;
use std::collections::BTreeMap;

pub use original::{only_streams, whole_blocks};
pub use regular::Regular;

/// How long each loop of a typical call is. It leaves one element past the last whole tile or vector.
pub const TYPICAL_LENGTH: i128 = 385;

const SHORT_LENGTH: i128 = 5;
const SHORT_ROW: i128 = 64;
/// With fewer points than this, it is a nest's size that keeps it from gaining.
const SMALL_WORK: i128 = 1 << 15;
/// The model may be this far off.
const DOUBT: f64 = 1.3;
/// A nest that no typical call speeds up this much beyond doubt is not worth its code.
const LEAST_GAIN: f64 = 1.1;
/// The cycles of a shorter call would not pay for a guard that fails. One with long polynomials may take this share.
const LEAST_CYCLES: f64 = 4000.0;
const GUARD_SHARE: f64 = 0.04;
const CYCLES_PER_TERM: f64 = 2.0;
const GUARD: f64 = 40.0;
const CYCLES_PER_CHECK: f64 = 3.0;
/// For listing one row in the guard, and for one step of sorting rows.
const CYCLES_PER_ROW: f64 = 100.0;
const CYCLES_PER_SORTING_STEP: i128 = 40;
/// For what a scan reads from a list, and for each length that it works out.
const CYCLES_PER_LOOKUP: f64 = 0.25;
const CYCLES_PER_LENGTH: f64 = 2.0;
/// With threads, a call of this many cycles is taken to get two.
const THREADED_CYCLES: f64 = 1e6;
/// So many points of a sparse nest pay for waking a second thread, and for the scans.
const THREADED_ENTRIES: i128 = 1 << 19;
/// No original does more points in a cycle.
const FASTEST_PACE: i128 = 16;
/// The guard counts in these parts of a cycle.
const PARTS: i128 = 64;
/// Panels and buffers may take a few megabytes more.
const MAX_SCRATCH_BYTES: i128 = 24 << 20;

/// When a call should take the kernels. By default it always should.
#[derive(Clone, Debug, Default)]
pub struct Worthwhile {
    /// If their arithmetic wraps, the worst that follows is the wrong one of two right paths.
    pub sizes: Vec<Cond>,
    /// The first of them, in a form that is cheap to compute: some lengths, and the least for their product.
    pub least_work: Option<(Vec<Poly>, i128)>,
    /// What keeps its scratch memory small.
    pub memory: Vec<Cond>,
    /// What a call saves, and how much of that pays for one step of sorting rows.
    pub sorting: Option<(Poly, i128)>,
    /// Whether the guard's scans cost more than one thread saves.
    pub needs_threads: bool,
}

/// One way through the kernels: what takes a call there, and typical sizes that do.
pub struct Path {
    pub required: Vec<Cond>,
    pub sizes: BTreeMap<Param, i128>,
    /// If any, what rules out that the original finds its matrices in a cache.
    pub uncached: Vec<Cond>,
}

impl Path {
    fn size(&self, symbol: Sym, context: &Context) -> i128 {
        let given = if let Sym::Param(param) = symbol { self.sizes.get(&param).copied() } else { None };
        context.literal(symbol).or(given).unwrap_or(1)
    }
}

/// Drops the paths for thin products that would not gain, which then need no code.
pub fn without_idle_paths(mut recipe: Recipe, joint: &Joint, nest: &Nest, target: &Target) -> Recipe {
    if let (Recipe::Tiled { thin, .. }, Some(step)) = (&mut recipe, joint.steps().first()) {
        // They would make a call at each point that packing makes once.
        let has_calls = step.nodes().any(|node| node.is_call(target.sets_errno));
        // A thin side is often a stride of 1, for which the compiler has a version with vectors along the sum.
        let is_reordered = target.has_fast_math || !step.ty().is_float();
        let is_vectorized = LazyCell::new(|| original::is_vectorized(nest, target));
        thin.retain(|(_, path)| {
            let is_idle = has_calls
                || joint.folds().len() > 1
                || is_reordered && matches!(path, Recipe::Rows { .. })
                || *is_vectorized;
            !is_idle || matches!(path, Recipe::Plain)
        });
    }
    recipe
}

/// A nest and what would replace it.
pub struct Rivals<'a> {
    pub nest: &'a Nest,
    pub plan: &'a Plan,
    pub kernels: &'a [Kernel],
    pub tuned: &'a Tuned,
    pub target: &'a Target,
}

/// When one path gains, and what it saves then.
struct Gain {
    cond: Cond,
    saved: Poly,
    /// The points that the original does in a cycle.
    pace: f64,
}

impl Rivals<'_> {
    /// When the kernels beat the original, or why they never do. The first of `paths` is the usual one.
    pub fn worthwhile(&self, paths: &[Path]) -> Result<Worthwhile, Refusal> {
        let (plan, context) = (self.plan, &self.plan.context);
        let widest = self.kernels.iter().map(|kernel| &kernel.joint).max_by_key(|joint| joint.extents.len());
        let lengths =
            widest.iter().flat_map(|joint| &joint.extents).map(|extent| context.with_literals(extent)).collect_vec();
        let work = lengths.iter().fold(Poly::from(1), |product, length| product * length);
        let without_caches = |path: &Path| {
            let required = undecided(path.uncached.iter().cloned(), plan).filter(|_| !path.uncached.is_empty())?;
            let gain = self.gain(path, true, &work)?;
            Some(Gain { cond: Cond::all(required.into_iter().chain([gain.cond])), ..gain })
        };
        let of_path = |path: &Path| {
            let cached = self.gain(path, false, &work);
            let is_typical = |gain: &Gain| gain.cond.evaluate(&|symbol| Some(path.size(symbol, context))) == Some(true);
            let uncached = if cached.as_ref().is_some_and(is_typical) { None } else { without_caches(path) };
            cached.into_iter().chain(uncached)
        };
        let is_priced = |_: &&Path| !self.deepest().any(|kernel| matches!(kernel.recipe, Recipe::Across(_)));
        let mut gains =
            paths.iter().filter(is_priced).flat_map(of_path).chain(self.sure_gain(paths, &work)).collect_vec();
        let needs_threads = gains.is_empty() && plan.is_sparse() && self.tuned.loops.calls(Routine::Threads);
        gains.extend(needs_threads.then(|| Gain {
            cond: Cond::at_least(&work, THREADED_ENTRIES),
            saved: work.clone(),
            pace: 1.0,
        }));
        // The inner loops of a nest that is blocked by hand never get long.
        let stays_below = |points: i128| {
            paths.iter().all(|path| {
                let typical = |poly: &Poly| poly.evaluate(&|symbol| Some(path.size(symbol, context)));
                let is_bounded =
                    |length: &Poly| length.as_constant().is_some() || typical(length) < Some(TYPICAL_LENGTH / 2);
                typical(&work) < Some(points) && lengths.iter().all(is_bounded)
            })
        };
        let pace =
            gains.iter().map(|gain| gain.pace).reduce(f64::min).ok_or_else(|| self.excuse(stays_below(SMALL_WORK)))?;
        let has_gain = Cond::any(gains.iter().map(|gain| gain.cond.clone()));
        let terms: usize = has_gain.polys().into_iter().chain([&work]).map(|poly| poly.terms().count()).sum();
        let least_work = (LEAST_CYCLES.max(CYCLES_PER_TERM * terms as f64 / GUARD_SHARE) * pace) as i128;
        if stays_below(least_work) {
            return Err(Refusal::TooSmall);
        }
        let sizes = [Cond::at_least(&work, least_work), has_gain];
        let fits = schedule::scratch_bytes(plan, self.kernels)
            .into_iter()
            .map(|bytes| Cond::at_least(MAX_SCRATCH_BYTES, bytes));

        Ok(Worthwhile {
            sizes: undecided(sizes.into_iter(), plan).ok_or(Refusal::TooSmall)?,
            least_work: Some((lengths, least_work)),
            memory: undecided([Cond::any(fits)].into_iter(), plan).ok_or(Refusal::LargeScratch)?,
            sorting: plan.has_row_tables().then(|| (gains[0].saved.clone(), CYCLES_PER_SORTING_STEP * PARTS)),
            needs_threads,
        })
    }

    fn deepest(&self) -> impl Iterator<Item = &Kernel> {
        self.kernels.iter().max_set_by_key(|kernel| kernel.joint.extents.len()).into_iter()
    }

    /// One walk prices the blocks of a recurrence, and those of a sparse row, too roughly to find this.
    fn sure_gain(&self, paths: &[Path], work: &Poly) -> Option<Gain> {
        let lengths =
            self.deepest().map(|kernel| kernel.recipe.sure_lengths(&kernel.joint)).collect::<Option<Vec<_>>>()?;
        let mut required = [&paths.first()?.required[..], &lengths.concat()].concat();
        let pace = if self.plan.is_sparse() { self.sparse_pace()? } else { FASTEST_PACE };
        let saved = work * (PARTS / pace);
        if self.plan.is_sparse() && self.plan.has_row_tables() {
            required.push(Cond::NonNegative(&saved - self.guard().rounded_down(PARTS)));
        }
        Some(Gain { cond: Cond::all(undecided(required.into_iter(), self.plan)?), saved, pace: pace as f64 })
    }

    /// The points in which a sparse kernel saves a cycle. `None` if the compiler does as well.
    fn sparse_pace(&self) -> Option<i128> {
        let is_beaten = |kernel: &Kernel| match kernel.recipe {
            // It keeps a short row in registers too, if it knows its length.
            Recipe::Across(across) if across.has_vectors() => self
                .plan
                .context
                .with_literals(&kernel.joint.extents[across.axis.0])
                .as_constant()
                .is_none_or(|n| n > SHORT_ROW),
            _ => false,
        };
        if original::is_vectorized(self.nest, self.target) {
            self.deepest().all(is_beaten).then_some(4)
        } else {
            Some(1)
        }
    }

    /// `None` if no typical call gains enough.
    fn gain(&self, path: &Path, is_uncached: bool, work: &Poly) -> Option<Gain> {
        let context = &self.plan.context;
        let point: Point = &|symbol| path.size(symbol, context);
        let price = |loops: &Loops, parameters: &[Param], is_original| {
            Pricer::new(loops, self.target, is_original, is_uncached, point)
                .run(parameters, |param| context.literal(param.into()).is_some())
        };
        let price_of = |nest: &Nest| {
            let (loops, parameters) = original::lowered(nest);
            price(&loops, &parameters, true)
        };
        let tuned_price = |tuned: &Tuned| price(&tuned.loops, &tuned.parameters, false).at_most();
        let surveys = self.tuned.surveys.as_deref().map(tuned_price).unwrap_or_default();
        let (original, kernels) =
            (price_of(self.nest).times(&schedule::share_done(self.plan).into()), tuned_price(self.tuned) + &surveys);
        let cost = kernels.clone() * &DOUBT.into() + &self.guard();
        let mut rivals = original.at_least().into_iter().dedup().map(|least| (least, cost.clone())).collect_vec();
        if self.tuned.loops.calls(Routine::Threads) {
            rivals.push((original.at_most(), cost.clone() - &(kernels * &0.5.into()) + &THREADED_CYCLES.into()));
        }
        let saved = |original: Estimate, cost: &Estimate| (original - cost).rounded_down(PARTS);
        rivals.retain(|(original, cost)| best_ratio(original, cost, point) >= LEAST_GAIN);
        let savings = rivals.into_iter().map(|(original, cost)| saved(original, &cost)).collect_vec();
        let against_vectors = |(stride, version): &(Param, Nest)| {
            let gain = saved(price_of(version).busy, &cost).substitute(*stride, &1.into());
            let can_gain = gain.terms().any(|(_, coefficient)| coefficient > 0);
            Cond::any([Cond::at_least(*stride, 2)].into_iter().chain(can_gain.then_some(Cond::NonNegative(gain))))
        };
        let (saved, versions) = (savings.first()?.clone(), original::with_unit_strides(self.nest, self.target));
        let gains = Cond::any(savings.into_iter().map(Cond::NonNegative));
        Some(Gain {
            cond: Cond::all(path.required.iter().cloned().chain([gains]).chain(versions.iter().map(against_vectors))),
            saved,
            pace: Estimate::of(work).at(point)
                / original.at_least().iter().map(|least| least.at(point)).fold(1.0, f64::max),
        })
    }

    fn guard(&self) -> Estimate {
        let Plan { context, spans, .. } = self.plan;
        let rows: Poly = spans.iter().filter(|span| span.rows.is_some()).map(Span::ranges).sum();
        let checks = (context.checks().len() + spans.len().pow(2)) as f64;
        let points = |read: &Read| {
            let mut context = context.clone();
            let domain = read.domain.iter().filter(|limit| !limit.has_lookups()).cloned().collect_vec();
            let ranges = read.loops.iter().filter_map(|&index| context.range(index, &domain));
            ranges.fold(Poly::from(1), |product, (first, last)| product * (last - first + 1))
        };
        let scanning = |(_, scan): (_, &Scan)| {
            let known =
                scan.reads.iter().map(points).filter(|it| it.params().all(|size| context.defined().contains(&size)));
            let each = if scan.list.is_some() { CYCLES_PER_LOOKUP } else { CYCLES_PER_LENGTH };
            Estimate::of(context.with_literals(&known.sum())) * &each.into() + &GUARD.into()
        };
        let scans = context.active_scans().map(scanning).fold(Estimate::default(), |sum, scan| sum + &scan);
        Estimate::of(context.with_literals(&rows)) * &CYCLES_PER_ROW.into()
            + &scans
            + &(GUARD + CYCLES_PER_CHECK * checks).into()
    }

    /// Why nothing is gained.
    fn excuse(&self, is_small: bool) -> Refusal {
        let (context, joints) = (&self.plan.context, self.kernels.iter().map(|kernel| &kernel.joint));
        let heaviest = joints.max_set_by_key(|joint| joint.extents.len());
        let is_scratch = |output| context.is_in_scratch(output);
        let calls = |joint: &&Joint| {
            let mut nodes = joint.at_each_point().into_iter().flat_map(Expr::nodes);
            nodes.any(|node| node.is_call(false) && (node.uses_acc() || joint.axes().all(|axis| node.mentions(axis))))
        };
        match () {
            _ if heaviest.iter().any(calls) => Refusal::CallsAtEachPoint,
            _ if heaviest.iter().any(|joint| joint.folds().is_empty() && joint.outputs().any(is_scratch)) => {
                Refusal::SpillsRegister
            }
            _ if is_small => Refusal::TooSmall,
            _ => Refusal::AsFast,
        }
    }
}

/// The most that a call gains whose sizes are far longer than at `point`, or all but one that is short.
fn best_ratio(original: &Estimate, cost: &Estimate, point: Point) -> f64 {
    let ratio = |short: Option<Sym>| {
        let other: Point = &|symbol| match point(symbol) {
            size if size < TYPICAL_LENGTH / 2 => size,
            size => {
                if short == Some(symbol) {
                    SHORT_LENGTH
                } else {
                    4 * size
                }
            }
        };
        if cost.at(other) > 0.0 { original.at(other) / cost.at(other) } else { 0.0 }
    };
    original.rounded_down(PARTS).symbols().map(Some).chain([None]).map(ratio).fold(0.0, f64::max)
}

/// Those that literal sizes leave open. `None` if they rule one out.
fn undecided(conds: impl Iterator<Item = Cond>, plan: &Plan) -> Option<Vec<Cond>> {
    let value = |cond: &Cond| cond.evaluate(&|symbol| plan.context.literal(symbol));
    let open = conds.unique().filter(|cond| value(cond) != Some(true));
    open.map(|cond| value(&cond).is_none().then_some(cond)).collect()
}
