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
}

impl Fallback {
    /// Each with its words in a trace.
    pub const ALL: [(Fallback, &str); 7] = [
        (Fallback::TooSmall, "too small to gain"),
        (Fallback::OutOfRange, "a size, stride or flag is out of range"),
        (Fallback::ArraysOverlap, "arrays overlap"),
        (Fallback::RowsOverlap, "rows overlap"),
        (Fallback::UsesErrno, "it reads or writes errno"),
        (Fallback::NoMemory, "out of memory"),
        (Fallback::LargeScratch, "a kernel would need much memory"),
    ];

    pub fn code(self) -> i128 {
        self as i128
    }
}
