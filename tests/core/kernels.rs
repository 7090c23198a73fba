//! The fast kernels against the plain one that CBMC proves, at random sizes.

use crate::support::{plan, scaled_product, target};
use libloading::Library;
use proptest::prelude::*;
use stagg_core::c::{Arithmetic, Ops};
use stagg_core::kernel::{Kernel, Plain, RUNTIME, Strategy};
use stagg_core::options::Backend;
use std::process::Command;
use std::sync::LazyLock;

type Product = extern "C" fn(*const f32, *const f32, *mut f32, i64, i64, i64, f32);

static KERNELS: LazyLock<Library> = LazyLock::new(|| {
    let (plan, ops, target) = (plan(&scaled_product("f32")), Ops::default(), target());
    let statement = &plan.statements[0];
    let entry = |(name, strategy)| {
        let function = Kernel { plain: Plain::own(statement), strategy }.function(&plan.context, &ops, &target);
        let arguments: String = function.params.iter().map(|&param| plan.context.name(param) + ", ").collect();
        let room = if function.needs_room { format!("{}_room({arguments}0)", function.name) } else { "0".into() };
        format!(
            "{}void {name}(ptr a, ptr b, ptr c, i64 m, i64 n, i64 k, f32 s) {{\n\
             ptr room = __builtin_malloc({room}); {}({arguments}room); __builtin_free(room); }}\n",
            function.text, function.name
        )
    };
    let fast = Strategy::choose(statement, Backend::Auto, &target);
    assert!(matches!(fast, Strategy::Tiled { .. }));
    let functions = [("plain", Strategy::Plain), ("fast", fast)].map(entry).concat();
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("kernels.c"), ops.definitions(Arithmetic::Native) + RUNTIME + &functions)
        .unwrap();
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
        let [plain, fast] = ["plain", "fast"].map(|name| {
            // SAFETY: both functions are defined above with this signature.
            let (product, mut result) = (unsafe { KERNELS.get::<Product>(name) }.unwrap(), c.clone());
            product(a.as_ptr(), b.as_ptr(), result.as_mut_ptr(), m as i64, n as i64, k as i64, 0.3);
            result.into_iter().map(f32::to_bits).collect::<Vec<_>>()
        });
        prop_assert!(plain == fast);
    }
}
