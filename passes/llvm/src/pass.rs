//! The pass over one function: decides whether to look, lifts, rewrites and reports.

use crate::import::{Imported, import};
use crate::llvm::{Block, Function, Kernels, Loops};
use crate::reporter::{Placed, Reporter};
use crate::rewrite::rewrite;
use stagg_core::lift::{Failure, Lifter};
use stagg_core::limits::MAX_FUNCTION_INSTRUCTIONS;
use stagg_core::options::{Options, Rewrite};
use stagg_core::site::{self, Site};
use stagg_core::target::Target;
use stagg_core::tools::{ToolError, clang};
use stagg_core::{Refusal, parallel};
use stagg_recover::ir::BlockId;
use stagg_recover::{Finder, Finding};

/// Function attributes that keep the pass out, each with the reason.
const OBSTACLES: [(&str, Refusal); 13] = [
    ("optnone", Refusal::OptNone),
    ("optsize", Refusal::ForSize),
    ("minsize", Refusal::ForSize),
    ("strictfp", Refusal::StrictFloats),
    ("noimplicitfloat", Refusal::NoVectorRegisters),
    ("sanitize_address", Refusal::Sanitized),
    ("sanitize_hwaddress", Refusal::Sanitized),
    ("sanitize_memory", Refusal::Sanitized),
    ("sanitize_memtag", Refusal::Sanitized),
    ("sanitize_realtime", Refusal::Sanitized),
    ("sanitize_thread", Refusal::Sanitized),
    ("sanitize_type", Refusal::Sanitized),
    ("sanitize_numerical_stability", Refusal::Sanitized),
];

/// What kernels may call, or their loops may be turned into.
const LIBRARY_CALLS: [&str; 5] = ["malloc", "free", "memset", "memcpy", "memmove"];

pub struct Pass {
    pub lifter: Lifter,
    pub kernels: Kernels,
    pub reporter: Reporter,
    pub defines_blas: bool,
    pub has_vector_math: bool,
    /// After a tool has failed, nothing more is tried: it would only cost more time and more warnings.
    pub broken_tool: Option<ToolError>,
}

pub fn target_of(function: Function, options: &Options) -> Target {
    let attribute = |name: &str| function.string_attribute(name);
    // Code generation adds calls by name, which a file's own static function would take.
    let is_off_limits = |name: &&str| {
        attribute(&format!("no-builtin-{name}")).is_some()
            || function.symbol() == *name
            || name.starts_with("mem") && function.module().has_local_symbol(name)
    };
    let has_libc = attribute("no-builtins").is_none() && !LIBRARY_CALLS.iter().any(is_off_limits);
    let triple = Some(function.module().triple()).filter(|triple| !triple.is_empty());
    let triple = triple.unwrap_or_else(|| format!("{}-unknown-linux-gnu", std::env::consts::ARCH));
    let (cpu, features) =
        (attribute("target-cpu").unwrap_or_default(), attribute("target-features").unwrap_or_default());
    Target { conventions: function.conventions(), ..Target::new(&triple, &cpu, &features, has_libc, options) }
}

/// Whether a kernel's call of CBLAS could come back to it.
pub fn is_blas_routine(function: Function) -> bool {
    let name = function.symbol();
    name.starts_with("cblas_") || ["sgemm_", "dgemm_", "sgemv_", "dgemv_"].contains(&&*name)
}

fn obstacle(function: Function, target: &Target) -> Option<Refusal> {
    if let Some((_, reason)) = OBSTACLES.into_iter().find(|(attribute, _)| function.has_attribute(attribute)) {
        Some(reason)
    } else if !target.is_supported() || !function.module().has_64_bit_pointers() {
        Some(Refusal::UnknownTarget)
    } else if target.isas.is_empty() {
        Some(Refusal::NoVectorUnit)
    } else {
        let is_huge = function.blocks().flat_map(Block::instructions).nth(MAX_FUNCTION_INSTRUCTIONS).is_some();
        is_huge.then_some(Refusal::HugeFunction)
    }
}

impl Pass {
    /// Returns whether the function changed.
    pub fn run(&mut self, function: Function) -> bool {
        let explain = self.reporter.wants_reasons(function);
        let least_depth = if explain { 1 } else { self.lifter.options.least_depth() };
        if function.is_never_emitted()
            || function.loop_depth() < least_depth
            || function.symbol().starts_with("stagg_")
            || function.has_computed_goto()
        {
            return false;
        }
        let mut target = target_of(function, &self.lifter.options);
        target.has_blas &= !self.defines_blas;
        target.takes_machine_code = function.takes_machine_code(self.kernels);
        target.has_vector_math = self.has_vector_math;
        let broken_tool = self.broken_tool.as_ref().map(|error| Refusal::BrokenTool { cause: error.to_string() });
        if let Some(reason) = obstacle(function, &target).or(broken_tool) {
            if explain {
                self.refuse_all(function, &reason);
            }
            return false;
        }
        // Simplifying loops changes a function, and one that keeps all its nests should not change.
        let (examined, mut findings) = function.with_copy(|copy| {
            let loops = copy.simplify_loops();
            let imported = import(copy, &loops, &target);
            target.sets_errno = imported.program.function().sets_errno;
            target.has_fast_math = imported.has_fast_math;
            target.may_reorder_sums |= imported.has_fast_math;
            target.conventions += if imported.may_contract { " contract" } else { "" };
            let findings = self.examine(&imported, &loops, &target, explain);
            (imported.program, findings)
        });
        let changes =
            self.lifter.options.rewrite != Rewrite::Never && findings.iter().any(|(found, _)| found.verdict.is_ok());
        if changes {
            let loops = function.simplify_loops();
            let imported = import(function, &loops, &target);
            if imported.program.function() != examined.function() {
                findings = self.examine(&imported, &loops, &target, explain);
            }
            let mut lifted: Vec<_> = findings.iter_mut().filter(|(finding, _)| finding.verdict.is_ok()).collect();
            self.rewrite_all(function, &imported, &loops, &mut lifted, &target);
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

    fn refuse_all(&mut self, function: Function, reason: &Refusal) {
        let loops = function.loops();
        for (header, depth) in function.blocks().filter_map(|block| Some((block, loops.nest_depth(block)?))) {
            let verdict = Err(reason.clone().into());
            let finding = Finding { depth, verdict, versions: vec![], seconds: 0.0 };
            self.reporter.nest(function, &(finding, loops.source_range(header)), &self.lifter.options);
        }
    }

    fn examine(&self, imported: &Imported, loops: &Loops, target: &Target, explain: bool) -> Vec<Placed> {
        let findings = Finder { program: &imported.program, lifter: &self.lifter, target, explain }.findings();
        let place = |(header, finding): (BlockId, Finding)| (finding, loops.source_range(imported.blocks[header.0]));
        findings.into_iter().map(place).collect()
    }

    fn rewrite_all(
        &self,
        function: Function,
        imported: &Imported,
        loops: &Loops,
        lifted: &mut [&mut Placed],
        target: &Target,
    ) {
        let traced = (self.lifter.options.trace && target.has_libc).then(|| function.name());
        let sites: Vec<_> =
            lifted.iter().map(|(finding, _)| Site::new(&finding.versions, target, traced.as_deref())).collect();
        let compiled = self.compile(function, &sites, target);
        for ((finding, [location, _]), site) in lifted.iter_mut().zip(&sites) {
            if let Err(error) = &compiled {
                finding.verdict = Err(error.clone().into());
            }
            if let Ok(placement) = finding.verdict {
                loops.mark_as_fallback(imported.blocks[placement.header.0]);
                rewrite(function, imported, placement, site, *location, target);
            }
        }
    }

    /// The nests of a function have many of their kernels in common, so they are compiled together.
    fn compile(&self, function: Function, sites: &[Site], target: &Target) -> Result<(), ToolError> {
        let (Lifter { tools, options, .. }, finisher) = (&self.lifter, function.finisher());
        let finish = |bitcode: &[u8]| finisher.finish(bitcode, target.takes_machine_code);
        let manner = (stagg_core::LLVM_MAJOR, target.takes_machine_code);
        let compile = |source: &String| clang::compile(tools, source, target, manner, finish);
        let units = parallel::until(Result::is_err, options.workers(), &site::sources(sites, target), compile);
        let units = units.into_iter().collect::<Result<Vec<_>, _>>()?;
        function.add_kernels(self.kernels, &units, sites).then_some(()).ok_or_else(|| clang::unreadable(tools))
    }
}
