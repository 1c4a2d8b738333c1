//! The listening side: sockets, their limits and their deadlines.

use std::collections::VecDeque;
use std::io::ErrorKind;
use std::net::{SocketAddr, ToSocketAddrs};
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use hyper::server::conn::http2;
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use nagrad_core::{Error, Result, failed, invalid};
use tokio::io::{self, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::Handle;
use tokio::sync::{Notify, OwnedSemaphorePermit};
use tokio::task::AbortHandle;
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsAcceptor;
use tonic::Status;
use tonic::service::Routes;
use tower::Layer;

use crate::gate::{Gate, GateLayer};
use crate::limits;
use crate::tls::{self, Socket};

/// How often a connection is pinged, so that a watcher which vanished gives back its place.
const PING: Duration = Duration::from_secs(60);

/// An accepted connection, as its calls see it.
pub(crate) struct Connection {
    pub(crate) peer: SocketAddr,
    /// Its place among [`limits::CONNECTIONS`], once a call has passed access control.
    pub(crate) place: OnceLock<OwnedSemaphorePermit>,
    pub(crate) has_link: AtomicBool,
    /// Ends the connection, after the answers in progress.
    pub(crate) hang_up: Notify,
}

impl Connection {
    /// Logs a refusal, and hangs up once the peer has heard it.
    pub(crate) fn refuse(&self, status: Status) -> Status {
        tracing::warn!("refused {}: {}", self.peer, status.message());
        self.hang_up.notify_one();
        status
    }
}

/// The addresses that the value of `flag` stands for.
pub(crate) fn resolve(flag: &str, address: &str) -> Result<Vec<SocketAddr>> {
    address.to_socket_addrs().map(Iterator::collect).map_err(|error| match error.kind() {
        ErrorKind::InvalidInput => invalid!("{flag} {address}: an address has the form HOST:PORT"),
        _ => failed!("{flag} {address}: {error}"),
    })
}

pub(crate) fn bind(addresses: &[SocketAddr], io: &Handle) -> Result<(TcpListener, SocketAddr)> {
    let _context = io.enter();
    let listen = || {
        let listener = std::net::TcpListener::bind(addresses)?;
        listener.set_nonblocking(true)?;
        let address = listener.local_addr()?;
        Ok((TcpListener::from_std(listener)?, address))
    };
    listen().map_err(|error: io::Error| {
        let names: Vec<_> = addresses.iter().map(SocketAddr::to_string).collect();
        let message = format!("cannot listen on {}: {error}", names.join(" or "));
        match error.kind() {
            ErrorKind::AddrNotAvailable | ErrorKind::PermissionDenied => Error::invalid(message),
            _ => Error::failed(message),
        }
    })
}

/// Accepts for ever, and serves each connection in a task. One that has not earned a place has
/// [`limits::HANDSHAKE`] to live, or less if too many others arrive.
pub(crate) async fn listen<F>(
    listener: TcpListener,
    serve: impl Fn(TcpStream, Arc<Connection>) -> F,
) where
    F: Future<Output = ()> + Send + 'static,
{
    let mut unproven = VecDeque::<(Arc<Connection>, AbortHandle)>::new();
    loop {
        let accepted = listener.accept().await;
        unproven.retain(|(other, task)| other.place.get().is_none() && !task.is_finished());
        // Accepting fails when file descriptors run out, and an eviction frees one.
        if (accepted.is_err() || unproven.len() >= limits::UNPROVEN_CONNECTIONS)
            && let Some((_, oldest)) = unproven.pop_front()
        {
            oldest.abort();
        }
        let (tcp, peer) = match accepted {
            Ok(accepted) => accepted,
            Err(error) => {
                tracing::warn!("cannot accept a connection: {error}");
                sleep(Duration::from_millis(100)).await;
                continue;
            }
        };
        let _ = tcp.set_nodelay(true);
        let connection = Arc::new(Connection {
            peer,
            place: OnceLock::new(),
            has_link: false.into(),
            hang_up: Notify::new(),
        });
        let (serving, watched) = (serve(tcp, connection.clone()), connection.clone());
        let task = tokio::spawn(async move {
            tokio::pin!(serving);
            let overdue = timeout(limits::HANDSHAKE, &mut serving).await.is_err();
            if overdue && watched.place.get().is_some() {
                serving.await;
            }
        });
        unproven.push_back((connection, task.abort_handle()));
    }
}

/// Serves gRPC on accepted sockets.
pub(crate) struct Server {
    pub(crate) tls: Option<TlsAcceptor>,
    pub(crate) gate: Arc<Gate>,
    pub(crate) routes: Routes,
    pub(crate) timeout: Duration,
}

impl Server {
    pub(crate) async fn serve(self: Arc<Self>, tcp: TcpStream, connection: Arc<Connection>) {
        let Some((socket, lacks_tls)) = self.secure(tcp, connection.peer).await else { return };
        let gate = GateLayer { gate: self.gate.clone(), connection: connection.clone(), lacks_tls };
        let service = TowerToHyperService::new(gate.layer(self.routes.clone()));
        let serving = http2::Builder::new(TokioExecutor::new())
            .timer(TokioTimer::new())
            .keep_alive_interval(PING)
            .keep_alive_timeout(self.timeout.saturating_add(PING).min(PING * 60 * 24))
            .max_concurrent_streams(limits::CALLS)
            .initial_stream_window_size(limits::WINDOW)
            .initial_connection_window_size(limits::WINDOW)
            .max_frame_size(limits::FRAME as u32)
            .serve_connection(TokioIo::new(socket), service);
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
    /// `true`, so that the gate can tell it what is wrong in a language that it speaks.
    async fn secure(&self, tcp: TcpStream, peer: SocketAddr) -> Option<(Box<dyn Socket>, bool)> {
        let mut first = [0];
        tcp.peek(&mut first).await.ok().filter(|&bytes| bytes > 0)?;
        let (reason, mut tcp, reply) = match (&self.tls, first == [tls::FIRST_BYTE]) {
            (tls, false) => return Some((Box::new(tcp), tls.is_some())),
            (Some(tls), true) => match tls.accept(tcp).into_fallible().await {
                Ok(stream) => return Some((Box::new(stream), false)),
                Err((error, tcp)) => (tls::explain(error).reason, tcp, ""),
            },
            // Any bytes that are not TLS tell the client as much.
            (None, true) => {
                ("it speaks TLS, and this server has no --tls-cert".into(), tcp, "no TLS here\n")
            }
        };
        tracing::warn!("refused {peer}: {reason}");
        // Closing with bytes unread resets the connection, which could overtake our answer.
        let part = async {
            tcp.write_all(reply.as_bytes()).await?;
            tcp.shutdown().await?;
            io::copy(&mut tcp, &mut io::sink()).await
        };
        let _ = timeout(limits::LINGER, part).await;
        None
    }
}
