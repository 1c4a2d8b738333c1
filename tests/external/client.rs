//! A blocking client of `ParameterServer`, and a server for it to call.

use std::fmt::Display;

use nagrad::{Model, Server};
use nagrad_net::proto::parameter_server_client::ParameterServerClient;
use nagrad_net::proto::{PullReply, PullRequest, PushReply, PushRequest};
use tokio::runtime::{Builder, Runtime};
use tonic::transport::{Channel, Endpoint};
use tonic::{Code, Response, Status};

/// Plain gradient descent over four keys, so that a weight is minus the sum of what was applied.
pub(super) const SUMS: &str = "--dimension 4 --method sgd --set schedule=constant --step 1";
/// Keeps a finished server from waiting for its workers for long.
pub(super) const BRIEF: &str = "--silence 0.05";

pub(super) struct Client {
    stub: ParameterServerClient<Channel>,
    runtime: Runtime,
}

impl Client {
    pub(super) fn new(address: impl Display) -> Self {
        let runtime = Builder::new_current_thread().enable_all().build().unwrap();
        let endpoint = Endpoint::from_shared(format!("http://{address}")).unwrap();
        let endpoint = endpoint.timeout(std::time::Duration::from_secs(60));
        let stub = ParameterServerClient::new(runtime.block_on(endpoint.connect()).unwrap());
        Self { stub: stub.max_decoding_message_size(usize::MAX), runtime }
    }

    pub(super) fn pull(&mut self, keys: &[u64]) -> Result<PullReply, Status> {
        let request = PullRequest { keys: keys.into() };
        self.runtime.block_on(self.stub.pull(request)).map(Response::into_inner)
    }

    pub(super) fn send(&mut self, request: PushRequest) -> Result<PushReply, Status> {
        self.runtime.block_on(self.stub.push(request)).map(Response::into_inner)
    }

    /// Returns the server's step, and whether it is done.
    #[track_caller]
    pub(super) fn push(&mut self, request: PushRequest) -> (u64, bool) {
        self.send(request).map(|reply| (reply.step, reply.done)).unwrap()
    }

    /// The step, and the point at the first four keys.
    #[track_caller]
    pub(super) fn state(&mut self) -> (u64, Vec<f64>) {
        self.pull(&[0, 1, 2, 3]).map(|reply| (reply.step, reply.values)).unwrap()
    }
}

pub(super) fn push(worker: &str, sequence: u64, step: u64, entries: &[(u64, f64)]) -> PushRequest {
    let (keys, gradient) = entries.iter().copied().unzip();
    PushRequest { keys, gradient, step, worker: worker.into(), sequence }
}

pub(super) fn serve(flags: &str) -> (Server, Client) {
    let server = Server::start("127.0.0.1:0", flags.split_whitespace()).unwrap();
    let client = Client::new(server.address());
    (server, client)
}

/// The weights of the first four keys.
pub(super) fn weights(model: &Model) -> [f64; 4] {
    ["0", "1", "2", "3"].map(|key| model.scores(&[(key, 1.0)])[0])
}

#[track_caller]
pub(super) fn refused<T: std::fmt::Debug>(
    answer: Result<T, Status>,
    code: Code,
    words: &str,
) -> Status {
    let status = answer.unwrap_err();
    assert!(status.code() == code && status.message().contains(words), "{status:?}");
    status
}
