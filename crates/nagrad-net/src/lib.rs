//! Links that carry whole messages between the processes of a job, who may open one, and how a
//! process is watched from outside.
//!
//! The cluster's state machines see only [`Network`]. [`Grpc`] implements it with one
//! bidirectional gRPC stream a link, and simulations implement it with a fake.
//!
//! Internal to nagrad; the supported interface is the `nagrad` crate.

mod accept;
mod dial;
mod gate;
mod grpc;
mod io_thread;
pub mod limits;
mod link;
mod metrics;
mod monitor;
mod network;
mod progress;
mod security;
mod service;
mod terms;
mod tls;

pub use bytes::Bytes;
pub use grpc::Grpc;
pub use monitor::{Guard, Monitor};
pub use network::{Closure, Event, Link, Network};
pub use security::{Security, random_token};
pub use terms::PROTOCOL_VERSION;

/// The wire protocol, generated from `proto/nagrad/v1`.
#[allow(unreachable_pub, clippy::large_enum_variant)]
pub mod proto {
    tonic::include_proto!("nagrad.v1");

    pub(crate) const DESCRIPTORS: &[u8] = tonic::include_file_descriptor_set!("descriptors");
}
