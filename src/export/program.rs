//! A plan in terms of named n-dimensional arrays, which is how other systems want it.

use super::{Argument, Exportable, Names, Signature};
use crate::Refusal;
use crate::affine::{Index, Param, Poly, Sym};
use crate::nest::{Access, Address, Context, Outcome, Place};
use crate::scalar::{Expr, Op, Ty, Typed};
use crate::split::{Plan, Survey};
use crate::statement::{Format, Matrix, Naming, Statement, axis_name, describe};
use itertools::Itertools;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    Scalar,
    Input,
    Updated,
    Temporary,
    /// A temporary that is returned.
    Result,
}

#[derive(Clone, Debug)]
pub struct Tensor {
    pub name: String,
    pub role: Role,
    pub shape: Vec<Poly>,
    /// Its element in the source, with `Index(n)` for dimension `n`.
    pub place: Place,
    /// If it is sparse.
    pub format: Option<Format>,
}

/// A tensor, by its position, and the axis along each of its dimensions.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Use {
    pub tensor: usize,
    pub axes: Vec<Index>,
    pub ty: Ty,
}

impl Typed for Use {
    fn ty(&self) -> Ty {
        self.ty
    }
}

#[derive(Clone)]
pub struct Assignment {
    pub statement: Statement,
    pub output: Use,
    pub value: Expr<Use>,
    pub sparse: Option<Sparse>,
}

/// The matrix at whose stored entries an assignment runs.
#[derive(Clone)]
pub struct Sparse {
    /// A parameter with its pattern. If the source has no array of values, it holds ones.
    pub carrier: Use,
    pub matrix: Matrix,
}

#[derive(Clone)]
pub struct Program<'a> {
    pub context: Context,
    surveys: &'a [Survey],
    signature: Option<&'a Signature>,
    /// For a whole function: its own, with their names. The first view of an array has that name too.
    pub arguments: Vec<(String, &'a Argument)>,
    pub tensors: Vec<Tensor>,
    pub assignments: Vec<Assignment>,
}

impl Use {
    /// Its tensor, and the dimension of that which `axis` runs along.
    pub fn dimension(&self, axis: Index) -> Option<(usize, usize)> {
        Some((self.tensor, self.axes.iter().position(|&own| own == axis)?))
    }
}

impl Assignment {
    /// A tensor that has `axis`, an input if one has, and the dimension of it that does.
    pub fn extent(&self, axis: Index) -> Option<(usize, usize)> {
        let carrier = self.sparse.iter().map(|sparse| &sparse.carrier);
        self.value.leaves().chain(carrier).chain([&self.output]).find_map(|used| used.dimension(axis))
    }

    /// For systems that take what is not stored for zero: `value` with a sparse factor where each entry's part of it is
    /// computed. That is `ones`, unless it has one.
    pub fn only_at_entries(&self, value: &Expr<Use>, ones: &Use, tensors: &[Tensor]) -> Expr<Use> {
        let is_sparse = |factor: &&Expr<Use>| matches!(factor, Expr::Leaf(used) if tensors.get(used.tensor).is_some_and(|it| it.format.is_some()));
        let masked = |term: &Expr<Use>| match term.factors().iter().any(is_sparse) {
            true => term.clone(),
            false => Expr::binary(Op::Mul, Expr::Leaf(ones.clone()), term.clone()),
        };
        let is_summed = ones.axes.iter().any(|&axis| self.statement.is_summed(axis));
        match value.find_fold().and_then(|[_, step]| Some((step, step.as_sum_step()?))).filter(|_| is_summed) {
            Some((step, (op, term))) => value.replace(step, &Expr::binary(op, Expr::Acc(step.ty()), masked(term))),
            None => masked(value),
        }
    }

    /// Whether computing it outside its triangle too, and masking that out, could stop the program.
    pub fn may_trap_outside(&self) -> bool {
        let may_trap = |node: &Expr<Use>| matches!(node, Expr::Apply(op, _) if op.may_trap(node.ty()));
        !self.statement.limits.is_empty() && self.value.nodes().any(may_trap)
    }
}

impl Tensor {
    pub fn is_parameter(&self) -> bool {
        matches!(self.role, Role::Scalar | Role::Input | Role::Updated)
    }
}

/// The scalar that it is, or the pointer that it is reached through.
fn source_of(place: &Place, context: &Context) -> Option<Param> {
    if let Place::Param(param, _) = place { Some(*param) } else { context.base(place.access()?.address.root()) }
}

impl<'a> Program<'a> {
    pub fn of(nest: &'a Exportable, names: Names) -> Result<Program<'a>, Refusal> {
        Program::new(&nest.plan, nest.signature.as_ref(), names)
    }

    pub fn new(plan: &'a Plan, signature: Option<&'a Signature>, mut names: Names) -> Result<Program<'a>, Refusal> {
        let mut whole = plan.context.clone();
        let as_matrix = |statement: &Statement| match statement.in_coordinates(&mut whole, false) {
            Some((dense, matrix)) => (dense, Some(matrix)),
            None => (statement.clone(), None),
        };
        let statements = plan.statements.iter().map(as_matrix).collect_vec();
        let (context, mut naming) = (&whole, Naming::for_user(&whole));
        let own = signature.into_iter().flat_map(|signature| &signature.arguments);
        let arguments = own.map(|argument| (names.fresh(&context.name(argument.param)), argument)).collect_vec();
        if plan.has_recurrence() {
            return Err(Refusal::TakesTurns);
        }
        if plan.statements.iter().flat_map(Statement::operands).any(|place| matches!(place, Place::Size(..))) {
            return Err(Refusal::UsesCounter);
        }
        if !statements.iter().all(|(statement, _)| statement.is_regular()) {
            return Err(Refusal::NoFormat);
        }
        // The caller gathers what a lookup reaches, as it does the rows behind pointers.
        if !plan.statements.iter().flat_map(Statement::accesses).all(|it| it.is_affine() || it.address.has_lookups()) {
            return Err(Refusal::PackedStorage);
        }
        let mut tensors: Vec<Tensor> = vec![];
        let mut tensor_of = |place: &Place, (statement, matrix): &(Statement, Option<Matrix>), is_written: bool| {
            let is_sparse = |matrix: &&Matrix| {
                place.access().is_some_and(|own| *own == matrix.pattern || matrix.values.contains(own))
            };
            let format = matrix.as_ref().filter(is_sparse).map(|matrix| matrix.storage.format);
            let axes = place.indices();
            let dimension = |axis: Index| Index(axes.iter().position(|&own| own == axis).expect("it is among them"));
            let view = place.map(&|poly| poly.map_indices(&|axis| dimension(axis).into()));
            let shape = axes.iter().map(|axis| statement.extents[axis.0].clone()).collect_vec();
            let role = match place.access() {
                None => Role::Scalar,
                Some(cell) if plan.outcomes.contains(&Outcome::Stored(cell.clone())) => Role::Result,
                Some(access) if context.is_in_scratch(access) => Role::Temporary,
                Some(_) => Role::Input,
            };
            let tensor =
                tensors.iter().position(|known| known.place == view && known.shape == shape).unwrap_or_else(|| {
                    let name = if role == Role::Result { "result".into() } else { naming.name(place) };
                    let own = arguments.iter().find(|it| Some(it.1.param) == source_of(place, context)).map(|it| &it.0);
                    let own = own.filter(|&own| tensors.iter().all(|known| known.name != *own)).cloned();
                    tensors.push(Tensor {
                        name: own.unwrap_or_else(|| names.fresh(&name)),
                        role,
                        shape,
                        place: view,
                        format,
                    });
                    tensors.len() - 1
                });
            if is_written && role == Role::Input {
                tensors[tensor].role = Role::Updated;
            }
            Use { tensor, axes, ty: place.ty() }
        };
        let assignment = |both: &(Statement, Option<Matrix>)| {
            let (statement, matrix) = both.clone();
            let output = tensor_of(&Place::Memory(statement.output.clone()), both, true);
            let value = statement.value.map_leaves(&mut |place| Expr::Leaf(tensor_of(place, both, false)));
            let sparse = matrix.map(|matrix| {
                let given = matrix.values.first();
                Sparse {
                    carrier: tensor_of(&Place::Memory(given.unwrap_or(&matrix.pattern).clone()), both, false),
                    matrix,
                }
            });
            Assignment { statement, output, value, sparse }
        };
        let assignments = statements.iter().map(assignment).collect();
        let program =
            Program { context: whole.clone(), surveys: &plan.surveys, signature, arguments, assignments, tensors };

        if program.tensors.iter().any(|tensor| tensor.role == Role::Temporary && program.is_shared(tensor)) {
            return Err(Refusal::PartialTemporary);
        }
        if program.assignments.iter().any(|each| each.statement.axes().any(|axis| each.extent(axis).is_none())) {
            return Err(Refusal::UnsizedLoop);
        }
        if statements.iter().flat_map(|(statement, _)| &statement.limits).any(|limit| limit.params().next().is_some()) {
            return Err(Refusal::SizedTriangle);
        }
        Ok(program)
    }

    /// Whether another tensor is a view of the same array.
    pub fn is_shared(&self, tensor: &Tensor) -> bool {
        let base = |tensor: &Tensor| tensor.place.access().and_then(|access| self.context.base(access.address.root()));
        base(tensor).is_some() && self.tensors.iter().filter(|other| base(other) == base(tensor)).count() > 1
    }

    pub fn is_sparse(&self) -> bool {
        self.assignments.iter().any(|each| each.sparse.is_some())
    }

    pub fn is_whole_function(&self) -> bool {
        self.signature.is_some()
    }

    /// The name of the argument that the tensor is, or is a view of.
    pub fn argument_of(&self, tensor: &Tensor) -> Option<&str> {
        self.argument_name(source_of(&tensor.place, &self.context)?)
    }

    pub fn argument_name(&self, param: Param) -> Option<&str> {
        self.arguments.iter().find(|argument| argument.1.param == param).map(|argument| &*argument.0)
    }

    pub fn with_role(&self, role: Role) -> impl Iterator<Item = &Tensor> {
        self.tensors.iter().filter(move |tensor| tensor.role == role)
    }

    /// The lines that say what it computes, and what it needs of its arguments.
    pub fn contract(&self, type_name: impl Fn(Ty) -> String, may_reorder_sums: bool) -> Vec<String> {
        let mut naming = Naming::for_user(&self.context);
        let mut lines = self.assignments.iter().map(|each| describe(&each.statement, &mut naming)).collect_vec();
        lines.push(String::new());
        for tensor in self.tensors.iter().filter(|tensor| tensor.is_parameter()) {
            let view = tensor.place.access().map_or(String::new(), |access| {
                let (shape, update) =
                    (tensor.shape.iter().map(|extent| self.show(extent)).join(", "), tensor.role == Role::Updated);
                let source = self.stored_entries(tensor).unwrap_or_else(|| {
                    format!("the source's {}", self.element(&naming.name(&tensor.place), &access.address, access))
                });
                format!(", shape ({shape}), {source}{}", if update { ", updated" } else { "" })
            });
            lines.push(format!("{}: {}{view}", tensor.name, type_name(tensor.place.ty())));
        }
        lines.push(String::new());
        lines.push(
            "No extent may be zero. An updated array may overlap neither itself nor any other array of the source."
                .into(),
        );
        lines.push(
            if may_reorder_sums {
                "Sums may be reordered, so floats may round differently."
            } else {
                "Sums keep their order."
            }
            .into(),
        );
        lines.extend(
            self.is_sparse()
                .then(|| "Only stored entries count. Matrices of one statement must have one pattern.".into()),
        );
        lines.extend(super::caveats(self.surveys, self.signature));
        lines
    }

    /// For a sparse tensor: its format, and the source's arrays that it is made of.
    fn stored_entries(&self, tensor: &Tensor) -> Option<String> {
        let name = |access: &Access| Naming::for_user(&self.context).name(&Place::Memory(access.clone()));
        let is_it = |used: &Use| self.tensors[used.tensor].place == tensor.place;
        let has_it = |each: &&Assignment| {
            each.value.leaves().chain([&each.output]).chain(each.sparse.iter().map(|it| &it.carrier)).any(is_it)
        };
        let Matrix { storage, values, first, .. } =
            &self.assignments.iter().filter(has_it).find_map(|each| each.sparse.as_ref())?.matrix;
        let arrays = storage.arrays(&self.context).into_iter().map(|list| name(&list.into())).join(" and ");
        let values =
            if values.is_empty() { "ones".into() } else { format!("the source's {}", name(tensor.place.access()?)) };
        Some(format!(
            "in {}: {values} at {arrays}{}",
            tensor.format?,
            if *first == 1 { ", which count from 1" } else { "" }
        ))
    }

    fn show(&self, poly: &Poly) -> String {
        let known = self.context.with_literals(poly);
        known.show(&|symbol| match symbol {
            Sym::Index(axis) => axis_name(axis),
            Sym::Param(param) => self.context.name(param),
            Sym::Lookup(lookup) => {
                let access = Access::from(lookup);
                self.element(
                    &Naming::for_user(&self.context).name(&Place::Memory(access.clone())),
                    &access.address,
                    &access,
                )
            }
        })
    }

    fn element(&self, name: &str, address: &Address, access: &Access) -> String {
        let bytes = if *address == access.address { access.ty.bytes() } else { 8 };
        let (array, offset) = match &address.table {
            Some(table) => (self.element(name, table, access), address.offset.clone()),
            None => (
                name.into(),
                self.context.base(&address.offset).map_or(address.offset.clone(), |base| &address.offset - base),
            ),
        };
        let subscript = offset
            .divide_exactly(bytes)
            .map_or_else(|| format!("({}) / {bytes}", self.show(&offset)), |exact| self.show(&exact));
        format!("{array}[{subscript}]")
    }
}
