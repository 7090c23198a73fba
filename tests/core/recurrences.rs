//! Nests whose iterations depend on each other: which get a plan, and with what times.

use crate::support::{Built, formulas, nest, plan};
use fastrand::Rng;
use stagg_core::options::Options;
use stagg_core::split::{Grouping, split};
use stagg_core::verify::Fault;

/// Each right-hand side is a row of `x`.
pub const SOLVE: &str = "ptr a x; i64 m n; f64 s
    for j in 0..m
      for i in 0..n
        t = f64[x + 8*j*n + 8*i]
        for p in 0..i
          t = t - f64[a + 8*i*n + 8*p] * f64[x + 8*j*n + 8*p]
        f64[x + 8*j*n + 8*i] = t / f64[a + 8*i*n + 8*i]";

pub fn solve_from_the_newest() -> String {
    SOLVE.replace("8*p]", "8*(i - 1 - p)]")
}

pub const SKIPPING_SOLVE: &str = "ptr a x; i64 m n; f64 s
    for j in 0..m
      for p in 0..n
        is_set = f64[x + 8*j*n + 8*p] != 0
        when is_set
          f64[x + 8*j*n + 8*p] = f64[x + 8*j*n + 8*p] / f64[a + 8*p*n + 8*p]
          for i in p+1..n
            f64[x + 8*j*n + 8*i] = f64[x + 8*j*n + 8*i] - f64[x + 8*j*n + 8*p] * f64[a + 8*p*n + 8*i]";

pub const ONE_SOLVE: &str = "ptr a x; i64 n; f64 s
    for i in 0..n
      for p in 0..i
        f64[x + 8*i] = f64[x + 8*i] - f64[a + 8*i*n + 8*p] * f64[x + 8*p]
      f64[x + 8*i] = f64[x + 8*i] / f64[a + 8*i*n + 8*i]";

pub const ELIMINATION: &str = "ptr a; i64 n; f64 s
    for p in 0..n
      for i in p+1..n
        f64[a + 8*i*n + 8*p] = f64[a + 8*i*n + 8*p] / f64[a + 8*p*n + 8*p]
        for j in p+1..n
          f64[a + 8*i*n + 8*j] = f64[a + 8*i*n + 8*j] - f64[a + 8*i*n + 8*p] * f64[a + 8*p*n + 8*j]";

/// A sum starts at the column, and ends at the row.
pub const INVERSE: &str = "ptr a x; i64 n; f64 s
    for j in 0..n
      f64[x + 8*j*n + 8*j] = 1 / f64[a + 8*j*n + 8*j]
      for i in j+1..n
        t = 0
        for p in j..i
          t = t - f64[a + 8*i*n + 8*p] * f64[x + 8*p*n + 8*j]
        f64[x + 8*i*n + 8*j] = t / f64[a + 8*i*n + 8*i]";

/// Each row is filtered with `step`, in which `Y` is the last output.
pub fn filter(step: &str) -> String {
    format!(
        "ptr x y; i64 m n; f64 s
        for j in 0..m
          for i in 1..n
            f64[y + 8*j*n + 8*i] = f64[x + 8*j*n + 8*i] + {}",
        step.replace('Y', "f64[y + 8*j*n + 8*i - 8]")
    )
}

/// `A(row,column)` is an element of the first array, and so on.
const OUTLINES: [&str; 9] = [
    "for j in 0..n\n for i in j+1..n\n  t = 0\n  for p in j..i\n   t = t - A(i,p) * D(p,j)\n  D(i,j) = t / A(i,i)",
    "for j in 0..m\n for i in 0..n\n  t = B(j,i)\n  for p in 0..i\n   t = t - A(i,p) * B(j,p)\n  B(j,i) = t / A(i,i)",
    "for i in 0..n\n for j in 0..m\n  for p in 0..i\n   B(j,i) = B(j,i) - A(i,p) * B(j,p)\n  B(j,i) = B(j,i) * s",
    "for j in 0..m\n for p in 0..n\n  B(j,p) = B(j,p) / A(p,p)\n  for i in p+1..n\n   B(j,i) = B(j,i) - B(j,p) * A(p,i)",
    "for i in 0..n\n for j in 0..i\n  for p in 0..j\n   A(i,j) = A(i,j) - A(i,p) * A(j,p)\n  A(i,j) = A(i,j) / A(j,j)\n \
     for q in 0..i\n  A(i,i) = A(i,i) - A(i,q) * A(i,q)",
    "for p in 0..n\n for i in p+1..n\n  t = A(i,p) / A(p,p)\n  for j in p+1..n\n   A(i,j) = A(i,j) - t * A(p,j)",
    "for p in 0..n\n for i in 0..n\n  for j in 0..n\n   A(i,j) = min(A(i,j), A(i,p) + A(p,j))",
    "for j in 0..m\n for i in 2..n\n  B(j,i) = C(j,i) + s * B(j,i-1) - B(j,i-2)",
    "for j in 0..m\n for i in 1..n\n  t = s - C(j,i-1)\n  C(j,i) = s / t\n  B(j,i) = (B(j,i) - B(j,i-1)) / t",
];

/// An outline, with arrays that may be transposed or run backwards, and at times a slip that makes other dependences.
pub fn random(random: &mut Rng, ty: &str) -> String {
    let (mut text, bytes) = (random.choice(OUTLINES).unwrap().to_string(), ty[1..].parse::<i32>().unwrap() / 8);
    let falls = random.u8(..4) == 0;
    for (name, rows) in [("A(", "n"), ("B(", "m"), ("C(", "m"), ("D(", "n")] {
        let (is_transposed, padding) = (random.bool(), random.choice([0, 0, 3]).unwrap());
        while let Some(start) = text.find(name) {
            let end = start + text[start..].find(')').unwrap();
            let (row, column) = text[start + 2..end].split_once(',').unwrap();
            let column = format!("({column} + {})", if random.u8(..40) == 0 { random.i8(-1..=1) } else { 0 });
            let along = |at: &str, size| if falls && size == "n" { format!("(n - 1 - {at})") } else { at.into() };
            let (row, column) = (along(row, rows), along(&column, "n"));
            let (outer, length, inner) = if is_transposed { (column, rows, row) } else { (row, "n", column) };
            let array = name[..1].to_lowercase();
            let element = format!("{ty}[{array} + {bytes}*{outer}*({length} + {padding}) + {bytes}*{inner}]");
            text.replace_range(start..=end, &element);
        }
    }
    format!("ptr a b c d; i64 m n; {ty} s\n{text}")
}

#[test]
fn a_solve_takes_turns_along_its_unknowns_and_has_a_lane_for_each_right_hand_side() {
    let plan = plan(SOLVE);
    assert_eq!(
        formulas(&plan),
        ["x(i,j) = x(i,j) - x(i,k) * a(j,k) for j > k with j rising", "x(i,j) = x(i,j) / a(j,j) with j rising"]
    );
    assert!(plan.statements.iter().all(|statement| statement.lane.is_some()));
}

#[test]
fn a_sum_that_starts_with_the_newest_unknown_has_no_step_to_take_early() {
    let has_leeway = |text: &str| plan(text).statements.iter().any(|it| it.turn.as_ref().unwrap().leeway.is_some());
    assert!(has_leeway(SOLVE));
    assert!(!has_leeway(&solve_from_the_newest()));
}

#[test]
fn a_recurrence_along_both_axes_has_no_plan() {
    assert!(split(&nest(&filter("Y * s")), Grouping::ByPointer).is_ok());
    assert!(split(&nest(&filter("Y * f64[y + 8*j*n - 8*n + 8*i]")), Grouping::ByPointer).is_err());
}

#[test]
fn turns_in_the_wrong_direction_are_refused() {
    let mut wrong = plan(&filter("Y * s"));
    let turn = wrong.statements[0].space.turn.as_mut().unwrap();
    turn.time = -&turn.time;
    let built = Built::of(nest(&filter("Y * s")), wrong, "", &Options::default());
    assert!(matches!(built.check(&built.tuned.loops), Err(Fault::Differs | Fault::MayTrap)));
}

#[test]
fn a_step_that_is_taken_after_it_is_due_is_refused() {
    let mut wrong = plan(ELIMINATION);
    let mut leeways = wrong.statements.iter_mut().filter_map(|it| it.space.turn.as_mut()?.leeway.as_mut());
    leeways.next().unwrap().due.pop();
    let built = Built::of(nest(ELIMINATION), wrong, "", &Options::default());
    assert!(matches!(built.check(&built.tuned.loops), Err(Fault::Differs | Fault::MayTrap)));
}

#[test]
fn a_skipping_solve_without_its_scout_is_refused_for_what_it_touches() {
    let mut built = Built::new(SKIPPING_SOLVE, &Options::default());
    assert!(built.check(&built.tuned.loops).is_ok());
    built.tuned.surveys = None;
    assert_eq!(built.check(&built.tuned.loops), Err(Fault::StrayRead));
}
