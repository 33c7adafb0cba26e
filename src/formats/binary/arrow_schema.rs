//! The Arrow schema that pandas, Polars and pyarrow keep in a Parquet file. Only that tells a duration from an
//! integer. It is one FlatBuffers message, of which three fields are read.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;

/// The places of `Message.header`, `Schema.fields`, `Field.name` and the tag of `Field.type`.
const HEADER: usize = 2;
const FIELDS: usize = 1;
const NAME: usize = 0;
const TYPE: usize = 2;
const DURATION: u8 = 18;

/// The names of the columns that hold durations, or `None` if the schema is damaged.
pub(super) fn durations(encoded: &str) -> Option<Vec<String>> {
    let bytes = BASE64_STANDARD.decode(encoded).ok()?;
    // A mark, unless the file is old, and then the length.
    let buffer = Buffer(bytes.get(if bytes.starts_with(&[0xff; 4]) { 8 } else { 4 }..)?);
    let schema = buffer.follow(buffer.field(buffer.follow(0)?, HEADER)?)?;
    let (fields, mut names) = (buffer.follow(buffer.field(schema, FIELDS)?)?, Vec::new());
    for k in 0..buffer.word(fields)? as usize {
        let field = buffer.follow(fields + 4 + 4 * k)?;
        if buffer.field(field, TYPE).and_then(|at| buffer.0.get(at)) == Some(&DURATION) {
            let name = buffer.follow(buffer.field(field, NAME)?)?;
            let text = buffer.0.get(name + 4..)?.get(..buffer.word(name)? as usize)?;
            names.push(String::from_utf8_lossy(text).into_owned());
        }
    }
    Some(names)
}

struct Buffer<'a>(&'a [u8]);

impl Buffer<'_> {
    fn word(&self, at: usize) -> Option<u32> {
        self.0.get(at..)?.first_chunk().copied().map(u32::from_le_bytes)
    }

    fn half(&self, at: usize) -> Option<usize> {
        self.0.get(at..)?.first_chunk().map(|&bytes| u16::from_le_bytes(bytes).into())
    }

    /// Where the offset at `at` points.
    fn follow(&self, at: usize) -> Option<usize> {
        at.checked_add(self.word(at)? as usize)
    }

    /// Where a table has its field of that place, if it has it.
    fn field(&self, table: usize, place: usize) -> Option<usize> {
        let index = table.checked_add_signed(-(self.word(table)?.cast_signed() as isize))?;
        let entry = Some(4 + 2 * place).filter(|&entry| Some(entry) < self.half(index))?;
        self.half(index + entry).filter(|&offset| offset > 0).map(|offset| table + offset)
    }
}
