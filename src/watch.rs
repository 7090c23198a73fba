//! What `profile=1` and `check=1` add to a program. `c/runtime/watch.c` is their runtime.

use crate::affine::{Cond, Index, Poly};
use crate::c;
use crate::loops::{Block, Data, Draft, Fallback, Place, Range, Routine, Size, Stmt, Type, Var, number, when};
use crate::scalar::Ty;
use crate::split::Plan;
use crate::statement::Statement;
use itertools::Itertools;

pub const PROFILE_VERSION: u32 = 1;
/// The room for one call of a nest, in 64-bit words, and that for all its calls.
pub const WATCH_WORDS: usize = 24;
pub const TALLY_WORDS: usize = 304;
/// `int ENTER(watch, path, tally, texts, may_round)` comes before a nest, and `int LEAVE(watch)` after it.
pub const ENTER: &str = "stagg_enter_v1";
pub const LEAVE: &str = "stagg_leave_v1";

/// The way that a call of a nest went. Profiles hold its code.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Path {
    Kernel,
    NotRewritten,
    /// An exception, `longjmp` or `exit` took it out of the nest.
    Unfinished,
    Original(Fallback),
}

impl Path {
    /// Codes are stored, so a new one goes at the end.
    fn all() -> impl Iterator<Item = Path> {
        [Path::Kernel, Path::NotRewritten, Path::Unfinished]
            .into_iter()
            .chain(Fallback::ALL.map(|(fallback, _)| Path::Original(fallback)))
    }

    pub fn code(self) -> usize {
        Path::all().position(|path| path == self).expect("all are listed")
    }

    pub fn with_code(code: usize) -> Option<Path> {
        Path::all().nth(code)
    }

    /// As a trace has it.
    pub fn words(self) -> String {
        match self {
            Path::Kernel => "kernel".into(),
            Path::NotRewritten => "not rewritten".into(),
            Path::Unfinished => "left without being timed".into(),
            Path::Original(fallback) => format!("original ({})", Fallback::ALL[fallback as usize - 1].1),
        }
    }
}

/// The C of the runtime.
pub fn runtime() -> String {
    c::for_watching(&[
        ("PATHS", Path::all().count()),
        ("UNFINISHED_PATH", Path::Unfinished.code()),
        ("WATCH_BYTES", 8 * WATCH_WORDS),
        ("TALLY_BYTES", 8 * TALLY_WORDS),
        ("PROFILE_VERSION", PROFILE_VERSION as usize),
    ])
}

/// Tells the runtime of a path.
pub fn took(watch: Var, path: Path) -> Stmt {
    Stmt::Call(Routine::Took.call([number(watch), number(path.code() as i128)]))
}

/// Does `running`, whose `result` is 0 or a fallback, and undoes it again. The runtime keeps what it gave.
/// `outcomes` has the place of those, and their types.
pub fn checked(
    plan: &Plan,
    (running, result): (Stmt, &Poly),
    watch: Var,
    outcomes: (Var, &[Ty]),
    draft: &mut Draft,
) -> Block {
    let keep = |element: Data, ty: Ty| {
        Stmt::Call(Routine::Keep.call([number(watch), element, number(ty.bytes()), number(i128::from(ty.is_float()))]))
    };
    let written = plan.statements.iter().filter(|statement| !statement.writes_scratch(&plan.context));
    let outputs = |statement: &&Statement| {
        (
            statement.output.clone(),
            statement.extents[..statement.rank].to_vec(),
            statement.free_limits().cloned().collect_vec(),
        )
    };
    let mut block = vec![];
    for statement in written.unique_by(outputs) {
        let element = Data::Leaf(Place::Number(draft.address(&statement.output.address), Ty::I64));
        let limits = statement.free_limits().map(|limit| Cond::NonNegative(draft.poly(limit))).collect_vec();
        let around =
            |body, axis: Index| Range::new(draft.counter(axis), 0, draft.poly(&statement.extents[axis.0])).around(body);
        block.extend(statement.free_axes().rfold(when(limits, vec![keep(element, statement.output.ty)]), around));
    }
    block.extend(outcomes.1.iter().zip(0..).map(|(&ty, nth)| keep(number(Poly::from(outcomes.0) + 8 * nth), ty)));
    let note = |extent| Stmt::Call(Routine::NoteSize.call([number(watch), number(draft.poly(extent))]));
    block.extend(plan.widest().extents.iter().map(note));
    let has_memory = draft.variable("has_memory", Type::Size);
    block.extend([
        Stmt::Let(has_memory, Size::Call(Routine::StartKernel.call([number(watch)]))),
        Stmt::Require(Cond::at_least(has_memory, 1), Fallback::NoMemory.code()),
        running,
        Stmt::Call(Routine::EndKernel.call([number(watch), number(result.clone())])),
    ]);
    block
}
