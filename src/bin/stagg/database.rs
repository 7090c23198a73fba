//! Reads a `compile_commands.json`.

use crate::compiler::Language;
use anyhow::{Context, Result};
use serde::Deserialize;
use std::path::{Path, PathBuf};

/// One file to compile.
pub struct Unit {
    pub folder: PathBuf,
    pub file: PathBuf,
    pub flags: Vec<String>,
}

#[derive(Deserialize)]
struct Entry {
    directory: PathBuf,
    file: PathBuf,
    arguments: Option<Vec<String>>,
    command: Option<String>,
}

/// Flags that write files or would load the plugin twice: those with a value after them, then prefixes.
const DROPPED_WITH_VALUE: [&str; 7] = ["-o", "-MF", "-MT", "-MQ", "-MJ", "--output", "-serialize-diagnostics"];
const DROPPED_PREFIXES: [&str; 7] =
    ["-o", "-M", "-Wp,-M", "-Werror", "-save-temps", "-fsave-optimization-record", "-gsplit-dwarf"];

/// Leaves out the files that are not C, C++ or Fortran.
pub fn read(database: &Path) -> Result<Vec<Unit>> {
    let bytes = std::fs::read(database).with_context(|| format!("cannot read {}", database.display()))?;
    let entries: Vec<Entry> = serde_json::from_str(&stagg_core::guide::decode(&bytes))
        .with_context(|| format!("{} is not a compilation database", database.display()))?;
    let unit = |Entry { directory, file, arguments, command }| {
        let words = arguments
            .or_else(|| shlex::split(&command?))
            .with_context(|| format!("the entry for {} has no readable command", file.display()))?;
        let folder = database.parent().unwrap_or(Path::new("")).join(directory);
        let is_source = |word: &str| {
            folder.join(word) == folder.join(&file)
                || std::fs::canonicalize(folder.join(word))
                    .is_ok_and(|real| folder.join(&file).canonicalize().is_ok_and(|source| real == source))
        };
        // The compiler, and any launcher before it, end at the first flag.
        let (mut words, mut flags) = (words.into_iter().skip_while(|word| !word.starts_with(['-', '@'])), vec![]);
        while let Some(word) = words.next() {
            if DROPPED_WITH_VALUE.contains(&&*word) {
                words.next();
            } else if !(DROPPED_PREFIXES.iter().any(|prefix| word.starts_with(prefix))
                || word.ends_with("libstagg.so")
                || word == "--"
                || is_source(&word))
            {
                flags.push(word);
            }
        }
        Ok(Unit { folder, file, flags })
    };
    entries.into_iter().filter(|entry| Language::of_file(&entry.file).is_some()).map(unit).collect()
}
