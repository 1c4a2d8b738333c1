//! Clients that have the token but break the protocol. Each is cut off, and the job goes on.

use std::time::Duration;

use nagrad::{Server, Worker};
use nagrad_cluster::protocol::{Control, Packet, WorkerReply};
use nagrad_cluster::{Context, Reactor, WorkerFiles};
use nagrad_lab::Gaussian;
use nagrad_net::{Event, Grpc, Link, Network, Security};

use crate::support::{Scratch, distance, embedded};

/// What a packet is replaced with.
type Tamper = fn(Packet) -> Vec<Vec<u8>>;

/// A real worker's network, which tampers with what the worker sends.
struct Tampering(Grpc, Tamper);

impl Network for Tampering {
    fn send(&mut self, link: Link, message: Vec<u8>) {
        (self.1)(Packet::decode(&message).unwrap())
            .into_iter()
            .for_each(|message| self.0.send(link, message));
    }

    fn now(&self) -> Duration {
        self.0.now()
    }

    fn dial(&mut self, address: &str) -> Link {
        self.0.dial(address)
    }

    fn close(&mut self, link: Link) {
        self.0.close(link);
    }

    fn trust(&mut self, link: Link) {
        self.0.trust(link);
    }

    fn peer(&self, link: Link) -> String {
        self.0.peer(link)
    }

    fn next(&mut self, deadline: Duration) -> Option<Event> {
        self.0.next(deadline)
    }
}

macro_rules! tamper {
    ($kind:ident($message:ident) => $replacement:expr) => {
        |packet| match packet {
            #[allow(unused_mut)]
            Packet::$kind(mut $message) if $message.round == 2 => $replacement,
            other => vec![other.encode()],
        }
    };
}

#[test]
fn a_worker_that_breaks_the_protocol_is_sent_away() {
    let cases: [(&str, Tamper); 8] = [
        (
            "not finite",
            tamper!(Push(push) => { push.values[0] = f64::NAN; vec![Packet::Push(push).encode()] }),
        ),
        (
            "does not match",
            tamper!(Push(push) => { push.values.pop(); vec![Packet::Push(push).encode()] }),
        ),
        ("out of turn", tamper!(Push(push) => vec![Packet::Push(push).encode(); 2])),
        ("malformed", tamper!(Push(push) => vec![vec![0xff; 20]])),
        (
            "does not have",
            tamper!(Pull(pull) => { pull.slots[0] = u32::MAX; vec![Packet::Pull(pull).encode()] }),
        ),
        (
            "out of turn",
            tamper!(Pull(pull) => { pull.round = u64::MAX; vec![Packet::Pull(pull).encode()] }),
        ),
        (
            "out of turn",
            tamper!(Push(push) => vec![Packet::Control(Control::Sums(0, vec![])).encode()]),
        ),
        // It keeps its links alive, and never pushes.
        ("", tamper!(Push(push) => Vec::new())),
    ];
    let scratch = Scratch::new();
    let data = scratch.generate("data", &Gaussian::classes(8, 2), 40);
    let job = "--method adanag --radius 2 --batch-size full --steps 30 --projection-tol 0";
    let expected = embedded(&data, job).model;
    for (complaint, tamper) in cases {
        let timeout = if complaint.is_empty() { 1 } else { 60 };
        let server = Server::start(
            "127.0.0.1:0",
            format!("{job} --workers 2 --timeout {timeout}").split(' '),
        )
        .unwrap();
        let context = Context::new(Duration::from_secs(1), None);
        let mut net =
            Tampering(Grpc::client(&Security::default(), Duration::from_secs(60)).unwrap(), tamper);
        let holdings = WorkerFiles::new(std::slice::from_ref(&data), None, None).unwrap();
        let honest = Worker::start(server.address(), [&data], [""; 0]).unwrap();
        let ending = nagrad_cluster::Worker::new(&server.address().to_string(), holdings, context)
            .run(&mut net);
        drop(net);
        assert!(
            complaint.is_empty() || ending.clone().unwrap_err().to_string().contains(complaint),
            "{ending:?}"
        );
        assert!(distance(&server.wait().unwrap().model, &expected) < 1e-9, "{complaint}");
        honest.wait().unwrap();
    }
}

/// Whichever rank it has, and though such workers are the majority.
#[test]
fn workers_whose_sums_have_the_wrong_length_are_sent_away() {
    let lengthen: Tamper = |mut packet| {
        if let Packet::Control(Control::WorkerReply(_, Ok(WorkerReply::Sums(sums)))) = &mut packet {
            sums.push(0.0);
        }
        vec![packet.encode()]
    };
    let scratch = Scratch::new();
    let data = scratch.generate("data", &Gaussian::classes(8, 2), 40);
    let job = "--l2 0.1 --tol 1e-12";
    let server = Server::start("127.0.0.1:0", format!("{job} --workers 3").split(' ')).unwrap();
    let honest = Worker::start(server.address(), [&data], [""; 0]).unwrap();
    let intrude = || {
        let context = Context::new(Duration::from_secs(60), None);
        let mut net =
            Tampering(Grpc::client(&Security::default(), context.silence).unwrap(), lengthen);
        let files = WorkerFiles::new(std::slice::from_ref(&data), None, None).unwrap();
        let mut worker = nagrad_cluster::Worker::new(&server.address().to_string(), files, context);
        assert!(worker.run(&mut net).unwrap_err().to_string().contains("wrong number of sums"));
    };
    std::thread::scope(|scope| drop([intrude; 2].map(|it| scope.spawn(it))));
    assert!(distance(&server.wait().unwrap().model, &embedded(&data, job).model) < 1e-4);
    honest.wait().unwrap();
}
