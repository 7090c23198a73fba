//! The words of a compiler's command line: response files, and the flags that are STAGG's own.

use anyhow::{Context, Result, ensure};
use stagg_core::guide::decode;
use stagg_core::options::{DEFINITIONS, FINGERPRINT};
use std::collections::BTreeMap;
use std::ffi::OsString;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::Path;

const MAX_NESTING: usize = 32;

/// Replaces each `@FILE` with the words in it. Names are relative to `folder` at every depth, as compilers have it.
pub fn expand(words: &[OsString], folder: &Path) -> Result<Vec<OsString>> {
    expand_at(0, words, folder)
}

fn expand_at(depth: usize, words: &[OsString], folder: &Path) -> Result<Vec<OsString>> {
    let mut expanded = vec![];
    for word in words {
        let file = word.as_bytes().strip_prefix(b"@").map(|name| folder.join(std::ffi::OsStr::from_bytes(name)));
        // Reading a pipe would leave nothing for the compiler.
        match file.filter(|file| file.is_file()) {
            Some(file) => {
                ensure!(depth < MAX_NESTING, "the response file {} includes itself", file.display());
                let bytes = std::fs::read(&file).with_context(|| format!("cannot read {}", file.display()))?;
                expanded.extend(expand_at(depth + 1, &split(&bytes), folder)?);
            }
            None => expanded.push(word.clone()),
        }
    }
    Ok(expanded)
}

/// Unlike a shell's, this syntax has no comments, and a backslash escapes inside single quotes too.
pub fn split(bytes: &[u8]) -> Vec<OsString> {
    let is_marked = bytes.contains(&0) || encoding_rs::Encoding::for_bom(bytes).is_some();
    let mut rest = if is_marked { decode(bytes).into_bytes() } else { bytes.to_vec() }.into_iter();
    let (mut words, mut word, mut quote) = (vec![], vec![], None);
    while let Some(byte) = rest.next() {
        match (byte, quote) {
            (b'\\', _) => word.extend(rest.next()),
            (b'"' | b'\'', None) => quote = Some(byte),
            _ if quote == Some(byte) => quote = None,
            (_, None) if byte.is_ascii_whitespace() => words.push(std::mem::take(&mut word)),
            _ => word.push(byte),
        }
    }
    words.into_iter().chain([word]).filter(|word| !word.is_empty()).map(OsString::from_vec).collect()
}

/// Options' values by their names.
pub type Settings = BTreeMap<&'static str, String>;

/// A command line, with STAGG's own flags taken out.
#[derive(Default)]
pub struct Separated {
    pub others: Vec<OsString>,
    pub settings: Settings,
    /// Where among the others the plugin was loaded.
    pub plugin_at: Option<usize>,
    /// Whether it was loaded in a way that only clang has.
    pub is_for_clang: bool,
}

pub fn separate(words: &[OsString]) -> Separated {
    let texts: Vec<&str> = words.iter().map(|word| word.to_str().unwrap_or_default()).collect();
    let is_plugin = |flag: &str, start: &str| flag.starts_with(start) && flag.ends_with("libstagg.so");
    let (mut found, mut rest) = (Separated::default(), &texts[..]);
    while !rest.is_empty() {
        rest = match rest {
            ["-Xclang" | "-Xflang", flag, after @ ..] | [flag, after @ ..] if is_plugin(flag, "-fpass-plugin=") => {
                found.plugin_at.get_or_insert(found.others.len());
                after
            }
            ["-Xclang", "-load", "-Xclang", file, after @ ..] if is_plugin(file, "") => {
                found.is_for_clang = true;
                after
            }
            [flag, after @ ..] if is_plugin(flag, "-fplugin=") => {
                found.is_for_clang = true;
                after
            }
            _ if let Some((name, value, after)) = setting(rest) => {
                found.is_for_clang |= name == FINGERPRINT;
                found.settings.insert(name, value.into());
                after
            }
            _ => {
                found.others.push(words[words.len() - rest.len()].clone());
                &rest[1..]
            }
        };
    }
    found
}

/// The name and value of the option that `words` start with, and the words after it.
fn setting<'a>(words: &'a [&'a str]) -> Option<(&'static str, &'a str, &'a [&'a str])> {
    let (flag, after) = for_llvm(words)?;
    let flag = flag.trim_start_matches('-').strip_prefix("stagg-")?;
    let (name, value, after) = match flag.split_once('=') {
        Some((name, value)) => (name, value, after),
        None => for_llvm(after).map(|(value, after)| (flag, value, after))?,
    };
    let known = DEFINITIONS.iter().map(|option| option.name).chain([FINGERPRINT]).find(|known| *known == name)?;
    Some((known, value, after))
}

/// The word that `words` start by handing to LLVM, and the words after it.
fn for_llvm<'a>(words: &'a [&'a str]) -> Option<(&'a str, &'a [&'a str])> {
    match words {
        ["-Xclang" | "-Xflang", "-mllvm", "-Xclang" | "-Xflang", word, after @ ..] | ["-mllvm", word, after @ ..] => {
            Some((word, after))
        }
        [flag, after @ ..] => Some((flag.strip_prefix("-mllvm=")?, after)),
        [] => None,
    }
}
