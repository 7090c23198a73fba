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
mod empty_rows;
mod expand;
mod factor;
mod flat;
mod follow;
mod forward;
mod fuse;
mod hoist;
mod lanes;
mod layout;
mod magnitude;
mod packed;
mod pad;
mod recurrence;
mod region;
mod reroll;
mod shape;
mod skew;
mod spans;
mod strides;
mod survey;
mod unblock;
mod untangle;
mod work_arrays;

use crate::Refusal;
use crate::affine::Param;
use crate::nest::{Access, Context, Nest, Outcome};
use crate::statement::{Statement, Turn};
use depend::Tester;
use flat::{Assignment, Flat};
use layout::Layout;
use serde::{Deserialize, Serialize};
use survey::Precautions;

pub use factor::factor_products;
pub use hoist::hoist_calls;
pub use lanes::{Row, Scout, Stretch};
pub use layout::Grouping;
pub use spans::{Span, apart};
pub use survey::{Demand, Survey};

/// Running the statements in order equals running the nest, if the context's checks and the surveys pass and the spans
/// are apart. Those of a recurrence take turns.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Plan {
    pub context: Context,
    pub statements: Vec<Statement>,
    pub spans: Vec<Span>,
    pub surveys: Vec<Survey>,
    /// The arrays that the original may only read. A kernel stores an element of theirs only if it changes.
    pub sparing: Vec<Param>,
    pub outcomes: Vec<Outcome>,
    /// If the statements have lanes, and all that those have of their own lies in rows.
    pub rows: Option<Vec<Row>>,
    /// A survey for tests on values that the nest computes.
    pub scout: Option<Scout>,
}

impl Plan {
    /// Whether it runs only where most of its tests on data pass.
    pub fn is_mostly_busy(&self) -> bool {
        self.scout.is_some() || self.surveys.iter().any(|survey| survey.demand == Demand::Busy)
    }

    /// Whether a statement after the lanes reads this array.
    pub fn outlives_lanes(&self, array: Param) -> bool {
        let after = self.statements.iter().filter(|statement| statement.lane.is_none());
        after
            .flat_map(|statement| statement.value.accesses())
            .any(|read| self.context.base(read.address.root()) == Some(array))
    }

    /// The statement with the most axes. Its extents are what users are told of as the nest's sizes.
    pub fn widest(&self) -> &Statement {
        self.statements.iter().max_by_key(|statement| statement.extents.len()).expect("a plan has statements")
    }

    pub fn has_row_tables(&self) -> bool {
        self.spans.iter().any(|span| span.rows.is_some())
    }

    /// Whether it looks up subscripts or bounds.
    pub fn is_sparse(&self) -> bool {
        self.context.has_scans()
    }

    pub fn has_recurrence(&self) -> bool {
        self.statements.iter().any(|statement| statement.turn.is_some())
    }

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
    // Parts of one array that are taken for different ones would hide a recurrence's dependences.
    split_as(nest, grouping, grouping == Grouping::ByPointer && !nest.context.has_scans())
}

pub fn split_without_turns(nest: &Nest, grouping: Grouping) -> Result<Plan, Refusal> {
    split_as(nest, grouping, false)
}

fn split_as(nest: &Nest, grouping: Grouping, may_take_turns: bool) -> Result<Plan, Refusal> {
    let splitter = Splitter::new(nest, grouping)?;
    let refusal = match splitter.precautions.unforeseen.clone() {
        Some(refusal) => refusal,
        None if !may_take_turns => return splitter.independent(grouping),
        None => match splitter.clone().independent(grouping) {
            Err(refusal @ Refusal::Recurrence { .. }) => refusal,
            result => return result,
        },
    };
    may_take_turns.then(|| splitter.in_turns()).flatten().ok_or(refusal)
}

/// A nest whose values have been moved to their uses.
#[derive(Clone)]
struct Splitter<'a> {
    nest: &'a Nest,
    context: Context,
    flat: Flat,
    layout: Layout,
    spans: Vec<Span>,
    precautions: Precautions,
    was_blocked: bool,
}

impl<'a> Splitter<'a> {
    fn new(nest: &'a Nest, grouping: Grouping) -> Result<Splitter<'a>, Refusal> {
        let mut context = nest.context.clone();
        let mut body = strides::unify(&nest.body, &context);
        // Windows and triangles are found by the slopes of their limits, which a lookup does not have.
        if !context.has_scans() {
            body = pad::pad_inputs(&skew::straighten(&body), &mut context);
        }
        let mut flat = Flat::new(&body);
        let calls = |flat: &Flat| flat.active().filter(|assignment| assignment.value.may_set_errno()).count();
        let all_calls = calls(&flat);
        flat.remove_dead_locals();
        if calls(&flat) < all_calls {
            return Err(Refusal::DropsCalls);
        }
        let layout = Layout::new(&flat, &mut context, grouping)?;
        let spans = spans::spans(&layout.uses(&flat), &mut context)?;

        let mut precautions = survey::of_gates(&flat, &layout, &mut context)?;
        precautions.surveys.extend(magnitude::bounds(&flat, &layout, &mut context)?);
        coalesce::coalesce(&mut flat, &layout, &context);
        survey::absorb_gates(&mut flat);
        forward::forward(&mut flat, &layout, &context)?;
        let was_blocked = !context.has_scans() && unblock::join_blocks(&mut flat, &layout, &mut context);
        Ok(Splitter { nest, context, flat, layout, spans, precautions, was_blocked })
    }

    fn tester(&self) -> Tester<'_> {
        Tester { layout: &self.layout, context: &self.context }
    }

    /// A plan in which each statement runs to its end before the next one starts.
    fn independent(mut self, grouping: Grouping) -> Result<Plan, Refusal> {
        expand::expand_locals(&mut self.flat, &mut self.layout, &mut self.context)?;
        let order = depend::order(&self.flat, self.tester()).or_else(|refusal| {
            let order_after = |remedy: fn(&mut Flat, &mut Layout, &mut Context)| {
                remedy(&mut self.flat, &mut self.layout, &mut self.context);
                depend::order(&self.flat, self.tester()).ok()
            };
            let remedies = [follow::follow_running_values, expand::privatize_rows, expand::copy_overwritten_inputs];
            remedies.into_iter().find_map(order_after).ok_or(refusal)
        })?;
        let mut statements =
            self.shaped(order.into_iter().map(|at| (self.flat.assignments[at].clone(), None)).collect())?;
        if self.was_blocked {
            statements.iter_mut().for_each(|statement| statement.space = statement.shuffled());
        }
        for _ in 0..2 {
            // Otherwise the copies of an unrolled statement count as different arrays, whose order the test cannot see.
            if grouping == Grouping::ByPointer {
                reroll::roll_statements(&mut statements, &self.layout, &self.context);
            }
            fuse::fuse(&mut statements, &self.nest.outcomes, &self.layout, &self.context);
            empty_rows::rejoin(&mut statements, &self.layout);
        }
        self.plan(statements.iter().map(reroll::roll_terms).collect())
    }

    /// A plan with recurrences.
    fn in_turns(mut self) -> Option<Plan> {
        while untangle::cut_at_joins(&mut self.flat, &self.context) {
            forward::forward(&mut self.flat, &self.layout, &self.context).ok()?;
        }
        work_arrays::privatize(&mut self.flat, &mut self.layout, &mut self.context);
        untangle::keep_locals_in_place(&mut self.flat, Tester { layout: &self.layout, context: &self.context });
        expand::expand_locals(&mut self.flat, &mut self.layout, &mut self.context).ok()?;
        let tester = Tester { layout: &self.layout, context: &self.context };
        let order = recurrence::order(&self.flat, tester).or_else(|| {
            untangle::cut_at_pivots(&mut self.flat, tester).then(|| recurrence::order(&self.flat, tester))?
        })?;
        let untied = |(at, turn)| untangle::without_tied_loops(&self.flat.assignments[at], turn, &self.context);
        let mut statements =
            self.shaped(order.into_iter().map(untied).filter(|(at, _)| !at.is_erased()).collect()).ok()?;
        // Those that fill scratch arrays follow their inputs, and so the statements that they may be joined with.
        let leads = |access: &Access| !self.context.is_in_scratch(access);
        statements.iter_mut().for_each(|statement| *statement = shape::ascending(statement, leads));
        lanes::find(&mut statements, self.tester());
        let rows = lanes::rows(&statements, &self.layout, &mut self.context);
        let scout = match self.precautions.unforeseen {
            Some(_) => {
                let has_tables = self.spans.iter().any(|span| span.rows.is_some());
                let are_outermost = statements
                    .iter()
                    .all(|statement| statement.lane.is_some_and(|lane| statement.outer_axis == Some(lane)));
                Some(Scout::of(&self.nest.body).filter(|_| rows.is_some() && are_outermost && !has_tables)?)
            }
            None => None,
        };
        statements.iter_mut().for_each(|statement| statement.space = statement.shuffled());
        Some(Plan { rows, scout, ..self.plan(statements).ok().filter(Plan::has_recurrence)? })
    }

    fn shaped(&mut self, order: Vec<(Assignment, Option<Turn>)>) -> Result<Vec<Statement>, Refusal> {
        let is_one_loop = self.nest.body.iter().filter(|node| !node.blocks().is_empty()).count() == 1;
        let outermost = self.flat.bounds.first_key_value().filter(|_| is_one_loop);
        let shaped = |(at, turn): (Assignment, _)| {
            let is_looked_up = at.target.access().is_some_and(|target| target.address.has_lookups());
            let scatters = is_looked_up && !Tester { layout: &self.layout, context: &self.context }.writes_apart(&at);
            shape::statement((&at, turn, scatters), &self.flat, outermost, &mut self.context)
        };
        let statements = order.into_iter().map(shaped).collect();
        self.layout.forget_packed_rows();
        statements
    }

    fn plan(mut self, statements: Vec<Statement>) -> Result<Plan, Refusal> {
        if statements.is_empty() {
            return Err(Refusal::NoEffect);
        }
        let tester = self.tester();
        // A recurrence's statements have been turned already.
        let has_turns = statements.iter().any(|statement| statement.turn.is_some());
        let finish = |statement: Statement| {
            shape::ascending(&Statement { has_alias: tester.has_alias(&statement), ..statement }, |_| !has_turns)
        };
        let mut statements: Vec<_> = statements.into_iter().map(finish).collect();
        for at in 0..statements.len() {
            let earlier = statements[..at].iter().rev();
            statements[at].partners =
                earlier.take_while(|other| tester.can_run_together(other, &statements[at])).count();
        }
        self.layout.assume_subscripts_are_unique(&mut self.context)?;
        let (Precautions { surveys, sparing, .. }, outcomes) = (self.precautions, self.nest.outcomes.clone());
        Ok(Plan {
            context: self.context,
            statements,
            spans: self.spans,
            surveys,
            sparing,
            outcomes,
            rows: None,
            scout: None,
        })
    }
}
