//! Random nests go from the plan through the recipes to the checker, with no compiler. `make fuzz-loops` runs many.

use crate::recurrences;
use crate::support::{Built, nest};
use fastrand::Rng;
use itertools::Itertools;
use stagg_core::options::{Backend, Fp, Options};
use stagg_core::split::{Grouping, factor_products, hoist_calls, split};
use stagg_core::target::Target;
use stagg_core::verify::{Fault, samples};
use std::collections::BTreeMap;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// A loop's counter, and the size that it stays below.
type Counter = (String, &'static str);

struct Writer {
    random: Rng,
    ty: &'static str,
    arrays: usize,
    counters: usize,
    /// Elements that later statements may read, each with the counters that it needs.
    known: Vec<(String, Vec<Counter>)>,
    lines: Vec<String>,
}

impl Writer {
    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.random.usize(..choices.len())].clone()
    }

    fn one_in(&mut self, count: u8) -> bool {
        self.random.u8(..count) == 0
    }

    fn line(&mut self, depth: usize, text: String) {
        self.lines.push(format!("{}{text}", " ".repeat(depth)));
    }

    /// Opens a loop inside `scope`.
    fn open(&mut self, scope: &mut Vec<Counter>) -> Counter {
        self.counters += 1;
        let mut size = self.pick(&["m", "n", "k", "m", "n", "k", "m", "n", "k", "3"]);
        let mut range = format!("0..{size}");
        if !scope.is_empty() && self.one_in(7) {
            let (outer, own) = self.pick(scope);
            (range, size) = (self.pick(&[format!("0..{outer}+1"), format!("{outer}..{own}")]), own);
        }
        scope.push((format!("x{}", self.counters), size));
        self.line(scope.len() - 1, format!("for x{} in {range}", self.counters));
        scope[scope.len() - 1].clone()
    }

    /// An element of a new array, in one of several layouts.
    fn element(&mut self, counters: &[Counter], is_written: bool) -> String {
        let (mut counters, bytes) = (counters.to_vec(), self.ty[1..].parse::<i32>().unwrap() / 8);
        if self.one_in(3) {
            self.random.shuffle(&mut counters);
        }
        self.arrays += 1;
        let rows = (counters.len() > 1 && self.one_in(10)).then(|| counters.remove(0).0);
        let (mut stride, mut offset) = (format!("{}", bytes * if self.one_in(12) { 2 } else { 1 }), "0".to_string());
        for (name, size) in counters.iter().rev() {
            offset += &format!(" + {stride}*{name}");
            // An input's window slides, and a row may be longer than the loop.
            if is_written || !self.one_in(8) {
                stride += &if self.one_in(6) { format!("*({size} + 2)") } else { format!("*{size}") };
            }
        }
        let (ty, array) = (self.ty, self.arrays);
        rows.map_or(format!("{ty}[a{array} + {offset}]"), |row| format!("{ty}[a{array} + 8*{row}, {offset}]"))
    }

    fn operand(&mut self, counters: &[Counter]) -> String {
        let fits = |(_, needs): &&(String, Vec<Counter>)| needs.iter().all(|counter| counters.contains(counter));
        let known = self.known.iter().filter(fits).map(|known| known.0.clone()).collect_vec();
        let element =
            if !known.is_empty() && self.one_in(2) { self.pick(&known) } else { self.element(counters, false) };
        let call = if self.ty.starts_with('f') { "exp(@)" } else { "@" };
        self.pick(&["@", "@", "@", "@", "(s * @)", "(7 / @)", "abs(@)", call]).replace('@', &element)
    }

    fn term(&mut self, free: &[Counter], summed: &[Counter]) -> String {
        let cut = if self.one_in(4) { self.random.usize(..=free.len()) } else { free.len().div_ceil(2) };
        let shared = if cut > 1 && self.one_in(2) { &free[..1] } else { &[] };
        let [a, b] =
            [[&free[..cut], summed].concat(), [shared, &free[cut..], summed].concat()].map(|side| self.operand(&side));
        let forms = [
            "A * B",
            "A * B",
            "A * B",
            "A * B",
            "A / B",
            "abs(A - B)",
            "select(A < B, A * B, s)",
            "select(A > 0, s * A, 2) * B",
            "A",
        ];
        self.pick(&forms).replace('A', &a).replace('B', &b)
    }

    /// At times opens a test on data, or those of a padded window. Returns how many.
    fn tests(&mut self, free: &[Counter], summed: &[Counter], term: &str) -> usize {
        let depth = free.len() + summed.len();
        let Some(((x, size), (u, _))) =
            (!free.is_empty() && self.one_in(5)).then(|| (self.pick(free), self.pick(summed)))
        else {
            return 0;
        };
        // Recovery refuses an integer division under a test on data.
        if self.one_in(2) && (self.ty.starts_with('f') || !term.contains('/')) {
            let (tested, name) = (self.element(&[&[(x, size)], summed].concat(), false), format!("is{}", self.arrays));
            self.line(depth, format!("{name} = {tested} != 0"));
            self.line(depth, format!("when {name}"));
            return 1;
        }
        self.line(depth, format!("if {x} + {u} - pad >= 0"));
        self.line(depth + 1, format!("if {size} - 1 - {x} - {u} + pad >= 0"));
        2
    }

    fn sum(&mut self, free: &[Counter]) {
        let (output, mut scope, total) = (self.element(free, true), free.to_vec(), format!("t{}", self.arrays));
        let (in_place, start) = (self.one_in(2), [String::from("0"), format!("{output} * s"), self.operand(free)]);
        let (acc, start) = (if in_place { &output } else { &total }, self.pick(&start));
        if !in_place || self.one_in(2) {
            self.line(free.len(), format!("{acc} = {start}"));
        }
        let count = if free.len() < 3 && self.one_in(6) { 2 } else { 1 };
        let summed = (0..count).map(|_| self.open(&mut scope)).collect_vec();
        let (term, step) = (self.term(free, &summed), self.pick(&["@ + T", "@ + T", "@ + T", "@ - T", "max(@, T)"]));
        let depth = scope.len() + self.tests(free, &summed, &term);
        self.line(depth, format!("{acc} = {}", step.replace('@', acc).replace('T', &format!("({term})"))));
        let ending = self.pick(&["@", "@", "@ / 10", "@ * s + O", "select(@ > 0, @ * s, 0)"]).replace('O', &output);
        self.line(free.len(), format!("{output} = {}", ending.replace('@', acc)));
        self.known.push((output, free.to_vec()));
    }

    /// Sums in one loop that share operands, and outputs that mix them and each other's old values.
    fn joined_sums(&mut self, free: &[Counter]) {
        let count = self.random.usize(2..=3);
        let outputs = (0..count).map(|_| self.element(free, true)).collect_vec();
        let (in_place, mut scope) = (self.one_in(3), free.to_vec());
        let accs =
            if in_place { outputs.clone() } else { (0..count).map(|nth| format!("t{}n{nth}", self.arrays)).collect() };
        for acc in accs.iter().filter(|_| !in_place) {
            let start = [String::from("0"), self.pick(&outputs)];
            let start = self.pick(&start);
            self.line(free.len(), format!("{acc} = {start}"));
        }
        let summed = [self.open(&mut scope)];
        let (shared, known) = (self.term(free, &summed), std::mem::take(&mut self.known));
        for acc in &accs {
            let own = self.operand(&summed);
            let term = self.pick(&["S", "(S) * O", "(S) - O"]).replace('S', &shared).replace('O', &own);
            self.line(scope.len(), format!("{acc} = {acc} + ({term})"));
        }
        self.known = known;
        for output in outputs.iter().filter(|_| !in_place) {
            let value = format!("{} * s - {} + {}", self.pick(&accs), self.pick(&accs), self.pick(&outputs));
            self.line(free.len(), format!("{output} = {value}"));
        }
    }

    /// A row that each iteration of the outer loop fills, for a sum that runs along it.
    fn scratch_row(&mut self, outer: &[Counter]) {
        let mut scope = outer.to_vec();
        let along = self.open(&mut scope);
        let (row, value) = (self.element(std::slice::from_ref(&along), true), self.operand(&scope));
        self.line(scope.len(), format!("{row} = {value} * 3"));
        let mut scope = outer.to_vec();
        let column = self.open(&mut scope);
        let output = self.element(&scope, true);
        self.counters += 1;
        let step = (format!("x{}", self.counters), along.1);
        self.line(scope.len(), format!("for {} in 0..{}", step.0, step.1));
        let (row, other) =
            (row.replace(&format!("*{}", along.0), &format!("*{}", step.0)), self.operand(&[step, column]));
        self.line(scope.len() + 1, format!("{output} = {output} + {row} * {other}"));
    }

    /// A sum over the outer loop, on a matrix that another statement reads too.
    fn both_ways(&mut self, outer: &[Counter]) {
        let mut scope = outer.to_vec();
        let inner = self.open(&mut scope);
        let (matrix, down, across) =
            (self.element(&scope, false), self.element(&[inner], true), self.element(outer, true));
        for output in [down, across] {
            let factor = self.operand(&scope[..1]);
            self.line(scope.len(), format!("{output} = {output} + {matrix} * {factor}"));
        }
    }

    fn statement(&mut self, outer: &[Counter]) {
        let mut scope = outer.to_vec();
        match self.random.u8(..13) {
            0 if !outer.is_empty() => self.scratch_row(outer),
            1 if !outer.is_empty() => self.both_ways(outer),
            kind => {
                for _ in 0..self.pick(&[0, 1, 1, 1, 1, 2]).max(usize::from(kind == 2)) {
                    self.open(&mut scope);
                }
                if kind > 2 {
                    return if kind > 10 { self.joined_sums(&scope) } else { self.sum(&scope) };
                }
                let (output, value) = (self.element(&scope, true), self.term(&scope, &[]));
                self.line(scope.len(), format!("{output} = {value}"));
                self.known.push((output, scope));
            }
        }
    }
}

fn generate(seed: u64) -> (String, &'static str, Options) {
    let (random, known, lines) = (Rng::with_seed(seed), vec![], vec![]);
    let mut writer = Writer { random, ty: "", arrays: 0, counters: 0, known, lines };
    writer.ty = writer.pick(&["f64", "f64", "f64", "f32", "i32", "i32", "i16"]);
    let mut outer = vec![];
    if !writer.one_in(12) {
        writer.open(&mut outer);
    }
    for _ in 0..if outer.is_empty() { 1 } else { writer.pick(&[1, 1, 1, 2]) } {
        writer.statement(&outer);
    }
    let arrays = (1..=writer.arrays).map(|nth| format!("a{nth}")).join(" ");
    let text = match seed % 10 {
        0 => recurrences::random(&mut writer.random, writer.ty),
        _ => format!("ptr {arrays}; i64 m n k pad; {} s\n{}", writer.ty, writer.lines.join("\n")),
    };
    let options = Options {
        fp: writer.pick(&[Fp::Exact, Fp::Exact, Fp::Reassoc]),
        backend: writer.pick(
            &[
                [Backend::Auto; 6],
                [Backend::Blas, Backend::Blas, Backend::Taco, Backend::Auto, Backend::Auto, Backend::Auto],
            ]
            .concat(),
        ),
        threads: writer.one_in(5),
        ..Options::default()
    };
    let all = "+avx2,+fma,+avx512f,+avx512dq,+avx512bw,+avx512vl";
    (
        text,
        writer.pick(&["", "+avx2,+fma,-avx512f", "+avx2,+fma,-avx512f", "-avx2,-avx512f", "neon", "neon", all]),
        options,
    )
}

/// The kinds of kernel that it got. `None` if it has no plan.
fn judge(seed: u64) -> Option<Vec<&'static str>> {
    let (text, features, options) = generate(seed);
    let nest = nest(&text);
    let mut plan = split(&nest, Grouping::ByPointer).ok()?;
    if !plan.has_recurrence() {
        if options.fp == Fp::Reassoc {
            factor_products(&mut plan);
        }
        hoist_calls(&mut plan, false, |_, _| seed.is_multiple_of(2));
    }
    samples(&nest, &plan).ok()?;
    let mut built = Built::of(nest, plan, features, &options);
    let mut verdict = built.check(&built.tuned.loops);
    // As in a build, a window whose tiles no cheap sizes reach gets another kernel.
    let is_untiled = matches!(verdict, Err(Fault::Unreached(_))) && text.contains("pad >= 0");
    if is_untiled {
        built = Built::for_target(built.nest, built.plan, Target { may_tile: false, ..built.target }, &options);
        verdict = built.check(&built.tuned.loops);
    }
    if let Err(fault) = verdict {
        panic!("{fault}, for '{features}' and {:?}\n{text}", (options.fp, options.backend, options.threads))
    }
    let loops = built.tuned.loops.to_string();
    let others = [
        ("for band", "bands"),
        ("parallel", "threads"),
        ("trial", "trials"),
        ("mask(", "masks"),
        ("_skipping", "skips"),
    ];
    let others = others.into_iter().filter(|(sign, _)| loops.contains(sign)).map(|(_, kind)| kind);
    let others = others.chain(built.kernels.iter().any(|kernel| kernel.joint.folds().len() > 1).then_some("joints"));
    let others = others.chain(is_untiled.then_some("untiled"));
    Some(built.kernels.iter().map(|kernel| kernel.description()).chain(others).unique().chain(["nests"]).collect())
}

#[test]
fn random_nests_pass_the_checker_in_every_recipe() {
    let setting = |name, usual| std::env::var(name).map_or(usual, |text: String| text.parse::<u64>().unwrap());
    let (next, wanted) = (AtomicU64::new(setting("SEED", 0)), setting("COUNT", 1500));
    let (counts, failures) = (Mutex::new(BTreeMap::from([("nests", 0)])), Mutex::new(vec![]));
    let work = || {
        while counts.lock().unwrap()["nests"] < wanted && failures.lock().unwrap().len() < 10 {
            let seed = next.fetch_add(1, Relaxed);
            match std::panic::catch_unwind(|| judge(seed)) {
                Ok(kinds) => {
                    kinds.into_iter().flatten().for_each(|kind| *counts.lock().unwrap().entry(kind).or_default() += 1)
                }
                Err(_) => failures.lock().unwrap().push(seed),
            }
        }
    };
    std::thread::scope(|scope| {
        (0..std::thread::available_parallelism().unwrap().get()).for_each(|_| drop(scope.spawn(work)))
    });
    let (mut counts, failures) = (counts.into_inner().unwrap(), failures.into_inner().unwrap());
    println!("{counts:?}, up to seed {next:?}");
    assert!(failures.is_empty(), "these seeds failed: {failures:?}");
    assert!(counts.remove("untiled").unwrap_or(0) <= wanted / 500);
    assert_eq!(
        counts.keys().join(" "),
        "CBLAS bands blocked joints masks nests plain row-blocked side-by-side skips stepwise strip threads tiled transposing \
         trials vector-sum"
    );
}
