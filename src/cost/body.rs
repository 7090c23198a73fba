//! The cycles of an innermost loop, as the compiler makes it and a processor of the last ten years runs it.

use crate::affine::Poly;
use crate::loops::{Data, Function, Order, Place, Range, Stmt, Type, Var, Visit, base};
use crate::nest::{Access, Address};
use crate::scalar::{Op, Ty, Typed};
use crate::target::{Isa, Target};
use itertools::Itertools;

/// Wider vectors take as long as two of these, or lower the clock.
const FULL_SPEED_BYTES: i128 = 32;
/// What the caches beyond the first give in a cycle: to a kernel that may walk many rows at once, and to the original
/// or a kernel that updates one.
const STREAMED_BYTES: [f64; 2] = [16.0, 24.0];
/// To load and to store an element in a line of its own. The caches decide, so the original has the benefit of the doubt.
const STRIDED_IN_ORIGINAL: [f64; 2] = [0.2, 0.4];
const UNCACHED_IN_ORIGINAL: [f64; 2] = [9.0, 9.0];
const STRIDED_IN_KERNEL: [f64; 2] = [2.5, 3.5];
/// In elements. The compiler sorts the fields of longer ones into vectors only for some processors.
const LONGEST_RECORD: i128 = 4;
/// The compiler leaves a shorter sum scalar.
const FEWEST_TERMS: usize = 4;
/// A loop that reads what it stored at most so many iterations ago gains nothing from vectors.
const NEAR: i128 = 2;
/// From a store to a load of the same element.
const FORWARDING: f64 = 9.0;
const CALL: f64 = 24.0;
const LOOP_START: f64 = 3.0;
/// About how many instructions a processor looks ahead, from the end of one loop into its next run.
const WINDOW: f64 = 100.0;

#[derive(Clone, Copy, Debug, Default)]
pub struct Cycles {
    pub start: f64,
    pub each: f64,
    /// What an iteration waits for the one before it, on top of that.
    pub wait: f64,
    /// How many iterations of a short loop need not wait, because its runs overlap.
    pub overlapped: f64,
    pub is_vectorized: bool,
}

/// Assignments, and where they stand.
pub struct Body<'a> {
    pub stmts: &'a [Stmt],
    pub function: &'a Function,
    /// The counters of the loops around them in their function.
    pub counters: &'a [Var],
    pub isa: Isa,
    pub target: &'a Target,
    /// Whether they are the user's, and compiled with the user's flags.
    pub is_original: bool,
    /// Whether the matrices are surely too large for the caches.
    pub is_uncached: bool,
}

impl Body<'_> {
    fn sets(&self) -> impl Iterator<Item = (&Place, &Data)> + Clone {
        self.stmts
            .iter()
            .filter_map(|stmt| if let Stmt::Set(target, value) = stmt { Some((target, value)) } else { None })
    }

    /// Each once, as the compiler leaves them.
    fn nodes(&self) -> impl Iterator<Item = &Data> {
        self.sets().flat_map(|(_, value)| value.nodes()).unique()
    }

    fn accesses(&self) -> impl Iterator<Item = (&Access, bool)> {
        let loads =
            self.nodes().filter_map(|node| if let Data::Leaf(place) = node { Some((place, false)) } else { None });
        let places = loads.chain(self.sets().map(|(target, _)| (target, true)));
        places.filter_map(
            |(place, is_store)| if let Place::Memory(access, _) = place { Some((access, is_store)) } else { None },
        )
    }

    /// Outside any loop of their own.
    pub fn once(&self) -> f64 {
        self.busy(None, 1)
    }

    pub fn in_loop(&self, range: &Range) -> Cycles {
        let var = range.var;
        if self.is_original && self.has_closed_form(var) {
            return Cycles { start: self.once(), is_vectorized: true, ..Cycles::default() };
        }
        let (scalar, chain) = (self.busy(Some(var), 1) / self.side_by_side(var), self.chain(var));
        let may_regroup = self.is_original && self.target.has_fast_math || matches!(range.order, Order::Regrouped(_));
        let lanes = self.lanes(var, may_regroup).filter(|_| range.step == 1.into());
        let vector = lanes
            .map(|lanes| (lanes as f64, self.busy(Some(var), lanes) / lanes as f64))
            .filter(|(_, each)| *each < scalar);
        let streaming = self.streaming(range);
        if let Some((lanes, each)) = vector {
            // Half a vector is left for a scalar loop, and what it stores must not overlap what else it touches.
            let stores = self.accesses().filter(|&(access, is_store)| is_store && !self.is_scratch(access)).count();
            let ends = LOOP_START + scalar * lanes / 2.0 + (stores * self.accesses().count()) as f64 / 2.0;
            // The shortest loops have neither, and the original has the benefit of the doubt.
            let start = LOOP_START + if self.is_original { scalar } else { ends };
            return Cycles { start, each: each.max(streaming), is_vectorized: true, ..Cycles::default() };
        }
        if let Some(each) = self.summed_across_lanes(var).filter(|each| *each < scalar.max(chain)) {
            return Cycles { start: LOOP_START, each: each.max(streaming), ..Cycles::default() };
        }
        let (each, instructions) = (scalar.max(streaming), self.nodes().count() as f64 + 2.0);
        // The original's next run starts while the divider is still busy.
        let hides_start = self.is_original && self.nodes().any(divides);
        Cycles {
            start: if hides_start { 0.0 } else { LOOP_START },
            each,
            wait: (chain - each).max(0.0),
            overlapped: WINDOW / instructions,
            is_vectorized: false,
        }
    }

    /// Whether it does the same to the same integers each time round, which a compiler may turn into one product.
    fn has_closed_form(&self, var: Var) -> bool {
        self.sets().all(|(target, _)| !target.ty().is_float()) && !self.stmts.to_vec().variables().0.contains(&var)
    }

    /// The cycles for which its busiest unit is at work, with the loop over `var` taken `lanes` at a time.
    fn busy(&self, var: Option<Var>, lanes: i128) -> f64 {
        let is_set = |place: &Place| self.sets().any(|(target, _)| target == place);
        let moves = |access: &Access| var.is_none_or(|var| access.address.mentions(var));
        let varies = |place: &Place| match place {
            Place::Memory(access, _) => moves(access) || is_set(place),
            Place::Register(..) => var.is_none() || is_set(place),
            _ => true,
        };
        let (mut arithmetic, mut divider, mut calls) = (0.0, 0.0, 0.0);
        for node in self.nodes().filter(|node| node.leaves().any(varies)) {
            let Data::Apply(op, parts) = node else { continue };
            let ty = parts[parts.len() - 1].ty();
            let lanes =
                lanes * node.leaves().map(|place| place.lanes(&self.function.variables)).max().unwrap_or(1) as i128;
            let halves = |ty: Ty| {
                if self.is_original { 1.0 } else { (lanes * ty.bytes()) as f64 / FULL_SPEED_BYTES as f64 }.max(1.0)
            };
            match op {
                _ if self.is_call(node) && !divides(node) => calls += CALL * lanes as f64,
                _ if divides(node) => {
                    divider += (if ty.is_float() { ty.bytes() as f64 / 2.0 + 1.0 } else { 6.0 }) * halves(ty)
                }
                // SSE2 multiplies only some lanes at a time, and bytes and 64 bits take several instructions anywhere.
                Op::Mul if lanes > 1 && ([Ty::I8, Ty::I64].contains(&ty) || ty == Ty::I32 && self.isa == Isa::Sse2) => {
                    arithmetic += 5.0 * halves(ty)
                }
                Op::Mul if !ty.is_float() => arithmetic += 2.5 * halves(ty),
                Op::Cast { to, .. } if lanes > 1 => arithmetic += 2.0 * halves(ty).max(halves(*to)),
                Op::Fused(_) => arithmetic += 1.5 * halves(ty),
                Op::Div | Op::UDiv | Op::Rem | Op::URem => arithmetic += 4.0 * halves(ty),
                _ => arithmetic += halves(ty),
            }
        }
        // Each argument of an operation on the side that a test does not take is replaced by one.
        let guarded = self.sets().flat_map(|(_, value)| value.guarded_operations()).unique().flat_map(Data::children);
        let masks_arguments = !self.is_original
            && !self.target.may_reorder_sums
            && self.sets().all(|(target, _)| target.lanes(&self.function.variables) == 1);
        arithmetic += if masks_arguments { 3.0 * guarded.count() as f64 } else { 0.0 };
        let far = match (self.is_original, self.is_uncached) {
            (true, true) => UNCACHED_IN_ORIGINAL,
            (true, false) => STRIDED_IN_ORIGINAL,
            (false, _) => STRIDED_IN_KERNEL,
        };
        let (mut loads, mut stores, mut strided) = (0.0, 0.0, 0.0);
        for (access, is_store) in self.accesses().filter(|(access, is_store)| *is_store || moves(access)) {
            *(if is_store { &mut stores } else { &mut loads }) += 1.0;
            let is_far = |var| moves(access) && !self.is_near(access, var) && !self.is_scratch(access);
            strided += f64::from(var.is_some_and(is_far)) * far[usize::from(is_store)];
            // Elements that lie a little apart take more loads, and shuffles.
            arithmetic += f64::from(lanes > 1 && var.is_some_and(|var| moves(access) && !access.is_dense(var))) * 2.0;
        }
        let units = [arithmetic / 3.0, loads / 2.0, stores, divider, (arithmetic + loads + stores + 2.0) / 5.0];
        units.into_iter().fold(0.0, f64::max) + calls + strided
    }

    /// How many neighbouring elements it touches that one vector would hold, and their size.
    fn longest_run(&self, var: Var) -> (usize, i128) {
        let accesses =
            self.accesses().map(|(access, _)| access).filter(|access| access.address.mentions(var)).collect_vec();
        let run = |first: &&Access| {
            let bytes = first.ty.bytes();
            let moved = |nth: i128| Address { offset: &first.address.offset + nth * bytes, ..first.address.clone() };
            let is_touched = |nth: &i128| accesses.iter().any(|access| access.address == moved(*nth));
            ((0..self.vector_bytes() / bytes).take_while(is_touched).count(), bytes)
        };
        accesses.iter().map(run).max().unwrap_or((1, 1))
    }

    /// Whether the compiler may make vectors within one iteration. Kernels ask for none.
    fn may_pack(&self) -> bool {
        self.is_original && !self.has_exit() && !self.nodes().any(|node| self.is_call(node))
    }

    /// How many assignments the compiler makes one, since they do the same to neighbouring elements.
    fn side_by_side(&self, var: Var) -> f64 {
        if !self.may_pack() {
            return 1.0;
        }
        let alike = self.carried(Some(var)).count().max(self.accesses().filter(|(_, is_store)| *is_store).count());
        // A sum beside a difference, as in a complex product, takes shuffles.
        let has = |wanted: Op| self.nodes().any(|node| matches!(node, Data::Apply(op, _) if *op == wanted));
        let share = if has(Op::Add) && has(Op::Sub) { 0.7 } else { 1.0 };
        (self.longest_run(var).0.min(alike) as f64 * share).max(1.0)
    }

    /// The cycles of an iteration, if the compiler makes vectors of the terms of a sum that it has unrolled.
    fn summed_across_lanes(&self, var: Var) -> Option<f64> {
        let may_regroup = |node: &&Data| self.target.has_fast_math || !node.ty().is_float();
        let adds = self.nodes().filter(may_regroup).filter(|node| matches!(node, Data::Apply(Op::Add | Op::Sub, _)));
        let terms = adds.count() + 1;
        let (run, bytes) = (terms >= FEWEST_TERMS && self.may_pack()).then(|| self.longest_run(var))?;
        // One instruction adds up bytes. Products take wider lanes, which are folded in halves.
        let adds_bytes = bytes == 1 && !self.nodes().any(|node| matches!(node, Data::Apply(Op::Mul, _)));
        let most = if adds_bytes { run } else { run.min(self.vector_bytes() as usize / 2) };
        let lanes = Some(most.min(terms)).filter(|&lanes| lanes >= FEWEST_TERMS)? as f64;
        let folding = if adds_bytes { 0.0 } else { lanes.log2() * 2.0 / 3.0 };
        Some(self.busy(Some(var), 1) / lanes + folding)
    }

    /// Whether a vector of its elements along `var` is a load, or a few and shuffles. That is so for every other element,
    /// and for the fields of a short record if the original takes them all.
    fn is_near(&self, access: &Access, var: Var) -> bool {
        let is_every = |nth: i128| access.address.strides(var) == [(nth * access.ty.bytes()).into()];
        let is_field = |other: &&Access| (&other.address.offset - &access.address.offset).as_constant().is_some();
        let fields = || self.accesses().map(|(other, _)| other).filter(is_field).unique().count() as i128;
        let takes_records =
            |length| self.is_original && self.isa != Isa::Sse2 && is_every(length) && fields() >= length;
        access.is_dense(var) || is_every(2) || (3..=LONGEST_RECORD).any(takes_records)
    }

    fn has_exit(&self) -> bool {
        self.stmts.iter().any(|stmt| matches!(stmt, Stmt::Require(..)))
    }

    fn vector_bytes(&self) -> i128 {
        self.isa.vector_bytes().min(FULL_SPEED_BYTES)
    }

    fn is_call(&self, node: &Data) -> bool {
        let rounds = matches!(node, Data::Apply(Op::Math(function), _) if function.is_exact() && !matches!(function.name(), "sqrt" | "copysign"));
        node.is_call(self.target.sets_errno) || rounds && self.isa == Isa::Sse2
    }

    fn is_scratch(&self, access: &Access) -> bool {
        let variables = &self.function.variables;
        base(access.address.root(), variables).is_some_and(|base| variables[base.0].ty == Type::Scratch)
    }

    /// The places that an iteration takes over from the one before.
    fn carried(&self, var: Option<Var>) -> impl Iterator<Item = &Place> {
        let stays = move |place: &Place| !matches!(place, Place::Memory(access, _) if var.is_none_or(|var| access.address.mentions(var)));
        let is_read_first = move |place: &Place| {
            let first = self.sets().find(|(target, value)| *target == place || value.leaves().contains(place));
            first.is_some_and(|(_, value)| value.leaves().contains(place))
        };
        self.sets().map(|(target, _)| target).filter(move |place| stays(place) && is_read_first(place))
    }

    /// Each load of what an iteration shortly before has stored, with that store and how many iterations ago it was.
    fn handed_on(&self, var: Var) -> Vec<(&Place, &Place, i128)> {
        let is_moving = |place: &&Place| matches!(place, Place::Memory(access, _) if access.address.mentions(var));
        let loads = self.sets().flat_map(|(_, value)| value.leaves()).filter(is_moving).unique().collect_vec();
        let stores = self.sets().map(|(target, _)| target).filter(is_moving);
        let meets = |load: &Place, store: &Place, distance: i128| {
            let mut later = load.clone();
            later.change_polys(&mut |poly| poly.substitute(var, &(Poly::from(var) + distance)));
            later == *store
        };
        let pairs = stores.cartesian_product(loads).filter(|(store, load)| store != load);
        pairs.filter_map(|(store, load)| Some((load, store, (1..=NEAR).find(|&by| meets(load, store, by))?))).collect()
    }

    /// The longest way from a carried value to its next, for each iteration.
    fn chain(&self, var: Var) -> f64 {
        let along = |(start, end, distance): (&Place, &Place, i128)| {
            // The original has the benefit of the doubt that its compiler keeps the element in a register.
            let mut ready = vec![(start, if start == end || self.is_original { 0.0 } else { FORWARDING })];
            for (target, value) in self.sets() {
                ready.splice(0..0, latency(value, &ready).map(|cycles| (target, cycles)));
            }
            ready.iter().find(|(place, _)| *place == end).map_or(0.0, |(_, cycles)| *cycles) / distance as f64
        };
        self.carried(Some(var)).map(|place| (place, place, 1)).chain(self.handed_on(var)).map(along).fold(0.0, f64::max)
    }

    /// How many iterations the compiler takes at a time, if more than one.
    fn lanes(&self, var: Var, may_regroup: bool) -> Option<i128> {
        let is_scalar = |place: &Place| place.lanes(&self.function.variables) == 1;
        let has_vector_form = |node: &Data| !self.is_call(node) && (node.ty().is_float() || !divides(node));
        let can = !self.has_exit()
            && self.handed_on(var).is_empty()
            && self.sets().all(|(target, _)| is_scalar(target))
            && self.nodes().all(has_vector_form)
            && self.accesses().all(|(access, _)| self.is_near(access, var) || !access.address.mentions(var))
            && (may_regroup || self.carried(Some(var)).all(|place| !place.ty().is_float()));
        // C widens narrow integers, and the compiler often finds that it need not.
        let counts = |node: &&Data| !self.is_original || node.children().is_empty() && node.leaves().next().is_some();
        let widest = self
            .nodes()
            .filter(counts)
            .map(|node| node.ty())
            .chain(self.carried(Some(var)).map(Place::ty))
            .chain(self.accesses().map(|(access, _)| access.ty))
            .map(Ty::bytes)
            .max()?;
        can.then(|| self.vector_bytes() / widest)
    }

    /// The cycles for what an iteration loads and stores in arrays that no loop around it comes back to in time for a cache.
    fn streaming(&self, range: &Range) -> f64 {
        let is_streamed = |access: &&Access| {
            let strides = self.counters.iter().map(|&counter| access.address.strides(counter)).collect_vec();
            let is_short =
                |strides: &&Vec<Poly>| matches!(&strides[..], [only] if only.scale() <= (0, 4 * access.ty.bytes()));
            // Only the two innermost loops come back to a large matrix in time.
            let strides = if self.is_uncached && self.is_original {
                &strides[strides.len().saturating_sub(2)..]
            } else {
                &strides[..]
            };
            // A window slides over the same elements.
            strides.iter().all(|each| !each.iter().all(Poly::is_zero)) && strides.iter().filter(is_short).count() < 2
        };
        let streams = self.accesses().filter(|(access, _)| !self.is_scratch(access) && is_streamed(access));
        let streams = streams.map(|(access, _)| access).collect_vec();
        let is_one_row_in_place = matches!(streams[..], [load, store] if load == store);
        let rate = STREAMED_BYTES[usize::from(if self.is_original { !self.is_uncached } else { is_one_row_in_place })];
        (streams.iter().map(|access| access.ty.bytes()).sum::<i128>() * range.step.as_constant().unwrap_or(1)) as f64
            / rate
    }
}

/// Whether its root takes the divider.
fn divides(node: &Data) -> bool {
    match node {
        Data::Apply(Op::Math(function), _) => function.name() == "sqrt",
        Data::Apply(Op::Div | Op::UDiv | Op::Rem | Op::URem, parts) => {
            node.ty().is_float() || parts[1].leaves().next().is_some()
        }
        _ => false,
    }
}

/// The cycles until `value` is known, if it waits for one of the places that are `ready` after so many.
fn latency(value: &Data, ready: &[(&Place, f64)]) -> Option<f64> {
    let Data::Apply(op, parts) = value else {
        return ready
            .iter()
            .find(|(place, _)| matches!(value, Data::Leaf(leaf) if leaf == *place))
            .map(|(_, cycles)| *cycles);
    };
    let own = match op {
        _ if divides(value) => 12.0,
        Op::Math(_) => CALL,
        Op::Mul => 3.0,
        Op::Fused(_) => 4.0,
        Op::Add | Op::Sub if value.ty().is_float() => 3.0,
        _ => 1.0,
    };
    parts.iter().filter_map(|part| latency(part, ready)).reduce(f64::max).map(|cycles| cycles + own)
}
