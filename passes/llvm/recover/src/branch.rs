//! Branches inside a nest. A test on parameters is assumed, one on counters bounds the statements under it, and one on
//! data is left to `gate.rs`.

use crate::choice::has_choice;
use crate::integer::Negatives;
use crate::ir::{BlockId, ValueId};
use crate::walk::{Arrival, Binding, Found, MAX_BRANCH_DEPTH, Walker};
use stagg_core::Refusal;
use stagg_core::affine::{Cond, Poly};
use stagg_core::nest::{Access, Address, Node, Place};
use stagg_core::scalar::{Expr, Typed};

/// One side of a branch, walked up to the join.
pub struct Side {
    pub nodes: Vec<Node>,
    /// The accesses that it surely makes.
    pub touched: Vec<(Access, bool)>,
    /// For each phi of the join.
    pub phis: Vec<(Found<Address>, Found<Expr<Place>>)>,
}

/// A branch whose sides meet again inside the loop.
struct Fork {
    block: BlockId,
    test: ValueId,
    /// `None` if the test is on data.
    cond: Option<Cond>,
    arrivals: [Arrival; 2],
    join: BlockId,
    /// Of each side: how deep its loops go, and its instructions.
    weights: [(Option<usize>, usize); 2],
    heavier: usize,
}

/// Walks up to a join, and returns its phis.
type Way<'a, W> = &'a dyn Fn(&mut W, &mut Vec<Node>) -> Found<Vec<Binding>>;

impl Walker<'_> {
    pub fn branch(
        &mut self,
        block: BlockId,
        test: ValueId,
        targets: [BlockId; 2],
        nodes: &mut Vec<Node>,
    ) -> Found<Arrival> {
        let placement = self.frame().placement;
        let blocks = &self.program.loops.get(placement.header).blocks;
        if let Some(leaving) = targets.iter().position(|target| !blocks.contains(target)) {
            let stays = self.cond(test).map(|cond| if leaving == 0 { cond.negated() } else { cond });
            let mut taken = 1 - leaving;
            if block == placement.exiting {
                self.frame().goes_on = Some(stays?);
                taken = if self.frame().is_leaving { leaving } else { taken };
            } else if !self.state.is_probing {
                self.never_leave(&stays.ok().filter(|_| self.state.gates.is_empty()).ok_or(Refusal::LeavesEarly)?)?;
            }
            return Ok(self.arrival(block, targets[taken]));
        }

        let Some((join, ways)) = self.program.loops.join(self.function, placement.header, targets) else {
            return Err(Refusal::Tangled);
        };
        let weight = |way: &[BlockId]| {
            let loops = way.iter().filter(|&&block| self.program.loops.is_header(block));
            let height = loops.map(|&header| self.program.loops.get(header).height).max();
            (height, way.iter().map(|&block| self.function[block].body.len()).sum::<usize>())
        };
        if let Some(usual) = self.rule_out_nan(block, test, &ways, nodes)? {
            return Ok(self.settle(block, targets, usual));
        }
        let (weights, arrivals) = (ways.each_ref().map(|way| weight(way)), targets.map(|to| self.arrival(block, to)));
        let heavier = usize::from(weights[0] < weights[1]);
        let cond = self.tentatively(|walker| walker.cond_of(test, Negatives::Tested)).ok();
        // With this, `length > 0` and `length != 0` are one test.
        let lengths =
            cond.as_ref().filter(|_| weights[heavier].0.is_some()).map_or(Ok(vec![]), |it| self.tested_lengths(it))?;
        let outer = self.state.domain.len();
        self.state.domain.extend(lengths);
        let fork = Fork { block, test, cond, arrivals, join, weights, heavier };
        let arrival = self.take(fork, nodes);
        self.state.domain.truncate(outer);
        arrival
    }

    fn take(&mut self, fork: Fork, nodes: &mut Vec<Node>) -> Found<Arrival> {
        let Fork { block, test, cond, ref arrivals, join, weights, heavier } = fork;
        let targets = arrivals.each_ref().map(|arrival| arrival.block);
        if let Some(outcome) = cond.as_ref().and_then(|cond| self.decide(test, cond, heavier == 0)) {
            return Ok(self.settle(block, targets, usize::from(!outcome)));
        }
        let limits_of = |side: usize| {
            let cond = cond.as_ref().map(|cond| if side == 0 { cond.clone() } else { cond.negated() })?;
            Some((side, self.as_limits(&self.expanded(&cond))?))
        };
        let (side, mut limits, on_data) = match limits_of(heavier).or_else(|| limits_of(1 - heavier)) {
            Some((side, limits)) => (side, limits, None),
            None => {
                let (limits, on_data, elsewhere) = self.take_apart(test).unwrap_or((vec![], test, 1));
                (1 - elsewhere, limits, Some(on_data))
            }
        };
        let guards_loop = weights[side].0.is_some();
        // The test in front of a clipped loop mostly fails only for sizes that make no sense.
        let always_runs = guards_loop
            && (cond.iter().flat_map(Cond::polys).any(has_choice) || self.forced.get(&test) == Some(&(side == 0)));
        limits.retain(|limit| {
            let may_assume =
                always_runs || limit.is_invariant() || only_excludes_wrapping(limit) || self.state.is_probing;
            !(may_assume && self.tentatively(|walker| walker.require_all(std::slice::from_ref(limit))).is_ok())
        });
        if limits.is_empty() && on_data.is_none() {
            return Ok(self.settle(block, targets, side));
        }
        // A statement needs points, so the sizes at which no iteration skips the loop get a version of their own.
        let skipping_works = !self.function[join].phis.is_empty() || weights[1 - side].1 > 0;
        if guards_loop
            && skipping_works
            && !limits.iter().any(Poly::has_lookups)
            && !self.state.is_probing
            && !self.forced.contains_key(&test)
            && self.could_assume(&limits)
        {
            self.decisions.push((test, side != 0));
        }
        self.note_outcome(block, None);
        let inside = |walker: &mut Self, nodes: &mut Vec<Node>| match on_data {
            Some(test) => walker.require_reached().and_then(|()| walker.gate(test, arrivals, heavier, join, nodes)),
            None => walker.go_on(&arrivals[side], join, nodes),
        };
        let outside = |walker: &mut Self, nodes: &mut Vec<Node>| walker.go_on(&arrivals[1 - side], join, nodes);
        let phis = match on_data.filter(|_| limits.is_empty()) {
            Some(test) => self.gate(test, arrivals, heavier, join, nodes),
            None => self.split_domain(&limits, [&inside, &outside], nodes),
        };
        Ok(Arrival { block: join, phis: phis? })
    }

    /// Along a side of a test on counters.
    fn go_on(&mut self, from: &Arrival, join: BlockId, nodes: &mut Vec<Node>) -> Found<Vec<Binding>> {
        if from.block != join {
            self.require_reached()?;
        }
        self.walk_to_join(from, join, nodes)
    }

    fn settle(&mut self, block: BlockId, targets: [BlockId; 2], taken: usize) -> Arrival {
        self.note_outcome(block, Some(taken == 0));
        self.arrival(block, targets[taken])
    }

    fn note_outcome(&mut self, block: BlockId, outcome: Option<bool>) {
        if !self.state.is_probing {
            self.settled
                .entry(block)
                .and_modify(|known| *known = known.filter(|_| *known == outcome))
                .or_insert(outcome);
        }
    }

    fn never_leave(&mut self, stays: &Cond) -> Found<()> {
        self.note_early_exit()?;
        self.require(stays, &Refusal::LeavesEarly)
    }

    /// The phis of `join`, as seen from a branch's target.
    pub fn walk_to_join(&mut self, from: &Arrival, join: BlockId, nodes: &mut Vec<Node>) -> Found<Vec<Binding>> {
        let arrival = self.walk(from.clone(), join, nodes)?;
        if arrival.block == join { Ok(arrival.phis) } else { Err(Refusal::LeavesEarly) }
    }

    /// Has `walk` go along one side, and then forgets what holds only there.
    pub fn side(&mut self, walk: impl FnOnce(&mut Self, &mut Vec<Node>) -> Found<Vec<Binding>>) -> Found<Side> {
        if self.state.branches > MAX_BRANCH_DEPTH {
            return Err(Refusal::Tangled);
        }
        let (before, mut nodes) = (self.state.clone(), vec![]);
        self.state.branches += 1;
        let phis = walk(self, &mut nodes)?;
        let wants_forms = self.state.gates.is_empty();
        let mut read = |binding: &Binding| {
            let form = if wants_forms {
                self.tentatively(|walker| walker.bound_form(binding))
            } else {
                Err(Refusal::SizeOnData)
            };
            (form, self.bound_data(binding))
        };
        let phis = phis.iter().map(&mut read).collect();
        let touched = self.state.touched.split_off(before.touched.len());
        (self.state.next_index, self.state.next_local) = {
            let after = std::mem::replace(&mut self.state, before);
            (after.next_index, after.next_local)
        };
        Ok(Side { nodes, touched, phis })
    }

    /// Takes the first of `ways` where all of `limits` are `>= 0`, and elsewhere the second.
    fn split_domain(&mut self, limits: &[Poly], ways: [Way<Self>; 2], nodes: &mut Vec<Node>) -> Found<Vec<Binding>> {
        let Some((holds, rest)) = limits.split_first() else { return ways[0](self, nodes) };
        match self.context.decide(&self.state.domain, &Cond::NonNegative(holds.clone())) {
            Some(true) => return self.split_domain(rest, ways, nodes),
            Some(false) => return ways[1](self, nodes),
            None => {}
        }
        let then = self.side(|walker, nodes| {
            walker.state.domain.push(holds.clone());
            walker.split_domain(rest, ways, nodes)
        })?;
        let otherwise = self.side(|walker, nodes| {
            walker.state.domain.push(-holds - 1);
            ways[1](walker, nodes)
        })?;
        let forms = then.phis.iter().zip(&otherwise.phis);
        let forms: Vec<_> =
            forms.map(|(first, second)| self.common_form([first.0.clone()?, second.0.clone()?], holds)).collect();
        let ([then, otherwise], values) = self.join_values([then, otherwise]);
        nodes.push(Node::If { holds: holds.clone(), then, otherwise });
        Ok(forms.into_iter().zip(values).map(|(form, data)| Binding::Known { form, data }).collect())
    }

    /// Has both sides set a new local for each phi. Returns their nodes, and those locals.
    pub fn join_values(&mut self, sides: [Side; 2]) -> ([Vec<Node>; 2], Vec<Found<Expr<Place>>>) {
        let [(mut then, firsts), (mut otherwise, seconds)] = sides.map(|side| (side.nodes, side.phis));
        let join = |((_, first), (_, second)): ((_, Found<Expr<Place>>), (_, Found<_>))| {
            let (first, second) = (first?, second?);
            let local = self.new_local(first.ty());
            set_last(&mut then, &local, first);
            set_last(&mut otherwise, &local, second);
            Ok(Expr::Leaf(local))
        };
        let values = firsts.into_iter().zip(seconds).map(join).collect();
        ([then, otherwise], values)
    }

    /// One side's form, if it is right on the other side too: `p + 4 * i` is, where the other has `p` and `i == 0`.
    fn common_form(&mut self, [then, otherwise]: [Address; 2], holds: &Poly) -> Found<Address> {
        let [first, second] = [&then, &otherwise].map(Address::levels);
        let agree = Cond::all(first.iter().zip(&second).map(|(&a, &b)| Cond::Zero(a - b)));
        match self.in_both_cases(holds, |walker| walker.context.decide(&walker.state.domain, &agree) == Some(true)) {
            _ if first.len() != second.len() => Err(Refusal::SizeOnCounterTest),
            [_, true] => Ok(then),
            [true, _] => Ok(otherwise),
            _ if then.table != otherwise.table => Err(Refusal::SizeOnCounterTest),
            _ => Ok(Address { offset: self.choose_plainly(holds.clone(), [then.offset, otherwise.offset])?, ..then }),
        }
    }
}

/// LLVM may write `x + 1 > 0` as a test without sign, whose other edge is the largest number of its type.
fn only_excludes_wrapping(limit: &Poly) -> bool {
    limit.terms().any(|(monomial, c)| monomial.is_empty() && c >= 1 << 30)
}

/// A value that has just been stored goes through `local`, which shows that the two stay equal.
fn set_last(nodes: &mut Vec<Node>, local: &Place, value: Expr<Place>) {
    let stores = nodes.iter().rposition(|node| matches!(node, Node::Set(Place::Memory(_), stored) if *stored == value));
    match stores.map(|at| (at, &mut nodes[at])) {
        Some((at, Node::Set(_, stored))) => {
            *stored = Expr::Leaf(local.clone());
            nodes.insert(at, Node::Set(local.clone(), value));
        }
        _ => nodes.push(Node::Set(local.clone(), value)),
    }
}
