//! The expression language, through the public interface.

use stiffsweep::{Error, Study};

use crate::common::*;

/// The value of `expression` at x = 2, once folded as a constant and once computed at run time.
#[track_caller]
fn check(expression: &str, expected: f64) {
    for x in ["parameters = { x = 2 }", "expressions = { x = '2*y' }"] {
        let study = scalar("0", 1.0, 0.0, &format!("{x}\nmeasures = {{ m = 'final({expression})' }}"));
        let found = solve(&study, "backend=cpu audit=false").results.measures()[0];
        assert!(
            (found - expected).abs() <= 1e-15 * expected.abs(),
            "{expression} is {found}, not {expected}"
        );
    }
}

#[test]
fn operators_bind_as_in_mathematics() {
    check("-x^2", -4.0);
    check("x^3^x", 512.0);
    check("x**-1", 0.5);
    check("2^-x*3", 0.75);
    check("1/x", 0.5);
    check("8/x/2 - 1 - x", -1.0);
    check("3 - -x", 5.0);
    check("not x > 3 and x < 1 or x == 2", 1.0);
    check("10*(x >= 2) + (x != 2) + (x <= 1)", 10.0);
    check("3 − x × 1D−1", 2.8);
}

#[test]
fn functions_have_their_usual_values() {
    check("mod(-7, x + 1)", 2.0);
    check("floor(-x/4) + sign(-x) + abs(-x)", 0.0);
    check("min(x, 3, 1) + max(x, 1)", 3.0);
    check("pow(-x, 3) + (-x)^-2", -7.75);
    check("log10(50*x) + log(exp(x)) + log1p(expm1(x))", 6.0);
    check("4*atan(x/2)", std::f64::consts::PI);
    check("if(x > 1, 5, log(-x))", 5.0);
    check("6*asin(1/x) + 3*acos(1/x) - 4*atan2(-x, -x)", 5.0 * std::f64::consts::PI);
    check("asinh(0.375*x) + acosh(2.5/x) + atanh(0.3*x)", 8f64.ln());
    check("log2(4*x) + cbrt(-4*x) + ceil(x/8) + round(-1.25*x) + round(0.24999999999999997*x)", -1.0);
    check("clip(x, 0, 1) + heaviside(x - 2) + heaviside(x - 2, 4) + piecewise(x < 1, 9, x < 3, 2, 9)", 7.5);
    // From SciPy.
    check("erf(1/x)", 0.5204998778130465);
    check("erfc(x + 1)", 2.2090496998585445e-5);
    check("gamma(x + 0.5)", 1.329340388179137);
    check("exp(lgamma(-x - 0.5))", (-0.05624371649767401f64).exp());
    check("exprel(x) + exprel(x - 2)", 4.194528049465325);
}

#[test]
fn any_identifier_is_a_name() {
    if !has_gpu() {
        return;
    }
    let text = "parameters = { lambda = 1, in = 2, var = 3, e = 4, 'μ' = 5, exp = 6 }\nstates = { fn = 'e', status = 0 }\n\
                expressions = { late = 'early*μ', early = 'lambda + in' }\nequations = { fn = 'late + var', status = 'exp*exp(0)' }\ntime = { end = 1 }";
    let out = Workspace::of(text).expect(0, "run study.toml --backend gpu --out -").out;
    assert!(out.starts_with("member,t,fn,status_,status\n"));
    assert_close(&[csv_reals(&out, "fn")[0], csv_reals(&out, "status_")[0]], &[22.0, 6.0], 1e-12);
}

#[track_caller]
fn fault(equation: &str) -> (String, usize, usize) {
    let text =
        format!("[parameters]\nrate = 1\n[states]\ny = 1\n[time]\nend = 1\n[equations]\ny = {equation}\n");
    match Study::from_toml(&text).and_then(|study| study.compile()) {
        Err(Error::Input { message, place: Some(place), .. }) => (message, place.line, place.column),
        _ => panic!("{equation} should be refused, with a place"),
    }
}

#[test]
fn errors_point_at_the_line_and_column() {
    let cases = [
        ("\"-rat*y\"", "did you mean `rate`", 8, 7),
        ("'y + sine(y)'", "did you mean `sin`", 8, 10),
        ("\"\\u0079 + 2 y\"", "a product needs `*`", 8, 17),
        ("\"\"\"\n  y +\n  (y\"\"\"", "never closed", 10, 3),
        ("'y % 2'", "mod(a, b)", 8, 8),
        ("'0 < y < 1'", "cannot be chained", 8, 12),
        ("'if(y, 1)'", "takes 3 arg", 8, 6),
        ("'y +'", "ends where a value is expected", 8, 9),
        ("'1e999'", "not a finite number", 8, 6),
        ("-rate*y", "needs quotes", 8, 5),
    ];
    for (equation, cause, line, column) in cases {
        let (message, found_line, found_column) = fault(equation);
        assert_mentions(&message, &[cause]);
        assert_eq!((found_line, found_column), (line, column), "{equation}");
    }
}

#[test]
fn faults_in_the_definition_are_named() {
    let refused = |more: &str| refusal(&scalar("-y", 1.0, 1.0, more), "");
    assert_mentions(&refused("expressions = { a = 'b + 1', b = 'a' }"), &["a -> b -> a"]);
    assert_mentions(&refused("parameters = { y = 1 }"), &["`y` is already a parameter"]);
    assert_mentions(&refused("parameters = { t = 1 }"), &["reserved"]);
    assert_mentions(&refused("parameters = { 'a b' = 1 }"), &["not a name"]);
    assert_mentions(&refused("solver = { rtoll = 1 }"), &["did you mean `rtol`"]);
    assert_mentions(&refused("solver = { atol = { z = 1 } }"), &["`z` is not a state"]);
    assert_mentions(&refused("solver = { step = 0.1, max_step = 1 }"), &["adaptive"]);
    assert_mentions(&refused("sweep = { samples = 10 }"), &["[vary] has none"]);
    assert_mentions(&refused("vary = { y = 'normal(0, -1)' }"), &["sd > 0"]);
    assert_mentions(&refusal(&scalar("-y", 1.0, 1.0, ""), "save=values(2)"), &["outside the span"]);
    assert_mentions(&Study::from_toml("[equation]").unwrap_err().to_string(), &["did you mean `equations`"]);
    let two =
        Study::from_toml("states = { a = 1, b = 1 }\nequations = { a = 1 }\ntime = { end = 1 }").unwrap();
    assert_mentions(&refusal(&two, ""), &["`b` has no equation"]);
}
