//! Finds each array's shape and role from the memory that runs touch at several sizes.

use super::run::{Halt, Node, Subject, Trace};
use super::signature::Cell;
use super::sizes::{MAX_RUN_STEPS, Sizes, value_of};
use super::view::{View, coordinates};
use crate::Refusal;
use crate::affine::{Param, Poly};
use crate::budget::Budget;
use crate::scalar::{Op, Ty, Typed, Value};
use itertools::Itertools;

/// The lengths of each run, from the least up. The columns grow unevenly, so that only the right size fits.
const LENGTHS: [[i64; 8]; 3] =
    [[3, 5, 7, 8, 9, 10, 11, 12], [4, 7, 9, 10, 13, 14, 16, 17], [5, 8, 12, 14, 15, 19, 20, 23]];
/// One more run has its lengths this many times as long, unless that takes too long. It shows where a length is rounded.
const STRETCH: i64 = 6;
/// Hand-tuned code may serve only multiples of a vector's width.
const SCALES: [i64; 3] = [1, 4, 16];
const MAX_ORDERS: usize = 6;

#[derive(Clone, Debug)]
pub struct Shape {
    pub ty: Ty,
    /// The cells that it has, with as few dimensions as there can be.
    pub whole: View,
    pub views: Vec<View>,
    /// For an output: the shapes that it is computed from.
    pub sources: Option<Vec<usize>>,
    pub is_size: bool,
}

/// What the function's arithmetic is made of.
#[derive(Debug, Default)]
pub struct Makings {
    pub constants: Vec<Value>,
    /// Whether it computes with numbers that follow from its sizes.
    pub uses_sizes: bool,
    pub types: Vec<Ty>,
    pub ops: Vec<Op>,
}

#[derive(Debug)]
pub struct Layout {
    pub sizes: Sizes,
    /// For each size, the first that it must equal.
    pub leaders: Vec<usize>,
    pub shapes: Vec<Shape>,
    /// Small sizes at which the shapes were seen.
    pub usual: Vec<Vec<i64>>,
    pub makings: Makings,
}

/// Each way to put `count` things in groups, as each thing's group. Those with the most groups come first.
pub fn partitions(count: usize) -> Vec<Vec<usize>> {
    let groups = |partition: &Vec<usize>| partition.iter().max().map_or(0, |last| last + 1);
    let grow = |all: Vec<Vec<usize>>, _| {
        all.iter().flat_map(|each| (0..=groups(each)).map(move |group| [&each[..], &[group]].concat())).collect()
    };
    (0..count).fold(vec![vec![]], grow).into_iter().sorted_by_key(|each| std::cmp::Reverse(groups(each))).collect()
}

/// A guess at which lengths must be equal, and which must be the longer.
struct Trial<'a> {
    subject: &'a Subject,
    sizes: &'a Sizes,
    /// For each length, its place from the shortest up.
    ranks: Vec<Option<usize>>,
    scale: i64,
    budget: &'a Budget,
}

impl Layout {
    /// Ties lengths only if the arrays have no shapes otherwise.
    pub fn find(subject: &Subject, budget: &Budget) -> Result<Layout, Refusal> {
        let (sizes, mut first_refusal) = (Sizes::find(subject, budget)?, None);
        let count = sizes.are_lengths.iter().filter(|&&is_length| is_length).count();
        let ties = if count <= LENGTHS[0].len() { partitions(count) } else { vec![vec![0; count]] };
        for (scale, groups) in SCALES.into_iter().cartesian_product(&ties) {
            let distinct = groups.iter().unique().count();
            let orders = (0..distinct).permutations(distinct).take(if distinct > 3 { 1 } else { MAX_ORDERS });
            for order in orders.chain([(0..distinct).rev().collect()]).unique().take_while(|_| budget.left() > 0) {
                let mut ranks = groups.iter().map(|&group| order[group]);
                let ranks =
                    sizes.are_lengths.iter().map(|is_length| is_length.then(|| ranks.next()).flatten()).collect();
                match (Trial { subject, sizes: &sizes, ranks, scale, budget }).layout() {
                    Ok(layout) => return Ok(layout),
                    Err(refusal) => first_refusal = first_refusal.or(refusal),
                }
            }
        }
        Err(first_refusal.unwrap_or(Refusal::NeverReturns))
    }

    pub fn outputs(&self) -> impl Iterator<Item = usize> {
        self.shapes.iter().positions(|shape| shape.sources.is_some())
    }

    /// The shapes that this one is computed from. An input has none.
    pub fn sources(&self, shape: usize) -> &[usize] {
        self.shapes[shape].sources.as_deref().unwrap_or_default()
    }

    /// Each is `>= 0` at the sizes that the shapes are for.
    pub fn conditions(&self) -> Vec<Poly> {
        let views = self.shapes.iter().map(|shape| (&shape.whole, shape.ty.bytes()));
        let lengths = views.clone().flat_map(|(view, _)| view.extents()).flat_map(Poly::params);
        let starts = views.clone().flat_map(|(view, _)| &view.start).flat_map(Poly::params).map(Poly::from);
        let lengths = lengths.chain(self.sizes.of_vectors.iter().map(|&size| Param(self.leaders[size])));
        let positive = lengths.map(|size| Poly::from(size) - 1).chain(starts);
        positive.chain(views.flat_map(|(view, bytes)| view.conditions(bytes))).unique().collect()
    }

    /// A cell that the run touches outside every shape.
    pub fn stray_cell(&self, trace: &Trace, values: &[i64]) -> Option<Cell> {
        let views = self.shapes.iter().map(|shape| (shape.whole.at(values), shape.sources.is_some())).collect_vec();
        let is_inside = |cell: &Cell| {
            let is_written = trace.outputs.contains_key(cell);
            views
                .iter()
                .any(|(view, may_write)| view.array == cell.array && view.contains(*cell) && *may_write >= is_written)
        };
        trace.touched().into_iter().find(|cell| !is_inside(cell))
    }
}

impl Trial<'_> {
    fn values(&self, lengths: [i64; 8], run: i64) -> Vec<i64> {
        let top = lengths[self.ranks.iter().flatten().copied().max().unwrap_or(0)] * self.scale + 1;
        let mut strides = 0..;
        let stride = |nth: i64| {
            // Neighbouring strides often step over each other's rows.
            let least = if nth % 2 == 0 { 2 * top * top } else { top };
            least + (nth + 1) * (run * run + nth + 3) % top / 2 + nth / 2
        };
        let mut value =
            |rank: Option<usize>| rank.map(|it| lengths[it] * self.scale).or_else(|| strides.next().map(stride));
        self.ranks.iter().filter_map(|&rank| value(rank)).collect()
    }

    fn leaders(&self) -> Vec<usize> {
        let leader = |(nth, rank): (usize, &Option<usize>)| {
            self.ranks.iter().position(|other| rank.is_some() && other == rank).unwrap_or(nth)
        };
        self.ranks.iter().enumerate().map(leader).collect()
    }

    fn name(&self, array: usize) -> String {
        self.subject.interface.arrays[array].name.clone()
    }

    /// `None` if the function does not take these sizes.
    fn layout(&self) -> Result<Layout, Option<Refusal>> {
        let (mut samples, mut traces, mut boxes) = (vec![], vec![], vec![]);
        for (lengths, run) in LENGTHS.into_iter().chain([LENGTHS[0].map(|length| length * STRETCH + 1)]).zip(0..) {
            let values = self.values(lengths, run);
            let trace = match self.subject.run(&self.sizes.setting(&values, None), MAX_RUN_STEPS / 3, self.budget).0 {
                Ok(trace) => trace,
                Err(Halt::OutOfSteps | Halt::Stops) if samples.len() == LENGTHS.len() => break,
                Err(Halt::Refused(refusal)) => return Err(Some(refusal)),
                Err(Halt::Needs(_)) => return Err(Some(Refusal::Gathers)),
                Err(_) => return Err(None),
            };
            boxes.push(self.boxes(&trace)?);
            samples.push(values);
            traces.push(trace);
            // A long run is worth making only for shapes that fit the short ones.
            if samples.len() == LENGTHS.len() {
                self.views(&boxes, &samples)?;
            }
        }
        let (wholes, trace) = (self.views(&boxes, &samples)?, &traces[0]);
        let extents = wholes.iter().flat_map(View::reshapings).flat_map(|view| view.extents().cloned().collect_vec());
        let (extents, sources) =
            (extents.unique().collect_vec(), trace.sources().map(|(cell, mask)| (cell.array, mask)));
        let sources: std::collections::BTreeMap<_, _> = sources.collect();
        let shape = |whole: &View| {
            let is_source = |mask: u128| wholes.iter().positions(|it| mask >> (it.array % 128) & 1 == 1).collect();
            let sources = sources.get(&whole.array).copied().map(is_source);
            let windows = if sources.is_none() { whole.windows(&extents.iter().collect_vec()) } else { vec![] };
            let views = [whole.reshapings(), windows].concat();
            Shape { ty: trace.types[whole.array], whole: whole.clone(), views, sources, is_size: false }
        };
        let leaders = self.leaders();
        let size = |&nth: &usize| {
            let (cell, ty) = self.sizes.cells[nth];
            let whole = View {
                array: cell.array,
                start: coordinates(cell).map(|at| i128::from(at).into()),
                dimensions: vec![],
            };
            Shape { ty, views: vec![whole.clone()], whole, sources: None, is_size: true }
        };
        let shapes = wholes.iter().map(shape).chain(leaders.iter().unique().map(size)).collect();
        samples.truncate(LENGTHS.len());
        Ok(Layout { sizes: self.sizes.clone(), leaders, shapes, usual: samples, makings: makings(&traces[..2]) })
    }

    /// One for each array that the run touches.
    fn boxes(&self, trace: &Trace) -> Result<Vec<View<i64>>, Refusal> {
        if trace.outputs.is_empty() {
            return Err(Refusal::NoResult);
        }
        for (array, mut elements) in &trace.sources().chunk_by(|(cell, _)| cell.array) {
            if !elements.by_ref().map(|(_, mask)| mask).all_equal() {
                return Err(Refusal::UnevenOutput { array: self.name(array) });
            }
        }
        let around = |(array, cells): (usize, Vec<Cell>)| {
            let written = cells.iter().filter(|cell| trace.outputs.contains_key(cell)).count();
            View::around(&cells)
                .filter(|_| written == 0 || written == cells.len())
                .ok_or(Refusal::NoShape { array: self.name(array) })
        };
        let arrays = trace.touched().into_iter().chunk_by(|cell| cell.array);
        arrays.into_iter().map(|(array, cells)| around((array, cells.collect()))).collect()
    }

    fn views(&self, boxes: &[Vec<View<i64>>], samples: &[Vec<i64>]) -> Result<Vec<View>, Refusal> {
        let free = self.leaders().into_iter().unique().map(|nth| Poly::from(Param(nth))).collect_vec();
        let arrays = boxes.iter().flatten().map(|view| view.array).sorted().dedup();
        let view = |array: usize| {
            let seen: Vec<_> =
                boxes.iter().map(|run| run.iter().find(|it| it.array == array)).collect::<Option<_>>()?;
            seen.iter()
                .map(|view| view.dimensions.iter().map(|each| each.level).collect_vec())
                .all_equal()
                .then_some(())?;
            let numbers = seen.iter().map(|view| view.numbers().copied().collect_vec()).collect_vec();
            let fitted =
                (0..numbers[0].len()).map(|nth| fit(&numbers.iter().map(|it| it[nth]).collect_vec(), samples, &free));
            let mut fitted = fitted.collect::<Option<Vec<_>>>()?.into_iter();
            Some(seen[0].map(|_| fitted.next().expect("each number has been fitted")))
        };
        arrays.map(|array| view(array).ok_or_else(|| Refusal::NoShape { array: self.name(array) })).collect()
    }
}

/// The simplest polynomial in `sizes` that has these values at these samples.
fn fit(wanted: &[i64], samples: &[Vec<i64>], sizes: &[Poly]) -> Option<Poly> {
    if wanted.iter().all_equal() {
        return Some(i128::from(wanted[0]).into());
    }
    let products = |degrees: std::ops::RangeInclusive<usize>| {
        let factors = degrees.flat_map(|degree| sizes.iter().combinations_with_replacement(degree));
        factors.map(|factors| factors.into_iter().fold(Poly::from(1), |all, each| all * each))
    };
    let through = |base: Poly| {
        let given = samples.iter().map(|values| i128::from(value_of(&base, values))).collect_vec();
        let factor = i128::from(wanted[1] - wanted[0]).checked_div(given[1] - given[0]).filter(|&it| it != 0)?;
        let rest = i128::from(wanted[0]) - factor * given[0];
        given.iter().zip(wanted).all(|(x, &y)| factor * x + rest == y.into()).then(|| base * factor + rest)
    };
    let pairs = products(1..=2).cartesian_product(sizes).flat_map(|(product, size)| [&product - size, product + size]);
    let single = products(1..=4).filter_map(through).take(2).min_by_key(|poly| poly.constant_term() != 0);
    single.or_else(|| pairs.into_iter().find_map(through))
}

fn makings(traces: &[Trace]) -> Makings {
    let constants = |trace: &Trace| {
        let used = trace.live_nodes().flat_map(|(node, _)| node.arguments()).chain(trace.outputs.values().copied());
        used.filter_map(|datum| datum.known()).filter(|value| value.ty != Ty::Bool).unique().collect_vec()
    };
    let (mut constants, others) = (constants(&traces[0]), constants(&traces[1]));
    let uses_sizes = constants.iter().chain(&others).any(|it| !constants.contains(it) || !others.contains(it));
    constants.retain(|constant| others.contains(constant));
    let applied = traces[1].live_nodes().filter_map(|(node, _)| match node {
        Node::Apply(op, arguments) => Some((*op, arguments[arguments.len() - 1].ty())),
        _ => None,
    });
    let applied = applied.unique().collect_vec();
    let computes = |op: Op| !matches!(op, Op::Cast { .. } | Op::Bits | Op::Select);
    let types = applied.iter().filter(|(op, ty)| computes(*op) && *ty != Ty::Bool).map(|it| it.1).unique().collect();
    Makings { constants, uses_sizes, types, ops: applied.into_iter().map(|it| it.0).unique().collect() }
}
