//! Faults of the operating system. Those of the device are provoked in `src/ensemble/tests.rs`.

use std::time::{Duration, Instant};

use crate::common::*;

/// Each member would take minutes.
const ENDLESS: &str = "states = { x = 1, v = 0 }\nequations = { x = 'v', v = '-x' }\ntime = { end = 1e7 }\nvary = { x = 'linspace(1, 2, 100000)' }\n\
                       solver = { method = 'rodas5p', max_steps = 1e8, audit = false }";

fn many_members() -> Workspace {
    Workspace::of(&scalar_text("-y", 1.0, 1.0, "vary = { y = 'linspace(1, 2, 50000)' }"))
}

fn assert_stops_and_leaves_nothing(backend: &str, signal: &str, code: i32) {
    let workspace = Workspace::of(ENDLESS);
    workspace.write("old.csv", "kept");
    let mut child =
        workspace.start(&format!("exec stiffsweep run study.toml --backend {backend} --out old.csv 2>log"));
    let has_begun =
        || std::fs::read_to_string(workspace.path("log")).is_ok_and(|log| log.contains("rodas5p on"));
    assert_eq!(child.wait_until(has_begun), None, "{}", workspace.read("log"));
    workspace.shell(&format!("kill -{signal} {}", child.id()));
    let interrupted = Instant::now();
    assert_eq!(child.wait(), code);
    // Generous, since other tests share the machine: this only tells stopping from running on.
    assert!(interrupted.elapsed() < Duration::from_secs(10));
    assert_eq!((workspace.files().len(), workspace.read("old.csv").as_str()), (3, "kept"));
}

on_both! {
    fn ctrl_c_stops_the_run_and_leaves_nothing(backend) {
        assert_stops_and_leaves_nothing(backend, "INT", 130);
    }

    fn so_does_a_schedulers_sigterm(backend) {
        assert_stops_and_leaves_nothing(backend, "TERM", 143);
    }
}

#[test]
fn a_full_disk_ends_cleanly_and_keeps_the_old_result() {
    for name in ["old.csv", "old.npz", "old.parquet"] {
        let workspace = many_members();
        workspace.write(name, "kept");
        // With the signal ignored, a file size limit makes writes fail as a full disk does.
        let finished = workspace.shell(&format!("trap '' XFSZ; ulimit -f 64; stiffsweep run study.toml --backend cpu --out {name} --summary new.csv"));
        assert_eq!((finished.code, workspace.files().len(), workspace.read(name).as_str()), (1, 2, "kept"));
        assert_mentions(&finished.messages, &[name, "File too large"]);
    }
    assert_mentions(
        &many_members().expect(1, "run study.toml --out - > /dev/full").messages,
        &["No space left"],
    );
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let finished = many_members().shell("stiffsweep run study.toml --out - | head -n 1");
    assert_eq!((finished.code, finished.out.as_str()), (141, "member,y(0),t,y,status\n"));
    assert!(!finished.messages.contains("error:"));
    assert_eq!(many_members().shell("stiffsweep run study.toml --out all.csv 2>/dev/full").code, 0);
}

#[test]
fn a_read_only_file_is_not_replaced() {
    for (flag, name) in
        [("out", "old.csv"), ("summary", "old.npz"), ("plot", "old.png"), ("report", "old.json")]
    {
        let workspace = many_members();
        workspace.write(name, "kept");
        let finished =
            workspace.shell(&format!("chmod a-w {name}; stiffsweep run study.toml --{flag} {name}"));
        assert_eq!((finished.code, workspace.read(name).as_str()), (1, "kept"));
        assert_mentions(&finished.messages, &[name, "read-only"]);
    }
}
