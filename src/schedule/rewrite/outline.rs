//! Moves loops into functions. These know nothing of their nest, so all nests with the same loops share one.

use super::{Schedule, tidy};
use crate::affine::{Cond, Poly, Sym};
use crate::loops::{Block, Call, Data, Function, Linkage, Range, Routine, Size, Stmt, Type, Var, Visit};
use crate::loops::{base, either, number, replace_each, when};
use crate::target::Isa;
use itertools::Itertools;

impl Schedule<'_> {
    /// Returns the call. `role` ends the function's name, which a profile shows.
    pub fn outline(&mut self, mut block: Block, role: &str, linkage: Linkage, isa: Option<Isa>) -> Block {
        tidy(&mut self.draft, &mut block);
        if let [Stmt::If(cond, body, otherwise)] = &block[..]
            && otherwise.is_empty()
        {
            return when([cond.clone()], self.outline(body.clone(), role, linkage, isa));
        }
        let call = vec![Stmt::Call(self.function_of(block, role, linkage, isa))];
        self.verify(&call);
        call
    }

    /// Outlines loops that return a number.
    pub fn ask(&mut self, mut block: Block, role: &str, linkage: Linkage) -> (Stmt, Poly) {
        tidy(&mut self.draft, &mut block);
        let (answer, call) = (self.draft.variable(role, Type::Size), self.function_of(block, role, linkage, None));
        (Stmt::Let(answer, Size::Call(call)), answer.into())
    }

    fn function_of(&mut self, mut block: Block, role: &str, linkage: Linkage, isa: Option<Isa>) -> Call {
        self.spare_stores(&mut block);
        self.count_from_zero(&mut block);
        self.draft.place_definitions(&mut block);
        self.load_rows_once(&mut block);
        let (parameters, arguments): (Vec<Var>, Vec<Data>) = self.take_out_invariants(&mut block).into_iter().unzip();
        let function =
            Function { linkage, isa, ..self.draft.function(role, &parameters, block) }.named_by_text(self.target);
        let call = function.call(arguments);
        self.loops.add(function);
        call
    }

    /// Outlines loops that need no instruction set of their own.
    pub fn share(&mut self, block: Block, role: &str) -> Block {
        self.outline(block, role, Linkage::Shared, None)
    }

    /// The same, for loops that take little of the time.
    pub fn set_aside(&mut self, block: Block, role: &str) -> Block {
        self.outline(block, role, Linkage::Compact, None)
    }

    fn count_from_zero(&mut self, block: &mut Block) {
        let counters = block.variables().1;
        replace_each(block, &mut |stmt| match stmt {
            Stmt::For(range, mut body) if counters.iter().all(|&var| !self.draft.depends_on(&range.start, var)) => {
                self.draft.substitute(&mut body, range.var, &(&range.start + range.var));
                Range { start: 0.into(), end: range.length(), ..range }.around(body)
            }
            _ => vec![stmt],
        });
    }

    /// Makes a parameter of each part of a polynomial that the block does not change, and of each register that it only
    /// reads. Returns those with their arguments.
    fn take_out_invariants(&mut self, block: &mut Block) -> Vec<(Var, Data)> {
        let (own, mut parameters) = (block.variables().1, Vec::<(Var, Data)>::new());
        let is_own = |symbol: &Sym| matches!(symbol, Sym::Index(var) if own.contains(var));
        let mut parameter_for = |invariant: Poly| {
            let (constant, variable) = (invariant.constant_term(), &invariant - invariant.constant_term());
            if variable.is_zero() {
                return invariant;
            }
            let ty = base(&variable, &self.draft.variables).map_or(Type::Size, |base| self.draft.variables[base.0].ty);
            let argument = number(variable);
            let var = parameters.iter().find(|known| known.1 == argument).map(|known| known.0).unwrap_or_else(|| {
                parameters.push((self.draft.variable(if ty.is_pointer() { "p" } else { "n" }, ty), argument));
                parameters[parameters.len() - 1].0
            });
            Poly::from(var) + constant
        };
        block.change_polys(&mut |poly| {
            let factors = |(monomial, c): (&[Sym], i128)| {
                let (varying, fixed): (Vec<Sym>, Vec<Sym>) = monomial.iter().copied().partition(is_own);
                (varying, Poly::term(&fixed, c))
            };
            let terms = poly.terms().map(factors).sorted_by(|a, b| a.0.cmp(&b.0)).chunk_by(|term| term.0.clone());
            let with_parameter = |(varying, terms): (Vec<Sym>, _)| {
                Poly::term(&varying, 1) * parameter_for(Iterator::map(terms, |(_, fixed)| fixed).sum::<Poly>())
            };
            terms.into_iter().map(with_parameter).sum()
        });
        let registers = block.free_variables().into_iter().map(|var| (var, self.draft.variables[var.0].ty));
        parameters
            .extend(registers.filter(|(_, ty)| matches!(ty, Type::Data(..))).map(|(var, ty)| (var, ty.argument(var))));
        parameters
    }

    /// Runs the version for the first of `isas` that the processor has.
    pub fn specialize(&mut self, isas: &[Isa], mut version: impl FnMut(&mut Self, Isa) -> Block) -> Block {
        let (&last, wider) = isas.split_last().expect("the pass keeps out of builds without vectors");
        let baseline = version(self, last);
        wider.iter().rfold(baseline, |narrower, &isa| either(self.has(isa), version(self, isa), narrower))
    }

    /// The value that `of` gives for the instruction set that `specialize` picks among the target's.
    pub fn by_isa(&mut self, name: &str, of: impl Fn(Isa) -> i128) -> Poly {
        let isas = &self.target.isas;
        let step = |(&isa, &next): (&Isa, &Isa)| {
            let has = Size::Test(self.has(isa));
            self.draft.define("has_vectors", has) * (of(isa) - of(next))
        };
        let value = isas.iter().tuple_windows().map(step).sum::<Poly>() + of(isas[isas.len() - 1]);
        self.draft.named(name, value)
    }

    fn has(&mut self, isa: Isa) -> Cond {
        Cond::at_least(self.draft.define("widest", Size::Call(Routine::VectorBytes.call([]))), isa.vector_bytes())
    }
}
