//! nagrad's default method: a working-set solver, by proximal Newton steps or dual coordinate ascent,
//! and the choice of penalty on held-out rows.
//!
//! [`Auto`] runs on the coordinator and sees the rows only through a [`nagrad_objective::Oracle`].
//! Nothing here does I/O or reads a clock. Each module calls those below it:
//!
//! | module | job |
//! |---|---|
//! | `auto` | chooses the penalty if asked to, then fits all the rows |
//! | `search`, `path` | try a sequence of penalties on held-out rows, and leave a `validation` |
//! | `fit` | splits one problem into groups of outputs that can be solved separately |
//! | `solver` | solves one group, on a working set of features |
//! | `smoothing`, `stopping` | decide how far a kink is smoothed, and when to stop |
//! | `ascent` | runs dual coordinate ascent on a worker, while that pays |
//! | `descent` | runs Newton's method otherwise |
//! | `newton` | takes one step: `quadratic` gives its direction and `line_search` its length |
//!
//! Internal to nagrad; the supported interface is the `nagrad` crate.

mod ascent;
mod auto;
mod descent;
mod fit;
mod line_search;
mod newton;
mod path;
mod plan;
mod quadratic;
mod saved;
mod search;
mod smoothing;
mod solver;
mod stopping;
mod validation;

pub use auto::Auto;
pub use fit::AutoStatus;
pub use plan::{AutoPlan, Choose};
pub use stopping::{Termination, least_objective};
pub use validation::{CurvePoint, Validation};
