//! A function's parameters and result, and the arrays that can be reached from them.

use crate::scalar::Ty;
use serde::{Deserialize, Serialize};

/// Tables of pointers that lie between a parameter and its numbers.
pub const MAX_TABLES: usize = 4;

#[derive(Debug, Serialize, Deserialize)]
pub struct Signature {
    pub parameters: Vec<(String, Kind)>,
    pub result: Kind,
}

#[derive(Debug, Serialize, Deserialize)]
pub enum Kind {
    Number {
        ty: Ty,
        is_unsigned: bool,
    },
    Pointer(Box<Kind>),
    /// `std::vector`: the addresses of its start, its end, and the end of its room.
    Vector(Box<Kind>),
    /// With its bytes, if its type fixes them.
    Array(Box<Kind>, i64),
    /// Its bytes, and each field with its offset.
    Record(i64, Vec<(String, i64, Kind)>),
    Unknown(i64),
}

impl Signature {
    pub fn from_json(bytes: &[u8]) -> Option<Signature> {
        serde_json::from_slice(bytes).ok()
    }
}

impl Kind {
    fn bytes(&self) -> i64 {
        match self {
            Kind::Number { ty, .. } => ty.bytes() as i64,
            Kind::Pointer(_) => 8,
            Kind::Vector(_) => 24,
            Kind::Array(_, bytes) | Kind::Record(bytes, _) | Kind::Unknown(bytes) => *bytes,
        }
    }
}

/// The memory that holds one argument or the result, or that one pointer in another region leads to.
#[derive(Debug)]
pub struct Region {
    /// The argument that it belongs to. The result comes last.
    pub argument: usize,
    /// The region whose elements point here, and the pointer's offset in each.
    pub parent: Option<(usize, i64)>,
    /// How many regions lie between the argument's own and this one.
    pub tables: usize,
    pub element_bytes: i64,
    /// The parts of an element, in the order of their offsets.
    pub parts: Vec<Part>,
    /// For the elements of a vector: the array that stands for its length.
    pub length: Option<usize>,
}

#[derive(Debug)]
pub struct Part {
    pub offset: i64,
    pub bytes: i64,
    pub content: Content,
}

#[derive(Clone, Copy, Debug)]
pub enum Content {
    Numbers(usize),
    /// Pointers to a region, or one vector of it.
    Leads(usize),
}

/// The numbers in one part of a region's elements. A scalar is an array too.
#[derive(Debug)]
pub struct Array {
    pub name: String,
    pub region: usize,
    /// `None` behind a `void *`.
    pub declared: Option<Ty>,
    pub is_unsigned: bool,
    /// The offset of its part.
    pub start: i64,
    pub is_length: bool,
}

/// One number of an array.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Cell {
    pub array: usize,
    /// Its byte offset in each region on the way from the argument's own, past that of the first pointer there.
    pub rows: [i64; MAX_TABLES],
    /// In bytes, from the start of the last region.
    pub offset: i64,
}

#[derive(Debug, Default)]
pub struct Interface {
    /// The first are those of the arguments and the result.
    pub regions: Vec<Region>,
    pub arrays: Vec<Array>,
    /// The names of the arguments, without the result.
    pub arguments: Vec<String>,
}

impl Interface {
    pub fn of(signature: &Signature) -> Interface {
        let mut interface = Interface::default();
        let roots = signature.parameters.iter().map(|(name, kind)| (&**name, kind));
        let roots: Vec<_> = roots.chain([("result", &signature.result)]).collect();
        for (argument, (_, kind)) in roots.iter().enumerate() {
            interface.add_region(argument, None, kind);
        }
        for (region, (name, kind)) in roots.into_iter().enumerate() {
            interface.add_parts(region, name, 0, kind, kind.bytes());
        }
        interface.arguments = signature.parameters.iter().map(|(name, _)| name.clone()).collect();
        interface
    }

    fn add_region(&mut self, argument: usize, parent: Option<(usize, i64)>, element: &Kind) -> usize {
        let tables = parent.map_or(0, |(parent, _)| self.regions[parent].tables + 1);
        let element_bytes = match element {
            Kind::Array(inner, _) if parent.is_some() => return self.add_region(argument, parent, inner),
            _ => element.bytes().max(1),
        };
        self.regions.push(Region { argument, parent, tables, element_bytes, parts: vec![], length: None });
        self.regions.len() - 1
    }

    fn add_array(&mut self, array: Array) -> usize {
        self.arrays.push(array);
        self.arrays.len() - 1
    }

    fn add_parts(&mut self, region: usize, name: &str, offset: i64, kind: &Kind, bytes: i64) {
        let array = |declared, is_unsigned| Array {
            name: name.into(),
            region,
            declared,
            is_unsigned,
            start: offset,
            is_length: false,
        };
        let content = match kind {
            Kind::Number { ty, is_unsigned } => Content::Numbers(self.add_array(array(Some(*ty), *is_unsigned))),
            Kind::Unknown(0) if self.regions[region].parent.is_some() => {
                Content::Numbers(self.add_array(array(None, false)))
            }
            Kind::Array(element, _) if self.regions[region].element_bytes == element.bytes() => {
                return self.add_parts(region, name, offset, element, element.bytes());
            }
            Kind::Array(element, _) if !matches!(**element, Kind::Record(..) | Kind::Vector(_)) => {
                return self.add_parts(region, name, offset, element, bytes);
            }
            Kind::Record(_, fields) => {
                for (field, at, kind) in fields {
                    let path = if field.is_empty() { name.into() } else { format!("{name}.{field}") };
                    self.add_parts(region, path.trim_start_matches("this."), offset + at, kind, kind.bytes());
                }
                return;
            }
            Kind::Pointer(element) | Kind::Vector(element) if self.regions[region].tables < MAX_TABLES => {
                let child = self.add_region(self.regions[region].argument, Some((region, offset)), element);
                if let Kind::Vector(_) = kind {
                    let (name, declared) = (format!("{name}{}.size", "[0]".repeat(self.depth(region))), Some(Ty::I64));
                    let length = Array { name, region: child, start: 0, is_length: true, ..array(declared, false) };
                    self.regions[child].length = Some(self.add_array(length));
                }
                self.add_parts(child, name, 0, element, self.regions[child].element_bytes);
                Content::Leads(child)
            }
            _ => return,
        };
        self.regions[region].parts.push(Part { offset, bytes: bytes.max(1), content });
    }

    /// How many vectors hold the region.
    fn depth(&self, region: usize) -> usize {
        let Region { parent, length, .. } = self.regions[region];
        parent.filter(|_| length.is_some()).map_or(0, |(parent, _)| 1 + self.depth(parent))
    }

    pub fn result(&self) -> usize {
        self.arguments.len()
    }

    pub fn region_of(&self, array: usize) -> &Region {
        &self.regions[self.arrays[array].region]
    }

    pub fn is_result(&self, array: usize) -> bool {
        self.region_of(array).argument == self.result()
    }

    /// Whether the caller sees what is written there. What is passed by value is a copy, and so are its vectors.
    pub fn is_shared(&self, region: usize) -> bool {
        let Region { parent, length, .. } = self.regions[region];
        parent.is_some_and(|(parent, _)| length.is_none() || self.is_shared(parent))
    }

    /// The offsets of the pointers that lead from the argument's own memory to the region, at these rows.
    pub fn way(&self, region: usize, rows: &[i64; MAX_TABLES]) -> Vec<i64> {
        let Some((parent, offset)) = self.regions[region].parent else { return vec![] };
        [self.way(parent, rows), vec![offset + rows[self.regions[parent].tables]]].concat()
    }

    /// `n`, or `shape[1]`.
    pub fn name(&self, cell: Cell, ty: Ty) -> String {
        let Array { name, start, .. } = &self.arrays[cell.array];
        let position = (cell.offset - start) / ty.bytes() as i64;
        let rows = cell.rows.iter().filter(|&&row| row != 0).map(|row| format!("[{}]", row / 8));
        format!("{name}{}{}", rows.collect::<String>(), if position == 0 { "".into() } else { format!("[{position}]") })
    }
}

impl Region {
    /// The part that holds this offset, and the offset's place within that part.
    pub fn part_at(&self, offset: i64) -> Option<(&Part, i64)> {
        let within = offset.rem_euclid(self.element_bytes);
        let part = self.parts.iter().find(|part| (part.offset..part.offset + part.bytes).contains(&within))?;
        Some((part, within - part.offset))
    }
}

impl Cell {
    pub fn first_of(array: usize) -> Cell {
        Cell { array, rows: [0; MAX_TABLES], offset: 0 }
    }
}
