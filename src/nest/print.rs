//! Prints a nest: its checks in order, then its loops, then its outcomes.

use super::{Access, Address, Nest, Node, Outcome, Place};
use super::{Check, Context, Source};
use crate::affine::{Poly, Sym};
use crate::notation::Term;
use crate::scalar::Expr;
use itertools::Itertools;
use std::fmt;

impl Context {
    pub fn show(&self, poly: &Poly) -> String {
        poly.show(&|symbol| match symbol {
            Sym::Index(index) => format!("i{}", index.0),
            Sym::Param(param) => self.name(param),
            Sym::Lookup(lookup) => self.show_access(&lookup.into()),
        })
    }

    fn show_address(&self, address: &Address) -> String {
        let table = address.table.as_ref().map_or(String::new(), |table| self.show_address(table) + ", ");
        table + &self.show(&address.offset)
    }

    fn show_access(&self, access: &Access) -> String {
        format!("{}[{}]", access.ty, self.show_address(&access.address))
    }

    fn show_place(&self, place: &Place) -> String {
        match place {
            Place::Param(param, _) => self.name(*param),
            Place::Local(number, _) => format!("t{number}"),
            Place::Memory(access) => self.show_access(access),
            Place::Size(size, ty) => format!("{ty}{{{}}}", self.show(size)),
        }
    }

    fn show_value(&self, value: &Expr<Place>) -> Term {
        match value {
            Expr::Leaf(place) => Term::scalar(self.show_place(place)),
            Expr::Const(constant) => Term::Number(constant.to_string()),
            Expr::Apply(op, arguments) => Term::Apply(*op, arguments.iter().map(|a| self.show_value(a)).collect()),
            Expr::Acc(_) | Expr::Fold(_) => unreachable!("only statements have folds"),
        }
    }

    pub fn show_check(&self, check: &Check) -> String {
        let param = match check {
            Check::Holds(cond) => return format!("assume {}", cond.show(&|poly| self.show(poly))),
            Check::Define(param) => *param,
        };
        let info = self.info(param);
        let ty = if info.is_pointer { "ptr".into() } else { info.ty.to_string() };
        let value = match &info.source {
            Source::Input(_) | Source::Literal(_) => String::new(),
            Source::Load(address) => format!(" = load({})", self.show(address)),
            Source::Quotient(a, b) => format!(" = ({}) / ({})", self.show(a), self.show(b)),
            Source::Max(a, b) => format!(" = max({}, {})", self.show(a), self.show(b)),
            Source::Test(test) => format!(" = {}", self.show_value(test)),
            Source::Alias(poly) => format!(" = {}", self.show(poly)),
            Source::Scanned(scan, statistic) => {
                let values = self.scans[*scan].reads.iter().map(|read| self.show(&read.value)).join(", ");
                format!(" = {}({values})", format!("{statistic:?}").to_lowercase())
            }
            Source::Scratch(bytes) => format!(" = scratch({})", self.show(bytes)),
        };
        format!("{ty} {}{value}", self.name(param))
    }
}

fn write_nodes(f: &mut fmt::Formatter, context: &Context, nodes: &[Node], indent: usize) -> fmt::Result {
    let margin = " ".repeat(indent);
    for node in nodes {
        let holds = |limit: &Poly| format!("{} >= 0", context.show(limit));
        let head = match node {
            Node::Set(place, value) => format!("{} = {}", context.show_place(place), context.show_value(value)),
            Node::NoNan(value) => format!("no NaN in {}", context.show_value(value)),
            Node::Loop { index, start, end, clips, .. } => {
                let clips = clips.iter().map(|clip| format!(", {}", holds(clip))).collect::<String>();
                format!("for i{} in {} .. {}{clips}", index.0, context.show(start), context.show(end))
            }
            Node::If { holds: limit, .. } => format!("if {}", holds(limit)),
            Node::When { test, .. } => format!("when {}", context.show_value(test)),
        };
        writeln!(f, "{margin}{head}")?;
        for (nth, block) in node.blocks().into_iter().enumerate().filter(|(_, block)| !block.is_empty()) {
            if nth > 0 {
                writeln!(f, "{margin}else")?;
            }
            write_nodes(f, context, block, indent + 2)?;
        }
    }
    Ok(())
}

impl fmt::Display for Nest {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        for check in self.context.checks() {
            writeln!(f, "{}", self.context.show_check(check))?;
        }
        write_nodes(f, &self.context, &self.body, 0)?;
        self.outcomes.iter().try_for_each(|outcome| match outcome {
            Outcome::Size(poly) => writeln!(f, "yield {}", self.context.show(poly)),
            Outcome::Stored(access) => writeln!(f, "yield {}", self.context.show_access(access)),
        })
    }
}
