//! `stagg lift --emit FORMAT` for the formats that are code.

use crate::compiler;
use crate::lift::Emit;
use anyhow::{Context, Result};
use itertools::Itertools;
use stagg_core::export::{self, Exportable, python};
use stagg_core::nest::Place;
use stagg_core::scalar::{Expr, Typed};
use std::io::{Seek, Write};
use std::process::Command;

/// Returns whether the format could express every nest. Each that it could not gets a message.
pub fn export(format: Emit, plans: Vec<Exportable>, out: &mut impl Write) -> Result<bool> {
    // An inlined nest comes once for each place that it went to. A template's instances differ in their operations.
    let is_same = |each: &Exportable| {
        let describe = |node: &Expr<Place>| (node.ty(), if let Expr::Apply(op, _) = node { Some(*op) } else { None });
        let nodes = each.plan.statements.iter().flat_map(|statement| statement.value.nodes());
        (each.location.clone().ok_or(each.function.clone()), nodes.map(describe).collect_vec())
    };
    let plans = plans.into_iter().unique_by(is_same).sorted_by_key(|each| each.location.clone()).collect_vec();
    let tools = compiler::tools()?;
    let exported = match format {
        Emit::Numpy => python::module(&plans, &python::NUMPY),
        Emit::Scipy => python::module(&plans, &python::SCIPY),
        Emit::Torch => python::module(&plans, &python::TORCH),
        Emit::Jax => python::module(&plans, &python::JAX),
        Emit::Taco => export::taco::notation(&plans),
        Emit::Cuda => export::taco::cuda(&plans, &tools),
        Emit::C => export::c::file(&plans, &tools),
        Emit::Mlir => return through_stagg_opt(&plans, out),
        Emit::Text | Emit::Json => unreachable!("these are not code"),
    };
    out.write_all(exported.text.as_bytes())?;
    exported.refusals.iter().for_each(|refusal| eprintln!("stagg: error: {refusal}"));
    Ok(exported.refusals.is_empty())
}

fn through_stagg_opt(plans: &[Exportable], out: &mut impl Write) -> Result<bool> {
    let program = compiler::companion("stagg-opt").context("MLIR output needs stagg-opt, which 'make mlir' builds")?;
    let mut input = tempfile::tempfile()?;
    input.write_all(&Exportable::encode(plans)).and_then(|()| input.rewind())?;
    let output = Command::new(&program)
        .arg("--export-plans")
        .stdin(input)
        .output()
        .with_context(|| format!("cannot run {}", program.display()))?;
    std::io::stderr().write_all(&output.stderr)?;
    out.write_all(&output.stdout)?;
    Ok(output.status.success())
}
