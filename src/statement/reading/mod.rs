//! Writes statements for the user to read: with the source's names, fields and subscripts, and each bound that matters.

mod conditions;
mod dimensions;
mod indices;
mod subscripts;

use super::express::{Naming, Words};
use super::{Matrix, Statement, Turn};
use crate::affine::{Index, Lookup, Param, Poly, Sym};
use crate::nest::{Access, Context, Place, Source, Spelling};
use crate::notation::Term;
use crate::scalar::{Expr, Op, Ty};
use itertools::Itertools;
use std::collections::BTreeMap;
use subscripts::{Part, Use};

/// A size that takes more characters gets a letter. Sizes of sizes could double in length at each step.
const MAX_WRITTEN_OUT: usize = 60;

/// Above the axes of any statement.
const FIRST_LOOKUP: usize = 32;
/// Of a lookup. It is long, and the length of no row.
const UNKNOWN_EXTENT: i128 = 1_000_003;

/// One version of a nest, as text.
pub struct Reading {
    pub formulas: Vec<String>,
    /// What sets the version apart from others, or from a usual call.
    pub condition: Option<String>,
}

impl Reading {
    pub fn of(statements: &[Statement], context: &Context) -> Reading {
        let mut context = context.clone();
        let is_fortran = context.is_fortran;
        let as_matrix = |statement: &Statement| match statement.in_coordinates(&mut context, is_fortran) {
            Some((dense, matrix)) => (dense, Some(matrix)),
            None => (statement.clone(), None),
        };
        let (mut statements, matrices): (Vec<_>, Vec<_>) = statements.iter().map(as_matrix).unzip();
        let first_reading = Writer::new(&statements, &context);
        for (statement, _) in statements.iter_mut().zip(&matrices).filter(|(_, matrix)| matrix.is_none()) {
            *statement = first_reading.in_order(statement);
        }
        let mut writer = Writer::new(&statements, &context);
        // The first time only shows which names the indices must avoid.
        writer.all(&statements, &matrices);
        writer.all(&statements, &matrices)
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
    /// Each is read as one more index, from [`FIRST_LOOKUP`] on.
    lookups: Vec<Lookup>,
    /// For each axis of the present statement, the value of its index where the axis is 0.
    firsts: Vec<Poly>,
}

impl<'a> Writer<'a> {
    fn new(statements: &[Statement], context: &'a Context) -> Writer<'a> {
        let tested = context.defined().filter_map(|param| test(context, param)).flat_map(Expr::accesses);
        let lookups_of = |statement: &Statement| {
            let polys = statement.value.polys().chain(statement.output.address.levels()).chain(&statement.limits);
            polys.flat_map(Poly::all_lookups).unique().collect_vec()
        };
        let lookups = statements.iter().flat_map(lookups_of).unique().collect_vec();
        let in_statement = |statement: &Statement| {
            let mut extents = statement.extents.clone();
            if !lookups.is_empty() {
                extents.resize(FIRST_LOOKUP + lookups.len(), UNKNOWN_EXTENT.into());
            }
            let accesses = statement.accesses().cloned().chain(lookups_of(statement).into_iter().map(Access::from));
            accesses.map(|access| (access, extents.clone())).collect_vec()
        };
        let all = statements.iter().flat_map(in_statement).chain(tested.map(|it| (it.clone(), vec![]))).collect_vec();
        let plain = all.iter().map(|(access, _)| access.map(&|offset| as_indices(offset, &lookups))).collect_vec();
        let uses: Vec<Use> = plain.iter().zip(&all).map(|(access, (_, extents))| (access, &extents[..])).collect();
        let parts = all.iter().map(|(access, _)| access.clone()).zip(subscripts::read(&uses, context)).collect();
        Writer { context, letters: Naming::for_user(context), names: BTreeMap::new(), parts, lookups, firsts: vec![] }
    }

    fn all(&mut self, statements: &[Statement], matrices: &[Option<Matrix>]) -> Reading {
        let mut clocks = BTreeMap::new();
        let formula = |(statement, matrix): (_, &Option<Matrix>)| {
            self.statement(statement, &mut clocks) + &matrix.as_ref().map_or(String::new(), |it| self.format(it))
        };
        Reading { formulas: statements.iter().zip(matrices).map(formula).collect(), condition: self.condition() }
    }

    fn format(&mut self, Matrix { storage, axes, values, .. }: &Matrix) -> String {
        let context = self.context;
        let mut names = |accesses: Vec<Access>| {
            accesses.iter().map(|access| self.name(subscripts::origin(access, context))).unique().join(", ")
        };
        let arrays = names(storage.arrays(context).into_iter().map(Access::from).collect());
        let subject = match names(values.clone()) {
            none if none.is_empty() => format!("({})", axes.map(|axis| self.index(axis)).join(",")),
            names => names,
        };
        format!(" with {subject} in {} ({arrays})", storage.name())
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
        let given = self.like_indices(statement).join(", ");
        let clause = |word: &str, text: String| if text.is_empty() { text } else { format!(" {word} {text}") };
        format!("{output} = {value}{}{}{turn}", clause("for", limits), clause("given", given))
    }

    /// The variables that stand in subscripts as an index would, and could be taken for one that is summed.
    fn like_indices(&mut self, statement: &Statement) -> Vec<String> {
        let subscripts = statement.accesses().flat_map(|access| self.subscripts(access)).map(|it| self.shifted(it));
        let alone = |subscript: Poly| {
            subscript.params().filter(|&it| subscript.coefficient(it).as_constant().is_some()).collect_vec()
        };
        let is_size = |&param: &Param| statement.extents.iter().any(|extent| extent.params().eq([param]));
        let params = subscripts.flat_map(alone).filter(|param| !is_size(param)).unique().collect_vec();
        let is_like_index = |name: &String| matches!(name.as_bytes(), [b'i'..=b'z']);
        params.into_iter().map(|param| self.param(param)).filter(is_like_index).collect()
    }

    fn turn(&mut self, turn: &Turn, clocks: &mut BTreeMap<usize, (i128, Poly)>) -> String {
        let time = self.shifted(&turn.time);
        let own = || (if time.coefficient(turn.axis()).looks_negative() { -1 } else { 1 }, time.origin());
        let (sign, origin) = clocks.entry(turn.recurrence).or_insert_with(own).clone();
        format!(" with {} {}", self.tight(&((time - origin) * sign)), if sign < 0 { "falling" } else { "rising" })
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
            Sym::Index(Index(nth @ FIRST_LOOKUP..)) => (symbol, self.access(&self.lookups[nth - FIRST_LOOKUP].into())),
            Sym::Index(axis) => (symbol, self.index(axis)),
            Sym::Lookup(_) => unreachable!("`shifted` makes an index of each"),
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
            Source::Input(_) | Source::Load(_) | Source::Scratch(_) | Source::Scanned(..) => {
                return self.name(param.into());
            }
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
        let is_array = |path: &String| {
            let mut pointers = self.context.params().filter(|(_, info)| info.is_pointer);
            pointers.any(|(pointer, _)| self.context.spelling(pointer).is_some_and(|own| own.path == *path))
        };
        let is_number = param.is_some_and(|param| !self.context.info(param).is_pointer);
        let wish = match param.and_then(|param| self.context.spelling(param)) {
            // The first element of an array, which the compiler has loaded ahead of the nest.
            Some(Spelling { path, .. }) if is_number && is_array(path) => {
                format!("{path}({})", u8::from(self.context.is_fortran))
            }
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

fn as_indices(poly: &Poly, lookups: &[Lookup]) -> Poly {
    let number = |lookup| lookups.iter().position(|&known| known == lookup).expect("all are listed");
    poly.map_lookups(&|lookup| Index(FIRST_LOOKUP + number(lookup)).into())
}
