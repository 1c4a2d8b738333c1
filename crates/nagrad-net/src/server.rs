//! Serves one accepted socket: TLS, then HTTP/2, then access control on each gRPC call.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use hyper::Request;
use hyper::body::Incoming;
use hyper::server::conn::http2;
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::io::{self, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::timeout;
use tokio_rustls::TlsAcceptor;
use tonic::service::Routes;
use tower::{ServiceExt, service_fn};

use crate::access::AccessControl;
use crate::limits;
use crate::listener::Connection;
use crate::tls::{self, Socket};

/// How often a connection is pinged, so that a monitoring client which vanished frees its slot.
const PING: Duration = Duration::from_secs(60);

pub(crate) struct GrpcServer {
    pub(crate) tls: Option<TlsAcceptor>,
    pub(crate) access: AccessControl,
    pub(crate) routes: Routes,
    pub(crate) silence: Duration,
}

impl GrpcServer {
    pub(crate) async fn serve(self: Arc<Self>, tcp: TcpStream, connection: Arc<Connection>) {
        let Some((socket, lacks_tls)) = self.secure(tcp, connection.peer).await else { return };
        let (server, caller) = (self.clone(), connection.clone());
        let service = service_fn(move |mut request: Request<Incoming>| {
            let admitted = server.access.admit(&request, &caller, lacks_tls);
            let routes = admitted.map(|()| server.routes.clone()).map_err(|why| caller.refuse(why));
            request.extensions_mut().insert(caller.clone());
            async move {
                match routes {
                    Ok(routes) => routes.oneshot(request).await,
                    Err(status) => Ok(status.into_http()),
                }
            }
        });
        let serving = http2::Builder::new(TokioExecutor::new())
            .timer(TokioTimer::new())
            .keep_alive_interval(PING)
            .keep_alive_timeout(self.silence.saturating_add(PING).min(PING * 60 * 24))
            .max_concurrent_streams(limits::CALLS)
            .initial_stream_window_size(limits::WINDOW)
            .initial_connection_window_size(limits::WINDOW)
            .max_frame_size(limits::FRAME as u32)
            .serve_connection(TokioIo::new(socket), TowerToHyperService::new(service));
        tokio::pin!(serving);
        tokio::select! {
            _ = &mut serving => {}
            () = connection.hang_up.notified() => {
                serving.as_mut().graceful_shutdown();
                let _ = timeout(limits::LINGER, serving).await;
            }
        }
    }

    /// Does the TLS handshake, if any. A plaintext client of a TLS server is let through, marked
    /// `true`, so that it can be refused with a gRPC status, which it is able to read.
    async fn secure(&self, tcp: TcpStream, peer: SocketAddr) -> Option<(Box<dyn Socket>, bool)> {
        let mut first = [0];
        tcp.peek(&mut first).await.ok().filter(|&bytes| bytes > 0)?;
        let (reason, mut tcp, reply) = match (&self.tls, first == [tls::FIRST_BYTE]) {
            (tls, false) => return Some((Box::new(tcp), tls.is_some())),
            (Some(tls), true) => match tls.accept(tcp).into_fallible().await {
                Ok(stream) => return Some((Box::new(stream), false)),
                Err((error, tcp)) => (tls::explain(error).reason, tcp, ""),
            },
            // From any reply that is not TLS, the client can tell that this server has none.
            (None, true) => {
                ("it speaks TLS, and this server has no --tls-cert".into(), tcp, "no TLS here\n")
            }
        };
        tracing::warn!("refused {peer}: {reason}");
        // Closing with bytes unread resets the connection, which could overtake our answer.
        let goodbye = async {
            tcp.write_all(reply.as_bytes()).await?;
            tcp.shutdown().await?;
            io::copy(&mut tcp, &mut io::sink()).await
        };
        let _ = timeout(limits::LINGER, goodbye).await;
        None
    }
}
