//! The ellipsoid method: slow, but it needs only subgradients, and minds neither kinks nor scale.

use nagrad_core::{Norms, Problem};

use crate::table::Table;

/// The least objective of any feasible point that it meets, which is never below the optimum.
pub(crate) fn optimum(table: &Table, problem: &Problem) -> f64 {
    let (penalty, weights) = (problem.penalty, table.features * table.outputs);
    let order = weights + if problem.intercept { table.outputs } else { 0 };
    let size = order as f64;

    // The ellipsoid is centre + axes·(unit ball). Each axis starts long for its feature's values.
    let mut centre = vec![0.0; weights + table.outputs];
    let mut axes = vec![vec![0.0; order]; order];
    for (i, axis) in axes.iter_mut().enumerate() {
        let entries = table.rows.iter().flat_map(|row| &row.entries);
        let mut values: Vec<f32> = entries
            .filter(|entry| entry.0 as usize == i / table.outputs)
            .map(|entry| entry.1.abs())
            .collect();
        values.sort_by(f32::total_cmp);
        axis[i] = 200.0 / values.get(values.len() / 2).map_or(1.0, |&median| f64::from(median));
    }

    let limits: Vec<f64> = (0..order).map(|i| axes[i][i]).collect();
    let mut best = f64::INFINITY;
    for _ in 0..45 * order * (order + 1) {
        let norms = Norms::of(&centre[..weights]);
        let mut cut: Vec<f64> = centre.iter().map(|weight| weight.signum()).collect();
        cut[weights..].fill(0.0);
        // Along a direction that changes nothing, the centre would drift until rounding took over.
        if let Some(astray) = (0..order).find(|&i| centre[i].abs() > limits[i]) {
            cut.fill(0.0);
            cut[astray] = centre[astray];
        } else if penalty.radius.is_none_or(|radius| norms.l1 <= radius) {
            let (loss, gradient) = table.loss(&centre);
            best = best.min(loss + penalty.value(norms));
            for (i, cut) in cut.iter_mut().enumerate() {
                *cut = gradient[i] + penalty.l1 * *cut + penalty.l2 * cut.abs() * centre[i];
            }
        }
        let mut normal: Vec<f64> =
            (0..order).map(|j| (0..order).map(|i| axes[i][j] * cut[i]).sum()).collect();
        let length = normal.iter().map(|value| value * value).sum::<f64>().sqrt();
        if length == 0.0 {
            break;
        }
        normal.iter_mut().for_each(|value| *value /= length);
        let across = size / (size * size - 1.0).sqrt();
        for (axis, centre) in axes.iter_mut().zip(&mut centre) {
            let reach: f64 = axis.iter().zip(&normal).map(|(a, b)| a * b).sum();
            *centre -= reach / (size + 1.0);
            for (entry, normal) in axis.iter_mut().zip(&normal) {
                *entry = across * *entry + (size / (size + 1.0) - across) * reach * normal;
            }
        }
    }
    best
}
