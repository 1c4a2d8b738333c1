//! The dialling side of a link: TCP, TLS, HTTP/2 and the call.

use std::io::{self, ErrorKind};
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use hyper::client::conn::http2;
use hyper::header::{AUTHORIZATION, HeaderValue};
use hyper::http::uri::Authority;
use hyper::{Request, Uri};
use hyper_util::rt::{TokioExecutor, TokioIo};
use nagrad_core::Result;
use tokio::net::{TcpStream, lookup_host};
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};
use tokio_stream::wrappers::ReceiverStream;
use tonic::body::Body;
use tower::ServiceBuilder;

use crate::link::{self, FrameStreams, LinkTask};
use crate::proto::node_client::NodeClient;
use crate::{Disconnect, Security, handshake, limits, tls};

/// How long one address of a name has to answer before the next is tried beside it.
const HEAD_START: Duration = Duration::from_secs(1);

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

    /// Connects, and then runs the link until it ends. The name is looked up unless it is `resolved`.
    pub(crate) async fn run(
        self: Arc<Self>,
        address: String,
        resolved: Option<Vec<SocketAddr>>,
        task: LinkTask,
    ) {
        let connect = async {
            let targets = match resolved {
                Some(targets) => targets,
                None => self.in_time("the look-up of its name", resolve(&address)).await?,
            };
            self.open_any(&address, targets).await
        };
        match connect.await {
            Ok(streams) => task.run(streams).await,
            Err(disconnect) => task.fail(disconnect),
        }
    }

    async fn in_time<T>(
        &self,
        subject: &str,
        attempt: impl Future<Output = Result<T, Disconnect>>,
    ) -> Result<T, Disconnect> {
        let deadline = self.silence.min(limits::HANDSHAKE);
        timeout(deadline, attempt).await.unwrap_or_else(|_| {
            let seconds = deadline.as_secs_f64();
            Err(Disconnect::lost(format!("{subject} did not answer in {seconds} s")))
        })
    }

    /// Takes the first target that answers. Each has its own deadline, so a silent one hides no other.
    async fn open_any(
        self: &Arc<Self>,
        address: &str,
        targets: Vec<SocketAddr>,
    ) -> Result<FrameStreams, Disconnect> {
        let (mut targets, mut attempts) = (targets.into_iter(), JoinSet::new());
        let mut failure = Disconnect::lost("its name has no address");
        loop {
            if let Some(target) = targets.next() {
                let (this, address) = (self.clone(), address.to_owned());
                attempts
                    .spawn(async move { this.in_time("it", this.open(&address, target)).await });
            }
            tokio::select! {
                ended = attempts.join_next() => match ended {
                    Some(Ok(Err(disconnect))) if !disconnect.refused => failure = disconnect,
                    Some(Ok(answer)) => return answer,
                    Some(Err(_)) | None => return Err(failure),
                },
                () = sleep(HEAD_START), if targets.len() > 0 => {}
            }
        }
    }

    async fn open(&self, address: &str, target: SocketAddr) -> Result<FrameStreams, Disconnect> {
        let scheme = if self.tls.is_some() { "https" } else { "http" };
        let origin = Uri::builder().scheme(scheme).authority(address).path_and_query("/").build();
        let origin = origin.map_err(|_| malformed())?;

        let tcp = TcpStream::connect(target).await.map_err(cannot_connect)?;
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

async fn resolve(address: &str) -> Result<Vec<SocketAddr>, Disconnect> {
    address.parse::<Authority>().map_err(|_| malformed())?;
    lookup_host(address).await.map(Iterator::collect).map_err(|error| match error.kind() {
        ErrorKind::InvalidInput => malformed(),
        _ => cannot_connect(error),
    })
}

fn malformed() -> Disconnect {
    Disconnect::refusal("an address has the form HOST:PORT")
}

fn cannot_connect(error: io::Error) -> Disconnect {
    Disconnect::lost(format!("cannot connect: {error}"))
}
