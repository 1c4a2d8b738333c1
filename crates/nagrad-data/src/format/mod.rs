//! One parser for each text format.

pub(crate) mod libsvm;
