//! Input for the TACO compiler, and what that makes of it for CUDA.

use super::{Assignment, Exportable, Exported, Names, Program, Role, Use, each_nest};
use crate::Refusal;
use crate::affine::Index;
use crate::nest::Place;
use crate::notation::{Formula, Tensor, Term};
use crate::scalar::{Expr, Op, Typed, Value};
use crate::statement::{Format, axis_name, is_summed_by_convention};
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
        let mut program = Program::of(nest, Names::new(RESERVED, ""))?;
        let assignments =
            program.assignments.clone().into_iter().flat_map(|it| with_sum_apart(it, &mut program)).collect_vec();
        let lines = assignments.iter().map(|assignment| {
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

/// TACO's code does not compile if a sum over compressed columns is added to something. So the sum comes first, alone.
fn with_sum_apart(assignment: Assignment, program: &mut Program) -> Vec<Assignment> {
    let Assignment { statement, output, value, sparse } = &assignment;
    let is_csc = sparse.as_ref().is_some_and(|sparse| sparse.matrix.storage.format == Format::Csc);
    let Some([start, step]) = value.find_fold().filter(|_| is_csc) else { return vec![assignment] };
    let Some((op, term)) = step.unfused().as_sum_step().map(|(op, term)| (op, term.clone())) else {
        return vec![assignment];
    };
    let model = program.tensors[output.tensor].clone();
    let name = (1..).map(|nth| format!("sums{nth}")).find(|name| program.tensors.iter().all(|it| it.name != *name));
    program.tensors.push(super::Tensor { name: name.expect("numbers do not run out"), role: Role::Temporary, ..model });
    let sums = Use { tensor: program.tensors.len() - 1, ..output.clone() };
    let sum = Expr::fold(Expr::Const(Value::zero(sums.ty)), Expr::binary(Op::Add, Expr::Acc(sums.ty), term));
    let rest = value
        .replace(&Expr::fold(start.clone(), step.clone()), &Expr::binary(op, start.clone(), Expr::Leaf(sums.clone())));
    let statement = statement
        .with_value(statement.value.rewrite(&mut |it| matches!(it, Expr::Fold(_)).then(|| Expr::Acc(it.ty()))));
    let adding = Assignment { statement, output: output.clone(), value: rest, sparse: None };
    vec![Assignment { output: sums, value: sum, ..assignment }, adding]
}

fn header(mark: &str, nest: &Exportable, program: &Program) -> String {
    let note = "TACO cannot read its output: a name that ends in `Old` is a copy of it from before.".to_string();
    let of_matrices =
        "Entries must be sorted and distinct. A name that ends in `Ones` has ones at that matrix's entries.";
    let of_matrices = program.is_sparse().then(|| of_matrices.into());
    let lines = [nest.origin()].into_iter().chain(program.contract(type_name, true)).chain([note]).chain(of_matrices);
    format!("\n{}", lines.map(|line| format!("{mark} {line}").trim_end().to_string() + "\n").join(""))
}

/// The assignment, and the flags that give its tensors' types and formats.
fn request(program: &Program, assignment: &Assignment) -> Result<(Formula, Vec<String>), Refusal> {
    let Assignment { statement, output, value, sparse } = assignment;
    if !statement.limits.is_empty() {
        return Err(Refusal::TacoTriangle);
    }
    let step = statement.step().map(Expr::unfused);
    // The matrix joins the product, and so does the sum over one of its axes.
    let is_whole = |term| {
        sparse.is_some() && statement.summed_axes().count() == 1 && is_product(term)
            || is_summed_by_convention(term, statement)
    };
    let has_plain_sum = step.as_ref().is_none_or(|step| step.as_sum_step().is_some_and(|(_, term)| is_whole(term)));
    // TACO drops a sum that stands in a quotient.
    let divides = value.nodes().any(|node| matches!(node, Expr::Apply(Op::Div, _)));
    if !has_plain_sum || step.is_some() && divides {
        return Err(Refusal::TacoMovesSum);
    }
    let tensor = |used: &Use, suffix: &str| Tensor {
        name: format!("{}{suffix}", program.tensors[used.tensor].name),
        indices: used.axes.iter().map(|&axis: &Index| axis_name(axis)).collect(),
    };
    let mut value = value.unfused();
    let ones = sparse.as_ref().map(|sparse| Use { tensor: usize::MAX, ..sparse.carrier.clone() });
    if let Some((sparse, ones)) = sparse.as_ref().zip(ones.as_ref()) {
        let ones = if sparse.matrix.values.is_empty() { &sparse.carrier } else { ones };
        value = assignment.only_at_entries(&value, ones, &program.tensors);
    }
    let carrier = |used: &Use| sparse.as_ref().filter(|_| Some(used) == ones.as_ref()).map(|it| it.carrier.clone());
    let name = |used: &Use| match carrier(used) {
        Some(carrier) => tensor(&carrier, "Ones"),
        None => tensor(used, if used.tensor == output.tensor { "Old" } else { "" }),
    };
    let formula = Formula { output: tensor(output, ""), value: term(&value, &|used| Term::Tensor(name(used)))? };
    let uses = value.leaves().map(|used| (name(used), used)).chain([(formula.output.clone(), output)]).collect_vec();
    let types = uses.iter().map(|(tensor, _)| format!("-t={}:{}", tensor.name, type_name(output.ty)));
    let formats = uses.iter().filter_map(|(tensor, used)| {
        let levels = match program.tensors[carrier(used).as_ref().unwrap_or(used).tensor].format? {
            Format::Csr => "ds",
            Format::Csc => "ds:1,0",
            Format::Coo => "uq",
        };
        Some(format!("-f={}:{levels}", tensor.name))
    });
    Ok((formula, types.chain(formats).unique().collect()))
}

fn is_product(term: &Expr<Place>) -> bool {
    term.factors().iter().all(|factor| factor.children().is_empty())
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
