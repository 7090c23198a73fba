//! Tells the user what happened to each nest: remarks, warnings and the JSON report.

use crate::llvm::{Function, Location};
use crate::placed::Placed;
use stagg_core::export::{Exportable, PLANS_VARIABLE};
use stagg_core::lift::{Failure, Lifted};
use stagg_core::options::Options;
use stagg_core::report::{self, NestCopy, NestReport, Report, Status};

pub struct Reporter {
    source: String,
    /// Remarks wait for the end of the module, when all copies of each nest are known.
    nests: Vec<(NestReport, (Function, Location))>,
    wants_report: bool,
    /// `None` unless `stagg lift` wants to export them.
    plans: Option<Vec<Exportable>>,
}

impl Reporter {
    pub fn new(source: &str, options: &Options) -> Reporter {
        Reporter {
            source: std::path::absolute(source).map_or(source.into(), |path| path.display().to_string()),
            nests: vec![],
            wants_report: options.report_dir.is_some(),
            plans: std::env::var_os(PLANS_VARIABLE).map(|_| vec![]),
        }
    }

    pub fn wants_reasons(&self, function: Function) -> bool {
        self.wants_report || function.remarks_are_wanted()
    }

    /// It changes with the nest's text and its verdict, so that the counts of an earlier build are not taken for its own.
    pub fn id(&self, function: Function, placed: &Placed) -> String {
        let verdict = placed.finding.verdict.as_ref().err().map(ToString::to_string);
        report::id((
            &self.source,
            function.symbol(),
            placed.header.0,
            placed.range[0].in_source(),
            placed.excerpt(),
            verdict,
        ))
    }

    pub fn nest(&mut self, function: Function, placed: &Placed, options: &Options) {
        if !self.wants_reasons(function) {
            return;
        }
        let (Placed { finding, range: [first, _], .. }, location) = (placed, placed.range[0].in_source());
        let failure = finding.verdict.as_ref().err();
        let (reason, refusal) = (failure.map(ToString::to_string), failure.map(Failure::refusal));
        let status = match placed.is_rewritten(options) {
            _ if finding.versions.is_empty() => Status::Missed,
            true => Status::Rewritten,
            false => Status::Lifted,
        };
        if let Some(plans) = &mut self.plans {
            plans.extend(finding.versions.iter().map(|lifted| Exportable {
                function: function.name(),
                location: location.clone(),
                plan: lifted.plan.clone(),
                signature: None,
            }));
        }
        let nest = NestReport {
            function: placed.function_name(function),
            excerpt: self.wants_report.then(|| placed.excerpt()).flatten(),
            location,
            level: placed.level,
            depth: finding.depth,
            work: Some(placed.work),
            status,
            copies: vec![NestCopy { function: function.name(), id: placed.id.clone(), reason: reason.clone() }],
            reason,
            kind: refusal.as_ref().map(|refusal| refusal.kind()),
            remedy: refusal.and_then(|refusal| refusal.remedy()).map(String::from),
            seconds: finding.seconds,
            versions: finding.versions.iter().map(Lifted::report).collect(),
        };
        self.nests.push((nest, (function, *first)));
    }

    pub fn finish(self, options: &Options) {
        if let Some((plans, file)) = self.plans.zip(std::env::var_os(PLANS_VARIABLE)) {
            // The command notices if the file is missing.
            let _ = std::fs::write(file, Exportable::encode(&plans));
        }
        let (nests, places): (Vec<_>, Vec<_>) = report::merge_copies(self.nests).into_iter().unzip();
        for (nest, (function, location)) in nests.iter().zip(places) {
            nest.remarks().iter().for_each(|remark| function.remark(location, nest.reason.is_none(), remark));
        }
        let Some(folder) = &options.report_dir else { return };
        if let Err(error) = (Report { version: report::FORMAT_VERSION, source: self.source, nests }).write(folder) {
            crate::warn(&format!("cannot write a report in {}: {error}", folder.display()));
        }
    }
}
