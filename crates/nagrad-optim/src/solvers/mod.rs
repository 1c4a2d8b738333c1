//! The methods that search along lines or solve inner problems, one to a file.

pub(crate) mod gd_armijo;
pub(crate) mod gd_bb;
pub(crate) mod newton;
mod objective;
pub(crate) mod ode_implicit;
