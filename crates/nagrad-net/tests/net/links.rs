//! Order, size, flushing and liveness.

use std::io;
use std::net::{TcpListener, TcpStream};
use std::thread::{self, sleep};

use nagrad_net::limits;

use super::*;

const SHORT: Duration = Duration::from_millis(500);

fn pattern(length: usize) -> Vec<u8> {
    (0..length).map(|at| (at % 251) as u8).collect()
}

/// A server and a client with these timeouts, each with its end of a link.
fn pair(server_timeout: Duration, client_timeout: Duration) -> ((Grpc, Link), (Grpc, Link)) {
    let (mut server, address) = server(&Security::default(), server_timeout);
    let mut client = Grpc::client(&Security::default(), client_timeout).unwrap();
    let dialled = client.dial(&address);
    let accepted = opened(&mut server);
    ((server, accepted), (client, dialled))
}

#[test]
fn messages_of_any_size_arrive_whole_and_in_order_both_ways() {
    let ((mut server, accepted), (mut client, dialled)) = pair(PATIENCE, PATIENCE);
    server.trust(accepted);
    let sizes = [0, 1, (1 << 20) - 1, 1 << 20, (1 << 20) + 1, 0, 20 << 20, 7];
    for size in sizes {
        client.send(dialled, pattern(size));
    }
    for _ in sizes {
        let message = received(&mut server);
        server.send(accepted, message.into());
    }
    for size in sizes {
        assert!(received(&mut client) == pattern(size), "the message of {size} bytes changed");
    }
}

#[test]
fn closing_flushes_first_and_only_the_peer_hears_of_it() {
    let ((mut server, accepted), (mut client, dialled)) = pair(PATIENCE, PATIENCE);
    server.trust(accepted);
    server.send(accepted, pattern(10 << 20));
    server.close(accepted);
    server.send(accepted, b"too late".into());
    client.send(dialled, b"unheard".into());
    assert_eq!(received(&mut client).len(), 10 << 20);
    assert_eq!(closed(&mut client), Disconnect::lost("it closed the connection"));
    assert_eq!(client.peer(dialled), server.address().unwrap().to_string());
    assert_eq!(server.next(server.now() + SHORT), None);
}

#[test]
fn dropping_flushes_a_link_that_has_not_yet_connected() {
    let (mut server, address) = server(&Security::default(), PATIENCE);
    let mut client = client(&Security::default());
    let link = client.dial(&address);
    client.send(link, b"last words".into());
    drop(client);
    opened(&mut server);
    assert_eq!(received(&mut server), "last words");
    assert!(!closed(&mut server).refused);
}

#[test]
fn a_network_can_live_inside_another_runtime() {
    block_on(async {
        let (mut server, _) = server(&Security::default(), PATIENCE);
        assert_serves(&mut server, &Security::default());
    });
}

#[test]
fn heartbeats_follow_the_timeout_of_the_listening_ear() {
    let mut pairs = [pair(SHORT, PATIENCE), pair(PATIENCE, SHORT)];
    sleep(3 * SHORT);
    for ((server, _), (client, _)) in &mut pairs {
        assert_eq!((server.next(Duration::ZERO), client.next(Duration::ZERO)), (None, None));
    }
}

#[test]
fn back_pressure_is_not_silence() {
    let ((mut server, accepted), (mut client, dialled)) = pair(SHORT, SHORT);
    server.trust(accepted);
    for number in 0..40 {
        client.send(dialled, vec![number; 1 << 20]);
    }
    sleep(3 * SHORT);
    for number in 0..40 {
        assert_eq!(received(&mut server)[0], number);
    }
    assert_eq!(client.next(Duration::ZERO), None);
}

#[test]
fn a_link_that_is_cut_off_is_closed_at_both_ends() {
    let (mut server, address) = server(&Security::default(), SHORT);
    let relay = TcpListener::bind("127.0.0.1:0").unwrap();
    let mut client = Grpc::client(&Security::default(), SHORT).unwrap();
    let dialled = client.dial(&relay.local_addr().unwrap().to_string());
    let (near, far) = (relay.accept().unwrap().0, TcpStream::connect(address).unwrap());
    // Each direction forwards a little, and then nothing, with the sockets still open.
    for (from, to) in [(&near, &far), (&far, &near)] {
        let (from, mut to) = (from.try_clone().unwrap(), to.try_clone().unwrap());
        thread::spawn(move || io::copy(&mut io::Read::take(from, 2000), &mut to));
    }
    let accepted = opened(&mut server);
    server.send(accepted, vec![0; 2000]);
    client.send(dialled, vec![0; 2000]);
    assert_eq!(closed(&mut server), Disconnect::lost("it was silent for 0.5 s"));
    assert_eq!(closed(&mut client), Disconnect::lost("it was silent for 0.5 s"));
}

#[test]
fn a_failed_dial_says_whether_to_try_again() {
    let mute = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = mute.local_addr().unwrap().to_string();
    let mut client = Grpc::client(&Security::default(), SHORT).unwrap();
    client.dial(&address);
    assert_eq!(closed(&mut client), Disconnect::lost("it did not answer in 0.5 s"));
    for malformed in ["127.0.0.1", "http://127.0.0.1:x", ""] {
        client.dial(malformed);
        assert_refused(&mut client, "HOST:PORT");
    }
}

#[test]
fn an_oversized_message_is_refused_at_both_ends_and_others_are_still_served() {
    let ((mut server, _), (mut client, dialled)) = pair(PATIENCE, PATIENCE);
    client.send(dialled, vec![0; limits::UNTRUSTED_MESSAGE]);
    client.send(dialled, vec![0; limits::UNTRUSTED_MESSAGE + 1]);
    assert_eq!(received(&mut server).len(), limits::UNTRUSTED_MESSAGE);
    assert_refused(&mut server, "4194305 bytes is over the limit of 4194304");
    assert_refused(&mut client, "4194305 bytes is over the limit of 4194304");
    assert_serves(&mut server, &Security::default());
}

#[test]
fn trust_covers_a_message_that_was_already_on_its_way() {
    let ((mut server, accepted), (mut client, dialled)) = pair(PATIENCE, PATIENCE);
    client.send(dialled, b"hello".into());
    client.send(dialled, vec![0; 2 * limits::UNTRUSTED_MESSAGE]);
    assert_eq!(received(&mut server), "hello");
    sleep(SHORT);
    server.trust(accepted);
    assert_eq!(received(&mut server).len(), 2 * limits::UNTRUSTED_MESSAGE);
}

#[test]
fn a_peer_that_does_not_read_is_closed() {
    let ((mut server, accepted), _client) = pair(PATIENCE, PATIENCE);
    for _ in 0..64 {
        server.send(accepted, vec![0; 1 << 20]);
    }
    assert!(closed(&mut server).reason.contains("unread"));
}

#[test]
fn a_silent_or_closed_address_of_a_name_hides_no_other() {
    let (mut server, address) = server(&Security::default(), PATIENCE);
    let mute = TcpListener::bind("127.0.0.1:0").unwrap();
    // The port of an outgoing connection is taken, and nothing listens on it.
    let outgoing = TcpStream::connect(mute.local_addr().unwrap()).unwrap();
    let targets = [mute.local_addr(), outgoing.local_addr()].map(Result::unwrap);
    let mut client = client(&Security::default());
    let targets = [&targets[..], &[address.parse().unwrap()]].concat();
    let link = client.dial_resolved("first-host:7070", Some(targets));
    client.send(link, b"hello".into());
    opened(&mut server);
    assert_eq!(received(&mut server), "hello");
}

#[test]
fn a_slow_link_is_not_silence() {
    let (mut server, address) = server(&Security::default(), 4 * SHORT);
    let relay = TcpListener::bind("127.0.0.1:0").unwrap();
    let mut client = client(&Security::default());
    let dialled = client.dial(&relay.local_addr().unwrap().to_string());
    let (mut near, mut far) = (relay.accept().unwrap().0, TcpStream::connect(address).unwrap());
    let (mut from, mut to) = (far.try_clone().unwrap(), near.try_clone().unwrap());
    thread::spawn(move || io::copy(&mut from, &mut to));
    // The message takes 3.2 s at least.
    thread::spawn(move || {
        let mut bytes = vec![0; 16 << 10];
        while let Ok(length @ 1..) = io::Read::read(&mut near, &mut bytes)
            && io::Write::write_all(&mut far, &bytes[..length]).is_ok()
        {
            sleep(Duration::from_millis(50) * length as u32 / bytes.len() as u32);
        }
    });
    client.send(dialled, pattern(1 << 20));
    opened(&mut server);
    assert!(received(&mut server) == pattern(1 << 20));
}
