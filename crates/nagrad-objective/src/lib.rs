//! The training objective as sums over rows, and a lower bound on its optimum. Every method uses it.
//!
//! Each worker holds an [`Evaluator`] of its own rows. The coordinator never sees a row: it sends a
//! [`Query`] through an [`Oracle`], which adds up the evaluators' answers. [`mean_loss`],
//! [`lower_bound`] and [`Restricted`] are built from such queries. Nothing here does I/O.
//!
//! Internal to nagrad; the supported interface is the `nagrad` crate.

mod balance;
mod bound;
mod evaluator;
mod held_out;
mod oracle;
mod restricted;
mod screen;
pub mod vector;
mod weights;

pub use balance::Balance;
pub use bound::{DualPoint, lower_bound};
pub use evaluator::Evaluator;
pub use held_out::HeldOut;
pub use oracle::{
    Ascent, Focus, Fold, LARGEST_HESSIAN, Losses, Moments, Oracle, PassCost, Query, Sweep, restrict,
};
pub use restricted::{Restricted, least_loss, mean_loss, second_moment};
pub use screen::{Screen, Screened};
pub use weights::Weights;
