//! The recovered form of a loop nest: counted loops, addresses in closed form and pure scalar expressions.

mod bounds;
mod context;
mod node;
mod print;
mod scan;
mod spelling;

use crate::affine::{Index, Lookup, Param, Poly};
use crate::scalar::{Expr, Ty, Typed};
use itertools::Itertools;
use serde::{Deserialize, Serialize};

pub use context::{Check, Checkpoint, Context, ParamInfo, Source};
pub use node::{Node, depth};
pub use scan::{Compressed, List, Read, Scan, Statistic, consecutive, ragged};
pub use spelling::{Array, Dimension, Record, Spelling};

/// Describes the original exactly whenever the checks of `context` pass.
#[derive(Clone, Debug)]
pub struct Nest {
    pub context: Context,
    pub body: Vec<Node>,
    /// The values that are used after the nest.
    pub outcomes: Vec<Outcome>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Outcome {
    Size(Poly),
    /// Left in a scratch cell.
    Stored(Access),
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Place {
    Param(Param, Ty),
    /// A register. None carries a value into an iteration of a loop that holds all its assignments.
    Local(usize, Ty),
    Memory(Access),
    /// A counter or a size, wrapped into an integer type.
    Size(Poly, Ty),
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Access {
    pub ty: Ty,
    pub address: Address,
}

/// `offset` bytes past the row pointer stored at `table`. Without a table, `offset` includes the base pointer.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Address {
    pub table: Option<Box<Address>>,
    pub offset: Poly,
}

impl From<Poly> for Address {
    fn from(offset: Poly) -> Address {
        Address { table: None, offset }
    }
}

impl Address {
    /// The offsets from the outermost table to the element.
    pub fn levels(&self) -> Vec<&Poly> {
        let mut levels = self.table.as_ref().map_or(vec![], |table| table.levels());
        levels.push(&self.offset);
        levels
    }

    /// The offset that holds the base pointer.
    pub fn root(&self) -> &Poly {
        self.table.as_ref().map_or(&self.offset, |table| table.root())
    }

    pub fn map(&self, change: &impl Fn(&Poly) -> Poly) -> Address {
        Address { table: self.table.as_ref().map(|table| Box::new(table.map(change))), offset: change(&self.offset) }
    }

    pub fn mentions(&self, index: Index) -> bool {
        self.levels().into_iter().any(|offset| offset.mentions(index))
    }

    pub fn has_lookups(&self) -> bool {
        self.levels().into_iter().any(Poly::has_lookups)
    }

    pub fn looks_up(&self, index: Index) -> bool {
        self.levels().into_iter().any(|offset| offset.looks_up(index))
    }

    /// The indices that it uses, from the largest stride to the smallest.
    pub fn indices(&self) -> Vec<Index> {
        let by_stride = |offset: &Poly| {
            offset.indices().sorted_by_key(|&index| std::cmp::Reverse(offset.coefficient(index).scale()))
        };
        self.levels().into_iter().flat_map(by_stride).unique().collect()
    }

    pub fn strides(&self, index: Index) -> Vec<Poly> {
        self.levels().into_iter().map(|offset| offset.coefficient(index)).collect()
    }
}

impl From<Lookup> for Access {
    fn from(lookup: Lookup) -> Access {
        Access { ty: lookup.ty, address: lookup.address.clone().into() }
    }
}

impl Access {
    pub fn map(&self, change: &impl Fn(&Poly) -> Poly) -> Access {
        Access { ty: self.ty, address: self.address.map(change) }
    }

    /// That of a packed triangle is not, nor is a gather.
    pub fn is_affine(&self) -> bool {
        self.address.levels().into_iter().all(Poly::is_affine)
    }

    /// Contiguous, upwards or downwards.
    pub fn is_dense(&self, index: Index) -> bool {
        self.is_contiguous(index) || self.map(&|offset| -offset).is_contiguous(index)
    }

    /// Whether consecutive values of `index` reach neighbouring elements.
    pub fn is_contiguous(&self, index: Index) -> bool {
        !self.address.table.as_ref().is_some_and(|table| table.mentions(index))
            && self.address.offset.coefficient(index).as_constant() == Some(self.ty.bytes())
    }
}

impl Place {
    pub fn access(&self) -> Option<&Access> {
        if let Place::Memory(access) = self { Some(access) } else { None }
    }

    /// In the order in which `map` takes them.
    pub fn polys(&self) -> Vec<&Poly> {
        match self {
            Place::Memory(access) => access.address.levels(),
            Place::Size(size, _) => vec![size],
            Place::Param(..) | Place::Local(..) => vec![],
        }
    }

    pub fn indices(&self) -> Vec<Index> {
        match self {
            Place::Memory(access) => access.address.indices(),
            _ => self.polys().into_iter().flat_map(Poly::indices).collect(),
        }
    }

    pub fn map(&self, change: &impl Fn(&Poly) -> Poly) -> Place {
        match self {
            Place::Memory(access) => Place::Memory(access.map(change)),
            Place::Size(size, ty) => Place::Size(change(size), *ty),
            Place::Param(..) | Place::Local(..) => self.clone(),
        }
    }
}

impl Typed for Place {
    fn ty(&self) -> Ty {
        match self {
            Place::Param(_, ty) | Place::Local(_, ty) | Place::Memory(Access { ty, .. }) | Place::Size(_, ty) => *ty,
        }
    }
}

impl Expr<Place> {
    pub fn map_polys(&self, change: &impl Fn(&Poly) -> Poly) -> Self {
        self.map_leaves(&mut |place| Expr::Leaf(place.map(change)))
    }

    pub fn accesses(&self) -> impl Iterator<Item = &Access> {
        self.leaves().filter_map(Place::access)
    }

    pub fn polys(&self) -> impl Iterator<Item = &Poly> {
        self.leaves().flat_map(Place::polys)
    }

    pub fn mentions(&self, index: Index) -> bool {
        self.polys().any(|poly| poly.mentions(index))
    }
}

impl Nest {
    /// Its bounds, tests, addresses and outcomes.
    pub fn polys(&self) -> Vec<&Poly> {
        let sizes = self
            .outcomes
            .iter()
            .filter_map(|outcome| if let Outcome::Size(poly) = outcome { Some(poly) } else { None });
        self.body.iter().flat_map(Node::polys).chain(sizes).collect()
    }

    pub fn tests_data(&self) -> bool {
        self.nodes().any(|node| matches!(node, Node::When { .. }))
    }

    /// Parents first.
    pub fn nodes(&self) -> impl Iterator<Item = &Node> {
        self.body.iter().flat_map(Node::nodes)
    }
}
