//! A nest's parameters, and all that has been assumed of them. The guard checks each assumption at run time.

use super::{Access, Place, Read, Scan, Spelling, Statistic};
use crate::affine::{Cond, Param, Poly, Sym, feasible, implies};
use crate::scalar::{Expr, Ty};
use itertools::Itertools;
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ParamInfo {
    /// The source's name for it, if known.
    pub name: Option<String>,
    /// In a polynomial, an integer stands for its signed value and a truth value for 0 or 1.
    pub ty: Ty,
    pub is_pointer: bool,
    pub source: Source,
}

/// Polynomials here mention only earlier parameters.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Source {
    /// Passed in by the caller. The number is the front end's own.
    Input(usize),
    /// A literal size, made a parameter so that proofs can shrink it.
    Literal(i128),
    /// Read from this address, which the nest must not write.
    Load(Poly),
    /// Rounded down. The divisor is assumed positive.
    Quotient(Poly, Poly),
    Max(Poly, Poly),
    /// A name for this polynomial, which keeps it in one piece.
    Alias(Poly),
    /// Whether a comparison of floats that the nest must not write holds.
    Test(Expr<Place>),
    /// The address of a temporary array of this many bytes.
    Scratch(Poly),
    /// A result of the scan with this number.
    Scanned(usize, Statistic),
}

/// The order of checks matters: a load is safe only once the checks before it have passed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Check {
    Define(Param),
    Holds(Cond),
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Context {
    params: Vec<ParamInfo>,
    checks: Vec<Check>,
    /// The simple inequalities among the checks.
    facts: Vec<Poly>,
    pub scans: Vec<Scan>,
    /// This and the rest bear only on what users read.
    spellings: BTreeMap<Param, Spelling>,
    pub is_fortran: bool,
    /// Names that mean something else in the source.
    pub taken_names: BTreeSet<String>,
}

/// The default is the start.
#[derive(Clone, Copy, Default)]
pub struct Checkpoint {
    checks: usize,
    facts: usize,
}

type Lookup<'a> = dyn Fn(Sym) -> Option<i128> + 'a;

/// Bounds this large only say that nothing wraps, and would slow every query down.
const HUGE: i128 = 1 << 30;

impl Context {
    pub fn params(&self) -> impl Iterator<Item = (Param, &ParamInfo)> {
        self.params.iter().enumerate().map(|(number, info)| (Param(number), info))
    }

    pub fn info(&self, param: Param) -> &ParamInfo {
        &self.params[param.0]
    }

    pub fn checks(&self) -> &[Check] {
        &self.checks
    }

    pub fn conditions(&self) -> impl Iterator<Item = &Cond> {
        self.checks.iter().filter_map(|check| if let Check::Holds(cond) = check { Some(cond) } else { None })
    }

    pub fn facts(&self) -> &[Poly] {
        &self.facts
    }

    pub fn name(&self, param: Param) -> String {
        let info = self.info(param);
        match (&info.name, &info.source) {
            (_, Source::Literal(value)) => format!("[{value}]"),
            (Some(name), _) => name.clone(),
            (None, _) => format!("{}{}", if info.is_pointer { 'p' } else { 'n' }, param.0),
        }
    }

    pub fn spelling(&self, param: Param) -> Option<&Spelling> {
        self.spellings.get(&param)
    }

    pub fn spell(&mut self, param: Param, spelling: Option<Spelling>) {
        self.spellings.extend(spelling.map(|spelling| (param, spelling)));
    }

    /// Gives a parameter its number, without making the guard compute it. Equal sources share one parameter.
    pub fn declare(&mut self, info: ParamInfo) -> Param {
        let same = |known: &ParamInfo| known.source == info.source && known.ty == info.ty;
        let known = self.params.iter().position(same).filter(|_| !matches!(info.source, Source::Scratch(_)));
        Param(known.unwrap_or_else(|| {
            self.params.push(info);
            self.params.len() - 1
        }))
    }

    /// Declares a parameter, and has the guard compute it after the checks so far.
    pub fn define(&mut self, info: ParamInfo) -> Param {
        let param = self.declare(info);
        if !self.checks.contains(&Check::Define(param)) {
            self.checks.push(Check::Define(param));
        }
        param
    }

    pub fn checkpoint(&self) -> Checkpoint {
        Checkpoint { checks: self.checks.len(), facts: self.facts.len() }
    }

    /// Forgets the checks made since `earlier`, but keeps parameters' numbers.
    pub fn restore(&mut self, earlier: Checkpoint) {
        self.checks.truncate(earlier.checks);
        self.facts.truncate(earlier.facts);
    }

    /// The parameters that the guard computes or is given, in its order.
    pub fn defined(&self) -> impl Iterator<Item = Param> {
        self.checks.iter().filter_map(|check| if let Check::Define(param) = check { Some(*param) } else { None })
    }

    /// Delays each check until the parameters that it uses are defined, and until it `may_pass` each earlier one that
    /// is still delayed. Returns `false` if no order works.
    ///
    /// A scan reads what all iterations do, so it waits for every check that does not wait for it.
    pub fn settle(&mut self, may_pass: impl Fn(&Context, &Check, &Check) -> bool) -> bool {
        let (mut waiting, mut later) = (Vec::<Check>::new(), std::mem::take(&mut self.checks).into_iter());
        let mut scanned = vec![];
        loop {
            while let Some(next) = (0..waiting.len()).find(|&at| {
                self.scan_of(&waiting[at]).is_none_or(|scan| scanned.contains(&scan))
                    && self.is_ready(&waiting[at])
                    && waiting[..at].iter().all(|earlier| may_pass(self, &waiting[at], earlier))
            }) {
                self.checks.push(waiting.remove(next));
            }
            if let Some(check) = later.next() {
                waiting.push(check);
                continue;
            }
            let scans = waiting.iter().filter_map(|check| Some((self.scan_of(check)?, check)));
            let shallowest = scans.min_set_by_key(|(scan, _)| self.scans[*scan].depth());
            match shallowest.into_iter().find(|(scan, check)| self.is_ready(check) && !scanned.contains(scan)) {
                Some((scan, _)) => scanned.push(scan),
                None => return waiting.is_empty(),
            }
        }
    }

    fn scan_of(&self, check: &Check) -> Option<usize> {
        let Check::Define(param) = check else { return None };
        if let Source::Scanned(scan, _) = self.info(*param).source { Some(scan) } else { None }
    }

    fn is_ready(&self, check: &Check) -> bool {
        let polys = match check {
            _ if let Some(scan) = self.scan_of(check) => self.scans[scan].reads.iter().flat_map(Read::polys).collect(),
            Check::Define(param) => self.info(*param).source.polys(),
            Check::Holds(cond) => cond.polys(),
        };
        polys.into_iter().flat_map(Poly::params).all(|param| self.defined().contains(&param))
    }

    /// `params`, each followed by those that it is computed from or loaded through.
    pub fn sources(&self, params: impl Iterator<Item = Param>) -> Vec<Param> {
        let (mut found, mut pending) = (vec![], params.collect_vec());
        pending.reverse();
        while let Some(param) = pending.pop() {
            if !found.contains(&param) {
                found.push(param);
                let inputs = self.info(param).source.polys().into_iter().flat_map(Poly::params).collect_vec();
                pending.extend(inputs.into_iter().rev());
            }
        }
        found
    }

    /// The `value` of `last`, worked out from those of earlier parameters. Recursion could take exponential time.
    fn tabulate(&self, last: Param, value: impl Fn(&ParamInfo, &Lookup) -> Option<i128>) -> Option<i128> {
        let mut known: Vec<Option<i128>> = Vec::with_capacity(last.0 + 1);
        for info in &self.params[..=last.0] {
            let earlier = |symbol| if let Sym::Param(Param(number)) = symbol { *known.get(number)? } else { None };
            known.push(value(info, &earlier));
        }
        known[last.0]
    }

    /// The address of a new temporary array.
    pub fn scratch(&mut self, bytes: Poly) -> Param {
        self.define(ParamInfo { name: None, ty: Ty::I64, is_pointer: true, source: Source::Scratch(bytes) })
    }

    /// A size that the source does not have, such as one that generated code sets for itself.
    pub fn variable(&mut self, name: Option<&str>) -> Param {
        self.declare(ParamInfo {
            name: name.map(String::from),
            ty: Ty::I64,
            is_pointer: false,
            source: Source::Input(usize::MAX - self.params.len()),
        })
    }

    /// A second pointer with the names of `array`, whose dimensions are not those that the source declares.
    pub fn reshaped(&mut self, array: Param) -> Param {
        let copy = self.declare(ParamInfo { source: Source::Alias(array.into()), ..self.info(array).clone() });
        let spelling =
            self.spelling(array).map(|own| Spelling { array: own.array.without_dimensions(), ..own.clone() });
        self.spell(copy, spelling);
        copy
    }

    pub fn is_scratch(&self, param: Param) -> bool {
        matches!(self.info(param).source, Source::Scratch(_))
    }

    pub fn is_in_scratch(&self, access: &Access) -> bool {
        self.base(access.address.root()).is_some_and(|base| self.is_scratch(base))
    }

    /// The one pointer that `address` is an offset from.
    pub fn base(&self, address: &Poly) -> Option<Param> {
        let pointers = address.params().filter(|&param| self.info(param).is_pointer);
        let based = pointers.filter(|&param| address.coefficient(param).as_constant() == Some(1)).collect_vec();
        based.into_iter().exactly_one().ok()
    }

    /// The quotient, rounded down. The caller has established that the divisor is positive.
    pub fn quotient(&mut self, dividend: &Poly, divisor: &Poly) -> Poly {
        let Some(constant) = divisor.as_constant() else {
            return self.derive(Source::Quotient(dividend.clone(), divisor.clone()));
        };
        let divisible = |&(monomial, c): &(&[Sym], i128)| c % constant == 0 || monomial.is_empty();
        let whole: Poly = dividend.terms().filter(divisible).map(|(m, c)| Poly::term(m, c.div_euclid(constant))).sum();
        let rest = dividend - &whole * constant;
        if rest.as_constant().is_some() {
            return whole;
        }
        let quotient = self.derive(Source::Quotient(rest.clone(), divisor.clone()));
        let remainder = rest - &quotient * constant;
        self.learn(divisor - 1 - &remainder);
        self.learn(remainder);
        whole + quotient
    }

    pub fn max(&mut self, a: &Poly, b: &Poly) -> Poly {
        if self.proves(&[], &(a - b)) {
            return a.clone();
        }
        if self.proves(&[], &(b - a)) {
            return b.clone();
        }
        let larger = self.derive(Source::Max(a.min(b).clone(), a.max(b).clone()));
        self.learn(&larger - a);
        self.learn(&larger - b);
        larger
    }

    pub fn min(&mut self, a: &Poly, b: &Poly) -> Poly {
        a + b - self.max(a, b)
    }

    pub fn derive(&mut self, source: Source) -> Poly {
        self.define(ParamInfo { name: None, ty: Ty::I64, is_pointer: false, source }).into()
    }

    fn learn(&mut self, fact: Poly) {
        // A product of sizes is one more unknown to the solver, which gains only from a bound on it alone.
        let is_simple = fact.degree() == 1 || (&fact - fact.constant_term()).terms().count() == 1;
        if is_simple && fact.constant_term().abs() < HUGE && !self.facts.contains(&fact) {
            self.facts.push(fact);
        }
    }

    pub fn assume(&mut self, cond: Cond) {
        if self.types_ensure(&cond) || self.decide(&[], &cond) == Some(true) {
            return;
        }
        match &cond {
            Cond::All(parts) => return parts.iter().for_each(|part| self.assume(part.clone())),
            Cond::NonNegative(poly) => self.learn(poly.clone()),
            Cond::Zero(poly) => [poly.clone(), -poly].into_iter().for_each(|fact| self.learn(fact)),
            Cond::Any(_) => {}
        }
        self.checks.push(Check::Holds(cond));
    }

    /// Whether it holds because its parameters are narrow, as `n < 2^62` does for an `int`.
    fn types_ensure(&self, cond: &Cond) -> bool {
        let Cond::NonNegative(poly) = cond else { return false };
        let reach = |poly: Poly, each: &Lookup| poly.map_coefficients(i128::abs).evaluate(&each);
        let own_reach = |info: &ParamInfo, earlier: &Lookup| match &info.source {
            Source::Quotient(dividend, _) => reach(dividend.clone(), earlier),
            _ => Some(1 << (info.ty.bits() - 1)),
        };
        let each = |symbol| if let Sym::Param(param) = symbol { self.tabulate(param, own_reach) } else { None };
        poly.constant_term() >= 0
            && reach(poly - poly.constant_term(), &each).is_some_and(|far| far <= poly.constant_term())
    }

    /// Whether `claim >= 0` wherever all of `domain` are `>= 0`.
    pub fn proves(&self, domain: &[Poly], claim: &Poly) -> bool {
        if let Some(constant) = claim.as_constant() {
            return constant >= 0;
        }
        let follows = |claim: &Poly| implies(domain.iter().chain(&self.facts), claim);
        let is_non_negative = |(monomial, c): (&[Sym], i128)| c > 0 && monomial.iter().all(|&s| follows(&s.into()));
        follows(claim) || claim.degree() > 1 && claim.terms().all(is_non_negative)
    }

    pub fn allows(&self, domain: &[Poly]) -> bool {
        feasible(domain.iter().chain(&self.facts))
    }

    /// The condition's value, if it is known to be the same all over `domain`.
    pub fn decide(&self, domain: &[Poly], cond: &Cond) -> Option<bool> {
        let holds = |cond: &Cond| self.entails(domain, cond);
        if holds(cond) { Some(true) } else { holds(&cond.negated()).then_some(false) }
    }

    fn entails(&self, domain: &[Poly], cond: &Cond) -> bool {
        match cond {
            _ if self.conditions().contains(cond) => true,
            Cond::NonNegative(poly) => self.proves(domain, poly),
            Cond::Zero(poly) => self.proves(domain, poly) && self.proves(domain, &-poly),
            Cond::All(parts) => parts.iter().all(|part| self.entails(domain, part)),
            Cond::Any(parts) => parts.iter().any(|part| self.entails(domain, part)),
        }
    }

    pub fn with_literals(&self, poly: &Poly) -> Poly {
        poly.map(&|symbol| self.literal(symbol).map_or(symbol.into(), Poly::from))
    }

    /// The value of a parameter that is known while compiling.
    pub fn literal(&self, symbol: Sym) -> Option<i128> {
        let Sym::Param(param) = symbol else { return None };
        if let Source::Input(_) | Source::Load(_) = self.info(param).source {
            return None;
        }
        self.tabulate(param, |info, earlier| match info.source {
            Source::Literal(value) => Some(value),
            _ => info.source.derive(&earlier),
        })
    }
}

impl Source {
    /// Whether it is that of a [`Context::variable`].
    pub fn is_made_up(&self) -> bool {
        matches!(self, Source::Input(number) if *number > usize::MAX / 2)
    }

    /// The value of a parameter that is a function of others.
    pub fn derive(&self, value: &impl Fn(Sym) -> Option<i128>) -> Option<i128> {
        match self {
            Source::Quotient(a, b) => Some(a.evaluate(value)?.div_euclid(b.evaluate(value).filter(|&b| b > 0)?)),
            Source::Max(a, b) => Some(a.evaluate(value)?.max(b.evaluate(value)?)),
            Source::Alias(poly) => poly.evaluate(value),
            _ => None,
        }
    }

    pub fn polys(&self) -> Vec<&Poly> {
        match self {
            Source::Input(_) | Source::Literal(_) | Source::Scanned(..) => vec![],
            Source::Test(test) => test.accesses().map(|access| &access.address.offset).collect(),
            Source::Load(poly) | Source::Alias(poly) | Source::Scratch(poly) => vec![poly],
            Source::Quotient(a, b) | Source::Max(a, b) => vec![a, b],
        }
    }
}
