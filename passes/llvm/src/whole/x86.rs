//! The intrinsics of x86 that clang does not write as plain operations on vectors.

use super::instruction::each_lane;
use super::procedure::converted;
use itertools::Itertools;
use stagg_core::scalar::{Expr, Op, Relation, Ty, Typed, Value};
use stagg_core::whole::code::Operand;

/// Most work on each part of this many bytes by itself.
const PART_BYTES: i128 = 16;

fn sum(terms: impl IntoIterator<Item = Operand>) -> Option<Operand> {
    terms.into_iter().reduce(|a, b| Expr::binary(Op::Add, a, b))
}

/// `name` is without `llvm.x86.`, such as `sse3.hadd.ps`.
pub fn values(name: &str, arguments: &[Vec<Operand>]) -> Option<Vec<Operand>> {
    let [a, b, rest @ ..] = arguments else { return None };
    let (words, ty) = (name.split('.').skip(1).collect_vec(), a.first()?.ty());
    let in_part = (PART_BYTES / ty.bytes()) as usize;
    let parts = || a.chunks(in_part).zip(b.chunks(in_part));
    Some(match words[..] {
        [kind @ ("hadd" | "hsub" | "phadd" | "phsub"), "ps" | "pd" | "w" | "d", ..] => {
            let op = if kind.ends_with("add") { Op::Add } else { Op::Sub };
            let pairs = parts().flat_map(|(a, b)| a.chunks(2).chain(b.chunks(2)));
            pairs.map(|pair| Expr::Apply(op, pair.to_vec())).collect()
        }
        ["addsub", ..] => {
            let ops = [Op::Sub, Op::Add].into_iter().cycle();
            a.iter().zip(b).zip(ops).map(|((a, b), op)| Expr::binary(op, a.clone(), b.clone())).collect()
        }
        // Unless the test holds, it gives the second.
        [kind @ ("max" | "min"), form @ ("ps" | "pd" | "ss" | "sd"), ..] => {
            let test = Op::Compare(if kind == "max" { Relation::Gt } else { Relation::Lt });
            let choose = |lane: Vec<_>| Expr::Apply(Op::Select, [vec![Expr::Apply(test, lane.clone())], lane].concat());
            let count = if form.starts_with('s') { 1 } else { a.len() };
            [&each_lane(&arguments[..2], choose)[..count], &a[count..]].concat()
        }
        ["dpps" | "dppd" | "dp", ..] => {
            let [Expr::Const(mask)] = rest.first()?[..] else { return None };
            let masked =
                |bit: usize, value| if mask.bits() >> bit & 1 == 1 { value } else { Expr::Const(Value::zero(ty)) };
            let part = |(a, b): (&[Operand], &[Operand])| {
                let product = |nth: usize| masked(4 + nth, Expr::binary(Op::Mul, a[nth].clone(), b[nth].clone()));
                let total = sum((0..in_part).step_by(2).filter_map(|nth| sum([product(nth), product(nth + 1)])))?;
                Some((0..in_part).map(|nth| masked(nth, total.clone())).collect_vec())
            };
            parts().map(part).collect::<Option<Vec<_>>>()?.concat()
        }
        ["pmadd", "wd"] | ["pmaddw", "d", ..] => {
            let wide = |lane: Vec<Operand>| lane.into_iter().map(|it| converted(it, Ty::I32, false)).collect();
            let products = each_lane(&arguments[..2], |lane| Expr::Apply(Op::Mul, wide(lane)));
            products.chunks(2).map(|pair| Expr::Apply(Op::Add, pair.to_vec())).collect()
        }
        _ => return None,
    })
}
