//! What users are told of a lifted nest.

use super::Lifted;
use crate::nest::{Check, Source};
use crate::report::{StatementReport, VersionReport};

use crate::split::{Demand, Survey, apart};
use crate::statement::Reading;
use itertools::Itertools;

impl Lifted {
    pub fn reading(&self) -> Reading {
        Reading::of(&self.plan.statements, &self.plan.context)
    }

    pub fn report(&self) -> VersionReport {
        let kernels = self.kernels.iter().flat_map(|kernel| kernel.joint.members.iter().map(move |_| kernel));
        let Reading { formulas, condition } = self.reading();
        let parts = formulas.into_iter().zip(kernels).zip(&self.searches);
        let statements =
            parts.map(|((expression, kernel), search)| StatementReport::of(expression, kernel.description(), search));
        let (context, spans) = (&self.plan.context, &self.plan.spans);
        let is_plain = |check: &&Check| matches!(check, Check::Define(param) if matches!(context.info(*param).source, Source::Input(_) | Source::Literal(_) | Source::Scratch(_)));
        let sizes = self
            .worthwhile
            .sizes
            .iter()
            .chain(&self.worthwhile.memory)
            .map(|cond| format!("worthwhile if {}", cond.show(&|poly| context.show(poly))));
        let apart = apart(spans).into_iter().map(|cond| format!("apart if {}", cond.show(&|poly| context.show(poly))));
        let rows = self.plan.has_row_tables().then(|| "no written row overlaps anything else".into());
        let survey = |survey: &Survey| match survey.demand {
            Demand::Busy => "its tests on data skip little of the work",
            Demand::Touched => "its tests on data leave no element untouched that a kernel needs",
            Demand::Bounded => "no complex operand is huge, infinite or NaN",
        };
        let surveys = self.plan.surveys.iter().map(survey).unique().map(String::from);
        let assumed = context.checks().iter().filter(|check| !is_plain(check)).map(|check| context.show_check(check));
        VersionReport {
            condition,
            statements: statements.collect(),
            note: self.backend_note.map(String::from),
            guard: sizes.chain(assumed).chain(apart).chain(surveys).chain(rows).collect(),
            proof: self.proof.clone(),
        }
    }
}
