//! The loops with which the guard finds the least and the greatest of a nest's lookups.
//!
//! They load only what the original does, so each lookup is written where it is made, and no rewrite moves it.

use super::Tuned;
use super::recipe::Effort;
use super::rewrite::Schedule;
use crate::affine::{Cond, Index, Lookup, Poly};
use crate::loops::{Block, Data, Draft, Place, Range, Size, Stmt, Type, Var, number, when};
use crate::nest::{Compressed, Read, Scan, Source, Statistic, consecutive};
use crate::scalar::{Op, Ty, Value};
use crate::split::Plan;
use crate::target::Target;
use itertools::Itertools;

/// About so many rows show the mean length, unless they follow each other.
const SAMPLES: i128 = 32;

/// Where a scan leaves one of its results.
pub fn result(results: Var, statistic: Statistic) -> Place {
    Place::element(Ty::I64, Poly::from(results) + if statistic == Statistic::Greatest { 8 } else { 0 })
}

/// Finds the mean, or else the least and the greatest. Its entry takes the place for two results last, and returns 0.
pub fn scan(scan: &Scan, for_mean: bool, plan: &Plan, target: &Target) -> Tuned {
    let mut schedule = Schedule::of(plan, Draft::new(&plan.context), target);
    schedule.sparing.clear();
    let results = schedule.draft.variable("results", Type::Pointer);
    let mut scanner = Scanner { plan, draft: &mut schedule.draft, is_sampling: for_mean };
    let (loops, effort) = match for_mean {
        true => (scanner.mean(&scan.reads[0], results), Effort::Modest),
        false => (scanner.extremes(scan, results), Effort::Full),
    };
    let body = [schedule.versions("scan", effort, |_, _| loops.clone()), vec![Stmt::Return(0.into())]].concat();
    let Schedule { draft, mut loops, .. } = schedule;
    let (entry, parameters) = draft.closure("bounds", body, &[results]);
    loops.add(entry);
    Tuned { loops, parameters, surveys: None }
}

struct Scanner<'a> {
    plan: &'a Plan,
    draft: &'a mut Draft,
    is_sampling: bool,
}

fn update(register: &Place, op: Op, value: Data) -> Stmt {
    Stmt::Set(register.clone(), Data::binary(op, Data::Leaf(register.clone()), value))
}

impl Scanner<'_> {
    fn register(&mut self, name: &str, start: Value, block: &mut Block) -> Place {
        let register = Place::Register(self.draft.variable(name, Type::Data(start.ty, 1)), start.ty);
        block.push(Stmt::Set(register.clone(), Data::Const(start)));
        register
    }

    fn extremes(&mut self, scan: &Scan, results: Var) -> Block {
        let ((ty, unsigned), mut block) = (scan.list.map_or((Ty::I64, false), |it| (it.ty, it.is_unsigned)), vec![]);
        let (ops, top) =
            if unsigned { ([Op::UMin, Op::UMax], -1) } else { ([Op::Min, Op::Max], (1 << (ty.bits() - 1)) - 1) };
        let [least, greatest] = [("least", top), ("greatest", top + 1)]
            .map(|(name, start)| self.register(name, Value::int(ty, start), &mut block));
        for read in &scan.reads {
            block.extend(self.loops(read, &read.loops, &levels(read), &mut |scanner, value, block| {
                let value = match value.lookups().next().filter(|_| scan.list.is_some()) {
                    Some(lookup) => scanner.load(lookup, block),
                    None => number(scanner.poly(value, block)),
                };
                block.extend([update(&least, ops[0], value.clone()), update(&greatest, ops[1], value)]);
            }));
        }
        let store = |(statistic, from)| {
            Stmt::Set(
                result(results, statistic),
                Data::Apply(Op::Cast { to: Ty::I64, unsigned }, vec![Data::Leaf(from)]),
            )
        };
        [block, [(Statistic::Least, least), (Statistic::Greatest, greatest)].map(store).into()].concat()
    }

    /// It takes no longer for many rows than for few, so that a call with short ones is turned away at once.
    fn mean(&mut self, read: &Read, results: Var) -> Block {
        let mut block = vec![];
        let [total, count] = ["total", "count"].map(|name| self.register(name, Value::zero(Ty::I64), &mut block));
        let take = &mut |scanner: &mut Scanner, length: &Poly, block: &mut Block| {
            let length = number(scanner.poly(length, block));
            block.extend([update(&total, Op::Add, length), update(&count, Op::Add, number(1))]);
        };
        match consecutive(&read.value)
            .filter(|(row, _)| read.loops == [*row] && read.domain.iter().all(Poly::is_affine))
        {
            Some((row, start))
                if let (rows, rest) = self.range(row, 0, &levels(read), &mut block)
                    && rest.is_empty() =>
            {
                let mut both = vec![];
                let [from, to] = self.ends(start, &rows, &mut both);
                both.extend([
                    update(&total, Op::Add, number(to - from)),
                    update(&count, Op::Add, number(rows.length())),
                ]);
                block.extend(when([Cond::at_least(rows.length(), 1)], both));
            }
            _ => block.extend(self.loops(read, &read.loops, &levels(read), take)),
        }
        let [total, count] = [(total, 0), (count, 1)].map(|(register, least)| {
            let value = self.bind(Size::Of(Data::Leaf(register)), &mut block);
            self.bind(Size::Max(value, least.into()), &mut block)
        });
        let mean = self.bind(Size::Quotient(total, count), &mut block);
        [block, vec![Stmt::Set(result(results, Statistic::Mean), number(mean))]].concat()
    }

    fn loops(&mut self, read: &Read, loops: &[Index], limits: &[Limit], take: Take) -> Block {
        let mut block = vec![];
        if let Some(at) = limits.iter().position(|limit| limit.0 >= loops.len()) {
            let holds = Cond::NonNegative(self.poly(limits[at].1, &mut block));
            block.extend(when([holds], self.loops(read, loops, &[&limits[..at], &limits[at + 1..]].concat(), take)));
            return block;
        }
        let Some((&index, inner)) = loops.split_first() else {
            take(self, &read.value, &mut block);
            return block;
        };
        let (mut range, rest) = self.range(index, inner.len(), limits, &mut block);
        if self.is_sampling {
            let length = self.bind(Size::Max(range.length(), 0.into()), &mut block);
            range.step = self.bind(Size::Quotient(length, SAMPLES.into()), &mut block) + 1;
        }
        let Some((rows, value)) = self.in_one_run(read, loops, &rest) else {
            block.extend(range.around(self.loops(read, inner, &rest, take)));
            return block;
        };
        let (mut positions, mut body) = (vec![], vec![]);
        let [from, to] = self.ends(rows.start, &range, &mut positions);
        take(self, &value, &mut body);
        positions.extend(Range::new(self.draft.counter(rows.entry), from, to).around(body));
        block.extend(when([Cond::at_least(range.length(), 1)], positions));
        block
    }

    /// That of the loop with so many `inner` ones, and the limits that are not its bounds.
    fn range<'l>(
        &mut self,
        index: Index,
        inner: usize,
        limits: &[Limit<'l>],
        block: &mut Block,
    ) -> (Range, Vec<Limit<'l>>) {
        let is_bound = |(level, limit): &Limit| *level == inner && limit.coefficient(index).magnitude() == 1.into();
        let (bounds, rest): (Vec<_>, Vec<_>) = limits.iter().copied().partition(is_bound);
        let mut tightest = |side: i128, pick: fn(Poly, Poly) -> Size| {
            let on_side = bounds.iter().filter(|(_, limit)| limit.coefficient(index) == side.into());
            let all = on_side.map(|(_, limit)| self.poly(&(Poly::from(index) - *limit * side), block)).collect_vec();
            all.into_iter().reduce(|a, b| self.bind(pick(a, b), block)).expect("each loop has both its bounds")
        };
        let (first, last) = (tightest(1, Size::Max), tightest(-1, Size::Min));
        (Range::new(self.draft.counter(index), first, last + 1), rest)
    }

    /// Where the first of these rows starts, and where the last one ends.
    fn ends(&mut self, start: Lookup, rows: &Range, block: &mut Block) -> [Poly; 2] {
        [&rows.start, &rows.end].map(|row| {
            let mut lookup = vec![];
            let position = self.poly(&start.into(), &mut lookup);
            block.extend(self.draft.at(&lookup, rows.var, row));
            position
        })
    }

    /// If the last two loops go through whole rows that follow each other: those, and the value at each position.
    fn in_one_run(&self, read: &Read, loops: &[Index], limits: &[Limit]) -> Option<(Compressed, Poly)> {
        let rows = Compressed::within(&read.domain).find(|rows| loops == [rows.row, rows.entry])?;
        let is_longest = |bound: Poly| {
            let source = bound
                .params()
                .exactly_one()
                .ok()
                .filter(|&it| bound == it.into())
                .map(|it| &self.plan.context.info(it).source);
            matches!(source, Some(Source::Scanned(_, Statistic::Greatest)))
        };
        let (length, entry) = (&rows.length, Poly::from(rows.entry));
        let keeps_all = |limit: &Poly| {
            [&entry, length, &(length - 1), &(length - &entry - 1)].contains(&limit) || is_longest(limit + &entry + 1)
        };
        let value = read.value.substitute(rows.entry, &(&entry - rows.start));
        (limits.iter().all(|limit| keeps_all(limit.1)) && !value.mentions(rows.row)).then_some((rows, value))
    }

    fn bind(&mut self, size: Size, block: &mut Block) -> Poly {
        let var = self.draft.variable("at", Type::Size);
        block.push(Stmt::Let(var, size));
        var.into()
    }

    fn load(&mut self, lookup: Lookup, block: &mut Block) -> Data {
        Data::Leaf(Place::element(lookup.ty, self.poly(&lookup.address, block)))
    }

    fn poly(&mut self, poly: &Poly, block: &mut Block) -> Poly {
        let mut lowered = self.draft.poly(&poly.map_lookups(&|_| Poly::default()));
        for lookup in poly.lookups() {
            let entry = Size::of_lookup(lookup, self.load(lookup, block));
            lowered = lowered + self.bind(entry, block) * self.draft.poly(&poly.coefficient(lookup));
        }
        lowered
    }
}

/// Adds what a scan does with one value.
type Take<'a> = &'a mut dyn FnMut(&mut Scanner, &Poly, &mut Block);

/// With how many loops lie inside its test.
type Limit<'a> = (usize, &'a Poly);

/// A limit with lookups is tested no sooner than any before it.
fn levels(read: &Read) -> Vec<Limit<'_>> {
    let mut innermost = read.loops.len();
    let level = |limit| {
        let own = read.loops.iter().rev().position(|&index| Poly::mentions(limit, index)).unwrap_or(read.loops.len());
        innermost = innermost.min(own);
        (if limit.has_lookups() { innermost } else { own }, limit)
    };
    read.domain.iter().map(level).collect()
}
