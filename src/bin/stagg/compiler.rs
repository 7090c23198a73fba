//! Finds the compiler, the plugin and the tools.

use crate::words::Settings;
use anyhow::{Context, Result};
use stagg_core::LLVM_MAJOR;
use stagg_core::options::{DEFINITIONS, Options};
use stagg_core::tools::{Host, Tools};
use std::path::{Path, PathBuf};
use std::process::Command;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Language {
    C,
    Cxx,
    Fortran,
}

impl Language {
    pub fn of_command(name: &str) -> Option<Language> {
        [("cc", Language::C), ("c++", Language::Cxx), ("fc", Language::Fortran)]
            .into_iter()
            .find(|known| known.0 == name)
            .map(|known| known.1)
    }

    pub fn of_file(file: &Path) -> Option<Language> {
        match file.extension()?.to_str()? {
            "c" | "i" | "ll" | "bc" => Some(Language::C),
            "C" | "cc" | "cp" | "cpp" | "cxx" | "c++" | "ii" => Some(Language::Cxx),
            other => ["f", "for", "fpp", "ftn", "f77", "f90", "f95", "f03", "f08", "f18"]
                .contains(&&*other.to_lowercase())
                .then_some(Language::Fortran),
        }
    }

    /// The variable that names the compiler, the names that it goes by, and its Debian package.
    fn compilers(self) -> (&'static str, &'static [&'static str], &'static str) {
        match self {
            Language::C => ("STAGG_CC", &["clang"], "clang"),
            Language::Cxx => ("STAGG_CXX", &["clang++"], "clang"),
            Language::Fortran => ("STAGG_FC", &["flang", "flang-new"], "flang"),
        }
    }
}

/// The compiler of the plugin's LLVM version, without the plugin.
pub fn command(language: Language) -> Result<Command> {
    let (variable, names, package) = language.compilers();
    if let Some(text) = std::env::var(variable).ok().filter(|text| !text.trim().is_empty()) {
        let words = if Path::new(&text).is_file() {
            vec![text]
        } else {
            shlex::split(&text).with_context(|| format!("{variable} has an open quote"))?
        };
        let mut command = Command::new(words.first().with_context(|| format!("{variable} names no program"))?);
        command.args(&words[1..]);
        return Ok(command);
    }
    let path = std::env::var_os("PATH").unwrap_or_default();
    let on_path =
        |name: String| std::env::split_paths(&path).map(|folder| folder.join(&name)).find(|file| file.is_file());
    let numbered = names.iter().find_map(|name| on_path(format!("{name}-{LLVM_MAJOR}")));
    let in_debians_folder = || {
        names
            .iter()
            .map(|name| PathBuf::from(format!("/usr/lib/llvm-{LLVM_MAJOR}/bin/{name}")))
            .find(|file| file.is_file())
    };
    let plain = || {
        names
            .iter()
            .filter_map(|name| on_path(name.to_string()))
            .find(|file| has_right_version(&mut Command::new(file)))
    };
    let found = numbered.or_else(in_debians_folder).or_else(plain);
    found.map(Command::new).with_context(|| {
        format!("{} {LLVM_MAJOR} was not found; install {package}-{LLVM_MAJOR}, or set {variable}", names[0])
    })
}

pub fn has_right_version(compiler: &mut Command) -> bool {
    let output = compiler.arg("--version").output();
    output.is_ok_and(|output| String::from_utf8_lossy(&output.stdout).contains(&format!("version {LLVM_MAJOR}.")))
}

/// A file that is installed with the command, or built beside it.
pub fn companion(name: &str) -> Result<PathBuf> {
    let program =
        std::env::current_exe().and_then(std::fs::canonicalize).context("cannot tell where this program is")?;
    let folders = program
        .parent()
        .into_iter()
        .map(Path::to_owned)
        .chain(program.ancestors().nth(2).map(|prefix| prefix.join("lib/stagg")));
    folders
        .map(|folder| folder.join(name))
        .find(|file| file.is_file())
        .with_context(|| format!("{name} is missing from beside {}", program.display()))
}

pub fn plugin() -> Result<PathBuf> {
    companion("libstagg.so").context("run 'make', or install STAGG again")
}

/// The tools as the plugin would find them.
pub fn tools() -> Result<Tools> {
    Ok(tools_for(&Options::load(|_| None)?))
}

pub fn tools_for(options: &Options) -> Tools {
    Tools::new(options, host())
}

pub fn host() -> Host {
    Host { llvm_programs: None, plugin_folder: plugin().ok().and_then(|file| Some(file.parent()?.into())) }
}

pub fn set_variables(compiler: &mut Command, settings: &Settings) {
    compiler.envs(DEFINITIONS.iter().filter_map(|option| Some((option.variable(), settings.get(option.name)?))));
}

/// Quoted only if it must be, so that `$(stagg flags)` works where it can.
pub fn for_shell(word: &str) -> String {
    let is_plain = word.chars().all(|c| c.is_alphanumeric() || "-_=+/.,:^@".contains(c));
    if is_plain { word.into() } else { shlex::try_quote(word).map_or(word.into(), Into::into) }
}
