//! Which code a run has reached, and how its tests on sizes came out.

use foldhash::{HashMap, HashSet};
use std::collections::BTreeSet;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Site {
    pub procedure: usize,
    pub block: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Feature {
    Reached(Site),
    /// The outcome of a step's test, after the one before. So a loop that goes round twice, as one over blocks does only
    /// at large sizes, has a feature that a single round lacks.
    Outcomes(Site, usize, Option<bool>, bool),
}

#[derive(Debug, Default)]
pub struct Visits {
    pub features: HashSet<Feature>,
    /// The features up to where a negative number was first taken for a huge one.
    before_wrap: Option<HashSet<Feature>>,
    last_outcomes: HashMap<(Site, usize), bool>,
    /// The blocks that were passed by only because pointers are not null, and arrays are apart.
    pub ruled_out: BTreeSet<Site>,
}

impl Visits {
    pub fn note_wrap(&mut self) {
        self.before_wrap.get_or_insert_with(|| self.features.clone());
    }

    /// The blocks that a run at odd sizes has reached by their own ways, and not by those that huge sizes take.
    pub fn blocks_without_wrap(&self) -> impl Iterator<Item = Site> {
        let features = self.before_wrap.as_ref().unwrap_or(&self.features).iter();
        features.filter_map(|feature| if let Feature::Reached(site) = feature { Some(*site) } else { None })
    }

    pub fn note_test(&mut self, site: Site, step: usize, outcome: bool) {
        let last = self.last_outcomes.insert((site, step), outcome);
        self.features.insert(Feature::Outcomes(site, step, last, outcome));
    }
}
