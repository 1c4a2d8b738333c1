//! LIBSVM text: `label id:value id:value ... # comment`.

#[cfg(target_arch = "x86_64")]
mod avx2;

use memchr::memchr;
use nagrad_core::{Result, invalid};

use super::label::single_label;
use super::records::Record;
use crate::number::{self, Lookahead};
use crate::text::{quote, words};
use crate::transform::RowBatch;

/// Adds one row's label and features to `batch`.
pub(super) fn parse(record: Record<'_>, batch: &mut RowBatch) -> Result<()> {
    let Record { text, padded, .. } = record;
    let mut at = text.len() - text.trim_ascii_start().len();
    let first = word(&text[at..]);
    if first.contains(&b':') {
        batch.push_label(None)?;
    } else {
        batch.push_label(Some(single_label(first)?))?;
        at += first.len();
    }
    #[cfg(target_arch = "x86_64")]
    if text.get(at) == Some(&b' ') {
        at = avx2::plain_features(padded, at + 1, text.len(), batch);
    }
    loop {
        at = usual_features(padded, at, text.len(), batch);
        if at >= text.len() {
            break;
        } else if text[at].is_ascii_whitespace() {
            at += 1;
        } else if text[at] == b'#' {
            break;
        } else {
            let word = word(&text[at..]);
            any_feature(word, batch)?;
            at += word.len();
        }
    }
    batch.sort_row()
}

fn word(text: &[u8]) -> &[u8] {
    let end = text.iter().position(|&byte| byte.is_ascii_whitespace() || byte == b'#');
    &text[..end.unwrap_or(text.len())]
}

/// The fast path: reads features that are a short id and a number, and returns where it stopped.
#[inline(never)]
fn usual_features(text: &[u8], mut at: usize, end: usize, batch: &mut RowBatch) -> usize {
    while at < end {
        let Some((id, value, length)) = text[at..].first_chunk().and_then(usual_feature) else {
            break;
        };
        batch.push(id, value);
        at += length + 1;
    }
    at
}

#[inline(always)]
fn usual_feature(text: &Lookahead) -> Option<(u64, f64, usize)> {
    let (id, colon) = number::digits(text, 0).filter(|&(_, length)| text[length] == b':')?;
    let ends =
        |at: usize| text.get(at).is_some_and(|&byte| byte == b' ' || byte.is_ascii_whitespace());
    if let Some((value, end)) = number::plain(text, colon + 1).filter(|&(_, end)| ends(end)) {
        return Some((id, value, end));
    }
    let (value, length) = number::leading(&text[colon + 1..])?;
    ends(colon + 1 + length).then_some((id, value, colon + 1 + length))
}

/// The slow path, for every other form and for errors.
#[inline(never)]
fn any_feature(word: &[u8], batch: &mut RowBatch) -> Result<()> {
    let Some(colon) = memchr(b':', word) else {
        return Err(invalid!("{} is not id:value; is the file in another format?", quote(word)));
    };
    let (id, value) = (&word[..colon], &word[colon + 1..]);
    if id.eq_ignore_ascii_case(b"qid") {
        return Ok(());
    }
    let Some(id) = str::from_utf8(id).ok().and_then(|id| id.parse().ok()) else {
        return Err(invalid!(
            "the id in {} is not a whole number from 0 to {}",
            quote(word),
            u64::MAX
        ));
    };
    let Some(value) = number::finite(value) else {
        return Err(invalid!("the value in {} is not a finite number", quote(word)));
    };
    batch.push(id, number::storable(value)?);
    Ok(())
}

/// Whether a line's first feature starts like `id:value`.
pub(super) fn resembles(line: &[u8]) -> bool {
    let line = &line[..memchr(b'#', line).unwrap_or(line.len())];
    let feature = words(line).take(2).find(|word| word.contains(&b':'));
    let is_id = |id: &[u8]| id == b"qid" || id.iter().all(u8::is_ascii_digit);
    let parts: Vec<_> = feature.iter().flat_map(|word| word.split(|&byte| byte == b':')).collect();
    matches!(parts[..], [id, _] if is_id(id)) && !line.contains(&b'|')
}

#[cfg(test)]
mod tests {
    use rand::seq::IndexedRandom;
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn the_fast_paths_read_what_the_slow_one_does() {
        let (mut random, mut accepted) = (rand_pcg::Pcg64::seed_from_u64(1), 0);
        for _ in 0..100_000 {
            let mut word = Vec::new();
            for joint in [":", "-", ".", ""] {
                let count = if joint == "-" { 0 } else { random.random_range(0..18) };
                word.extend((0..count).map(|_| random.random_range(b'0'..=b'9')));
                word.extend(joint.bytes().filter(|_| joint == ":" || random.random()));
            }
            if random.random_ratio(1, 4) {
                let at = random.random_range(0..word.len());
                word[at] = *b":.-+e/\0\x0b\xb0".choose(&mut random).unwrap();
            }
            // After a tab, the portable path reads it on any CPU.
            let label = [b"1 ", b"1\t"].choose(&mut random).unwrap();
            let padded = [*label, &word[..], b"\n", &[b'7'; 64]].concat();
            let (text, quoting) =
                (&padded[..2 + word.len()], super::super::cells::Quoting::Doubled);
            let (mut fast, mut slow) = (RowBatch::default(), RowBatch::default());
            let outcome =
                parse(Record { text, padded: &padded, line: 1, row: 0, quoting }, &mut fast);
            assert_eq!(outcome.is_ok(), any_feature(&word, &mut slow).is_ok(), "{word:?}");
            let bits = |batch: &RowBatch| Vec::from_iter(batch.values.iter().map(|x| x.to_bits()));
            assert_eq!((&fast.ids, bits(&fast)), (&slow.ids, bits(&slow)), "{word:?}");
            accepted += fast.ids.len();
        }
        assert!((50_000..95_000).contains(&accepted), "{accepted}");
    }
}
