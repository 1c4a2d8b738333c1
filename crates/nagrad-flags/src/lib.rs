//! The flags that the command and the library share, and how they resolve into typed settings.
//! This crate knows only how a setting is spelled; `nagrad-train` checks what it says.
//!
//! Internal to nagrad; the supported interface is the `nagrad` crate.

mod input;
mod job;
mod parse;
mod process;
mod training;

pub use input::{DialectFlags, format_parser};
pub use job::JobFlags;
pub use parse::{cause_of, one_of, parse_flags};
pub use process::{AccessFlags, Dimension, Resources, Topology};
pub use training::{TrainFlags, parse_settings};
