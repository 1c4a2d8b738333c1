//! The mathematics of the published methods. No I/O, clock or global random state.
//!
//! A method is a [`gradient`] estimator on the workers, a [`Rule`] on the shards and a
//! [`Projection`] that joins the shards. [`METHODS`] lists them all.
//!
//! Internal to nagrad; the supported interface is the `nagrad` crate.

pub mod gradient;
mod lazy;
mod live;
mod methods;
mod minimizer;
mod projection;
mod rule;
mod rules;
mod setup;
pub mod shrink;
mod solver;
mod solvers;

pub use methods::{Build, METHODS, Method};
pub use minimizer::{Choices, Minimizer};
pub use projection::{Mass, Projection, Search};
pub use rule::{Gradient, Persist, Phase, Rule};
pub use setup::{Options, Setup};
pub use solver::{Function, Solver};
