//! `stiffsweep stability`.

use std::path::PathBuf;

use rayon::prelude::*;
use stiffsweep::{Cancel, Mark, Method, PendingFile, Result, Scan, StabilityPlot, Study};

use crate::console::{aligned, note, print, short, usage_error, warn};
use crate::options::{MachineOptions, amended};

/// Analyse methods' linear stability, and scan or draw their regions
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  stiffsweep stability mebdf8 pmebdf8r fpmebdf8 --re=-4:2 --im=0:5 --plot regions.png"
)]
pub struct Stability {
    /// Names or tableau files. A method that varies its order stands for each of its orders
    #[arg(value_name = "METHOD", required = true)]
    methods: Vec<String>,
    /// Print the analysis as JSON
    #[arg(long)]
    json: bool,
    /// The range of Re z [default: around the regions' edges]
    #[arg(long, value_name = "A:B", allow_hyphen_values = true, value_parser = range)]
    re: Option<[f64; 2]>,
    /// The range of Im z
    #[arg(long, value_name = "A:B", allow_hyphen_values = true, value_parser = range)]
    im: Option<[f64; 2]>,
    /// Points along Re z and Im z [default: 601x601]
    #[arg(long, value_name = "WxH", value_parser = grid)]
    grid: Option<[usize; 2]>,
    /// One method's spectral radius on the grid: .csv, .npz, .parquet, or - for standard output
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Also write the modulus of every eigenvalue
    #[arg(long, requires = "out")]
    moduli: bool,
    /// A picture, .png or .svg
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// Mark a point in the picture; may be repeated
    #[arg(long, value_name = "RE,IM[,LABEL]", allow_hyphen_values = true, value_parser = mark, requires = "plot")]
    mark: Vec<Mark>,
    /// Mark the poles and zeros of M(z)
    #[arg(long, requires = "plot")]
    poles: bool,
    /// Check, and mark, hλ for this study's Jacobian along its solution
    #[arg(long, value_name = "STUDY.toml", requires = "step")]
    study: Option<PathBuf>,
    /// The step h for --study
    #[arg(long, value_name = "H", requires = "study", value_parser = positive)]
    step: Option<f64>,
    /// The end time for --study
    #[arg(long, value_name = "T", requires = "study", allow_hyphen_values = true)]
    end: Option<String>,
    #[command(flatten)]
    pub machine: MachineOptions,
}

/// The Re hλ beyond which a growing mode outruns the step.
const LONGEST_GROWTH: f64 = 1.0;

type Parsed<T> = std::result::Result<T, &'static str>;

fn finite(text: &str) -> Option<f64> {
    text.trim().parse().ok().filter(|x: &f64| x.is_finite())
}

fn positive(text: &str) -> Parsed<f64> {
    finite(text).filter(|&x| x > 0.0).ok_or("expected a positive number")
}

fn range(text: &str) -> Parsed<[f64; 2]> {
    let ends = text.split_once(':').and_then(|(first, last)| Some([finite(first)?, finite(last)?]));
    ends.filter(|ends| ends[0] <= ends[1]).ok_or("expected a number, `:`, and a larger number")
}

fn grid(text: &str) -> Parsed<[usize; 2]> {
    let sides = text
        .split_once(['x', 'X', '×'])
        .and_then(|(width, height)| Some([width.parse().ok()?, height.parse().ok()?]));
    sides.filter(|sides| !sides.contains(&0)).ok_or("expected two counts, as in 512x512")
}

fn mark(text: &str) -> Parsed<Mark> {
    let mut parts = text.splitn(3, ',');
    let z = parts
        .next()
        .and_then(finite)
        .zip(parts.next().and_then(finite))
        .ok_or("expected a real and an imaginary part, as in -0.5,2.5")?;
    Ok(Mark::new(z.into(), parts.next().unwrap_or("")))
}

impl Stability {
    pub fn execute(self, cancel: &Cancel) -> Result<()> {
        let named: Vec<Method> =
            self.methods.iter().map(|method| Method::resolve(method)).collect::<Result<_>>()?;
        let methods: Vec<Method> = named.iter().flat_map(Method::rungs).collect();
        let scans_to_console = self.out.as_ref().is_some_and(|path| path.as_os_str() == "-");
        if self.out.is_some() && methods.len() > 1 {
            usage_error("--out takes one fixed-order method");
        } else if self.shapes_a_scan() && self.out.is_none() && self.plot.is_none() {
            usage_error(
                "the ranges, the grid and the back end are those of a scan; ask for one with --out or --plot",
            );
        } else if scans_to_console && self.json {
            usage_error("--json and `--out -` would both go to standard output");
        }
        let analyses: Vec<_> = methods.par_iter().map(Method::stability).collect::<Result<_>>()?;
        let spectrum = self.spectrum(&methods, cancel)?;
        let mut files = Vec::new();
        if let Some(path) = &self.plot {
            let mut plot = StabilityPlot::new(methods.clone(), self.scan(&methods)?);
            (plot.marks, plot.spectrum, plot.shows_poles) = (self.mark.clone(), spectrum, self.poles);
            files.push_mut(plot.write(path, cancel)?).warning().into_iter().for_each(warn);
        }
        if let Some(path) = &self.out {
            let (file, report) = self.scan(&methods)?.write(&methods[0], path, cancel)?;
            note(format_args!(
                "scanned on {} in {}; {} point(s) were redone on the CPU",
                report.device, report.precision, report.rescued
            ));
            report.warnings.iter().for_each(warn);
            if report.unconverged > 0 {
                warn(format_args!("{} point(s) did not converge, and are left empty", report.unconverged));
            }
            files.push(file);
        }
        PendingFile::commit_all(files)?;
        match (self.json, scans_to_console) {
            (true, _) => print(&format!("{:#}\n", serde_json::json!(analyses))),
            (_, true) => Ok(()),
            _ => print(&table(&analyses)),
        }
    }

    fn shapes_a_scan(&self) -> bool {
        let MachineOptions { backend, device, precision, .. } = &self.machine;
        self.re.or(self.im).is_some()
            || self.grid.is_some()
            || backend.is_some()
            || device.is_some()
            || precision.is_some()
    }

    fn scan(&self, methods: &[Method]) -> Result<Scan> {
        let mut scan = Scan::around(methods)?;
        (scan.re, scan.im) = (self.re.unwrap_or(scan.re), self.im.unwrap_or(scan.im));
        let default_side = |range: [f64; 2], side: usize| if range[0] == range[1] { 1 } else { side };
        scan.grid =
            self.grid.unwrap_or([default_side(scan.re, scan.grid[0]), default_side(scan.im, scan.grid[1])]);
        (scan.backend, scan.precision) =
            (self.machine.backend.unwrap_or_default(), self.machine.precision.unwrap_or_default());
        (scan.device, scan.all_moduli) = (self.machine.device.clone(), self.moduli);
        Ok(scan)
    }

    /// The study's hλ. Says for each method whether it damps those that should decay.
    fn spectrum(&self, methods: &[Method], cancel: &Cancel) -> Result<Vec<[f64; 2]>> {
        let (Some(path), Some(h)) = (&self.study, self.step) else { return Ok(Vec::new()) };
        let study = amended(Study::load(path)?, [("end", self.end.clone())])?;
        let points: Vec<[f64; 2]> =
            study.spectrum(cancel)?.iter().map(|lambda| lambda.map(|part| h * part)).collect();
        let decaying: Vec<[f64; 2]> = points.iter().copied().filter(|z| z[0] <= 0.0).collect();
        let growth = points.iter().map(|z| z[0]).fold(0.0, f64::max);
        if growth > LONGEST_GROWTH {
            warn(format_args!(
                "the model also has a growing mode, with Re hλ = {}; a step of {h} is too long to follow it, whatever the method",
                short(growth)
            ));
        }
        for method in methods {
            let radii = method.spectral_radii(&decaying)?;
            match radii.iter().zip(&decaying).max_by(|a, b| a.0.total_cmp(b.0)) {
                Some((&rho, &[re, im])) if rho > 1.0 + 1e-9 => {
                    warn(format_args!(
                        "{} is unstable for this study at step {h}: ρ = {} at hλ = {} ± {}i",
                        method.name(),
                        short(rho),
                        short(re),
                        short(im.abs())
                    ));
                }
                _ => note(format_args!("{} is stable at every sampled hλ with Re λ ≤ 0", method.name())),
            }
        }
        Ok(points)
    }
}

pub fn table(analyses: &[stiffsweep::Stability]) -> String {
    let headings = [
        "method",
        "order",
        "alpha",
        "A-stable",
        "L-stable",
        "zero-stable",
        "rho(inf)",
        "error constant",
        "growth",
    ];
    let row = |s: &stiffsweep::Stability| {
        let mut row = vec![
            s.method.clone(),
            s.order.to_string(),
            s.alpha.map_or("none".to_owned(), |alpha| format!("{alpha:.2}")),
        ];
        row.extend(
            [s.a_stable, s.l_stable, s.zero_stable].map(|holds| if holds { "yes" } else { "no" }.to_owned()),
        );
        row.extend([s.rho_infinity, s.error_constant, s.transient_growth].map(short));
        row
    };
    aligned(
        &[headings.map(str::to_owned).to_vec()]
            .into_iter()
            .chain(analyses.iter().map(row))
            .collect::<Vec<_>>(),
    )
}
