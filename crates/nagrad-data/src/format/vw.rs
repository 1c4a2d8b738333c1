//! Vowpal Wabbit text: `label [weight [0]] [tag]|namespace[:scale] name[:value] ... |other ...`.

use memchr::memchr;
use nagrad_core::{Error, Result, invalid};

use super::label::single_label;
use super::records::Record;
use crate::number::{self, Lookahead};
use crate::text::{self, quote, words};
use crate::transform::{LabelUse, RowBatch, Schema};

/// Adds one row to `batch`, and returns its weight.
pub(super) fn parse(
    record: Record<'_>,
    schema: &Schema,
    tagged: bool,
    batch: &mut RowBatch,
) -> Result<f64> {
    let line = record.text;
    let Some(mut bar) = memchr(b'|', line) else {
        return Err(invalid!("no | in {}; is the file in another format?", quote(line)));
    };
    let (front, tag) = split_tag(&line[..bar]);
    if tagged {
        batch.tags.push(&[&text::name(tag.unwrap_or_default())?]);
    }
    let mut front = words(after_prefix(front));
    let label = front.next().map(single_label).transpose()?;
    if let Some(label) = label.filter(|label| label.contains(&b':')) {
        return Err(invalid!(
            "{} is not a label: costs and actions are not supported",
            quote(label)
        ));
    }
    if let (None, Some(tag), false) = (label, tag, batch.label_use == LabelUse::Ignore) {
        let tag = quote(tag);
        return Err(invalid!(
            "no label: {tag} touches the bar, so it is a tag (for CSV, use --label)"
        ));
    }
    batch.push_label(label)?;
    let weight = front.next().map_or(Ok(1.0), |weight| number::required(weight, "weight"))?;
    // A base, which would be added to the score, changes nothing if it is 0.
    let base = front.next().filter(|base| number::finite(base) != Some(0.0));
    if let Some(extra) = base.or_else(|| front.next()) {
        return Err(invalid!(
            "{} follows the weight; a base must be 0, and a tag touches the bar or starts with '",
            quote(extra)
        ));
    }
    while bar < line.len() {
        let length = memchr(b'|', &line[bar + 1..]).unwrap_or(line.len() - bar - 1);
        namespace(&record.padded[bar + 1..], length, schema, batch)?;
        bar += 1 + length;
    }
    batch.sort_row()?;
    number::weight(weight)
}

/// Splits what precedes the first bar into the label with its weight, and the tag.
fn split_tag(front: &[u8]) -> (&[u8], Option<&[u8]>) {
    let trimmed = front.trim_ascii_end();
    let last = words(trimmed).next_back().unwrap_or_default();
    let rest = &trimmed[..trimmed.len() - last.len()];
    match last {
        [b'\'', tag @ ..] => (rest, Some(tag)),
        [_, ..] if trimmed.len() == front.len() => (rest, Some(last)),
        _ => (front, None),
    }
}

/// Vowpal Wabbit ignores all up to a tab before the label, where Hadoop puts a row's key.
fn after_prefix(front: &[u8]) -> &[u8] {
    let front = front.trim_ascii_end();
    front.iter().position(|&byte| byte == b'\t').map_or(front, |tab| &front[tab + 1..])
}

/// Adds the features of the namespace that is the first `end` bytes of `padded`.
fn namespace(padded: &[u8], end: usize, schema: &Schema, batch: &mut RowBatch) -> Result<()> {
    let part = &padded[..end];
    let word = |at: usize| part[at..].split(u8::is_ascii_whitespace).next().unwrap_or_default();
    let title = word(0);
    let (space, scale) = valued(title).ok_or_else(|| no_number(title))?;
    let space = text::name(space)?;
    let prefix = [&*space, if space.is_empty() { "" } else { "^" }];
    // Bytes that are not text are left to the slow path, which names them.
    let checked = str::from_utf8(part).unwrap_or_default();
    let (mut at, mut unnamed) = (title.len() + 1, 0..);
    while at < end {
        while at < checked.len()
            && let Some(window) = padded[at..].first_chunk()
            && let Some((name, value, length)) = usual_feature(window)
        {
            batch.push_unhashed(prefix, &checked[at..], name, number::storable(scale * value)?);
            at += length + 1;
        }
        batch.hash_names(schema);
        let feature = word(at.min(end));
        at += feature.len() + 1;
        if feature.is_empty() {
            continue;
        }
        let (name, value) =
            valued(feature).or_else(|| worded(feature)).ok_or_else(|| no_number(feature))?;
        // Values without names, as in `| :0.5 :2`, are known by their positions.
        let position = if name.is_empty() { unnamed.next() } else { None };
        let name = position.map_or_else(|| text::name(name), |k: u32| Ok(k.to_string().into()))?;
        batch.push_named(schema, &[prefix[0], prefix[1], &name], number::storable(scale * value)?);
    }
    Ok(())
}

/// The fast path, for a short ASCII name with a plain decimal or no value. Gives the name's length,
/// the value, and the length of both.
#[inline(always)]
fn usual_feature(text: &Lookahead) -> Option<(usize, f64, usize)> {
    // Knowing where the next feature starts, the processor need not wait for this one's value.
    let end = before(text, |_| 0)?;
    let name = before(text, |bytes| equal(bytes, b':') | equal(bytes, b'|'))?;
    let (value, read) =
        if text[name] == b':' { number::plain(text, name + 1)? } else { (1.0, name) };
    let is_whole = read == end && (text[end] == b' ' || text[end].is_ascii_whitespace());
    (is_whole && name > 0).then_some((name, value, end))
}

const ONES: u64 = u64::MAX / 255;

/// The bytes before the first that is a blank, is beyond ASCII, or has its top bit set by `marks`,
/// if they are fewer than 40.
#[inline(always)]
fn before(text: &Lookahead, marks: impl Fn(u64) -> u64) -> Option<usize> {
    text.as_chunks().0[..5].iter().enumerate().find_map(|(nth, &bytes)| {
        let bytes = u64::from_le_bytes(bytes);
        let ends = (bytes | bytes.wrapping_sub(ONES * 0x21) | marks(bytes)) & (ONES * 0x80);
        (ends != 0).then(|| 8 * nth + ends.trailing_zeros() as usize / 8)
    })
}

/// The subtraction first borrows at the first of the `bytes` that is this one.
#[inline(always)]
fn equal(bytes: u64, byte: u8) -> u64 {
    (bytes ^ (ONES * u64::from(byte))).wrapping_sub(ONES)
}

/// Splits `name[:value]`.
fn valued(word: &[u8]) -> Option<(&[u8], f64)> {
    let Some(colon) = word.iter().position(|&byte| byte == b':') else { return Some((word, 1.0)) };
    Some((&word[..colon], number::finite(&word[colon + 1..])?))
}

fn no_number(word: &[u8]) -> Error {
    invalid!("the value in {} is not a finite number", quote(word))
}

/// A feature such as `city:paris`, whose value is a word: all of it is the name.
fn worded(feature: &[u8]) -> Option<(&[u8], f64)> {
    let value = &feature[memchr(b':', feature)? + 1..];
    let is_number = str::from_utf8(value).is_ok_and(|value| value.parse::<f64>().is_ok());
    (!is_number && !b"+-.0123456789".contains(value.first()?)).then_some((feature, 1.0))
}

/// Whether a line has a bar, and before it nothing like a row of cells.
pub(super) fn resembles(line: &[u8]) -> bool {
    let Some(front) = memchr(b'|', line).map(|bar| &line[..bar]) else { return false };
    // A tag may hold anything, if numbers precede it or a quote marks it.
    let (label, _) = split_tag(front);
    let has_commas = |text: &[u8]| text.iter().any(|byte| b",;".contains(byte));
    let numbers = !label.is_empty() && words(label).all(|word| number::finite(word).is_some());
    let marked = front.get(label.len()) == Some(&b'\'') && !has_commas(label);
    front.ends_with(b" ") || !has_commas(front) || numbers || marked
}

#[cfg(test)]
mod tests {
    use rand::seq::IndexedRandom;
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn the_fast_path_reads_what_the_slow_one_does() {
        let pieces =
            [" ", " ", "\t", " w", "word", "a_long_name", ":2.5 ", ":-7 ", ":", "1", "é", "\x0b"];
        let (mut random, mut accepted) = (rand_pcg::Pcg64::seed_from_u64(1), 0);
        for _ in 0..20_000 {
            let part: String = (0..12).map(|_| *pieces.choose(&mut random).unwrap()).collect();
            let schema =
                Schema { hash_bits: random.random_bool(0.2).then_some(9), ..Schema::default() };
            // With nothing to look ahead at, every feature takes the slow path.
            let read = |padding: &str| {
                let (text, mut batch) = (part.clone() + padding, RowBatch::default());
                namespace(text.as_bytes(), part.len(), &schema, &mut batch)
                    .map_err(|it| it.to_string())?;
                Ok::<_, String>((
                    Vec::from_iter(batch.names().map(String::from)),
                    batch.ids,
                    batch.values,
                ))
            };
            let (slow, end) = (read(""), ["\n", "|"].choose(&mut random).unwrap());
            assert_eq!(read(&format!("{end}{}", "x:1 ".repeat(16))), slow, "{part:?}");
            accepted += usize::from(slow.is_ok());
        }
        assert!(accepted > 5000, "{accepted}");
    }
}
