//! Programs are written against `ParameterServer`, so its routes and fields must never change. The
//! messages here are those of its first release, and do not come from the proto file.

use nagrad_net::proto::{PullReply, PullRequest, PushReply, PushRequest};
use nagrad_net::{Call, Calls, Monitor, Security};
use prost::Message;
use tonic::Request;
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;
use tonic_prost::ProstCodec;

use crate::{PATIENCE, block_on, channel};

mod released {
    #[derive(prost::Message)]
    pub(super) struct PullRequest {
        #[prost(uint64, repeated, tag = "1")]
        pub(super) keys: Vec<u64>,
    }

    #[derive(PartialEq, prost::Message)]
    pub(super) struct PullReply {
        #[prost(double, repeated, tag = "1")]
        pub(super) values: Vec<f64>,
        #[prost(uint64, tag = "2")]
        pub(super) step: u64,
        #[prost(bool, tag = "3")]
        pub(super) done: bool,
    }

    #[derive(prost::Message)]
    pub(super) struct PushRequest {
        #[prost(uint64, repeated, tag = "1")]
        pub(super) keys: Vec<u64>,
        #[prost(double, repeated, tag = "2")]
        pub(super) gradient: Vec<f64>,
        #[prost(uint64, tag = "3")]
        pub(super) step: u64,
        #[prost(string, tag = "4")]
        pub(super) worker: String,
        #[prost(uint64, tag = "5")]
        pub(super) sequence: u64,
    }

    #[derive(PartialEq, prost::Message)]
    pub(super) struct PushReply {
        #[prost(uint64, tag = "1")]
        pub(super) step: u64,
        #[prost(bool, tag = "2")]
        pub(super) done: bool,
    }
}

async fn call<Reply: Message + Default + 'static>(
    address: &str,
    route: &'static str,
    request: impl Message + 'static,
) -> Reply {
    let mut client = tonic::client::Grpc::new(channel(address).await);
    client.ready().await.unwrap();
    let mut request = Request::new(request);
    request.metadata_mut().insert("authorization", "Bearer sesame".parse().unwrap());
    client.unary(request, route.parse().unwrap(), ProstCodec::default()).await.unwrap().into_inner()
}

#[test]
fn the_released_routes_and_fields_keep_their_meaning() {
    let calls = Calls::listen("127.0.0.1:0", &crate::token("sesame"), PATIENCE, Monitor::default())
        .unwrap();
    let address = calls.address().to_string();
    let client = std::thread::spawn(move || {
        block_on(async {
            let pull = released::PullRequest { keys: vec![1, u64::MAX] };
            let push = released::PushRequest {
                keys: vec![2],
                gradient: vec![0.1],
                step: 3,
                worker: "w".into(),
                sequence: 4,
            };
            let pulled: released::PullReply =
                call(&address, "/nagrad.v1.ParameterServer/Pull", pull).await;
            let pushed: released::PushReply =
                call(&address, "/nagrad.v1.ParameterServer/Push", push).await;
            assert_eq!(pulled, released::PullReply { values: vec![0.2], step: 5, done: true });
            assert_eq!(pushed, released::PushReply { step: 6, done: true });
        })
    });
    let Some(Call::Pull(pull, caller)) = calls.next(PATIENCE) else { panic!("no pull came") };
    assert_eq!(pull, PullRequest { keys: vec![1, u64::MAX] });
    caller.answer(Ok(PullReply { values: vec![0.2], step: 5, done: true }));
    let Some(Call::Push(push, caller)) = calls.next(PATIENCE) else { panic!("no push came") };
    assert_eq!(
        push,
        PushRequest {
            keys: vec![2],
            gradient: vec![0.1],
            step: 3,
            worker: "w".into(),
            sequence: 4
        }
    );
    caller.answer(Ok(PushReply { step: 6, done: true }));
    client.join().unwrap();
}

#[test]
fn its_health_is_known_by_its_name() {
    let monitor = Monitor::default();
    monitor.update(|status| status.ready = true);
    let calls = Calls::listen("127.0.0.1:0", &Security::default(), PATIENCE, monitor).unwrap();
    let request = HealthCheckRequest { service: "nagrad.v1.ParameterServer".into() };
    let answer = block_on(async {
        HealthClient::new(channel(&calls.address().to_string()).await).check(request).await
    });
    assert_eq!(answer.unwrap().into_inner().status(), ServingStatus::Serving);
}
