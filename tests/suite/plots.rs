//! Pictures are well formed, and show what they should.

use resvg::tiny_skia::Pixmap;
use resvg::usvg::roxmltree::Document;

use crate::common::*;

fn texts(svg: &str) -> Vec<String> {
    Document::parse(svg)
        .unwrap()
        .descendants()
        .filter(|node| node.has_tag_name("text"))
        .filter_map(|node| Some(node.text()?.to_owned()))
        .collect()
}

#[track_caller]
fn assert_shows(workspace: &Workspace, arguments: &str, labels: &[&str]) {
    workspace.expect(0, &format!("{arguments} --plot picture.svg"));
    let found = texts(&workspace.read("picture.svg"));
    labels.iter().for_each(|label| {
        assert!(found.iter().any(|text| text == label), "`{label}` is not among {found:?}")
    });
}

#[test]
fn a_region_is_blue_where_stable_and_red_where_not_and_labelled_without_fonts() {
    let workspace = Workspace::new();
    workspace.expect(0, "stability bdf1 --re=-2:2 --im=-2:2 --grid 101x101 --plot region.png");
    let picture = Pixmap::decode_png(&workspace.bytes("region.png")).unwrap();
    let at = |re: f32, im: f32| {
        picture.pixel((2.0 * (282.0 + 105.0 * re)) as u32, (2.0 * (240.0 - 105.0 * im)) as u32).unwrap()
    };
    assert!(at(-1.0, 0.5).blue() > at(-1.0, 0.5).red() + 30 && at(1.0, 0.4).red() > at(1.0, 0.4).blue() + 30);
    let title_ink = (500..640)
        .flat_map(|x| (20..50).map(move |y| (x, y)))
        .filter(|&(x, y)| picture.pixel(x, y).unwrap().red() < 100)
        .count();
    assert!(title_ink > 60, "{title_ink}");
}

#[test]
fn legends_and_marks_stay_text() {
    let arguments = "stability bdf3 mebdf4 --grid 60x60 --poles --mark='-1,1,</text><script>&amp;'";
    assert_shows(
        &Workspace::new(),
        arguments,
        &["bdf3, α = 86.03°", "mebdf4, α = 88.36°", "pole", "</text><script>&amp;"],
    );
}

#[test]
fn each_kind_of_ensemble_picture() {
    let workspace = Workspace::new();
    workspace.expect(0, "init");
    assert_shows(&workspace, "run study.toml --samples 200", &["median", "a", "10⁻⁴", "peak_b", "members"]);
    assert_shows(
        &workspace,
        "run study.toml --set k3=1e4 --vary 'k1=geomspace(0.01, 10, 9)' --show half_life",
        &["k1", "half_life"],
    );
    assert_shows(
        &workspace,
        "run study.toml --vary 'k1=values(1, 2)' --vary 'k3=linspace(1e3, 1e4, 3)' --show peak_b",
        &["k1", "k3", "peak_b"],
    );
    assert_shows(
        &workspace,
        "sensitivity study.toml --samples 64 --show half_life",
        &["first order", "total", "k1", "Sobol index"],
    );
}

#[test]
fn degenerate_data_still_give_a_picture() {
    let workspace = Workspace::of(&scalar_text(
        "0",
        0.0,
        0.0,
        "measures = { never = 'first_time(y > 1)', huge = 'final(1e308)' }",
    ));
    assert_shows(&workspace, "run study.toml", &["1 never happened"]);
    assert!(!workspace.read("picture.svg").contains("NaN"));
}

#[test]
fn a_handful_of_members_are_curves_also_after_a_merge() {
    let workspace = Workspace::of(&scalar_text("y^2", 0.0, 2.0, "vary = { y = [0.1, 0.2, 1] }"));
    for part in 1..=2 {
        workspace.shell(&format!(
            "stiffsweep run study.toml --save 'linspace(0, 2, 9)' --shard {part}/2 --summary {part}.shard"
        ));
    }
    workspace.expect(3, "merge 1.shard 2.shard --plot picture.svg");
    let found = texts(&workspace.read("picture.svg")).join("\n");
    assert_mentions(&found, &["y(0) = 0.1\n", "y(0) = 0.2\n", "y(0) = 1, step_too_small", "1 of 3 failed"]);
    assert!(!found.contains("median"));
}

#[test]
fn failed_and_never_happened_look_different() {
    let more =
        "parameters = { k = 1 }\nmeasures = { late = 'first_time(y > 0.5)' }\nvary = { y = [0.1, 0.4, 1] }";
    let workspace = Workspace::of(&scalar_text("k*y^2", 0.0, 2.0, more));
    for (flags, labels) in [
        ("", ["failed", "never happened"]),
        ("--vary 'k=values(0.9, 1)'", ["failed", "never happened"]),
        ("--vary 'y=uniform(0, 1)' --samples 8 --design lhs", ["4 of 8 failed; 2 never happened", "members"]),
    ] {
        workspace.expect(3, &format!("run study.toml --show late --plot picture.svg {flags}"));
        let found = texts(&workspace.read("picture.svg"));
        assert!(labels.iter().all(|label| found.iter().any(|text| text == label)), "{found:?}");
    }
}

#[test]
fn a_logarithmic_axis_stops_at_the_tolerance_and_can_be_chosen() {
    let workspace = Workspace::of(&scalar_text("-y", 1.0, 60.0, "solver = { atol = 1e-8 }"));
    let ticks = |flags: &str| {
        workspace
            .expect(0, &format!("run study.toml --save 'linspace(0, 60, 61)' --plot picture.svg {flags}"));
        texts(&workspace.read("picture.svg")).join(" ")
    };
    assert_eq!(ticks("--scale log"), "0 10 20 30 40 50 60 10⁻⁸ 10⁻⁶ 10⁻⁴ 10⁻² 10⁰ t y");
    assert_eq!(ticks("--scale linear --time-scale log"), "1 2 5 10 20 50 0 0.1 0.2 0.3 t y");
}

#[test]
fn an_indexed_state_is_one_map_or_profile() {
    let workspace = Workspace::of(&std::fs::read_to_string(in_repository("examples/reactor.toml")).unwrap());
    assert_shows(&workspace, "run study.toml", &["c", "T", "index", "conversion"]);
    assert_shows(
        &workspace,
        "run study.toml --save 3 --show 'c*,T[3]'",
        &["c at t = 3", "index", "T[3] at t = 3"],
    );
    let sobol = "sensitivity study.toml --vary 'Da=uniform(0.05, 0.1)' --samples 64 --show c --backend cpu";
    assert_shows(&workspace, sobol, &["total Sobol index", "Da"]);
}

#[test]
fn a_measure_with_draws_is_a_family_of_curves_also_after_a_merge() {
    let workspace =
        Workspace::of(&std::fs::read_to_string(in_repository("examples/attainment.toml")).unwrap());
    let run = "run study.toml --backend cpu --samples 60";
    let labels = [
        "dose = 500",
        "dose = 2000",
        "MIC",
        "mean of pta",
        "95% interval of a share",
        "5 to 95% of the members",
    ];
    for by in ["", "--by dose", "--by dose,MIC"] {
        assert_shows(&workspace, &format!("{run} --show fT,pta {by}"), &labels);
    }
    let whole = workspace.read("picture.svg");
    for part in 1..=2 {
        workspace.expect(0, &format!("{run} --by dose,MIC --shard {part}/2 --summary {part}.shard"));
    }
    assert_shows(&workspace, "merge 1.shard 2.shard --by dose,MIC --show fT,pta", &labels);
    assert_eq!(workspace.read("picture.svg"), whole);
    assert_shows(&workspace, &format!("{run} --show pta --by MIC"), &["MIC = 0.25", "MIC = 16", "dose"]);

    let table = workspace.expect(0, &format!("{run} --by dose,MIC --summary -")).out;
    let shares =
        csv_texts(&table, "name").into_iter().zip(csv_reals(&table, "mean")).filter(|row| row.0 == "pta");
    let shares = Vec::from_iter(shares.map(|row| row.1));
    assert!(
        shares.len() == 21
            && shares.chunks(7).all(|by_mic| by_mic.is_sorted_by(|a, b| a >= b) && by_mic[0] > by_mic[6])
    );
}

#[test]
fn a_plot_gets_save_times_that_no_table_has() {
    let workspace = Workspace::of(&scalar_text("-y", 1.0, 5.0, ""));
    assert_shows(&workspace, "run study.toml --out out.csv --summary summary.csv", &["t", "y"]);
    for table in ["out.csv", "summary.csv"] {
        assert_eq!(csv_reals(&workspace.read(table), "t"), [5.0]);
    }
    assert_close(&csv_reals(&workspace.read("out.csv"), "y"), &[(-5f64).exp()], 1e-5);
    assert_shows(&workspace, "run study.toml --save 5", &["y at t = 5", "members"]);
}

#[test]
fn a_heat_map_marks_unverified_members() {
    let lorenz = "parameters = { r = 1, s = 10 }\nstates = { x = 1, y = 1, z = 1 }\ntime.end = 60\nmeasures.last = 'final(x)'
        equations = { x = 's*(y - x)', y = 'x*(r - z) - y', z = 'x*y - 8/3*z' }\nvary = { r = [5, 28], s = [9, 10] }";
    let workspace = Workspace::of(lorenz);
    assert_shows(&workspace, "run study.toml --backend cpu --show last", &["unverified"]);
    workspace.expect(0, "run study.toml --backend cpu --show last --plot map.png");
    let picture = Pixmap::decode_png(&workspace.bytes("map.png")).unwrap();
    let is_striped = |x: u32| {
        (100..140).any(|y| picture.pixel(x, y).is_some_and(|pixel| pixel.red() > 200 && pixel.green() < 30))
    };
    assert_eq!([300, 900].map(is_striped), [false, true]);
    workspace
        .expect(0, "run study.toml --backend cpu --vary 'r=values(4, 5)' --show last --plot picture.svg");
    assert!(!workspace.read("picture.svg").contains("unverified"));
}

#[test]
fn characters_that_the_font_lacks_earn_a_warning() {
    let warns = |name: &str, file: &str| {
        let workspace = Workspace::of(&scalar_text("-y", 1.0, 1.0, &format!("outputs.'{name}' = '2*y'")));
        workspace.expect(0, &format!("run study.toml --plot {file}")).messages.contains("font lacks `度濃`")
    };
    assert_eq!(
        [warns("濃度", "a.png"), warns("濃度", "a.svg"), warns("αβ_конц", "a.png")],
        [true, false, false]
    );
}

#[test]
fn a_mean_of_only_some_members_is_marked() {
    let workspace = Workspace::of(
        "parameters.k = 1
        states.y = 1
        equations.y = '-k*y'
        time.end = 1
        vary = { k = 'linspace(0.5, 1, 9)', y = 'uniform(0.6, 1)' }
        sweep.samples = 20
        measures = { some = 'first_time(y < 0.5)', all = 'final(y)' }",
    );
    assert_shows(&workspace, "run study.toml --show some", &["only some members have a value"]);
    assert_shows(&workspace, "run study.toml --show all", &["5 to 95% of the members"]);
    assert!(!workspace.read("picture.svg").contains("only some"));
}
