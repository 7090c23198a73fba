//! What users are told of a lifted nest.

use super::Lifted;
use crate::nest::{Check, Source};
use crate::report::{StatementReport, VersionReport};
use crate::schedule::Kernel;
use crate::split::{Demand, Survey, apart};
use crate::statement::{Naming, describe};
use itertools::Itertools;

impl Lifted {
    /// Each statement in index notation, with the source's names.
    pub fn formulas(&self) -> Vec<String> {
        let mut naming = Naming::for_user(&self.plan.context);
        self.plan.statements.iter().map(|statement| describe(statement, &mut naming)).collect()
    }

    /// The text of the remark.
    pub fn summary(&self) -> String {
        let kernels = self.kernels.iter().map(Kernel::description).unique().join(" and ");
        let note = self.backend_note.map_or(String::new(), |note| format!("; {note}"));
        format!("{} [{kernels} kernel; {}{note}]", self.formulas().join("; "), self.proof.summary())
    }

    pub fn report(&self) -> VersionReport {
        let kernels = self.kernels.iter().flat_map(|kernel| kernel.joint.members.iter().map(move |_| kernel));
        let parts = self.formulas().into_iter().zip(kernels).zip(&self.searches);
        let statements = parts.map(|((expression, kernel), search)| StatementReport {
            expression,
            kernel: kernel.description().into(),
            guesses: search.guesses.iter().map(ToString::to_string).collect(),
            grammar: search.grammar.clone(),
            template: search.template.as_ref().map_or(String::new(), ToString::to_string),
            attempts: search.attempts,
        });
        let (context, spans) = (&self.plan.context, &self.plan.spans);
        let is_plain = |check: &&Check| matches!(check, Check::Define(param) if matches!(context.info(*param).source, Source::Input(_) | Source::Literal(_) | Source::Scratch(_)));
        let sizes = self
            .worthwhile
            .sizes
            .iter()
            .chain(&self.worthwhile.memory)
            .map(|cond| format!("worthwhile if {}", cond.show(&|poly| context.show(poly))));
        let apart = apart(spans).into_iter().map(|cond| format!("apart if {}", cond.show(&|poly| context.show(poly))));
        let rows = spans.iter().any(|span| span.rows.is_some()).then(|| "no written row overlaps anything else".into());
        let survey = |survey: &Survey| match survey.demand {
            Demand::Busy => "its tests on data skip little of the work",
            Demand::Touched => "its tests on data leave no element untouched that a kernel needs",
            Demand::Bounded => "no complex operand is huge, infinite or NaN",
        };
        let surveys = self.plan.surveys.iter().map(survey).unique().map(String::from);
        let assumed = context.checks().iter().filter(|check| !is_plain(check)).map(|check| context.show_check(check));
        VersionReport {
            statements: statements.collect(),
            guard: sizes.chain(assumed).chain(apart).chain(surveys).chain(rows).collect(),
            proof: self.proof.clone(),
        }
    }
}
