//! What the loader can tell us about the compiler that has loaded the plugin.

use stagg_core::tools::Host;
use std::ffi::{CStr, OsStr, c_void};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

pub fn locate() -> Host {
    let beside_compiler = std::env::current_exe().ok().and_then(|program| Some(program.parent()?.to_owned()));
    let folders = beside_compiler.into_iter().chain([env!("STAGG_LLVM_PROGRAMS").into()]);
    // A linker or another tool may sit in a folder whose `clang` is of another version.
    let is_llvms_own = |folder: &PathBuf| folder.join("clang").is_file() && !folder.join("gcc").exists();
    Host { llvm_programs: folders.clone().find(is_llvms_own).or(folders.last()), plugin_folder: plugin_folder() }
}

fn plugin_folder() -> Option<PathBuf> {
    let mut found = std::mem::MaybeUninit::<libc::Dl_info>::uninit();
    // SAFETY: on success `dladdr` fills `found`, whose file name lives as long as this library does.
    let file = unsafe {
        (libc::dladdr(plugin_folder as *const c_void, found.as_mut_ptr()) != 0).then_some(())?;
        CStr::from_ptr(found.assume_init().dli_fname)
    };
    Some(Path::new(OsStr::from_bytes(file.to_bytes())).canonicalize().ok()?.parent()?.to_owned())
}
