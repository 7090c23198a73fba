//! Rewrites that change which loops there are, and their order.

use super::{Chain, Schedule, holder, is_loop, range_of};
use crate::affine::{Cond, Poly};
use crate::loops::{Block, Draft, Range, Stmt, Type, Var, replace_each, when};
use itertools::Itertools;

/// One of the parts that a loop was split into.
pub struct Part {
    /// The counter of the loop over parts, which is where this one starts.
    pub first: Var,
    pub range: Range,
}

impl Schedule<'_> {
    /// Makes the loop over `var` go through parts of `size`, of which the last may be shorter.
    pub fn split(&mut self, block: &mut Block, var: Var, size: &Poly, name: &str) -> Part {
        let (whole, first) = (range_of(block, var), self.draft.variable(name, Type::Size));
        let range = Range::new(var, first, self.draft.min(&format!("{name}_end"), &whole.end, size + first));
        let parts = Range { var: first, step: size.clone(), ..whole };
        self.replace_loops(block, var, |_, _, body| parts.around(range.around(body)));
        Part { first, range }
    }

    /// Splits off the whole parts of `size`, and leaves the rest in a loop after them. Returns the parts' counter.
    pub fn peel(&mut self, block: &mut Block, var: Var, size: i128) -> Var {
        let (whole, first) = (range_of(block, var), self.draft.variable("first", Type::Size));
        let cut = &whole.start + self.draft.quotient("parts", whole.length(), size) * size;
        let parts = Range { step: size.into(), ..Range::new(first, &whole.start, &cut) };
        let (part, rest) = (Range::new(var, first, Poly::from(first) + size), Range { start: cut, ..whole });
        self.replace_loops(block, var, |_, _, body| {
            [parts.around(part.around(body.clone())), rest.around(body)].concat()
        });
        first
    }

    /// Makes one loop of several that start at zero and each hold only the next. Returns its counter.
    pub fn collapse(&mut self, block: &mut Block, vars: &[Var]) -> Var {
        let join = |outer: Var, inner: Var| {
            let (both, run) = (self.draft.variable("x", Type::Size), range_of(block, inner).end);
            let runs_before = self.draft.quotient("run", both, &run);
            self.replace_loops(block, outer, |schedule, range, mut body| {
                let mut body = std::mem::take(super::body_of(&mut body, inner));
                schedule.draft.substitute(&mut body, inner, &(Poly::from(both) - &runs_before * &run));
                schedule.draft.substitute(&mut body, outer, &runs_before);
                Range::new(both, 0, range.end * &run).around(body)
            });
            both
        };
        vars.iter().copied().reduce(join).expect("there is a loop")
    }

    /// Puts these loops, which lie in one chain, in this order. The chain's other loops keep their places.
    pub fn reorder(&mut self, block: &mut Block, order: &[Var]) {
        let counter = |stmt: &Stmt| order.iter().copied().find(|&var| is_loop(stmt, var));
        let Some(outermost) = crate::loops::each(block).find_map(counter) else { return };
        let (holder, at) = holder(block, outermost);
        let mut chain = Chain::of(vec![holder.remove(at)]);
        let listed =
            |var: &Var| chain.ranges.iter().find(|range| range.var == *var).expect("it is in the chain").clone();
        let mut moved = order.iter().map(listed).collect_vec().into_iter();
        for range in chain.ranges.iter_mut().filter(|range| order.contains(&range.var)) {
            *range = moved.next().expect("there is one for each");
        }
        holder.splice(at..at, chain.block());
        self.verify(block);
    }

    /// Gives each loop, test and run of assignments inside these loops, and inside the tests between them, copies of its own.
    pub fn distribute(&mut self, block: &mut Block, vars: &[Var]) {
        fn pieces(stmt: Stmt, vars: &[Var]) -> Block {
            let apart = |body: Block| {
                let runs = body.chunk_by(|a, b| matches!((a, b), (Stmt::Set(..), Stmt::Set(..))));
                let parts = |run: &[Stmt]| match run {
                    [inner] => pieces(inner.clone(), vars).into_iter().map(|piece| vec![piece]).collect(),
                    _ => vec![run.to_vec()],
                };
                runs.flat_map(parts).collect_vec().into_iter()
            };
            match stmt {
                Stmt::For(range, body) if vars.contains(&range.var) => {
                    apart(body).map(|piece| Stmt::For(range.clone(), piece)).collect()
                }
                Stmt::If(cond, body, otherwise) if otherwise.is_empty() => {
                    apart(body).map(|piece| Stmt::If(cond.clone(), piece, vec![])).collect()
                }
                _ => vec![stmt],
            }
        }
        self.replace_loops(block, vars[0], |_, range, body| pieces(Stmt::For(range, body), vars));
    }

    /// Moves what stands before a loop into its first iteration, and what stands after it into its last. Returns the
    /// tests for those two.
    pub fn absorb(&mut self, block: &mut Block, var: Var) -> [Cond; 2] {
        let (holder, at) = holder(block, var);
        let (after, own) = (holder.split_off(at + 1), holder.remove(at));
        let Stmt::For(range, body) = own else { unreachable!("`holder` finds a loop") };
        let (is_first, is_last) = (Cond::at_least(&range.start, var), Cond::at_least(&range.step + var, &range.end));
        let before = when([is_first.clone()], std::mem::take(holder));
        *holder = range.around([before, body, when([is_last.clone()], after)].concat());
        self.verify(block);
        [is_first, is_last]
    }

    /// Keeps `count` iterations from `first` of each loop over `var`, and counts them from zero.
    pub fn slice(&mut self, block: &mut Block, var: Var, first: &Poly, count: &Poly) {
        self.replace_loops(block, var, |schedule, _, mut body| {
            schedule.draft.substitute(&mut body, var, &(first + var));
            Range::new(var, 0, count).around(body)
        });
    }

    #[track_caller]
    pub fn replace_loops(
        &mut self,
        block: &mut Block,
        var: Var,
        mut change: impl FnMut(&mut Self, Range, Block) -> Block,
    ) {
        replace_each(block, &mut |stmt| match stmt {
            Stmt::For(range, body) if range.var == var => change(self, range, body),
            _ => vec![stmt],
        });
        self.verify(block);
    }
}

/// Leaves of each loop over `var` only its body, for one value.
pub fn drop_loops(draft: &mut Draft, block: &mut Block, var: Var, value: &Poly) {
    replace_each(block, &mut |stmt| match stmt {
        Stmt::For(range, body) if range.var == var => draft.at(&body, var, value),
        _ => vec![stmt],
    });
}

/// Has each loop run only where those of `limits` that mention its counter are `>= 0`.
pub fn limit_loops(block: &mut Block, limits: &[Poly]) {
    replace_each(block, &mut |stmt| {
        let Stmt::For(range, body) = stmt else { return vec![stmt] };
        let own = limits.iter().filter(|limit| limit.mentions(range.var));
        range.around(when(own.cloned().map(Cond::NonNegative), body))
    });
}
