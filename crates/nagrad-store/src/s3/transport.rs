//! HTTP for `object_store`, with a deadline on every wait and a [`Fault`] for every failure.

use std::error::Error;
use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{fmt, io, iter};

use object_store::ClientOptions;
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpResponse, HttpService,
};
use reqwest::{Body, Client, Method, Request, Url, redirect};
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{ClientConfig, RootCertStore};

use super::refusal;
use super::settings::Settings;
use crate::bucket::{Fault, Reply};
use crate::patience::{POLL, longest_silence};

/// A request cannot be watched as it is sent, so it is given the time for this many bytes a second.
const SLOWEST_UPLOAD: f64 = 200e3;
/// A reply's stated length is believed up to this.
const MOST_RESERVED: u64 = 64 << 20;

#[derive(Clone)]
pub(super) struct Transport {
    client: Client,
    secrets: Vec<String>,
}

impl Transport {
    pub(super) fn new(settings: &Settings) -> Reply<Self> {
        let broken = |error: &dyn Error| Fault::Refused(format!("cannot set up HTTP: {error}"));
        #[allow(deprecated, reason = "as in nagrad-net: ring builds far faster than aws-lc")]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let tls = ClientConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()
            .map_err(|error| broken(&error))?
            .with_root_certificates(roots(settings.ca_bundle.as_deref())?)
            .with_no_client_auth();
        let client = Client::builder()
            .tls_backend_preconfigured(tls)
            .redirect(redirect::Policy::none())
            .user_agent(concat!("nagrad/", env!("CARGO_PKG_VERSION")))
            .build();
        Ok(Self { client: client.map_err(|error| broken(&error))?, secrets: settings.secrets() })
    }

    async fn exchange(&self, request: HttpRequest) -> Reply<HttpResponse> {
        let (head, body) = request.into_parts();
        let url = Url::parse(&head.uri.to_string()).map_err(|it| Fault::Refused(it.to_string()))?;
        // The rest of a URL may hold a token.
        let (host, posts) = (url.origin().ascii_serialization(), head.method == Method::POST);
        let sending = Duration::from_secs_f64(body.content_length() as f64 / SLOWEST_UPLOAD);
        let mut request = Request::new(head.method, url);
        (*request.headers_mut(), *request.body_mut()) = (head.headers, Some(Body::wrap(body)));

        let mut reply = heard(&host, sending, self.client.execute(request)).await?;
        let length = reply.content_length().unwrap_or(0).min(MOST_RESERVED);
        let mut content = Vec::with_capacity(length as usize);
        while let Some(chunk) = heard(&host, Duration::ZERO, reply.chunk()).await? {
            content.extend_from_slice(&chunk);
        }
        let (status, headers) = (reply.status(), std::mem::take(reply.headers_mut()));
        let text = || String::from_utf8_lossy(&content);
        if !status.is_success() || (posts && text().contains("<Error>")) {
            let region = headers.get("x-amz-bucket-region").and_then(|it| it.to_str().ok());
            return Err(refusal::sort(status.as_u16(), &text(), region, &self.secrets));
        }
        let mut response = HttpResponse::new(content.into());
        (*response.status_mut(), *response.headers_mut()) = (status, headers);
        Ok(response)
    }
}

/// Those of `AWS_CA_BUNDLE`, or else the system's, or else Mozilla's, as in an image that is empty.
fn roots(bundle: Option<&str>) -> Reply<RootCertStore> {
    let mut roots = RootCertStore::empty();
    let Some(file) = bundle else {
        roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
        if roots.is_empty() {
            roots.extend(webpki_roots::TLS_SERVER_ROOTS.iter().cloned());
        }
        return Ok(roots);
    };
    let refuse = |cause| Fault::Refused(format!("cannot read AWS_CA_BUNDLE, {file}: {cause}"));
    let found =
        CertificateDer::pem_file_iter(file).and_then(Iterator::collect::<Result<Vec<_>, _>>);
    roots.add_parsable_certificates(found.map_err(|cause| refuse(cause.to_string()))?);
    if roots.is_empty() { Err(refuse("it holds no certificate".into())) } else { Ok(roots) }
}

/// Waits for the next word from `host`. The limit shrinks if a signal comes in the meantime.
async fn heard<T>(
    host: &str,
    extra: Duration,
    next: impl Future<Output = reqwest::Result<T>>,
) -> Reply<T> {
    let (began, mut next) = (Instant::now(), pin!(next));
    // Polls are counted and not seconds, since a process that was paused has not been listening.
    let mut listened = Duration::ZERO;
    while listened < longest_silence() + extra {
        match tokio::time::timeout(POLL, &mut next).await {
            Ok(outcome) => return outcome.map_err(|error| unreachable(host, &error.without_url())),
            Err(_) => listened += POLL,
        }
    }
    Err(Fault::Unavailable(format!("{host} has not answered for {} s", began.elapsed().as_secs())))
}

fn unreachable(host: &str, error: &(dyn Error + 'static)) -> Fault {
    let cause = iter::successors(Some(error), |&error| inner(error)).last().unwrap_or(error);
    match cause.is::<rustls::Error>() {
        true => Fault::Refused(format!("TLS with {host} fails ({cause}); see AWS_CA_BUNDLE")),
        false => Fault::Unavailable(format!("cannot reach {host}: {cause}")),
    }
}

/// The `source` of an `io::Error` skips the error that it wraps.
fn inner<'a>(error: &'a (dyn Error + 'static)) -> Option<&'a (dyn Error + 'static)> {
    match error.downcast_ref::<io::Error>() {
        Some(error) => error.get_ref().map(|inner| inner as _),
        None => error.source(),
    }
}

#[async_trait::async_trait]
impl HttpService for Transport {
    async fn call(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        self.exchange(request).await.map_err(|fault| match fault {
            // The first kind is tried again, and the second never is.
            Fault::Unavailable(_) => HttpError::new(HttpErrorKind::Connect, fault),
            _ => HttpError::new(HttpErrorKind::Unknown, fault),
        })
    }
}

impl HttpConnector for Transport {
    fn connect(&self, _: &ClientOptions) -> object_store::Result<HttpClient> {
        Ok(HttpClient::new(self.clone()))
    }
}

impl fmt::Debug for Transport {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("Transport")
    }
}
