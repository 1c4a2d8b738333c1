//! Clients that do not follow the protocol.

use std::io::{Read, Write};
use std::net::TcpStream;

use nagrad_net::proto::frame::Content;
use nagrad_net::proto::node_client::NodeClient;
use nagrad_net::proto::{Frame, Piece};
use nagrad_net::{PROTOCOL_VERSION, limits};
use tonic::{Code, Request, Status};

use super::*;

/// Sends pieces of (length, remaining), and returns the refusal that they earn.
fn exchange(address: &str, version: u32, pieces: &[(usize, u64)]) -> Result<String, Status> {
    let frames = pieces.iter().map(|&(length, remaining)| Frame {
        content: Some(Content::Piece(Piece { data: vec![0; length].into(), remaining })),
    });
    let mut request = Request::new(tokio_stream::iter(frames.collect::<Vec<_>>()));
    request.metadata_mut().insert("nagrad-protocol", version.into());
    block_on(async {
        let mut client = NodeClient::new(channel(address).await);
        let mut answers = client.exchange(request).await?.into_inner();
        loop {
            let frame = answers.message().await?.expect("the link ended with no refusal");
            if let Some(Content::Refusal(reason)) = frame.content {
                return Ok(reason);
            }
        }
    })
}

#[test]
fn another_protocol_version_is_refused() {
    let (mut server, address) = server(&Security::default(), PATIENCE);
    let status = exchange(&address, PROTOCOL_VERSION + 1, &[]).unwrap_err();
    assert_eq!(status.code(), Code::FailedPrecondition);
    assert!(status.message().contains("protocol versions differ"));
    assert_serves(&mut server, &Security::default());
}

#[test]
fn false_sizes_are_refused_even_from_a_trusted_peer() {
    let (mut server, address) = server(&Security::default(), PATIENCE);
    let cases: [(&[_], _); 4] = [
        (&[(1, u64::MAX)], "over the limit of 2147483648"),
        (&[(1, 5), (6, 0)], "do not add up"),
        (&[(1, 5), (1, 0)], "do not add up"),
        (&[(2 << 20, 0)], "a frame is over the limit"),
    ];
    for (pieces, words) in cases {
        std::thread::scope(|scope| {
            let stranger = scope.spawn(|| exchange(&address, PROTOCOL_VERSION, pieces));
            let link = opened(&mut server);
            server.trust(link);
            assert_refused(&mut server, words);
            assert!(stranger.join().unwrap().unwrap().contains(words));
        });
    }
    assert_serves(&mut server, &Security::default());
}

#[test]
fn idle_and_garbled_connections_neither_lock_others_out_nor_hold_up_the_exit() {
    let (mut server, address) = server(&token("sesame"), PATIENCE);
    let connect = || TcpStream::connect(&address).unwrap();
    let mut idle: Vec<_> = (0..limits::PENDING_CONNECTIONS + 8).map(|_| connect()).collect();
    for garbage in [&b"GET / HTTP/1.1\r\n\r\n"[..], &[0x16; 100], &[0xff; 100]] {
        connect().write_all(garbage).unwrap();
    }
    assert_serves(&mut server, &token("sesame"));

    let mut assert_dropped = |index: usize| {
        idle[index].set_read_timeout(Some(limits::HANDSHAKE / 2)).unwrap();
        assert_eq!(idle[index].read(&mut [0]).unwrap(), 0);
    };
    assert_dropped(0);
    drop(server);
    assert_dropped(limits::PENDING_CONNECTIONS);
}
