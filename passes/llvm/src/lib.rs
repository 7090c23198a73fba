//! `libstagg.so`: the entry points that LLVM and the C++ glue call. No panic gets past them.

mod control;
mod glue;
mod host;
mod import;
mod llvm;
mod pass;
mod printer;
mod reporter;
mod rewrite;

use glue::{PluginInfo, Sink, Text};
use llvm::{Function, Kernels, Module};
use pass::Pass;
use reporter::Reporter;
use stagg_core::lift::Lifter;
use stagg_core::options::{DEFINITIONS, Options};
use std::io::Write;
use std::panic::{self, AssertUnwindSafe};

#[unsafe(no_mangle)]
extern "C" fn llvmGetPassPluginInfo() -> PluginInfo {
    panic::set_hook(Box::new(|panic| {
        warn(&format!(
            "a fault in STAGG left a function as it was; please report it ({})",
            panic.to_string().replace('\n', " ")
        ));
    }));
    glue::stagg_plugin_info(concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast())
}

/// Describes the option with this number, or returns `false` if there is none.
#[unsafe(no_mangle)]
extern "C" fn stagg_option(number: usize, name: &mut Text, help: &mut Text) -> bool {
    DEFINITIONS.get(number).inspect(|option| (*name, *help) = (Text::of(option.name), Text::of(option.help))).is_some()
}

#[unsafe(no_mangle)]
extern "C" fn stagg_rewrite_module(module: Module, kernels: Kernels, has_vector_math: bool) -> bool {
    let lifter = |options| Lifter::new(options, host::locate());
    let Some(lifter) = options(module).and_then(|options| or_error(module, lifter(options))) else { return false };
    let (reporter, defines_blas) =
        (Reporter::new(&lifter.options), module.defined_functions().into_iter().any(pass::is_blas_routine));
    let mut pass = Pass { reporter, lifter, kernels, defines_blas, has_vector_math, broken_tool: None };
    let mut changed = false;
    each_function(module, |function| {
        // A fault may come after a first rewrite.
        let changed_before = std::mem::replace(&mut changed, true);
        changed = pass.run(function) || changed_before;
    });
    pass.reporter.finish(&module.source_file(), &pass.lifter.options);
    changed
}

/// A bad option is left for `stagg_rewrite_module` to report.
#[unsafe(no_mangle)]
extern "C" fn stagg_mark_module(module: Module) {
    if let Ok(options) = Options::load(flag) {
        each_function(module, |function| control::mark_loops(function, &options));
    }
}

#[unsafe(no_mangle)]
extern "C" fn stagg_print_module(module: Module) {
    if let Some(options) = options(module) {
        each_function(module, |function| write_to_stderr(&printer::print(function, &options)));
    }
}

fn each_function(module: Module, mut visit: impl FnMut(Function)) {
    for function in module.defined_functions() {
        // The hook has reported the panic.
        let _ = panic::catch_unwind(AssertUnwindSafe(|| visit(function)));
    }
}

fn flag(name: &str) -> Option<String> {
    let mut value = Sink::default();
    glue::stagg_flag(Text::of(name), &mut value).then_some(value.0)
}

fn options(module: Module) -> Option<Options> {
    or_error(module, Options::load(flag))
}

fn or_error<T>(module: Module, result: Result<T, impl std::error::Error>) -> Option<T> {
    result.inspect_err(|error| module.error(&format!("stagg: {error}"))).ok()
}

/// Not through the compiler's diagnostics, where `-Werror` would make it fail the build.
fn warn(message: &str) {
    write_to_stderr(&format!("stagg: warning: {message}\n"));
}

fn write_to_stderr(text: &str) {
    // A closed stderr is no reason to stop compiling.
    let _ = std::io::stderr().write_all(text.as_bytes());
}
