//! Delinearization: sorts accesses into arrays, and turns their addresses back into subscripts.
//!
//! With strides `8*ld` and `8`, the address `p + 8*ld*i + 8*j + 8` has subscripts `(i, j + 1)`. Any such reading is
//! sound once the guard has checked that different subscripts mean different elements.

use super::flat::{Assignment, Flat};
use super::packed::{Packed, row_of};
use super::spans::Use;
use crate::Refusal;
use crate::affine::{Cond, Index, Param, Poly, Sym, implies};
use crate::nest::{Access, Address, Context, Source};
use crate::scalar::Ty;
use itertools::Itertools;
use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};

/// Which accesses count as one array. The guard checks that different arrays do not overlap.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Grouping {
    /// All that start from one pointer.
    ByPointer,
    /// Only those that also start at the same offset: for a pointer that holds several arrays.
    ByOrigin,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ArrayId(Ty, Vec<Poly>);

/// One level of a written array: its elements, or a table of its rows.
#[derive(Clone, Debug)]
struct Level {
    origin: Poly,
    /// From the largest to the size of an element.
    strides: Vec<Poly>,
}

impl Level {
    /// The subscripts for `bytes` past the origin, and what is left over.
    fn divide(&self, mut bytes: Poly) -> (Vec<Poly>, Poly) {
        let take = |stride: &Poly| {
            let subscript;
            (subscript, bytes) = bytes.divide(stride);
            subscript
        };
        (self.strides.iter().map(take).collect(), bytes)
    }

    /// Division takes `a[i*n + n-1-j]` for `(i + 1, -1 - j)`. Where a loop runs along whole rows, that is `(i, n - 1 - j)`.
    fn borrow_rows(&self, subscripts: &mut [Poly], domain: &[Poly], sizes: &BTreeSet<Param>) {
        let firsts = self.divide(self.origin.clone()).0;
        for inner in (1..subscripts.len()).rev() {
            let (length, rest) = self.strides[inner - 1].divide(&self.strides[inner]);
            let is_loop_length =
                rest.is_zero() && length.degree() > 0 && length.params().all(|size| sizes.contains(&size));
            let is_before_row = |first: i128| implies(domain, &(-&subscripts[inner] - first - 1));
            if is_loop_length && firsts[inner].as_constant().is_some_and(is_before_row) {
                (subscripts[inner - 1], subscripts[inner]) = (&subscripts[inner - 1] - 1, &subscripts[inner] + length);
            }
        }
    }
}

/// The subscripts of an access, with its loops and domain.
type Reading = (Vec<Poly>, Vec<Index>, Vec<Poly>);

#[derive(Clone, Debug)]
pub struct Layout {
    grouping: Grouping,
    pointers: BTreeSet<Param>,
    scratch: BTreeSet<Param>,
    /// The parameters in the bounds of loops.
    sizes: BTreeSet<Param>,
    written: BTreeMap<ArrayId, Vec<Level>>,
    /// Those among them that have no levels.
    packed: BTreeMap<ArrayId, Packed>,
    /// Every reading of an element's address that some argument has relied on.
    relied_on: RefCell<BTreeMap<ArrayId, BTreeSet<Reading>>>,
}

const POINTER_BYTES: i128 = 8;
const MAX_UNROLLING: i128 = 16;

impl Layout {
    pub fn new(flat: &Flat, context: &mut Context, grouping: Grouping) -> Result<Layout, Refusal> {
        let pointers = context.params().filter(|(_, info)| info.is_pointer).map(|(param, _)| param).collect();
        let scratch = context.defined().filter(|&param| context.is_scratch(param)).collect();
        let mut layout = Layout {
            grouping,
            pointers,
            scratch,
            sizes: flat.bounds.values().flat_map(|(first, last)| first.params().chain(last.params())).collect(),
            written: BTreeMap::new(),
            packed: BTreeMap::new(),
            relied_on: RefCell::default(),
        };
        let accesses = flat.active().flat_map(Assignment::accesses).unique().collect_vec();
        if accesses
            .iter()
            .flat_map(|access| access.address.levels())
            .any(|offset| !is_linear(offset) && (offset.has_lookups() || row_of(offset).is_none()))
        {
            return Err(Refusal::CounterProduct);
        }
        for write in flat.active().filter_map(|assignment| assignment.target.access()) {
            let array = layout.array(write);
            if layout.written.contains_key(&array) {
                continue;
            } else if accesses.iter().any(|access| layout.array(access) == array && is_packed(access)) {
                let packed = Packed::new(write, |access| layout.array(access) == array, flat, context);
                layout.packed.insert(array.clone(), packed.ok_or(Refusal::UnboundedWrites)?);
                layout.written.insert(array, vec![]);
            } else {
                let peers = accesses.iter().filter(|access| layout.array(access) == array);
                let levels = levels(write, &peers.map(|access| access.address.levels()).collect_vec());
                layout.written.insert(array, levels);
            }
        }
        match accesses.iter().find(|access| layout.is_written(access) && layout.read(access).is_none()) {
            Some(access) => Err(Refusal::BetweenElements { array: access.describe(context) }),
            None => Ok(layout),
        }
    }

    pub fn array(&self, access: &Access) -> ArrayId {
        let levels = access.address.levels();
        let pointers = levels[0].params().filter(|param| self.pointers.contains(param)).collect_vec();
        let is_scratch = pointers.iter().any(|param| self.scratch.contains(param));
        let by_pointer = self.grouping == Grouping::ByPointer || is_scratch;
        let mut key =
            levels.iter().map(|offset| if by_pointer { Poly::default() } else { offset.origin() }).collect_vec();
        if by_pointer {
            let bases = pointers.into_iter().filter(|&param| levels[0].coefficient(param).as_constant() == Some(1));
            key[0] = bases.map(Poly::from).sum();
        }
        ArrayId(access.ty, key)
    }

    pub fn is_written(&self, access: &Access) -> bool {
        self.written.contains_key(&self.array(access))
    }

    pub fn is_scratch(&self, access: &Access) -> bool {
        access.address.root().params().any(|param| self.scratch.contains(&param))
    }

    /// The accesses that the guard must keep apart.
    pub fn uses<'a>(&self, flat: &'a Flat) -> Vec<Use<'a>> {
        let arrays = flat.active().flat_map(Assignment::accesses).map(|access| self.array(access)).sorted().dedup();
        let arrays = &arrays.collect_vec();
        let uses_of = |assignment: &'a Assignment| {
            assignment.accesses().filter(|access| !self.is_scratch(access)).map(move |access| Use {
                array: arrays.binary_search(&self.array(access)).expect("all arrays are listed"),
                is_written: self.is_written(access),
                access,
                loops: &assignment.loops,
                domain: &assignment.domain,
            })
        };
        flat.active().flat_map(uses_of).collect()
    }

    fn read(&self, access: &Access) -> Option<Vec<Vec<Poly>>> {
        let read_level = |(level, offset): (&Level, &Poly)| {
            let (subscripts, rest) = level.divide(offset - &level.origin);
            rest.is_zero().then_some(subscripts)
        };
        self.written.get(&self.array(access))?.iter().zip(access.address.levels()).map(read_level).collect()
    }

    /// Two accesses to a written array reach the same element exactly when their subscripts are equal.
    pub fn subscripts(&self, access: &Access, at: &Assignment) -> Option<Vec<Poly>> {
        if let Some(packed) = self.packed.get(&self.array(access)) {
            return packed.subscripts(access);
        }
        let mut levels = self.read(access)?;
        for (level, subscripts) in self.written[&self.array(access)].iter().zip(&mut levels) {
            level.borrow_rows(subscripts, &at.domain, &self.sizes);
        }
        if !self.is_scratch(access) {
            let mut relied_on = self.relied_on.borrow_mut();
            relied_on.entry(self.array(access)).or_default().insert((
                levels.concat(),
                at.loops.clone(),
                at.domain.clone(),
            ));
        }
        Some(levels.concat())
    }

    /// Statements count their rows in other ways than the nest. From here on any two accesses to a packed array may meet.
    pub fn forget_packed_rows(&mut self) {
        self.packed.clear();
    }

    /// A dense temporary array with an element for each value of `axes` in `domain`.
    pub fn add_scratch(&mut self, ty: Ty, axes: &[Index], domain: &[Poly], context: &mut Context) -> Option<Access> {
        let range = |&axis: &Index| context.range(axis, domain).map(|(first, last)| (axis, first, last));
        let ranges = axes.iter().map(range).collect::<Option<Vec<_>>>()?;
        let (base, access) = dense_scratch(ty, &ranges, context);
        let strides =
            axes.iter().map(|&axis| access.address.offset.coefficient(axis)).filter(|stride| !stride.is_zero());
        self.pointers.insert(base);
        self.scratch.insert(base);
        self.written.insert(self.array(&access), vec![Level { origin: base.into(), strides: strides.collect() }]);
        Some(access)
    }

    pub fn assume_subscripts_are_unique(self, context: &mut Context) -> Result<(), Refusal> {
        for (array, readings) in self.relied_on.into_inner() {
            let mut positions = 0..;
            for level in &self.written[&array] {
                let mut dimensions = vec![];
                for (stride, position) in level.strides.iter().zip(&mut positions) {
                    let width = width(&readings, position, context).ok_or(Refusal::UnboundedWrites)?;
                    dimensions.extend((!width.is_zero()).then_some((stride, width)));
                }
                dimensions.reverse();
                let element = level.strides.last().expect("the last stride is the element's size");
                context.assume(do_not_overlap(element, &dimensions));
            }
        }
        Ok(())
    }
}

/// Whether no term multiplies two indices or lookups.
fn is_linear(offset: &Poly) -> bool {
    offset.terms().all(|term| varying(term.0).count() < 2)
}

fn is_packed(access: &Access) -> bool {
    !access.address.levels().into_iter().all(is_linear)
}

fn varying(monomial: &[Sym]) -> impl Iterator<Item = Sym> {
    monomial.iter().copied().filter(|symbol| !matches!(symbol, Sym::Param(_)))
}

/// The stride of each lookup, and of each index outside those.
fn strides_in(offset: &Poly) -> Vec<Poly> {
    let direct = offset.map_lookups(&|_| Poly::default());
    let of_indices = direct.indices().map(|index| direct.coefficient(index));
    of_indices.chain(offset.lookups().map(|lookup| offset.coefficient(lookup))).map(|it| it.magnitude()).collect()
}

/// A new temporary array and its element, for each index from its first value to its last.
pub fn dense_scratch(ty: Ty, ranges: &[(Index, Poly, Poly)], context: &mut Context) -> (Param, Access) {
    let (mut offset, mut count) = (Poly::default(), Poly::from(1));
    for (axis, first, last) in ranges.iter().rev().filter(|(_, first, last)| first != last) {
        // Each stride is a parameter of its own, so that `read` cannot mistake one dimension for another.
        let elements = if offset.is_zero() { count.clone() } else { context.derive(Source::Alias(count.clone())) };
        offset = offset + elements * ty.bytes() * (Poly::from(*axis) - first);
        count = count * (last - first + 1);
    }
    let base = context.scratch(count * ty.bytes());
    (base, Access { ty, address: Address::from(offset + base) })
}

/// The dimensions of an array, from the strides of its accesses.
fn levels(write: &Access, accesses: &[Vec<&Poly>]) -> Vec<Level> {
    let offsets = write.address.levels();
    let level = |(depth, offset): (usize, &&Poly)| {
        let element = Poly::from(if depth + 1 == offsets.len() { write.ty.bytes() } else { POINTER_BYTES });
        let seen = accesses.iter().flat_map(|levels| strides_in(levels[depth]));
        let larger = seen.filter(|stride| stride.scale() > element.scale());
        let mut strides =
            larger.unique().sorted_by_key(|stride| (stride.scale(), stride.terms().count())).collect_vec();
        // Rows that are unrolled in pairs show their own stride only as the gap between two accesses.
        let gaps = accesses.iter().map(|levels| (levels[depth].origin() - offset.origin()).magnitude());
        let is_unrolled = |gap: &Poly| {
            gap.scale() > element.scale() && (2..=MAX_UNROLLING).any(|times| strides.contains(&(gap * times)))
        };
        if let Some(row) = gaps
            .filter(|gap| gap.degree() > 0 && is_unrolled(gap))
            .min_by_key(Poly::scale)
            .filter(|row| !strides.contains(row))
        {
            strides.insert(strides.partition_point(|stride| stride.scale() < row.scale()), row);
        }
        strides.insert(0, element.clone());
        // The step of an unrolled loop is no dimension: its remainder loop goes on in the same one.
        let has_inner_index = |stride: &Poly| {
            accesses.iter().any(|levels| {
                let own = strides_in(levels[depth]);
                own.contains(stride) && own.iter().any(|other| other.scale() < stride.scale())
            })
        };
        let is_short = |stride: &Poly| (2..=MAX_UNROLLING).any(|times| *stride == &element * times);
        strides.retain(|stride| !is_short(stride) || has_inner_index(stride));
        // A diagonal's stride is the sum of two dimensions, not a third.
        let all = strides.clone();
        strides.retain(|stride| !all.iter().tuple_combinations().any(|(a, b)| a + b == *stride));
        strides.reverse();
        Level { origin: offset.origin(), strides }
    };
    offsets.iter().enumerate().map(level).collect()
}

/// The distance between the least and the greatest subscript at `position`.
fn width(readings: &BTreeSet<Reading>, position: usize, context: &mut Context) -> Option<Poly> {
    let mut hull: Option<(Poly, Poly)> = None;
    for (subscripts, loops, domain) in readings {
        let low = context.lower_bound(&subscripts[position], loops, domain)?;
        let high = context.upper_bound(&subscripts[position], loops, domain)?;
        hull = Some(match hull {
            Some((least, greatest)) => (context.min(&least, &low), context.max(&greatest, &high)),
            None => (low, high),
        });
    }
    hull.map(|(least, greatest)| greatest - least)
}

/// Each stride steps over all that the smaller ones cover. `dimensions` holds strides and widths, smallest first.
fn do_not_overlap(element: &Poly, dimensions: &[(&Poly, Poly)]) -> Cond {
    let in_order = |order: Vec<&(&Poly, Poly)>| {
        let mut covered = element.clone();
        let steps_over = |(stride, width): &(&Poly, Poly)| {
            let cond = Cond::at_least(*stride, &covered);
            covered = &covered + *stride * width;
            cond
        };
        Cond::All(order.into_iter().map(steps_over).collect())
    };
    let degrees = dimensions.iter().map(|(stride, _)| stride.degree()).filter(|&degree| degree > 0);
    if degrees.clone().all_unique() || dimensions.len() > 4 {
        return in_order(dimensions.iter().collect());
    }
    // Only the running program knows which of two strides is the larger.
    Cond::Any(dimensions.iter().permutations(dimensions.len()).map(in_order).collect())
}

impl Access {
    /// How a remark refers to the array.
    pub fn describe(&self, context: &Context) -> String {
        match context.base(self.address.root()) {
            Some(base) if context.is_scratch(base) => "a variable".into(),
            base => match base.and_then(|base| {
                let path = context.spelling(base).map(|spelling| &spelling.path).filter(|path| !path.is_empty());
                path.or(context.info(base).name.as_ref())
            }) {
                Some(name) => format!("the array '{name}'"),
                None => "an array".into(),
            },
        }
    }
}
