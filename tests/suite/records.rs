//! Doses and observations that differ between subjects, against superposition of the closed form.

use std::fmt::Write;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use stiffsweep::{Language, Study, Table};

use crate::common::*;

const KA: f64 = 2.5;
const MODEL: &str = "parameters = { ka = 2.5, k = 0.2, V = 10 }\nstates = { depot = 0, central = 0 }
    equations = { depot = '-ka*depot', central = 'ka*depot - k*central' }\noutputs = { conc = 'central/V' }\n";
const HEADER: &str = "ID,TIME,EVID,AMT,CMT,RATE,II,ADDL,DV\n";

#[derive(Clone, Copy)]
struct Dose {
    time: f64,
    amount: f64,
    is_oral: bool,
    rate: f64,
    /// Its row among the subject's.
    place: usize,
}

impl Dose {
    /// What is in `central` after a while.
    fn left(self, k: f64, since: f64) -> f64 {
        let duration = since.min(self.amount / self.rate);
        match self {
            Self { is_oral: true, .. } => {
                self.amount * KA / (KA - k) * ((-k * since).exp() - (-KA * since).exp())
            }
            Self { rate: 0.0, .. } => self.amount * (-k * since).exp(),
            _ => self.rate / k * -(-k * duration).exp_m1() * (-k * (since - duration)).exp(),
        }
    }
}

#[derive(Default)]
struct Subject {
    doses: Vec<Dose>,
    /// Each with its row.
    visits: Vec<(f64, usize)>,
}

impl Subject {
    fn central(&self, k: f64, visit: (f64, usize)) -> f64 {
        let given = self.doses.iter().filter(|dose| (dose.time, dose.place) < visit);
        given.map(|dose| dose.left(k, visit.0 - dose.time)).sum()
    }
}

/// Times are on a coarse grid, so that rows, repeats and the ends of infusions often meet.
fn population(n_subjects: usize) -> (Vec<Subject>, String) {
    let (rng, mut text) = (&mut Xoshiro256PlusPlus::seed_from_u64(7), HEADER.to_owned());
    let subject = |id: usize| {
        let (mut subject, mut time) = (Subject::default(), 0.0);
        for place in 0..rng.random_range(1..16) {
            time += f64::from(rng.random_range(0..4)) * 1.5;
            if rng.random_bool(0.6) {
                subject.visits.push((time, place));
                writeln!(text, "{id},{time},0,.,.,.,.,.,1.5").unwrap();
                continue;
            }
            let (amount, route, n_more) =
                (f64::from(rng.random_range(1..9)) * 25.0, rng.random_range(0..3), rng.random_range(0..4));
            let (state, rate) = [("depot", 0.0), ("2", 0.0), ("central", 50.0 / 3.0)][route];
            writeln!(text, "{id},{time},1,{amount},{state},{rate},6,{n_more},.").unwrap();
            let repeat =
                |k: i32| Dose { time: time + 6.0 * f64::from(k), amount, is_oral: route == 0, rate, place };
            subject.doses.extend((0..=n_more).map(repeat));
        }
        subject
    };
    ((0..n_subjects).map(subject).collect(), text)
}

fn workspace(more: &str, records: impl AsRef<[u8]>) -> Workspace {
    let workspace = Workspace::of(&format!("{MODEL}{more}\n[sweep]\nrecords = 'records.csv'\n"));
    workspace.write("records.csv", records);
    workspace
}

fn study(more: &str, records: impl AsRef<[u8]>) -> stiffsweep::Result<Study> {
    let workspace = workspace(more, records);
    Study::from_json(&Study::load(workspace.path("study.toml"))?.to_json()?)
}

fn observations(study: &Study, options: &str) -> Table {
    solve(study, options).results.observations().unwrap()
}

fn check_superposition(subjects: &[Subject], n_draws: usize, table: &Table, tolerance: f64) {
    let [members, k, t, conc] = ["member", "k", "t", "conc"].map(|name| reals(table, name));
    let of_member =
        |member: usize| subjects[member / n_draws].visits.iter().map(move |&visit| (member, visit));
    let visits: Vec<_> = (0..subjects.len() * n_draws).flat_map(of_member).collect();
    assert_eq!(visits.len(), conc.len());
    for (row, (member, visit)) in visits.into_iter().enumerate() {
        let exact = subjects[member / n_draws].central(k[row], visit) / 10.0;
        assert_eq!((members[row], t[row]), (member as f64, visit.0));
        assert!(
            (conc[row] - exact).abs() <= tolerance * (exact + 1e-3),
            "member {member} at {visit:?}: {} is not {exact}",
            conc[row]
        );
    }
}

const DRAWN: &str = "vary.k = 'loguniform(0.05, 0.5)'";

on_both! {
    fn a_thousand_subjects_match_superposition(backend) {
        let (subjects, records) = population(1000);
        let table = observations(&study(DRAWN, records).unwrap(), &format!("backend={backend} samples=100"));
        check_superposition(&subjects, 100, &table, 3e-5);
    }

    fn so_they_do_with_each_stepper_and_beside_saves(backend) {
        let (subjects, records) = population(40);
        let study = study(DRAWN, records).unwrap();
        let f32 = if backend == "gpu" { "precision=f32 rtol=1e-5" } else { "method=radau3" };
        for options in ["method=rodas5p verify=all", "method=mebdf", "method=dop853", f32] {
            let solution = solve(&study, &format!("backend={backend} samples=2 end=90 save=linspace(0,90,31) {options}"));
            check_superposition(&subjects, 2, &solution.results.observations().unwrap(), 5e-4);
            for (member, &k) in solution.results.varied().iter().enumerate() {
                let saved: Vec<f64> = solution.results.trajectory(member)[1..].iter().step_by(3).copied().collect();
                let exact: Vec<f64> = (0..31).map(|i| subjects[member / 2].central(k, (3.0 * f64::from(i), usize::MAX))).collect();
                assert_close(&saved, &exact, 5e-4);
            }
        }
    }

    fn a_few_subjects_may_have_far_more_observations(backend) {
        let (mut subjects, mut records) = population(300);
        for (id, count) in [(0, 40), (150, 3000), (151, 300), (299, 3000)] {
            for k in 0..count {
                let time = 80.0 + f64::from(k) / 128.0;
                subjects[id].visits.push((time, usize::MAX));
                writeln!(records, "{id},{time},0,.,.,.,.,.,.").unwrap();
            }
        }
        let study = study(DRAWN, records).unwrap();
        for verify in ["auto", "all"] {
            let table = observations(&study, &format!("backend={backend} samples=20 method=rodas5p verify={verify}"));
            check_superposition(&subjects, 20, &table, 3e-5);
        }
    }

    fn doses_meet_events_measures_and_constraints(backend) {
        let text = "states = { a = 0, free = 0 }\nequations = { a = 0 }\nconstraints = { free = 'free^2 + free - a' }
            events = [{ when = 'a > 10', stop = true }]\nmeasures = { top = 'peak(free)' }
            [sweep.records]\nID = [1, 1, 1, 1, 1, 1, 1, 1]\nTIME = [0, 0, 0, 0, 0, 1, 2, 3]\nAMT = [0, 2, 0, 4, 0, 0, 6, 0]";
        let solution = solve(&Study::from_toml(text).unwrap(), &format!("backend={backend}"));
        assert_close(&reals(&solution.results.observations().unwrap(), "free"), &[0.0, 1.0, 2.0, 2.0, f64::NAN], 1e-6);
        assert_close(&[solution.results.measures()[0], solution.results.outcomes()[0].time_reached], &[3.0, 2.0], 1e-6);
    }
}

#[test]
fn shards_give_the_same_observations() {
    let (subjects, records) = population(1000);
    let workspace = workspace(DRAWN, records);
    let run = "stiffsweep run study.toml --backend cpu --samples 100";
    let script = format!(
        "{run} --observations whole.csv; for i in 1 2 3; do {run} --shard $i/3 --observations part-$i.npz; done
        rm records.csv; stiffsweep merge part-* --observations merged.csv; cmp whole.csv merged.csv; head -n 1 merged.csv; wc -l < merged.csv"
    );
    let n_lines = 1 + 100 * subjects.iter().map(|subject| subject.visits.len()).sum::<usize>();
    let finished = workspace.shell(&script);
    assert_eq!(
        finished.out,
        format!("member,ID,k,t,DV,depot,central,conc,status\n{n_lines}\n"),
        "{}",
        finished.messages
    );
}

#[test]
fn the_kernel_does_not_grow_with_the_records() {
    let kernel = |n_subjects| {
        with(&study("", population(n_subjects).1).unwrap(), "method=rodas5p end=100")
            .kernel(Language::Wgsl)
            .unwrap()
    };
    let without_digits = |kernel: Vec<u8>| kernel.into_iter().filter(|byte| !byte.is_ascii_digit()).count();
    assert_eq!(without_digits(kernel(30)), without_digits(kernel(3000)));
}

#[test]
fn subjects_find_their_rows_and_their_covariates() {
    let records = "C,id,time,amt,cmt,dv,mdv,V (L),SEX\n.,b,0,100,2,.,1,20,F\nC,b,0,999,2,.,1,20,F\n.,7.0,0,50,2,.,1,5,M\n\
                   .,b,1,.,.,3,1,20,F\n.,7,2,.,.,4,0,.,M\n";
    let workspace = workspace("", records);
    workspace.write("study.toml", workspace.read("study.toml") + "carry = ['SEX']");
    workspace.write("table.csv", "ID,k\n7,0.5\nnobody,1\nb,0.25\n");
    let alone = workspace.expect(0, "run study.toml --observations -").out;
    assert!(alone.starts_with("member,ID,SEX,V,t,DV,depot,central,conc,status\n0,b,F,20.0,1.0,,"), "{alone}");
    assert_close(&csv_reals(&alone, "conc"), &[5.0 * (-0.2f64).exp(), 10.0 * (-0.4f64).exp()], 1e-5);

    assert_mentions(
        &workspace.expect(1, "run study.toml --table table.csv").messages,
        &["`V (L)` has no value"],
    );
    workspace.write("table.csv", "ID,k,V\n7,0.5,1\nnobody,1,1\nb,0.25,2\n");
    let joined = workspace.expect(0, "run study.toml --table table.csv --observations -");
    assert_close(&csv_reals(&joined.out, "conc"), &[50.0 * (-1f64).exp(), 50.0 * (-0.25f64).exp()], 1e-5);
    assert_mentions(
        &joined.messages,
        &["1 row(s) of the member table have no records", "`V (L)` is taken from the member table"],
    );
    workspace.write("table.csv", "ID,k\n7,0.5\n");
    assert_mentions(
        &workspace.expect(1, "run study.toml --table table.csv").messages,
        &["row 2", "has `b` as its `ID`"],
    );
}

#[test]
fn records_as_spreadsheets_save_them() {
    let clean = "ID,TIME,EVID,AMT,CMT,DV\n1,0,1,12.5,depot,.\n1,1.5,0,.,.,0.25\n";
    let expected = reals(&observations(&study("", clean).unwrap(), "backend=cpu"), "conc");
    for form in [
        "\u{feff}Study 12;;\r\n\r\nID;TIME;EVID;AMT;CMT;DV\r\n1;0;1;12,5;Depot;.\r\n1;1,5;0;;;0,25\r\n;;;;;\r\n",
        "#ID\tTIME (h)\tEVID\tAMT [mg]\tCMT\tDV\tSS\n1\t0\t1\t12.5\t1\tNA\t0\n1\t1.5\t0\t0\t2\t0.25\t.\n",
        "ID,TIME,AMT,CMT,DV,MDV\n1e+05,0,12.5,1,NaN,TRUE\n100000,1.5,NaN,NaN,<0.1,True\n",
        ",id,time,evid,amt,cmt,dv\n,,h,,mg,,mg/L\n0,1.0,0.0,1.0,12.5,1.0,\n1,1.0,1.5,0.0,,,0.25\n",
    ] {
        assert_eq!(reals(&observations(&study("", form).expect(form), "backend=cpu"), "conc"), expected);
    }
}

#[test]
fn what_is_wrong_or_not_supported_is_named() {
    let cases: [(&str, &[&str]); _] = [
        ("ID,TIME,AMT,DUR\n1,0,5,2\n", &["`DUR` is not supported", "RATE"]),
        ("ID,TIME,AMT,RATE\n1,0,5,-2\n", &["negative `RATE`"]),
        ("ID,TIME,AMT,EVID\n1,0,5,0\n", &["an observation has no `AMT`"]),
        ("ID,TIME,AMT,EVID\n1,0,.,1\n", &["a dose needs `AMT`"]),
        ("ID,TIME,AMT,CMT\n1,0,5,centrl\n", &["did you mean `central`"]),
        ("ID,TIME,AMT,CMT\n1,0,5,3\n", &["from 1 to 2"]),
        ("ID,TIME,AMT,ADDL\n1,0,5,3\n", &["needs an `II`"]),
        ("ID,TIME,AMT,II,ADDL\n1,0,5,1e-9,1e15\n1,9,.,.,.\n", &["past the limit"]),
        ("ID,TIME\n1,2\n2,0\n1,1\n", &["row 4", "goes back from 2"]),
        ("ID,TIME\n1,-1\n", &["outside the span"]),
        ("ID,TIME\n1,08:30\n", &["\"08:30\" is not a finite number"]),
        ("ID,TIME\n.,1\n", &["the cell is empty"]),
        ("ID,TIME,AMT\n1,2,5\n2,2,5\nTotal,4,10\n", &["row 4", "`Total` sums up"]),
        ("ID TIME AMT DV\n1 0 100 .\n1 1  3\n", &["row 3", "spaces do not show which"]),
        ("ID,TIME,DV\n1,0,3\n1,1,<0.1\n", &["row 3, column 3", "`MDV` of 1"]),
        ("ID,AMT\n1,5\n", &["no column `TIME`"]),
        ("ID,TIME,central\n1,0,5\n1,1,6\n", &["row 3", "changes within a subject"]),
    ];
    for (records, parts) in cases {
        assert_mentions(&study("", records).expect_err(records).to_string(), parts);
    }
    let unnamed = workspace("", "ID,TIME,AMT,CMT\n1,0,5,2\n1,4,5,.\n").expect(0, "run study.toml");
    assert_mentions(&unnamed.messages, &["without a `CMT` go to the first state, `depot`"]);
    let two = workspace(DRAWN, "ID,TIME\n1,1\n2,1\n").expect(1, "sensitivity study.toml");
    assert_mentions(&two.messages, &["records may have one subject", "records.csv"]);
    let dosed = study("", "ID,TIME,AMT\n1,0,5\n1,4,0\n").unwrap();
    assert_mentions(&refusal(&dosed, "step=0.1"), &["adaptive step"]);
    assert_mentions(&refusal(&dosed, "end=3"), &["ID 1 has a record at 4"]);
    assert_mentions(
        &Workspace::of(MODEL).expect(1, "run study.toml --end 1 --observations -").messages,
        &["no records"],
    );
}

#[test]
fn a_dose_to_an_sbml_concentration_earns_a_warning() {
    let workspace = workspace("", "ID,TIME,AMT,CMT\n1,1,10,S\n");
    let finished = workspace
        .expect(0, &format!("run {} --records records.csv", in_repository("examples/enzyme.xml").display()));
    assert_mentions(&finished.messages, &["`S` is a concentration", "divide an amount by the size of"]);
}

#[test]
fn censored_values_are_not_taken_for_measurements_in_silence() {
    let study = "states.y = 1\nequations.y = '-y'\nsweep.records = { ID = [1, 1], TIME = [1, 2], DV = [0.4, 0.2], CENS = [0, 1] }\n";
    assert_mentions(
        &Workspace::of(study).expect(0, "run study.toml").messages,
        &["censored `DV` counts as measured"],
    );
    let kept = Workspace::of(&format!("{study}records.keep = 'CENS == 0'"))
        .expect(0, "run study.toml --observations -");
    assert!(!kept.messages.contains("CENS") && csv_reals(&kept.out, "DV") == [0.4]);
}
