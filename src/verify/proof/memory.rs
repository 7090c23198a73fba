//! The elements that matter in a proof. Sizes are fixed there, so every address is a known number.

use crate::affine::{Index, Poly};
use crate::nest::{Access, Address, Nest, Node, Source};
use crate::scalar::Ty;
use crate::split::Plan;
use crate::verify::Sample;
use std::collections::BTreeMap;

/// Of two uses of one cell, the later in this list counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Cell {
    /// Starts with any value.
    Written,
    /// Belongs to the kernels alone.
    Scratch,
    /// Holds this size or pointer.
    Fixed(i128),
}

pub type Cells = BTreeMap<(Ty, i128), Cell>;
type Point = BTreeMap<Index, i128>;

const ROW_BITS: u32 = 30;

/// The elements that the nest writes or that hold sizes, and the kernels' scratch elements.
pub fn cells(nest: &Nest, plan: &Plan, sample: &Sample) -> Cells {
    let mut walk = Walk { sample, cells: Cells::new() };
    for param in plan.context.defined() {
        if let Source::Load(address) = &plan.context.info(param).source {
            let value = walk.value(&param.into(), &Point::new());
            walk.cells.insert((plan.context.info(param).ty, walk.value(address, &Point::new())), Cell::Fixed(value));
        }
    }
    walk.cells.extend(sample.entries.iter().map(|(&cell, &value)| (cell, Cell::Fixed(value))));
    for statement in &plan.statements {
        if statement.writes_scratch(&plan.context) {
            sample.outputs(statement).for_each(|point| walk.touch(&statement.output, &point, Cell::Scratch));
        }
    }
    walk.visit(&nest.body, &mut Point::new());
    walk.cells
}

struct Walk<'a> {
    sample: &'a Sample,
    cells: Cells,
}

impl Walk<'_> {
    fn value(&self, poly: &Poly, point: &Point) -> i128 {
        self.sample.evaluate(poly, point).expect("a sample has a value for every size")
    }

    fn visit(&mut self, nodes: &[Node], point: &mut Point) {
        for node in nodes {
            match node {
                Node::Loop { index, body, .. } => {
                    for at in self.sample.iterations(node, point) {
                        point.insert(*index, at);
                        self.visit(body, point);
                    }
                }
                Node::If { holds, then, otherwise } => {
                    self.visit(if self.value(holds, point) >= 0 { then } else { otherwise }, point);
                }
                Node::When { .. } | Node::NoNan(_) => {
                    node.blocks().into_iter().for_each(|side| self.visit(side, point))
                }
                Node::Set(target, value) => {
                    for access in value.accesses() {
                        self.resolve(&access.address, point);
                    }
                    target.access().inspect(|access| self.touch(access, point, Cell::Written));
                }
            }
        }
    }

    fn touch(&mut self, access: &Access, point: &Point, kind: Cell) {
        let address = self.resolve(&access.address, point);
        self.cells.entry((access.ty, address)).and_modify(|known| *known = kind.max(*known)).or_insert(kind);
    }

    /// Gives each row pointer a row of its own.
    fn resolve(&mut self, address: &Address, point: &Point) -> i128 {
        let Some(table) = &address.table else { return self.value(&address.offset, point) };
        let cell = (Ty::I64, self.resolve(table, point));
        let row = match self.cells.get(&cell) {
            Some(&Cell::Fixed(row)) => row,
            _ => {
                let earlier = self.cells.values().filter(|cell| matches!(cell, Cell::Fixed(_))).count() as i128;
                self.sample.spare_address() + ((earlier + 1) << ROW_BITS)
            }
        };
        self.cells.insert(cell, Cell::Fixed(row));
        row + self.value(&address.offset, point)
    }
}
