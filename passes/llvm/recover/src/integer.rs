//! Closed forms of integers and pointers.
//!
//! A value of width `w` is congruent to its form modulo `2^w`, which `+`, `-` and `*` preserve whatever wraps. Only an
//! operation that looks at the sign or the high bits needs the form to be in range, and assumes so.

use crate::halves::HALF;
use crate::ir::{Definition, Kind, ValueId, bit_run};
use crate::loads::FirstGate;
use crate::walk::{Binding, Found, Walker};
use itertools::Itertools;
use stagg_core::Refusal;
use stagg_core::affine::{Cond, Param, Poly, Sym};
use stagg_core::nest::{Address, ParamInfo, Source};
use stagg_core::scalar::{Op, Relation, Ty, Value};

const MAX_TERMS: usize = 64;
const MAX_DEGREE: usize = 10;
const MAX_ELEMENT_BYTES: i128 = 16;

/// How a comparison without sign treats a counter that may be negative.
#[derive(Clone, Copy, PartialEq)]
pub enum Negatives {
    /// That it never is.
    Assumed,
    /// LLVM writes `0 <= x && x < n` as one such comparison.
    Tested,
}

impl Walker<'_> {
    pub fn form(&mut self, value: ValueId) -> Found<Address> {
        if let Some(known) = self.state.forms.get(&value) {
            return Ok(known.clone());
        }
        let Definition { kind, ty, .. } = &self.function[value];
        let Some(ty) = ty.filter(|ty| !ty.is_float()) else {
            return Err(Refusal::SizeOnFloat);
        };
        let form = match kind {
            Kind::Const(constant) if ty == Ty::Bool => Poly::from(i128::from(constant.bits())).into(),
            Kind::Const(constant) => Poly::from(constant.signed()).into(),
            _ if self.is_input(value) => self.given(value)?.into(),
            Kind::Apply(op, operands) => self.apply(*op, operands, ty)?,
            _ => match self.state.bindings.get(&value).cloned() {
                Some(Binding::Loaded { address, gates, .. }) => self.loaded_form(value, address, &gates)?,
                Some(binding) => self.bound_form(&binding)?,
                None => return Err(Refusal::Irregular),
            },
        };
        if form.offset.terms().count() > MAX_TERMS || form.offset.degree() > MAX_DEGREE {
            return Err(Refusal::Irregular);
        }
        let offset = self.with_fewest_halves(form.offset).ok_or(Refusal::Irregular)?;
        let form = Address { offset: if ty == Ty::Bool { offset } else { residue(offset, ty) }, ..form };
        self.state.forms.insert(value, form.clone());
        Ok(form)
    }

    pub fn bound_form(&mut self, binding: &Binding) -> Found<Address> {
        match binding {
            Binding::Same(value) => self.form(*value),
            Binding::Known { form, .. } => form.clone(),
            Binding::Loaded { .. } => unreachable!("only loads are bound to this"),
        }
    }

    pub fn is_input(&self, value: ValueId) -> bool {
        !self.is_inside(value) && !self.program.transparent[value.0]
    }

    pub fn input(&mut self, value: ValueId) -> Found<Param> {
        let Definition { kind, ty, is_pointer, .. } = &self.function[value];
        let source = if let Kind::Literal(size) = kind { Source::Literal(*size) } else { Source::Input(value.0) };
        let ty = ty.ok_or(Refusal::UnknownType)?;
        let param =
            self.context.define(ParamInfo { name: self.function.name(value), ty, is_pointer: *is_pointer, source });
        self.context.spell(param, self.function.spelling(value));
        Ok(param)
    }

    /// A load from a fixed address is a parameter; from a moving one, a pointer is a row and an integer a lookup.
    fn loaded_form(&mut self, value: ValueId, address: Address, gates: &[FirstGate]) -> Found<Address> {
        let Definition { ty, is_pointer, .. } = &self.function[value];
        if address.table.is_none() && address.offset.is_invariant() {
            let (name, ty) = (self.function.name(value), ty.expect("`form` has checked the type"));
            let info = ParamInfo { name, ty, is_pointer: *is_pointer, source: Source::Load(address.offset) };
            self.pass_first(gates, &info)?;
            let param = self.context.declare(info.clone());
            self.context.spell(param, self.function.spelling(value));
            Ok(self.define_loaded(info).into())
        } else if *is_pointer {
            Ok(Address { table: Some(Box::new(address)), offset: Poly::default() })
        } else {
            Ok(Poly::from(self.lookup(value, &address, !gates.is_empty())?).into())
        }
    }

    fn poly(&mut self, value: ValueId) -> Found<Poly> {
        match self.form(value)? {
            Address { table: None, offset } => Ok(offset),
            _ => Err(Refusal::RaggedRows),
        }
    }

    /// The value itself, read as signed or as unsigned.
    pub fn exact(&mut self, value: ValueId, unsigned: bool) -> Found<Poly> {
        let (poly, ty) = (self.poly(value)?, self.function[value].ty.expect("`form` has checked the type"));
        if ty == Ty::Bool {
            return Ok(if unsigned { poly } else { -poly });
        }
        self.in_range(poly, ty.bits(), unsigned)
    }

    fn in_range(&mut self, poly: Poly, bits: u32, unsigned: bool) -> Found<Poly> {
        let (low, high) = range_of(bits, unsigned);
        if let Some(constant) = poly.as_constant() {
            return Ok(Poly::from((constant - low).rem_euclid(1 << bits) + low));
        }
        let (least, greatest) = match poly.terms().exactly_one() {
            Ok((&[Sym::Param(param)], 1)) => range_of(self.context.info(param).ty.bits(), false),
            Ok((&[Sym::Lookup(lookup)], 1)) => range_of(lookup.ty.bits(), lookup.is_unsigned),
            _ => (i128::MIN, i128::MAX),
        };
        if greatest <= high {
            if least < low {
                self.require(&Cond::NonNegative(poly.clone()), &Refusal::HugeSize)?;
            }
        } else {
            self.require_range(&poly, low, high)?;
        }
        Ok(poly)
    }

    fn apply(&mut self, op: Op, operands: &[ValueId], ty: Ty) -> Found<Address> {
        let (a, b) = (operands[0], operands[operands.len().min(2) - 1]);
        let constant = self.function.constant(b).map(Value::signed);
        Ok(Address::from(match op {
            _ if ty == Ty::Bool => return Err(Refusal::Irregular),
            Op::Add | Op::Sub => return self.sum(op, a, b),
            Op::Select => {
                let cond = self.cond(a)?;
                if let Cond::NonNegative(holds) = &cond
                    && !holds.is_invariant()
                    && let Ok(sides) =
                        self.tentatively(|walker| Ok([walker.poly(operands[1])?, walker.poly(operands[2])?]))
                {
                    return self.choose_plainly(holds.clone(), sides).map(Address::from);
                }
                let outcome = self.decide(a, &cond, true).ok_or(Refusal::Irregular)?;
                return self.form(operands[if outcome { 1 } else { 2 }]);
            }
            Op::Mul => self.poly(a)? * self.poly(b)?,
            Op::Neg => -self.poly(a)?,
            Op::Xor if constant == Some(-1) => -self.poly(a)? - 1,
            Op::Cast { unsigned, .. } => match self.function[a].ty {
                Some(Ty::Bool) => {
                    let cond = self.cond(a)?;
                    let outcome = self.decide(a, &cond, true).ok_or(Refusal::Irregular)?;
                    Poly::from(i128::from(outcome) * if unsigned { 1 } else { -1 })
                }
                Some(from) if from.bits() < ty.bits() => self.exact(a, unsigned)?,
                _ => return self.form(a),
            },
            Op::Shr | Op::UShr => {
                match constant.and_then(|shift| u32::try_from(shift).ok()).filter(|&shift| shift < ty.bits()) {
                    Some(shift) => self.shift_right(a, shift, ty, op == Op::UShr)?,
                    None => return Err(Refusal::Irregular),
                }
            }
            Op::Div | Op::UDiv | Op::Rem | Op::URem => {
                // Rounding down and towards zero agree where nothing is negative.
                let (dividend, divisor) = (self.exact(a, false)?, self.exact(b, false)?);
                self.require(&Cond::NonNegative(dividend.clone()), &Refusal::Irregular)?;
                let quotient = self.quotient(&dividend, &divisor)?;
                if matches!(op, Op::Div | Op::UDiv) { quotient } else { dividend - quotient * divisor }
            }
            Op::And => match constant.and_then(|mask| bit_run(mask, ty)) {
                Some((low, high)) => self.mask(a, low, high, ty)?,
                None => return Err(Refusal::Irregular),
            },
            Op::Min | Op::Max | Op::UMin | Op::UMax => {
                let unsigned = matches!(op, Op::UMin | Op::UMax);
                let (a, b) = (self.exact(a, unsigned)?, self.exact(b, unsigned)?);
                let larger = self.larger(&a, &b)?;
                if matches!(op, Op::Max | Op::UMax) { larger } else { a + b - larger }
            }
            _ => return Err(Refusal::Irregular),
        }))
    }

    fn sum(&mut self, op: Op, a: ValueId, b: ValueId) -> Found<Address> {
        let (a, b) = (self.form(a)?, self.form(b)?);
        match op {
            Op::Add if a.table.is_none() || b.table.is_none() => {
                Ok(Address { table: a.table.or(b.table), offset: a.offset + b.offset })
            }
            Op::Sub if b.table.is_none() => Ok(Address { table: a.table, offset: a.offset - b.offset }),
            Op::Sub if a.table == b.table => Ok((a.offset - b.offset).into()),
            _ => Err(Refusal::RaggedRows),
        }
    }

    /// Rounded down.
    pub fn quotient(&mut self, dividend: &Poly, divisor: &Poly) -> Found<Poly> {
        if !divisor.is_invariant() {
            return Err(Refusal::Irregular);
        }
        self.require(&Cond::at_least(divisor, 1), &Refusal::Irregular)?;
        if let Some(exact) = divisor.as_constant().and_then(|divisor| self.exact_quotient(dividend, divisor)) {
            return Ok(exact);
        } else if dividend.mentions(HALF) {
            return Err(Refusal::Irregular);
        }
        let (whole, rest) =
            if divisor.looks_negative() { (Poly::default(), dividend.clone()) } else { dividend.divide(divisor) };
        match () {
            _ if rest.is_zero() => Ok(whole),
            _ if dividend.is_invariant() => Ok(self.context.quotient(dividend, divisor)),
            _ if rest.is_invariant() => Ok(whole + self.context.quotient(&rest, divisor)),
            _ if self.is_remainder(&rest, divisor) => Ok(whole),
            _ => Err(Refusal::Irregular),
        }
    }

    fn shift_right(&mut self, value: ValueId, shift: u32, ty: Ty, unsigned: bool) -> Found<Poly> {
        let poly = self.poly(value)?;
        match self.exact_quotient(&poly, 1 << shift) {
            // Shifting up and down again is how LLVM widens in place.
            Some(narrow) => self.in_range(narrow, ty.bits() - shift, unsigned),
            None => {
                let mut exact = self.exact(value, unsigned)?;
                if 1 << shift <= MAX_ELEMENT_BYTES {
                    exact = self.with_whole_strides(exact, 1 << shift)?;
                }
                self.quotient(&exact, &Poly::from(1 << shift))
            }
        }
    }

    /// Assumes that each stride that only the running program knows is a whole number of elements. Flang turns an
    /// offset in bytes into a subscript, in the version of a loop that it makes for contiguous arrays.
    fn with_whole_strides(&mut self, mut offset: Poly, bytes: i128) -> Found<Poly> {
        for index in offset.indices().collect::<Vec<_>>() {
            let stride = offset.coefficient(index);
            if stride.is_invariant() && stride.degree() > 0 {
                let excess = &stride - self.context.quotient(&stride, &bytes.into()) * bytes;
                self.require(&Cond::Zero(excess.magnitude()), &Refusal::Irregular)?;
                offset = offset - excess * index;
            }
        }
        Ok(offset)
    }

    /// Keeps bits `low` up to `high`.
    fn mask(&mut self, value: ValueId, low: u32, high: u32, ty: Ty) -> Found<Poly> {
        let mut poly = self.poly(value)?;
        if high < 16 && poly.is_invariant() {
            poly = &poly - self.quotient(&poly, &Poly::from(1 << high))? * (1 << high);
        } else if high < ty.bits() {
            let reduced = poly.map_coefficients(|c| signed_residue(c, high.max(32)));
            poly = self.in_range(reduced, high, true)?;
        }
        Ok(self.quotient(&poly, &Poly::from(1 << low))? * (1 << low))
    }

    fn larger(&mut self, a: &Poly, b: &Poly) -> Found<Poly> {
        let cond = Cond::at_least(a, b);
        if self.context.proves(&self.state.domain, &(b - a)) {
            return Ok(b.clone());
        }
        // `max(n, 1)` is how LLVM writes the count of a loop that it knows to run. With a counter, it is a band's edge.
        if b.as_constant().is_some_and(|floor| floor <= 1) && cond.is_invariant() {
            return self.require(&cond, &Refusal::Irregular).map(|()| a.clone());
        }
        self.choose_plainly(a - b, [a.clone(), b.clone()])
    }

    /// A truth value as a condition on counters and parameters.
    pub fn cond(&mut self, value: ValueId) -> Found<Cond> {
        self.cond_of(value, Negatives::Assumed)
    }

    pub fn cond_of(&mut self, value: ValueId, negatives: Negatives) -> Found<Cond> {
        self.count_visit()?;
        let is_set = |poly: Poly| Cond::at_least(poly, 1);
        let (op, operands) = match (&self.function[value].kind, self.state.bindings.get(&value)) {
            (Kind::Phi(_), Some(&Binding::Same(other))) => return self.cond_of(other, negatives),
            (Kind::Apply(op, operands), _) if !self.is_input(value) => (*op, operands),
            _ => return self.poly(value).map(is_set),
        };
        if matches!(op, Op::Compare(_)) && self.function[operands[0]].ty.is_some_and(Ty::is_float) {
            let source = Source::Test(self.unchanging_data(value)?);
            return Ok(is_set(self.define_loaded(ParamInfo { name: None, ty: Ty::Bool, is_pointer: false, source })));
        }
        if let Op::Compare(relation) = op {
            return self.compare(relation, [operands[0], operands[1]], negatives);
        }
        if let Op::Cast { .. } = op {
            let flag =
                Some(self.poly(operands[0])?).filter(|flag| !flag.has_lookups()).ok_or(Refusal::LoadedSubscript)?;
            return self.require_range(&flag, 0, 1).map(|()| is_set(flag));
        }
        let parts = operands.iter().map(|&operand| self.cond_of(operand, negatives)).collect::<Found<Vec<_>>>()?;
        let constant = |position: usize| self.function.constant(operands[position]).map(Value::bits);
        match op {
            Op::And => Ok(Cond::All(parts)),
            Op::Or => Ok(Cond::Any(parts)),
            Op::Xor if constant(1) == Some(1) => Ok(parts[0].negated()),
            Op::Select if constant(2) == Some(0) => Ok(Cond::All(parts[..2].to_vec())),
            Op::Select if constant(1) == Some(1) => Ok(Cond::Any(vec![parts[0].clone(), parts[2].clone()])),
            _ => Err(Refusal::Irregular),
        }
    }

    fn compare(&mut self, relation: Relation, [a, b]: [ValueId; 2], negatives: Negatives) -> Found<Cond> {
        use Relation::*;
        let Some(ty) = self.function[a].ty.filter(|&ty| !ty.is_float() && ty != Ty::Bool) else {
            return Err(Refusal::SizeOnComparison);
        };
        let mut is_negative = None;
        let difference = if matches!(relation, Eq | Ne) || self.function[a].is_pointer {
            // Pointers that are ordered point into one object, which cannot wrap around.
            let Address { table: None, offset } = self.sum(Op::Sub, a, b)? else { return Err(Refusal::Irregular) };
            self.in_range(residue(offset, ty), ty.bits(), false)?
        } else {
            let unsigned = matches!(relation, ULt | ULe | UGt | UGe);
            let is_window = unsigned
                && negatives == Negatives::Tested
                && self.poly(a).map(|it| !it.is_invariant() && !it.has_lookups())?;
            let left = self.exact(a, unsigned && !is_window)?;
            is_negative = is_window.then(|| Cond::at_least(-1, &left));
            left - self.exact(b, unsigned)?
        };
        if !self.only_has_bounds(&difference) {
            return Err(Refusal::LoadedSubscript);
        }
        let ordered = match relation {
            Eq => Cond::Zero(difference.magnitude()),
            Ne => Cond::Zero(difference.magnitude()).negated(),
            Ge | UGe => Cond::NonNegative(difference),
            Gt | UGt => Cond::NonNegative(difference - 1),
            Le | ULe => Cond::NonNegative(-difference),
            Lt | ULt => Cond::NonNegative(-difference - 1),
        };
        Ok(match is_negative {
            Some(is_negative) if matches!(relation, UGe | UGt) => Cond::Any(vec![is_negative, ordered]),
            Some(is_negative) => Cond::All(vec![is_negative.negated(), ordered]),
            None => ordered,
        })
    }
}

fn range_of(bits: u32, unsigned: bool) -> (i128, i128) {
    if unsigned { (0, (1 << bits) - 1) } else { (-(1 << (bits - 1)), (1 << (bits - 1)) - 1) }
}

fn signed_residue(value: i128, bits: u32) -> i128 {
    value << (128 - bits) >> (128 - bits)
}

/// The congruent form with the smallest coefficients.
fn residue(poly: Poly, ty: Ty) -> Poly {
    poly.map_coefficients(|c| signed_residue(c, ty.bits()))
}
