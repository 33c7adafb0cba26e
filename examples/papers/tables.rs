//! The papers' numerical experiments. `docs/methods.md` explains the corrected values.

use std::f64::consts::PI;

use stiffsweep::{Result, Solution, Study};

pub struct Entry {
    pub label: String,
    pub printed: Option<f64>,
    /// From an independent computation, where the printed value is wrong or cannot be reproduced.
    pub corrected: Option<f64>,
    pub ours: f64,
    /// The range of ours over the expected value that counts as agreement.
    ratios: [f64; 2],
}

pub type Table = (&'static str, Vec<Entry>);

impl Entry {
    fn new(label: String, printed: f64, ours: f64, tolerance: f64) -> Self {
        Self {
            label,
            printed: Some(printed).filter(|x| !x.is_nan()),
            corrected: None,
            ours,
            ratios: [1.0 - tolerance, 1.0 + tolerance],
        }
    }

    fn corrected(self, value: f64) -> Self {
        Self { corrected: Some(value), ..self }
    }

    pub fn agrees(&self) -> bool {
        self.corrected
            .or(self.printed)
            .is_some_and(|expected| (self.ratios[0]..=self.ratios[1]).contains(&(self.ours / expected)))
    }
}

pub fn all() -> [fn() -> Result<Table>; 5] {
    [spirals, block_errors, heat_equation, robertson, hybrid_problems]
}

/// `states` holds each state's initial value and equation; they are named y1, y2 and so on.
fn study(states: &[(f64, impl AsRef<str>)], end: f64) -> Result<Study> {
    let initial: String = (1..).zip(states).map(|(i, state)| format!("y{i} = {:?}\n", state.0)).collect();
    let equations: String =
        (1..).zip(states).map(|(i, state)| format!("y{i} = '{}'\n", state.1.as_ref())).collect();
    Study::from_toml(&format!(
        "time = {{ end = {end:?} }}\nsolver = {{ backend = 'cpu', audit = false }}\n[states]\n{initial}[equations]\n{equations}"
    ))
}

fn solve(study: &mut Study, method: &str) -> Result<Solution> {
    study.option("method", method)?.compile()?.solve()
}

fn spirals() -> Result<Table> {
    let rows = [
        (0.1, 5.0, 25.0, 6, [9.1458e67, 1.0827e-10, 6.4619e-10], Some(1.6836e9)),
        (0.05, 5.0, 25.0, 6, [9.8280e-46, 4.2093e-42, 3.1724e-51], None),
        (0.1, 10.0, 25.0, 7, [3.7745e60, 2.8380e-8, 1.8857e-10], Some(5.4994e9)),
        (0.05, 10.0, 25.0, 7, [4.2158e-24, 8.6327e-43, 1.0682e-41], None),
        (0.1, 10.0, 15.0, 8, [3.2440e19, 2.2573e-10, 4.7513e-13], Some(1.2349e11)),
        (0.05, 10.0, 15.0, 8, [2.1582e-21, 5.9876e-31, 6.2765e-38], None),
    ];
    let mut entries = Vec::new();
    for (h, a, b, k, printed, corrected) in rows {
        let exact = |t: f64| vec![f64::exp(-a * t) * f64::cos(b * t), f64::exp(-a * t) * f64::sin(b * t)];
        let mut spiral =
            study(&[(1.0, format!("-{a}*y1 - {b}*y2")), (0.0, format!("{b}*y1 - {a}*y2"))], 50.0)?;
        spiral
            .option("step", h)?
            .starting_values(&(1..k).map(|j| exact(f64::from(j) * h)).collect::<Vec<_>>());
        for (family, printed) in ["mebdf", "pmebdf", "fpmebdf"].into_iter().zip(printed) {
            let results = solve(&mut spiral, &format!("{family}{k}"))?.results;
            let error = results.states().iter().zip(exact(50.0)).map(|(y, exact)| (y - exact).abs()).sum();
            let entry = Entry::new(format!("{family}{k}, h = {h}"), printed, error, 1e-4);
            entries.push(Entry { corrected: corrected.filter(|_| family == "mebdf"), ..entry });
        }
    }
    Ok(("D'Ambrosio, Izzo and Jackiewicz, Table 4.2: the error at t = 50", entries))
}

fn block_errors() -> Result<Table> {
    // The step number, h, the printed error, and how closely it can be reproduced.
    let rows = [
        (2, 0.1, 6.2e-4, 1.0 / 62.0),
        (2, 0.05, 1.5e-4, 1.0 / 15.0),
        (2, 0.025, 3.8e-5, 1.0 / 38.0),
        (2, 0.0125, 9.6e-6, 1.0 / 96.0),
        (3, 0.1, 4.7e-5, 1.0 / 47.0),
        (3, 0.05, 5.9e-6, 1.0 / 59.0),
        (3, 0.025, 7.2e-7, 1.0 / 72.0),
        (3, 0.0125, 9.0e-8, 1.0 / 90.0),
        (2, 0.01, 6.13171e-6, 2e-6),
        (2, 0.001, 6.13133e-8, 2e-4),
        (2, 0.0001, 6.14110e-10, 2e-3),
        (3, 0.01, 4.61670e-8, 2e-6),
        (3, 0.001, 4.60608e-11, 2e-4),
    ];
    let entry = |(k, h, printed, tolerance): (usize, f64, f64, f64)| {
        let n_steps = (10.0 / h).round() as usize / k * k;
        let end = n_steps as f64 * h;
        let mut system = study(&[(1.0, "198*y1 + 199*y2"), (-1.0, "-398*y1 - 399*y2")], end)?;
        system.option("step", h)?.option("save", format!("linspace(0, {end}, {})", n_steps + 1))?;
        let results = solve(&mut system, &format!("cbbdf{k}"))?.results;
        let errors =
            results.states().iter().enumerate().map(|(i, y)| (y.abs() - f64::exp(-h * (i / 2) as f64)).abs());
        let entry = Entry::new(format!("cbbdf{k}, h = {h}"), printed, errors.fold(0.0, f64::max), tolerance);
        // The method in 40-digit arithmetic. The printed value's third digit is rounding error.
        Ok(if (k, h) == (3, 0.001) { entry.corrected(4.6003306e-11) } else { entry })
    };
    Ok((
        "Akinfenwa, Jator and Yao, Tables 1 to 3: the largest error",
        rows.into_iter().map(entry).collect::<Result<_>>()?,
    ))
}

fn heat_equation() -> Result<Table> {
    let printed = [1.34e-5, 6.63e-6, 6.65e-6, 6.71e-6, 6.71e-6];
    let mut entries = Vec::new();
    for (n, corrected) in
        [(10, [4.346, 2.173, 2.181, 2.173, 2.173]), (20, [3.486, 1.743, 1.750, 1.743, 1.743])]
    {
        for (i, omega) in [1.0, 2.0, 3.0, 5.0, 10.0].into_iter().enumerate() {
            let mode = |j: i32, omega: f64, t: f64| {
                (-(omega * PI).powi(2) * t).exp() * (omega * PI * f64::from(j) / f64::from(n)).sin()
            };
            let exact = |j: i32, t: f64| mode(j, 1.0, t) + mode(j, omega, t);
            let name = |j: i32| if j % n == 0 { "0".to_owned() } else { format!("y{j}") };
            let states: Vec<_> = (1..n)
                .map(|j| (exact(j, 0.0), format!("{n}^2*({} - 2*y{j} + {})", name(j - 1), name(j + 1))))
                .collect();
            let results = solve(study(&states, 1.0)?.option("step", 0.1)?, "cbbdf2")?.results;
            let error =
                (1..).zip(results.states()).map(|(j, y)| (y - exact(j, 1.0)).abs()).fold(0.0, f64::max);
            entries.push(
                Entry::new(format!("ω = {omega}, Δx = 1/{n}"), printed[i], error, 3e-4)
                    .corrected(1e-5 * corrected[i]),
            );
        }
    }
    Ok(("Akinfenwa, Jator and Yao, Table 4: the heat equation's error at t = 1", entries))
}

fn robertson() -> Result<Table> {
    let printed = [
        [9.85172113863285e-1, 3.38639537890963e-5, 1.47940221854871e-2],
        [7.15827068718903e-1, 9.1855347645673e-6, 2.84163745746394e-1],
        [4.50548668477070e-1, 3.22290144170159e-6, 5.49478108624731e-1],
    ];
    let mut reactions = study(
        &[(1.0, "-0.04*y1 + 1e4*y2*y3"), (0.0, "0.04*y1 - 1e4*y2*y3 - 3e7*y2^2"), (0.0, "3e7*y2^2")],
        400.0,
    )?;
    let results =
        solve(reactions.option("step", 0.001)?.option("save", "values(0.4, 40, 400)")?, "hsdmm7")?.results;
    let entry = |(i, (&printed, &ours)): (usize, (&f64, &f64))| {
        let entry = Entry::new(
            format!("y{} at t = {}", i % 3 + 1, [0.4, 40.0, 400.0][i / 3]),
            printed,
            ours,
            1e-11 / printed,
        );
        if i == 6 { entry.corrected(0.45051866847) } else { entry }
    };
    let entries = printed.as_flattened().iter().zip(results.states()).enumerate().map(entry).collect();
    Ok(("Mehdizadeh Khalsaraei and Molayi, Table 7: Robertson's system, by hsdmm7", entries))
}

fn hybrid_problems() -> Result<Table> {
    let forced = [
        (1.0, "-0.04*y1 + 1e4*y2*y3 - 0.96*exp(-t)"),
        (0.0, "0.04*y1 - 1e4*y2*y3 - 1e7*y2^2 - 0.04*exp(-t)"),
        (0.0, "3e7*y2^2 + exp(-t)"),
    ];
    let oscillator = [(2.0, "y2"), (-2.0 / 3.0, "((1 - y1^2)*y2 - y1)/1e-6")];
    let problems = [
        (study(&forced, 1e5)?, &[0.0, 0.0, 1.0][..]),
        (study(&oscillator, 2.0 / 3.0)?, &[1.39510110827, -1.4742531832]),
    ];
    // Steps and error at tolerances of 1e-4, 1e-6 and 1e-8 with the corrected T, then as printed for 1e-8.
    let rows = [
        [[54.0, 4.2e-3], [146.0, 2.6e-4], [577.0, 1.3e-5], [529.0, 4.2e-6]],
        [[62.0, 1.2e-3], [122.0, 4.2e-5], [315.0, 1.4e-6], [299.0, 2.0e-6]],
        [[74.0, 1.6e-3], [106.0, 5.5e-5], [186.0, 1.6e-6], [373.0, 1.4e-6]],
        [[58.0, 3.0e-4], [502.0, 2.8e-6], [4878.0, 2.8e-8], [1656.0, 4.4e-6]],
        [[60.0, 3.9e-5], [234.0, 3.3e-7], [1042.0, 3.3e-9], [1109.0, 8.8e-6]],
        [[60.0, 2.8e-5], [131.0, 2.8e-7], [350.0, 2.7e-9], [760.0, 1.5e-6]],
    ];
    let mut entries = Vec::new();
    for (i, row) in rows.into_iter().enumerate() {
        let (mut problem, exact) = problems[i / 3].clone();
        for (j, tolerance) in [1e-4, 1e-6, 1e-8].into_iter().enumerate() {
            let solution = solve(
                problem.option("rtol", tolerance)?.option("atol", tolerance)?,
                &format!("hbdf{}", i % 3 + 1),
            )?;
            let error = solution
                .results
                .states()
                .iter()
                .zip(exact)
                .map(|(y, exact)| (y - exact).powi(2))
                .sum::<f64>()
                .sqrt();
            for (k, (what, ours)) in
                [("steps", solution.report.steps as f64), ("error", error)].into_iter().enumerate()
            {
                let label = format!("problem {}, hbdf{}, {tolerance:e}: {what}", i / 3 + 1, i % 3 + 1);
                entries.push(Entry {
                    label,
                    printed: (j == 2).then_some(row[3][k]),
                    corrected: Some(row[j][k]),
                    ours,
                    ratios: [0.0, 2.0],
                });
            }
        }
    }
    Ok(("Movahedinejad, Abdi and Hojjati, Tables 2 to 7: no worse than twice the corrected values", entries))
}
