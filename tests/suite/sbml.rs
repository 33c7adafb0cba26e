//! SBML's own meaning, on small models with closed forms.

use std::f64::consts::{E, FRAC_PI_2, FRAC_PI_4, LN_2};

use stiffsweep::{Error, Study};

use crate::common::*;

/// MathML from prefix notation, such as `(times k S)`. `@time` is a symbol of SBML's, and `#pi` an empty element.
fn mathml(prefix: &str) -> String {
    let (mut xml, mut open, mut is_head) = (String::new(), Vec::new(), false);
    for word in prefix.replace('(', "( ").replace(')', " )").split_whitespace() {
        let is_container =
            ["piecewise", "piece", "otherwise", "degree", "logbase", "lambda", "bvar"].contains(&word);
        if is_head {
            open.push(if is_container { word.to_owned() } else { "apply".to_owned() });
            xml += &format!("<{}>", open[open.len() - 1]);
        }
        xml += &match word {
            _ if word == "(" || is_container => String::new(),
            ")" => format!("</{}>", open.pop().unwrap()),
            _ if word.starts_with('@') => {
                format!("<csymbol definitionURL='http://www.sbml.org/sbml/symbols/{}'/>", &word[1..])
            }
            _ if word.starts_with('#') => format!("<{}/>", &word[1..]),
            _ if is_head && !word.starts_with('$') => format!("<{word}/>"),
            _ if word.parse::<f64>().is_ok() => format!("<cn>{word}</cn>"),
            _ => format!("<ci>{}</ci>", word.trim_start_matches('$')),
        };
        is_head = word == "(";
    }
    format!("<math xmlns='http://www.w3.org/1998/Math/MathML'>{xml}</math>")
}

/// A Level 3 file, in whose `lists` braces hold prefix notation, and `[X ...]` is `<listOfX>`.
fn sbml(lists: &str) -> String {
    let (mut xml, mut open) = (String::new(), Vec::new());
    for (i, part) in lists.split(['{', '}']).enumerate() {
        for piece in part.split_inclusive(']').filter(|_| i % 2 == 0) {
            for (j, text) in piece.trim_end_matches(']').split('[').enumerate() {
                let (name, rest) = text.split_once(' ').filter(|_| j > 0).unwrap_or(("", text));
                open.extend((j > 0).then_some(name));
                xml += &if j > 0 { format!("<listOf{name}>{rest}") } else { rest.to_owned() };
            }
            xml.extend(piece.ends_with(']').then(|| format!("</listOf{}>", open.pop().unwrap())));
        }
        xml.extend((i % 2 == 1).then(|| mathml(part)));
    }
    format!(
        "<sbml xmlns='http://www.sbml.org/sbml/level3/version2/core' level='3' version='2'>\n<model>\n{xml}\n</model></sbml>"
    )
}

/// The values of `outputs` at `times`. The study that `init --from` writes must give the same bits.
#[track_caller]
fn run(model: &str, outputs: &[&str], times: &str, backend: &str) -> Vec<f64> {
    let written: String =
        outputs.iter().enumerate().map(|(i, output)| format!("o{i} = '{output}'\n")).collect();
    let workspace = Workspace::of(&format!("model.sbml = 'model.xml'\n[outputs]\n{written}"));
    workspace.write("model.xml", model);
    let options = format!("end=4 save=values({times}) rtol=1e-9 backend={backend}");
    let found = states(&Study::load(workspace.path("study.toml")).unwrap(), &format!("{options} columns=o*"));
    let direct = Study::load(workspace.path("model.xml")).unwrap();
    let written = Study::from_toml(&Study::sbml_to_toml(workspace.path("model.xml")).unwrap()).unwrap();
    let [direct, written] =
        [direct, written].map(|study| bits(&states(&study, &options.replace("=gpu", "=cpu"))));
    assert_eq!(direct, written);
    found
}

const DECAY: &str = "[Compartments <compartment id='V' size='2' constant='true'/>]
    [Species <species id='S' compartment='V' initialAmount='6'/> <species id='P' compartment='V' initialConcentration='1' hasOnlySubstanceUnits='true'/>]
    [Parameters <parameter id='k' value='9' constant='true'/>]
    [Reactions <reaction id='R'>[Reactants <speciesReference species='S' stoichiometry='1'/>] [Products <speciesReference id='n' species='P' stoichiometry='3'/>]
    <kineticLaw>{(times k S V)} [LocalParameters <localParameter id='k' value='1'/>]</kineticLaw></reaction>]";

fn counters(events: &str) -> String {
    sbml(&format!(
        "[Parameters <parameter id='x' value='0'/> <parameter id='y' value='0'/>] [Rules <rateRule variable='x'>{{1}}</rateRule>] [Events {events}]"
    ))
}

fn event(attributes: [&str; 2], trigger: &str, more: &str, value: &str) -> String {
    let [own, of_trigger] = attributes;
    format!(
        "<event {own}><trigger {of_trigger}>{{{trigger}}}</trigger>{more}[EventAssignments <eventAssignment variable='y'>{{{value}}}</eventAssignment>]</event>"
    )
}

on_both! {
    fn amounts_concentrations_and_local_parameters(backend) {
        let outputs = ["S", "amount(S)", "P", "concentration(P)", "R", "n", "R_k", "k"];
        let (left, made) = (6.0 / E, 2.0 + 18.0 * (1.0 - 1.0 / E));
        assert_close(&run(&sbml(DECAY), &outputs, "1", backend), &[left / 2.0, left, made, made / 2.0, left, 3.0, 1.0, 9.0], 1e-7);
    }

    // V = 2 + t until an event doubles it at t = 2. A's amount decays, and B's is constant.
    fn a_compartment_that_changes_keeps_amounts(backend) {
        let model = sbml(
            "[Compartments <compartment id='V' size='2'/>] [Parameters <parameter id='f' value='2' constant='true'/> <parameter id='r'/>]
             [Species <species id='A' compartment='V' initialConcentration='1' conversionFactor='f'/> <species id='B' compartment='V' initialConcentration='4' boundaryCondition='true'/>]
             [Rules <rateRule variable='V'>{1}</rateRule> <assignmentRule variable='r'>{(@rateOf A)}</assignmentRule>]
             [Reactions <reaction id='R'>[Reactants <speciesReference species='A' stoichiometry='0.5'/> <speciesReference species='B' stoichiometry='1'/>]<kineticLaw>{(times A V)}</kineticLaw></reaction>]
             [Events <event><trigger>{(geq @time 2)}</trigger>[EventAssignments <eventAssignment variable='V'>{(times 2 V)}</eventAssignment>]</event>]",
        );
        let a = 2.0 / E.powi(3) / 9.0;
        assert_close(&run(&model, &["V", "A", "B", "r"], "3", backend), &[9.0, a, 8.0 / 9.0, -a - a / 9.0], 1e-7);
    }

    fn events_take_their_values_and_their_turns_as_sbml_says(backend) {
        let (delay, add_x, plain) = ("<delay>{2}</delay>", "(plus y x)", ["", ""]);
        let ranked = |rank: u32| format!("<priority>{{{rank}}}</priority>");
        let late = ["useValuesFromTriggerTime='false'", ""];
        let cases = [
            (event(plain, "(geq @time 1)", "", add_x), [0.0, 1.0, 1.0]),
            (event(plain, "(gt @time 1)", "", add_x), [0.0, 0.0, 1.0]),
            (event(plain, "(gt @time 0)", "", "5"), [0.0, 5.0, 5.0]),
            (event(plain, "(geq @time 0)", "", "5") + &event(["", "initialValue='false'"], "(lt x 9)", "", "(plus y 7)"), [7.0; 3]),
            (event(plain, "(gt x 1.5)", delay, add_x) + &event(late, "(gt x 1.75)", delay, add_x), [0.0, 0.0, 5.25]),
            (event(["", "persistent='false'"], "(lt 1 x 2)", delay, "5") + &event(late, "(lt 1 x 2)", delay, "(plus y 7)"), [0.0, 0.0, 7.0]),
            (event(late, "(eq @time 1)", &ranked(1), "(times y 2)") + &event(late, "(eq @time 1)", &ranked(2), "3"), [0.0, 6.0, 6.0]),
        ];
        for (events, exact) in cases {
            assert_close(&run(&counters(&events), &["y"], "0,1,4", backend), &exact, 1e-9);
        }
    }

    fn an_algebraic_rule_finds_its_variable_and_the_first_values_that_need_it(backend) {
        let model = sbml(
            "[Compartments <compartment id='V' size='9'/>] [Species <species id='S' compartment='V' initialConcentration='3'/>] [Parameters <parameter id='x' value='2'/>]
             [Rules <algebraicRule>{(minus V x)}</algebraicRule> <rateRule variable='x'>{1}</rateRule>]",
        );
        assert_close(&run(&model, &["V", "S"], "0,4", backend), &[2.0, 3.0, 6.0, 1.0], 1e-9);
    }
}

#[test]
fn all_of_mathml() {
    let cases = [
        ("(plus (plus) (times) (minus 3) (minus 1 (minus 2 7)) (divide 8 (times 2 2)))", 6.0),
        (
            "(plus (power -2 2) (minus (power 2 2)) (power (power 2 3) 2) (root 9) (root (degree 3) -8) (root (degree 4) 16))",
            67.0,
        ),
        (
            "(plus (log 100) (log (logbase 3) 81) (ln #exponentiale) (factorial 4) (ceiling 0.5) (floor -0.5) (abs -1))",
            32.0,
        ),
        ("(plus (quotient -7 2) (times 10 (rem -7 2)) (min 3) (max 1 5 2))", -5.0),
        (
            "(plus (xor #true 2 #true) (implies #false #false) (and) (or) (not 0) (lt 1 2 2) (geq 2 2 1) (neq 1 2))",
            6.0,
        ),
        (
            "(plus (sec 0) (csc (divide #pi 2)) (cot (divide #pi 4)) (sech 0) (times (coth 1) (tanh 1)) (times (csch 1) (sinh 1)))",
            6.0,
        ),
        (
            "(plus (arcsec 1) (arccsc 1) (arccot 1) (arcsech 0.8) (arccsch (divide 4 3)) (arccoth (divide 5 3)))",
            FRAC_PI_2 + FRAC_PI_4 + 3.0 * LN_2,
        ),
        ("(piecewise (piece 1 #false) (piece 2 (lt 0 #infinity)) (otherwise 3))", 2.0),
        ("(piecewise (piece 1 #false))", f64::NAN),
        ("(divide @avogadro 1e23)", 6.02214179),
        ("($exp 3 4)", 7.0),
    ];
    for (math, exact) in cases {
        let model = sbml(&format!(
            "[FunctionDefinitions <functionDefinition id='exp'>{{(lambda (bvar t) (bvar pi) (plus t (times pi (exp 0))))}}</functionDefinition>]
             [Parameters <parameter id='p'/>] [Rules <assignmentRule variable='p'>{{{math}}}</assignmentRule>]"
        ));
        assert_close(&run(&model, &["p"], "0", "cpu"), &[exact], 1e-14);
    }
    let numbers =
        "<apply><plus/><cn type='e-notation'>1.5<sep/>2</cn><cn type='rational'>1<sep/>4</cn></apply>";
    assert_close(&run(&counters("").replace("<cn>1</cn>", numbers), &["x"], "4", "cpu"), &[601.0], 1e-14);
}

#[test]
fn initial_assignments_follow_what_is_varied() {
    let assignments = "[InitialAssignments <initialAssignment symbol='S'>{(times 2 k)}</initialAssignment> <initialAssignment symbol='n'>{(plus R @time)}</initialAssignment>]";
    let mut study = Study::from_sbml(&sbml(&format!("{DECAY}{assignments}"))).unwrap();
    // P gains n times the amount of S, and both of those are 2 S(0).
    assert_close(&states(study.vary("k", "values(1, 2)").unwrap(), "end=40 columns=P"), &[18.0, 66.0], 1e-6);
    assert_close(
        &states(study.set("k", 0).unwrap().vary("S", "values(3)").unwrap(), "end=40 columns=P"),
        &[38.0],
        1e-6,
    );
}

#[test]
fn ids_may_be_our_names_and_names_stay_comments() {
    let model = sbml(
        "[Parameters <parameter id='t' value='2' name='a&#10;[x]&#13;=cmd()&#x202e;' units='&#10;z=1'/> <parameter id='pi' value='3'/> <parameter id='t_' value='5'/> <parameter id='not' value='7'/>]
         [Rules <rateRule variable='t'>{(plus pi t_ not (times 0 #pi @time))}</rateRule>]"
            .replace("[x]", "&#91;x&#93;")
            .as_str(),
    );
    assert_close(
        &run(&model, &["t", "pi", "t_", "not", "time"], "1", "cpu"),
        &[17.0, 3.0, 5.0, 7.0, 1.0],
        1e-12,
    );
    assert_close(
        &states(Study::from_sbml(&model).unwrap().set("pi", 0).unwrap().set("t", 1).unwrap(), "end=1"),
        &[13.0],
        1e-12,
    );
}

#[test]
fn a_studys_tables_add_to_the_model_or_override_it() {
    let workspace = Workspace::of(
        "model.sbml = 'm.xml'\nparameters = { R_k = 2, V = 2, S = 1 }\ntime.end = 1\nmeasures.left = 'final(amount(S))'\nevents = [{ at = 1, set.P = 0 }]",
    );
    workspace.write("m.xml", sbml(&DECAY.replace("size='2'", "")));
    let out = workspace.expect(0, "run study.toml --out - --measures m.csv --shard 1/1").out;
    assert_close(
        &[csv_reals(&out, "P")[0], csv_reals(&workspace.read("m.csv"), "left")[0]],
        &[0.0, 2.0 / E / E],
        1e-6,
    );
    assert_mentions(&workspace.expect(1, "run study.toml --report m.xml").messages, &["m.xml"]);
    std::fs::remove_file(workspace.path("m.xml")).unwrap();
    assert_eq!(workspace.expect(0, "merge m.csv --out -").out, out);
}

#[test]
fn fold_varies_each_match_about_its_own_value() {
    let mut study = scalar("-y", 1.0, 0.0, "parameters = { k1 = 8, k2 = -1, k3 = 0 }");
    let results = solve(study.vary("k*", "fold(2)").unwrap(), "samples=1024 design=lhs backend=cpu").results;
    for (k, value) in [8.0, -1.0].into_iter().enumerate() {
        let mut logs: Vec<f64> =
            results.varied().iter().skip(k).step_by(2).map(|x| (x / value).log2()).collect();
        logs.sort_by(f64::total_cmp);
        assert_within(&[logs[0], logs[256], logs[512], logs[1023]], &[-1.0, -0.5, 0.0, 1.0], 2e-3);
    }
    assert_mentions(&refusal(study.vary("k3", "fold(2)").unwrap(), ""), &["not 0"]);
}

#[test]
fn what_is_not_supported_is_refused_by_name_and_line() {
    let decay = sbml(DECAY);
    let deep = format!("{}<ci>S</ci>{}", "<apply><minus/>".repeat(100_000), "</apply>".repeat(100_000));
    let doubling =
        format!("{}<ci>S</ci>{}", "<apply><quotient/>".repeat(90), "<cn>2</cn></apply>".repeat(90));
    let delay = "<apply><csymbol definitionURL='http://www.sbml.org/sbml/symbols/delay'/><ci>S</ci><cn>1</cn></apply>";
    let cases = [
        ("<ci>S</ci>", delay, "delay()", 7),
        ("id='R'", "id='R' fast='true'", "`R` is fast", 6),
        ("level='3'", "level='1'", "Level 1", 1),
        ("kineticLaw>", "annotation>", "`R` has no rate law", 6),
        ("species='S' stoichiometry='1'", "species='S'", "nothing sets this stoichiometry", 6),
        ("<ci>S</ci>", "<ci>S\" + 1</ci>", "no value with the id", 7),
        ("listOfReactants", "listOfReactant", "holds no <listOfReactant>", 6),
        ("initialAmount", "initialConcentration='1' initialAmount", "not both", 4),
        ("<times/>", "<int/>", "<int>", 7),
        ("id='P'", "id='S'", "`S` is used twice", 4),
        ("</reaction>", "</reactoin>", "malformed", 7),
        ("<sbml", "<!DOCTYPE s [<!ENTITY x SYSTEM 'secret.txt'>]><sbml", "entities are not expanded", 1),
        ("<ci>S</ci>", &deep, "limit of 400", 7),
        ("<ci>S</ci>", &doubling, "limit of 1000000 characters", 7),
    ];
    for (old, new, cause, line) in cases {
        let Err(Error::Input { message, place: Some(place), .. }) =
            Study::from_sbml(&decay.replace(old, new))
        else {
            panic!("{cause}")
        };
        assert_mentions(&message, &[cause]);
        assert_eq!(place.line, line, "{message}");
    }
}

#[test]
fn a_package_is_judged_by_what_the_model_uses() {
    let declaring = |name: &str, required: &str| {
        let uri = format!("http://www.sbml.org/sbml/level3/version1/{name}/version1");
        sbml(DECAY).replace("level=", &format!("xmlns:p='{uri}' p:required='{required}' level="))
    };
    let using = |model: String| model.replace("<reaction id='R'", "<reaction id='R' p:bound='k'");
    for model in
        [declaring("comp", "true"), using(declaring("fbc", "false")), using(declaring("layout", "false"))]
    {
        assert_close(&run(&model, &["S"], "1", "cpu"), &[3.0 / E], 1e-7);
    }
    let without_kinetics = using(declaring("fbc", "false")).replace("kineticLaw>", "annotation>");
    for (model, name) in [(using(declaring("comp", "true")), "`comp`"), (without_kinetics, "`fbc`")] {
        let Err(Error::Input { message, place: Some(place), .. }) = Study::from_sbml(&model) else {
            panic!("{name}")
        };
        assert!(message.contains(name) && place.line == 6, "{message}");
    }
}

#[test]
fn a_value_that_the_file_lacks_can_be_set() {
    let mut study = Study::from_sbml(&sbml(&DECAY.replace("size='2'", ""))).unwrap();
    assert_mentions(&refusal(&study, "end=1"), &["nothing sets the value of `V`", "--set V=", ":3:"]);
    assert_close(&states(study.set("V", 2).unwrap(), "end=1 columns=S"), &[3.0 / E], 1e-5);
}

#[test]
fn a_concentration_can_be_set_where_constants_give_its_compartment() {
    let rule = "[Rules <assignmentRule variable='V'>{(divide k 3)}</assignmentRule>]";
    let mut study =
        Study::from_sbml(&sbml(&format!("{}{rule}", DECAY.replace("size='2' constant='true'", "")))).unwrap();
    assert_close(&states(&study, "end=1 columns=S"), &[2.0 / E], 1e-5);
    assert_close(&states(study.clone().set("S_amount", 9).unwrap(), "end=1 columns=S"), &[3.0 / E], 1e-5);
    study.set("S", 5).unwrap().vary("k", "values(3, 6)").unwrap();
    assert_close(&states(&study, "end=1 columns=S"), &[5.0 / E; 2], 1e-5);
    assert_close(&states(&study, "end=1 columns=S_amount"), &[5.0 / E, 10.0 / E], 1e-5);
}

on_both! {
    // The rate constant is 1 until t = 1, and 3 from then on.
    fn a_study_may_drive_a_parameter(backend) {
        for driver in [
            "expressions.R_k = 'if(t > 1, 3, 1)'",
            "events = [{ at = 1, set.R_k = 3 }]",
            "inputs.R_k = { time = [0, 1], value = [1, 3], interpolation = 'hold' }",
        ] {
            let workspace = Workspace::of(&format!("model.sbml = 'm.xml'\ntime.end = 2\n{driver}"));
            workspace.write("m.xml", sbml(DECAY));
            let study = Study::load(workspace.path("study.toml")).unwrap();
            assert_close(&states(&study, &format!("columns=S backend={backend}")), &[3.0 / E.powi(4)], 1e-5);
        }
    }
}

#[test]
fn equal_priorities_are_drawn_fairly() {
    let tick = "(geq (minus x (floor x)) 0.5)";
    let [up, down] = ["1", "0"].map(|value| event(["", ""], tick, "<priority>{1}</priority>", value));
    let study = Study::from_sbml(&counters(&(up + &down))).unwrap();
    let winners = states(&study, "end=1000 save=linspace(1,1000,1000) columns=y backend=cpu");
    let changes = winners.windows(2).filter(|pair| pair[0] != pair[1]).count();
    assert!((450.0..550.0).contains(&winners.iter().sum::<f64>()) && (450..550).contains(&changes));
}
