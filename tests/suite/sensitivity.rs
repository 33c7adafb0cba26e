//! Sobol indices, against exact ones.

use std::f64::consts::PI;

use stiffsweep::Cancel;

use crate::common::*;

const ISHIGAMI: &str = "parameters = { a = 0, b = 0, c = 0 }\nvary = { a = 'uniform(-pi, pi)', b = 'uniform(-pi, pi)', c = 'uniform(-pi, pi)' }\n\
                        measures = { shifted = 'final(y + 1000)', flat = 'final(t)', late = 'first_time(y > 10)' }";

on_both! {
    fn ishigami_indices_are_the_exact_ones(backend) {
        let study = scalar("sin(a) + 7*sin(b)^2 + 0.1*c^4*sin(a)", 0.0, 1.0, ISHIGAMI);
        let found = with(&study, &format!("backend={backend} samples=16384 save=values(0,1)")).sensitivity(&Cancel::default(), |_, _| ()).unwrap();
        let parts = [0.5 * (1.0 + 0.02 * PI.powi(4)).powi(2), 49.0 / 8.0, 0.08 * PI.powi(8) / 225.0];
        let [first, second, joint] = parts.map(|part| part / parts.iter().sum::<f64>());
        let table = found.table();
        for (column, exact) in [("S1", [first, second, 0.0].repeat(2)), ("ST", [first + joint, second, joint].repeat(2))] {
            assert_within(&reals(&table, column), &exact, 0.01);
            let (low, high) = (reals(&table, &format!("{column}_low")), reals(&table, &format!("{column}_high")));
            assert!((0..6).all(|i| low[i] <= exact[i] && exact[i] <= high[i] && high[i] - low[i] < 0.06), "{low:?} {high:?}");
        }
        assert_mentions(&found.report().warnings.concat(), &["no variance above the solver's tolerance: y at t = 0, flat", "no value in some members: late"]);
    }
}

#[test]
fn the_command_writes_the_stated_columns_and_needs_distributions() {
    let workspace = Workspace::of(&scalar_text(
        "a + 2*b",
        0.0,
        1.0,
        "parameters = { a = 0, b = 0 }\nvary = { a = 'normal(0, 1)', b = 'normal(0, 1)' }",
    ));
    let out = workspace.expect(0, "sensitivity study.toml --samples 4096 --out -").out;
    assert!(out.starts_with("name,t,parameter,S1,S1_low,S1_high,ST,ST_low,ST_high\ny,1.0,a,"));
    assert_close(&csv_reals(&out, "S1"), &[0.2, 0.8], 0.01);
    assert_mentions(
        &workspace.expect(1, "sensitivity study.toml --vary 'a=linspace(0, 1, 3)'").messages,
        &["no axes"],
    );
    assert_mentions(&workspace.expect(1, "sensitivity study.toml --samples 8").messages, &["at least 64"]);
}
