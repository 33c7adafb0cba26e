//! The papers' tables, as the example program computes them.

#[path = "../../examples/papers/tables.rs"]
mod tables;

#[test]
fn every_table_reproduces() {
    let mut differing = Vec::new();
    for table in tables::all() {
        let (title, entries) = table().unwrap();
        assert!(!entries.is_empty());
        let described = |entry: &tables::Entry| {
            format!("{title}, {}: {:e}, not {:?}", entry.label, entry.ours, entry.corrected.or(entry.printed))
        };
        differing.extend(entries.iter().filter(|entry| !entry.agrees()).map(described));
    }
    assert!(differing.is_empty(), "{differing:#?}");
}
