//! Nests as one page that needs nothing else. All text goes through maud, which escapes it.

use crate::ranking::{Ranked, Ranking, STATUSES, count, duration, percent};
use crate::summary::place;
use itertools::Itertools;
use maud::{DOCTYPE, Markup, PreEscaped, html};
use stagg_core::report::{self, VersionReport};

pub fn page(ranking: &Ranking) -> String {
    let longest = ranking.listed.first().map_or(1.0, |each| each.share).max(f64::MIN_POSITIVE);
    let places =
        ranking.listed.iter().map(|each| &each.nest.location).enumerate().sorted_by_key(|(_, location)| *location);
    let places = places.map(|(rank, _)| rank).enumerate().sorted_by_key(|(_, rank)| *rank).map(|(place, _)| place);
    let cards = html! {
        @for (each, place) in ranking.listed.iter().zip(places) { (card(each, place, longest, ranking.is_measured())) }
    };
    // No text of the user's can hold its own hash, so only our script runs.
    let nonce = report::id(&cards.0);
    let policy = format!("default-src 'none'; style-src 'unsafe-inline'; script-src 'nonce-{nonce}'");
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content=(policy);
                title { "STAGG report" }
                style { (PreEscaped(include_str!("report.css"))) }
            }
            body {
                h1 { "STAGG report" }
                p.totals { (ranking.totals()) "." @for line in ranking.overview() { br; (line) } }
                (controls(ranking))
                main { (cards) }
                script nonce=(nonce) { (PreEscaped(include_str!("report.js"))) }
            }
        }
    };
    page.into_string()
}

fn controls(ranking: &Ranking) -> Markup {
    let groups = STATUSES[1..].iter().flat_map(|(status, _)| ranking.by_reason(*status));
    html! {
        form {
            label { "Find " input #find type="search" placeholder="function, file or text"; }
            label { "Show " select #status {
                option value="" { "All nests" }
                @for (_, title) in STATUSES { option { (title) } }
            } }
            label { "Reason " select #reason {
                option value="" { "Any" }
                @for kind in groups.map(|group| group[0].kind()).unique() { option value=(kind) { (kind) } }
            } }
            label { "Sort by " select #order {
                option value="rank" { @if ranking.is_measured() { "Time" } @else { "Estimate" } }
                @if ranking.is_measured() { option value="calls" { "Calls" } }
                option value="place" { "Place in the source" }
                option value="function" { "Function" }
            } }
            output #shown { (count(ranking.listed.len() as u64, "nest")) }
        }
    }
}

/// `longest` is the share that fills a bar.
fn card(each: &Ranked, place_in_source: usize, longest: f64, is_measured: bool) -> Markup {
    let nest = &each.nest;
    let title = STATUSES.iter().find(|status| status.0 == nest.status).map_or("", |status| status.1);
    html! {
        article.rewritten[each.is_rewritten()] data-status=(title) data-reason=[(!each.is_rewritten()).then(|| each.kind())]
            data-calls=(each.total.calls) data-place=(place_in_source) data-function=(nest.function) {
            header {
                h3 { (nest.function) " " small { (place(nest)) ", depth " (nest.depth) } }
                span.status { (title) }
                span.bar { span style={ "width: " (format!("{:.1}", 100.0 * each.share / longest)) "%" } {} }
                span.time {
                    @if each.total.calls > 0 { (duration(each.total.seconds)) ", " (percent(each.share)) }
                    @else if is_measured { "did not run" } @else { "estimate" }
                }
            }
            .columns {
                pre.source { (nest.excerpt.as_deref().unwrap_or("Build with -g, or through stagg cc, to see the source here.")) }
                div {
                    @if let Some(reason) = &nest.reason { p.reason { "Left alone: " (reason) "." } }
                    @if let Some(remedy) = &nest.remedy { p { "Remedy: " (remedy) "." } }
                    @if let Some(others) = nest.other_copies() { p.reason { (others) "." } }
                    @if each.total.calls > 0 { p.calls { (each.calls()) } }
                    @for each in &nest.versions { (version(each)) }
                }
            }
        }
    }
}

fn version(version: &VersionReport) -> Markup {
    html! {
        @if let Some(condition) = &version.condition { code.condition { "if " (condition) ":" } }
        @for statement in &version.statements { code.expression { (statement.expression) } }
        details {
            summary { (version.kernels()) " kernel, with its proof and guard" }
            dl {
                dt { "Kernel" } dd { (version.statements.iter().map(|statement| &statement.kernel).join(", ")) }
                dt { "Proof" } dd { (version.proof.summary()) }
                dt { "Guard" } dd { (version.guard.len()) " checks at run time" pre { (version.guard.join("\n")) } }
            }
        }
    }
}
