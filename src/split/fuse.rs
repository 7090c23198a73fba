//! Joins a sum with the statements that start and finish it: `C = 0; C += A * B; C = C + bias` is one statement.

use super::layout::Layout;
use crate::affine::Index;
use crate::limits::MAX_EXPRESSION;
use crate::nest::{Access, Context, Outcome, Place};
use crate::scalar::Expr;
use crate::statement::Statement;
use itertools::Itertools;

pub fn fuse(statements: &mut Vec<Statement>, outcomes: &[Outcome], layout: &Layout, context: &Context) {
    let fusion = Fusion { outcomes, layout, context };
    // From the top each time, so that a sum gets its start before it is offered to a consumer.
    while let Some((from, (to, fused))) = (0..statements.len()).find_map(|at| Some((at, fusion.sink(statements, at)?)))
    {
        statements[to] = fused;
        statements.remove(from);
    }
    for at in 0..statements.len() {
        fusion.skip_scratch(statements, at);
    }
}

struct Fusion<'a> {
    outcomes: &'a [Outcome],
    layout: &'a Layout,
    context: &'a Context,
}

impl Fusion<'_> {
    fn same_array(&self, a: &Access, b: &Access) -> bool {
        self.layout.array(a) == self.layout.array(b)
    }

    fn touches(&self, statement: &Statement, array: &Access) -> bool {
        statement.accesses().any(|access| self.same_array(access, array))
    }

    /// The next statement that uses the output of the one at `from`, with that one's value inlined.
    fn sink(&self, statements: &[Statement], from: usize) -> Option<(usize, Statement)> {
        let array = &statements[from].output;
        let to = (from + 1..statements.len()).find(|&at| self.touches(&statements[at], array))?;
        let consumer = &statements[to];
        let uses = consumer.accesses().filter(|access| self.same_array(access, array));
        let element = uses.unique().exactly_one().ok()?;
        let producer = self.aligned(&statements[from], consumer, element)?;

        let is_dead_afterwards = consumer.output == *element
            || self.layout.is_scratch(array)
                && !self.outcomes.contains(&Outcome::Stored(array.clone()))
                && !statements[to + 1..].iter().any(|later| self.touches(later, array));
        let overwrites = |writer: &Statement, input: &Access| self.same_array(&writer.output, input);
        let inputs_survive = producer.value.accesses().all(|input| {
            !statements[from + 1..to].iter().any(|between| overwrites(between, input))
                && (!overwrites(consumer, input) || *input == consumer.output)
        });
        let in_step =
            |statement: &Statement, access: &Access| statement.step().is_some_and(|s| s.accesses().contains(access));
        let reads = consumer.value.accesses().filter(|&access| access == element).count();
        let has_one_fold = producer.step().is_none() || reads == 0 || reads == 1 && consumer.step().is_none();
        if !(is_dead_afterwards && inputs_survive && has_one_fold)
            || in_step(consumer, element)
            || in_step(&producer, &consumer.output)
        {
            return None;
        }
        let value = consumer
            .value
            .replace(&Expr::Leaf(Place::Memory(element.clone())), &producer.value)
            .without_repeated_tests();
        let owner = if producer.step().is_some() && reads == 1 { &producer } else { consumer };
        (value.size() <= MAX_EXPRESSION && value.makes_the_calls_of(&producer.value) && !self.sums_bands(owner)).then(
            || (to, Statement { space: owner.along_with(&producer).along_with(consumer), value, ..consumer.clone() }),
        )
    }

    /// Whether it sums a scratch matrix along the nest's outermost loop. Only if such a sum stands alone can it go band by
    /// band, and the matrix be one band.
    fn sums_bands(&self, statement: &Statement) -> bool {
        let Some((axis, step)) = statement.outer_axis.filter(|&axis| statement.is_summed(axis)).zip(statement.step())
        else {
            return false;
        };
        step.accesses().any(|access| {
            self.layout.is_scratch(access) && matches!(access.address.indices()[..], [first, _, ..] if first == axis)
        })
    }

    /// Turns `T = A * B; C = f(T, T)` into `C = A * B; C = f(C, C)`, which needs no memory.
    fn skip_scratch(&self, statements: &mut [Statement], at: usize) -> Option<()> {
        let [producer, consumer, later @ ..] = &mut statements[at..] else { return None };
        let (scratch, output) = (&producer.output, consumer.output.clone());
        let element =
            consumer.value.accesses().filter(|access| self.same_array(access, scratch)).unique().exactly_one().ok()?;
        let reads_output =
            |statement: &Statement| statement.value.accesses().any(|access| self.same_array(access, &output));
        let is_private = self.layout.is_scratch(scratch)
            && !self.outcomes.contains(&Outcome::Stored(scratch.clone()))
            && !producer.value.accesses().any(|access| self.same_array(access, scratch))
            && !later.iter().any(|statement| self.touches(statement, scratch));
        let is_free =
            scratch.ty == output.ty && consumer.step().is_none() && !reads_output(producer) && !reads_output(consumer);
        (is_private && is_free && !consumer.scatters).then_some(())?;
        *producer = Statement { output: output.clone(), ..self.aligned(producer, consumer, element)? };
        consumer.value =
            consumer.value.replace(&Expr::Leaf(Place::Memory(element.clone())), &Expr::Leaf(Place::Memory(output)));
        Some(())
    }

    /// The producer on the consumer's free axes, if it writes exactly the elements that the consumer sees as `element`.
    fn aligned(&self, producer: &Statement, consumer: &Statement, element: &Access) -> Option<Statement> {
        let matching = |axis: Index| {
            // The stride of a lookup has the numbers of its axes in it.
            let is_alike = |&own: &Index| match element.address.looks_up(axis) {
                true => own == axis,
                false => producer.output.address.strides(own) == element.address.strides(axis),
            };
            producer.free_axes().find(is_alike)
        };
        let order =
            consumer.free_axes().map(matching).chain(producer.summed_axes().map(Some)).collect::<Option<Vec<_>>>()?;
        (producer.rank == consumer.rank && order.iter().all_unique() && !producer.scatters).then_some(())?;
        let producer = producer.reordered(&order);
        let free_domain = |statement: &Statement| {
            statement
                .domain()
                .into_iter()
                .filter(|limit| limit.indices().all(|axis| !statement.is_summed(axis)))
                .collect_vec()
        };
        let (a, b) = (free_domain(&producer), free_domain(consumer));
        let within = |inner: &[_], outer: &[_]| outer.iter().all(|limit| self.context.proves(inner, limit));
        (producer.output == *element && within(&a, &b) && within(&b, &a)).then_some(producer)
    }
}
