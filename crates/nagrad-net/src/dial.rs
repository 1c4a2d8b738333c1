//! The dialling side of a link: TCP, TLS, HTTP/2 and the call.

use std::io::ErrorKind;
use std::sync::Arc;
use std::time::Duration;

use hyper::client::conn::http2;
use hyper::header::{AUTHORIZATION, HeaderValue};
use hyper::{Request, Uri};
use hyper_util::rt::{TokioExecutor, TokioIo};
use nagrad_core::Result;
use tokio::net::TcpStream;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::body::Body;
use tower::ServiceBuilder;

use crate::link::{self, Pump, Wire};
use crate::proto::node_client::NodeClient;
use crate::{Closure, Security, limits, terms, tls};

pub(crate) struct Dialler {
    tls: Option<tls::Connector>,
    authorization: Option<HeaderValue>,
    timeout: Duration,
}

impl Dialler {
    pub(crate) fn new(security: &Security, timeout: Duration) -> Result<Self> {
        let tls = tls::Connector::new(security)?;
        Ok(Self { tls, authorization: security.authorization()?, timeout })
    }

    /// Runs a dialled link from its first packet to its last.
    pub(crate) async fn run(self: Arc<Self>, address: String, pump: Pump) {
        let patience = self.timeout.min(limits::HANDSHAKE);
        match tokio::time::timeout(patience, self.open(&address)).await {
            Ok(Ok(wire)) => pump.run(wire).await,
            Ok(Err(closure)) => pump.fail(closure),
            Err(_) => {
                let seconds = patience.as_secs_f64();
                pump.fail(Closure::lost(format!("it did not answer in {seconds} s")));
            }
        }
    }

    async fn open(&self, address: &str) -> Result<Wire, Closure> {
        let malformed = || Closure::refusal("an address has the form HOST:PORT");
        let scheme = if self.tls.is_some() { "https" } else { "http" };
        let origin = Uri::builder().scheme(scheme).authority(address).path_and_query("/").build();
        let origin = origin.map_err(|_| malformed())?;

        let tcp = TcpStream::connect(address).await.map_err(|error| match error.kind() {
            ErrorKind::InvalidInput => malformed(),
            _ => Closure::lost(format!("cannot connect: {error}")),
        })?;
        let _ = tcp.set_nodelay(true);
        let socket = match &self.tls {
            Some(tls) => tls.connect(address, tcp).await?,
            None => Box::new(tcp),
        };

        let (mut calls, connection) = http2::Builder::new(TokioExecutor::new())
            .initial_stream_window_size(limits::WINDOW)
            .initial_connection_window_size(limits::WINDOW)
            .max_frame_size(limits::FRAME as u32)
            .handshake(TokioIo::new(socket))
            .await
            .map_err(|error| Closure::lost(format!("the HTTP/2 handshake failed: {error}")))?;
        tokio::spawn(connection);
        let service = ServiceBuilder::new()
            .map_request(|mut request: Request<Body>| {
                let token = self.authorization.clone();
                request.headers_mut().extend(token.map(|token| (AUTHORIZATION, token)));
                request
            })
            .service_fn(move |request| calls.send_request(request));

        let (outbound, frames) = mpsc::channel(1);
        let mut request = tonic::Request::new(ReceiverStream::new(frames));
        terms::offer(request.metadata_mut(), self.timeout);
        let response = NodeClient::with_origin(service, origin)
            .max_decoding_message_size(limits::FRAME)
            .exchange(request)
            .await
            .map_err(|status| link::explain(&status))?;
        let heartbeat = terms::accept(response.metadata()).map_err(Closure::refusal)?;
        Ok(Wire { inbound: response.into_inner(), outbound, heartbeat })
    }
}
