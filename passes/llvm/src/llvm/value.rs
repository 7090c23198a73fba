//! Reading values and instructions.

use super::{Block, Module};
use crate::glue::{self, Sink};
use llvm_sys::core::*;
use llvm_sys::prelude::{LLVMTypeRef, LLVMValueRef};
use llvm_sys::target::{LLVMABISizeOfType, LLVMOffsetOfElement};
use llvm_sys::{LLVMFastMathAllowContract, LLVMIntPredicate, LLVMOpcode, LLVMRealPredicate, LLVMTypeKind};
use stagg_core::nest::Spelling;
use stagg_core::scalar::{self, Ty};
use std::ffi::c_char;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Value(pub(super) LLVMValueRef);

/// A part of a `getelementptr`'s offset, in bytes.
pub enum Offset {
    Field(u64),
    Scaled(Value, u64),
}

pub(super) fn text(start: *const c_char, length: usize) -> String {
    let bytes = if length == 0 { &[] } else { ffi!(std::slice::from_raw_parts(start.cast(), length)) };
    String::from_utf8_lossy(bytes).into()
}

/// `None` for a kind that we do not handle.
fn kind_of(ty: LLVMTypeRef) -> Option<LLVMTypeKind> {
    use LLVMTypeKind::*;
    let number = ffi!(glue::LLVMGetTypeKind(ty));
    let scalars = [LLVMVoidTypeKind, LLVMFloatTypeKind, LLVMDoubleTypeKind, LLVMIntegerTypeKind, LLVMPointerTypeKind];
    scalars.into_iter().chain([LLVMArrayTypeKind, LLVMStructTypeKind]).find(|&kind| kind as u32 == number)
}

impl Value {
    pub(super) fn is(self, test: unsafe extern "C" fn(LLVMValueRef) -> LLVMValueRef) -> bool {
        !ffi!(test(self.0)).is_null()
    }

    fn type_kind(self) -> Option<LLVMTypeKind> {
        kind_of(ffi!(LLVMTypeOf(self.0)))
    }

    pub fn is_pointer(self) -> bool {
        self.type_kind() == Some(LLVMTypeKind::LLVMPointerTypeKind)
            && ffi!(LLVMGetPointerAddressSpace(LLVMTypeOf(self.0))) == 0
    }

    pub fn is_void(self) -> bool {
        self.type_kind() == Some(LLVMTypeKind::LLVMVoidTypeKind)
    }

    pub fn ty(self) -> Option<Ty> {
        match self.type_kind()? {
            LLVMTypeKind::LLVMFloatTypeKind => Some(Ty::F32),
            LLVMTypeKind::LLVMDoubleTypeKind => Some(Ty::F64),
            LLVMTypeKind::LLVMIntegerTypeKind => {
                let bits = ffi!(LLVMGetIntTypeWidth(LLVMTypeOf(self.0)));
                Ty::ALL.into_iter().find(|ty| !ty.is_float() && ty.bits() == bits)
            }
            _ => self.is_pointer().then_some(Ty::I64),
        }
    }

    pub fn type_name(self) -> String {
        let message = ffi!(LLVMPrintTypeToString(LLVMTypeOf(self.0)));
        let name = ffi!(std::ffi::CStr::from_ptr(message)).to_string_lossy().into();
        ffi!(LLVMDisposeMessage(message));
        name
    }

    /// An undefined value may be anything, so it is zero.
    pub fn constant(self) -> Option<scalar::Value> {
        let ty = self.ty()?;
        if self.is(LLVMIsAConstantInt) {
            Some(scalar::Value::from_bits(ty, ffi!(LLVMConstIntGetZExtValue(self.0))))
        } else if self.is(LLVMIsAConstantFP) {
            let integer = ffi!(LLVMIntTypeInContext(LLVMGetTypeContext(LLVMTypeOf(self.0)), ty.bits()));
            Some(scalar::Value::from_bits(ty, ffi!(LLVMConstIntGetZExtValue(LLVMConstBitCast(self.0, integer)))))
        } else {
            (self.is(LLVMIsAUndefValue) || self.is(LLVMIsAConstantPointerNull)).then(|| scalar::Value::zero(ty))
        }
    }

    /// For an instruction or a constant expression.
    pub fn opcode(self) -> Option<LLVMOpcode> {
        if self.is(LLVMIsAInstruction) {
            Some(ffi!(LLVMGetInstructionOpcode(self.0)))
        } else {
            self.is(LLVMIsAConstantExpr).then(|| ffi!(LLVMGetConstOpcode(self.0)))
        }
    }

    pub fn block(self) -> Option<Block> {
        self.is(LLVMIsAInstruction).then(|| Block(ffi!(LLVMGetInstructionParent(self.0))))
    }

    /// For a call, its arguments.
    pub fn operands(self) -> Vec<Value> {
        let count = match self.opcode() {
            Some(LLVMOpcode::LLVMCall | LLVMOpcode::LLVMInvoke) => ffi!(LLVMGetNumArgOperands(self.0)),
            Some(_) => ffi!(LLVMGetNumOperands(self.0)) as u32,
            None => 0,
        };
        (0..count).map(|nth| Value(ffi!(LLVMGetOperand(self.0, nth)))).collect()
    }

    /// For a phi.
    pub fn incoming(self) -> Vec<(Block, Value)> {
        let count = if self.is(LLVMIsAPHINode) { ffi!(LLVMCountIncoming(self.0)) } else { 0 };
        (0..count)
            .map(|n| (Block(ffi!(LLVMGetIncomingBlock(self.0, n))), Value(ffi!(LLVMGetIncomingValue(self.0, n)))))
            .collect()
    }

    /// For a conditional branch.
    pub fn condition(self) -> Option<Value> {
        (self.is(LLVMIsABranchInst) && ffi!(LLVMIsConditional(self.0)) != 0)
            .then(|| Value(ffi!(LLVMGetCondition(self.0))))
    }

    /// The field that an `extractvalue` takes from a flat structure.
    pub fn extracted_field(self) -> Option<u64> {
        (self.is(LLVMIsAExtractValueInst) && ffi!(LLVMGetNumIndices(self.0)) == 1)
            .then(|| ffi!(*LLVMGetIndices(self.0)).into())
    }

    pub fn int_predicate(self) -> Option<LLVMIntPredicate> {
        self.is(LLVMIsAICmpInst).then(|| ffi!(LLVMGetICmpPredicate(self.0)))
    }

    pub fn real_predicate(self) -> Option<LLVMRealPredicate> {
        self.is(LLVMIsAFCmpInst).then(|| ffi!(LLVMGetFCmpPredicate(self.0)))
    }

    pub fn is_volatile_or_atomic(self) -> bool {
        (self.is(LLVMIsALoadInst) || self.is(LLVMIsAStoreInst))
            && (ffi!(LLVMGetVolatile(self.0)) != 0
                || ffi!(LLVMGetOrdering(self.0)) != llvm_sys::LLVMAtomicOrdering::LLVMAtomicOrderingNotAtomic)
    }

    pub fn is_disjoint_or(self) -> bool {
        self.block().is_some() && self.opcode() == Some(LLVMOpcode::LLVMOr) && ffi!(LLVMGetIsDisjoint(self.0)) != 0
    }

    /// Whether it extends or converts a value that is known not to be negative.
    pub fn is_non_negative_cast(self) -> bool {
        (self.is(LLVMIsAZExtInst) || self.is(LLVMIsAUIToFPInst)) && ffi!(LLVMGetNNeg(self.0)) != 0
    }

    fn has_fast_math_flags(self, flags: u32) -> bool {
        self.block().is_some()
            && ffi!(LLVMCanValueUseFastMathFlags(self.0)) != 0
            && ffi!(LLVMGetFastMathFlags(self.0)) & flags == flags
    }

    pub fn may_contract(self) -> bool {
        self.has_fast_math_flags(LLVMFastMathAllowContract)
    }

    pub fn may_reorder(self) -> bool {
        self.has_fast_math_flags(
            LLVMFastMathAllowContract | llvm_sys::LLVMFastMathAllowReassoc | llvm_sys::LLVMFastMathNoSignedZeros,
        )
    }

    /// For an instruction that nothing uses.
    pub fn erase(self) {
        ffi!(LLVMInstructionEraseFromParent(self.0));
    }

    pub fn has_one_use(self) -> bool {
        super::chain(ffi!(LLVMGetFirstUse(self.0)), |used| ffi!(LLVMGetNextUse(used))).take(2).count() == 1
    }

    /// For a direct call.
    pub fn callee(self) -> Option<Value> {
        let is_call = self.is(LLVMIsACallInst) || self.is(LLVMIsAInvokeInst);
        is_call.then(|| Value(ffi!(LLVMGetCalledValue(self.0)))).filter(|callee| callee.is(LLVMIsAFunction))
    }

    /// Whether it calls a function that is defined elsewhere and may be taken for the C library's.
    pub fn calls_library(self) -> bool {
        self.callee().is_some_and(|callee| ffi!(LLVMIsDeclaration(callee.0)) != 0)
            && ffi!(glue::stagg_call_may_be_builtin(self.0))
    }

    pub fn call_accesses_memory(self) -> bool {
        self.callee().is_some() && ffi!(glue::stagg_call_accesses_memory(self.0))
    }

    pub fn symbol(self) -> String {
        let mut length = 0;
        text(ffi!(LLVMGetValueName2(self.0, &mut length)), length)
    }

    /// From debug information, or else from the symbol.
    pub fn source_name(self) -> Option<String> {
        let mut name = Sink::default();
        ffi!(glue::stagg_source_name(self.0, &mut name));
        Some(name.text()).filter(|name| !name.is_empty())
    }

    pub fn spelling(self, is_fortran: bool) -> Option<Spelling> {
        let mut json = Sink::default();
        ffi!(glue::stagg_spelling(self.0, is_fortran, &mut json));
        Spelling::from_json(&json.0)
    }

    /// For a `getelementptr` whose offset is a plain sum.
    pub fn offsets(self, module: Module) -> Option<Vec<Offset>> {
        (self.opcode() == Some(LLVMOpcode::LLVMGetElementPtr) && self.is_pointer()).then_some(())?;
        let mut within = ffi!(LLVMGetGEPSourceElementType(self.0));
        let offset = |(depth, index): (usize, Value)| {
            match kind_of(within) {
                _ if depth == 0 => {}
                Some(LLVMTypeKind::LLVMArrayTypeKind) => within = ffi!(LLVMGetElementType(within)),
                Some(LLVMTypeKind::LLVMStructTypeKind) => {
                    let (structure, field) = (within, index.constant()?.bits() as u32);
                    within = ffi!(LLVMStructGetTypeAtIndex(structure, field));
                    return Some(Offset::Field(ffi!(LLVMOffsetOfElement(module.layout(), structure, field))));
                }
                _ => return None,
            }
            let has_fixed_size = !ffi!(glue::stagg_is_scalable(within));
            (has_fixed_size && index.ty().is_some())
                .then(|| Offset::Scaled(index, ffi!(LLVMABISizeOfType(module.layout(), within))))
        };
        self.operands().into_iter().skip(1).enumerate().map(offset).collect()
    }
}
