use crate::support::{formulas, nest, plan, scaled_product};
use stagg_core::split::{Grouping, factor_products, split};

fn refusal(text: &str) -> String {
    split(&nest(text), Grouping::ByPointer).unwrap_err().to_string()
}

#[test]
fn a_start_is_joined_with_its_sum() {
    assert_eq!(formulas(&plan(&scaled_product("f32"))), ["c(i,j) = c(i,j) * s + a(i,k) * b(k,j)"]);
}

#[test]
fn a_register_sum_is_joined_with_its_store() {
    let text = "ptr a y; i64 m n
        for i in 0..m
          t = 0
          for j in 0..n
            t = t + f32[a + 4*i*n + 4*j]
          f32[y + 4*i] = t / 2";
    assert_eq!(formulas(&plan(text)), ["y(i) = sum(j, a(i,j)) / 2.0"]);
}

#[test]
fn statements_are_ordered_by_dependence_and_not_by_the_text() {
    let text = "ptr a b c; i64 n
        for i in 1..n
          f32[b + 4*i] = f32[a + 4*i - 4]
          f32[a + 4*i] = f32[c + 4*i]";
    assert_eq!(formulas(&plan(text)), ["a(i) = c(i) for i >= 1", "b(i) = a(i-1) for i >= 1"]);
}

#[test]
fn a_dependence_that_no_small_size_shows_is_found() {
    let text = "ptr a; i64 n
        for i in 0..n
          f32[a + 4*i + 4000] = f32[a + 4*i] * 3";
    assert_eq!(formulas(&plan(text)), ["a(i+1000) = a(i) * 3.0 with i rising"]);
}

#[test]
fn a_read_ahead_of_the_write_gets_a_copy() {
    let text = "ptr a; i64 n
        for i in 0..n
          f32[a + 4*i] = f32[a + 4*i + 4] * 3";
    assert_eq!(formulas(&plan(text)), ["b(i) = a(i+1)", "a(i) = b(i) * 3.0"]);
}

#[test]
fn the_guard_is_told_to_keep_written_rows_apart() {
    let plan = plan(
        "ptr a; i64 m n lead
        for i in 0..m
          for j in 0..n
            f32[a + 4*i*lead + 4*j] = 0",
    );
    let checks: Vec<String> = plan.context.checks().iter().map(|check| plan.context.show_check(check)).collect();
    assert!(checks.contains(&"assume 4*lead >= 4*n".into()), "{checks:?}");
}

#[test]
fn a_window_does_not_widen_the_rows_of_a_triangle() {
    let plan = plan(
        "ptr a x; i64 n k pad lead
        for i in 0..n
          for j in i..n
            for u in 0..k
              if j + u - pad >= 0
                if n - 1 - j - u + pad >= 0
                  f32[a + 4*i*lead + 4*j] = f32[a + 4*i*lead + 4*j] + f32[x + 4*j + 4*u - 4*pad]",
    );
    let checks: Vec<String> = plan.context.checks().iter().map(|check| plan.context.show_check(check)).collect();
    assert!(checks.contains(&"assume 4*lead >= 4*n".into()), "{checks:?}");
}

#[test]
fn limits_are_stated() {
    let stores = (0..70).map(|n| format!("          f32[a + 4*i + 4*{n}*n] = {n}\n")).collect::<String>();
    assert_eq!(refusal(&format!("ptr a; i64 n\n        for i in 0..n\n{stores}")), "it has more than 64 statements");
}

#[test]
fn a_chain_of_three_matrices_becomes_two_products() {
    let mut plan = plan("ptr p q r s; i64 n
        for i in 0..n
          for j in 0..n
            for k in 0..n
              for l in 0..n
                f32[s + 4*i*n + 4*j] = f32[s + 4*i*n + 4*j] + f32[p + 4*i*n + 4*k] * f32[q + 4*k*n + 4*l] * f32[r + 4*l*n + 4*j]");
    factor_products(&mut plan);
    assert_eq!(formulas(&plan), ["a(i,j) = p(i,k) * q(k,j)", "s(i,j) = s(i,j) + a(i,k) * r(k,j)"]);
}

#[test]
fn a_local_has_no_value_from_the_other_side_of_a_test_on_counters() {
    let text = "ptr x w y; i64 m n; f64 unused
        for j in 0..n
          s = 0
          for i in 0..m
            is_set = f64[w + 8*i] != 0
            when is_set
              if j - 4 >= 0
                v = f64[x + 8*i*n + 8*j - 32]
              if 3 - j >= 0
                v = 2
              s = s + v * f64[w + 8*i]
          f64[y + 8*j] = s";
    let built = crate::support::Built::new(text, &Default::default());
    assert_eq!(built.check(&built.tuned.loops).err(), None);
}
