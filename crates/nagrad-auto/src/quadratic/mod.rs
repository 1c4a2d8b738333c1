//! The subproblem of a Newton step: the penalised quadratic model around a point w,
//!
//! ```text
//! minimise  g·(x − w) + ½·(x − w)·(H + R)·(x − w) + l1·‖x‖₁    subject to ‖x‖₁ ≤ radius,
//! ```
//!
//! where H is the loss's Hessian and the diagonal R holds the L2 penalty and some damping. The
//! norms leave out the intercepts. [`active_set`] solves it exactly from H itself; [`orthant`]
//! and [`conjugate_gradients`] solve it roughly from products with H.

pub(crate) mod active_set;
mod cholesky;
pub(crate) mod conjugate_gradients;
mod model;
pub(crate) mod orthant;
mod products;

pub(crate) use model::{Accuracy, QuadraticModel, Solution, pull_inside};
pub(crate) use products::Products;
