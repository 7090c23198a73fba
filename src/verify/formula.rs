//! Turns the formula that CBMC writes into a script for z3.

use crate::c::REAL_SORT;
use itertools::Itertools;

/// CBMC names each argument of each call, for traces alone.
const TRACE_SYMBOL: &str = "|symex::args::";

/// A script that is satisfiable exactly if `formula` is, with `definitions` for some of its unknown functions.
///
/// CBMC defines one constant for each assignment, on which z3 spends quadratic time. They become nested `let`s.
pub fn script(formula: &str, definitions: &[(String, String)]) -> String {
    let (mut declarations, mut bindings, mut assertions) = (String::new(), vec![], vec![]);
    let is_needed = |line: &&str| line.starts_with('(') && !line.starts_with("(set-") && !line.contains(TRACE_SYMBOL);
    for line in formula.lines().filter(is_needed) {
        if let Some((name, value)) = constant(line) {
            bindings.push(format!("(let (({name} {value}))\n"));
        } else if let Some(assertion) = command("assert", line) {
            assertions.push(assertion);
        } else {
            declarations += &(defined(line, definitions).unwrap_or_else(|| line.into()) + "\n");
        }
    }
    let (claim, closing) = (assertions.iter().join("\n"), ")".repeat(bindings.len()));
    let script = format!("{declarations}(assert\n{}(and true\n{claim}){closing})\n(check-sat)\n", bindings.concat());
    // CBMC zeroes globals before the harness sets them.
    script.replace(REAL_SORT, "Real").replace("(_ bv0 77)", "0.0")
}

/// What follows the name in `(NAME ...)`.
fn command<'a>(name: &str, line: &'a str) -> Option<&'a str> {
    line.strip_prefix('(')?.strip_prefix(name)?.strip_prefix(' ')?.strip_suffix(')')
}

/// The name and the value in `(define-fun NAME () SORT VALUE)`.
fn constant(line: &str) -> Option<(&str, &str)> {
    let (name, rest) = command("define-fun", line)?.split_once(" () ")?;
    let value = rest.strip_prefix("Bool ").or_else(|| Some(rest.strip_prefix("(_ BitVec ")?.split_once(") ")?.1))?;
    Some((name, value))
}

fn defined(line: &str, definitions: &[(String, String)]) -> Option<String> {
    let name = command("declare-fun", line)?.split(' ').next()?;
    let (_, definition) = definitions.iter().find(|(known, _)| known == name.trim_matches('|'))?;
    Some(format!("(define-fun {name} {definition})"))
}
