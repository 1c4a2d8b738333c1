//! Status, health, reflection and the HTTP pages.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::time::UNIX_EPOCH;

use nagrad_net::proto::GetStatusRequest;
use nagrad_net::proto::node_client::NodeClient;
use nagrad_train::Progress;
use tonic::{Code, Request};
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;
use tonic_reflection::pb::v1::ServerReflectionRequest;
use tonic_reflection::pb::v1::server_reflection_client::ServerReflectionClient;
use tonic_reflection::pb::v1::server_reflection_request::MessageRequest;

use super::*;

fn get(address: SocketAddr, path: &str) -> String {
    let mut tcp = TcpStream::connect(address).unwrap();
    write!(tcp, "GET {path} HTTP/1.1\r\nHost: nagrad\r\n\r\n").unwrap();
    let mut page = String::new();
    tcp.read_to_string(&mut page).unwrap();
    page
}

#[test]
fn the_pages_follow_the_status() {
    let monitor = Monitor::default();
    let guard = monitor.serve("127.0.0.1:0").unwrap();
    let get = |path| get(guard.address(), path);
    assert!(get("/healthz").starts_with("HTTP/1.1 200"));
    assert!(get("/readyz").starts_with("HTTP/1.1 503"));
    assert!(get("/other").starts_with("HTTP/1.1 404"));
    assert!(!get("/metrics").contains("nagrad_gap"));

    monitor.update(|status| {
        (status.ready, status.steps, status.gap) = (true, 12, Some(0.25));
        status.checkpoint_time = Some(UNIX_EPOCH.elapsed().unwrap().as_secs_f64() - 1000.0);
    });
    assert!(get("/readyz").starts_with("HTTP/1.1 200"));
    let page = get("/metrics");
    for line in ["nagrad_steps_total 12\n", "nagrad_gap 0.25\n", "checkpoint_age_seconds 10"] {
        assert!(page.contains(line), "{page} lacks {line}");
    }
}

#[test]
fn a_role_shows_only_what_it_knows() {
    let monitor = Monitor::default();
    let guard = monitor.serve("127.0.0.1:0").unwrap();
    let names = |role: &str, rows| {
        monitor.update(|status| (status.role, status.rows) = (role.into(), rows));
        let page = get(guard.address(), "/metrics");
        let names = page.lines().filter_map(|line| line.strip_prefix("# TYPE nagrad_"));
        Vec::from_iter(names.filter_map(|line| line.split(' ').next())).join(" ")
    };
    assert_eq!(names("shard", 0), "info ready sent_bytes_total received_bytes_total");
    assert_eq!(names("worker", 7), "info ready rows sent_bytes_total received_bytes_total");
    assert!(!names("server", 0).contains("rows ") && names("server", 0).contains("live_workers"));
}

#[test]
fn the_rate_is_recent_and_falls_to_zero_when_no_rows_are_processed() {
    let monitor = Monitor::default();
    monitor.update(|status| status.state = "training".into());
    let rate_at = |epochs| {
        let progress = Progress { epochs, rows: 10, rows_per_second: 1e9, ..Progress::default() };
        monitor.observe(&progress);
        std::thread::sleep(Duration::from_millis(100));
        monitor.status().rows_per_second
    };
    rate_at(50.0);
    assert!((0.1..=100.0).contains(&rate_at(51.0)));
    assert!((0..300).any(|_| rate_at(51.0) == 0.0));
    assert!(rate_at(52.0) > 0.0);
    monitor.update(|status| status.state = "waiting".into());
    assert_eq!(monitor.status().rows_per_second, 0.0);
}

#[test]
fn status_needs_the_token_and_health_does_not() {
    let monitor = Monitor::default();
    let server = Grpc::server("127.0.0.1:0", &token("sesame"), PATIENCE, monitor.clone()).unwrap();
    let address = server.address().unwrap().to_string();
    block_on(async {
        let mut health = HealthClient::new(channel(&address).await);
        let mut changes = health.watch(HealthCheckRequest::default()).await.unwrap().into_inner();
        assert_eq!(changes.message().await.unwrap().unwrap().status(), ServingStatus::NotServing);
        monitor.update(|status| (status.ready, status.steps) = (true, 7));
        assert_eq!(changes.message().await.unwrap().unwrap().status(), ServingStatus::Serving);

        let mut node = NodeClient::new(channel(&address).await);
        let mut request = Request::new(GetStatusRequest {});
        request.metadata_mut().insert("authorization", "Bearer sesame".parse().unwrap());
        assert_eq!(node.get_status(request).await.unwrap().into_inner(), monitor.status());
        let refusal = node.get_status(GetStatusRequest {}).await.unwrap_err();
        assert_eq!(refusal.code(), Code::Unauthenticated);
    });
}

#[test]
fn reflection_lists_the_services() {
    let (_server, address) = server(&Security::default(), PATIENCE);
    let list = Some(MessageRequest::ListServices(String::new()));
    let request = ServerReflectionRequest { host: String::new(), message_request: list };
    let answer = block_on(async {
        let mut client = ServerReflectionClient::new(channel(&address).await);
        let answers = client.server_reflection_info(tokio_stream::once(request)).await.unwrap();
        format!("{:?}", answers.into_inner().message().await.unwrap())
    });
    for service in ["nagrad.v1.Node", "nagrad.v1.ParameterServer", "grpc.health.v1.Health"] {
        assert!(answer.contains(service), "{answer}");
    }
}
