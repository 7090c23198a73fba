//! Finds an axis that no dependence crosses, such as the right-hand sides of a solve or the rows of a filter. Each of its
//! values is a lane, and lanes can run side by side.

use super::depend::Tester;
use super::flat::Assignment;
use super::layout::Layout;
use crate::affine::{Index, Poly};
use crate::nest::{Access, Context, Node};
use crate::statement::Statement;
use itertools::Itertools;
use serde::{Deserialize, Serialize};

/// The first position and the last.
pub type Stretch = (Poly, Poly);

/// Elements of one lane that lie evenly apart.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Row {
    /// In terms of [`Row::LANE`] and [`Row::POSITION`].
    pub element: Access,
    pub hull: Stretch,
    /// Exactly the positions that the statements reach, and those that they write.
    pub touched: Vec<Stretch>,
    pub written: Vec<Stretch>,
}

/// The original's iteration for one lane, which is the value of `index`. If all its tests on data pass, the original
/// reads all that the lanes share.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Scout {
    pub index: Index,
    pub body: Vec<Node>,
}

impl Scout {
    /// Each test must have only one side that does anything.
    pub fn of(nest: &[Node]) -> Option<Scout> {
        let [Node::Loop { index, start, clips, body, .. }] = nest else { return None };
        let is_simple = |node: &Node| match node {
            Node::When { then, otherwise, .. } => then.is_empty() || otherwise.is_empty(),
            _ => true,
        };
        let from_zero = |node: &Node| node.map(&|poly| poly.substitute(*index, &(start + *index)));
        (clips.is_empty() && nest[0].nodes().all(is_simple))
            .then(|| Scout { index: *index, body: body.iter().map(from_zero).collect() })
    }
}

impl Row {
    pub const LANE: Index = Index(0);
    pub const POSITION: Index = Index(1);

    /// Where in the row an access is, whose statement has this `lane`.
    pub fn position(&self, access: &Access, lane: Index) -> Option<Poly> {
        let stride = self.element.address.offset.coefficient(Row::POSITION);
        let start = self.element.map(&|poly| poly.substitute(Row::POSITION, &0.into()).renamed(&|_| lane));
        let (position, rest) = (&access.address.offset - &start.address.offset).divide(&stride);
        let is_in_row = start.ty == access.ty && start.address.table == access.address.table && rest.is_zero();
        (is_in_row && !position.mentions(lane)).then_some(position)
    }
}

/// Gives a lane to each statement up to the last recurrence, and to as many after it as it can. The others may read of
/// the lanes' scratch arrays only what the last lane has left.
pub fn find(statements: &mut [Statement], tester: Tester) -> Option<()> {
    let least = statements.iter().rposition(|statement| statement.turn.is_some())? + 1;
    let of_first = |count: usize| {
        let mut lanes = vec![];
        complete(&mut lanes, &statements[..count], tester).then_some(lanes)
    };
    let lanes = (least..=statements.len()).rev().find_map(of_first)?;
    let (inside, after) = statements.split_at_mut(lanes.len());
    let is_read_later = |(statement, &lane): (&Statement, &Index)| {
        let mut before_last = Assignment::of(statement);
        before_last.domain.push(&statement.extents[lane.0] - lane - 2);
        let reads = |later: Assignment| {
            later.inputs().any(|read| tester.may_alias((&before_last.target, &before_last), (read, &later), &[]))
        };
        statement.writes_scratch(tester.context) && after.iter().map(Assignment::of).any(reads)
    };
    (!inside.iter().zip(&lanes).any(is_read_later)).then_some(())?;
    inside.iter_mut().zip(lanes).for_each(|(statement, lane)| statement.space.lane = Some(lane));
    Some(())
}

fn complete(lanes: &mut Vec<Index>, statements: &[Statement], tester: Tester) -> bool {
    let Some(next) = statements.get(lanes.len()) else { return true };
    let count = lanes.first().map(|lane| &statements[0].extents[lane.0]);
    let is_open = |axis: &Index| {
        let mut bounds = next.limits.iter().chain(next.turn.iter().flat_map(|turn| turn.times()));
        !bounds.any(|bound| bound.mentions(*axis)) && count.is_none_or(|count| *count == next.extents[axis.0])
    };
    let at_next = Assignment::of(next);
    next.free_axes().filter(is_open).any(|lane| {
        lanes.push(lane);
        let crosses = |(other, &own): (&Statement, &Index)| {
            let at_other = Assignment::of(other);
            let after_write = next.accesses().unique().map(|access| (&other.output, access));
            let mut pairs = after_write.chain(other.value.accesses().unique().map(|access| (access, &next.output)));
            pairs.any(|(a, b)| tester.may_cross((a, &at_other), (b, &at_next), &[], [own, lane]))
        };
        let is_found = !statements.iter().zip(lanes.iter()).any(crosses) && complete(lanes, statements, tester);
        lanes.truncate(lanes.len() - usize::from(!is_found));
        is_found
    })
}

/// The rows that hold all that the lanes have of their own. `None` unless each access goes along one.
pub fn rows(statements: &[Statement], layout: &Layout, context: &mut Context) -> Option<Vec<Row>> {
    let mut uses = vec![];
    statements.first()?.lane?;
    for (statement, lane) in statements.iter().filter_map(|statement| Some((statement, statement.lane?))) {
        let own = statement.accesses().unique().filter(|access| access.address.mentions(lane));
        uses.extend(own.map(|access| (access, statement, lane)));
    }
    let mut rows: Vec<Row> = vec![];
    // An access to a single element shows no stride, so it looks for its row last.
    for (access, statement, lane) in uses.into_iter().sorted_by_key(|used| used.0.address.indices().len() == 1) {
        let along = access.address.indices().into_iter().filter(|&axis| axis != lane).at_most_one().ok()?;
        let at = rows.iter().position(|row| row.position(access, lane).is_some()).unwrap_or(rows.len());
        if at == rows.len() {
            let stride = along.map_or(access.ty.bytes().into(), |axis| access.address.offset.coefficient(axis));
            let mut element =
                access.map(&|poly| poly.map_indices(&|axis| if axis == lane { Row::LANE.into() } else { 0.into() }));
            element.address.offset = element.address.offset + stride.magnitude() * Row::POSITION;
            // Two rows of a written array may only be the fields of one record.
            let is_field = |row: &Row| (&row.element.address.offset - &element.address.offset).as_constant().is_some();
            let mut peers = rows.iter().filter(|row| layout.array(&row.element) == layout.array(&element));
            (!layout.is_written(access) || peers.all(is_field)).then_some(())?;
            rows.push(Row { element, hull: Stretch::default(), touched: vec![], written: vec![] });
        }
        let position = rows[at].position(access, lane)?;
        let stretch = match along {
            Some(axis) => {
                (position.coefficient(axis).magnitude() == 1.into()).then_some(())?;
                let (first, last) = context.range(axis, &statement.domain())?;
                let [first, last] = [first, last].map(|end| position.substitute(axis, &end));
                if position.coefficient(axis).looks_negative() { (last, first) } else { (first, last) }
            }
            None => (position.clone(), position),
        };
        if *access == statement.output {
            add(&mut rows[at].written, stretch.clone(), context);
        }
        add(&mut rows[at].touched, stretch, context);
    }
    for row in &mut rows {
        row.hull = row.touched.iter().cloned().reduce(|a, b| joined(&a, &b, context))?;
    }
    Some(rows)
}

fn add(stretches: &mut Vec<Stretch>, mut new: Stretch, context: &mut Context) {
    let reaches = |a: &Stretch, b: &Stretch, context: &Context| context.proves(&[], &(&a.1 + 1 - &b.0));
    while let Some(at) = stretches.iter().position(|old| reaches(old, &new, context) && reaches(&new, old, context)) {
        new = joined(&stretches.remove(at), &new, context);
    }
    stretches.push(new);
}

fn joined(a: &Stretch, b: &Stretch, context: &mut Context) -> Stretch {
    (context.min(&a.0, &b.0), context.max(&a.1, &b.1))
}
