//! `libstagg.so`: the entry points that LLVM and the C++ glue call. No panic gets past them.

mod control;
mod glue;
mod host;
mod import;
mod llvm;
mod pass;
mod placed;
mod printer;
mod reporter;
mod rewrite;
mod watch;
mod whole;

use glue::{PluginInfo, Sink, Text};
use llvm::{Function, Kernels, Module};
use pass::Pass;
use reporter::Reporter;
use stagg_core::lift::Lifter;
use stagg_core::options::{DEFINITIONS, FINGERPRINT, Options, Rewrite};
use stagg_core::tools::compiler_cache;
use stagg_core::whole::code::Code;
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
    let options = DEFINITIONS.iter().map(|option| (option.name, option.help));
    let flag = options.chain([(FINGERPRINT, "Any text, for a compiler cache to hash")]).nth(number);
    flag.inspect(|flag| (*name, *help) = (Text::of(flag.0), Text::of(flag.1))).is_some()
}

#[unsafe(no_mangle)]
extern "C" fn stagg_rewrite_module(module: Module, kernels: Kernels, has_vector_math: bool) -> bool {
    if whole::request().is_some() {
        return false;
    }
    let lifter = |options| Lifter::new(options, host::locate());
    let Some(lifter) = options(module).and_then(|options| or_error(module, lifter(options))) else { return false };
    let (reporter, defines_blas) = (
        Reporter::new(&source_of(module), &lifter.options),
        module.defined_functions().into_iter().any(pass::is_blas_routine),
    );
    let mut pass = Pass { reporter, lifter, kernels, defines_blas, has_vector_math, broken_tool: None };
    let mut changed = false;
    each_function(module, |function| {
        // A fault may come after a first rewrite.
        let changed_before = std::mem::replace(&mut changed, true);
        changed = pass.run(function) || changed_before;
    });
    pass.reporter.finish(&pass.lifter.options);
    if pass.lifter.tools.has_failed() || pass.lifter.guesser.has_failed() {
        compiler_cache::note_setback(&pass.lifter.options, &source_of(module));
    }
    if changed {
        warn_of_hidden_variables();
    }
    changed
}

/// ccache replays the warning with each object that it serves.
fn warn_of_hidden_variables() {
    let mut hidden =
        DEFINITIONS.iter().filter(|option| option.public_variable_value().is_some() && flag(option.name).is_none());
    if compiler_cache::is_recording()
        && let Some(option) = hidden.next()
    {
        warn(&format!(
            "this object was made with {}, which ccache cannot see; put 'stagg launch' before ccache",
            option.variable()
        ));
    }
}

/// Takes the place of `stagg_rewrite_module` in a build that does not optimize.
#[unsafe(no_mangle)]
extern "C" fn stagg_skip_module(module: Module) {
    let Ok(options) = Options::load(flag) else { return };
    let mut has_nest = false;
    each_function(module, |function| has_nest |= function.loop_depth() >= options.least_depth());
    if has_nest && options.rewrite != Rewrite::Never {
        warn(&format!(
            "the loops of {} stay as they are without optimization; add -O2 to the compiler's flags",
            source_of(module)
        ));
    }
}

/// A bad option is left for `stagg_rewrite_module` to report.
#[unsafe(no_mangle)]
extern "C" fn stagg_mark_module(module: Module) {
    if let Ok(options) = Options::load(flag) {
        each_function(module, |function| control::mark_loops(function, &options));
    }
}

/// Returns whether `stagg lift` has asked for a whole function, which leaves nothing else in the module.
#[unsafe(no_mangle)]
extern "C" fn stagg_extract_function(module: Module) -> bool {
    let Some((name, file)) = whole::request() else { return false };
    // The hook reports a panic, and the command notices that the file is missing.
    let _ =
        panic::catch_unwind(AssertUnwindSafe(|| std::fs::write(file, Code::encode(&whole::extract(module, &name)))));
    true
}

#[unsafe(no_mangle)]
extern "C" fn stagg_print_module(module: Module) {
    if let Some(options) = options(module) {
        each_function(module, |function| write_to_stderr(&printer::print(function, &options)));
    }
}

fn source_of(module: Module) -> String {
    // Flang's front end takes the file last.
    let last_argument = module.is_fortran().then(|| std::env::args_os().last()).flatten();
    last_argument.map_or(module.source_file(), |file| file.to_string_lossy().into())
}

fn each_function(module: Module, mut visit: impl FnMut(Function)) {
    for function in module.defined_functions() {
        // The hook has reported the panic.
        let _ = panic::catch_unwind(AssertUnwindSafe(|| visit(function)));
    }
}

fn flag(name: &str) -> Option<String> {
    let mut value = Sink::default();
    glue::stagg_flag(Text::of(name), &mut value).then(|| value.text())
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
