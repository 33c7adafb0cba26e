//! Summaries and plots for each value of a column or an axis.

use crate::common::*;

/// y is a + b + t.
fn workspace() -> Workspace {
    let workspace = Workspace::of(
        "parameters = { a = 0, b = 0 }\nstates = { y = 'a + b' }\nequations = { y = 1 }\ntime = { end = 2, save = [0, 2] }
        vary = { b = [10, 0] }\nsweep = { table = 'table.csv', carry = true, records = 'records.csv' }\nsolver = { backend = 'cpu' }",
    );
    workspace.write("table.csv", "ID,SEX,a\n1,<M>,1\n2,F,2\n3,<M>,5\n");
    workspace.write("records.csv", "ID,TIME,DV\n1,1,4\n1,2,.\n2,0.5,3\n2,1,8\n2,2,9\n3,1,6\n");
    workspace
}

#[test]
fn a_summary_is_split_by_a_carried_column_or_an_axis() {
    let workspace = workspace();
    let by_sex = workspace.expect(0, "run study.toml --by sex --summary -").out;
    assert!(by_sex.starts_with("SEX,name,t,count,"), "{by_sex}");
    assert_eq!(csv_texts(&by_sex, "SEX"), ["<M>", "<M>", "F", "F"]);
    assert_eq!(csv_reals(&by_sex, "count"), [4.0, 4.0, 2.0, 2.0]);
    assert_close(&csv_reals(&by_sex, "mean"), &[8.0, 10.0, 7.0, 9.0], 1e-12);
    let by_axis = workspace.expect(0, "run study.toml --by b --summary -").out;
    assert_eq!(csv_reals(&by_axis, "b"), [0.0, 0.0, 10.0, 10.0]);
    assert_close(&csv_reals(&by_axis, "max"), &[5.0, 7.0, 15.0, 17.0], 1e-12);
    assert!(workspace.expect(0, "run study.toml --by SEX").out.starts_with("SEX"));
}

#[test]
fn shards_keep_the_groups() {
    let workspace = workspace();
    let means = |arguments: &str| {
        csv_reals(&workspace.expect(0, &format!("{arguments} --by SEX --summary -")).out, "mean")
    };
    for flags in ["--by SEX --summary", "--out"] {
        workspace.shell(&format!(
            "for i in 1 2; do stiffsweep run study.toml --shard $i/2 {flags} $i.shard; done"
        ));
        assert_close(&means("merge 1.shard 2.shard"), &means("run study.toml"), 1e-12);
    }
    workspace.shell("for i in 1 2; do stiffsweep run study.toml --shard $i/2 --summary $i.shard; done");
    assert_mentions(
        &workspace.expect(1, "merge 1.shard 2.shard --by SEX --summary -").messages,
        &["without `--by SEX`"],
    );
}

#[test]
fn each_group_gets_a_panel_with_its_observed_values() {
    let workspace = workspace();
    workspace.expect(0, "run study.toml --by SEX --plot bands.svg");
    let picture = workspace.read("bands.svg");
    let (before, after) = picture.split_once("SEX = &lt;M&gt;").unwrap();
    assert_mentions(&picture, &["SEX = F", "observed"]);
    // The legend has one too.
    assert_eq!([before, after].map(|part| part.matches("<circle").count()), [1 + 2, 3]);
}

#[test]
fn the_groups_panels_share_their_scale() {
    let workspace = workspace();
    // The values are 1 to 7 in one panel and 11 to 17 in the other, so both get the ticks from 5 to 15.
    workspace.expect(0, "run study.toml --by b --plot bands.svg");
    assert_eq!([">5<", ">15<"].map(|tick| workspace.read("bands.svg").matches(tick).count()), [2, 2]);
}

#[test]
fn what_cannot_split_is_refused() {
    assert_mentions(&workspace().expect(1, "run study.toml --by SEXX").messages, &["did you mean `SEX`"]);
    assert_mentions(
        &workspace().expect(1, "run study.toml --by SEX --out -").messages,
        &["neither was asked for"],
    );
}

#[test]
fn several_names_give_a_group_for_each_combination() {
    for flags in ["--by b,SEX", "--by b --by SEX"] {
        let table = workspace().expect(0, &format!("run study.toml {flags} --summary -")).out;
        assert!(table.starts_with("b,SEX,name,t,count,"), "{table}");
        assert_eq!(csv_texts(&table, "SEX"), ["<M>", "<M>", "F", "F"].repeat(2));
        assert_close(&csv_reals(&table, "mean"), &[3.0, 5.0, 2.0, 4.0, 13.0, 15.0, 12.0, 14.0], 1e-12);
    }
    assert_mentions(&workspace().expect(1, "run study.toml --by b,b").messages, &["`b` is named twice"]);
}
