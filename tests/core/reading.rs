//! What users read must be what the statement does. A reader here knows only the text and how the source's arrays lie.

use crate::support::{formulas, nest, plan};
use itertools::Itertools;
use proptest::prelude::*;
use stagg_core::affine::{Poly, Sym};
use stagg_core::nest::{Access, Context, Place};
use stagg_core::scalar::{Expr, Op};
use stagg_core::split::{Grouping, split};
use stagg_core::statement::{Reading, Statement};
use std::collections::{BTreeMap, BTreeSet};

/// The nests call it `k`, like an index. Rows have `lead` elements.
const SIZE: (&str, i64) = ("size", 6);
const LEAD: i64 = 50;
const ARRAYS: [&str; 5] = ["a", "b", "c", "x", "y"];

type Values = BTreeMap<String, i64>;

fn address(array: &str) -> i64 {
    (ARRAYS.iter().position(|name| *name == array).unwrap() as i64 + 1) << 20
}

fn element(address: i64) -> f64 {
    ((address / 8 * 7919) % 23 + 1) as f64
}

#[derive(Clone, Debug)]
enum Text {
    Number(f64),
    Name(String),
    Call(String, Vec<Text>),
}

fn call(name: &str, a: Text, b: Text) -> Text {
    Text::Call(name.into(), vec![a, b])
}

peg::parser! {
    grammar text() for str {
        rule _ = " "*
        rule name() -> String = name:$(['a'..='z']+) { name.into() }
        rule term() -> Text = precedence! {
            a:@ _ sign:$(">=" / "<=" / ">" / "<") _ b:(@) { call(sign, a, b) }
            --
            a:(@) _ sign:$(['+' | '-']) _ b:@ { call(sign, a, b) }
            --
            a:(@) _ sign:$(['*' | '/']) _ b:@ { call(sign, a, b) }
            --
            "-" a:@ { call("-", Text::Number(0.0), a) }
            --
            digits:$(['0'..='9' | '.']+) { Text::Number(digits.parse().unwrap()) }
            name:name() "(" parts:(term() ** ("," _)) ")" { Text::Call(name, parts) }
            name:name() { Text::Name(name) }
            "(" inside:term() ")" { inside }
        }
        pub rule formula() -> (Text, Text, Vec<Text>) =
            output:term() " = " value:term() limits:(" for " all:(term() ** ", ") { all })? { (output, value, limits.unwrap_or_default()) }
    }
}

impl Text {
    /// Those that no `sum` in it binds.
    fn indices(&self) -> BTreeSet<String> {
        match self {
            Text::Name(name) if name != SIZE.0 => [name.clone()].into(),
            Text::Call(name, parts) if name == "sum" => &parts[1].indices() - &parts[0].indices(),
            Text::Call(_, parts) => parts.iter().flat_map(Text::indices).collect(),
            _ => BTreeSet::new(),
        }
    }
}

struct Reader {
    limits: Vec<Text>,
    is_fortran: bool,
}

impl Reader {
    /// An index runs over the size, except on a side where it has a bound of its own.
    fn points(&self, indices: &BTreeSet<String>, outer: &Values) -> Vec<Values> {
        let range = |index: &String| {
            let is_bound = |signs: [&str; 2]| {
                self.limits.iter().any(|limit| matches!(limit, Text::Call(sign, sides)
                    if signs.contains(&&**sign) && matches!(&sides[0], Text::Name(name) if name == index) && sides[1].indices().is_empty()))
            };
            let first = i64::from(self.is_fortran);
            (if is_bound([">=", ">"]) { -20 } else { first })..(if is_bound(["<=", "<"]) { 20 } else { first + SIZE.1 })
        };
        let points = indices.iter().map(range).multi_cartesian_product();
        let points =
            points.map(|point| outer.clone().into_iter().chain(indices.iter().cloned().zip(point)).collect::<Values>());
        let holds = |limit: &Text, at: &Values| {
            !limit.indices().iter().all(|index| at.contains_key(index)) || self.value(limit, at) == 1.0
        };
        points.filter(|at| self.limits.iter().all(|limit| holds(limit, at))).collect()
    }

    fn address(&self, array: &str, subscripts: &[Text], at: &Values) -> i64 {
        let mut all = subscripts
            .iter()
            .map(|subscript| self.value(subscript, at) as i64 - i64::from(self.is_fortran))
            .collect_vec();
        if self.is_fortran {
            all.reverse();
        }
        address(array) + 8 * all.iter().fold(0, |before, subscript| before * LEAD + subscript)
    }

    /// A sum that is not written is over one term of the whole value.
    fn terms(&self, text: &Text, at: &Values) -> f64 {
        match text {
            Text::Call(sign, parts) if sign == "+" => self.terms(&parts[0], at) + self.terms(&parts[1], at),
            Text::Call(sign, parts) if sign == "-" => self.terms(&parts[0], at) - self.terms(&parts[1], at),
            _ => {
                let open = &text.indices() - &at.keys().cloned().collect();
                assert!(
                    open.is_empty() || matches!(text, Text::Call(name, _) if name != "/"),
                    "the sum's place is unclear"
                );
                self.points(&open, at).iter().map(|at| self.value(text, at)).sum()
            }
        }
    }

    fn value(&self, text: &Text, at: &Values) -> f64 {
        let Text::Call(name, parts) = text else {
            return match text {
                Text::Name(name) => (if name == SIZE.0 { SIZE.1 } else { at[name] }) as f64,
                Text::Number(number) => *number,
                Text::Call(..) => unreachable!(),
            };
        };
        let part = |nth: usize| self.value(&parts[nth], at);
        match &**name {
            "sum" => self.points(&parts[0].indices(), at).iter().map(|at| self.value(&parts[1], at)).sum(),
            "+" => part(0) + part(1),
            "-" => part(0) - part(1),
            "*" => part(0) * part(1),
            "/" => part(0) / part(1),
            "max" => part(0).max(part(1)),
            ">=" => f64::from(part(0) >= part(1)),
            ">" => f64::from(part(0) > part(1)),
            "<=" => f64::from(part(0) <= part(1)),
            "<" => f64::from(part(0) < part(1)),
            array => element(self.address(array, parts, at)),
        }
    }
}

/// The elements that change, with their new values.
type Effect = BTreeMap<i64, f64>;

fn as_read(formula: &str, is_fortran: bool) -> Effect {
    // The reader knows which names are sizes.
    let formula = formula.split(" given ").next().unwrap();
    let (output, value, limits) = text::formula(formula).unwrap_or_else(|error| panic!("{formula}: {error}"));
    let (reader, Text::Call(array, subscripts)) = (Reader { limits, is_fortran }, &output) else { panic!("{formula}") };
    let points = reader.points(&output.indices(), &Values::new());
    let stores = points.iter().map(|at| (reader.address(array, subscripts, at), reader.terms(&value, at)));
    stores.filter(|&(address, value)| value != element(address)).collect()
}

struct Run<'a>(&'a Statement, &'a Context);

impl Run<'_> {
    fn size(&self, poly: &Poly, point: &[i64]) -> i64 {
        let value = |symbol| match symbol {
            Sym::Lookup(_) => None,
            Sym::Index(axis) => Some(point[axis.0].into()),
            Sym::Param(param) => match self.1.info(param).name.as_deref() {
                Some("lead") => Some(LEAD.into()),
                Some(name) => Some(if name == "k" { SIZE.1 } else { address(name) }.into()),
                None => self.1.info(param).source.derive(&|symbol| Some(self.size(&symbol.into(), point).into())),
            },
        };
        poly.evaluate(&value).unwrap() as i64
    }

    fn points(&self, outer: &[i64], axes: usize) -> Vec<Vec<i64>> {
        let ranges = self.0.extents[outer.len()..axes].iter().map(|extent| 0..self.size(extent, &[]));
        let holds =
            |limit: &Poly, point: &[i64]| limit.indices().any(|axis| axis.0 >= axes) || self.size(limit, point) >= 0;
        let points = ranges.multi_cartesian_product().map(|inner| [outer, &inner].concat());
        points.filter(|point| self.0.limits.iter().all(|limit| holds(limit, point))).collect()
    }

    fn at(&self, access: &Access, point: &[i64]) -> i64 {
        self.size(&access.address.offset, point)
    }

    fn value(&self, tree: &Expr<Place>, point: &[i64], acc: f64) -> f64 {
        let part = |nth: usize| self.value(&tree.children()[nth], point, acc);
        match tree {
            Expr::Leaf(place) => element(self.at(place.access().unwrap(), point)),
            Expr::Const(constant) => constant.real(),
            Expr::Acc(_) => acc,
            Expr::Fold(parts) => (self.points(point, self.0.extents.len()).iter())
                .fold(part(0), |acc, at| self.value(&parts[1], at, acc)),
            Expr::Apply(Op::Add, _) => part(0) + part(1),
            Expr::Apply(Op::Sub, _) => part(0) - part(1),
            Expr::Apply(Op::Mul, _) => part(0) * part(1),
            Expr::Apply(Op::Div, _) => part(0) / part(1),
            Expr::Apply(op, _) => panic!("{op:?}"),
        }
    }

    fn effect(&self) -> Effect {
        let points = self.points(&[], self.0.rank);
        let stores = points.iter().map(|point| (self.at(&self.0.output, point), self.value(&self.0.value, point, 0.0)));
        stores.filter(|&(address, value)| value != element(address)).collect()
    }
}

/// Sums of products with offsets, triangles, windows, falling subscripts and something done to the sum.
fn nests() -> impl Strategy<Value = String> {
    let pick = |all: &[&'static str]| prop::sample::select(all.to_vec());
    let matrix = |name: &'static str| {
        let pairs = pick(&["i,p", "p,i", "p,j", "j,p", "i + 1,p", "p,j + 2", "p + 1,p + 1", "i,k - 1 - p", "i + p,j"]);
        pairs.prop_map(move |pair| {
            pair.split_once(',').map(|(row, column)| format!("f64[{name} + 8*lead*({row}) + 8*({column})]")).unwrap()
        })
    };
    let vector =
        pick(&["p", "p + 3", "j + p", "2*j + p", "k - 1 - p", "k + i - p"]).prop_map(|at| format!("f64[x + 8*({at})]"));
    let factor = prop_oneof![matrix("a"), matrix("b"), vector];
    let bounds = (
        pick(&["0..k", "1..k", "2..k - 1"]),
        pick(&["0..k", "1..k - 1", "0..i + 1", "i..k"]),
        pick(&["0..k", "1..k", "0..k - 2"]),
    );
    let test = pick(&["0", "i - p - 1", "p - j", "j + p - 2", "k + 1 - j - p"]);
    let ends =
        (pick(&["0", "C"]), pick(&["+", "-"]), pick(&["t", "t / 4", "t * 2 + C", "C - t"]), pick(&["8*j", "8*j + 8"]));
    (bounds, test, [factor.clone(), factor], ends).prop_map(
        |((i, j, p), test, [left, right], (start, sign, end, column))| {
            let text = format!(
                "ptr a b c x y; i64 k lead; f64 unused
            for i in {i}
              for j in {j}
                t = {start}
                for p in {p}
                  if {test} >= 0
                    t = t {sign} {left} * {right}
                C = {end}"
            );
            text.replace('C', &format!("f64[c + 8*lead*i + {column}]"))
        },
    )
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 1000, max_global_rejects: 4000, ..ProptestConfig::default() })]

    #[test]
    fn the_text_computes_what_the_statement_does(text in nests(), is_fortran: bool) {
        let plan = split(&nest(&text), Grouping::ByPointer);
        prop_assume!(plan.as_ref().is_ok_and(|plan| !plan.statements.iter().any(|it| it.writes_scratch(&plan.context))));
        let mut plan = plan.unwrap();
        plan.context.is_fortran = is_fortran;
        let formulas = Reading::of(&plan.statements, &plan.context).formulas;
        // If the size is in the text at all, each `k` is the size.
        let mut renamed = split(&nest(&text.replace('k', SIZE.0)), Grouping::ByPointer).unwrap();
        renamed.context.is_fortran = is_fortran;
        let has_size = Reading::of(&renamed.statements, &renamed.context).to_string().contains(SIZE.0);
        for (statement, formula) in plan.statements.iter().zip(formulas) {
            let formula = if has_size { formula.replace('k', SIZE.0) } else { formula };
            prop_assert_eq!(as_read(&formula, is_fortran), Run(statement, &plan.context).effect(), "{}", formula);
        }
    }
}

#[test]
fn the_reader_notices_a_lost_offset_and_a_lost_sum() {
    let read = |formula| as_read(formula, false);
    assert_ne!(read("y(i) = a(i,j) * x(j) for i > j"), read("y(i) = a(i,j) * x(j) for i >= j"));
    assert!(std::panic::catch_unwind(|| read("y(i) = a(j,i) / 4.0")).is_err());
}

#[test]
fn parts_of_one_array_differ_in_their_subscripts() {
    let text = "ptr a; i64 n p; f64 unused
        for i in p..n
          for j in 0..p
            f64[a + 8*p*n + 8*i] = f64[a + 8*p*n + 8*i] - f64[a + 8*j*n + 8*i] * f64[a + 8*p*n + 8*j]";
    assert_eq!(formulas(&plan(text)), ["a(p,i) = a(p,i) - a(j,i) * a(p,j) for i >= p, i < n, j < p"]);
}
