//! Tables of points beside subjects, and flags that take a column's or an entry's place.

use stiffsweep::Study;

use crate::common::*;

/// Two subjects whose weights are in a table of their own, and two points.
fn weighed_subjects() -> Workspace {
    let workspace = Workspace::of(
        "parameters = { k = 1, WT = 70 }
        states = { y = 0 }
        equations = { y = '-k*y*70/WT' }
        noise.y = 'normal(0.5)'
        sweep = { table = 'subjects.csv', records = 'records.csv', carry = ['arm'] }",
    );
    workspace.write("subjects.csv", "ID,WT,arm\n1,35,light\n2,140,heavy\n");
    workspace.write("records.csv", "ID,TIME,AMT,DV\n1,0,10,.\n1,1,.,4\n2,0,10,.\n2,1,.,8\n");
    workspace.write("points.csv", "k\n0.5\n0.25\n");
    workspace
}

#[test]
fn a_table_of_points_leaves_the_subjects_their_own() {
    let found = weighed_subjects().expect(0, "likelihood study.toml --table points.csv").out;
    let exact = |k: f64| {
        normal_cost(4.0, 10.0 * f64::exp(-2.0 * k), 0.5) + normal_cost(8.0, 10.0 * f64::exp(-0.5 * k), 0.5)
    };
    assert_close(&csv_reals(&found, "nllh"), &[0.5, 0.25].map(exact), 1e-4);
}

#[test]
fn each_subject_is_predicted_at_every_point() {
    let (workspace, run) = (weighed_subjects(), "run study.toml --table points.csv");
    let found = workspace.expect(0, &format!("{run} --observations -")).out;
    assert_close(
        &csv_reals(&found, "y"),
        &[1.0, 0.5, 0.25, 0.125].map(|rate: f64| 10.0 * f64::exp(-rate)),
        1e-5,
    );
    assert_eq!(csv_texts(&found, "arm"), ["light", "light", "heavy", "heavy"]);
    workspace.expect(0, &format!("{run} --shard 1/1 --observations all.shard"));
    assert_eq!(workspace.expect(0, "merge all.shard --observations -").out, found);
    workspace.write("others.csv", "ID,WT,arm\n1,70,a\n2,70,b\n");
    let table = if cfg!(unix) { "/dev/stdin" } else { "others.csv" };
    let replaced = workspace
        .shell(&format!("cat others.csv | stiffsweep run study.toml --table {table} --observations -"))
        .out;
    assert_close(&csv_reals(&replaced, "y"), &[10.0 * f64::exp(-1.0); 2], 1e-5);
}

#[test]
fn a_likelihood_matches_a_table_with_ids_to_the_subjects() {
    let workspace = weighed_subjects();
    workspace.write("others.csv", "ID,WT,arm\n2,70,a\n1,140,b\n");
    let exact = normal_cost(4.0, 10.0 * f64::exp(-0.5), 0.5) + normal_cost(8.0, 10.0 * f64::exp(-1.0), 0.5);
    assert_close(
        &csv_reals(&workspace.expect(0, "likelihood study.toml --table others.csv").out, "nllh"),
        &[exact],
        1e-4,
    );
}

/// The last `y` of each member, which the report's study must give too.
fn reproduced(workspace: &Workspace, flags: &str) -> Vec<f64> {
    let found = csv_reals(
        &workspace.expect(0, &format!("run study.toml {flags} --out - --report report.json")).out,
        "y",
    );
    let again = Study::from_json(&workspace.json("report.json")["study"].to_string()).unwrap();
    let solution = again.compile().unwrap().solve().unwrap();
    assert_close(&Vec::from_iter((0..found.len()).map(|i| solution.results.trajectory(i)[0])), &found, 1e-9);
    assert_eq!(solution.report.members, found.len() as u64);
    workspace.expect(0, &format!("run study.toml {flags} --shard 1/1 --out all.shard"));
    assert_eq!(csv_reals(&workspace.expect(0, "merge all.shard --out -").out, "y"), found);
    found
}

fn decayed<const N: usize>(first: f64, rates: [f64; N]) -> [f64; N] {
    rates.map(|rate| first * f64::exp(-rate))
}

#[test]
fn flags_replace_columns_and_entries() {
    let model = "parameters = { k1 = 1, k2 = 1 }\nstates.y = 1\nequations.y = '-k1*k2*y'\ntime.end = 1\n";
    let workspace = Workspace::of(&format!(
        "{model}vary.'k*' = 'fold(2)'\nsweep = {{ samples = 99, correlation = [['k1', 'k2', 0.5]] }}"
    ));
    workspace.write("draws.csv", "k1,k2\n1,2\n3,0.5\n");
    assert_close(&reproduced(&workspace, "--table draws.csv"), &decayed(1.0, [2.0, 1.5]), 1e-5);
    assert_close(
        &reproduced(&workspace, "--table draws.csv --set k2=0.25"),
        &decayed(1.0, [0.25, 0.75]),
        1e-5,
    );
    let varied = reproduced(&workspace, "--table draws.csv --vary 'k1=values(1, 2)'");
    assert_close(&varied, &decayed(1.0, [2.0, 4.0, 0.5, 1.0]), 1e-5);
    let emptied = workspace.expect(1, "run study.toml --table draws.csv --set k1=1 --set k2=1");
    assert_mentions(&emptied.messages, &["nothing of this table is left"]);

    workspace.write(
        "study.toml",
        format!("{model}sweep = {{ table = {{ k1 = [1, 2], k2 = [3, 4] }}, carry = ['k2'] }}"),
    );
    assert_close(&reproduced(&workspace, "--set k2=0.5"), &decayed(1.0, [0.5, 1.0]), 1e-5);
    assert_close(&reproduced(&workspace, "--set k1=2 --set k2=0.5"), &decayed(1.0, [1.0]), 1e-5);
    workspace.write("study.toml", format!("{model}sweep.table.k1 = [1, 2]\nvary.k1 = [3]"));
    assert_mentions(&workspace.expect(1, "run study.toml").messages, &["`k1` is also a column"]);
}

#[test]
fn every_row_gets_every_point() {
    let subjects = weighed_subjects();
    assert_close(&reproduced(&subjects, "--table points.csv"), &decayed(10.0, [1.0, 0.5, 0.25, 0.125]), 1e-5);
    assert_close(
        &reproduced(&subjects, "--table points.csv --set WT=70"),
        &decayed(10.0, [0.5, 0.25, 0.5, 0.25]),
        1e-5,
    );
    subjects.write("both.csv", "k,WT\n1,70\n");
    assert_mentions(
        &subjects.expect(1, "run study.toml --table both.csv").messages,
        &["`WT` is a column of these points"],
    );
    let plain = Workspace::of(
        "parameters = { a = 1, b = 1 }\nstates.y = 1\nequations.y = '-a*b*y'\ntime.end = 1
        sweep = { table = { a = [1, 2] }, points = { b = [1, 0.25, 2] } }",
    );
    assert_close(&reproduced(&plain, ""), &decayed(1.0, [1.0, 0.25, 2.0, 2.0, 0.5, 4.0]), 1e-5);
}

#[test]
fn a_predictive_check_simulates_the_study_at_each_point() {
    // With next to no noise the median of a simulated study is its point's k.
    let workspace = Workspace::of(
        "parameters = { k = 1, c = 0 }\nstates.y = 0\nequations.y = 'k + c'\nnoise.y = 'normal(1e-9)'\nsweep.records = 'records.csv'",
    );
    let lines = |heading: &str, count: i32, line: fn(i32) -> String| {
        String::from_iter([heading.to_owned()].into_iter().chain((0..count).map(line)))
    };
    workspace.write("records.csv", lines("ID,TIME,DV,c\n", 5, |id| format!("{id},1,50,{}\n", id - 2)));
    workspace.write("points.csv", lines("k\n", 101, |k| format!("{k}\n")));
    let run = "run study.toml --table points.csv --predictive-check -";
    for (flags, bound) in [("", 1e-6), ("--samples 3", 0.01)] {
        let check = workspace.expect(0, &format!("{run} {flags}")).out;
        let median_row = ["low", "median", "high"].map(|heading| csv_reals(&check, heading)[1]);
        assert_close(&median_row, &[5.0, 50.0, 95.0], bound);
    }
    assert_mentions(&workspace.expect(1, &format!("{run} --by k")).messages, &["many points in each group"]);
}

#[test]
fn thinned_draws_keep_their_names_and_predict_a_new_regimen() {
    let workspace = Workspace::of(
        "parameters = { k = 1, WT = 70 }
        states.y = 0
        equations.y = '-k*y*70/WT'
        noise.y = 'normal(0.5)'
        estimate.k = 'uniform(0, 2)'
        sweep = { records = { ID = [1, 1], TIME = [0, 1], AMT = [5, 0], WT = [35, 70], arm = ['a', 'a'] }, carry = ['arm'] }",
    );
    // As pandas writes a frame that has been sorted.
    workspace.write("draws.csv", ",k\n7,0.5\n1,0.25\n");
    workspace.write("new.csv", "ID,TIME,AMT\n9,0,10\n9,1,0\n");
    assert_close(
        &reproduced(&workspace, "--table draws.csv --set WT=140"),
        &decayed(5.0, [0.25, 0.125]),
        1e-5,
    );
    assert_close(
        &reproduced(&workspace, "--table draws.csv --records new.csv"),
        &decayed(10.0, [0.5, 0.25]),
        1e-5,
    );
    let found = workspace.expect(0, "run study.toml --table draws.csv --records new.csv --samples 2 --observations - --by label --summary s.csv");
    assert_eq!(csv_texts(&found.out, "point"), ["7", "7", "1", "1"]);
    assert_eq!(csv_texts(&found.out, "draw"), ["0", "1", "2", "3"]);
    assert_mentions(&found.messages, &["no column `arm` to carry"]);
}

#[test]
fn labels_and_carried_columns_of_points_survive_storage() {
    let subjects = weighed_subjects();
    subjects.write("named.csv", "label,k,chain\n1,0.5,a\n2,0.25,b\n");
    let found =
        subjects.expect(0, "likelihood study.toml --table named.csv --out - --report report.json").out;
    let stored = Study::from_json(&subjects.json("report.json")["study"].to_string()).unwrap();
    let again = stored.likelihood(false, &Default::default(), |_, _| ()).unwrap();
    assert_close(&reals(&again.table, "nllh"), &csv_reals(&found, "nllh"), 1e-9);
    subjects.write(
        "study.toml",
        subjects.read("study.toml").replace("['arm']", "['arm', 'chain'], points = 'named.csv'"),
    );
    assert_eq!(csv_texts(&subjects.expect(0, "likelihood study.toml").out, "chain"), ["a", "b"]);
    assert_eq!(reproduced(&subjects, "--table points.csv").len(), 4);

    let plain = Workspace::of(
        "parameters = { a = 1, b = 1 }\nstates.y = 1\nequations.y = '-a*b*y'\ntime.end = 1
        sweep = { table = { name = ['x'], a = [1] }, label = 'name', points = { label = ['p', 'q'], b = [1, 2] } }",
    );
    assert_close(&reproduced(&plain, "--set a=2"), &decayed(1.0, [2.0, 4.0]), 1e-5);
}

#[test]
fn the_files_seed_outlives_its_distributions_for_the_noise() {
    let values = |seed: &str, flags: &str| {
        let workspace = Workspace::of(&format!(
            "states.y = 1\nequations.y = 0\ntime.end = 1\nnoise.y = 'normal(1)'\nvary.y = 'fold(2)'\nsweep.seed = {seed}"
        ));
        workspace.write("draws.csv", "y\n1\n2\n");
        let finished = workspace.expect(0, &format!("run study.toml --table draws.csv --out - {flags}"));
        assert!(!finished.messages.contains("warning"), "{}", finished.messages);
        csv_reals(&finished.out, "y")
    };
    assert_eq!(values("7", "--noisy"), values("0", "--noisy --seed 7"));
    assert_eq!(values("7", ""), [1.0, 2.0]);
}
