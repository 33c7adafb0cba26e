//! One pair of axes in a figure, with its legend and colour bar.

use super::figure::{Anchor, Figure, INK, Point, fill, stroke};
use super::scale::Scale;

const TICK_LENGTH: f64 = 4.0;
const TICK_FONT: f64 = 10.0;
const LABEL_FONT: f64 = 12.0;
/// About the width of a character, in font sizes.
const CHARACTER_WIDTH: f64 = 0.6;

/// Evenly spaced colours to interpolate between.
pub(super) type Palette = &'static [[u8; 3]];

/// From light to dark, so that it survives printing in grey.
pub(super) const SEQUENTIAL: Palette =
    &[[253, 246, 200], [160, 215, 175], [60, 170, 190], [35, 95, 165], [20, 25, 85]];
pub(super) const DIVERGING: Palette =
    &[[60, 115, 180], [150, 190, 222], [247, 247, 247], [243, 170, 135], [200, 75, 65]];
pub(super) const MISSING: [u8; 3] = [150, 150, 150];

pub(super) fn colour(palette: Palette, fraction: f64) -> [u8; 3] {
    if fraction.is_nan() {
        return MISSING;
    }
    let position = fraction.clamp(0.0, 1.0) * (palette.len() - 1) as f64;
    let below = (position as usize).min(palette.len() - 2);
    let share = position - below as f64;
    std::array::from_fn(|i| {
        (f64::from(palette[below][i]) * (1.0 - share) + f64::from(palette[below + 1][i]) * share).round()
            as u8
    })
}

#[derive(Clone, Copy)]
pub(super) struct Panel {
    pub top_left: Point,
    pub bottom_right: Point,
    pub x: Scale,
    pub y: Scale,
}

/// How a point of a map is painted.
pub(super) struct Shade {
    pub ground: [u8; 3],
    pub stripes: Option<[u8; 3]>,
}

/// How a legend shows an entry.
pub(super) enum Key {
    Line(String),
    Patch(String),
    Symbol(fn(&mut Figure, Point)),
}

impl Panel {
    pub fn at(&self, [x, y]: Point) -> Point {
        let ([left, top], [right, bottom]) = (self.top_left, self.bottom_right);
        [left + self.x.fraction(x) * (right - left), bottom + self.y.fraction(y) * (top - bottom)]
    }

    /// The reverse of `at`.
    pub fn values_at(&self, [x, y]: Point) -> Point {
        let ([left, top], [right, bottom]) = (self.top_left, self.bottom_right);
        [self.x.value((x - left) / (right - left)), self.y.value((y - bottom) / (top - bottom))]
    }

    pub fn along(&self, points: impl IntoIterator<Item = Point>) -> Vec<Point> {
        points.into_iter().map(|point| self.at(point)).collect()
    }

    pub fn inside(&self, figure: &mut Figure, draw: impl FnOnce(&mut Figure)) {
        figure.clipped(self.top_left, self.bottom_right, draw);
    }

    /// The frame, the ticks and the labels. An axis with an empty label gets no ticks.
    pub fn frame(&self, figure: &mut Figure, title: &str, [x_label, y_label]: [&str; 2]) {
        let ([left, top], [right, bottom]) = (self.top_left, self.bottom_right);
        let ink = stroke(INK, 0.8);
        figure.scene.close_panel(self, title, [x_label, y_label]);
        figure.rectangle(self.top_left, self.bottom_right, &ink);
        let mut free_from = f64::MIN;
        for (value, label) in self.x.ticks() {
            let x = self.at([value, 1.0])[0];
            figure.line(&[[x, bottom], [x, bottom + TICK_LENGTH]], &ink);
            let half = 0.5 * CHARACTER_WIDTH * TICK_FONT * label.chars().count() as f64;
            if x - half >= free_from {
                figure.text([x, bottom + 17.0], &label, TICK_FONT, Anchor::Middle);
                free_from = x + half;
            }
        }
        let mut widest = 0;
        for (value, label) in self.y.ticks().into_iter().filter(|_| !y_label.is_empty()) {
            let y = self.at([1.0, value])[1];
            figure.line(&[[left - TICK_LENGTH, y], [left, y]], &ink);
            figure.text([left - 7.0, y + 3.5], &label, TICK_FONT, Anchor::End);
            widest = widest.max(label.chars().count());
        }
        figure.text([0.5 * (left + right), bottom + 35.0], x_label, LABEL_FONT, Anchor::Middle);
        figure.text(
            [left - 15.0 - CHARACTER_WIDTH * TICK_FONT * widest.min(9) as f64, 0.5 * (top + bottom)],
            y_label,
            LABEL_FONT,
            Anchor::Upright,
        );
        figure.text([0.5 * (left + right), top - 9.0], title, LABEL_FONT, Anchor::Middle);
        figure.scene.loose.clear();
    }

    /// Fills the panel with a colour for each pair of `points`. Those may be uneven or unsorted, so each pixel
    /// takes its nearest.
    pub fn map(&self, figure: &mut Figure, points: [&[f64]; 2], shade: impl Fn(usize, usize) -> Shade) {
        const SIDE: usize = 512;
        /// The pixels from one stripe to the next, and of each.
        const STRIPES: [usize; 2] = [8, 3];
        let [columns, rows] = [(points[0], self.x), (points[1], self.y)].map(|(points, scale)| {
            let positions: Vec<f64> = points.iter().map(|&x| scale.fraction(x) * SIDE as f64 - 0.5).collect();
            let distance = |pixel: usize, i: usize| (positions[i] - pixel as f64).abs();
            let nearest =
                |pixel| (0..points.len()).min_by(|&i, &j| distance(pixel, i).total_cmp(&distance(pixel, j)));
            (0..SIDE).filter_map(nearest).collect::<Vec<usize>>()
        });
        let cells = rows.iter().rev().flat_map(|&row| columns.iter().map(move |&column| (column, row)));
        let pixel = |(k, (column, row)): (usize, (usize, usize))| {
            let Shade { ground, stripes } = shade(column, row);
            stripes.filter(|_| (k / SIDE + k % SIDE) % STRIPES[0] < STRIPES[1]).unwrap_or(ground)
        };
        let pixels: Vec<[u8; 3]> = cells.enumerate().map(pixel).collect();
        figure.image(self.top_left, self.bottom_right, &pixels, SIDE);
    }

    /// To the right of the panel.
    pub fn colour_bar(&self, figure: &mut Figure, palette: Palette, scale: Scale, title: &str) {
        const SHADES: usize = 128;
        let ([_, top], [right, bottom]) = (self.top_left, self.bottom_right);
        let pixels: Vec<[u8; 3]> =
            (0..SHADES).rev().map(|i| colour(palette, (i as f64 + 0.5) / SHADES as f64)).collect();
        figure.image([right + 10.0, top], [right + 22.0, bottom], &pixels, 1);
        figure.rectangle([right + 10.0, top], [right + 22.0, bottom], &stroke(INK, 0.8));
        for (value, label) in scale.ticks() {
            let y = bottom + scale.fraction(value) * (top - bottom);
            figure.line(&[[right + 22.0, y], [right + 22.0 + TICK_LENGTH, y]], &stroke(INK, 0.8));
            figure.text([right + 28.0, y + 3.5], &label, TICK_FONT, Anchor::Start);
        }
        figure.text([right + 16.0, top - 9.0], title, LABEL_FONT, Anchor::Middle);
        figure.scene.loose.clear();
        figure.scene.add_colour_bar(palette, scale);
    }
}

/// Lays `entries` out in rows from `origin`, within `width`. Returns the height taken, and only
/// measures if there is no figure.
pub(super) fn legend(
    mut figure: Option<&mut Figure>,
    origin: Point,
    width: f64,
    entries: &[(Key, String)],
) -> f64 {
    const ROW: f64 = 17.0;
    let [mut x, mut y] = origin;
    for (key, label) in entries {
        let length = 44.0 + CHARACTER_WIDTH * TICK_FONT * label.chars().count() as f64;
        if x > origin[0] && x + length > origin[0] + width + 16.0 {
            [x, y] = [origin[0], y + ROW];
        }
        if let Some(figure) = figure.as_deref_mut() {
            match key {
                Key::Line(style) => figure.line(&[[x, y], [x + 20.0, y]], style),
                Key::Patch(style) => figure.rectangle([x, y - 5.0], [x + 20.0, y + 5.0], style),
                Key::Symbol(draw) => draw(figure, [x + 10.0, y]),
            }
            figure.scene.close_entry(label);
            figure.text([x + 26.0, y + 3.5], label, TICK_FONT, Anchor::Start);
            figure.scene.loose.clear();
        }
        x += length;
    }
    if entries.is_empty() { 0.0 } else { y + ROW - origin[1] }
}

/// A figure of equal panels with a legend under them, and the corners of each panel.
pub(super) fn grid(
    n_panels: usize,
    has_colour_bars: bool,
    entries: &[(Key, String)],
) -> (Figure, Vec<[Point; 2]>) {
    let n_columns = match n_panels {
        4 => 2,
        0..=9 => n_panels.clamp(1, 3),
        _ => 4,
    };
    let (inner, before) = (if n_panels == 1 { [420.0, 290.0] } else { [270.0, 200.0] }, [84.0, 30.0]);
    let cell =
        [before[0] + inner[0] + if has_colour_bars { 84.0 } else { 22.0 }, before[1] + inner[1] + 46.0];
    let [width, height] = [cell[0] * n_columns as f64, cell[1] * n_panels.div_ceil(n_columns) as f64];
    let origin = [before[0], height + 10.0];
    let mut figure = Figure::new([width, height + 6.0 + legend(None, origin, width - before[0], entries)]);
    legend(Some(&mut figure), origin, width - before[0], entries);
    let corners = |i: usize| {
        let [left, top] =
            [cell[0] * (i % n_columns) as f64 + before[0], cell[1] * (i / n_columns) as f64 + before[1]];
        [[left, top], [left + inner[0], top + inner[1]]]
    };
    (figure, (0..n_panels).map(corners).collect())
}

pub(super) fn dot(figure: &mut Figure, at: Point) {
    figure.circle(at, 3.0, &fill(INK, 1.0));
}
