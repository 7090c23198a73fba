//! Sorts a plan's statements into kernels.

use super::{Plain, Recipe, lanes};
use crate::loops::Draft;
use crate::nest::{Access, Outcome};
use crate::split::Plan;
use crate::statement::Joint;
use crate::tools::{ToolError, Tools};
use itertools::Itertools;
use std::mem::discriminant;

/// How some statements are computed.
#[derive(Clone, Debug)]
pub struct Kernel {
    pub joint: Joint,
    pub recipe: Recipe,
    pub plain: Plain,
}

/// The kernels, with plain loops of our own, and the draft that those are written in.
pub fn kernels(plan: &Plan, may_join: bool, choose: impl Fn(&Joint) -> Recipe) -> (Vec<Kernel>, Draft) {
    let (mut joints, mut draft) = (Vec::<Joint>::new(), Draft::new(&plan.context));
    for statement in &plan.statements {
        let alone = Joint::of(statement);
        // No sum gives up a better kind of kernel for the company.
        let is_as_good = |joined: &Joint, earlier: &Joint| {
            let sums = [earlier, &alone].into_iter().filter(|part| !part.folds().is_empty());
            sums.chain([joined]).map(|part| discriminant(&choose(part))).all_equal()
        };
        let earlier = joints.last().filter(|_| may_join);
        match earlier.and_then(|earlier| earlier.with(statement).filter(|joined| is_as_good(joined, earlier))) {
            Some(joined) => drop(joints.splice(joints.len() - 1.., [joined])),
            None => joints.push(alone),
        }
    }
    let array = |access: &Access| plan.context.base(access.address.root());
    let results =
        plan.outcomes.iter().filter_map(|outcome| if let Outcome::Stored(cell) = outcome { Some(cell) } else { None });
    let without_private = |(at, joint): (usize, &Joint)| {
        // In a recurrence, earlier kernels run later too.
        let next = joints[..=at].iter().position(|other| joint.takes_turns_with(other)).unwrap_or(at + 1);
        let later = || joints[next..].iter().flat_map(Joint::reads).chain(results.clone());
        joint.without(|output| plan.context.is_in_scratch(output) && later().all(|read| array(read) != array(output)))
    };
    let joints = joints.iter().enumerate().map(without_private).collect_vec();
    let recipes = joints.iter().map(choose).collect_vec();
    let for_all = lanes::choose(plan, &joints, &recipes).filter(|_| may_join);
    let kernel = |(joint, own): (Joint, Recipe)| {
        let recipe = for_all.clone().filter(|_| joint.lane.is_some()).unwrap_or(own);
        Kernel { plain: Plain::new(&joint, &recipe.order(&joint), &mut draft), joint, recipe }
    };
    (joints.into_iter().zip(recipes).map(kernel).collect(), draft)
}

/// Whether they leave `errno` as the original would, given that calls which can set it to either value run in the order
/// of the axes.
pub fn keep_errno(kernels: &[Kernel]) -> bool {
    let calls = kernels.iter().flat_map(|kernel| kernel.joint.errors().into_iter().map(move |errors| (kernel, errors)));
    let calls = calls.collect_vec();
    let is_one_error = (0..2).any(|error| calls.iter().all(|(_, errors)| !errors[error]));
    is_one_error || matches!(calls[..], [(kernel, _)] if kernel.joint.is_in_source_order)
}

impl Kernel {
    pub fn ask_taco(&mut self, draft: &mut Draft, tools: &Tools) -> Result<(), ToolError> {
        self.plain.ask_taco(&self.joint, &self.recipe.order(&self.joint), draft, tools)
    }

    pub fn description(&self) -> &'static str {
        match self.recipe {
            Recipe::Blas(..) => "CBLAS",
            Recipe::Tiled { .. } => "tiled",
            Recipe::Strip(_) => "strip",
            Recipe::Transposing(_) => "transposing",
            Recipe::Rows { axis: None, .. } => "vector-sum",
            Recipe::Rows { .. } => "row-blocked",
            Recipe::Across(_) => "sparse",
            Recipe::Blocked(..) => "blocked",
            Recipe::Lanes(_) => "side-by-side",
            Recipe::Plain if self.joint.turn.is_some() => "stepwise",
            Recipe::Plain if self.plain.is_from_taco => "TACO",
            Recipe::Plain => "plain",
        }
    }
}
