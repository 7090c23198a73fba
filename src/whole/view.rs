//! An array as a tensor: where its elements lie, in terms of the sizes.

use super::signature::{Cell, MAX_TABLES};
use super::sizes::value_of;
use crate::affine::{Poly, Sym};
use itertools::Itertools;

/// A cell's rows, and then its offset.
pub const LEVELS: usize = MAX_TABLES + 1;
const MAX_VIEWS: usize = 12;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Dimension<N> {
    pub level: usize,
    /// In bytes.
    pub stride: N,
    pub extent: N,
}

/// With polynomials, or with their values at some sizes. The dimensions of a level go from its largest stride down.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct View<N = Poly> {
    pub array: usize,
    pub start: [N; LEVELS],
    pub dimensions: Vec<Dimension<N>>,
}

pub fn coordinates(cell: Cell) -> [i64; LEVELS] {
    std::array::from_fn(|level| cell.rows.get(level).copied().unwrap_or(cell.offset))
}

impl<N> View<N> {
    pub fn numbers(&self) -> impl Iterator<Item = &N> {
        self.start.iter().chain(self.dimensions.iter().flat_map(|each| [&each.stride, &each.extent]))
    }

    /// Goes in the order of `numbers`.
    pub fn map<M>(&self, mut change: impl FnMut(&N) -> M) -> View<M> {
        let start = self.start.each_ref().map(&mut change);
        let dimension =
            |it: &Dimension<N>| Dimension { level: it.level, stride: change(&it.stride), extent: change(&it.extent) };
        View { array: self.array, start, dimensions: self.dimensions.iter().map(dimension).collect() }
    }
}

impl View<i64> {
    /// The box that these cells of one array fill, if they fill one.
    pub fn around(cells: &[Cell]) -> Option<View<i64>> {
        let mut view = View { array: cells[0].array, start: coordinates(cells[0]), dimensions: vec![] };
        for level in (0..LEVELS).rev() {
            let mut places = cells.iter().map(|&cell| coordinates(cell)[level]).sorted().dedup().collect_vec();
            while let [first, second, ..] = places[..] {
                let stride = second - first;
                let run = places.iter().zip(0..).take_while(|&(&at, nth)| at == first + nth * stride).count();
                view.dimensions.insert(0, Dimension { level, stride, extent: run as i64 });
                places = places.into_iter().step_by(run).collect();
            }
        }
        let count = view.dimensions.iter().try_fold(1i64, |count, each| count.checked_mul(each.extent));
        (count == Some(cells.len() as i64) && view.cells().eq(cells.iter().copied())).then_some(view)
    }

    pub fn cell(&self, subscripts: impl IntoIterator<Item = i64>) -> Cell {
        let mut at = self.start;
        self.dimensions.iter().zip(subscripts).for_each(|(each, subscript)| at[each.level] += each.stride * subscript);
        Cell { array: self.array, rows: std::array::from_fn(|level| at[level]), offset: at[MAX_TABLES] }
    }

    pub fn points(&self) -> impl Iterator<Item = Vec<i64>> + use<> {
        self.dimensions.iter().map(|each| 0..each.extent).collect_vec().into_iter().multi_cartesian_product()
    }

    pub fn cells(&self) -> impl Iterator<Item = Cell> {
        self.points().map(|point| self.cell(point))
    }

    /// For a view whose dimensions do not overlap.
    pub fn contains(&self, cell: Cell) -> bool {
        let mut rest = coordinates(cell);
        rest.iter_mut().zip(self.start).for_each(|(at, start)| *at -= start);
        for each in self.dimensions.iter().filter(|each| each.stride > 0) {
            rest[each.level] -= (rest[each.level] / each.stride).clamp(0, (each.extent - 1).max(0)) * each.stride;
        }
        rest == [0; LEVELS]
    }
}

impl View {
    pub fn at(&self, values: &[i64]) -> View<i64> {
        self.map(|poly| value_of(poly, values))
    }

    pub fn extents(&self) -> impl Iterator<Item = &Poly> {
        self.dimensions.iter().map(|each| &each.extent)
    }

    /// Each is `>= 0` where it has elements, and no two of them are one. An element has this many bytes.
    pub fn conditions(&self, bytes: i128) -> Vec<Poly> {
        let of_dimension = |(nth, each): (usize, &Dimension<Poly>)| {
            let inner = self.dimensions.get(nth + 1).filter(|inner| inner.level == each.level);
            let least = inner.map_or(bytes.into(), |inner| &inner.stride * &inner.extent);
            [&each.extent - 1, (&each.stride - least).divide_exactly(bytes).unwrap_or_default()]
        };
        self.dimensions.iter().enumerate().flat_map(of_dimension).filter(|it| it.as_constant().is_none()).collect()
    }

    /// The same cells under other shapes, since memory does not show whether `m * n` elements are `m` rows or `n`, or
    /// one. Those with the most dimensions come first.
    pub fn reshapings(&self) -> Vec<View> {
        let split = |whole: &Dimension<Poly>| {
            let dimensions = |extents: Vec<Poly>| {
                let stride = |nth: usize| extents[nth + 1..].iter().fold(whole.stride.clone(), |all, each| all * each);
                let dimension =
                    |nth| Dimension { level: whole.level, stride: stride(nth), extent: extents[nth].clone() };
                (0..extents.len()).map(dimension).collect_vec()
            };
            factorings(&whole.extent).into_iter().map(dimensions).collect_vec()
        };
        let choices = self.dimensions.iter().map(split).multi_cartesian_product().take(MAX_VIEWS - 1);
        choices
            .map(|parts| View { dimensions: parts.concat(), ..self.clone() })
            .chain([self.clone()])
            .unique()
            .collect()
    }

    /// The views in which two of `extents` slide over one of its dimensions, as they do in a filter.
    pub fn windows(&self, extents: &[&Poly]) -> Vec<View> {
        let mut views = vec![];
        for (nth, whole) in self.dimensions.iter().enumerate() {
            for (&a, &b) in extents.iter().tuple_combinations().filter(|(a, b)| **a + **b - 1 == whole.extent) {
                let mut view = self.clone();
                view.dimensions.splice(nth..=nth, [a, b].map(|it| Dimension { extent: it.clone(), ..whole.clone() }));
                views.extend(view.windows(extents).into_iter().chain([view]));
            }
        }
        views.into_iter().unique().take(MAX_VIEWS).collect()
    }
}

fn factorings(extent: &Poly) -> Vec<Vec<Poly>> {
    let Ok((sizes, count)) = extent.terms().exactly_one() else { return vec![vec![extent.clone()]] };
    let mut all = vec![];
    if sizes.is_empty() {
        let divisors = (2..count).filter(|rows| count % rows == 0).sorted_by_key(|rows| (rows - count / rows).abs());
        all.extend(divisors.map(|rows| vec![rows.into(), (count / rows).into()]));
        all.insert(usize::from(count.isqrt().pow(2) == count && count > 4).min(all.len()), vec![extent.clone()]);
    } else {
        let factors = sizes.iter().map(|&size: &Sym| Poly::from(size)).chain((count > 1).then(|| count.into()));
        let factors = factors.collect_vec();
        all.extend(factors.iter().cloned().permutations(factors.len()).unique());
    }
    all
}
