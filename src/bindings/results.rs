//! Results whose saves Python keeps in an array of its own.

use super::encoded;
use super::foreign;
use crate::error::Result;
use crate::results::Results;
use crate::run::{Outputs, decode_results, encode_results};
use crate::study::{Purpose, Study};

/// A copy of the study that no later change to a file can reach.
pub fn snapshot(study: &Study) -> Result<Study> {
    study.snapshot()
}

/// The saves, and all else.
pub fn split(mut results: Results) -> (Vec<f64>, Vec<u8>) {
    let saves = std::mem::take(&mut results.solved.states);
    let mut rest = encoded(&results.schema.resolutions.get());
    rest.extend(encode_results(&results));
    (saves, rest)
}

/// The reverse of `split`, for consecutive parts that begin with the first member.
pub fn join(study: &Study, saves: &[f64], rests: &[impl AsRef<[u8]>]) -> Result<Results> {
    let schema = study.interpret(Purpose::Everything)?.schema;
    let mut whole = Results::of_solved(schema.clone(), 0, Vec::new(), Default::default());
    for rest in rests {
        let (resolutions, rest): (Option<Vec<f64>>, _) =
            postcard::take_from_bytes(rest.as_ref()).map_err(|_| foreign())?;
        resolutions.into_iter().for_each(|known| drop(schema.resolutions.set(known)));
        let part = decode_results(rest, &schema, saves.get(whole.states().len()..));
        whole.append(part.filter(|part| part.first == whole.members().end).ok_or_else(foreign)?);
    }
    Ok(whole)
}

pub fn write(outputs: &Outputs, study: &Study, results: &Results) -> Result<()> {
    outputs.write(study, results)
}

/// The number of rows, each axis with its points, and the number of draws. The last changes fastest.
pub fn grid(results: &Results) -> (u64, Vec<(String, Vec<f64>)>, u64) {
    let (sweep, names) = (&results.schema.sweep, &results.schema.varied);
    let axes = sweep.axes().into_iter().map(|(i, points)| (names[i].clone(), points.to_vec()));
    (sweep.n_members / sweep.members_per_row, axes.collect(), sweep.n_samples)
}

/// The parameters and states, each with its value and whether it is a state.
pub fn variables(study: &Study) -> Result<Vec<(String, f64, bool)>> {
    study.variables()
}

/// The heading of the member table's label column, and its rows.
pub fn labels(study: &Study) -> Result<Option<(String, Vec<String>)>> {
    Ok(study.interpret(Purpose::Everything)?.schema.labels.clone())
}

pub fn label_heading(results: &Results) -> Option<&str> {
    results.schema.labels.as_ref().map(|(heading, _)| &heading[..])
}

/// Whether the study has records, and these were not given with their IDs as texts.
pub fn has_numbered_subjects(study: &Study) -> bool {
    study.has_numbered_subjects()
}
