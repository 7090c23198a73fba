//! Lifted nests as code for other systems. An export keeps C's meaning, or is refused.

pub mod c;
mod program;
pub mod python;
pub mod taco;

use crate::Refusal;
use crate::affine::Param;
use crate::report::Location;
use crate::scalar::Ty;
use crate::split::{Demand, Plan, Survey};
use itertools::Itertools;
use serde::{Deserialize, Serialize};

pub use program::{Assignment, Program, Role, Sparse, Tensor, Use};

/// Names the file through which the plugin hands plans to `stagg lift`. Only the same build can read it.
pub const PLANS_VARIABLE: &str = "STAGG_INTERNAL_PLANS";

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Exportable {
    pub function: String,
    pub location: Option<Location>,
    pub plan: Plan,
    /// For a whole function.
    pub signature: Option<Signature>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Signature {
    pub arguments: Vec<Argument>,
    /// What it needs of its sizes, in the source's terms.
    pub requirements: Vec<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Argument {
    pub param: Param,
    /// For a pointer straight to numbers.
    pub element: Option<Ty>,
    /// For the length of a vector: its array, and the dimension.
    pub length_of: Option<(Param, usize)>,
}

impl Exportable {
    pub fn encode(plans: &[Exportable]) -> Vec<u8> {
        postcard::to_stdvec(&(env!("CARGO_PKG_VERSION"), plans)).expect("plans are plain data")
    }

    pub fn decode(bytes: &[u8]) -> Option<Vec<Exportable>> {
        let (version, plans): (&str, _) = postcard::from_bytes(bytes).ok()?;
        (version == env!("CARGO_PKG_VERSION")).then_some(plans)
    }

    /// `blur.c:12`, in characters that are harmless in any comment.
    pub fn origin(&self) -> String {
        let place =
            self.location.as_ref().map(|at| format!("{}:{}", at.file.rsplit('/').next().unwrap_or(""), at.line));
        place
            .unwrap_or(self.function.clone())
            .chars()
            .map(|c| if c.is_ascii_alphanumeric() || ".:_-".contains(c) { c } else { '_' })
            .collect()
    }
}

/// What the caller of an export must see to, since no guard does.
fn caveats(surveys: &[Survey], signature: Option<&Signature>) -> impl Iterator<Item = String> {
    let caveat = |survey: &Survey| match survey.demand {
        Demand::Touched => Some("It also touches the elements that the source's tests skip."),
        Demand::Bounded => Some("Complex products must stay finite: C would recover infinities from NaNs."),
        Demand::Busy => None,
    };
    let bounded = signature.map(|_| "It has been proved equal to the source only at some small sizes.");
    let required = signature.into_iter().flat_map(|it| &it.requirements).map(|it| format!("It needs {it}."));
    surveys.iter().filter_map(caveat).unique().chain(bounded).map(String::from).chain(required)
}

pub struct Exported {
    pub text: String,
    /// A message for each nest that is left out.
    pub refusals: Vec<String>,
}

/// Makes identifiers that differ from each other and from a target's reserved words.
pub struct Names {
    taken: Vec<String>,
    /// What joins a name to the number that makes it unique.
    joiner: &'static str,
}

impl Names {
    pub fn new(reserved: &str, joiner: &'static str) -> Names {
        Names { taken: reserved.split_whitespace().map(String::from).collect(), joiner }
    }

    pub fn fresh(&mut self, wanted: &str) -> String {
        let wanted = wanted.replace(['.', '['], "_");
        let kept: String =
            wanted.chars().filter(|&c| c.is_ascii_alphanumeric() || c == '_' && !self.joiner.is_empty()).collect();
        let stem = if kept.starts_with(|c: char| c.is_ascii_alphabetic()) { kept } else { format!("v{kept}") };
        let mut candidates =
            [stem.clone()].into_iter().chain((2..).map(|number| format!("{stem}{}{number}", self.joiner)));
        self.taken.push(candidates.find(|name| !self.taken.contains(name)).expect("numbers do not run out"));
        self.taken[self.taken.len() - 1].clone()
    }
}

/// Writes each nest with `write`, which gets a function name for it.
pub fn each_nest(
    plans: &[Exportable],
    mut names: Names,
    mut write: impl FnMut(&Exportable, &str) -> Result<String, Refusal>,
) -> Exported {
    let mut exported = Exported { text: String::new(), refusals: vec![] };
    for nest in plans {
        let qualified = nest.function.split(['(', '<']).next().unwrap_or("");
        match write(nest, &names.fresh(qualified.rsplit([':', ' ']).next().unwrap_or("").trim_end_matches('_'))) {
            Ok(text) => exported.text += &text,
            Err(refusal) => exported.refusals.push(format!("{} cannot be exported: {refusal}", nest.origin())),
        }
    }
    exported
}
