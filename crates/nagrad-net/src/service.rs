//! The gRPC services of a server: ours, health and reflection.

use std::sync::Arc;

use nagrad_core::{Result, failed};
use tokio::runtime::Handle;
use tokio::sync::{Semaphore, mpsc};
use tokio_stream::StreamExt;
use tokio_stream::wrappers::ReceiverStream;
use tonic::codegen::BoxStream;
use tonic::service::Routes;
use tonic::{Request, Response, Status, Streaming};
use tonic_health::ServingStatus;
use tonic_health::server::HealthReporter;

use crate::connection::Connection;
use crate::link::{FrameStreams, LinkFactory};
use crate::parameter_service::{ParameterService, Queued};
use crate::proto::node_server::{Node, NodeServer, SERVICE_NAME};
use crate::proto::parameter_server_server::{self, ParameterServerServer};
use crate::proto::{self, Frame, GetStatusRequest};
use crate::{Monitor, handshake, limits};

/// How a job's workers reach it. Those of the other kind are refused.
pub(crate) enum Workers {
    Linked(Arc<LinkFactory>),
    External(std::sync::mpsc::Sender<Queued>),
}

pub(crate) fn routes(workers: Workers, monitor: Monitor, io: &Handle) -> Result<Routes> {
    let (links, queue) = match workers {
        Workers::Linked(links) => (Some(links), None),
        Workers::External(queue) => (None, Some(queue)),
    };
    let mut services = vec!["", SERVICE_NAME];
    services.extend(queue.is_some().then_some(parameter_server_server::SERVICE_NAME));
    let (reporter, health) = tonic_health::server::health_reporter();
    io.spawn(report_health(monitor.clone(), reporter, services));
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(proto::DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    let broken = |error| failed!("cannot describe the protocol: {error}");
    let slots = Arc::new(Semaphore::new(limits::CONNECTIONS));
    let node = NodeServer::new(NodeService { links, slots, monitor })
        .max_decoding_message_size(limits::FRAME);
    let parameters = ParameterServerServer::new(ParameterService::new(queue))
        .max_decoding_message_size(limits::CALL);
    Ok(Routes::new(node)
        .add_service(parameters)
        .add_service(health.max_decoding_message_size(limits::HEALTH_REQUEST))
        .add_service(reflection().build_v1().map_err(broken)?)
        // Many clients, Python's among them, know only the older name.
        .add_service(reflection().build_v1alpha().map_err(broken)?)
        .prepare())
}

async fn report_health(monitor: Monitor, reporter: HealthReporter, services: Vec<&'static str>) {
    let mut readiness = monitor.readiness();
    loop {
        let ready = readiness.borrow_and_update().ready;
        let status = if ready { ServingStatus::Serving } else { ServingStatus::NotServing };
        for service in &services {
            reporter.set_service_status(service, status).await;
        }
        if readiness.changed().await.is_err() {
            return;
        }
    }
}

struct NodeService {
    links: Option<Arc<LinkFactory>>,
    /// Links are counted apart from connections, of which one may carry many.
    slots: Arc<Semaphore>,
    monitor: Monitor,
}

#[tonic::async_trait]
impl Node for NodeService {
    type ExchangeStream = BoxStream<Frame>;

    async fn exchange(
        &self,
        request: Request<Streaming<Frame>>,
    ) -> Result<Response<Self::ExchangeStream>, Status> {
        let (metadata, mut extensions, inbound) = request.into_parts();
        let connection: Arc<Connection> =
            extensions.remove().ok_or_else(|| Status::internal("the call has no connection"))?;
        let links = self.links.as_ref().ok_or_else(|| {
            connection.refuse(Status::failed_precondition(
                "the server has --dimension, so its workers are programs that call Pull and Push",
            ))
        })?;
        let heartbeat = handshake::check(&metadata)
            .map_err(|reason| connection.refuse(Status::failed_precondition(reason)))?;
        let slot = self.slots.clone().try_acquire_owned().map_err(|_| {
            Status::resource_exhausted(format!(
                "the server is at its {} links",
                limits::CONNECTIONS
            ))
        })?;

        let (outbound, frames) = mpsc::channel(1);
        let streams = FrameStreams { inbound, outbound, heartbeat };
        let (_, handle, task) =
            links.create(connection.peer.to_string(), limits::UNTRUSTED_MESSAGE);
        tokio::spawn(async move {
            task.announce(handle).await;
            task.run(streams).await;
            drop(slot);
        });

        let frames: Self::ExchangeStream = Box::pin(ReceiverStream::new(frames).map(Ok));
        let mut response = Response::new(frames);
        handshake::write(response.metadata_mut(), links.silence);
        Ok(response)
    }

    async fn get_status(
        &self,
        _: Request<GetStatusRequest>,
    ) -> Result<Response<proto::Status>, Status> {
        Ok(Response::new(self.monitor.status()))
    }
}
