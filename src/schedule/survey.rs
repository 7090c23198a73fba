//! The loops that look at a call's data before any kernel runs.

use super::rewrite::{Schedule, nested, tidy};
use super::{Tuned, scout};
use crate::affine::{Cond, Index, Poly};
use crate::loops::{Block, Data, Draft, Fallback, Linkage, Place, Range, Stmt, Type, when};
use crate::scalar::{Expr, Gate, Op, Relation, Ty, Value};
use crate::split::{Demand, Plan, Survey};
use crate::target::Target;
use itertools::Itertools;

/// About so many values of each axis show how much is skipped.
const SAMPLES: i128 = 8;
/// A kernel spends time on a skipped step and the original does not, so at most one in so many may be.
const STEPS_PER_SKIP: i128 = 4;
/// What is left of a step's work if the original only tests it.
const SHARE_OF_TESTS: f64 = 0.5;

/// How much of its work the original is taken to do, in a call that passes them.
pub fn share_done(plan: &Plan) -> f64 {
    let deepest = plan.statements.iter().map(|statement| statement.extents.len()).max();
    let may_skip_most =
        |survey: &Survey| survey.demand == Demand::Touched && Some(survey.space.extents.len()) >= deepest;
    if plan.is_mostly_busy() {
        // Half of what may be skipped. The model's doubt covers the rest.
        1.0 - 0.5 / STEPS_PER_SKIP as f64
    } else if plan.surveys.iter().any(may_skip_most) {
        SHARE_OF_TESTS
    } else {
        1.0
    }
}

/// Their entry returns 0 if all pass, and otherwise a [`Fallback`].
pub fn surveys(plan: &Plan, target: &Target) -> Option<Tuned> {
    (!plan.surveys.is_empty() || plan.scout.is_some()).then_some(())?;
    let mut schedule = Schedule::of(plan, Draft::new(&plan.context), target);
    let mut body =
        plan.surveys.iter().flat_map(|survey| Surveyor { survey, schedule: &mut schedule }.run()).collect_vec();
    body.extend(plan.scout.iter().flat_map(|scout| scout::run(scout, plan, &mut schedule)));
    let Schedule { mut draft, mut loops, .. } = schedule;
    tidy(&mut draft, &mut body);
    body.push(Stmt::Return(0.into()));
    let (entry, parameters) = draft.closure("survey", body, &[]);
    loops.add(entry);
    Some(Tuned { loops, parameters, surveys: None })
}

struct Surveyor<'a, 'b> {
    survey: &'a Survey,
    schedule: &'a mut Schedule<'b>,
}

fn whole(number: i128) -> Data {
    Data::Const(Value::int(Ty::I64, number))
}

impl Surveyor<'_, '_> {
    fn run(&mut self) -> Block {
        let space = &self.survey.space;
        let (free, others) = (self.ranges(space.free_axes()), self.ranges(space.summed_axes()));
        let fallback = if self.survey.demand == Demand::Bounded { Fallback::HugeValue } else { Fallback::SkipsMuch };
        let require =
            |(asking, answer): (Stmt, Poly)| vec![asking, Stmt::Require(Cond::at_least(answer, 1), fallback.code())];
        match self.survey.demand {
            Demand::Busy => require(self.most_pass(free)),
            _ if others.is_empty() => require(self.all_pass(&free)),
            _ => {
                let one_passes = require(self.one_passes(&others));
                nested(&free, self.within(space.free_limits(), one_passes))
            }
        }
    }

    fn ranges(&mut self, axes: impl Iterator<Item = Index>) -> Vec<Range> {
        let draft = &mut self.schedule.draft;
        axes.map(|axis| Range::new(draft.counter(axis), 0, draft.poly(&self.survey.space.extents[axis.0]))).collect()
    }

    fn within<'p>(&mut self, limits: impl Iterator<Item = &'p Poly>, body: Block) -> Block {
        when(limits.map(|limit| Cond::NonNegative(self.schedule.draft.poly(limit))).collect_vec(), body)
    }

    /// `passed` or `skipped`, for the present point.
    fn outcome(&mut self, passed: i128, skipped: i128) -> Data {
        let [passed, skipped] = [passed, skipped].map(|number| Expr::Const(Value::int(Ty::I64, number)));
        self.schedule.draft.data(&Gate::choose(&self.survey.gates, passed, &skipped))
    }

    /// Loops that add up `term`, and then return whether the total stands in `relation` to zero.
    fn total(&mut self, ranges: &[Range], term: Data, relation: Relation) -> Block {
        let total = Place::Register(self.schedule.draft.variable("total", Type::Data(Ty::I64, 1)), Ty::I64);
        let add = vec![Stmt::Set(total.clone(), Data::binary(Op::Add, Data::Leaf(total.clone()), term))];
        let adding = nested(ranges, self.within(self.survey.space.limits.iter(), add));
        let test = Data::binary(Op::Compare(relation), Data::Leaf(total.clone()), whole(0));
        let answer = self.schedule.draft.branch(test, vec![Stmt::Return(1.into())], vec![]);
        [vec![Stmt::Set(total, whole(0))], adding, answer, vec![Stmt::Return(0.into())]].concat()
    }

    fn all_pass(&mut self, ranges: &[Range]) -> (Stmt, Poly) {
        let failure = self.outcome(0, 1);
        let counting = self.total(ranges, failure, Relation::Eq);
        self.schedule.ask(counting, "all_pass", Linkage::Shared)
    }

    fn most_pass(&mut self, mut ranges: Vec<Range>) -> (Stmt, Poly) {
        for range in &mut ranges {
            range.step = self.schedule.draft.quotient("gap", &range.end, SAMPLES) + 1;
        }
        let balance = self.outcome(1, 1 - STEPS_PER_SKIP);
        let counting = self.total(&ranges, balance, Relation::Ge);
        self.schedule.ask(counting, "most_pass", Linkage::Compact)
    }

    fn one_passes(&mut self, ranges: &[Range]) -> (Stmt, Poly) {
        let passes = Data::binary(Op::Compare(Relation::Eq), self.outcome(0, 1), whole(0));
        let found = self.schedule.draft.branch(passes, vec![Stmt::Return(1.into())], vec![]);
        let search = nested(ranges, self.within(self.survey.space.summed_limits(), found));
        self.schedule.ask([search, vec![Stmt::Return(0.into())]].concat(), "one_passes", Linkage::Compact)
    }
}
