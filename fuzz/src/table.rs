//! Any bytes as a member table, as records and as an input table are read or refused, without a panic.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let path = std::env::temp_dir().join(format!("stiffsweep-fuzz-{}.csv", std::process::id()));
    std::fs::write(&path, bytes).expect("the temporary folder is writable");
    for key in ["sweep.table", "sweep.records", "inputs.u.table"] {
        let model = "parameters = { k = 2, K = 3 }\nstates.y = 1\nequations.y = 'k'\ntime.end = 1";
        let study = stiffsweep::Study::from_toml(&format!("{model}\n{key} = '{}'", path.display()));
        drop(study.and_then(|study| study.n_members()).map_err(|error| error.to_string()));
    }
});
