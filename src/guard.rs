//! The checks that a call makes before it takes a kernel. Each returns a [`Fallback`] if it fails.

use crate::affine::{Cond, Param, Poly};
use crate::cost::Worthwhile;
use crate::loops::{Block, Buffer, Data, Draft, Fallback, Place, Range, Routine, Size, Stmt, Type, Var, Visit, number};
use crate::nest::{Check, Context, Source};
use crate::scalar::{Op, Ty, Value};
use crate::split::{Plan, Span, apart};
use itertools::Itertools;
use std::collections::BTreeMap;

const ERRNO_BYTES: i128 = 4;
/// The runtime's entry for one range, in 64-bit words.
const RANGE_WORDS: i128 = 4;
/// What stands for an array's number in the ranges of sizes and pointers, and in that of `errno`.
const NO_ARRAY: i128 = -1;
const ERRNO_ARRAY: i128 = -2;

/// The code with which a guard looks at the call's data.
pub struct Calls {
    pub surveys: Block,
    /// For each result of a scan: the code that must run first, and where that leaves it.
    pub scans: BTreeMap<Param, (Block, Place)>,
}

/// Computes the plan's parameters, scratch arrays aside, and checks its assumptions and that its arrays are apart.
/// If the kernels `write_errno`, that counts as one more array.
pub fn checks(plan: &Plan, worthwhile: &Worthwhile, calls: Calls, write_errno: bool, draft: &mut Draft) -> Block {
    let (context, sorting) = (&plan.context, worthwhile.sorting.as_ref());
    let mut guard = Guard { context, sorting, scans: calls.scans, apart: apart(&plan.spans), draft, block: vec![] };
    if worthwhile.needs_threads {
        let threads = guard.bind("threads", Size::Call(Routine::Threads.call([])));
        guard.block.push(Stmt::Require(Cond::at_least(threads, 2), Fallback::TooSmall.code()));
    }
    guard.assumptions(&worthwhile.sizes);
    worthwhile.memory.iter().for_each(|cond| guard.require(cond, Fallback::LargeScratch));
    guard.overlaps(&plan.spans, calls.surveys, write_errno);
    guard.block
}

struct Guard<'a> {
    context: &'a Context,
    sorting: Option<&'a (Poly, i128)>,
    scans: BTreeMap<Param, (Block, Place)>,
    /// What is still to be checked of overlaps.
    apart: Vec<Cond>,
    draft: &'a mut Draft,
    block: Block,
}

impl Guard<'_> {
    fn require(&mut self, cond: &Cond, otherwise: Fallback) {
        self.block.push(Stmt::Require(self.draft.cond(cond), otherwise.code()));
    }

    fn bind(&mut self, name: &str, size: Size) -> Var {
        let var = self.draft.variable(name, Type::Size);
        self.block.push(Stmt::Let(var, size));
        var
    }

    fn exact(&mut self, poly: Poly, otherwise: Fallback) -> Poly {
        let cannot_overflow = poly.is_zero() || poly.indices().any(|var| poly == var.into());
        if cannot_overflow { poly } else { self.bind("exact", Size::Checked(poly, otherwise.code())).into() }
    }

    /// The value modulo 2^64, which takes less code than an exact one.
    fn wrapping(&mut self, poly: &Poly) -> Poly {
        let value = number(self.draft.poly(poly));
        self.bind("estimate", Size::Of(Data::Apply(Op::Cast { to: Ty::I64, unsigned: false }, vec![value]))).into()
    }

    /// Requires what only speed depends on.
    fn wish(&mut self, cond: &Cond) {
        let mut cond = cond.clone();
        cond.change_polys(&mut |poly| self.wrapping(poly));
        self.block.push(Stmt::Require(cond, Fallback::TooSmall.code()));
    }

    /// Each of `worthwhile` is tested as soon as its parameters are known.
    fn assumptions(&mut self, worthwhile: &[Cond]) {
        let context = self.context;
        let is_input = |&param: &Param| matches!(context.info(param).source, Source::Input(_));
        let (mut known, mut waiting) = (context.defined().filter(is_input).collect_vec(), worthwhile.to_vec());
        for check in context.checks().iter().map(Some).chain([None]) {
            let is_ready =
                |cond: &mut Cond| cond.polys().into_iter().flat_map(Poly::params).all(|p| known.contains(&p));
            waiting.extract_if(.., is_ready).for_each(|cond| self.wish(&cond));
            // A scan follows the subscripts that earlier ones have read, so the nest must not write those.
            if matches!(check, Some(Check::Define(param)) if matches!(context.info(*param).source, Source::Scanned(..)))
            {
                let ready = self.apart.extract_if(.., is_ready).collect_vec();
                ready.iter().for_each(|cond| self.require(cond, Fallback::ArraysOverlap));
            }
            match check {
                Some(Check::Holds(cond)) => self.require(cond, Fallback::OutOfRange),
                Some(Check::Define(param)) => {
                    self.define(*param);
                    known.push(*param);
                }
                None => {}
            }
        }
    }

    fn define(&mut self, param: Param) {
        let info = self.context.info(param);
        let mut exact = |poly: &Poly| {
            let poly = self.draft.poly(poly);
            self.exact(poly, Fallback::OutOfRange)
        };
        let size = match &info.source {
            Source::Input(_) | Source::Scratch(_) => return,
            Source::Literal(value) => Size::Of(Data::Const(Value::int(Ty::I64, *value))),
            Source::Alias(poly) => Size::Of(number(exact(poly))),
            Source::Max(a, b) => Size::Max(exact(a), exact(b)),
            Source::Quotient(dividend, divisor) => {
                let arguments = [exact(dividend), exact(divisor)].map(number);
                if divisor.as_constant().is_none() {
                    self.require(&Cond::at_least(divisor, 1), Fallback::OutOfRange);
                }
                Size::Call(Routine::FloorDiv.call(arguments))
            }
            Source::Scanned(..) => {
                let (scan, result) = self.scans.remove(&param).expect("each scan has its call");
                self.block.extend(scan);
                Size::Of(Data::Leaf(result))
            }
            Source::Test(test) => Size::Of(self.draft.data(test)),
            Source::Load(address) => Size::Of(Data::Leaf(Place::element(info.ty, self.draft.poly(address)))),
        };
        self.block.push(Stmt::Let(Draft::param(param), size));
    }

    fn overlaps(&mut self, spans: &[Span], surveys: Block, write_errno: bool) {
        std::mem::take(&mut self.apart).iter().for_each(|cond| self.require(cond, Fallback::ArraysOverlap));
        let errno = write_errno.then(|| Poly::from(self.bind("errno_at", Size::Call(Routine::ErrnoAddress.call([])))));
        for (errno, span) in errno.iter().cartesian_product(spans.iter().filter(|span| span.rows.is_none())) {
            let (start, end) = (self.draft.poly(&span.start), self.draft.poly(&span.end));
            let is_apart = Cond::Any(vec![Cond::at_least(start, errno + ERRNO_BYTES), Cond::at_least(errno, end)]);
            self.block.push(Stmt::Require(is_apart, Fallback::UsesErrno.code()));
        }
        // Only these show that the original loads each row pointer.
        self.block.extend(surveys);
        if spans.iter().any(|span| span.rows.is_some()) {
            self.compare_rows(spans, errno);
        }
    }

    /// Lists the bytes of each row and of all else, for the runtime to compare.
    fn compare_rows(&mut self, spans: &[Span], errno: Option<Poly>) {
        let (list, before) = (self.draft.variable("ranges", Type::Pointer), std::mem::take(&mut self.block));
        let entry = |nth: Poly, fields: [Poly; 5]| {
            Stmt::Call(Routine::ListRange.call([list.into(), nth].into_iter().chain(fields).map(number)))
        };
        let mut count = Poly::default();
        for span in spans {
            let rows = span.rows.iter().flat_map(|rows| &rows.ranges);
            let range = |(index, first, last): &(_, Poly, Poly)| {
                Range::new(self.draft.counter(*index), self.draft.poly(first), self.draft.poly(last) + 1)
            };
            let (ranges, outside) = (rows.map(range).collect_vec(), std::mem::take(&mut self.block));
            let (row, cell) = span.rows.as_ref().map_or(Default::default(), |rows| {
                let table = self.draft.address(&rows.table);
                let row = self.bind("row", Size::Of(Data::Leaf(Place::element(Ty::I64, table.clone()))));
                (Poly::from(row), Poly::from(self.bind("cell", Size::Of(Data::Leaf(Place::Number(table, Ty::I64))))))
            });
            let [start, end] = [(0, &span.start), (1, &span.end)].map(|(side, hull)| {
                let own = span.rows.as_ref().and_then(|rows| rows.edges[side].as_ref());
                let place = self.draft.poly(own.unwrap_or(hull)) + &row;
                self.exact(place, Fallback::RowsOverlap)
            });
            let nth = ranges.iter().fold(Poly::default(), |nth, range| nth * range.length() + range.var - &range.start);
            let array = span.array.map_or(NO_ARRAY, |array| array as i128);
            self.block.push(entry(nth + &count, [start, end, cell, array.into(), i128::from(span.is_written).into()]));
            let listing =
                ranges.iter().rfold(std::mem::replace(&mut self.block, outside), |body, range| range.around(body));
            self.block.extend(listing);
            count = count + self.draft.poly(&span.ranges());
        }
        if let Some(errno) = errno {
            self.block.push(entry(
                count.clone(),
                [errno.clone(), errno + ERRNO_BYTES, 0.into(), ERRNO_ARRAY.into(), 1.into()],
            ));
            count = count + 1;
        }
        let steps = self.sorting.map_or(i128::from(i64::MAX).into(), |(saved, per_step)| {
            let saved = self.wrapping(saved);
            let saved = self.bind("saved", Size::Max(saved, 0.into()));
            Poly::from(self.bind("steps", Size::Quotient(saved.into(), (*per_step).into())))
        });
        let arguments = [list.into(), count.clone(), steps].map(number);
        let are_apart = self.bind("are_apart", Size::Call(Routine::RangesAreApart.call(arguments)));
        self.block.extend(self.sorting.map(|_| Stmt::Require(Cond::at_least(are_apart, 0), Fallback::TooSmall.code())));
        self.block.push(Stmt::Require(Cond::at_least(are_apart, 1), Fallback::RowsOverlap.code()));
        let (list, sorting) =
            (Buffer { var: list, ty: Ty::I64, count: count * RANGE_WORDS }, std::mem::replace(&mut self.block, before));
        self.block.push(Stmt::OnHeap(vec![list], Fallback::NoMemory.code(), sorting));
    }
}
