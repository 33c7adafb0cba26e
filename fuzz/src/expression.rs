//! Any text as an equation, a condition, a measure, an axis, a key, a function, an output or a constraint
//! is run or refused, without a panic.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let model = "parameters = { k = 2 }\nstates = { y = 1, z = 0 }\ntime = { end = 1 }\n\
                 solver = { backend = 'cpu', max_steps = 20, audit = false }\n\
                 inputs.u = { time = [0, 0.5], value = [1, 2] }\nequations.z = 'y'\n\
                 functions.'f(x)' = 'k*x'\nexpressions.'c[i in 1..3]' = 'i*y'\n";
    let uses = [
        format!("equations.y = '{text}'\nvary.k = [1]"),
        format!("equations.y = 1\nevents = [{{ when = '{text}', set.y = 0 }}]\nmeasures.m = 'peak({text})'"),
        format!("equations.y = 1\nevents = [{{ at = '{text}', stop = true }}]"),
        format!("equations.y = 1\nvary.k = '{text}'"),
        format!("equations.y = 'g(y)'\nfunctions.'g(x)' = '{text}'\noutputs.o = '{text}'"),
        format!("equations.y = 1\noutputs.'{text}' = 'y'\nfunctions.'{text}' = 1"),
        format!("equations.y = 1\noutputs.'o[{text}]' = 'y'\nmeasures.m = '{text}'"),
        format!("constraints.y = '{text}'"),
        format!("equations.y = 1\nevents = [{{ at = 0, delay = '{text}', priority = '{text}', set.y = 0 }}]"),
    ];
    for usage in uses {
        let study = stiffsweep::Study::from_toml(&format!("{model}{usage}"));
        let outcome = study.and_then(|study| study.compile()?.solve_range(0..1, |_| ()));
        drop(outcome.map_err(|error| error.to_string()));
    }
});
