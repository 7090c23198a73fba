//! Writes statements for the user to read: with the source's names, fields and subscripts, and each bound that matters.

use super::express::{Naming, Words};
use super::subscripts::{self, Part, Use};
use super::{Statement, Turn};
use crate::affine::{Cond, Index, Param, Poly, Sym, implies};
use crate::nest::{Access, Context, Place, Source};
use crate::notation::Term;
use crate::scalar::{Expr, Op, Relation, Ty};
use itertools::Itertools;
use std::collections::BTreeMap;

/// A larger bound on a size only says that nothing wraps.
const MAX_TELLING_BOUND: i128 = 1 << 7;

/// A size that takes more characters gets a letter. Sizes of sizes could double in length at each step.
const MAX_WRITTEN_OUT: usize = 60;
const MAX_NESTED_MAXIMA: usize = 3;

/// One version of a nest, as text.
pub struct Reading {
    pub formulas: Vec<String>,
    /// What sets the version apart from others, or from a usual call.
    pub condition: Option<String>,
}

impl Reading {
    pub fn of(statements: &[Statement], context: &Context) -> Reading {
        let first_reading = Writer::new(statements, context);
        let statements = statements.iter().map(|statement| first_reading.in_order(statement)).collect_vec();
        let mut writer = Writer::new(&statements, context);
        // The first time only shows which names the indices must avoid.
        writer.all(&statements);
        writer.all(&statements)
    }
}

impl std::fmt::Display for Reading {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let condition = self.condition.as_ref().map_or(String::new(), |condition| format!("if {condition}: "));
        write!(f, "{condition}{}", self.formulas.join("; "))
    }
}

struct Writer<'a> {
    context: &'a Context,
    letters: Naming<'a>,
    /// Of each parameter, or other origin of an array, that has been written.
    names: BTreeMap<Poly, String>,
    parts: BTreeMap<Access, Vec<Part>>,
    /// For each axis of the present statement, the value of its index where the axis is 0.
    firsts: Vec<Poly>,
}

impl<'a> Writer<'a> {
    fn new(statements: &[Statement], context: &'a Context) -> Writer<'a> {
        let tested = context.defined().filter_map(|param| test(context, param)).flat_map(Expr::accesses);
        let in_statements =
            statements.iter().flat_map(|each| each.accesses().map(|access| (access, &each.extents[..])));
        let uses: Vec<Use> = in_statements.chain(tested.map(|access| (access, &[][..]))).collect();
        let parts = uses.iter().map(|(access, _)| (*access).clone()).zip(subscripts::read(&uses, context)).collect();
        Writer { context, letters: Naming::for_user(context), names: BTreeMap::new(), parts, firsts: vec![] }
    }

    /// With the axes in the order of the output's subscripts, and those of a sum going up in memory.
    fn in_order(&self, statement: &Statement) -> Statement {
        let mut written = self.subscripts(&statement.output).flat_map(Poly::indices).collect_vec();
        if self.context.is_fortran {
            written.reverse();
        }
        let is_sum = statement.step().is_some_and(|step| step.as_sum_step().is_some());
        let falls = |axis: Index| {
            let of_source = statement.accesses().filter(|access| !self.context.is_in_scratch(access));
            let slopes =
                of_source.flat_map(|access| self.subscripts(access)).map(|subscript| subscript.coefficient(axis));
            let falling = slopes.filter(|slope| !slope.is_zero()).map(|slope| slope.looks_negative()).all_equal_value();
            falling == Ok(true) && (is_sum || !statement.is_summed(axis))
        };
        let turned = |axis: Index| if falls(axis) { &statement.extents[axis.0] - 1 - axis } else { axis.into() };
        let order = written.into_iter().chain(statement.axes()).unique().collect_vec();
        statement.map(&|poly| poly.map_indices(&turned)).reordered(&order)
    }

    fn all(&mut self, statements: &[Statement]) -> Reading {
        let mut clocks = BTreeMap::new();
        let formulas = statements.iter().map(|statement| self.statement(statement, &mut clocks)).collect();
        let telling = self.context.conditions().filter(|cond| is_telling(cond, self.context));
        let conditions = telling.map(|cond| self.cond(cond)).unique().collect_vec();
        Reading { formulas, condition: (!conditions.is_empty()).then(|| conditions.join(" and ")) }
    }

    /// `clocks` has the sign and the origin that make each recurrence's time an index of its first statement.
    fn statement(&mut self, statement: &Statement, clocks: &mut BTreeMap<usize, (i128, Poly)>) -> String {
        self.firsts = statement.axes().map(|axis| self.first(statement, axis)).collect();
        let output = self.place(&Place::Memory(statement.output.clone()));
        let summed = statement.summed_axes().map(|axis| self.index(axis)).collect();
        let leaf = &mut |place: &Place| Term::scalar(self.place(place));
        let value = Words { statement, summed, leaf, shows_sums: true }.term(&statement.readable_value(), true);
        let limits = self.limits(statement).iter().map(|limit| self.inequality(limit)).join(", ");
        let turn = statement.turn.as_ref().map_or(String::new(), |turn| self.turn(turn, clocks));
        format!("{output} = {value}{}{limits}{turn}", if limits.is_empty() { "" } else { " for " })
    }

    fn turn(&mut self, turn: &Turn, clocks: &mut BTreeMap<usize, (i128, Poly)>) -> String {
        let time = self.shifted(&turn.time);
        let own = || (if time.coefficient(turn.axis()).looks_negative() { -1 } else { 1 }, time.origin());
        let (sign, origin) = clocks.entry(turn.recurrence).or_insert_with(own).clone();
        format!(" with {} {}", self.tight(&((time - origin) * sign)), if sign < 0 { "falling" } else { "rising" })
    }

    fn usual_first(&self) -> Poly {
        i128::from(self.context.is_fortran).into()
    }

    fn subscripts(&self, access: &Access) -> impl Iterator<Item = &Poly> {
        self.parts[access].iter().flat_map(|part| if let Part::Subscripts(all) = part { &all[..] } else { &[] })
    }

    /// The one that makes the most subscripts a plain index, or else takes a clipped loop's start out of them.
    fn first(&self, statement: &Statement, axis: Index) -> Poly {
        let with_axis = |access: &Access| {
            self.subscripts(access).filter(|subscript| subscript.mentions(axis)).cloned().collect_vec()
        };
        let (all, written) =
            (statement.accesses().unique().flat_map(with_axis).collect_vec(), with_axis(&statement.output));
        let clipping = |subscript: &Poly| {
            let maxima = subscript.params().filter(|&param| matches!(self.context.info(param).source, Source::Max(..)));
            maxima.map(|param| subscript.coefficient(param) * param).sum::<Poly>() * subscript.coefficient(axis)
        };
        let simplest = all.iter().min_by_key(|subscript| subscript.indices().count());
        let fallback = self.usual_first() + simplest.map(clipping).filter(Poly::is_invariant).unwrap_or_default();
        let is_whole = statement.extents[axis.0].terms().count() == 1;
        let merit = |first: &Poly| {
            let plain = first + axis;
            let is_written = written.contains(&plain) && first.degree() == 0 && !is_whole;
            (all.iter().filter(|&other| *other == plain).count(), is_written, *first == fallback)
        };
        let firsts = all.iter().map(|subscript| subscript - axis).filter(Poly::is_invariant);
        firsts.chain([fallback.clone()]).max_by_key(merit).expect("there is the fallback")
    }

    /// In terms of the indices that are written.
    fn shifted(&self, poly: &Poly) -> Poly {
        poly.map_indices(&|axis| Poly::from(axis) - &self.firsts[axis.0])
    }

    /// An index runs from the language's first subscript over a whole size, unless one of these says otherwise.
    fn limits(&self, statement: &Statement) -> Vec<Poly> {
        let shown = statement.accesses().flat_map(|access| self.subscripts(access));
        let shown = shown.map(|subscript| self.shifted(subscript)).collect_vec();
        let (mut usual, mut unusual) = (vec![], vec![]);
        for axis in statement.axes() {
            let from_usual = Poly::from(axis) - self.usual_first();
            let bounds_of = |bound: &Poly| self.without_maxima(self.context.with_literals(&self.shifted(bound)), 0);
            let (lows, highs) = (bounds_of(&axis.into()), bounds_of(&(&statement.extents[axis.0] - 1 - axis)));
            let starts_after = |skipped: i128| lows.contains(&(&from_usual - skipped));
            let is_whole = |last: &Poly| {
                let size = last + &from_usual + 1;

                // Where the start is out of the ordinary, a reader cannot guess the end either.
                let is_subscript = || shown.contains(&axis.into());
                let is_guessed = if size.degree() > 0 {
                    starts_after(0) || starts_after(1)
                } else {
                    starts_after(0) && is_subscript()
                };
                is_guessed
                    && size.terms().count() == 1
                    && !size.params().any(|size| shown.iter().any(|it| it.mentions(size)))
            };
            let is_start: &dyn Fn(&Poly) -> bool = &|first| *first == from_usual;
            for (mut bounds, is_usual) in [(lows.clone(), is_start), (highs, &is_whole)] {
                let own = bounds.iter().position(is_usual).map(|at| bounds.remove(at));
                // One that other limits imply may be left out, unless it goes beyond what a reader would assume.
                unusual.extend(bounds.into_iter().map(|bound| {
                    let is_inside = own.is_some() || is_usual(&(&bound + 1)) || is_usual(&(&bound + 2));
                    (bound, is_inside, own.clone())
                }));
                usual.extend(own);
            }
        }
        let limits =
            statement.limits.iter().map(|limit| self.context.with_literals(&self.shifted(limit))).collect_vec();
        // An output whose sum has no step is still written, which shows unless that leaves it as it was.
        let own = Expr::Leaf(Place::Memory(statement.output.clone()));
        let only_adds = matches!(&statement.value, Expr::Fold(parts) if parts[0] == own);
        let is_summed = |bound: &Poly| bound.indices().any(|axis| statement.is_summed(axis));
        let follows = |bound: &Poly| {
            implies(
                limits.iter().chain(&usual).filter(|known| only_adds || is_summed(bound) || !is_summed(known)),
                bound,
            )
        };
        let needed = unusual.into_iter().filter(|(bound, is_inside, _)| !is_inside || !follows(bound));
        // A bound that is written takes the place of the usual one, so that must be written too.
        let bounds = needed.flat_map(|(bound, _, usual)| usual.into_iter().chain([bound]));
        limits.iter().cloned().chain(bounds).unique().collect()
    }

    /// Bounds that are all `>= 0` exactly if this one is.
    fn without_maxima(&self, bound: Poly, depth: usize) -> Vec<Poly> {
        let sides = |param: Param| match &self.context.info(param).source {
            Source::Max(a, b) if bound.coefficient(param) == (-1).into() => {
                Some([a, b].map(|side| bound.substitute(param, side)))
            }
            _ => None,
        };
        let Some(both) = bound.params().find_map(sides).filter(|_| depth < MAX_NESTED_MAXIMA) else {
            return vec![bound];
        };
        both.into_iter().flat_map(|side| self.without_maxima(self.context.with_literals(&side), depth + 1)).collect()
    }

    /// That `limit >= 0`, with an index on the left.
    fn inequality(&mut self, limit: &Poly) -> String {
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

    fn value(&mut self, value: &Expr<Place>) -> Term {
        match value {
            Expr::Leaf(place) => Term::scalar(self.place(place)),
            Expr::Const(constant) => Term::Number(constant.to_string()),
            Expr::Apply(op, parts) => Term::Apply(*op, parts.iter().map(|part| self.value(part)).collect()),
            Expr::Acc(_) | Expr::Fold(_) => unreachable!("a test has no fold"),
        }
    }

    fn place(&mut self, place: &Place) -> String {
        match place {
            Place::Param(param, _) => self.param(*param),
            Place::Memory(access) => self.access(access),
            Place::Size(size, _) => self.factor(&self.shifted(size)),
            Place::Local(..) => self.letters.name(place),
        }
    }

    fn access(&mut self, access: &Access) -> String {
        let (is_fortran, mut parts) = (self.context.is_fortran, self.parts[access].clone());
        let origin = subscripts::origin(access, self.context);
        let mut text = self.name(origin.clone());
        if text.is_empty() && !matches!(parts.first(), Some(Part::Field(_))) {
            text = self.letters.name(&Place::Size(origin, Ty::I64));
        }
        // To a reader, a table of rows is an array with one more dimension.
        while let [Part::Subscripts(rows), Part::Subscripts(within), rest @ ..] = &parts[..] {
            parts = [&[Part::Subscripts([&rows[..], within].concat())], rest].concat();
        }
        for part in parts {
            text += &match part {
                Part::Field(name) if text.is_empty() => name,
                Part::Field(name) => format!("{}{name}", if is_fortran { '%' } else { '.' }),
                Part::Subscripts(mut all) => {
                    if is_fortran {
                        all.reverse();
                    }
                    format!("({})", all.iter().map(|subscript| self.tight(&self.shifted(subscript))).join(","))
                }
                Part::Fraction(dividend, 1) => format!("({})", self.tight(&self.shifted(&dividend))),
                Part::Fraction(dividend, divisor) => format!("(({})/{divisor})", self.tight(&self.shifted(&dividend))),
            };
        }
        text
    }

    fn poly(&mut self, poly: &Poly) -> String {
        let poly = self.context.with_literals(poly);
        let name = |symbol| match symbol {
            Sym::Index(axis) => (symbol, self.index(axis)),
            Sym::Param(param) => (symbol, self.param(param)),
        };
        let names: BTreeMap<Sym, String> = poly.symbols().map(name).collect();
        poly.show(&|symbol| names[&symbol].clone())
    }

    fn tight(&mut self, poly: &Poly) -> String {
        self.poly(poly).replace(' ', "")
    }

    fn factor(&mut self, poly: &Poly) -> String {
        let text = self.poly(poly);
        if text.contains([' ', '*', '-']) { format!("({text})") } else { text }
    }

    fn param(&mut self, param: Param) -> String {
        if let Some(text) = self.names.get(&param.into()) {
            return text.clone();
        }
        let text = match &self.context.info(param).source {
            Source::Literal(value) => return value.to_string(),
            Source::Alias(poly) => self.factor(poly),
            Source::Max(a, b) => format!("max({}, {})", self.poly(a), self.poly(b)),
            Source::Quotient(a, b) => format!("floor({} / {})", self.factor(a), self.factor(b)),
            Source::Test(test) => format!("({})", self.value(test)),
            Source::Input(_) | Source::Load(_) | Source::Scratch(_) => return self.name(param.into()),
        };
        if text.len() > MAX_WRITTEN_OUT {
            return self.name(param.into());
        }
        self.names.entry(param.into()).or_insert(text).clone()
    }

    /// No two things get one name.
    fn name(&mut self, origin: Poly) -> String {
        if let Some(name) = self.names.get(&origin) {
            return name.clone();
        }
        let param = origin.params().find(|&param| origin == param.into());
        let wish = match param.and_then(|param| self.context.spelling(param)) {
            Some(spelling) => spelling.path.clone(),
            None => self
                .letters
                .name(&param.map_or(Place::Size(origin.clone(), Ty::I64), |param| Place::Param(param, Ty::I64))),
        };
        let is_taken = |name: &String| {
            ["acc", "sum", "fold"].contains(&&**name) || Op::named(name).is_some() || self.names.values().contains(name)
        };
        let mut others = (2..).map(|number| format!("{wish}_{number}")).filter(|name| !is_taken(name));
        let name = if wish.is_empty() || !is_taken(&wish) {
            wish.clone()
        } else {
            others.next().expect("names do not run out")
        };
        self.names.insert(origin, name.clone());
        name
    }

    fn index(&self, axis: Index) -> String {
        let is_free = |letter: &String| !self.names.values().any(|name| name.eq_ignore_ascii_case(letter));
        (0..).map(|nth| super::axis_name(Index(nth))).filter(is_free).nth(axis.0).expect("names do not run out")
    }
}

fn test(context: &Context, param: Param) -> Option<&Expr<Place>> {
    if let Source::Test(test) = &context.info(param).source { Some(test) } else { None }
}

/// The difference of two loads of one size, which a store between them might have changed.
fn is_reload(difference: &Poly, context: &Context) -> bool {
    let is_load = |param: Param| matches!(context.info(param).source, Source::Load(_));
    let pair = difference.params().collect_tuple();
    pair.is_some_and(|(a, b)| (is_load(a) || is_load(b)) && context.spelling(a) == context.spelling(b))
}

/// Whether it fixes a flag or a size, or keeps a size small. The guard's other checks hold for any usual call.
fn is_telling(cond: &Cond, context: &Context) -> bool {
    let infos = || cond.polys().into_iter().flat_map(Poly::params).map(|param| context.info(param));
    let narrows = |cond: &Cond| match cond {
        Cond::Zero(poly) => context.with_literals(poly).degree() > 0 && !is_reload(poly, context),
        Cond::NonNegative(poly) => {
            let poly = context.with_literals(poly);
            let sizes = &poly - poly.constant_term();
            !sizes.is_zero() && sizes.terms().all(|term| term.1 < 0) && poly.constant_term() < MAX_TELLING_BOUND - 2
        }
        Cond::All(parts) => parts.iter().any(|part| is_telling(part, context)),
        Cond::Any(sides) if matches!(cond.negated(), Cond::Zero(_)) => {
            !sides.iter().flat_map(Cond::polys).any(|side| context.proves(&[], side))
        }
        Cond::Any(parts) => parts.iter().all(|part| is_telling(part, context)),
    };
    infos().any(|info| info.ty == Ty::Bool) || narrows(cond) && !infos().any(|info| info.is_pointer)
}
