//! The operations of a nest that can trap, raise an exception or set `errno`, each with the values that it is given.

use crate::scalar::Fingerprint;
use foldhash::{HashMap, HashSet};

/// A `select`'s test, and which side is meant.
pub type Branch = (Fingerprint, bool);

#[derive(Default)]
pub struct Operations {
    certain: HashSet<Fingerprint>,
    /// With each list of branches under which it is done.
    guarded: HashMap<Fingerprint, Vec<Vec<Branch>>>,
    /// The calls that may set `errno` and that no test decides on: the nest's, and those of the loops that are running.
    pub calls: [HashSet<Fingerprint>; 2],
}

impl Operations {
    pub fn add(&mut self, operation: Fingerprint, branches: &[Branch]) {
        if branches.is_empty() {
            self.certain.insert(operation);
        } else if !self.has(operation, branches) {
            self.guarded.entry(operation).or_default().push(branches.to_vec());
        }
    }

    /// Whether the nest does it whenever all of `branches` are taken.
    pub fn has(&self, operation: Fingerprint, branches: &[Branch]) -> bool {
        let is_implied = |needed: &Vec<Branch>| needed.iter().all(|branch| branches.contains(branch));
        self.certain.contains(&operation)
            || self.guarded.get(&operation).is_some_and(|lists| lists.iter().any(is_implied))
    }
}
