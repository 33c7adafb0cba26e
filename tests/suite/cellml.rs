//! CellML files that are written here, against closed forms.

use stiffsweep::Study;

use crate::common::*;

fn model(body: &str) -> String {
    format!(
        "<model name='m' xmlns='http://www.cellml.org/cellml/2.0#' xmlns:xlink='http://www.w3.org/1999/xlink'>\n{body}\n</model>"
    )
}

/// The component `c`. Each of `variables` is a name, perhaps with `=` and its initial value.
fn component(variables: &str, equations: &[[&str; 2]]) -> String {
    let variable = |text: &str| {
        let (name, value) = text
            .split_once('=')
            .map_or((text, String::new()), |(name, value)| (name, format!("initial_value='{value}'")));
        format!("<variable name='{name}' units='second' {value}/>")
    };
    let equation = |[left, right]: &[&str; 2]| format!("\n<apply><eq/>{}{}</apply>", math(left), math(right));
    format!(
        "<component name='c'>{}<math xmlns='http://www.w3.org/1998/Math/MathML'>{}</math></component>",
        String::from_iter(variables.split_whitespace().map(variable)),
        String::from_iter(equations.iter().map(equation))
    )
}

/// From prefix notation, such as `(plus x' 1)`, where `x'` is a derivative by `t`.
fn math(text: &str) -> String {
    let word = |word: &str| match word {
        ")" => "</apply>".to_owned(),
        _ if let Some(operator) = word.strip_prefix('(') => format!("<apply><{operator}/>"),
        _ if let Some(name) = word.strip_suffix('\'') => {
            format!("<apply><diff/><bvar><ci>t</ci></bvar><ci>{name}</ci></apply>")
        }
        _ if word.parse::<f64>().is_ok() => format!("<cn>{word}</cn>"),
        _ => format!("<ci>{word}</ci>"),
    };
    text.replace(')', " )").split_whitespace().map(word).collect()
}

fn at_one(variables: &str, equations: &[[&str; 2]], options: &str) -> Vec<f64> {
    states(
        &Study::from_cellml(&model(&component(variables, equations))).unwrap(),
        &format!("end=1 rtol=1e-9 {options}"),
    )
}

#[track_caller]
fn assert_refused(body: &str, parts: &[&str]) {
    let outcome = Study::from_cellml(&model(body)).and_then(|study| try_solve(&study, "end=1"));
    assert_mentions(&outcome.expect_err(body).to_string(), parts);
}

on_both! {
    fn imports_bring_their_families_and_units_are_converted(backend) {
        let study = Study::load(in_repository("tests/inputs/tank.cellml")).unwrap();
        let ensemble = with(&study, "end=0.5").compile().unwrap();
        assert_eq!(ensemble.state_names(), ["upper_volume", "lower_volume"]);
        // In litres after half an hour, which is 1.5 times a tank's wait.
        let decay = (-1.5f64).exp();
        assert_close(&states(&study, &format!("end=0.5 rtol=1e-9 backend={backend}")), &[1.0 + decay, 1.0 + 0.5 * decay], 1e-8);
    }

    fn implicit_equations_and_loops_become_constraints(backend) {
        let equations = [["(times 2 x')", "(minus a)"], ["a", "(minus (times 4 x) b)"], ["b", "(times 3 (divide (plus a b) 6))"]];
        let found = at_one("t x=1 a b", &equations, &format!("backend={backend} columns=c_x,c_x_rate"));
        assert_close(&found, &[(-1f64).exp(), -(-1f64).exp()], 1e-7);
    }
}

#[test]
fn an_equation_may_have_its_unknown_on_either_side_and_use_rates() {
    let equations = [
        ["k", "(times 2 rate)"],
        ["(minus (times k x))", "x'"],
        ["y'", "(times t x')"],
        ["(times 2 one)", "k"],
    ];
    assert_close(
        &at_one("t x=one y=0 k one=1 rate", &equations, "columns=c_x,c_y"),
        &[(-2f64).exp(), 1.5 * (-2f64).exp() - 0.5],
        1e-7,
    );
}

#[test]
fn an_initial_value_is_the_guess_of_an_implicit_equation() {
    for (guess, root) in [("1", 2.0), ("-1", -2.0)] {
        assert_close(
            &at_one(&format!("t x=0 z={guess}"), &[["x'", "z"], ["(times z z)", "4"]], ""),
            &[root; 2],
            1e-9,
        );
    }
}

#[test]
fn a_model_without_states_gives_all_its_values() {
    assert_close(&at_one("a=3 b unused", &[["b", "(power a 2)"]], ""), &[3.0, 9.0], 0.0);
}

#[test]
fn a_study_may_set_drive_or_clamp_any_variable() {
    let workspace = Workspace::new();
    let equations = [["x'", "(times rate w)"], ["w'", "0"], ["rate", "(times 2 k)"]];
    workspace.write("m.cellml", model(&component("t x=0 w=1 k=1 rate", &equations)));
    for (tables, exact) in [
        ("", 2.0),
        ("parameters.c_k = 3", 6.0),
        ("parameters.c_rate = 5", 5.0),
        ("states.c_w = 2", 4.0),
        ("expressions.c_k = 't'", 1.0),
        ("expressions.c_w = 't^3'", 0.5),
        ("inputs.c_rate = { time = [0, 1], value = [0, 8] }", 4.0),
        ("events = [{ at = 0.5, set.c_k = 0 }]", 1.0),
        ("equations.c_k = 2", 4.0),
    ] {
        workspace.write("study.toml", format!("model.cellml = 'm.cellml'\ntime.end = 1\n{tables}"));
        assert_close(&csv_reals(&workspace.expect(0, "run study.toml --out -").out, "c_x"), &[exact], 1e-6);
    }
}

#[test]
fn a_model_that_is_written_out_gives_the_same_numbers() {
    let (workspace, path) =
        (Workspace::new(), in_repository("tests/inputs/tank.cellml").display().to_string());
    workspace.expect(0, &format!("init study.toml --from '{path}'"));
    assert_mentions(
        &workspace.read("study.toml"),
        &["t in hour", "valve_wait = 20", "lower_valve_wait = 20", "# minute"],
    );
    let flags = "--end 1 --vary '*_wait=fold(2)' --samples 4 --out -";
    assert_eq!(
        workspace.expect(0, &format!("run study.toml {flags}")).out,
        workspace.expect(0, &format!("run '{path}' {flags}")).out
    );
}

#[test]
fn what_cannot_be_done_is_refused_by_name_and_line() {
    assert_refused(&component("x", &[["x", "1"], ["x", "2"]]), &["model:4:", "overdefined"]);
    assert_refused(&component("x=1 k=2", &[["x", "(times 2 k)"]]), &["model:3:", "overdefined"]);
    assert_refused(&component("t x=1", &[["x'", "1"], ["x", "t"]]), &["model:4:", "higher index"]);
    assert_refused(
        &component("z=1 a=2", &[["(times z z)", "(times a a)"]]),
        &["model:3:", "several variables"],
    );
    assert_refused(&component("t x", &[["x'", "1"]]), &["model:2:", "nothing sets the value of `c_x`"]);
    assert_refused(&component("t x=1", &[["x'", "y"]]), &["model:3:", "no variable \"y\""]);
    assert_refused(&component("t x=1", &[["x'", "(int x)"]]), &["model:3:", "<int>"]);
    assert_refused(&component("x=1 x=2", &[]), &["a second <variable>"]);
    assert_refused(&component("x\"]=1", &[]), &["other characters"]);
    let decay = component("t s x=1 y=1", &[["x'", "x"], ["y'", "x"]]);
    assert_refused(
        &decay.replacen("<ci>t</ci>", "<ci>s</ci>", 1),
        &["model:4:", "second variable of integration"],
    );
    assert_refused(
        &decay.replacen("</bvar>", "<degree><cn>2</cn></degree></bvar>", 1),
        &["model:3:", "higher degree"],
    );
    for tag in ["reset", "reaction"] {
        assert_refused(&decay.replace("</component>", &format!("<{tag}/></component>")), &["model:4:", tag]);
    }
    let with_entity = format!("<!DOCTYPE model [<!ENTITY a 'b'>]>{}", model(""));
    assert_mentions(
        &Study::from_cellml(&with_entity).unwrap_err().to_string(),
        &["entities are not expanded"],
    );
}

#[test]
fn units_that_cannot_be_converted_are_refused() {
    for (units, problem) in [
        ("<units name='u'><unit units='metre'/></units>", "measure different things"),
        ("<units name='u'/>", "measure different things"),
        ("<units name='u'><unit units='second' offset='3'/></units>", "offset"),
        ("<units name='u'><unit units='second' multiplier='0'/></units>", "finite, nonzero"),
        ("<units name='u'><unit units='second' prefix='huge'/></units>", "\"huge\""),
        ("<units name='u'><unit units='u'/></units>", "defined by themselves"),
        ("", "\"u\" are not defined"),
    ] {
        let rest = "<component name='d'><variable name='y' units='u'/></component>\
                    <connection component_1='c' component_2='d'><map_variables variable_1='x' variable_2='y'/></connection>";
        assert_refused(&format!("{units}{}{rest}", component("x=1", &[])), &[problem]);
    }
}

#[test]
fn imports_stay_local_and_finite() {
    let importing = |href: &str| {
        model(&format!("<import xlink:href='{href}'><component name='c' component_ref='c'/></import>"))
    };
    let workspace = Workspace::new();
    workspace.write("b.cellml", importing("a.cellml"));
    workspace.write("no c.cellml", model(""));
    for (href, problem) in [
        ("https://models.invalid/b.cellml", "nothing is fetched"),
        ("%2F/models.invalid/b.cellml", "nothing is fetched"),
        ("b.cellml", "form a loop"),
        ("gone.cellml", "cannot import"),
        (".", "not a plain file"),
        ("no%20c.cellml", "has no component \"c\""),
    ] {
        workspace.write("a.cellml", importing(href));
        assert_mentions(&workspace.expect(1, "run a.cellml --end 1").messages, &[".cellml:2:", problem]);
    }
    // Each file takes two copies of the next.
    for depth in 0..30 {
        let copies = "<component name='c' component_ref='c'/><component name='d' component_ref='c'/>";
        let family = "<encapsulation><component_ref component='c'><component_ref component='d'/></component_ref></encapsulation>";
        workspace.write(
            &format!("{depth}.cellml"),
            model(&format!("<import xlink:href='{}.cellml'>{copies}</import>{family}", depth + 1)),
        );
    }
    workspace.write("30.cellml", model(&component("x=1", &[])));
    assert_mentions(&workspace.expect(1, "run 0.cellml --end 1").messages, &["past the limit"]);
}
