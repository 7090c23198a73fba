//! The functions that each instruction set has for itself: those that pack panels, and the steps of one tile.

use super::{Blocks, ROW_PADDING, name};
use crate::c::type_name;
use crate::kernel::contraction::{Panel, Side};
use crate::kernel::{Isa, vector};
use crate::nest::Place;
use crate::scalar::{Expr, Typed};
use itertools::Itertools;

const VECTORS_PER_ROW: usize = 2;

pub(super) struct Tile<'a> {
    blocks: &'a Blocks<'a>,
    pub isa: &'a Isa,
    lanes: usize,
    pub height: usize,
    pub width: usize,
}

impl<'a> Tile<'a> {
    pub fn new(blocks: &'a Blocks<'a>, isa: &'a Isa) -> Tile<'a> {
        let lanes = isa.vector_bytes / blocks.contraction.element_bytes();
        // Operands that differ in each column need registers of their own.
        let is_crowded = blocks.contraction.packed(Side::Column).len() > 1 && isa.tile_rows < 8;
        Tile { blocks, isa, lanes, height: if is_crowded { 4 } else { isa.tile_rows }, width: lanes * VECTORS_PER_ROW }
    }

    pub fn functions(&self) -> String {
        [self.pack_rows(), self.pack_columns(), self.multiply(), self.multiply_ragged()].concat()
    }

    pub fn symbol(&self, function: &str) -> String {
        format!("KERNEL_{}_{function}", self.isa.name)
    }

    /// The packed element for step `k`, and row `r` or column `c` of the tile.
    fn element(&self, panel: Panel, r: &str, c: &str) -> String {
        match panel.0 {
            Side::Row if self.blocks.reads_along_depth(Side::Row) => {
                format!("{}[{r} * {} + k]", name(panel), self.blocks.max_depth + ROW_PADDING)
            }
            Side::Row => format!("{}[k * {} + {r}]", name(panel), self.height),
            Side::Column => format!("{}[k * {} + {c}]", name(panel), self.width),
        }
    }

    fn header(&self, function: &str, panels: impl Iterator<Item = Panel>, rest: &str) -> String {
        let batch = self
            .blocks
            .contraction
            .batch
            .iter()
            .map(|&axis| format!("i64 {}, ", self.blocks.scope.symbol(axis.into())));
        let arrays = panels.map(|panel| format!("{} *restrict {}, ", type_name(panel.ty()), name(panel)));
        let (attributes, symbol) = (self.isa.attributes(), self.symbol(function));
        format!("{attributes} void {symbol}(PARAMETERS {}{rest})", batch.chain(arrays).join(""))
    }

    /// Loops that fill one strip of a side's panels: `count` rows or columns from `first`, and zeros up to `full`.
    fn pack_strip(&self, side: Side, full: usize) -> String {
        let (blocks, scope) = (self.blocks, self.blocks.scope);
        // The original reads nothing outside its triangle, and neither may we.
        let limits = self.blocks.limits(true).filter(|limit| limit.mentions(blocks.group(side).innermost()));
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
            if self.blocks.reads_along_depth(side) {
                across(count, &along(&copy))
            } else {
                along(&across(count, &copy))
            }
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
        let Blocks { contraction, scope, .. } = *self.blocks;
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
        if self.blocks.limits(true).next().is_none() {
            return String::new();
        }
        let Blocks { contraction, scope, .. } = *self.blocks;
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
            scope.all_hold(self.blocks.limits(true)),
            scope.value(&locals, "sum[c]"),
        )
    }
}
