//! Prints the five papers' tables beside our values.
//!
//!     cargo run --release --example papers

mod tables;

fn main() -> stiffsweep::Result<()> {
    for table in tables::all() {
        let (title, entries) = table()?;
        println!("\n{title}\n{:<34}{:>20}{:>20}{:>20}", "", "printed", "corrected", "ours");
        let shown = |x: Option<f64>| {
            x.map_or(String::new(), |x| format!("{:e}", format!("{x:.10e}").parse().unwrap_or(x)))
        };
        for entry in entries {
            let remark = if entry.agrees() { "" } else { "  differs" };
            println!(
                "{:<34}{:>20}{:>20}{:>20}{remark}",
                entry.label,
                shown(entry.printed),
                shown(entry.corrected),
                shown(Some(entry.ours))
            );
        }
    }
    Ok(())
}
