//! `stagg lift`: compiles to nowhere with a report, and prints that.

use crate::compiler::{self, Language};
use crate::database::{self, Unit};
use crate::{reports, summary};
use anyhow::{Context, Result, ensure};
use indicatif::ProgressBar;
use stagg_core::export::{Exportable, PLANS_VARIABLE};
use stagg_core::report::{FORMAT_VERSION, NestReport, Report};
use stagg_core::tools::cbmc;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{ExitCode, Stdio};

/// Print each loop nest's tensor expression, or why it has none, without building anything
#[derive(clap::Args)]
pub struct Arguments {
    /// A C, C++, Fortran or LLVM IR file, or a compile_commands.json
    file: PathBuf,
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
    Torch,
    Jax,
    /// TACO's own CUDA output
    Cuda,
}

pub fn run(arguments: &Arguments, out: &mut impl Write) -> Result<ExitCode> {
    let Arguments { file, flags, .. } = arguments;
    ensure!(file.is_file(), "there is no file {}", file.display());
    let units = match file.extension().is_some_and(|extension| extension == "json") {
        true => database::read(file)?,
        false => vec![Unit { folder: ".".into(), file: file.clone(), flags: vec![] }],
    };
    let progress = if units.len() > 1 { ProgressBar::new(units.len() as u64) } else { ProgressBar::hidden() };
    let (mut nests, mut plans, mut failures) = (vec![], vec![], 0);
    for unit in progress.wrap_iter(units.iter()) {
        match examine(unit, flags, &progress) {
            Ok((found, lifted)) => {
                nests.extend(found);
                plans.extend(lifted);
            }
            Err(error) => {
                failures += 1;
                progress.suspend(|| eprintln!("stagg: error: {error:#}"));
            }
        }
    }
    progress.finish_and_clear();

    let nests = reports::in_source_order(nests);
    match arguments.emit {
        _ if failures > 0 && failures == units.len() => {}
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
            ensure!(!plans.is_empty(), "{} has no nest that lifts", file.display());
            failures += usize::from(!crate::emit::export(format, plans, out)?);
        }
    }
    Ok(ExitCode::from(u8::from(failures > 0)))
}

fn examine(unit: &Unit, extra_flags: &[String], progress: &ProgressBar) -> Result<(Vec<NestReport>, Vec<Exportable>)> {
    let name = unit.file.display();
    let language = Language::of_file(&unit.file)
        .with_context(|| format!("{name} is not named like C, C++, Fortran or LLVM IR"))?;
    let scratch = tempfile::tempdir().context("cannot make a temporary folder")?;
    let folder = std::path::absolute(scratch.path())?;
    let mut command = compiler::command(language)?;
    command
        .current_dir(&unit.folder)
        .env("STAGG_REWRITE", "never")
        .env("STAGG_REPORT_DIR", &folder)
        .env(PLANS_VARIABLE, folder.join("plans"));
    command.args(&unit.flags).args(extra_flags).arg(format!("-fpass-plugin={}", compiler::plugin()?.display()));
    // Loops are to reach the pass as loops, with their names and lines.
    command
        .args(["-O2", "-g", "-w", "-mllvm", "-disable-loop-idiom-all", "-S", "-emit-llvm", "-o"])
        .arg(folder.join("unused.ll"));
    match language {
        Language::Fortran
            if unit.flags.iter().chain(extra_flags).any(|flag| flag.starts_with("-J") || flag == "-module-dir") =>
        {
            &mut command
        }
        Language::Fortran => command.arg("-J").arg(&folder),
        _ => command.args(["-fno-unroll-loops", "-fno-sanitize=all", "-fno-lto", "-Wno-everything"]),
    };
    let output = command.arg(Path::new(".").join(&unit.file)).stdin(Stdio::null()).output();
    let output = output
        .with_context(|| format!("cannot run {} in {}", command.get_program().display(), unit.folder.display()))?;
    progress.suspend(|| std::io::stderr().write_all(&output.stderr))?;
    ensure!(output.status.success(), "{name} does not compile");
    let file =
        reports::files_with_extension(&folder, "json")?.pop().context("the plugin did not run; try 'stagg doctor'")?;
    let plans = std::fs::read(folder.join("plans")).ok().and_then(|bytes| Exportable::decode(&bytes));
    Ok((Report::read(&file)?.nests, plans.context("the plugin is not of this version of STAGG")?))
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
