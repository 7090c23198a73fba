//! The probabilistic grammar of templates (sections 4.2.4 and 4.3).
//!
//! ```text
//! EXPR ::= TENSOR | EXPR OP EXPR | FUNCTION(EXPR, ...)
//! ```
//!
//! A rule here is an `EXPR` rule together with the `TENSOR`, `OP` or `FUNCTION` rule that follows it, so one symbol
//! stands for each. The paper gives a rule one weight wherever it is used. That cannot tell apart the many trees with
//! the same leaves, of which only one has the right bits, so `Positional` also splits `EXPR` by its path from the root.

use super::template::{Symbol, Template};
use crate::options::Variant;
use crate::scalar::Op;
use itertools::Itertools;
use std::collections::BTreeMap;
use std::fmt;

/// The paper's limit on depth. A deeper guess raises it.
const MAX_DEPTH: usize = 6;
/// The indices, tensors and ranks of the unrefined grammar.
const FULL_SIZE: usize = 4;
/// Above this many index patterns for one tensor, only the guessed ones become rules.
const MAX_PATTERNS: usize = 720;
/// What a guess's use of a rule in the very same position weighs, when all rules elsewhere weigh 1 together.
const POSITION_WEIGHT: f64 = 65536.0;

/// The part of that which goes to the same tensor with other indices, or to another operator.
const NEAR_MISS_SHARE: f64 = 1.0 / 64.0;

/// A position in some guess, or [`ANYWHERE`].
pub type Nonterminal = usize;
pub const ANYWHERE: Nonterminal = 0;

#[derive(Default)]
struct Position {
    /// For each rule that a guess uses here: how many do, and the positions of its arguments.
    uses: BTreeMap<usize, (f64, Vec<Nonterminal>)>,
    /// `-log2` of each rule's probability.
    costs: Vec<f64>,
    /// `-log2 h`: the cost of the cheapest complete derivation.
    completion: f64,
}

pub struct Grammar {
    pub rank: usize,
    /// `None` in the unrefined grammar.
    pub dimensions: Option<Vec<usize>>,
    pub rules: Vec<Symbol>,
    pub start: Nonterminal,
    pub max_depth: usize,
    pub guesses: Vec<Template>,
    positions: Vec<Position>,
}

impl Grammar {
    pub fn refined(guesses: &[Template], dimensions: Vec<usize>, variant: Variant) -> Grammar {
        let index_count = guesses.iter().map(Template::index_count).fold(dimensions[0], usize::max);
        let tensors = (1..dimensions.len()).flat_map(|slot| tensor_rules(guesses, slot, dimensions[slot], index_count));
        let leaves = tensors.chain(dimensions[1..].contains(&0).then_some(Symbol::Const)).collect();
        Grammar::new(guesses, dimensions[0], Some(dimensions), leaves, variant)
    }

    pub fn full(guesses: &[Template], rank: usize, variant: Variant) -> Grammar {
        let shapes = (1..=FULL_SIZE).cartesian_product(0..=FULL_SIZE);
        let tensors = shapes.flat_map(|(slot, rank)| tensor_rules(guesses, slot, rank, FULL_SIZE));
        Grammar::new(guesses, rank, None, tensors.chain([Symbol::Const]).collect(), variant)
    }

    fn new(
        guesses: &[Template],
        rank: usize,
        dimensions: Option<Vec<usize>>,
        leaves: Vec<Symbol>,
        variant: Variant,
    ) -> Grammar {
        let guessed = guesses.iter().flat_map(|guess| &guess.symbols);
        let functions = guessed.filter(|symbol| !matches!(symbol, Symbol::Tensor { .. } | Symbol::Const)).cloned();
        let rules = leaves.into_iter().chain(Op::ARITHMETIC.map(Symbol::Op)).chain(functions).unique().collect_vec();
        let max_depth = guesses.iter().map(Template::depth).fold(MAX_DEPTH, usize::max);
        let (guesses, positions) = (guesses.to_vec(), vec![Position::default()]);
        let mut grammar = Grammar { rank, dimensions, rules, start: ANYWHERE, max_depth, guesses, positions };
        if variant == Variant::Positional {
            grammar.learn_positions();
        }
        let probabilities = grammar.probabilities(!matches!(variant, Variant::Equal | Variant::Full));
        // Arguments' positions come after their parents', and `ANYWHERE` only leads to itself.
        for at in [ANYWHERE].into_iter().chain((1..grammar.positions.len()).rev()) {
            grammar.price(at, &probabilities);
        }
        grammar
    }

    fn learn_positions(&mut self) {
        self.start = self.positions.len();
        self.positions.push(Position::default());
        for guess in &self.guesses {
            let mut holes = vec![Some(self.start)];
            for symbol in &guess.symbols {
                let rule = self.rules.iter().position(|rule| rule == symbol);
                let Some((at, rule)) = holes.pop().flatten().zip(rule) else {
                    holes.extend(vec![None; symbol.arity()]);
                    continue;
                };
                if !self.positions[at].uses.contains_key(&rule) {
                    let arguments = (self.positions.len()..).take(symbol.arity()).collect();
                    self.positions.extend((0..symbol.arity()).map(|_| Position::default()));
                    self.positions[at].uses.insert(rule, (0.0, arguments));
                }
                let (count, arguments) = self.positions[at].uses.get_mut(&rule).expect("inserted above");
                *count += 1.0;
                holes.extend(arguments.iter().rev().copied().map(Some));
            }
        }
    }

    /// A rule weighs 1, plus 1 for each use in a guess's leftmost derivation.
    fn probabilities(&self, learned: bool) -> Vec<f64> {
        let used = self.guesses.iter().flat_map(|guess| &guess.symbols).filter(|_| learned).collect_vec();
        let (uses, kind_uses) = (used.iter().copied().counts(), used.iter().counts_by(|symbol| symbol.arity()));
        let weight = |count: Option<&usize>| 1.0 + count.copied().unwrap_or(0) as f64;
        let mut kinds: BTreeMap<usize, f64> = BTreeMap::new();
        self.rules.iter().for_each(|rule| *kinds.entry(rule.arity()).or_default() += weight(uses.get(rule)));
        let all_kinds: f64 = kinds.keys().map(|kind| weight(kind_uses.get(kind))).sum();
        let of_kind = |rule: &Symbol| weight(kind_uses.get(&rule.arity())) / all_kinds;
        self.rules.iter().map(|rule| of_kind(rule) * weight(uses.get(rule)) / kinds[&rule.arity()]).collect()
    }

    fn price(&mut self, at: Nonterminal, probabilities: &[f64]) {
        let uses = &self.positions[at].uses;
        let share = |rule: usize, used: usize| match (&self.rules[rule], &self.rules[used]) {
            _ if rule == used => 1.0,
            (Symbol::Tensor { slot, .. }, Symbol::Tensor { slot: same, .. }) if slot == same => NEAR_MISS_SHARE,
            (Symbol::Op(_), other @ Symbol::Op(_)) if self.rules[rule].arity() == other.arity() => NEAR_MISS_SHARE,
            _ => 0.0,
        };
        let here = |rule: usize| uses.iter().map(|(&used, (count, _))| count * share(rule, used)).sum::<f64>();
        let weights =
            (0..self.rules.len()).map(|rule| probabilities[rule] + POSITION_WEIGHT * here(rule)).collect_vec();
        let total: f64 = weights.iter().sum();
        self.positions[at].costs = weights.into_iter().map(|weight| -(weight / total).log2()).collect();
        let finishes = (0..self.rules.len()).filter(|&rule| at != ANYWHERE || self.rules[rule].arity() == 0);
        let through =
            |rule| self.cost(at, rule) + self.arguments(at, rule).iter().map(|&a| self.completion(a)).sum::<f64>();
        self.positions[at].completion = finishes.map(through).fold(f64::INFINITY, f64::min);
    }

    pub fn cost(&self, at: Nonterminal, rule: usize) -> f64 {
        self.positions[at].costs[rule]
    }

    /// The work of trying each rule after a derivation of this length.
    pub fn steps_to_expand(&self, length: usize) -> u64 {
        (1 + (self.rules.len() + length) * (8 + length) / 100) as u64
    }

    pub fn completion(&self, at: Nonterminal) -> f64 {
        self.positions[at].completion
    }

    /// The nonterminals that `rule` puts in place of `at`.
    pub fn arguments(&self, at: Nonterminal, rule: usize) -> &[Nonterminal] {
        let (uses, arity) = (&self.positions[at].uses, self.rules[rule].arity());
        let alike = uses.get(&rule).or_else(|| uses.values().find(|used| used.1.len() == arity));
        alike.map_or(&[ANYWHERE; Op::MAX_ARITY][..arity], |used| &used.1)
    }
}

/// Every way to index a tensor. An index is repeated only where a guess does that.
fn tensor_rules(guesses: &[Template], slot: usize, rank: usize, index_count: usize) -> Vec<Symbol> {
    let guessed = guesses.iter().flat_map(Template::tensors).filter(|(_, indices)| indices.len() == rank);
    let all = (0..index_count.max(rank)).permutations(rank).take(MAX_PATTERNS + 1).collect_vec();
    let patterns = (all.len() <= MAX_PATTERNS).then_some(all).into_iter().flatten();
    patterns
        .chain(guessed.map(|(_, indices)| indices.to_vec()))
        .map(|indices| Symbol::Tensor { slot, indices })
        .collect()
}

impl fmt::Display for Grammar {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let probability = |rule: usize| (-self.cost(ANYWHERE, rule)).exp2();
        let likeliest = (0..self.rules.len()).sorted_by(|&a, &b| probability(b).total_cmp(&probability(a))).take(12);
        let shown = likeliest.map(|rule| format!("{} {:.2}", self.rules[rule], probability(rule))).join(" | ");
        if let Some(dimensions) = &self.dimensions {
            write!(f, "dimensions {dimensions:?}, ")?;
        }
        write!(f, "{} rules, the likeliest: {shown}", self.rules.len())
    }
}
