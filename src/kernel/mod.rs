//! Kernels: the C functions that compute statements.

mod contraction;
mod plain;
mod rows;
mod taco;
mod target;
mod tiled;
mod vector;
mod walk;

use crate::affine::{Context, Param};
use crate::c::{Ops, Scope};
use crate::options::{Backend, Options};
use crate::statement::Statement;
use itertools::Itertools;

pub use contraction::Contraction;
pub use plain::Plain;
pub use target::{Isa, Target};

/// Memory access and processor detection, for every kernel.
pub const RUNTIME: &str = include_str!("runtime.c");

/// How a statement is computed.
#[derive(Clone, Debug)]
pub enum Strategy {
    /// The kernel that was proved.
    Plain,
    /// Several sums at once, to hide the latency of each.
    Rows,
    /// Packed panels and a register tile.
    Tiled(Contraction),
}

impl Strategy {
    pub fn choose(statement: &Statement, options: &Options, target: &Target) -> Strategy {
        match Contraction::of(statement).filter(|_| target.has_libc && !target.isas.is_empty()) {
            _ if options.backend == Backend::Taco || target.sets_errno && statement.has_order_dependent_errors() => {
                Strategy::Plain
            }
            Some(contraction) => Strategy::Tiled(contraction),
            None if rows::applies(statement) => Strategy::Rows,
            None => Strategy::Plain,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Kernel {
    pub plain: Plain,
    pub strategy: Strategy,
}

/// A kernel's C. `NAME(params, room)` runs it, given `NAME_room(params)` bytes of memory if it `needs_room`.
pub struct Function {
    /// A hash of the text and the target, so that a linked program keeps one copy.
    pub name: String,
    pub text: String,
    pub params: Vec<Param>,
    pub needs_room: bool,
}

impl Kernel {
    pub fn description(&self) -> &'static str {
        match self.strategy {
            Strategy::Tiled(_) => "tiled",
            Strategy::Rows => "row-blocked",
            Strategy::Plain if self.plain.is_from_taco => "TACO",
            Strategy::Plain => "plain",
        }
    }

    /// One version for each instruction set, and a function that picks among them. The generators write `KERNEL` for
    /// the name, `PARAMETERS` for the parameters' declarations and `ARGUMENTS` for their names.
    pub fn function(&self, context: &Context, ops: &Ops, target: &Target) -> Function {
        let (scope, statement) = (Scope::new(context, ops), &self.plain.statement);
        let isas = match self.strategy {
            Strategy::Rows => &[Isa::SCALAR][..],
            _ if target.isas.is_empty() => &[Isa::SCALAR],
            _ => &target.isas,
        };
        let version = |isa: &Isa| {
            let simple =
                |body: String| format!("{} void VERSION(PARAMETERS ptr room) {{\n{body}}}\n", isa.attributes());
            let text = match &self.strategy {
                Strategy::Plain => simple(self.plain.body(&scope)),
                Strategy::Rows => simple(rows::body(statement, &scope)),
                Strategy::Tiled(contraction) => tiled::functions(statement, contraction, isa, &scope),
            };
            text.replace("VERSION", &format!("KERNEL_{}", isa.name))
        };
        let mut text = isas.iter().map(version).join("");
        let pick = |isa: &Isa| format!("if ({}) return KERNEL_{}(ARGUMENTS room);\n", isa.test, isa.name);
        text += &format!("void KERNEL(PARAMETERS ptr room) {{\n{}}}\n", isas.iter().map(pick).join(""));
        if let Strategy::Tiled(contraction) = &self.strategy {
            text += &tiled::room_function(statement, contraction, &scope);
        }

        let params = scope.used();
        let listed = |items: Vec<String>| items.iter().map(|item| format!("{item}, ")).join("");
        let text = text.replace("PARAMETERS ", &listed(scope.declarations(&params)));
        let text = text.replace("ARGUMENTS ", &listed(params.iter().map(|&param| scope.param(param)).collect()));
        let name = target.symbol("kernel", &text);
        Function {
            text: text.replace("KERNEL", &name),
            name,
            params,
            needs_room: matches!(self.strategy, Strategy::Tiled(_)),
        }
    }
}
