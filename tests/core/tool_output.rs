//! Our readers of TACO's and CBMC's output, on damaged copies of the real thing.

use crate::support::{from_taco, nest, scaled_product, tools, tools_with};
use proptest::prelude::*;
use stagg_core::c::Arithmetic;
use stagg_core::limits::MAX_SOLVER_STEPS;
use stagg_core::loops::Draft;
use stagg_core::options::Options;
use stagg_core::split::{Grouping, split};
use stagg_core::tools::{Tool, Tools};
use stagg_core::verify::{Claim, Original, Verdict, samples};
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

/// A command of `sed` that drops, doubles or garbles one line.
fn damage(lines: std::ops::Range<usize>) -> impl Strategy<Value = String> {
    let garble =
        ("[a-z0-9 =(+]", "[a-z0-9 ()=+*;é-]{0,3}", 1..4).prop_map(|(old, new, nth)| format!("s/{old}/{new}/{nth}"));
    (lines, prop_oneof![Just("d".into()), Just("p".into()), Just("q".into()), garble])
        .prop_map(|(line, command)| format!("{line}{command}"))
}

fn damaged(tool: Tool, damage: &str, folder: &Path) -> Tools {
    let (real, script) = (tools().locate(tool).unwrap(), folder.join("tool"));
    // A child of another test's thread could hold the script open, and a file that is open cannot be run.
    let text = format!("#!/bin/sh\n'{}' \"$@\" | grep -v '^;\\|^$' | sed '{damage}'\n", real.display());
    fs::write(folder.join("text"), text).unwrap();
    assert!(std::process::Command::new("cp").arg(folder.join("text")).arg(&script).status().unwrap().success());
    fs::set_permissions(&script, PermissionsExt::from_mode(0o755)).unwrap();
    tools_with(|options| match tool {
        Tool::Taco => Options { taco: Some(script), cache: false, ..options },
        _ => Options { cbmc: Some(script), cache: false, ..options },
    })
}

#[test]
fn a_kernel_that_takes_each_step_twice_is_refuted() {
    let (nest, folder) = (nest(&scaled_product("f32")), tempfile::tempdir().unwrap());
    let (plan, original) = (split(&nest, Grouping::ByPointer).unwrap(), Original::of(&nest));
    let (kernel, ref draft) = from_taco(&plan, &damaged(Tool::Taco, "/_vals.* [*] .*_vals/p", folder.path())).unwrap();
    let (kernels, arithmetic, solver_steps) = (&[kernel.body], Arithmetic::Exact, MAX_SOLVER_STEPS);
    let claim = Claim { original: &original, nest: &nest, plan: &plan, kernels, draft, arithmetic, solver_steps };
    assert!(matches!(claim.prove(&samples(&nest, &plan).unwrap(), &tools()), Ok((Verdict::Refuted, _))));
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(60))]

    #[test]
    fn a_damaged_kernel_is_refused_replaced_or_judged_by_its_proof(damage in damage(1..32)) {
        let (nest, folder) = (nest(&scaled_product("f32")), tempfile::tempdir().unwrap());
        let (plan, original) = (split(&nest, Grouping::ByPointer).unwrap(), Original::of(&nest));
        let (real, _) = from_taco(&plan, &tools()).unwrap();
        let Ok((kernel, ref draft)) = from_taco(&plan, &damaged(Tool::Taco, &damage, folder.path())) else { return Ok(()) };
        if kernel.is_from_taco && kernel.body != real.body {
            let claim = Claim { original: &original, nest: &nest, plan: &plan, kernels: &[kernel.body], draft, arithmetic: Arithmetic::Exact, solver_steps: MAX_SOLVER_STEPS };
            prop_assert!(!matches!(claim.prove(&samples(&nest, &plan).unwrap(), &tools()), Ok((Verdict::Proved(_), _))));
        }
    }

    #[test]
    fn a_damaged_formula_does_not_prove_a_wrong_kernel(damage in damage(1..300)) {
        let (nest, folder) = (nest(&scaled_product("f32")), tempfile::tempdir().unwrap());
        let (plan, original) = (split(&nest, Grouping::ByPointer).unwrap(), Original::of(&nest));
        let draft = &Draft::new(&plan.context);
        let claim = Claim { original: &original, nest: &nest, plan: &plan, kernels: &[], draft, arithmetic: Arithmetic::Exact, solver_steps: MAX_SOLVER_STEPS };
        let verdict = claim.prove(&samples(&nest, &plan).unwrap()[..1], &damaged(Tool::Cbmc, &damage, folder.path()));
        prop_assert!(!matches!(verdict, Ok((Verdict::Proved(_), _))));
    }
}
