//! The pass over one function: decides whether to look, lifts, rewrites and reports.

use crate::import::import;
use crate::llvm::{Function, Kernels, Location};
use crate::rewrite::rewrite;
use stagg_core::kernel::Target;
use stagg_core::lift::{Failure, Lifted, Lifter};
use stagg_core::options::{Options, Rewrite};
use stagg_core::site::Site;
use stagg_core::tools::{Problem, Tool, ToolError, clang};
use stagg_recover::{Finding, Program, lift_nests};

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
    Target::new(&triple, &cpu, &features, has_libc, options.vector_bits)
}

fn obstacle(function: Function, target: &Target) -> Option<&'static str> {
    let is_supported = target.is_supported() && function.module().has_64_bit_pointers();
    (OBSTACLES.iter().find(|(attribute, _)| function.has_attribute(attribute)).map(|obstacle| obstacle.1))
        .or((!is_supported).then_some("kernels exist only for 64-bit x86 and Arm"))
        .or(function.has_computed_goto().then_some("the function has a computed goto"))
}

impl Pass {
    /// Returns whether the function changed.
    pub fn run(&mut self, function: Function) -> bool {
        let explain = function.remarks_are_wanted();
        let least_depth = if explain || self.lifter.options.rewrite != Rewrite::Profitable { 1 } else { 2 };
        if function.is_never_emitted() || function.loop_depth() < least_depth || function.name().starts_with("stagg_") {
            return false;
        }
        let mut target = target_of(function, &self.lifter.options);
        let broken_tool = self.broken_tool.as_ref().map(ToolError::to_string);
        if let Some(reason) = obstacle(function, &target).or(broken_tool.as_deref()) {
            function.remark(Location::UNKNOWN, false, &format!("loops not lifted: {reason}"));
            return false;
        }

        // Simplifying loops changes a function, and one that keeps all its nests should not change.
        let fuses = target.fuses();
        let (examined, mut findings, mut locations) = function.with_copy(|copy| {
            let loops = copy.simplify_loops();
            let imported = import(copy, &loops, fuses);
            target.sets_errno = imported.function.sets_errno;
            let findings = lift_nests(&Program::new(imported.function.clone()), &self.lifter, &target, explain);
            let locations: Vec<_> =
                findings.iter().map(|finding| loops.location(imported.blocks[finding.header.0])).collect();
            (imported.function, findings, locations)
        });
        let changes =
            self.lifter.options.rewrite != Rewrite::Never && findings.iter().any(|finding| finding.result.is_ok());
        if changes {
            let loops = function.simplify_loops();
            let imported = import(function, &loops, fuses);
            if imported.function != examined {
                findings = lift_nests(&Program::new(imported.function.clone()), &self.lifter, &target, explain);
                locations = findings.iter().map(|finding| loops.location(imported.blocks[finding.header.0])).collect();
            }
            for (finding, &location) in findings.iter_mut().zip(&locations) {
                let Ok((placement, versions)) = &finding.result else { continue };
                match self.compile(function, versions, &target) {
                    Ok(site) => {
                        loops.mark_fallback(imported.blocks[finding.header.0]);
                        rewrite(function, &imported, *placement, &site, location);
                    }
                    Err(error) => finding.result = Err(error.into()),
                }
            }
        }
        findings.iter().zip(locations).for_each(|(finding, location)| self.report(function, finding, location));
        changes
    }

    fn compile(&self, function: Function, versions: &[Lifted], target: &Target) -> Result<Site, ToolError> {
        let name = function.name();
        let site = Site::new(versions, target, Some(&*name).filter(|_| self.lifter.options.trace && target.has_libc));
        let bitcode = clang::compile(&self.lifter.tools, &site.source, target)?;
        if function.module().add_kernels(self.kernels, &bitcode, &site.name) {
            return Ok(site);
        }
        Err(ToolError { tool: Tool::Clang, problem: Problem::Failed("this compiler cannot read its bitcode".into()) })
    }

    fn report(&mut self, function: Function, finding: &Finding, location: Location) {
        match &finding.result {
            Ok((_, versions)) => {
                let verb =
                    if self.lifter.options.rewrite == Rewrite::Never { "lifted, but not rewritten:" } else { "lifted" };
                versions
                    .iter()
                    .for_each(|lifted| function.remark(location, true, &format!("{verb} {}", lifted.summary())));
            }
            Err(failure) => {
                function.remark(location, false, &format!("loop not lifted: {failure}"));
                if let (Failure::Tool(error), None) = (failure, &self.broken_tool) {
                    crate::warn(&format!("{error}; loops stay as they are"));
                    self.broken_tool = Some(error.clone());
                }
            }
        }
    }
}
