//! Real links on loopback.

mod access;
mod links;
mod monitoring;
mod proxies;
mod public_service;
mod strangers;

use std::time::Duration;

use nagrad_net::{Bytes, Disconnect, Event, Grpc, Link, Monitor, Network, Security};

/// Long enough that a test only fails by it when something hangs.
const PATIENCE: Duration = Duration::from_secs(30);

fn server(security: &Security, timeout: Duration) -> (Grpc, String) {
    let server = Grpc::server("127.0.0.1:0", security, timeout, Monitor::default()).unwrap();
    let address = server.address().unwrap().to_string();
    (server, address)
}

fn client(security: &Security) -> Grpc {
    Grpc::client(security, PATIENCE).unwrap()
}

fn next(network: &mut Grpc) -> Event {
    network.next(network.now() + PATIENCE).expect("no event came")
}

fn opened(network: &mut Grpc) -> Link {
    match next(network) {
        Event::Opened(link) => link,
        other => panic!("expected a new link, got {other:?}"),
    }
}

fn received(network: &mut Grpc) -> Bytes {
    match next(network) {
        Event::Received(_, message) => message,
        other => panic!("expected a message, got {other:?}"),
    }
}

fn closed(network: &mut Grpc) -> Disconnect {
    match next(network) {
        Event::Closed(_, disconnect) => disconnect,
        other => panic!("expected a disconnect, got {other:?}"),
    }
}

#[track_caller]
fn assert_refused(network: &mut Grpc, words: &str) {
    let disconnect = closed(network);
    assert!(
        disconnect.refused && disconnect.reason.contains(words),
        "{disconnect:?} lacks {words:?}"
    );
}

/// A new client gets a message through, and one back.
fn assert_serves(server: &mut Grpc, security: &Security) {
    let mut client = client(security);
    let link = client.dial(&server.address().unwrap().to_string());
    client.send(link, b"ping".into());
    let link = opened(server);
    assert_eq!(received(server), "ping");
    server.send(link, b"pong".into());
    assert_eq!(received(&mut client), "pong");
    server.close(link);
}

fn token(token: &str) -> Security {
    Security { token: Some(token.into()), ..Security::default() }
}

fn block_on<T>(future: impl Future<Output = T>) -> T {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    runtime.block_on(async { tokio::time::timeout(PATIENCE, future).await.expect("it hung") })
}

/// A stock tonic connection.
async fn channel(address: &str) -> tonic::transport::Channel {
    let endpoint = tonic::transport::Endpoint::from_shared(format!("http://{address}")).unwrap();
    endpoint.connect().await.unwrap()
}
