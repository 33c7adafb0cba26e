//! Maps values to positions along an axis, and chooses its ticks.

use crate::choice::choices;

choices! {
    /// How values are spread along an axis.
    Spacing {
        /// Logarithmic if the values are positive, and that spreads them more evenly.
        Auto = "auto",
        /// Evenly.
        Linear = "linear",
        /// By their logarithms. What is not positive lies off the axis.
        Log = "log",
    }
}

/// Positive data that span more than this ratio get a logarithmic axis.
const LOGARITHMIC_RATIO: f64 = 200.0;
const TICKS: f64 = 6.0;

#[derive(Clone, Copy, serde::Serialize)]
pub(super) struct Scale {
    pub range: [f64; 2],
    pub is_log: bool,
}

/// Where a panel gets the scale of its values.
#[derive(Clone, Copy)]
pub(super) enum ValueAxis {
    Own(Spacing),
    /// With the panels of the other groups, so that they can be compared.
    Shared(Scale),
}

impl ValueAxis {
    pub fn scale(self, values: impl IntoIterator<Item = f64>, resolution: f64) -> Scale {
        match self {
            Self::Own(spacing) => Scale::chosen(values, resolution, spacing),
            Self::Shared(scale) => scale,
        }
    }
}

impl Scale {
    pub fn linear(range: [f64; 2]) -> Self {
        Self { range, is_log: false }
    }

    /// Covers the finite `values`. It is logarithmic if that spreads them more evenly.
    pub fn fitting(values: impl IntoIterator<Item = f64>) -> Self {
        let mut values: Vec<f64> =
            values.into_iter().filter(|x| x.is_finite()).map(|x| x.clamp(-1e300, 1e300)).collect();
        values.sort_by(f64::total_cmp);
        let (Some(&min), Some(&max)) = (values.first(), values.last()) else {
            return Self::linear([0.0, 1.0]);
        };
        if max - min <= 1e-12 * max.abs() + 1e-300 {
            let margin = if max.abs() < 1e-290 { 1.0 } else { 0.05 * max.abs() };
            return Self::linear([min - margin, max + margin]);
        }
        // An exact zero, as at the start of most reactions, does not rule a logarithm out.
        let positive = &values[values.partition_point(|&x| x <= 0.0)..];
        let log =
            Self { range: [positive.first().map_or(1.0, |least| least.max(1e-16 * max)), max], is_log: true };
        let unevenness = |scale: Self| {
            let gaps = positive
                .iter()
                .enumerate()
                .map(|(i, &x)| (scale.fraction(x).max(0.0) - i as f64 / (positive.len() - 1) as f64).abs());
            gaps.sum::<f64>()
        };
        let linear = Self::linear([min, max]);
        let is_wide = max > LOGARITHMIC_RATIO * log.range[0]
            || (min > 0.0 && unevenness(log) < 0.1 * unevenness(linear));
        if min >= 0.0 && positive.len() > 2 && is_wide && unevenness(log) < unevenness(linear) {
            log
        } else {
            linear
        }
    }

    /// As `fitting`, but a logarithmic axis stops at `resolution`, below which values are noise.
    pub fn chosen(values: impl IntoIterator<Item = f64>, resolution: f64, spacing: Spacing) -> Self {
        let values: Vec<f64> = values.into_iter().filter(|x| x.is_finite()).collect();
        let (mut least, mut most, mut least_positive) = (f64::MAX, f64::MIN, f64::MAX);
        for &x in &values {
            (least, most) = (least.min(x), most.max(x));
            let is_shown = x > 0.0 || (x < 0.0 && x > -resolution);
            least_positive = least_positive.min(if is_shown { x.max(resolution) } else { f64::MAX });
        }
        let denoised = Self::fitting(values.iter().map(|&x| if x.abs() < resolution { 0.0 } else { x }));
        let is_log = match spacing {
            Spacing::Auto => denoised.is_log,
            Spacing::Linear => false,
            Spacing::Log => most > resolution,
        };
        let bottom = least_positive.max(if resolution > 0.0 { resolution } else { 1e-16 * most });
        match Self::fitting([least, most]) {
            _ if is_log && bottom < most => Self { range: [bottom, most], is_log },
            _ if is_log => Self { range: [0.5 * most, 2.0 * most], is_log },
            linear if least <= most => linear,
            _ => Self::linear([0.0, 1.0]),
        }
    }

    pub fn padded(self, by: f64) -> Self {
        Self { range: [self.value(-by), self.value(1.0 + by)], ..self }
    }

    fn warp(self, x: f64) -> f64 {
        if self.is_log { x.clamp(f64::MIN_POSITIVE, f64::MAX).log10() } else { x }
    }

    /// 0 at the start of the range and 1 at its end.
    pub fn fraction(self, x: f64) -> f64 {
        let [first, last] = self.range.map(|end| self.warp(end));
        (self.warp(x) - first) / (last - first)
    }

    pub fn value(self, fraction: f64) -> f64 {
        let [first, last] = self.range.map(|end| self.warp(end));
        let warped = first + fraction * (last - first);
        if self.is_log { 10f64.powf(warped) } else { warped }
    }

    /// Round values within the range, with their labels.
    pub fn ticks(self) -> Vec<(f64, String)> {
        let [first, last] = self.range.map(|end| self.warp(end));
        let multiples = |step: f64| {
            ((first / step - 1e-9).ceil() as i64..=(last / step + 1e-9).floor() as i64)
                .take(40)
                .map(move |i| i as f64 * step)
        };
        let values: Vec<f64> = if self.is_log && last - first >= 2.5 {
            return multiples(((last - first) / TICKS).ceil())
                .map(|decade| (10f64.powf(decade), format!("10{}", superscript(decade as i32))))
                .collect();
        } else if self.is_log && last - first >= 0.8 {
            let round = (first.floor() as i32..=last as i32)
                .flat_map(|decade| [1.0, 2.0, 5.0].map(|digit| digit * 10f64.powi(decade)));
            round.filter(|&x| (-1e-9..=1.0 + 1e-9).contains(&self.fraction(x))).collect()
        } else if self.is_log {
            return Self::linear(self.range).ticks();
        } else {
            // Long labels need more room.
            let rough =
                (last - first) / if label(first + (last - first) / 3.0).contains('×') { 4.0 } else { TICKS };
            let decade = 10f64.powf(rough.log10().floor());
            multiples(
                decade * [1.0, 2.0, 5.0].into_iter().find(|digit| digit * decade >= rough).unwrap_or(10.0),
            )
            .collect()
        };
        values.into_iter().map(|x| (x, label(x))).collect()
    }
}

fn superscript(exponent: i32) -> String {
    let raised =
        |c: char| c.to_digit(10).and_then(|digit| "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().nth(digit as usize)).unwrap_or('⁻');
    exponent.to_string().chars().map(raised).collect()
}

pub(super) fn label(x: f64) -> String {
    let x: f64 = format!("{x:.12e}").parse().unwrap_or(x) + 0.0;
    let scientific = format!("{x:e}");
    let text =
        match scientific.split_once('e').map(|(digits, exponent)| (digits, exponent.parse().unwrap_or(0))) {
            Some((digits, exponent)) if !(-3..5).contains(&exponent) => {
                format!("{digits}×10{}", superscript(exponent))
            }
            _ => x.to_string(),
        };
    text.replace('-', "−")
}
