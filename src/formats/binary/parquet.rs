//! The columns of a Parquet file.

use parquet::basic::{ConvertedType, LogicalType, Repetition, TimeUnit, Type as PhysicalType};
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::Field;
use parquet::schema::types::Type;
use serde_json::Value;

use super::{Attempt, Converted, Csv, arrow_schema, number, within_limit};

const DATES: &str = "dates";
const DURATIONS: &str = "durations";

pub(super) fn convert(bytes: &[u8]) -> Attempt<Converted> {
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
    let pandas: Value = notes("pandas").and_then(|note| serde_json::from_str(note).ok()).unwrap_or_default();
    let durations = notes("ARROW:schema").map_or(Some(Vec::new()), arrow_schema::durations);
    let durations = durations.ok_or("its Arrow schema is damaged")?;
    let fields = file.schema().get_fields();
    let foreign_type = |field: &Type| {
        let is_duration = durations.iter().any(|name| name == field.name());
        stored_type(field).or(is_duration.then_some(DURATIONS)).or_else(|| noted_type(&pandas, field.name()))
    };
    let foreign_types: Vec<_> = fields.iter().map(|field| foreign_type(field)).collect();
    let index = counted_index(&pandas, file.num_rows())
        .filter(|index| fields.iter().all(|field| field.name() != index.0));
    fields
        .iter()
        .map(|field| field.name())
        .chain(index.map(|index| index.0))
        .try_for_each(|name| csv.cell(name))?;
    csv.end_row();
    for (i, row) in (0..).zip(reader.get_row_iter(None)?) {
        for (((_, cell), field), foreign_type) in row?.get_column_iter().zip(fields).zip(&foreign_types) {
            csv.cell(&match cell {
                Field::Null => String::new(),
                Field::Long(nanoseconds) if is_in_nanoseconds(field) => {
                    Field::TimestampMicros(nanoseconds / 1000).to_string()
                }
                Field::Int(_) | Field::Long(_) if foreign_type.is_some() => format!("{cell} ticks"),
                Field::Double(real) => number(*real),
                Field::Float(real) if real.is_nan() => String::new(),
                Field::Float(real) => real.to_string(),
                Field::Float16(real) => number(real.to_f64()),
                Field::Str(text) => text.clone(),
                _ => cell.to_string(),
            })?;
        }
        index.iter().try_for_each(|&(_, [start, step])| csv.cell(&(start + i * step).to_string()))?;
        csv.end_record();
    }
    Ok(Converted { foreign_types, ..csv.into() })
}

fn is_in_nanoseconds(field: &Type) -> bool {
    matches!(
        field.get_basic_info().logical_type_ref(),
        Some(LogicalType::Timestamp(stamp)) if stamp.unit == TimeUnit::NANOS
    )
}

/// What the file's own schema says that a column holds, unless that is numbers or text.
fn stored_type(field: &Type) -> Option<&'static str> {
    use ConvertedType::{DATE, INTERVAL, NONE, TIME_MICROS, TIME_MILLIS, TIMESTAMP_MICROS, TIMESTAMP_MILLIS};
    let info = field.get_basic_info();
    if field.is_group() || info.repetition() == Repetition::REPEATED {
        return Some("lists or records");
    }
    match (info.logical_type_ref(), info.converted_type(), field.get_physical_type()) {
        (Some(LogicalType::Timestamp { .. }), ..)
        | (_, DATE | TIMESTAMP_MILLIS | TIMESTAMP_MICROS, _)
        | (.., PhysicalType::INT96) => Some(DATES),
        (Some(LogicalType::Time { .. }), ..) | (_, TIME_MILLIS | TIME_MICROS, _) => Some("times of day"),
        (_, INTERVAL, _) => Some(DURATIONS),
        (Some(LogicalType::Float16), ..) => None,
        (_, NONE, PhysicalType::BYTE_ARRAY | PhysicalType::FIXED_LEN_BYTE_ARRAY) => Some("bytes"),
        _ => None,
    }
}

/// The same for what pandas stores as plain integers.
fn noted_type(pandas: &Value, name: &str) -> Option<&'static str> {
    let column = pandas["columns"].as_array()?.iter().find(|column| column["field_name"] == name)?;
    let kind = column["numpy_type"].as_str()?;
    [("timedelta", DURATIONS), ("period", DATES)]
        .into_iter()
        .find(|known| kind.starts_with(known.0))
        .map(|known| known.1)
}

/// The name, the start and the step of an index that pandas keeps only as a note, because it is evenly spaced.
fn counted_index(pandas: &Value, n_rows: i64) -> Option<(&str, [i128; 2])> {
    let range = pandas["index_columns"].as_array()?.iter().find(|index| index["kind"] == "range")?;
    let [start, stop, step] = ["start", "stop", "step"].map(|key| range[key].as_i64().map(i128::from));
    let (start, stop, step) = (start?, stop?, step.filter(|&step| step != 0)?);
    // Another program may have dropped rows and kept the note.
    let is_current = (stop - start + step - step.signum()) / step == i128::from(n_rows);
    Some((range["name"].as_str().filter(|_| is_current)?, [start, step]))
}
