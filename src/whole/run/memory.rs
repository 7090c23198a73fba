//! The memory of a run. That of the arguments comes into being as the function reads it.

use super::graph::{Datum, Graph, Node};
use super::{Halt, Setting};
use crate::Refusal;
use crate::scalar::{Op, Ty, Typed, Value};
use crate::whole::code::{self, Global};
use crate::whole::signature::{Cell, Content, Interface, MAX_TABLES};
use std::collections::{BTreeMap, BTreeSet};

type Pieces = BTreeMap<i64, Datum>;
/// What a part of a run has replaced: the object, the offset, and what started there.
pub type Journal = Vec<(usize, i64, Option<Datum>)>;

#[derive(Clone, Debug)]
pub enum Origin {
    /// One row of a region.
    Given {
        region: usize,
        rows: [i64; MAX_TABLES],
    },
    Made {
        bytes: i64,
    },
    Shared(String),
}

#[derive(Debug)]
pub struct Object {
    pub origin: Origin,
    pub pieces: Pieces,
    /// What a given object held, as far as that has been read.
    pub initial: Pieces,
    /// Where it starts past an aligned address.
    pub skew: i64,
}

pub struct Memory<'a> {
    pub graph: Graph,
    pub objects: Vec<Object>,
    interface: &'a Interface,
    setting: &'a Setting,
    given: BTreeMap<(usize, [i64; MAX_TABLES]), usize>,
    /// Each array's type, once it is known. Bytes and `void` take that of their first use.
    pub types: Vec<Option<Ty>>,
    /// The bytes of given objects that have been written, as ranges.
    pub written: BTreeSet<(usize, i64, i64)>,
    pub journals: Vec<Journal>,
}

/// The pieces that have a byte between `start` and `end`.
fn overlapping(pieces: &Pieces, start: i64, end: i64) -> Vec<(i64, Datum)> {
    pieces.range(start - 7..end).filter(|(at, piece)| **at + piece.bytes() > start).map(|(a, p)| (*a, *p)).collect()
}

impl<'a> Memory<'a> {
    pub fn new(globals: &[Global], interface: &'a Interface, setting: &'a Setting) -> Memory<'a> {
        let (graph, objects, given, written, journals) = Default::default();
        let types = interface.arrays.iter().map(|array| array.declared.filter(|&ty| ty != Ty::I8)).collect();
        let mut memory = Memory { graph, objects, interface, setting, given, types, written, journals };
        for global in globals {
            let object = memory.add(match global {
                Global::Constant(values) => {
                    Origin::Made { bytes: values.last().map_or(0, |(at, value)| at + value.ty.bytes() as i64) }
                }
                Global::Static { bytes } => Origin::Made { bytes: *bytes },
                Global::Shared { name } => Origin::Shared(name.clone()),
            });
            if let Global::Constant(values) = global {
                memory.objects[object].pieces = values.iter().map(|&(at, value)| (at, Datum::Known(value))).collect();
            }
        }
        memory
    }

    pub fn add(&mut self, origin: Origin) -> usize {
        self.objects.push(Object { origin, pieces: Pieces::new(), initial: Pieces::new(), skew: 0 });
        self.objects.len() - 1
    }

    pub fn start_of(&self, object: usize) -> Datum {
        Datum::Known(code::address(object, self.objects[object].skew))
    }

    pub fn given(&mut self, region: usize, rows: [i64; MAX_TABLES]) -> usize {
        if !self.given.contains_key(&(region, rows)) {
            let (object, info) = (self.add(Origin::Given { region, rows }), &self.interface.regions[region]);
            let may_be_skewed = info.parent.is_some() && info.length.is_none() && info.element_bytes <= 8;
            let skew = self.setting.skew.filter(|skew| may_be_skewed && skew.only.is_none_or(|it| it == info.argument));
            self.objects[object].skew = skew.map_or(0, |skew| skew.elements * info.element_bytes);
            self.given.insert((region, rows), object);
        }
        self.given[&(region, rows)]
    }

    pub fn locate(&self, address: Value) -> Option<(usize, i64)> {
        let (object, offset) = code::locate(address)?;
        Some((object, offset - self.objects.get(object)?.skew))
    }

    /// The object and the offset of an access that stays within what is known of the object's bounds.
    pub fn reach(&self, address: Value, bytes: i64) -> Result<(usize, i64), Halt> {
        let (object, offset) = self.locate(address).ok_or(Halt::Overruns)?;
        let (room, halt) = match &self.objects[object].origin {
            Origin::Shared(name) => return Err(Refusal::UsesGlobal(name.clone()).into()),
            Origin::Made { bytes } => (Some(*bytes), Halt::Stops),
            Origin::Given { region, .. } => {
                let region = &self.interface.regions[*region];
                let length = region.length.and_then(|array| self.setting.sizes.get(&Cell::first_of(array)).copied());
                (region.parent.map_or(Some(1), |_| length).map(|count| count * region.element_bytes), Halt::Overruns)
            }
        };
        if room.is_some_and(|room| offset < 0 || offset + bytes > room) { Err(halt) } else { Ok((object, offset)) }
    }

    fn input(&mut self, cell: Cell, ty: Ty) -> Datum {
        match self.setting.sizes.get(&cell) {
            Some(&size) => Datum::int(ty, size),
            None => self.graph.add(Node::Input(cell), ty),
        }
    }

    /// The number or the pointer that a given object had at `offset`, and where that starts. `None` in padding.
    fn initial(&mut self, object: usize, offset: i64, used_as: Option<Ty>) -> Option<(i64, Datum)> {
        let Origin::Given { region, mut rows } = self.objects[object].origin else { return None };
        let info = &self.interface.regions[region];
        let (part, within) = info.part_at(offset).filter(|_| info.argument != self.interface.result())?;
        if let Some(&known) = overlapping(&self.objects[object].initial, offset, offset + 1).first() {
            return Some(known);
        }
        let (start, value) = match part.content {
            Content::Numbers(array) => {
                let ty = *self.types[array].get_or_insert(used_as.unwrap_or(Ty::I8));
                let start = offset - (offset - part.offset).rem_euclid(ty.bytes() as i64);
                (start, self.input(Cell { array, rows, offset: start }, ty))
            }
            Content::Leads(child) => {
                let (length, start) = (self.interface.regions[child].length, offset - within % 8);
                rows[info.tables] = if length.is_some() { offset - within } else { start } - part.offset;
                let first = self.given(child, rows);
                let mut pointer = self.start_of(first);
                if let Some(length) = length.filter(|_| within >= 8) {
                    let count = self.input(Cell::first_of(length), Ty::I64);
                    let each = Datum::int(Ty::I64, self.interface.regions[child].element_bytes);
                    let bytes = self.graph.apply(Op::Mul, &[count, each]);
                    pointer = self.graph.apply(Op::Add, &[pointer, bytes]);
                }
                (start, pointer)
            }
        };
        self.objects[object].initial.insert(start, value);
        Some((start, value))
    }

    /// All that lies in a range, by its offset from the start. It has gaps where memory is unset.
    pub fn read(&mut self, (object, start): (usize, i64), bytes: i64, used_as: Option<Ty>) -> Vec<(i64, Datum)> {
        let (mut inside, mut at, end) = (vec![], start, start + bytes);
        let mut stored = overlapping(&self.objects[object].pieces, start, end).into_iter().peekable();
        while at < end {
            let next = stored.peek().map_or(end, |piece| piece.0);
            let (found, limit) = match stored.next_if(|piece| piece.0 <= at) {
                Some(piece) => (Some(piece), end),
                None if matches!(self.objects[object].origin, Origin::Made { .. }) => {
                    at = next;
                    continue;
                }
                None => (self.initial(object, at, used_as), next),
            };
            let Some((first, piece)) = found else {
                at += 1;
                continue;
            };
            let before = inside.len();
            self.graph.cut(first - at, piece, limit - at, &mut inside);
            inside[before..].iter_mut().for_each(|part| part.0 += at - start);
            at = limit.min(first + piece.bytes());
        }
        inside
    }

    /// `is_scalar` says that it is no lane, and so shows what type the memory has.
    pub fn load(&mut self, place: (usize, i64), ty: Ty, is_scalar: bool) -> Datum {
        let Object { pieces, initial, .. } = &self.objects[place.0];
        match pieces.get(&place.1).or_else(|| initial.get(&place.1).filter(|_| pieces.is_empty())) {
            Some(&whole) if whole.ty() == ty => whole,
            _ => {
                let pieces = self.read(place, ty.bytes() as i64, (is_scalar || ty.is_float()).then_some(ty));
                self.graph.gather(&pieces, 0, ty)
            }
        }
    }

    /// Notes what type an untyped array is written as.
    pub fn will_store(&mut self, (object, offset): (usize, i64), ty: Ty) {
        if let Origin::Given { region, .. } = self.objects[object].origin
            && let Some((part, _)) = self.interface.regions[region].part_at(offset)
            && let Content::Numbers(array) = part.content
        {
            self.types[array].get_or_insert(ty);
        }
    }

    /// Replaces a range by `pieces`, which count from its start.
    pub fn write(&mut self, (object, start): (usize, i64), bytes: i64, pieces: impl IntoIterator<Item = (i64, Datum)>) {
        if let Origin::Given { .. } = self.objects[object].origin {
            self.written.insert((object, start, start + bytes));
        }
        for (at, old) in overlapping(&self.objects[object].pieces, start, start + bytes) {
            self.set(object, at, None);
            for (from, to) in [(at, start), (start + bytes, at + old.bytes())].into_iter().filter(|(a, b)| a < b) {
                let mut kept = vec![];
                self.graph.cut(at - from, old, to - from, &mut kept);
                kept.into_iter().for_each(|(own, part)| self.set(object, from + own, Some(part)));
            }
        }
        pieces.into_iter().for_each(|(at, piece)| self.set(object, start + at, Some(piece)));
    }

    fn set(&mut self, object: usize, offset: i64, piece: Option<Datum>) {
        let old = self.put(object, offset, piece);
        self.journals.last_mut().into_iter().for_each(|journal| journal.push((object, offset, old)));
    }

    fn put(&mut self, object: usize, offset: i64, piece: Option<Datum>) -> Option<Datum> {
        let pieces = &mut self.objects[object].pieces;
        match piece {
            Some(piece) => pieces.insert(offset, piece),
            None => pieces.remove(&offset),
        }
    }

    /// Takes back the last journal's changes, and returns the pieces that they had left.
    pub fn undo(&mut self) -> BTreeMap<(usize, i64), Datum> {
        let journal = self.journals.pop().unwrap_or_default();
        let left = |&(object, offset, _): &(usize, i64, _)| {
            Some(((object, offset), *self.objects[object].pieces.get(&offset)?))
        };
        let changes = journal.iter().filter_map(left).collect();
        for (object, offset, old) in journal.into_iter().rev() {
            self.put(object, offset, old);
        }
        changes
    }
}
