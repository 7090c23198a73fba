//! The packed register-tile kernel, in the manner of Goto and BLIS.
//!
//! ```text
//! for each batch, block of columns, and block of depth, in order
//!   pack the block's column panels                           (they stay in the second-level cache)
//!   for each strip of rows
//!     pack its row panels                                    (they stay in the first)
//!     for each tile: run the block's steps in registers
//! ```
//!
//! Vectors run across outputs and never along the sum, so each output sees the original's operations in their order.

use super::contraction::{Contraction, Panel, Side};
use super::plain::bounds;
use super::walk::{Group, loops};
use super::{Isa, vector};
use crate::affine::{Index, Poly};
use crate::c::{Scope, type_name};
use crate::nest::Place;
use crate::scalar::{Expr, Typed};
use crate::statement::Statement;
use itertools::Itertools;

const CACHE_LINE: i128 = 64;
const VECTORS_PER_ROW: usize = 2;
/// The bytes of one row of all row panels, over a block of depth.
const DEPTH_BYTES: usize = 2048;
/// Every instruction set's tile width, in bytes, divides this.
const WIDEST_TILE_BYTES: usize = 128;
/// Bounds the buffer of partial sums, where the output cannot hold them.
const BUFFERED_ROWS: usize = 768;
/// Keeps the rows of a panel from falling in the same cache sets.
const ROW_PADDING: usize = 16;

/// The blocking, which is the same for every instruction set.
struct Blocks<'a> {
    statement: &'a Statement,
    contraction: &'a Contraction,
    scope: &'a Scope<'a>,
    summed: Vec<Index>,
    max_depth: usize,
}

impl<'a> Blocks<'a> {
    fn new(statement: &'a Statement, contraction: &'a Contraction, scope: &'a Scope<'a>) -> Blocks<'a> {
        // A deeper block more often spares the buffer.
        let depth_bytes = if statement.can_sum_in_place() { DEPTH_BYTES } else { 2 * DEPTH_BYTES };
        let bytes = contraction.element_bytes().max(4) * contraction.packed(Side::Row).len();
        Blocks {
            statement,
            contraction,
            scope,
            summed: statement.summed_axes().collect(),
            max_depth: (depth_bytes / bytes).max(16),
        }
    }

    fn group(&self, side: Side) -> Group<'_> {
        let axes = if side == Side::Row { &self.contraction.rows } else { &self.contraction.columns };
        Group { axes, statement: self.statement, scope: self.scope }
    }

    fn depth(&self) -> Group<'_> {
        Group { axes: &self.summed, statement: self.statement, scope: self.scope }
    }

    fn panels(&self, side: Side) -> impl Iterator<Item = (Panel, &'a Expr<Place>)> + use<'a> {
        self.contraction.packed(side).iter().enumerate().map(move |(nth, tree)| (Panel(side, nth, tree.ty()), tree))
    }

    fn all_panels(&self) -> impl Iterator<Item = Panel> + use<'a> {
        self.panels(Side::Row).chain(self.panels(Side::Column)).map(|(panel, _)| panel)
    }

    fn acc_type(&self) -> String {
        type_name(self.contraction.step.ty())
    }

    /// Declares the sizes, and each array's offset in the room.
    fn declarations(&self) -> String {
        let column_bytes: i128 = self.panels(Side::Column).map(|(panel, _)| panel.ty().bytes()).sum();
        let unit = WIDEST_TILE_BYTES / self.contraction.element_bytes();
        let (rows, columns, depth) =
            (self.group(Side::Row).length(), self.group(Side::Column).length(), self.depth().length());
        let is_buffered = if self.statement.can_sum_in_place() { "0" } else { "depth > block_depth" };
        let mut text = format!(
            "const i64 rows = {rows}, columns = {columns}, depth = {depth};\n\
             const i64 block_depth = even_block(depth, {}, 1), is_buffered = {is_buffered};\n\
             const i64 block_columns = even_block(columns, larger(panel_budget() / (larger(block_depth, 64) * {column_bytes}), {unit}), {unit});\n\
             const i64 block_rows = is_buffered ? even_block(rows, {BUFFERED_ROWS}, {1}) : rows;\n\
             i64 room_bytes = 0;\n",
            self.max_depth,
            Isa::MAX_TILE_ROWS
        );
        let mut reserve = |name: &str, elements: &str, bytes: i128| {
            text += &format!("const i64 {name}_at = room_bytes;\nroom_bytes += round_up({elements} * {bytes}, 64);\n");
        };
        let row_elements = (Isa::MAX_TILE_ROWS * (self.max_depth + ROW_PADDING)).to_string();
        for panel in self.all_panels() {
            let elements = if panel.0 == Side::Row { &row_elements } else { "block_depth * block_columns" };
            reserve(&name(panel), elements, panel.ty().bytes());
        }
        reserve("buffer", "is_buffered * block_rows * block_columns", self.contraction.step.ty().bytes());
        text
    }
}

fn name(Panel(side, nth, _): Panel) -> String {
    format!("{}{nth}", if side == Side::Row { 'a' } else { 'b' })
}

/// `KERNEL_room`.
pub fn room_function(statement: &Statement, contraction: &Contraction, scope: &Scope) -> String {
    let declarations = Blocks::new(statement, contraction, scope).declarations();
    format!("static inline i64 KERNEL_room(PARAMETERS ...) {{\n{declarations}return room_bytes;\n}}\n")
}

/// `VERSION` and the functions that it calls.
pub fn functions(statement: &Statement, contraction: &Contraction, isa: &Isa, scope: &Scope) -> String {
    let blocks = Blocks::new(statement, contraction, scope);
    let lanes = isa.vector_bytes / contraction.element_bytes();
    // Operands that differ in each column need registers of their own.
    let height = if contraction.packed(Side::Column).len() > 1 && isa.tile_rows < 8 { 4 } else { isa.tile_rows };
    let tile = Tile { blocks, isa, lanes, height, width: lanes * VECTORS_PER_ROW };
    [tile.pack_rows(), tile.pack_columns(), tile.multiply(), tile.multiply_ragged(), tile.driver()].concat()
}

struct Tile<'a> {
    blocks: Blocks<'a>,
    isa: &'a Isa,
    lanes: usize,
    height: usize,
    width: usize,
}

impl Tile<'_> {
    /// Whether a side's operands are read best along the sum.
    fn reads_along_depth(&self, side: Side) -> bool {
        let accesses = || self.blocks.contraction.packed(side).iter().flat_map(Expr::accesses);
        let contiguous = |axis| accesses().filter(|access| access.is_contiguous(axis)).count();
        contiguous(self.blocks.depth().innermost()) > contiguous(self.blocks.group(side).innermost())
    }

    /// The packed element for step `k`, and row `r` or column `c` of the tile.
    fn element(&self, panel: Panel, r: &str, c: &str) -> String {
        match panel.0 {
            Side::Row if self.reads_along_depth(Side::Row) => {
                format!("{}[{r} * {} + k]", name(panel), self.blocks.max_depth + ROW_PADDING)
            }
            Side::Row => format!("{}[k * {} + {r}]", name(panel), self.height),
            Side::Column => format!("{}[k * {} + {c}]", name(panel), self.width),
        }
    }

    /// The limits that involve the sum, or those that do not.
    fn limits(&self, on_sum: bool) -> impl Iterator<Item = &Poly> + Clone {
        let statement = self.blocks.statement;
        statement.limits.iter().filter(move |limit| limit.indices().any(|axis| statement.is_summed(axis)) == on_sum)
    }

    fn header(&self, function: &str, panels: impl Iterator<Item = Panel>, rest: &str) -> String {
        let batch = self
            .blocks
            .contraction
            .batch
            .iter()
            .map(|&axis| format!("i64 {}, ", self.blocks.scope.symbol(axis.into())));
        let arrays = panels.map(|panel| format!("{} *restrict {}, ", type_name(panel.ty()), name(panel)));
        format!("{} void VERSION_{function}(PARAMETERS {}{rest})", self.isa.attributes(), batch.chain(arrays).join(""))
    }

    /// `column` is where in the block the column panels start.
    fn call(&self, function: &str, panels: impl Iterator<Item = Panel>, column: &str, rest: &str) -> String {
        let batch = self.blocks.contraction.batch.iter().map(|&axis| self.blocks.scope.symbol(axis.into()) + ", ");
        let arrays = panels.map(|panel| {
            let skipped = if panel.0 == Side::Column { format!(" + {column} * steps") } else { String::new() };
            format!("({} *)(room + {}_at){skipped}, ", type_name(panel.ty()), name(panel))
        });
        format!("VERSION_{function}(ARGUMENTS {}{rest});\n", batch.chain(arrays).join(""))
    }

    /// Loops that fill one strip of a side's panels: `count` rows or columns from `first`, and zeros up to `full`.
    fn pack_strip(&self, side: Side, full: usize) -> String {
        let (blocks, scope) = (&self.blocks, self.blocks.scope);
        // The original reads nothing outside its triangle, and neither may we.
        let limits = self.limits(true).filter(|limit| limit.mentions(blocks.group(side).innermost()));
        let inside = scope.all_hold(limits);
        let set = |value: &dyn Fn(&Expr<Place>) -> String| {
            blocks
                .panels(side)
                .map(|(panel, tree)| format!("{} = {};\n", self.element(panel, "t", "t"), value(tree)))
                .join("")
        };
        let copy = set(&|tree| format!("{inside} ? {} : 0", scope.value(tree, "")));
        let across = |count: &str, body: &str| blocks.group(side).each("first", count, "t", body);
        let along = |body: &str| blocks.depth().each("first_step", "steps", "k", body);
        let fill = |count: &str| {
            if self.reads_along_depth(side) { across(count, &along(&copy)) } else { along(&across(count, &copy)) }
        };
        let pad = format!(
            "for (i64 k = 0; k < steps; k++) for (i64 t = 0; t < {full}; t++) {{\n{}}}\n",
            set(&|_| "0".into())
        );
        format!("if (count < {full}) {{\n{pad}}}\n{}", fill("count"))
    }

    fn pack_rows(&self) -> String {
        let panels = self.blocks.panels(Side::Row).map(|(panel, _)| panel);
        let header = self.header("pack_rows", panels, "i64 first, i64 count, i64 first_step, i64 steps");
        format!("{header} {{\n{}}}\n", self.pack_strip(Side::Row, self.height))
    }

    fn pack_columns(&self) -> String {
        let panels = self.blocks.panels(Side::Column).map(|(panel, _)| panel);
        let header = self.header("pack_columns", panels, "i64 first, i64 count, i64 first_step, i64 steps");
        format!("{header} {{\n{}}}\n", self.pack_strip(Side::Column, self.width))
    }

    /// The innermost loop. `sums[r]` points at the running values of the tile's row `r`.
    fn multiply(&self) -> String {
        let Blocks { contraction, scope, .. } = self.blocks;
        let acc_vector = vector::vector_type(contraction.step.ty());
        let [mut loads, mut steps, mut stores] = [const { String::new() }; 3];
        for (r, v) in (0..self.height).cartesian_product(0..VECTORS_PER_ROW) {
            let (acc, home) = (format!("acc{r}_{v}"), format!("*({acc_vector} *)(sums[{r}] + {})", v * self.lanes));
            let operand = |&panel: &Panel| {
                let (ty, element) = (
                    vector::vector_type(panel.ty()),
                    self.element(panel, &r.to_string(), &(v * self.lanes).to_string()),
                );
                if panel.0 == Side::Row { format!("({ty})({element})") } else { format!("*({ty} *)&{element}") }
            };
            loads += &format!(
                "{acc_vector} {acc} = {home};\n__builtin_prefetch(sums[{r}] + {}, 1);\n",
                self.width + (v + 1) * self.lanes - 1
            );
            steps += &format!("{acc} = {};\n", vector::print(&contraction.step, &acc, &operand, scope.ops));
            stores += &format!("{home} = {acc};\n");
        }
        let header = self.header(
            "multiply",
            self.blocks.all_panels(),
            &format!("{} **restrict sums, i64 k, i64 end", self.blocks.acc_type()),
        );
        format!("{header} {{\n{}{loads}do {{\n{steps}}} while (++k < end);\n{stores}}}\n", vector::types(self.lanes))
    }

    /// The steps that a triangular sum takes for only some of the tile's outputs.
    fn multiply_ragged(&self) -> String {
        if self.limits(true).next().is_none() {
            return String::new();
        }
        let Blocks { contraction, scope, .. } = self.blocks;
        let locals = contraction.step.map_leaves(&mut |&panel| {
            Expr::Leaf(Place::Local(self.blocks.all_panels().position(|other| other == panel).unwrap_or(0), panel.ty()))
        });
        let operands = (self.blocks.all_panels().enumerate())
            .map(|(nth, panel)| format!("{} t{nth} = {};\n", type_name(panel.ty()), self.element(panel, "r", "c")));
        let (rows, columns, depth) =
            (self.blocks.group(Side::Row), self.blocks.group(Side::Column), self.blocks.depth());
        let rest =
            format!("{} **restrict sums, i64 k, i64 end, i64 first_step, i64 row, i64 column", self.blocks.acc_type());
        format!(
            "{} {{\nfor (; k < end; k++) for (i64 r = 0; r < {}; r++) {{\n\
             {} *sum = sums[r];\n{}{}\
             for (i64 c = 0; c < {}; c++) {{\n{}{}sum[c] = {} ? {} : sum[c];\n}}\n}}\n}}\n",
            self.header("multiply_ragged", self.blocks.all_panels(), &rest),
            self.height,
            self.blocks.acc_type(),
            depth.decode("first_step + k"),
            rows.decode("row + r"),
            self.width,
            columns.decode("column + c"),
            operands.into_iter().join(""),
            scope.all_hold(self.limits(true)),
            scope.value(&locals, "sum[c]"),
        )
    }

    /// The limits at the tile's corners where they are least, or where they are greatest.
    fn at_corner(&self, on_sum: bool, greatest: bool) -> Vec<Poly> {
        let sides = [Side::Row, Side::Column].map(|side| self.blocks.group(side).innermost());
        let corner = |limit: &Poly| {
            let is_far = |axis: Index| sides.contains(&axis) && limit.coefficient(axis).looks_negative() != greatest;
            limit.map_indices(&|axis| if is_far(axis) { self.far(axis) } else { axis }.into())
        };
        self.limits(on_sum).map(corner).collect()
    }

    /// The variable that holds the tile's last value of `axis`.
    fn far(&self, axis: Index) -> Index {
        Index(axis.0 + self.blocks.statement.extents.len())
    }

    /// Declares the axes of `side` at the tile's first position, and the innermost at its last.
    fn corners(&self, side: Side, first: &str, count: &str) -> String {
        let group = self.blocks.group(side);
        let (near, far) = (group.name(group.innermost()), group.name(self.far(group.innermost())));
        format!("{}const i64 {far} = {near} + {count} - 1;\n", group.decode(first))
    }

    /// Runs the block's steps on one tile.
    fn run_steps(&self) -> String {
        let call =
            |function, rest: &str| self.call(function, self.blocks.all_panels(), "(column - first_column)", rest);
        if self.limits(true).next().is_none() {
            return call("multiply", "sums, 0, steps");
        }
        let range = |greatest, start: &str, end: &str| {
            bounds(
                self.blocks.summed[0],
                start.into(),
                end.into(),
                self.at_corner(true, greatest).iter(),
                self.blocks.scope,
            )
        };
        let (some, all) = (range(true, "first_step", "first_step + steps"), range(false, "start", "end"));
        let ragged = |from: &str, to: &str| {
            format!("if ({from} < {to}) ")
                + &call(
                    "multiply_ragged",
                    &format!("sums, {from} - first_step, {to} - first_step, first_step, row, column"),
                )
        };
        format!(
            "i64 start = {}, end = {}, full_start = {}, full_end = {};\n\
             if (full_start >= full_end) full_start = full_end = end;\n{}if (full_start < full_end) {}{}",
            some.0,
            some.1,
            all.0,
            all.1,
            ragged("start", "full_start"),
            call("multiply", "sums, full_start - first_step, full_end - first_step"),
            ragged("full_end", "end"),
        )
    }

    /// Runs `body` for each output of the tile, with its running value in `sum[c]`.
    fn each_output(&self, body: String) -> String {
        let inside = format!("if ({}) {body}\n", self.blocks.scope.all_hold(self.limits(false)));
        let row = self.blocks.group(Side::Column).each("column", "tile_columns", "c", &inside);
        self.blocks.group(Side::Row).each(
            "row",
            "tile_rows",
            "r",
            &format!("{} *sum = sums[r];\n{row}", self.blocks.acc_type()),
        )
    }

    /// While a strip's tiles run, each fetches its share of what the next strip will pack.
    fn prefetch_next_strip(&self) -> String {
        let Blocks { contraction, scope, .. } = self.blocks;
        let (rows, depth) = (self.blocks.group(Side::Row), self.blocks.depth());
        let streamed = contraction
            .packed(Side::Row)
            .iter()
            .flat_map(Expr::accesses)
            .filter(|access| access.address.mentions(rows.innermost()));
        let Some(access) = streamed.max_by_key(|access| access.address.indices().len()) else { return String::new() };
        let per_line = CACHE_LINE / access.ty.bytes();
        let (along, across) = if self.reads_along_depth(Side::Row) { (per_line, 1) } else { (1, per_line) };
        format!(
            "for (i64 k = (column - first_column) / {width} * {along}; k < steps; k += round_up(end_column - first_column, {width}) / {width} * {along})\n\
             for (i64 r = row + {height}; r < smaller(end_row, row + 2 * {height}); r += {across}) {{\n\
             {}{}__builtin_prefetch({}, 0, 2);\n}}\n",
            rows.decode("r"),
            depth.decode("first_step + k"),
            scope.address(&access.address),
            width = self.width,
            height = self.height,
        )
    }

    /// Points `sums` at the output itself where that is a whole tile of contiguous rows, and otherwise at a copy.
    fn one_tile(&self) -> String {
        let Blocks { statement, scope, .. } = self.blocks;
        let (output, acc, Tile { height, width, .. }) = (&statement.output, self.blocks.acc_type(), self);
        let (rows, columns) = (self.blocks.group(Side::Row), self.blocks.group(Side::Column));
        let start = &statement.value.find_fold().expect("a contraction has a fold")[0];
        let (in_place, has_epilogue) = (statement.can_sum_in_place(), !matches!(statement.value, Expr::Fold(_)));
        let may_be_direct = u8::from(in_place && output.is_contiguous(columns.innermost()));
        let point_at_output = rows.each(
            "row",
            &height.to_string(),
            "r",
            &format!("sums[r] = ({acc} *)({});\n", scope.address(&output.address)),
        );
        let prefetch_output = (0..=self.width as i128 * output.ty.bytes() / CACHE_LINE)
            .map(|line| format!("__builtin_prefetch({} + {}, 1);\n", scope.address(&output.address), line * CACHE_LINE))
            .join("");
        let needs_start = if *start == Expr::Leaf(Place::Memory(output.clone())) { "!is_direct" } else { "1" };
        let when_in_place = |body: String| {
            if in_place { format!("else if (!is_direct) {}", self.each_output(body)) } else { String::new() }
        };
        [
            self.corners(Side::Column, "column", "tile_columns"),
            format!("if (!({})) continue;\n", scope.all_hold(&self.at_corner(false, true))),
            format!("{acc} copy[{height}][{width}] __attribute__((aligned(64))), *sums[{height}];\n"),
            format!("const int is_whole = tile_rows == {height} && tile_columns == {width} && {};\n", scope.all_hold(&self.at_corner(false, false))),
            format!("const int is_direct = {may_be_direct} && is_whole && {} < {};\n", columns.name(self.far(columns.innermost())), columns.extent(columns.innermost())),
            format!("if (is_direct) {point_at_output}else for (i64 r = 0; r < {height}; r++) {{\n"),
            format!("sums[r] = is_buffered ? ({acc} *)(room + buffer_at) + (row - first_row + r) * block_columns + (column - first_column) : copy[r];\n"),
            "if (!is_whole && (!is_buffered || first_step == 0)) __builtin_memset(sums[r], 0, sizeof copy[0]);\n}\n".to_string(),
            format!("if (first_step == 0) {{\nif ({needs_start}) {}}}\n", self.each_output(format!("sum[c] = {};", scope.value(start, "")))),
            when_in_place(format!("sum[c] = {};", scope.load(output))),
            format!("if (!is_direct && first_step + steps == depth) {}", rows.each("row", "tile_rows", "r", &prefetch_output)),
            if self.isa.is_last_resort() { String::new() } else { self.prefetch_next_strip() },
            self.run_steps(),
            format!("if (first_step + steps == depth) {{\nif ({} || !is_direct) ", u8::from(has_epilogue)),
            self.each_output(scope.store(output, &scope.value(&statement.value, "sum[c]"))) + "}\n",
            when_in_place(scope.store(output, "sum[c]")),
        ]
        .concat()
    }

    fn driver(&self) -> String {
        let Blocks { statement, contraction, scope, .. } = self.blocks;
        let Tile { height, width, .. } = self;
        let each_strip = |side: &str, first: &str, size| {
            format!(
                "for (i64 {side} = {first}; {side} < end_{side}; {side} += {size}) {{\nconst i64 tile_{side}s = smaller({size}, end_{side} - {side});\n"
            )
        };
        let each_block = |side: &str| {
            format!(
                "for (i64 first_{side} = 0; first_{side} < {side}s; first_{side} += block_{side}s) {{\nconst i64 end_{side} = smaller({side}s, first_{side} + block_{side}s);\n"
            )
        };
        let pack = |function, side, rest: &str| {
            self.call(function, self.blocks.panels(side).map(|(panel, _)| panel), "(column - first_column)", rest)
        };
        [
            format!(
                "{}{} void VERSION(PARAMETERS ptr room) {{\n{}",
                self.isa.attributes(),
                if self.isa.is_last_resort() { " __attribute__((minsize, flatten))" } else { "" },
                self.blocks.declarations()
            ),
            loops(statement, contraction.batch.iter().copied(), scope),
            each_block("row"),
            each_block("column"),
            "for (i64 first_step = 0; first_step < depth; first_step += block_depth) {\n".into(),
            "const i64 steps = smaller(block_depth, depth - first_step);\n".into(),
            each_strip("column", "first_column", width),
            pack("pack_columns", Side::Column, "column, tile_columns, first_step, steps") + "}\n",
            each_strip("row", "first_row", height),
            self.corners(Side::Row, "row", "tile_rows"),
            "int is_packed = 0;\n".into(),
            each_strip("column", "first_column", width),
            self.one_tile().replacen(
                "continue;\n",
                &format!(
                    "continue;\nif (!is_packed++) {}",
                    pack("pack_rows", Side::Row, "row, tile_rows, first_step, steps")
                ),
                1,
            ),
            "}\n".repeat(6),
        ]
        .concat()
    }
}
