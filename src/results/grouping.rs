//! Sorts members by a column of the member table, or by an axis.

use std::collections::HashMap;

use crate::error::{Error, Result, suggestion};
use crate::formats::{folded, written};
use crate::limits;
use crate::pattern::without_initial_mark;
use crate::setup::Schema;
use crate::sweep::Factor;
use crate::table::Values;

pub(crate) struct Grouping {
    pub name: String,
    /// By group. Numbers ascend, and names come as they first do in the table.
    pub values: Values,
    pub n_groups: usize,
    /// By row or by point of the axis: its group.
    group_of: Vec<usize>,
    /// How many members in a row share one of those.
    stride: u64,
    is_by_row: bool,
}

impl Grouping {
    pub fn new(schema: &Schema, wanted: &str) -> Result<Self> {
        let sweep = &schema.sweep;
        let mut known: Vec<(&String, Values, u64, bool)> = Vec::new();
        let mut stride = sweep.members_per_row;
        for (name, factor) in schema.varied.iter().zip(&sweep.factors) {
            match factor {
                Factor::Column(column) => {
                    known.push((name, Values::Reals(column.to_vec()), sweep.members_per_row, true))
                }
                Factor::Axis(points) => {
                    stride /= points.len() as u64;
                    known.push((name, Values::Reals(points.to_vec()), stride, false));
                }
                Factor::Random(_) => {}
            }
        }
        let labels = schema.labels.iter().map(|(name, labels)| (name, Values::Texts(labels.clone())));
        let carried = schema.carried.iter().map(|(name, _)| name).zip(schema.carried_values.iter().cloned());
        known.extend(carried.chain(labels).map(|(name, values)| (name, values, sweep.members_per_row, true)));
        let exact =
            known.iter().position(|(name, ..)| *name == wanted || without_initial_mark(name) == wanted);
        let Some(found) =
            exact.or_else(|| known.iter().position(|(name, ..)| folded(name) == folded(wanted)))
        else {
            let hint = suggestion(wanted, known.iter().map(|(name, ..)| &name[..]));
            return Err(Error::input(format!(
                "`{wanted}` is not an axis, or a column that the model uses or that `carry` names{hint}"
            )));
        };
        let (name, values, stride, is_by_row) = known.swap_remove(found);
        let (firsts, group_of) = distinct(&values);
        if firsts.len() > limits::GROUPS {
            return Err(Error::input(format!(
                "`{name}` has {} values, past the limit of {} groups",
                firsts.len(),
                limits::GROUPS
            )));
        }
        Ok(Self {
            name: name.clone(),
            n_groups: firsts.len(),
            values: values.picked(firsts.into_iter()),
            group_of,
            stride,
            is_by_row,
        })
    }

    pub fn of_member(&self, member: u64) -> usize {
        self.group_of[(member / self.stride % self.group_of.len() as u64) as usize]
    }

    /// Whether members of that row of the table are in the group.
    pub fn has_row(&self, group: usize, row: usize) -> bool {
        !self.is_by_row || self.group_of[row] == group
    }

    pub fn caption(&self, group: usize) -> String {
        format!("{} = {}", self.name, cell(&self.values, group))
    }
}

fn cell(values: &Values, i: usize) -> String {
    match values {
        Values::Counts(counts) => counts[i].to_string(),
        Values::Reals(reals) => written(reals[i] + 0.0),
        Values::Texts(texts) => texts[i].clone(),
    }
}

/// The first place of each value, in the groups' order, and the group of each place.
fn distinct(values: &Values) -> (Vec<usize>, Vec<usize>) {
    let places: Vec<usize> = match values {
        Values::Counts(counts) => sorted(counts.len(), |a, b| counts[a].cmp(&counts[b])),
        Values::Reals(reals) => sorted(reals.len(), |a, b| reals[a].total_cmp(&reals[b])),
        Values::Texts(texts) => (0..texts.len()).collect(),
    };
    let (mut firsts, mut group_of, mut index) = (Vec::new(), vec![0; places.len()], HashMap::new());
    for place in places {
        group_of[place] = *index.entry(cell(values, place)).or_insert_with(|| {
            firsts.push(place);
            firsts.len() - 1
        });
    }
    (firsts, group_of)
}

fn sorted(count: usize, order: impl Fn(usize, usize) -> std::cmp::Ordering) -> Vec<usize> {
    let mut places: Vec<usize> = (0..count).collect();
    places.sort_by(|&a, &b| order(a, b));
    places
}
