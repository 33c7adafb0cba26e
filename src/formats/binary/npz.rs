//! The arrays of one dimension in an NPZ file, as columns.

use std::io::Read;

use npyz::{DType, Deserialize, NpyFile, TypeChar};

use super::{Attempt, Csv, Zip, number};

pub(super) fn convert(mut zip: Zip) -> Attempt<Csv> {
    let (mut columns, mut csv) = (Vec::<Vec<String>>::new(), Csv::default());
    for index in 0..zip.len() {
        let entry = zip.by_index(index)?;
        let (name, n_bytes) = (entry.name()?.trim_end_matches(".npy").to_owned(), entry.size());
        let array = NpyFile::new(entry).map_err(|cause| format!("`{name}`: {cause}"))?;
        let length = match *array.shape() {
            // Such as the seed in our own files.
            [] => continue,
            [length] if length <= n_bytes => length as usize,
            _ => {
                return Err(format!(
                    "`{name}` has the shape {:?}, and a column has one dimension",
                    array.shape()
                )
                .into());
            }
        };
        if let Some(first) = columns.first().filter(|first| first.len() != length) {
            return Err(format!(
                "`{name}` has {length} values, and the arrays before it have {}",
                first.len()
            )
            .into());
        }
        columns.push(cells(array).map_err(|cause| format!("`{name}`: {cause}"))?);
        csv.cell(&name)?;
    }
    csv.end_row();
    for row in 0..columns.first().map_or(0, Vec::len) {
        columns.iter().try_for_each(|column| csv.cell(&column[row]))?;
        csv.end_record();
    }
    Ok(csv)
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
