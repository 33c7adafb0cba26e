//! The columns of a Parquet file.

use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::Field;

use super::{Attempt, Csv, number, within_limit};

pub(super) fn convert(bytes: &[u8]) -> Attempt<Csv> {
    let reader = SerializedFileReader::new(bytes::Bytes::copy_from_slice(bytes))?;
    let (metadata, mut csv) = (reader.metadata(), Csv::default());
    within_limit(
        metadata
            .row_groups()
            .iter()
            .fold(0, |sum: u64, group| sum.saturating_add(group.total_byte_size() as u64)),
    )?;
    let file = metadata.file_metadata();
    let notes =
        |key: &str| file.key_value_metadata()?.iter().find(|entry| entry.key == key)?.value.as_deref();
    let durations = notes("pandas").map_or(Vec::new(), duration_fields);
    file.schema().get_fields().iter().try_for_each(|field| csv.cell(field.name()))?;
    csv.end_row();
    for row in reader.get_row_iter(None)? {
        for (name, field) in row?.get_column_iter() {
            csv.cell(&match field {
                Field::Null => String::new(),
                _ if durations.contains(name) => format!("{field} ticks, as a duration"),
                Field::Double(real) => number(*real),
                Field::Float(real) if real.is_nan() => String::new(),
                Field::Float(real) => real.to_string(),
                Field::Str(text) => text.clone(),
                _ => field.to_string(),
            })?;
        }
        csv.end_record();
    }
    Ok(csv)
}

/// Parquet stores a duration as a plain integer, and pandas notes which those are.
fn duration_fields(note: &str) -> Vec<String> {
    let note: serde_json::Value = serde_json::from_str(note).unwrap_or_default();
    let columns = note["columns"].as_array().into_iter().flatten();
    let durations = columns
        .filter(|column| column["numpy_type"].as_str().is_some_and(|kind| kind.starts_with("timedelta")));
    durations.filter_map(|column| column["field_name"].as_str().map(str::to_owned)).collect()
}
