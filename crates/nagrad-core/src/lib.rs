//! What every part of nagrad shares: the problem, its losses, its rows and the ways a run can fail.
//!
//! Internal to nagrad; the supported interface is the `nagrad` crate.

mod error;
mod loss;
mod problem;
mod rows;
mod state;
mod stats;

pub use error::{Detail, Error, Place, Result};
pub use loss::{
    Derivatives, Link, Loss, LossProperties, Smoothing, Vectorised, sigmoid, softmax,
    softmax_conjugate,
};
pub use problem::{Norms, Penalty, Problem};
pub use rows::{Block, InMemory, PackedRows, Row, Rows, SpillFile};
pub use state::{State, Stored};
pub use stats::{DataStats, squared_length};
