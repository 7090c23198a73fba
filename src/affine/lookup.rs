//! Integers that a nest reads from its arrays and then uses as subscripts or bounds.

use super::Poly;
use crate::scalar::Ty;
use internment::Intern;
use serde::{Deserialize, Serialize};
use std::ops::Deref;

/// The integer at an address that the nest does not write. In a polynomial it is an unknown function of the indices in
/// that address, so it behaves as a product of indices does: it is never affine, and never invariant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Lookup(Intern<Entry>);

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Entry {
    pub ty: Ty,
    pub is_unsigned: bool,
    pub address: Poly,
}

impl Deref for Lookup {
    type Target = Entry;

    fn deref(&self) -> &Entry {
        &self.0
    }
}

impl Lookup {
    pub fn new(entry: Entry) -> Lookup {
        Lookup(Intern::new(entry))
    }

    pub fn at(self, address: Poly) -> Lookup {
        Lookup::new(Entry { address, ..*self })
    }

    /// How many others must be read, one after another, to find its address.
    pub fn depth(self) -> usize {
        self.address.lookups().map(|inner| inner.depth() + 1).max().unwrap_or(0)
    }
}
