//! What a user gives is read as it is meant, refused, or warned about. The files are in `tests/inputs`.

use std::f64::consts::E;

use crate::common::*;

fn inputs() -> Workspace {
    let workspace = Workspace::new();
    let own = in_repository("tests/inputs").read_dir().unwrap().map(|entry| entry.unwrap().path());
    for path in own.chain([in_repository("examples/enzyme.xml")]) {
        std::fs::copy(&path, workspace.path(path.file_name().unwrap().to_str().unwrap())).unwrap();
    }
    workspace
}

fn run(workspace: &Workspace, arguments: &str) -> Finished {
    let table = if arguments.contains("--records") { "--observations" } else { "--out" };
    workspace.expect(0, &format!("run {arguments} --backend cpu {table} -"))
}

#[track_caller]
fn assert_quiet(finished: &Finished) {
    assert!(!finished.messages.contains("warning"), "{}", finished.messages);
}

on_both! {
    fn values_are_those_that_the_files_mean(backend) {
        let workspace = inputs();
        let cases: &[(&str, &str, &[f64])] = &[
            ("late.toml", "x", &[100.0, 100.0 / E]),
            ("late.xml --end 0 --set x=7", "x", &[7.0]),
            ("late.xml --end 0 --vary 'x=values(1, 0)'", "x", &[1.0, 0.0]),
            ("late_start.toml", "x", &[6.0, 6.0 / E]),
            ("zerodim.xml --end 1", "S", &[3.0 / E.sqrt()]),
            ("raterule_in_assigned_comp.xml --end 2", "S", &[2.0]),
            // The assignment sets the amount by the old size, as in cases 1779 and 1780 of the SBML Test Suite.
            ("event_param_comp_and_conc.xml --end 2", "S", &[5.0]),
            ("constant.toml --table setindex.parquet", "a", &[10.0, 20.0, 30.0]),
            ("cmtorder.xml --records one.csv", "central", &[100.0 / 0.9 * ((-0.2f64).exp() - (-2f64).exp())]),
            ("growth.toml --records cmt0.csv", "central", &[100.0 / E.sqrt()]),
        ];
        for (arguments, column, exact) in cases {
            let table = if arguments.contains("--records") { "--observations" } else { "--out" };
            let out = workspace.expect(0, &format!("run {arguments} --backend {backend} {table} -")).out;
            assert_close(&csv_reals(&out, column), exact, 1e-5);
        }
    }
}

#[test]
fn what_cannot_be_read_is_refused_with_its_cause() {
    let workspace = inputs();
    let cases: &[(&str, &[&str])] = &[
        ("constant.toml --table ts_ns.parquet", &["holds dates"]),
        ("constant.toml --table pl_time.parquet", &["holds times of day"]),
        ("constant.toml --table pa_dur.parquet", &["holds durations"]),
        ("constant.toml --table writer0.xlsx", &["no stored value"]),
        ("growth.toml --records negcmt.csv", &["negative `CMT`", "negcmt.csv:3"]),
        ("pk.toml --records predose.csv", &["`start = -0.5`"]),
    ];
    for (arguments, parts) in cases {
        assert_mentions(&workspace.expect(1, &format!("run {arguments}")).messages, parts);
    }
    workspace.write("typo.csv", "ID,TIME,AMT,CMT\n1,0,1,1\n1,1,.,tumor\n");
    assert_mentions(&workspace.expect(1, "run growth.toml --records typo.csv").messages, &["mean `tumour`"]);
    workspace.write("earlier.csv", "ID,TIME,AMT,CMT\n1,-0.5,1,1\n2,-2,1,1\n2,1,.,2\n");
    assert_mentions(
        &workspace.expect(1, "run pk.toml --records earlier.csv").messages,
        &["ID 2", "`start = -2`"],
    );
    workspace.write("early.toml", workspace.read("pk.toml") + "[time]\nstart = -0.5\n");
    assert_eq!(csv_reals(&run(&workspace, "early.toml --records predose.csv").out, "t"), [-0.5, 2.0]);
}

#[test]
fn what_may_be_meant_otherwise_earns_a_warning() {
    let workspace = inputs();
    workspace.write("carrying.toml", workspace.read("growth.toml") + "sweep = { carry = true }\n");
    workspace.write("zeros.csv", "ID,TIME,AMT,CMT\n01,0,100,1\n1,2,.,2\n");
    workspace.write("milli.csv", "k (E-3),V (0.001 L)\n1,2\n");
    let cases: &[(&str, &[&str])] = &[
        ("carrying.toml --records no-amount.csv", &["no doses", "`DOSE`"]),
        ("pk.toml --records zeros.csv", &["IDs `01` and `1` are two subjects"]),
        ("decay.toml --table milli.csv", &["`k (E-3)` is not applied", "`V (0.001 L)` is not"]),
        ("typo-override.toml", &["depends on `kcat` (did you mean `k_cat`?)"]),
        ("constant.toml --set a=2", &["depends on `a`\n"]),
        ("constant.toml --vary 'a=values(1, 2)'", &["depends on `a`\n"]),
        ("growth.toml --end 1 --columns tumour --set ke=2", &["depends on `ke`"]),
        ("decay.toml --table scaled-headings.csv", &["`k (x1e-3)` is not applied", "`V (log10)` is not"]),
        ("decay.toml --save 'values(0, 1, 2, 0, 1, 2)'", &["have them sorted"]),
        ("growth.toml --records no-amount.csv", &["no doses", "`DOSE`", "`AMT`"]),
        ("growth.toml --records late_first.csv", &["ID 2", "at 24", "`tumour`"]),
        ("growth.toml --records ignore_at.csv", &["ID `C1` is a subject"]),
        ("growth.toml --records reuse.csv", &["ID 1 comes back"]),
    ];
    for (arguments, parts) in cases {
        assert_mentions(&run(&workspace, arguments).messages, parts);
    }
}

#[test]
fn sound_inputs_earn_no_warning() {
    let workspace = inputs();
    workspace.write("units.csv", "k (1/h),V [mL/100 g]\n1,2\n");
    workspace.write("names.csv", "ID,TIME,AMT,CMT\nann,0,1,1\nann,1,.,2\nbob,0,1,1\nbob,1,.,2\n");
    workspace.write("confirmed.toml", workspace.read("growth.toml") + "time = { start = 0 }\n");
    let through_an_event = "parameters = { when = 1, dose = 2, cut = 3 }\nstates.y = 0\nequations.y = 0\ntime.end = 2\n\
                            events = [{ at = 'when', set.y = 'dose' }]\nmeasures.over = 'peak(y) > cut'";
    workspace.write("event.toml", through_an_event);
    for arguments in [
        "fbc_unused.xml --end 1",
        "enzyme.xml --end 1 --columns P --set k_off=3 --vary 'E=values(1, 2)'",
        "event.toml --set when=0.5 --set dose=1 --set cut=0",
        "decay.toml --table units.csv --save 'values(0, 1, 1, 2)'",
        "pk.toml --records late_first.csv",
        "confirmed.toml --records late_first.csv",
        "pk.toml --records names.csv",
        "kinetics.toml --records kinetics-long.csv",
    ] {
        assert_quiet(&run(&workspace, arguments));
    }
}

#[test]
fn a_scalar_in_an_npz_file_holds_for_all_rows() {
    let out = run(&inputs(), "constant.toml --table sc.npz").out;
    assert_eq!((csv_reals(&out, "k"), csv_reals(&out, "a")), (vec![1.5, 2.5], vec![3.0; 2]));
}

#[test]
fn each_observation_keeps_its_own_columns() {
    let workspace = inputs();
    workspace.write("all.toml", workspace.read("pk.toml") + "[sweep]\ncarry = true\n");
    let out = run(&workspace, "all.toml --records two-analytes.csv").out;
    assert_eq!(csv_texts(&out, "CMT"), ["central", "depot", "central"]);
    assert_eq!([csv_reals(&out, "DVID"), csv_reals(&out, "TAD")], [[1.0, 2.0, 1.0], [2.0, 2.0, 48.0]]);
    workspace.expect(0, "run all.toml --records two-analytes.csv --backend cpu --shard 1/1 --out 1.shard");
    assert_eq!(workspace.expect(0, "merge 1.shard --observations -").out, out);
}

#[test]
fn observed_values_are_drawn_on_the_panel_that_they_name() {
    let workspace = inputs();
    let n_dots = |show: &str| {
        workspace
            .expect(0, &format!("run kinetics.toml --records kinetics-long.csv --show {show} --plot x.svg"));
        workspace.read("x.svg").matches("<circle").count()
    };
    // One of R's eleven values is missing, and the legend has a dot of its own.
    assert_eq!([n_dots("A,conv"), n_dots("R,conv"), n_dots("B,conv")], [11 + 1, 10 + 1, 0]);
}

#[test]
fn the_advice_on_a_state_whose_column_changes_can_be_followed() {
    let model = |tables: &str| format!("{tables}\noutputs.w = 'WT'\nsweep.records = 'r.csv'");
    let workspace = Workspace::of(&model("states = { A = 0, WT = 70 }\nequations = { A = '-A/WT', WT = 0 }"));
    workspace.write("r.csv", "ID,TIME,AMT,CMT,WT\n1,0,1,A,60\n1,1,.,.,65\n");
    assert_mentions(&workspace.expect(1, "run study.toml").messages, &["initial value", "later cells empty"]);
    workspace.write("r.csv", "ID,TIME,AMT,CMT,WT\n1,0,1,A,60\n1,1,5,WT,.\n1,1,.,.,.\n");
    assert_eq!(csv_reals(&workspace.expect(0, "run study.toml --observations -").out, "w"), [65.0]);
}

#[test]
fn an_input_has_a_first_value() {
    let workspace = inputs();
    let ramp = "inputs.u = { time = [0, 4], value = [2, 10] }\nparameters.later = 'u(3)'";
    let model = "states = { y = 'initial(u)', z = 'later' }\nequations = { y = 0, z = 0 }";
    workspace.write("ramp.toml", format!("{ramp}\n{model}\ntime = {{ start = 1, end = 2 }}"));
    let out = run(&workspace, "ramp.toml").out;
    assert_eq!([csv_reals(&out, "y"), csv_reals(&out, "z")], [[4.0], [8.0]]);
    // A compartment's first size turns the concentrations into amounts.
    let first_and_last = |driver: &str| {
        workspace.write(
            "swelling.toml",
            format!("model.sbml = 'enzyme.xml'\ntime = {{ end = 2, save = [0, 2] }}\n{driver}"),
        );
        csv_reals(&run(&workspace, "swelling.toml").out, "S")
    };
    let by_input = first_and_last("inputs.cell = { time = [0, 2], value = [2, 3] }");
    assert_close(&by_input, &first_and_last("expressions.cell = '2 + t/2'"), 1e-5);
}

#[test]
fn a_value_may_be_left_open_until_it_is_needed() {
    let workspace =
        Workspace::of(&scalar_text("-k*y*V/V", 1.0, 1.0, "parameters = { k = '?', V = '?', u = '?' }"));
    assert_mentions(&workspace.expect(1, "run study.toml").messages, &["--set k=VALUE", "study.toml:4"]);
    for flag in ["--set k=2", "--vary 'k=values(2)'"] {
        assert_close(
            &csv_reals(&run(&workspace, &format!("study.toml {flag}")).out, "y"),
            &[E.powi(-2)],
            1e-5,
        );
    }
}
