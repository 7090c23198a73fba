//! Hands `stagg lift --function` one function and all that it calls, and leaves a module that the command can run.

mod call;
mod instruction;
mod procedure;
mod x86;

use crate::llvm::{Function, Module, Value};
use itertools::Itertools;
use stagg_core::whole::code::{Absence, CODE_VARIABLE, Code, ENTRY, FUNCTION_VARIABLE, Global};
use std::ffi::OsString;

/// The function's name, and the file for the answer.
pub fn request() -> Option<(String, OsString)> {
    std::env::var(FUNCTION_VARIABLE).ok().zip(std::env::var_os(CODE_VARIABLE))
}

pub fn extract(module: Module, name: &str) -> Result<Code, Absence> {
    let is_named = |own: &String| own == name || module.is_fortran() && own.eq_ignore_ascii_case(name);
    let named = module.defined_functions().into_iter().filter(|function| function.all_names().iter().any(is_named));
    let (library, own): (Vec<_>, Vec<_>) = named.partition(|function| function.is_standard_library());
    let function = match if own.is_empty() { &library[..] } else { &own[..] } {
        [] => return Err(Absence::NoFunction),
        [only] => *only,
        several => {
            let exact = several.iter().find(|function| function.symbol() == name);
            *exact.ok_or_else(|| Absence::Overloaded(several.iter().map(|function| function.symbol()).collect()))?
        }
    };
    let (signature, [first, last]) = (function.signature().ok_or(Absence::UnknownCall)?, function.source_range());
    let (location, last_line) = (first.in_source(), last.in_source().map_or(0, |location| location.line));
    let name = if module.is_fortran() { name.to_lowercase() } else { function.all_names().pop().unwrap_or_default() };
    function.add_entry(ENTRY).then_some(()).ok_or(Absence::UnknownCall)?;
    Ok(module.with_simplified_copy(|module| {
        let functions = module.defined_functions().into_iter().sorted_by_key(|it| it.symbol() != ENTRY).collect();
        let program = Program { module, functions, globals: module.globals() };
        let procedures = program.functions.iter().map(|&function| procedure::import(function, &program)).collect();
        let globals = program.globals.iter().map(|&global| program.global(global)).collect();
        Code { function: name, location, last_line, is_fortran: module.is_fortran(), signature, procedures, globals }
    }))
}

/// Procedures and globals have the numbers of their places here.
struct Program {
    module: Module,
    functions: Vec<Function>,
    globals: Vec<Value>,
}

impl Program {
    fn global(&self, global: Value) -> Global {
        let constants = |first: Value| {
            self.module.lanes(first)?.into_iter().map(|(at, lane)| Some((at, lane.constant()?))).collect::<Option<_>>()
        };
        // Clang writes `function.name` or `_ZZ…`, and flang `_QF…`.
        let symbol = global.symbol();
        let is_local = symbol.contains('.') || symbol.starts_with("_ZZ") || symbol.starts_with("_QF");
        match global.initializer() {
            Some((first, true)) if let Some(values) = constants(first) => Global::Constant(values),
            Some((first, false)) if is_local => Global::Static { bytes: self.module.bytes_of(first) },
            _ => Global::Shared { name: global.source_name().unwrap_or(symbol) },
        }
    }
}
