//! NumPy, SciPy, PyTorch and JAX: one function for each nest, built around `einsum`.

mod sparse;

use super::{Argument, Assignment, Exportable, Exported, Names, Program, Role, Tensor, Use, each_nest};
use crate::Refusal;
use crate::affine::{Cond, Index, Poly, Sym};
use crate::nest::Access;
use crate::scalar::{Expr, Op, Relation, Ty, Typed, Value};
use crate::statement::axis_name;
use itertools::Itertools;

type Tree = Expr<Use>;

const RESERVED: &str = "False None True and as assert async await break class continue def del elif else except finally \
    for from global if import in is lambda nonlocal not or pass raise return try while with yield \
    np torch jnp float divide strided_view";

pub struct Library {
    import: &'static str,
    /// The name that `import` gives it.
    module: &'static str,
    /// The method that converts to another type.
    convert: &'static str,
    has_mutable_arrays: bool,
    /// The method that copies an array.
    copy: &'static str,
    /// What transposes a sparse matrix.
    transposed: &'static str,
    /// The lines that return the view of `array` with `shape` and `strides`, from `start` on.
    strided: &'static str,
    /// The functions that work on its sparse matrices, if it has any.
    sparse: Option<&'static str>,
}

pub const NUMPY: Library = Library {
    import: "import numpy as np",
    module: "np",
    convert: "astype",
    has_mutable_arrays: true,
    copy: "copy",
    transposed: "T",
    strided: "assert array.ndim == 1 or array.flags.c_contiguous, \"an array of another shape must be contiguous\"
    flat = array.reshape(-1)[start:]
    return np.lib.stride_tricks.as_strided(flat, shape, [stride * flat.strides[0] for stride in strides])",
    sparse: None,
};
pub const SCIPY: Library = Library { sparse: Some(sparse::SCIPY), ..NUMPY };
pub const TORCH: Library = Library {
    import: "import torch",
    module: "torch",
    convert: "to",
    has_mutable_arrays: true,
    copy: "clone",
    transposed: "t()",
    strided: "flat = array.view(-1)[start:]
    return flat.as_strided(shape, [stride * flat.stride(0) for stride in strides])",
    sparse: Some(sparse::TORCH),
};
pub const JAX: Library = Library {
    import: "# 64-bit types need jax_enable_x64.\nimport jax.numpy as jnp",
    module: "jnp",
    convert: "astype",
    has_mutable_arrays: false,
    copy: "copy",
    transposed: "T",
    strided: "return array.reshape(-1)[start + sum(at * stride for at, stride in zip(jnp.indices(shape), strides))]",
    sparse: None,
};

const VIEW: &str = r#"

def strided_view(array, shape, strides, start=0):
    """The elements that the source reaches in its flat array. An array of that shape is taken as it is."""
    if tuple(getattr(array, "shape", ())) == shape:
        return array
    last = start + sum((extent - 1) * stride for extent, stride in zip(shape, strides))
    assert last < array.reshape(-1).shape[0], "an array is too short for these sizes"
    "#;

pub fn module(plans: &[Exportable], library: &Library) -> Exported {
    let own = if plans.iter().any(|nest| nest.plan.is_sparse()) { sparse::RESERVED } else { "" };
    let exported =
        each_nest(plans, Names::new(&format!("{RESERVED} {own}"), "_"), |nest, name| function(nest, name, library));
    let divide = format!(
        "\n\ndef divide(a, b):\n    \"\"\"Truncates, as C does.\"\"\"\n    return (a - {}.fmod(a, b)) // b\n",
        library.module
    );
    let helper = if exported.text.contains("divide(") { &divide } else { "" };
    let view = exported.text.contains("strided_view(").then(|| format!("{VIEW}{}\n", library.strided));
    let sparse = library.sparse.filter(|_| exported.text.contains("_ = entries(")).unwrap_or("");
    Exported {
        text: format!("{}\n{helper}{sparse}{}{}", library.import, view.unwrap_or_default(), exported.text),
        ..exported
    }
}

fn type_name(ty: Ty) -> String {
    if ty == Ty::Bool { "bool".into() } else { format!("{}{}", if ty.is_float() { "float" } else { "int" }, ty.bits()) }
}

fn function(nest: &Exportable, name: &str, library: &Library) -> Result<String, Refusal> {
    let own = if nest.plan.is_sparse() { sparse::RESERVED } else { "" };
    let program = Program::of(nest, Names::new(&format!("{RESERVED} {own}"), "_"))?;
    if !library.has_mutable_arrays && program.with_role(Role::Updated).any(|tensor| program.is_shared(tensor)) {
        return Err(Refusal::SharedView);
    }
    let mut lines = program.contract(type_name, true);
    lines[0].insert_str(0, &format!("\"\"\"{}\n\n    ", nest.origin()));
    lines.push("\"\"\"".into());
    lines.extend(views_of_arguments(&program));
    for scalar in program.with_role(Role::Scalar) {
        let (name, xp, ty) = (&scalar.name, library.module, type_name(scalar.place.ty()));
        lines.push(match scalar.place.ty().is_float() {
            true => format!("{name} = {xp}.asarray({name}, dtype={xp}.{ty})"),
            // An unsigned number may not fit the signed type that has its bits.
            false => format!("{name} = {xp}.asarray({name}).{}({xp}.{ty})", library.convert),
        });
    }
    for (nth, assignment) in program.assignments.iter().enumerate() {
        let is_first_write =
            program.assignments[..nth].iter().all(|earlier| earlier.output.tensor != assignment.output.tensor);
        let writer = Writer { program: &program, assignment, library };
        match &assignment.sparse {
            Some(sparse) => lines.extend(writer.over_entries(sparse, is_first_write)?),
            None => lines.push(writer.statement(is_first_write)?),
        }
    }
    let updated = program.with_role(Role::Updated).filter(|_| !library.has_mutable_arrays);
    let returned = updated.chain(program.with_role(Role::Result)).map(|tensor| &tensor.name).join(", ");
    lines.extend((!returned.is_empty()).then(|| format!("return {returned}")));
    let parameters = match program.is_whole_function() {
        true => program.arguments.iter().filter(|it| it.1.length_of.is_none()).map(|it| &it.0).join(", "),
        false => program.tensors.iter().filter(|tensor| tensor.is_parameter()).map(|tensor| &tensor.name).join(", "),
    };
    let body = lines.iter().map(|line| format!("    {line}").trim_end().to_string() + "\n").join("");
    Ok(format!("\n\ndef {name}({parameters}):\n{body}"))
}

/// In terms of a whole function's own arguments.
fn size(poly: &Poly, program: &Program) -> String {
    let name = |symbol| if let Sym::Param(param) = symbol { program.argument_name(param) } else { None };
    poly.show(&|symbol| name(symbol).expect("each size is an argument").into())
}

fn tuple(sizes: &[Poly], program: &Program) -> String {
    format!("({}{})", sizes.iter().map(|it| size(it, program)).join(", "), if sizes.len() == 1 { "," } else { "" })
}

/// A whole function takes its arrays as the source does. These lines give it their lengths, and its tensors.
fn views_of_arguments(program: &Program) -> Vec<String> {
    let length = |(name, argument): &(String, &Argument)| {
        let (array, dimension) = argument.length_of?;
        Some(format!("{name} = {}.shape[{dimension}]", program.argument_name(array)?))
    };
    let view = |tensor: &Tensor| {
        let (array, Access { ty, address }) = (program.argument_of(tensor)?, tensor.place.access()?);
        let in_elements = |bytes: Poly| bytes.divide_exactly(ty.bytes());
        let value = if address.table.is_some() {
            let is_plain = address.levels()[1..].iter().all(|level| level.origin().is_zero());
            is_plain.then(|| {
                format!("{array}[{}]", tensor.shape.iter().map(|it| format!(":{}", size(it, program))).join(", "))
            })?
        } else {
            let strides = (0..tensor.shape.len()).map(|nth| in_elements(address.offset.coefficient(Index(nth))));
            let (shape, strides) =
                (tuple(&tensor.shape, program), tuple(&strides.collect::<Option<Vec<_>>>()?, program));
            let start = in_elements(address.offset.origin() - program.context.base(&address.offset)?)?;
            let start = if start.is_zero() { String::new() } else { format!(", {}", size(&start, program)) };
            format!("strided_view({array}, {shape}, {strides}{start})")
        };
        Some(format!("{} = {value}", tensor.name))
    };
    // The first view of an array takes over its name, so it comes last.
    let views = program.tensors.iter().sorted_by_key(|it| program.argument_of(it) == Some(&it.name)).filter_map(view);
    program.arguments.iter().filter_map(length).chain(views).collect()
}

struct Writer<'a> {
    program: &'a Program<'a>,
    assignment: &'a Assignment,
    library: &'a Library,
}

fn letters(axes: &[Index]) -> String {
    axes.iter().copied().map(axis_name).join("")
}

fn axes_of(tree: &Tree) -> Vec<Index> {
    if let Expr::Leaf(used) = tree {
        used.axes.clone()
    } else {
        tree.leaves().flat_map(|used| used.axes.clone()).sorted().dedup().collect()
    }
}

impl Writer<'_> {
    fn statement(&self, is_first_write: bool) -> Result<String, Refusal> {
        let Assignment { statement, output, value, .. } = self.assignment;
        let (xp, target, free) =
            (self.library.module, &self.program.tensors[output.tensor], statement.free_axes().collect_vec());
        let is_new = is_first_write && !target.is_parameter();
        if self.assignment.may_trap_outside() || is_new && statement.free_limits().next().is_some() {
            return Err(Refusal::ComputesOutside);
        }
        let mut text = self.value(&value.unfused(), &free)?;
        if let Some(mask) = self.mask(&free, false) {
            text = format!("{xp}.where({mask}, {text}, {})", self.operand(output, &free));
        }
        if output.axes != free {
            text = self.aligned(format!("{xp}.broadcast_to({text}, {})", self.shape(&free)), &free, &output.axes);
        }
        let whole = format!(
            "{xp}.broadcast_to({xp}.asarray({text}, dtype={xp}.{}), {})",
            type_name(output.ty),
            self.shape(&output.axes)
        );
        Ok(match () {
            _ if target.role == Role::Result && free.is_empty() => format!("{} = {text}", target.name),
            _ if target.role == Role::Result => format!("{} = {whole}.{}()", target.name, self.library.copy),
            _ if is_new || !target.is_parameter() || !self.library.has_mutable_arrays => {
                format!("{} = {whole}", target.name)
            }
            _ => format!("{}[...] = {text}", target.name),
        })
    }

    fn extent(&self, axis: Index) -> String {
        if self.program.is_whole_function() {
            return size(&self.assignment.statement.extents[axis.0], self.program);
        }
        let (tensor, dimension) = self.assignment.extent(axis).expect("a program has an extent for each axis");
        format!("{}.shape[{dimension}]", self.program.tensors[tensor].name)
    }

    fn shape(&self, axes: &[Index]) -> String {
        format!("({})", axes.iter().map(|&axis| self.extent(axis) + ",").join(" "))
    }

    /// An array over `axes`, turned and padded so that it broadcasts over `wanted`.
    fn aligned(&self, text: String, axes: &[Index], wanted: &[Index]) -> String {
        let ordered = wanted.iter().copied().filter(|axis| axes.contains(axis)).collect_vec();
        let turned = match axes.len() {
            _ if ordered == axes => text,
            2 => format!("{text}.T"),
            _ => format!("{}.einsum(\"{}->{}\", {text})", self.library.module, letters(axes), letters(&ordered)),
        };
        let subscripts = wanted
            .iter()
            .skip_while(|axis| !axes.contains(axis))
            .map(|axis| if axes.contains(axis) { ":" } else { "None" });
        if wanted.ends_with(&ordered) { turned } else { format!("{turned}[{}]", subscripts.into_iter().join(", ")) }
    }

    fn operand(&self, used: &Use, wanted: &[Index]) -> String {
        self.aligned(self.program.tensors[used.tensor].name.clone(), &used.axes, wanted)
    }

    /// The limits on the sum, or those on the outputs, as an array of truth values.
    fn mask(&self, axes: &[Index], on_sum: bool) -> Option<String> {
        let statement = &self.assignment.statement;
        let range = |symbol| match symbol {
            Sym::Index(axis) => {
                self.aligned(format!("{}.arange({})", self.library.module, self.extent(axis)), &[axis], axes)
            }
            _ => unreachable!("a program's limits have no parameters"),
        };
        let limits =
            statement.limits.iter().filter(|limit| limit.indices().any(|axis| statement.is_summed(axis)) == on_sum);
        let tests =
            limits.map(|limit| format!("({})", Cond::NonNegative(limit.clone()).show(&|poly| poly.show(&range))));
        tests.reduce(|a, b| format!("{a} & {b}"))
    }

    fn constant(&self, value: Value) -> String {
        let number = if value.real().is_finite() { value.to_string() } else { format!("float(\"{value}\")") };
        format!("{0}.asarray({number}, dtype={0}.{1})", self.library.module, type_name(value.ty))
    }

    fn converted(&self, text: &str, ty: Ty) -> String {
        format!("{text}.{}({}.{})", self.library.convert, self.library.module, type_name(ty))
    }

    /// Binds as tightly as a call.
    fn part(&self, tree: &Tree, axes: &[Index]) -> Result<String, Refusal> {
        let is_atom = matches!(tree, Expr::Leaf(_) | Expr::Const(_));
        self.value(tree, axes).map(|text| if is_atom { text } else { format!("({text})") })
    }

    fn value(&self, tree: &Tree, axes: &[Index]) -> Result<String, Refusal> {
        let (op, parts) = match tree {
            Expr::Leaf(used) => return Ok(self.operand(used, axes)),
            Expr::Const(value) => return Ok(self.constant(*value)),
            Expr::Fold(parts) => return self.fold(&parts[0], &parts[1], axes),
            Expr::Acc(_) => unreachable!("`fold` takes steps apart"),
            Expr::Apply(op, parts) => (*op, parts),
        };
        let (xp, ty) = (self.library.module, parts[parts.len() - 1].ty());
        let call = |name: &str| {
            Ok(format!(
                "{name}({})",
                parts.iter().map(|part| self.value(part, axes)).collect::<Result<Vec<_>, _>>()?.join(", ")
            ))
        };
        // Beside an array, a plain number takes the array's type.
        let beside_array = |part: &Tree| match part {
            Expr::Const(value) if value.real().is_finite() && ty != Ty::Bool && tree.leaves().next().is_some() => {
                Ok(value.to_string())
            }
            _ => self.part(part, axes),
        };
        let infix = |sign: &str| Ok(format!("{} {sign} {}", beside_array(&parts[0])?, beside_array(&parts[1])?));
        match op {
            Op::Div if !ty.is_float() => call("divide"),
            Op::Rem => call(&format!("{xp}.fmod")),
            Op::Add | Op::Sub | Op::Mul | Op::Div | Op::Shl | Op::Shr if ty != Ty::Bool => {
                infix(op.infix().expect("these are infix").0)
            }
            Op::Compare(Relation::Eq | Relation::Ne | Relation::Lt | Relation::Le | Relation::Gt | Relation::Ge) => {
                infix(op.infix().expect("these are infix").0)
            }
            Op::And => infix("&"),
            Op::Or => infix("|"),
            Op::Xor => infix("^"),
            Op::Neg => Ok(format!("-{}", self.part(&parts[0], axes)?)),
            Op::Min | Op::Max => {
                call(&if ty.is_float() { format!("{xp}.f{}", op.name()) } else { format!("{xp}.{}imum", op.name()) })
            }
            Op::Abs => call(&format!("{xp}.abs")),
            Op::Select => call(&format!("{xp}.where")),
            Op::Cast { to, unsigned } if to != Ty::Bool && unsigned == (ty == Ty::Bool) => {
                Ok(self.converted(&self.part(&parts[0], axes)?, to))
            }
            Op::Cast { to, unsigned: true } if ty.bits() < 64 && !ty.is_float() => {
                let wide = self.converted(&self.part(&parts[0], axes)?, if ty.bits() < 32 { Ty::I32 } else { Ty::I64 });
                Ok(self.converted(&format!("({wide} & {:#x})", (1u64 << ty.bits()) - 1), to))
            }
            Op::Math(function) => match function.name() {
                "cbrt" | "erf" | "erfc" | "round" | "cdiv_real" | "cdiv_imag" => Err(Refusal::NoCounterpart(op)),
                "rint" => call(&format!("{xp}.round")),
                name => call(&format!("{xp}.{name}")),
            },
            _ => Err(Refusal::NoCounterpart(op)),
        }
    }

    fn fold(&self, start: &Tree, step: &Tree, free: &[Index]) -> Result<String, Refusal> {
        let (xp, statement) = (self.library.module, &self.assignment.statement);
        let all = statement.axes().collect_vec();
        if let Expr::Apply(op @ (Op::Min | Op::Max), parts) = step
            && let [term] = parts.iter().filter(|part| !matches!(part, Expr::Acc(_))).collect_vec()[..]
            && !(term.uses_acc() || step.ty().is_float() || !statement.limits.is_empty())
        {
            let (terms, summed) = (
                format!("{xp}.broadcast_to({}, {})", self.value(term, &all)?, self.shape(&all)),
                statement.summed_axes(),
            );
            return Ok(format!(
                "{xp}.{0}imum({1}, {xp}.a{0}({terms}, ({2},)))",
                op.name(),
                self.value(start, free)?,
                summed.map(|axis| axis.0).join(", ")
            ));
        }
        let (op, term) = step.as_sum_step().ok_or(Refusal::OrderedFold)?;
        let operands = match self.mask(&all, true) {
            None if statement.summed_axes().all(|axis| axes_of(term).contains(&axis)) => term
                .factors()
                .into_iter()
                .map(|factor| Ok((axes_of(factor), self.value(factor, &axes_of(factor))?)))
                .collect::<Result<_, Refusal>>()?,
            mask => {
                let terms = self.value(term, &all)?;
                let terms = mask.map_or(terms.clone(), |mask| format!("{xp}.where({mask}, {terms}, 0)"));
                vec![(all.clone(), format!("{xp}.broadcast_to({terms}, {})", self.shape(&all)))]
            }
        };
        let kept =
            free.iter().copied().filter(|axis| operands.iter().any(|(axes, _)| axes.contains(axis))).collect_vec();
        let (inputs, arguments) = (
            operands.iter().map(|(axes, _)| letters(axes)).join(","),
            operands.iter().map(|(_, text)| text).join(", "),
        );
        let sum = format!("{xp}.einsum(\"{inputs}->{}\", {arguments})", letters(&kept));
        // PyTorch and JAX widen integer sums.
        let sum = self.aligned(
            if step.ty().is_float() || xp == NUMPY.module { sum } else { self.converted(&sum, step.ty()) },
            &kept,
            free,
        );
        let starts_at_zero = op == Op::Add && *start == Expr::Const(Value::zero(step.ty()));
        Ok(if starts_at_zero {
            sum
        } else {
            format!("{} {} {sum}", self.part(start, free)?, if op == Op::Add { '+' } else { '-' })
        })
    }
}
