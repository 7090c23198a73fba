//! `stagg lift --function`: has the plugin hand over one function, builds that to be run, and lifts it.

use crate::callee;
use crate::compiler::{self, Language};
use crate::database::Unit;
use crate::examine::{Examiner, Findings, IR_FILE};
use crate::words::Settings;
use anyhow::{Context, Result, bail, ensure};
use stagg_core::lift::{Failure, Lifter};
use stagg_core::options::Options;
use stagg_core::report::{self, NestReport, Status};
use stagg_core::whole::code::{Absence, CODE_VARIABLE, Code, FUNCTION_VARIABLE};
use stagg_core::whole::native::Caller;
use stagg_core::whole::{self, Lifted};
use std::io::Write;
use std::path::Path;
use std::process::Command;
use std::time::Instant;

/// The function as a report's only nest, and the lines that go below it.
pub fn lift(name: &str, units: &[Unit], mut examiner: Examiner) -> Result<(Findings, Vec<String>)> {
    let (start, folder) = (Instant::now(), tempfile::tempdir().context("cannot make a temporary folder")?);
    let folder = &std::path::absolute(folder.path())?;
    let (code, language, settings) = find(name, units, &mut examiner, folder)?;
    let lifter = Lifter::new(Options::load(|option| settings.get(option).cloned())?, compiler::host())?;
    let excerpt = code.location.as_ref().and_then(|location| report::excerpt(location, code.last_line));
    let (function, location) = (code.function.clone(), code.location.clone());

    let outcome = whole::lift(code, &build(language, folder)?, &lifter);
    lifter.guesser.take_warning().inspect(|warning| eprintln!("stagg: warning: {warning}"));
    let (versions, plans, notes, refusal) = match outcome {
        Ok(Lifted { export, report, notes }) => (vec![report], vec![export], notes, None),
        Err(Failure::Tool(error)) => bail!(error),
        Err(failure) => (vec![], vec![], vec![], Some(failure.refusal())),
    };
    let nest = NestReport {
        function,
        location,
        level: 0,
        excerpt,
        depth: versions.iter().flat_map(|version| &version.proof.sizes).map(Vec::len).max().unwrap_or(0),
        work: None,
        status: if refusal.is_some() { Status::Missed } else { Status::Lifted },
        reason: refusal.as_ref().map(ToString::to_string),
        kind: refusal.as_ref().map(|refusal| refusal.kind()),
        remedy: None,
        seconds: start.elapsed().as_secs_f64(),
        versions,
        copies: vec![],
    };
    Ok(((vec![nest], plans), notes))
}

/// From the first unit that defines it. A compiler leaves out a static function that nothing calls, unless it is told.
fn find(name: &str, units: &[Unit], examiner: &mut Examiner, folder: &Path) -> Result<(Code, Language, Settings)> {
    let answer = folder.join("code");
    for (keeps_all, unit) in itertools::iproduct!([false, true], units) {
        let (is_fortran, mut messages) = (Language::of_file(&unit.file) == Some(Language::Fortran), vec![]);
        let asks = |command: &mut Command| {
            command.env(FUNCTION_VARIABLE, name).env(CODE_VARIABLE, &answer).args(["-fPIC", "-ffp-contract=off"]);
            // Without it, a class that the file does not construct has no layout.
            command.args((!is_fortran).then_some("-fstandalone-debug"));
            command.args((keeps_all && !is_fortran).then_some("-femit-all-decls"));
        };
        let compiled = examiner.compile(unit, folder, asks, &mut messages);
        std::io::stderr().write_all(&messages)?;
        let Some((language, settings)) = compiled? else { continue };
        let bytes = std::fs::read(&answer).context("the plugin did not run; try 'stagg doctor'")?;
        std::fs::remove_file(&answer)?;
        match Code::decode(&bytes).context("the plugin is not of this version of STAGG")? {
            Ok(code) => return Ok((code, language, settings)),
            Err(Absence::NoFunction) => {}
            Err(absence) => bail!("cannot lift '{name}': {absence}"),
        }
    }
    bail!("cannot lift '{name}': {}", Absence::NoFunction)
}

fn build(language: Language, folder: &Path) -> Result<Caller> {
    let (mut command, library) = (compiler::command(language)?, folder.join("function.so"));
    command
        .current_dir(folder)
        .args(["-w", "-O1", "-fPIC", "-shared", "-Wl,-z,lazy", IR_FILE, "-lm", "-o"])
        .arg(&library);
    let output = command.output().with_context(|| format!("cannot run {}", command.get_program().display()))?;
    ensure!(output.status.success(), "cannot link the function: {}", String::from_utf8_lossy(&output.stderr).trim());
    let program = std::env::current_exe().context("cannot tell where this program is")?;
    Ok(Caller { program, arguments: vec![callee::COMMAND.into(), library.display().to_string()] })
}
