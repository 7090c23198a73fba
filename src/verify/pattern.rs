//! The subscripts and bounds that a sparse nest reads in a proof or a check.

use super::{Sample, Search};
use crate::affine::{Index, Lookup, Poly};
use crate::nest::{Context, Nest, Node, Place, Source, Statistic, ragged};
use itertools::Itertools;
use std::collections::{BTreeMap, BTreeSet};

type Point = BTreeMap<Index, i128>;

/// Subscripts are in no order in any of them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Pattern {
    /// Each row is one shorter than the last, from the longest. Subscripts have two values, and so repeat.
    Falling,
    /// Every other row is empty, from the first.
    Gaps,
    Random,
}

impl Pattern {
    pub const ALL: [Pattern; 3] = [Pattern::Falling, Pattern::Gaps, Pattern::Random];
}

impl Search<'_> {
    /// `sizes` with an entry for each lookup that the nest makes at them. `None` if the guard would refuse those.
    pub fn with_pattern(&self, sizes: &Sample, pattern: Pattern, nest: &Nest) -> Option<Sample> {
        let (context, mut sample) = (self.context, Sample { entries: BTreeMap::new(), ..sizes.clone() });
        for param in context.defined() {
            if let Source::Load(address) = &context.info(param).source {
                let (address, value) = (sizes.value(address), sizes.get(param));
                sample.entries.extend(address.zip(value).map(|(at, value)| ((context.info(param).ty, at), value)));
            }
        }
        let random = fastrand::Rng::with_seed(pattern as u64);
        let mut drawer = Drawer { sample, pattern, context, random, rows: 0, seen: BTreeMap::new() };
        // Bounds come first, since one array may hold both.
        for with_subscripts in [false, true] {
            drawer.visit(&nest.body, &mut Point::new(), with_subscripts);
        }
        let Drawer { mut sample, seen, .. } = drawer;
        for (scan, values) in seen {
            let bounds = [(Statistic::Least, values.first()), (Statistic::Greatest, values.last())];
            sample
                .values
                .extend(bounds.into_iter().filter_map(|(it, value)| context.scanned(scan, it).zip(value.copied())));
        }
        // The mean only says how many threads to wake, and the check is for as many as it can have.
        let means = context.defined().filter_map(|longest| context.mean_for(longest).zip(sizes.get(longest)));
        sample.values.extend(means);
        self.passing(sample)
    }
}

struct Drawer<'a> {
    sample: Sample,
    pattern: Pattern,
    context: &'a Context,
    random: fastrand::Rng,
    /// How many have got their length.
    rows: i128,
    /// The values of each list, by the number of its scan.
    seen: BTreeMap<usize, BTreeSet<i128>>,
}

impl Drawer<'_> {
    fn visit(&mut self, nodes: &[Node], point: &mut Point, with_subscripts: bool) {
        for node in nodes {
            match node {
                Node::Loop { index, clips, body, .. } => {
                    clips.iter().for_each(|clip| self.settle(clip, node, point));
                    for at in self.sample.iterations(node, point) {
                        point.insert(*index, at);
                        self.visit(body, point, with_subscripts);
                    }
                }
                Node::If { holds, then, otherwise } => {
                    self.settle(holds, node, point);
                    let side = if self.sample.evaluate(holds, point) >= Some(0) { then } else { otherwise };
                    self.visit(side, point, with_subscripts);
                }
                Node::When { .. } => node.blocks().into_iter().for_each(|it| self.visit(it, point, with_subscripts)),
                _ if with_subscripts => {
                    let polys = node.places().into_iter().flat_map(|place| place.polys());
                    // The original may test one that the nest has no use for here, and CBMC must know the outcome.
                    let scanned =
                        self.context.active_scans().flat_map(|(_, scan)| &scan.reads).flat_map(|it| it.value.lookups());
                    let loaded = scanned.filter(|&it| node.places().contains(&&Place::Memory(it.into()))).collect_vec();
                    let all = polys
                        .flat_map(Poly::all_lookups)
                        .chain(loaded.into_iter().flat_map(|it| Poly::from(it).all_lookups().collect_vec()));
                    all.for_each(|lookup| self.draw(lookup, point));
                }
                _ => {}
            }
        }
    }

    /// Gives the lookups of `limit` their values. If they bound a loop of `node`, that gets the next length.
    fn settle(&mut self, limit: &Poly, node: &Node, point: &Point) {
        let row = node.nodes().find_map(|inner| {
            let Node::Loop { end, clips, .. } = inner else { return None };
            let mut lengths = clips.iter().filter_map(ragged).map(|(_, length)| length);
            lengths.rfind(|length| length.lookups().eq(limit.lookups())).zip(Some(end))
        });
        if let Some((length, longest)) = row {
            let is_unit = |lookup: &Lookup| length.coefficient(*lookup).magnitude() == 1.into();
            length
                .all_lookups()
                .filter(|it| !length.lookups().any(|own| own == *it))
                .for_each(|it| self.draw(it, point));
            let open = length.lookups().filter(is_unit).filter(|&it| self.sample.evaluate(&it.into(), point).is_none());
            if let Some(end) = open.max_by_key(|&it| length.coefficient(it).constant_term()) {
                length.lookups().filter(|&other| other != end).for_each(|other| self.draw(other, point));
                let rest = self.sample.evaluate(&length.substitute(end, &Poly::default()), point).unwrap_or(0);
                let value = (self.next_length(longest) - rest) * length.coefficient(end).constant_term();
                self.set(end, point, value);
            }
        }
        limit.all_lookups().for_each(|lookup| self.draw(lookup, point));
    }

    /// `end` is the greatest length of the loop.
    fn next_length(&mut self, end: &Poly) -> i128 {
        let least = |param| match self.context.info(param).source {
            Source::Scanned(scan, _) => self.sample.get(self.context.scanned(scan, Statistic::Least)?),
            _ => None,
        };
        let (shortest, longest) = (end.params().find_map(least).unwrap_or(0), self.sample.value(end).unwrap_or(0));
        let (nth, lengths) = (self.rows, (longest - shortest).max(0) + 1);
        self.rows += 1;
        match self.pattern {
            Pattern::Falling => longest - nth % lengths,
            Pattern::Gaps => {
                if nth % 2 == 0 {
                    shortest
                } else {
                    longest - nth / 2 % lengths
                }
            }
            Pattern::Random => shortest + self.random.i128(0..lengths),
        }
    }

    fn draw(&mut self, lookup: Lookup, point: &Point) {
        let scan = self.scan_of(lookup);
        let bound = |statistic| self.sample.get(self.context.scanned(scan?, statistic)?);
        let least = bound(Statistic::Least).unwrap_or(1);
        let greatest = bound(Statistic::Greatest).unwrap_or(least).max(least);
        let value =
            self.random.i128(least..=if self.pattern == Pattern::Falling { greatest.min(least + 1) } else { greatest });
        self.set(lookup, point, value);
    }

    /// Keeps an earlier value.
    fn set(&mut self, lookup: Lookup, point: &Point, value: i128) {
        if let Some(address) = self.sample.evaluate(&lookup.address, point) {
            let value = *self.sample.entries.entry((lookup.ty, address)).or_insert(value);
            self.scan_of(lookup).map(|scan| self.seen.entry(scan).or_default().insert(value));
        }
    }

    fn scan_of(&self, lookup: Lookup) -> Option<usize> {
        let list = self.context.list_of(lookup);
        self.context.active_scans().find(|(_, scan)| scan.list == list).map(|(number, _)| number)
    }
}
