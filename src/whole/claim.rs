//! What is claimed of a function: for which sizes it holds, and at which it is proved.

use super::cover::{Coverage, Mishap, Run};
use super::layout::Layout;
use super::run::{Feature, Site, Subject};
use crate::Refusal;
use crate::affine::{Cond, Param, Poly, Sym};
use foldhash::HashSet;
use itertools::Itertools;

/// Operations of all runs in a proof: those that are worth a second or two, and those that reaching all code may take.
const USUAL_WORK: usize = 2500;
const MAX_WORK: usize = 9000;
/// What a run costs a proof beside its operations.
const OVERHEAD: usize = 20;

pub fn show_sizes(names: &[String], layout: &Layout, values: &[i64]) -> String {
    layout
        .leaders
        .iter()
        .unique()
        .sorted_by_key(|&&size| layout.sizes.cells[size].0.array)
        .map(|&size| format!("{}={}", names[size], values[size]))
        .join(" ")
}

/// What the function needs of its sizes, beyond that they are positive.
pub fn requirements(subject: &Subject, layout: &Layout, coverage: &Coverage) -> Result<Vec<String>, Refusal> {
    let names = layout.sizes.names(subject);
    let show =
        |poly: &Poly| poly.show(&|it| if let Sym::Param(Param(nth)) = it { names[nth].clone() } else { "".into() });
    let is_obvious = |condition: &Poly| {
        (condition - condition.constant_term()).terms().all(|(_, c)| c > 0) && condition.constant_term() >= -1
    };
    let of_shapes =
        layout.conditions().into_iter().filter(|it| !is_obvious(it)).map(|it| Cond::NonNegative(it).show(&show));
    let tied = layout.leaders.iter().enumerate().filter(|(size, leader)| size != *leader);
    let ties = tied.map(|(size, &leader)| format!("{} == {}", names[size], names[leader]));
    let empty = layout.sizes.empty.iter().map(|length| format!("{} == 0", subject.interface.arrays[length.array].name));
    let aligned = coverage.needs_alignment.then(|| "arrays that are aligned for its vectors".into());
    Ok(ties
        .chain(of_shapes)
        .chain(empty)
        .chain(aligned)
        .chain(avoiding_mishaps(subject, layout, coverage, &names)?)
        .collect())
}

/// Simple conditions that all good runs meet, and that between them rule out the others.
fn avoiding_mishaps(
    subject: &Subject,
    layout: &Layout,
    coverage: &Coverage,
    names: &[String],
) -> Result<Vec<String>, Refusal> {
    type Excludes<'a> = Box<dyn Fn(&Mishap) -> bool + 'a>;
    let good = coverage.runs.iter().map(|run| &run.sample.values).filter(|it| it.iter().all(|&size| size > 0));
    let mut candidates: Vec<(String, Excludes)> = vec![];
    let limit = |size: usize| {
        let most = good.clone().map(|values| values[size]).max()?;
        coverage.mishaps.iter().any(|it| it.has_stopped && it.values[size] == most + 1).then_some(most)
    };
    let limits = (0..names.len()).filter_map(|size| Some((size, limit(size)?))).collect_vec();
    let has_corner = good.clone().any(|values| limits.iter().all(|&(size, most)| values[size] == most));
    for &size in layout.leaders.iter().unique() {
        let (name, values) = (&names[size], good.clone().map(|values| values[size]));
        let (least, most) = values.clone().minmax().into_option().ok_or(Refusal::NeverReturns)?;
        let step = (1..=least).rfind(|step| values.clone().all(|value| value % step == 0)).unwrap_or(1);
        candidates.push((format!("{name} >= {least}"), Box::new(move |it| it.values[size] < least)));
        candidates.push((format!("{name} % {step} == 0"), Box::new(move |it| it.values[size] % step != 0)));
        // Leaving an array only at larger sizes is a fault of the function, and no limit that it means to have.
        if limit(size) == Some(most) && has_corner {
            candidates
                .push((format!("{name} <= {most}"), Box::new(move |it| it.has_stopped && it.values[size] > most)));
        }
        for &other in layout.leaders.iter().unique().filter(|&&other| good.clone().all(|it| it[size] >= it[other])) {
            candidates
                .push((format!("{name} >= {}", names[other]), Box::new(move |it| it.values[size] < it.values[other])));
        }
    }
    let (mut left, mut chosen) = (coverage.mishaps.iter().collect_vec(), vec![]);
    while let Some(first) = left.first() {
        let excluded = |(_, excludes): &&(String, Excludes)| left.iter().filter(|it| excludes(it)).count();
        let Some((text, excludes)) = candidates.iter().rev().max_by_key(excluded).filter(|best| excluded(best) > 0)
        else {
            let (sizes, array) = (show_sizes(names, layout, &first.values), first.array);
            return Err(match array.map(|array| subject.interface.arrays[array].name.clone()) {
                Some(array) => Refusal::Strays { sizes, array },
                None => Refusal::StopsAt { sizes },
            });
        };
        left.retain(|mishap| !excludes(mishap));
        chosen.push(text.clone());
    }
    Ok(chosen)
}

/// The runs for the proof. They reach all code that does any work, and as many other features as are cheap.
pub fn runs_to_prove<'a>(subject: &Subject, layout: &Layout, coverage: &'a Coverage) -> Result<Vec<&'a Run>, Refusal> {
    let block = |site: Site| &subject.code.procedures[site.procedure].blocks[site.block];
    if let Some(site) =
        coverage.unreached().into_iter().filter(|&it| block(it).does_work()).min_by_key(|&it| block(it).line)
    {
        return Err(Refusal::Unreached { line: block(site).line });
    }
    if let Some(line) = coverage.unsettled_tests().map(|site| block(site).line).min() {
        return Err(Refusal::Unsettled { line });
    }
    let all: HashSet<Feature> = coverage.runs.iter().flat_map(|run| &run.features).copied().collect();
    let is_needed = |feature: &Feature| matches!(feature, Feature::Reached(site) if block(*site).does_work());
    let first = coverage.runs.first().ok_or(Refusal::NeverReturns)?;
    let mut chosen = Vec::from_iter((first.work <= USUAL_WORK).then_some(first));
    for (mut missing, most) in [(all.iter().copied().filter(is_needed).collect(), MAX_WORK), (all.clone(), USUAL_WORK)]
    {
        loop {
            missing.retain(|feature| !chosen.iter().any(|run: &&Run| run.features.contains(feature)));
            let spent: usize = chosen.iter().map(|run| run.work + OVERHEAD).sum();
            let gain = |run: &&Run| 1_000_000 * run.features.intersection(&missing).count() / (run.work + OVERHEAD);
            let affordable = coverage.runs.iter().rev().filter(|run| spent + run.work <= most);
            match affordable.max_by_key(gain).filter(|best| gain(best) > 0) {
                Some(best) => chosen.push(best),
                None => break,
            }
        }
        let late = missing.iter().filter(|it| is_needed(it)).min();
        if let Some(feature @ &Feature::Reached(site)) = late {
            let run = coverage.runs.iter().filter(|run| run.features.contains(feature)).min_by_key(|run| run.work);
            let sizes =
                run.map_or(String::new(), |run| show_sizes(&layout.sizes.names(subject), layout, &run.sample.values));
            return Err(Refusal::ReachedLate { line: block(site).line, sizes });
        }
    }
    Ok(chosen)
}
