//! Sizes, addresses and scalar values.

use super::function::Scope;
use super::type_name;
use crate::affine::{Cond, Poly, Sym};
use crate::loops::{Data, Place, Type, base};
use crate::nest::Address;
use crate::scalar::{Op, Ty, Typed};
use itertools::Itertools;

impl Scope<'_> {
    fn symbol(&self, symbol: Sym) -> String {
        let Sym::Index(var) = symbol else { unreachable!("the verifier allows only variables") };
        format!(
            "{}{}",
            if self.ty(var).is_pointer() && self.printer.is_native() { "(i64)" } else { "" },
            self.name(var)
        )
    }

    pub fn poly(&self, poly: &Poly) -> String {
        let text = poly.show(&|symbol| self.symbol(symbol));
        if text.chars().all(|c| c.is_ascii_alphanumeric() || c == '_') { text } else { format!("({text})") }
    }

    pub fn cond(&self, cond: &Cond) -> String {
        cond.show(&|poly| self.poly(poly))
    }

    /// The function returns `code` unless the value is exact.
    pub fn checked(&self, poly: &Poly, code: i128) -> String {
        let apply = |name: &'static str| move |a: String, b: String| format!("checked_{name}({a}, {b}, {code})");
        let term = |(monomial, c): (&[Sym], i128)| {
            let constant = match i64::try_from(c) {
                Ok(c) if c > i64::MIN => format!("{c}ll"),
                _ => format!("({{ return {code}; 0; }})"),
            };
            let factor = (c != 1 || monomial.is_empty()).then_some(constant);
            factor.into_iter().chain(monomial.iter().map(|&symbol| self.symbol(symbol))).reduce(apply("mul"))
        };
        poly.terms().filter_map(term).reduce(apply("add")).unwrap_or("0".into())
    }

    /// The value modulo 2^64.
    fn wrapping(&self, poly: &Poly) -> String {
        let term = |(monomial, c): (&[Sym], i128)| {
            let factor = (c != 1 || monomial.len() != 1).then(|| format!("{}ull", c as u64));
            factor.into_iter().chain(monomial.iter().map(|&symbol| format!("(u64){}", self.symbol(symbol)))).join(" * ")
        };
        if poly.is_zero() { "0".into() } else { format!("({})", poly.terms().map(term).join(" + ")) }
    }

    pub fn address(&self, Address { table, offset }: &Address) -> String {
        let (start, rest) = match (table, base(offset, &self.function.variables)) {
            (Some(table), _) if self.printer.is_native() => {
                (format!("*(unaligned_ptr *)({})", self.address(table)), offset.clone())
            }
            (Some(table), _) => (format!("(ptr){}", self.load(Ty::I64, table)), offset.clone()),
            (None, Some(base)) if let Type::Typed(_) = self.ty(base) => {
                (format!("(ptr){}", self.name(base)), offset - base)
            }
            (None, Some(base)) => (self.name(base).into(), offset - base),
            (None, None) if self.printer.is_native() => return format!("(ptr){}", self.poly(offset)),
            (None, None) => return self.poly(offset),
        };
        if rest.is_zero() { start } else { format!("{start} + {}", self.poly(&rest)) }
    }

    fn element(&self, ty: Ty, address: &Address) -> String {
        let (name, address) = (type_name(ty), self.address(address));
        match self.printer.is_native() {
            true => format!("*(unaligned_{name} *)({address})"),
            false => format!("memory_{name}[{address}]"),
        }
    }

    fn load(&self, ty: Ty, address: &Address) -> String {
        match self.printer.has_known(ty) {
            true => format!("load_{}({})", type_name(ty), self.address(address)),
            false => self.element(ty, address),
        }
    }

    /// A register or memory, as C can assign to it.
    pub fn target(&self, place: &Place) -> String {
        match place {
            Place::Register(var, _) => self.name(*var).into(),
            Place::Memory(access, 1) => self.element(access.ty, &access.address),
            Place::Memory(access, lanes) => {
                format!("*({} *)({})", self.vector_type(access.ty, *lanes), self.address(&access.address))
            }
            _ => unreachable!("the verifier lets only registers and memory be set"),
        }
    }

    /// The value, for a variable of this type.
    pub fn argument(&self, value: &Data, wanted: Type) -> String {
        let signed = || match value.ty() {
            Ty::Bool => self.scalar(value),
            ty => format!("({ty}){}", self.scalar(value)),
        };
        match (value, wanted) {
            (_, Type::Data(..)) => self.scalar(value),
            (Data::Leaf(Place::Number(Address { table: None, offset }, Ty::I64)), Type::Size) => self.poly(offset),
            (_, Type::Size) => signed(),
            (Data::Leaf(Place::Number(address, Ty::I64)), _) => self.address(address),
            _ => format!("(ptr){}", signed()),
        }
    }

    /// It binds as tightly as a cast.
    pub fn scalar(&self, value: &Data) -> String {
        self.scalar_under(0, value, &if self.printer.is_lazy { value.guarded_operations() } else { vec![] })
    }

    fn leaf(&self, place: &Place) -> String {
        match place {
            Place::Register(..) => self.target(place),
            Place::Memory(access, _) => self.load(access.ty, &access.address),
            Place::Number(Address { table: None, offset }, ty) => {
                format!("({}){}", type_name(*ty), self.wrapping(offset))
            }
            Place::Number(address, ty) => format!("({})(u64)({})", type_name(*ty), self.address(address)),
            Place::Mask { limit, .. } => format!("({} >= 0)", self.poly(limit)),
        }
    }

    /// Both sides of a `select` are computed, so that loops vectorize. `live{depth}` says whether the side that `value`
    /// is on is taken. Where it is not, the `guarded` operations get ones for their arguments.
    fn scalar_under(&self, depth: usize, value: &Data, guarded: &[&Data]) -> String {
        let ops = &self.printer.ops;
        let (op, parts) = match value {
            Data::Leaf(place) => return self.leaf(place),
            Data::Const(constant) => return ops.constant(*constant),
            Data::Apply(op, parts) => (*op, parts),
            Data::Acc(_) | Data::Fold(_) => unreachable!("the verifier allows no fold"),
        };
        let (ty, print) = (parts[parts.len() - 1].ty(), |depth, part| self.scalar_under(depth, part, guarded));
        if op == Op::Select && parts[1..].iter().flat_map(Data::nodes).any(|node| guarded.contains(&node)) {
            let (test, outer) = (format!("test{depth}"), if depth > 0 { format!("live{depth} & ") } else { "".into() });
            let side = |part, sign: &str| {
                format!("({{ u1 live{} = {outer}{sign}{test}; {}; }})", depth + 1, print(depth + 1, part))
            };
            let selected = ops.call(op, ty, &[test.clone(), side(&parts[1], ""), side(&parts[2], "!")]);
            return format!("({{ u1 {test} = {}; {selected}; }})", print(depth, &parts[0]));
        }
        let argument = |part| match depth > 0 && guarded.contains(&value) {
            true => format!("one_unless_{ty}(live{depth}, {})", print(depth, part)),
            false => print(depth, part),
        };
        ops.call(op, ty, &parts.iter().map(argument).collect_vec())
    }
}
