//! Reads the counts that programs built with `profile=1` have left beside the reports.

use anyhow::{Context, Result, bail};
use serde::Deserialize;
use stagg_core::guide::decode;
use stagg_core::watch::PROFILE_VERSION;
use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

#[derive(Clone, Copy, Default)]
pub struct Usage {
    pub calls: u64,
    pub seconds: f64,
}

impl std::ops::AddAssign for Usage {
    fn add_assign(&mut self, more: Usage) {
        (self.calls, self.seconds) = (self.calls.saturating_add(more.calls), self.seconds + more.seconds);
    }
}

/// The sum of all runs.
#[derive(Default)]
pub struct Profile {
    pub runs: usize,
    /// Runs of a build whose reports have been replaced since.
    pub outdated: usize,
    /// By the id of a nest's copy, and the code of a path.
    pub usage: HashMap<String, BTreeMap<usize, Usage>>,
}

#[derive(Deserialize)]
struct Count {
    id: String,
    path: usize,
    calls: u64,
    nanoseconds: u64,
}

fn read(file: &Path) -> Result<Vec<Count>> {
    let mut json: serde_json::Value = serde_json::from_str(&decode(&std::fs::read(file)?))?;
    match json.get("version").and_then(serde_json::Value::as_u64) {
        Some(version) if version == u64::from(PROFILE_VERSION) => Ok(serde_json::from_value(json["counts"].take())?),
        Some(version) => bail!("it has version {version}, and this STAGG reads version {PROFILE_VERSION}"),
        None => bail!("it has no version, so it is not a STAGG profile"),
    }
}

pub fn changed(file: &Path) -> Option<SystemTime> {
    file.metadata().and_then(|metadata| metadata.modified()).ok()
}

impl Profile {
    /// `ids` are those in the reports, the last of which was written at `built`.
    pub fn read(
        files: &[PathBuf],
        ids: &HashSet<&str>,
        built: Option<SystemTime>,
        errors: &mut Vec<anyhow::Error>,
    ) -> Profile {
        let mut profile = Profile::default();
        // An empty one is still being written.
        for file in files.iter().filter(|file| file.metadata().is_ok_and(|metadata| metadata.len() > 0)) {
            match read(file).with_context(|| format!("cannot read the profile {}", file.display())) {
                Err(error) => errors.push(error),
                // Its other nests would count more runs than those that have changed.
                Ok(counts) if changed(file) <= built && counts.iter().any(|count| !ids.contains(&*count.id)) => {
                    profile.outdated += 1;
                }
                Ok(counts) => {
                    profile.runs += 1;
                    for Count { id, path, calls, nanoseconds } in counts {
                        let usage = Usage { calls, seconds: nanoseconds as f64 / 1e9 };
                        *profile.usage.entry(id).or_default().entry(path).or_default() += usage;
                    }
                }
            }
        }
        profile
    }
}
