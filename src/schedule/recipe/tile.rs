//! One tile of the tiled kernel, over one block of depth.
//!
//! Its sums lie in the output if the tile is whole there, and otherwise in a buffer. Rows and columns past an edge
//! repeat the last live one. Lanes that a triangle cuts off cannot, so such a tile runs as a trial, and again on only the
//! original's steps if that raises a floating-point exception. So does one in which some columns skip a step.

use super::Contraction;
use super::panels::Skips;
use super::tiled::Blocks;
use crate::affine::{Cond, Poly};
use crate::loops::{Block, Buffer, Data, Linkage, Place, Range, Size, Stmt, Type, each_mut, either, when};
use crate::nest::{Access, Address};
use crate::scalar::{Gate, Op, Relation, Ty, Typed, Value};
use crate::schedule::rewrite::{Chain, Schedule, body_of, copy, drop_tests, nested, run_of, set_range};
use crate::schedule::rewrite::{everywhere, parts, share_values, somewhere};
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
    /// For the rows, and for the columns.
    pub skips: [Option<Skips>; 2],
    pub is_first: Cond,
    pub is_last: Cond,
}

pub fn all(limits: Vec<Poly>) -> Cond {
    Cond::all(limits.into_iter().map(Cond::NonNegative))
}

pub fn fill<'a>(elements: impl Iterator<Item = (&'a Place, i128)>, ranges: &[&Range]) -> Block {
    let set =
        |(element, number): (&Place, _)| Stmt::Set(element.clone(), Data::Const(Value::int(element.ty(), number)));
    nested(ranges.iter().copied(), elements.map(set).collect())
}

/// What a tile's steps must mind.
#[derive(Clone, Copy, PartialEq)]
enum Care {
    None,
    Skips,
    /// Any skips too.
    Limits,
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
        let ones = fill(self.sums.iter().map(|sum| (sum, 1)), &self.ranges());
        let parts = [
            self.fill_table(schedule, output, &is_direct),
            when([self.is_first.clone(), is_uncut.negated()], schedule.share(ones, "ones")),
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
        let can_hold = self.sums.len() == 1 && self.joint.can_sum_in_place() && !schedule.is_sparing(output);
        if !can_hold || !output.is_contiguous(columns.var) {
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
        let count = |skips: &Skips| {
            let count = schedule.draft.variable("skips", Type::Size);
            (Stmt::Let(count, Size::Of(Data::Leaf(skips.count.clone()))), Cond::at_least(count, 1))
        };
        let (counting, has_skips): (Block, Vec<_>) = self.skips.iter().flatten().map(count).unzip();
        let mut fast = vec![];
        for (part, is_ragged) in parts(&mut schedule.draft, depth, limits, &self.ranges()) {
            let mut steps = steps.clone();
            set_range(&mut steps, &part);
            let mut with = |care| {
                schedule.specialize(&schedule.target.isas, |schedule, isa| {
                    self.in_registers(schedule, steps.clone(), isa, care)
                })
            };
            let call = match is_ragged {
                true => with(Care::Limits),
                false if has_skips.is_empty() => with(Care::None),
                false => either(Cond::any(has_skips.clone()), with(Care::Skips), with(Care::None)),
            };
            fast.extend(when((!limits.is_empty()).then(|| Cond::at_least(part.length(), 1)), call));
        }
        let (whole, packed) = ([rows, columns, depth], Chain::of(steps.clone()).body);
        let values = packed.iter().filter_map(|stmt| if let Stmt::Set(_, step) = stmt { Some(step) } else { None });
        let speculates = values.clone().any(|step| !step.guarded_operations().is_empty());
        let has_idle_lanes = !self.limits(false).is_empty() || limits.iter().any(|limit| limit.mentions(columns.var));
        let reasons = [
            speculates.then_some(Cond::All(vec![])),
            has_idle_lanes.then(|| all(everywhere(&self.limits, &whole)).negated()),
            self.skips[1].as_ref().and(has_skips.last().cloned()),
        ];
        let is_trial = Cond::any(reasons.into_iter().flatten().take(if speculates { 1 } else { 3 }));
        let is_quiet = schedule.target.may_reorder_sums || !values.flat_map(Data::nodes).any(Data::may_raise);
        let body = if is_quiet || is_trial.constant() == Some(false) {
            fast
        } else {
            self.trial(schedule, is_trial, fast, steps, speculates)
        };
        when([all(somewhere(limits, &whole))], [counting, body].concat())
    }

    /// Runs `fast`, and if that raises an exception in a trial, `steps` one by one from the same sums.
    fn trial(&self, schedule: &mut Schedule, is_trial: Cond, fast: Block, steps: Block, is_common: bool) -> Block {
        let ([rows, columns], depth) = (self.ranges(), &self.blocks.depth.range);
        let (height, width) = self.product.tile(schedule.target.isas[0]);
        let before = schedule.buffer("before", self.ty(), self.product.sums * height * width);
        let saved = |nth: i128| {
            before.element((Poly::from(rows.var) - &rows.start + nth * height) * width + columns.var - &columns.start)
        };
        let copies = self.sums.iter().zip(0..).map(|(sum, nth)| (copy(&saved(nth), sum), copy(sum, &saved(nth))));
        let (save, restore) = copies.unzip();
        let save = schedule.share(nested(self.ranges(), save), "save");
        let restore = schedule.set_aside(nested(self.ranges(), restore), "restore");
        let mut exactly = unless_skipped(schedule, steps, self.skips.iter().flatten());
        schedule.reorder(&mut exactly, &[depth.var, rows.var, columns.var]);
        // A function that seldom runs is not worth the time that optimizing takes.
        let exactly =
            schedule.outline(exactly, "exactly", if is_common { Linkage::Shared } else { Linkage::Compact }, None);
        let redo = [restore, exactly].concat();
        [vec![Stmt::OnStack(before)], when([is_trial.clone()], save), vec![Stmt::Trial(is_trial, fast, redo)]].concat()
    }

    /// Ragged steps go one row at a time, under masks. The others keep the whole tile in registers.
    fn in_registers(&self, schedule: &mut Schedule, mut steps: Block, isa: Isa, care: Care) -> Block {
        let ([rows, columns], (height, width)) = (self.ranges(), self.product.tile(isa));
        let [row_skips, column_skips] =
            self.skips.each_ref().map(|skips| skips.as_ref().filter(|_| care != Care::None));
        if care == Care::Limits {
            schedule.mask(&mut steps, columns.var)
        } else {
            drop_tests(&mut steps, &self.limits)
        }
        each_mut(&mut steps, &mut |stmt| {
            if let (Stmt::Set(sum, step), Some(Skips { element, .. })) = (stmt, column_skips) {
                let test = Data::binary(
                    Op::Compare(Relation::Eq),
                    Data::Leaf(element.clone()),
                    Data::Const(Value::zero(element.ty())),
                );
                *step = Gate::choose(&[Gate { test, outcome: true }], step.clone(), &Data::Leaf(sum.clone()));
            }
        });
        steps = unless_skipped(schedule, steps, row_skips);
        for sum in &self.sums {
            schedule.keep_in_register(&mut steps, self.blocks.depth.range.var, sum);
        }
        for (size, value) in [(&self.blocks.rows.full, height), (&self.blocks.columns.full, width)] {
            size.indices().for_each(|var| schedule.draft.substitute(&mut steps, var, &value.into()));
        }
        set_range(&mut steps, &Range::new(columns.var, &columns.start, &columns.start + width));
        let lanes = isa.vector_bytes() / self.product.element_bytes;
        schedule.vectorize(&mut steps, columns.var, lanes as usize);
        if care == Care::Limits {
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
        schedule.outline(steps, if care == Care::None { "tile" } else { "skipping" }, Linkage::Shared, Some(isa))
    }
}

/// Puts the steps under a test for each of `skips`.
fn unless_skipped<'a>(schedule: &mut Schedule, steps: Block, skips: impl IntoIterator<Item = &'a Skips>) -> Block {
    let mut chain = Chain::of(steps);
    let skipped =
        skips.into_iter().map(|skips| schedule.draft.define("skipped", Size::Of(Data::Leaf(skips.element.clone()))));
    chain.tests.extend(skipped.map(Cond::Zero));
    chain.block()
}
