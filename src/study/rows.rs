//! Reads the rows of a sweep: the member table, the records' subjects, the points that each gets, and arrays.

use std::sync::Arc;

use super::Study;
use crate::error::Result;
use crate::formats::Node;
use crate::import::member_table::{Carry, MemberTable, Reader, Variables};
use crate::import::records::{Compartments, Manner, Records};
use crate::limits;
use crate::model::{Definition, Outline, dose_keys};
use crate::setup::{Points, Setup};
use crate::sweep::Factor;

/// The heading that the points' labels get.
const POINT: &str = "point";

pub(super) const POINTS_TWICE: &str = "`table` has no IDs, so it stands for `points`; remove one of the two";

type Columns = Vec<(String, Arc<[f64]>)>;

pub(super) struct Rows {
    pub table: MemberTable,
    pub records: Option<Records>,
    pub points: Points,
    /// The columns of the tables that options have given.
    pub given: Vec<String>,
    /// Whether options have made the rows other than the study's keys alone would.
    pub is_amended: bool,
}

pub(super) fn read(
    study: &Study,
    (definition, outline): (&Definition, &Outline),
    warnings: &mut Vec<String>,
) -> Result<Rows> {
    let [mut table, mut points, label, carry, records] =
        ["table", "points", "label", "carry", "records"].map(|key| study.field("sweep", key));
    let (variables, carry) = (&Variables::of(outline).with_ids(&study.remarks.renamed), &Carry::read(carry)?);
    let reader = Reader {
        variables,
        carry,
        label: label.map(Node::text).transpose()?,
        has_records: records.is_some(),
    };
    let is_option = |node: Option<&Node>| node.is_some_and(|node| node.origin.is_option());
    let mut opened = table.map(|node| reader.open(node, warnings)).transpose()?;
    // Beside records, an option's table stands for the points unless it has the subjects.
    let estimated = study.estimated_names(outline);
    let stand_in =
        opened.take_if(|own| records.is_some() && is_option(table) && !reader.has_subjects(own, &estimated));
    let mut is_amended = stand_in.is_some();
    let plain = Reader { variables, carry, label: None, has_records: false };
    let of_points = match (stand_in, points) {
        (Some(_), Some(node)) if is_option(points) => {
            return Err(node.error(POINTS_TWICE));
        }
        (Some(own), _) => {
            (points, table) = (table, study.replaced_table.as_ref());
            opened = table.map(|node| reader.open(node, warnings)).transpose()?;
            Some(own)
        }
        (None, _) => points.map(|node| plain.open(node, warnings)).transpose()?,
    };
    let mut rows = match (opened, label) {
        (Some(table), _) => reader.read(table, warnings)?,
        (None, Some(label)) if !(records.is_some() && label.text()?.text.eq_ignore_ascii_case("ID")) => {
            return Err(label.error("`label` names a column of the member table, and there is none"));
        }
        (None, _) => MemberTable::default(),
    };
    let mut of_points = of_points.map(|own| plain.read(own, warnings)).transpose()?.unwrap_or_default();
    of_points.carried.splice(..0, of_points.labels.take().map(|(_, cells)| (POINT.to_owned(), cells)));
    let tables = [(is_option(table), &rows), (is_option(points), &of_points)];
    let given = tables.iter().filter(|own| own.0).flat_map(|own| names_of(&own.1.columns)).collect();

    let manner = Manner::read(study.root.get("records"))?;
    let compartments =
        Compartments::of(outline, &study.remarks, dose_keys(definition, outline.states().count())?);
    let source = table.or(records).unwrap_or(&study.root);
    // What the file carries may have gone with a table that an option has replaced.
    let may_lack =
        !is_option(study.field("sweep", "carry")) && [table, points, records].into_iter().any(is_option);
    let mut records = records
        .map(|node| Records::read((node, &manner), &compartments, (variables, carry), &mut rows, warnings))
        .transpose()?;
    let covariates = Vec::from_iter(records.iter().flat_map(Records::covariates));
    match carry.missing(&[&rows, &of_points], variables, &covariates).filter(|_| !study.is_half) {
        Some(name) if may_lack => {
            warnings.push(format!("there is no column `{}` to carry", name.text));
            is_amended = true;
        }
        Some(name) => return Err(name.error(format!("there is no column `{}` to carry", name.text))),
        None => {}
    }
    for table in
        ["records", "doses"].into_iter().filter(|table| records.is_none() && study.root.get(table).is_some())
    {
        warnings.push(format!("[{table}] has no effect without `records` under [sweep], or --records"));
    }

    is_amended |= points.map_or(Ok(false), |node| drop_replaced(study, &mut of_points, node))?;
    is_amended |= match &mut records {
        Some(records) => {
            let n_dropped = rows.columns.extract_if(.., |(name, _)| study.replaces(name)).count();
            records.drop_covariates(|name| study.replaces(name)) || n_dropped > 0
        }
        None => drop_replaced(study, &mut rows, source)?,
    };
    let points = match points.filter(|_| of_points.n_rows > 0) {
        Some(node) => {
            of_points.check_fit(&study.columns, node)?;
            of_points.join(&study.columns, variables, warnings)?;
            add_points(of_points, (&mut rows, &mut records), node)?
        }
        None => {
            add_arrays(&study.columns, (&mut rows, &mut records), variables, (source, warnings))?;
            Points::default()
        }
    };
    records.iter_mut().for_each(|records| records.add_covariates(&mut rows));
    if let Some((name, _)) = study.columns.iter().find(|(name, _)| study.has_set(name)) {
        return Err(source.error(format!("`{name}` was set to one value, but it has an array too")));
    }
    Ok(Rows { table: rows, records, points, given, is_amended })
}

/// Takes out the columns that options give other values, and says whether there were any.
fn drop_replaced(study: &Study, table: &mut MemberTable, source: &Node) -> Result<bool> {
    let Some((name, _)) = table.columns.extract_if(.., |(name, _)| study.replaces(name)).last() else {
        return Ok(false);
    };
    if table.columns.is_empty() && source.origin.is_option() {
        return Err(source.error(format!("`{name}` is given other values, so nothing of this table is left")));
    } else if table.columns.is_empty() {
        *table = MemberTable::default();
    }
    Ok(true)
}

fn add_points(
    points: MemberTable,
    (rows, records): (&mut MemberTable, &mut Option<Records>),
    source: &Node,
) -> Result<Points> {
    let headings = |table: &MemberTable| {
        Vec::from_iter(
            names_of(&table.columns).into_iter().chain(table.carried.iter().map(|own| own.0.clone())),
        )
    };
    let (names, taken) = (headings(&points), headings(rows));
    if let Some(name) =
        taken.iter().chain(records.iter().flat_map(Records::covariates)).find(|name| names.contains(name))
    {
        return Err(source.error(format!(
            "`{name}` is a column of these points, and also of the member table or the records; remove one of the two"
        )));
    }
    if names.iter().filter(|name| *name == POINT).count() > 1 {
        return Err(source
            .error(format!("the points' labels are headed `{POINT}`, so rename the column of that name")));
    }
    cross(rows, records, points.n_rows, source)?;
    rows.columns.extend(repeated(&points.columns, rows.n_rows));
    let n_rows = rows.n_rows;
    rows.carried.extend(
        points
            .carried
            .into_iter()
            .map(|(heading, cells)| (heading, cells.into_iter().cycle().take(n_rows).collect())),
    );
    Ok(Points { count: points.n_rows, names })
}

fn names_of(columns: &Columns) -> Vec<String> {
    columns.iter().map(|(name, _)| name.clone()).collect()
}

/// Each column over and over, up to so many rows.
fn repeated(columns: &Columns, n_rows: usize) -> Columns {
    let filled = |column: &[f64]| column.iter().copied().cycle().take(n_rows).collect();
    columns.iter().map(|(name, column)| (name.clone(), filled(column))).collect()
}

/// Makes so many rows of each.
fn cross(rows: &mut MemberTable, records: &mut Option<Records>, times: usize, source: &Node) -> Result<()> {
    rows.n_rows = rows.n_rows.max(1);
    if rows.n_rows.saturating_mul(times) > limits::POINTS {
        let (n_rows, limit) = (rows.n_rows, limits::POINTS);
        return Err(
            source.error(format!("{n_rows} rows, each at {times} points, are past the limit of {limit}"))
        );
    }
    records.iter_mut().for_each(|records| records.repeat_rows(times));
    rows.repeat_rows(times);
    Ok(())
}

fn add_arrays(
    arrays: &Columns,
    (rows, records): (&mut MemberTable, &mut Option<Records>),
    variables: &Variables,
    (source, warnings): (&Node, &mut Vec<String>),
) -> Result<()> {
    let (length, n_rows) = (arrays.first().map_or(0, |(_, column)| column.len()), rows.n_rows);
    if records.is_none() || [0, n_rows].contains(&length) || arrays.iter().any(|own| own.1.len() != length) {
        return rows.join(arrays, variables, warnings);
    }
    cross(rows, records, length, source)?;
    if n_rows > 1 {
        warnings.push(format!(
            "the arrays have {length} value(s) and the records are for {n_rows} rows, so each row gets every value"
        ));
    }
    rows.join(&repeated(arrays, rows.n_rows), variables, warnings)
}

/// Writes the member table and the points into the study's JSON.
pub(super) fn include_tables(setup: &Setup, study: &mut serde_json::Value) {
    let (schema, [mut table, mut points]) = (&setup.schema, [(); 2].map(|()| serde_json::Map::new()));
    let count = schema.points.count;
    let covariates = || setup.definition.regimens.iter().flat_map(|(_, regimens)| &regimens.covariates);
    for (k, (name, factor)) in setup.definition.varied.iter().zip(&schema.sweep.factors).enumerate() {
        match factor {
            Factor::Column(column) if schema.points.names.contains(name) => {
                points.insert(name.clone(), column[..count].into());
            }
            Factor::Column(column) if covariates().all(|covariate| covariate.0 != k) => {
                table.insert(name.clone(), column.iter().step_by(count).copied().collect());
            }
            _ => {}
        }
    }
    let texts = || schema.labels.iter().chain(&schema.carried);
    for (heading, cells) in texts() {
        match &heading[..] {
            own if !schema.points.names.contains(heading) => {
                table.insert(own.to_owned(), cells.iter().step_by(count).cloned().collect())
            }
            POINT => points.insert("label".to_owned(), cells[..count].into()),
            own => points.insert(own.to_owned(), cells[..count].into()),
        };
    }
    for (key, columns) in [("table", table), ("points", points)] {
        if !columns.is_empty() {
            study["sweep"][key] = columns.into();
        } else if let Some(sweep) = study.get_mut("sweep").and_then(|sweep| sweep.as_object_mut()) {
            sweep.shift_remove(key);
        }
    }
    if let Some(sweep) = study.get_mut("sweep").and_then(|sweep| sweep.as_object_mut()) {
        // Arrays or options have replaced the columns that these were about.
        sweep.retain(|key, _| {
            (key != "label" || schema.labels.is_some()) && (key != "carry" || texts().next().is_some())
        });
        sweep
            .get_mut("carry")
            .filter(|_| schema.is_amended)
            .into_iter()
            .for_each(|carry| *carry = true.into());
    }
}
