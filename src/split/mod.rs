//! Splits a nest into whole-array statements, by arguments that hold at every size.
//!
//! ```text
//! for i                                  for i, j     C[i,j] = 0
//!   for j                      split     for i, j, k  C[i,j] += A[i,k] * B[k,j]
//!     s = 0                     ──→
//!     for k                     fuse
//!       s += A[i,k] * B[k,j]    ──→      C(i,j) = A(i,k) * B(k,j)
//!     C[i,j] = s
//! ```

mod coalesce;
mod depend;
mod expand;
mod factor;
mod flat;
mod forward;
mod fuse;
mod hoist;
mod layout;
mod reroll;
mod shape;
mod skew;
mod spans;
mod strides;

use crate::Refusal;
use crate::nest::{Context, Nest, Node, Outcome};
use crate::statement::Statement;
use depend::Tester;
use flat::Flat;
use layout::Layout;
use serde::{Deserialize, Serialize};

pub use factor::factor_products;
pub use hoist::hoist_calls;
pub use layout::Grouping;
pub use spans::{Span, apart};

/// Running the statements in order equals running the nest, if the context's checks pass and the spans are apart.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Plan {
    pub context: Context,
    pub statements: Vec<Statement>,
    pub spans: Vec<Span>,
    pub outcomes: Vec<Outcome>,
}

impl Plan {
    /// Whether the kernels leave `errno` as the original would, given that calls which can set it to either value run in
    /// the order of the axes.
    pub fn keeps_errno(&self) -> bool {
        let calls = self.statements.iter().flat_map(|s| s.fallible_calls().map(move |(_, errors)| (s, errors)));
        let calls: Vec<_> = calls.collect();
        let is_one_error = (0..2).any(|error| calls.iter().all(|(_, errors)| !errors[error]));
        is_one_error || matches!(calls[..], [(statement, _)] if statement.is_in_source_order)
    }
}

pub fn split(nest: &Nest, grouping: Grouping) -> Result<Plan, Refusal> {
    let mut context = nest.context.clone();
    let mut flat = Flat::new(&skew::straighten(&strides::unify(&nest.body, &context)));
    let calls = |flat: &Flat| flat.active().filter(|assignment| assignment.value.may_set_errno()).count();
    let all_calls = calls(&flat);
    flat.remove_dead_locals();
    if calls(&flat) < all_calls {
        return Err(Refusal::DropsCalls);
    }
    let mut layout = Layout::new(&flat, &context, grouping)?;
    let spans = spans::spans(&layout.uses(&flat), &mut context)?;

    coalesce::coalesce(&mut flat, &layout, &context);
    forward::forward(&mut flat, &layout, &context)?;
    expand::expand_locals(&mut flat, &mut layout, &mut context)?;
    let order = depend::order(&flat, &layout, &context).or_else(|refusal| {
        let order_after = |remedy: fn(&mut Flat, &mut Layout, &mut Context)| {
            remedy(&mut flat, &mut layout, &mut context);
            depend::order(&flat, &layout, &context).ok()
        };
        [expand::privatize_rows, expand::copy_overwritten_inputs].into_iter().find_map(order_after).ok_or(refusal)
    })?;

    let outermost = flat
        .bounds
        .first_key_value()
        .filter(|_| nest.body.iter().filter(|node| !matches!(node, Node::Set(..))).count() == 1);
    let shaped =
        order.into_iter().map(|position| shape::statement(&flat.assignments[position], outermost, &mut context));
    let mut statements = shaped.collect::<Result<Vec<_>, _>>()?;
    for _ in 0..2 {
        // Otherwise the copies of an unrolled statement count as different arrays, whose order the test cannot see.
        if grouping == Grouping::ByPointer {
            reroll::roll_statements(&mut statements, &layout, &context);
        }
        fuse::fuse(&mut statements, &nest.outcomes, &layout, &context);
    }
    if statements.is_empty() {
        return Err(Refusal::NoEffect);
    }
    let finish = |statement: &Statement| {
        let rolled = reroll::roll_terms(statement);
        let has_alias = Tester { layout: &layout, context: &context }.has_alias(&rolled);
        shape::ascending(&Statement { has_alias, ..rolled })
    };
    let statements = statements.iter().map(finish).collect();
    layout.assume_subscripts_are_unique(&mut context)?;
    Ok(Plan { context, statements, spans, outcomes: nest.outcomes.clone() })
}
