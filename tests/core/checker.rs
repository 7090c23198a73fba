//! Corrupts the tuned loops of every recipe, and has the checker alone judge each mutant.

use crate::recipes::{self, BANDED, QUOTIENT, product};
use crate::support::{Built, kernels, nest, plan};
use stagg_core::affine::{Cond, Poly};
use stagg_core::loops::{Block, Data, Function, Loops, Order, Place, Size, Stmt, Type, Visit, base, each, each_mut};
use stagg_core::options::{Fp, Options};
use stagg_core::scalar::{Expr, Op, Typed, Value};
use stagg_core::schedule::tune;
use stagg_core::split::Plan;
use stagg_core::statement::Joint;
use stagg_core::verify::Fault;

/// The loops with one statement changed, for each statement that `change` applies to, with the function that it is in.
fn mutants(loops: &Loops, change: impl Fn(&Function, &Stmt) -> Option<Stmt>) -> Vec<(String, Loops)> {
    let mut mutants = vec![];
    for (at, function) in loops.functions.iter().enumerate() {
        for (nth, stmt) in each(&function.body).enumerate() {
            let Some(changed) = change(function, stmt) else { continue };
            let (mut mutant, mut position) = (loops.clone(), 0..);
            each_mut(&mut mutant.functions[at].body, &mut |stmt| {
                if position.next() == Some(nth) {
                    *stmt = changed.clone();
                }
            });
            let (old, new) = (function.to_string(), mutant.functions[at].to_string());
            let line = old.lines().zip(new.lines()).find(|(old, new)| old != new);
            mutants.push((format!("{line:?} in {}", function.name), mutant));
        }
    }
    mutants
}

/// Each recipe that `applies` to must have mutants, and the checker must refuse them all.
fn refuses(applies: impl Fn(&str, &Built) -> bool, change: impl Fn(&Function, &Stmt) -> Option<Stmt>) -> Vec<Fault> {
    let (mut faults, mut survivors) = (vec![], vec![]);
    for (name, built) in recipes::all().into_iter().filter(|(name, built)| applies(name, built)) {
        let mutants = mutants(&built.tuned.loops, &change);
        assert!(!mutants.is_empty(), "{name} has no such mutant");
        for (what, mutant) in mutants {
            assert_eq!(mutant.verify(), Ok(()));
            built.check(&mutant).map_or_else(|fault| faults.push(fault), |_| survivors.push(format!("{name}: {what}")));
        }
    }
    assert!(survivors.is_empty() && !faults.is_empty(), "these survived: {survivors:#?}");
    faults
}

fn has_exact_sums(_: &str, built: &Built) -> bool {
    !built.target.may_reorder_sums && built.kernels.iter().any(|kernel| !kernel.joint.folds().is_empty())
}

/// Whether `body` is that of a loop along a triangle's edge, in a strip or a block of rows.
fn is_under_limit(function: &Function, body: &Block) -> bool {
    ["strip", "rows"].iter().any(|role| function.name.ends_with(role))
        && each(body).any(|stmt| matches!(stmt, Stmt::If(..)))
}

fn copies_to_scratch(function: &Function, body: &Block) -> bool {
    let [Stmt::Set(Place::Memory(to, _), Data::Leaf(_))] = &body[..] else { return false };
    let array = base(to.address.root(), &function.variables).filter(|_| to.address.table.is_none());
    array.is_some_and(|array| function.variables[array.0].ty == Type::Scratch)
}

fn narrows(stmt: &Stmt) -> bool {
    matches!(stmt, Stmt::Let(_, Size::Min(..) | Size::Max(..)))
}

/// Whether it takes a step of a sum.
fn accumulates(stmt: &Stmt) -> bool {
    matches!(stmt, Stmt::Set(target, value @ Data::Apply(..)) if value.leaves().any(|leaf| leaf == target))
}

#[test]
fn a_bound_that_is_off_by_one_is_refused() {
    for ((later_start, later_end), is_blocked) in itertools::iproduct!([(1, 0), (0, -1), (0, 1)], [false, true]) {
        let change = |function: &Function, stmt: &Stmt| {
            let Stmt::For(mut range, body) = stmt.clone() else { return None };
            // These changes leave every result as it is.
            let is_harmless = ["prefetch", "pad", "ones", "save", "restore"] // These only serve idle lanes or the cache.
                .iter().any(|role| function.name.ends_with(role))
                || later_end > 0 && function.name.ends_with("table") // Padding sets one more entry again.
                || later_start > 0 && function.name.ends_with("ragged") // The first row may have no ragged step.
                || function.name.ends_with("count") // One skip makes a strip careful, and most have several.
                || later_end < 0 && function.name.ends_with("strip") && range.length() == 8.into() // Nor a pass's last.
                || later_start > 0 && range.length() == 8.into() && body.iter().any(narrows) // Nor its first.
                || later_end > 0 && is_under_limit(function, &body) // The limit holds for no further step.
                || later_end > 0 && function.name.ends_with("strip") && body.iter().any(narrows) // Nor for any output.
                || later_end > 0 && is_blocked && copies_to_scratch(function, &body) // A later block reads that element.
                || later_end != 0 && range.step != 1.into() // The last part is as long as before.
                || later_end > 0 && function.variables[range.var.0].name.starts_with("run") // One more run is empty.
                || later_end > 0 && body.iter().all(|inner| matches!(inner, Stmt::Set(_, Data::Const(_))));
            (range.start, range.end) = (range.start + later_start, range.end + later_end);
            (!is_harmless).then_some(Stmt::For(range, body))
        };
        refuses(|name, _| name.starts_with("blocked") == is_blocked, change);
    }
}

#[test]
fn a_block_that_is_skipped_is_refused() {
    refuses(
        |name, _| name.contains("tiled") || name.contains("threads") || name.contains("bands"),
        |function, stmt| {
            let Stmt::For(mut range, body) = stmt.clone() else { return None };
            range.step = &range.step + 1;
            ((function.name == "run" || function.name.ends_with("blocks"))
                && each(&body).any(|inner| inner.call().is_some()))
            .then_some(Stmt::For(range, body))
        },
    );
}

#[test]
fn steps_in_another_order_are_refused() {
    let faults = refuses(has_exact_sums, |function, stmt| {
        let Stmt::For(range, mut body) = stmt.clone() else { return None };
        let sums = |inner: &Stmt| match inner {
            Stmt::Set(target, _) => accumulates(inner) && !target.variables().0.contains(&range.var),
            _ => false,
        };
        (range.step == 1.into()
                        && each(&body).any(sums)
            && !is_under_limit(function, &body) // Two rows have only one such step.

            && each(&body).all(|inner| !matches!(inner, Stmt::Set(Place::Memory(..), _)) || sums(inner))
            && !["ragged", "finish", "count"].iter().any(|role| function.name.ends_with(role)))
        .then_some(())?;
        body.change_polys(&mut |poly| poly.substitute(range.var, &(&range.start + &range.end - 1 - range.var)));
        Some(Stmt::For(range, body))
    });
    assert!(faults.iter().all(|fault| [Fault::MayTrap, Fault::Differs].contains(fault)), "{faults:?}");
}

#[test]
fn a_float_sum_that_the_compiler_may_regroup_is_refused() {
    let faults = refuses(has_exact_sums, |function, stmt| {
        let Stmt::For(mut range, body) = stmt.clone() else { return None };
        range.order = Order::Regrouped(1);
        (body.iter().any(accumulates) && !function.name.ends_with("count")).then_some(Stmt::For(range, body))
    });
    assert!(faults.iter().all(|fault| *fault == Fault::Regroups), "{faults:?}");
}

#[test]
fn a_restart_for_each_block_of_depth_is_refused() {
    refuses(
        |name, _| name.contains("tiled") && !name.contains("collapsed"),
        |_, stmt| {
            let Stmt::If(_, then, otherwise) = stmt.clone() else { return None };
            let starts =
                |inner: &Stmt| inner.call().is_some_and(|call| format!("{:?}", call.callee).contains("_start"));
            then.iter().any(starts).then_some(Stmt::If(Cond::All(vec![]), then, otherwise))
        },
    );
}

/// The first release's fault: bands are planned for a sum that resumes, and its loops start it afresh.
#[test]
fn a_restart_for_each_band_is_refused() {
    let text =
        BANDED.replace("    for i in 0..m", "    for q in 0..n\n      f64[y + 8*q] = f64[x + 8*q]\n    for i in 0..m");
    let (mut built, resuming) = (Built::new(&text, &Options::default()), plan(BANDED));
    assert!(built.check(&built.tuned.loops).is_ok());
    let (mut kernels, draft) = kernels(&built.plan, &Options::default(), &built.target);
    for (kernel, statement) in kernels.iter_mut().zip(&resuming.statements) {
        kernel.joint = Joint::of(statement);
    }
    built.tuned = tune(&resuming, &kernels, draft, &built.target);
    assert!(built.tuned.loops.to_string().contains("for band"));
    assert!(matches!(built.check(&built.tuned.loops), Err(Fault::Differs | Fault::MayTrap)));
}

#[test]
fn zeros_in_idle_lanes_are_refused() {
    let faults = refuses(
        |name, built| {
            // These run their ragged tiles as trials.
            let has_trials = ["test", "outputs", "two sums from", "columns that skip", "padded"]
                .iter()
                .any(|kind| name.contains(kind));
            name.contains("tiled") && has_exact_sums(name, built) && !has_trials
        },
        |function, stmt| {
            let Stmt::Set(Place::Memory(to, 1), Data::Leaf(Place::Memory(from, _))) = stmt else { return None };
            let is_padding = function.name.ends_with("pad")
                && to.ty.is_float()
                && from.address.table.is_some() == to.address.table.is_some();
            is_padding.then(|| Stmt::Set(Place::Memory(to.clone(), 1), Data::Const(Value::zero(to.ty))))
        },
    );
    assert!(faults.iter().all(|fault| *fault == Fault::MayTrap), "{faults:?}");
}

#[test]
fn a_call_that_a_test_comes_to_guard_is_refused_if_it_sets_errno() {
    let text = |value: &str| {
        format!(
            "ptr a b; i64 n; f64 s\nfor i in 0..n\n  t = sqrt(f64[a + 8*i])\n  f64[b + 8*i] = select(f64[a + 8*i] > 0, {value}, s)"
        )
    };
    let mut built = Built::of(
        nest(&text("t")),
        plan(&text("sqrt(f64[a + 8*i])").replace("t = sqrt", "t = abs")),
        "",
        &Options::default(),
    );
    assert!(built.check(&built.tuned.loops).is_ok());
    built.target.sets_errno = true;
    assert_eq!(built.check(&built.tuned.loops), Err(Fault::SkipsCall));
}

#[test]
fn a_dropped_mask_is_refused() {
    refuses(
        |name, _| name.contains("from the column"),
        |_, stmt| {
            let Stmt::Set(target, Data::Apply(Op::Select, parts)) = stmt else { return None };
            Some(Stmt::Set(target.clone(), parts[1].clone()))
        },
    );
}

#[test]
fn a_step_that_is_taken_although_it_is_skipped_is_refused() {
    refuses(
        |name, _| name.contains("skip steps") || name.contains("padded"),
        |function, stmt| match stmt.clone() {
            Stmt::Set(target, Data::Apply(Op::Select, parts)) if function.name.ends_with("skipping") => {
                Some(Stmt::Set(target, parts[1].clone()))
            }
            Stmt::If(_, then, otherwise) if function.name.ends_with("skipping") => {
                Some(Stmt::If(Cond::All(vec![]), then, otherwise))
            }
            Stmt::Set(count @ Place::Memory(..), _) if function.name.ends_with("count") => {
                Some(Stmt::Set(count.clone(), Data::Const(Value::zero(count.ty()))))
            }
            _ => None,
        },
    );
}

#[test]
fn a_kernel_without_its_survey_is_refused_for_what_it_touches() {
    let mut built = Built::new(&recipes::skipping("f64[a + 8*i*k + 8*p]"), &Options::default());
    assert!(built.check(&built.tuned.loops).is_ok());
    built.tuned.surveys = None;
    assert_eq!(built.check(&built.tuned.loops), Err(Fault::StrayRead));
}

#[test]
fn a_store_that_the_nest_may_never_make_is_refused() {
    let text = "ptr a b; i64 n; f64 s\nfor i in 0..n\n  t = f64[a + 8*i]\n  is_less = t < f64[b + 8*i]\n  when is_less\n    f64[b + 8*i] = t";
    let careless = Plan { sparing: vec![], ..plan(text) };
    for (plan, verdict) in [(plan(text), None), (careless, Some(Fault::StrayWrite))] {
        let built = Built::of(nest(text), plan, "", &Options::default());
        assert_eq!(built.check(&built.tuned.loops).err(), verdict);
    }
}

#[test]
fn idle_lanes_outside_a_trial_are_refused() {
    let faults = refuses(
        |name, _| {
            ["test on data", "of outputs", "from the column", "columns that skip", "padded"]
                .iter()
                .any(|kind| name.contains(kind))
        },
        |_, stmt| {
            let Stmt::Trial(_, attempt, redo) = stmt.clone() else { return None };
            Some(Stmt::Trial(Cond::Any(vec![]), attempt, redo))
        },
    );
    assert!(faults.iter().all(|fault| *fault == Fault::MayTrap), "{faults:?}");
}

#[test]
fn a_buffer_that_is_too_short_is_refused() {
    refuses(
        |name, _| name == "tiled" || name.contains("with a buffer"),
        |_, stmt| {
            let Stmt::OnHeap(mut buffers, code, body) = stmt.clone() else { return None };
            buffers[1].count = &buffers[1].count - 1;
            Some(Stmt::OnHeap(buffers, code, body))
        },
    );
}

#[test]
fn threads_that_share_their_panels_are_refused() {
    let faults = refuses(
        |name, _| name == "tiled on threads",
        |_, stmt| {
            let Stmt::For(range, mut body) = stmt.clone() else { return None };
            let Order::Parallel { worker, .. } = range.order else { return None };
            body.change_polys(&mut |poly| poly.substitute(worker, &Poly::default()));
            Some(Stmt::For(range, body))
        },
    );
    assert_eq!(faults, [Fault::Race]);
}

#[test]
fn scratch_that_was_never_written_is_refused() {
    let faults = refuses(
        |name, _| name == "tiled" || name == "strip",
        |function, stmt| {
            let is_first_write = function.name.ends_with("pack") || matches!(stmt, Stmt::Set(_, Data::Const(_)));
            (is_first_write && matches!(stmt, Stmt::Set(Place::Memory(..), _)))
                .then(|| Stmt::If(Cond::Any(vec![]), vec![], vec![]))
        },
    );
    assert!(faults.iter().all(|fault| *fault == Fault::Unwritten), "{faults:?}");
}

/// The first release's fault: a band packs whole strips, and divides by rows that only later bands write.
#[test]
fn packing_a_divisor_that_is_written_later_is_refused() {
    let text = "ptr a d w y; i64 n k; i32 s
        for i in 0..n
          for p in 0..k
            i32[w + 4*p] = i32[a + 4*i*k + 4*p] * 3
            i32[d + 4*i*k + 4*p] = or(i32[a + 4*i*k + 4*p], 1)
          for j in 0..i+1
            t = 0
            for q in 0..k
              t = t + i32[w + 4*q] * (1000 / i32[d + 4*j*k + 4*q])
            i32[y + 4*i*n + 4*j] = t";
    let built = Built::new(text, &Options::default());
    assert!(built.check(&built.tuned.loops).is_ok() && built.tuned.loops.to_string().contains("for band"));
    let unclipped = mutants(&built.tuned.loops, |function, stmt| {
        let Stmt::Let(var, Size::Min(whole, _)) = stmt else { return None };
        (function.variables[var.0].name == "end").then(|| Stmt::Let(*var, Size::Min(whole.clone(), whole.clone())))
    });
    assert!(unclipped.iter().any(|(_, mutant)| built.check(mutant).err() == Some(Fault::MayTrap)));
}

/// The first release's fault: both forms agree on small counts.
#[test]
fn a_division_that_moved_into_its_sum_is_refused() {
    let text = "ptr a y; i64 m n; i32 s
        for j in 0..n
          t = 0
          for i in 0..m
            t = t + ui32(i32[a + 4*i*n + 4*j] > 0)
          i32[y + 4*j] = t / 10";
    let mut wrong = plan(text);
    let [start, step] = wrong.statements[0].value.find_fold().unwrap().clone();
    let term = Expr::binary(Op::Div, step.as_sum_step().unwrap().1.clone(), Expr::Const(Value::int(step.ty(), 10)));
    wrong.statements[0].value = Expr::fold(start, Expr::binary(Op::Add, Expr::Acc(step.ty()), term));
    let built = Built::of(nest(text), wrong, "", &Options::default());
    assert!(matches!(built.check(&built.tuned.loops), Err(Fault::Differs | Fault::MayTrap)));
}

#[test]
fn kernels_that_regroup_pass_only_where_that_is_allowed() {
    let text = product("0..n", "0..k", QUOTIENT).replace("for i in 0..m", "for i in 0..1");
    let mut built =
        Built::new(&text.replace("p*n + 8*j", "j*k + 8*p"), &Options { fp: Fp::Reassoc, ..Options::default() });
    assert!(built.check(&built.tuned.loops).is_ok());
    built.target.may_reorder_sums = false;
    assert_eq!(built.check(&built.tuned.loops).err(), Some(Fault::Regroups));
}
