//! Imports point one way.

use std::fs;
use std::path::{Path, PathBuf};

/// Each module may use only those before it.
const LAYERS: &str = "limits parallel scalar refusal remedy budget options target tools affine notation nest statement split loops c \
                      guide synth schedule cost guard verify report lift watch site export whole";

fn sources(path: &Path) -> Vec<PathBuf> {
    match fs::read_dir(path) {
        Ok(entries) => entries.flat_map(|entry| sources(&entry.unwrap().path())).collect(),
        Err(_) => Vec::from_iter(path.extension().is_some_and(|extension| extension == "rs").then(|| path.into())),
    }
}

/// The first name of each path that starts with `crate::`, also in a list.
fn imports(text: &str) -> Vec<String> {
    let first_name = |path: &str| path.trim().split(|c: char| !c.is_alphanumeric()).next().unwrap().to_lowercase();
    let paths = text.split("crate::").skip(1).flat_map(|rest| match rest.strip_prefix('{') {
        Some(list) => list.split_once("};").unwrap().0.split(',').collect(),
        None => vec![rest],
    });
    paths.map(first_name).collect()
}

#[test]
fn each_module_uses_only_those_below_it() {
    let (root, layers) = (Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), Vec::from_iter(LAYERS.split_whitespace()));
    let level =
        |name: &str| layers.iter().position(|layer| *layer == name).unwrap_or_else(|| panic!("'{name}' has no layer"));
    for file in sources(&root) {
        let module = file.strip_prefix(&root).unwrap().iter().next().unwrap().to_str().unwrap().trim_end_matches(".rs");
        let is_top = file.parent() == Some(&root) || file.ends_with(Path::new(module).join("mod.rs"));
        if !["bin", "lib"].contains(&module) {
            let text = fs::read_to_string(&file).unwrap();
            assert!(!is_top || !text.contains("super::"), "{} goes round the layers", file.display());
            for used in imports(&text) {
                assert!(level(&used) <= level(module), "{} uses {used}", file.display());
            }
        }
    }
}
