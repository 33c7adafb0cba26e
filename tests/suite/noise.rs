//! Simulated measurements, and the predictive check.

use std::fmt::Write;

use crate::common::*;

const MODEL: &str = "parameters = { CL = 4, eta = 0, add = 0.02, prop = 0.15 }\nstates.A = 0
    equations.A = '-CL*exp(eta)/30*A'\noutputs.conc = 'A/30'\nnoise.conc = 'normal(sqrt(add^2 + (prop*conc)^2))'
    vary.eta = 'normal(0, 0.3)'\nsweep = { records = 'records.csv', carry = ['arm'] }";
const TIMES: [f64; 8] = [0.5, 1.0, 2.0, 4.0, 6.0, 9.0, 12.0, 18.0];

fn records(n_subjects: usize, mut values: impl Iterator<Item = f64>) -> String {
    let mut text = "ID,TIME,AMT,CMT,DV,arm\n".to_owned();
    for id in 0..n_subjects {
        let arm = ["low", "high"][id % 2];
        writeln!(text, "{id},0,{},1,.,{arm}", 100 + 200 * (id % 2)).unwrap();
        TIMES.iter().for_each(|t| writeln!(text, "{id},{t},.,1,{},{arm}", values.next().unwrap()).unwrap());
    }
    text
}

fn workspace(n_subjects: usize) -> Workspace {
    let workspace = Workspace::of(MODEL);
    workspace.write("records.csv", records(n_subjects, std::iter::repeat(1.0)));
    workspace
}

#[test]
fn a_measurement_is_the_same_in_any_shard_and_on_any_back_end() {
    let workspace = workspace(9);
    let run = "stiffsweep run study.toml --samples 50 --columns conc --by arm";
    let finished = workspace.shell(&format!(
        "{run} --backend cpu --observations whole.csv --predictive-check check.csv
        for i in 1 2 3 4; do {} --backend cpu --shard $i/4 --observations part-$i.npz; done
        stiffsweep merge part-* --by arm --observations merged.csv --predictive-check again.csv
        cmp whole.csv merged.csv; cmp check.csv again.csv",
        run.replace("--by arm", "")
    ));
    assert_eq!(finished.code, 0, "{}", finished.messages);
    let whole = workspace.read("whole.csv");
    assert!(whole.starts_with("member,ID,arm,eta,t,DV,conc,simulated,draw,CMT,status\n"), "{whole}");
    assert_eq!(
        csv_reals(&whole, "draw")[8 * 49..][..9],
        [49.0, 49.0, 49.0, 49.0, 49.0, 49.0, 49.0, 49.0, 0.0]
    );
    for backend in backends() {
        let other = workspace
            .expect(0, &format!("run study.toml --samples 50 --backend {backend} --observations -"))
            .out;
        assert_within(&csv_reals(&other, "simulated"), &csv_reals(&whole, "simulated"), 1e-5);
    }
    let reseeded =
        workspace.expect(0, "run study.toml --set eta=0 --samples 2 --seed 1 --observations -").out;
    let simulated = csv_reals(&reseeded, "simulated");
    assert!(simulated[..8].iter().zip(&simulated[8..]).all(|(a, b)| a != b));
}

#[test]
fn the_bands_hold_data_from_the_model_and_not_from_another() {
    const N_STUDIES: usize = 30;
    let workspace = workspace(60);
    let studies =
        workspace.expect(0, &format!("run study.toml --samples {N_STUDIES} --seed 7 --observations -")).out;
    let [simulated, draws] = ["simulated", "draw"].map(|name| csv_reals(&studies, name));
    let share_inside = |draw: usize, flags: &str| {
        let values = simulated.iter().zip(&draws).filter(|pair| *pair.1 == draw as f64).map(|pair| *pair.0);
        workspace.write("records.csv", records(60, values));
        let table = workspace
            .expect(
                0,
                &format!("run study.toml --backend cpu --samples 300 --by arm --predictive-check - {flags}"),
            )
            .out;
        let [observed, low, high] = ["observed", "low", "high"].map(|name| csv_reals(&table, name));
        assert_eq!(observed.len(), 2 * TIMES.len() * 3);
        (0..observed.len()).filter(|&k| (low[k]..=high[k]).contains(&observed[k])).count() as f64
            / observed.len() as f64
    };
    let share = (0..N_STUDIES).map(|draw| share_inside(draw, "")).sum::<f64>() / N_STUDIES as f64;
    assert!((0.86..0.94).contains(&share), "{share}");
    let wrong = share_inside(0, "--set CL=2");
    assert!(wrong < 0.5, "{wrong}");
}

#[test]
fn each_observation_finds_its_own_noise() {
    let model = "parameters = { W = 1 }\nstates = { A = 8, R = 100, B = 1 }\nequations = { A = 0, R = 0, B = 0 }
        outputs = { twice = '2*R', conc = 'A/W' }\nnoise = { conc = 'normal(W - 2)', R = 'laplace(t)' }\nsweep.records = 'records.csv'";
    let workspace = Workspace::of(model);
    workspace
        .write("records.csv", "ID,TIME,CMT,W\n1,0,A,2\n1,0,R,3\n1,1,conc,2\n1,1,conc,4\n1,1,2,4\n1,1,B,4\n");
    let finished = workspace.expect(0, "run study.toml --observations -");
    let simulated = csv_reals(&finished.out, "simulated");
    assert_eq!(simulated[..3], [4.0, 100.0, 4.0]);
    assert!(
        simulated[3] != 2.0
            && simulated[4] != 100.0
            && (simulated[4] - 100.0).abs() < 20.0
            && simulated[5].is_nan()
    );
    assert_mentions(&finished.messages, &["1 observation(s) are of nothing under [noise]"]);
}

#[test]
fn what_a_check_or_the_noise_lacks_is_named() {
    let workspace = workspace(4);
    for (flags, part) in [
        ("--samples 1", "needs `samples`"),
        ("--same-draws", "remove `same_draws`"),
        ("--vary 'CL=values(2, 4)'", "add the axis `CL`"),
        ("--shard 1/2", "when you merge"),
        ("--columns A", "this needs `conc`"),
    ] {
        assert_mentions(
            &workspace.expect(1, &format!("run study.toml --predictive-check x.svg {flags}")).messages,
            &[part],
        );
    }
    for (from, to, part) in [
        ("noise.conc", "noise.cnc", "did you mean `conc`"),
        ("'normal(sqrt", "'gauss(sqrt", "write normal(sd)"),
        ("'normal(sqrt", "'normal(0, sqrt", "the centre is the model's value"),
        ("sqrt(add^2 + (prop*conc)^2)", "-1", "0 or more"),
        ("noise.conc =", "#", "needs a table [noise]"),
    ] {
        workspace.write("study.toml", MODEL.replace(from, to));
        assert_mentions(&workspace.expect(1, "run study.toml --predictive-check x.svg").messages, &[part]);
    }
    assert_eq!(workspace.files(), ["records.csv", "study.toml"]);
}

#[test]
fn noisy_saves_scatter_about_the_model_alike_in_any_shard() {
    let workspace = Workspace::of(&scalar_text(
        "1",
        0.0,
        2.0,
        "outputs = { z = '2*y' }\nnoise.y = 'normal(0.1*y)'\nmeasures.last = 'final(y)'",
    ));
    let run = "run study.toml --noisy --samples 4000 --save 'values(1, 2)'";
    let summary = workspace.expect(0, &format!("{run} --summary - --out whole.csv")).out;
    assert_close(&csv_reals(&summary, "mean"), &[1.0, 2.0, 2.0, 4.0, 2.0], 0.01);
    assert_within(&csv_reals(&summary, "std"), &[0.1, 0.2, 0.0, 0.0, 0.0], 0.007);
    (1..=2).for_each(|part| drop(workspace.expect(0, &format!("{run} --shard {part}/2 --out {part}.shard"))));
    assert_eq!(workspace.expect(0, "merge 1.shard 2.shard --out -").out, workspace.read("whole.csv"));
    assert_mentions(&workspace.expect(1, &format!("{run} --gradients y")).messages, &["no gradients"]);
    assert_mentions(&refusal(&scalar("1", 0.0, 2.0, ""), "noisy=true"), &["[noise]"]);
}

#[test]
fn noise_that_is_not_drawn_needs_no_columns() {
    let workspace = Workspace::of(
        "states = { y = 1, z = 1 }\nequations = { y = '-y', z = 0 }\nnoise.z = 'normal(1)'\ntime.end = 1",
    );
    assert_close(
        &csv_reals(&workspace.expect(0, "run study.toml --columns y --out -").out, "y"),
        &[f64::exp(-1.0)],
        1e-5,
    );
    assert_mentions(
        &workspace.expect(1, "run study.toml --columns y --noisy").messages,
        &["`columns` leaves out"],
    );
}
