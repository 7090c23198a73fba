//! `stagg lift`: compiles to nowhere with a report, and prints that.

use crate::compiler::{self, Language};
use crate::database::{self, Unit};
use crate::examine::{Examiner, Findings};
use crate::{function, reports, summary};
use anyhow::{Context, Result, ensure};
use indicatif::ProgressBar;
use itertools::Itertools;
use stagg_core::report::{FORMAT_VERSION, NestReport, Report};
use stagg_core::tools::cbmc;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

/// Print each loop nest's tensor expression, or a whole function's, or why it has none
#[derive(clap::Args)]
pub struct Arguments {
    /// A C, C++, Fortran or LLVM IR file, or a compile_commands.json
    file: PathBuf,
    /// Lift this whole function to one tensor program. This compiles and RUNS the function, in a child process with
    /// limits on time and memory
    #[arg(long, value_name = "NAME")]
    function: Option<String>,
    /// What to print
    #[arg(long, value_enum, default_value = "text", value_name = "FORMAT")]
    emit: Emit,
    /// Show the guesses, the grammar, the attempts and the proof, and keep the proof's files
    #[arg(long, conflicts_with = "emit")]
    explain: bool,
    /// Where --explain keeps them
    #[arg(long, default_value = "stagg-proofs", value_name = "DIR")]
    proofs: PathBuf,
    /// Flags for the compiler, such as -I and -D
    #[arg(last = true)]
    flags: Vec<String>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Emit {
    Text,
    /// The report format, for programs
    Json,
    /// Index notation that the TACO compiler accepts
    Taco,
    /// Kernels that compile alone
    C,
    /// Functions of linalg operations
    Mlir,
    Numpy,
    /// NumPy, with SciPy's sparse matrices
    Scipy,
    Torch,
    Jax,
    /// TACO's own CUDA output
    Cuda,
}

impl Emit {
    /// A format without loops, or without sparse matrices, gets the nests inside those that need them.
    fn variables(self) -> &'static [(&'static str, &'static str)] {
        match self {
            Emit::Text | Emit::Json | Emit::C => &[],
            Emit::Taco | Emit::Mlir | Emit::Scipy | Emit::Torch => {
                &[("STAGG_RECURRENCES", "0"), ("STAGG_SPARSE", "matrices")]
            }
            Emit::Numpy | Emit::Jax | Emit::Cuda => &[("STAGG_RECURRENCES", "0"), ("STAGG_SPARSE", "none")],
        }
    }
}

pub fn run(arguments: &Arguments, out: &mut impl Write) -> Result<ExitCode> {
    let Arguments { file, flags, .. } = arguments;
    ensure!(file.is_file(), "there is no file {}", file.display());
    let units = match file.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("json")) {
        true => database::read(file)?,
        false => vec![Unit { folder: ".".into(), file: file.clone(), command: vec![] }],
    };
    let examiner = Examiner::new(flags, arguments.emit.variables())?;
    let (((nests, plans), mut failures), notes) = match &arguments.function {
        Some(name) => function::lift(name, &units, examiner).map(|(findings, notes)| ((findings, 0), notes))?,
        None => (examine_all(&units, examiner)?, vec![]),
    };
    failures += usize::from(arguments.function.is_some() && plans.is_empty());
    let nests = reports::in_source_order(nests);
    match arguments.emit {
        _ if failures > 0 && failures == units.len() && nests.is_empty() => {}
        Emit::Json => {
            let report = Report { version: FORMAT_VERSION, source: file.display().to_string(), nests };
            writeln!(out, "{}", serde_json::to_string_pretty(&report)?)?;
        }
        Emit::Text if nests.is_empty() => {
            writeln!(out, "{} has no loop that is left after optimization", file.display())?
        }
        Emit::Text => {
            for (number, nest) in nests.iter().enumerate() {
                summary::write_nest(nest, out)?;
                notes.iter().try_for_each(|note| summary::write_line(&format!("    {note}"), out))?;
                if arguments.explain {
                    explain(nest, &arguments.proofs.join(format!("nest{}", number + 1)), out)?;
                }
            }
        }
        format => {
            nests
                .iter()
                .filter(|nest| nest.versions.is_empty())
                .try_for_each(|nest| summary::write_nest(nest, &mut std::io::stderr()))?;
            if plans.is_empty() && arguments.function.is_some() {
                return Ok(ExitCode::FAILURE);
            }
            ensure!(!plans.is_empty(), "{} has no nest that lifts", file.display());
            failures += usize::from(!crate::emit::export(format, plans, out)?);
        }
    }
    Ok(ExitCode::from(u8::from(failures > 0)))
}

/// Also returns how many units failed.
fn examine_all(units: &[Unit], mut examiner: Examiner) -> Result<(Findings, usize)> {
    let progress = if units.len() > 1 { ProgressBar::new(units.len() as u64) } else { ProgressBar::hidden() };
    let mut findings = Findings::default();
    let is_fortran = |unit: &Unit| Language::of_file(&unit.file) == Some(Language::Fortran);
    let (mut waiting, mut failed) = (units.iter().collect_vec(), vec![]);
    while !waiting.is_empty() {
        let mut may_have_new_modules = false;
        for unit in waiting.drain(..) {
            let mut messages = vec![];
            match examiner.examine(unit, &mut messages) {
                Ok((nests, plans)) => {
                    progress.suspend(|| std::io::stderr().write_all(&messages))?;
                    progress.inc(1);
                    findings.0.extend(nests);
                    findings.1.extend(plans);
                    may_have_new_modules |= is_fortran(unit);
                }
                Err(error) => failed.push((unit, messages, error)),
            }
        }
        // A database may list a module after its users.
        if may_have_new_modules {
            waiting.extend(failed.extract_if(.., |(unit, ..)| is_fortran(unit)).map(|(unit, ..)| unit));
        }
    }
    progress.finish_and_clear();
    if !examiner.rejected_flags.is_empty() {
        eprintln!("stagg: note: left out flags that LLVM does not take: {}", examiner.rejected_flags.iter().join(" "));
    }
    for (_, messages, error) in &failed {
        std::io::stderr().write_all(messages)?;
        eprintln!("stagg: error: {error:#}");
    }
    Ok((findings, failed.len()))
}

fn explain(nest: &NestReport, stem: &Path, out: &mut impl Write) -> Result<()> {
    for (number, version) in nest.versions.iter().enumerate() {
        for statement in &version.statements {
            statement.guesses.iter().try_for_each(|guess| writeln!(out, "  guess:    {guess}"))?;
            writeln!(
                out,
                "  grammar:  {}\n  attempts: {}\n  template: {}",
                statement.grammar, statement.attempts, statement.template
            )?;
        }
        let keep = |extension: &str, text: &str| -> Result<String> {
            let file = PathBuf::from(format!("{}-{}.{extension}", stem.display(), number + 1));
            let written =
                std::fs::create_dir_all(stem.parent().unwrap_or(stem)).and_then(|()| std::fs::write(&file, text));
            written.with_context(|| format!("cannot write {}", file.display()))?;
            Ok(compiler::for_shell(&file.display().to_string()))
        };
        let harness = keep("i", &version.proof.harness)?;
        writeln!(out, "  proof:    {}", version.proof.summary())?;
        match &version.proof.script {
            Some(script) => writeln!(
                out,
                "  again:    z3 {}\n  expect:   unsat; CBMC made it from {harness}",
                keep("smt2", script)?
            )?,
            None => writeln!(
                out,
                "  again:    cbmc {harness} {}\n  expect:   SUCCESS for all but \"the end is reached\"",
                cbmc::flags()
            )?,
        }
    }
    Ok(())
}
