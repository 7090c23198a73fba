//! Finds an equation for each output, by the paper's search.

use super::bind::{Binder, Match};
use super::equation::Equation;
use super::example::Example;
use super::glimpse::Glimpse;
use super::guess::Guesser;
use super::layout::{Layout, Shape};
use super::run::Subject;
use crate::budget::Budget;
use crate::notation::{Formula, Term};
use crate::options::Options;
use crate::synth::{Synthesis, Template, search};
use itertools::Itertools;
use std::cell::LazyCell;

/// The steps for one output. Each set of guesses first gets a few, since most searches end at once or never.
const STEPS: u64 = 3_000_000;
const FIRST_STEPS: u64 = 4_000;
const STEPS_PER_GUESS: u64 = 400;
const LAST_STEPS: u64 = 500_000;

/// The rank of the output, and guesses.
type Round = (usize, Vec<Formula>);

pub struct Seeker<'a> {
    pub subject: &'a Subject,
    pub layout: &'a Layout,
    pub examples: &'a [Example<'a>],
    pub rough: &'a [Example<'a>],
    pub options: &'a Options,
    /// From a model or a file.
    pub guesses: &'a [Formula],
    pub may_guess_from_shapes: bool,
}

pub struct Miss {
    pub output: usize,
    pub attempts: usize,
    /// The equations of earlier outputs, and one for this that passes only some examples.
    pub nearest: Option<Vec<Equation>>,
}

impl Seeker<'_> {
    /// In an order in which they can run.
    pub fn equations(&self) -> Result<Vec<(Match, Synthesis<Match>)>, Miss> {
        let sources = |shape: usize| self.layout.sources(shape);
        let is_read_by_another =
            |shape: usize| self.layout.outputs().any(|it| it != shape && sources(it).contains(&shape));
        let is_status = |shape: usize| self.is_status(shape);
        let order = self
            .layout
            .outputs()
            .sorted_by_key(|&it| (is_status(it), is_read_by_another(it), sources(it).len()))
            .collect_vec();
        let mut found: Vec<(Match, Synthesis<Match>)> = vec![];
        for (nth, &output) in order.iter().enumerate() {
            let earlier = found.iter().map(|(it, _)| it.equation.clone()).collect_vec();
            let with_earlier = |miss: Miss| Miss { nearest: miss.nearest.map(|own| [earlier, own].concat()), ..miss };
            found.push(self.equation(output, &order[..nth]).map_err(with_earlier)?);
        }
        Ok(found)
    }

    /// Whether it is a number that the function returns whatever its data are, as `0` for success. No guide speaks of that.
    fn is_status(&self, output: usize) -> bool {
        let Shape { whole, sources, .. } = &self.layout.shapes[output];
        let is_constant = whole.dimensions.is_empty() && sources.as_ref().is_some_and(Vec::is_empty);
        is_constant && self.subject.interface.is_result(whole.array)
    }

    /// One for each rank that the output may have.
    fn guessers<'s>(&'s self, output: usize, settled: &'s [usize]) -> impl Iterator<Item = Guesser<'s>> {
        let (layout, interface) = (self.layout, &self.subject.interface);
        let ranks = layout.shapes[output].views.iter().map(|view| view.dimensions.len()).unique();
        ranks.map(move |rank| Guesser { layout, interface, output, rank, settled })
    }

    fn rounds(&self, output: usize, settled: &[usize]) -> Vec<Round> {
        let has_guesses = !self.guesses.is_empty() && !self.is_status(output);
        let given = self.guessers(output, settled).filter(|_| has_guesses).map(|it| (it.rank, self.guesses.to_vec()));
        let own = self.guessers(output, settled).filter(|_| self.may_guess_from_shapes || self.is_status(output));
        let own = own.flat_map(|it| it.rounds().into_iter().map(move |round| (it.rank, round)));
        // The long guesses of one rank must not spend the budget before the short ones of the next.
        let length = |(_, guesses): &Round| guesses.first().and_then(Template::new).map(|it| it.symbols.len());
        given.chain(own.sorted_by_cached_key(length)).collect()
    }

    fn glimpsed(&self, output: usize, settled: &[usize]) -> Vec<Round> {
        let Some(glimpse) = self.may_guess_from_shapes.then(|| Glimpse::of(self.subject, self.layout)).flatten() else {
            return vec![];
        };
        self.guessers(output, settled).map(|guesser| (guesser.rank, guesser.glimpsed(&glimpse))).collect()
    }

    fn equation(&self, output: usize, settled: &[usize]) -> Result<(Match, Synthesis<Match>), Miss> {
        let Seeker { layout, examples, rough, options, .. } = *self;
        let (interface, fp, budget) = (&self.subject.interface, options.fp, Budget::of(STEPS));
        let (inexact, near_miss) = (None, None);
        let mut binder = Binder {
            layout,
            interface,
            examples,
            rough,
            fp,
            output,
            rank: 0,
            longest: 0,
            guessed: vec![],
            settled,
            inexact,
            near_miss,
            refuted: 0,
        };
        let rounds = self.rounds(output, settled);
        let (mut attempts, mut last) = (0, None);
        let passes =
            [true, false].into_iter().cartesian_product(&rounds).map(|(is_first, round)| (is_first, round, &budget));
        let (glimpsed, last_budget) = (LazyCell::new(|| self.glimpsed(output, settled)), Budget::of(LAST_STEPS));
        let last_pass = std::iter::once_with(|| glimpsed.iter()).flatten().map(|it| (false, it, &last_budget));
        for (is_first_pass, (rank, guesses), budget) in passes.chain(last_pass) {
            let steps = match is_first_pass {
                true => FIRST_STEPS + STEPS_PER_GUESS * guesses.len() as u64,
                false => STEPS / rounds.len().clamp(1, 12) as u64,
            };
            if budget.left() == 0 {
                continue;
            }
            // A long template near one set of guesses must not come before a short one of the next.
            let longest = guesses.iter().filter_map(Template::new).map(|template| template.symbols.len()).max();
            (binder.rank, binder.longest) = (*rank, longest.filter(|_| is_first_pass).unwrap_or(usize::MAX));
            binder.guessed = guesses.first().map_or(vec![], |guess| constants(&guess.value));
            let result = budget.at_most(steps, |budget| search(&mut binder, guesses, &options.synthesis, budget));
            attempts += result.attempts;
            let mut result = Synthesis { attempts, ..result };
            match result.found.take() {
                Some(found) => return Ok((found.clone(), Synthesis { template: Some(found.template), ..result })),
                None => last = Some(result),
            }
        }
        match binder.inexact.zip(last) {
            Some(((found, _), last)) => Ok((found.clone(), Synthesis { template: Some(found.template), ..last })),
            None => Err(Miss { output, attempts, nearest: binder.near_miss.map(|equation| vec![equation]) }),
        }
    }
}

fn constants(term: &Term) -> Vec<f64> {
    match term {
        Term::Number(text) => vec![text.parse().unwrap_or(f64::NAN)],
        _ => term.children().iter().flat_map(constants).collect(),
    }
}
