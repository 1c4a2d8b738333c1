//! The published rules against an independent reference, and against their theory.

mod first_steps;
mod rig;
mod theory;
mod twins;
