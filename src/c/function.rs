//! Functions and their statements.

use super::{Printer, quoted, source_type, type_name};
use crate::affine::Poly;
use crate::loops::{
    Block, Buffer, Call, Callee, Claim, Function, Linkage, Order, Place, Range, Size, Stmt, Type, Var, Visit,
};
use itertools::Itertools;
use std::cell::RefCell;

/// Prints the parts of one function.
pub(super) struct Scope<'a> {
    pub printer: &'a Printer<'a>,
    pub function: &'a Function,
    /// The bodies of its parallel loops, as functions.
    helpers: RefCell<Vec<String>>,
}

pub(super) fn print(printer: &Printer, function: &Function) -> String {
    let scope = Scope { printer, function, helpers: RefCell::default() };
    let body = match scope.returned() {
        Some((name, ty)) => scope.body(format!("{ty} {name}[1];\n"), &function.body) + &format!("return *{name};\n"),
        None => scope.body(String::new(), &function.body),
    };
    let features = function.isa.map(|isa| isa.features().join(",")).filter(|features| !features.is_empty());
    let attributes = [
        features.map(|features| format!("target(\"{features}\")")),
        function.isa.map(|isa| format!("min_vector_width({})", isa.vector_bytes() * 8)),
        (function.linkage == Linkage::Compact).then(|| "optnone".into()),
    ];
    let start = match function.linkage {
        Linkage::Inner => printer.start_of_inner().into(),
        Linkage::Public | Linkage::Returning => String::new(),
        _ => format!("__attribute__(({})) ", attributes.into_iter().flatten().chain(["noinline".into()]).join(", ")),
    };
    format!(
        "\n{}{}{start}{} {{\n{body}}}\n",
        scope.helpers.borrow().concat(),
        function.notes.iter().flat_map(|note| note.lines()).map(|line| format!("// {line}\n")).join(""),
        scope.signature(),
    )
}

pub(super) fn declare(printer: &Printer, function: &Function) -> String {
    let scope = Scope { printer, function, helpers: RefCell::default() };
    format!("__attribute__((visibility(\"hidden\"))) {};\n", scope.signature())
}

impl Scope<'_> {
    pub fn name(&self, var: Var) -> &str {
        &self.function.variables[var.0].name
    }

    pub fn ty(&self, var: Var) -> Type {
        self.function.variables[var.0].ty
    }

    /// The name and the type of the parameter that is returned instead.
    fn returned(&self) -> Option<(&str, &str)> {
        let last =
            Var(self.function.parameters.checked_sub(1).filter(|_| self.function.linkage == Linkage::Returning)?);
        if let Type::Typed(ty) = self.ty(last) { Some((self.name(last), source_type(ty))) } else { None }
    }

    fn signature(&self) -> String {
        let count = self.function.parameters - usize::from(self.returned().is_some());
        let parameters = (0..count).map(|nth| self.parameter(Var(nth))).join(", ");
        let result = self.returned().map_or(if self.function.has_result() { "int" } else { "void" }, |it| it.1);
        format!("{result} {}({})", self.function.name, if parameters.is_empty() { "void" } else { &parameters })
    }

    fn declaration(&self, var: Var) -> String {
        let ty = match self.ty(var) {
            Type::Size => "i64".into(),
            Type::Data(ty, 1) => type_name(ty),
            Type::Data(ty, lanes) => self.vector_type(ty, lanes),
            _ => "ptr".into(),
        };
        format!("{ty} {}", self.name(var))
    }

    fn parameter(&self, var: Var) -> String {
        let (name, is_public) = (self.name(var), matches!(self.function.linkage, Linkage::Public | Linkage::Returning));
        match self.ty(var) {
            Type::Scratch => format!("ptr restrict {name}"),
            Type::Typed(ty) => format!("{} *{name}", source_type(ty)),
            Type::Pointer if is_public => format!("void *{name}"),
            Type::Data(ty, _) if is_public => format!("{} {name}", source_type(ty)),
            _ => self.declaration(var),
        }
    }

    /// All variables are declared first. CBMC takes a step for each declaration that it meets.
    fn body(&self, first_lines: String, block: &Block) -> String {
        let statements = self.block(block);
        let locals = block.variables().1.into_iter().filter(|var| var.0 >= self.function.parameters);
        // In an `optnone` function, clang fuses products with sums whatever its flags say.
        let is_optnone = self.printer.is_for_plugin && self.function.linkage != Linkage::Shared;
        let pragma = if is_optnone { "#pragma STDC FP_CONTRACT OFF\n" } else { "" };
        format!("{pragma}{first_lines}{}{statements}", locals.map(|var| self.declaration(var) + ";\n").join(""))
    }

    fn block(&self, block: &[Stmt]) -> String {
        block.iter().map(|stmt| self.stmt(stmt) + "\n").join("")
    }

    fn stmt(&self, stmt: &Stmt) -> String {
        match stmt {
            Stmt::Let(var, size) => format!("{} = {};", self.name(*var), self.size(size, self.ty(*var))),
            Stmt::Set(Place::Memory(to, _), value) if self.printer.has_variables(to.ty) => {
                format!("store_{}({}, {});", type_name(to.ty), self.address(&to.address), self.scalar(value))
            }
            Stmt::Set(target, value) => {
                let lanes = target.lanes(&self.function.variables);
                let value = if lanes == 1 { self.scalar(value) } else { self.vector(value, lanes) };
                format!("{} = {value};", self.target(target))
            }
            Stmt::For(range, body) => self.for_loop(range, body),
            Stmt::If(cond, then, otherwise) => {
                let rest = (!otherwise.is_empty()).then(|| format!(" else {{\n{}}}", self.block(otherwise)));
                format!("if ({}) {{\n{}}}{}", self.cond(cond), self.block(then), rest.unwrap_or_default())
            }
            Stmt::Call(call) => self.call(call) + ";",
            Stmt::OnStack(Buffer { var, ty, count }) => {
                let (name, ty, count) = (self.name(*var), type_name(*ty), self.poly(count));
                format!("_Alignas(64) {ty} {name}_elements[{count}];\n{name} = (ptr){name}_elements;")
            }
            Stmt::OnHeap(buffers, code, body) => self.on_heap(buffers, *code, body),
            Stmt::Trial(cond, attempt, redo) => format!(
                "{{\nstruct trial trial = begin_trial({});\n{}if (trial_raised(trial)) {{\n{}}}\n}}",
                self.cond(cond),
                self.block(attempt),
                self.block(redo)
            ),
            Stmt::Prefetch(address) => format!("__builtin_prefetch({});", self.address(address)),
            Stmt::Require(cond, code) => {
                format!("if (!({})) return {code};", cond.show(&|poly| self.checked(poly, *code)))
            }
            Stmt::Return(poly) => format!("return {};", self.poly(poly)),
            Stmt::Trace(line) => format!("SAY_ONCE({});", quoted(line)),
            Stmt::Label(label) => format!("label{label}:;"),
            Stmt::Jump(label) => format!("goto label{label};"),
            Stmt::Claim(Claim::Holds(cond)) => format!("__CPROVER_assert({}, \"it holds\");", self.cond(cond)),
            Stmt::Claim(Claim::Same(a, b)) => {
                format!("__CPROVER_assert({} == {}, \"they are the same\");", self.scalar(a), self.scalar(b))
            }
            Stmt::Claim(Claim::Assumed(cond)) => format!("__CPROVER_assume({});", self.cond(cond)),
        }
    }

    fn size(&self, size: &Size, ty: Type) -> String {
        let choice = |a: &Poly, sign: &str, b: &Poly| format!("{0} {sign} {1} ? {0} : {1}", self.poly(a), self.poly(b));
        match size {
            Size::Of(value) => self.argument(value, ty),
            Size::Min(a, b) => choice(a, "<", b),
            Size::Max(a, b) => choice(a, ">", b),
            Size::Quotient(a, b) => format!("(u64){} / (u64){}", self.poly(a), self.poly(b)),
            Size::Test(cond) => self.cond(cond),
            Size::Tuned { real, .. } => self.poly(real),
            Size::Checked(poly, code) => self.checked(poly, *code),
            Size::Call(call) => self.call(call),
        }
    }

    fn call(&self, Call { callee, arguments }: &Call) -> String {
        let (name, types) = match callee {
            Callee::Runtime(routine) => (routine.name(), routine.parameter_types()),
            Callee::Function(name) => {
                (&**name, self.printer.unit.function(name).expect("the verifier has found it").parameter_types())
            }
        };
        format!("{name}({})", arguments.iter().zip(types).map(|(value, ty)| self.argument(value, ty)).join(", "))
    }

    fn for_loop(&self, range: &Range, body: &Block) -> String {
        let ([start, end, step], x) =
            ([&range.start, &range.end, &range.step].map(|p| self.poly(p)), self.name(range.var));
        let hint = match &range.order {
            Order::Serial => String::new(),
            // Asking for vectors is what allows clang to reorder a sum.
            Order::Regrouped(vectors) => format!("#pragma clang loop vectorize(enable) interleave_count({vectors})\n"),
            Order::Parallel { workers, worker } => {
                let closure = self.closure(body, [range.var, *worker]);
                return format!("run_in_parallel({closure}, {start}, {end}, {step}, {});", self.poly(workers));
            }
        };
        format!("{hint}for ({x} = {start}; {x} < {end}; {x} += {step}) {{\n{}}}", self.block(body))
    }

    /// A function of `parameters` that runs `body`, and a structure with the other variables that it needs.
    fn closure(&self, body: &Block, parameters: [Var; 2]) -> String {
        let shared = body.free_variables().into_iter().filter(|var| !parameters.contains(var)).collect_vec();
        let name = format!("{}_part{}", self.function.name, self.helpers.borrow().len());
        let unpack =
            |&var: &Var| format!("{} = ((const struct {name} *)shared)->{};\n", self.declaration(var), self.name(var));
        let helper = format!(
            "struct {name} {{\n{}}};\n\n{}void {name}(const void *shared, {}) {{\n{}}}\n\n",
            shared.iter().map(|&var| self.declaration(var) + ";\n").join(""),
            self.printer.start_of_inner(),
            parameters.map(|var| self.declaration(var)).join(", "),
            self.body(shared.iter().map(unpack).join(""), body),
        );
        self.helpers.borrow_mut().push(helper);
        format!("{name}, &(struct {name}){{{}}}", shared.iter().map(|&var| self.name(var)).join(", "))
    }

    /// One allocation holds all, each on a cache line of its own.
    fn on_heap(&self, buffers: &[Buffer], code: i128, body: &Block) -> String {
        let (mut offsets, mut pointers) = (String::new(), String::new());
        for Buffer { var, ty, count } in buffers {
            let (name, count) = (self.name(*var), self.checked(count, code));
            offsets += &format!("const u64 {name}_at = reserve(&heap_bytes, &counts, {count}, {});\n", ty.bytes());
            pointers += &format!("{name} = __builtin_align_up(heap, 64) + {name}_at;\n");
        }
        format!(
            "{{\nu64 heap_bytes = 0, counts = 0;\n{offsets}\
             __attribute__((cleanup(release))) ptr heap = counts >> MAX_COUNT_BITS ? 0 : allocate(heap_bytes + 64);\n\
             if (!heap) return {code};\n{pointers}{}}}",
            self.block(body)
        )
    }
}
