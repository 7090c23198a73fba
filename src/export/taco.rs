//! Input for the TACO compiler, and what that makes of it for CUDA.

use super::{Assignment, Exportable, Exported, Names, Program, Use, each_nest};
use crate::Refusal;
use crate::affine::Index;
use crate::notation::{Formula, Tensor, Term};
use crate::scalar::{Expr, Op, Typed, Value};
use crate::statement::{axis_name, is_summed_by_convention};
use crate::tools::Tools;
use crate::tools::taco::{compute_function, type_name};
use itertools::Itertools;

/// TACO puts tensors' names in C and CUDA as they are, beside its indices.
const RESERVED: &str = "auto bool break case char class const continue default delete do double else enum extern float for \
    friend goto if inline int long namespace new operator private protected public register restrict return short signed \
    sizeof static struct switch template this throw try typedef union unsigned using virtual void volatile while \
    block thread i j k l m n o p";
const THREADS_IN_A_BLOCK: usize = 256;

const CUDA_PRELUDE: &str = "\
#include <cuda_runtime.h>
#include <stdint.h>
#include <stdlib.h>

// Dense and row-major, with the structure and all that it points to in managed memory.
struct taco_tensor_t { int32_t *dimensions; uint8_t *vals; };
#define gpuErrchk(call) ((call) == cudaSuccess ? (void)0 : abort())
";

/// One line for each statement, under comments that start with `#`.
pub fn notation(plans: &[Exportable]) -> Exported {
    each_nest(plans, Names::new("", "_"), |nest, _| {
        let program = Program::of(nest, Names::new(RESERVED, ""))?;
        let lines = program.assignments.iter().map(|assignment| {
            let (formula, types) = request(&program, assignment)?;
            Ok(format!("# flags: {}\n{formula}\n", types.join(" ")))
        });
        Ok(header("#", nest, &program) + &lines.collect::<Result<String, Refusal>>()?)
    })
}

pub fn cuda(plans: &[Exportable], tools: &Tools) -> Exported {
    let exported = each_nest(plans, Names::new(RESERVED, "_"), |nest, name| {
        let program = Program::of(nest, Names::new(RESERVED, ""))?;
        let steps = program.assignments.iter().enumerate().map(|(nth, assignment)| {
            let (formula, types) = request(&program, assignment)?;
            let (on_blocks, on_threads) =
                if assignment.statement.rank > 0 { ("NoRaces", "NoRaces") } else { ("IgnoreRaces", "Atomics") };
            let schedule = [
                format!("-s=split(i,block,thread,{THREADS_IN_A_BLOCK})"),
                format!("-s=parallelize(block,GPUBlock,{on_blocks})"),
                format!("-s=parallelize(thread,GPUThread,{on_threads})"),
            ];
            let arguments = [formula.to_string()].into_iter().chain(types).chain(schedule).collect();
            let code =
                compute_function(tools, arguments).map_err(|_| Refusal::NoCuda { formula: formula.to_string() })?;
            Ok(format!("namespace {name}_step{} {{\n// {formula}\n{code}}}\n", nth + 1))
        });
        Ok(header("//", nest, &program) + &steps.collect::<Result<String, Refusal>>()?)
    });
    Exported { text: format!("{CUDA_PRELUDE}{}", exported.text), ..exported }
}

fn header(mark: &str, nest: &Exportable, program: &Program) -> String {
    let note = "TACO cannot read its output: a name that ends in `Old` is a copy of it from before.".to_string();
    let lines = [nest.origin()].into_iter().chain(program.contract(type_name, true)).chain([note]);
    format!("\n{}", lines.map(|line| format!("{mark} {line}").trim_end().to_string() + "\n").join(""))
}

/// The assignment, and the flags that give its tensors' types.
fn request(program: &Program, assignment: &Assignment) -> Result<(Formula, Vec<String>), Refusal> {
    let Assignment { statement, output, value } = assignment;
    if !statement.limits.is_empty() {
        return Err(Refusal::TacoTriangle);
    }
    let step = statement.step().map(Expr::unfused);
    let has_plain_sum = step
        .as_ref()
        .is_none_or(|step| step.as_sum_step().is_some_and(|(_, term)| is_summed_by_convention(term, statement)));
    // TACO drops a sum that stands in a quotient.
    let divides = value.nodes().any(|node| matches!(node, Expr::Apply(Op::Div, _)));
    if !has_plain_sum || step.is_some() && divides {
        return Err(Refusal::TacoMovesSum);
    }
    let tensor = |used: &Use, suffix: &str| Tensor {
        name: format!("{}{suffix}", program.tensors[used.tensor].name),
        indices: used.axes.iter().map(|&axis: &Index| axis_name(axis)).collect(),
    };
    let read = |used: &Use| Term::Tensor(tensor(used, if used.tensor == output.tensor { "Old" } else { "" }));
    let formula = Formula { output: tensor(output, ""), value: term(&value.unfused(), &read)? };
    let tensors = formula.value.tensors().into_iter().chain([&formula.output]);
    let types = tensors.map(|tensor| format!("-t={}:{}", tensor.name, type_name(output.ty))).unique().collect();
    Ok((formula, types))
}

fn term(tree: &Expr<Use>, read: &impl Fn(&Use) -> Term) -> Result<Term, Refusal> {
    match tree {
        Expr::Leaf(used) => Ok(read(used)),
        // TACO prints a literal with few digits, as a double.
        Expr::Const(value) if (value.real() * 64.0).fract() == 0.0 && value.real().abs() < 1e4 => {
            Ok(Term::Number(value.to_string()))
        }
        Expr::Const(value) => Err(Refusal::TacoRounds(*value)),
        Expr::Apply(op @ (Op::Add | Op::Sub | Op::Mul | Op::Div | Op::Neg), parts) => {
            Ok(Term::Apply(*op, parts.iter().map(|part| term(part, read)).collect::<Result<_, _>>()?))
        }
        Expr::Apply(op, _) => Err(Refusal::NoCounterpart(*op)),
        Expr::Fold(parts) => match parts[1].as_sum_step().expect("`request` has checked the step") {
            (Op::Add, summand) if parts[0] == Expr::Const(Value::zero(tree.ty())) => term(summand, read),
            (op, summand) => Ok(Term::Apply(op, vec![term(&parts[0], read)?, term(summand, read)?])),
        },
        Expr::Acc(_) => unreachable!("a sum's term has no `acc`"),
    }
}
