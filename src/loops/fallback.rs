//! Why a call runs the original loop. Generated functions return these as numbers, and 0 if they have done the work.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fallback {
    TooSmall = 1,
    OutOfRange,
    ArraysOverlap,
    RowsOverlap,
    UsesErrno,
    NoMemory,
    LargeScratch,
    SkipsMuch,
    HugeValue,
}

impl Fallback {
    /// Each with its words in a trace. Profiles store their order, so a new one goes at the end.
    pub const ALL: [(Fallback, &str); 9] = [
        (Fallback::TooSmall, "too small to gain"),
        (Fallback::OutOfRange, "a size, stride or flag is out of range"),
        (Fallback::ArraysOverlap, "arrays overlap"),
        (Fallback::RowsOverlap, "rows overlap"),
        (Fallback::UsesErrno, "it reads or writes errno"),
        (Fallback::NoMemory, "out of memory"),
        (Fallback::LargeScratch, "a kernel would need much memory"),
        (Fallback::SkipsMuch, "its tests on data skip much of the work, or all that touches some element"),
        (Fallback::HugeValue, "a complex operand is huge, infinite or NaN"),
    ];

    pub fn code(self) -> i128 {
        self as i128
    }
}
