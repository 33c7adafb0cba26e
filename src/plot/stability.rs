//! Pictures of stability regions.

use std::path::Path;

use super::contour::zero_contour;
use super::figure::{Anchor, Figure, INK, Point, SERIES, check_extension, fill, stroke};
use super::panel::{DIVERGING, Key, Panel, colour, dot, legend};
use super::scale::Scale;
use crate::cancel::Cancel;
use crate::error::{Error, Result};
use crate::formats::PendingFile;
use crate::method::Method;
use crate::stability::Scan;
use crate::table::{Table, Values};

/// No more grid points are drawn along a side than a picture can show.
const MOST_POINTS: usize = 1025;
const SIDE: f64 = 420.0;
const MARGIN: Point = [72.0, 30.0];
const RADIUS_SCALE: Scale = Scale { range: [0.2, 5.0], is_log: true };
/// Keeps the contour off regions where ρ is 1 to rounding.
const CONTOUR_LEVEL: f64 = 1e-12;

/// A point of the z plane to mark.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Mark {
    /// Its real and imaginary part.
    pub z: [f64; 2],
    /// Written beside it.
    pub label: String,
}

impl Mark {
    /// A mark at `[re, im]`.
    pub fn new(z: [f64; 2], label: &str) -> Self {
        Self { z, label: label.to_owned() }
    }
}

/// One method's ρ as a heat map with the contour ρ = 1 and the α wedge, or several methods' contours.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct StabilityPlot {
    /// Fixed-order methods.
    pub methods: Vec<Method>,
    /// The window and the back end. At most 1025 points along a side are used.
    pub scan: Scan,
    /// Labelled points.
    pub marks: Vec<Mark>,
    /// A model's hλ, as `[re, im]`. Those outside the window are drawn on its edge.
    pub spectrum: Vec<[f64; 2]>,
    /// Whether to mark the poles and zeros of M(z).
    pub shows_poles: bool,
}

fn pole(figure: &mut Figure, [x, y]: Point) {
    figure.path([&[[x - 4.5, y], [x + 4.5, y]][..], &[[x, y - 4.5], [x, y + 4.5]]], &stroke(INK, 1.4));
}

fn zero(figure: &mut Figure, [x, y]: Point) {
    figure.rectangle([x - 3.5, y - 3.5], [x + 3.5, y + 3.5], &stroke(INK, 1.2));
}

fn eigenvalue(figure: &mut Figure, at: Point) {
    figure.circle(at, 2.2, &format!(r#"{} stroke="{INK}" stroke-width="0.5""#, fill("#f0e442", 1.0)));
}

fn distant_eigenvalue(figure: &mut Figure, [x, y]: Point) {
    let diamond = [[x - 4.0, y], [x, y - 4.0], [x + 4.0, y], [x, y + 4.0], [x - 4.0, y]];
    figure.line(&diamond, &format!(r#"{} stroke="{INK}" stroke-width="0.5""#, fill("#f0e442", 1.0)));
}

fn wedge_style() -> String {
    format!(r#"{} stroke-dasharray="5 4""#, stroke(INK, 0.9))
}

impl StabilityPlot {
    /// A plot with nothing marked.
    pub fn new(methods: Vec<Method>, scan: Scan) -> Self {
        Self { methods, scan, marks: Vec::new(), spectrum: Vec::new(), shows_poles: false }
    }

    /// Draws it to a `.png` or `.svg` file.
    pub fn write(&self, path: impl AsRef<Path>, cancel: &Cancel) -> Result<PendingFile> {
        check_extension(path.as_ref())?;
        let scan = Scan {
            grid: self.scan.grid.map(|side| side.min(MOST_POINTS)),
            all_moduli: false,
            ..self.scan.clone()
        };
        if self.methods.is_empty() || scan.grid.iter().any(|&side| side < 2) {
            return Err(Error::input(
                "a stability plot needs a method, and at least two grid points each way",
            ));
        }
        let radii: Vec<Vec<f64>> =
            self.methods.iter().map(|method| radii(&scan, method, cancel)).collect::<Result<_>>()?;
        let angles: Vec<Option<f64>> =
            self.methods.iter().map(|method| Ok(method.stability()?.alpha)).collect::<Result<_>>()?;
        let is_single = self.methods.len() == 1;
        let aspect = ((scan.im[1] - scan.im[0]) / (scan.re[1] - scan.re[0])).clamp(0.5, 1.25);
        let bottom_right = [MARGIN[0] + SIDE, MARGIN[1] + (SIDE * aspect).round()];
        let panel =
            Panel { top_left: MARGIN, bottom_right, x: Scale::linear(scan.re), y: Scale::linear(scan.im) };
        let (entries, legend_origin) = (self.legend_entries(&angles), [MARGIN[0], bottom_right[1] + 56.0]);
        let height = legend_origin[1] + legend(None, legend_origin, SIDE, &entries);
        let mut figure = Figure::new([bottom_right[0] + if is_single { 60.0 } else { 24.0 }, height]);

        let singularities = self
            .methods
            .iter()
            .filter(|_| self.shows_poles)
            .map(Method::poles_and_zeros)
            .collect::<Result<Vec<_>>>()?;
        panel.inside(&mut figure, |figure| {
            shade(figure, &panel, &radii, scan.grid[0]);
            let axes = [
                panel.along([[scan.re[0], 0.0], [scan.re[1], 0.0]]),
                panel.along([[0.0, scan.im[0]], [0.0, scan.im[1]]]),
            ];
            figure.path(axes.iter().map(Vec::as_slice), &stroke("#777777", 0.5));
            for (i, radii) in radii.iter().enumerate() {
                let levels: Vec<f64> =
                    radii.iter().map(|rho| rho.ln().clamp(-50.0, 50.0) - CONTOUR_LEVEL).collect();
                let place = |[x, y]: Point| {
                    panel.at([
                        panel.x.value(x / (scan.grid[0] - 1) as f64),
                        panel.y.value(y / (scan.grid[1] - 1) as f64),
                    ])
                };
                let segments: Vec<[Point; 2]> =
                    zero_contour(&levels, scan.grid[0]).into_iter().map(|ends| ends.map(place)).collect();
                figure.path(segments.iter().map(|ends| &ends[..]), &self.contour_style(i));
            }
            if let [Some(alpha)] = angles[..] {
                let length = 2.0 * scan.re.iter().chain(&scan.im).fold(0.0, |far, x| x.abs().max(far));
                let (y, x) = alpha.to_radians().sin_cos();
                figure.line(
                    &panel.along([[-length * x, length * y], [0.0, 0.0], [-length * x, -length * y]]),
                    &wedge_style(),
                );
            }
            for [poles, zeros] in &singularities {
                poles.iter().for_each(|&z| pole(figure, panel.at(z)));
                zeros.iter().for_each(|&z| zero(figure, panel.at(z)));
            }
            for mark in &self.marks {
                let [x, y] = panel.at(mark.z);
                dot(figure, [x, y]);
                figure.text([x - 6.0, y - 5.0], &mark.label, 10.0, Anchor::End);
            }
        });
        panel.frame(
            &mut figure,
            if is_single { self.methods[0].name() } else { "Edges of the stable regions" },
            ["Re z", "Im z"],
        );
        self.draw_spectrum(&mut figure, &panel);
        if is_single {
            panel.colour_bar(&mut figure, DIVERGING, RADIUS_SCALE, "ρ");
        }
        legend(Some(&mut figure), legend_origin, SIDE, &entries);
        figure.write(path.as_ref())
    }

    /// Widths differ too, so that the lines stay apart in grey.
    fn contour_style(&self, i: usize) -> String {
        match self.methods.len() {
            1 => stroke(INK, 1.3),
            count => stroke(SERIES[i % SERIES.len()], 2.2 - 1.3 * i as f64 / (count - 1) as f64),
        }
    }

    fn is_visible(&self, [re, im]: [f64; 2]) -> bool {
        (self.scan.re[0]..=self.scan.re[1]).contains(&re) && (self.scan.im[0]..=self.scan.im[1]).contains(&im)
    }

    fn legend_entries(&self, angles: &[Option<f64>]) -> Vec<(Key, String)> {
        let sector = |alpha: &Option<f64>| {
            alpha.map_or("no stable sector".to_owned(), |alpha| format!("α = {alpha:.2}°"))
        };
        let mut entries = match angles {
            [alpha @ Some(_)] => vec![
                (Key::Line(self.contour_style(0)), "ρ = 1".to_owned()),
                (Key::Line(wedge_style()), sector(alpha)),
            ],
            [None] => vec![(Key::Line(self.contour_style(0)), "ρ = 1; no stable sector".to_owned())],
            _ => {
                let entry = |(i, alpha)| {
                    (
                        Key::Line(self.contour_style(i)),
                        format!("{}, {}", self.methods[i].name(), sector(alpha)),
                    )
                };
                angles
                    .iter()
                    .enumerate()
                    .map(entry)
                    .chain([(Key::Patch(fill("#dddddd", 1.0)), "unstable".to_owned())])
                    .collect()
            }
        };
        type Symbol = fn(&mut Figure, Point);
        let symbols: [(bool, Symbol, &str); 4] = [
            (self.shows_poles, pole, "pole"),
            (self.shows_poles, zero, "zero"),
            (self.spectrum.iter().any(|&z| self.is_visible(z)), eigenvalue, "hλ"),
            (self.spectrum.iter().any(|&z| !self.is_visible(z)), distant_eigenvalue, "hλ beyond the edge"),
        ];
        entries.extend(
            symbols
                .into_iter()
                .filter(|symbol| symbol.0)
                .map(|(_, draw, label)| (Key::Symbol(draw), label.to_owned())),
        );
        entries
    }

    fn draw_spectrum(&self, figure: &mut Figure, panel: &Panel) {
        let mut drawn = std::collections::HashSet::new();
        for &z in self.spectrum.iter().filter(|z| (z[0] + z[1]).is_finite()) {
            // Pulled in along the ray from the origin, since the angle is what decides stability.
            let within = |x: f64, [first, last]: [f64; 2]| {
                if x == 0.0 { 1.0 } else { x.clamp(first.min(0.0), last.max(0.0)) / x }
            };
            let shrink = within(z[0], self.scan.re).min(within(z[1], self.scan.im));
            let at = panel.at([
                (z[0] * shrink).clamp(self.scan.re[0], self.scan.re[1]),
                (z[1] * shrink).clamp(self.scan.im[0], self.scan.im[1]),
            ]);
            if drawn.insert(at.map(|coordinate| coordinate.round() as i64)) {
                if self.is_visible(z) { eigenvalue(figure, at) } else { distant_eigenvalue(figure, at) }
            }
        }
    }
}

fn radii(scan: &Scan, method: &Method, cancel: &Cancel) -> Result<Vec<f64>> {
    let rho = |tile: &Table| {
        if let Some(Values::Reals(rho)) = tile.column("rho") { rho.clone() } else { Vec::new() }
    };
    Ok(scan.collect(method, cancel)?.0.iter().flat_map(rho).collect())
}

/// One method's ρ in colour, or a grey that deepens with the share of methods that are unstable.
fn shade(figure: &mut Figure, panel: &Panel, radii: &[Vec<f64>], n_columns: usize) {
    let pixel = |i: usize| match radii {
        [only] => colour(DIVERGING, RADIUS_SCALE.fraction(only[i])),
        all => {
            [(255 - 34 * all.iter().filter(|radii| radii[i] > 1.0 + CONTOUR_LEVEL).count() / all.len()) as u8;
                3]
        }
    };
    let n_rows = radii[0].len() / n_columns;
    let pixels: Vec<[u8; 3]> = (0..n_rows)
        .rev()
        .flat_map(|row| (0..n_columns).map(move |column| row * n_columns + column))
        .map(pixel)
        .collect();
    // Grid points are the pixels' centres.
    let [dx, dy] = [n_columns, n_rows].map(|count| 0.5 / (count - 1) as f64);
    let corner = |x: f64, y: f64| panel.at([panel.x.value(x), panel.y.value(y)]);
    figure.image(corner(-dx, 1.0 + dy), corner(1.0 + dx, -dy), &pixels, n_columns);
}
