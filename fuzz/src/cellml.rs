//! Any text as a CellML file, or as a term or a unit in one, is run or refused, without a panic.

#![no_main]

const MODEL: &str = include_str!("../../examples/cell.cellml");

libfuzzer_sys::fuzz_target!(|text: &str| {
    let parts = ["<ci>tau_out</ci>", r#"<unit units="second" prefix="milli"/>"#];
    for model in [text.to_owned()].into_iter().chain(parts.map(|part| MODEL.replace(part, text))) {
        let outcome = stiffsweep::Study::from_cellml(&model).and_then(|mut study| {
            for (key, value) in [("end", "1"), ("backend", "cpu"), ("max_steps", "20"), ("audit", "false")] {
                study.option(key, value)?;
            }
            study.compile()?.solve()
        });
        drop(outcome.map_err(|error| error.to_string()));
    }
});
