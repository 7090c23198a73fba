//! The loops with which the guard finds the least and the greatest of a nest's lookups.
//!
//! They load only what the original does, so each lookup is written where it is made, and no rewrite moves it.

use super::Tuned;
use super::recipe::Effort;
use super::rewrite::Schedule;
use crate::affine::{Cond, Index, Lookup, Poly};
use crate::loops::{Block, Data, Draft, Place, Range, Size, Stmt, Type, Var, number, when};
use crate::nest::{Compressed, Read, Scan, Source, Statistic};
use crate::scalar::{Op, Ty, Value};
use crate::split::Plan;
use crate::target::Target;
use itertools::Itertools;

/// The bytes of one scan's results.
pub const RESULTS_BYTES: i128 = 24;

/// Where a scan leaves one of them.
pub fn result(results: Poly, statistic: Statistic) -> Place {
    Place::element(Ty::I64, results + 8 * statistic as i128)
}

/// Its entry takes the place for results last, and returns 0.
pub fn scan(scan: &Scan, plan: &Plan, target: &Target) -> Tuned {
    let mut schedule = Schedule::of(plan, Draft::new(&plan.context), target);
    schedule.sparing.clear();
    let results = schedule.draft.variable("results", Type::Pointer);
    let loops = Scanner { plan, draft: &mut schedule.draft }.run(scan, results);
    // Only a list is long enough to need wide vectors.
    let effort = if scan.list.is_some() { Effort::Full } else { Effort::Modest };
    let body = [schedule.versions("scan", effort, |_, _| loops.clone()), vec![Stmt::Return(0.into())]].concat();
    let Schedule { draft, mut loops, .. } = schedule;
    let (entry, parameters) = draft.closure("bounds", body, &[results]);
    loops.add(entry);
    Tuned { loops, parameters, surveys: None }
}

struct Scanner<'a> {
    plan: &'a Plan,
    draft: &'a mut Draft,
}

impl Scanner<'_> {
    fn run(&mut self, scan: &Scan, results: Var) -> Block {
        let (ty, unsigned) = scan.list.map_or((Ty::I64, false), |list| (list.ty, list.is_unsigned));
        let (ops, top) = match unsigned {
            true => ([Op::UMin, Op::UMax], -1),
            false => ([Op::Min, Op::Max], (1 << (ty.bits() - 1)) - 1),
        };
        let mut register = |name, ty| Place::Register(self.draft.variable(name, Type::Data(ty, 1)), ty);
        let [least, greatest] = ["least", "greatest"].map(|name| register(name, ty));
        let [total, count] = ["total", "count"].map(|name| register(name, Ty::I64));
        let starts = [(&least, ty, top), (&greatest, ty, top + 1), (&total, Ty::I64, 0), (&count, Ty::I64, 0)];
        let mut block =
            Vec::from(starts.map(|(to, ty, start)| Stmt::Set(to.clone(), Data::Const(Value::int(ty, start)))));
        let take = |value: Data| {
            let steps = [
                (&least, ops[0], &value),
                (&greatest, ops[1], &value),
                (&total, Op::Add, &value),
                (&count, Op::Add, &number(1)),
            ];
            let step = |(to, op, value): (&Place, Op, &Data)| {
                Stmt::Set(to.clone(), Data::binary(op, Data::Leaf(to.clone()), value.clone()))
            };
            steps.into_iter().take(if scan.list.is_some() { 2 } else { 4 }).map(step).collect()
        };
        for read in &scan.reads {
            block.extend(self.loops(read, &read.loops, &levels(read), &mut |scanner, value, block| {
                let value = match value.lookups().next().filter(|_| scan.list.is_some()) {
                    Some(lookup) => scanner.load(lookup, block),
                    None => number(scanner.poly(value, block)),
                };
                block.extend::<Block>(take(value));
            }));
        }
        let widened = |from: Place| Data::Apply(Op::Cast { to: Ty::I64, unsigned }, vec![Data::Leaf(from)]);
        let mut at_least = |from: Place, floor: i128| {
            let value = self.bind(Size::Of(Data::Leaf(from)), &mut block);
            self.bind(Size::Max(value, floor.into()), &mut block)
        };
        let (total, count) = (at_least(total, 0), at_least(count, 1));
        let mean = number(self.bind(Size::Quotient(total + &count - 1, count), &mut block));
        let values =
            [(Statistic::Least, widened(least)), (Statistic::Greatest, widened(greatest)), (Statistic::Mean, mean)];
        block.extend(values.map(|(statistic, value)| Stmt::Set(result(results.into(), statistic), value)));
        block
    }

    /// `limits` have the number of loops that are still to come where each is tested.
    fn loops(&mut self, read: &Read, loops: &[Index], limits: &[(usize, &Poly)], take: Take) -> Block {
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
        let is_bound =
            |(level, limit): &(usize, &Poly)| *level == inner.len() && limit.coefficient(index).magnitude() == 1.into();
        let (bounds, rest): (Vec<_>, Vec<_>) = limits.iter().copied().partition(is_bound);
        let [first, last] = [1, -1].map(|side| {
            let on_side = bounds.iter().filter(|(_, limit)| limit.coefficient(index) == side.into());
            on_side.map(|(_, limit)| Poly::from(index) - *limit * side).collect_vec()
        });
        let (start, end) =
            (self.tightest(&first, Size::Max, &mut block), self.tightest(&last, Size::Min, &mut block) + 1);
        let (range, counter) = (Range::new(self.draft.counter(index), &start, &end), Poly::from(index));
        let Some((rows, value)) = self.in_one_run(read, loops, &rest) else {
            block.extend(range.around(self.loops(read, inner, &rest, take)));
            return block;
        };
        let mut positions = vec![];
        let [from, to] = [start.clone(), end.clone()].map(|row| {
            let mut lookup = vec![];
            let position = self.poly(&rows.start_of(&counter), &mut lookup);
            positions.extend(self.draft.at(&lookup, range.var, &row));
            position
        });
        let mut body = vec![];
        take(self, &value, &mut body);
        positions.extend(Range::new(self.draft.counter(rows.entry), from, to).around(body));
        block.extend(when([Cond::at_least(end, start + 1)], positions));
        block
    }

    /// If the last two loops go through whole rows that follow each other: those, and the value at each position.
    fn in_one_run(&self, read: &Read, loops: &[Index], limits: &[(usize, &Poly)]) -> Option<(Compressed, Poly)> {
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

    fn tightest(&mut self, bounds: &[Poly], pick: fn(Poly, Poly) -> Size, block: &mut Block) -> Poly {
        let bounds = bounds.iter().map(|bound| self.poly(bound, block)).collect_vec();
        bounds.into_iter().reduce(|a, b| self.bind(pick(a, b), block)).expect("each loop has both its bounds")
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

/// Each limit, with how many loops lie inside its test. One with lookups is tested no sooner than any before it.
fn levels(read: &Read) -> Vec<(usize, &Poly)> {
    let mut innermost = read.loops.len();
    let level = |limit| {
        let own = read.loops.iter().rev().position(|&index| Poly::mentions(limit, index)).unwrap_or(read.loops.len());
        innermost = innermost.min(own);
        (if limit.has_lookups() { innermost } else { own }, limit)
    };
    read.domain.iter().map(level).collect()
}
