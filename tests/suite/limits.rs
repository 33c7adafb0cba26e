//! Past each stated limit there is a quick, clear refusal, even with little memory.

use crate::common::*;

fn repeated(count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).map(|i| line(i) + "\n").collect()
}

/// With 1 GB of address space and 20 s of processor time.
fn capped(study: &str, arguments: &str) -> Finished {
    Workspace::of(study).shell(&format!("ulimit -v 1000000 -t 20; MALLOC_ARENA_MAX=2 stiffsweep {arguments}"))
}

macro_rules! refusals {
    ($($name:ident: $study:expr, $flags:expr => $cause:expr;)*) => {$(
        #[test]
        fn $name() {
            let finished = capped(&$study, &format!("run study.toml --backend cpu {}", $flags));
            assert_eq!(finished.code, 1, "{}", finished.messages);
            assert_mentions(&finished.messages, &[$cause]);
        }
    )*};
}

fn decay(more: &str) -> String {
    scalar_text("-y", 1.0, 1.0, more)
}

fn system(n: usize, equation: impl Fn(usize) -> String, more: &str) -> String {
    format!(
        "time = {{ end = 1 }}\n[states]\n{}[equations]\n{}{more}",
        repeated(n, |i| format!("y{i} = 1")),
        repeated(n, |i| format!("y{i} = '{}'", equation(i)))
    )
}

fn all_coupled(n: usize) -> String {
    system(
        n,
        |i| format!("-y{i}*total"),
        &format!("[expressions]\ntotal = '0{}'", repeated(n, |i| format!("+ y{i}")).replace('\n', " ")),
    )
}

refusals! {
    states: system(20_000, |_| "1".to_owned(), ""), "" => "limit of 500 states";
    brackets: scalar_text(&format!("{}y{}", "(".repeat(100_000), ")".repeat(100_000)), 1.0, 1.0, ""), "" => "nested more than 100";
    signs: scalar_text(&format!("{}y", "-".repeat(100_000)), 1.0, 1.0, ""), "" => "nested more than 100";
    powers: scalar_text(&format!("y{}", "^y".repeat(100_000)), 1.0, 1.0, ""), "" => "nested more than 100";
    nested_lists: decay(&format!("vary = {{ y = {}1{} }}", "[".repeat(100_000), "]".repeat(100_000))), "" => "study.toml:4";
    operations: scalar_text(&format!("y{}", "*y+1".repeat(600_000)), 1.0, 1.0, ""), "" => "limit of 1000000 operations";
    dense_derivatives: include_str!("../inputs/dense300.toml"), "" => "limit of 1000000 operations";
    coupled_stages: all_coupled(200), "--method cbbdf6" => "per factorisation";
    points: decay("vary = { y = 'linspace(0, 1, 1e12)' }"), "" => "limit of 10000000";
    saved_values: system(20, |_| "1".to_owned(), "").replace("end = 1", "end = 1, save = 'linspace(0, 1, 1e6)'"), "" => "multiplied by states";
    events: decay(&repeated(5000, |_| "[[events]]\nat = 0.5\nstop = true".to_owned())), "" => "limit of 256 events";
    switches: scalar_text(&format!("0{}", repeated(5000, |i| format!("+ (t > {i})")).replace('\n', " ")), 1.0, 1.0, ""), "" => "limit of 512";
    measures: decay(&format!("[measures]\n{}", repeated(65, |i| format!("m{i} = 'peak(y)'")))), "" => "limit of 64 measures";
    members: decay("parameters = { a = 1 }\nvary = { y = 'linspace(0, 1, 1e7)', a = 'linspace(0, 1, 1e7)' }"), "" => "limit of 1099511627776 members";
    design_samples: decay("vary = { y = 'uniform(0, 1)' }"), "--design sobol --samples 1e10" => "samples for this design";
    fixed_steps: decay(""), "--step 1e-12" => "the limit is 100000000";
    output_size: decay("vary = { y = 'uniform(0, 1)' }"), "--samples 1e12 --out -" => "numbers in a file";
    summary_size: decay("vary = { y = 'uniform(0, 1)' }").replace("end = 1.0", "end = 1, save = 'linspace(0, 1, 1e6)'"), "--samples 1e6 --summary -" => "save fewer times";
    long_sum: scalar_text("sum(i in 1..1e9, y)", 1.0, 1.0, ""), "" => "limit of 100000 indices";
    long_key: decay("expressions = { 'e[i in 1..1e9]' = 1 }"), "" => "limit of 100000 indices";
    wide_key: decay("expressions = { 'e[i in 1..1e5, j in 1..1e5]' = 1 }"), "" => "limit of 100000 indices";
    many_keys: decay(&format!("[parameters]\n{}", repeated(99, |k| format!("'p{k}[i in 1..1e5]' = 1")))), "" => "limit of 500000 indexed";
    nested_sums: scalar_text("sum(i in 1..1e5, j in 1..1e5, 0)", 1.0, 1.0, ""), "" => "limit of 10000000 terms";
    indexed_states: "states = { 'c[i in 1..1e5]' = 1 }\ntime = { end = 1 }", "" => "limit of 500 states";
    outputs: decay("outputs = { 'o[i in 1..1001]' = 'y' }"), "" => "limit of 1000 outputs";
    recursion: decay("functions = { 'f(x)' = 'g(x)', 'g(x)' = '1 + f(x)' }"), "" => "calls itself: f -> g -> f";
    doubling_calls: scalar_text("f0(y)", 1.0, 1.0, &format!("[functions]\n'f90(x)' = 'x'\n{}", repeated(90, |i| format!("'f{i}(x)' = 'f{0}(x) + f{0}(x)'", i + 1)))), "" => "limit of 10000000 terms";
    circular_range: decay("parameters = { 'k[i in 1..k[1]]' = 1 }"), "" => "depend on itself";
    study_size: format!("#{}", " ".repeat(17 << 20)), "" => "limit of 16 MiB";
}

#[test]
fn a_grid_and_a_tableau_have_limits_too() {
    assert_mentions(
        &capped("", "stability bdf2 --backend cpu --grid 1000000x2 --out -").messages,
        &["limit of 65536"],
    );
    assert_mentions(
        &capped(&format!("c = [{}]", "1,".repeat(1000)), "methods study.toml").messages,
        &["1 to 12 stages"],
    );
    assert_mentions(&capped(&decay(""), "run /dev/zero").messages, &["limit of 16 MiB"]);
}

#[test]
fn a_kernel_that_would_compile_for_ever_is_refused() {
    if !has_gpu() {
        return;
    }
    let study = scalar_text(
        &format!("0{}", repeated(800, |i| format!("+ sin({i}.5*y)")).replace('\n', " ")),
        1.0,
        1.0,
        "",
    );
    assert_mentions(
        &Workspace::of(&study).expect(1, "run study.toml --backend gpu").messages,
        &["too large for the GPU", "limit of 30000"],
    );
}

#[test]
fn long_sums_and_long_chains_of_names_are_within_the_limits() {
    let chain =
        format!("[expressions]\n{}e20000 = 'y'", repeated(20_000, |i| format!("e{i} = 'e{} + 1e-4'", i + 1)));
    for study in
        [scalar_text("2 - e0", 1.0, 1.0, &chain), scalar_text(&"- 5e-5*y".repeat(20_000), 1.0, 1.0, "")]
    {
        assert_close(
            &csv_reals(&capped(&study, "run study.toml --backend cpu --out -").out, "y"),
            &[(-1f64).exp()],
            1e-6,
        );
    }
}

#[test]
fn results_too_large_for_memory_are_refused() {
    let study = scalar("-y", 1.0, 1.0, "vary = { y = 'uniform(0, 1)' }");
    assert_mentions(&refusal(&study, "samples=1e9 backend=cpu"), &["past the limit of 4096 MiB"]);
}
