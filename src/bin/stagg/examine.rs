//! Compiles files for their reports alone. All that the compiler writes goes to a temporary folder.

use crate::compiler::{self, Language};
use crate::database::Unit;
use crate::dialect::Dialect;
use crate::reports;
use crate::words::{self, Settings};
use anyhow::{Context, Result};
use itertools::Itertools;
use stagg_core::export::{Exportable, PLANS_VARIABLE};
use stagg_core::report::{NestReport, Report};
use std::collections::{BTreeSet, HashMap};
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use tempfile::TempDir;

pub const IR_FILE: &str = "compiled.ll";

pub type Findings = (Vec<NestReport>, Vec<Exportable>);

pub struct Examiner {
    scratch: TempDir,
    /// The flags after `--`.
    extra_flags: Vec<OsString>,
    /// Options that keep to the nests which the output can express.
    variables: &'static [(&'static str, &'static str)],
    /// For each list of a project's choices, those that the compiler takes.
    accepted: HashMap<(Language, Vec<String>), Vec<String>>,
    pub rejected_flags: BTreeSet<String>,
}

impl Examiner {
    pub fn new(extra_flags: &[String], variables: &'static [(&str, &str)]) -> Result<Examiner> {
        Ok(Examiner {
            scratch: tempfile::tempdir().context("cannot make a temporary folder")?,
            extra_flags: extra_flags.iter().map(OsString::from).collect(),
            variables,
            accepted: HashMap::new(),
            rejected_flags: BTreeSet::new(),
        })
    }

    /// Adds what the compiler says to `messages`.
    pub fn examine(&mut self, unit: &Unit, messages: &mut Vec<u8>) -> Result<Findings> {
        let outputs = tempfile::tempdir_in(&self.scratch).context("cannot make a temporary folder")?;
        let (reports, plans) = (outputs.path().join("reports"), outputs.path().join("plans"));
        let asks = |command: &mut Command| {
            command.env("STAGG_REPORT_DIR", &reports).env(PLANS_VARIABLE, &plans);
        };
        if self.compile(unit, outputs.path(), asks, messages)?.is_none() {
            return Ok(Findings::default());
        }
        let report = reports::files_with_extension(&reports, "json").unwrap_or_default().pop();
        let report = Report::read(&report.context("the plugin did not run; try 'stagg doctor'")?)?;
        let plans = std::fs::read(plans).ok().and_then(|bytes| Exportable::decode(&bytes));
        Ok((report.nests, plans.context("the plugin is not of this version of STAGG")?))
    }

    /// Compiles to [`IR_FILE`] in `outputs`, with what `asks` adds last. Returns the file's language and STAGG's options
    /// among the flags, unless it is a header.
    pub fn compile(
        &mut self,
        unit: &Unit,
        outputs: &Path,
        asks: impl FnOnce(&mut Command),
        messages: &mut Vec<u8>,
    ) -> Result<Option<(Language, Settings)>> {
        let name = unit.file.display();
        let language = Language::of_file(&unit.file)
            .with_context(|| format!("{name} is not named like C, C++, Fortran or LLVM IR"))?;
        let mut dialect = Dialect::of(unit, language).with_context(|| format!("cannot read the command for {name}"))?;
        if dialect.makes_precompiled_header {
            return Ok(None);
        }
        let language = if dialect.is_cxx && language == Language::C { Language::Cxx } else { language };
        let extra = words::separate(&words::expand(&self.extra_flags, &unit.folder)?);

        let mut command = to_nowhere(language, &unit.folder, outputs)?;
        dialect.settings.extend(extra.settings);
        compiler::set_variables(&mut command, &dialect.settings);
        command.env("STAGG_REWRITE", "never");
        command.envs(self.variables.iter().copied());
        command.args(self.accepted(language, dialect.choices, &unit.folder, outputs)?);
        let flags = dialect.inputs.into_iter().map(OsString::from).chain(extra.others);
        let file = if language == Language::Fortran {
            let folder = std::path::absolute(&unit.folder)?;
            self.keep_modules_apart(&mut command, flags, &folder, &dialect.module_folder.unwrap_or_default())?;
            folder.join(&unit.file)
        } else {
            command.args(flags).args(["-fno-unroll-loops", "-fno-sanitize=all", "-fno-lto", "-Wno-everything"]);
            command.arg(format!("-fmodules-cache-path={}", self.scratch.path().join("clang-modules").display()));
            Path::new(".").join(&unit.file)
        };
        // Loops are to reach the pass as loops, with their names and lines.
        command.args(["-O2", "-g", "-mllvm", "-disable-loop-idiom-all"]);
        command.arg(format!("-fpass-plugin={}", compiler::plugin()?.display()));
        asks(&mut command);
        let output = command.arg(file).output();
        let output = output
            .with_context(|| format!("cannot run {} in {}", command.get_program().display(), unit.folder.display()))?;
        messages.extend(output.stderr);
        anyhow::ensure!(output.status.success(), "{name} does not compile");
        Ok(Some((language, dialect.settings)))
    }

    /// Asks the compiler, with an empty file, which of the flags it takes.
    fn accepted(
        &mut self,
        language: Language,
        flags: Vec<String>,
        folder: &Path,
        outputs: &Path,
    ) -> Result<Vec<String>> {
        let key = (language, flags);
        if let Some(known) = self.accepted.get(&key) {
            return Ok(known.clone());
        }
        let empty = outputs.join(if language == Language::Fortran { "empty.f90" } else { "empty.c" });
        std::fs::write(&empty, "")?;
        let takes = |flags: &[String]| -> Result<bool> {
            let output = to_nowhere(language, folder, outputs)?.args(flags).arg(&empty).output();
            Ok(output.is_ok_and(|output| output.status.success()))
        };
        let mut kept = key.1.clone();
        if !kept.is_empty() && !takes(&kept)? && takes(&[])? {
            // Which flags exist depends on the target.
            for flag in std::mem::take(&mut kept).into_iter().sorted_by_key(|flag| !flag.starts_with("--target=")) {
                kept.push(flag);
                if !takes(&kept)? {
                    self.rejected_flags.extend(kept.pop());
                }
            }
        }
        self.accepted.insert(key, kept.clone());
        Ok(kept)
    }

    /// Gives each of the project's folders a twin for the modules written there, which is searched first: the project's
    /// own may be missing, or gfortran's. Flang runs in a twin, since it writes and looks first in its own folder.
    fn keep_modules_apart(
        &self,
        command: &mut Command,
        mut flags: impl Iterator<Item = OsString>,
        folder: &Path,
        module_folder: &Path,
    ) -> Result<()> {
        let (mut searched, mut written) = (vec![folder.to_owned()], folder.join(module_folder));
        while let Some(flag) = flags.next() {
            let text = flag.to_string_lossy();
            let Some((name, joined)) = ["-I", "-J", "-module-dir", "-fintrinsic-modules-path"]
                .into_iter()
                .find_map(|name| Some((name, text.strip_prefix(name)?.trim_start_matches('='))))
            else {
                command.arg(flag);
                continue;
            };
            let path = folder.join(if joined.is_empty() { flags.next().unwrap_or_default() } else { joined.into() });
            match name {
                "-I" => searched.push(path),
                "-J" | "-module-dir" => written = path,
                _ => drop(command.arg(name).arg(path)),
            }
        }
        command.current_dir(self.twin(&written)?);
        searched.push(written);
        for path in searched.iter().map(|path| self.twin(path)).collect::<Result<Vec<_>>>()?.iter().chain(&searched) {
            command.arg("-I").arg(path);
        }
        Ok(())
    }

    fn twin(&self, folder: &Path) -> Result<PathBuf> {
        let real = folder.canonicalize().unwrap_or_else(|_| folder.components().collect());
        let twin = self.scratch.path().join(blake3::hash(real.as_os_str().as_encoded_bytes()).to_string());
        std::fs::create_dir_all(&twin).context("cannot make a temporary folder")?;
        Ok(twin)
    }
}

/// The compiler in `folder`, with its output, and the files that it puts beside that, in `outputs`.
fn to_nowhere(language: Language, folder: &Path, outputs: &Path) -> Result<Command> {
    let mut command = compiler::command(language)?;
    // A hit in ccache would leave no report.
    command.current_dir(folder).stdin(Stdio::null()).env("CCACHE_DISABLE", "1");
    command.args(["-w", "-S", "-emit-llvm", "-o"]).arg(outputs.join(IR_FILE));
    Ok(command)
}
