//! The boundary with `glue/*.cpp`. C++ pointers to LLVM's classes are the C API's references.

use llvm_sys::prelude::{LLVMBasicBlockRef, LLVMMetadataRef, LLVMModuleRef, LLVMTypeRef, LLVMValueRef};
use std::ffi::{c_char, c_void};
use std::marker::PhantomData;

#[repr(C)]
#[derive(Clone, Copy)]
pub struct Text<'a> {
    start: *const u8,
    length: usize,
    owner: PhantomData<&'a [u8]>,
}

impl<'a> Text<'a> {
    pub fn of(bytes: &'a (impl AsRef<[u8]> + ?Sized)) -> Text<'a> {
        Text { start: bytes.as_ref().as_ptr(), length: bytes.as_ref().len(), owner: PhantomData }
    }
}

/// Bytes that C++ appends to.
#[derive(Default)]
pub struct Sink(pub Vec<u8>);

impl Sink {
    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.0).into()
    }
}

#[unsafe(no_mangle)]
extern "C" fn stagg_append(sink: &mut Sink, text: Text) {
    if text.length > 0 {
        // SAFETY: a `Text` of some length points at that many live bytes.
        sink.0.extend(unsafe { std::slice::from_raw_parts(text.start, text.length) });
    }
}

/// LLVM's `PassPluginLibraryInfo`, which gained a field in LLVM 22.
#[repr(C)]
pub struct PluginInfo([*const c_void; if matches!(stagg_core::LLVM_MAJOR.as_bytes(), b"19") { 4 } else { 5 }]);

pub type KernelsRef = *mut c_void;
pub type LoopsRef = *mut c_void;

#[expect(improper_ctypes, reason = "C++ only hands a `Sink` back to `stagg_append`")]
unsafe extern "C" {
    pub safe fn stagg_plugin_info(version: *const c_char) -> PluginInfo;
    pub safe fn stagg_flag(name: Text, value: &mut Sink) -> bool;
    pub fn stagg_takes_machine_code(kernels: KernelsRef, caller: LLVMValueRef) -> bool;
    pub fn stagg_finish_kernels(caller: LLVMValueRef, bitcode: Text, freezes: bool, finished: &mut Sink);
    pub fn stagg_add_kernels(
        kernels: KernelsRef,
        caller: LLVMValueRef,
        units: *const Text,
        unit_count: usize,
        sites: *const Text,
        site_count: usize,
    ) -> bool;
    pub fn stagg_conventions(function: LLVMValueRef, text: &mut Sink);
    /// As a number: LLVM 19 has a kind that `llvm-sys` does not list.
    pub fn LLVMGetTypeKind(ty: LLVMTypeRef) -> u32;
    pub fn stagg_find_loops(function: LLVMValueRef) -> LoopsRef;
    pub fn stagg_nest_depth(loops: LoopsRef, header: LLVMBasicBlockRef) -> u32;
    pub fn stagg_copy(function: LLVMValueRef) -> LLVMValueRef;
    pub fn stagg_simplify_loops(function: LLVMValueRef) -> LoopsRef;
    pub fn stagg_free_loops(loops: LoopsRef);
    pub fn stagg_loop_location(loops: LoopsRef, header: LLVMBasicBlockRef, end: bool) -> LLVMMetadataRef;
    pub fn stagg_location_file(location: LLVMMetadataRef, file: &mut Sink);
    pub fn stagg_inlined_function(location: LLVMMetadataRef, name: &mut Sink);
    pub fn stagg_loop_contains(loops: LoopsRef, header: LLVMBasicBlockRef, block: LLVMBasicBlockRef) -> bool;
    pub fn stagg_loop_work(loops: LoopsRef, header: LLVMBasicBlockRef) -> f64;
    pub fn stagg_first_free_place(block: LLVMBasicBlockRef) -> LLVMValueRef;
    pub fn stagg_spelling(value: LLVMValueRef, is_fortran: bool, json: &mut Sink);
    pub fn stagg_has_mark(loops: LoopsRef, block: LLVMBasicBlockRef, mark: u32) -> bool;
    pub fn stagg_mark_nest(loops: LoopsRef, header: LLVMBasicBlockRef, mark: u32);
    pub fn stagg_mark_all_loops(function: LLVMValueRef, mark: u32);
    pub fn stagg_is_annotated(function: LLVMValueRef, text: Text) -> bool;
    pub fn stagg_qualified_name(function: LLVMValueRef, name: &mut Sink);
    pub fn stagg_split_off_terminator(block: LLVMBasicBlockRef) -> LLVMBasicBlockRef;
    pub fn stagg_forget_effects(function: LLVMValueRef);
    pub fn stagg_has_address_taken_block(function: LLVMValueRef) -> bool;
    pub fn stagg_is_scalable(ty: LLVMTypeRef) -> bool;
    pub fn stagg_call_may_be_builtin(call: LLVMValueRef) -> bool;
    pub fn stagg_call_accesses_memory(call: LLVMValueRef) -> bool;
    pub fn stagg_source_name(value: LLVMValueRef, name: &mut Sink);
    pub fn stagg_remarks_are_wanted(function: LLVMValueRef) -> bool;
    pub fn stagg_remark(function: LLVMValueRef, location: LLVMMetadataRef, is_lifted: bool, message: Text);
    pub fn stagg_has_local_symbol(module: LLVMModuleRef, name: Text) -> bool;
    pub fn stagg_signature(function: LLVMValueRef, is_fortran: bool, json: &mut Sink);
    pub fn stagg_function_location(function: LLVMValueRef, end: bool) -> LLVMMetadataRef;
    pub fn stagg_add_entry(function: LLVMValueRef, is_fortran: bool, name: Text) -> bool;
    pub fn stagg_simplified_copy(module: LLVMModuleRef) -> LLVMModuleRef;
    pub fn stagg_is_library(function: LLVMValueRef) -> bool;
    pub fn stagg_lanes(module: LLVMModuleRef, value: LLVMValueRef, pairs: &mut Sink) -> bool;
    pub fn stagg_member_offset(instruction: LLVMValueRef) -> u64;
    pub fn stagg_copied_bytes(call: LLVMValueRef, argument: u32) -> u64;
    pub fn stagg_case_values(choice: LLVMValueRef, values: &mut Sink);
    pub fn stagg_error(module: LLVMModuleRef, message: Text);
}
