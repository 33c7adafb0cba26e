//! Makes a study from a PEtab problem: its model with the nominal values, and its tables in the study's spelling.

use std::path::Path;

use super::Study;
use super::loading::read_model;
use crate::error::Result;
use crate::formats::{Node, Value};
use crate::import::petab::{FORMULAS, Files, Sheet, Tables, translated};
use crate::text::Text;

fn cells_mut(sheet: &mut Sheet, is_wanted: impl Fn(&Text) -> bool) -> impl Iterator<Item = &mut Text> {
    sheet.columns.iter_mut().filter(move |column| is_wanted(&column.0)).flat_map(|column| &mut column.1)
}

impl Study {
    pub(super) fn of_petab(path: &Path) -> Result<Self> {
        let mut warnings = Vec::new();
        let Files { origin, model, mut tables, paths } = Files::read(path, &mut warnings)?;
        let value = |(id, value): (Text, f64)| {
            (id.clone(), Node { value: Value::Number(format!("{value:?}")), origin: id.origin })
        };
        let values = Node {
            value: Value::Table(tables.values(&mut warnings)?.into_iter().map(value).collect()),
            origin: origin.clone(),
        };
        // As outputs, the formulas get the model's ids translated. No id has a space.
        let mut formulas = Vec::from_iter(cells_mut(&mut tables.observables, |heading| {
            FORMULAS.contains(&&heading.text[..])
        }));
        let keys = Vec::from_iter((0..formulas.len()).map(|k| format!("formula {k}")));
        let outputs =
            keys.iter().zip(&formulas).map(|(key, formula)| (&key[..], Node::of_text((**formula).clone())));
        let overlay =
            Node::table(&origin, [("parameters", values), ("outputs", Node::table(&origin, outputs))]);
        let mut study = Self::of_sbml(&read_model(&model, &mut warnings)?, Some(&overlay), warnings)?;
        for (key, formula) in keys.iter().zip(&mut formulas) {
            if let Some(renamed) = study.field("outputs", key) {
                formula.text = translated(&renamed.text()?, |name| study.defines(name))?;
            }
            study.root.remove("outputs", key);
        }
        for (heading, _) in tables.conditions.columns.iter_mut().filter(|column| Tables::is_given(&column.0))
        {
            heading.text = study.variable(&heading.text);
        }
        let ids = cells_mut(&mut tables.parameters, |heading| heading.text == "parameterId")
            .chain(cells_mut(&mut tables.conditions, Tables::is_given))
            .chain(cells_mut(&mut tables.measurements, |heading| heading.text.ends_with("Parameters")));
        for cell in ids.filter(|_| !study.remarks.renamed.is_empty()) {
            cell.text = Vec::from_iter(cell.text.split(';').map(|id| study.spelling(id))).join(";");
        }
        *study.root.at_mut(&["petab"], "petab") = tables.into_node(&origin);
        (study.imported, study.remarks.supplied) = (paths, Vec::new());
        Ok(study)
    }

    fn defines(&self, name: &str) -> bool {
        ["parameters", "states", "expressions", "functions"]
            .iter()
            .any(|table| self.field(table, name).is_some())
    }
}
