//! Finds sizes that pass the guard.
//!
//! The conditions are polynomial, so this is a local search: take a condition that fails, and move the one parameter
//! that mends it and breaks the fewest others.

use super::sample::{ARRAY_BITS, SPACE_BITS, Sample};
use crate::affine::{Cond, Param, Poly};
use crate::nest::{Context, Nest, Node, Source, Statistic};
use crate::schedule::Shape;
use crate::split::{Plan, apart};
use crate::statement::Statement;
use itertools::Itertools;
use std::cmp::Reverse;

const GREATEST_LOOKUP: i128 = 12;
const MAX_MOVES: usize = 40;
/// A step with many divisors, across which rounding does not hide a slope.
const SLOPE_STEP: i128 = 55440;

fn trip_counts(nest: &Nest) -> impl Iterator<Item = Poly> {
    let count = |node: &Node| if let Node::Loop { start, end, .. } = node { Some(end - start) } else { None };
    nest.nodes().filter_map(count).filter(Poly::is_invariant).unique()
}

/// The parameters that can be chosen, among `params` and those that they are computed from.
fn free_params(context: &Context, params: impl Iterator<Item = Param>) -> Vec<Param> {
    context.sources(params).into_iter().filter(|&param| !is_derived(&context.info(param).source)).collect()
}

fn is_derived(source: &Source) -> bool {
    matches!(source, Source::Quotient(..) | Source::Max(..) | Source::Alias(_))
}

/// That two loads give the same, where the guard checks that their pointers are equal.
fn reloads(context: &Context) -> Vec<Cond> {
    let load = |param: Param| {
        if let Source::Load(address) = &context.info(param).source { Some((param, address)) } else { None }
    };
    let (loads, mut equal) = (context.defined().filter_map(load).collect_vec(), vec![]);
    for ((a, from_a), (b, from_b)) in loads.into_iter().tuple_combinations() {
        let is_one_place = context.conditions().chain(&equal).contains(&Cond::Zero((from_a - from_b).magnitude()));
        equal.extend(is_one_place.then(|| Cond::Zero((Poly::from(a) - b).magnitude())));
    }
    equal
}

pub struct Search<'a> {
    pub(super) context: &'a Context,
    /// What the guard checks.
    required: Vec<Cond>,
    pub extents: Vec<Poly>,
    /// What takes a call across the nest's own edges.
    edges: Vec<Cond>,
    limits: Vec<&'a Poly>,
    free: Vec<Param>,
    /// The free parameters that extents depend on, those of the most axes first.
    pub sizes: Vec<Param>,
}

impl<'a> Search<'a> {
    pub fn new(nest: &Nest, plan: &'a Plan) -> Search<'a> {
        let context = &plan.context;
        let axes = plan.statements.iter().flat_map(|statement| &statement.extents).collect_vec();
        let mut extents = axes.iter().copied().unique().cloned().collect_vec();
        // A loop whose last iteration overwrites all the others' work is in no statement, but the original runs it.
        let known = free_params(context, extents.iter().flat_map(Poly::params));
        let is_new = |count: &Poly| free_params(context, count.params()).iter().all(|param| !known.contains(param));
        extents.extend(trip_counts(nest).filter(is_new));
        let cut_corners = plan
            .statements
            .iter()
            .flat_map(|each| each.limits.iter().map(|limit| Cond::at_least(-1, each.least(limit))));
        let edges =
            cut_corners.filter(Cond::is_invariant).chain(trip_counts(nest).map(|count| Cond::at_least(count, 2)));
        let required = [context.conditions().cloned().collect(), apart(&plan.spans), reloads(context)].concat();
        let mentioned = required.iter().flat_map(Cond::polys).chain(&extents).flat_map(Poly::params);
        let is_computed =
            |param: &Param| !matches!(context.info(*param).source, Source::Input(_)) || context.info(*param).is_pointer;
        let all = mentioned
            .chain(nest.polys().into_iter().flat_map(Poly::params))
            .chain(context.defined().filter(is_computed));
        let (free, mut sizes) =
            (free_params(context, all), free_params(context, extents.iter().flat_map(Poly::params)));
        let most_axes = |size: Param| {
            let count = |each: &Statement| each.extents.iter().filter(|extent| extent.mentions(size)).count();
            plan.statements.iter().map(count).max()
        };
        sizes.sort_by_key(|&size| Reverse(most_axes(size).max(Some(1))));
        let limits =
            plan.statements.iter().flat_map(|statement| &statement.limits).filter(|it| !it.has_lookups()).collect();
        Search { context, required, extents, edges: edges.unique().collect(), limits, free, sizes }
    }

    /// Samples of different `space` share no address.
    pub fn start(&self, sizes: &[i128], space: i128) -> Sample {
        // Wide, unequal strides keep the rows of inputs from sharing elements.
        let mut strides = [5, 23, 97, 389, 11, 47, 193].into_iter().cycle();
        let value = |(position, &param): (usize, &Param)| match self.sizes.iter().position(|&size| size == param) {
            _ if self.context.info(param).is_pointer => {
                (param, (space << SPACE_BITS) + ((position as i128 + 1) << ARRAY_BITS))
            }
            _ if self.context.info(param).ty.bits() == 1 => (param, 1),
            Some(nth) => (param, sizes[nth % sizes.len()]),
            None if let Source::Scanned(scan, statistic) = self.context.info(param).source => {
                let is_list = self.context.scans[scan].list.is_some();
                (param, if statistic == Statistic::Greatest { GREATEST_LOOKUP } else { is_list.into() })
            }
            // A window's margin and stride must be small for small sizes to reach its inside.
            None if self.limits.iter().any(|limit| limit.coefficient(param).as_constant().is_none()) => (param, 2),
            None if self.limits.iter().any(|limit| limit.mentions(param)) => (param, 1),
            None => {
                (param, strides.next().expect("the cycle has no end") % (1 << (self.context.info(param).ty.bits() - 1)))
            }
        };
        self.completed(Sample { values: self.free.iter().enumerate().map(value).collect(), space, ..Sample::default() })
    }

    fn completed(&self, mut sample: Sample) -> Sample {
        for param in self.context.defined().filter(|&param| is_derived(&self.context.info(param).source)) {
            match self.context.info(param).source.derive(&|symbol| sample.value(&symbol.into())) {
                Some(value) => sample.values.insert(param, value),
                None => sample.values.remove(&param),
            };
        }
        sample
    }

    fn moved(&self, sample: &Sample, params: &[Param], by: i128) -> Sample {
        let mut moved = sample.clone();
        for &param in params {
            moved.values.entry(param).and_modify(|value| *value = value.saturating_add(by));
        }
        self.completed(moved)
    }

    /// The same sizes, at the addresses of another `space`.
    pub fn elsewhere(&self, sample: &Sample, space: i128) -> Option<Sample> {
        let pointers = self.free.iter().copied().filter(|&param| self.context.info(param).is_pointer).collect_vec();
        self.solve(
            [].into_iter(),
            Sample { space, ..self.moved(sample, &pointers, (space - sample.space) << SPACE_BITS) },
        )
    }

    /// With its derived parameters worked out again, if it then passes the guard.
    pub(super) fn passing(&self, sample: Sample) -> Option<Sample> {
        Some(self.completed(sample)).filter(|sample| self.required.iter().all(|cond| sample.meets(cond)))
    }

    fn fits_its_type(&self, sample: &Sample, param: Param) -> bool {
        let bits = self.context.info(param).ty.bits();
        let range = if bits == 1 { 0..2 } else { -(1 << (bits - 1))..1 << (bits - 1) };
        sample.get(param).is_some_and(|value| range.contains(&value))
    }

    /// Sizes of this shape that meet what they can of `preferred`, and whose extents then have this length if they can.
    pub fn long(&self, shape: &Shape, preferred: &[Cond], length: i128, small: &Sample) -> Option<Sample> {
        let found = self.solve(shape.required.iter().cloned(), small.clone())?;
        let long =
            self.extents.iter().filter(|extent| shape.leaves_free(extent)).map(|extent| Cond::at_least(extent, length));
        Some(self.meeting(preferred.iter().cloned().chain(long), shape.required.clone(), found, |_| true))
    }

    /// Sizes near `found` that still meet `wishes`, and cross as many of the nest's own edges as `is_affordable` allows.
    pub fn across_edges(&self, wishes: Vec<Cond>, found: Sample, is_affordable: impl Fn(&Sample) -> bool) -> Sample {
        self.meeting(self.edges.iter().cloned(), wishes, found, is_affordable)
    }

    /// Adds each of `more` to `wishes`, if some affordable sizes meet them all.
    fn meeting(
        &self,
        more: impl Iterator<Item = Cond>,
        mut wishes: Vec<Cond>,
        mut found: Sample,
        is_affordable: impl Fn(&Sample) -> bool,
    ) -> Sample {
        for wish in more {
            wishes.push(wish);
            match self
                .solve(wishes.iter().cloned(), found.clone())
                .filter(|other| *other == found || is_affordable(other))
            {
                Some(other) => found = other,
                None => drop(wishes.pop()),
            }
        }
        found
    }

    /// Sizes near `sample` that pass the guard and meet `wishes`.
    pub fn solve(&self, wishes: impl Iterator<Item = Cond>, mut sample: Sample) -> Option<Sample> {
        let conds = wishes.flat_map(Cond::conjuncts).chain(self.required.iter().cloned()).unique().collect_vec();
        let mut random = fastrand::Rng::with_seed(0);
        sample.entries.clear();
        // A condition counts for more each time that it has failed, so that moves do not undo each other.
        let (mut visited, mut weights) = (vec![], vec![1; conds.len()]);
        for _ in 0..MAX_MOVES {
            let Some((nth, failing)) = conds.iter().find_position(|cond| !sample.meets(cond)) else {
                return Some(sample);
            };
            weights[nth] += 1;
            let params = free_params(self.context, failing.polys().into_iter().flat_map(Poly::params));
            let mut mended = params.chunks(1).flat_map(|alone| self.mend(&sample, failing, alone)).collect_vec();
            // The smaller of two sizes grows only if both do.
            if mended.is_empty() && params.len() > 1 {
                mended = self.mend(&sample, failing, &params);
            }
            let total = |moved: &Sample| self.extents.iter().filter_map(|extent| moved.value(extent)).sum::<i128>();
            let broken = |moved: &Sample| {
                conds.iter().zip(&weights).filter(|(cond, _)| !moved.meets(cond)).map(|pair| pair.1).sum::<usize>()
            };
            let score = |moved: &Sample| (broken(moved), total(moved), random.u8(..));
            let next = mended.into_iter().filter(|moved| !visited.contains(moved)).min_by_key(score)?;
            visited.push(std::mem::replace(&mut sample, next));
        }
        None
    }

    /// A few ways to meet `cond` by changing only `params`, all by as much.
    fn mend(&self, sample: &Sample, cond: &Cond, params: &[Param]) -> Vec<Sample> {
        let far = self.moved(sample, params, SLOPE_STEP);
        let root_from = |poly: &Poly, by: i128| {
            let here = self.moved(sample, params, by).value(poly)?;
            here.checked_mul(by.checked_sub(SLOPE_STEP)?)?.checked_div(far.value(poly)? - here)?.checked_add(by)
        };
        let nearby = |centre: i128| (0..=16).flat_map(move |distance| [centre + distance, centre - distance]).dedup();
        let works = |moved: &Sample| moved.meets(cond) && params.iter().all(|&param| self.fits_its_type(moved, param));
        let after = |steps: usize| {
            let roots = cond.polys().into_iter().filter_map(|poly| (0..steps).try_fold(0, |by, _| root_from(poly, by)));
            let near = |centre| nearby(centre).map(|by| self.moved(sample, params, by)).filter(works).take(2);
            roots.chain([0]).unique().flat_map(near).collect_vec()
        };
        // A maximum may be flat at first, and then one step falls short.
        (1..=2).map(after).find(|mended| !mended.is_empty()).unwrap_or_default()
    }
}
