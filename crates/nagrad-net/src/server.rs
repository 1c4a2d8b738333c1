//! Serves each accepted socket: TLS, then HTTP/2, then access control on each gRPC call.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use http_body_util::BodyExt;
use hyper::Request;
use hyper::body::Incoming;
use hyper::server::conn::http2;
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use nagrad_core::{Result, invalid};
use tokio::io::{self, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::runtime::Handle;
use tokio::time::timeout;
use tokio_rustls::TlsAcceptor;
use tonic::service::Routes;
use tower::{ServiceExt, service_fn};

use crate::access::AccessControl;
use crate::connection::Connection;
use crate::tls::{self, Socket, Trust};
use crate::{Security, limits, listener};

/// How often a connection is pinged, so that a client which vanished frees its slot.
const PING: Duration = Duration::from_secs(60);

/// Serves these routes on `HOST:PORT` for as long as `io` runs, and returns the address that it bound.
pub(crate) fn start(
    listen: &str,
    security: &Security,
    silence: Duration,
    routes: Routes,
    io: &Handle,
) -> Result<SocketAddr> {
    let addresses = listener::resolve("--listen", listen)?;
    let loopback = addresses.iter().all(|address| address.ip().to_canonical().is_loopback());
    if !loopback && !security.may_listen_publicly() {
        return Err(invalid!(
            "anyone who can reach {listen} could join the job: pass --token-file, \
             or --tls-ca for client certificates, or --insecure"
        ));
    }
    let (tls, access) = (tls::acceptor(security)?, AccessControl::new(security.authorization()?));
    let server = Arc::new(GrpcServer { tls, access, routes, silence });
    let (socket, address) = listener::bind(&addresses, io)?;
    io.spawn(listener::listen(socket, move |tcp, peer| server.clone().serve(tcp, peer)));
    Ok(address)
}

struct GrpcServer {
    tls: Option<TlsAcceptor>,
    access: AccessControl,
    routes: Routes,
    silence: Duration,
}

impl GrpcServer {
    async fn serve(self: Arc<Self>, tcp: TcpStream, connection: Arc<Connection>) {
        let Some((socket, lacks_tls)) = self.secure(tcp, connection.peer).await else { return };
        let (server, caller) = (self.clone(), connection.clone());
        let service = service_fn(move |mut request: Request<Incoming>| {
            let admitted = server.access.admit(&request, &caller, lacks_tls);
            let routes = admitted.map(|()| server.routes.clone()).map_err(|why| caller.refuse(why));
            request.extensions_mut().insert(caller.clone());
            let call = caller.begin_call();
            async move {
                let response = match routes {
                    Ok(routes) => routes.oneshot(request).await?,
                    Err(status) => status.into_http(),
                };
                // The call lasts as long as the body of its response, which therefore owns it.
                let keep = move |error| (&call, error).1;
                Ok::<_, Infallible>(response.map(|body| body.map_err(keep)))
            }
        });
        let serving = http2::Builder::new(TokioExecutor::new())
            .timer(TokioTimer::new())
            .keep_alive_interval(PING)
            .keep_alive_timeout(self.silence.saturating_add(PING).min(PING * 60 * 24))
            .max_concurrent_streams(limits::CALLS)
            .initial_stream_window_size(limits::WINDOW)
            // A link that is not being read must not hold up another's heartbeats.
            .initial_connection_window_size(limits::WINDOW * limits::CALLS)
            .max_frame_size(limits::FRAME as u32)
            .serve_connection(TokioIo::new(socket), TowerToHyperService::new(service));
        tokio::pin!(serving);
        tokio::select! {
            _ = &mut serving => return,
            () = connection.refused() => serving.as_mut().graceful_shutdown(),
        }
        tokio::select! {
            _ = serving => {}
            () = connection.idle_for(limits::LINGER) => {}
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
                Err((error, tcp)) => (tls::explain(error, Trust::Authority).reason, tcp, ""),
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
