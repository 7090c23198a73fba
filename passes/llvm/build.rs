//! Compiles the C++ glue against the LLVM that `LLVM_CONFIG` names.

use std::process::Command;

fn main() {
    let major = std::env::var("STAGG_LLVM").unwrap_or("22".into());
    let llvm_config = std::env::var("LLVM_CONFIG").unwrap_or(format!("llvm-config-{major}"));
    let ask = |question: &str| {
        let output = Command::new(&llvm_config).arg(question).output();
        let output = output.unwrap_or_else(|error| panic!("cannot run {llvm_config} ({error}); run 'make setup'"));
        String::from_utf8(output.stdout).expect("llvm-config prints text").trim().to_string()
    };
    let version = ask("--version");
    assert!(
        version.starts_with(&format!("{major}.")),
        "{llvm_config} is of LLVM {version}; build with 'make LLVM=N' for that"
    );
    let mut build = cc::Build::new();
    let files = ["plugin", "ir", "spelling", "types", "whole", "work", "kernels", "finish", "machine_code"]
        .map(|name| format!("glue/{name}.cpp"));
    build.cpp(true).files(files).opt_level(1).debug(false);
    build.flag("-isystem").flag(ask("--includedir")).flag("-fno-rtti").flag("-fvisibility=hidden");
    for flag in ask("--cxxflags").split_whitespace().filter(|flag| !flag.starts_with("-I")) {
        build.flag(flag);
    }
    build.compile("stagg_glue");
    println!("cargo:rustc-env=STAGG_LLVM_PROGRAMS={}", ask("--bindir"));
    println!("cargo:rerun-if-changed=glue");
    println!("cargo:rerun-if-env-changed=LLVM_CONFIG");
    println!("cargo:rerun-if-env-changed=STAGG_LLVM");
}
