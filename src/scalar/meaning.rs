//! Decides whether two expressions are the same computation, for all values and for folds of every length.

use super::{Algebra, Expr, Fingerprint, Operation, Typed};
use std::collections::BTreeSet;
use std::hash::Hash;

/// What a statement's value computes. Equal meanings give equal results.
#[derive(Debug, PartialEq)]
pub struct Meaning {
    value: Fingerprint,
    /// The operations that are not the field's. One whose value cancels out could still trap, or set `errno`.
    operations: BTreeSet<Fingerprint>,
}

impl Meaning {
    /// Integer sums may always be regrouped, since they wrap. With `floats_are_rational`, those of floats may too.
    pub fn of<L: Typed + Hash>(tree: &Expr<L>, floats_are_rational: bool) -> Meaning {
        let mut reader = Reader { algebra: Algebra::new(floats_are_rational), operations: BTreeSet::new() };
        Meaning { value: reader.read(tree, Fingerprint::whole(0)), operations: reader.operations }
    }
}

struct Reader {
    algebra: Algebra,
    operations: BTreeSet<Fingerprint>,
}

impl Reader {
    fn read<L: Typed + Hash>(&mut self, tree: &Expr<L>, acc: Fingerprint) -> Fingerprint {
        match tree {
            Expr::Acc(_) => acc,
            Expr::Leaf(leaf) => Fingerprint::of(leaf),
            Expr::Const(value) => self.algebra.constant(*value),
            Expr::Fold(parts) if acc == Fingerprint::whole(0) => self.fold(parts),
            Expr::Fold(parts) => Fingerprint::of(("so far", self.fold(parts))),
            Expr::Apply(_, parts) if let Some(factor) = self.algebra.reciprocal(tree) => {
                self.read(&parts[0], acc) * factor
            }
            Expr::Apply(op, parts) => {
                let arguments: Vec<_> = parts.iter().map(|part| self.read(part, acc)).collect();
                let (result, operation) =
                    self.algebra.apply(Operation::new(*op, parts[parts.len() - 1].ty()), &arguments);
                self.operations.extend(operation);
                result
            }
        }
    }

    /// A sum stands for its term times an unknown, so a factor may move into it and nothing else may.
    fn fold<L: Typed + Hash>(&mut self, [start, step]: &[Expr<L>; 2]) -> Fingerprint {
        let [acc, other_acc] = ["acc", "another acc"].map(Fingerprint::of);
        let (first, next) = (self.read(start, acc), self.read(step, acc));
        let term = next + -acc;
        if self.algebra.is_ring(step.ty()) && self.read(step, other_acc) == other_acc + term {
            first + Fingerprint::of("each point") * term
        } else {
            Fingerprint::of(("fold", first, next))
        }
    }
}
