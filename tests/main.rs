//! Tests of the real binary and of the public library, in one program so that it is linked once.

mod access;
#[cfg(target_os = "linux")]
mod accounting;
mod addresses;
mod checkpoints;
mod config;
#[cfg(unix)]
mod containers;
mod decoders;
mod defaults;
mod dialects;
mod errors;
mod external;
#[cfg(unix)]
mod failures;
mod finish;
mod inputs;
mod intruders;
mod library;
mod losses;
#[cfg(unix)]
mod manual;
#[cfg(target_os = "linux")]
mod memory;
mod methods;
mod optima;
#[cfg(target_os = "linux")]
mod outputs;
#[cfg(feature = "parquet")]
mod parquet;
mod penalty;
mod released_api;
mod report;
mod running;
mod scoring;
mod staleness;
#[cfg(feature = "s3")]
mod store;
mod stored;
mod support;
mod tables;
mod training;
