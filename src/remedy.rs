//! What a report says of all the nests that were left alone for one kind of reason.

use crate::Refusal::{self, *};

impl Refusal {
    /// The reason without its particulars.
    pub fn kind(&self) -> String {
        let general = match self {
            Calls(_) => "it calls a function that is neither inlined nor a known math function",
            Operation(_) => "it uses an operation that we do not handle",
            Type(_) => return UnknownType.to_string(),
            AccessOnData { .. } => "it reads or writes an array only for some of the values that it computes",
            Recurrence { .. } => "iterations depend on each other, so they cannot be reordered",
            BetweenElements { .. } => "an array is accessed between its elements",
            UnboundedArray { .. } => "the extent of an array has no simple bounds",
            NoTemplate { .. } => "no template near the guesses fits it",
            Unproved { .. } => "the proof failed",
            Unchecked { .. } => "its kernel failed the check against the loop",
            _ => return self.to_string(),
        };
        general.into()
    }

    /// A flag or an edit that removes this obstacle. The nest may have others.
    pub fn remedy(&self) -> Option<&'static str> {
        Some(match self {
            OptNone => "remove the attribute or pragma that turns optimization off",
            ForSize => "compile the file with -O2, and do not mark the function cold",
            StrictFloats => "move the nest to a file without -frounding-math, -ffp-exception-behavior or FENV_ACCESS",
            Sanitized => "build without -fsanitize",
            NoVectorUnit | NoVectorRegisters => "build without the flags that forbid vector registers",
            Unlisted => "add the function to STAGG_ONLY_FUNCTIONS",
            OptedOut => "take the function out of STAGG_SKIP_FUNCTIONS, or remove its stagg.skip annotation",
            Calls(_) => "move the call out of the nest, or define the function where the compiler can inline it",
            IndirectCall => "choose the function before the nest, and write one nest for each choice",
            LocalArray => "declare the array before the nest",
            Volatile => "drop volatile, or sum into a local and update the shared variable after the nest",
            UnboundedProduct => "add -fcx-limited-range, if no product overflows or is NaN",
            UnsettledSum => "add -ffp-contract=off, or set STAGG_FP=reassoc",
            VectorLibrary => "compile the file without -fveclib, or set STAGG_FP=reassoc",
            Switch => "move the switch out of the nest, and write one nest for each case",
            LeavesEarly => "make the test that ends it in a loop of its own, before or after the nest",
            Throws => "index with [] in place of at(), or build without the library's checks",
            NotCounted | NoExitTest => "compute the number of iterations before the loop, and count up to it",
            Wraps | HugeSize => "use signed counters and sizes, such as long",
            UnreachedLoad => "read the size into a local variable before the nest",
            TestedSubscript => "load the subscript into a local variable before the test",
            RaggedRows => "pass the length of the rows as a size",
            DropsCalls | ReordersCalls => "add -fno-math-errno, if the program does not read errno after math calls",
            NeedsHeap => "compile the file without -ffreestanding and -fno-builtin",
            HugeFunction | ManyNests => "move the nest to a function of its own that is not inlined",
            ManyInstructions | ManyStatements | ManyOverlapTests | CostlyProof | CostlyKernels => {
                "split the nest into several with fewer statements each, or undo unrolling by hand"
            }
            AsFast | SingleLoop => {
                "if it is a sum, STAGG_FP=reassoc lets a kernel reorder it, which changes the last bits"
            }
            NoGuess | NoTemplate { .. } | AllRefuted => "use the default guide, search and grammar",
            BrokenTool { .. } => "run 'stagg doctor'",
            _ => return None,
        })
    }
}
