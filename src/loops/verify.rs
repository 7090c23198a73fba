//! Checks the types and scopes of loops.

use super::{
    Block, Call, Callee, Claim, Data, Draft, Function, Loops, Order, Part, Place, Size, Stmt, Type, Var, Visit, each,
};
use crate::affine::Sym;
use crate::scalar::{Op, Ty, Typed};

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{problem}, in '{statement}' of {function}")]
pub struct Malformed {
    function: String,
    statement: String,
    problem: String,
}

impl Loops {
    pub fn verify(&self) -> Result<(), Malformed> {
        (0..self.functions.len()).try_for_each(|nth| self.functions[nth].verify(&self.functions[..nth]))
    }
}

impl Draft {
    /// Checks a part of a function, in which the variables that it leaves open count as defined.
    pub fn verify(&self, block: &Block, callees: &Loops) -> Result<(), Malformed> {
        let (variables, bound) = (self.variables.clone(), block.variables().1);
        let is_defined = (0..variables.len()).map(|nth| !bound.contains(&Var(nth))).collect();
        let function = &Function { variables, ..self.function("a draft", &[], vec![]) };
        Verifier { function, callees: &callees.functions, is_defined }.block(block)
    }
}

impl Function {
    fn verify(&self, callees: &[Function]) -> Result<(), Malformed> {
        let is_defined = (0..self.variables.len()).map(|nth| nth < self.parameters).collect();
        Verifier { function: self, callees, is_defined }.block(&self.body)
    }
}

struct Verifier<'a> {
    function: &'a Function,
    callees: &'a [Function],
    /// A size is defined to the end of its block, and a register from where it is first set.
    is_defined: Vec<bool>,
}

type Checked<T = ()> = Result<T, String>;

fn require(holds: bool, problem: impl FnOnce() -> String) -> Checked {
    if holds { Ok(()) } else { Err(problem()) }
}

fn expect(found: Type, wanted: Type) -> Checked {
    require(found == wanted, || format!("expected {wanted}, found {found}"))
}

impl Verifier<'_> {
    fn ty(&self, var: Var) -> Type {
        self.function.variables[var.0].ty
    }

    fn block(&mut self, block: &[Stmt]) -> Result<(), Malformed> {
        let mut sizes = vec![];
        for stmt in block {
            let mut head = stmt.head();
            let bound =
                self.scopes(&mut head).and_then(|bound| self.types(stmt).and(Ok(bound))).map_err(|problem| {
                    let statement = self.function.stmt(&head, 0).lines().next().unwrap_or_default().into();
                    Malformed { function: self.function.name.clone(), statement, problem }
                })?;
            let inner = stmt.blocks();
            inner.iter().try_for_each(|inside| self.block(inside))?;
            if inner.is_empty() { sizes.extend(bound) } else { self.forget(&bound) }
        }
        self.forget(&sizes);
        Ok(())
    }

    fn forget(&mut self, sizes: &[Var]) {
        sizes.iter().for_each(|var| self.is_defined[var.0] = false);
    }

    /// Returns the sizes and pointers that it defines.
    fn scopes(&mut self, head: &mut Stmt) -> Checked<Vec<Var>> {
        let (variables, is_defined) = (&self.function.variables, &mut self.is_defined);
        let (mut bound, mut problems) = (vec![], vec![]);
        let is_register = |var: Var| matches!(variables[var.0].ty, Type::Data(..));
        let mut note = |var: Var, problem: &str| problems.push(format!("'{}' {problem}", variables[var.0].name));
        let mut has_param = false;
        head.visit_head(&mut |part| match part {
            Part::Poly(poly) => poly.symbols().for_each(|symbol| match symbol {
                Sym::Index(var) if is_register(var) => note(var, "is a register, and no size"),
                Sym::Index(var) if !is_defined[var.0] => note(var, "has no value here"),
                Sym::Index(_) => {}
                Sym::Param(_) | Sym::Lookup(_) => has_param = true,
            }),
            Part::Read(var) if !is_defined[var.0] => note(*var, "has no value here"),
            Part::Read(_) => {}
            Part::Bound(var) if is_register(*var) => is_defined[var.0] = true,
            Part::Bound(var) if is_defined[var.0] => note(*var, "is defined twice"),
            Part::Bound(var) => {
                is_defined[var.0] = true;
                bound.push(*var);
            }
        });
        require(!has_param, || "a parameter of the nest is left".into())?;
        problems.into_iter().next().map_or(Ok(bound), Err)
    }

    fn types(&self, stmt: &Stmt) -> Checked {
        let is_pointer = |var: Var| require(self.ty(var).is_pointer(), || "a buffer's name must be a pointer".into());
        match stmt {
            Stmt::Let(var, _) if matches!(self.ty(*var), Type::Data(..)) => {
                Err("a register is set, not defined".into())
            }
            Stmt::Let(_, Size::Of(value)) => self.argument(value, Type::Size),
            Stmt::Let(_, Size::Call(call)) => require(self.call(call)?, || "the function returns nothing".into()),
            Stmt::Call(call) => self.call(call).map(drop),
            Stmt::Set(target @ (Place::Register(..) | Place::Memory(..)), value) => {
                let (ty, lanes) = self.place(target)?;
                let (found, found_lanes) = self.data(value)?;
                expect(Type::Data(found, if found_lanes == 1 { lanes } else { found_lanes }), Type::Data(ty, lanes))
            }
            Stmt::Set(..) => Err("only registers and memory can be set".into()),
            Stmt::For(range, body) => {
                let leaves = |stmt: &Stmt| matches!(stmt, Stmt::Return(_) | Stmt::Require(..) | Stmt::OnHeap(..));
                let is_parallel = matches!(range.order, Order::Parallel { .. });
                require(!is_parallel || !each(body).any(leaves), || "a parallel loop cannot return".into())?;
                expect(self.ty(range.var), Type::Size)
            }
            Stmt::OnStack(buffer) => {
                require(buffer.count.as_constant().is_some(), || "its size must be a constant".into())?;
                is_pointer(buffer.var)
            }
            Stmt::OnHeap(buffers, ..) => buffers.iter().try_for_each(|buffer| is_pointer(buffer.var)),
            Stmt::Jump(label) => {
                let exists = each(&self.function.body).any(|stmt| *stmt == Stmt::Label(*label));
                require(exists, || "there is no such label".into())
            }
            Stmt::Claim(Claim::Same(a, b)) => self.argument(a, Type::Data(self.data(b)?.0, 1)),
            _ => Ok(()),
        }
    }

    fn place(&self, place: &Place) -> Checked<(Ty, usize)> {
        let lanes = place.lanes(&self.function.variables);
        match place {
            Place::Register(var, ty) => expect(Type::Data(*ty, lanes), self.ty(*var))?,
            Place::Number(_, ty) => require(!ty.is_float(), || "a size is no float".into())?,
            _ => require(lanes.is_power_of_two(), || format!("no vector has {lanes} lanes"))?,
        }
        Ok((place.ty(), lanes))
    }

    fn data(&self, value: &Data) -> Checked<(Ty, usize)> {
        let (op, parts): (Op, Vec<_>) = match value {
            Data::Leaf(place) => return self.place(place),
            Data::Const(constant) => return Ok((constant.ty, 1)),
            Data::Apply(op, parts) => (*op, parts.iter().map(|part| self.data(part)).collect::<Checked<_>>()?),
            Data::Acc(_) | Data::Fold(_) => return Err("a fold is left".into()),
        };
        let (types, lanes): (Vec<Ty>, Vec<usize>) = parts.into_iter().unzip();
        let widest = lanes.iter().copied().max().unwrap_or(1);
        let fits = lanes.iter().all(|&own| own == 1 || own == widest) && (widest == 1 || value.fits_lanes());
        let ty = op.result(&types).filter(|_| fits);
        Ok((ty.ok_or_else(|| format!("the arguments do not fit {}", self.function.data(value)))?, widest))
    }

    fn argument(&self, value: &Data, wanted: Type) -> Checked {
        let (ty, lanes) = self.data(value)?;
        let is_converted = !matches!(wanted, Type::Data(..)) && !ty.is_float() && lanes == 1;
        if is_converted { Ok(()) } else { expect(Type::Data(ty, lanes), wanted) }
    }

    /// Returns whether it has a result.
    fn call(&self, call: &Call) -> Checked<bool> {
        let (types, has_result) = match &call.callee {
            Callee::Runtime(routine) => (routine.parameter_types(), routine.has_result()),
            Callee::Function(name) => {
                let callee = self.callees.iter().find(|function| function.name == *name);
                let callee = callee.ok_or_else(|| format!("'{name}' is not defined before its caller"))?;
                (callee.parameter_types(), callee.has_result())
            }
        };
        let (wanted, found) = (types.len(), call.arguments.len());
        require(wanted == found, || format!("expected {wanted} arguments, found {found}"))?;
        call.arguments.iter().zip(types).try_for_each(|(value, ty)| self.argument(value, ty))?;
        Ok(has_result)
    }
}
