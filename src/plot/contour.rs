//! The zero contour of values on a grid, by marching squares.

use super::figure::Point;

/// Segments in grid coordinates. `values` has rows of `n_columns`.
pub(super) fn zero_contour(values: &[f64], n_columns: usize) -> Vec<[Point; 2]> {
    let mut segments = Vec::new();
    for row in 1..values.len() / n_columns {
        for column in 1..n_columns {
            let corners = [[column - 1, row - 1], [column, row - 1], [column, row], [column - 1, row]];
            let value = |[x, y]: [usize; 2]| values[y * n_columns + x];
            let crossing = |side: usize| {
                let (from, to) = (corners[side], corners[(side + 1) % 4]);
                let share = value(from) / (value(from) - value(to));
                ((value(from) > 0.0) != (value(to) > 0.0))
                    .then(|| [0, 1].map(|i| from[i] as f64 + share * (to[i] as f64 - from[i] as f64)))
            };
            let crossings: Vec<Point> = (0..4).filter_map(crossing).collect();
            segments.extend(crossings.as_chunks::<2>().0);
        }
    }
    segments
}
