//! The transport between the processes of a job: links that carry whole messages, access control,
//! TLS, and the status and metrics endpoints.
//!
//! The cluster's state machines see only [`Network`]. [`Grpc`] implements it with one
//! bidirectional gRPC stream for each link, and simulations implement it with a fake. A job whose
//! workers are external has no links, and takes their [`Calls`] instead.
//!
//! Internal to nagrad; the supported interface is the `nagrad` crate.

mod access;
mod calls;
mod connection;
mod dial;
mod grpc;
mod handshake;
mod io_thread;
pub mod limits;
mod link;
mod listener;
mod metrics;
mod monitor;
mod network;
mod parameter_service;
mod progress;
mod rate;
mod security;
mod server;
mod service;
mod tls;

pub use bytes::Bytes;
pub use calls::Calls;
pub use grpc::Grpc;
pub use handshake::PROTOCOL_VERSION;
pub use monitor::{MetricsServer, Monitor};
pub use network::{Disconnect, Event, Link, Network};
pub use parameter_service::{Call, Caller, Refusal};
pub use security::{Security, random_token};

/// The wire protocol, generated from `proto/nagrad/v1`.
#[allow(unreachable_pub, clippy::large_enum_variant)]
pub mod proto {
    tonic::include_proto!("nagrad.v1");

    pub(crate) const DESCRIPTORS: &[u8] = tonic::include_file_descriptor_set!("descriptors");
}
