//! The printer's C for a tiled kernel against that for the plain one, with real blocks and at random sizes.

use crate::support::{Built, nest, plan, scaled_product};
use libloading::Library;
use proptest::prelude::*;
use stagg_core::c;
use stagg_core::loops::Loops;
use stagg_core::options::{Backend, Options};
use std::process::Command;
use std::sync::LazyLock;

type Product = extern "C" fn(*const f32, *const f32, *mut f32, i64, i64, i64, f32);

static KERNELS: LazyLock<Library> = LazyLock::new(|| {
    let entry = |(name, backend)| {
        let (text, options) = (scaled_product("f32"), Options { backend, ..Options::default() });
        let features = if cfg!(target_arch = "aarch64") { "neon" } else { "" };
        let Built { plan, mut tuned, kernels, .. } = Built::of(nest(&text), plan(&text), features, &options);
        assert_eq!(kernels[0].description(), name);
        let arguments: String = tuned.parameters.iter().map(|&param| plan.context.name(param) + ", ").collect();
        tuned.loops.functions.last_mut().unwrap().name = format!("run_{name}");
        let wrapper =
            format!("void {name}(ptr a, ptr b, ptr c, i64 m, i64 n, i64 k, f32 s) {{ run_{name}({arguments}0); }}\n");
        (tuned.loops.functions, wrapper)
    };
    let (functions, wrappers): (Vec<_>, String) =
        [("plain", Backend::Taco), ("tiled", Backend::Auto)].map(entry).into_iter().unzip();
    let folder = tempfile::tempdir().unwrap();
    let source = c::for_compiler(&Loops { functions: functions.concat() }.as_unit(), true) + &wrappers;
    std::fs::write(folder.path().join("kernels.c"), source).unwrap();
    let mut clang = Command::new(format!("clang-{}", stagg_core::LLVM_MAJOR));
    assert!(
        clang
            .current_dir(&folder)
            .args("-O2 -w -ffp-contract=off -shared -fPIC kernels.c -o kernels.so".split(' '))
            .status()
            .unwrap()
            .success()
    );
    // SAFETY: the library has no initialisers.
    unsafe { Library::new(folder.path().join("kernels.so")) }.unwrap()
});

proptest! {
    #[test]
    fn the_tiled_kernel_gives_the_plain_one_s_bits(m in 1..40usize, n in 1..300usize, k in 1..1100usize, seed: u64) {
        let mut random = fastrand::Rng::with_seed(seed);
        let [a, b, c] = [m * k, k * n, m * n].map(|count| (0..count).map(|_| random.f32() - 0.5).collect::<Vec<_>>());
        let [plain, fast] = ["plain", "tiled"].map(|name| {
            // SAFETY: both functions are defined above with this signature.
            let (product, mut result) = (unsafe { KERNELS.get::<Product>(name) }.unwrap(), c.clone());
            product(a.as_ptr(), b.as_ptr(), result.as_mut_ptr(), m as i64, n as i64, k as i64, 0.3);
            result.into_iter().map(f32::to_bits).collect::<Vec<_>>()
        });
        prop_assert!(plain == fast);
    }
}
