//! The work that one nest may cost. It is counted in steps, so that the object does not depend on the machine's speed
//! or on the cache. Each price is set so that a step takes at most about a microsecond.

use crate::Refusal;
use crate::limits::MAX_NEST_STEPS;
use std::cell::Cell;

#[derive(Clone, Debug)]
pub struct Budget {
    left: Cell<u64>,
}

impl Budget {
    pub fn for_nest() -> Budget {
        Budget::of(MAX_NEST_STEPS)
    }

    pub fn of(steps: u64) -> Budget {
        Budget { left: Cell::new(steps) }
    }

    pub fn left(&self) -> u64 {
        self.left.get()
    }

    /// Counts work that is being done, and returns whether more may follow.
    pub fn spend(&self, steps: u64) -> bool {
        self.left.set(self.left().saturating_sub(steps));
        self.left() > 0
    }

    /// Pays beforehand for work that cannot be stopped halfway, or refuses it and pays nothing.
    pub fn reserve(&self, steps: u64, refusal: Refusal) -> Result<(), Refusal> {
        if steps >= self.left() {
            return Err(refusal);
        }
        self.spend(steps);
        Ok(())
    }

    /// Gives `work` this percentage of what is left, so that its failure leaves something for the next attempt.
    pub fn share<T>(&self, percent: u64, work: impl FnOnce(&Budget) -> T) -> T {
        self.at_most(self.left() * percent / 100, work)
    }

    pub fn at_most<T>(&self, steps: u64, work: impl FnOnce(&Budget) -> T) -> T {
        let allowed = steps.min(self.left());
        let part = Budget::of(allowed);
        let result = work(&part);
        self.spend(allowed - part.left());
        result
    }
}
