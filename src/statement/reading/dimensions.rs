//! The dimensions that an array most likely has in the source. Any choice gives true subscripts; a good one gives the
//! source's own.

use crate::affine::{Index, Param, Poly};
use crate::nest::{Context, Dimension, Source};
use itertools::Itertools;

/// Up to this multiple of a smaller stride, a stride is a step along that dimension: `x(2*i)`.
const MAX_STEP: i128 = 16;

/// The stride of an axis in one access, and its extent.
type Step = (Poly, Poly);

/// From the largest down to `element`, as are all strides here. `None` unless the type gives several.
pub fn declared_strides(declared: &[Dimension], element: i128) -> Option<Vec<Poly>> {
    let lengths = declared.get(1..)?.iter().map(|dimension| dimension.length.filter(|&length| length > 1));
    let lengths = lengths.collect::<Option<Vec<_>>>().filter(|lengths| !lengths.is_empty())?;
    let stride =
        |nth: usize| Some(lengths[nth..].iter().try_fold(element, |bytes, &length| bytes.checked_mul(length))?.into());
    (0..=lengths.len()).map(stride).collect()
}

/// From the bytes that accesses lie past the array's start, each with the extents of its axes. `rank` is 0
/// unless the type declares one.
pub fn strides(offsets: &[(&Poly, &[Poly])], element: i128, rank: usize, context: &Context) -> Vec<Poly> {
    let steps = |(bytes, extents): &(&Poly, &[Poly])| {
        let step = |axis: Index| (bytes.coefficient(axis).magnitude(), context.with_literals(&extents[axis.0]));
        bytes.indices().map(step).collect_vec()
    };
    let steps = offsets.iter().map(steps).collect_vec();
    let is_beside = |stride: &Poly, is_inner: &dyn Fn(&Step) -> bool| {
        let with_it = steps.iter().filter(|own| own.iter().any(|step| step.0 == *stride));
        with_it.flatten().any(|other| other.0.scale() < stride.scale() && is_inner(other))
    };
    let of_row = |stride: &Poly| {
        let is_row = |row: &Poly| row.degree() > 0 && is_beside(stride, &|(step, extent)| step * extent == *row);
        let has_own_length = is_beside(stride, &|(_, extent)| extent.params().any(|size| stride.mentions(size)));
        // A diagonal or a band goes on by a row and one more element.
        let is_diagonal =
            stride.terms().map(|term| term.1).eq([element; 2]) && stride.constant_term() > 0 && !has_own_length;
        let part = (2..=MAX_STEP).filter_map(|times| stride.divide_exactly(times)).find(is_row);
        part.unwrap_or_else(|| stride - if is_diagonal { element } else { 0 })
    };
    let all = steps.iter().flatten().map(|step| of_row(&step.0)).chain([element.into()]).unique().collect_vec();
    let is_step = |stride: &Poly| {
        let is_multiple = |(smaller, times): (&Poly, i128)| {
            let fits = |(step, extent): &Step| step == smaller && extent.as_constant().is_some_and(|n| n <= times);
            *stride == smaller * times && !is_beside(stride, &fits)
        };
        all.iter().cartesian_product(2..=MAX_STEP).any(is_multiple)
            || all.iter().tuple_combinations().any(|(a, b)| a + b == *stride && a.degree() > 0)
    };
    // Of two that look alike, a descriptor has the smaller first.
    let order = |stride: &Poly| (stride.scale(), stride.params().map(|param| place_of(param, context)).max());
    let larger = all.iter().filter(|stride| stride.scale() > (0, element) && !is_step(stride));
    let mut strides = larger.sorted_by_key(|stride| order(stride)).rev().cloned().chain([element.into()]).collect_vec();

    let outermost = || offsets.iter().map(|(bytes, _)| bytes.divide(&strides[0]));
    let is_named = |param: Param| context.info(param).name.is_some() || context.spelling(param).is_some();
    // A vector with an increment, or a window with a stride.
    let within_rows =
        |bytes: &Poly| strides[..strides.len() - 1].iter().fold(bytes.clone(), |rest, stride| rest.divide(stride).1);
    let has_rows = offsets.iter().any(|(bytes, _)| !within_rows(bytes).is_invariant());
    let has_increments =
        strides[..strides.len() - 1].iter().all(|stride| stride.degree() > 0 && stride.params().all(is_named));
    let counts_elements = strides.iter().all(|stride| stride.divide_exactly(element).is_some());
    if counts_elements && (rank == 1 || rank == 0 && has_increments && !has_rows) {
        return vec![element.into()];
    }
    // A column or a plane that no index selects shows as so many times a length.
    let origins = outermost().map(|(steps, _)| steps.origin()).collect_vec();
    let terms = || origins.iter().flat_map(Poly::terms).map(|term| term.0);
    let uses = |length: &Param| terms().filter(|term| term.contains(&(*length).into())).count();
    let multiplied = terms().filter(|term| term.len() > 1).flat_map(|term| Poly::term(term, 1).params().collect_vec());
    let length = strides[0].params().find(|length| uses(length) > 0).or(multiplied.max_by_key(uses));
    if let Some(length) = length.filter(|_| strides.len() < rank) {
        strides.insert(0, &strides[0] * length);
    }
    strides
}

fn place_of(param: Param, context: &Context) -> i128 {
    match &context.info(param).source {
        Source::Load(address) => address.constant_term(),
        Source::Input(number) => *number as i128,
        _ => param.0 as i128,
    }
}

/// The subscripts for so many bytes, unless some are left over.
pub fn divided(bytes: &Poly, strides: &[Poly]) -> Option<Vec<Poly>> {
    let mut rest = bytes.is_affine().then(|| bytes.clone())?;
    let take = |stride: &Poly| {
        let subscript;
        (subscript, rest) = rest.divide(stride);
        subscript
    };
    let mut subscripts = strides.iter().map(take).collect_vec();
    // Division takes `a[i*n + n-1-j]` for `(i + 1, -1 - j)`.
    for inner in (1..strides.len()).rev() {
        let (length, uneven) = strides[inner - 1].divide(&strides[inner]);
        if uneven.is_zero() && subscripts[inner].constant_term() < 0 && subscripts[inner].terms().all(|term| term.1 < 0)
        {
            (subscripts[inner - 1], subscripts[inner]) = (&subscripts[inner - 1] - 1, &subscripts[inner] + length);
        }
    }
    rest.is_zero().then_some(subscripts)
}
