//! The z3 solver's command line.

use super::{Job, Tool, ToolError, Tools};

/// Sorting lets z3 see at once that sums which differ only in their order are equal.
pub fn flags(steps: u64) -> String {
    format!("rlimit={steps} rewriter.bv_sort_ac=true")
}

#[derive(Clone, Copy)]
pub enum Effort {
    /// Settles most proofs in less time than it takes to set up the other.
    Quick,
    /// The same for longer, to follow tests on data.
    Cases,
    /// For tests on values that earlier tests have decided on. It simplifies each side of one with its outcome known.
    NestedCases,
    /// Writes each value as a sum of products first.
    Polynomials,
    Full,
}

/// For each case, whether it and the script's formulas can all be true. `None` where z3 gives up, after `steps` by its own count.
pub fn satisfiable<const N: usize>(
    tools: &Tools,
    script: &str,
    cases: [&str; N],
    effort: Effort,
    steps: u64,
) -> Result<[Option<bool>; N], ToolError> {
    let (tactic, steps) = match effort {
        Effort::Quick => ("(then simplify smt)", steps.div_ceil(16)),
        Effort::Cases => ("(then simplify smt)", steps),
        Effort::NestedCases => ("(then simplify solve-eqs ctx-simplify simplify smt)", steps),
        Effort::Polynomials => {
            ("(then simplify (repeat (using-params simplify :som true :som_blowup 100000) 3) smt)", steps)
        }
        Effort::Full => ("default", steps),
    };
    // z3 would spend a fifth of a usual proof on setting up its default tactic.
    let unused = if matches!(effort, Effort::Full) { "" } else { "tactic.default_tactic=smt " };
    let arguments = format!("{} {unused}-smt2 problem.smt2", flags(steps)).split(' ').map(String::from).collect();
    // After a `push`, a plain `check-sat` would take a weaker solver.
    let questions = cases.map(|case| format!("(push)\n(assert {case})\n(check-sat-using {tactic})\n(pop)\n"));
    let job =
        Job { tool: Tool::Z3, arguments, input: Some(("problem.smt2", &(script.to_string() + &questions.concat()))) };
    let answer = |line: &str| match line {
        "sat" => Some(Some(true)),
        "unsat" => Some(Some(false)),
        "unknown" => Some(None),
        _ => None,
    };
    tools.run(&job, |output| {
        str::from_utf8(output).ok()?.lines().map(answer).collect::<Option<Vec<_>>>()?.try_into().ok()
    })
}
