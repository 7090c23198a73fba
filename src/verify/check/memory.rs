//! The memory of a check: the elements that the nest touches, and the scratch buffers of the tuned loops.

use super::Fault;
use crate::scalar::{Fingerprint, Ty};
use foldhash::{HashMap, HashSet};

/// Buffers lie above all arrays and rows, each in a range of its own.
const FIRST_BUFFER: i64 = 1 << 58;
const BUFFER_BITS: u32 = 36;
const MAX_BUFFER_ELEMENTS: i64 = 1 << 24;
/// Rows lie between.
const FIRST_ROW: i64 = 1 << 54;
const ROW_BITS: u32 = 30;

struct Element {
    initial: Fingerprint,
    now: Fingerprint,
    /// What the nest leaves in it, if it writes it.
    expected: Option<Fingerprint>,
}

/// An iteration of a parallel loop.
#[derive(Clone, Copy, PartialEq)]
pub struct Party {
    pub iteration: i64,
    pub worker: i64,
}

#[derive(Default)]
struct Users {
    writer: Option<Party>,
    readers: Vec<Party>,
}

#[derive(Default)]
pub struct Memory {
    /// Whether the nest is running, and not the tuned loops.
    pub is_recording: bool,
    /// Whether the tuned loops may touch more than the nest, as they would if a survey did not keep them from running.
    pub is_lenient: bool,
    elements: HashMap<(Ty, i64), Element>,
    buffers: Vec<(Ty, Vec<Option<Fingerprint>>)>,
    /// Where sizes and pointers are.
    known: HashSet<i64>,
    /// The present iteration, and how many buffers there were before it.
    party: Option<(Party, usize)>,
    users: HashMap<(Ty, i64), Users>,
}

impl Memory {
    pub fn fix(&mut self, ty: Ty, address: i64, value: Fingerprint) {
        self.known.insert(address);
        self.elements.insert((ty, address), Element { initial: value, now: value, expected: None });
    }

    /// Puts back what was there before any run.
    pub fn reset(&mut self) {
        self.elements.values_mut().for_each(|element| element.now = element.initial);
    }

    pub fn is_as_expected(&self) -> bool {
        self.elements.values().all(|element| element.now == element.expected.unwrap_or(element.initial))
    }

    /// For a cell through which the nest passes an outcome on. The tuned loops have their own.
    pub fn forget(&mut self, cell: i64) {
        self.elements.retain(|&(_, address), _| address != cell);
    }

    pub fn buffer_count(&self) -> usize {
        self.buffers.len()
    }

    pub fn allocate(&mut self, ty: Ty, count: i64) -> Result<i64, Fault> {
        (0..MAX_BUFFER_ELEMENTS).contains(&count).then_some(()).ok_or(Fault::BadSize)?;
        self.buffers.push((ty, vec![None; count as usize]));
        Ok(FIRST_BUFFER + ((self.buffers.len() as i64 - 1) << BUFFER_BITS))
    }

    pub fn keep_buffers(&mut self, count: usize) {
        self.buffers.truncate(count);
    }

    /// `None` ends the parallel loop.
    pub fn run_as(&mut self, party: Option<Party>) {
        self.party = party.map(|party| (party, self.buffers.len()));
        if party.is_none() {
            self.users.clear();
        }
    }

    fn in_buffer(&mut self, ty: Ty, address: i64) -> Option<&mut Option<Fingerprint>> {
        let (own_type, elements) = self.buffers.get_mut(((address - FIRST_BUFFER) >> BUFFER_BITS) as usize)?;
        let (offset, shift) = (address & ((1 << BUFFER_BITS) - 1), ty.bytes().trailing_zeros());
        elements.get_mut((offset >> shift) as usize).filter(|_| *own_type == ty && offset.trailing_zeros() >= shift)
    }

    /// The nest gives each row pointer that it loads a row of its own.
    pub fn load_row(&mut self, address: i64) -> Result<i64, Fault> {
        if (self.is_recording || self.is_lenient) && !self.known.contains(&address) {
            self.fix(Ty::I64, address, Fingerprint::whole(FIRST_ROW + ((self.known.len() as i64) << ROW_BITS)));
        }
        Ok(self.load(Ty::I64, address)?.as_whole())
    }

    #[inline]
    pub fn load(&mut self, ty: Ty, address: i64) -> Result<Fingerprint, Fault> {
        if self.party.is_some() {
            self.share(ty, address, false)?;
        }
        if address >= FIRST_BUFFER {
            return self.in_buffer(ty, address).ok_or(Fault::StrayRead)?.ok_or(Fault::Unwritten);
        }
        Ok(self.element(ty, address).ok_or(Fault::StrayRead)?.now)
    }

    pub fn store(&mut self, ty: Ty, address: i64, value: Fingerprint) -> Result<(), Fault> {
        if self.party.is_some() {
            self.share(ty, address, true)?;
        }
        if address >= FIRST_BUFFER {
            *self.in_buffer(ty, address).ok_or(Fault::StrayWrite)? = Some(value);
            return Ok(());
        }
        let (is_recording, is_lenient) = (self.is_recording, self.is_lenient);
        let element =
            self.element(ty, address).filter(|element| is_recording || is_lenient || element.expected.is_some());
        let element = element.ok_or(Fault::StrayWrite)?;
        element.now = value;
        if is_recording {
            element.expected = Some(value);
        }
        Ok(())
    }

    fn element(&mut self, ty: Ty, address: i64) -> Option<&mut Element> {
        if !self.is_recording && !self.is_lenient {
            return self.elements.get_mut(&(ty, address));
        }
        Some(self.elements.entry((ty, address)).or_insert_with(|| {
            let initial = Fingerprint::of((ty, address));
            Element { initial, now: initial, expected: None }
        }))
    }

    /// A worker may overwrite its own buffers in a later iteration, but no iteration may read what another wrote.
    fn share(&mut self, ty: Ty, address: i64, is_write: bool) -> Result<(), Fault> {
        let Some((party, shared_buffers)) = self.party else { return Ok(()) };
        if address >= FIRST_BUFFER + ((shared_buffers as i64) << BUFFER_BITS) {
            return Ok(());
        }
        let users = self.users.entry((ty, address)).or_default();
        let is_other = |other: &Party| match is_write && address >= FIRST_BUFFER {
            true => other.worker != party.worker,
            false => other.iteration != party.iteration,
        };
        if users.writer.iter().chain(users.readers.iter().filter(|_| is_write)).any(is_other) {
            return Err(Fault::Race);
        }
        if is_write {
            users.writer = Some(party);
        } else if users.readers.last() != Some(&party) {
            users.readers.push(party);
        }
        Ok(())
    }
}
