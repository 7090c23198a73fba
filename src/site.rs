//! The C function that stands in for one nest: its guard, its scratch memory and its kernel calls.

use crate::affine::{Cond, Context, Param, Poly, Source, Sym};
use crate::c::{Arithmetic, Ops, Scope, quoted, type_name};
use crate::guard::{self, Guard};
use crate::kernel::{self, Function, Target};
use crate::lift::Lifted;
use crate::nest::Outcome;
use crate::scalar::Ty;
use crate::split::Plan;
use itertools::Itertools;

const MAX_STACK_SCRATCH: i128 = 256;

/// `int NAME(inputs..., char *outcomes)`. It returns 0, having written nothing, if the original must run.
/// Otherwise it leaves each outcome in 8 bytes of its own.
pub struct Site {
    pub name: String,
    pub source: String,
    /// The front end's numbers for the inputs. Integers are passed as 64 bits: truth values as 0 or 1, others with
    /// their sign.
    pub inputs: Vec<usize>,
    /// A test, cheap enough to inline, that the nest may be large enough.
    pub precheck: Option<Precheck>,
}

/// `>= 0` if the call is worth making: a sum of products of inputs, each with a coefficient.
pub struct Precheck(pub Vec<(Vec<usize>, i64)>);

fn input_number(context: &Context, param: Param) -> Option<usize> {
    if let Source::Input(number) = context.info(param).source { Some(number) } else { None }
}

fn scratch_arrays(context: &Context) -> impl Iterator<Item = (Param, &Poly)> {
    context.defined().filter_map(|param| {
        if let Source::Scratch(bytes) = &context.info(param).source { Some((param, bytes)) } else { None }
    })
}

fn fits_the_stack(bytes: &Poly) -> bool {
    bytes.as_constant().is_some_and(|bytes| bytes <= MAX_STACK_SCRATCH)
}

/// Whether the guard or the statements need `malloc`, whatever the kernels are.
pub fn needs_heap(plan: &Plan) -> bool {
    let is_used = |param| plan.statements.iter().any(|statement| statement.output.address.root().mentions(param));
    plan.spans.iter().any(|span| span.rows.is_some())
        || scratch_arrays(&plan.context).any(|(param, bytes)| is_used(param) && !fits_the_stack(bytes))
}

impl Site {
    /// The first of `versions` whose guard passes runs. `traced` is the function to name in trace lines, if any.
    pub fn new(versions: &[Lifted], target: &Target, traced: Option<&str>) -> Site {
        let inputs_of = |lifted: &Lifted| {
            let context = &lifted.plan.context;
            let typed =
                |param| Some((input_number(context, param)?, Scope::new(context, &Ops::default()).param_type(param)));
            context.defined().filter_map(typed).collect_vec()
        };
        let inputs = versions.iter().flat_map(inputs_of).unique().collect_vec();
        let numbers = inputs.iter().map(|input| input.0).collect_vec();
        let parameters =
            inputs.iter().enumerate().map(|(nth, (_, ty))| format!("{ty} input{nth}, ")).join("") + "ptr outcomes";
        let arguments = (0..inputs.len()).map(|nth| format!("input{nth}, ")).join("") + "outcomes";

        let ops = Ops::default();
        let (mut functions, mut attempts, mut calls) = (vec![], String::new(), String::new());
        for (nth, lifted) in versions.iter().enumerate() {
            let kernels =
                lifted.kernels.iter().map(|kernel| kernel.function(&lifted.plan.context, &ops, target)).collect_vec();
            attempts += &format!(
                "static const char *version{nth}({parameters}) {{\n{}}}\n",
                attempt(lifted, &kernels, &numbers, &ops)
            );
            functions.extend(kernels);
            let trace = traced
                .map(|function| say_once(&format!("stagg: {function}: kernel {}\n", lifted.formulas().join("; "))));
            calls +=
                &format!("if (!(reason = version{nth}({arguments}))) {{\n{}return 1;\n}}\n", trace.unwrap_or_default());
        }
        let fallback = traced.map_or(String::new(), |function| {
            let line = |reason: &str| say_once(&format!("stagg: {function}: original ({reason})\n"));
            guard::REASONS
                .iter()
                .map(|reason| format!("if (!__builtin_strcmp(reason, {})) {}", quoted(reason), line(reason)))
                .join("")
        });
        let prelude = [
            &ops.definitions(Arithmetic::Native),
            kernel::RUNTIME,
            guard::RUNTIME,
            "long write(int, const void *, __SIZE_TYPE__);\n",
            &functions.iter().unique_by(|function| &function.name).map(|function| &function.text).join(""),
            &attempts,
        ]
        .concat();
        let body = format!("({parameters}) {{\nconst char *reason;\n{calls}{fallback}return 0;\n}}\n");
        let name = target.symbol("site", &format!("{prelude}{body}"));
        let precheck = versions.iter().map(precheck).all_equal_value().ok().flatten().filter(|_| traced.is_none());
        Site { source: format!("{prelude}int {name}{body}"), name, inputs: numbers, precheck: precheck.map(Precheck) }
    }
}

fn say_once(line: &str) -> String {
    let write = format!("write(2, {}, {})", quoted(line), line.len());
    format!("{{ static char said; if (!__atomic_exchange_n(&said, 1, __ATOMIC_RELAXED)) {write}; }}\n")
}

/// The first size condition, if inputs and literals alone decide it.
fn precheck(lifted: &Lifted) -> Option<Vec<(Vec<usize>, i64)>> {
    let context = &lifted.plan.context;
    let Cond::NonNegative(poly) = lifted.worthwhile.first()? else { return None };
    let input = |symbol: &Sym| if let Sym::Param(param) = *symbol { input_number(context, param) } else { None };
    let known = poly.map(&|symbol| context.literal(symbol).map_or(symbol.into(), Poly::from));
    known
        .terms()
        .map(|(monomial, c)| Some((monomial.iter().map(input).collect::<Option<_>>()?, c.try_into().ok()?)))
        .collect()
}

/// The body of a function that runs the kernels and returns null, or returns why not.
fn attempt(lifted: &Lifted, kernels: &[Function], inputs: &[usize], ops: &Ops) -> String {
    let plan = &lifted.plan;
    let scope = Scope::new(&plan.context, ops);
    let guard = Guard { scope: &scope };
    let mut text = String::from("int overflow = 0;\n");
    for param in plan.context.defined() {
        if let Some(nth) = inputs.iter().position(|&number| Some(number) == input_number(&plan.context, param)) {
            text += &format!("const {} = input{nth};\n", scope.declarations(&[param])[0]);
        }
    }
    text += &guard.assumptions(&lifted.worthwhile);
    text += &guard.overlaps(&plan.spans);

    // All memory is taken before the first store, so that the original can still run if there is none.
    let arguments = |kernel: &Function| kernel.params.iter().map(|&param| scope.param(param) + ", ").join("");
    let is_used = |(param, _): &(Param, _)| kernels.iter().any(|kernel| kernel.params.contains(param));
    let (on_stack, on_heap): (Vec<_>, Vec<_>) =
        scratch_arrays(&plan.context).filter(is_used).partition(|(_, bytes)| fits_the_stack(bytes));
    text += "i64 bytes = 0;\nptr heap = 0, room = 0;\n";
    for (param, bytes) in on_stack {
        text += &format!("char {}[{}] __attribute__((aligned(16)));\n", scope.param(param), scope.poly(bytes));
    }
    for &(param, _) in &on_heap {
        text += &format!("ptr {} = 0;\n", scope.param(param));
    }
    for kernel in kernels.iter().filter(|kernel| kernel.needs_room) {
        text += &format!("bytes = larger(bytes, {}_room({}0));\n", kernel.name, arguments(kernel));
    }
    for &(param, bytes) in &on_heap {
        let padded = guard.checked(&(bytes + 63));
        text += &format!(
            "const i64 {}_at = bytes;\nbytes = checked_add(bytes, {padded} & -64, &overflow);\n",
            scope.param(param)
        );
    }
    let uses_heap = !on_heap.is_empty() || kernels.iter().any(|kernel| kernel.needs_room);
    if uses_heap {
        text += &format!(
            "if (overflow || !(heap = __builtin_malloc((u64)bytes + 64))) return {};\n",
            quoted(guard::NO_MEMORY)
        );
        text += "room = __builtin_align_up(heap, 64);\n";
    }
    text.extend(on_heap.iter().map(|&(param, _)| format!("{0} = room + {0}_at;\n", scope.param(param))));
    text.extend(kernels.iter().map(|kernel| format!("{}({}room);\n", kernel.name, arguments(kernel))));
    text.extend(plan.outcomes.iter().enumerate().map(|(nth, outcome)| {
        let (ty, value) = match outcome {
            Outcome::Size(poly) => (Ty::I64, guard.checked(poly)),
            Outcome::Stored(access) => (access.ty, scope.load(access)),
        };
        format!("store_{}(outcomes + {}, {value});\n", type_name(ty), 8 * nth)
    }));
    text + if uses_heap { "__builtin_free(heap);\nreturn 0;\n" } else { "return 0;\n" }
}
