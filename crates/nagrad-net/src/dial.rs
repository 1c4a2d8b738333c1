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

use crate::link::{self, FrameStreams, LinkTask};
use crate::proto::node_client::NodeClient;
use crate::{Disconnect, Security, handshake, limits, tls};

pub(crate) struct Dialer {
    tls: Option<tls::Connector>,
    authorization: Option<HeaderValue>,
    silence: Duration,
}

impl Dialer {
    pub(crate) fn new(security: &Security, silence: Duration) -> Result<Self> {
        let tls = tls::Connector::new(security)?;
        Ok(Self { tls, authorization: security.authorization()?, silence })
    }

    /// Connects, and then runs the link until it ends.
    pub(crate) async fn run(self: Arc<Self>, address: String, task: LinkTask) {
        let deadline = self.silence.min(limits::HANDSHAKE);
        match tokio::time::timeout(deadline, self.open(&address)).await {
            Ok(Ok(streams)) => task.run(streams).await,
            Ok(Err(disconnect)) => task.fail(disconnect),
            Err(_) => {
                let seconds = deadline.as_secs_f64();
                task.fail(Disconnect::lost(format!("it did not answer in {seconds} s")));
            }
        }
    }

    async fn open(&self, address: &str) -> Result<FrameStreams, Disconnect> {
        let malformed = || Disconnect::refusal("an address has the form HOST:PORT");
        let scheme = if self.tls.is_some() { "https" } else { "http" };
        let origin = Uri::builder().scheme(scheme).authority(address).path_and_query("/").build();
        let origin = origin.map_err(|_| malformed())?;

        let tcp = TcpStream::connect(address).await.map_err(|error| match error.kind() {
            ErrorKind::InvalidInput => malformed(),
            _ => Disconnect::lost(format!("cannot connect: {error}")),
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
            .map_err(|error| Disconnect::lost(format!("the HTTP/2 handshake failed: {error}")))?;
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
        handshake::write(request.metadata_mut(), self.silence);
        let response = NodeClient::with_origin(service, origin)
            .max_decoding_message_size(limits::FRAME)
            .exchange(request)
            .await
            .map_err(|status| link::explain(&status))?;
        let heartbeat = handshake::check(response.metadata()).map_err(Disconnect::refusal)?;
        Ok(FrameStreams { inbound: response.into_inner(), outbound, heartbeat })
    }
}
