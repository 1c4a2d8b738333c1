//! Minimises a quadratic model that has no L1 penalty and no ball, by preconditioned conjugate
//! gradients.

use nagrad_core::Result;
use nagrad_objective::vector::{add_scaled, dot, weighted_dot};

use super::model::{QuadraticModel, Solution};
use super::products::Products;

/// The share of the model's gradient that may remain.
const FORCING: f64 = 0.15;
/// The weight of H's diagonal against the ridge in the preconditioner. With more features than
/// rows, most eigenvalues equal the ridge, and the full diagonal would scatter them.
const DIAGONAL_SHARE: f64 = 0.05;

/// `diagonal` is that of H.
pub(crate) fn solve(
    model: &QuadraticModel,
    products: &mut Products,
    diagonal: Vec<f64>,
) -> Result<Solution> {
    let (mut point, mut residual) = (model.origin.to_vec(), model.gradient.clone());
    // A weight that no curved row touches is a problem of its own. With no pull from the loss it
    // belongs at exactly zero, which iterating would only approach.
    for (i, weight) in point[..model.penalised].iter_mut().enumerate() {
        if diagonal[i] == 0.0 && model.l2 > 0.0 && residual[i] == model.l2 * *weight {
            (*weight, residual[i]) = (0.0, 0.0);
        }
    }
    let rates = &model.preconditioner(diagonal, DIAGONAL_SHARE);
    let mut direction = vec![0.0; point.len()];
    let (mut size, mut previous) = (weighted_dot(&residual, rates, &residual), f64::INFINITY);
    let goal = FORCING * FORCING * size;
    while size > goal && !products.are_spent() {
        let memory = size / previous;
        for ((direction, slope), rate) in direction.iter_mut().zip(&residual).zip(rates) {
            *direction = memory * *direction - rate * slope;
        }
        let product = products.times(&mut direction)?;
        let step = size / dot(&direction, &product);
        if !(step.is_finite() && step > 0.0) {
            break;
        }
        add_scaled(&mut point, step, &direction);
        add_scaled(&mut residual, step, &product);
        (size, previous) = (weighted_dot(&residual, rates, &residual), size);
    }
    Ok(Solution { point, multiplier: 0.0, suffices: false })
}
