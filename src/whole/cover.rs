//! Looks for sizes that between them reach all of the function's code, and each outcome of its tests on sizes.

use super::code::Step;
use super::example::{Batch, Example, Filling};
use super::layout::Layout;
use super::run::{Feature, Halt, Site, Skew, Subject, Trace};
use super::sizes::{MAX_RUN_STEPS, value_of};
use crate::Refusal;
use crate::affine::{Param, Poly};
use crate::budget::Budget;
use crate::limits::MAX_COVERAGE_STEPS;
use crate::scalar::{Expr, Op};
use foldhash::HashSet;
use itertools::Itertools;
use std::collections::BTreeSet;

/// Tried for each size, beside the neighbours of the function's own literals.
const USUAL_VALUES: [std::ops::RangeInclusive<i64>; 6] = [-1..=19, 23..=24, 31..=33, 63..=65, 257..=257, 1025..=1025];
const MAX_LITERAL: i64 = 1 << 17;
const MAX_SKEW: i64 = 3;
/// For a run at sizes that are not positive, which may never end.
const MAX_ODD_STEPS: u64 = 100_000;
/// A run that reaches nothing new is an example only if it is this short, and while there are not too many.
const CHEAP_STEPS: u64 = 20_000;
const MAX_CHEAP_EXAMPLES: usize = 400;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Sample {
    pub values: Vec<i64>,
    pub skew: Option<Skew>,
}

/// A run that stays within the shapes.
pub struct Run {
    pub sample: Sample,
    pub features: HashSet<Feature>,
    /// The operations that its outputs need.
    pub work: usize,
}

/// A run that does not.
pub struct Mishap {
    pub values: Vec<i64>,
    /// The array whose shape it leaves. `None` if it aborts, or if the array is not known.
    pub array: Option<usize>,
    pub has_stopped: bool,
}

pub struct Coverage<'a> {
    subject: &'a Subject,
    layout: &'a Layout,
    budget: Budget,
    conditions: Vec<Poly>,
    /// Sizes at which a run has taken too long.
    too_long: Vec<Vec<i64>>,
    tried: HashSet<Sample>,
    /// These become examples whatever they show: each size alone, at each of its values.
    wanted: HashSet<Sample>,
    seen: HashSet<Feature>,
    /// The blocks that only calls outside the claim reach.
    excused: BTreeSet<Site>,
    /// The first has small and unequal sizes.
    pub runs: Vec<Run>,
    pub mishaps: Vec<Mishap>,
    pub examples: Batch<'a>,
    /// Those with skewed arrays come from the trace, since the compiled function may insist on alignment.
    pub skewed: Vec<Example<'a>>,
    pub needs_alignment: bool,
}

impl<'a> Coverage<'a> {
    pub fn explore(subject: &'a Subject, layout: &'a Layout) -> Result<Coverage<'a>, Refusal> {
        let mut coverage = Coverage {
            subject,
            layout,
            budget: Budget::of(MAX_COVERAGE_STEPS),
            conditions: layout.conditions(),
            too_long: vec![],
            tried: HashSet::default(),
            wanted: HashSet::default(),
            seen: HashSet::default(),
            excused: BTreeSet::new(),
            runs: vec![],
            mishaps: vec![],
            examples: Batch::new(subject, layout),
            skewed: vec![],
            needs_alignment: false,
        };
        let literals = subject.code.literals().into_iter().filter_map(|it| i64::try_from(it.abs()).ok());
        let near = literals.filter(|&it| it <= MAX_LITERAL).flat_map(|it| [it - 1, it, it + 1, 2 * it, 2 * it + 1]);
        let choices = USUAL_VALUES.into_iter().flatten().chain(near).sorted().dedup().collect_vec();

        // Cheap samples go first, so that each feature is found at sizes that a proof can afford.
        let [small, least] = [true, false].map(|is_unequal| coverage.shrunk(&choices, is_unequal));
        let mut queue = BTreeSet::from([(0, small), (1, least.clone())]);
        let sweep = coverage.neighbours(&least, &choices).into_iter().sorted().map(|it| it.1).collect_vec();
        coverage.wanted.extend(sweep.iter().cloned());
        let mut telling = least.values.clone();
        while let Some((_, sample)) = queue.pop_first().filter(|_| coverage.budget.left() > 0) {
            if coverage.visit(&sample)? || sample == least {
                telling.iter_mut().zip(&sample.values).for_each(|(most, &value)| *most = value.max(*most));
                queue.extend(coverage.neighbours(&sample, &choices));
            }
        }
        coverage.visit_all(sweep)?;
        // A slip may need several sizes past their blocks at once, and a buffer may hold what each allows alone.
        let largest = |size: usize| coverage.runs.iter().map(|run| run.sample.values[size]).max().unwrap_or(1);
        let is_limited =
            |size: usize| coverage.mishaps.iter().any(|it| it.has_stopped && it.values[size] > largest(size));
        let limits = (0..telling.len()).map(|size| if is_limited(size) { largest(size) } else { least.values[size] });
        let corners = [coverage.corners(&least, &limits.collect_vec()), coverage.corners(&least, &telling)];
        coverage.visit_all(corners.concat())?;
        Ok(coverage)
    }

    /// With steps of their own.
    fn visit_all(&mut self, samples: Vec<Sample>) -> Result<(), Refusal> {
        (self.budget, self.too_long) = (Budget::of(MAX_COVERAGE_STEPS), vec![]);
        for sample in samples.iter().filter(|&sample| self.wanted.insert(sample.clone())) {
            self.tried.remove(sample);
        }
        samples.iter().try_for_each(|sample| self.visit(sample).map(drop))
    }

    /// Each two lengths at their `far` values, and then all of them.
    fn corners(&self, from: &Sample, far: &[i64]) -> Vec<Sample> {
        let lengths = self.leaders().into_iter().filter(|&size| self.layout.sizes.are_lengths[size]).collect_vec();
        let moved = |sizes: Vec<usize>| {
            let values =
                sizes.into_iter().fold(from.values.clone(), |values, size| self.changed(&values, size, far[size]));
            Sample { values, skew: None }
        };
        lengths.iter().copied().combinations(2).chain([lengths.clone()]).map(moved).collect()
    }

    fn leaders(&self) -> Vec<usize> {
        self.layout.leaders.iter().copied().unique().collect()
    }

    fn is_in_claim(&self, values: &[i64]) -> bool {
        self.conditions.iter().all(|condition| value_of(condition, values) >= 0)
    }

    /// With one size changed, and others raised as far as the shapes need that.
    fn changed(&self, values: &[i64], size: usize, value: i64) -> Vec<i64> {
        let mut values = values.to_vec();
        values[size] = value;
        for condition in self.conditions.iter().cycle().take(4 * self.conditions.len()) {
            let slope = |other: &Param| value_of(&condition.coefficient(*other), &values);
            let (lack, remedy) =
                (-value_of(condition, &values), condition.params().find(|it| it.0 != size && slope(it) > 0));
            if let (1.., Some(other)) = (lack, remedy) {
                values[other.0] += (lack + slope(&other) - 1) / slope(&other);
            }
        }
        self.layout.leaders.iter().map(|&leader| values[leader]).collect()
    }

    /// The least sizes that the function takes, or the least whose lengths are above 1 and differ.
    fn shrunk(&self, choices: &[i64], is_unequal: bool) -> Sample {
        let (mut values, are_lengths) = (self.layout.usual[0].clone(), &self.layout.sizes.are_lengths);
        let order = self.leaders().into_iter().sorted_by_key(|&size| (!are_lengths[size], values[size])).collect_vec();
        for &size in order.iter().chain(&order) {
            let is_wanted = |other: &Vec<i64>| {
                let lengths = order.iter().filter(|&&it| are_lengths[it]).map(|&it| other[it]);
                let differ = lengths.clone().all_unique() && lengths.clone().min() > Some(1) && lengths.max() > Some(2);
                (differ || !is_unequal)
                    && self.is_in_claim(other)
                    && other.iter().zip(&values).all(|(new, old)| new <= old)
            };
            let fits = |other: &Vec<i64>| {
                let (trace, _) = self.subject.run(&self.layout.sizes.setting(other, None), MAX_RUN_STEPS, &self.budget);
                trace.is_ok_and(|trace| self.layout.stray_cell(&trace, other).is_none())
            };
            let smaller = choices.iter().filter(|&&value| (1..values[size]).contains(&value));
            let found = smaller.map(|&value| self.changed(&values, size, value)).filter(is_wanted).find(fits);
            values = found.unwrap_or(values);
        }
        Sample { values, skew: None }
    }

    /// Each with a guess at its cost.
    fn neighbours(&self, from: &Sample, choices: &[i64]) -> Vec<(i64, Sample)> {
        let resized = self
            .leaders()
            .into_iter()
            .cartesian_product(choices)
            .map(|(size, &value)| Sample { values: self.changed(&from.values, size, value), skew: from.skew });
        let arguments = self.layout.shapes.iter().filter(|shape| !shape.whole.dimensions.is_empty());
        let alone = arguments.map(|shape| Skew {
            elements: 1,
            only: Some(self.subject.interface.region_of(shape.whole.array).argument),
        });
        let skews = (1..=MAX_SKEW).map(|elements| Skew { elements, only: None }).chain(alone);
        let skewed = skews.map(|skew| Sample { skew: Some(skew), ..from.clone() });
        let cost = |sample: &Sample| {
            let (lengths, strides): (Vec<_>, Vec<_>) =
                self.leaders().into_iter().partition(|&it| self.layout.sizes.are_lengths[it]);
            let points = lengths.into_iter().fold(1i64, |all, size| all.saturating_mul(sample.values[size].max(1)));
            points.saturating_add(
                2 + i64::from(sample.skew.is_some())
                    + strides.into_iter().map(|size| sample.values[size].abs()).sum::<i64>() / 8,
            )
        };
        resized
            .chain(skewed)
            .filter(|sample| !self.tried.contains(sample))
            .map(|sample| (cost(&sample), sample))
            .collect()
    }

    /// Returns whether the run has shown something new.
    fn visit(&mut self, sample: &Sample) -> Result<bool, Refusal> {
        let Sample { values, skew } = sample;
        let is_longer = |other: &Vec<i64>| values.iter().zip(other).all(|(own, other)| own >= other);
        if self.too_long.iter().any(is_longer) || !self.tried.insert(sample.clone()) {
            return Ok(false);
        }
        let (is_in_claim, is_positive) = (self.is_in_claim(values), values.iter().all(|&value| value > 0));
        let limit = if is_positive && is_in_claim { MAX_RUN_STEPS } else { MAX_ODD_STEPS };
        let (outcome, visits) = self.subject.run(&self.layout.sizes.setting(values, *skew), limit, &self.budget);
        self.excused.extend(&visits.ruled_out);
        let mut mishap = |array, has_stopped| {
            self.mishaps.extend(is_positive.then(|| Mishap { values: values.clone(), array, has_stopped }))
        };
        match outcome {
            _ if !is_in_claim => {}
            Ok(trace) => match self.layout.stray_cell(&trace, values) {
                Some(cell) => mishap(Some(cell.array), false),
                None => return Ok(self.keep(sample, &trace, visits.features)),
            },
            Err(Halt::Stops) if skew.is_some() => self.needs_alignment = true,
            Err(Halt::Stops) => mishap(None, true),
            Err(Halt::Overruns) => mishap(None, false),
            Err(_) if !is_positive => {}
            Err(Halt::OutOfSteps) => {
                self.tried.remove(sample);
                self.too_long.push(values.clone());
                return Ok(false);
            }
            Err(Halt::Needs(_)) => return Err(Refusal::SizeOnData),
            Err(Halt::Resizes(_)) => return Err(Refusal::PointersAsData),
            Err(Halt::Refused(refusal)) => return Err(refusal),
        }
        // The code for a negative stride, say, may have parts that only other sizes reach.
        let before = self.excused.len();
        self.excused.extend(visits.blocks_without_wrap().filter(|it| !self.seen.contains(&Feature::Reached(*it))));
        Ok(self.excused.len() > before)
    }

    fn keep(&mut self, sample: &Sample, trace: &Trace, features: HashSet<Feature>) -> bool {
        let is_new = !features.is_subset(&self.seen);
        self.seen.extend(&features);
        let is_cheap = trace.steps < CHEAP_STEPS && self.runs.len() < MAX_CHEAP_EXAMPLES && sample.skew.is_none();
        let is_example = is_new || is_cheap || self.wanted.contains(sample);
        if sample.skew.is_some() && trace.steps < CHEAP_STEPS {
            self.skewed.extend(Example::traced(self.subject, self.layout, &sample.values, trace, Filling::Signed));
        } else if sample.skew.is_none() && is_example {
            self.examples.add(&sample.values, trace, Filling::Signed);
        }
        let features = if is_example { features } else { HashSet::default() };
        self.runs.push(Run { sample: sample.clone(), features, work: trace.live.len() + trace.outputs.len() });
        is_new
    }

    /// The blocks with a test that compares a size with a literal beyond all that were tried, unless it only aborts.
    pub fn unsettled_tests(&self) -> impl Iterator<Item = Site> {
        let is_far =
            |part: &Expr<_>| matches!(part, Expr::Const(it) if !it.ty.is_float() && it.signed() > MAX_LITERAL.into());
        let tests = self.seen.iter().filter_map(|feature| match *feature {
            Feature::Outcomes(site, step, _, outcome) => Some(((site, step), outcome)),
            Feature::Reached(_) => None,
        });
        let one_sided = tests.into_group_map().into_iter().filter(|(_, outcomes)| outcomes.iter().all_equal());
        one_sided.filter_map(move |((site, step), _)| {
            let block = &self.subject.code.procedures[site.procedure].blocks[site.block];
            let goes_on = block.edges().iter().all(|edge| self.subject.may_return(Site { block: edge.to, ..site }));
            let is_far = matches!(&block.steps[step], Step::Set(_, Expr::Apply(Op::Compare(_), parts)) if parts.iter().any(is_far));
            (goes_on && is_far).then_some(site)
        })
    }

    /// The blocks that a call within the claim might reach, and that no run has.
    pub fn unreached(&self) -> Vec<Site> {
        let mut found = vec![];
        for (procedure, code) in self.subject.code.procedures.iter().enumerate() {
            let is_reached = |site: Site| self.seen.contains(&Feature::Reached(site));
            let reached =
                code.blocks.iter().enumerate().filter(|(block, _)| is_reached(Site { procedure, block: *block }));
            let mut pending = reached.flat_map(|(_, block)| block.edges()).map(|edge| edge.to).collect_vec();
            while let Some(block) = pending.pop() {
                let site = Site { procedure, block };
                if !is_reached(site)
                    && !self.excused.contains(&site)
                    && self.subject.may_return(site)
                    && !found.contains(&site)
                {
                    found.push(site);
                    pending.extend(code.blocks[block].edges().iter().map(|edge| edge.to));
                }
            }
        }
        found
    }
}
