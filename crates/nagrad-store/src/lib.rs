//! Objects in S3 and in stores like it, behind calls that block.
//!
//! An [`Object`] is one version of a key, an [`Upload`] appears whole or not at all, and a [`Lease`]
//! gives a prefix one owner. Every call waits for a lost store by the rule of [`set_patience`].
//! Without the feature `s3`, every URL is refused.
//!
//! Internal to nagrad; the supported interface is the `nagrad` crate.

#![cfg_attr(not(feature = "s3"), allow(dead_code))]

mod bucket;
mod lease;
mod object;
mod patience;
mod reader;
#[cfg(feature = "s3")]
mod s3;
mod upload;
mod url;

pub use lease::Lease;
pub use object::{Object, cause_of};
pub use patience::set_patience;
pub use reader::ObjectReader;
#[cfg(feature = "s3")]
pub use s3::in_memory;
pub use upload::Upload;
pub use url::{Url, is_url};
