//! Safe handles on the compiler's IR. All other modules go through these.
//!
//! A handle is made only from a pointer that LLVM gave us during the current run of the pass, and the only thing that we
//! erase is a copy of a function or a module, after its handles are gone. Each wrapper checks the kind of value that its call needs.

/// Calls the C API or the glue.
macro_rules! ffi {
    ($call:expr) => {
        // SAFETY: handles are live and of the right kind, as the module's documentation explains.
        unsafe { $call }
    };
}

mod builder;
mod function;
mod value;
mod whole;

use crate::glue::{self, KernelsRef, Text};
use llvm_sys::core::*;
use llvm_sys::prelude::LLVMModuleRef;
use llvm_sys::target::{LLVMGetModuleDataLayout, LLVMPointerSize, LLVMTargetDataRef};
use std::ffi::CStr;

pub use builder::Builder;
pub use function::{Block, Function, Location, Loops, Mark};
pub use value::{Offset, Value};

#[repr(transparent)]
#[derive(Clone, Copy)]
pub struct Module(LLVMModuleRef);

/// The kernels that wait to be linked into the module.
#[repr(transparent)]
#[derive(Clone, Copy)]
pub struct Kernels(KernelsRef);

/// `first` and all that follow it, up to a null pointer.
fn chain<T>(first: *mut T, next: impl Fn(*mut T) -> *mut T) -> impl Iterator<Item = *mut T> {
    let present = |pointer: *mut T| (!pointer.is_null()).then_some(pointer);
    std::iter::successors(present(first), move |&pointer| present(next(pointer)))
}

impl Module {
    pub fn defined_functions(self) -> Vec<Function> {
        let all = chain(ffi!(LLVMGetFirstFunction(self.0)), |function| ffi!(LLVMGetNextFunction(function)));
        all.filter(|&function| ffi!(LLVMIsDeclaration(function)) == 0).map(Function).collect()
    }

    pub fn has_local_symbol(self, name: &str) -> bool {
        ffi!(glue::stagg_has_local_symbol(self.0, Text::of(name)))
    }

    pub fn source_file(self) -> String {
        let mut length = 0;
        value::text(ffi!(LLVMGetSourceFileName(self.0, &mut length)), length)
    }

    /// Flang gives every module this name.
    pub fn is_fortran(self) -> bool {
        self.source_file() == "FIRModule"
    }

    pub fn triple(self) -> String {
        ffi!(CStr::from_ptr(LLVMGetTarget(self.0))).to_string_lossy().into()
    }

    pub fn has_64_bit_pointers(self) -> bool {
        ffi!(LLVMPointerSize(self.layout())) == 8
    }

    fn layout(self) -> LLVMTargetDataRef {
        ffi!(LLVMGetModuleDataLayout(self.0))
    }

    /// Fails the compilation.
    pub fn error(self, message: &str) {
        ffi!(glue::stagg_error(self.0, Text::of(message)));
    }
}
