//! Sorts members by columns of the member table, and by axes.

use std::collections::{BTreeSet, HashMap};

use crate::error::{Error, Result, suggestion};
use crate::formats::{folded, written};
use crate::limits;
use crate::pattern::{split, without_initial_mark};
use crate::setup::Schema;
use crate::sweep::Factor;
use crate::table::{Extent, Table, Values};

/// One of the names by which members are sorted.
struct Key {
    name: String,
    /// Each once. Numbers ascend, and names come as they first do in the table.
    values: Values,
    /// By row or by point of the axis: the place of its value.
    place_of: Vec<usize>,
    /// Which of the sweep's axes it is, unless it is a column.
    axis: Option<usize>,
    /// How many members in a row share a row or a point.
    stride: u64,
}

pub(crate) struct Grouping {
    /// The keys', with commas between them.
    pub name: String,
    keys: Vec<Key>,
    /// By group and key: the place of its value. They ascend.
    groups: Vec<Vec<usize>>,
    /// The same for the keys that are columns. Only what some row has is among them.
    cohorts: Vec<Vec<usize>>,
    /// By row.
    pub cohort_of: Vec<usize>,
    /// How many members in a row are in one group at least.
    pub stride: u64,
}

impl Key {
    /// Each name that members may be sorted by, with a value for each row or point.
    fn candidates(schema: &Schema) -> Vec<Self> {
        let sweep = &schema.sweep;
        let column = |name: &String, values| Self {
            name: name.clone(),
            values,
            place_of: Vec::new(),
            axis: None,
            stride: sweep.members_per_row,
        };
        let (mut known, mut stride, mut n_axes) = (Vec::new(), sweep.members_per_row, 0);
        for (name, factor) in schema.varied.iter().zip(&sweep.factors) {
            match factor {
                Factor::Column(values) => known.push(column(name, Values::Reals(values.to_vec()))),
                Factor::Axis(points) => {
                    stride /= points.len() as u64;
                    known.push(Self {
                        axis: Some(n_axes),
                        stride,
                        ..column(name, Values::Reals(points.to_vec()))
                    });
                    n_axes += 1;
                }
                Factor::Random(_) | Factor::Seed { .. } => {}
            }
        }
        known.extend(
            schema
                .carried
                .iter()
                .zip(&schema.carried_values)
                .map(|((name, _), values)| column(name, values.clone())),
        );
        known.extend(schema.labels.iter().map(|(name, labels)| column(name, Values::Texts(labels.clone()))));
        known
    }

    fn named(schema: &Schema, wanted: &str) -> Result<Self> {
        let mut known = Self::candidates(schema);
        let exact =
            known.iter().position(|key| key.name == wanted || without_initial_mark(&key.name) == wanted);
        let alike = || known.iter().position(|key| folded(&key.name) == folded(wanted));
        let label = (wanted == "label" && schema.labels.is_some()).then(|| known.len() - 1);
        let Some(found) = exact.or_else(alike).or(label) else {
            let hint = suggestion(wanted, known.iter().map(|key| &key.name[..]));
            return Err(Error::input(format!(
                "`{wanted}` is not an axis, or a column that the model uses or that `carry` names{hint}"
            )));
        };
        let key = known.swap_remove(found);
        let (firsts, place_of) = distinct(&key.values);
        Ok(Self { values: key.values.picked(firsts.into_iter()), place_of, ..key })
    }

    fn of_member(&self, member: u64) -> usize {
        self.place_of[(member / self.stride % self.place_of.len() as u64) as usize]
    }

    fn caption(&self, place: usize) -> String {
        format!("{} = {}", self.name, cell(&self.values, place))
    }
}

impl Grouping {
    /// `wanted` is one name, or several with commas between them.
    pub fn new(schema: &Schema, wanted: &str) -> Result<Self> {
        let several = |_| {
            split(&[wanted.to_owned()])
                .iter()
                .map(|name| Key::named(schema, name))
                .collect::<Result<Vec<_>>>()
        };
        let keys = Key::named(schema, wanted).map(|key| vec![key]).or_else(several)?;
        let names = Vec::from_iter(keys.iter().map(|key| &key.name[..]));
        if let Some(k) = (1..names.len()).find(|&k| names[..k].contains(&names[k])) {
            return Err(Error::input(format!("`{}` is named twice", names[k])));
        }
        let (name, sweep) = (names.join(","), &schema.sweep);
        let of_row = |row: u64| {
            Vec::from_iter(keys.iter().filter(|key| key.axis.is_none()).map(|key| key.place_of[row as usize]))
        };
        let rows = || (0..sweep.n_members / sweep.members_per_row).map(of_row);
        let cohorts = Vec::from_iter(BTreeSet::from_iter(rows()));
        let cohort_of = rows().map(|places| cohorts.partition_point(|other| *other < places)).collect();
        let n_values = |key: &Key| key.place_of.iter().max().map_or(0, |last| last + 1);
        let axes = || keys.iter().enumerate().filter(|(_, key)| key.axis.is_some());
        let n_groups = axes().fold(cohorts.len(), |count, (_, key)| count.saturating_mul(n_values(key)));
        if n_groups > limits::GROUPS {
            return Err(Error::input(format!(
                "`{name}` has {n_groups} values, past the limit of {} groups",
                limits::GROUPS
            )));
        }
        let mut groups = cohorts.clone();
        for (k, key) in axes() {
            let with = |places: Vec<usize>| {
                (0..n_values(key)).map(move |place| [&places[..k], &[place], &places[k..]].concat())
            };
            groups = groups.into_iter().flat_map(with).collect();
        }
        groups.sort_unstable();
        let stride = keys.iter().map(|key| key.stride).min().unwrap_or(1);
        Ok(Self { name, keys, groups, cohorts, cohort_of, stride })
    }

    pub fn n_groups(&self) -> usize {
        self.groups.len()
    }

    pub fn n_names(&self) -> usize {
        self.keys.len()
    }

    pub fn n_cohorts(&self) -> usize {
        self.cohorts.len()
    }

    /// One for each name that is a column.
    pub fn cohort_captions(&self, cohort: usize) -> impl Iterator<Item = String> {
        self.keys
            .iter()
            .filter(|key| key.axis.is_none())
            .zip(&self.cohorts[cohort])
            .map(|(key, &place)| key.caption(place))
    }

    pub fn of_member(&self, member: u64) -> usize {
        let own = || self.keys.iter().map(|key| key.of_member(member));
        self.groups.partition_point(|places| places.iter().copied().lt(own()))
    }

    /// The sweep's axes that are among its names, in their order.
    pub fn axes(&self) -> impl DoubleEndedIterator<Item = usize> {
        self.keys.iter().filter_map(|key| key.axis)
    }

    /// Whether members of that row of the table are in the group.
    pub fn has_row(&self, group: usize, row: usize) -> bool {
        self.keys
            .iter()
            .zip(&self.groups[group])
            .all(|(key, &place)| key.axis.is_some() || key.place_of[row] == place)
    }

    pub fn caption(&self, group: usize) -> String {
        Vec::from_iter(self.keys.iter().zip(&self.groups[group]).map(|(key, &place)| key.caption(place)))
            .join(", ")
    }

    /// Puts a column for each name before those of `table`, whose rows are of those `groups`.
    pub fn lead(&self, table: &mut Table, groups: impl Iterator<Item = usize> + Clone) {
        for (k, key) in self.keys.iter().enumerate() {
            let heading = key.name.clone() + if table.column(&key.name).is_some() { "_" } else { "" };
            table.push(
                &heading,
                Extent::Outer,
                key.values.picked(groups.clone().map(|group| self.groups[group][k])),
            );
        }
        table.columns.rotate_right(self.keys.len());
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
