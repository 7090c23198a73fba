//! Reads nests in the form that they are printed in.

use stagg_core::affine::{Cond, Entry, Index, Lookup, Poly};
use stagg_core::loops::{Draft, Loops};
use stagg_core::nest::{Access, Address, Context, Nest, Node, ParamInfo, Place, Read, Source};
use stagg_core::notation::{Term, parse_term};
use stagg_core::options::{Backend, Options};
use stagg_core::scalar::{Expr, Op, Ty, Typed, Value};
use stagg_core::schedule::{self, Kernel, Plain, Recipe, Tuned, shapes, tune};
use stagg_core::split::{Grouping, Plan, split};
use stagg_core::statement::{Joint, Reading};
use stagg_core::target::Target;
use stagg_core::tools::{Host, ToolError, Tools};
use stagg_core::verify::{Check, Fault, Sample, samples};
use std::collections::HashMap;
use std::iter::Peekable;

pub fn tools() -> Tools {
    tools_with(|options| options)
}

pub fn tools_with(change: impl FnOnce(Options) -> Options) -> Tools {
    let options = Options { cache_dir: Some(env!("CARGO_TARGET_TMPDIR").into()), ..Options::load(|_| None).unwrap() };
    Tools::new(
        &change(options),
        Host {
            llvm_programs: Some(format!("/usr/lib/llvm-{}/bin", stagg_core::LLVM_MAJOR).into()),
            plugin_folder: None,
        },
    )
}

/// A nest on its way from the plan to tuned loops, with no outside program.
pub struct Built {
    pub nest: Nest,
    pub plan: Plan,
    pub target: Target,
    pub kernels: Vec<Kernel>,
    pub tuned: Tuned,
}

impl Built {
    pub fn new(text: &str, options: &Options) -> Built {
        Built::of(nest(text), plan(text), "", options)
    }

    /// `features` are those of an x86-64 processor, or else `neon`.
    pub fn of(nest: Nest, plan: Plan, features: &str, options: &Options) -> Built {
        let triple = if features == "neon" { "aarch64-linux-gnu" } else { "x86_64-linux-gnu" };
        Built::for_target(nest, plan, Target::new(triple, "", features, true, options), options)
    }

    pub fn for_target(nest: Nest, plan: Plan, target: Target, options: &Options) -> Built {
        let (kernels, draft) = kernels(&plan, options, &target);
        Built { tuned: tune(&plan, &kernels, draft, &target), nest, plan, target, kernels }
    }

    pub fn check(&self, loops: &Loops) -> Result<Vec<Sample>, Fault> {
        let (Built { nest, plan, target, .. }, tuned) = (self, &Tuned { loops: loops.clone(), ..self.tuned.clone() });
        Check { nest, plan, tuned, target }.run(&shapes(&self.kernels, target), &samples(nest, plan).unwrap()[0])
    }
}

pub fn kernels(plan: &Plan, options: &Options, target: &Target) -> (Vec<Kernel>, Draft) {
    let choose = |joint: &Joint| Recipe::choose(joint, &plan.context, options.backend, target);
    schedule::kernels(plan, options.backend != Backend::Taco, choose)
}

/// The plain loops of the plan's first statement.
pub fn from_taco(plan: &Plan, tools: &Tools) -> Result<(Plain, Draft), ToolError> {
    let (mut kernels, mut draft) = schedule::kernels(plan, false, |_| Recipe::Plain);
    kernels[0].ask_taco(&mut draft, tools)?;
    Ok((kernels.remove(0).plain, draft))
}

pub fn plan(text: &str) -> Plan {
    split(&nest(text), Grouping::ByPointer).unwrap()
}

pub fn formulas(plan: &Plan) -> Vec<String> {
    Reading::of(&plan.statements, &plan.context).formulas
}

/// The first line declares parameters: `ptr a b; i64 n; f32 s`. Each loop is assumed to run, unless it is ragged.
/// `look k at ADDRESS` names the `i32` there as a subscript or a bound.
pub fn nest(text: &str) -> Nest {
    let mut lines = text.lines().filter(|line| !line.trim().is_empty()).peekable();
    let (context, sizes, values) = Default::default();
    let mut reader = Reader { usual: Ty::F32, context, sizes, values, loops: 0, around: Default::default() };
    for declaration in lines.next().unwrap().split(';') {
        let mut words = declaration.split_whitespace();
        let ty = Ty::named(words.next().unwrap());
        reader.usual = ty.filter(|&ty| ty != Ty::I64).unwrap_or(reader.usual);
        for name in words {
            let source = Source::Input(reader.context.params().count());
            let info =
                ParamInfo { name: Some(name.into()), ty: ty.unwrap_or(Ty::I64), is_pointer: ty.is_none(), source };
            let param = reader.context.define(info);
            reader.sizes.insert(name.into(), param.into());
            reader.values.insert(name.into(), Place::Param(param, ty.unwrap_or(Ty::I64)));
        }
    }
    let body = reader.block(&mut lines);
    Nest { context: reader.context, body, outcomes: vec![] }
}

struct Reader {
    /// The type of a local's constants: that of the last scalar parameter, or else `f32`.
    usual: Ty,
    context: Context,
    sizes: HashMap<String, Poly>,
    values: HashMap<String, Place>,
    loops: usize,
    /// The loops around the present line, and their limits.
    around: (Vec<Index>, Vec<Poly>),
}

fn indent(line: &str) -> usize {
    line.len() - line.trim_start().len()
}

impl Reader {
    fn block<'a>(&mut self, lines: &mut Peekable<impl Iterator<Item = &'a str>>) -> Vec<Node> {
        let (level, mut nodes) = (indent(lines.peek().unwrap()), vec![]);
        while let Some(line) = lines.next_if(|line| indent(line) == level) {
            if let Some((name, range)) = line.trim().strip_prefix("for ").and_then(|rest| rest.split_once(" in ")) {
                let (start, end) =
                    range.split_once("..").map(|(start, end)| (self.poly(start), self.poly(end))).unwrap();
                if (&end - &start).is_invariant() {
                    self.context.assume(Cond::at_least(&end - &start, 1));
                }
                let index = Index(self.loops);
                self.loops += 1;
                self.sizes.insert(name.into(), index.into());
                let (outer, mut limits) = (self.around.clone(), vec![Poly::from(index) - &start, &end - index - 1]);
                if end.has_lookups() {
                    let [least, greatest] = self.context.extremes(Read::new(end.clone(), &outer.0, &outer.1));
                    self.context.assume(Cond::NonNegative(least));
                    limits.insert(1, greatest - index - 1);
                }
                self.around.0.push(index);
                self.around.1.extend(limits.clone());
                let whole = Node::within(index, limits, self.block(lines));
                self.around = outer;
                nodes.extend(Node::under(&Vec::from_iter(end.has_lookups().then(|| end - 1)), vec![whole]));
            } else if let Some((name, address)) = line.trim().strip_prefix("look ").and_then(|it| it.split_once(" at "))
            {
                let lookup = Lookup::new(Entry { ty: Ty::I32, is_unsigned: false, address: self.poly(address) });
                self.context.bounds_of(lookup);
                let (list, read) =
                    (self.context.list_of(lookup), Read::new(lookup.into(), &self.around.0, &self.around.1));
                self.context.scans.iter_mut().find(|scan| scan.list == list).unwrap().reads.push(read);
                self.sizes.insert(name.into(), lookup.into());
            } else if let Some(limit) = line.trim().strip_prefix("if ").and_then(|rest| rest.strip_suffix(" >= 0")) {
                nodes.push(Node::If { holds: self.poly(limit), then: self.block(lines), otherwise: vec![] });
            } else if let Some(test) = line.trim().strip_prefix("when ") {
                nodes.push(Node::When {
                    test: Expr::Leaf(self.values[test].clone()),
                    then: self.block(lines),
                    otherwise: vec![],
                });
            } else {
                let line = self.without_accesses(line.trim());
                let (target, value) = line.split_once(" = ").unwrap();
                let value =
                    self.value(&parse_term(value).unwrap(), self.values.get(target).map_or(self.usual, Typed::ty));
                let fresh = Place::Local(self.values.len(), value.ty());
                nodes.push(Node::Set(self.values.entry(target.into()).or_insert(fresh).clone(), value));
            }
        }
        nodes
    }

    /// Puts a name in place of each `f32[a + 4*i]`, and of each `f32[rows + 8*i, 4*j]`.
    fn without_accesses(&mut self, line: &str) -> String {
        let Some((open, close)) = line.find('[').zip(line.find(']')) else { return line.into() };
        let mut levels = line[open + 1..close].split(',').map(|offset| self.poly(offset));
        let root = Address::from(levels.next().unwrap());
        let address = levels.fold(root, |table, offset| Address { table: Some(Box::new(table)), offset });
        let name = format!("access{}", self.values.len());
        self.values
            .insert(name.clone(), Place::Memory(Access { ty: Ty::named(&line[open - 3..open]).unwrap(), address }));
        self.without_accesses(&format!("{}{name}{}", &line[..open - 3], &line[close + 1..]))
    }

    fn poly(&self, text: &str) -> Poly {
        fn convert(term: &Term, names: &HashMap<String, Poly>) -> Poly {
            let part = |nth: usize| convert(&term.children()[nth], names);
            match term {
                Term::Number(text) => text.parse::<i128>().unwrap().into(),
                Term::Tensor(tensor) => names[&tensor.name].clone(),
                Term::Apply(Op::Add, _) => part(0) + part(1),
                Term::Apply(Op::Sub, _) => part(0) - part(1),
                Term::Apply(Op::Mul, _) => part(0) * part(1),
                _ => panic!("{term} is not a polynomial"),
            }
        }
        convert(&parse_term(text).unwrap(), &self.sizes)
    }

    fn value(&self, term: &Term, ty: Ty) -> Expr<Place> {
        match term {
            Term::Number(text) => Expr::Const(Value::float(ty, text.parse().unwrap())),
            Term::Tensor(tensor) => Expr::Leaf(self.values[&tensor.name].clone()),
            Term::Apply(op, parts) => Expr::Apply(*op, parts.iter().map(|part| self.value(part, ty)).collect()),
            _ => panic!("{term} is not a scalar expression"),
        }
    }
}

/// `c = s * c + a * b`, with four bytes for each element.
pub fn scaled_product(ty: &str) -> String {
    format!(
        "ptr a b c; i64 m n k; {ty} s
        for i in 0..m
          for j in 0..n
            {ty}[c + 4*i*n + 4*j] = {ty}[c + 4*i*n + 4*j] * s
            for p in 0..k
              {ty}[c + 4*i*n + 4*j] = {ty}[c + 4*i*n + 4*j] + {ty}[a + 4*i*k + 4*p] * {ty}[b + 4*p*n + 4*j]"
    )
}
