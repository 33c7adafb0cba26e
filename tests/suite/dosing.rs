//! Steady states, resets, lags and covariates in records, against a sum over the single doses in closed form.

use std::fmt::Write;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use stiffsweep::{Status, Study};

use crate::common::*;

const KA: f64 = 2.5;
const MODEL: &str = "
    parameters = { ka = 2.5, k0 = 0.2, WT = 70, k = 'k0*WT/70', V = 'WT/7', lag = 1, F = 'WT/100' }
    states = { depot = 0, central = 0 }
    equations = { depot = '-ka*depot', central = 'ka*depot - k*central' }
    outputs = { conc = 'central/V' }
    doses.depot = { lag = 'lag*WT/70', fraction = 'F', duration = '2*lag' }
    doses.central = { rate = '40*k' }
    vary = { k0 = 'loguniform(0.05, 0.5)', lag = 'loguniform(0.1, 9)' }
    sweep = { records = 'records.csv', samples = 4 }
";

#[derive(Clone, Copy, Default)]
struct Row {
    time: f64,
    evid: u32,
    amount: f64,
    is_oral: bool,
    rate: f64,
    interval: f64,
    n_more: i32,
    steady: u32,
    weight: f64,
}

/// One member's view of the rows since the last that undid all before it.
struct Since<'a> {
    rows: &'a [Row],
    k0: f64,
    lag: f64,
    carries_forward: bool,
}

impl Since<'_> {
    /// Between records. `dose` is the row whose implied doses lie before it.
    fn weight(&self, dose: &Row, t: f64) -> f64 {
        let found = match () {
            _ if t < dose.time => None,
            _ if self.carries_forward => self.rows.iter().rfind(|row| row.time <= t),
            _ => self.rows.iter().find(|row| row.time > t).or(self.rows.last()),
        };
        found.unwrap_or(dose).weight
    }

    /// What is in `central` at `now` of what `dose` gives at `given`.
    fn left(&self, dose: &Row, given: f64, now: f64) -> f64 {
        let enters = given + if dose.is_oral { self.lag * dose.weight / 70.0 } else { 0.0 };
        let weight = if enters == dose.time { dose.weight } else { self.weight(dose, enters) };
        let amount = dose.amount * if dose.is_oral { weight / 100.0 } else { 1.0 };
        let duration = match dose.rate {
            0.0 => 0.0,
            -1.0 => amount / (40.0 * self.k0 * weight / 70.0),
            -2.0 => 2.0 * self.lag,
            rate => amount / rate,
        };
        if enters > now {
            return 0.0;
        }
        let mut times =
            Vec::from_iter(self.rows.iter().map(|row| row.time).chain([enters, enters + duration, now]));
        times.retain(|t| (enters..=now).contains(t));
        times.sort_by(f64::total_cmp);
        let into = |x: f64| if dose.is_oral { [x, 0.0] } else { [0.0, x] };
        let [mut depot, mut central] = into(if duration == 0.0 { amount } else { 0.0 });
        for pair in times.windows(2) {
            let (middle, length) = ((pair[0] + pair[1]) / 2.0, pair[1] - pair[0]);
            let k = self.k0 * self.weight(dose, middle) / 70.0;
            let [oral, direct] = into(if middle < enters + duration { amount / duration } else { 0.0 });
            let (excess, level) = (depot - oral / KA, (oral + direct) / k);
            let [fast, slow] = [KA, k].map(|rate| (-rate * length).exp());
            central = level + (central - level) * slow + excess * KA / (KA - k) * (slow - fast);
            depot = oral / KA + excess * fast;
        }
        central
    }

    /// At the last of the rows up to `place`.
    fn central(&self, place: usize) -> f64 {
        let now = self.rows[place].time;
        let of_dose = |dose: &Row| {
            let first = if dose.steady > 0 { -(500.0 / dose.interval) as i32 } else { 0 };
            (first..=dose.n_more)
                .map(|j| self.left(dose, dose.time + f64::from(j) * dose.interval, now))
                .sum::<f64>()
        };
        self.rows[..place].iter().filter(|row| row.amount > 0.0).map(of_dose).sum()
    }
}

/// The concentration at each observation.
fn exact(rows: &[Row], [k0, lag]: [f64; 2], carries_forward: bool) -> Vec<f64> {
    let mut all = Vec::new();
    for rows in rows.chunk_by(|_, next| next.evid < 3 && next.steady != 1) {
        let since = Since { rows, k0, lag, carries_forward };
        let seen = (0..rows.len()).filter(|&place| rows[place].evid == 0);
        all.extend(seen.map(|place| since.central(place) * 7.0 / rows[place].weight));
    }
    all
}

fn population(n_subjects: usize) -> (Vec<Vec<Row>>, String) {
    let rng = &mut Xoshiro256PlusPlus::seed_from_u64(11);
    let mut text = "ID,TIME,EVID,AMT,CMT,RATE,II,ADDL,SS,WT,DV\n".to_owned();
    let subject = |id: usize| {
        let (mut rows, mut time, mut weight) = (Vec::new(), 0.0, 70.0);
        for _ in 0..rng.random_range(2..20) {
            let evid = [0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 2, 3, 4][rng.random_range(0..14)];
            time = if evid > 2 && rng.random_bool(0.5) { 0.0 } else { time }
                + f64::from(rng.random_range(0..4)) * 1.5;
            weight = if rng.random_bool(0.3) { f64::from(rng.random_range(55..95)) } else { weight };
            let mut row = Row { time, evid, weight, ..Row::default() };
            if evid % 3 == 1 {
                (row.amount, row.is_oral) = (f64::from(rng.random_range(1..5)) * 10.0, rng.random_bool(0.5));
                row.rate = [0.0, 0.0, 3.7, if row.is_oral { -2.0 } else { -1.0 }][rng.random_range(0..4)];
                // A repeat between the rows' times has one weight, whatever their order.
                (row.interval, row.n_more) = ([7.1, 12.2][rng.random_range(0..2)], rng.random_range(0..3));
                row.steady = [0, 0, 0, 1, 1, 2][rng.random_range(0..6)];
            }
            let Row { amount, rate, interval, n_more, steady, .. } = row;
            let state = 2 - u32::from(row.is_oral);
            writeln!(
                text,
                "{id},{time},{evid},{amount},{state},{rate},{interval},{n_more},{steady},{weight},1"
            )
            .unwrap();
            rows.push(row);
        }
        rows
    };
    ((0..n_subjects).map(subject).collect(), text)
}

fn workspace(model: &str, records: &str) -> Workspace {
    let workspace = Workspace::of(model);
    workspace.write("records.csv", records);
    workspace
}

/// It has been through JSON, as a shard's study has.
fn study(model: &str, records: &str) -> stiffsweep::Result<Study> {
    let workspace = workspace(model, records);
    Study::from_json(&Study::load(workspace.path("study.toml"))?.to_json()?)
}

fn check_sums(
    subjects: &[Vec<Row>],
    carries_forward: bool,
    column: impl Fn(&str) -> Vec<f64>,
    tolerance: f64,
) {
    let [members, k0, lag, conc, weights] = ["member", "k0", "lag", "conc", "WT"].map(column);
    let mut first = 0;
    for (member, rows) in subjects.iter().flat_map(|rows| [rows; 4]).enumerate() {
        let seen = Vec::from_iter(rows.iter().filter(|row| row.evid == 0).map(|row| row.weight));
        if !seen.is_empty() {
            assert_eq!((members[first], &weights[first..][..seen.len()]), (member as f64, &seen[..]));
            for (found, exact) in
                conc[first..].iter().zip(exact(rows, [k0[first], lag[first]], carries_forward))
            {
                assert!(
                    (found - exact).abs() <= tolerance * (exact + 1e-2),
                    "member {member}: {found} is not {exact}"
                );
            }
        }
        first += seen.len();
    }
    assert_eq!(first, conc.len());
}

/// One state `A`, with `more` tables.
fn single(equation: &str, more: &str, records: &str) -> Study {
    let model = format!("states.A = 0\nequations.A = '{equation}'\nsweep.records = 'records.csv'\n{more}");
    study(&model, records).unwrap()
}

fn seen(study: &Study, options: &str, name: &str) -> Vec<f64> {
    let solution = solve(study, options);
    assert_eq!(solution.report.failed, 0, "{:?}", solution.report.failures);
    reals(&solution.results.observations().unwrap(), name)
}

on_both! {
    fn random_records_of_every_kind_match_the_sum_of_their_doses(backend) {
        let (subjects, records) = population(200);
        for (mode, start) in [("next", "study"), ("previous", "first")] {
            let study = study(&format!("{MODEL}records = {{ covariates = '{mode}', start = '{start}' }}"), &records).unwrap();
            let solution = solve(&study, &format!("backend={backend} method=rodas5p"));
            assert_eq!(solution.report.failed, 0, "{:?}", solution.report.failures);
            let table = solution.results.observations().unwrap();
            check_sums(&subjects, mode == "previous", |name| reals(&table, name), 3e-5);
        }
    }

    fn so_they_do_with_each_stepper_and_under_verification(backend) {
        let (subjects, records) = population(30);
        let study = study(MODEL, &records).unwrap();
        let other = if backend == "gpu" { "precision=f32 rtol=1e-5 method=rodas5p" } else { "method=dop853" };
        for options in ["method=mebdf verify=all", other] {
            let solution = solve(&study, &format!("backend={backend} save=linspace(0,9,7) {options}"));
            assert_eq!((solution.report.failed, solution.report.unverified), (0, 0), "{options}");
            let table = solution.results.observations().unwrap();
            check_sums(&subjects, false, |name| reals(&table, name), 5e-4);
        }
    }

    fn saturating_elimination_reaches_the_steady_state_of_a_long_run_in(backend) {
        let records = "ID,TIME,AMT,RATE,II,SS\n1,0,300,0,12,1\n1,3,.,.,.,.\n1,12,.,.,.,.\n2,5,330,20,12,1\n2,8,.,.,.,.\n\
                       2,17,.,.,.,.\n3,0,0,25,0,1\n3,0,.,.,.,.\n";
        // SciPy's Radau at rtol 1e-12, after 1500 doses. The last is Km r/(Vmax - r).
        let expected = [1081.136732, 857.488774, 2209.528687, 2171.99959, 1000.0];
        assert_close(&seen(&single("-30*A/(200 + A)", "", records), &format!("backend={backend}"), "A"), &expected, 1e-5);
    }

    fn a_dose_with_no_steady_state_is_unsettled(backend) {
        let records = "ID,TIME,AMT,RATE,II,SS\n1,0,400,0,12,1\n1,3,.,.,.,.\n2,0,0,40,0,1\n2,3,.,.,.,.\n3,0,400,0,12,0\n";
        for equation in ["-30*A/(200 + A)", "0", "0.01*A"] {
            let solution = solve(&single(equation, "", records), &format!("backend={backend} method=rodas5p"));
            let found = statuses(&solution);
            assert!(!found[1].is_success(), "{equation}");
            assert_eq!([found[0], found[2]], [Status::Unsettled, Status::Ok], "{equation}");
            assert_close(&reals(&solution.results.observations().unwrap(), "A"), &[f64::NAN; 2], 0.0);
        }
    }

    fn saves_measures_and_events_pass_through_the_legs(backend) {
        let more = "time = { end = 10, save = [0, 1, 2, 4, 5, 6, 10] }\nrecords.start = 'first'
            events = [{ at = [1, 3, 8], set = { A = 'A + 1' } }]
            measures = { area = 'integral(A)', top = 'peak(A)', early = 'at(A, 1)', late = 'at(A, 9)' }";
        let study = single("0", more, "ID,TIME,EVID,AMT\n1,2,1,5\n1,5,4,2\n1,6,0,.\n1,0,4,100\n1,4,0,.\n2,0,2,.\n");
        let solution = solve_as_given(&study, &format!("backend={backend} verify=all"));
        let (results, nan) = (&solution.results, f64::NAN);
        assert_close(results.states(), &[nan, nan, 5.0, 6.0, 2.0, 2.0, 3.0, 0.0, 1.0, 1.0, 2.0, 2.0, 2.0, 3.0], 1e-9);
        assert_close(results.measures(), &[29.0, 6.0, nan, 3.0, 18.0, 3.0, 1.0, 3.0], 1e-6);
        assert_close(&reals(&results.observations().unwrap(), "A"), &[2.0, 102.0], 1e-9);
        assert_mentions(&solution.report.warnings.join("\n"), &["the time goes back for ID 1"]);
    }

    fn covariates_reach_initial_values_events_measures_and_saves(backend) {
        let model = "parameters = { W = 1, twice = '2*W' }\nstates = { A = 'W', n = 0 }\nequations = { A = 'twice', n = 0 }
            outputs = { gain = 'A - initial(A)', level = 'A/W' }\nevents = [{ when = 'W > 2', set = { n = 'n + W' } }]
            measures = { low = 'trough(level)', first = 'W' }\ntime.save = [0.5, 1.5, 3]\nsweep.records = 'records.csv'";
        let study = study(model, "ID,TIME,EVID,W\n1,0,2,1\n1,1,0,1\n1,2,0,.\n1,3,0,4\n1,3,3,2\n1,3,0,2\n").unwrap();
        let solution = solve_as_given(&study, &format!("backend={backend} verify=all"));
        let saved = [2.0, 0.0, 1.0, 2.0, 7.0, 4.0, 6.0, 1.75, 2.0, 0.0, 1.0, 1.0];
        assert_close(solution.results.states(), &saved, 1e-9);
        assert_close(solution.results.measures(), &[0.75, 1.0], 1e-9);
        assert_close(&reals(&solution.results.observations().unwrap(), "level"), &[3.0, 2.75, 4.75, 1.0], 1e-9);
        assert_eq!(statuses(&solution), [Status::Ok]);
    }

    fn a_member_whose_dose_makes_no_sense_or_finds_no_room_is_flagged(backend) {
        let more = "parameters = { lag = 1, F = 1, R = 1 }\ndoses.A = { lag = 'lag', fraction = 'F', rate = 'R' }\ntime.end = 99";
        let records = "ID,TIME,AMT,RATE,II,ADDL,lag,F,R\n1,0,1,-1,2,30,0,0,1\n2,0,1,-1,2,30,-1,1,1\n3,0,1,0,2,30,1,-1,1\n\
                       4,0,1,-1,2,30,1,1,0\n5,0,1,0,2,30,40,1,1\n6,0,1,-1,2,30,1,1,0.02\n7,0,1,-1,2,30,29,1,0.5\n";
        let solution = solve(&single("0", more, records), &format!("backend={backend}"));
        let (ok, bad, full) = (Status::Ok, Status::NotFinite, Status::TooManyPending);
        assert_eq!(statuses(&solution), [ok, bad, bad, bad, full, full, ok]);
        assert_close(&[0, 6].map(|member| solution.results.states()[member]), &[0.0, 31.0], 1e-9);
    }
}

#[test]
fn shards_of_such_records_give_the_same() {
    let (subjects, records) = population(60);
    let workspace = workspace(MODEL, &records);
    let run = "stiffsweep run study.toml --backend cpu";
    let finished = workspace.shell(&format!(
        "{run} --observations whole.csv; for i in 1 2 3; do {run} --shard $i/3 --observations part-$i.npz; done
        rm records.csv; stiffsweep merge part-* --observations merged.csv; cmp whole.csv merged.csv"
    ));
    assert_eq!(finished.code, 0, "{}", finished.messages);
    check_sums(&subjects, false, |name| csv_reals(&workspace.read("merged.csv"), name), 3e-5);
}

#[test]
fn a_linear_model_needs_two_cycles_however_slow_it_is() {
    let run = |steady: u32| {
        let more = "parameters.k = 1\nvary.k = 'geomspace(1e-6, 1, 7)'";
        let records = format!("ID,TIME,AMT,II,SS\n1,0,1,12,{steady}\n1,12,.,.,.\n");
        solve(&single("-k*A", more, &records), "backend=cpu method=rodas5p")
    };
    let (once, steady) = (run(0), run(1));
    let exact = Vec::from_iter(steady.results.varied().iter().map(|k| 1.0 / (12.0 * k).exp_m1()));
    steady
        .results
        .states()
        .iter()
        .zip(exact)
        .for_each(|(found, exact)| assert!((found / exact - 1.0).abs() < 1e-4));
    assert!(steady.report.steps < 4 * once.report.steps);
}

#[test]
fn a_bistable_model_stays_on_the_side_that_its_doses_reach() {
    let records = "ID,TIME,AMT,II,SS\n1,0,0.01,1,1\n2,0,0.2,1,1\n1,1,.,.,.\n2,1,.,.,.\n";
    let found = seen(&single("-A*(A - 0.5)*(A - 1)", "", records), "backend=cpu", "A");
    assert!(found[0] < 0.05 && found[1] > 1.0, "{found:?}");
}

#[test]
fn timed_events_stay_out_of_the_doses_before_a_steady_state() {
    let more = "events = [{ at = [0, 1], set = { A = 'A + 10' } }, { when = 'A > 15', stop = true }]";
    let found =
        seen(&single("-log(2)*A", more, "ID,TIME,AMT,II,SS\n1,0,1,1,1\n1,0,.,.,.\n"), "backend=cpu", "A");
    assert_close(&found, &[12.0], 1e-5);
}

#[test]
fn columns_are_renamed_and_rows_filtered_and_sorted() {
    let expected = [10.0 * (-1f64).exp(), 10.0 * (-2f64).exp(), 20.0 * (-2f64).exp()];
    let manner =
        "parameters = { k = 1, OCC = 0 }\n[records]\nsort = true\nkeep = \"FLAG == 0 and not what == 'pca'\"
        columns = { AMT = 'Dose', TIME = 'tad', ID = ['SUBJ', 'OCC'], k = 'rate const' }";
    let records = "SUBJ,OCC,TIME,tad,Dose,FLAG,what,rate const\n1,1,9,2,.,0,cp,1\n1,1,9,0,10,.,cp,1\n1,1,9,1,.,0,cp,1\n\
                   1,1,9,soon,99,1,cp,?\n1,2,9,0,20,0,cp,2\n1,2,9,1,.,0,cp,2\n1,2,9,1,.,0,pca,2\n";
    let solution = solve(&single("-k*A", manner, records), "backend=cpu");
    assert_close(&reals(&solution.results.observations().unwrap(), "A"), &expected, 1e-5);
    assert_eq!(solution.results.labels().unwrap(), ["1_1", "1_2"]);

    for records in [
        "ID,TIME,DOSE=AMT,SS=DROP\n1,0,10,7\n1,1,.,7\n1,2,.,7\n2,0,20,7\n2,2,.,7\n",
        "ID,TIME,AMT,EVID\n1,0,10,101\n1,1,0,0\n1,2,0,0\n2,0,20,101\n2,2,0,0\n",
    ] {
        assert_close(&seen(&single("-A", "", records), "backend=cpu", "A"), &expected, 1e-5);
    }
    let infused = single(
        "0",
        "doses.A.fraction = 0.5",
        "ID,TIME,AMT,EVID\n1,0,3,10101\n1,1,0,0\n1,4,-3,10101\n1,5,0,0\n",
    );
    assert_close(&seen(&infused, "backend=cpu", "A"), &[3.0, 6.0], 1e-9);
}

#[test]
fn what_cannot_be_meant_is_refused_and_what_is_idle_earns_a_warning() {
    let model =
        |more: &str| format!("states.A = 1\nequations.A = '-A'\nsweep.records = 'records.csv'\n{more}");
    let (plain, steady) = ("ID,TIME,AMT\n1,0,5\n", "ID,TIME,AMT,II,SS\n1,0,5,1,2\n");
    let cases: [(&str, &str, &[&str]); _] = [
        ("", "ID,TIME,AMT,SS\n1,0,5,1\n", &["row 2", "`SS` needs an `II`"]),
        ("", "ID,TIME,AMT,II,SS\n1,0,5,1,3\n", &["`SS` 3 is not supported"]),
        ("", "ID,TIME,AMT,RATE,II,SS\n1,0,0,5,1,1\n", &["constant infusion"]),
        ("", "ID,TIME,AMT,EVID\n1,0,5,5\n", &["`EVID` 5 is not supported"]),
        ("", "ID,TIME,AMT,EVID\n1,0,5,3\n", &["`EVID` 3 has no `AMT`"]),
        ("", "ID,TIME,AMT,EVID\n1,0,5,201\n", &["column 4", "from 1 to 1"]),
        ("", "ID,TIME,AMT,EVID\n1,0,5,10101\n", &["ends with that negated"]),
        ("", "ID,TIME,EVID,CMT\n1,0,2,-1\n", &["switches a compartment off"]),
        ("", "ID,TIME,AMT,RATE\n1,0,5,-2\n", &["give `duration` under [doses.A]"]),
        ("", "ID,TIME,AMT,RATE\n1,0,5,-3\n", &["-1 for a rate"]),
        ("", "ID,TIME\n1,2\n1,1\n", &["goes back from 2", "sort = true"]),
        ("", "ID,T\n1,2\n", &["no column `TIME`", "[records]"]),
        ("doses.B.lag = 1", plain, &["`B` is not a state"]),
        ("doses.A.lag = -1", plain, &["`lag` cannot be -1"]),
        ("doses.A.delay = 1", plain, &["delay"]),
        ("doses.lag = 1", plain, &["[doses.depot]"]),
        ("records.columns.AMT = 'AMTT'", plain, &["no column `AMTT`", "did you mean `AMT`"]),
        ("records.columns.DOSE = 'AMT'", plain, &["write our name first"]),
        ("records.columns.AMT = ['ID', 'AMT']", plain, &["only `ID`"]),
        ("records.keep = 'FLAG == 0'", plain, &["no column `FLAG`"]),
        ("records.keep = 'AMT'", plain, &["expected a condition"]),
        ("records.keep = 'AMT > 5'", plain, &["no row"]),
        ("records.keep = \"ID == '1\"", plain, &["not closed"]),
        ("records.start = 'last'", plain, &["\"study\" or \"first\""]),
        ("time.end = 'inf'", steady, &["need a finite end"]),
        ("settle.period = 1", steady, &["a period cannot repeat"]),
    ];
    for (more, records, parts) in cases {
        let refusal = study(&model(more), records).and_then(|study| study.compile().map(drop));
        assert_mentions(&refusal.expect_err(&format!("{more} {records}")).to_string(), parts);
    }
    let warnings =
        |more: &str, records: &str| workspace(&model(more), records).expect(0, "run study.toml").messages;
    assert_mentions(&warnings("doses.A.rate = 1", plain), &["none of its doses has a `RATE` of -1"]);
    assert_mentions(&warnings("doses.A.lag = 1", "ID,TIME\n1,1\n"), &["gets no dose"]);
    assert_mentions(&warnings("", steady), &["baseline such as that of `A` counts twice"]);
    let sound = workspace(MODEL, "ID,TIME,AMT,CMT,RATE,II,SS\n1,5,5,1,-2,9,1\n1,6,5,2,-1,9,2\n")
        .expect(0, "run study.toml");
    assert!(!sound.messages.contains("warning"), "{}", sound.messages);
}
