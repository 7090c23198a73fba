//! Turns the formula that CBMC writes into a script for z3.

use crate::c::REAL_SORT;
use itertools::Itertools;

/// CBMC names each argument of each call, for traces alone.
const TRACE_SYMBOL: &str = "|symex::args::";

peg::parser! {
    /// SMT-LIB's S-expressions, down to the items of each command.
    grammar smt() for str {
        rule _ = ([' ' | '\t' | '\r' | '\n']+ / ";" [^ '\n']*)*
        rule atom() = "|" [^ '|']* "|" / "\"" [^ '"']* "\"" / [^ ' ' | '\t' | '\r' | '\n' | '(' | ')' | '|' | '"' | ';']+
        rule item() = atom() / "(" _ (item() _)* ")"
        rule command() -> Vec<&'input str> = "(" _ items:(item:$(item()) _ { item })* ")" { items }
        pub rule commands() -> Vec<Vec<&'input str>> = _ all:(command:command() _ { command })* { all }
    }
}

/// With unknown functions for the arithmetic of integers, which z3 would take apart into bits. What cannot hold for any
/// such functions cannot hold for those. `None` if it has none.
pub fn without_arithmetic(script: &str) -> Option<String> {
    const OPERATIONS: [&str; 6] = ["add", "mul", "udiv", "sdiv", "urem", "srem"];
    let declare =
        |(name, bits)| format!("(declare-fun any_{name} ((_ BitVec {bits}) (_ BitVec {bits})) (_ BitVec {bits}))\n");
    let declarations: String = OPERATIONS.into_iter().cartesian_product([8, 16, 32, 64]).map(declare).collect();
    let loosen = |script: String, name| script.replace(&format!("(bv{name} "), &format!("(any_{name} "));
    let loose = OPERATIONS.into_iter().fold(script.to_string(), loosen);
    (loose != script).then(|| declarations + &loose)
}

/// Commands that are satisfiable exactly if `formula` is, with `definitions` for some of its unknown functions. `None`
/// if it is no SMT-LIB.
///
/// CBMC defines one constant for each assignment, on which z3 spends quadratic time. They become nested `let`s.
pub fn script(formula: &str, definitions: &[(String, String)]) -> Option<String> {
    let (mut declarations, mut bindings, mut assertions) = (String::new(), vec![], vec![]);
    let definition = |name: &str| definitions.iter().find(|known| known.0 == name.trim_matches('|'));
    for command in smt::commands(formula).ok()? {
        match command[..] {
            [name, ..] if name.starts_with("set-") => {}
            _ if command.iter().any(|item| item.contains(TRACE_SYMBOL)) => {}
            // An array that is never written has one version.
            ["define-fun", name, "()", ..]
                if let Some((array, commands)) = name.strip_suffix("#1|").and_then(definition) =>
            {
                declarations += &format!("{commands}\n");
                bindings.push(format!("(let (({name} {array}))\n"));
            }
            ["define-fun", name, "()", _, value] => bindings.push(format!("(let (({name} {value}))\n")),
            ["assert", assertion] => assertions.push(assertion),
            ["declare-fun", name, ..] if let Some((_, commands)) = definition(name) => {
                declarations += &format!("{commands}\n");
            }
            _ => declarations += &format!("({})\n", command.join(" ")),
        }
    }
    let claim = format!("{}(and true\n{}){}", bindings.concat(), assertions.join("\n"), ")".repeat(bindings.len()));
    Some(format!("{declarations}(assert\n{claim})\n").replace(REAL_SORT, "Real"))
}
