//! Sizes, addresses and conditions in closed form, and what can be decided about them for all sizes.

mod cond;
mod lookup;
mod poly;
mod solve;

pub use cond::Cond;
pub use lookup::{Entry, Lookup};
pub use poly::{Index, Param, Poly, Sym};
pub use solve::{feasible, implies, project};
