//! The arrays of one dimension in an NPZ file, as columns. A scalar holds for all rows.

use std::io::Read;

use npyz::{DType, Deserialize, NpyFile, TypeChar};

use super::{Attempt, Converted, Csv, Zip, number};

/// The scalars that our own files have beside their columns.
const NOTES: [&str; 3] = ["format_version", "study", "seed"];

pub(super) fn convert(mut zip: Zip) -> Attempt<Converted> {
    let (mut columns, mut csv, mut n_rows) = (Vec::<Vec<String>>::new(), Csv::default(), None);
    let is_ours = zip.index_for_name("format_version.npy").is_some();
    for index in 0..zip.len() {
        let entry = zip.by_index(index)?;
        let (name, n_bytes) = (entry.name()?.trim_end_matches(".npy").to_owned(), entry.size());
        let array = NpyFile::new(entry).map_err(|cause| format!("`{name}`: {cause}"))?;
        let length = match *array.shape() {
            [] if is_ours && NOTES.contains(&&name[..]) => continue,
            [] => None,
            [length] if length <= n_bytes => Some(length as usize),
            _ => {
                return Err(format!(
                    "`{name}` has the shape {:?}, and a column has one dimension",
                    array.shape()
                )
                .into());
            }
        };
        if let Some((length, before)) = length.zip(n_rows).filter(|(length, before)| length != before) {
            return Err(
                format!("`{name}` has {length} values, and the arrays before it have {before}").into()
            );
        }
        n_rows = n_rows.or(length);
        match cells(array) {
            Ok(cells) => columns.push(cells),
            // Such as a dictionary of settings. It is refused only if its column is wanted.
            Err(cause) if length.is_none() => columns.push(vec![format!("={cause}")]),
            Err(cause) => return Err(format!("`{name}`: {cause}").into()),
        }
        csv.cell(&name)?;
    }
    csv.end_row();
    for row in 0..n_rows.unwrap_or(1) {
        columns.iter().try_for_each(|column| csv.cell(&column[row % column.len()]))?;
        csv.end_record();
    }
    Ok(csv.into())
}

fn cells(array: NpyFile<impl Read>) -> Attempt<Vec<String>> {
    fn all<T: Deserialize + ToString>(array: NpyFile<impl Read>) -> Attempt<Vec<String>> {
        Ok(array.data::<T>()?.map(|value| value.map(|value| value.to_string())).collect::<Result<_, _>>()?)
    }
    let DType::Plain(kind) = array.dtype() else { return Err("a column cannot hold records".into()) };
    match (kind.type_char(), kind.size_field()) {
        (TypeChar::Float, 8) => Ok(array.data()?.map(|value| value.map(number)).collect::<Result<_, _>>()?),
        (TypeChar::Float, 4) => all::<f32>(array),
        (TypeChar::Int, 8) => all::<i64>(array),
        (TypeChar::Int, 4) => all::<i32>(array),
        (TypeChar::Int, 2) => all::<i16>(array),
        (TypeChar::Int, 1) => all::<i8>(array),
        (TypeChar::Uint, 8) => all::<u64>(array),
        (TypeChar::Uint, 4) => all::<u32>(array),
        (TypeChar::Uint, 2) => all::<u16>(array),
        (TypeChar::Uint, 1) => all::<u8>(array),
        (TypeChar::Bool, _) => all::<bool>(array),
        (TypeChar::UnicodeStr, 0..=0xffff) => all::<String>(array),
        (TypeChar::TimeDelta | TypeChar::DateTime, _) => {
            Err("dates and durations must be turned into numbers in the model's unit of time".into())
        }
        _ => Err(format!("its type {kind} is neither numbers nor text").into()),
    }
}
