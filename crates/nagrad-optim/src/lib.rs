//! The mathematics of the published methods. No I/O, clock or global random state.
//!
//! A method is a [`gradient`] estimator on the workers, a [`Rule`] on the shards and a
//! [`Projection`] that joins the shards. A method that needs line searches is a [`Solver`]
//! instead. [`METHODS`] lists them all, and each saves its state through an [`Archive`].
//!
//! In the formulas, η is the step size, g the gradient, and P the proximal step: a soft threshold
//! for the L1 penalty, raised as far as the L1 ball needs. P_V is the same in the diagonal metric V.
//!
//! Internal to nagrad; the supported interface is the `nagrad` crate.

mod adaptive;
mod archive;
pub mod gradient;
mod lazy;
mod live;
mod look_ahead;
mod method;
mod methods;
mod metric;
mod minimizer;
mod projection;
mod rule;
mod rules;
mod setup;
pub mod shrink;
mod solver;
mod solvers;
mod split_ball;
mod warm_up;

pub use archive::{Archive, MAX_COUNT};
pub use method::{Build, Method};
pub use methods::METHODS;
pub use minimizer::{Minimizer, MinimizerConfig};
pub use projection::{Mass, Projection, ThresholdSearch};
pub use rule::{Gradient, Phase, Rule};
pub use setup::{MethodOptions, Setup};
pub use solver::{SmoothFunction, Solver};
pub use split_ball::{BallShare, Pressure, SplitBall};
