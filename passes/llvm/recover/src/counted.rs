//! Loops: guesses a closed form for each phi and for the trip count, and then proves the guesses by induction.
//!
//! ```text
//! for (r = 0; r < n; r++)          A probe walks the body with an unknown for each phi. The inner loop is summarised
//!   for (c = 0; c < n; c++)        first, so it leaves `w` at `w + 4n`, and the guess is `w = w0 + 4n*r`. The real
//!     *out += *w++ * *x++;         walk starts from the guess and checks that it arrives at `w0 + 4n*(r + 1)`.
//! ```

use crate::Placement;
use crate::choice::has_choice;
use crate::digits::Digits;
use crate::halves::HALF;
use crate::ir::{End, ValueId};
use crate::walk::{Arrival, Binding, Found, Frame, Walker};
use itertools::{Itertools, izip};
use stagg_core::Refusal;
use stagg_core::affine::{Cond, Index, Lookup, Poly};
use stagg_core::nest::{Address, Node, Place};
use stagg_core::scalar::{Expr, Typed};

struct Guess {
    /// For each phi of the header.
    forms: Vec<Option<Address>>,
    /// How many times the loop's test lets it go on.
    passes: Poly,
}

impl Walker<'_> {
    /// Runs the whole loop, and returns the arrival at its exit.
    pub fn walk_loop(&mut self, entry: Arrival, nodes: &mut Vec<Node>) -> Found<Arrival> {
        let placement = self.program.loops.get(entry.block).placement.clone()?;
        let outer_digits = self.outer_digits(placement.header);
        let index = self.new_index();
        let Guess { forms, passes } = self.guess(&entry, placement, index)?;
        // A counter that starts at a maximum is simple in terms of an index that starts there too.
        let counters = forms.iter().flatten().map(|form| &form.offset).filter(|form| form.mentions(index));
        // Fortran counts the trips down beside its own counter.
        let counters = counters.min_set_by_key(|&form| (form + index - &passes).as_constant().is_some());
        let first = counters.into_iter().find_map(|form| clipped_start(form, index)).unwrap_or_default();

        let from_first = |poly: &Poly| poly.substitute(index, &(Poly::from(index) - &first));
        let forms = forms.iter().map(|form| form.as_ref().map(|form| form.map(&from_first))).collect_vec();
        // A loop that tests at its end runs its whole body once more than the test passes.
        let tests_last = self.tests_last(placement);
        let count = &passes + i128::from(tests_last);
        if count.has_lookups() && !self.state.is_probing {
            self.assume_length(&count)?;
        }
        self.require(&Cond::NonNegative(passes.clone()), &Refusal::NotCounted)?;
        if count.is_invariant() || has_choice(&count) {
            self.require(&Cond::at_least(&count, 1), &Refusal::EmptyLoop)?;
        }
        let mut carried = vec![];
        for (start, form) in entry.phis.iter().zip(&forms) {
            carried.push(self.start_phi(start, form.as_ref(), (index, &first), nodes)?);
        }

        let outer = self.state.clone();
        let digits = self.digits(placement.header, (outer_digits, index), &first, &count)?;
        let in_digits = |poly: &Poly| poly.substitute(index, &digits.position);
        let forms = forms.iter().map(|form| form.as_ref().map(|form| form.map(&in_digits))).collect_vec();
        let last = first + passes - &digits.position + index;
        for (digit, limits) in &digits.loops {
            self.state.indices.push(*digit);
            self.state.domain.extend(limits.clone());
        }
        if !has_choice(&count) && (!tests_last || !self.context.proves(&outer.domain, &(&count - 1))) {
            self.require_reached()?;
        }
        self.state.frames.push(Frame {
            placement,
            goes_on: None,
            is_leaving: false,
            position: digits.position.clone(),
        });
        // What an iteration takes over from the one before, a kernel looks up.
        let carried_over = forms.iter().flatten().flat_map(|form| form.offset.lookups());
        carried_over.filter(|lookup| lookup.address.mentions(index)).for_each(|lookup| self.note_lookup(lookup));
        let mut body = vec![];
        let top = self.top(placement, &forms, &carried, &index.into(), index, &mut body);
        let next = self.iterate(top, &mut body)?;
        self.close_iteration(&next, &forms, &carried, index, &mut body)?;
        let goes_on = self.frame().goes_on.take().ok_or(Refusal::NotCounted)?;
        let confirmed = self.passes(&goes_on, index)?;
        self.require_equal(&confirmed.into(), &last.clone().into(), &Refusal::NotCounted)?;

        (self.state.indices, self.state.domain, self.state.forms) = (outer.indices, outer.domain, outer.forms);
        self.state.reached_if = outer.reached_if;
        let whole = digits.around(body);
        nodes.push(if self.state.is_probing { whole } else { self.unless_empty(&count, whole)? });
        let exit = if tests_last {
            self.end_at(placement, &digits, index, &last);
            self.state.held.extend(outer.held);
            self.arrival(placement.exiting, placement.exit)
        } else {
            (self.state.held, self.state.touched) = (outer.held, outer.touched);
            self.frame().is_leaving = true;
            let top = self.top(placement, &forms, &carried, &last, index, nodes);
            let exit = self.iterate(top, nodes)?;
            // The test was read under the bounds of the whole iterations, which this one lies beyond.
            let goes_on = self.frame().goes_on.take().ok_or(Refusal::NotCounted)?;
            if !self.state.is_probing {
                self.require(&goes_on.negated(), &Refusal::NotCounted)?;
            }
            exit
        };
        self.state.frames.pop();
        Ok(exit)
    }

    /// What bounds `index` in a loop of `count` iterations from `first`, with no choices.
    pub fn limits_of_loop(&mut self, index: Index, first: &Poly, count: &Poly) -> Found<Vec<Poly>> {
        let ends = [Poly::from(index) - first, first + count - index - 1];
        if self.state.is_probing {
            return Ok(vec![index.into(), count - index - 1]);
        } else if count.has_lookups() {
            first.is_zero().then_some(()).ok_or(Refusal::LoadedSubscript)?;
            return Ok(vec![index.into(), self.assume_length(count)? - index - 1, count - index - 1]);
        }
        let of_end = |end: Poly| match has_choice(&end) {
            true => self.as_limits(&self.expanded(&Cond::NonNegative(end))).ok_or(Refusal::StrayMinimum),
            false => Ok(vec![end]),
        };
        ends.into_iter().map(of_end).flatten_ok().collect()
    }

    /// Whether nothing but jumps lies between the loop's test and its header.
    fn tests_last(&self, placement: Placement) -> bool {
        let stays = self.function[placement.exiting].end.successors().into_iter().find(|&next| next != placement.exit);
        stays.is_some_and(|next| {
            let block = &self.function[next];
            next == placement.header
                || block.end == End::Jump(placement.header) && block.body.is_empty() && block.phis.is_empty()
        })
    }

    fn iterate(&mut self, top: Arrival, nodes: &mut Vec<Node>) -> Found<Arrival> {
        let header = top.block;
        let second = self.enter(top, nodes)?;
        let last = self.walk(second, header, nodes)?;
        // An inner loop may end outside this one.
        let Frame { placement, is_leaving, .. } = *self.frame();
        if last.block == if is_leaving { placement.exit } else { header } {
            Ok(last)
        } else {
            Err(Refusal::LeavesEarly)
        }
    }

    fn guess(&mut self, entry: &Arrival, placement: Placement, index: Index) -> Found<Guess> {
        let (checks, state) = (self.context.checkpoint(), self.state.clone());
        let mut forms = vec![None; entry.phis.len()];
        loop {
            self.state.is_probing = true;
            let fixed = forms.iter().flatten().count();
            let guess = self.probe(entry, placement, index, &mut forms);
            self.context.restore(checks);
            self.state = state.clone();
            // What is loaded through a phi makes sense only once the phi is known to be fixed.
            let is_complete = guess.as_ref().is_ok_and(|guess| guess.forms.iter().all(Option::is_some));
            if is_complete || forms.iter().flatten().count() == fixed {
                return guess;
            }
        }
    }

    /// Adds to `fixed` the phis that turn out never to change.
    fn probe(
        &mut self,
        entry: &Arrival,
        placement: Placement,
        index: Index,
        fixed: &mut [Option<Address>],
    ) -> Found<Guess> {
        let starts = entry.phis.iter().map(|start| self.bound_form(start).ok()).collect_vec();
        let unknowns = starts.iter().map(|_| self.new_index()).collect_vec();
        let binding = |nth: usize| {
            let unknown = starts[nth].clone().map(|start| Address { offset: unknowns[nth].into(), ..start });
            Binding::Known {
                form: fixed[nth].clone().or(unknown).ok_or(Refusal::NoClosedForm),
                data: Err(Refusal::NoClosedForm),
            }
        };
        let top = Arrival { block: placement.header, phis: (0..starts.len()).map(binding).collect() };
        self.state.frames.push(Frame { placement, goes_on: None, is_leaving: false, position: index.into() });
        let next = self.iterate(top, &mut vec![])?;
        let nexts = next.phis.iter().map(|next| self.bound_form(next).ok()).collect_vec();

        let mut forms = fixed.to_vec();
        let resolved = |poly: &Poly, forms: &[Option<Address>]| {
            poly.map_indices(&|used| {
                let form = unknowns.iter().position(|&unknown| unknown == used).and_then(|nth| forms[nth].as_ref());
                form.map_or(used.into(), |form| form.offset.clone())
            })
        };
        for nth in (0..starts.len()).cycle().take(starts.len() * starts.len()) {
            let Some((start, next)) = starts[nth].as_ref().zip(nexts[nth].as_ref()).filter(|_| forms[nth].is_none())
            else {
                continue;
            };
            let next = next.map(&|poly| resolved(poly, &forms));
            let step = &next.offset - unknowns[nth];
            let is_known = |poly: &Poly| !unknowns.iter().any(|&unknown| self.involves(poly, unknown));
            let (has_step, is_lagging) =
                (next.table == start.table && is_known(&step), next.levels().into_iter().all(is_known));
            if has_step && let Some(steps) = self.sum_of_steps(&step, index) {
                forms[nth] = Some(Address { offset: &start.offset + steps, ..start.clone() });
            } else if is_lagging {
                // It holds what the iteration before computed.
                let lagging = next.map(&|poly| poly.substitute(index, &(Poly::from(index) - 1)));
                let gap = lagging.offset.substitute(index, &Poly::default()) - &start.offset;
                let firsts = lagging.offset.substitute(index, &Poly::default());
                let is_made =
                    |first: Lookup| start.offset.mentions(first) || self.starts_as_load(&entry.phis[nth], first);
                if gap.as_constant().is_none_or(|gap| gap == 0) && firsts.lookups().all(is_made) {
                    fixed[nth] = (!next.mentions(index)).then(|| start.clone());
                    forms[nth] = Some(fixed[nth].clone().unwrap_or(lagging));
                }
            }
        }
        let goes_on = self.frame().goes_on.take().ok_or(Refusal::NotCounted)?.map(&|poly| resolved(poly, &forms));
        if goes_on.polys().into_iter().any(|poly| unknowns.iter().any(|&unknown| self.involves(poly, unknown))) {
            return Err(Refusal::NotCounted);
        }
        Ok(Guess { forms, passes: self.passes(&goes_on, index)? })
    }

    /// For how many iterations, from the first, `goes_on` holds.
    fn passes(&mut self, goes_on: &Cond, index: Index) -> Found<Poly> {
        let (poly, is_exact) = match (goes_on, goes_on.negated()) {
            (Cond::NonNegative(poly), _) => (poly.clone(), false),
            (Cond::All(parts), _) if let [a, b] = &parts[..] => {
                let (a, b) = (self.passes(a, index)?, self.passes(b, index)?);
                return Ok(self.choose(&a - &b, [b, a]));
            }
            (_, Cond::Zero(poly)) => (if poly.coefficient(index).looks_negative() { poly } else { -poly }, true),
            _ => return Err(Refusal::NotCounted),
        };
        let (distance, step) = (poly.substitute(index, &Poly::default()), -poly.coefficient(index));
        if self.involves(&distance, index) {
            return Err(Refusal::NotCounted);
        }
        let steps = self.quotient(&distance, &step).map_err(|_| Refusal::NotCounted)?;
        if is_exact {
            self.require(&Cond::Zero(distance - &steps * step), &Refusal::NotCounted)?;
        }
        Ok(steps + i128::from(!is_exact))
    }

    fn require_equal(&mut self, a: &Address, b: &Address, otherwise: &Refusal) -> Found<()> {
        let (left, right) = (a.levels(), b.levels());
        if self.state.is_probing {
            return Ok(());
        } else if left.len() != right.len() {
            return Err(otherwise.clone());
        }
        left.into_iter().zip(right).try_for_each(|(a, b)| self.require(&Cond::Zero((a - b).magnitude()), otherwise))
    }

    /// Checks a form's first value. Returns the phi's data: a variable of its own if it has no form.
    fn start_phi(
        &mut self,
        start: &Binding,
        form: Option<&Address>,
        (index, at): (Index, &Poly),
        nodes: &mut Vec<Node>,
    ) -> Found<Found<Expr<Place>>> {
        if let Some(form) = form {
            let first = self.bound_form(start)?;
            let mut expected = form.map(&|poly| poly.substitute(index, at));
            // A sum of lengths starts from the first row's start, which is loaded here.
            if form.offset.looks_up(index) {
                expected.offset = self.with_fixed_loads(&expected.offset);
            }
            self.require_equal(&expected, &first, &Refusal::NoClosedForm)?;
            return Ok(if form.mentions(index) { Err(Refusal::CounterAsData) } else { self.bound_data(start) });
        }
        Ok(self.bound_data(start).map(|value| {
            let variable = self.new_local(value.ty());
            nodes.push(Node::Set(variable.clone(), value));
            Expr::Leaf(variable)
        }))
    }

    /// The arrival at the header in iteration `at`.
    fn top(
        &mut self,
        placement: Placement,
        forms: &[Option<Address>],
        carried: &[Found<Expr<Place>>],
        at: &Poly,
        index: Index,
        nodes: &mut Vec<Node>,
    ) -> Arrival {
        let function = self.function;
        let bind = |(&phi, form, data): (&ValueId, &Option<Address>, &Found<Expr<Place>>)| match form {
            Some(form) => {
                let now = form.map(&|poly| poly.substitute(index, at));
                let is_plain = !has_choice(&now.offset) && !now.offset.mentions(HALF);
                let is_number = form.mentions(index) && now.table.is_none() && is_plain;
                let ty = function[phi].ty.filter(|_| is_number && !function[phi].is_pointer);
                let data = ty.map_or(data.clone(), |ty| Ok(Expr::Leaf(Place::Size(now.offset.clone(), ty))));
                Binding::Known { form: Ok(now), data }
            }
            // The copy keeps this iteration's value after the variable has got the next one's.
            None => Binding::Known {
                form: Err(Refusal::NoClosedForm),
                data: data.clone().map(|variable| {
                    let copy = self.new_local(variable.ty());
                    nodes.push(Node::Set(copy.clone(), variable));
                    Expr::Leaf(copy)
                }),
            },
        };
        Arrival {
            block: placement.header,
            phis: izip!(&function[placement.header].phis, forms, carried).map(bind).collect(),
        }
    }

    /// The induction step for the forms, and the update of the variables.
    fn close_iteration(
        &mut self,
        next: &Arrival,
        forms: &[Option<Address>],
        carried: &[Found<Expr<Place>>],
        index: Index,
        nodes: &mut Vec<Node>,
    ) -> Found<()> {
        // A variable that others are computed from changes last, so that it needs no copy.
        let values = next.phis.iter().filter_map(|next| self.bound_data(next).ok()).collect_vec();
        let readers = |phi: &ValueId| match self.state.bindings.get(phi) {
            Some(Binding::Known { data: Ok(copy), .. }) => {
                values.iter().filter(|value| value.nodes().contains(copy)).count()
            }
            _ => 0,
        };
        let phis = izip!(&self.function[next.block].phis, &next.phis, forms, carried);
        let mut updates = vec![];
        for (_, next, form, data) in phis.sorted_by_key(|(phi, ..)| readers(phi).max(1)) {
            match (form, data) {
                _ if self.state.is_probing => {}
                (Some(form), _) => {
                    let actual = self.bound_form(next)?;
                    self.require_equal(
                        &actual,
                        &form.map(&|poly| poly.substitute(index, &(Poly::from(index) + 1))),
                        &Refusal::NoClosedForm,
                    )?;
                }
                (None, Ok(Expr::Leaf(variable))) => updates.push(Node::Set(variable.clone(), self.hold(next, nodes)?)),
                _ => {}
            }
        }
        nodes.extend(updates);
        Ok(())
    }

    /// From here on, the loop's values are those of its last iteration.
    fn end_at(&mut self, placement: Placement, digits: &Digits, index: Index, last: &Poly) {
        let at_last = |poly: &Poly| poly.substitute(index, last);
        let mut bindings = std::mem::take(&mut self.state.bindings);
        for binding in bindings.values_mut() {
            if let Binding::Known { form: Ok(address), .. } | Binding::Loaded { address, .. } = binding {
                *address = address.map(&at_last);
                let is_open = |level: &Poly| digits.loops.iter().any(|(digit, _)| self.involves(level, *digit));
                if address.levels().into_iter().any(is_open) {
                    *binding = Binding::Known { form: Err(Refusal::StrayMinimum), data: self.bound_data(binding) };
                }
            }
            if let Binding::Known { data, .. } = binding {
                let ended = data.clone().map(|value| value.map_polys(&at_last));
                *data = ended.and_then(|value| {
                    (!value.polys().any(has_choice)).then_some(value.clone()).ok_or(Refusal::CounterAsData)
                });
            }
        }
        self.state.bindings = bindings;
        self.state.touched.iter_mut().for_each(|(access, _)| *access = access.map(&at_last));
        let blocks = &self.program.loops.get(placement.header).blocks;
        self.state.held.retain(|&value, _| self.function[value].block.is_some_and(|block| blocks.contains(&block)));
    }
}

/// The choices in the start of a counter whose form is `offset`, in steps of that counter.
fn clipped_start(offset: &Poly, index: Index) -> Option<Poly> {
    let choices: Poly = offset.terms().map(|(monomial, c)| Poly::term(monomial, c)).filter(has_choice).sum();
    let step = offset.coefficient(index).as_constant().filter(|&step| step != 0 && !choices.is_zero())?;
    choices.divide_exactly(step)
}
