//! The eigenvalues of M(z) over a grid, a tile at a time.

use num_complex::Complex64;
use rayon::prelude::*;

use super::factors::{Factor, Factors};
use super::grid_roots::GridRoots;
use super::kernel::Kernel;
use crate::cancel::Cancel;
use crate::device::{Backend, Device, Placement, Precision, Wish};
use crate::error::{Error, Result};
use crate::lanes::LANES;
use crate::limits;
use crate::method::Method;
use crate::table::{Extent, Table, Values};
use crate::threads::parallel;

const POINTS_PER_TILE: usize = 1 << 17;
/// Points times pairs of roots that one CPU thread does while a GPU would start.
const LEAST_GPU_PAIRS: usize = 32_000_000;

/// A rectangle of the z plane, its grid, and where to scan it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Scan {
    /// The first and last real part. Both are grid points.
    pub re: [f64; 2],
    /// The first and last imaginary part.
    pub im: [f64; 2],
    /// The number of points along each.
    pub grid: [usize; 2],
    /// Whether to give every eigenvalue's modulus, as the columns `modulus_1`, `modulus_2` and so
    /// on, largest first.
    pub all_moduli: bool,
    /// Where to compute.
    pub backend: Backend,
    /// The GPU's precision.
    pub precision: Precision,
    /// An adapter's index, or part of its name.
    pub device: Option<String>,
}

/// The account of a scan.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ScanReport {
    /// The adapter's name, or `cpu`.
    pub device: String,
    /// `F32` or `F64`.
    pub precision: Precision,
    /// Points that the GPU could not vouch for, and that were computed again on the CPU.
    pub rescued: u64,
    /// Points that did not converge. Their values are NaN.
    pub unconverged: u64,
    /// What the user should know besides.
    pub warnings: Vec<String>,
}

impl Scan {
    /// A scan of a rectangle that shows where the stable regions of `methods` end.
    pub fn around(methods: &[Method]) -> Result<Self> {
        let mut points = Vec::new();
        for method in methods {
            let mut locus = method.boundary_locus(720)?;
            // Where ρ(∞) is near 1 a small part of the locus runs far out.
            locus.sort_by(|a, b| a[0].hypot(a[1]).total_cmp(&b[0].hypot(b[1])));
            let typical = locus.get(locus.len() * 3 / 4).map_or(1.0, |z| z[0].hypot(z[1]));
            points.extend(locus.into_iter().filter(|z| z[0].hypot(z[1]) <= 3.0 * typical));
        }
        let [left, right, top] = points
            .iter()
            .fold([0.0, 0.0, 1.0], |[left, right, top], z| [z[0].min(left), z[0].max(right), z[1].max(top)]);
        let radius = (1.15 * top).max(0.65 * (right - left));
        let centre = (0.5 * (left + right)).min(0.6 * radius);
        Ok(Self::new([centre - radius, centre + radius], [-radius, radius], [601, 601]))
    }

    /// A scan of the spectral radius, on whichever back end is best.
    pub fn new(re: [f64; 2], im: [f64; 2], grid: [usize; 2]) -> Self {
        Self {
            re,
            im,
            grid,
            all_moduli: false,
            backend: Backend::Auto,
            precision: Precision::Auto,
            device: None,
        }
    }

    /// As [`run`](Self::run), keeping the tiles in memory.
    pub fn collect(&self, method: &Method, cancel: &Cancel) -> Result<(Vec<Table>, ScanReport)> {
        let n_columns = 1 + if self.all_moduli { method.linear_tableau()?.inputs.len() } else { 0 };
        if self.grid.iter().fold(8 * n_columns as u64, |bytes, &side| bytes.saturating_mul(side as u64))
            > limits::MEMORY_BYTES
        {
            return Err(Error::input(format!(
                "the grid is past the limit of {} MiB in memory; write it to a file",
                limits::MEMORY_BYTES >> 20
            )));
        }
        let mut tiles = Vec::new();
        let report = self.run(method, cancel, |tile| {
            tiles.push(tile);
            Ok(())
        })?;
        Ok((tiles, report))
    }

    /// Hands `sink` the columns `re`, `im` and `rho`, some rows of the grid at a time. The inner
    /// index runs along `re`. ρ is infinite at a pole.
    pub fn run(
        &self,
        method: &Method,
        cancel: &Cancel,
        mut sink: impl FnMut(Table) -> Result<()>,
    ) -> Result<ScanReport> {
        let (re, im) = (axis("re", self.re, self.grid[0])?, axis("im", self.im, self.grid[1])?);
        let factors = Factors::of(&method.linear_tableau()?);
        let wish = Wish { backend: self.backend, precision: self.precision, device: self.device.clone() };
        let mut scanner = Scanner {
            factors: &factors,
            all_moduli: self.all_moduli,
            kernels: Vec::new(),
            wish,
            report: ScanReport::default(),
            cancel,
        };
        scanner.prepare(re.len() * im.len())?;
        for im in im.chunks((POINTS_PER_TILE / re.len()).max(1)) {
            cancel.check()?;
            let mut table = Table::new(im.len(), re.len());
            table.push("re", Extent::Inner, Values::Reals(re.clone()));
            table.push("im", Extent::Outer, Values::Reals(im.to_vec()));
            let (moduli, width) = scanner.tile(&re, im)?;
            table.push("rho", Extent::Cell, Values::Reals(moduli.iter().step_by(width).copied().collect()));
            if self.all_moduli {
                table.push_interleaved(
                    &(1..=width).map(|k| format!("modulus_{k}")).collect::<Vec<_>>(),
                    Extent::Cell,
                    &moduli,
                );
            }
            sink(table)?;
        }
        Ok(scanner.report)
    }
}

fn axis(name: &str, [first, last]: [f64; 2], count: usize) -> Result<Vec<f64>> {
    if !(1..=limits::GRID_SIDE).contains(&count) {
        return Err(Error::input(format!(
            "the grid must have from 1 to the limit of {} points along {name}",
            limits::GRID_SIDE
        )));
    } else if !(last - first).is_finite() || first > last || (count == 1) != (first == last) {
        return Err(Error::input(format!(
            "{name} must run from a finite number to a larger one, or be one number with one grid point"
        )));
    }
    // Weighted so that a symmetric range has an exact zero in its middle.
    let point = |i: usize| (first * (count - 1 - i) as f64 + last * i as f64) / (count - 1) as f64;
    Ok((0..count)
        .map(|i| {
            if i == 0 {
                first
            } else if i + 1 == count {
                last
            } else {
                point(i)
            }
        })
        .collect())
}

struct Scanner<'a> {
    factors: &'a Factors,
    all_moduli: bool,
    /// One for each factor, or none on the CPU.
    kernels: Vec<Kernel>,
    wish: Wish,
    report: ScanReport,
    cancel: &'a Cancel,
}

impl Scanner<'_> {
    fn n_moduli(&self, factor: &Factor) -> usize {
        if self.all_moduli { factor.degree() } else { 1 }
    }

    fn prepare(&mut self, n_points: usize) -> Result<()> {
        let wanted = self.wish.precision;
        let precision_on = |device: &Device| match wanted {
            Precision::F32 => Ok(Precision::F32),
            _ if device.has_f64 => Ok(Precision::F64),
            Precision::F64 => Err(format!("{} has no f64", device.name)),
            Precision::Auto => Ok(Precision::F32),
        };
        let n_pairs: usize = self.factors.factors.iter().map(|factor| factor.degree().pow(2)).sum();
        let is_small = n_points * n_pairs < LEAST_GPU_PAIRS * crate::threads::count();
        let placement = if is_small && self.wish.allows_cpu() && self.wish.backend == Backend::Auto {
            Placement::cpu("the grid is small")
        } else {
            self.wish.place(precision_on)?
        };
        (self.report.device, self.report.precision) = (placement.device_name(), placement.precision);
        let Some(device) = placement.device else { return Ok(()) };
        let kernels = self.wish.trust(device.open(), placement.precision, self.cancel).and_then(|gpu| {
            let kernel =
                |factor| Kernel::new(gpu.clone(), factor, self.n_moduli(factor), placement.precision);
            self.factors.factors.iter().map(kernel).collect()
        });
        match kernels {
            Ok(kernels) => self.kernels = kernels,
            Err(error) => self.abandon_gpu(error)?,
        }
        Ok(())
    }

    fn abandon_gpu(&mut self, error: Error) -> Result<()> {
        self.report.warnings.push(format!("{}; the CPU took over", self.wish.excuse(error)?));
        (self.report.device, self.report.precision) = ("cpu".to_owned(), Precision::F64);
        self.kernels.clear();
        Ok(())
    }

    /// Each point's moduli, largest first, and how many those are.
    fn tile(&mut self, re: &[f64], im: &[f64]) -> Result<(Vec<f64>, usize)> {
        let width =
            if self.all_moduli { self.factors.n_eigenvalues } else { self.factors.factors.len().max(1) };
        let (mut moduli, mut filled) = (vec![0.0; re.len() * im.len() * width], 0);
        for (index, factor) in self.factors.factors.iter().enumerate() {
            let (found, count) = (self.factor_moduli(index, re, im)?, self.n_moduli(factor));
            for _ in 0..if self.all_moduli { factor.multiplicity } else { 1 } {
                moduli
                    .chunks_mut(width)
                    .zip(found.chunks(count))
                    .for_each(|(point, found)| point[filled..][..count].copy_from_slice(found));
                filled += count;
            }
        }
        for point in moduli.chunks_mut(width) {
            point.sort_unstable_by(|a, b| b.total_cmp(a));
            if point[0].is_nan() {
                point.fill(f64::NAN);
                self.report.unconverged += 1;
            }
        }
        Ok((moduli, width))
    }

    fn factor_moduli(&mut self, index: usize, re: &[f64], im: &[f64]) -> Result<Vec<f64>> {
        let factor = &self.factors.factors[index];
        let count = self.n_moduli(factor);
        let on_gpu =
            match self.kernels.get_mut(index).map(|kernel| kernel.run(re, im, self.cancel)).transpose() {
                Ok(moduli) => moduli,
                Err(error) => self.abandon_gpu(error).map(|()| None)?,
            };
        let z = |i: usize| Complex64::new(re[i % re.len()], im[i / re.len()]);
        let was_on_gpu = on_gpu.is_some();
        let mut moduli = on_gpu.unwrap_or_else(|| across_lanes(factor, count, re.len() * im.len(), z));
        let open =
            moduli.par_chunks_mut(count).enumerate().with_min_len(256).filter(|(_, point)| point[0] <= 0.0);
        let solve = |(i, point): (usize, &mut [f64])| match factor.moduli(z(i)) {
            Some(found) if count == 1 => point[0] = found.into_iter().fold(0.0, f64::max),
            Some(found) => point.copy_from_slice(&found),
            None => point.fill(f64::NAN),
        };
        let n_solved = parallel(|| open.map(solve).count()) as u64;
        self.report.rescued += if was_on_gpu { n_solved } else { 0 };
        Ok(moduli)
    }
}

/// Each point's largest modulus if `count` is 1, and else all. They are 0 where they were not found.
fn across_lanes(
    factor: &Factor,
    count: usize,
    n_points: usize,
    z: impl Fn(usize) -> Complex64 + Sync,
) -> Vec<f64> {
    let mut moduli = vec![0.0; n_points * count];
    let solve = |roots: &mut GridRoots, (group, points): (usize, &mut [f64])| {
        let (found, is_found) =
            roots.moduli(std::array::from_fn(|lane| z((group * LANES + lane).min(n_points - 1))));
        for (lane, point) in points.chunks_mut(count).enumerate().filter(|&(lane, _)| is_found.has(lane)) {
            for (k, modulus) in found.iter().enumerate() {
                let place = &mut point[k.min(count - 1)];
                *place = place.max(modulus[lane]);
            }
        }
    };
    parallel(|| {
        moduli.par_chunks_mut(LANES * count).enumerate().for_each_init(|| GridRoots::new(factor), solve)
    });
    moduli
}
