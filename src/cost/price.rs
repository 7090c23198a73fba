//! The cycles of some loops, as a polynomial in the nest's sizes.
//!
//! One walk follows a typical call. It knows each size twice: as a number, which settles every test, minimum and
//! maximum, and as a polynomial, which says how the trips of each loop grow. A loop's body is walked for its middle
//! iteration, or for a few, and never for all.

use super::body::{Body, Cycles};
use super::estimate::{Estimate, Point};
use crate::affine::{Cond, Param, Poly, Sym};
use crate::loops::{
    Block, Call, Callee, Data, Function, Linkage, Loops, Place, Range, Routine, Size, Stmt, Type, Var, each,
};
use crate::scalar::{Op, Ty, Typed};
use crate::target::{Isa, Target};
use foldhash::HashMap;

/// Fewer trips than this do not grow with the sizes: they count blocks, or what is left over.
const MANY: i128 = 4;
/// Until a survey finds a step that passes, in data where few do.
const SEARCH_TRIPS: i128 = 10;
/// No tile has a longer side.
const SHORT: i128 = 64;
/// Even a small call has many blocks of this size.
const TINY_BLOCK: i128 = 16;
/// Stands for every longer block, since only small calls are in doubt.
const ONE_BLOCK: i128 = 1 << 56;
/// Where the body of a loop over tiles is walked. A triangle gives its tiles unequal work.
const PLACES: [f64; 2] = [0.25, 0.75];
const OFF_DIAGONAL: f64 = 0.125;
/// How much of a last, ragged part is taken to be idle.
const IDLE: f64 = 0.8;
const STATEMENT: f64 = 0.5;
const FUNCTION_CALL: f64 = 6.0;
const DIVISION: f64 = 14.0;
const ALLOCATION: f64 = 150.0;
const TRIAL: f64 = 80.0;

#[derive(Clone, Debug, Default)]
pub struct Price {
    /// If no operation waited for another.
    pub busy: Estimate,
    /// What waiting adds to that, and how much of this short loops hide.
    pub waiting: Estimate,
    pub hidden: Estimate,
}

impl Price {
    fn of(cycles: f64) -> Price {
        Price { busy: cycles.into(), ..Price::default() }
    }

    fn plus(self, other: &Price) -> Price {
        Price {
            busy: self.busy + &other.busy,
            waiting: self.waiting + &other.waiting,
            hidden: self.hidden + &other.hidden,
        }
    }

    pub fn times(self, count: &Estimate) -> Price {
        Price { busy: self.busy * count, waiting: self.waiting * count, hidden: self.hidden * count }
    }

    pub fn at_most(&self) -> Estimate {
        self.busy.clone() + &self.waiting
    }

    /// It takes no less than either: the first is closer for long loops, and the second for short ones.
    pub fn at_least(&self) -> [Estimate; 2] {
        [self.at_most() - &self.hidden, self.busy.clone()]
    }
}

/// A size in the typical call, and in any.
#[derive(Clone, Default)]
struct Amount(i128, Estimate);

impl Amount {
    fn fixed(value: i128) -> Amount {
        Amount(value, Estimate::of(value))
    }
}

pub struct Pricer<'a> {
    loops: &'a Loops,
    target: &'a Target,
    is_original: bool,
    is_uncached: bool,
    point: Point<'a>,
    bodies: HashMap<*const Stmt, Cycles>,
}

struct Frame<'a> {
    function: &'a Function,
    sizes: Vec<Amount>,
    counters: Vec<Var>,
}

impl Frame<'_> {
    fn exact(&self, symbol: Sym) -> Option<i128> {
        if let Sym::Index(var) = symbol { Some(self.sizes[var.0].0) } else { None }
    }

    fn holds(&self, cond: &Cond) -> bool {
        cond.evaluate(&|symbol| self.exact(symbol)) == Some(true)
    }

    fn amount(&self, poly: &Poly) -> Amount {
        let factor = |product: Estimate, symbol: &Sym| {
            if let Sym::Index(var) = symbol { product * &self.sizes[var.0].1 } else { product }
        };
        let terms = poly.terms().map(|(monomial, c)| monomial.iter().fold(Estimate::of(c), factor));
        Amount(
            poly.evaluate(&|symbol| self.exact(symbol)).unwrap_or(ONE_BLOCK),
            terms.fold(Estimate::default(), |sum, term| sum + &term),
        )
    }

    /// Only sizes matter.
    fn argument(&self, value: &Data, ty: Type) -> Amount {
        match value {
            Data::Leaf(Place::Number(address, _)) if ty == Type::Size => self.amount(&address.offset),
            _ => Amount::default(),
        }
    }
}

impl<'a> Pricer<'a> {
    pub fn new(
        loops: &'a Loops,
        target: &'a Target,
        is_original: bool,
        is_uncached: bool,
        point: Point<'a>,
    ) -> Pricer<'a> {
        Pricer { loops, target, is_original, is_uncached, point, bodies: HashMap::default() }
    }

    /// The entry takes `parameters`, of which the `literal` ones never change.
    pub fn run(&mut self, parameters: &[Param], is_literal: impl Fn(Param) -> bool) -> Price {
        let amount = |&param: &Param| match (self.point)(param.into()) {
            value if is_literal(param) => Amount::fixed(value),
            value => Amount(value, Estimate::of(param)),
        };
        self.enter(self.loops.entry(), parameters.iter().map(amount).collect())
    }

    fn enter(&mut self, function: &Function, mut sizes: Vec<Amount>) -> Price {
        sizes.resize(function.variables.len(), Amount::default());
        self.block(&function.body, &mut Frame { function, sizes, counters: vec![] })
    }

    fn body<'b>(&'b self, stmts: &'b [Stmt], frame: &'b Frame) -> Body<'b> {
        let isa = frame.function.isa.unwrap_or(self.target.own_isa());
        Body {
            stmts,
            function: frame.function,
            counters: &frame.counters,
            isa,
            target: self.target,
            is_original: self.is_original,
            is_uncached: self.is_uncached,
        }
    }

    fn block(&mut self, block: &Block, frame: &mut Frame) -> Price {
        let sets = block.iter().any(|stmt| matches!(stmt, Stmt::Set(..)));
        let own = if sets {
            self.remembered(block, |pricer| Cycles { start: pricer.body(block, frame).once(), ..Cycles::default() })
        } else {
            Cycles::default()
        };
        block.iter().fold(Price::of(own.start), |total, stmt| total.plus(&self.stmt(stmt, frame)))
    }

    fn remembered(&mut self, block: &Block, compute: impl FnOnce(&Self) -> Cycles) -> Cycles {
        let cycles = self.bodies.get(&block.as_ptr()).copied().unwrap_or_else(|| compute(self));
        *self.bodies.entry(block.as_ptr()).or_insert(cycles)
    }

    fn stmt(&mut self, stmt: &Stmt, frame: &mut Frame) -> Price {
        match stmt {
            Stmt::Let(var, Size::Call(call @ Call { callee: Callee::Function(_), .. })) => {
                frame.sizes[var.0] = Amount::fixed(1);
                self.stmt(&Stmt::Call(call.clone()), frame)
            }
            Stmt::Let(var, size) => {
                frame.sizes[var.0] = self.size(size, frame.function.variables[var.0].ty, frame);
                Price::of(match size {
                    Size::Quotient(_, by) if by.degree() > 0 => DIVISION,
                    Size::Of(value) => STATEMENT * value.size() as f64,
                    _ => STATEMENT,
                })
            }
            Stmt::For(range, body) => self.for_loop(range, body, frame),
            Stmt::If(cond, then, otherwise) => {
                self.block(if frame.holds(cond) { then } else { otherwise }, frame).plus(&Price::of(STATEMENT))
            }
            Stmt::Call(Call { callee: Callee::Function(name), arguments }) => {
                let callee = self.loops.function(name).expect("the verifier has found it");
                let sizes = arguments
                    .iter()
                    .zip(&callee.variables)
                    .map(|(value, parameter)| frame.argument(value, parameter.ty));
                self.enter(callee, sizes.collect()).plus(&Price::of(FUNCTION_CALL + STATEMENT * arguments.len() as f64))
            }
            Stmt::OnHeap(_, _, body) => self.block(body, frame).plus(&Price::of(ALLOCATION)),
            Stmt::Trial(cond, attempt, _) => {
                self.block(attempt, frame).plus(&Price::of(TRIAL * f64::from(frame.holds(cond))))
            }
            Stmt::Prefetch(_) => Price::of(STATEMENT),
            _ => Price::default(),
        }
    }

    fn size(&self, size: &Size, ty: Type, frame: &Frame) -> Amount {
        let pair = |a, b| [frame.amount(a), frame.amount(b)].into_iter();
        match size {
            // Tests on data mostly pass.
            Size::Of(value) if value.ty() == Ty::Bool => Amount::fixed(1),
            Size::Of(value) => frame.argument(value, ty),
            Size::Min(a, b) => pair(a, b).min_by_key(|amount| amount.0).unwrap_or_default(),
            Size::Max(a, b) => pair(a, b).max_by_key(|amount| amount.0).unwrap_or_default(),
            Size::Quotient(a, b) => self.quotient(frame.amount(a), &frame.amount(b), 0.5),
            Size::Test(cond) => Amount::fixed(frame.holds(cond).into()),
            Size::Tuned { real, .. } => {
                Amount::fixed(real.as_constant().filter(|&size| size <= TINY_BLOCK).unwrap_or(ONE_BLOCK))
            }
            Size::Checked(poly, _) => frame.amount(poly),
            Size::Call(call) => Amount::fixed(match call.callee {
                // The widest vectors have the most idle lanes, and are priced as no faster than the next.
                Callee::Runtime(Routine::VectorBytes) => self.target.isas[0].vector_bytes(),
                Callee::Runtime(Routine::EnterBlas) => 0,
                _ => 1,
            }),
        }
    }

    /// Rounding down takes off this `share` of the largest remainder.
    fn quotient(&self, dividend: Amount, divisor: &Amount, share: f64) -> Amount {
        let exact = dividend.0 / divisor.0.max(1);
        let remainder = if divisor.1.is_constant() { share * (divisor.0 - 1) as f64 } else { 0.0 };
        let estimate = (dividend.1 - &remainder.into()).over(&divisor.1);
        let is_close = (estimate.at(self.point) / exact as f64 - 1.0).abs() < 0.25;
        if exact >= MANY && is_close && !estimate.is_constant() {
            Amount(exact, estimate)
        } else {
            Amount::fixed(exact)
        }
    }

    fn trips(&self, range: &Range, frame: &Frame) -> Amount {
        let (mut length, step) = (frame.amount(&range.length()), frame.amount(&range.step));
        if length.0 <= 0 || length.0 <= SHORT && length.1.spread_at(self.point) > 2.0 * SHORT as f64 {
            length = Amount::fixed(length.0.max(0));
        }
        if step.0 == 1 {
            length
        } else if length.0 % step.0.max(1) == 0 {
            self.quotient(length, &step, 0.0)
        } else {
            self.quotient(Amount(length.0 + step.0 - 1, length.1 + &step.1 - &1.0.into()), &step, 1.0 - IDLE)
        }
    }

    fn for_loop(&mut self, range: &Range, body: &Block, frame: &mut Frame) -> Price {
        // A search ends early.
        let is_search = each(body).any(|stmt| matches!(stmt, Stmt::Return(_)));
        let Amount(count, trips) = if is_search { Amount::fixed(SEARCH_TRIPS) } else { self.trips(range, frame) };
        if count == 0 {
            return Price::of(STATEMENT);
        }
        frame.counters.push(range.var);
        let has_masks = frame.function.isa.unwrap_or(self.target.own_isa()) != Isa::Sse2;
        let masked = has_masks.then(|| with_masks(body)).flatten();
        let straight = masked.as_ref().unwrap_or(body);
        let price = if straight.iter().all(|stmt| stmt.blocks().is_empty() && stmt.call().is_none()) {
            let Cycles { start, each, wait, overlapped, .. } =
                self.remembered(body, |pricer| pricer.innermost(range, straight, frame));
            let iteration = Price { busy: each.into(), waiting: wait.into(), hidden: Estimate::default() };
            // Only a loop that is run again can overlap with itself.
            let hidden = (wait * overlapped.min(count as f64) * f64::from(frame.counters.len() > 1)).into();
            iteration.times(&trips).plus(&Price { hidden, ..Price::of(start) })
        } else {
            self.outer(range, body, Amount(count, trips), frame)
        };
        frame.counters.pop();
        price
    }

    fn outer(&mut self, range: &Range, body: &Block, Amount(count, trips): Amount, frame: &mut Frame) -> Price {
        let (start, step, earlier) =
            (frame.amount(&range.start), frame.amount(&range.step), trips.clone() - &1.0.into());
        let has_tiles = step.0 > 1 && step.1.is_constant() && frame.function.linkage == Linkage::Compact;
        // In a small triangle many tiles lie on the diagonal, and in a large one few.
        let shift = if self.is_uncached && frame.counters.len().is_multiple_of(2) { OFF_DIAGONAL } else { 0.0 };
        let mut at = |place: f64| {
            let nth = ((count - 1) as f64 * place) as i128;
            let before = if trips.is_constant() { Estimate::of(nth) } else { earlier.clone() * &place.into() };
            frame.sizes[range.var.0] = Amount(start.0 + nth * step.0, before * &step.1 + &start.1);
            self.block(body, frame).plus(&Price::of(STATEMENT))
        };
        if !has_tiles || count == 1 {
            return at(0.5).times(&trips);
        }
        // The last tile is the only one of a thin call. Here it is nearly idle, and there it may be half full.
        let doubt = if trips.is_constant() { 0.0 } else { 0.4 };
        let others = at(PLACES[0] - shift)
            .plus(&at(PLACES[1] + shift))
            .times(&((earlier.clone() + &doubt.into()) * &0.5.into()));
        others.plus(&at(1.0))
    }

    fn innermost(&self, range: &Range, body: &Block, frame: &Frame) -> Cycles {
        let body = self.body(body, frame);
        // These are hardly optimized.
        if frame.function.linkage == Linkage::Compact {
            return Cycles {
                start: STATEMENT,
                each: body.once() + STATEMENT * body.stmts.len() as f64,
                ..Cycles::default()
            };
        }
        body.in_loop(range)
    }
}

/// The body with a `select` for its last store, if a test on data decides on that. The compiler masks it.
fn with_masks(body: &Block) -> Option<Block> {
    let [before @ .., Stmt::Let(_, Size::Of(test)), Stmt::If(_, then, _)] = &body[..] else { return None };
    let ([Stmt::Set(target, value)], Ty::Bool) = (&then[..], test.ty()) else { return None };
    let chosen = Data::Apply(Op::Select, vec![test.clone(), value.clone(), Data::Leaf(target.clone())]);
    Some([before, &[Stmt::Set(target.clone(), chosen)]].concat())
}
