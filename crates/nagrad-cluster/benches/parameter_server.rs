//! Pulls and pushes of 1,000 keys on loopback: against a job, and against a stock tonic server that
//! answers the same calls with no work.
//!
//!     cargo bench --bench parameter_server

use std::net::{SocketAddr, TcpListener};
use std::sync::atomic::Ordering;
use std::thread;
use std::time::{Duration, Instant};

use nagrad_cluster::Context;
use nagrad_cluster::launch::FirstServer;
use nagrad_net::Security;
use nagrad_net::proto::parameter_server_client::ParameterServerClient;
use nagrad_net::proto::parameter_server_server::{ParameterServer, ParameterServerServer};
use nagrad_net::proto::{PullReply, PullRequest, PushReply, PushRequest};
use nagrad_train::Hooks;
use rand::seq::index::sample;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;
use tokio::runtime::{Builder, Runtime};
use tokio::task::JoinSet;
use tonic::transport::server::TcpIncoming;
use tonic::transport::{Endpoint, Server};
use tonic::{Request, Response, Status};

const LOOPBACK: &str = "127.0.0.1:0";
const DIMENSION: usize = 1_000_000;
const KEYS: usize = 1000;
/// The two servers take turns of this length, so that both meet the same noise.
const TURN: Duration = Duration::from_millis(300);
const TURNS: usize = 7;

fn main() {
    // Keys in no order from all over the model, which is the worst case for the cache.
    let mut random = Pcg64Mcg::seed_from_u64(0);
    let batch = |_| PushRequest {
        keys: sample(&mut random, DIMENSION, KEYS).iter().map(|key| key as u64).collect(),
        gradient: (0..KEYS).map(|_| random.random_range(-1.0..1.0)).collect(),
        ..PushRequest::default()
    };
    let batches = Vec::from_iter((0..1024).map(batch)).leak();

    println!("| job | workers | million keys a second | bare gRPC echo | ratio |");
    println!("|---|---|---|---|---|");
    let echo = start_echo();
    for job in ["--method adanag", "--method adanag --radius 300"] {
        for workers in [1, 4] {
            let turns: [[f64; 2]; TURNS] = with_job(job, |server| {
                std::array::from_fn(|turn| {
                    [server, echo].map(|address| keys_per_second(address, workers, turn, batches))
                })
            });
            let [ours, bare] = [0, 1].map(|side| median(turns.map(|turn| turn[side])) / 1e6);
            let ratio = median(turns.map(|[ours, bare]| ours / bare));
            println!("| `{job}` | {workers} | {ours:.1} | {bare:.1} | {ratio:.2} |");
        }
    }
}

fn median(mut values: [f64; TURNS]) -> f64 {
    values.sort_by(f64::total_cmp);
    values[TURNS / 2]
}

/// A key counts once for its pull and its push together. Each worker has a connection of its own,
/// and one call in flight.
fn keys_per_second(
    address: SocketAddr,
    workers: usize,
    turn: usize,
    batches: &'static [PushRequest],
) -> f64 {
    let started = Instant::now();
    let work = |worker: usize| async move {
        let endpoint = Endpoint::from_shared(format!("http://{address}")).unwrap();
        let mut client = ParameterServerClient::new(endpoint.connect().await.unwrap());
        let own = batches.iter().skip(worker).step_by(workers).cycle();
        let mut rounds = 0;
        for batch in own.take_while(|_| started.elapsed() < TURN) {
            let pull = PullRequest { keys: batch.keys.clone() };
            let PullReply { values, step, .. } = client.pull(pull).await.unwrap().into_inner();
            rounds += 1;
            let worker = format!("{turn}.{worker}");
            let push = PushRequest { step, worker, sequence: rounds, ..batch.clone() };
            let applied = client.push(push).await.unwrap().into_inner().step > step;
            assert!(applied && values.len() == KEYS);
        }
        rounds
    };
    let all = async { JoinSet::from_iter((0..workers).map(work)).join_all().await };
    let rounds: u64 = runtime().block_on(all).into_iter().sum();
    rounds as f64 * KEYS as f64 / started.elapsed().as_secs_f64()
}

fn with_job<T>(flags: &str, measure: impl FnOnce(SocketAddr) -> T) -> T {
    let flags = format!("{flags} --step 0.1 --max-time 600");
    let mut settings = nagrad_flags::parse_settings(flags.split(' ')).unwrap();
    settings.job.dimension = Some(DIMENSION as u64);
    let (config, context) =
        (settings.check().unwrap(), Context::new(Duration::from_secs(60), None));
    let server = FirstServer::bind(LOOPBACK, &Security::default(), &context, &config).unwrap();
    let address = server.address();
    let job = thread::spawn(move || {
        server.run(&config, &mut Hooks { model: None, observer: &mut |_| {} }).err()
    });
    let measured = measure(address);
    context.stop.store(true, Ordering::Relaxed);
    assert_eq!(job.join().unwrap(), Some(nagrad_core::Error::Interrupted));
    measured
}

struct Echo;

#[tonic::async_trait]
impl ParameterServer for Echo {
    async fn pull(&self, request: Request<PullRequest>) -> Result<Response<PullReply>, Status> {
        let values = request.into_inner().keys.into_iter().map(|key| key as f64).collect();
        Ok(Response::new(PullReply { values, step: 0, done: false }))
    }

    async fn push(&self, request: Request<PushRequest>) -> Result<Response<PushReply>, Status> {
        Ok(Response::new(PushReply { step: request.into_inner().step + 1, done: false }))
    }
}

fn runtime() -> Runtime {
    Builder::new_current_thread().enable_all().build().unwrap()
}

fn start_echo() -> SocketAddr {
    let listener = TcpListener::bind(LOOPBACK).unwrap();
    listener.set_nonblocking(true).unwrap();
    let address = listener.local_addr().unwrap();
    thread::spawn(move || {
        runtime().block_on(async {
            let listener = tokio::net::TcpListener::from_std(listener).unwrap();
            let incoming = TcpIncoming::from(listener).with_nodelay(Some(true));
            Server::builder().serve_with_incoming(ParameterServerServer::new(Echo), incoming).await
        })
    });
    address
}
