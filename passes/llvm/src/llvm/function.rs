//! Functions, their blocks and their loops.

use super::{Module, Value, chain};
use crate::glue::{self, LoopsRef, Text};
use llvm_sys::core::*;
use llvm_sys::debuginfo::LLVMDILocationGetLine;
use llvm_sys::prelude::{LLVMBasicBlockRef, LLVMMetadataRef, LLVMValueRef};
use llvm_sys::{LLVMAttributeFunctionIndex, LLVMLinkage};

/// A function with a body.
#[derive(Clone, Copy)]
pub struct Function(pub(super) LLVMValueRef);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Block(pub(super) LLVMBasicBlockRef);

/// A place in the source, if the compiler tracks them.
#[derive(Clone, Copy, PartialEq)]
pub struct Location(pub(super) LLVMMetadataRef);

pub struct Loops(LoopsRef);

impl Location {
    pub const UNKNOWN: Location = Location(std::ptr::null_mut());

    pub fn line(self) -> Option<u32> {
        (!self.0.is_null()).then(|| ffi!(LLVMDILocationGetLine(self.0)))
    }
}

impl Function {
    pub fn module(self) -> Module {
        Module(ffi!(LLVMGetGlobalParent(self.0)))
    }

    pub fn name(self) -> String {
        Value(self.0).source_name().unwrap_or_default()
    }

    pub fn blocks(self) -> impl Iterator<Item = Block> {
        chain(ffi!(LLVMGetFirstBasicBlock(self.0)), |block| ffi!(LLVMGetNextBasicBlock(block))).map(Block)
    }

    pub fn has_attribute(self, name: &str) -> bool {
        let kind = ffi!(LLVMGetEnumAttributeKindForName(name.as_ptr().cast(), name.len()));
        kind != 0 && !ffi!(LLVMGetEnumAttributeAtIndex(self.0, LLVMAttributeFunctionIndex, kind)).is_null()
    }

    pub fn string_attribute(self, name: &str) -> Option<String> {
        let found = ffi!(LLVMGetStringAttributeAtIndex(
            self.0,
            LLVMAttributeFunctionIndex,
            name.as_ptr().cast(),
            name.len() as u32
        ));
        let mut length = 0;
        let start = (!found.is_null()).then(|| ffi!(LLVMGetStringAttributeValue(found, &mut length)))?;
        Some(super::value::text(start, length as usize))
    }

    /// Whether its body is only there to be inlined.
    pub fn is_never_emitted(self) -> bool {
        ffi!(LLVMGetLinkage(self.0)) == LLVMLinkage::LLVMAvailableExternallyLinkage
    }

    pub fn has_computed_goto(self) -> bool {
        ffi!(glue::stagg_has_address_taken_block(self.0))
    }

    pub fn loop_depth(self) -> u32 {
        if self.blocks().nth(1).is_none() { 0 } else { ffi!(glue::stagg_loop_depth(self.0)) }
    }

    /// Lends `examine` a copy, which it may change. The result must hold no handle on the copy.
    pub fn with_copy<T>(self, examine: impl FnOnce(Function) -> T) -> T {
        struct Erase(LLVMValueRef);
        impl Drop for Erase {
            fn drop(&mut self) {
                ffi!(LLVMDeleteFunction(self.0));
            }
        }
        let copy = Erase(ffi!(glue::stagg_copy(self.0)));
        examine(Function(copy.0))
    }

    /// Puts the loops in simplified, loop-closed form.
    pub fn simplify_loops(self) -> Loops {
        Loops(ffi!(glue::stagg_simplify_loops(self.0)))
    }

    pub fn forget_effects(self) {
        ffi!(glue::stagg_forget_effects(self.0));
    }

    pub fn remarks_are_wanted(self) -> bool {
        ffi!(glue::stagg_remarks_are_wanted(self.0))
    }

    pub fn remark(self, location: Location, is_lifted: bool, message: &str) {
        ffi!(glue::stagg_remark(self.0, location.0, is_lifted, Text::of(message)));
    }
}

impl Block {
    pub fn instructions(self) -> impl Iterator<Item = Value> {
        chain(ffi!(LLVMGetFirstInstruction(self.0)), |instruction| ffi!(LLVMGetNextInstruction(instruction))).map(Value)
    }

    pub fn successors(self) -> Vec<Block> {
        let terminator = ffi!(LLVMGetBasicBlockTerminator(self.0));
        (0..ffi!(LLVMGetNumSuccessors(terminator))).map(|nth| Block(ffi!(LLVMGetSuccessor(terminator, nth)))).collect()
    }

    /// Moves the terminator to a new block, which it returns.
    pub fn split_off_terminator(self) -> Block {
        Block(ffi!(glue::stagg_split_off_terminator(self.0)))
    }
}

impl Loops {
    pub fn location(&self, header: Block) -> Location {
        Location(ffi!(glue::stagg_loop_location(self.0, header.0)))
    }

    pub fn is_fallback(&self, block: Block) -> bool {
        ffi!(glue::stagg_is_fallback(self.0, block.0))
    }

    pub fn mark_fallback(&self, header: Block) {
        ffi!(glue::stagg_mark_fallback(self.0, header.0));
    }
}

impl Drop for Loops {
    fn drop(&mut self) {
        ffi!(glue::stagg_free_loops(self.0));
    }
}
