//! The user's own general linear method.

use stiffsweep::Method;

use crate::common::*;

/// Alexander's L-stable SDIRK of order 3, in decimals.
const SDIRK: &str = "inputs = [{ at = 0 }]\nc = [0.435866521508459, 0.7179332607542295, 1]\nU = [[1], [1], [1]]\nV = [[1]]\n\
    A = [[0.435866521508459, 0, 0], [0.2820667392457705, 0.435866521508459, 0], [1.20849664917601, -0.644363170684469, 0.435866521508459]]\n\
    B = [[1.20849664917601, -0.644363170684469, 0.435866521508459]]";

const CLASSICAL: &str = "inputs = [{ at = 0 }]\nc = [0, 0.5, 0.5, 1]\nU = [[1], [1], [1], [1]]\nV = [[1]]\n\
    A = [[0, 0, 0, 0], [0.5, 0, 0, 0], [0, 0.5, 0, 0], [0, 0, 1, 0]]\nB = [['1/6', '1/3', '1/3', '1/6']]";

/// An explicit stage, then two coupled ones.
const LOBATTO: &str = "inputs = [{ at = 0 }]\nc = [0, 0.5, 1]\nU = [[1], [1], [1]]\nV = [[1]]\n\
    A = [[0, 0, 0], ['5/24', '1/3', '-1/24'], ['1/6', '2/3', '1/6']]\nB = [['1/6', '2/3', '1/6']]";

/// Hermite's rule, with y'' at an explicit and at an implicit stage.
const HERMITE: &str = "inputs = [{ at = 0 }]\nc = [0, 1]\nU = [[1], [1]]\nV = [[1]]\nA = [[0, 0], [0.5, 0.5]]\n\
    A2 = [[0, 0], ['1/12', '-1/12']]\nB = [[0.5, 0.5]]\nB2 = [['1/12', '-1/12']]";

/// BDF2 on the Nordsieck vector y, h y', h² y''/2.
const NORDSIECK: &str = "inputs = [{ derivative = 0 }, { derivative = 1 }, { derivative = 2, scale = 0.5 }]\nc = [1]\nA = [['2/3']]\n\
    U = [[1, '1/3', '-1/3']]\nB = [['2/3'], [1], ['1/3']]\nV = [[1, '1/3', '-1/3'], [0, 0, 0], [0, '-1/3', '1/3']]";

/// BDF2 with a slope among its inputs, which its formula ties to the back values.
const WITH_SLOPE: &str = "inputs = [{ at = 0 }, { at = -1 }, { derivative = 1 }]\nc = [1]\nA = [['2/3']]\nU = [['4/3', '-1/3', 0]]\n\
    B = [['2/3'], [0], [1]]\nV = [['4/3', '-1/3', 0], [1, 0, 0], [0, 0, 0]]";

on_both! {
    fn methods_from_the_literature_run_at_their_orders(backend) {
        for (text, order) in [(SDIRK, 3), (CLASSICAL, 4), (LOBATTO, 4), (HERMITE, 4), (NORDSIECK, 2), (WITH_SLOPE, 2)] {
            let method = Method::from_toml(text).unwrap();
            assert_eq!(method.order(), order, "{text}");
            let mut study = scalar("-2*t*y^2", 1.0, 3.0, "");
            study.method(&method).unwrap();
            let error = |options: &str| (states(&study, &format!("backend={backend} audit=false {options}"))[0] - 0.1).abs();
            let observed = (error("step=0.02") / error("step=0.01")).log2();
            assert!((observed - order as f64).abs() < 0.3, "{observed}: {text}");
            assert!(error("rtol=1e-8") < 3e-6, "{text}");
        }
    }
}

#[test]
fn a_printed_tableau_gives_the_same_results() {
    let workspace =
        Workspace::of(&std::fs::read_to_string(in_repository("tests/problems/kaps.toml")).unwrap());
    for name in ["mebdf4", "hbdf3", "cbbdf3", "hsdmm3", "enright2", "radau3", "bdf7", "fpmebdf", "rodas5p"] {
        workspace.write("printed.toml", workspace.expect(0, &format!("methods {name}")).out);
        for step in ["--step 0.02", ""].into_iter().take(if name == "bdf7" { 1 } else { 2 }) {
            let run = |method: &str| {
                workspace
                    .expect(0, &format!("run study.toml --backend cpu --method {method} {step} --out -"))
                    .out
            };
            assert_eq!(run("printed.toml"), run(name), "{name} {step}");
        }
    }
}

#[test]
fn a_malformed_tableau_names_its_fault() {
    let refused =
        |from: &str, to: &str| Method::from_toml(&CLASSICAL.replace(from, to)).unwrap_err().to_string();
    assert_mentions(
        &refused("[0, 0.5, 0, 0]", "[0, 0.5, 0]"),
        &["row 3 of A", "found 3", "expected 4", "tableau:5:"],
    );
    assert_mentions(&refused("V = [[1]]", "V = [[1], [0]]"), &["rows of V"]);
    assert_mentions(&refused("V = [[1]]", "V = [[2]]"), &["not consistent", "row 1 of V"]);
    assert_mentions(&refused("c = [0, 0.5,", "c = [0, 0.4,"), &["row 2 of A and U", "agree with c"]);
    assert_mentions(&refused("['1/6', '1/3'", "['1/5', '1/3'"), &["row 1 of B and V"]);
    assert_mentions(&refused("'1/6']", "'1/0']"), &["a fraction", "tableau:6:"]);
    assert_mentions(&refused("V = [[1]]", "V = [[1]]\norder = 5"), &["give order 4"]);
    assert_mentions(&refused("V = [[1]]", "V = [[1]]\nformat = 2"), &["format 1"]);
    assert_mentions(&refused("V = [[1]]", "v = [[1]]"), &["did you mean `V`"]);
    assert_mentions(&refused("V = [[1]]", ""), &["no `V`"]);
    assert_mentions(&refused("at = 0", "at = -1"), &["the solution itself"]);
}

/// Simpson's weights on these stages integrate cubics exactly, but miss a nonlinear condition.
#[test]
fn the_order_is_that_on_nonlinear_problems() {
    assert_eq!(Method::from_toml(&CLASSICAL.replace("[0, 0.5, 0, 0]", "[0.5, 0, 0, 0]")).unwrap().order(), 2);
}

#[test]
fn a_method_that_is_not_zero_stable_is_analysed_but_not_run() {
    let text = "inputs = [{ at = 0 }, { at = -1 }]\nc = [0]\nA = [[0]]\nU = [[1, 0]]\nB = [[0], [0]]\nV = [[2, -1], [1, 0]]";
    let method = Method::from_toml(text).unwrap();
    assert!(!method.stability().unwrap().zero_stable);
    assert_mentions(
        &refusal(scalar("-y", 1.0, 1.0, "").method(&method).unwrap(), ""),
        &["not zero-stable", "zero_stable = false"],
    );
}
