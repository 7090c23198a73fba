//! Nests as text.

use crate::ranking::{Ranked, Ranking, STATUSES, count, duration, percent, share_of};
use stagg_core::report::{NestReport, Status};
use std::io::{self, Write};
use std::path::Path;

/// With these the summary fits a screen of 24 lines.
const HOTTEST: usize = 4;
const WIDTH: usize = 120;

/// `src/blur.c:12:5`, relative to the present folder where it can be.
pub fn place(nest: &NestReport) -> String {
    let Some(location) = &nest.location else { return "(no line information)".into() };
    let file = Path::new(&location.file);
    let short = std::env::current_dir().ok().and_then(|here| file.strip_prefix(here).ok()).unwrap_or(file);
    format!("{}:{}:{}", short.display(), location.line, location.column)
}

/// Names come from the user's files, and must not drive the terminal.
pub fn write_line(text: &str, out: &mut impl Write) -> io::Result<()> {
    writeln!(out, "{}", text.chars().map(|c| if c.is_control() { '\u{fffd}' } else { c }).collect::<String>())
}

pub fn write_nest(nest: &NestReport, out: &mut impl Write) -> io::Result<()> {
    write_line(&format!("{}: in {}:", place(nest), nest.function), out)?;
    for (nth, version) in nest.versions.iter().enumerate() {
        match &version.condition {
            Some(condition) => write_line(&format!("  {}if {condition}:", if nth > 0 { "or, " } else { "" }), out)?,
            None if nth > 0 => writeln!(out, "  or, for other sizes or flags:")?,
            None => {}
        }
        version
            .statements
            .iter()
            .try_for_each(|statement| write_line(&format!("    {}", statement.expression), out))?;
    }
    if let Some(copy) = nest.copies.first().filter(|copy| copy.function != nest.function && !nest.versions.is_empty()) {
        write_line(&format!("    with the names of {}, into which it is inlined", copy.function), out)?;
    }
    let verb = if nest.status == Status::Missed { "lifted" } else { "rewritten" };
    let reason = nest.reason.as_ref().map(|reason| format!("not {verb}: {reason}"));
    reason.into_iter().chain(nest.other_copies()).try_for_each(|line| write_line(&format!("    {line}"), out))
}

pub fn write_report(ranking: &Ranking, out: &mut impl Write) -> io::Result<()> {
    writeln!(out, "{}", ranking.totals())?;
    ranking.overview().iter().try_for_each(|line| writeln!(out, "{line}"))?;
    for (title, is_rewritten) in [("rewritten", true), ("left alone", false)] {
        let counts =
            |each: &&Ranked| each.is_rewritten() == is_rewritten && (each.total.calls > 0 || !ranking.is_measured());
        for (nth, each) in ranking.listed.iter().filter(counts).take(HOTTEST).enumerate() {
            if nth == 0 {
                writeln!(out, "\n{} {title}", if ranking.is_measured() { "Hottest" } else { "Largest" })?;
            }
            write_hot(each, out)?;
        }
    }
    for (status, title) in STATUSES {
        for (nth, group) in ranking.by_reason(status).iter().enumerate() {
            if nth == 0 {
                writeln!(out, "\n== {title}")?;
            }
            if status != Status::Rewritten {
                write_reason(group, ranking.is_measured(), out)?;
            }
            for each in group {
                write_nest(&each.nest, out)?;
                if each.total.calls > 0 {
                    writeln!(
                        out,
                        "    time: {}, {} ({})",
                        percent(each.share),
                        duration(each.total.seconds),
                        each.calls()
                    )?;
                }
            }
        }
    }
    Ok(())
}

fn write_hot(each: &Ranked, out: &mut impl Write) -> io::Result<()> {
    let (nest, is_measured) = (&each.nest, each.total.calls > 0);
    let time = if is_measured {
        format!("{:>4} {:>8}  ", percent(each.share), duration(each.total.seconds))
    } else {
        String::new()
    };
    let detail = match (&nest.reason, nest.versions.first()) {
        (Some(reason), _) => reason.clone(),
        _ if is_measured => each.calls(),
        (_, version) => version.map_or(String::new(), |version| format!("{} kernel", version.kernels())),
    };
    let lines =
        [format!("  {time}{} in {}", place(nest), nest.function), format!("  {:1$}{detail}", "", time.len().max(2))];
    lines.iter().try_for_each(|line| match line.char_indices().nth(WIDTH - 1) {
        Some((end, _)) => write_line(&format!("{}…", &line[..end]), out),
        None => write_line(line, out),
    })
}

fn write_reason(group: &[&Ranked], is_measured: bool, out: &mut impl Write) -> io::Result<()> {
    let time = if is_measured { format!(", {} of the time", percent(share_of(group))) } else { String::new() };
    writeln!(out)?;
    write_line(&format!("-- {}{time}: {}", count(group.len() as u64, "nest"), group[0].kind()), out)?;
    group[0].nest.remedy.iter().try_for_each(|remedy| write_line(&format!("   remedy: {remedy}"), out))
}
