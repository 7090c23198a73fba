//! `stagg doctor`: checks each part, and then all of them together.

use crate::compiler::{self, Language};
use anyhow::{Context, Result, bail, ensure};
use stagg_core::LLVM_MAJOR;
use stagg_core::tools::Tool;
use std::io::Write;
use std::process::{Command, ExitCode};

const SAMPLE: &str = "\
__attribute__((noinline)) void square(int n, int *p, int *r) {
    for (int y = 0; y < n; y++)
        for (int x = 0; x < n; x++)
            for (int z = 0; z < n; z++)
                r[y * n + x] += p[y * n + z] * p[z * n + x];
}
int input[64 * 64], result[64 * 64];
int main(int count, char **words) {
    for (int at = 0; at < 64 * 64; at++)
        input[at] = 2;
    square(63 + count, input, result);
    return result[77] != 256;
}
";

pub fn run(out: &mut impl Write) -> Result<ExitCode> {
    let plugin = compiler::plugin();
    let tools = compiler::tools()?;
    let mut checks =
        vec![("compiler", compiler_check(Language::C)), ("plugin", plugin.map(|file| file.display().to_string()))];
    checks.extend(
        [Tool::Taco, Tool::Cbmc, Tool::Z3]
            .map(|tool| (tool.name(), tools.locate(tool).map(|file| file.display().to_string()).map_err(Into::into))),
    );
    if checks.iter().all(|(_, result)| result.is_ok()) {
        checks.push(("sample", sample()));
    }
    for (what, result) in &checks {
        match result {
            Ok(detail) => writeln!(out, "ok      {what:9}{detail}")?,
            Err(error) => writeln!(out, "FAILED  {what:9}{error:#}")?,
        }
    }
    match compiler_check(Language::Fortran) {
        Ok(program) => writeln!(out, "ok      fortran  {program}")?,
        Err(error) => writeln!(out, "absent  fortran  {error:#}")?,
    }
    Ok(ExitCode::from(u8::from(checks.iter().any(|(_, result)| result.is_err()))))
}

fn compiler_check(language: Language) -> Result<String> {
    let mut command = compiler::command(language)?;
    let program = command.get_program().display().to_string();
    ensure!(
        compiler::has_right_version(&mut command),
        "{program} does not run, or is not of LLVM {LLVM_MAJOR}; the plugin needs that version"
    );
    Ok(program)
}

fn sample() -> Result<String> {
    let folder = tempfile::tempdir().context("cannot make a temporary folder")?;
    let (source, program) = (folder.path().join("sample.c"), folder.path().join("sample"));
    std::fs::write(&source, SAMPLE)?;
    let mut compile = compiler::command(Language::C)?;
    let settings =
        [("CACHE", "0"), ("TRACE", "1"), ("REWRITE", "profitable"), ("GUIDE", "dataflow"), ("BACKEND", "auto")];
    let unset = ["REPORT_DIR", "ONLY_FUNCTIONS", "SKIP_FUNCTIONS"].map(|name| (name, ""));
    compile.envs(settings.into_iter().chain(unset).map(|(name, value)| (format!("STAGG_{name}"), value)));
    compile
        .arg(format!("-fpass-plugin={}", compiler::plugin()?.display()))
        .args(["-O2", "-g"])
        .arg(&source)
        .arg("-o")
        .arg(&program);
    let compiled = compile.output().context("cannot run the compiler")?;
    ensure!(
        compiled.status.success() && compiled.stderr.is_empty(),
        "{}",
        String::from_utf8_lossy(&compiled.stderr).trim()
    );
    let ran = Command::new(&program).output().context("cannot run the sample")?;
    ensure!(ran.status.success(), "the sample gave a wrong result ({})", ran.status);
    match String::from_utf8_lossy(&ran.stderr).trim().strip_prefix("stagg: square: kernel ") {
        Some(expression) => Ok(format!("lifted, proved and ran {expression}")),
        None => bail!("no kernel ran; 'stagg lift FILE' says why for any file"),
    }
}
