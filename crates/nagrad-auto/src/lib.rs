//! nagrad's default method: a working-set proximal Newton solver, a duality bound that proves how
//! good its answer is, and the choice of penalty on held-out rows.
//!
//! [`Auto`] runs on the coordinator and sees the rows only through an [`Oracle`], which adds up the
//! answers of one [`Evaluator`] for each worker. Nothing here does I/O or reads a clock.
//!
//! From the top down: `auto` → `search` → `path` → `fit` → `part` → `newton` → `quadratic` and
//! `line`. `smoothing` deals with kinks, `bound` and `balance` give the proof, and `worker` the sums
//! over rows.
//!
//! Internal to nagrad; the supported interface is the `nagrad` crate.

mod auto;
mod balance;
mod bound;
mod fit;
mod goal;
mod line;
mod newton;
mod oracle;
mod part;
mod path;
mod quadratic;
mod restricted;
mod screen;
mod search;
mod smoothing;
mod vector;
mod worker;

pub use auto::{Auto, Choose, Plan, Status};
pub use bound::lower_bound;
pub use fit::Weights;
pub use goal::End;
pub use oracle::{Oracle, Query, Sweep};
pub use restricted::{Restricted, mean_loss, second_moment};
pub use screen::{Screen, Screened};
pub use worker::{Anchors, Evaluator};
