//! A sparse nest is priced as if its rows were equally long and its subscripts counted up. Both it and its kernels are
//! then dense. The guard puts the mean length of the rows in the place of the greatest.

use super::Worthwhile;
use crate::affine::{Cond, Lookup, Param, Poly, Sym};
use crate::loops::Draft;
use crate::nest::{Context, Nest, Node, consecutive, ragged};
use crate::schedule::{Kernel, Plain};
use crate::split::Plan;
use itertools::Itertools;

/// Until the guard has scanned the rows, it takes them to be no longer.
const LONG_ROW: i128 = 64;
/// With fewer entries in a row, the scans take much of the time.
const LEAST_MEAN: i128 = 2;

pub struct Regular {
    pub nest: Nest,
    pub plan: Plan,
    pub kernels: Vec<Kernel>,
    pub draft: Draft,
}

impl Regular {
    pub fn of(nest: &Nest, plan: &Plan, kernels: &[Kernel]) -> Regular {
        let of_loop = |node: &Node| {
            let Node::Loop { end, clips, .. } = node else { return None };
            clips.iter().find_map(ragged).map(|(_, length)| (length, end.clone()))
        };
        let (rows, mut draft) = (nest.nodes().filter_map(of_loop).collect_vec(), Draft::new(&plan.context));
        let regular = |poly: &Poly| poly.map_lookups(&|lookup| stand_in(lookup, &rows, &plan.context));
        let kernel = |Kernel { joint, recipe, .. }: &Kernel| {
            let joint = joint.map(&regular);
            Kernel { plain: Plain::new(&joint, &recipe.order(&joint), &mut draft), joint, recipe: recipe.clone() }
        };
        let statements = plan.statements.iter().map(|statement| statement.map(&regular)).collect();
        Regular {
            nest: Nest { body: nest.body.iter().map(|node| node.map(&regular)).collect(), ..nest.clone() },
            plan: Plan { statements, ..plan.clone() },
            kernels: kernels.iter().map(kernel).collect(),
            draft,
        }
    }
}

/// `rows` has the length of each ragged loop, and the greatest.
fn stand_in(lookup: Lookup, rows: &[(Poly, Poly)], context: &Context) -> Poly {
    let direct = lookup.address.map_lookups(&|_| Poly::default());
    let moving = &direct - context.base(&direct).map_or(direct.origin(), Poly::from);
    let is_alike = |own: &Lookup| context.list_of(*own) == context.list_of(lookup);
    let of_row = rows.iter().find_map(|(length, greatest)| {
        let own = length.lookups().find(is_alike)?;
        Some(match consecutive(length) {
            Some((row, _)) => (moving.divide(&own.address.coefficient(row).magnitude()).0) * greatest,
            None if length.coefficient(own).looks_negative() => Poly::default(),
            None => greatest.clone(),
        })
    });
    of_row.unwrap_or_else(|| moving.indices().last().map(Poly::from).unwrap_or_default())
}

impl Worthwhile {
    /// For rows of any lengths, from what holds of a [`Regular`] nest.
    pub fn on_average(self, context: &Context) -> Worthwhile {
        let mean = |symbol| if let Sym::Param(param) = symbol { context.mean_for(param) } else { None };
        let with = |poly: &Poly, length: &dyn Fn(Param) -> Poly| poly.map(&|it| mean(it).map_or(it.into(), length));
        let averaged = |poly: &Poly| with(poly, &Poly::from);
        // These need no scan, and so turn away small and thin calls at once.
        let for_long_rows = |poly: &Poly| with(poly, &|_| LONG_ROW.into());
        let early = self.sizes.iter().map(|cond| cond.map(&for_long_rows));
        let means = context.defined().filter_map(|greatest| context.mean_for(greatest));
        let has_entries = means.map(|mean| Cond::at_least(mean, LEAST_MEAN));
        Worthwhile {
            sizes: early
                .chain(has_entries)
                .chain(self.sizes.iter().map(|cond| cond.map(&averaged)))
                .unique()
                .collect_vec(),
            least_work: self.least_work.map(|(lengths, least)| (lengths.iter().map(for_long_rows).collect(), least)),
            sorting: self.sorting.map(|(saved, step)| (averaged(&saved), step)),
            ..self
        }
    }
}
