//! Any text as an SBML file, or as a rate law in one, is run or refused, without a panic.

#![no_main]

const MODEL: &str = include_str!("../../examples/enzyme.xml");

libfuzzer_sys::fuzz_target!(|text: &str| {
    for model in [text.to_owned(), MODEL.replace("<ci>k_cat</ci>", text)] {
        let outcome = stiffsweep::Study::from_sbml(&model).and_then(|mut study| {
            for (key, value) in [("end", "1"), ("backend", "cpu"), ("max_steps", "20"), ("audit", "false")] {
                study.option(key, value)?;
            }
            study.compile()?.solve()
        });
        drop(outcome.map_err(|error| error.to_string()));
    }
});
