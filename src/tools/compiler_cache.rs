//! What a compiler cache such as ccache must know about an object, and cannot see on the command line.

use super::{Tool, Tools, cache};
use crate::options::{Guide, Options};
use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

/// Whether ccache has started this process for a result that it means to keep.
pub fn is_recording() -> bool {
    std::env::var_os("UNCACHED_ERR_FD").is_some()
}

/// Changes with the plugin and the tools, with the guide's file, and after each setback in one of `sources`.
pub fn fingerprint(options: &Options, plugin: &Path, tools: &Tools, sources: &[impl AsRef<OsStr>]) -> String {
    let programs = [Tool::Taco, Tool::Cbmc, Tool::Z3].map(|tool| tools.locate(tool).unwrap_or_default());
    // Reading a pipe would leave nothing for the plugin.
    let guesses = match &options.guide {
        Guide::File(file) if file.is_file() => fs::read(file).ok(),
        _ => None,
    };
    let setbacks: Vec<_> = sources.iter().filter_map(|source| fs::read(setback_file(options, source)?).ok()).collect();
    cache::key(&[&programs[..], &[plugin.into()]].concat(), (guesses, setbacks))[..16].into()
}

/// Notes that a failure, which may pass, has shaped the object of `source`, so that it is not served again.
pub fn note_setback(options: &Options, source: &str) {
    let Some(file) = setback_file(options, &source) else { return };
    // At worst, a slower object is served.
    let _ = file.parent().map(cache::create_private);
    let _ = fs::write(file, format!("{:?}", SystemTime::now()));
}

/// By the last part of the name only, since ccache shares objects between folders.
fn setback_file(options: &Options, source: &impl AsRef<OsStr>) -> Option<PathBuf> {
    let name = blake3::hash(Path::new(source).file_name()?.to_string_lossy().as_bytes());
    Some(cache::parent_folder(options)?.join("setbacks").join(&name.to_hex()[..16]))
}
