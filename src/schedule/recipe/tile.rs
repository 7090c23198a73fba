//! One tile of the tiled kernel, over one block of depth.
//!
//! Its sums lie in the output if the tile is whole there, and otherwise in a buffer. Rows and columns past an edge
//! repeat the last live one. Lanes that a triangle cuts off cannot, so such a tile runs as a trial, and again on only the
//! original's steps if that raises a floating-point exception.

use super::Contraction;
use super::tiled::Blocks;
use crate::affine::{Cond, Poly};
use crate::loops::{Block, Buffer, Data, Linkage, Place, Range, Stmt, Visit, either, when};
use crate::nest::{Access, Address};
use crate::scalar::{Ty, Typed, Value};
use crate::schedule::rewrite::{Chain, Schedule, body_of, copy, drop_tests, nested, run_of, set_range};
use crate::schedule::rewrite::{everywhere, share_values, somewhere, within};
use crate::statement::Joint;
use crate::target::Isa;

pub struct Tile<'a> {
    pub blocks: &'a Blocks,
    pub joint: &'a Joint,
    pub product: &'a Contraction,
    pub table: Buffer,
    /// An output's running values, reached through the table. A row of the second follows that of the first.
    pub sums: Vec<Place>,
    /// Either all involve the sum, or none does.
    pub limits: Vec<Poly>,
    pub is_first: Cond,
    pub is_last: Cond,
}

pub fn all(limits: Vec<Poly>) -> Cond {
    Cond::all(limits.into_iter().map(Cond::NonNegative))
}

pub fn fill_with_ones(schedule: &mut Schedule, elements: &[Place], ranges: &[&Range]) -> Block {
    let set = |element: &Place| Stmt::Set(element.clone(), Data::Const(Value::int(element.ty(), 1)));
    schedule.set_aside(nested(ranges.iter().copied(), elements.iter().map(set).collect()), "ones")
}

impl Tile<'_> {
    /// The live rows and columns.
    fn ranges(&self) -> [&Range; 2] {
        [&self.blocks.rows.strip.range, &self.blocks.columns.strip.range]
    }

    fn ty(&self) -> Ty {
        self.sums[0].ty()
    }

    /// The limits on the sum, or those on the outputs.
    fn limits(&self, on_sum: bool) -> &[Poly] {
        let involves_sum = self.limits.iter().any(|limit| limit.mentions(self.blocks.depth.range.var));
        if involves_sum == on_sum { &self.limits } else { &[] }
    }

    pub fn run(&self, schedule: &mut Schedule, start: Block, steps: Block, finish: Block) -> Block {
        let ([rows, columns], Blocks { columns: axis, .. }) = (self.ranges(), self.blocks);
        let [.., Stmt::Set(stored @ Place::Memory(output, _), _)] = &Chain::of(finish.clone()).body[..] else {
            unreachable!("a sum ends with a store")
        };
        let is_uncut = all(everywhere(self.limits(false), &self.ranges()));
        let is_direct = self.is_direct(schedule, output, &is_uncut);
        // Where the output holds the sums, a plain copy between the two is idle.
        let unless_idle = |schedule: &mut Schedule, nest: Block, role: &str| {
            let copies = [copy(&self.sums[0], stored), copy(stored, &self.sums[0])];
            let is_copy = copies.contains(&Chain::of(nest.clone()).body[0]);
            let nest = share_values(&mut schedule.draft, nest);
            when(is_copy.then(|| is_direct.negated()), schedule.share(nest, role))
        };
        let parts = [
            self.fill_table(schedule, output, &is_direct),
            when([self.is_first.clone(), is_uncut.negated()], fill_with_ones(schedule, &self.sums, &self.ranges())),
            unless_idle(schedule, start, "start"),
            schedule.pad(&self.sums, columns, &axis.full, &[rows]),
            self.steps(schedule, steps),
            unless_idle(schedule, finish, "finish"),
        ];
        when([all(somewhere(self.limits(false), &self.ranges()))], parts.concat())
    }

    /// When the output itself can hold the tile's sums.
    fn is_direct(&self, schedule: &mut Schedule, output: &Access, is_uncut: &Cond) -> Cond {
        let columns = self.ranges()[1];
        if self.sums.len() > 1 || !self.joint.can_sum_in_place() || !output.is_contiguous(columns.var) {
            return Cond::Any(vec![]);
        }
        let is_one_run = run_of(&schedule.draft, &output.address, columns.var).map(|(_, run)| {
            Cond::at_least((schedule.draft.quotient("run", &columns.start, &run) + 1) * run, &columns.end)
        });
        let is_whole = Cond::at_least(columns.length(), &self.blocks.columns.full);
        // The buffer can serve any tile, and the checker tries that too: some nests have no size with a ragged one.
        let is_wanted = Cond::at_least(1, schedule.draft.tuned("avoids_output", 1, 1));
        Cond::all([is_whole, is_uncut.clone(), is_wanted].into_iter().chain(is_one_run))
    }

    fn fill_table(&self, schedule: &mut Schedule, output: &Access, is_direct: &Cond) -> Block {
        let (Blocks { rows, columns, is_deep, .. }, [live_rows, live_columns]) = (self.blocks, self.ranges());
        let row = Poly::from(live_rows.var) - rows.strip.first;
        let (entry, tile_size) = (self.table.element(row.clone()), &rows.full * &columns.full);
        // Sums that take one block of depth need only one tile.
        let outputs = is_deep * &rows.block_size * &columns.block_size + tile_size;
        let buffer = schedule.on_heap("buffer", self.ty(), outputs * self.product.sums);
        let [rows_before, columns_before] =
            [rows, columns].map(|axis| schedule.draft.named("before", Poly::from(axis.strip.first) - axis.block.first));
        let tiles_before =
            schedule.draft.named("before", rows_before * &columns.block_size + columns_before * &rows.full);
        let in_buffer =
            (is_deep * tiles_before + row * &columns.full) * self.product.sums * buffer.ty.bytes() + buffer.var;
        let [first, last] = [live_columns.start.clone(), &live_columns.end - 1]
            .map(|column| schedule.draft.at(&output.address, live_columns.var, &column));

        let point_at = |address: Address| vec![copy(&entry, &Place::Number(address, Ty::I64))];
        let prefetch =
            schedule.set_aside(live_rows.around([first.clone(), last].map(Stmt::Prefetch).into()), "prefetch");
        let [direct, buffered] =
            [first, in_buffer.into()].map(|at| schedule.set_aside(live_rows.around(point_at(at)), "table"));
        let filling = either(is_direct.clone(), direct, [buffered, when([self.is_last.clone()], prefetch)].concat());
        [vec![Stmt::OnStack(self.table.clone())], filling, schedule.pad(&[entry], live_rows, &rows.full, &[])].concat()
    }

    fn steps(&self, schedule: &mut Schedule, steps: Block) -> Block {
        let ([rows, columns], depth, limits) = (self.ranges(), &self.blocks.depth.range, self.limits(true));
        let mut fast = vec![];
        for (part, is_ragged) in self.parts_of_depth(schedule) {
            let mut steps = steps.clone();
            set_range(&mut steps, &part);
            let call = schedule.specialize(&schedule.target.isas, |schedule, isa| {
                self.in_registers(schedule, steps.clone(), isa, is_ragged)
            });
            fast.extend(when((!limits.is_empty()).then(|| Cond::at_least(part.length(), 1)), call));
        }
        let has_idle_lanes = !self.limits(false).is_empty() || limits.iter().any(|limit| limit.mentions(columns.var));
        let packed = Chain::of(steps.clone()).body;
        let values = packed.iter().filter_map(|stmt| if let Stmt::Set(_, step) = stmt { Some(step) } else { None });
        let speculates = values.clone().any(|step| !step.guarded_operations().is_empty());
        if schedule.target.may_reorder_sums
            || !values.flat_map(Data::nodes).any(Data::may_raise)
            || !has_idle_lanes && !speculates
        {
            return fast;
        }
        let whole = [rows, columns, depth];
        let is_trial = if speculates { Cond::All(vec![]) } else { all(everywhere(&self.limits, &whole)).negated() };
        let (height, width) = self.product.tile(schedule.target.isas[0]);
        let before = schedule.buffer("before", self.ty(), self.product.sums * height * width);
        let saved = |nth: i128| {
            before.element((Poly::from(rows.var) - &rows.start + nth * height) * width + columns.var - &columns.start)
        };
        let copies = self.sums.iter().zip(0..).map(|(sum, nth)| (copy(&saved(nth), sum), copy(sum, &saved(nth))));
        let (save, restore) = copies.unzip();
        let save = schedule.share(nested(self.ranges(), save), "save");
        let restore = schedule.set_aside(nested(self.ranges(), restore), "restore");
        let mut exactly = steps.clone();
        schedule.reorder(&mut exactly, &[depth.var, rows.var, columns.var]);
        // A function that seldom runs is not worth the time that optimizing takes.
        let exactly =
            schedule.outline(exactly, "exactly", if speculates { Linkage::Shared } else { Linkage::Compact }, None);
        let redo = [restore, exactly].concat();
        let trial =
            [vec![Stmt::OnStack(before)], when([is_trial.clone()], save), vec![Stmt::Trial(is_trial, fast, redo)]];
        when([all(somewhere(limits, &whole))], trial.concat())
    }

    /// The steps that all of the tile's outputs take, between those that a triangle gives to only some.
    fn parts_of_depth(&self, schedule: &mut Schedule) -> Vec<(Range, bool)> {
        let (draft, limits) = (&mut schedule.draft, self.limits(true));
        let some = within(draft, &self.blocks.depth.range, &somewhere(limits, &self.ranges()));
        let every = within(draft, &some, &everywhere(limits, &self.ranges()));
        let start = if every.start == some.start { every.start } else { draft.min("start", every.start, &some.end) };
        let end = if every.end == some.end { every.end } else { draft.max("end", every.end, &start) };
        let parts = [(&some.start, &start, true), (&start, &end, false), (&end, &some.end, true)];
        let parts = parts.into_iter().filter(|(from, to, _)| from != to);
        parts.map(|(from, to, is_ragged)| (Range::new(some.var, from, to), is_ragged)).collect()
    }

    /// Ragged steps go one row at a time, under masks. The others keep the whole tile in registers.
    fn in_registers(&self, schedule: &mut Schedule, mut steps: Block, isa: Isa, is_ragged: bool) -> Block {
        let ([rows, columns], (height, width)) = (self.ranges(), self.product.tile(isa));
        if is_ragged {
            schedule.mask(&mut steps, columns.var)
        } else {
            drop_tests(&mut steps)
        }
        for sum in &self.sums {
            schedule.keep_in_register(&mut steps, self.blocks.depth.range.var, sum);
        }
        for (size, value) in [(&self.blocks.rows.full, height), (&self.blocks.columns.full, width)] {
            size.indices().for_each(|var| steps.change_polys(&mut |poly| poly.substitute(var, &value.into())));
        }
        set_range(&mut steps, &Range::new(columns.var, &columns.start, &columns.start + width));
        let lanes = isa.vector_bytes() / self.product.element_bytes;
        schedule.vectorize(&mut steps, columns.var, lanes as usize);
        if is_ragged {
            schedule.unroll(&mut steps, columns.var);
            return schedule.outline(steps, "ragged", Linkage::Shared, Some(isa));
        }
        // The next tile's sums usually follow these.
        if let [Place::Memory(sum, _)] = &self.sums[..] {
            let Address { table, offset } = sum.address.clone();
            let next = Address { table, offset: offset + (width + lanes - 1) * sum.ty.bytes() };
            body_of(&mut steps, columns.var).insert(1, Stmt::Prefetch(next));
        }
        set_range(&mut steps, &Range::new(rows.var, &rows.start, &rows.start + height));
        // In this order a row's steps stand together, and its operand needs a register only for those.
        schedule.unroll(&mut steps, columns.var);
        schedule.unroll(&mut steps, rows.var);
        schedule.outline(steps, "tile", Linkage::Shared, Some(isa))
    }
}
