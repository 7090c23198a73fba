//! Recovery on small functions, with no LLVM.

mod text;

use stagg_core::Refusal;
use stagg_core::loops::Loops;
use stagg_recover::Program;

/// A loop in which `i` counts from 0 while `i + 1 < n`, with `body` before its test.
fn counting(body: &str) -> String {
    format!(
        "ptr a b; i64 n flag; i32 short
        entry:
          jump head
        head:
          i = i64 phi entry i64:0 latch next
          {body}
          jump latch
        latch:
          next = i64 add i i64:1
          goes_on = i1 lt next n
          branch goes_on head exit
        exit:"
    )
}

/// Sets `at` to the address of `a[i]`.
const ELEMENT: &str = "offset = i64 mul i i64:4\nat = ptr add a offset";

/// Each version's loops, and all else that it prints.
fn recover(text: &str) -> Result<Vec<(String, String)>, Refusal> {
    let program = Program::new(text::function(text));
    let (_, versions) = program.recover(program.outermost()[0])?;
    let parts = |version: &stagg_recover::Version| {
        let printed = version.nest.to_string();
        let (checks, loops) = printed.split_at(printed.find("for ").unwrap());
        (loops.into(), checks.into())
    };
    Ok(versions.iter().map(parts).collect())
}

#[test]
fn a_counter_gives_a_subscript_and_a_trip_count() {
    let (loops, checks) = recover(&counting(&format!("{ELEMENT}\nstore at f32:2"))).unwrap().remove(0);
    assert_eq!(loops, "for i0 in 0 .. n\n  f32[4*i0 + a] = 2.0\n");
    assert!(checks.contains("assume n >= 1\n"), "{checks}");
}

#[test]
fn a_pointer_that_advances_has_a_closed_form() {
    let body = "at = ptr phi entry a latch after\nafter = ptr add at flag\nstore at f32:2";
    assert_eq!(recover(&counting(body)).unwrap()[0].0, "for i0 in 0 .. n\n  f32[i0*flag + a] = 2.0\n");
}

#[test]
fn a_narrow_subscript_is_assumed_not_to_wrap() {
    let body = "low = i32 i32 i\nsum = i32 add low short\nwide = i64 i64 sum\nat = ptr add a wide\nstore at i8:2";
    let (loops, checks) = recover(&counting(body)).unwrap().remove(0);
    assert_eq!(loops, "for i0 in 0 .. n\n  i8[i0 + a + short] = 2\n");
    assert!(checks.contains("assume 2147483648 >= n + short\n"), "{checks}");
}

#[test]
fn each_outcome_of_an_invariant_test_is_a_version() {
    let body = format!(
        "{ELEMENT}\nis_set = i1 gt flag i64:0\nbranch is_set one two\none:\nstore at f32:1\njump latch\ntwo:\nstore at f32:2"
    );
    let stored =
        recover(&counting(&body)).unwrap().into_iter().map(|(loops, _)| loops.split(" = ").last().unwrap().to_string());
    assert_eq!(stored.collect::<Vec<_>>(), ["1.0\n", "2.0\n"]);
}

#[test]
fn the_extracted_code_leaves_out_what_only_another_version_reaches() {
    let other = "two:\nk = i64 phi head i\nfar = ptr add a k\nstore far i8:2";
    let body = format!(
        "{ELEMENT}\nis_set = i1 gt flag i64:0\nbranch is_set one two\none:\nstore at f32:1\njump latch\n{other}"
    );
    let program = Program::new(text::function(&counting(&body)));
    let (_, versions) = program.recover(program.outermost()[0]).unwrap();
    let version = versions.iter().find(|version| version.nest.to_string().contains("= 1.0")).unwrap();
    let loops = Loops { functions: vec![version.original().function] };
    assert_eq!(loops.verify(), Ok(()));
    assert!(loops.to_string().contains("f32#1.0") && !loops.to_string().contains("i8#2"), "{loops}");
}

#[test]
fn a_store_under_a_test_on_data_stays_under_it() {
    let body = format!(
        "{ELEMENT}\nx = f32 load at\nis_positive = i1 gt x f32:0\nbranch is_positive then latch\nthen:\nstore b x"
    );
    let loops = recover(&counting(&body)).unwrap().remove(0).0;
    assert_eq!(loops, "for i0 in 0 .. n\n  t0 = f32[4*i0 + a]\n  t1 = t0 > 0.0\n  when t1\n    f32[b] = t0\n");
}

#[test]
fn a_clamped_subscript_is_loaded_in_cases() {
    let body = "near = i64 min i flag\nfrom = ptr add b near\nx = i8 load from\nto = ptr add a i\nstore to x";
    let loops = recover(&counting(body)).unwrap().remove(0).0;
    assert!(loops.contains("if i0 - flag >= 0\n    t0 = i8[b + flag]\n  else\n    t0 = i8[i0 + b]\n"), "{loops}");
}

#[test]
fn a_counter_that_is_divided_gets_a_loop_for_each_digit() {
    let body = "row = i64 div i flag\nfrom = ptr add b row\nx = i8 load from\nto = ptr add a i\nstore to x";
    let loops = recover(&counting(body)).unwrap().remove(0).0;
    assert!(loops.contains("for i1 in 0 .. flag, ") && loops.contains("t0 = i8[i0 + b]"), "{loops}");
}

#[test]
fn a_subscript_from_an_array_is_a_lookup_that_the_guard_scans() {
    let body = format!("{ELEMENT}\nindex = i32 load at\nwide = i64 i64 index\nto = ptr add b wide\nstore to i8:1");
    let (loops, checks) = recover(&counting(&body)).unwrap().remove(0);
    assert!(loops.ends_with("i8[b + i32[4*i0 + a]] = 1\n"), "{loops}");
    assert!(checks.contains("least(i32[4*i0 + a])") && checks.contains("greatest(i32[4*i0 + a])"), "{checks}");
}

#[test]
fn what_cannot_be_recovered_is_refused_for_its_reason() {
    let positive = format!("{ELEMENT}\nx = f32 load at\nis_positive = i1 gt x f32:0");

    for (body, refusal) in [
        (format!("{positive}\nindex = i64 i64 x\nto = ptr add b index\nstore to i8:1"), Refusal::SizeOnFloat),
        (format!("{positive}\nbranch is_positive away stay\naway:\nstay:\nstore at f32:1"), Refusal::LeavesEarly),
    ] {
        assert_eq!(recover(&counting(&body)), Err(refusal), "{body}");
    }
}
