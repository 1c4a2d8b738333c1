//! Access control: the token and the connection limit that every gRPC call must pass.

use std::sync::Arc;

use hyper::Request;
use hyper::header::{AUTHORIZATION, HeaderValue};
use subtle::ConstantTimeEq;
use tokio::sync::Semaphore;
use tonic::Status;

use crate::connection::Connection;
use crate::limits;

/// Health checks need no token: probes cannot send one, and learn only whether we are ready.
const HEALTH: &str = "/grpc.health.v1.Health/";

pub(crate) struct AccessControl {
    authorization: Option<HeaderValue>,
    slots: Arc<Semaphore>,
}

impl AccessControl {
    pub(crate) fn new(authorization: Option<HeaderValue>) -> Self {
        Self { authorization, slots: Arc::new(Semaphore::new(limits::CONNECTIONS)) }
    }

    /// Checks a call. A connection takes one of the slots with its first authorised call.
    pub(crate) fn admit<B>(
        &self,
        request: &Request<B>,
        connection: &Connection,
        lacks_tls: bool,
    ) -> Result<(), Status> {
        if lacks_tls {
            return Err(Status::unauthenticated(
                "the server demands TLS: give the client --tls-ca",
            ));
        }
        match (&self.authorization, request.headers().get(AUTHORIZATION)) {
            (None, _) => {}
            (Some(ours), Some(theirs)) if bool::from(token(ours).ct_eq(token(theirs))) => {}
            _ if request.uri().path().starts_with(HEALTH) => return Ok(()),
            (_, Some(_)) => {
                let reason = "wrong token: every process needs the same --token-file";
                return Err(Status::unauthenticated(reason));
            }
            (_, None) => {
                let reason = "the server demands a token: give the client --token-file";
                return Err(Status::unauthenticated(reason));
            }
        }
        if connection.slot.get().is_none() {
            let slot = self.slots.clone().try_acquire_owned().map_err(|_| {
                let limit = limits::CONNECTIONS;
                Status::resource_exhausted(format!("the server is at its {limit} connections"))
            })?;
            let _ = connection.slot.set(slot);
        }
        Ok(())
    }
}

/// The token of an `authorization` header, or nothing. A scheme's name has no case.
fn token(header: &HeaderValue) -> &[u8] {
    const SCHEME: &[u8] = b"bearer ";
    let parts = header.as_bytes().split_at_checked(SCHEME.len());
    let bearer = parts.filter(|(scheme, _)| scheme.eq_ignore_ascii_case(SCHEME));
    bearer.map_or(&[], |(_, token)| token.trim_ascii())
}
