//! Flags, messages and exit statuses.

use crate::common::*;

fn decay() -> Workspace {
    Workspace::of(&scalar_text(
        "-k*y",
        1.0,
        1.0,
        "parameters = { k = 1 }\nvary = { k = 'uniform(1, 2)' }\nsweep = { samples = 5 }",
    ))
}

#[test]
fn with_no_output_flag_a_digest_is_printed_and_the_choice_explained() {
    let finished = decay().expect(0, "run study.toml --set k=2");
    assert_eq!(finished.out, "name  t  value\ny     1  0.135335\n");
    assert_mentions(&finished.messages, &["rodas5p on", "in f64 (", "the audit's 1"]);
    assert_mentions(&decay().expect(0, "run study.toml").out, &["count", "mean", "q95"]);
}

#[test]
fn flags_override_the_file() {
    let workspace = decay();
    workspace.write("members.csv", "y\n2\n3\n");
    let out = workspace.expect(0, "run study.toml --vary 'k=values(0, 1)' --table members.csv --out -").out;
    assert_close(&csv_reals(&out, "y"), &[2.0, 2.0 / 1f64.exp(), 3.0, 3.0 / 1f64.exp()], 1e-6);
    let draws =
        |flags: &str| csv_reals(&workspace.expect(0, &format!("run study.toml {flags} --out -")).out, "k");
    if has_gpu() {
        assert_eq!(draws("--samples 1e1 --threads 1")[..5], draws("--backend gpu --device 0"));
    }
    assert!(draws("--seed 1") != draws("") && draws("--design lhs") != draws(""));
}

#[test]
fn a_wrong_command_line_is_status_2() {
    let wrong = [
        "run",
        "run study.toml --rtol abc",
        "run study.toml --backend cuda",
        "run study.toml --shard 0/2",
        "run study.toml --threads 0",
    ];
    let ignored = [
        "run study.toml --quantiles 0.5",
        "run study.toml --set k=1 --set k=2",
        "stability bdf2 --grid 5x5",
        "stability bdf --out x.csv",
    ];
    wrong.into_iter().chain(ignored).for_each(|arguments| drop(decay().expect(2, arguments)));
}

#[test]
fn an_error_is_status_1_and_leaves_the_files_alone() {
    let workspace = decay();
    workspace.write("old.csv", "k\n1\n");
    let cases = [
        ("--set kk=1", "did you mean `k`"),
        ("--method mebdf9", "unknown method"),
        ("--rtol -1", "greater than zero"),
        ("--measures new.csv", "no [measures]"),
        ("--summary new.xlsx", ".csv, .npz or .parquet"),
        ("--summary old.csv", "two outputs"),
        ("--summary new.csv --quantiles 5,95", "between 0 and 1"),
        ("--plot new.pdf", ".png or .svg"),
        ("--plot new.png --show z", "not a saved state"),
        ("--report missing/report.json", "missing/report.json"),
        ("--device nonesuch", "no device matches"),
        ("--set k=1 --table old.csv", "nothing of this table is left"),
        ("--report study.toml", "would be overwritten"),
    ];
    for (flags, cause) in cases {
        assert_mentions(
            &workspace.expect(1, &format!("run study.toml --out old.csv {flags}")).messages,
            &[cause],
        );
        assert_eq!(
            (workspace.files(), workspace.read("old.csv")),
            (vec!["old.csv".to_owned(), "study.toml".to_owned()], "k\n1\n".to_owned())
        );
    }
}

#[test]
fn it_works_with_no_driver_but_backend_gpu_does_not() {
    let without = |arguments: &str| {
        decay().shell(&format!(
            "WGPU_BACKEND=vulkan VK_ICD_FILENAMES=/none VK_DRIVER_FILES=/none stiffsweep {arguments}"
        ))
    };
    assert_mentions(&without("run study.toml").messages, &["on the CPU", "too few members"]);
    assert_mentions(&without("devices").out, &["CPU back end"]);
    let refused = without("run study.toml --backend gpu");
    assert_eq!(refused.code, 1);
    assert_mentions(&refused.messages, &["no GPU adapter"]);
}

#[test]
fn a_kernel_is_written_in_each_language_with_no_adapter() {
    let workspace = decay();
    let kernel = |flags: &str| {
        workspace.shell(&format!(
            "WGPU_BACKEND=vulkan VK_ICD_FILENAMES=/none stiffsweep kernel study.toml {flags}"
        ))
    };
    assert_mentions(&kernel("--method mebdf").out, &["@compute", "f64", "fn choose_rung"]);
    assert!(!kernel("--precision f32").out.contains("array<f64"));
    assert_mentions(&kernel("--language msl").out, &["#include <metal_stdlib>", "kernel void main_"]);
    assert_mentions(&kernel("--language hlsl").out, &["[numthreads(64, 1, 1)]"]);
    assert_eq!(kernel("--language spirv --out kernel.spv").code, 0);
    assert_eq!(workspace.bytes("kernel.spv")[..4], 0x0723_0203_u32.to_le_bytes());
    for (flags, code, cause) in [
        ("--language msl --precision f64", 1, "no f64 kernel in msl"),
        ("--out study.toml", 1, "would be overwritten"),
        ("--language glsl", 2, "unknown language"),
        ("--backend cpu", 2, "has no kernel"),
    ] {
        let refused = kernel(flags);
        assert_eq!(refused.code, code, "{flags}");
        assert_mentions(&refused.messages, &[cause]);
    }
}

#[test]
fn a_sound_adapter_passes_its_check() {
    if !has_gpu() {
        return;
    }
    let workspace = Workspace::new();
    workspace.expect(0, "devices --check --json > checks.json");
    let checks = workspace.json("checks.json")[0]["checks"].as_array().unwrap().clone();
    assert!(checks.len() == 10 && checks.iter().all(|check| check["passed"] == true), "{checks:?}");
    assert!(
        checks[1]["members_per_second"].as_f64() > Some(0.0) && checks[1]["cpu_members_per_second"].is_f64()
    );
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs util-linux's `script`")]
fn a_terminal_gets_a_progress_bar() {
    let shown =
        decay().shell("TERM=xterm script -qec 'stiffsweep run study.toml --samples 300000' /dev/null").out;
    assert_mentions(&shown, &["/300,000 members"]);
    assert!(!decay().expect(0, "run study.toml --samples 300000").messages.contains("/300,000"));
}

#[test]
fn every_command_has_help_with_an_example() {
    for command in [
        "",
        "init",
        "run",
        "sensitivity",
        "merge",
        "stability",
        "optimize",
        "methods",
        "devices",
        "kernel",
        "completions",
    ] {
        assert_mentions(
            &Workspace::new().expect(0, &format!("{command} --help")).out,
            &[&format!("Example:\n  stiffsweep {command}")],
        );
    }
    assert_mentions(
        &Workspace::new().shell("source <(stiffsweep completions bash); complete -p stiffsweep").out,
        &["_stiffsweep"],
    );
}

#[test]
fn init_never_overwrites() {
    let workspace = decay();
    assert_mentions(&workspace.expect(1, "init").messages, &["exists"]);
    assert_mentions(&workspace.read("study.toml"), &["samples = 5"]);
}

#[test]
fn the_catalogue_is_listed() {
    let listed: Vec<serde_json::Value> =
        serde_json::from_str(&Workspace::new().expect(0, "methods --json").out).unwrap();
    assert_eq!(listed.len(), 116);
    assert!(listed.iter().any(|method| method["name"] == "radau3" && method["order"] == 5));
    assert_mentions(&Workspace::new().expect(0, "methods bdf2").out, &["[\"4/3\", \"-1/3\"]"]);
}

#[test]
fn machine_code_can_be_switched_off_and_changes_no_result() {
    let run = |switch: &str, method: &str| {
        let flags = format!("--backend cpu --method {method} --samples 40 --out -");
        decay().shell(&format!("STIFFSWEEP_MACHINE_CODE={switch} stiffsweep run study.toml {flags}"))
    };
    for method in STEPPERS {
        let interpreted = run("off", method).out;
        let exact = Vec::from_iter(csv_reals(&interpreted, "k").into_iter().map(|k| (-k).exp()));
        assert_close(&csv_reals(&interpreted, "y"), &exact, 1e-4);
        assert_eq!(interpreted, run("on", method).out);
    }
    let mistyped = run("no", "rodas5p");
    assert_eq!(mistyped.code, 1);
    assert_mentions(&mistyped.messages, &["STIFFSWEEP_MACHINE_CODE", "`on` or `off`"]);
}
