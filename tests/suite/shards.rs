//! Shards, merging, and resuming.

use crate::common::*;

fn decay() -> Workspace {
    let more = "parameters = { k = 1 }\nvary = { k = 'lognormal(0, 1)' }\nsweep = { samples = 20001, design = 'lhs' }\nmeasures = { area = 'integral(y)' }";
    Workspace::of(&scalar_text("-k*y", 1.0, 1.0, more))
}

on_both! {
    fn merged_results_are_those_of_one_run(backend) {
        let workspace = decay();
        let run = format!("run study.toml --backend {backend}");
        workspace.expect(0, &format!("{run} --out whole.csv --measures whole.npz --summary whole-summary.csv"));
        for (part, file) in [(1, "a.csv"), (2, "b.parquet"), (3, "c.shard")] {
            workspace.expect(0, &format!("{run} --shard {part}/3 --out {file}"));
        }
        workspace.expect(0, "merge c.shard a.csv b.parquet.shard --out merged.csv --measures merged.npz --summary merged-summary.csv --report report.json");
        for suffix in [".csv", ".npz", "-summary.csv"] {
            assert!(workspace.bytes(&format!("whole{suffix}")) == workspace.bytes(&format!("merged{suffix}")), "{suffix}");
        }
        assert!(workspace.read("whole.csv").starts_with(&workspace.read("a.csv")));
        assert_eq!(workspace.json("report.json")["members"], 20001);
    }
}

#[test]
fn stragglers_finish_on_the_cpu_in_any_company() {
    if !has_gpu() {
        return;
    }
    let workspace = Workspace::of(
        "parameters = { k = 1 }\nstates = { x = 1, v = 0 }\nequations = { x = 'k*v', v = '-k*x' }\ntime = { end = 10 }\n\
         solver = { backend = 'gpu', max_steps = 50000, audit = false }",
    );
    let run = |code: i32, values: &str| {
        let flags = format!("--vary 'k=values({values})' --out - --report report.json");
        let x = csv_reals(&workspace.expect(code, &format!("run study.toml {flags}")).out, "x");
        let report = workspace.json("report.json");
        (x, ["stragglers", "rescued", "failed"].map(|count| report[count].as_u64().unwrap()))
    };
    let (together, counts) = run(3, "1, 300, 2, 1e6");
    assert_eq!(counts, [2, 0, 1]);
    assert_close(&together[..3], &[10f64.cos(), 3000f64.cos(), 20f64.cos()], 1e-3);
    assert_eq!(run(0, "300"), (vec![together[1]], [1, 0, 0]));
}

#[test]
fn merged_summaries_agree_with_one_run() {
    let workspace = decay();
    let whole = workspace.expect(0, "run study.toml --summary -").out;
    (1..=3).for_each(|part| {
        drop(workspace.expect(0, &format!("run study.toml --shard {part}/3 --summary part{part}.csv")))
    });
    let merged = workspace.expect(0, "merge part?.csv --summary -").out;
    for (column, tolerance) in [
        ("count", 0.0),
        ("mean", 1e-14),
        ("std", 1e-14),
        ("min", 0.0),
        ("max", 0.0),
        ("q25", 1e-3),
        ("q95", 1e-3),
    ] {
        assert_close(&csv_reals(&merged, column), &csv_reals(&whole, column), tolerance);
    }
    assert_mentions(&workspace.expect(1, "merge part?.csv --out all.csv").messages, &["only a summary"]);
}

#[test]
fn wrong_sets_of_parts_are_refused() {
    let workspace = decay();
    for (flags, file) in [
        ("1/2", "a"),
        ("2/2", "b"),
        ("2/2 --seed 1", "seeded"),
        ("2/2 --rtol 1e-5", "loose"),
        ("3/4", "quarter"),
    ] {
        workspace.expect(0, &format!("run study.toml --samples 100 --shard {flags} --out {file}.shard"));
    }
    let refused = |parts: &str| workspace.expect(1, &format!("merge {parts} --summary all.csv")).messages;
    assert_mentions(&refused("a.shard seeded.shard"), &["different studies", "[sweep]"]);
    assert_mentions(&refused("a.shard loose.shard"), &["different studies", "[solver]"]);
    workspace.shell("cp a.shard copy.shard");
    assert_mentions(&refused("a.shard b.shard copy.shard"), &["duplicate"]);
    assert_mentions(&refused("a.shard quarter.shard"), &["gap", "75 to 99"]);
    assert_mentions(&refused("b.shard"), &["gap", "0 to 49", "--shard 1/2 again"]);
    assert_mentions(&refused("a.shard study.toml"), &["study.toml.shard was not found"]);
    let mut bytes = workspace.bytes("b.shard");
    let middle = bytes.len() / 2;
    bytes[middle] ^= 1;
    workspace.write("b.shard", bytes);
    assert_mentions(&refused("a.shard b.shard"), &["b.shard is damaged"]);
    assert!(!workspace.path("all.csv").exists());
}

#[test]
fn quantiles_are_chosen_at_the_merge() {
    let refused = decay().expect(1, "run study.toml --shard 1/2 --summary part.shard --quantiles 0.1");
    assert_mentions(&refused.messages, &["when you merge"]);
}

#[test]
fn a_costly_study_reports_its_first_members_early() {
    let study = scalar("cos(1000*t)", 0.0, 1.0, "vary = { y = 'linspace(0, 1, 100000)' }");
    let ensemble = with(&study, "backend=cpu audit=false").compile().unwrap();
    let mut first = 0;
    let stopped = ensemble.run(0..100_000, |batch| {
        first = batch.outcomes().len();
        Err(stiffsweep::Error::Cancelled)
    });
    assert!(stopped.is_err() && (1..=32 * rayon::current_num_threads()).contains(&first), "{first}");
}

#[test]
#[cfg_attr(windows, ignore = "needs the shell's `exec`")]
fn a_killed_run_resumes_to_the_same_files() {
    for (output, file) in [("--out", "result.parquet"), ("--summary", "result.csv")] {
        let workspace = decay();
        let run = format!("run study.toml --backend cpu --samples 400000 {output} {file}");
        workspace.expect(0, &run);
        let undisturbed = workspace.bytes(file);
        std::fs::remove_file(workspace.path(file)).unwrap();

        let mut child = workspace.start(&format!("exec stiffsweep {run} --checkpoint progress 2>/dev/null"));
        let least = if output == "--out" { 1 << 20 } else { 1 << 13 };
        let has_progress = || workspace.path("progress").metadata().is_ok_and(|found| found.len() >= least);
        assert_eq!(child.wait_until(has_progress), None, "the run ended before it could be killed");
        drop(child);
        assert!(!workspace.path(file).exists());

        assert_mentions(
            &workspace.expect(1, &format!("{run} --checkpoint progress --seed 5")).messages,
            &["differs in [sweep]"],
        );
        assert_mentions(
            &workspace.expect(0, &format!("{run} --checkpoint progress --report report.json")).messages,
            &["resuming after"],
        );
        assert!(workspace.bytes(file) == undisturbed && !workspace.path("progress").exists());
        assert_eq!(workspace.json("report.json")["members"], 400_000);
    }
}

/// So few members are all solved by the audit, so the whole run is set-up.
#[test]
#[cfg_attr(windows, ignore = "needs signals")]
fn an_interrupted_set_up_resumes_and_counts_in_the_closing_line() {
    let workspace = Workspace::of(&scalar_text("cos(3e4*t)", 0.0, 1.0, "vary.y = 'linspace(0, 1, 32)'"));
    let run =
        "run study.toml --backend cpu --threads 1 --checkpoint progress --out all.csv --report report.json";
    let closing = workspace.expect(0, run).messages;
    let seconds: f64 =
        closing.split("members in ").nth(1).unwrap().split(' ').next().unwrap().parse().unwrap();
    assert!(seconds + 1e-3 >= workspace.json("report.json")["setup_seconds"].as_f64().unwrap(), "{closing}");
    let undisturbed = workspace.read("all.csv");

    let mut child = workspace.start(&format!("exec stiffsweep {run} 2>/dev/null"));
    let has_progress = || workspace.path("progress").metadata().is_ok_and(|found| found.len() > 700);
    assert_eq!(child.wait_until(has_progress), None, "the run ended before it could be interrupted");
    workspace.shell(&format!("kill -INT {}", child.id()));
    assert_eq!(child.wait(), 130);
    assert_mentions(&workspace.expect(1, &format!("{run} --rtol 1e-5")).messages, &["differs in [solver]"]);
    assert!(!workspace.expect(0, run).messages.contains("resuming after"));
    assert!(workspace.read("all.csv") == undisturbed && !workspace.path("progress").exists());
}

/// y' = -k y for k = 1 to 4, up to t = 1. These files must open in every later release.
#[test]
fn shards_of_format_1_still_merge() {
    let parts = ["results", "summary"]
        .map(|kind| in_repository(&format!("tests/data/format1-{kind}.shard")).display().to_string());
    let out = Workspace::new().expect(0, &format!("merge {} --summary -", parts.join(" "))).out;
    assert_close(
        &csv_reals(&out, "mean"),
        &[(1..=4).map(|k| (-f64::from(k)).exp()).sum::<f64>() / 4.0],
        1e-6,
    );
}

/// These too were written by the first release.
#[test]
fn checkpoints_of_format_1_still_resume() {
    for (kind, flags) in [("summary", ""), ("results", "--out all.npz")] {
        let workspace = Workspace::new();
        let data = |name: &str| std::fs::read(in_repository(&format!("tests/data/format1-{name}"))).unwrap();
        workspace.write("study.toml", data("study.toml"));
        workspace.write("progress", data(&format!("{kind}.checkpoint")));
        let finished =
            workspace.expect(0, &format!("run study.toml --checkpoint progress --summary - {flags}"));
        assert_mentions(&finished.messages, &["resuming after 4096 of 8192"]);
        assert_close(&csv_reals(&finished.out, "mean")[..1], &[0.5 + 0.5 * 200f64.cos()], 1e-4);
        assert_close(&csv_reals(&finished.out, "q95")[..1], &[1.0], 0.0);
    }
}

/// x = cos(k/4) for k = 0 to 2099, with every member verified. The second release wrote these.
#[test]
fn shards_and_checkpoints_of_format_2_still_open() {
    let (workspace, mean) =
        (Workspace::new(), (0..2100).map(|k| (f64::from(k) / 4.0).cos()).sum::<f64>() / 2100.0);
    workspace.shell(&format!("cp {}-* .", in_repository("tests/data/format2").display()));
    let run = "run format2-study.toml --checkpoint";
    for command in [
        "merge format2-results.shard format2-summary.shard".to_owned(),
        format!("{run} format2-summary.checkpoint"),
        format!("{run} format2-results.checkpoint --out all.npz"),
    ] {
        let finished = workspace.expect(0, &format!("{command} --summary -"));
        assert_close(&csv_reals(&finished.out, "mean"), &[mean], 1e-3);
        assert_mentions(&finished.messages, &["2100 verified"]);
        assert_eq!(finished.messages.contains("resuming after"), command.starts_with(run));
    }
}

#[test]
fn a_pattern_may_match_all_that_the_parts_wrote() {
    let workspace = Workspace::of(&scalar_text(
        "-y",
        1.0,
        1.0,
        "vary.y = 'linspace(1, 2, 10)'\nmeasures.low = 'trough(y)'",
    ));
    workspace.shell("for i in 1 2 3 4; do stiffsweep run study.toml --shard $i/4 --measures part-$i.csv --report part-$i.json; done");
    let merged = workspace.expect(0, "merge part-* --measures - --summary all.csv");
    assert_eq!(merged.out, workspace.expect(0, "run study.toml --measures -").out);
    assert_mentions(&merged.messages, &["saved no states", "--summary or --out"]);
    assert_mentions(
        &workspace.expect(1, "merge part-[14]* --measures -").messages,
        &["--shard 2/4 to 3/4 again"],
    );
}
