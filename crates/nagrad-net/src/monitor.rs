//! A process's status, and the HTTP pages that report it.

use std::convert::Infallible;
use std::future::ready;
use std::net::SocketAddr;
use std::time::{Instant, SystemTime};

use hyper::header::{CONTENT_TYPE, HeaderValue};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Response, StatusCode};
use hyper_util::rt::TokioIo;
use nagrad_core::Result;
use tokio::net::TcpStream;
use tokio::sync::watch;

use crate::io_thread::IoThread;
use crate::proto::Status;
use crate::rate::Rate;
use crate::{listener, metrics};

/// A process's [`Status`], shared between the node that writes it and whatever reports it.
#[derive(Clone, Debug, Default)]
pub struct Monitor {
    status: watch::Sender<Status>,
    pub(crate) rate: watch::Sender<Rate>,
}

impl Monitor {
    /// Changes the status. This is cheap enough for every step.
    pub fn update(&self, change: impl FnOnce(&mut Status)) {
        self.status.send_if_modified(|status| {
            let was_ready = status.ready;
            change(status);
            status.ready != was_ready
        });
    }

    /// The status now.
    pub fn status(&self) -> Status {
        let mut status = self.status.borrow().clone();
        status.rows_per_second = match &*status.state {
            "training" => self.rate.borrow().at(Instant::now()).unwrap_or(status.rows_per_second),
            _ => 0.0,
        };
        status
    }

    /// Serves `/metrics`, `/healthz` and `/readyz` over plain HTTP, until the result is dropped.
    pub fn serve(&self, address: &str) -> Result<MetricsServer> {
        let io = IoThread::start("nagrad-metrics")?;
        let addresses = listener::resolve("--metrics-listen", address)?;
        let (socket, address) = listener::bind(&addresses, io.handle())?;
        let monitor = self.clone();
        io.handle().spawn(listener::listen(socket, move |tcp, _| monitor.clone().answer(tcp)));
        Ok(MetricsServer { address, _io: io })
    }

    /// Wakes only when `ready` changes.
    pub(crate) fn readiness(&self) -> watch::Receiver<Status> {
        self.status.subscribe()
    }

    async fn answer(self, tcp: TcpStream) {
        let pages =
            service_fn(|request| ready(Ok::<_, Infallible>(self.page(request.uri().path()))));
        let mut http = http1::Builder::new();
        let _ = http.keep_alive(false).serve_connection(TokioIo::new(tcp), pages).await;
    }

    fn page(&self, path: &str) -> Response<String> {
        let status = self.status();
        let (code, text) = match path {
            "/metrics" => (StatusCode::OK, metrics::render(&status, SystemTime::now())),
            "/healthz" => (StatusCode::OK, "ok\n".into()),
            "/readyz" if status.ready => (StatusCode::OK, "ready\n".into()),
            "/readyz" => (StatusCode::SERVICE_UNAVAILABLE, "not ready\n".into()),
            _ => (StatusCode::NOT_FOUND, "try /metrics, /healthz or /readyz\n".into()),
        };
        let mut response = Response::new(text);
        *response.status_mut() = code;
        response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(metrics::MEDIA_TYPE));
        response
    }
}

/// The HTTP server that [`Monitor::serve`] starts.
#[must_use = "the pages are served only until this is dropped"]
pub struct MetricsServer {
    address: SocketAddr,
    _io: IoThread,
}

impl MetricsServer {
    /// Where the pages are, with the port that was really bound.
    pub fn address(&self) -> SocketAddr {
        self.address
    }
}
