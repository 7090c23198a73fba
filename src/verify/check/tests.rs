//! The outcomes of tests on data. Most stay unknown, and a `select` is then one more operation. Where they steer
//! control, a hash of each test settles it, for the nest and for the tuned loops alike.

use crate::scalar::{Fingerprint, Op, Relation, Ty, Value};
use foldhash::HashMap;

/// No hash is this small but by a negligible chance.
const SMALL: i64 = 1 << 20;

#[derive(Default)]
pub struct Tests {
    /// How many in a hundred hold. `None` leaves them unknown.
    pub percent: Option<u64>,
    settled: HashMap<Fingerprint, bool>,
}

impl Tests {
    pub fn new(percent: Option<u64>) -> Tests {
        Tests { percent, settled: HashMap::default() }
    }

    pub fn outcome(&self, test: Fingerprint) -> Option<bool> {
        match test.as_whole() {
            known @ (0 | 1) => Some(known == 1),
            _ => self.percent.and_then(|_| self.settled.get(&test).copied()),
        }
    }

    /// For the nest's own tests.
    pub fn settle(&mut self, test: Fingerprint) -> Option<bool> {
        self.outcome(test).or_else(|| {
            let holds = test.as_whole().unsigned_abs() % 100 < self.percent?;
            Some(*self.settled.entry(test).or_insert(holds))
        })
    }
}

/// The result of comparing counts and flags, or a value with itself.
pub fn compare(op: Op, ty: Ty, arguments: &[Fingerprint]) -> Option<Fingerprint> {
    let (Op::Compare(relation), &[a, b], false) = (op, arguments, ty.is_float()) else { return None };
    let small = |side: Fingerprint| Some(side.as_whole()).filter(|number| number.abs() < SMALL);
    let numbers =
        if a == b && matches!(relation, Relation::Eq | Relation::Ne) { [0; 2] } else { [small(a)?, small(b)?] };
    Some(Fingerprint::whole(op.apply(&numbers.map(|number| Value::int(ty, number.into()))).bits() as i64))
}
