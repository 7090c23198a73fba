//! The functions of the fixed runtime, in `src/c/runtime`, that loops may call.

use super::{Call, Callee, Data, Type};
use crate::scalar::Ty;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Routine {
    /// The bytes in the widest vector that the processor has.
    VectorBytes,
    /// How many bytes of packed panels the second-level cache holds comfortably.
    PanelBudget,
    Threads,
    /// Whether its argument is 1 and no other call of CBLAS is under way. If so, `LeaveBlas` must follow.
    EnterBlas,
    LeaveBlas,
    /// `c += alpha * a * b` by rows: whether `a` and `b` are transposed, `m`, `n`, `k`, `alpha`, and each array with its
    /// leading dimension.
    Gemm(Ty),
    /// The same for vectors: whether `a` is transposed, its rows and columns as stored, `alpha`, and the arrays.
    Gemv(Ty),
    /// Rounds down, by a positive divisor.
    FloorDiv,
    ErrnoAddress,
    /// Fills the numbered entry of a list of ranges: start, end, the row pointer's place, array, whether it is written.
    ListRange,
    /// Of such a list and its length: 1 or 0, or -1 if sorting it would take more than so many steps.
    RangesAreApart,
    /// This and the rest take the state of a watched call first. It notes the path that the call takes.
    Took,
    /// Lists an element that the nest writes: its address, its bytes, whether it is a float.
    Keep,
    NoteSize,
    /// Sets the listed elements aside, and returns whether there was memory for that.
    StartKernel,
    /// Puts them back, unless the kernel gave this fallback.
    EndKernel,
}

use Routine::*;

const NAMES: [(Routine, &str); 18] = [
    (VectorBytes, "vector_bytes"),
    (PanelBudget, "panel_budget"),
    (Threads, "available_threads"),
    (EnterBlas, "enter_blas"),
    (LeaveBlas, "leave_blas"),
    (Gemm(Ty::F32), "gemm_f32"),
    (Gemm(Ty::F64), "gemm_f64"),
    (Gemv(Ty::F32), "gemv_f32"),
    (Gemv(Ty::F64), "gemv_f64"),
    (FloorDiv, "floor_div"),
    (ErrnoAddress, "errno_address"),
    (ListRange, "list_range"),
    (RangesAreApart, "ranges_are_apart"),
    (Took, "stagg_took_v1"),
    (Keep, "stagg_keep_v1"),
    (NoteSize, "stagg_note_size_v1"),
    (StartKernel, "stagg_start_kernel_v1"),
    (EndKernel, "stagg_end_kernel_v1"),
];

impl Routine {
    pub fn name(self) -> &'static str {
        NAMES.iter().find(|entry| entry.0 == self).expect("CBLAS takes only floats").1
    }

    pub fn named(name: &str) -> Option<Routine> {
        NAMES.iter().find(|entry| entry.1 == name).map(|entry| entry.0)
    }

    pub fn parameter_types(self) -> Vec<Type> {
        let blas =
            |sizes, ty| [vec![Type::Size; sizes], vec![Type::Data(ty, 1)], [Type::Pointer, Type::Size].repeat(3)];
        match self {
            VectorBytes | PanelBudget | Threads | LeaveBlas | ErrnoAddress => vec![],
            EnterBlas => vec![Type::Size],
            Gemm(ty) => blas(5, ty).concat(),
            Gemv(ty) => blas(3, ty).concat(),
            FloorDiv => vec![Type::Size; 2],
            ListRange => [vec![Type::Pointer], vec![Type::Size; 6]].concat(),
            RangesAreApart => vec![Type::Pointer, Type::Size, Type::Size],
            Took | NoteSize | EndKernel => vec![Type::Pointer, Type::Size],
            Keep => vec![Type::Pointer, Type::Pointer, Type::Size, Type::Size],
            StartKernel => vec![Type::Pointer],
        }
    }

    pub fn has_result(self) -> bool {
        !matches!(self, LeaveBlas | Gemm(_) | Gemv(_) | ListRange | Took | Keep | NoteSize | EndKernel)
    }

    pub fn call(self, arguments: impl IntoIterator<Item = Data>) -> Call {
        Call { callee: Callee::Runtime(self), arguments: arguments.into_iter().collect() }
    }
}
