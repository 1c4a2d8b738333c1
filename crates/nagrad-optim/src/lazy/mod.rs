//! State that several rules share, kept so that a step touches only the coordinates of its batch.
//! The others catch up, in closed form, when they are next needed.

mod drift;
mod reduced;
mod scaled;

pub(crate) use drift::Drift;
pub(crate) use reduced::ReducedWeights;
pub(crate) use scaled::ScaledWeights;
