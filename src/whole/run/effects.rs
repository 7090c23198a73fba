//! What a finished run has done, in terms of the function's arrays.

use super::graph::{Datum, Graph, Node};
use super::memory::{Memory, Origin};
use super::{Halt, Setting};
use crate::Refusal;
use crate::scalar::{Ty, Typed, Value};
use crate::whole::signature::{Cell, Content, Interface, MAX_TABLES};
use itertools::Itertools;
use std::collections::{BTreeMap, BTreeSet};

#[derive(Debug)]
pub struct Trace {
    pub graph: Graph,
    /// The cells that it changes or returns, with their last values.
    pub outputs: BTreeMap<Cell, Datum>,
    /// The nodes behind those, in order.
    pub live: Vec<u32>,
    /// Each array's type.
    pub types: Vec<Ty>,
    /// The memory that the same call needs if it is really made.
    pub images: Vec<Image>,
    pub steps: u64,
}

/// One row of a region.
#[derive(Debug)]
pub struct Image {
    pub region: usize,
    pub rows: [i64; MAX_TABLES],
    /// All offsets that were touched lie between these, and so does 0.
    pub span: (i64, i64),
    /// The numbers that were read.
    pub inputs: Vec<Cell>,
}

impl Trace {
    pub(super) fn of(memory: &mut Memory, interface: &Interface, setting: &Setting) -> Result<Trace, Halt> {
        let mut reader = Reader { memory, interface, setting, outputs: BTreeMap::new() };
        for (object, start, end) in reader.memory.written.clone() {
            if let Origin::Given { region, rows } = reader.memory.objects[object].origin
                && (interface.is_shared(region) || region == interface.result())
            {
                reader.collect((region, rows), (object, 0), start..end)?;
            }
        }
        let (outputs, images) = (reader.outputs, images(memory, interface));
        let (graph, types) = (std::mem::take(&mut memory.graph), &memory.types);
        let live = graph.behind(outputs.values().copied());
        if live.iter().any(|&number| matches!(graph.nodes[number as usize].0, Node::Unset)) {
            return Err(Refusal::UnsetMemory.into());
        }
        Ok(Trace {
            graph,
            outputs,
            live,
            types: types.iter().map(|ty| ty.unwrap_or(Ty::I8)).collect(),
            images,
            steps: 0,
        })
    }

    pub fn live_nodes(&self) -> impl Iterator<Item = &(Node, Ty)> {
        self.live.iter().map(|&number| &self.graph.nodes[number as usize])
    }

    /// The cells that it changes, and those whose first values matter.
    pub fn touched(&self) -> BTreeSet<Cell> {
        let read = self.live_nodes().filter_map(|(node, _)| if let Node::Input(it) = node { Some(*it) } else { None });
        read.chain(self.outputs.keys().copied()).collect()
    }

    /// For each output, a bit for each array that it is computed from. Bits may be shared, where arrays are many.
    pub fn sources(&self) -> impl Iterator<Item = (Cell, u128)> {
        let mut masks = vec![0; self.graph.nodes.len()];
        let of = |datum: Datum, masks: &[u128]| if let Datum::Node(nth, _) = datum { masks[nth as usize] } else { 0 };
        for &number in &self.live {
            masks[number as usize] = match &self.graph.nodes[number as usize].0 {
                Node::Input(cell) => 1 << (cell.array % 128),
                node => node.arguments().fold(0, |mask, argument| mask | of(argument, &masks)),
            };
        }
        self.outputs.iter().map(move |(&cell, &value)| (cell, of(value, &masks)))
    }

    /// `None` if a division would trap.
    pub fn evaluate(&self, input: impl Fn(Cell, Ty) -> Value) -> Option<BTreeMap<Cell, Value>> {
        let values = self.graph.evaluate(&self.live, &self.outputs.values().copied().collect_vec(), input)?;
        Some(self.outputs.keys().copied().zip(values).collect())
    }
}

fn images(memory: &Memory, interface: &Interface) -> Vec<Image> {
    let image = |(number, object): (usize, &super::memory::Object)| {
        let Origin::Given { region, rows } = object.origin else { return None };
        let read = object.initial.iter().map(|(&at, piece)| (at, at + piece.bytes()));
        let written = memory.written.range((number, i64::MIN, 0)..(number + 1, i64::MIN, 0)).map(|it| (it.1, it.2));
        let span = read.chain(written).fold((0, 0), |(low, high), (start, end)| (start.min(low), end.max(high)));
        let input = |&offset: &i64| match interface.regions[region].part_at(offset)?.0.content {
            Content::Numbers(array) => Some(Cell { array, rows, offset }),
            Content::Leads(_) => None,
        };
        Some(Image { region, rows, span, inputs: object.initial.keys().filter_map(input).collect() })
    };
    memory.objects.iter().enumerate().filter_map(image).collect()
}

struct Reader<'a, 'm> {
    memory: &'a mut Memory<'m>,
    interface: &'a Interface,
    setting: &'a Setting,
    outputs: BTreeMap<Cell, Datum>,
}

impl Reader<'_, '_> {
    /// Takes `offsets` of a region's row as outputs. The row starts at `base`.
    fn collect(
        &mut self,
        (region, rows): (usize, [i64; MAX_TABLES]),
        (object, base): (usize, i64),
        offsets: std::ops::Range<i64>,
    ) -> Result<(), Halt> {
        let (info, mut at) = (&self.interface.regions[region], offsets.start);
        while at < offsets.end {
            let Some((part, within)) = info.part_at(at) else {
                return Err(Refusal::UnknownType.into());
            };
            match part.content {
                Content::Numbers(array) => {
                    let ty = *self.memory.types[array].get_or_insert(Ty::I8);
                    at -= (at - part.offset).rem_euclid(ty.bytes() as i64);
                    let (cell, value) =
                        (Cell { array, rows, offset: at }, self.memory.load((object, base + at), ty, true));
                    // A value that is only put back is no output.
                    if !matches!(self.memory.graph.node(value), Some(Node::Input(own)) if *own == cell) {
                        self.outputs.insert(cell, value);
                    }
                    at += value.ty().bytes() as i64;
                }
                Content::Leads(child) => {
                    let mut rows = rows;
                    (at, rows[info.tables]) = (at - within, at - within - part.offset);
                    self.follow((child, rows), (object, base + at))?;
                    at += part.bytes;
                }
            }
        }
        Ok(())
    }

    /// Takes as outputs all that a new pointer or vector at `place` leads to.
    fn follow(&mut self, (region, rows): (usize, [i64; MAX_TABLES]), place: (usize, i64)) -> Result<(), Halt> {
        let info = &self.interface.regions[region];
        let is_result = info.argument == self.interface.result();
        let outermost = std::iter::successors(Some(info), |it| Some(&self.interface.regions[it.parent?.0]));
        let length = outermost.filter_map(|it| it.length).last().map(Cell::first_of);
        match length {
            Some(length) if !is_result && self.setting.sizes.get(&length) != Some(&0) => {
                return Err(Halt::Resizes(length));
            }
            None if !is_result => return Err(Refusal::PointersAsData.into()),
            _ => {}
        }
        let mut pointer = |at: i64| {
            let address = self.memory.load((place.0, place.1 + at), Ty::I64, true).known();
            address.map(|address| self.memory.locate(address)).ok_or(Refusal::PointersAsData)
        };
        let (Some((object, start)), end) = (pointer(0)?, if info.length.is_some() { pointer(8)? } else { None }) else {
            return Ok(());
        };
        match (&self.memory.objects[object].origin, end) {
            (_, Some((_, end))) => self.collect((region, rows), (object, start), 0..end - start),
            (&Origin::Made { bytes }, None) => self.collect((region, rows), (object, start), 0..bytes - start),
            // It returns one of its arguments.
            _ => Ok(()),
        }
    }
}
