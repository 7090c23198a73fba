//! Why a nest is left alone.

use crate::limits::*;
use crate::scalar::{Op, Value};

/// Each prints as a clause in the user's terms: "it calls 'puts'".
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Refusal {
    // The function, or the user's choice.
    #[error("the function is marked optnone")]
    OptNone,
    #[error("the function is optimized for size")]
    ForSize,
    #[error("the function uses strict floating point")]
    StrictFloats,
    #[error("the function may not use vector registers")]
    NoVectorRegisters,
    #[error("the function is instrumented by a sanitizer")]
    Sanitized,
    #[error("kernels exist only for x86-64 and AArch64, with 64-bit pointers and not on Windows")]
    UnknownTarget,
    #[error("the build turns off the vector unit")]
    NoVectorUnit,
    #[error("its function is not among STAGG_ONLY_FUNCTIONS")]
    Unlisted,
    #[error("its function is opted out")]
    OptedOut,
    #[error("it is the fallback of a nest that has been rewritten")]
    Fallback,

    // Operations.
    #[error("it calls '{0}', which is neither inlined nor a known math function")]
    Calls(String),
    #[error("it makes an indirect call or has inline assembly")]
    IndirectCall,
    #[error("it declares an array of variable length")]
    LocalArray,
    #[error("it uses {0}")]
    Operation(String),
    #[error("it uses values of the type {0}")]
    Type(String),
    #[error("it uses a value of a type that we do not handle")]
    UnknownType,
    #[error("it uses a value that we cannot follow")]
    UnknownValue,
    #[error("it loads or stores single bits")]
    SingleBits,
    #[error("it makes a volatile or atomic access")]
    Volatile,
    #[error("it indexes into vector types")]
    VectorIndex,
    #[error("it has a comparison of floats that we do not handle")]
    OddComparison,
    #[error("it multiplies complex numbers whose size we cannot bound, and C takes another way if they overflow")]
    UnboundedProduct,
    #[error("it stores or returns pointers")]
    PointersAsData,
    #[error("it computes with a loop counter's value")]
    CounterAsData,
    #[error("it fills or copies part of an element")]
    PartialElement,
    #[error("it fills memory with a byte that is not a constant")]
    VariableFill,
    #[error("the rounding of its sum is up to this target's vectorizer; -ffp-contract=off or fp=reassoc settles it")]
    UnsettledSum,
    #[error("we cannot tell whether this target fuses multiplications with additions")]
    UnknownFusion,
    #[error("the rounding of its math calls is up to the vectorizer, because of -fveclib")]
    VectorLibrary,

    // Control flow.
    #[error("it has a switch or another jump that we do not follow")]
    Switch,
    #[error("it is entered or repeated by a jump that we do not follow")]
    Irreducible,
    #[error("its control flow is too tangled")]
    Tangled,
    #[error("it has no single test that ends it")]
    NoExitTest,
    #[error("it can end early, through a break, return or goto")]
    LeavesEarly,
    #[error("it may throw an exception")]
    Throws,
    #[error("its trip count is not known when it starts")]
    NotCounted,
    #[error("one of its loops never runs")]
    EmptyLoop,
    #[error("a part of it never runs")]
    DeadPart,
    #[error("a test on a counter is too complex")]
    ComplexTest,

    #[error("whether an inner loop runs depends on values that the nest itself computes")]
    LoopOnData,
    #[error("it {} {array} only for some of the values that it computes", if *is_write { "writes" } else { "reads" })]
    AccessOnData { array: String, is_write: bool },

    #[error("it calls a math function only for some values")]
    CallOnData,
    #[error("it divides only for some values")]
    DivisionOnData,

    // Subscripts and bounds.
    #[error("a subscript or a bound is not a linear function of the loop counters")]
    Irregular,
    #[error("a subscript or a bound does not advance by a fixed step")]
    NoClosedForm,
    #[error("a loop or a subscript depends on a comparison of array values")]
    SizeOnComparison,
    #[error("a subscript or a bound depends on array values")]
    SizeOnData,
    #[error("a subscript or a bound depends on a float")]
    SizeOnFloat,
    #[error("a subscript or a bound changes by a test on a counter")]
    SizeOnCounterTest,
    #[error("a subscript or a bound depends on data, and is no sum of entries from flat arrays of integers")]
    LoadedSubscript,
    #[error("a test on data decides whether a subscript or a bound is read from its array")]
    TestedSubscript,
    #[error("it writes an array from which it reads subscripts or bounds")]
    WrittenSubscripts,
    #[error("it reads a subscript or a bound from an array, and sparse nests were not asked for")]
    SparseIsOff,
    #[error("its ragged rows or scattered stores are not those of one matrix in CSR, CSC or COO")]
    NoFormat,
    #[error("a size is read from memory that the loop does not always reach")]
    UnreachedLoad,
    #[error("an index or a size wraps around its type")]
    Wraps,
    #[error("an unsigned size is huge")]
    HugeSize,
    #[error("it computes with a row pointer, so its rows may differ in length")]
    RaggedRows,
    #[error("a counter's minimum or maximum is neither a bound of a loop nor the subscript of an input")]
    StrayMinimum,
    #[error("a subscript multiplies two loop counters, and is not that of a packed triangle")]
    CounterProduct,
    #[error("an address is not an offset from one pointer")]
    NoBase,
    #[error("a loop bound is a multiple of an outer counter")]
    ScaledBound,
    #[error("its loop bounds are neither rectangular nor triangular")]
    OddShape,

    // MLIR's loops.
    #[error("a loop counts in another type than index")]
    NotIndex,
    #[error("a subscript or a bound divides")]
    DividedSize,
    #[error("a memref has a layout or a memory space of its own")]
    OwnLayout,
    #[error("it compares its counter as unsigned")]
    UnsignedCounter,
    #[error("a bound is the least or the greatest of several")]
    SeveralBounds,
    #[error("a loop's step is not a constant that we can follow")]
    VariableStep,

    // Dependences and effects.
    #[error("iterations depend on each other through {array}, so they cannot be reordered")]
    Recurrence { array: String },
    #[error("{array} is accessed between its elements")]
    BetweenElements { array: String },
    #[error("the extent of {array} has no simple bounds")]
    UnboundedArray { array: String },
    #[error("the subscripts of an array that it writes have no simple bounds")]
    UnboundedWrites,
    #[error("different iterations reach the same elements, or an index wraps around")]
    AlwaysOverlaps,
    #[error("it stores nothing and computes no sum")]
    NoEffect,
    #[error("a kernel would skip math calls whose values are unused, which could change errno")]
    DropsCalls,
    #[error("reordering its math calls could change errno; -fno-math-errno allows that")]
    ReordersCalls,
    #[error("it needs temporary memory, and the build allows no library calls")]
    NeedsHeap,

    // Limits.
    #[error("its function has more than {MAX_FUNCTION_INSTRUCTIONS} instructions")]
    HugeFunction,
    #[error("its function has {MAX_FUNCTION_NESTS} lifted nests already")]
    ManyNests,
    #[error("it is more than {MAX_DEPTH} loops deep")]
    TooDeep,
    #[error("it has more than {MAX_INSTRUCTIONS} instructions")]
    ManyInstructions,
    #[error("it has more than {MAX_STATEMENTS} statements")]
    ManyStatements,
    #[error("an expression has more than {MAX_EXPRESSION} operators and operands")]
    LongExpression,
    #[error("its arrays need more than {MAX_OVERLAP_TESTS} tests for overlap")]
    ManyOverlapTests,
    #[error("its proof would need more than {MAX_PROOF_WORK} points")]
    LargeProof,
    #[error("its proof would take it past the {MAX_NEST_STEPS} steps that a nest may cost")]
    CostlyProof,
    #[error("building its kernels would take it past the {MAX_NEST_STEPS} steps that a nest may cost")]
    CostlyKernels,

    // No gain.
    #[error("the compiler's own code for it is as fast as a kernel")]
    AsFast,
    #[error("it takes one row of a sparse matrix, and most rows are too short to pay for a guard")]
    OneRow,
    #[error("each of its rows is a matrix product, which gains more as a nest of its own")]
    ProductInEachRow,
    #[error("the compiler's own code for a single loop is as fast as a kernel")]
    SingleLoop,
    #[error("it is too small to gain from a kernel")]
    TooSmall,
    #[error("a kernel would have to store a value that the loop keeps in a register")]
    SpillsRegister,
    #[error("its time goes to math calls, which a kernel makes no faster")]
    CallsAtEachPoint,
    #[error("a kernel would need much memory")]
    LargeScratch,

    // The search, the proof and the check.
    #[error("the guide gave no guess in index notation")]
    NoGuess,
    #[error("none of {attempts} templates near the guesses fits it")]
    NoTemplate { attempts: usize },
    #[error("every candidate that passed the examples was refuted: it differs on other values or sizes")]
    AllRefuted,
    #[error("no small sizes exercise all of it without an overlap, so it cannot be proved")]
    NoSample,
    #[error("the proof failed: CBMC found values on which the loop and its kernel differ")]
    Refuted,
    #[error("the proof failed: {cause}")]
    Unproved { cause: String },
    #[error("its kernel failed the check against the loop: {cause}")]
    Unchecked { cause: String, is_unreached: bool },
    #[error("{cause}")]
    BrokenTool { cause: String },

    // Whole functions.
    #[error("it {0}, which we cannot follow")]
    Unfollowed(String),
    #[error("a subscript or a bound is read from an array")]
    Gathers,
    #[error("it uses the global variable {0}")]
    UsesGlobal(String),
    #[error("it uses memory that it has not written, or keeps values between calls")]
    UnsetMemory,
    #[error("it aborts, leaves its arrays or does not end, at all sizes that we tried")]
    NeverReturns,
    #[error("it returns no number, and changes none of its arrays")]
    NoResult,
    #[error("the elements of {array} that it touches are no box whose sides follow from its sizes")]
    NoShape { array: String },
    #[error("the elements of {array} are not all computed from the same arrays")]
    UnevenOutput { array: String },
    #[error("the compiled function {cause}")]
    CallFailed { cause: String },
    #[error("none of {attempts} templates near the guesses gives {array}")]
    NoFormula { array: String, attempts: usize },
    #[error("it is nearly {formula}, but there is a counterexample: {example}")]
    Counterexample { formula: String, example: String },
    #[error("{0}, where an array is not aligned")]
    WhenSkewed(Box<Refusal>),
    #[error("there is a counterexample to its shapes: with {sizes}, it touches {array} outside them")]
    Strays { sizes: String, array: String },
    #[error("there is a counterexample to any formula: with {sizes}, it aborts or leaves its memory")]
    StopsAt { sizes: String },
    #[error("no sizes that we tried reach line {line}, so a proof would leave that out")]
    Unreached { line: u32 },
    #[error("no sizes that we tried reach the other side of the test at line {line}, so a proof would leave that out")]
    Unsettled { line: u32 },
    #[error("line {line} is first reached with {sizes}, which is too large for a proof")]
    ReachedLate { line: u32, sizes: String },
    #[error(
        "over the rationals it is {formula}, but the order of its operations differs, or what they make of NaNs and zeros; STAGG_FP=reassoc accepts that"
    )]
    OrderDiffers { formula: String },
    #[error("it is {formula} on all examples, but CBMC finds a counterexample among other values")]
    FormulaRefuted { formula: String },
    #[error("it is {formula} on all examples, but the proof failed: {cause}")]
    FormulaUnproved { formula: String, cause: String },

    // Exports.
    #[error("this format has nothing that does exactly what '{}' does", .0.name())]
    NoCounterpart(Op),
    #[error("it updates an array that it also uses through another view, and JAX's arrays cannot change")]
    SharedView,
    #[error("it would have to compute outside its triangle")]
    ComputesOutside,
    #[error("it would have to divide outside its triangle")]
    DividesOutside,
    #[error("linalg would also touch the elements outside its triangle")]
    TouchesOutside,
    #[error("its reduction is not a sum, and the order of its steps matters")]
    OrderedFold,
    #[error("this format has no counterpart of a counter's value")]
    UsesCounter,
    #[error("this format has no packed triangles")]
    PackedStorage,
    #[error("this format has no sparse matrices")]
    OnlyDense,
    #[error("its statements take turns in a loop that stays in order")]
    TakesTurns,
    #[error("it uses a temporary array in parts")]
    PartialTemporary,
    #[error("no array gives the size of a temporary")]
    UnsizedTemporary,
    #[error("no array gives the length of one of its loops")]
    UnsizedLoop,
    #[error("a bound that ties two loops depends on a size")]
    SizedTriangle,
    #[error("TACO gives no CUDA for {formula}")]
    NoCuda { formula: String },
    #[error("TACO has no triangular bounds")]
    TacoTriangle,
    #[error("TACO would put its sum in another place")]
    TacoMovesSum,
    #[error("TACO would round the constant {0}")]
    TacoRounds(Value),
    #[error("MLIR's verifier rejects its linalg form")]
    InvalidMlir,
}
