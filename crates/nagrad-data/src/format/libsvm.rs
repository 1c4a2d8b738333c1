//! LIBSVM text: `label id:value id:value ... # comment`.

use memchr::memchr;

use crate::batch::{Batch, single_label};
use crate::text::{Fault, Record, number, quote, words};

/// Adds one row's label and features to `batch`.
pub(crate) fn parse(record: Record<'_>, batch: &mut Batch) -> Result<(), Fault> {
    let Record { text, padded, .. } = record;
    let mut at = text.len() - text.trim_ascii_start().len();
    let first = word(&text[at..]);
    if first.contains(&b':') {
        batch.push_label(None)?;
    } else {
        batch.push_label(Some(single_label(first)?))?;
        at += first.len();
    }
    while at < text.len() {
        if let Some((id, value, end)) = plain_feature(padded, at) {
            batch.push(id, value);
            at = end + 1;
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

/// The usual form, in one pass: a short id, a colon, a plain decimal and white space.
#[inline(always)]
fn plain_feature(text: &[u8], at: usize) -> Option<(u64, f64, usize)> {
    let (id, length) = number::digits(text, at)?;
    if *text.get(at + length)? != b':' {
        return None;
    }
    let (value, end) = number::plain(text, at + length + 1)?;
    text.get(end)?.is_ascii_whitespace().then_some((id, value, end))
}

#[inline(never)]
fn any_feature(word: &[u8], batch: &mut Batch) -> Result<(), Fault> {
    let Some(colon) = memchr(b':', word) else {
        return Err(format!("{} is not id:value; is the file in another format?", quote(word)));
    };
    let (id, value) = (&word[..colon], &word[colon + 1..]);
    if id.eq_ignore_ascii_case(b"qid") {
        return Ok(());
    }
    let Some(id) = str::from_utf8(id).ok().and_then(|id| id.parse().ok()) else {
        return Err(format!(
            "the id in {} is not a whole number from 0 to {}",
            quote(word),
            u64::MAX
        ));
    };
    let Some(value) = number::finite(value) else {
        return Err(format!("the value in {} is not a finite number", quote(word)));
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
