//! Nests as text.

use itertools::Itertools;
use stagg_core::report::{NestReport, Status};
use std::io::{self, Write};
use std::path::Path;

/// `src/blur.c:12:5`, relative to the present folder where it can be.
pub fn place(nest: &NestReport) -> String {
    let Some(location) = &nest.location else { return "(no line information)".into() };
    let file = Path::new(&location.file);
    let short = std::env::current_dir().ok().and_then(|here| file.strip_prefix(here).ok()).unwrap_or(file);
    format!("{}:{}:{}", short.display(), location.line, location.column)
}

/// Names come from the user's files, and must not drive the terminal.
fn printable(text: &str) -> String {
    text.chars().map(|c| if c.is_control() { '\u{fffd}' } else { c }).collect()
}

pub fn write_nest(nest: &NestReport, out: &mut impl Write) -> io::Result<()> {
    writeln!(out, "{}", printable(&format!("{}: in {}:", place(nest), nest.function)))?;
    for (nth, version) in nest.versions.iter().enumerate() {
        if nth > 0 {
            writeln!(out, "  or, for other sizes or flags:")?;
        }
        version
            .statements
            .iter()
            .try_for_each(|statement| writeln!(out, "    {}", printable(&statement.expression)))?;
    }
    let verb = if nest.status == Status::Missed { "lifted" } else { "rewritten" };
    nest.reason.iter().try_for_each(|reason| writeln!(out, "    not {verb}: {}", printable(reason)))
}

/// The nests of each status under a title, deepest first: those have the most to gain.
pub fn sections(nests: &[NestReport]) -> [(&'static str, Vec<&NestReport>); 3] {
    [("Rewritten", Status::Rewritten), ("Lifted but not rewritten", Status::Lifted), ("Missed", Status::Missed)].map(
        |(title, status)| {
            (
                title,
                nests
                    .iter()
                    .filter(|nest| nest.status == status)
                    .sorted_by_key(|nest| std::cmp::Reverse(nest.depth))
                    .collect(),
            )
        },
    )
}

pub fn totals(nests: &[NestReport]) -> String {
    sections(nests).iter().map(|(title, nests)| format!("{} {}", nests.len(), title.to_lowercase())).join(", ")
}

pub fn write_overview(nests: &[NestReport], out: &mut impl Write) -> io::Result<()> {
    for (title, nests) in sections(nests).iter().filter(|(_, nests)| !nests.is_empty()) {
        writeln!(out, "== {title}")?;
        nests.iter().try_for_each(|nest| write_nest(nest, out))?;
        writeln!(out)?;
    }
    writeln!(out, "{}", totals(nests))
}
