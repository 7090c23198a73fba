//! Sizes, addresses and conditions in closed form, and what can be decided about them for all sizes.

mod bounds;
mod cond;
mod context;
mod poly;
mod solve;

pub use cond::Cond;
pub use context::{Check, Checkpoint, Context, Param, ParamInfo, Source};
pub use poly::{Index, Poly, Sym};
pub use solve::{feasible, implies, project};
