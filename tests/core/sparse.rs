//! Nests with lookups: their plans, TACO's loops for them, and what the proof and the checker see.

use crate::support::{Built, formulas, from_taco, nest, plan, tools};
use stagg_core::Refusal;
use stagg_core::affine::{Cond, Entry, Index, Lookup, Param, Poly, project};
use stagg_core::c::Arithmetic;
use stagg_core::limits::MAX_SOLVER_STEPS;
use stagg_core::loops::{Block, Draft, Order, Stmt, Visit, each, each_mut};
use stagg_core::options::Options;
use stagg_core::scalar::Ty;
use stagg_core::split::{Grouping, split};
use stagg_core::verify::{Claim, Fault, Original, Verdict, samples};

pub const TIMES_MATRIX: &str = "ptr start column a b c; i64 m n; f64 s
    for i in 0..m
      look first at start + 4*i
      look end at start + 4*i + 4
      for j in 0..n
        t = 0
        for p in 0..end - first
          look k at column + 4*first + 4*p
          t = t + f64[a + 8*first + 8*p] * f64[b + 8*k*n + 8*j]
        f64[c + 8*i*n + 8*j] = t";

pub const SAMPLED: &str = "ptr start column a u v c; i64 m n; f64 s
    for i in 0..m
      look first at start + 4*i
      look end at start + 4*i + 4
      for p in 0..end - first
        look k at column + 4*first + 4*p
        t = 0
        for j in 0..n
          t = t + f64[u + 8*i*n + 8*j] * f64[v + 8*k*n + 8*j]
        f64[c + 8*first + 8*p] = f64[a + 8*first + 8*p] * t";

pub const SCATTERED: &str = "ptr to a b c; i64 m n k; f64 s
    for i in 0..m
      look row at to + 4*i
      for j in 0..n
        for p in 0..k
          f64[c + 8*row*n + 8*j] = f64[c + 8*row*n + 8*j] + f64[a + 8*i*k + 8*p] * f64[b + 8*p*n + 8*j]";

const BY_COLUMNS: &str = "ptr start row a x y; i64 n; f64 s
    for j in 0..n
      look first at start + 4*j
      look end at start + 4*j + 4
      for p in 0..end - first
        look i at row + 4*first + 4*p
        f64[y + 8*i] = f64[y + 8*i] + f64[a + 8*first + 8*p] * f64[x + 8*j]";

#[test]
fn a_lookup_is_a_function_of_the_indices_in_its_address() {
    let (i, j) = (Index(0), Index(1));
    let at =
        |address: Poly| Poly::from(Lookup::new(Entry { ty: Ty::I32, is_unsigned: false, address: address + Param(0) }));
    let length = at(Poly::from(i) * 4 + 4) - at(Poly::from(i) * 4);
    assert!(length.mentions(i) && !length.mentions(j) && !length.is_affine() && !length.is_invariant());
    let next = length.substitute(i, &(Poly::from(i) + 1));
    assert_eq!(&length + next, at(Poly::from(i) * 4 + 8) - at(Poly::from(i) * 4));
    let row = [j.into(), &length - j - 1];
    assert_eq!((project(&row, j), project(&row, i)), (Some(vec![length - 1]), None));
}

#[test]
fn each_is_read_with_its_format() {
    let expected = [
        (TIMES_MATRIX, "c(i,j) = a(i,k) * b(k,j) with a in CSR (start, column)"),
        (SAMPLED, "c(i,j) = a(i,j) * sum(k, u(i,k) * v(j,k)) with a, c in CSR (start, column)"),
        (SCATTERED, "c(to(i),j) = c(to(i),j) + a(i,k) * b(k,j)"),
        (BY_COLUMNS, "y(i) = y(i) + a(i,j) * x(j) with a in CSC (start, row)"),
    ];
    for (text, formula) in expected {
        assert_eq!(formulas(&plan(text)), [formula]);
    }
}

#[test]
fn only_rows_that_follow_each_other_write_apart() {
    let scatters = |text: &str| plan(text).statements.last().unwrap().scatters;
    assert!(!scatters(SAMPLED) && scatters(&SAMPLED.replace("start + 4*i + 4", "u + 4*i")));
    assert!(!scatters(TIMES_MATRIX) && scatters(SCATTERED) && scatters(BY_COLUMNS));
}

#[test]
fn a_gather_from_the_output_is_a_dependence() {
    for text in [TIMES_MATRIX.replace("f64[b +", "f64[c +"), BY_COLUMNS.replace("f64[x +", "f64[y +")] {
        assert!(matches!(split(&nest(&text), Grouping::ByPointer), Err(Refusal::Recurrence { .. })), "{text}");
    }
}

/// Has CBMC judge TACO's loops, and then those that `change` makes of them.
fn verdicts(text: &str, change: impl Fn(&mut Block, &mut Draft)) -> [Verdict; 2] {
    let (nest, plan, tools) = (nest(text), plan(text), tools());
    let ((kernel, mut draft), original) = (from_taco(&plan, &tools).unwrap(), Original::of(&nest));
    assert!(kernel.is_from_taco);
    let mut changed = kernel.body.clone();
    change(&mut changed, &mut draft);
    [kernel.body, changed].map(|body| {
        let (kernels, arithmetic, solver_steps) = (&[body], Arithmetic::Exact, 10 * MAX_SOLVER_STEPS);
        let claim =
            Claim { original: &original, nest: &nest, plan: &plan, kernels, draft: &draft, arithmetic, solver_steps };
        claim.prove(&samples(&nest, &plan).unwrap(), &tools).unwrap().0
    })
}

/// Runs the loop over `axis` backwards.
fn reverse(body: &mut Block, draft: &mut Draft, axis: usize) {
    let var = draft.counter(Index(axis));
    each_mut(body, &mut |stmt| match stmt {
        Stmt::For(range, inner) if range.var == var => draft.substitute(inner, var, &(&range.end - 1 - var)),
        _ => {}
    });
}

#[test]
fn the_proof_sees_the_order_of_entries_that_repeat() {
    for (text, axis) in [(TIMES_MATRIX, 2), (BY_COLUMNS, 0), (BY_COLUMNS, 1)] {
        assert_eq!(verdicts(text, |body, draft| reverse(body, draft, axis)), [Verdict::Proved(None), Verdict::Refuted]);
    }
    // Each entry of a sampled product has an output of its own.
    assert_eq!(
        verdicts(SAMPLED, |body, draft| reverse(body, draft, 1)),
        [Verdict::Proved(None), Verdict::Proved(None)]
    );
}

#[test]
fn the_proof_sees_an_empty_row_that_is_left_out() {
    let skip_empty_rows = |body: &mut Block, draft: &mut Draft| {
        let (_, length) = plan(TIMES_MATRIX).statements[0].ragged_axes().next().unwrap();
        let Stmt::For(_, row) = &mut body[0] else { panic!("rows are outermost") };
        *row = vec![Stmt::If(Cond::at_least(draft.poly(&length), 1), row.clone(), vec![])];
    };
    assert_eq!(verdicts(TIMES_MATRIX, skip_empty_rows), [Verdict::Proved(None), Verdict::Refuted]);
}

#[test]
fn threads_divide_the_entries_and_leave_no_row_out() {
    let built = Built::new(TIMES_MATRIX, &Options { threads: true, ..Options::default() });
    assert!(built.check(&built.tuned.loops).is_ok());
    for (shift, fault) in [(1, Fault::Race), (-1, Fault::Differs)] {
        let mut loops = built.tuned.loops.clone();
        each_mut(&mut loops.functions.last_mut().unwrap().body, &mut |stmt| match stmt {
            Stmt::For(range, slice) if matches!(range.order, Order::Parallel { .. }) => {
                let is_own = |stmt: &Stmt| matches!(stmt, Stmt::If(Cond::All(sides), ..) if sides.len() == 2);
                assert_eq!(each(slice).filter(|stmt| is_own(stmt)).count(), 1);
                each_mut(slice, &mut |stmt| match stmt {
                    Stmt::If(Cond::All(sides), ..) if sides.len() == 2 => sides[0].change_polys(&mut |it| it + shift),
                    _ => {}
                });
            }
            _ => {}
        });
        assert_eq!(built.check(&loops).err(), Some(fault));
    }
}

#[test]
fn the_check_of_a_square_product_takes_a_block_of_each_size() {
    let built = Built::new(&TIMES_MATRIX.replace("0..m", "0..n"), &Options::default());
    let samples = built.check(&built.tuned.loops).unwrap();
    assert!(samples.iter().any(|sample| sample.extents(&built.plan.statements[0])[1] == 63));
}
