//! Encodes and decodes the messages of a round, whose bytes are nearly all in arrays of numbers.
//!
//! The generated code takes such an array one number at a time, which cost a worker and its shard a
//! tenth of their time. Here it is one copy. The encoding is the same, and all other fields are
//! still left to that code.

use std::mem::take;

use nagrad_net::proto::message::Body;
use nagrad_net::proto::{Message, Pull, Push, Values};
use prost::encoding::{WireType, decode_key, decode_varint, encode_key, encode_varint};

// The numbers of the fields in `messages.proto`.
const PULL: u32 = 2;
const VALUES: u32 = 3;
const PUSH: u32 = 4;
const PULL_SLOTS: u32 = 2;
const VALUES_POINT: u32 = 2;
const PUSH_VALUES: u32 = 3;

pub(crate) fn encode(body: Body) -> Vec<u8> {
    match body {
        Body::Pull(mut pull) => {
            join(PULL, (PULL_SLOTS, take(&mut pull.slots)), pull, u32::to_le_bytes)
        }
        Body::Values(mut values) => {
            join(VALUES, (VALUES_POINT, take(&mut values.point)), values, f64::to_le_bytes)
        }
        Body::Push(mut push) => {
            join(PUSH, (PUSH_VALUES, take(&mut push.values)), push, f64::to_le_bytes)
        }
        Body::Control(_) => prost::Message::encode_to_vec(&Message { body: Some(body) }),
    }
}

/// `None` for all but what [`encode`] makes of a round's message.
pub(crate) fn decode(mut bytes: &[u8]) -> Option<Body> {
    let (kind, body) = field(&mut bytes).filter(|_| bytes.is_empty())?;
    Some(match kind {
        PULL => {
            let (slots, rest) = split::<_, Pull, _>(body, PULL_SLOTS, u32::from_le_bytes)?;
            rest.slots.is_empty().then_some(Body::Pull(Pull { slots, ..rest }))?
        }
        VALUES => {
            let (point, rest) = split::<_, Values, _>(body, VALUES_POINT, f64::from_le_bytes)?;
            rest.point.is_empty().then_some(Body::Values(Values { point, ..rest }))?
        }
        PUSH => {
            let (values, rest) = split::<_, Push, _>(body, PUSH_VALUES, f64::from_le_bytes)?;
            rest.values.is_empty().then_some(Body::Push(Push { values, ..rest }))?
        }
        _ => return None,
    })
}

/// A message of this kind, with the array as its first field.
fn join<T: Copy, const N: usize>(
    kind: u32,
    (number, array): (u32, Vec<T>),
    rest: impl prost::Message,
    to_bytes: impl Fn(T) -> [u8; N],
) -> Vec<u8> {
    let head = |number, length: usize| {
        let mut head = Vec::new();
        encode_key(number, WireType::LengthDelimited, &mut head);
        encode_varint(length as u64, &mut head);
        head
    };
    let (inner, rest) = (
        if array.is_empty() { Vec::new() } else { head(number, N * array.len()) },
        rest.encode_to_vec(),
    );
    let length = inner.len() + N * array.len() + rest.len();
    let mut bytes = head(kind, length);
    bytes.reserve_exact(length);
    bytes.extend(inner);
    let start = bytes.len();
    bytes.resize(start + N * array.len(), 0);
    for (place, number) in bytes[start..].as_chunks_mut().0.iter_mut().zip(array) {
        *place = to_bytes(number);
    }
    bytes.extend(rest);
    bytes
}

/// The array that starts a message, if it is the field with this number, and the other fields.
fn split<T, M: prost::Message + Default, const N: usize>(
    mut body: &[u8],
    number: u32,
    from_bytes: impl Fn([u8; N]) -> T,
) -> Option<(Vec<T>, M)> {
    let (_, array) = field(&mut body).filter(|&(own, _)| own == number)?;
    let (numbers, []) = array.as_chunks() else { return None };
    Some((numbers.iter().copied().map(from_bytes).collect(), M::decode(body).ok()?))
}

/// Takes the number and the content of a field that has a length.
fn field<'a>(bytes: &mut &'a [u8]) -> Option<(u32, &'a [u8])> {
    let (number, WireType::LengthDelimited) = decode_key(bytes).ok()? else { return None };
    let length = decode_varint(bytes).ok()?.try_into().ok()?;
    Some((number, bytes.split_off(..length)?))
}

#[cfg(test)]
mod tests {
    use prost::Message as _;

    use super::*;

    #[test]
    fn the_generated_code_reads_the_same_even_from_damaged_bytes() {
        let numbers = vec![0.5, -3.0, 1e300];
        let bodies = [
            Body::Pull(Pull { round: 3, slots: vec![7, 1 << 30], segment: 9 }),
            Body::Values(Values {
                round: 3,
                point: numbers.clone(),
                snapshot: vec![2.0],
                segment: 9,
            }),
            Body::Push(Push {
                round: 3,
                values: numbers,
                present: vec![7],
                loss: 0.5,
                ..Push::default()
            }),
        ];
        let generated = |bytes: &[u8]| Message::decode(bytes).ok().and_then(|message| message.body);
        for body in bodies {
            let bytes = encode(body.clone());
            assert_eq!(bytes.len(), Message { body: Some(body.clone()) }.encoded_len());
            assert_eq!([decode(&bytes), generated(&bytes)], [Some(body.clone()), Some(body)]);
            for (at, byte) in (0..bytes.len()).flat_map(|at| (0..=255).map(move |byte| (at, byte)))
            {
                let mut damaged = bytes.clone();
                damaged[at] = byte;
                if let Some(body) = decode(&damaged) {
                    assert_eq!(format!("{:?}", Some(body)), format!("{:?}", generated(&damaged)));
                }
            }
        }
    }
}
