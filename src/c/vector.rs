//! Values on vectors. Each lane gets the bits that the scalar operation gives.

use super::function::Scope;
use super::type_name;
use crate::loops::{Data, Place};
use crate::scalar::{Fused, Op, Relation, Ty, Typed};
use itertools::Itertools;

impl Scope<'_> {
    pub fn vector_type(&self, ty: Ty, lanes: usize) -> String {
        self.printer.vector_lanes.borrow_mut().insert(lanes);
        format!("{}x{lanes}", type_name(ty))
    }

    fn is_scalar(&self, value: &Data) -> bool {
        value.leaves().all(|place| place.lanes(&self.function.variables) == 1)
    }

    /// A truth value comes as signed lanes of all ones or all zeros.
    pub fn vector(&self, value: &Data, lanes: usize) -> String {
        match value {
            _ if self.is_scalar(value) && value.ty() == Ty::Bool => format!("(i8x{lanes})(i8)-{}", self.scalar(value)),
            _ if self.is_scalar(value) => format!("({}){}", self.vector_type(value.ty(), lanes), self.scalar(value)),
            Data::Leaf(Place::Mask { limit, per_lane, .. }) => {
                let ramp = (0..lanes as i128).map(|lane| lane * per_lane).join(", ");
                format!("((i64x{lanes}){{{ramp}}} + {} >= 0)", self.poly(limit))
            }
            Data::Leaf(place) => self.target(place),
            Data::Apply(op, parts) => self.apply(*op, parts, lanes, value.ty()),
            _ => unreachable!("constants are scalars"),
        }
    }

    fn apply(&self, op: Op, parts: &[Data], lanes: usize, result: Ty) -> String {
        let ty = parts[parts.len() - 1].ty();
        let plain = parts.iter().map(|part| format!("({})", self.vector(part, lanes))).collect_vec();
        let signed = plain.iter().map(|part| format!("({ty}x{lanes}){part}")).collect_vec();
        let builtin =
            |name: &str, arguments: &[String]| format!("__builtin_elementwise_{name}({})", arguments.join(", "));
        let convert = |value: &str, to: &str| format!("__builtin_convertvector({value}, {to}x{lanes})");
        let text = match op {
            Op::Compare(relation) => {
                let is_signed = matches!(relation, Relation::Lt | Relation::Le | Relation::Gt | Relation::Ge);
                // Bytes give a mask of plain `char`, which has no sign to extend on AArch64.
                let compared = if is_signed { signed } else { plain }.join(relation.c_sign());
                return format!("(i{}x{lanes})({compared})", ty.bits());
            }
            Op::Select => format!("{} ? {} : {}", convert(&plain[0], &format!("i{}", ty.bits())), plain[1], plain[2]),
            // As for scalars, the way through 64 bits raises no exception from 2^31 on.
            Op::Cast { to: Ty::I32, unsigned: true } if ty.is_float() => convert(&convert(&plain[0], "i64"), "u32"),
            Op::Cast { to, unsigned: true } => convert(&plain[0], &type_name(to)),
            Op::Cast { to, unsigned: false } => convert(&signed[0], &to.to_string()),
            Op::Fused(Fused::Add) => builtin("fma", &plain),
            Op::Fused(Fused::Sub) => format!("__builtin_elementwise_fma({}, {}, -{})", plain[0], plain[1], plain[2]),
            Op::Fused(Fused::SubFrom) => format!("__builtin_elementwise_fma(-{})", plain.join(", ")),
            Op::Min | Op::Max if ty.is_float() => format!("VECTOR_{}({})", op.name().to_uppercase(), plain.join(", ")),
            Op::Min | Op::Max | Op::Abs => builtin(&op.name(), &signed),
            Op::UMin | Op::UMax => builtin(&op.name()[1..], &plain),
            Op::Math(_) => {
                let (vector, names) =
                    (self.vector_type(ty, lanes), (0..parts.len()).map(|nth| format!("part{nth}_")).collect_vec());
                let of_lane = |lane| {
                    self.printer.ops.call(op, ty, &names.iter().map(|name| format!("{name}[{lane}]")).collect_vec())
                };
                // An inner call's own names end with its block.
                let held = names.iter().zip(&plain).map(|(name, part)| format!("{vector} {name} = {part}; ")).join("");
                format!("{{ {held}({vector}){{{}}}; }}", (0..lanes).map(of_lane).join(", "))
            }
            Op::Neg => format!("-{}", plain[0]),
            Op::Shr => signed.join(" >> "),
            Op::UShr => plain.join(" >> "),
            Op::And => plain.join(" & "),
            Op::Or => plain.join(" | "),
            Op::Xor => plain.join(" ^ "),
            _ => plain.join(op.infix().expect("the other operations with a vector form are infix").0),
        };
        format!("({})({text})", self.vector_type(result, lanes))
    }
}
