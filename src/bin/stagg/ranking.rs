//! Orders a project's nests by the time that they took, or else by an estimate.

use crate::profiles::{Profile, Usage};
use itertools::Itertools;
use stagg_core::report::{NestReport, Status};
use stagg_core::watch::Path;
use std::collections::BTreeMap;

/// The trips of each loop, for a report that has no estimate.
const USUAL_TRIPS: f64 = 100.0;

pub struct Ranked {
    pub nest: NestReport,
    /// Empty if it has not run, or without a profile.
    pub paths: Vec<(Path, Usage)>,
    pub total: Usage,
    /// Of the time of all nests, or of their estimates.
    pub share: f64,
}

impl Ranked {
    pub fn estimate(&self) -> f64 {
        self.nest.work.unwrap_or_else(|| USUAL_TRIPS.powf(self.nest.depth.min(40) as f64))
    }

    pub fn is_rewritten(&self) -> bool {
        self.nest.status == Status::Rewritten
    }

    fn is_idle(&self) -> bool {
        !self.is_rewritten() && self.nest.work == Some(0.0)
    }

    /// Why it was left alone, in words that others share.
    pub fn kind(&self) -> &str {
        self.nest.kind.as_deref().or(self.nest.reason.as_deref()).unwrap_or("STAGG_REWRITE is never")
    }

    /// The path that took the most time comes first.
    pub fn calls(&self) -> String {
        let path = |(path, usage): &(Path, Usage)| match path {
            Path::NotRewritten if !self.is_rewritten() => count(usage.calls, "call"),
            Path::Unfinished => format!("{}: {}", path.words(), count(usage.calls, "call")),
            _ => format!("{}: {}, {}", path.words(), count(usage.calls, "call"), duration(usage.seconds)),
        };
        self.paths.iter().map(path).join("; ")
    }
}

pub struct Ranking {
    /// The hottest first.
    pub listed: Vec<Ranked>,
    /// Those that do no arithmetic, unless all are wanted.
    pub hidden: Vec<Ranked>,
    pub profile: Profile,
}

impl Ranking {
    pub fn new(nests: Vec<NestReport>, profile: Profile, lists_all: bool) -> Ranking {
        let measure = |nest: NestReport| {
            let (mut by_code, mut total) = (BTreeMap::<usize, Usage>::new(), Usage::default());
            for (&code, &usage) in
                nest.copies.iter().map(|copy| &copy.id).unique().filter_map(|id| profile.usage.get(id)).flatten()
            {
                *by_code.entry(code).or_default() += usage;
                total += usage;
            }
            let paths = by_code.into_iter().filter_map(|(code, usage)| Some((Path::with_code(code)?, usage)));
            Ranked {
                nest,
                paths: paths.sorted_by(|a, b| b.1.seconds.total_cmp(&a.1.seconds)).collect(),
                total,
                share: 0.0,
            }
        };
        let mut all = nests.into_iter().map(measure).collect_vec();
        let weight = |each: &Ranked| if profile.runs > 0 { each.total.seconds } else { each.estimate() };
        let whole = all.iter().map(weight).sum::<f64>().max(f64::MIN_POSITIVE);
        all.iter_mut().for_each(|each| each.share = weight(each) / whole);
        all.sort_by(|a, b| b.share.total_cmp(&a.share).then(b.estimate().total_cmp(&a.estimate())));
        let (hidden, listed) = all.into_iter().partition(|each| each.is_idle() && !lists_all);
        Ranking { listed, hidden, profile }
    }

    pub fn is_measured(&self) -> bool {
        self.profile.runs > 0
    }

    fn all(&self) -> impl Iterator<Item = &Ranked> {
        self.listed.iter().chain(&self.hidden)
    }

    pub fn totals(&self) -> String {
        let with = |status| self.all().filter(|each| each.nest.status == status).count();
        STATUSES.map(|(status, title)| format!("{} {}", with(status), title.to_lowercase())).join(", ")
    }

    /// The sentences that follow the totals.
    pub fn overview(&self) -> Vec<String> {
        let seconds = |is_wanted: fn(Path) -> bool| {
            self.all()
                .flat_map(|each| &each.paths)
                .filter(|path| is_wanted(path.0))
                .map(|path| path.1.seconds)
                .sum::<f64>()
        };
        let share = |is_wanted| percent(seconds(is_wanted) / seconds(|_| true).max(f64::MIN_POSITIVE));
        let time = match self.profile.runs {
            0 => "The order is an estimate. To measure it, build with STAGG_PROFILE=1 and run the program.".into(),
            runs => format!(
                "{} spent {} in these nests: {} in kernels, {} in calls that took no kernel, {} in nests left alone.",
                count(runs as u64, "run"),
                duration(seconds(|_| true)),
                share(|path| path == Path::Kernel),
                share(|path| matches!(path, Path::Original(_))),
                share(|path| path == Path::NotRewritten),
            ),
        };
        let outdated = (self.profile.outdated > 0)
            .then(|| format!("Left out: {} of an earlier build.", count(self.profile.outdated as u64, "run")));
        let hidden = (!self.hidden.is_empty()).then(|| {
            let time = format!(", with {} of the time", percent(self.hidden.iter().map(|each| each.share).sum()));
            let (loops, time) = (count(self.hidden.len() as u64, "loop"), if self.is_measured() { &time } else { "" });
            format!("Hidden: {loops} without arithmetic{time}. --all lists every one.")
        });
        [time].into_iter().chain(outdated).chain(hidden).collect()
    }

    /// The nests of one status by their kind of reason, the hottest group first.
    pub fn by_reason(&self, status: Status) -> Vec<Vec<&Ranked>> {
        let nests = || self.listed.iter().filter(|each| each.nest.status == status);
        let mut groups = nests().into_group_map_by(|each| each.kind());
        let groups = nests().filter_map(|each| groups.remove(each.kind()));
        groups.sorted_by(|a, b| share_of(b).total_cmp(&share_of(a))).collect()
    }
}

pub const STATUSES: [(Status, &str); 3] =
    [(Status::Rewritten, "Rewritten"), (Status::Lifted, "Lifted but not rewritten"), (Status::Missed, "Missed")];

pub fn share_of(group: &[&Ranked]) -> f64 {
    group.iter().map(|each| each.share).sum()
}

pub fn count(number: u64, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

pub fn percent(share: f64) -> String {
    // An empty sum is -0.
    if share > 0.0 && share < 0.005 { "<1%".into() } else { format!("{:.0}%", 100.0 * share.abs()) }
}

pub fn duration(seconds: f64) -> String {
    let (scale, unit) =
        [(1.0, "s"), (1e3, "ms")].into_iter().find(|(scale, _)| seconds * scale >= 1.0).unwrap_or((1e6, "us"));
    let value = seconds.abs() * scale;
    format!("{value:.*} {unit}", [10.0, 100.0].iter().filter(|&&step| value < step).count())
}
