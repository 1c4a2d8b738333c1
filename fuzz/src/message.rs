//! Any message from a peer is refused, or else means the same when it is sent on.

use nagrad_cluster::protocol::{Control, Packet};

/// Says whether the input was a message, either whole or as the content of a control message.
pub(crate) fn check(bytes: &[u8]) -> bool {
    let content = &bytes[..bytes.len().min((1 << 14) - 1)];
    let field = Packet::Control(Control::Welcome).encode()[0];
    let length = [content.len() as u8 | 0x80, (content.len() >> 7) as u8];
    survives(bytes) | survives(&[&[field][..], &length, content].concat())
}

fn survives(bytes: &[u8]) -> bool {
    let Ok(packet) = Packet::decode(bytes) else { return false };
    let sent_on = packet.encode();
    assert_eq!(Packet::decode(&sent_on).unwrap().encode(), sent_on);
    true
}
