//! Fourier-Motzkin elimination on systems `poly >= 0`, with each monomial taken as an unknown of its own.

use super::{Index, Poly, Sym};
use itertools::Itertools;
use std::collections::BTreeMap;

const MAX_ROWS: usize = 400;

/// The coefficients of the unknowns, and the tightest constant seen with them.
type System = BTreeMap<Vec<i128>, i128>;

/// `false` is a proof that there is no integer solution; `true` proves nothing.
pub fn feasible<'a>(constraints: impl IntoIterator<Item = &'a Poly>) -> bool {
    let constraints = constraints.into_iter().collect_vec();
    let monomials = constraints.iter().flat_map(|poly| poly.terms()).map(|term| term.0);
    let unknowns: Vec<&[Sym]> = monomials.filter(|monomial| !monomial.is_empty()).sorted().dedup().collect();
    let mut system = System::new();
    for poly in constraints {
        let mut row = vec![0; unknowns.len()];
        for (monomial, coefficient) in poly.terms() {
            if let Ok(column) = unknowns.binary_search(&monomial) {
                row[column] = coefficient;
            }
        }
        if !insert(&mut system, row, poly.constant_term()) {
            return false;
        }
    }
    while let Some(column) = cheapest_column(&mut system, unknowns.len()).filter(|_| system.len() <= MAX_ROWS) {
        let (involved, mut rest): (System, System) = system.into_iter().partition(|(row, _)| row[column] != 0);
        let (lower, upper): (Vec<_>, Vec<_>) = involved.iter().partition(|(row, _)| row[column] > 0);
        for ((a, &a_constant), (b, &b_constant)) in lower.into_iter().cartesian_product(upper) {
            let combine = |x: i128, y: i128| x.checked_mul(-b[column])?.checked_add(y.checked_mul(a[column])?);
            let row = a.iter().zip(b).map(|(&x, &y)| combine(x, y)).collect::<Option<Vec<_>>>();
            // Dropping a row that overflows only weakens the system.
            if let Some((row, constant)) = row.zip(combine(a_constant, b_constant))
                && !insert(&mut rest, row, constant)
            {
                return false;
            }
        }
        system = rest;
    }
    true
}

/// Whether the constraints prove `claim >= 0`.
pub fn implies<'a>(constraints: impl IntoIterator<Item = &'a Poly>, claim: &Poly) -> bool {
    let denial = -claim - 1;
    let mut system = constraints.into_iter().collect_vec();
    // Most claims are about a value that nothing bounds on that side.
    let is_bounded = |(monomial, c): (&[Sym], i128)| {
        let mut terms = system.iter().flat_map(|poly| poly.terms());
        monomial.is_empty() || terms.any(|(other, d)| other == monomial && d.signum() == c.signum())
    };
    if !claim.terms().all(is_bounded) {
        return false;
    }
    system.push(&denial);
    !feasible(system)
}

/// The constraints under which some `index` satisfies `constraints`; `None` unless its coefficients are all 1 or -1,
/// because only then is the answer exact.
pub fn project(constraints: &[Poly], index: Index) -> Option<Vec<Poly>> {
    let with = |c: i128| constraints.iter().filter(move |poly| poly.coefficient(index).as_constant() == Some(c));
    if with(0).chain(with(1)).chain(with(-1)).count() < constraints.len() {
        return None;
    }
    let combined = with(1).cartesian_product(with(-1)).map(|(lower, upper)| lower + upper);
    Some(with(0).cloned().chain(combined).filter(|poly| poly.as_constant().is_none_or(|c| c < 0)).unique().collect())
}

/// Adds a row, tightened to integers. Returns `false` if it is a contradiction.
fn insert(system: &mut System, row: Vec<i128>, constant: i128) -> bool {
    let divisor = row.iter().fold(0, |divisor, &coefficient| gcd(divisor, coefficient.abs()));
    if divisor == 0 {
        return constant >= 0;
    }
    let tightest = system.entry(row.iter().map(|coefficient| coefficient / divisor).collect()).or_insert(i128::MAX);
    *tightest = constant.div_euclid(divisor).min(*tightest);
    true
}

/// First drops the rows of the unknowns that are bounded on one side only, since those can always be met.
fn cheapest_column(system: &mut System, columns: usize) -> Option<usize> {
    loop {
        let (mut sides, rows) = (vec![[0; 2]; columns], system.len());
        for (column, &coefficient) in system.keys().flat_map(|row| row.iter().enumerate()).filter(|entry| *entry.1 != 0)
        {
            sides[column][usize::from(coefficient < 0)] += 1;
        }
        let pairs = sides.iter().map(|[lower, upper]| lower * upper).collect::<Vec<usize>>();
        system.retain(|row, _| row.iter().zip(&pairs).all(|(&coefficient, &pairs)| coefficient == 0 || pairs > 0));
        if system.len() == rows {
            return (0..columns).filter(|&column| pairs[column] > 0).min_by_key(|&column| pairs[column]);
        }
    }
}

fn gcd(a: i128, b: i128) -> i128 {
    if b == 0 { a } else { gcd(b, a % b) }
}
