//! Jobs with `--dimension`, whose workers here are a stock gRPC client.

mod calls;
mod client;
mod endings;
mod methods;
mod restarts;
mod settings;
