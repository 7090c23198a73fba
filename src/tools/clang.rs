//! Compiles generated C to LLVM bitcode.

use super::{Job, Problem, Tool, ToolError, Tools};
use crate::target::Target;
use std::fmt::Debug;

const BITCODE_MAGIC: &[u8] = b"BC\xc0\xde";

/// The cache keeps what `finish` makes of the bitcode. That may depend on the target and on `manner` alone, and is `None`
/// for bitcode that cannot be read.
pub fn compile(
    tools: &Tools,
    source: &str,
    target: &Target,
    manner: impl Debug,
    finish: impl Fn(&[u8]) -> Option<Vec<u8>>,
) -> Result<Vec<u8>, ToolError> {
    let fixed = "--no-default-config -std=gnu11 -O2 -w -fPIC -fno-strict-aliasing -fno-unroll-loops -fno-slp-vectorize \
                 -fno-stack-protector -nostdinc -Xclang -disable-lifetime-markers -emit-llvm -c kernel.c -o -";
    let mut arguments: Vec<String> = fixed.split_whitespace().map(String::from).collect();
    arguments.push(format!("--target={}", target.triple));
    arguments.push(if target.sets_errno { "-fmath-errno" } else { "-fno-math-errno" }.into());
    arguments.push(format!("-ffp-contract={}", if target.may_reorder_sums { "fast" } else { "off" }));
    if !target.may_reorder_sums {
        // A short loop would get masked vectors, whose idle lanes can raise floating-point exceptions.
        arguments.extend(["-mllvm", "-vectorizer-min-trip-count=0"].map(String::from));
    }
    arguments.extend((!target.has_libc).then(|| "-ffreestanding".into()));
    let cpu = (!target.cpu.is_empty()).then_some(("-target-cpu", &*target.cpu));
    for (flag, value) in cpu.into_iter().chain(target.features.iter().map(|feature| ("-target-feature", &**feature))) {
        arguments.extend(["-Xclang", flag, "-Xclang", value].map(String::from));
    }
    let job = Job { tool: Tool::Clang, arguments, input: Some(("kernel.c", source)) };
    tools.remembered(&[Tool::Clang], (&job, &target.conventions, manner), || {
        let bitcode = tools.run(&job, |output| output.starts_with(BITCODE_MAGIC).then(|| output.to_vec()))?;
        finish(&bitcode).ok_or_else(|| unreadable(tools))
    })
}

pub fn unreadable(tools: &Tools) -> ToolError {
    tools.error(Tool::Clang, Problem::Failed("this compiler cannot read its bitcode".into()))
}
