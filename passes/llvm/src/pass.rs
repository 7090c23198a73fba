//! The pass over one function: decides whether to look, lifts, rewrites and reports.

use crate::import::{Imported, import};
use crate::llvm::{Function, Kernels, Loops};
use crate::reporter::{Placed, Reporter};
use crate::rewrite::rewrite;
use stagg_core::Refusal;
use stagg_core::kernel::Target;
use stagg_core::lift::{Failure, Lifted, Lifter};
use stagg_core::options::{Options, Rewrite};
use stagg_core::site::Site;
use stagg_core::tools::{Problem, Tool, ToolError, clang};
use stagg_recover::{Finder, Finding, Program};

const SANITIZED: &str = "the function is instrumented by a sanitizer";
const FOR_SIZE: &str = "the function is optimized for size";
/// Function attributes that keep the pass out, each with the reason.
const OBSTACLES: [(&str, &str); 11] = [
    ("optnone", "the function is marked optnone"),
    ("optsize", FOR_SIZE),
    ("minsize", FOR_SIZE),
    ("strictfp", "the function uses strict floating point"),
    ("noimplicitfloat", "the function may not use vector registers"),
    ("sanitize_address", SANITIZED),
    ("sanitize_hwaddress", SANITIZED),
    ("sanitize_memory", SANITIZED),
    ("sanitize_thread", SANITIZED),
    ("sanitize_type", SANITIZED),
    ("sanitize_numerical_stability", SANITIZED),
];

pub struct Pass {
    pub lifter: Lifter,
    pub kernels: Kernels,
    pub reporter: Reporter,
    /// After a tool has failed, nothing more is tried: it would only cost more time and more warnings.
    pub broken_tool: Option<ToolError>,
}

pub fn target_of(function: Function, options: &Options) -> Target {
    let attribute = |name: &str| function.string_attribute(name);
    let has_libc = ["no-builtins", "no-builtin-malloc", "no-builtin-free"].iter().all(|name| attribute(name).is_none());
    let triple = Some(function.module().triple()).filter(|triple| !triple.is_empty());
    let triple = triple.unwrap_or_else(|| format!("{}-unknown-linux-gnu", std::env::consts::ARCH));
    let (cpu, features) =
        (attribute("target-cpu").unwrap_or_default(), attribute("target-features").unwrap_or_default());
    Target::new(&triple, &cpu, &features, has_libc, options)
}

fn obstacle(function: Function, target: &Target) -> Option<&'static str> {
    let is_supported = target.is_supported() && function.module().has_64_bit_pointers();
    (OBSTACLES.iter().find(|(attribute, _)| function.has_attribute(attribute)).map(|obstacle| obstacle.1))
        .or((!is_supported)
            .then_some("kernels exist only for x86-64 and AArch64, with 64-bit pointers and not on Windows"))
}

impl Pass {
    /// Returns whether the function changed.
    pub fn run(&mut self, function: Function) -> bool {
        let least_depth = if self.reporter.wants_reasons(function) { 1 } else { self.lifter.options.least_depth() };
        if function.is_never_emitted()
            || function.loop_depth() < least_depth
            || function.symbol().starts_with("stagg_")
            || function.has_computed_goto()
        {
            return false;
        }
        // Simplifying loops changes a function, and one that keeps all its nests should not change.
        let mut target = target_of(function, &self.lifter.options);
        let (examined, mut findings) = function.with_copy(|copy| {
            let loops = copy.simplify_loops();
            let imported = import(copy, &loops, target.fuses());
            (target.sets_errno, target.has_fast_math) = (imported.function.sets_errno, imported.has_fast_math);
            target.may_reorder_sums |= imported.has_fast_math;
            let findings = self.examine(function, &imported, &loops, &target);
            (imported.function, findings)
        });
        let changes =
            self.lifter.options.rewrite != Rewrite::Never && findings.iter().any(|(found, _)| found.verdict.is_ok());
        if changes {
            let loops = function.simplify_loops();
            let imported = import(function, &loops, target.fuses());
            if imported.function != examined {
                findings = self.examine(function, &imported, &loops, &target);
            }
            for (finding, [location, _]) in &mut findings {
                let Ok(placement) = finding.verdict else { continue };
                match self.compile(function, &finding.versions, &target) {
                    Ok(site) => {
                        loops.mark_as_fallback(imported.blocks[finding.header.0]);
                        rewrite(function, &imported, placement, &site, *location);
                    }
                    Err(error) => finding.verdict = Err(error.into()),
                }
            }
        }
        for placed in &findings {
            self.reporter.nest(function, placed, &self.lifter.options);
            if let (Err(Failure::Tool(error)), None) = (&placed.0.verdict, &self.broken_tool) {
                crate::warn(&format!("{error}; loops stay as they are"));
                self.broken_tool = Some(error.clone());
            }
        }
        self.lifter.guesser.take_warning().inspect(|warning| crate::warn(warning));
        changes
    }

    fn examine(&self, function: Function, imported: &Imported, loops: &Loops, target: &Target) -> Vec<Placed> {
        let program = Program::new(imported.function.clone());
        let findings = match obstacle(function, target)
            .map(String::from)
            .or(self.broken_tool.as_ref().map(ToolError::to_string))
        {
            Some(reason) => {
                let refuse = |header| {
                    let verdict = Err(Refusal::new(&reason).into());
                    Finding { header, depth: program.depth(header), verdict, versions: vec![], seconds: 0.0 }
                };
                program.outermost().into_iter().map(refuse).collect()
            }
            None => Finder {
                program: &program,
                lifter: &self.lifter,
                target,
                explain: self.reporter.wants_reasons(function),
            }
            .findings(),
        };
        let place = |finding: Finding| {
            let range = loops.source_range(imported.blocks[finding.header.0]);
            (finding, range)
        };
        findings.into_iter().map(place).collect()
    }

    fn compile(&self, function: Function, versions: &[Lifted], target: &Target) -> Result<Site, ToolError> {
        let site = Site::new(versions, target, &self.lifter.options, &function.name());
        let bitcode = clang::compile(&self.lifter.tools, &site.source, target)?;
        if function.module().add_kernels(self.kernels, &bitcode, &site.name) {
            return Ok(site);
        }
        Err(ToolError { tool: Tool::Clang, problem: Problem::Failed("this compiler cannot read its bitcode".into()) })
    }
}
