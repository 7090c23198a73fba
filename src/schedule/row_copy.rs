//! Copies the rows of some lanes into a buffer, and back.

use super::rewrite::{Schedule, copy, nested};
use crate::affine::{Param, Poly};
use crate::loops::{Block, Buffer, Draft, Place, Range, Stmt};
use crate::split::{Plan, Row, Stretch};

/// So many of each lane stay in the first-level cache while they are transposed.
const POSITIONS_AT_ONCE: i128 = 32;

/// The same position of `width` lanes lies side by side in its buffer.
pub struct RowCopy<'a> {
    pub row: &'a Row,
    buffer: Buffer,
    /// Its array, if that is a scratch array.
    pub scratch: Option<Param>,
}

impl<'a> RowCopy<'a> {
    pub fn new(row: &'a Row, width: &Poly, plan: &Plan, schedule: &mut Schedule) -> RowCopy<'a> {
        let length = schedule.draft.poly(&(&row.hull.1 - &row.hull.0 + 1));
        let scratch = plan.context.base(row.element.address.root()).filter(|&base| plan.context.is_scratch(base));
        RowCopy { row, buffer: schedule.on_heap("row", row.element.ty, length * width), scratch }
    }

    pub fn element(&self, position: &Poly, lane: Poly, width: &Poly, draft: &mut Draft) -> Place {
        self.buffer.element(draft.poly(&(position - &self.row.hull.0)) * width + lane)
    }

    /// For each of `stretches`: its positions, the element in its array, and that in the buffer.
    fn pairs(&self, stretches: &[Stretch], lanes: &Range, width: &Poly, draft: &mut Draft) -> Vec<(Range, [Place; 2])> {
        let (at_home, counter) = (draft.element(&self.row.element), draft.counter(Row::LANE));
        let at_home = draft.at(&at_home, counter, &lanes.var.into());
        let places = [at_home, self.element(&Row::POSITION.into(), Poly::from(lanes.var) - &lanes.start, width, draft)];
        let positions =
            |(first, last): &Stretch| Range::new(draft.counter(Row::POSITION), draft.poly(first), draft.poly(last) + 1);
        stretches.iter().map(positions).map(|range| (range, places.clone())).collect()
    }

    fn loops(&self, positions: &Range, lanes: &Range, body: Stmt, role: &str, schedule: &mut Schedule) -> Block {
        let mut body = nested([positions, lanes], vec![body]);
        if !self.row.element.is_dense(Row::LANE) {
            let length = schedule.draft.tuned("positions", POSITIONS_AT_ONCE, 2);
            schedule.split(&mut body, positions.var, &length, "first");
            schedule.reorder(&mut body, &[lanes.var, positions.var]);
        }
        schedule.share(body, role)
    }

    /// Lanes past the last repeat it.
    pub fn fill(&self, lanes: &Range, width: &Poly, schedule: &mut Schedule) -> Block {
        let pairs = self.pairs(&self.row.touched, lanes, width, &mut schedule.draft);
        let fill = |(positions, [at_home, packed]): (Range, [Place; 2])| {
            let copying = self.loops(&positions, lanes, copy(&packed, &at_home), "pack", schedule);
            [copying, schedule.pad(&[packed], lanes, width, &[&positions])].concat()
        };
        pairs.into_iter().flat_map(fill).collect()
    }

    pub fn write_back(&self, lanes: &Range, width: &Poly, schedule: &mut Schedule) -> Block {
        let pairs = self.pairs(&self.row.written, lanes, width, &mut schedule.draft);
        let write = |(positions, [at_home, packed]): (Range, [Place; 2])| {
            self.loops(&positions, lanes, copy(&at_home, &packed), "unpack", schedule)
        };
        pairs.into_iter().flat_map(write).collect()
    }
}
