//! A nest for each recipe and each of its variations.

use crate::recurrences::{ELIMINATION, INVERSE, ONE_SOLVE, SKIPPING_SOLVE, SOLVE, filter, solve_from_the_newest};
use crate::sparse::{SAMPLED, SCATTERED, TIMES_MATRIX};
use crate::support::Built;
use stagg_core::options::{Backend, Fp, Options};
use stagg_core::schedule::scratch_bytes;

/// `c(i,j) = start + term`, summed over `p`, with these bounds for `j` and `p`.
pub fn product(columns: &str, steps: &str, term: &str) -> String {
    format!(
        "ptr a b c; i64 m n k; f64 s
        for i in 0..m
          for j in {columns}
            t = f64[c + 8*i*n + 8*j] * s
            for p in {steps}
              t = t + {term}
            f64[c + 8*i*n + 8*j] = t"
    )
}

pub const PRODUCT: &str = "f64[a + 8*i*k + 8*p] * f64[b + 8*p*n + 8*j]";
pub const QUOTIENT: &str = "f64[a + 8*i*k + 8*p] / f64[b + 8*p*n + 8*j]";

const BUFFERED: &str = "ptr a b c; i64 m n k; f32 s
    for i in 0..m
      for j in 0..n
        t = 0
        for p in 0..k
          t = t + f32[a + 4*i*k + 4*p] * f32[b + 4*j*k + 4*p]
        f32[c + 8*i, 4*j] = f32[c + 8*i, 4*j] + t * s";
const WINDOWS: &str = "ptr x w y; i64 m h r; f64 s
    for o in 0..m
      for i in 0..h
        for j in 0..h
          for u in 0..r
            for v in 0..r
              f64[y + 8*o*h*h + 8*i*h + 8*j] = f64[y + 8*o*h*h + 8*i*h + 8*j] + f64[x + 800*i + 800*u + 8*j + 8*v] * f64[w + 8*o*r*r + 8*u*r + 8*v]";
const STRIP: &str = "ptr a x y; i64 m n; f64 s
    for j in 0..n
      t = 0
      for i in 0..m
        t = t + f64[a + 8*i*n + 8*j] / f64[x + 8*i]
      f64[y + 8*j] = t * s";
const ROWS: &str = "ptr a x y; i64 m n; f64 s
    for i in 0..m
      t = 0
      for j in 0..n
        t = t + f64[a + 8*i*n + 8*j] * f64[x + 8*j]
      f64[y + 8*i] = t";
const DOT: &str = "ptr a x y; i64 n; f64 s
    for j in 0..n
      f64[y] = f64[y] + f64[a + 8*j] * f64[x + 8*j]";
/// Both sums read `a`, and the second goes on from band to band.
pub const BANDED: &str = "ptr a x y z; i64 m n; f64 s
    for i in 0..m
      f64[z + 8*i] = 0
      for j in 0..n
        f64[z + 8*i] = f64[z + 8*i] + f64[a + 8*i*n + 8*j] * f64[x + 8*j]
      for l in 0..n
        f64[y + 8*l] = f64[y + 8*l] + f64[a + 8*i*n + 8*l] * f64[z + 8*i]";

/// The two parts of a complex product, each scaled by both.
pub fn complex_product(steps: &str) -> String {
    format!(
        "ptr a b c; i64 m n k; f64 s
        for i in 0..m
          for j in 0..n
            re = 0
            im = 0
            for p in {steps}
              x = f64[a + 16*i*k + 16*p]
              y = f64[a + 16*i*k + 16*p + 8]
              re = re + (x * f64[b + 16*p*n + 16*j] - y * f64[b + 16*p*n + 16*j + 8])
              im = im + (x * f64[b + 16*p*n + 16*j + 8] + y * f64[b + 16*p*n + 16*j])
            old = f64[c + 16*i*n + 16*j]
            f64[c + 16*i*n + 16*j] = re - s * f64[c + 16*i*n + 16*j + 8]
            f64[c + 16*i*n + 16*j + 8] = im + s * old"
    )
}

/// Two sums share an exponential of `f64[a + {element}]`.
pub fn weighted_mean(element: &str) -> String {
    format!(
        "ptr a x y; i64 m n; f64 s
        for i in 0..m
          top = 0
          bottom = 0
          for j in 0..n
            w = exp(f64[a + {element}])
            top = top + w * f64[x + 8*j]
            bottom = bottom + w
          f64[y + 8*i] = top / bottom"
    )
}

/// A product whose steps are skipped where `tested` is zero.
pub fn skipping(tested: &str) -> String {
    format!(
        "ptr a b c; i64 m n k; f64 s
    for i in 0..m
      for j in 0..n
        for p in 0..k
          is_set = {tested} != 0
          when is_set
            f64[c + 8*i*n + 8*j] = f64[c + 8*i*n + 8*j] + {QUOTIENT}"
    )
}

const PADDED: &str = "ptr x w y; i64 m n k r pad; f64 s
    for o in 0..m
      for j in 0..n
        t = 0
        for c in 0..k
          for u in 0..r
            if j + u - pad >= 0
              if n - 1 - j - u + pad >= 0
                t = t + f64[w + 8*o*k*r + 8*c*r + 8*u] / f64[x + 8*c*n + 8*j + 8*u - 8*pad]
        f64[y + 8*o*n + 8*j] = t";

const TRANSPOSED: &str = "ptr a b; i64 m n; f64 s
    for i in 0..m
      for j in 0..n
        f64[b + 8*j*m + 8*i] = f64[a + 8*i*n + 8*j] * s";

pub fn all() -> Vec<(&'static str, Built)> {
    let (exact, whole) = (Options::default(), product("0..n", "0..k", PRODUCT));
    let reassoc = Options { fp: Fp::Reassoc, ..Options::default() };
    let (threads, blas) =
        (Options { threads: true, ..exact.clone() }, Options { backend: Backend::Blas, ..reassoc.clone() });
    let guarded = format!("select(f64[a + 8*i*k + 8*p] < f64[b + 8*p*n + 8*j], {QUOTIENT}, s)");
    let nests = [
        ("plain", whole.clone(), &Options { backend: Backend::Taco, ..exact.clone() }),
        ("tiled", whole.clone(), &exact),
        ("tiled quotients", product("0..n", "0..k", QUOTIENT), &exact),
        ("tiled with a buffer", BUFFERED.into(), &exact),
        ("tiled over collapsed loops", WINDOWS.into(), &exact),
        ("tiled with a test on data", product("0..n", "0..k", &guarded), &exact),
        ("tiled over a triangle of outputs", product("0..i+1", "0..k", PRODUCT).replace("*n", "*m"), &exact),
        ("tiled with sums up to the row", product("0..n", "0..i+1", PRODUCT), &exact),
        ("tiled with sums from the column", product("0..n", "j..n", PRODUCT), &exact),
        ("tiled with two sums", complex_product("0..k"), &exact),
        ("tiled with two sums from the column", complex_product("j..n"), &exact),
        ("strip with two sums", weighted_mean("8*j*m + 8*i"), &exact),
        ("row-blocked with two sums", weighted_mean("8*i*n + 8*j"), &exact),
        ("tiled with rows that skip steps", skipping("f64[a + 8*i*k + 8*p]").replace(QUOTIENT, PRODUCT), &exact),
        ("tiled with columns that skip steps", skipping("f64[b + 8*p*n + 8*j]"), &exact),
        ("tiled over a padded window", PADDED.into(), &exact),
        ("strip over a triangle", STRIP.replace("for i in 0..m", "for i in 0..j+1"), &exact),
        ("strip with a gathered operand", STRIP.replace("x + 8*i", "x + 24*j"), &exact),
        ("row-blocked over a triangle", ROWS.replace("for j in 0..n", "for j in 0..i+1"), &exact),
        ("transposing", TRANSPOSED.into(), &exact),
        ("tiled on threads", whole.clone(), &threads),
        ("strip", STRIP.into(), &exact),
        ("row-blocked", ROWS.into(), &exact),
        ("row-blocked with split sums", ROWS.into(), &reassoc),
        ("row-blocked on threads", ROWS.into(), &threads),
        ("row-blocked in bands", BANDED.into(), &exact),
        ("vector-sum", DOT.into(), &reassoc),
        ("CBLAS for a matrix", whole, &blas),
        ("CBLAS for a vector", ROWS.into(), &blas),
        ("sparse in vectors", TIMES_MATRIX.into(), &exact),
        ("sparse through a buffer", TIMES_MATRIX.replace("8*i*n + 8*j", "8*j*m + 8*i"), &exact),
        ("sparse in scalars", TIMES_MATRIX.replace("8*k*n + 8*j", "8*j*m + 8*k"), &exact),
        ("sparse over entries", SAMPLED.into(), &exact),
        ("sparse to scattered rows", SCATTERED.into(), &exact),
        ("blocked solve", SOLVE.into(), &exact),
        ("blocked solve with a scout", SKIPPING_SOLVE.into(), &exact),
        ("blocked solve for one vector", ONE_SOLVE.into(), &exact),
        ("blocked inverse", INVERSE.into(), &exact),
        ("blocked elimination", ELIMINATION.into(), &exact),
        ("blocked elimination on threads", ELIMINATION.into(), &threads),
        ("side-by-side as the rows lie", filter("Y * f64[y + 8*j*n + 8*i]"), &exact),
        ("side-by-side on packed rows", filter("f64[y + 8*j*n + 8*i] / Y"), &exact),
        ("side-by-side with sums", solve_from_the_newest(), &exact),
        (
            "stepwise",
            filter("Y * s").replace("8*j*n + 8*i - 8", "8*j + 8*(i - 1)*m").replace("8*j*n + 8*i", "8*j + 8*i*m"),
            &exact,
        ),
    ];
    nests.into_iter().map(|(name, text, options)| (name, Built::new(&text, options))).collect()
}

#[test]
fn each_recipe_is_chosen_and_passes_the_checker() {
    for (name, built) in all() {
        let deepest = built.kernels.iter().rev().max_by_key(|kernel| kernel.joint.extents.len()).unwrap();
        assert!(name.starts_with(deepest.description()), "{name} is {}", deepest.description());
        let verdict = built.check(&built.tuned.loops);
        assert!(verdict.is_ok(), "{name}: {verdict:?}\n{}", built.tuned.loops);
    }
}

#[test]
fn statements_that_share_values_are_one_kernel_with_no_scratch_array() {
    for text in [complex_product("0..k"), weighted_mean("8*i*n + 8*j")] {
        let Built { plan, kernels, .. } = Built::new(&text, &Options::default());
        assert!(plan.statements.len() > 1 && kernels.len() == 1, "{text}");
        assert_eq!(scratch_bytes(&plan, &kernels), [0.into()]);
    }
}

#[test]
fn a_statement_that_reads_another_point_s_output_keeps_a_kernel_of_its_own() {
    let text = "ptr a b c; i64 n; f32 s
        for i in 0..n
          for j in 0..n
            f32[b + 4*i*n + 4*j] = f32[a + 4*i*n + 4*j] * s
        for p in 0..n
          for q in 0..n
            f32[c + 4*p*n + 4*q] = f32[a + 4*p*n + 4*q] + f32[b + 4*q*n + 4*p]";
    assert_eq!(Built::new(text, &Options::default()).kernels.len(), 2);
    assert_eq!(Built::new(&text.replace("4*q*n + 4*p", "4*p*n + 4*q"), &Options::default()).kernels.len(), 1);
}

#[test]
fn a_thin_path_that_the_guard_rules_out_is_left_out() {
    let built = Built::new(&product("0..n", "0..k", PRODUCT).replace("c + 8*i*n", "c + 8*i*m"), &Options::default());
    assert!(built.check(&built.tuned.loops).is_ok());
    assert!(!built.tuned.loops.to_string().contains("_strip("));
}

#[test]
fn products_of_any_layout_and_bounds_share_their_tiles() {
    let tiles = |text: &str| {
        let functions = Built::new(text, &Options::default()).tuned.loops.functions;
        functions.into_iter().map(|function| function.name).filter(|name| name.ends_with("_tile")).collect::<Vec<_>>()
    };
    let whole = tiles(&product("0..n", "0..k", PRODUCT));
    assert_eq!(whole.len(), 3);
    assert_eq!(whole, tiles(&product("0..n", "j..n", "f64[a + 8*i*k + 8*p] * f64[b + 8*j*n + 8*p]")));
    assert_eq!(
        whole,
        tiles(
            WINDOWS
                .replace(
                    "f64[x + 800*i + 800*u + 8*j + 8*v] * f64[w + 8*o*r*r + 8*u*r + 8*v]",
                    "f64[w + 8*o*r*r + 8*u*r + 8*v] * f64[x + 800*i + 800*u + 8*j + 8*v]"
                )
                .as_str()
        )
    );
}

#[test]
fn a_limit_that_ties_two_summed_axes_to_the_row_is_followed_by_the_inner_one() {
    let text = "ptr a y; i64 m n; f64 s
        for i in 0..m
          for j in 0..n
            for k in 0..n
              if i + k - j >= 0
                f64[y + 8*i] = f64[y + 8*i] + f64[a + 8*i*n*n + 8*j*n + 8*k]";
    let built = Built::new(text, &Options::default());
    assert_eq!(built.kernels[0].description(), "row-blocked");
    assert_eq!(built.check(&built.tuned.loops).err(), None);
}
