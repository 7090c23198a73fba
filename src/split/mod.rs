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
mod follow;
mod forward;
mod fuse;
mod hoist;
mod layout;
mod magnitude;
mod packed;
mod pad;
mod region;
mod reroll;
mod shape;
mod skew;
mod spans;
mod strides;
mod survey;
mod unblock;

use crate::Refusal;
use crate::affine::Param;
use crate::nest::{Access, Context, Nest, Outcome};
use crate::statement::Statement;
use depend::Tester;
use flat::Flat;
use layout::Layout;
use serde::{Deserialize, Serialize};

pub use factor::factor_products;
pub use hoist::hoist_calls;
pub use layout::Grouping;
pub use spans::{Span, apart};
pub use survey::{Demand, Survey};

/// Running the statements in order equals running the nest, if the context's checks and the surveys pass and the spans
/// are apart.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Plan {
    pub context: Context,
    pub statements: Vec<Statement>,
    pub spans: Vec<Span>,
    pub surveys: Vec<Survey>,
    /// The arrays that the original may only read. A kernel stores an element of theirs only if it changes.
    pub sparing: Vec<Param>,
    pub outcomes: Vec<Outcome>,
}

impl Plan {
    /// Replaces statements, for as long as `cut` can, by one that fills a scratch array and one that reads it.
    fn take_apart(&mut self, mut cut: impl FnMut(&Statement, &mut Context) -> Option<[Statement; 2]>) {
        let mut position = 0;
        while let Some(whole) = self.statements.get(position) {
            let Some([filling, reader]) = cut(whole, &mut self.context) else {
                position += 1;
                continue;
            };
            // Partners stay together if the scratch array can be filled before them all.
            let array = |access: &Access| self.context.base(access.address.root());
            let is_unread =
                |earlier: &&Statement| filling.value.accesses().all(|read| array(read) != array(&earlier.output));
            let keeps_its_points = reader.space == whole.space;
            let passed =
                self.statements[..position].iter().rev().take(if keeps_its_points { whole.partners } else { 0 });
            let at = position - passed.take_while(is_unread).count();
            self.statements[position] = reader;
            let after = if keeps_its_points { at } else { position + 1 };
            for (distance, later) in self.statements[after..].iter_mut().enumerate() {
                later.partners = later.partners.min(distance);
            }
            self.statements[position].partners = self.statements[position].partners.min(position - at);
            self.statements.insert(at, Statement { partners: 0, ..filling });
            position = at;
        }
    }
}

pub fn split(nest: &Nest, grouping: Grouping) -> Result<Plan, Refusal> {
    let mut context = nest.context.clone();
    let body = skew::straighten(&strides::unify(&nest.body, &context));
    let mut flat = Flat::new(&pad::pad_inputs(&body, &mut context));
    let calls = |flat: &Flat| flat.active().filter(|assignment| assignment.value.may_set_errno()).count();
    let all_calls = calls(&flat);
    flat.remove_dead_locals();
    if calls(&flat) < all_calls {
        return Err(Refusal::DropsCalls);
    }
    let mut layout = Layout::new(&flat, &mut context, grouping)?;
    let spans = spans::spans(&layout.uses(&flat), &mut context)?;

    let (mut surveys, sparing) = survey::of_gates(&flat, &layout, &mut context)?;
    surveys.extend(magnitude::bounds(&flat, &layout, &mut context)?);
    coalesce::coalesce(&mut flat, &layout, &context);
    survey::absorb_gates(&mut flat);
    forward::forward(&mut flat, &layout, &context)?;
    let was_blocked = unblock::join_blocks(&mut flat, &layout, &mut context);
    expand::expand_locals(&mut flat, &mut layout, &mut context)?;
    let order = depend::order(&flat, &layout, &context).or_else(|refusal| {
        let order_after = |remedy: fn(&mut Flat, &mut Layout, &mut Context)| {
            remedy(&mut flat, &mut layout, &mut context);
            depend::order(&flat, &layout, &context).ok()
        };
        let remedies = [follow::follow_running_values, expand::privatize_rows, expand::copy_overwritten_inputs];
        remedies.into_iter().find_map(order_after).ok_or(refusal)
    })?;

    let is_one_loop = nest.body.iter().filter(|node| !node.blocks().is_empty()).count() == 1;
    let outermost = flat.bounds.first_key_value().filter(|_| is_one_loop);
    let shaped = order.into_iter().map(|at| shape::statement(&flat.assignments[at], &flat, outermost, &mut context));
    let mut statements = shaped.collect::<Result<Vec<_>, _>>()?;
    layout.forget_packed_rows();
    if was_blocked {
        statements.iter_mut().for_each(|statement| statement.space = statement.shuffled());
    }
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
    let mut statements: Vec<_> = statements.iter().map(finish).collect();
    for at in 0..statements.len() {
        let tester = Tester { layout: &layout, context: &context };
        let earlier = statements[..at].iter().rev();
        statements[at].partners = earlier.take_while(|other| tester.can_run_together(other, &statements[at])).count();
    }
    layout.assume_subscripts_are_unique(&mut context)?;
    Ok(Plan { context, statements, spans, surveys, sparing, outcomes: nest.outcomes.clone() })
}
