//! A message there and back on loopback: through a link, and through the layers beneath one.
//!
//!     cargo bench --bench round_trip

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::thread;
use std::time::{Duration, Instant};

use nagrad_net::proto::frame::Content;
use nagrad_net::proto::node_client::NodeClient;
use nagrad_net::proto::node_server::{Node, NodeServer};
use nagrad_net::proto::{self, Frame, GetStatusRequest, Piece};
use nagrad_net::{Event, Grpc, Monitor, Network, Security};
use tokio::runtime::{Builder, Runtime};
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::transport::server::TcpIncoming;
use tonic::transport::{Endpoint, Server};
use tonic::{Request, Response, Status, Streaming};

const LOOPBACK: &str = "127.0.0.1:0";
const PATIENCE: Duration = Duration::from_secs(60);
const WINDOW: u32 = 4 << 20;

fn main() {
    println!("| bytes each way | link, µs | bare gRPC echo, µs | ratio | bare TCP echo, µs |");
    println!("|---|---|---|---|---|");
    for size in [100, 100_000, 1_000_000] {
        let [link, grpc, tcp] = [link, bare_grpc, bare_tcp].map(|echo| echo(size));
        println!("| {size} | {link:.0} | {grpc:.0} | {:.2} | {tcp:.0} |", link / grpc);
    }
}

/// The median time of a trip, over half a second of them.
fn microseconds(mut trip: impl FnMut()) -> f64 {
    let (start, mut times) = (Instant::now(), Vec::new());
    while start.elapsed() < Duration::from_millis(500) {
        let start = Instant::now();
        trip();
        times.push(start.elapsed());
    }
    times.sort();
    times[times.len() / 2].as_secs_f64() * 1e6
}

fn link(size: usize) -> f64 {
    let open = Security::default();
    let mut server = Grpc::server(LOOPBACK, &open, PATIENCE, Monitor::default()).unwrap();
    let mut client = Grpc::client(&open, PATIENCE).unwrap();
    let link = client.dial(&server.address().unwrap().to_string());
    thread::spawn(move || {
        loop {
            match server.next(server.now() + PATIENCE) {
                Some(Event::Opened(_)) => {}
                Some(Event::Received(link, message)) => server.send(link, message.into()),
                _ => return,
            }
        }
    });
    microseconds(|| {
        client.send(link, vec![1; size]);
        assert!(matches!(client.next(client.now() + PATIENCE), Some(Event::Received(..))));
    })
}

struct Echo;

#[tonic::async_trait]
impl Node for Echo {
    type ExchangeStream = Streaming<Frame>;

    async fn exchange(
        &self,
        request: Request<Streaming<Frame>>,
    ) -> Result<Response<Streaming<Frame>>, Status> {
        Ok(Response::new(request.into_inner()))
    }

    async fn get_status(
        &self,
        _: Request<GetStatusRequest>,
    ) -> Result<Response<proto::Status>, Status> {
        Ok(Response::new(proto::Status::default()))
    }
}

fn runtime() -> Runtime {
    Builder::new_current_thread().enable_all().build().unwrap()
}

/// Stock tonic with one thread at each end, tuned as a link is.
fn bare_grpc(size: usize) -> f64 {
    let listener = TcpListener::bind(LOOPBACK).unwrap();
    listener.set_nonblocking(true).unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    thread::spawn(move || {
        runtime().block_on(async {
            let listener = tokio::net::TcpListener::from_std(listener).unwrap();
            let incoming = TcpIncoming::from(listener).with_nodelay(Some(true));
            Server::builder()
                .initial_stream_window_size(WINDOW)
                .initial_connection_window_size(WINDOW)
                .max_frame_size(WINDOW)
                .serve_with_incoming(NodeServer::new(Echo), incoming)
                .await
        })
    });
    let runtime = runtime();
    let (frames, queued) = mpsc::channel(1);
    let mut answers = runtime.block_on(async {
        let endpoint = Endpoint::from_shared(url)
            .unwrap()
            .initial_stream_window_size(WINDOW)
            .initial_connection_window_size(WINDOW)
            .max_frame_size(WINDOW);
        let mut client = NodeClient::new(endpoint.connect().await.unwrap());
        client.exchange(ReceiverStream::new(queued)).await.unwrap().into_inner()
    });
    microseconds(|| {
        runtime.block_on(async {
            let piece = Piece { data: vec![1; size].into(), remaining: 0 };
            frames.send(Frame { content: Some(Content::Piece(piece)) }).await.unwrap();
            answers.message().await.unwrap().unwrap();
        });
    })
}

fn bare_tcp(size: usize) -> f64 {
    let listener = TcpListener::bind(LOOPBACK).unwrap();
    let mut near = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
    let mut far = listener.accept().unwrap().0;
    near.set_nodelay(true).and(far.set_nodelay(true)).unwrap();
    thread::spawn(move || {
        let mut message = vec![0; size];
        while far.read_exact(&mut message).and_then(|()| far.write_all(&message)).is_ok() {}
    });
    let mut message = vec![1; size];
    microseconds(|| near.write_all(&message).and_then(|()| near.read_exact(&mut message)).unwrap())
}
