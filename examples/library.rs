//! Streams a million members through a function of our own, in constant memory.

use stiffsweep::Study;

fn main() -> stiffsweep::Result<()> {
    let mut study = Study::from_toml(include_str!("robertson.toml"))?;
    study.option("samples", 1_000_000)?.option("save", 1e3)?;
    let ensemble = study.compile()?;

    let mut n_depleted = 0;
    let report = ensemble.run(0..ensemble.n_members(), |results| {
        let is_depleted =
            |&i: &usize| results.outcomes()[i].status.is_success() && results.trajectory(i)[0] < 0.1;
        n_depleted += (0..results.outcomes().len()).filter(is_depleted).count();
        Ok(())
    })?;
    println!("a < 0.1 at t = 1000 in {n_depleted} of {} members; {} failed", report.members, report.failed);
    Ok(())
}
