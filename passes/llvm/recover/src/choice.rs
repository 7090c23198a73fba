//! Sizes that take one of two forms by a test on counters: minimums, maximums and clamps.
//!
//! Each stands in a polynomial as an index of its own, until it cancels out or becomes limits or cases. No nest has one.

use crate::halves::whole;
use crate::walk::{Found, Walker};
use itertools::Itertools;
use stagg_core::Refusal;
use stagg_core::affine::{Cond, Index, Poly};
use stagg_core::nest::{Access, Node, Place};
use stagg_core::scalar::Expr;

/// Above the indices of any nest.
pub const FIRST_CHOICE: usize = 1 << 20;

/// The first side if `holds >= 0`, and otherwise the second.
#[derive(Clone, PartialEq)]
pub struct Choice {
    holds: Poly,
    sides: [Poly; 2],
}

pub fn has_choice(poly: &Poly) -> bool {
    poly.indices().any(|index| index.0 >= FIRST_CHOICE)
}

impl Walker<'_> {
    fn choice_at(&self, index: Index) -> Option<&Choice> {
        self.choices.get(index.0.checked_sub(FIRST_CHOICE)?)
    }

    /// Whether `poly` changes with `index`, also through its choices.
    pub fn involves(&self, poly: &Poly, index: Index) -> bool {
        let inside =
            |choice: &Choice| choice.sides.iter().chain([&choice.holds]).any(|part| self.involves(part, index));
        poly.indices().any(|own| own == index || self.choice_at(own).is_some_and(inside))
    }

    /// All minimums and maximums are written with `max(x, 0)`, so that equal ones cancel.
    pub fn choose(&mut self, holds: Poly, [then, otherwise]: [Poly; 2]) -> Poly {
        let gap = &then - &otherwise;
        let edge =
            [holds.clone(), &holds + 1].into_iter().cartesian_product([1, -1]).find(|(edge, sign)| edge * *sign == gap);
        match (self.known_side(&holds), edge) {
            (Some(true), _) => then,
            (Some(false), _) => otherwise,
            _ if gap.is_zero() || self.vanishes_where(&gap, -&holds - 1) => then,
            _ if self.vanishes_where(&gap, holds.clone()) => otherwise,
            (None, Some((edge, sign))) => otherwise + self.positive_part(edge) * sign,
            (None, None) => self.symbol(Choice { holds, sides: [then, otherwise] }),
        }
    }

    /// The same, unless that would hide a lookup in a choice.
    pub fn choose_plainly(&mut self, holds: Poly, sides: [Poly; 2]) -> Found<Poly> {
        let has_lookups = sides.iter().chain([&holds]).any(Poly::has_lookups);
        Some(self.choose(holds, sides)).filter(|form| !has_lookups || !has_choice(form)).ok_or(Refusal::LoadedSubscript)
    }

    /// Whether `limit >= 0` leaves a counter one value, at which `poly` is zero. LLVM writes `i*n` as `i == 0 ? 0 : i*n`.
    fn vanishes_where(&self, poly: &Poly, limit: Poly) -> bool {
        let is_root = |index: Index| {
            let slope = limit.coefficient(index);
            slope.magnitude() == 1.into() && poly.substitute(index, &(Poly::from(index) - &limit * slope)).is_zero()
        };
        limit.indices().any(is_root) && self.known_side(&-&limit) == Some(true)
    }

    fn positive_part(&mut self, poly: Poly) -> Poly {
        let first = poly.indices().next();
        match first {
            None if poly.is_invariant() => self.context.max(&poly, &Poly::default()),
            Some(index) if poly.coefficient(index).looks_negative() => self.positive_part(-&poly) + poly,
            _ if self.known_side(&poly) == Some(true) => poly,
            _ if self.known_side(&-&poly) == Some(true) => Poly::default(),
            _ => self.symbol(Choice { holds: poly.clone(), sides: [poly, Poly::default()] }),
        }
    }

    fn symbol(&mut self, choice: Choice) -> Poly {
        let known = self.choices.iter().position(|known| *known == choice).unwrap_or_else(|| {
            self.choices.push(choice);
            self.choices.len() - 1
        });
        Index(FIRST_CHOICE + known).into()
    }

    fn known_side(&self, holds: &Poly) -> Option<bool> {
        self.context.decide(&self.state.domain, &self.expanded(&Cond::NonNegative(holds.clone())))
    }

    /// The same condition without choices.
    pub fn expanded(&self, cond: &Cond) -> Cond {
        let at_least_zero = |poly: Poly| self.expanded(&Cond::NonNegative(poly));
        match cond {
            Cond::All(parts) => Cond::All(parts.iter().map(|part| self.expanded(part)).collect()),
            Cond::Any(parts) => Cond::Any(parts.iter().map(|part| self.expanded(part)).collect()),
            Cond::Zero(poly) if has_choice(poly) => Cond::All(vec![at_least_zero(poly.clone()), at_least_zero(-poly)]),
            Cond::NonNegative(poly)
                if let Some((index, Choice { holds, sides })) =
                    poly.indices().filter_map(|index| Some((index, self.choice_at(index)?))).last() =>
            {
                let [then, otherwise] = sides.each_ref().map(|side| at_least_zero(poly.substitute(index, side)));
                match poly.coefficient(index).as_constant().filter(|_| *holds == sides[0] && sides[1].is_zero()) {
                    Some(1..) => Cond::Any(vec![then, otherwise]),
                    Some(_) => Cond::All(vec![then, otherwise]),
                    None => {
                        let cases = [(holds.clone(), then), (-holds - 1, otherwise)];
                        Cond::Any(cases.map(|(case, cond)| Cond::All(vec![at_least_zero(case), cond])).into())
                    }
                }
            }
            _ => cond.map(&whole),
        }
    }

    /// The inequalities that make up `cond`, which has no choices, less those that hold here anyway.
    pub fn as_limits(&self, cond: &Cond) -> Option<Vec<Poly>> {
        let known = |cond: &Cond| self.context.decide(&self.state.domain, cond);
        match cond {
            _ if known(cond) == Some(true) => Some(vec![]),
            Cond::NonNegative(poly) => poly.map_lookups(&|_| Index(0).into()).is_affine().then(|| vec![poly.clone()]),
            Cond::Zero(poly) => {
                self.as_limits(&Cond::All(vec![Cond::NonNegative(poly.clone()), Cond::NonNegative(-poly)]))
            }
            Cond::All(parts) => {
                Some(parts.iter().map(|part| self.as_limits(part)).collect::<Option<Vec<_>>>()?.concat())
            }
            Cond::Any(parts) => {
                self.as_limits(parts.iter().filter(|part| known(part) != Some(false)).exactly_one().ok()?)
            }
        }
    }

    /// Without the choices that are settled here.
    pub fn settled(&mut self, poly: &Poly) -> Poly {
        let mut result = poly.clone();
        for index in poly.indices() {
            if let Some(Choice { holds, sides }) = self.choice_at(index).cloned() {
                let (holds, sides) = (self.settled(&holds), sides.map(|side| self.settled(&side)));
                result = result.substitute(index, &self.choose(holds, sides));
            }
        }
        result
    }

    /// A test without choices that one of `polys` depends on.
    pub fn open_test<'a>(&self, polys: impl IntoIterator<Item = &'a Poly>) -> Option<Poly> {
        let choice = polys.into_iter().flat_map(Poly::indices).find_map(|index| self.choice_at(index))?;
        self.open_test([&choice.holds]).or(Some(choice.holds.clone()))
    }

    /// What `each` gives where `holds >= 0`, and where not.
    pub fn in_both_cases<T>(&mut self, holds: &Poly, mut each: impl FnMut(&mut Self) -> T) -> [T; 2] {
        [holds.clone(), -holds - 1].map(|limit| {
            self.state.domain.push(limit);
            let result = each(self);
            self.state.domain.pop();
            result
        })
    }

    /// Loads through a test for each choice in the address.
    pub fn load_in_cases(&mut self, local: &Place, access: &Access) -> Node {
        let levels = access.address.levels().into_iter().map(|level| (level, self.settled(level))).collect_vec();
        let access =
            access.map(&|level| levels.iter().find(|known| known.0 == level).expect("it is a level").1.clone());
        let Some(holds) = self.open_test(access.address.levels()) else {
            return Node::Set(local.clone(), Expr::Leaf(Place::Memory(access)));
        };
        let [then, otherwise] = self.in_both_cases(&holds, |walker| vec![walker.load_in_cases(local, &access)]);
        Node::If { holds, then, otherwise }
    }
}
