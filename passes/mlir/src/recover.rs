//! Reads an `affine.for` or `scf.for` nest into a `Nest`. MLIR's loops and subscripts are in closed form already.

use crate::{raw, scalars};
use itertools::Itertools;
use melior::ir::attribute::{FloatAttribute, IntegerAttribute};
use melior::ir::operation::{OperationLike, OperationRef, OperationResult};
use melior::ir::r#type::{DimSize, MemRefType};
use melior::ir::{BlockLike, RegionLike, ShapedTypeLike, TypeLike, Value, ValueLike};
use stagg_core::Refusal;
use stagg_core::affine::{Cond, Index, Param, Poly};
use stagg_core::limits::{MAX_DEPTH, MAX_INSTRUCTIONS};
use stagg_core::nest::{Access, Context, Nest, Node, Outcome, ParamInfo, Place, Source};
use stagg_core::scalar::{self, Expr, Op, Ty, Typed};
use std::collections::HashMap;

type Found<T> = Result<T, Refusal>;

/// Larger constant bounds become parameters, so that the proof can shrink them.
const SMALL_BOUND: i128 = 4;

/// What `Source::Input(n)` stands for.
#[derive(Clone, Copy, PartialEq)]
pub enum Input<'c, 'a> {
    /// An index or a scalar.
    Value(Value<'c, 'a>),
    Pointer(Value<'c, 'a>),
    Dimension(Value<'c, 'a>, usize),
}

pub fn is_loop(operation: OperationRef) -> bool {
    matches!(&*raw::name(operation), "affine.for" | "scf.for")
}

pub fn recover<'c, 'a>(root: OperationRef<'c, 'a>) -> Found<(Nest, Vec<Input<'c, 'a>>)> {
    let (mut reader, mut body) = (Reader::default(), vec![]);
    reader.operation(root, &mut body)?;
    let mut outcomes = vec![];
    for result in results(root) {
        let value = reader.data(result)?;
        let cell =
            Access { ty: value.ty(), address: Poly::from(reader.context.scratch(value.ty().bytes().into())).into() };
        body.push(Node::Set(Place::Memory(cell.clone()), value));
        outcomes.push(Outcome::Stored(cell));
    }
    Ok((Nest { context: reader.context, body, outcomes }, reader.inputs))
}

pub fn results<'c, 'a>(operation: OperationRef<'c, 'a>) -> Vec<Value<'c, 'a>> {
    operation.results().map(Value::from).collect()
}

#[derive(Default)]
struct Reader<'c, 'a> {
    context: Context,
    inputs: Vec<Input<'c, 'a>>,
    /// The values defined in the nest, by their addresses.
    indices: HashMap<usize, Poly>,
    locals: HashMap<usize, Place>,
    local_count: usize,
    loop_count: usize,
    depth: usize,
}

fn key(value: Value) -> usize {
    value.to_raw().ptr as usize
}

fn scalar_type(ty: melior::ir::Type) -> Found<Ty> {
    Ty::named(&ty.to_string()).ok_or_else(|| Refusal::Type(ty.to_string()))
}

/// The value of an `arith.constant`: an integer, or else a float.
fn constant(value: Value) -> Option<Result<i128, f64>> {
    let result = OperationResult::try_from(value).ok()?;
    let attribute = result.owner().attribute("value").ok().filter(|_| raw::name(result.owner()) == "arith.constant")?;
    let integer = IntegerAttribute::try_from(attribute).map(|integer| Ok(integer.value().into()));
    integer.or_else(|_| FloatAttribute::try_from(attribute).map(|float| Err(float.value()))).ok()
}

impl<'c, 'a> Reader<'c, 'a> {
    fn input(&mut self, input: Input<'c, 'a>, ty: Ty) -> Param {
        let number = self.inputs.iter().position(|known| *known == input).unwrap_or_else(|| {
            self.inputs.push(input);
            self.inputs.len() - 1
        });
        self.context.define(ParamInfo {
            name: None,
            ty,
            is_pointer: matches!(input, Input::Pointer(_)),
            source: Source::Input(number),
        })
    }

    fn index(&mut self, value: Value<'c, 'a>) -> Found<Poly> {
        match (self.indices.get(&key(value)), constant(value)) {
            _ if !value.r#type().is_index() => Err(Refusal::NotIndex),
            (Some(poly), _) => Ok(poly.clone()),
            (_, Some(Ok(number))) => Ok(number.into()),
            _ => Ok(self.input(Input::Value(value), Ty::I64).into()),
        }
    }

    fn all_indices(&mut self, values: &[Value<'c, 'a>]) -> Found<Vec<Poly>> {
        values.iter().map(|&value| self.index(value)).collect()
    }

    fn data(&mut self, value: Value<'c, 'a>) -> Found<Expr<Place>> {
        let ty = scalar_type(value.r#type())?;
        Ok(match (self.locals.get(&key(value)), constant(value)) {
            (Some(local), _) => Expr::Leaf(local.clone()),
            (_, Some(Ok(integer))) => Expr::Const(scalar::Value::int(ty, integer)),
            (_, Some(Err(float))) => Expr::Const(scalar::Value::float(ty, float)),
            _ => Expr::Leaf(Place::Param(self.input(Input::Value(value), ty), ty)),
        })
    }

    /// A new local that holds `value`.
    fn hold(&mut self, value: Expr<Place>, nodes: &mut Vec<Node>) -> Place {
        self.local_count += 1;
        let local = Place::Local(self.local_count, value.ty());
        nodes.push(Node::Set(local.clone(), value));
        local
    }

    fn mapped(&mut self, operation: OperationRef, map: &str, operands: &[Value<'c, 'a>]) -> Found<Vec<Poly>> {
        let operands = self.all_indices(operands)?;
        operation.attribute(map).ok().and_then(|map| raw::apply_map(map, &operands)).ok_or(Refusal::DividedSize)
    }

    /// `operands` are the memref and then its subscripts.
    fn access(&mut self, operation: OperationRef, operands: &[Value<'c, 'a>]) -> Found<Place> {
        let is_affine = raw::name(operation).starts_with("affine");
        let subscripts =
            if is_affine { self.mapped(operation, "map", &operands[1..])? } else { self.all_indices(&operands[1..])? };
        let memref = MemRefType::try_from(operands[0].r#type()).ok().filter(|memref| !memref.to_string().contains(','));
        let memref = memref.ok_or(Refusal::OwnLayout)?;
        let ty = Some(scalar_type(memref.element())?).filter(|&ty| ty != Ty::Bool).ok_or(Refusal::SingleBits)?;
        let mut offset = Poly::default();
        for (dimension, subscript) in subscripts.into_iter().enumerate() {
            let size = match memref.dim_size(dimension) {
                _ if dimension == 0 => Poly::default(),
                Ok(DimSize::Static(size)) => i128::from(size).into(),
                _ => self.input(Input::Dimension(operands[0], dimension), Ty::I64).into(),
            };
            offset = offset * size + subscript;
        }
        if !offset.is_affine() {
            return Err(Refusal::CounterProduct);
        }
        Ok(Place::Memory(Access {
            ty,
            address: (offset * ty.bytes() + self.input(Input::Pointer(operands[0]), Ty::I64)).into(),
        }))
    }

    fn operation(&mut self, operation: OperationRef<'c, 'a>, nodes: &mut Vec<Node>) -> Found<()> {
        let (name, operands, results) = (raw::name(operation), operation.operands().collect_vec(), results(operation));
        let unknown = || Refusal::Operation(format!("'{name}'"));
        if self.local_count > MAX_INSTRUCTIONS {
            return Err(Refusal::ManyInstructions);
        }
        let value = match (&*name, &results[..]) {
            _ if is_loop(operation) => return self.counted_loop(operation, nodes),
            ("arith.constant", &[result]) => return constant(result).map(drop).ok_or_else(unknown),
            ("affine.store" | "memref.store", _) => {
                let (target, value) = (self.access(operation, &operands[1..])?, self.data(operands[0])?);
                nodes.push(Node::Set(target, value));
                return Ok(());
            }
            ("affine.apply" | "arith.addi" | "arith.subi" | "arith.muli", &[result]) if result.r#type().is_index() => {
                let parts = if name == "affine.apply" {
                    self.mapped(operation, "map", &operands)?
                } else {
                    self.all_indices(&operands)?
                };
                let combine = |a: Poly, b: Poly| match &*name {
                    "arith.addi" => a + b,
                    "arith.subi" => a - b,
                    _ => a * b,
                };
                self.indices.insert(
                    key(result),
                    parts.into_iter().reduce(combine).filter(|poly| poly.degree() < 8).ok_or_else(unknown)?,
                );
                return Ok(());
            }
            ("affine.load" | "memref.load", _) => Expr::Leaf(self.access(operation, &operands)?),
            (_, &[result])
                if operation.region_count() == 0 && (name.starts_with("arith.") || name.starts_with("math.")) =>
            {
                let parts = operands.iter().map(|&operand| self.data(operand)).collect::<Found<Vec<_>>>()?;
                let from = parts.last().ok_or_else(unknown)?.ty();
                let predicate =
                    operation.attribute("predicate").ok().and_then(|number| IntegerAttribute::try_from(number).ok());
                let relation = |number: IntegerAttribute| {
                    scalars::PREDICATES.iter().find(|known| known.1[usize::from(from.is_float())].1 == number.value())
                };
                let op = predicate.and_then(relation).map(|known| Op::Compare(known.0));
                let op = op
                    .or(scalars::operation(&name, from, scalar_type(result.r#type())?))
                    .filter(|_| !operation.has_attribute("roundingmode"));
                Expr::Apply(op.ok_or_else(unknown)?, parts)
            }
            _ => return Err(unknown()),
        };
        let local = self.hold(value, nodes);
        self.locals.insert(key(results[0]), local);
        Ok(())
    }

    /// The loop's start, end and step, and the first values of its iteration arguments.
    fn header(&mut self, operation: OperationRef<'c, 'a>) -> Found<([Poly; 3], Vec<Value<'c, 'a>>)> {
        let operands = operation.operands().collect_vec();
        if raw::name(operation) == "scf.for" && !operation.has_attribute("unsignedCmp") {
            return Ok((
                [self.index(operands[0])?, self.index(operands[1])?, self.index(operands[2])?],
                operands[3..].to_vec(),
            ));
        }
        let mut rest = &operands[..];
        let mut bound = |map: &str| {
            let count = operation.attribute(map).ok().and_then(raw::map_inputs).ok_or(Refusal::UnsignedCounter)?;
            let own = rest.split_off(..count).expect("the verifier has counted the operands");
            self.mapped(operation, map, own)?.into_iter().exactly_one().map_err(|_| Refusal::SeveralBounds)
        };
        let (start, end) = (bound("lowerBoundMap")?, bound("upperBoundMap")?);
        let step = operation
            .attribute("step")
            .ok()
            .and_then(|step| IntegerAttribute::try_from(step).ok())
            .map_or(1, |step| step.value());
        Ok(([start, end, i128::from(step).into()], rest.to_vec()))
    }

    fn counted_loop(&mut self, operation: OperationRef<'c, 'a>, nodes: &mut Vec<Node>) -> Found<()> {
        let ([start, mut end, step], firsts) = self.header(operation)?;
        if let Some(size) = end.as_constant().filter(|&size| size > SMALL_BOUND) {
            end = self
                .context
                .define(ParamInfo { name: None, ty: Ty::I64, is_pointer: false, source: Source::Literal(size) })
                .into();
        }
        let count = match step.as_constant() {
            _ if self.depth == MAX_DEPTH => {
                return Err(Refusal::TooDeep);
            }
            Some(1) => end - &start,
            Some(2..) if (&end - &start).is_invariant() => self.context.quotient(&(end - &start + &step - 1), &step),
            _ => return Err(Refusal::VariableStep),
        };
        let block = operation.region(0).ok().and_then(|region| region.first_block()).expect("a loop has a body");
        let argument = |nth: usize| Value::from(block.argument(nth).expect("the verifier has counted the arguments"));
        let (index, mut body) = (Index(self.loop_count), vec![]);
        self.loop_count += 1;
        self.indices.insert(key(argument(0)), start + step * index);
        let mut variables = vec![];
        for (nth, &first) in firsts.iter().enumerate() {
            let first = self.data(first)?;
            variables.push(self.hold(first, nodes));
            let copy = self.hold(Expr::Leaf(variables[nth].clone()), &mut body);
            self.locals.insert(key(argument(nth + 1)), copy);
        }

        let mut inside = raw::operations(block);
        let yielded = inside.pop().expect("a body ends in a yield").operands().collect_vec();
        self.depth += 1;
        inside.into_iter().try_for_each(|inner| self.operation(inner, &mut body))?;
        self.depth -= 1;
        for ((variable, next), result) in variables.into_iter().zip(yielded).zip(results(operation)) {
            body.push(Node::Set(variable.clone(), self.data(next)?));
            self.locals.insert(key(result), variable);
        }
        let whole = Node::counted(index, &count, body);
        if count.is_invariant() {
            self.context.assume(Cond::at_least(count, 1));
            nodes.push(whole);
        } else {
            nodes.push(Node::If { holds: count - 1, then: vec![whole], otherwise: vec![] });
        }
        Ok(())
    }
}
