//! Writes bounds, and the condition under which a version runs.

use super::{Writer, test};
use crate::affine::{Cond, Param, Poly};
use crate::nest::{Context, ParamInfo, Source};
use crate::scalar::{Expr, Op, Relation, Ty};
use itertools::Itertools;

/// A larger bound on a size only says that nothing wraps.
const MAX_TELLING_BOUND: i128 = 125;

impl Writer<'_> {
    pub(super) fn condition(&mut self) -> Option<String> {
        let telling = self.context.conditions().filter(|cond| is_telling(cond, self.context));
        Some(telling.map(|cond| self.cond(cond)).unique().join(" and ")).filter(|text| !text.is_empty())
    }

    /// That `limit >= 0`, with an index on the left.
    pub(super) fn inequality(&mut self, limit: &Poly) -> String {
        let limit = self.context.with_literals(limit);
        let is_strict = limit.constant_term() < 0 && limit.terms().filter(|term| term.1 < 0).count() > 1;
        let limit = limit + i128::from(is_strict);
        let side = |sign: i128| {
            limit.terms().filter(|term| term.1 * sign > 0).map(|(m, c)| Poly::term(m, c * sign)).sum::<Poly>()
        };
        let (mut larger, mut smaller) = (side(1), side(-1));
        let is_turned = larger.is_invariant() && (!smaller.is_invariant() || larger.degree() == 0);
        if is_turned {
            (larger, smaller) = (&smaller - smaller.constant_term(), &larger - smaller.constant_term());
        }
        let sign = [[">=", ">"], ["<=", "<"]][usize::from(is_turned)][usize::from(is_strict)];
        format!("{} {sign} {}", self.poly(&larger), self.poly(&smaller))
    }

    fn cond(&mut self, cond: &Cond) -> String {
        let params = cond.polys().into_iter().flat_map(Poly::params).unique().collect_vec();
        match cond {
            _ if let [flag] = params[..]
                && self.context.info(flag).ty == Ty::Bool =>
            {
                self.flag(flag, cond.evaluate(&|_| Some(1)) == Some(true))
            }
            Cond::NonNegative(limit) => self.inequality(limit),
            Cond::Zero(poly) => self.equation(poly, "=="),
            _ if let Cond::Zero(poly) = cond.negated() => self.equation(&poly, "!="),
            Cond::All(parts) => format!("({})", parts.iter().map(|part| self.cond(part)).join(" and ")),
            Cond::Any(parts) => format!("({})", parts.iter().map(|part| self.cond(part)).join(" or ")),
        }
    }

    fn equation(&mut self, difference: &Poly, sign: &str) -> String {
        let difference = difference.magnitude();
        let right = -difference.terms().filter(|term| term.1 < 0).map(|(m, c)| Poly::term(m, c)).sum::<Poly>();
        format!("{} {sign} {}", self.poly(&(difference + &right)), self.poly(&right))
    }

    fn flag(&mut self, flag: Param, holds: bool) -> String {
        match test(self.context, flag) {
            Some(test) if holds => self.value(test).to_string(),
            Some(Expr::Apply(Op::Compare(relation @ (Relation::Eq | Relation::Ne)), sides)) => {
                let opposite = if *relation == Relation::Eq { Relation::Ne } else { Relation::Eq };
                self.value(&Expr::Apply(Op::Compare(opposite), sides.clone())).to_string()
            }
            _ => format!("{}{}", if holds { "" } else { "not " }, self.param(flag)),
        }
    }
}

/// The difference of two loads of one size, which a store between them might have changed.
fn is_reload(difference: &Poly, context: &Context) -> bool {
    let is_load = |param: Param| matches!(context.info(param).source, Source::Load(_));
    let pair = difference.params().collect_tuple();
    // The first start of a compressed matrix is loaded for the guard alone, and has no spelling.
    let is_same = |a, b| context.spelling(a) == context.spelling(b) || context.has_scans();
    pair.is_some_and(|(a, b)| (is_load(a) || is_load(b)) && is_same(a, b))
}

/// Whether it fixes a flag or a size, or keeps a size small. The guard's other checks hold for any usual call.
fn is_telling(cond: &Cond, context: &Context) -> bool {
    let infos = || cond.polys().into_iter().flat_map(Poly::params).map(|param| context.info(param));
    let narrows = |cond: &Cond| match cond {
        Cond::Zero(poly) => context.with_literals(poly).degree() > 0 && !is_reload(poly, context),
        Cond::NonNegative(poly) => {
            let poly = context.with_literals(poly);
            let sizes = &poly - poly.constant_term();
            !sizes.is_zero() && sizes.terms().all(|term| term.1 < 0) && poly.constant_term() <= MAX_TELLING_BOUND
        }
        Cond::All(parts) => parts.iter().any(|part| is_telling(part, context)),
        Cond::Any(sides) if matches!(cond.negated(), Cond::Zero(_)) => {
            !sides.iter().flat_map(Cond::polys).any(|side| context.proves(&[], side))
        }
        Cond::Any(parts) => parts.iter().all(|part| is_telling(part, context)),
    };
    let is_of_data = |info: &ParamInfo| info.is_pointer || matches!(info.source, Source::Scanned(..));
    infos().any(|info| info.ty == Ty::Bool) || narrows(cond) && !infos().any(is_of_data)
}
