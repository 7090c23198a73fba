//! A float sum must run in order, so each addition waits for the last. Running the sums of several outputs side by side
//! fills the wait, and changes no bit. A sum that may be reordered is also split across the lanes of vectors.

use super::walk::loops;
use crate::affine::{Index, Poly};
use crate::c::{Scope, type_name};
use crate::scalar::Typed;
use crate::statement::Statement;

/// Enough for two adders with a latency of four.
const IN_ORDER: &[i128] = &[8, 2, 1];
const VECTORIZED: &[i128] = &[4, 1];

/// Whether the sum is one that clang's vectorizer can split, if it is allowed to.
pub fn can_split_sum(statement: &Statement) -> bool {
    let is_contiguous = statement.summed_axes().next_back().is_some_and(|axis| statement.strided_accesses(axis) == 0);
    is_contiguous && statement.step().is_some_and(|step| step.unfused().as_sum_step().is_some())
}

/// `axis` is `None` for a statement with one output.
pub fn body(statement: &Statement, axis: Option<Index>, splits_sum: bool, scope: &Scope) -> String {
    // Integer sums are split even where floats must keep their bits.
    let may_unfuse = splits_sum && statement.step().is_some_and(|step| step.ty().is_float());
    let statement = &if may_unfuse { statement.with_value(statement.value.unfused()) } else { statement.clone() };
    let heights = if splits_sum { VECTORIZED } else { IN_ORDER };
    let Some(axis) = axis else { return block(std::slice::from_ref(statement), splits_sum, scope) };
    let (x, extent) = (scope.symbol(axis.into()), scope.poly(&statement.extents[axis.0]));
    let blocks = heights.iter().map(|&height| {
        let row = |row: i128| statement.map(&|poly| poly.substitute(axis, &(Poly::from(axis) + row)));
        let rows: Vec<Statement> = (0..height).map(row).collect();
        format!("for (; {x} + {height} <= {extent}; {x} += {height}) {}", block(&rows, splits_sum, scope))
    });
    let outer = loops(statement, statement.free_axes().filter(|&other| other != axis), scope);
    format!("{outer}{{\ni64 {x} = 0;\n{}}}\n", blocks.collect::<String>())
}

fn block(rows: &[Statement], splits_sum: bool, scope: &Scope) -> String {
    let [mut starts, mut steps, mut stores] = [const { String::new() }; 3];
    for (nth, row) in rows.iter().enumerate() {
        let ([start, step], acc) =
            (row.value.find_fold().expect("this kernel is only chosen for folds"), format!("acc{nth}"));
        starts += &format!("{} {acc} = {};\n", type_name(step.ty()), scope.value(start, &acc));
        steps += &format!("{acc} = {};\n", scope.value(step, &acc));
        stores += &(scope.store(&row.output, &scope.value(&row.value, &acc)) + "\n");
    }
    let (mut outer, statement) = (rows[0].summed_axes(), &rows[0]);
    let innermost = loops(statement, outer.next_back().into_iter(), scope);
    // Asking for vectors is what allows clang to reorder the sum.
    let hint = format!("\n#pragma clang loop vectorize(enable) interleave_count({})\n", 4usize.div_ceil(rows.len()));
    let hint = if splits_sum { &hint } else { "" };
    format!("{{\n{starts}{}{hint}{innermost}{{\n{steps}}}\n{stores}}}\n", loops(statement, outer, scope))
}
