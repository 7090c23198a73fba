//! Statements that run together, point by point: what one kernel computes.
//!
//! The real and the imaginary part of a complex product share their operands, and three sums of forces share a square
//! root. Together they load and compute those once, and what one passes to the next stays in a register.

use super::{Space, Statement};
use crate::affine::{Index, Poly};
use crate::limits::{MAX_EXPRESSION, MAX_JOINED_SUMS};
use crate::nest::{Access, Place};
use crate::scalar::{Expr, Op, Typed};
use itertools::Itertools;
use std::ops::Deref;

type Tree = Expr<Place>;

/// Each point computes all the values of `stores`, and then stores them. Folds that are equal are one.
#[derive(Clone, Debug, PartialEq)]
pub struct Joint {
    pub space: Space,
    pub stores: Vec<(Access, Tree)>,
    pub members: Vec<Statement>,
}

impl Deref for Joint {
    type Target = Space;

    fn deref(&self) -> &Space {
        &self.space
    }
}

impl Joint {
    pub fn of(statement: &Statement) -> Joint {
        let stores = vec![(statement.output.clone(), statement.value.clone())];
        Joint { space: statement.space.clone(), stores, members: vec![statement.clone()] }
    }

    /// Rewrites every address and limit.
    pub fn map(&self, change: &impl Fn(&Poly) -> Poly) -> Joint {
        let stores = self.stores.iter().map(|(output, value)| (output.map(change), value.map_polys(change))).collect();
        let members = self.members.iter().map(|member| member.map(change)).collect();
        Joint {
            space: Space { limits: self.limits.iter().map(change).collect(), ..self.space.clone() },
            stores,
            members,
        }
    }

    /// Whether points along `axis` may be sent to one element, and so must stay in their order.
    pub fn keeps_order_of(&self, axis: Index) -> bool {
        self.scatters && self.outputs().any(|output| output.address.looks_up(axis))
    }

    /// The statement, if it has only one.
    pub fn alone(&self) -> Option<&Statement> {
        self.members.iter().exactly_one().ok()
    }

    /// With the next statement of the plan, if that can join it. Two sums join only if they share an element.
    pub fn with(&self, next: &Statement) -> Option<Joint> {
        let is_second_sum = next.step().is_some() && !self.folds().is_empty();
        let is_related = !is_second_sum || self.accesses().any(|own| next.accesses().contains(own));
        (is_related && next.partners >= self.members.len()).then_some(())?;
        let stored = |place: &Place| self.stores.iter().find(|(output, _)| Some(output) == place.access());
        let value = next
            .value
            .map_leaves(&mut |place| stored(place).map_or(Expr::Leaf(place.clone()), |store| store.1.clone()));
        // A step would compute what it reads again and again, and no fold can wait for another.
        let can_fold = next.value.find_fold().is_none_or(|[start, step]| {
            !step.leaves().any(|place| stored(place).is_some())
                && start.leaves().filter_map(stored).all(|store| store.1.find_fold().is_none())
        });
        let kept = self.stores.iter().filter(|store| store.0 != next.output).cloned();
        let stores = kept.chain([(next.output.clone(), value)]).map(|(output, value)| (output, value.canonical()));
        let space = if next.step().is_some() { next.along_with(self) } else { self.along_with(next) };
        let members = [&self.members[..], std::slice::from_ref(next)].concat();
        let joint = Joint { space, stores: stores.collect(), members };
        let is_small = joint.folds().len() <= MAX_JOINED_SUMS && joint.size() <= MAX_EXPRESSION;
        let has_its_folds = joint.folds().is_empty() == (joint.extents.len() == joint.rank);
        (can_fold && is_small && has_its_folds && joint.makes_the_calls_of(self)).then_some(joint)
    }

    /// Leaves out the stores that only its own members read.
    pub fn without(&self, is_private: impl Fn(&Access) -> bool) -> Joint {
        let stores = self.stores.iter().filter(|store| !is_private(&store.0)).cloned().collect();
        let fewer = Joint { stores, ..self.clone() };
        let is_whole = !fewer.stores.is_empty() && fewer.folds().len() == self.folds().len();
        if is_whole && fewer.makes_the_calls_of(self) { fewer } else { self.clone() }
    }

    fn makes_the_calls_of(&self, other: &Joint) -> bool {
        let certain = |joint: &Joint| joint.values().flat_map(Expr::certain_calls).map(Expr::canonical).collect_vec();
        let own = certain(self);
        certain(other).iter().all(|call| own.contains(call))
    }

    pub fn values(&self) -> impl Iterator<Item = &Tree> {
        self.stores.iter().map(|(_, value)| value)
    }

    pub fn outputs(&self) -> impl Iterator<Item = &Access> {
        self.stores.iter().map(|(output, _)| output)
    }

    pub fn reads(&self) -> impl Iterator<Item = &Access> {
        self.values().flat_map(Expr::accesses)
    }

    pub fn accesses(&self) -> impl Iterator<Item = &Access> {
        self.reads().chain(self.outputs())
    }

    /// The start and the step of each.
    pub fn folds(&self) -> Vec<&[Tree; 2]> {
        let nodes = self.values().flat_map(Expr::nodes);
        nodes.filter_map(|node| if let Expr::Fold(parts) = node { Some(&**parts) } else { None }).unique().collect()
    }

    pub fn steps(&self) -> Vec<&Tree> {
        self.folds().into_iter().map(|[_, step]| step).collect()
    }

    /// What its innermost loop computes.
    pub fn at_each_point(&self) -> Vec<&Tree> {
        if self.extents.len() > self.rank { self.steps() } else { self.values().collect() }
    }

    /// Its operators and operands, with each fold's counted once.
    pub fn size(&self) -> usize {
        let folds = self.folds().into_iter().flatten().map(Expr::size);
        self.values().map(|value| value.epilogue().size()).chain(folds).sum()
    }

    /// Whether each fold's running value can be kept in an output: the first's in the first, and so on.
    pub fn can_sum_in_place(&self) -> bool {
        let (folds, epilogues) = (self.folds(), self.values().map(Expr::epilogue).collect_vec());
        let has_own = |((output, value), fold): (&(Access, Tree), &&[Tree; 2])| {
            fold[1].ty() == output.ty
                && value.nodes().all(|node| !matches!(node, Expr::Fold(other) if **other != **fold))
        };
        let mut late_reads = epilogues.iter().chain(self.steps()).flat_map(Expr::accesses);
        folds.len() == self.stores.len()
            && !self.scatters
            && self.stores.iter().zip(&folds).all(has_own)
            && !self.members.iter().any(|member| member.has_alias)
            && !late_reads.any(|read| self.outputs().contains(read))
    }

    /// For each math call that may set `errno`: whether to `EDOM`, and whether to `ERANGE`.
    pub fn errors(&self) -> Vec<[bool; 2]> {
        let calls = self.values().flat_map(Expr::nodes).filter(|node| node.is_fallible_call()).unique();
        calls
            .filter_map(
                |call| if let Expr::Apply(Op::Math(function), _) = call { Some(function.errors()) } else { None },
            )
            .collect()
    }

    /// Whether what `errno` ends up as depends on the order of its points.
    pub fn has_order_dependent_errors(&self) -> bool {
        self.errors().contains(&[true, true])
    }
}
