use itertools::iproduct;
use proptest::prelude::*;
use stagg_core::affine::{Index, Poly, Sym, feasible, project};

fn linear([a, b, c, constant]: [i128; 4]) -> Poly {
    Poly::from(Index(0)) * a + Poly::from(Index(1)) * b + Poly::from(Index(2)) * c + constant
}

fn holds(system: &[Poly], point: [i128; 3]) -> bool {
    let value = |symbol| if let Sym::Index(index) = symbol { Some(point[index.0]) } else { None };
    system.iter().all(|poly| poly.evaluate(&value).unwrap() >= 0)
}

#[test]
fn an_odd_number_is_never_even() {
    let difference = linear([2, -2, 0, 1]);
    assert!(!feasible([&difference, &-&difference]));
}

#[test]
fn offsets_near_a_long_row_belong_to_the_next_row_but_not_those_in_a_short_one() {
    let divide = |offset: i128, stride: i128| Poly::from(offset).divide(&stride.into());
    assert_eq!(divide(7992, 8000), (1.into(), (-8).into()));
    assert_eq!(divide(24, 32), (0.into(), 24.into()));
}

proptest! {
    #[test]
    fn a_system_with_a_solution_is_never_ruled_out(rows in prop::collection::vec([-4..=4i128, -4..=4, -4..=4, -9..=9], 1..7)) {
        let system: Vec<Poly> = rows.into_iter().map(linear).collect();
        let has_solution = iproduct!(-5..=5, -5..=5, -5..=5).any(|(x, y, z)| holds(&system, [x, y, z]));
        prop_assert!(feasible(&system) || !has_solution);
    }

    #[test]
    fn projection_is_exact(rows in prop::collection::vec([-2..=2i128, -2..=2, -1..=1, -5..=5], 1..6), x in -3..=3i128, y in -3..=3i128) {
        let system: Vec<Poly> = rows.into_iter().map(linear).collect();
        let shadow = project(&system, Index(2)).unwrap();
        prop_assert_eq!(holds(&shadow, [x, y, 0]), (-20..=20).any(|z| holds(&system, [x, y, z])));
    }

    #[test]
    fn division_leaves_the_rest(a in [-50..50i128, -50..50, -50..50, -50..50], b in [-9..9i128, -9..9, 1..9, -9..9]) {
        let (dividend, divisor) = (linear(a) * linear(b) + linear(a), linear(b));
        let (quotient, remainder) = dividend.divide(&divisor);
        prop_assert_eq!(quotient * divisor + remainder, dividend);
    }
}
