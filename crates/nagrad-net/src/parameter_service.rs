//! The public `ParameterServer` service. It checks only the size of a call, and queues it for the
//! job's own thread.

use std::sync::{Arc, mpsc};

use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot};
use tonic::{Request, Response, Status};

use crate::limits;
use crate::proto::parameter_server_server::ParameterServer;
use crate::proto::{PullReply, PullRequest, PushReply, PushRequest};

/// The trailing metadata that marks [`Refusal::Ahead`].
const STEP_KEY: &str = "nagrad-step";

/// A call of an external worker, which waits for its answer.
pub enum Call {
    Pull(PullRequest, Caller<PullReply>),
    Push(PushRequest, Caller<PushReply>),
}

/// If this is dropped, the caller hears that the server is unavailable.
pub struct Caller<Reply>(oneshot::Sender<Result<Reply, Refusal>>);

impl<Reply> Caller<Reply> {
    /// A caller that has given up is no error: it will call again, or it is gone.
    pub fn answer(self, answer: Result<Reply, Refusal>) {
        let _ = self.0.send(answer);
    }
}

/// Why a call changed nothing.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Refusal {
    Invalid(String),
    /// The push's step is above the server's.
    Ahead {
        pushed: u64,
        server: u64,
    },
    OverLimit(String),
    JobFailed(String),
}

impl From<Refusal> for Status {
    fn from(refusal: Refusal) -> Self {
        match refusal {
            Refusal::Invalid(reason) => Self::invalid_argument(reason),
            Refusal::Ahead { pushed, server } => {
                let mut status = Self::invalid_argument(format!(
                    "step {pushed} is in the future: the server is at step {server}. \
                     If it has restarted, pull again"
                ));
                status.metadata_mut().insert(STEP_KEY, server.into());
                status
            }
            Refusal::OverLimit(reason) => Self::resource_exhausted(reason),
            Refusal::JobFailed(reason) => Self::aborted(format!("the job has failed: {reason}")),
        }
    }
}

/// A call, and its place among [`limits::QUEUED_CALLS`].
pub(crate) type Queued = (Call, OwnedSemaphorePermit);

pub(crate) struct ParameterService {
    /// `None` in a job of nagrad's own workers.
    queue: Option<mpsc::Sender<Queued>>,
    places: Arc<Semaphore>,
}

impl ParameterService {
    pub(crate) fn new(queue: Option<mpsc::Sender<Queued>>) -> Self {
        Self { queue, places: Arc::new(Semaphore::new(limits::QUEUED_CALLS)) }
    }

    async fn relay<Reply>(
        &self,
        keys: usize,
        call: impl FnOnce(Caller<Reply>) -> Call,
    ) -> Result<Response<Reply>, Status> {
        let queue = self.queue.as_ref().ok_or_else(|| {
            Status::failed_precondition(
                "this job is for `nagrad worker`; for workers of your own, start the server with --dimension",
            )
        })?;
        if keys > limits::KEYS {
            let reason = format!("{keys} keys are over the limit of {} in a call", limits::KEYS);
            return Err(Refusal::OverLimit(reason).into());
        }
        let stopping = || Status::unavailable("the server is stopping");
        let place = self.places.clone().acquire_owned().await.map_err(|_| stopping())?;
        let (caller, answer) = oneshot::channel();
        queue.send((call(Caller(caller)), place)).map_err(|_| stopping())?;
        Ok(Response::new(answer.await.map_err(|_| stopping())??))
    }
}

#[tonic::async_trait]
impl ParameterServer for ParameterService {
    async fn pull(&self, request: Request<PullRequest>) -> Result<Response<PullReply>, Status> {
        let pull = request.into_inner();
        self.relay(pull.keys.len(), |caller| Call::Pull(pull, caller)).await
    }

    async fn push(&self, request: Request<PushRequest>) -> Result<Response<PushReply>, Status> {
        let push = request.into_inner();
        self.relay(push.keys.len(), |caller| Call::Push(push, caller)).await
    }
}
