//! A float sum must run in order, so each addition waits for the last. Running the sums of several outputs side by side
//! fills the wait, and changes no bit.

use crate::affine::{Index, Poly};
use crate::c::{Scope, type_name};
use crate::scalar::Typed;
use crate::statement::Statement;
use itertools::Itertools;

/// Enough for two adders with a latency of four.
const ROWS: i128 = 8;

pub fn applies(statement: &Statement) -> bool {
    let is_float_sum = statement.step().is_some_and(|step| step.ty().is_float());
    is_float_sum
        && statement.rank > 0
        && statement.limits.is_empty()
        && statement.sums_innermost(&statement.loop_order())
}

pub fn body(statement: &Statement, scope: &Scope) -> String {
    let axis = Index(statement.rank - 1);
    let (x, extent) = (scope.symbol(axis.into()), scope.poly(&statement.extents[axis.0]));
    let blocks = [ROWS, 2, 1]
        .map(|rows| format!("for (; {x} + {rows} <= {extent}; {x} += {rows}) {}", block(statement, axis, rows, scope)));
    let outer = super::walk::loops(statement, statement.free_axes().filter(|&other| other != axis), scope);
    format!("{outer}{{\ni64 {x} = 0;\n{}}}\n", blocks.join(""))
}

fn block(statement: &Statement, axis: Index, rows: i128, scope: &Scope) -> String {
    let [mut starts, mut steps, mut stores] = [const { String::new() }; 3];
    for row in 0..rows {
        let shifted = statement.map(&|poly| poly.substitute(axis, &(Poly::from(axis) + row)));
        let ([start, step], acc) = (shifted.value.find_fold().expect("`applies` saw a fold"), format!("acc{row}"));
        starts += &format!("{} {acc} = {};\n", type_name(step.ty()), scope.value(start, &acc));
        steps += &format!("{acc} = {};\n", scope.value(step, &acc));
        stores += &(scope.store(&shifted.output, &scope.value(&shifted.value, &acc)) + "\n");
    }
    let sum = super::walk::loops(statement, statement.summed_axes(), scope);
    [format!("{{\n{starts}"), format!("{sum}{{\n{steps}}}\n"), format!("{stores}}}\n")].iter().join("")
}
