//! `print<stagg-nest>`: shows what recovery makes of each nest, and the statements that it splits into.

use crate::import::import;
use crate::llvm::Function;
use crate::pass::target_of;
use stagg_core::options::Options;
use stagg_core::split::{Grouping, split};
use stagg_core::statement::Reading;

pub fn print(function: Function, options: &Options) -> String {
    if function.has_computed_goto() {
        return String::new();
    }
    function.with_copy(|copy| {
        let loops = copy.simplify_loops();
        let imported = import(copy, &loops, &target_of(function, options));
        let program = &imported.program;
        let (mut text, mut pending) = (String::new(), program.outermost());
        while !pending.is_empty() {
            let header = pending.remove(0);
            let line = loops.source_range(imported.blocks[header.0])[0]
                .in_source()
                .map_or(String::new(), |at| format!(" at line {}", at.line));
            text += &format!("nest in '{}'{line}:\n", function.name());
            let versions = program.recover(header).map_or_else(
                |refusal| {
                    text += &format!("not recovered: {refusal}\n");
                    pending.splice(0..0, program.inner_loops(header));
                    vec![]
                },
                |(_, versions)| versions,
            );
            for version in versions {
                text += &version.nest.to_string();
                match split(&version.nest, Grouping::ByPointer) {
                    Ok(plan) => {
                        let formulas = Reading::of(&plan.statements, &plan.context).formulas;
                        text.extend(formulas.iter().map(|formula| format!("statement {formula}\n")));
                    }
                    Err(refusal) => text += &format!("not split: {refusal}\n"),
                }
            }
        }
        text
    })
}
