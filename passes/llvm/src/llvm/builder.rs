//! Writing instructions.

use super::{Block, Function, Location, Value};
use crate::glue;
use llvm_sys::core::*;
use llvm_sys::prelude::{LLVMBuilderRef, LLVMContextRef, LLVMTypeRef};
use llvm_sys::{LLVMAttributeFunctionIndex, LLVMCallConv, LLVMIntPredicate, LLVMLinkage};
use stagg_core::scalar::Ty;
use std::ffi::{CStr, CString};

const UNNAMED: *const std::ffi::c_char = c"".as_ptr();

#[derive(Clone, Copy)]
pub struct Type(LLVMTypeRef);

impl Value {
    pub fn llvm_type(self) -> Type {
        Type(ffi!(LLVMTypeOf(self.0)))
    }

    /// Tells a call that its function changes hardly any register.
    pub fn preserve_registers(self) {
        let convention = LLVMCallConv::LLVMPreserveMostCallConv as u32;
        ffi!(LLVMSetInstructionCallConv(self.0, convention));
        ffi!(LLVMSetFunctionCallConv(LLVMGetCalledValue(self.0), convention));
    }
}

pub struct Builder {
    raw: LLVMBuilderRef,
    context: LLVMContextRef,
    function: Function,
    location: Location,
}

impl Builder {
    /// All that it builds gets `location`.
    pub fn new(function: Function, location: Location) -> Builder {
        let context = ffi!(LLVMGetModuleContext(function.module().0));
        Builder { raw: ffi!(LLVMCreateBuilderInContext(context)), context, function, location }
    }

    pub fn append_to(&self, block: Block) {
        ffi!(LLVMPositionBuilderAtEnd(self.raw, block.0));
        ffi!(LLVMSetCurrentDebugLocation2(self.raw, self.location.0));
    }

    /// After the phis, and any landing pad.
    pub fn insert_at_start(&self, block: Block) {
        self.insert_before(Value(ffi!(glue::stagg_first_free_place(block.0))));
    }

    pub fn insert_before_end(&self, block: Block) {
        self.insert_before(Value(ffi!(LLVMGetBasicBlockTerminator(block.0))));
    }

    fn insert_before(&self, instruction: Value) {
        ffi!(LLVMPositionBuilderBefore(self.raw, instruction.0));
        ffi!(LLVMSetCurrentDebugLocation2(self.raw, self.location.0));
    }

    /// A new global of `count` 64-bit zeros.
    pub fn zeros(&self, count: usize) -> Value {
        self.global(Value(ffi!(LLVMConstNull(LLVMArrayType2(self.i64_type().0, count as u64)))), false)
    }

    /// A new constant with these bytes and a zero.
    pub fn text(&self, bytes: &[u8]) -> Value {
        self.global(Value(ffi!(LLVMConstStringInContext2(self.context, bytes.as_ptr().cast(), bytes.len(), 0))), true)
    }

    fn global(&self, value: Value, is_constant: bool) -> Value {
        let global = ffi!(LLVMAddGlobal(self.function.module().0, value.llvm_type().0, c"stagg.nest".as_ptr()));
        ffi!(LLVMSetInitializer(global, value.0));
        ffi!(LLVMSetLinkage(global, LLVMLinkage::LLVMPrivateLinkage));
        ffi!(LLVMSetGlobalConstant(global, is_constant.into()));
        Value(global)
    }

    pub fn block_before(&self, next: Block, name: &CStr) -> Block {
        Block(ffi!(LLVMInsertBasicBlockInContext(self.context, next.0, name.as_ptr())))
    }

    pub fn i64_type(&self) -> Type {
        Type(ffi!(LLVMInt64TypeInContext(self.context)))
    }

    pub fn i64(&self, value: i64) -> Value {
        Value(ffi!(LLVMConstInt(self.i64_type().0, value as u64, 1)))
    }

    /// Room for `count` 64-bit values in the function's frame. Moves the builder.
    pub fn stack_slots(&self, count: usize) -> Value {
        if count == 0 {
            return Value(ffi!(LLVMConstNull(LLVMPointerTypeInContext(self.context, 0))));
        }
        let entry = ffi!(LLVMGetEntryBasicBlock(self.function.0));
        ffi!(LLVMPositionBuilderBefore(self.raw, LLVMGetFirstInstruction(entry)));
        ffi!(LLVMSetCurrentDebugLocation2(self.raw, std::ptr::null_mut()));
        Value(ffi!(LLVMBuildAlloca(
            self.raw,
            LLVMArrayType2(self.i64_type().0, count as u64),
            c"stagg.outcomes".as_ptr()
        )))
    }

    fn slot(&self, slots: Value, nth: usize) -> Value {
        Value(ffi!(LLVMBuildGEP2(self.raw, self.i64_type().0, slots.0, &mut self.i64(nth as i64).0, 1, UNNAMED)))
    }

    pub fn load_slot(&self, slots: Value, nth: usize, ty: Type) -> Value {
        Value(ffi!(LLVMBuildLoad2(self.raw, ty.0, self.slot(slots, nth).0, UNNAMED)))
    }

    pub fn store_slot(&self, slots: Value, nth: usize, value: Value) {
        ffi!(LLVMBuildStore(self.raw, value.0, self.slot(slots, nth).0));
    }

    /// The value, safe to branch on, and as 64 bits if it is an integer.
    pub fn widened(&self, value: Value) -> Value {
        let frozen = if value.block().is_none() && value.is_pointer() {
            value.0
        } else {
            ffi!(LLVMBuildFreeze(self.raw, value.0, UNNAMED))
        };
        Value(match value.ty().filter(|_| !value.is_pointer()) {
            Some(ty) if !ty.is_float() => {
                ffi!(LLVMBuildIntCast2(self.raw, frozen, self.i64_type().0, (ty != Ty::Bool).into(), UNNAMED))
            }
            _ => frozen,
        })
    }

    /// A 64-bit integer or a pointer, as an integer.
    pub fn as_integer(&self, value: Value) -> Value {
        if value.is_pointer() {
            Value(ffi!(LLVMBuildPtrToInt(self.raw, value.0, self.i64_type().0, UNNAMED)))
        } else {
            value
        }
    }

    pub fn add(&self, a: Value, b: Value) -> Value {
        Value(ffi!(LLVMBuildAdd(self.raw, a.0, b.0, UNNAMED)))
    }

    pub fn or(&self, a: Value, b: Value) -> Value {
        Value(ffi!(LLVMBuildOr(self.raw, a.0, b.0, UNNAMED)))
    }

    pub fn mul(&self, a: Value, b: Value) -> Value {
        Value(ffi!(LLVMBuildMul(self.raw, a.0, b.0, UNNAMED)))
    }

    pub fn max(&self, a: Value, b: Value) -> Value {
        let is_larger = ffi!(LLVMBuildICmp(self.raw, LLVMIntPredicate::LLVMIntSGT, a.0, b.0, UNNAMED));
        Value(ffi!(LLVMBuildSelect(self.raw, is_larger, a.0, b.0, UNNAMED)))
    }

    pub fn divide(&self, a: Value, b: Value) -> Value {
        Value(ffi!(LLVMBuildSDiv(self.raw, a.0, b.0, UNNAMED)))
    }

    pub fn compare_with_zero(&self, predicate: LLVMIntPredicate, value: Value) -> Value {
        Value(ffi!(LLVMBuildICmp(self.raw, predicate, value.0, LLVMConstNull(LLVMTypeOf(value.0)), UNNAMED)))
    }

    /// Calls `int name(arguments...)`, which does not throw.
    pub fn call(&self, name: &str, arguments: &[Value]) -> Value {
        let name = CString::new(name).expect("symbols have no NUL");
        let mut types: Vec<_> = arguments.iter().map(|argument| argument.llvm_type().0).collect();
        let mut values: Vec<_> = arguments.iter().map(|argument| argument.0).collect();
        let signature =
            ffi!(LLVMFunctionType(LLVMInt32TypeInContext(self.context), types.as_mut_ptr(), types.len() as u32, 0));
        let mut callee = ffi!(LLVMGetNamedFunction(self.function.module().0, name.as_ptr()));
        if callee.is_null() {
            callee = ffi!(LLVMAddFunction(self.function.module().0, name.as_ptr(), signature));
            let nounwind = ffi!(LLVMCreateEnumAttribute(
                self.context,
                LLVMGetEnumAttributeKindForName(c"nounwind".as_ptr(), 8),
                0
            ));
            ffi!(LLVMAddAttributeAtIndex(callee, LLVMAttributeFunctionIndex, nounwind));
        }
        Value(ffi!(LLVMBuildCall2(self.raw, signature, callee, values.as_mut_ptr(), values.len() as u32, UNNAMED)))
    }

    pub fn branch(&self, test: Value, then: Block, otherwise: Block) {
        ffi!(LLVMBuildCondBr(self.raw, test.0, then.0, otherwise.0));
    }

    /// The same, for a `then` that should get the worse registers and place.
    pub fn branch_seldom(&self, test: Value, then: Block, otherwise: Block) {
        let branch = ffi!(LLVMBuildCondBr(self.raw, test.0, then.0, otherwise.0));
        let (kind, name) = ("prof", "branch_weights");
        let weight = |count| ffi!(LLVMValueAsMetadata(LLVMConstInt(LLVMInt32TypeInContext(self.context), count, 0)));
        let mut parts =
            [ffi!(LLVMMDStringInContext2(self.context, name.as_ptr().cast(), name.len())), weight(1), weight(1000)];
        let weights = ffi!(LLVMMetadataAsValue(
            self.context,
            LLVMMDNodeInContext2(self.context, parts.as_mut_ptr(), parts.len())
        ));
        ffi!(LLVMSetMetadata(
            branch,
            LLVMGetMDKindIDInContext(self.context, kind.as_ptr().cast(), kind.len() as u32),
            weights
        ));
    }

    /// Jumps to `target`, giving its phis `values`.
    pub fn jump(&self, target: Block, values: &[Value]) {
        let mut here = ffi!(LLVMGetInsertBlock(self.raw));
        for (phi, value) in target.instructions().filter(|phi| !phi.incoming().is_empty()).zip(values) {
            ffi!(LLVMAddIncoming(phi.0, &mut { value.0 }, &mut here, 1));
        }
        ffi!(LLVMBuildBr(self.raw, target.0));
    }
}

impl Drop for Builder {
    fn drop(&mut self) {
        ffi!(LLVMDisposeBuilder(self.raw));
    }
}
