//! Gathers the nests of a folder of reports.

use anyhow::{Context, Result, ensure};
use itertools::Itertools;
use stagg_core::report::{NestReport, Report, UnreadableReport};
use std::path::{Path, PathBuf};

pub fn files_with_extension(folder: &Path, extension: &str) -> Result<Vec<PathBuf>> {
    let entries = std::fs::read_dir(folder).with_context(|| format!("cannot read {}", folder.display()))?;
    Ok(entries
        .flatten()
        .map(|entry| entry.path())
        .filter(|file| file.extension().is_some_and(|own| own == extension))
        .sorted()
        .collect())
}

/// The nests in the order of the source, and the reports that could not be read.
pub fn read_folder(folder: &Path) -> Result<(Vec<NestReport>, Vec<UnreadableReport>)> {
    let files = files_with_extension(folder, "json")?;
    ensure!(
        !files.is_empty(),
        "{} holds no reports; build with -O1 or more and STAGG_REPORT_DIR set to it",
        folder.display()
    );
    let (reports, unreadable): (Vec<Report>, _) = files.iter().map(|file| Report::read(file)).partition_result();
    Ok((in_source_order(reports.into_iter().flat_map(|report| report.nests).collect()), unreadable))
}

/// A nest in a header or an inlined function is reported many times, and listed once for each outcome.
pub fn in_source_order(nests: Vec<NestReport>) -> Vec<NestReport> {
    let outcome = |nest: &NestReport| {
        let expressions =
            nest.versions.iter().flat_map(|version| &version.statements).map(|statement| statement.expression.clone());
        (nest.location.clone().ok_or(nest.function.clone()), nest.reason.clone(), expressions.collect_vec())
    };
    nests.into_iter().unique_by(outcome).sorted_by_key(|nest| nest.location.clone()).collect()
}
