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
    assert_shows(&workspace, "run study.toml", &["no member has a value"]);
    assert!(!workspace.read("picture.svg").contains("NaN"));
}
