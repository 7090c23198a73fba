//! Corrupts TACO's kernel in every small way, and has CBMC alone judge each mutant.

use crate::support::{from_taco, nest, scaled_product, tools};
use stagg_core::affine::Index;
use stagg_core::c::Arithmetic;
use stagg_core::limits::MAX_SOLVER_STEPS;
use stagg_core::loops::{Block, Data, Place, Stmt, Visit, each, each_mut, replace_each};
use stagg_core::scalar::Op;
use stagg_core::split::{Grouping, split};
use stagg_core::verify::{Claim, Original, Verdict, samples};

fn corrupt_values(tree: &Data, axes: &[Index]) -> Vec<Data> {
    let corrupt = |node: &Data| match node {
        Data::Apply(op, parts) => Op::ARITHMETIC
            .into_iter()
            .filter(|other| other != op)
            .map(|other| Data::Apply(other, parts.clone()))
            .collect(),
        Data::Leaf(Place::Memory(access, _)) => {
            let own: Vec<_> = axes.iter().copied().filter(|&axis| access.address.mentions(axis)).collect();
            let (mut swapped, mut shifted) = (node.clone(), node.clone());
            swapped.rename(&|var| own.iter().position(|&axis| axis == var).map_or(var, |nth| own[1 - nth]));
            shifted.change_polys(&mut |poly| poly + 4);
            vec![swapped, shifted]
        }
        _ => vec![],
    };
    tree.nodes().flat_map(|node| corrupt(node).into_iter().map(|wrong| tree.replace(node, &wrong))).collect()
}

fn mutants(kernel: &Block, axes: &[Index]) -> Vec<Block> {
    let mut mutants = vec![];
    for stmt in each(kernel) {
        let Stmt::Set(target, value) = stmt else { continue };
        for wrong in corrupt_values(value, axes).into_iter().map(Some).chain([None]) {
            let (mut mutant, wrong) =
                (kernel.clone(), Vec::from_iter(wrong.map(|wrong| Stmt::Set(target.clone(), wrong))));
            replace_each(&mut mutant, &mut |other| if other == *stmt { wrong.clone() } else { vec![other] });
            mutants.push(mutant);
        }
    }
    for (&axis, by) in itertools::iproduct!(axes, [-1, 1]) {
        mutants.push(kernel.clone());
        each_mut(mutants.last_mut().unwrap(), &mut |stmt| match stmt {
            Stmt::For(range, _) if range.var == axis => range.end = &range.end + by,
            _ => {}
        });
    }
    mutants
}

/// Returns whether the kernel with its sum reversed is proved.
fn judge(ty: &str, arithmetic: Arithmetic) -> bool {
    let (nest, tools) = (nest(&scaled_product(ty)), tools());
    let (plan, original) = (split(&nest, Grouping::ByPointer).unwrap(), Original::of(&nest));
    let samples = &samples(&nest, &plan).unwrap()[..1];
    // Finding a difference takes z3 far longer than seeing that there is none.
    let solver_steps = MAX_SOLVER_STEPS * if ty == "i32" { 1 } else { 10 };
    let (statement, (kernel, mut draft)) = (&plan.statements[0], from_taco(&plan, &tools).unwrap());
    let (axes, depth) = (draft.counters(&[Index(0), Index(1), Index(2)]), draft.poly(&statement.extents[2]));
    let verdict = |kernel: &Block| {
        Claim {
            original: &original,
            nest: &nest,
            plan: &plan,
            kernels: std::slice::from_ref(kernel),
            draft: &draft,
            arithmetic,
            solver_steps,
        }
        .prove(samples, &tools)
        .unwrap()
        .0
    };
    assert!(kernel.is_from_taco && matches!(verdict(&kernel.body), Verdict::Proved(_)));
    let mutants = mutants(&kernel.body, &axes);
    assert_eq!(mutants.len(), 25);
    for mutant in mutants {
        // z3 may run out of steps before it finds 32-bit factors that tell two products apart. That rejects a kernel too.
        let is_rejected = match verdict(&mutant) {
            Verdict::Unknown(cause) => ty == "i32" && cause.contains("steps"),
            verdict => verdict == Verdict::Refuted,
        };
        assert!(is_rejected, "{mutant:?} survived");
    }
    let mut backwards = kernel.body;
    backwards.change_polys(&mut |poly| poly.substitute(axes[2], &(&depth - 1 - axes[2])));
    matches!(verdict(&backwards), Verdict::Proved(_))
}

#[test]
fn no_mutant_survives_in_wrapping_integers() {
    assert!(judge("i16", Arithmetic::Exact));
    assert!(judge("i32", Arithmetic::Exact));
}

#[test]
fn no_mutant_survives_in_exact_floats_nor_does_a_reversed_sum() {
    assert!(!judge("f32", Arithmetic::Exact));
}

#[test]
fn no_mutant_survives_over_the_rationals() {
    assert!(judge("f32", Arithmetic::Rational));
}
