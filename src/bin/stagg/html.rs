//! Nests as one page that needs nothing else. All text goes through maud, which escapes it.

use crate::summary::{place, sections, totals};
use itertools::Itertools;
use maud::{DOCTYPE, Markup, PreEscaped, html};
use stagg_core::report::{NestReport, VersionReport};

pub fn page(nests: &[NestReport]) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'";
                title { "STAGG report" }
                style { (PreEscaped(include_str!("report.css"))) }
            }
            body {
                h1 { "STAGG report" }
                p.totals { (totals(nests)) }
                @for (title, nests) in sections(nests).iter().filter(|(_, nests)| !nests.is_empty()) {
                    h2 { (title) }
                    @for nest in nests { (card(nest)) }
                }
            }
        }
    };
    page.into_string()
}

fn card(nest: &NestReport) -> Markup {
    html! {
        article {
            h3 { (nest.function) " " small { (place(nest)) ", depth " (nest.depth) } }
            .columns {
                pre.source { (nest.excerpt.as_deref().unwrap_or("Build with -g, or through stagg cc, to see the source here.")) }
                div {
                    @for each in &nest.versions { (version(each)) }
                    @if let Some(reason) = &nest.reason { p.reason { "Left alone: " (reason) "." } }
                }
            }
        }
    }
}

fn version(version: &VersionReport) -> Markup {
    html! {
        @for statement in &version.statements { code.expression { (statement.expression) } }
        dl {
            dt { "Kernel" } dd { (version.statements.iter().map(|statement| &statement.kernel).join(", ")) }
            dt { "Proof" } dd { (version.proof.summary()) }
            dt { "Guard" } dd { details { summary { (version.guard.len()) " checks at run time" } pre { (version.guard.join("\n")) } } }
        }
    }
}
