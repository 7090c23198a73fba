//! The pass over one function: decides whether to look, lifts, rewrites and reports.

use crate::import::{Imported, import};
use crate::llvm::{Block, Function, Kernels, Loops, Value};
use crate::placed::{Placed, place};
use crate::reporter::Reporter;
use crate::rewrite::rewrite;
use crate::watch::watch;
use itertools::Itertools;
use stagg_core::lift::{Failure, Lifter};
use stagg_core::limits::MAX_FUNCTION_INSTRUCTIONS;
use stagg_core::options::Options;
use stagg_core::site::{self, Audience, Site};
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
        let (findings, changes) = match obstacle(function, &target).or(broken_tool) {
            Some(_) if !explain => return false,
            Some(reason) => self.refuse_all(function, &reason, &target),
            None => self.lift_all(function, target, explain),
        };
        for placed in &findings {
            self.reporter.nest(function, placed, &self.lifter.options);
            if let Err(Failure::Tool(error)) = &placed.finding.verdict {
                self.note_broken(error);
            }
        }
        self.lifter.guesser.take_warning().inspect(|warning| crate::warn(warning));
        changes
    }

    fn note_broken(&mut self, error: &ToolError) {
        if self.broken_tool.is_none() {
            crate::warn(&format!("{error}; loops stay as they are"));
            self.broken_tool = Some(error.clone());
        }
    }

    /// Also returns whether the function changed, as does the next.
    fn refuse_all(&mut self, function: Function, reason: &Refusal, target: &Target) -> (Vec<Placed>, bool) {
        let (loops, blocks) = (function.loops(), function.blocks().collect_vec());
        let refused = |(number, &block)| {
            let (depth, verdict) = (loops.nest_depth(block)?, Err(reason.clone().into()));
            Some((BlockId(number), Finding { depth, verdict, versions: vec![], seconds: 0.0 }))
        };
        let mut findings = place(blocks.iter().enumerate().filter_map(refused), &blocks, &loops);
        let may_change = !matches!(reason, Refusal::UnknownTarget | Refusal::NoVectorUnit | Refusal::NoVectorRegisters);
        let changes = may_change && self.is_profiled(&findings, target) && self.broken_tool.is_none();
        if changes {
            self.add_calls(function, &loops, &mut findings, &[], target);
        }
        (findings, changes)
    }

    fn lift_all(&mut self, function: Function, mut target: Target, explain: bool) -> (Vec<Placed>, bool) {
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
        let rewrites = findings.iter().any(|placed| placed.is_rewritten(&self.lifter.options));
        let changes = rewrites || self.is_profiled(&findings, &target);
        if changes {
            let loops = function.simplify_loops();
            let imported = import(function, &loops, &target);
            if imported.program.function() != examined.function() {
                findings = self.examine(&imported, &loops, &target, explain);
            }
            self.rewrite_all(function, &imported, &loops, &mut findings, &target);
        }
        (findings, changes)
    }

    fn is_profiled(&self, findings: &[Placed], target: &Target) -> bool {
        self.lifter.options.profile && target.can_watch() && !findings.is_empty()
    }

    fn examine(&self, imported: &Imported, loops: &Loops, target: &Target, explain: bool) -> Vec<Placed> {
        let findings = Finder { program: &imported.program, lifter: &self.lifter, target, explain }.findings();
        place(findings.into_iter(), &imported.blocks, loops)
    }

    fn rewrite_all(
        &mut self,
        function: Function,
        imported: &Imported,
        loops: &Loops,
        findings: &mut [Placed],
        target: &Target,
    ) {
        let (options, program) = (&self.lifter.options, imported.program.function());
        let traced = (options.trace && target.has_libc).then(|| function.name());
        let is_watched = (options.profile || options.check) && target.can_watch();
        let requests = findings.iter().filter(|placed| placed.is_rewritten(options)).map(|placed| {
            let exit = placed.finding.verdict.as_ref().expect("it is rewritten").exit;
            (&placed.finding.versions, program[exit].phis.iter().filter_map(|&phi| program[phi].ty).collect_vec())
        });
        let sites = parallel::until(
            |_| false,
            options.workers(),
            &requests.collect_vec(),
            |(versions, outcomes)| {
                let checked = (is_watched && options.check).then_some(&outcomes[..]);
                Site::new(versions, target, Audience { traced: traced.as_deref(), is_watched, checked })
            },
        );
        let watches = self.add_calls(function, loops, findings, &sites, target);
        let rewritten = findings.iter().zip(watches).filter(|(placed, _)| placed.is_rewritten(&self.lifter.options));
        for ((placed, watch), site) in rewritten.zip(&sites) {
            let placement = *placed.finding.verdict.as_ref().expect("it is rewritten");
            loops.mark_as_fallback(imported.blocks[placement.header.0]);
            rewrite(function, imported, placement, (site, watch), placed.range[0], target);
        }
    }

    /// Compiles all that the nests are to call, and watches those that the user asks for. Returns the state of each.
    /// If the compiler fails, none is to be rewritten.
    fn add_calls(
        &mut self,
        function: Function,
        loops: &Loops,
        findings: &mut [Placed],
        sites: &[Site],
        target: &Target,
    ) -> Vec<Option<Value>> {
        let options = self.lifter.options.clone();
        let is_watched =
            |placed: &Placed| target.can_watch() && (options.profile || options.check && placed.is_rewritten(&options));
        if let Err(error) = self.compile(function, sites, findings.iter().any(is_watched), target) {
            let rewritten = findings.iter_mut().filter(|placed| placed.is_rewritten(&options));
            rewritten.for_each(|placed| placed.finding.verdict = Err(error.clone().into()));
            self.note_broken(&error);
            return vec![];
        }
        let blocks = function.blocks().collect_vec();
        let add = |placed: &mut Placed| {
            is_watched(placed).then(|| {
                placed.id = if options.profile { self.reporter.id(function, placed) } else { String::new() };
                watch(function, loops, blocks[placed.header.0], placed, &options, target.may_reorder_sums)
            })
        };
        findings.iter_mut().map(add).collect()
    }

    /// The nests of a function have many of their kernels in common, so they are compiled together.
    fn compile(&self, function: Function, sites: &[Site], is_watched: bool, target: &Target) -> Result<(), ToolError> {
        let (Lifter { tools, options, .. }, finisher) = (&self.lifter, function.finisher());
        let compile = |source: &str, target: &Target| {
            let manner = (stagg_core::LLVM_MAJOR, target.takes_machine_code);
            clang::compile(tools, source, target, manner, |bitcode| finisher.finish(bitcode, target.takes_machine_code))
        };
        let units = site::compiled(sites, target, options.workers(), |source| compile(source, target));
        let runtime = is_watched.then(|| compile(&stagg_core::watch::runtime(), &target.for_runtime()));
        let units = units.into_iter().chain(runtime).collect::<Result<Vec<_>, _>>()?;
        function.add_kernels(self.kernels, &units, sites).then_some(()).ok_or_else(|| clang::unreadable(tools))
    }
}
