//! The questions and changes that only a whole function needs.

use super::{Function, Location, Module, Value, chain};
use crate::glue::{self, Sink, Text};
use llvm_sys::LLVMOpcode;
use llvm_sys::core::*;
use llvm_sys::debuginfo::LLVMInstructionGetDebugLoc;
use llvm_sys::prelude::{LLVMModuleRef, LLVMValueRef};
use llvm_sys::target::LLVMABISizeOfType;
use stagg_core::whole::signature::Signature;

fn words(sink: &Sink) -> impl Iterator<Item = u64> {
    sink.0.as_chunks().0.iter().map(|word| u64::from_ne_bytes(*word))
}

impl Module {
    /// Lends `examine` a copy in which variables are registers. The result must hold no handle on the copy.
    pub fn with_simplified_copy<T>(self, examine: impl FnOnce(Module) -> T) -> T {
        struct Erase(LLVMModuleRef);
        impl Drop for Erase {
            fn drop(&mut self) {
                ffi!(LLVMDisposeModule(self.0));
            }
        }
        let copy = Erase(ffi!(glue::stagg_simplified_copy(self.0)));
        examine(Module(copy.0))
    }

    pub fn globals(self) -> Vec<Value> {
        chain(ffi!(LLVMGetFirstGlobal(self.0)), |global| ffi!(LLVMGetNextGlobal(global))).map(Value).collect()
    }

    /// The scalars of a value, by their offsets. Unless it is a constant, they are zeros of their types.
    pub fn lanes(self, value: Value) -> Option<Vec<(i64, Value)>> {
        let mut pairs = Sink::default();
        ffi!(glue::stagg_lanes(self.0, value.0, &mut pairs)).then_some(())?;
        let lanes = itertools::Itertools::tuples(words(&pairs));
        Some(lanes.map(|(offset, constant)| (offset as i64, Value(constant as LLVMValueRef))).collect())
    }

    /// For an `alloca`, those of one element, and otherwise those of the value.
    pub fn bytes_of(self, value: Value) -> i64 {
        let ty =
            if value.is(LLVMIsAAllocaInst) { ffi!(LLVMGetAllocatedType(value.0)) } else { ffi!(LLVMTypeOf(value.0)) };
        ffi!(LLVMABISizeOfType(self.layout(), ty)) as i64
    }
}

impl Function {
    pub fn as_value(self) -> Value {
        Value(self.0)
    }

    pub fn parameters(self) -> Vec<Value> {
        chain(ffi!(LLVMGetFirstParam(self.0)), |parameter| ffi!(LLVMGetNextParam(parameter))).map(Value).collect()
    }

    pub fn signature(self) -> Option<Signature> {
        let mut json = Sink::default();
        ffi!(glue::stagg_signature(self.0, self.module().is_fortran(), &mut json));
        Signature::from_json(&json.0)
    }

    /// Its first line and its last.
    pub fn source_range(self) -> [Location; 2] {
        [false, true].map(|end| Location(ffi!(glue::stagg_function_location(self.0, end))))
    }

    /// For one with a signature. It erases what the entry does not need, so other handles on the module are void after it.
    pub fn add_entry(self, name: &str) -> bool {
        ffi!(glue::stagg_add_entry(self.0, self.module().is_fortran(), Text::of(name)))
    }

    pub fn is_standard_library(self) -> bool {
        ffi!(glue::stagg_is_library(self.0))
    }
}

impl Value {
    pub fn is_constant(self) -> bool {
        self.is(LLVMIsAConstant)
    }

    /// For a global variable that this module defines: its first value, and whether it keeps that.
    pub fn initializer(self) -> Option<(Value, bool)> {
        let first = self.is(LLVMIsAGlobalVariable).then(|| ffi!(LLVMGetInitializer(self.0)))?;
        (!first.is_null()).then(|| (Value(first), ffi!(LLVMIsGlobalConstant(self.0)) != 0))
    }

    pub fn line(self) -> Option<u32> {
        let location = self.block().map(|_| Location(ffi!(LLVMInstructionGetDebugLoc(self.0))))?;
        Some(location.in_source()?.line).filter(|&line| line > 0)
    }

    /// For a load or a store.
    pub fn alignment(self) -> Option<u64> {
        (self.is(LLVMIsALoadInst) || self.is(LLVMIsAStoreInst)).then(|| ffi!(LLVMGetAlignment(self.0)).into())
    }

    /// For a `shufflevector`. A lane that may be anything is the first.
    pub fn shuffled_lanes(self) -> Vec<usize> {
        let count = if self.is(LLVMIsAShuffleVectorInst) { ffi!(LLVMGetNumMaskElements(self.0)) } else { 0 };
        (0..count).map(|nth| ffi!(LLVMGetMaskValue(self.0, nth)).max(0) as usize).collect()
    }

    /// For an `extractvalue` or an `insertvalue`.
    pub fn member_offset(self) -> Option<i64> {
        (self.is(LLVMIsAExtractValueInst) || self.is(LLVMIsAInsertValueInst))
            .then(|| ffi!(glue::stagg_member_offset(self.0)) as i64)
    }

    /// For a call whose callee gets a copy of what this argument points to.
    pub fn copied_bytes(self, argument: usize) -> Option<i64> {
        let is_argument = self.callee().is_some() && argument < self.operands().len();
        is_argument.then(|| ffi!(glue::stagg_copied_bytes(self.0, argument as u32)) as i64).filter(|&bytes| bytes > 0)
    }

    /// For a `switch`, whose first successor is its default.
    pub fn case_values(self) -> Vec<u64> {
        let mut values = Sink::default();
        if self.opcode() == Some(LLVMOpcode::LLVMSwitch) {
            ffi!(glue::stagg_case_values(self.0, &mut values));
        }
        words(&values).collect()
    }
}
