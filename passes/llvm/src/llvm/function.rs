//! Functions, their blocks and their loops.

use super::{Kernels, Module, Value, chain};
use crate::glue::{self, LoopsRef, Sink, Text};
use llvm_sys::core::*;
use llvm_sys::debuginfo::{LLVMDILocationGetColumn, LLVMDILocationGetInlinedAt, LLVMDILocationGetLine};
use llvm_sys::prelude::{LLVMBasicBlockRef, LLVMMetadataRef, LLVMValueRef};
use llvm_sys::{LLVMAttributeFunctionIndex, LLVMLinkage};
use stagg_core::report;
use stagg_core::site::Site;

/// A function with a body.
#[derive(Clone, Copy)]
pub struct Function(pub(super) LLVMValueRef);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Block(pub(super) LLVMBasicBlockRef);

/// A place in the source, if the compiler tracks them.
#[derive(Clone, Copy, PartialEq)]
pub struct Location(pub(super) LLVMMetadataRef);

pub struct Loops(LoopsRef);

/// A note on a loop, kept in its metadata. The order is that of `Marks` in the glue.
#[derive(Clone, Copy, PartialEq)]
pub enum Mark {
    Fallback,
    Skipped,
    Unlisted,
}

/// Makes clang's bitcode fit to be linked beside one function, on any thread.
pub struct Finisher(LLVMValueRef);

// SAFETY: the glue only reads the function's attributes, and does all else in a context of its own. The pass changes no
// IR while its threads run.
unsafe impl Sync for Finisher {}

impl Finisher {
    /// `None` if the bitcode cannot be read.
    pub fn finish(&self, bitcode: &[u8], as_machine_code: bool) -> Option<Vec<u8>> {
        let mut finished = Sink::default();
        ffi!(glue::stagg_finish_kernels(self.0, Text::of(bitcode), as_machine_code, &mut finished));
        Some(finished.0).filter(|bytes| !bytes.is_empty())
    }
}

impl Location {
    /// The function that it lies in, if that has been inlined into another.
    pub fn inlined_function(self) -> Option<String> {
        let (mut name, known) = (Sink::default(), Some(self.0).filter(|raw| !raw.is_null())?);
        ffi!(glue::stagg_inlined_function(known, &mut name));
        Some(name.text()).filter(|name| !name.is_empty())
    }

    /// Whether both are one place of the source, inlined at the same call if at all.
    pub fn is_same_as(self, other: Location) -> bool {
        let call = |location: Location| ffi!(LLVMDILocationGetInlinedAt(location.0));
        self.in_source().is_some_and(|own| Some(own) == other.in_source()) && call(self) == call(other)
    }

    pub fn in_source(self) -> Option<report::Location> {
        let (mut file, known) = (Sink::default(), Some(self.0).filter(|raw| !raw.is_null())?);
        ffi!(glue::stagg_location_file(known, &mut file));
        // One header may be included from several folders.
        let real = file.text().contains("/../").then(|| std::fs::canonicalize(file.text()).ok()).flatten();
        Some(report::Location {
            file: real.map_or(file.text(), |real| real.display().to_string()),
            line: ffi!(LLVMDILocationGetLine(known)),
            column: ffi!(LLVMDILocationGetColumn(known)),
        })
    }
}

impl Function {
    pub fn module(self) -> Module {
        Module(ffi!(LLVMGetGlobalParent(self.0)))
    }

    pub fn name(self) -> String {
        Value(self.0).source_name().unwrap_or_default()
    }

    pub fn symbol(self) -> String {
        Value(self.0).symbol()
    }

    /// The ways in which a user may name it: `_ZN4Grid5solveEi`, `Grid::solve` and `solve`; `dgemm_` and `dgemm`.
    pub fn all_names(self) -> Vec<String> {
        let mut qualified = Sink::default();
        ffi!(glue::stagg_qualified_name(self.0, &mut qualified));
        let qualified = qualified.text();
        let plain = qualified.split('<').next().and_then(|name| name.rsplit("::").next()).unwrap_or_default();
        // Flang writes `_QMmodulePprocedure`, and OpenMP `function.omp_outlined`.
        let plain = if plain.starts_with("_Q") { plain.rsplit('P').next() } else { plain.split('.').next() }
            .unwrap_or_default();
        vec![self.symbol(), plain.into(), plain.trim_end_matches('_').into(), qualified.clone()]
    }

    pub fn is_annotated(self, text: &str) -> bool {
        ffi!(glue::stagg_is_annotated(self.0, Text::of(text)))
    }

    pub fn mark_all_loops(self, mark: Mark) {
        ffi!(glue::stagg_mark_all_loops(self.0, mark as u32));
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

    pub fn loop_depth(self) -> usize {
        let loops = self.blocks().nth(1).map(|_| self.loops());
        loops.and_then(|loops| self.blocks().filter_map(|block| loops.nest_depth(block)).max()).unwrap_or(0)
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

    pub fn loops(self) -> Loops {
        Loops(ffi!(glue::stagg_find_loops(self.0)))
    }

    /// Puts the loops in simplified, loop-closed form.
    pub fn simplify_loops(self) -> Loops {
        Loops(ffi!(glue::stagg_simplify_loops(self.0)))
    }

    /// The attributes that its kernels get too.
    pub fn conventions(self) -> String {
        let mut text = Sink::default();
        ffi!(glue::stagg_conventions(self.0, &mut text));
        text.text()
    }

    /// Whether its kernels may come as machine code.
    pub fn takes_machine_code(self, kernels: Kernels) -> bool {
        ffi!(glue::stagg_takes_machine_code(kernels.0, self.0))
    }

    pub fn finisher(self) -> Finisher {
        Finisher(self.0)
    }

    /// Returns `false` unless the units of bitcode define all `sites`.
    pub fn add_kernels(self, kernels: Kernels, units: &[Vec<u8>], sites: &[Site]) -> bool {
        let units: Vec<Text> = units.iter().map(Text::of).collect();
        let names: Vec<Text> = sites.iter().map(|site| Text::of(&site.name)).collect();
        ffi!(glue::stagg_add_kernels(kernels.0, self.0, units.as_ptr(), units.len(), names.as_ptr(), names.len()))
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
    /// If `block` is the header of an outermost loop: how deep its loops go.
    pub fn nest_depth(&self, block: Block) -> Option<usize> {
        Some(ffi!(glue::stagg_nest_depth(self.0, block.0)) as usize).filter(|&depth| depth > 0)
    }

    /// `false` unless `header` is that of a loop.
    pub fn contains(&self, header: Block, block: Block) -> bool {
        ffi!(glue::stagg_loop_contains(self.0, header.0, block.0))
    }

    /// A guess at the loop's arithmetic in one call of its function.
    pub fn work(&self, header: Block) -> f64 {
        ffi!(glue::stagg_loop_work(self.0, header.0))
    }

    /// Where the loop starts and ends.
    pub fn source_range(&self, header: Block) -> [Location; 2] {
        [false, true].map(|end| Location(ffi!(glue::stagg_loop_location(self.0, header.0, end))))
    }

    /// The mark of the loop that `block` is the header of.
    pub fn mark(&self, block: Block) -> Option<Mark> {
        [Mark::Fallback, Mark::Skipped, Mark::Unlisted]
            .into_iter()
            .find(|&mark| ffi!(glue::stagg_has_mark(self.0, block.0, mark as u32)))
    }

    pub fn mark_as_fallback(&self, header: Block) {
        ffi!(glue::stagg_mark_nest(self.0, header.0, Mark::Fallback as u32));
    }
}

impl Drop for Loops {
    fn drop(&mut self) {
        ffi!(glue::stagg_free_loops(self.0));
    }
}
