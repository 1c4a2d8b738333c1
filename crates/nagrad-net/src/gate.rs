//! Access control, as a tower layer in front of every gRPC service.

use std::future::ready;
use std::sync::Arc;
use std::task::{Context, Poll};

use hyper::header::{AUTHORIZATION, HeaderValue};
use hyper::{Request, Response};
use subtle::ConstantTimeEq;
use tokio::sync::Semaphore;
use tonic::Status;
use tonic::body::Body;
use tonic::codegen::BoxFuture;
use tower::{Layer, Service};

use crate::accept::Connection;
use crate::limits;

/// Health checks need no token: probes cannot send one, and learn only whether we are ready.
const HEALTH: &str = "/grpc.health.v1.Health/";

/// The rules of one listener.
pub(crate) struct Gate {
    authorization: Option<HeaderValue>,
    places: Arc<Semaphore>,
}

impl Gate {
    pub(crate) fn new(authorization: Option<HeaderValue>) -> Self {
        Self { authorization, places: Arc::new(Semaphore::new(limits::CONNECTIONS)) }
    }
}

/// Applies a [`Gate`] to the calls of one connection.
#[derive(Clone)]
pub(crate) struct GateLayer {
    pub(crate) gate: Arc<Gate>,
    pub(crate) connection: Arc<Connection>,
    pub(crate) lacks_tls: bool,
}

impl GateLayer {
    fn admit<B>(&self, request: &Request<B>) -> Result<(), Status> {
        if self.lacks_tls {
            return Err(Status::unauthenticated(
                "the server demands TLS: give the client --tls-ca",
            ));
        }
        match (&self.gate.authorization, request.headers().get(AUTHORIZATION)) {
            (None, _) => {}
            (Some(ours), Some(theirs)) if ours.as_bytes().ct_eq(theirs.as_bytes()).into() => {}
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
        if self.connection.place.get().is_none() {
            let place = self.gate.places.clone().try_acquire_owned().map_err(|_| {
                let limit = limits::CONNECTIONS;
                Status::resource_exhausted(format!("the server is at its {limit} connections"))
            })?;
            let _ = self.connection.place.set(place);
        }
        Ok(())
    }
}

impl<S> Layer<S> for GateLayer {
    type Service = Gated<S>;

    fn layer(&self, inner: S) -> Gated<S> {
        Gated { layer: self.clone(), inner }
    }
}

/// A service that sees only admitted calls, each with its [`Connection`] as an extension.
#[derive(Clone)]
pub(crate) struct Gated<S> {
    layer: GateLayer,
    inner: S,
}

impl<S, B> Service<Request<B>> for Gated<S>
where
    S: Service<
            Request<B>,
            Response = Response<Body>,
            Error: Send + 'static,
            Future: Send + 'static,
        >,
{
    type Response = S::Response;
    type Error = S::Error;
    type Future = BoxFuture<S::Response, S::Error>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(context)
    }

    fn call(&mut self, mut request: Request<B>) -> Self::Future {
        let connection = &self.layer.connection;
        match self.layer.admit(&request) {
            Ok(()) => {
                request.extensions_mut().insert(connection.clone());
                Box::pin(self.inner.call(request))
            }
            Err(status) => Box::pin(ready(Ok(connection.refuse(status).into_http()))),
        }
    }
}
