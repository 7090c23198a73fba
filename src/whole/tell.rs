//! What users are told of a whole function.

use super::claim::show_sizes;
use super::cover::Run;
use super::equation::{Accuracy, Difference, Equation, Use};
use super::example::Example;
use super::layout::Layout;
use super::plan;
use super::run::{Skew, Subject};
use super::signature::MAX_TABLES;
use crate::Refusal;
use crate::affine::{Index, Param, Poly, Sym};
use crate::budget::Budget;
use crate::report::Proof;
use crate::split::Plan;
use crate::statement::{Naming, axis_name, describe};
use itertools::Itertools;

pub const BOUNDED: &str = "the proof is bounded: it holds for all values at its sizes, and says nothing of other sizes";
pub const TRANSPOSED: &str = "subscripts in C's order, the reverse of Fortran's";
/// Of each array in a counterexample.
const MAX_ELEMENTS: usize = 40;

pub struct Teller<'a> {
    pub subject: &'a Subject,
    pub layout: &'a Layout,
}

pub fn formulas(plan: &Plan) -> Vec<String> {
    let mut naming = Naming::for_user(&plan.context);
    plan.statements.iter().map(|statement| describe(statement, &mut naming)).collect()
}

impl Teller<'_> {
    pub fn name(&self, shape: usize) -> String {
        self.subject.interface.arrays[self.layout.shapes[shape].whole.array].name.clone()
    }

    fn sizes(&self, values: &[i64]) -> String {
        show_sizes(&self.layout.sizes.names(self.subject), self.layout, values)
    }

    /// Gives the first example that the equations fail on.
    pub fn compare(&self, equations: &[Equation], examples: &[Example]) -> Result<(), Refusal> {
        for (example, (nth, equation)) in examples.iter().cartesian_product(equations.iter().enumerate()) {
            if let Some(difference) = equation.first_difference(example, Accuracy::UpToRounding, &Budget::of(0)) {
                let (plan, _) = plan::for_user(&self.subject.interface, self.layout, equations);
                let formula = formulas(&plan).swap_remove(nth);
                return Err(Refusal::Counterexample {
                    formula,
                    example: self.counterexample(equation, example, difference),
                });
            }
        }
        Ok(())
    }

    fn counterexample(&self, equation: &Equation, example: &Example, difference: Difference) -> String {
        let input = |&shape: &usize| {
            let (view, ty) = (self.layout.shapes[shape].whole.at(&example.values), self.layout.shapes[shape].ty);
            let mut values = view.cells().map(|cell| example.input(cell, ty));
            let shown =
                values.by_ref().take(MAX_ELEMENTS).join(", ") + if values.next().is_some() { ", …" } else { "" };
            format!("{}={}", self.name(shape), if view.dimensions.is_empty() { shown } else { format!("[{shown}]") })
        };
        let sources = self.layout.sources(equation.output.shape).iter().map(input);
        let inputs = [self.sizes(&example.values)].into_iter().chain(sources).join(" ");
        let Difference { point, expected, found } = difference;
        let subscripts = if point.is_empty() { String::new() } else { format!("({})", point.iter().join(",")) };
        let element = self.name(equation.output.shape) + &subscripts;
        let given = expected.map_or(format!("no {element}"), |value| format!("{element} = {value}"));
        format!("with {}, the function gives {given} and the formula {found}", inputs.trim())
    }

    pub fn notes(
        &self,
        equations: &[Equation],
        requirements: &[String],
        (proof, runs): (&Proof, &[&Run]),
        validated: &[Example],
    ) -> Vec<String> {
        let names = self.layout.sizes.names(self.subject);
        let name = |symbol| match symbol {
            Sym::Param(Param(nth)) => names[nth].clone(),
            Sym::Index(axis) => axis_name(axis),
            Sym::Lookup(_) => unreachable!("a whole function has no lookups"),
        };
        let shape = |used: &Use| {
            let (view, bytes) = (&self.layout.shapes[used.shape].views[used.view], used.ty.bytes());
            let text = format!("{}[{}]", self.name(used.shape), view.extents().map(|it| it.show(&name)).join(", "));
            // Where its elements are not all of the source's array, one after the other, it says which they are.
            let in_order = Use { axes: (0..used.axes.len()).collect(), ..used.clone() };
            let start = i128::from(self.subject.interface.arrays[view.array].start);
            let last = view.dimensions.iter().enumerate().filter(|(_, each)| each.level == MAX_TABLES);
            let dense = last.fold(Poly::default(), |at, (nth, each)| at * &each.extent + Index(nth));
            let own =
                (plan::offset(view, MAX_TABLES, &in_order) - start).divide_exactly(bytes).filter(|own| *own != dense);
            own.map_or(text.clone(), |own| format!("{text} at [{}]", own.show(&name)))
        };
        let uses = equations.iter().flat_map(|it| [&it.output].into_iter().chain(it.value.leaves()));
        let shapes = uses.filter(|used| !used.axes.is_empty()).map(shape).unique();
        let shapes = shapes.chain(self.subject.code.is_fortran.then(|| TRANSPOSED.into())).join("; ");
        let conditions = ["sizes are positive", "arrays are apart and not null"].map(String::from);
        let at = |run: &&Run| {
            let skew = run.sample.skew.map(|Skew { elements, only }| {
                let arrays = only.map_or("all", |argument| &self.subject.interface.arguments[argument]);
                format!(" with {arrays} {elements} past alignment")
            });
            self.sizes(&run.sample.values) + &skew.unwrap_or_default()
        };
        let proved = if names.is_empty() { "its fixed sizes".into() } else { runs.iter().map(at).join("; ") };
        let largest =
            (0..names.len()).map(|nth| validated.iter().map(|it| it.values[nth]).max().unwrap_or(0)).collect_vec();
        let up_to = if names.is_empty() {
            String::new()
        } else {
            format!(", with each size by itself up to {}", self.sizes(&largest))
        };
        let lines = [
            format!("shapes: {shapes}"),
            format!("if: {}", conditions.iter().chain(requirements).join("; ")),
            format!("proved by CBMC in {} at {proved}", proof.arithmetic),
            BOUNDED.into(),
            format!("the compiled function agrees on {} examples{up_to}", validated.len()),
        ];
        lines.into_iter().skip(usize::from(shapes.is_empty())).collect()
    }
}
