//! The kernels that were proved, as a C file that needs nothing else.

use super::{Exportable, Exported, Names, each_nest};
use crate::affine::Param;
use crate::loops::{Data, Function, Linkage, Loops, Stmt, Type, Var, number};
use crate::nest::{Check, Outcome, Source};
use crate::schedule::{self, Recipe, tidy};
use crate::statement::{Naming, Reading, describe};
use crate::tools::Tools;
use crate::{Refusal, c};
use itertools::Itertools;

const RESERVED: &str = "auto break case char const continue default do double else enum extern float for goto if inline int \
    long register restrict return short signed sizeof static struct switch typedef union unsigned void volatile while \
    main larger smaller acc ptr u1 u8 u16 u32 u64 i8 i16 i32 i64 f32 f64 run";
const CONTRACT: &str =
    "No loop may be empty. An array that is written may overlap neither itself nor another. Sums keep their order.";

pub fn file(plans: &[Exportable], tools: &Tools) -> Exported {
    let mut loops = Loops::default();
    let exported = each_nest(plans, Names::new(RESERVED, "_"), |nest, name| {
        loops.functions.extend(functions(nest, name, tools)?);
        Ok(String::new())
    });
    Exported { text: c::for_export(&loops), ..exported }
}

/// The kernels in terms of numbered parameters, and a function that gives those the source's names.
fn functions(nest: &Exportable, name: &str, tools: &Tools) -> Result<[Function; 2], Refusal> {
    let (plan, context) = (&nest.plan, &nest.plan.context);
    let (mut kernels, mut draft) = schedule::kernels(plan, false, |_| Recipe::Plain);
    for kernel in &mut kernels {
        kernel.ask_taco(&mut draft, tools).map_err(|error| Refusal::BrokenTool { cause: error.to_string() })?;
    }
    let mut body = schedule::in_order(&kernels, &mut draft);
    tidy(&mut draft, &mut body);
    let (kernels, used) = draft.closure(&format!("{name}_kernels_"), body, &[]);
    let result = |param: Param| {
        plan.outcomes.iter().find_map(|outcome| match outcome {
            Outcome::Stored(cell) if context.base(&cell.address.offset) == Some(param) => Some(cell),
            _ => None,
        })
    };

    let (mut names, mut naming) = (Names::new(RESERVED, "_"), Naming::for_user(context));
    let mut notes = vec![nest.origin()];
    notes.extend(match plan.is_sparse() {
        true => Reading::of(&plan.statements, context).formulas,
        false => plan.statements.iter().map(|statement| describe(statement, &mut naming)).collect(),
    });
    // The longest row only bounds loops that end sooner, unless a temporary array has rows of that length.
    let is_stride = |param| plan.statements.iter().any(|it| it.output.address.offset.mentions(param));
    let is_needless = |param: Param| context.mean_for(param).is_some() && !is_stride(param);
    let fixed = |param: Param| context.literal(param.into()).or(is_needless(param).then_some(i64::MAX.into()));
    let given = used.iter().copied().filter(|&param| fixed(param).is_none());
    let own = nest.signature.iter().flat_map(|signature| &signature.arguments).collect_vec();
    let mut declare = |param: Param| {
        let (info, result) = (context.info(param), result(param).map(|cell| cell.ty));
        if result.is_none() && !matches!(info.source, Source::Input(_)) {
            notes.push(format!("The caller supplies {}", context.show_check(&Check::Define(param))));
        }
        let element = result.or_else(|| own.iter().find(|argument| argument.param == param)?.element);
        let ty = element.map_or(if info.is_pointer { Type::Pointer } else { Type::Data(info.ty, 1) }, Type::Typed);
        let name = names.fresh(&if result.is_some() { "result".into() } else { context.name(param) });
        (param, draft.variable(&name, ty))
    };
    let others = given.sorted_by_key(|&param| context.info(param).is_pointer);
    let declared: Vec<(Param, Var)> = own.iter().map(|it| it.param).chain(others).unique().map(&mut declare).collect();
    let returns = nest.signature.is_some()
        && matches!(&plan.outcomes[..], [Outcome::Stored(cell)] if cell.address.indices().is_empty());
    let argument = |&param: &Param| -> Data {
        match declared.iter().find(|known| known.0 == param) {
            Some(&(_, own)) => draft.variables[own.0].ty.argument(own),
            None => number(fixed(param).expect("all others are declared")),
        }
    };
    let call = vec![Stmt::Call(kernels.call(used.iter().map(argument).collect()))];
    let public = draft.function(name, &declared.iter().map(|pair| pair.1).collect_vec(), call);
    notes.push(CONTRACT.into());
    notes.extend(super::caveats(&plan.surveys, nest.signature.as_ref()));
    Ok([kernels, Function { linkage: if returns { Linkage::Returning } else { Linkage::Public }, notes, ..public }])
}
