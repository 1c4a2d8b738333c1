//! What proxies and probes do: many calls on one connection, and calls that last.

use nagrad_net::proto::frame::Content;
use nagrad_net::proto::node_client::NodeClient;
use nagrad_net::proto::{Frame, GetStatusRequest, Piece};
use nagrad_net::{PROTOCOL_VERSION, limits};
use tokio::sync::mpsc;
use tokio::time::sleep;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Code, Request};
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;

use super::*;

fn with_token<T>(message: T, authorization: &str) -> Request<T> {
    let mut request = Request::new(message);
    request.metadata_mut().insert("authorization", authorization.parse().unwrap());
    request.metadata_mut().insert("nagrad-protocol", PROTOCOL_VERSION.into());
    request
}

fn frame(data: Vec<u8>) -> Frame {
    Frame { content: Some(Content::Piece(Piece { data: data.into(), remaining: 0 })) }
}

#[test]
fn links_on_one_connection_outlive_each_other_and_a_refusal() {
    const LINKS: usize = 40;
    let (mut server, address) = server(&token("sesame"), PATIENCE);
    let pool = || {
        block_on(async {
            let (mut node, mut links) = (NodeClient::new(channel(&address).await), Vec::new());
            for _ in 0..LINKS {
                let (frames, queued) = mpsc::channel(1);
                let request = with_token(ReceiverStream::new(queued), "Bearer sesame");
                links.push((frames, node.exchange(request).await.unwrap().into_inner()));
            }
            links.pop();
            node.get_status(with_token(GetStatusRequest {}, "Bearer barley")).await.unwrap_err();
            sleep(limits::LINGER * 3 / 2).await;
            for (number, (frames, answers)) in (0..).zip(&mut links) {
                frames.send(frame(vec![number])).await.unwrap();
                while answers.message().await.unwrap().unwrap() != frame(vec![number]) {}
            }
        })
    };
    std::thread::scope(|scope| {
        scope.spawn(pool);
        let mut echoes = 0;
        while echoes < LINKS - 1 {
            if let Event::Received(link, message) = next(&mut server) {
                server.send(link, message.into());
                echoes += 1;
            }
        }
    });
}

#[test]
fn a_watch_of_health_lasts_without_a_token_and_an_idle_connection_does_not() {
    let monitor = Monitor::default();
    let server = Grpc::server("127.0.0.1:0", &token("sesame"), PATIENCE, monitor.clone()).unwrap();
    let address = server.address().unwrap().to_string();
    let mut idle = std::net::TcpStream::connect(&address).unwrap();
    block_on(async {
        let mut health = HealthClient::new(channel(&address).await);
        let mut changes = health.watch(HealthCheckRequest::default()).await.unwrap().into_inner();
        changes.message().await.unwrap();
        sleep(limits::HANDSHAKE + Duration::from_secs(1)).await;
        monitor.update(|status| status.ready = true);
        assert_eq!(changes.message().await.unwrap().unwrap().status(), ServingStatus::Serving);
    });
    idle.set_read_timeout(Some(PATIENCE)).unwrap();
    assert_eq!(std::io::Read::read(&mut idle, &mut [0]).unwrap(), 0);
}

#[test]
fn the_scheme_has_no_case_and_the_token_has() {
    let (_server, address) = server(&token("sesame"), PATIENCE);
    let code = |authorization| {
        block_on(async {
            let mut node = NodeClient::new(channel(&address).await);
            let answer = node.get_status(with_token(GetStatusRequest {}, authorization)).await;
            answer.map_or_else(|status| status.code(), |_| Code::Ok)
        })
    };
    assert_eq!(["bearer sesame", "BEARER  sesame"].map(code), [Code::Ok; 2]);
    let wrong = ["bearer SESAME", "Basic sesame", "sesame", "Bearer", "Bearersesame"];
    assert_eq!(wrong.map(code), [Code::Unauthenticated; 5]);
}
