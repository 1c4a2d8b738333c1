//! Tests of the real binary and of the public library, in one program so that it is linked once.

mod errors;
mod support;
mod training;
