//! Values in a run: numbers where sizes settle them, and otherwise expressions over the function's inputs.

use crate::scalar::{Op, Ty, Typed, Value};
use crate::whole::signature::Cell;
use smallvec::SmallVec;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Datum {
    Known(Value),
    Node(u32, Ty),
}

#[derive(Clone, Debug)]
pub enum Node {
    /// What the cell held when the function was called.
    Input(Cell),
    Apply(Op, SmallVec<[Datum; 3]>),
    /// Other values' bytes, by their offsets.
    Bytes(Vec<(i64, Datum)>),
    /// Memory that nothing has written.
    Unset,
}

/// Each node comes after those that it uses.
#[derive(Debug, Default)]
pub struct Graph {
    pub nodes: Vec<(Node, Ty)>,
}

impl Typed for Datum {
    fn ty(&self) -> Ty {
        match *self {
            Datum::Known(value) => value.ty,
            Datum::Node(_, ty) => ty,
        }
    }
}

impl Datum {
    pub fn int(ty: Ty, number: i64) -> Datum {
        Datum::Known(Value::int(ty, number.into()))
    }

    pub fn known(self) -> Option<Value> {
        if let Datum::Known(value) = self { Some(value) } else { None }
    }

    pub fn bytes(self) -> i64 {
        self.ty().bytes() as i64
    }
}

impl Node {
    pub fn arguments(&self) -> impl Iterator<Item = Datum> {
        let (direct, pieces) = match self {
            Node::Apply(_, arguments) => (&arguments[..], &[][..]),
            Node::Bytes(pieces) => (&[][..], &pieces[..]),
            Node::Input(_) | Node::Unset => (&[][..], &[][..]),
        };
        direct.iter().copied().chain(pieces.iter().map(|piece| piece.1))
    }
}

impl Graph {
    pub fn add(&mut self, node: Node, ty: Ty) -> Datum {
        self.nodes.push((node, ty));
        Datum::Node(self.nodes.len() as u32 - 1, ty)
    }

    pub fn node(&self, datum: Datum) -> Option<&Node> {
        if let Datum::Node(number, _) = datum { Some(&self.nodes[number as usize].0) } else { None }
    }

    /// Arithmetic on floats is never done here: over the rationals, it would not round.
    pub fn apply(&mut self, op: Op, arguments: &[Datum]) -> Datum {
        let ty = arguments[arguments.len() - 1].ty();
        if let (Op::Select, Datum::Known(test)) = (op, arguments[0]) {
            return arguments[if test.bits() == 1 { 1 } else { 2 }];
        } else if op == Op::Select && arguments[1] == arguments[2] {
            return arguments[1];
        }
        let known: Option<SmallVec<[Value; 4]>> = arguments.iter().map(|argument| argument.known()).collect();
        match known {
            Some(values) if !ty.is_float() || matches!(op, Op::Compare(_) | Op::Neg | Op::Abs) => {
                Datum::Known(op.apply(&values))
            }
            _ if let Some(signed) = self.on_sign_bit(op, arguments) => signed,
            _ => {
                let types: SmallVec<[Ty; 4]> = arguments.iter().map(Datum::ty).collect();
                let result = op.result(&types).expect("front ends give well-typed code");
                self.add(Node::Apply(op, arguments.into()), result)
            }
        }
    }

    /// Vector code negates a float, or takes its magnitude, through its bits.
    fn on_sign_bit(&mut self, op: Op, arguments: &[Datum]) -> Option<Datum> {
        let (&[bits, Datum::Known(mask)] | &[Datum::Known(mask), bits]) = arguments else { return None };
        let Some(Node::Bytes(pieces)) = self.node(bits) else { return None };
        let (&[(0, number)], sign) = (&pieces[..], 1 << (mask.ty.bits() - 1)) else { return None };
        let op = match op {
            _ if !number.ty().is_float() => return None,
            Op::Xor if mask.bits() == sign => Op::Neg,
            Op::And if mask.bits() == sign - 1 => Op::Abs,
            _ => return None,
        };
        let signed = self.apply(op, &[number]);
        Some(self.add(Node::Bytes(vec![(0, signed)]), mask.ty))
    }

    /// The value of this type at `offset`, among `pieces` that lie apart and in order. Bytes that none has are unset.
    pub fn gather(&mut self, pieces: &[(i64, Datum)], offset: i64, ty: Ty) -> Datum {
        let (end, mut inside) = (offset + ty.bytes() as i64, vec![]);
        for &(at, piece) in pieces.iter().filter(|(at, piece)| *at < end && at + piece.bytes() > offset) {
            match piece {
                _ if at == offset && piece.ty() == ty => return piece,
                _ => self.cut(at - offset, piece, ty.bytes() as i64, &mut inside),
            }
        }
        let known = |bits: u64, (at, piece): &(i64, Datum)| Some(bits | piece.known()?.bits() << (8 * at));
        match inside[..] {
            [] => self.add(Node::Unset, ty),
            [(0, whole)] if whole.ty() == ty => whole,
            _ if let Some(bits) = inside.iter().try_fold(0, known) => Datum::Known(Value::from_bits(ty, bits)),
            _ => self.add(Node::Bytes(inside), ty),
        }
    }

    /// Lists the parts of `piece`, which starts at `at`, that lie between 0 and `end`.
    pub fn cut(&mut self, at: i64, piece: Datum, end: i64, inside: &mut Vec<(i64, Datum)>) {
        if at >= end || at + piece.bytes() <= 0 {
        } else if let Some(Node::Bytes(parts)) = self.node(piece) {
            parts.clone().into_iter().for_each(|(own, part)| self.cut(at + own, part, end, inside));
        } else if at >= 0 && at + piece.bytes() <= end {
            inside.push((at, piece));
        } else {
            let half = Ty::ALL.into_iter().find(|ty| ty.bits() * 2 == piece.ty().bits()).expect("a byte is never cut");
            let bits = match piece {
                Datum::Known(value) => Datum::Known(Value::from_bits(value.ty.as_integer(), value.bits())),
                _ if piece.ty().is_float() => self.apply(Op::Bits, &[piece]),
                _ => piece,
            };
            for start in [0, half.bytes() as i64] {
                let shifted = self.apply(Op::UShr, &[bits, Datum::int(bits.ty(), 8 * start)]);
                let part = self.apply(Op::Cast { to: half, unsigned: false }, &[shifted]);
                self.cut(at + start, part, end, inside);
            }
        }
    }

    /// The nodes that `roots` are computed from, in order.
    pub fn behind(&self, roots: impl IntoIterator<Item = Datum>) -> Vec<u32> {
        let (mut seen, mut pending) = (foldhash::HashSet::default(), Vec::from_iter(roots));
        while let Some(datum) = pending.pop() {
            if let Datum::Node(number, _) = datum
                && seen.insert(number)
            {
                pending.extend(self.nodes[number as usize].0.arguments());
            }
        }
        let mut numbers = Vec::from_iter(seen);
        numbers.sort_unstable();
        numbers
    }

    /// The values of `roots`, given the nodes [`Graph::behind`] them. `None` if an integer division would trap.
    pub fn evaluate(&self, nodes: &[u32], roots: &[Datum], input: impl Fn(Cell, Ty) -> Value) -> Option<Vec<Value>> {
        let mut values: Vec<Option<Value>> = Vec::with_capacity(nodes.len());
        let value = |datum: Datum, values: &[Option<Value>]| match datum {
            Datum::Known(value) => Some(value),
            Datum::Node(number, _) => values[nodes.binary_search(&number).expect("it is behind the roots")],
        };
        for &number in nodes {
            let (node, ty) = &self.nodes[number as usize];
            let arguments = || node.arguments().map(|it| value(it, &values)).collect::<Option<SmallVec<[Value; 4]>>>();
            values.push(match node {
                Node::Input(cell) => Some(input(*cell, *ty)),
                Node::Unset => None,
                // A division on the side that is not taken never ran.
                Node::Apply(Op::Select, parts) => {
                    value(parts[0], &values).and_then(|test| value(parts[2 - test.bits() as usize], &values))
                }
                Node::Apply(op, _) => arguments().and_then(|arguments| op.compute(&arguments)),
                Node::Bytes(pieces) => arguments().map(|parts| {
                    let shifted = pieces.iter().zip(parts).map(|((at, _), part)| part.bits() << (8 * at));
                    Value::from_bits(*ty, shifted.fold(0, |all, part| all | part))
                }),
            });
        }
        roots.iter().map(|&root| value(root, &values)).collect()
    }
}
