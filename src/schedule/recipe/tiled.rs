//! The packed register-tile kernel, in the manner of Goto and BLIS.
//!
//! ```text
//! for each batch, block of rows, block of columns, and block of depth, in order
//!   pack the block's column panels                           (they stay in the second-level cache)
//!   for each strip of rows
//!     pack its row panels                                    (they stay in the first)
//!     for each tile: run the block's steps in registers
//! ```
//!
//! Vectors run across outputs and never along the sum, so each output sees the original's operations in their order.

use super::Contraction;
use super::contraction::Side;
use super::tile::Tile;
use crate::affine::{Cond, Poly};
use crate::loops::{Block, Data, Place, Range, Routine, Size, Stmt, Var};
use crate::nest::Address;
use crate::scalar::{Ty, Typed};
use crate::schedule::Plain;
use crate::schedule::rewrite::{Part, Schedule, body_of, limits_in, range_of};
use crate::statement::Joint;
use itertools::Itertools;

/// The bytes of one row of all row panels, over a block of depth.
const DEPTH_BYTES: i128 = 2048;
/// The block of depth that the checker starts from.
pub const SMALL_DEPTH: i128 = 2;
/// Bounds the buffer of sums that wait for the next block of depth.
const BUFFERED_ROWS: i128 = 1200;

const CACHE_LINE: i128 = 64;

/// The rows or the columns.
pub struct Axis {
    pub block: Part,
    pub strip: Part,
    pub block_size: Poly,
    /// The length of a whole strip.
    pub full: Poly,
}

pub struct Blocks {
    pub rows: Axis,
    pub columns: Axis,
    pub depth: Part,
    pub depth_size: Poly,
    pub most_depth: i128,
    /// 1 if a sum may take more than one block, and otherwise 0.
    pub is_deep: Poly,
}

pub fn apply(schedule: &mut Schedule, plain: Plain, joint: &Joint, product: &Contraction) -> Block {
    let mut body = plain.body;
    let groups = [&product.batch, &product.rows, &product.columns, &joint.summed_axes().collect_vec()];
    let [batch, rows, columns, summed] = groups.map(|axes| schedule.draft.counters(axes));
    schedule.reorder(&mut body, &[&batch[..], &rows, &columns].concat());
    let [i, j, k] = [rows, columns, summed].map(|counters| schedule.collapse(&mut body, &counters));
    let blocks = Blocks::split(schedule, &mut body, [i, j, k], joint, product);
    let Blocks { rows, columns, depth, .. } = &blocks;

    // Each tile has a table that says where the sums of its rows are.
    let table = schedule.buffer("sums", Ty::I64, product.tile(schedule.target.isas[0]).0);
    let entry = Address::from((Poly::from(i) - rows.strip.first) * 8 + table.var);
    let keep_in_row = |(acc, nth): (&Place, i128)| {
        let offset = (&columns.full * nth + j - columns.strip.first) * acc.ty().bytes();
        let sum = Place::element(acc.ty(), Address { table: Some(Box::new(entry.clone())), offset });
        schedule.keep_in(&mut body, acc, &sum);
        sum
    };
    let sums = plain.accs.iter().zip(0..).map(keep_in_row).collect();
    let [is_first, is_last] = schedule.absorb(&mut body, depth.first);
    let outer = [&rows.block, &columns.block, depth, &rows.strip, &columns.strip].map(|part| part.first);
    schedule.reorder(&mut body, &[&outer[..], &[i, j]].concat());
    schedule.distribute(&mut body, &[i, j]);
    let nests = std::mem::take(body_of(&mut body, columns.strip.first)).into_iter().map(|nest| vec![nest]);
    let [start, mut steps, finish] = nests.collect_array().expect("a sum has a start, steps and a store");

    let panels = blocks.take_panels(schedule, &mut steps, product);
    let limits = limits_in(&steps);
    let [pack_rows, pack_columns] = panels.each_ref().map(|own| own.pack(schedule, &blocks, &limits, product));
    let prefetch = blocks.prefetch_next_strip(schedule, &panels[Side::Row as usize].operands, joint, product);
    let skips = panels.map(|own| own.skips);
    let tile = Tile { blocks: &blocks, joint, product, table, sums, limits, skips, is_first, is_last };
    *body_of(&mut body, columns.strip.first) = [prefetch, tile.run(schedule, start, steps, finish)].concat();
    body_of(&mut body, rows.strip.first).splice(0..0, pack_rows);
    let pack_columns = range_of(&body, columns.strip.first).around(pack_columns);
    body_of(&mut body, depth.first).splice(0..0, pack_columns);
    // The versions of a nest often have a statement in common.
    schedule.set_aside(body, "blocks")
}

/// The size of the fewest equal blocks of at most about `limit` that cover `total`, as a multiple of `unit`.
fn even_block(schedule: &mut Schedule, total: &Poly, limit: &Poly, unit: &Poly) -> Poly {
    let blocks = schedule.draft.parts(total, limit);
    let units = schedule.draft.parts(total, &(blocks * unit));
    schedule.draft.named("block", units * unit)
}

impl Blocks {
    /// Blocks are sized for the whole statement, so one set of buffers serves each of its bands and slices.
    fn split(
        schedule: &mut Schedule,
        body: &mut Block,
        [i, j, k]: [Var; 3],
        joint: &Joint,
        product: &Contraction,
    ) -> Blocks {
        let groups = [&product.rows, &product.columns, &joint.summed_axes().collect_vec()];
        let [rows, columns, depth] = groups.map(|axes| schedule.draft.poly(&joint.points_of(axes)));
        let (height, width) =
            (schedule.by_isa("height", |isa| product.tile(isa).0), schedule.by_isa("width", |isa| product.tile(isa).1));

        // A deeper block more often spares the buffer.
        let depth_bytes = if joint.can_sum_in_place() { DEPTH_BYTES } else { 2 * DEPTH_BYTES };
        let most_depth =
            (depth_bytes / (product.element_bytes.max(4) * product.panels(Side::Row).len() as i128)).max(16);
        let limit = schedule.draft.tuned("most_depth", most_depth, SMALL_DEPTH);
        let depth_size = even_block(schedule, &depth, &limit, &1.into());
        let is_deep = schedule.draft.define("is_deep", Size::Test(Cond::at_least(&depth, &depth_size + 1)));

        let budget = schedule.draft.define("budget", Size::Call(Routine::PanelBudget.call([])));
        let column_bytes: i128 = product.panels(Side::Column).iter().map(|ty| ty.bytes()).sum();
        let priced_depth = schedule.draft.max("priced_depth", &depth_size, 64);
        let fitting = schedule.draft.quotient("fitting", budget, priced_depth * column_bytes) + 1;
        let limit = schedule.draft.tuned("most_columns", fitting, &width);
        let columns_size = even_block(schedule, &columns, &limit, &width);
        let limit = schedule.draft.tuned("most_rows", &is_deep * (-&rows + BUFFERED_ROWS) + &rows, &height);
        let rows_size = even_block(schedule, &rows, &limit, &height);

        let mut axis = |var, block_size: Poly, full: Poly, name: &str| {
            let block = schedule.split(body, var, &block_size, &format!("{name}_block"));
            Axis { block, strip: schedule.split(body, var, &full, &format!("{name}_strip")), block_size, full }
        };
        let (rows, columns) = (axis(i, rows_size, height, "row"), axis(j, columns_size, width, "column"));
        Blocks { rows, columns, depth: schedule.split(body, k, &depth_size, "depth"), depth_size, most_depth, is_deep }
    }

    pub fn axis(&self, side: Side) -> &Axis {
        if side == Side::Row { &self.rows } else { &self.columns }
    }

    /// While a strip's tiles run, each fetches its share of what the next strip will pack.
    fn prefetch_next_strip(
        &self,
        schedule: &mut Schedule,
        operands: &[(Data, Place)],
        joint: &Joint,
        product: &Contraction,
    ) -> Block {
        let (Blocks { rows, columns, depth, .. }, draft) = (self, &mut schedule.draft);
        let (i, k) = (rows.strip.range.var, depth.range.var);
        let streamed = operands.iter().flat_map(|(operand, _)| operand.leaves()).find_map(|place| match place {
            Place::Memory(access, _) if [i, k].iter().all(|&var| draft.depends_on(place, var)) => Some(access),
            _ => None,
        });
        // Under limits, a row pointer on the way may be one that the original never loads.
        let Some(access) = streamed.filter(|access| access.address.table.is_none() || joint.limits.is_empty()) else {
            return vec![];
        };
        let per_line = CACHE_LINE / access.ty.bytes();
        let (along, across) = if product.reads_along_depth[Side::Row as usize] { (per_line, 1) } else { (1, per_line) };
        let tile = draft.quotient("tile", Poly::from(columns.strip.first) - columns.block.first, &columns.full);
        let tiles = draft.parts(&columns.block.range.length(), &columns.full);
        let share = Range { start: &depth.range.start + tile * along, step: tiles * along, ..depth.range.clone() };
        let end = draft.min("next_end", &rows.block.range.end, &rows.strip.range.end + &rows.full);
        let next = Range { step: across.into(), ..Range::new(i, &rows.strip.range.end, end) };
        schedule.set_aside(share.around(next.around(vec![Stmt::Prefetch(access.address.clone())])), "prefetch")
    }
}
