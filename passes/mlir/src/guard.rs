//! The replacement of a nest, as the text of a function: the guard, the views, and linalg under an `scf.if`.

use crate::linalg;
use crate::recover::Input;
use itertools::Itertools;
use melior::ir::{Value, ValueLike};
use stagg_core::Refusal;
use stagg_core::affine::{Cond, Index, Poly, Sym};
use stagg_core::export::{Program, Role, Tensor};
use stagg_core::nest::{Context, Outcome, Place, Source};
use stagg_core::scalar::Typed;
use stagg_core::split::{Plan, apart};

/// The function's `else` block yields stand-ins, for the original nest to replace. Also returns its arguments.
pub fn replacement<'c, 'a>(plan: &Plan, inputs: &[Input<'c, 'a>]) -> Result<(String, Vec<Value<'c, 'a>>), Refusal> {
    if plan.statements.iter().any(|statement| !statement.limits.is_empty()) {
        return Err(Refusal::TouchesOutside);
    }
    let mut program = Program::new(plan, None, linalg::names())?;
    let values = inputs.iter().map(|(Input::Value(value) | Input::Pointer(value) | Input::Dimension(value, _))| *value);
    let arguments = values.fold(vec![], |mut seen, value| {
        seen.extend((!seen.contains(&value)).then_some(value));
        seen
    });
    let mut writer = Writer { context: &plan.context, inputs, arguments: &arguments, text: String::new(), count: 0 };
    let holds = writer.cond(&Cond::All(plan.context.conditions().cloned().chain(apart(&plan.spans)).collect()));
    let guard = std::mem::take(&mut writer.text);

    let mut types = vec![];
    for tensor in &mut program.tensors {
        types.push(writer.bind(tensor)?);
    }
    let result = |outcome: &Outcome| {
        let is_its_cell =
            |tensor: &&Tensor| tensor.place.access().is_some_and(|cell| *outcome == Outcome::Stored(cell.clone()));
        program
            .with_role(Role::Result)
            .find(is_its_cell)
            .map(|tensor| (format!("%{}.value", tensor.name), tensor.place.ty()))
    };
    let (results, result_types): (Vec<_>, Vec<_>) = plan.outcomes.iter().filter_map(result).unzip();
    let yielding = |values: String| {
        if results.is_empty() {
            "scf.yield".into()
        } else {
            format!("scf.yield {values} : {}", result_types.iter().join(", "))
        }
    };
    let stand_ins =
        result_types.iter().enumerate().map(|(nth, ty)| format!("%none.{nth} = ub.poison : {ty}\n")).join("");
    let text = format!(
        "func.func @replacement({}) {{\n{guard}{}scf.if {holds} -> ({}) {{\n{}{}{}\n}} else {{\n{stand_ins}{}\n}}\nreturn\n}}\n",
        arguments.iter().enumerate().map(|(nth, value)| format!("%given.{nth}: {}", value.r#type())).join(", "),
        if results.is_empty() { String::new() } else { format!("%results.0:{} = ", results.len()) },
        result_types.iter().join(", "),
        writer.text,
        linalg::operations(&program, &types)?,
        yielding(results.join(", ")),
        yielding((0..results.len()).map(|nth| format!("%none.{nth}")).join(", ")),
    );
    Ok((text, arguments))
}

struct Writer<'w, 'c, 'a> {
    context: &'w Context,
    inputs: &'w [Input<'c, 'a>],
    arguments: &'w [Value<'c, 'a>],
    text: String,
    count: usize,
}

impl Writer<'_, '_, '_> {
    fn define(&mut self, operation: String) -> String {
        self.count += 1;
        self.text += &format!("%g.{} = {operation}\n", self.count);
        format!("%g.{}", self.count)
    }

    fn given(&self, value: Value) -> String {
        format!("given.{}", self.arguments.iter().position(|known| *known == value).expect("all inputs are arguments"))
    }

    /// In 128 bits, where sizes and addresses cannot overflow.
    fn poly(&mut self, poly: &Poly) -> String {
        let known = self.context.with_literals(poly);
        let mut total = self.define(format!("arith.constant {} : i128", known.constant_term()));
        for (monomial, coefficient) in known.terms().filter(|(monomial, _)| !monomial.is_empty()) {
            let mut product = self.define(format!("arith.constant {coefficient} : i128"));
            for &symbol in monomial {
                let factor = self.symbol(symbol);
                product = self.define(format!("arith.muli {product}, {factor} : i128"));
            }
            total = self.define(format!("arith.addi {total}, {product} : i128"));
        }
        total
    }

    fn symbol(&mut self, symbol: Sym) -> String {
        let Sym::Param(param) = symbol else { unreachable!("guards and views have no indices") };
        let index = match &self.context.info(param).source {
            Source::Input(number) => match self.inputs[*number] {
                Input::Value(value) => format!("%{}", self.given(value)),
                Input::Pointer(memref) => self.define(format!(
                    "memref.extract_aligned_pointer_as_index %{} : {} -> index",
                    self.given(memref),
                    memref.r#type()
                )),
                Input::Dimension(memref, dimension) => {
                    let position = self.define(format!("arith.constant {dimension} : index"));
                    self.define(format!("memref.dim %{}, {position} : {}", self.given(memref), memref.r#type()))
                }
            },
            Source::Alias(poly) => return self.poly(poly),
            source @ (Source::Quotient(a, b) | Source::Max(a, b)) => {
                let (a, b) = (self.poly(a), self.poly(b));
                return self.define(format!(
                    "arith.{} {a}, {b} : i128",
                    if matches!(source, Source::Max(..)) { "maxsi" } else { "floordivsi" }
                ));
            }
            source => unreachable!("an MLIR nest has no size from {source:?}"),
        };
        self.define(format!("arith.index_cast {index} : index to i128"))
    }

    fn index(&mut self, poly: &Poly) -> String {
        let wide = self.poly(poly);
        self.define(format!("arith.index_cast {wide} : i128 to index"))
    }

    fn cond(&mut self, cond: &Cond) -> String {
        if let Some(known) = cond.evaluate(&|symbol| self.context.literal(symbol)) {
            return self.define(format!("arith.constant {known}"));
        }
        match cond {
            Cond::NonNegative(poly) | Cond::Zero(poly) => {
                let (value, zero) = (self.poly(poly), self.poly(&Poly::default()));
                self.define(format!(
                    "arith.cmpi {}, {value}, {zero} : i128",
                    if matches!(cond, Cond::Zero(_)) { "eq" } else { "sge" }
                ))
            }
            Cond::All(parts) | Cond::Any(parts) => {
                let (parts, join) = (
                    parts.iter().map(|part| self.cond(part)).collect_vec(),
                    if matches!(cond, Cond::All(_)) { "andi" } else { "ori" },
                );
                parts
                    .into_iter()
                    .reduce(|a, b| self.define(format!("arith.{join} {a}, {b} : i1")))
                    .expect("an empty condition is known")
            }
        }
    }

    /// Makes the tensor's name stand for its value, and returns its type.
    fn bind(&mut self, tensor: &mut Tensor) -> Result<String, Refusal> {
        let general = linalg::general_type(tensor);
        let (param, offset) = match &tensor.place {
            _ if !tensor.is_parameter() => return Ok(general),
            Place::Memory(access) => (self.context.base(&access.address.offset), Some(&access.address.offset)),
            Place::Param(param, _) => (Some(*param), None),
            Place::Local(..) | Place::Size(..) => unreachable!("a program has only arrays and scalars"),
        };
        let Some((param, Source::Input(number))) = param.map(|param| (param, &self.context.info(param).source)) else {
            unreachable!("every array and scalar is an input")
        };
        let (Input::Value(value) | Input::Pointer(value) | Input::Dimension(value, _)) = self.inputs[*number];
        let Some(offset) = offset.and_then(|offset| (offset - param).divide_exactly(tensor.place.ty().bytes())) else {
            tensor.name = self.given(value);
            return Ok(general);
        };
        let strides = (0..tensor.shape.len()).map(|dimension| offset.coefficient(Index(dimension))).collect_vec();
        let literal = |poly: &Poly| poly.evaluate(&|symbol| self.context.literal(symbol));
        let sizes = tensor.shape.iter().map(literal).collect::<Option<Vec<_>>>().unwrap_or_default();
        let is_dense = (0..sizes.len()).all(|nth| literal(&strides[nth]) == Some(sizes[nth + 1..].iter().product()));
        let whole = format!("memref<{}{}>", sizes.iter().map(|size| format!("{size}x")).join(""), tensor.place.ty());
        if is_dense
            && sizes.len() == strides.len()
            && literal(&offset.origin()) == Some(0)
            && value.r#type().to_string() == whole
        {
            tensor.name = self.given(value);
            return Ok(whole);
        }
        let start = self.index(&offset.origin());
        let [sizes, strides] =
            [&tensor.shape, &strides].map(|polys| polys.iter().map(|poly| self.index(poly)).join(", "));
        let cast = format!("%{} to offset: [{start}], sizes: [{sizes}], strides: [{strides}]", self.given(value));
        self.text += &format!("%{} = memref.reinterpret_cast {cast} : {} to {general}\n", tensor.name, value.r#type());
        Ok(general)
    }
}
