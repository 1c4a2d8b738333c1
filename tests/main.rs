//! Tests of the real binary and of the public library, in one program so that it is linked once.

mod access;
mod config;
mod errors;
mod inputs;
mod report;
mod scoring;
mod support;
mod training;
