//! The parts of MLIR's C API that melior does not wrap safely.

use melior::ir::operation::{OperationLike, OperationRef};
use melior::ir::{Attribute, AttributeLike, Module, Operation, Value, ValueLike};
use melior::{Context, StringRef};
use mlir_sys::*;
use stagg_core::affine::Poly;

/// Parses a module whose diagnostics name `file`.
pub fn parse_file<'c>(context: &'c Context, text: &str, file: &str) -> Option<Module<'c>> {
    let parse = |text: &str| {
        // The parser reads up to a terminating NUL.
        let terminated = format!("{text}\0");
        // SAFETY: the strings outlive the call, and the result is null or an operation that we then own.
        unsafe {
            let source = StringRef::new(&terminated[..text.len()]).to_raw();
            Operation::from_option_raw(mlirOperationCreateParse(
                context.to_raw(),
                source,
                StringRef::new(file).to_raw(),
            ))
        }
    };
    let first_line = text.lines().map(str::trim_start).find(|line| !line.is_empty() && !line.starts_with("//"));
    match first_line.is_some_and(|line| line.starts_with("func.func")) {
        // On the same line, so that line numbers hold.
        true => Module::from_operation(parse(&format!("module {{ {text}\n}}"))?),
        false => Module::parse(context, text),
    }
}

/// The results of an affine map, given its dimensions and then its symbols. `None` if it divides.
pub fn apply_map(map: Attribute, operands: &[Poly]) -> Option<Vec<Poly>> {
    // SAFETY: each accessor is called only on the kind of attribute or expression that has just been tested for.
    unsafe fn convert(expression: MlirAffineExpr, dimensions: usize, operands: &[Poly]) -> Option<Poly> {
        // SAFETY: as above.
        unsafe {
            let side = |get: unsafe extern "C" fn(MlirAffineExpr) -> MlirAffineExpr| {
                convert(get(expression), dimensions, operands)
            };
            match () {
                _ if mlirAffineExprIsAConstant(expression) => {
                    Some(i128::from(mlirAffineConstantExprGetValue(expression)).into())
                }
                _ if mlirAffineExprIsADim(expression) => {
                    operands.get(mlirAffineDimExprGetPosition(expression) as usize).cloned()
                }
                _ if mlirAffineExprIsASymbol(expression) => {
                    operands.get(dimensions + mlirAffineSymbolExprGetPosition(expression) as usize).cloned()
                }
                _ if mlirAffineExprIsAAdd(expression) => {
                    Some(side(mlirAffineBinaryOpExprGetLHS)? + side(mlirAffineBinaryOpExprGetRHS)?)
                }
                _ if mlirAffineExprIsAMul(expression) => {
                    Some(side(mlirAffineBinaryOpExprGetLHS)? * side(mlirAffineBinaryOpExprGetRHS)?)
                }
                _ => None,
            }
        }
    }
    let map = unwrap_map(map)?;
    // SAFETY: `map` is a live affine map, and the positions are those of its results.
    unsafe {
        (0..mlirAffineMapGetNumResults(map))
            .map(|nth| convert(mlirAffineMapGetResult(map, nth), mlirAffineMapGetNumDims(map) as usize, operands))
            .collect()
    }
}

pub fn map_inputs(map: Attribute) -> Option<usize> {
    // SAFETY: it is a live affine map.
    unwrap_map(map).map(|map| unsafe { mlirAffineMapGetNumInputs(map) } as usize)
}

fn unwrap_map(attribute: Attribute) -> Option<MlirAffineMap> {
    // SAFETY: the attribute is of the kind that the accessor needs.
    attribute.is_affine_map().then(|| unsafe { mlirAffineMapAttrGetValue(attribute.to_raw()) })
}

pub fn replace_all_uses(of: Value, with: Value) {
    // SAFETY: both values are live.
    unsafe { mlirValueReplaceAllUsesOfWith(of.to_raw(), with.to_raw()) }
}

pub fn move_before(operation: OperationRef, anchor: OperationRef) {
    // SAFETY: both are live and in blocks, so the module of `anchor` owns both afterwards.
    unsafe { mlirOperationMoveBefore(operation.to_raw(), anchor.to_raw()) }
}

pub fn set_operand(operation: OperationRef, position: usize, value: Value) {
    assert!(position < operation.operand_count());
    // SAFETY: the operation is live, and has this operand.
    unsafe { mlirOperationSetOperand(operation.to_raw(), position as isize, value.to_raw()) }
}

pub fn set_location(operation: OperationRef, of: OperationRef) {
    // SAFETY: both are live.
    unsafe { mlirOperationSetLocation(operation.to_raw(), of.location().to_raw()) }
}

/// A block's operations, in order.
pub fn operations<'c, 'a>(block: melior::ir::BlockRef<'c, 'a>) -> Vec<OperationRef<'c, 'a>> {
    use melior::ir::BlockLike;
    std::iter::successors(block.first_operation(), OperationRef::next_in_block).collect()
}

pub fn name(operation: OperationRef) -> String {
    operation.name().as_string_ref().as_str().unwrap_or_default().into()
}

pub fn set_attribute(operation: OperationRef, name: &str, attribute: Attribute) {
    // SAFETY: the operation is live, and MLIR copies the name.
    unsafe { mlirOperationSetAttributeByName(operation.to_raw(), StringRef::new(name).to_raw(), attribute.to_raw()) }
}
