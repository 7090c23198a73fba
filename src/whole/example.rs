//! Inputs of the function, and what it makes of them.

use super::layout::Layout;
use super::native::{Call, Caller};
use super::run::{Node, Setting, Subject, Trace};
use super::signature::Cell;
use super::view::View;
use crate::Refusal;
use crate::scalar::{Op, Ty, Value};
use crate::synth::{Values, draw};
use crate::tools::Tools;
use foldhash::quality::FixedState;
use std::collections::BTreeMap;
use std::hash::BuildHasher;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Filling {
    /// Small whole numbers, on which the order of operations hardly matters.
    Positive,
    Signed,
    /// Many are zero, or at or beside one of the function's constants.
    Special(u64),
    /// All digits in use, so that every rounding shows.
    Rough(u64),
}

/// Each input is a function of its cell, so none is stored.
pub struct Example<'a> {
    subject: &'a Subject,
    pub layout: &'a Layout,
    pub values: Vec<i64>,
    setting: Setting,
    filling: Filling,
    /// For each shape, its views at these sizes.
    pub views: Vec<Vec<View<i64>>>,
    outputs: BTreeMap<Cell, Value>,
}

impl<'a> Example<'a> {
    fn new(subject: &'a Subject, layout: &'a Layout, values: &[i64], filling: Filling) -> Example<'a> {
        let views = layout.shapes.iter().map(|it| it.views.iter().map(|view| view.at(values)).collect()).collect();
        let (setting, outputs) = (layout.sizes.setting(values, None), BTreeMap::new());
        Example { subject, layout, values: values.into(), setting, filling, views, outputs }
    }

    /// With the outputs that the trace gives. `None` if a division would trap.
    pub fn traced(
        subject: &'a Subject,
        layout: &'a Layout,
        values: &[i64],
        trace: &Trace,
        filling: Filling,
    ) -> Option<Self> {
        let example = Example::new(subject, layout, values, filling);
        Some(Example { outputs: trace.evaluate(|cell, ty| example.input(cell, ty))?, ..example })
    }

    pub fn input(&self, cell: Cell, ty: Ty) -> Value {
        if let Some(&size) = self.setting.sizes.get(&cell) {
            return Value::int(ty, size.into());
        }
        let mut random = fastrand::Rng::with_seed(FixedState::with_seed(0).hash_one((cell, self.filling)));
        let (whole, constants) = (draw(ty, Values::Whole, &mut random), &self.layout.makings.constants);
        let is_unsigned = self.subject.interface.arrays[cell.array].is_unsigned;
        match self.filling {
            Filling::Rough(_) => draw(ty, Values::Rough, &mut random),
            Filling::Special(_) if random.bool() && !is_unsigned => {
                let near = constants.get(random.usize(..=constants.len())).map_or(0.0, |constant| constant.real());
                Value::float(ty, if near.abs() < 1e6 { near + f64::from(random.i8(-2..=2) / 2) } else { 0.0 })
            }
            Filling::Positive => Op::Abs.apply(&[whole]),
            _ if is_unsigned => Op::Abs.apply(&[whole]),
            _ => whole,
        }
    }

    /// What the cell holds after the call. `None` if the result has no such element.
    pub fn output(&self, cell: Cell, ty: Ty) -> Option<Value> {
        let unchanged = || (!self.subject.interface.is_result(cell.array)).then(|| self.input(cell, ty));
        self.outputs.get(&cell).copied().or_else(unchanged)
    }
}

/// Examples that wait for the compiled function to give their outputs.
pub struct Batch<'a> {
    subject: &'a Subject,
    layout: &'a Layout,
    waiting: Vec<(Example<'a>, Vec<Cell>)>,
    calls: Vec<Call>,
}

impl<'a> Batch<'a> {
    pub fn new(subject: &'a Subject, layout: &'a Layout) -> Batch<'a> {
        Batch { subject, layout, waiting: vec![], calls: vec![] }
    }

    /// Leaves out an example on which the function would divide by zero.
    pub fn add(&mut self, values: &[i64], trace: &Trace, filling: Filling) {
        let example = Example::new(self.subject, self.layout, values, filling);
        let input = |cell, ty| example.input(cell, ty);
        let may_trap =
            trace.graph.nodes.iter().any(|(node, ty)| matches!(node, Node::Apply(op, _) if op.may_trap(*ty)));
        if !may_trap || trace.evaluate(input).is_some() {
            self.calls.push(Call::new(trace, &self.subject.interface, &example.setting, input));
            self.waiting.push((example, trace.outputs.keys().copied().collect()));
        }
    }

    pub fn run(self, caller: &Caller, tools: &Tools) -> Result<Vec<Example<'a>>, Refusal> {
        let finish = |((example, cells), values): ((Example<'a>, Vec<Cell>), Vec<Value>)| Example {
            outputs: cells.into_iter().zip(values).collect(),
            ..example
        };
        Ok(self.waiting.into_iter().zip(caller.make(&self.calls, tools)?).map(finish).collect())
    }
}
