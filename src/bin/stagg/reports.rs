//! Gathers the nests of a folder of reports.

use crate::profiles::{self, Profile};
use anyhow::{Context, Result, ensure};
use itertools::Itertools;
use stagg_core::report::{NestReport, Report, merge_copies};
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

/// The nests in the order of the source, their profile, and the errors of the files that could not be read.
pub fn read_folder(folder: &Path) -> Result<(Vec<NestReport>, Profile, Vec<anyhow::Error>)> {
    let files = files_with_extension(folder, "json")?;
    ensure!(
        !files.is_empty(),
        "{} holds no reports; build with -O1 or more and STAGG_REPORT_DIR set to it",
        folder.display()
    );
    let (reports, mut errors): (Vec<Report>, _) = files.iter().map(|file| Ok(Report::read(file)?)).partition_result();
    let nests = in_source_order(reports.into_iter().flat_map(|report| report.nests).collect());
    let ids = nests.iter().flat_map(|nest| &nest.copies).map(|copy| &*copy.id).collect();
    let built = files.iter().filter_map(|file| profiles::changed(file)).max();
    let profile = Profile::read(&files_with_extension(folder, "profile")?, &ids, built, &mut errors);
    Ok((nests, profile, errors))
}

/// A nest in a header is reported by many files, and listed once.
pub fn in_source_order(nests: Vec<NestReport>) -> Vec<NestReport> {
    let merged = merge_copies(nests.into_iter().map(|nest| (nest, ())).collect());
    merged.into_iter().map(|(nest, ())| nest).sorted_by_key(|nest| nest.location.clone()).collect()
}
