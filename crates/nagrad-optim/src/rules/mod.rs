//! The update rules, one to a file.

pub(crate) mod adanag;
pub(crate) mod nag;
