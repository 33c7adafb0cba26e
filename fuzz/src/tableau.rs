//! Any text as a tableau is refused, or else analysed, printed and run, without a panic.

#![no_main]

use stiffsweep::{Method, Study};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let run = |method: Method, option: &str| {
        let model =
            "states.y = 1\nequations.y = '-y'\ntime.end = 1\nsolver = { backend = 'cpu', audit = false }";
        Study::from_toml(model)?
            .method(&method)?
            .option("max_steps", 20)?
            .option(option, 0.01)?
            .compile()?
            .solve()
    };
    for option in ["step", "rtol"] {
        drop(
            Method::from_toml(text).and_then(|method| run(method, option)).map_err(|error| error.to_string()),
        );
    }
});
