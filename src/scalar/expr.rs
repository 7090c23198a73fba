//! Expression trees that fix every rounding.

use super::{Fused, Op, Ty, Value};
use serde::{Deserialize, Serialize};

/// A scalar expression over leaves of type `L`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Expr<L> {
    /// The running value of the enclosing fold.
    Acc(Ty),
    Leaf(L),
    Const(Value),
    Apply(Op, Vec<Expr<L>>),
    /// Starts from the first expression and applies the second at each point of the summed axes, in order. Inside another
    /// fold's step, it has the value that it has reached before that step.
    Fold(Box<[Expr<L>; 2]>),
}

/// A test on data, and the outcome that lets some work through.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Gate<L> {
    pub test: Expr<L>,
    pub outcome: bool,
}

impl<L: Clone> Gate<L> {
    /// `passed` if all of `gates` let it through, and otherwise `skipped`. The first is tested first.
    pub fn choose(gates: &[Self], passed: Expr<L>, skipped: &Expr<L>) -> Expr<L> {
        gates.iter().rfold(passed, |passed, Gate { test, outcome }| {
            let [then, otherwise] = if *outcome { [passed, skipped.clone()] } else { [skipped.clone(), passed] };
            Expr::Apply(Op::Select, vec![test.clone(), then, otherwise])
        })
    }
}

pub trait Typed {
    fn ty(&self) -> Ty;
}

impl<L> Expr<L> {
    pub fn binary(op: Op, left: Self, right: Self) -> Self {
        Expr::Apply(op, vec![left, right])
    }

    pub fn fold(start: Self, step: Self) -> Self {
        Expr::Fold(Box::new([start, step]))
    }

    pub fn children(&self) -> &[Self] {
        match self {
            Expr::Apply(_, arguments) => arguments,
            Expr::Fold(parts) => &parts[..],
            _ => &[],
        }
    }

    /// Every subexpression, parents first and left to right.
    pub fn nodes(&self) -> impl Iterator<Item = &Self> {
        let mut pending = vec![self];
        std::iter::from_fn(move || pending.pop().inspect(|node| pending.extend(node.children().iter().rev())))
    }

    pub fn leaves(&self) -> impl Iterator<Item = &L> {
        self.nodes().filter_map(|node| if let Expr::Leaf(leaf) = node { Some(leaf) } else { None })
    }

    /// The arguments of a product, however it is bracketed.
    pub fn factors(&self) -> Vec<&Self> {
        if let Expr::Apply(Op::Mul, parts) = self { parts.iter().flat_map(Self::factors).collect() } else { vec![self] }
    }

    pub fn size(&self) -> usize {
        self.nodes().count()
    }

    pub fn uses_acc(&self) -> bool {
        self.nodes().any(|node| matches!(node, Expr::Acc(_)))
    }

    /// Whether its root is a call of the math library, and not an instruction.
    pub fn is_call(&self, sets_errno: bool) -> bool {
        matches!(self, Expr::Apply(op @ Op::Math(function), _) if !function.is_exact() || sets_errno && op.may_set_errno())
    }

    /// Whether its root may set `errno`.
    pub fn is_fallible_call(&self) -> bool {
        matches!(self, Expr::Apply(op, _) if op.may_set_errno())
    }

    pub fn may_set_errno(&self) -> bool {
        self.nodes().any(Self::is_fallible_call)
    }

    /// The start and the step of the expression's fold.
    pub fn find_fold(&self) -> Option<&[Self; 2]> {
        self.nodes().find_map(|node| if let Expr::Fold(parts) = node { Some(&**parts) } else { None })
    }

    /// For a step `acc + term` or `acc - term`: the operator and the term.
    pub fn as_sum_step(&self) -> Option<(Op, &Self)> {
        let Expr::Apply(op, arguments) = self else { return None };
        match (op, &arguments[..]) {
            (Op::Add | Op::Sub, [Expr::Acc(_), term]) | (Op::Add, [term, Expr::Acc(_)]) => {
                (!term.uses_acc()).then_some((*op, term))
            }
            _ => None,
        }
    }

    /// For a step that a test may skip: that test, and the step that is taken otherwise.
    pub fn as_gated_step(&self) -> Option<(Gate<L>, &Self)>
    where
        L: Clone,
    {
        let Expr::Apply(Op::Select, arguments) = self else { return None };
        let (outcome, step) = match &arguments[..] {
            [test, ..] if test.uses_acc() => return None,
            [_, step, Expr::Acc(_)] => (true, step),
            [_, Expr::Acc(_), step] => (false, step),
            _ => return None,
        };
        Some((Gate { test: arguments[0].clone(), outcome }, step))
    }

    pub fn fold_count(&self) -> usize {
        self.nodes().filter(|node| matches!(node, Expr::Fold(_))).count()
    }

    pub fn map_leaves<M>(&self, change: &mut impl FnMut(&L) -> Expr<M>) -> Expr<M> {
        match self {
            Expr::Leaf(leaf) => change(leaf),
            Expr::Const(value) => Expr::Const(*value),
            Expr::Acc(ty) => Expr::Acc(*ty),
            Expr::Apply(op, arguments) => Expr::Apply(*op, arguments.iter().map(|a| a.map_leaves(change)).collect()),
            Expr::Fold(parts) => Expr::fold(parts[0].map_leaves(change), parts[1].map_leaves(change)),
        }
    }
}

impl<L: Clone + Ord> Expr<L> {
    pub fn with_children(&self, mut change: impl FnMut(&Self) -> Self) -> Self {
        match self {
            Expr::Apply(op, arguments) => Expr::Apply(*op, arguments.iter().map(change).collect()),
            Expr::Fold(parts) => Expr::fold(change(&parts[0]), change(&parts[1])),
            _ => self.clone(),
        }
    }

    /// Replaces the outermost subexpressions for which `change` has an answer.
    pub fn rewrite(&self, change: &mut impl FnMut(&Self) -> Option<Self>) -> Self {
        change(self).unwrap_or_else(|| self.with_children(|child| child.rewrite(change)))
    }

    pub fn replace(&self, old: &Self, new: &Self) -> Self {
        self.rewrite(&mut |node| (node == old).then(|| new.clone()))
    }

    /// Whether `acc`, and the leaves for which `is_summed` holds, stand only in the steps of folds.
    pub fn sums_only_in_steps(&self, is_summed: &impl Fn(&L) -> bool) -> bool {
        let outside =
            self.rewrite(&mut |node| if let Expr::Fold(parts) = node { Some(parts[0].clone()) } else { None });
        let starts = self.nodes().filter_map(|node| if let Expr::Fold(parts) = node { Some(&parts[0]) } else { None });
        starts.chain([&outside]).all(|part| !part.uses_acc() && !part.leaves().any(is_summed))
    }

    /// Drops each `select` that an enclosing one with the same test has settled.
    pub fn without_repeated_tests(&self) -> Self {
        self.without_tests_again(false)
    }

    /// In a step, a test says nothing of the earlier steps that an inner fold has taken.
    fn without_tests_again(&self, is_in_step: bool) -> Self {
        fn settled<L: Clone + Ord>(tree: &Expr<L>, test: &Expr<L>, side: usize, is_in_step: bool) -> Expr<L> {
            tree.rewrite(&mut |node| match node {
                Expr::Apply(Op::Select, inner) if inner[0] == *test => {
                    Some(settled(&inner[side], test, side, is_in_step))
                }
                Expr::Fold(_) if is_in_step => Some(node.clone()),
                _ => None,
            })
        }
        match self {
            Expr::Apply(Op::Select, parts) => {
                let sides = [1, 2].map(|side| settled(&parts[side], &parts[0], side, is_in_step));
                Expr::Apply(
                    Op::Select,
                    parts[..1].iter().chain(&sides).map(|it| it.without_tests_again(is_in_step)).collect(),
                )
            }
            Expr::Fold(parts) => {
                Expr::fold(parts[0].without_tests_again(is_in_step), parts[1].without_tests_again(true))
            }
            _ => self.with_children(|child| child.without_tests_again(is_in_step)),
        }
    }

    /// One representative of the expressions that differ only by commuting arguments.
    pub fn canonical(&self) -> Self {
        let mut result = self.with_children(Self::canonical);
        // z3 would take long to see that two tests in another order are the same.
        let is_test =
            matches!(self.children(), [Expr::Apply(Op::Compare(_), _), _] | [_, Expr::Apply(Op::Compare(_), _)]);
        if let Expr::Apply(op, arguments) = &mut result
            && op.commutes()
            && !(matches!(op, Op::And | Op::Or) && is_test)
        {
            arguments[..2].sort();
        }
        result
    }

    /// Splits each fused operation into its product and its sum.
    pub fn unfused(&self) -> Self {
        let result = self.with_children(Self::unfused);
        let Expr::Apply(Op::Fused(form), arguments) = &result else { return result };
        let (product, other) = (Expr::Apply(Op::Mul, arguments[..2].to_vec()), arguments[2].clone());
        match form {
            // Of two products, compilers fuse the left one.
            Fused::Add if matches!(other, Expr::Apply(Op::Mul, _) | Expr::Const(_)) => {
                Expr::binary(Op::Add, product, other)
            }
            Fused::Add => Expr::binary(Op::Add, other, product),
            Fused::Sub => Expr::binary(Op::Sub, product, other),
            Fused::SubFrom => Expr::binary(Op::Sub, other, product),
        }
    }

    pub fn fused_count(&self) -> usize {
        self.nodes().filter(|node| matches!(node, Expr::Apply(Op::Fused(_), _))).count()
    }
}

impl<L: Typed> Expr<L> {
    /// The type, or `None` if some operation's arguments do not fit it.
    pub fn check(&self) -> Option<Ty> {
        match self {
            Expr::Apply(op, arguments) => op.result(&arguments.iter().map(Self::check).collect::<Option<Vec<_>>>()?),
            Expr::Fold(parts) => parts[0].check().filter(|&ty| parts[1].check() == Some(ty)),
            _ => Some(self.ty()),
        }
    }
}

impl<L: Typed> Expr<L> {
    /// Whether vectors can have its root, if need be by a call for each lane. `errno` would show the order of those.
    pub fn fits_lanes(&self) -> bool {
        self.has_vector_form() || matches!(self, Expr::Apply(op @ Op::Math(_), _) if !op.may_set_errno())
    }

    /// Whether its root can be computed on vectors, with each lane getting the bits that a scalar would.
    pub fn has_vector_form(&self) -> bool {
        let Expr::Apply(op, parts) = self else { return true };
        let ty = parts[parts.len() - 1].ty();
        ty != Ty::Bool && !op.may_trap(ty) && !matches!(op, Op::Math(_) | Op::Bits | Op::Cast { to: Ty::Bool, .. })
    }
}

impl<L: Typed + Clone + Ord> Expr<L> {
    /// With `Acc` in place of each fold.
    pub fn epilogue(&self) -> Self {
        self.rewrite(&mut |node| matches!(node, Expr::Fold(_)).then(|| Expr::Acc(node.ty())))
    }
}

impl<L: Typed + PartialEq> Expr<L> {
    /// Whether its root may raise a floating-point exception.
    pub fn may_raise(&self) -> bool {
        matches!(self, Expr::Apply(op, parts) if op.may_raise(parts[parts.len() - 1].ty()))
    }

    /// The subexpressions that every outcome of each `select` needs, parents first.
    pub fn certain_nodes(&self) -> Vec<&Self> {
        let (mut certain, mut pending) = (vec![], vec![self]);
        while let Some(node) = pending.pop() {
            certain.push(node);
            pending.extend(if let Expr::Apply(Op::Select, parts) = node { &parts[..1] } else { node.children() });
        }
        certain
    }

    /// The calls that may set `errno`, and that no test decides on.
    pub fn certain_calls(&self) -> Vec<&Self> {
        self.certain_nodes().into_iter().filter(|node| node.is_fallible_call()).collect()
    }

    /// Whether it surely makes the calls that `part` does. A call sets `errno` even if a test then drops its value.
    pub fn makes_the_calls_of(&self, part: &Self) -> bool {
        let own = self.certain_calls();
        part.certain_calls().iter().all(|call| own.contains(call))
    }

    /// The operations that may raise an exception, and that only some outcomes of a `select` need.
    pub fn guarded_operations(&self) -> Vec<&Self> {
        let certain = self.certain_nodes();
        self.nodes().filter(|node| node.may_raise() && !certain.contains(node)).collect()
    }
}

impl<L: Typed> Typed for Expr<L> {
    fn ty(&self) -> Ty {
        match self {
            Expr::Leaf(leaf) => leaf.ty(),
            Expr::Const(value) => value.ty,
            Expr::Acc(ty) | Expr::Apply(Op::Cast { to: ty, .. }, _) => *ty,
            Expr::Apply(Op::Compare(_), _) => Ty::Bool,
            Expr::Apply(Op::Bits, arguments) => arguments[0].ty().as_integer(),
            Expr::Apply(_, arguments) => arguments[arguments.len() - 1].ty(),
            Expr::Fold(parts) => parts[0].ty(),
        }
    }
}
