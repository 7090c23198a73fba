//! The machine that kernels are compiled for.

use crate::options::{Fp, Options, VectorBits};

/// An instruction set that a kernel can have a version for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Isa {
    Sse2,
    Neon,
    Avx2,
    Avx512,
}

impl Isa {
    pub fn name(self) -> &'static str {
        ["sse2", "neon", "avx2", "avx512"][self as usize]
    }

    pub fn named(name: &str) -> Option<Isa> {
        [Isa::Sse2, Isa::Neon, Isa::Avx2, Isa::Avx512].into_iter().find(|isa| isa.name() == name)
    }

    /// What it needs beyond the architecture's base, as LLVM writes that.
    pub fn features(self) -> &'static [&'static str] {
        match self {
            Isa::Sse2 | Isa::Neon => &[],
            Isa::Avx2 => &["avx2", "fma"],
            Isa::Avx512 => &["avx512f", "avx512dq", "avx512bw", "avx512vl", "fma"],
        }
    }

    pub fn vector_bytes(self) -> i128 {
        [16, 16, 32, 64][self as usize]
    }

    pub fn vector_registers(self) -> i128 {
        [16, 32, 16, 32][self as usize]
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Target {
    pub triple: String,
    pub cpu: String,
    /// As LLVM writes them: `+avx2`, `-sse4a`.
    pub features: Vec<String>,
    /// All else that the caller's build does to a kernel's code, in any form. It keeps their symbols apart.
    pub conventions: String,
    /// Whether nothing in the build changes kernels' code, so that they can be cached as assembly.
    pub takes_machine_code: bool,
    /// Whether generated code may call `malloc`, `memset` and the like.
    pub has_libc: bool,
    /// Whether it may call CBLAS, which it may not from code that CBLAS itself could call.
    pub has_blas: bool,
    pub may_use_threads: bool,
    /// Whether kernels may be tiled, which takes memory for panels and large sizes to check.
    pub may_tile: bool,
    /// Whether the compiler may replace math calls with those of a vector library.
    pub has_vector_math: bool,
    /// Whether math functions set `errno`.
    pub sets_errno: bool,
    /// Whether the `fp` option or the code's fast-math flags allow any order of evaluation.
    pub may_reorder_sums: bool,
    /// Whether the flags do, so that the compiler reorders sums by itself.
    pub has_fast_math: bool,
    /// Widest first. The last needs no test. Empty if the build forbids vector registers.
    pub isas: Vec<Isa>,
}

impl Target {
    pub fn new(triple: &str, cpu: &str, features: &str, has_libc: bool, options: &Options) -> Target {
        let features = features.split(',').filter(|feature| !feature.is_empty()).map(String::from).collect();
        let mut target = Target {
            triple: triple.into(),
            cpu: cpu.into(),
            features,
            conventions: String::new(),
            takes_machine_code: false,
            has_libc,
            has_blas: has_libc,
            may_use_threads: options.threads && has_libc,
            may_tile: has_libc,
            has_vector_math: false,
            sets_errno: false,
            may_reorder_sums: options.fp == Fp::Reassoc,
            has_fast_math: false,
            isas: vec![],
        };
        target.isas = target.instruction_sets(options.vector_bits);
        target
    }

    pub fn is_supported(&self) -> bool {
        (self.triple.starts_with("x86_64") || self.is_aarch64() && !self.triple.contains("_be"))
            && !self.triple.contains("windows")
    }

    fn has(&self, feature: &str) -> Option<bool> {
        self.features.iter().rev().find(|entry| entry.get(1..) == Some(feature)).map(|entry| entry.starts_with('+'))
    }

    fn is_aarch64(&self) -> bool {
        self.triple.starts_with("aarch64") || self.triple.starts_with("arm64")
    }

    /// Whether the backend turns a multiplication and an addition into one instruction when it may. `None` if unknown.
    pub fn fuses(&self) -> Option<bool> {
        // Some drivers name a processor without listing its features.
        let is_known = self.has("sse2").is_some() || ["", "x86-64", "x86-64-v2"].contains(&&*self.cpu);
        match self.triple.starts_with("x86_64") {
            true if ["fma", "fma4", "avx512f"].iter().any(|name| self.has(name) == Some(true)) => Some(true),
            true => (is_known || self.has("fma") == Some(false)).then_some(false),
            false => (self.is_aarch64() && self.has("fp-armv8") != Some(false)).then_some(true),
        }
    }

    /// Whether the vectorizer may split a fused sum into products and additions, which it then keeps in order.
    pub fn unfuses_sums(&self) -> bool {
        self.is_aarch64()
    }

    fn instruction_sets(&self, widest: VectorBits) -> Vec<Isa> {
        if ["sse2", "neon"].iter().any(|name| self.has(name) == Some(false)) {
            return vec![];
        }
        if self.is_aarch64() {
            return vec![Isa::Neon];
        }
        let mut isas = vec![];
        for isa in [Isa::Avx512, Isa::Avx2].into_iter().skip(widest as usize) {
            let states = || isa.features().iter().map(|feature| self.has(feature));
            if states().all(|state| state == Some(true)) {
                return [isas, vec![isa]].concat();
            }
            // A feature that the build turns off stays off.
            if states().all(|state| state != Some(false)) {
                isas.push(isa);
            }
        }
        [isas, vec![Isa::Sse2]].concat()
    }

    /// The one that the user's own code is compiled for.
    pub fn own_isa(&self) -> Isa {
        *self.isas.last().expect("the pass keeps out of builds without vectors")
    }

    /// Wider vectors than AVX2's do little for a kernel that waits on memory, and each version costs compile time.
    pub fn memory_bound_isas(&self) -> Vec<Isa> {
        self.isas.iter().copied().filter(|&isa| isa != Isa::Avx512 || !self.isas.contains(&Isa::Avx2)).collect()
    }

    /// A name that only the same `text`, compiled the same way, can have.
    pub fn symbol(&self, kind: &str, text: &str) -> String {
        let everything = format!("{:?}", (env!("CARGO_PKG_VERSION"), self, text));
        format!("stagg_{kind}_{}", &blake3::hash(everything.as_bytes()).to_hex()[..24])
    }

    /// Whether the runtime of `profile=1` and `check=1` has what it needs.
    pub fn can_watch(&self) -> bool {
        self.has_libc && self.triple.contains("linux")
    }

    /// For code that all functions share, and whose arithmetic must stay as it is written.
    pub fn for_runtime(&self) -> Target {
        let (cpu, features) = Default::default();
        Target { cpu, features, may_reorder_sums: false, sets_errno: false, takes_machine_code: false, ..self.clone() }
    }
}
