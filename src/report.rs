//! The JSON that a compilation leaves in `report-dir`. `docs/reports.md` describes each field.

use crate::guide::decode;
use crate::synth::Synthesis;
use itertools::Itertools;
use serde::{Deserialize, Serialize};
use std::cmp::Reverse;
use std::collections::HashMap;
use std::fmt;
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

pub const FORMAT_VERSION: u32 = 1;
const MAX_EXCERPT_LINES: usize = 60;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Report {
    pub version: u32,
    pub source: String,
    pub nests: Vec<NestReport>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    Rewritten,
    /// Proved, but left as it was.
    Lifted,
    Missed,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct NestReport {
    pub function: String,
    pub location: Option<Location>,
    /// How many listed nests around it or before it have the same location, as those of a macro do.
    #[serde(default)]
    pub level: usize,
    /// The nest's source, from the line of `location`.
    pub excerpt: Option<String>,
    pub depth: usize,
    /// A guess at the arithmetic in one call of its function.
    pub work: Option<f64>,
    pub status: Status,
    pub reason: Option<String>,
    /// The reason without its particulars.
    pub kind: Option<String>,
    pub remedy: Option<String>,
    pub seconds: f64,
    pub versions: Vec<VersionReport>,
    #[serde(default)]
    pub copies: Vec<NestCopy>,
}

/// The compiler makes one of a nest for each place where it inlines it, and for each outcome of a test that it hoists.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct NestCopy {
    pub function: String,
    /// What profiles know it by. Empty in a build without them.
    pub id: String,
    pub reason: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Location {
    pub file: String,
    pub line: u32,
    pub column: u32,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct VersionReport {
    pub condition: Option<String>,
    pub statements: Vec<StatementReport>,
    /// Why the backend that the user chose is not used.
    pub note: Option<String>,
    pub guard: Vec<String>,
    pub proof: Proof,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct StatementReport {
    pub expression: String,
    pub kernel: String,
    pub guesses: Vec<String>,
    pub grammar: String,
    pub template: String,
    pub attempts: usize,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Proof {
    /// Wrapping integers, exact floats or rationals.
    pub arithmetic: String,
    /// The extents of the statement with the most axes, in each run.
    pub sizes: Vec<Vec<i64>>,
    /// The same for the checker's runs of the tuned loops. Empty if there are none.
    #[serde(default)]
    pub checked: Vec<Vec<i64>>,
    /// Candidates that passed the examples, but are not the statement.
    pub refuted: usize,
    /// The C that CBMC checked.
    pub harness: String,
    /// For the rationals: what z3 found unsatisfiable.
    pub script: Option<String>,
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}:{}:{}", self.file, self.line, self.column)
    }
}

impl NestReport {
    pub fn remarks(&self) -> Vec<String> {
        let verb = if self.status == Status::Rewritten { "lifted" } else { "lifted, but not rewritten:" };
        let others = self.other_copies().map_or(String::new(), |others| format!("; {others}"));
        let lifted = |version: &VersionReport| {
            let formulas = version.statements.iter().map(|statement| &statement.expression).join("; ");
            let condition = version.condition.as_ref().map_or(String::new(), |condition| format!(" if {condition}"));
            let note = version.note.as_ref().map_or(String::new(), |note| format!("; {note}"));
            format!(
                "{verb} {formulas}{condition} [{} kernel; {}{note}{others}]",
                version.kernels(),
                version.proof.summary()
            )
        };
        match &self.reason {
            Some(reason) => vec![format!("loop not lifted: {reason}")],
            None => self.versions.iter().map(lifted).collect(),
        }
    }

    /// What became of the copies that do not share its success.
    pub fn other_copies(&self) -> Option<String> {
        let left = self.copies.iter().filter_map(|copy| Some((&copy.function, copy.reason.as_ref()?))).collect_vec();
        let (function, reason) = left.first().filter(|_| self.reason.is_none())?;
        Some(format!("{} of its {} copies left alone, in {function} because {reason}", left.len(), self.copies.len()))
    }
}

impl StatementReport {
    pub fn of<F>(expression: String, kernel: &str, search: &Synthesis<F>) -> StatementReport {
        StatementReport {
            expression,
            kernel: kernel.into(),
            guesses: search.guesses.iter().map(ToString::to_string).collect(),
            grammar: search.grammar.clone(),
            template: search.template.as_ref().map_or(String::new(), ToString::to_string),
            attempts: search.attempts,
        }
    }
}

impl VersionReport {
    pub fn kernels(&self) -> String {
        self.statements.iter().map(|statement| &statement.kernel).unique().join(" and ")
    }
}

/// Gives each nest of the source one verdict: that of its best copy, along with what came with that.
pub fn merge_copies<T>(nests: Vec<(NestReport, T)>) -> Vec<(NestReport, T)> {
    let (mut groups, mut numbers) = (Vec::<Vec<(NestReport, T)>>::new(), HashMap::new());
    for (nest, extra) in nests {
        // A report of 0.1.0 does not tell copies from other nests, so each of its outcomes stays.
        let outcome = nest.copies.is_empty().then(|| nest.remarks());
        let key =
            nest.location.clone().filter(|at| at.line > 0).map(|at| (at, nest.function.clone(), nest.level, outcome));
        let number = key.map_or(groups.len(), |key| *numbers.entry(key).or_insert(groups.len()));
        groups.resize_with(groups.len().max(number + 1), Vec::new);
        groups[number].push((nest, extra));
    }
    let holder = |nest: &NestReport| nest.copies.first().map(|copy| copy.function.clone());
    let merge = |mut group: Vec<(NestReport, T)>| {
        group.sort_by_key(|(nest, _)| {
            (nest.status, nest.reason.is_some(), Reverse(nest.depth), holder(nest).as_ref() != Some(&nest.function))
        });
        let (mut best, extra) = group.remove(0);
        for (other, _) in group {
            // Copies in one function are the nest's versions. Those elsewhere mostly say the same in other names.
            let templates =
                |version: &VersionReport| version.statements.iter().map(|it| it.template.clone()).collect_vec();
            let is_new = |version: &&VersionReport| {
                holder(&other) == holder(&best)
                    || other.depth == best.depth && !best.versions.iter().map(templates).contains(&templates(version))
            };
            let more =
                other.versions.iter().filter(|_| other.status == best.status).filter(is_new).cloned().collect_vec();
            best.versions.extend(more);
            best.work = [best.work, other.work].into_iter().flatten().reduce(f64::max);
            best.seconds += other.seconds;
            best.copies.extend(other.copies);
        }
        let text = |version: &VersionReport| {
            (version.condition.clone(), version.statements.iter().map(|it| it.expression.clone()).collect_vec())
        };
        best.versions = best.versions.into_iter().unique_by(text).collect();
        (best, extra)
    };
    groups.into_iter().map(merge).collect()
}

/// A short name for whatever `facts` describe.
pub fn id(facts: impl fmt::Debug) -> String {
    blake3::hash(format!("{facts:?}").as_bytes()).to_hex()[..16].into()
}

impl Proof {
    pub fn summary(&self) -> String {
        let show = |runs: &[Vec<i64>]| runs.iter().map(|extents| extents.iter().join("x")).unique().join(" and ");
        let checked = (!self.checked.is_empty()).then(|| format!("; tuned loops checked at {}", show(&self.checked)));
        let after = if self.refuted > 0 { format!(", after {} refuted", self.refuted) } else { String::new() };
        format!("proved by CBMC in {} at {}{after}{}", self.arithmetic, show(&self.sizes), checked.unwrap_or_default())
    }
}

/// The lines of a nest that starts at `location`, up to `last_line`.
pub fn excerpt(location: &Location, last_line: u32) -> Option<String> {
    lines(location, last_line, MAX_EXCERPT_LINES)
}

pub fn lines(location: &Location, last_line: u32, most: usize) -> Option<String> {
    Path::new(&location.file).is_file().then_some(())?;
    let text = decode(&std::fs::read(&location.file).ok()?);
    let count = (last_line.saturating_sub(location.line) as usize + 1).min(most);
    Some(text.lines().skip(location.line.checked_sub(1)? as usize).take(count).join("\n"))
}

#[derive(Debug, thiserror::Error)]
#[error("cannot read the report {}: {cause}", file.display())]
pub struct UnreadableReport {
    file: PathBuf,
    cause: String,
}

impl Report {
    /// Where the report of `source` goes. Compiling the file again replaces it.
    pub fn file(&self, folder: &Path) -> PathBuf {
        let name = Path::new(&self.source).file_name().unwrap_or_default().to_string_lossy();
        let stem: String = name.chars().map(|c| if c.is_ascii_alphanumeric() { c } else { '_' }).take(64).collect();
        folder.join(format!("{stem}-{}.json", &blake3::hash(self.source.as_bytes()).to_hex()[..12]))
    }

    pub fn write(&self, folder: &Path) -> io::Result<()> {
        std::fs::create_dir_all(folder)?;
        let mut file = tempfile::Builder::new().permissions(PermissionsExt::from_mode(0o666)).tempfile_in(folder)?;
        writeln!(file, "{}", serde_json::to_string_pretty(self)?)?;
        file.persist(self.file(folder))?;
        Ok(())
    }

    pub fn read(file: &Path) -> Result<Report, UnreadableReport> {
        let fail = |cause: String| UnreadableReport { file: file.into(), cause };
        let text = decode(&std::fs::read(file).map_err(|error| fail(error.to_string()))?);
        let json: serde_json::Value = serde_json::from_str(&text).map_err(|error| fail(error.to_string()))?;
        match json["version"].as_u64() {
            Some(version) if version == u64::from(FORMAT_VERSION) => {
                serde_json::from_value(json).map_err(|error| fail(error.to_string()))
            }
            Some(version) => {
                Err(fail(format!("it has version {version}, and this STAGG reads version {FORMAT_VERSION}")))
            }
            None => Err(fail("it has no version, so it is not a STAGG report".into())),
        }
    }
}
