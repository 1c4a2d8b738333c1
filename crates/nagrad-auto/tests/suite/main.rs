//! The method on generated problems, against optima found by other means.

mod ascent;
mod bound;
mod choice;
mod cluster;
mod ellipsoid;
mod negative;
mod numbers;
mod optima;
mod restricted;
mod table;
mod workers;
