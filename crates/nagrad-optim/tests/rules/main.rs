//! The published rules against an independent reference, and against their theory.

mod first_steps;
mod look_ahead;
mod rig;
mod saving;
mod theory;
mod twins;
