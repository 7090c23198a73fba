//! For sums whose operands are contiguous along an output axis, as in filters and transposed matrix-vector products.
//! A strip of outputs stays in the first-level cache, and each trip over it takes several steps of every sum, in order.

use super::Isa;
use super::walk::loops;
use crate::affine::{Index, Poly};
use crate::c::{Scope, type_name};
use crate::scalar::Typed;
use crate::statement::Statement;
use itertools::Itertools;

const STRIP_BYTES: i128 = 8192;
/// About as many streams as a prefetcher follows.
const STREAMS: usize = 8;

pub fn applies(statement: &Statement, axis: Index) -> bool {
    statement.step().is_some_and(|step| {
        let varying = step.accesses().filter(|access| access.address.mentions(axis)).collect_vec();
        !varying.is_empty() && varying.iter().all(|access| access.is_dense(axis))
    })
}

pub fn body(statement: &Statement, axis: Index, isa: &Isa, scope: &Scope) -> String {
    let [start, step] = statement.value.find_fold().expect("`applies` saw a fold");
    let last = Index(statement.extents.len() - 1);
    let (x, k, depth) = (scope.symbol(axis.into()), scope.symbol(last.into()), scope.poly(&statement.extents[last.0]));
    let each_output = |body: &str| format!("for (i64 {x} = first; {x} < end; {x}++) {{\n{body}\n}}\n");
    let sum = format!("sums[{x} - first]");
    let trips = |steps: usize| {
        let at = |nth: usize| step.map_polys(&|poly| poly.substitute(last, &(Poly::from(last) + nth as i128)));
        let body = (0..steps).map(|nth| format!("{sum} = {};", scope.value(&at(nth), &sum))).join("\n");
        format!("for (; {k} + {steps} <= {depth}; {k} += {steps}) {}", each_output(&body))
    };
    let streams = step.accesses().unique().filter(|access| access.address.mentions(axis)).count();
    let (extent, length) = (scope.poly(&statement.extents[axis.0]), STRIP_BYTES / step.ty().bytes());
    format!(
        "{} sums[{length}] __attribute__((aligned(64)));\n\
         {}for (i64 first = 0; first < {extent}; first += {length}) {{\n\
         const i64 end = smaller({extent}, first + {length});\n\
         {}{}{{\ni64 {k} = 0;\n{}}}\n{}}}\n",
        type_name(step.ty()),
        loops(statement, statement.free_axes().filter(|&other| other != axis), scope),
        each_output(&format!("{sum} = {};", scope.value(start, ""))),
        loops(statement, statement.summed_axes().filter(|&other| other != last), scope),
        [if isa.is_last_resort() { 1 } else { (STREAMS / streams).max(1) }, 1].into_iter().dedup().map(trips).join(""),
        each_output(&scope.store(&statement.output, &scope.value(&statement.value, &sum))),
    )
}
