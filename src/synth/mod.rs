//! The guided synthesis of *Guided Tensor Lifting* (Li et al., PLDI 2025), sections 4 to 6.
//!
//! Guesses become templates, templates become a weighted grammar, A* enumerates the grammar, and each template that it
//! finds is tried on examples with every binding of its symbols.

mod bottom_up;
mod examples;
mod grammar;
mod penalty;
mod queue;
mod reading;
mod template;
mod top_down;
mod validate;

use crate::budget::Budget;
use crate::nest::Place;
use crate::notation::Formula;
use crate::options::{Fp, Search, Settings, Variant};
use crate::scalar::Expr;
use crate::statement::Statement;
use grammar::Grammar;
use validate::Validator;

pub use examples::{Values, draw};
pub use reading::{with_fusions, with_sum};
pub use template::{Symbol, Template, dimension_lists};

/// Dimension lists tried for one statement.
const MAX_LISTS: usize = 6;

/// The end of a search, and how it got there.
#[derive(Debug)]
pub struct Synthesis<F = Expr<Place>> {
    /// A template, with its symbols bound. `None` if the grammar or the budget ran out.
    pub found: Option<F>,
    pub guesses: Vec<Formula>,
    pub template: Option<Template>,
    /// The templates that were tried on examples.
    pub attempts: usize,
    /// The candidates that passed the examples, but differ from the statement on other values or at other sizes.
    pub refuted: usize,
    /// The last grammar that was searched.
    pub grammar: String,
}

/// What a search is for: a recovered statement, or an output of a function that is only run.
pub trait Oracle {
    type Found;

    /// That of the left side.
    fn rank(&self) -> usize;
    /// Whether there is something of each rank to bind.
    fn has_ranks(&self, ranks: &[usize]) -> bool;
    fn validate(&mut self, template: &Template, budget: &Budget) -> Option<Self::Found>;
    /// How many candidates have passed examples and then failed.
    fn refuted(&self) -> usize;
}

/// Searches for the statement's value.
pub fn synthesize(
    statement: &Statement,
    guesses: &[Formula],
    settings: &Settings,
    fp: Fp,
    budget: &Budget,
) -> Synthesis {
    search(&mut Validator::new(statement, fp), guesses, settings, budget)
}

pub fn search<O: Oracle>(
    oracle: &mut O,
    guesses: &[Formula],
    settings: &Settings,
    budget: &Budget,
) -> Synthesis<O::Found> {
    let templates: Vec<Template> = guesses.iter().filter_map(Template::new).collect();
    let mut result = Synthesis {
        found: None,
        guesses: guesses.to_vec(),
        template: None,
        attempts: 0,
        refuted: 0,
        grammar: String::new(),
    };
    if settings.search == Search::GuessesOnly {
        result.try_each(templates.into_iter(), oracle, budget);
        return result;
    }
    let lists = dimension_lists(&templates, oracle.rank()).into_iter().filter(|list| oracle.has_ranks(&list[1..]));
    let grammars = match settings.variant {
        Variant::Full | Variant::FullLearned => vec![Grammar::full(&templates, oracle.rank(), settings.variant)],
        variant => lists.take(MAX_LISTS).map(|list| Grammar::refined(&templates, list, variant)).collect(),
    };
    for (nth, grammar) in grammars.iter().enumerate() {
        result.grammar = grammar.to_string();
        let penalties = &settings.penalties;
        budget.share(if nth + 1 < grammars.len() { 50 } else { 100 }, |budget| match settings.search {
            Search::BottomUp => result.try_each(bottom_up::search(grammar, penalties, budget), oracle, budget),
            _ => result.try_each(top_down::search(grammar, penalties, budget), oracle, budget),
        });
        if result.found.is_some() {
            break;
        }
    }
    result
}

impl<F> Synthesis<F> {
    fn try_each(
        &mut self,
        templates: impl Iterator<Item = Template>,
        oracle: &mut impl Oracle<Found = F>,
        budget: &Budget,
    ) {
        for template in templates {
            self.attempts += 1;
            self.found = oracle.validate(&template, budget);
            self.refuted = oracle.refuted();
            if self.found.is_some() {
                self.template = Some(template);
            }
            if self.found.is_some() || budget.left() == 0 {
                return;
            }
        }
    }
}
