//! An uncompressed ZIP64 archive whose entries are filled side by side.
//!
//! Each entry's size is known when it is added, so its bytes go straight to their place. A writer that
//! takes one entry after another would need them all spooled first, and copied.

use std::fs::File;
use std::io::{Error, Result, Seek, SeekFrom, Write};

/// 4.5, the first with 64-bit sizes.
const VERSION: u16 = 45;
const UTF8_NAMES: u16 = 1 << 11;
/// 1 January 1980, so that equal results are equal files.
const DATE: u16 = 1 << 5 | 1;
/// In a 32-bit field, this says that the value stands in the ZIP64 extension.
const IN_EXTENSION: u32 = u32::MAX;

/// The fields in little-endian order.
macro_rules! record {
    ($($field:expr),*) => {
        [$(&$field.to_le_bytes()[..]),*].concat()
    };
}

pub(super) struct Entry {
    name: String,
    /// Of its header.
    offset: u64,
    size: u64,
    /// Where its next bytes go.
    position: u64,
    checksum: crc32fast::Hasher,
}

impl Entry {
    /// What its header and its line in the directory have in common.
    fn description(&self, extension_length: u16) -> Vec<u8> {
        let (checksum, name_length) = (self.checksum.clone().finalize(), self.name.len() as u16);
        record![
            VERSION,
            UTF8_NAMES,
            0u16,
            0u16,
            DATE,
            checksum,
            IN_EXTENSION,
            IN_EXTENSION,
            name_length,
            extension_length
        ]
    }

    fn header(&self) -> Vec<u8> {
        let sizes = record![1u16, 16u16, self.size, self.size];
        [b"PK\x03\x04", &self.description(sizes.len() as u16)[..], self.name.as_bytes(), &sizes].concat()
    }

    fn directory_line(&self) -> Vec<u8> {
        let place = record![1u16, 24u16, self.size, self.size, self.offset];
        let attributes = record![0u16, 0u16, 0u16, 0u32, IN_EXTENSION];
        let description = self.description(place.len() as u16);
        [b"PK\x01\x02", &VERSION.to_le_bytes()[..], &description, &attributes, self.name.as_bytes(), &place]
            .concat()
    }

    fn end(&self) -> u64 {
        self.offset + self.header().len() as u64 + self.size
    }
}

pub(super) struct Archive {
    file: File,
    end: u64,
}

impl Archive {
    pub fn new(file: File) -> Self {
        Self { file, end: 0 }
    }

    pub fn add(&mut self, name: String, size: u64) -> Result<Entry> {
        if name.len() > u16::MAX.into() {
            return Err(Error::other("a column's name is too long for an archive"));
        }
        let mut entry =
            Entry { name, offset: self.end, size, position: 0, checksum: crc32fast::Hasher::new() };
        self.end = entry.end();
        entry.position = self.end - size;
        Ok(entry)
    }

    fn write_at(&mut self, position: u64, bytes: &[u8]) -> Result<()> {
        self.file.seek(SeekFrom::Start(position))?;
        self.file.write_all(bytes)
    }

    pub fn extend(&mut self, entry: &mut Entry, bytes: &[u8]) -> Result<()> {
        self.write_at(entry.position, bytes)?;
        entry.position += bytes.len() as u64;
        entry.checksum.update(bytes);
        Ok(())
    }

    /// The directory lists `entries` in this order.
    pub fn finish(mut self, entries: &[Entry]) -> Result<File> {
        for entry in entries {
            if entry.position != entry.end() {
                return Err(Error::other(format!("{} did not get the rows that were announced", entry.name)));
            }
            self.write_at(entry.offset, &entry.header())?;
        }
        let directory: Vec<u8> = entries.iter().flat_map(Entry::directory_line).collect();
        let (count, length) = (entries.len() as u64, directory.len() as u64);
        let closing: [&[u8]; 7] = [
            &directory,
            b"PK\x06\x06",
            &record![44u64, VERSION, VERSION, 0u32, 0u32, count, count, length, self.end],
            b"PK\x06\x07",
            &record![0u32, self.end + length, 1u32],
            b"PK\x05\x06",
            &record![0u16, 0u16, u16::MAX, u16::MAX, IN_EXTENSION, IN_EXTENSION, 0u16],
        ];
        self.write_at(self.end, &closing.concat())?;
        Ok(self.file)
    }
}
