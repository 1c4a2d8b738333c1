//! Vowpal Wabbit text: `label [weight [0]] [tag]|namespace[:scale] name[:value] ... |other ...`.

use memchr::memchr;
use nagrad_core::{Error, Result, invalid};

use super::label::single_label;
use crate::number;
use crate::text::{self, quote, words};
use crate::transform::{LabelUse, RowBatch, Schema};

/// Adds one row to `batch`, and returns its weight.
pub(super) fn parse(
    line: &[u8],
    schema: &Schema,
    tagged: bool,
    batch: &mut RowBatch,
) -> Result<f64> {
    let (front, namespaces) = match memchr(b'|', line) {
        Some(bar) => (&line[..bar], &line[bar + 1..]),
        None => return Err(invalid!("no | in {}; is the file in another format?", quote(line))),
    };
    let (front, tag) = split_tag(front);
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
    namespaces.split(|&byte| byte == b'|').try_for_each(|part| namespace(part, schema, batch))?;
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

fn namespace(part: &[u8], schema: &Schema, batch: &mut RowBatch) -> Result<()> {
    let (title, features) =
        part.split_at(part.iter().position(u8::is_ascii_whitespace).unwrap_or(part.len()));
    let (space, scale) = valued(title).ok_or_else(|| no_number(title))?;
    let space = text::name(space)?;
    let joint = if space.is_empty() { "" } else { "^" };
    let mut unnamed = 0..;
    for feature in words(features) {
        let (name, value) =
            valued(feature).or_else(|| worded(feature)).ok_or_else(|| no_number(feature))?;
        // Values without names, as in `| :0.5 :2`, are known by their positions.
        let position = if name.is_empty() { unnamed.next() } else { None };
        let name = position.map_or_else(|| text::name(name), |k: u32| Ok(k.to_string().into()))?;
        batch.push_named(schema, &[&space, joint, &name], number::storable(scale * value)?);
    }
    Ok(())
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
