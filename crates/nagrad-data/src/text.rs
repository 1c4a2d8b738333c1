//! Words, and the text that is kept or shown: labels, tags and the names of columns and features.

use std::borrow::Cow;

use foldhash::HashMap;
use nagrad_core::{Result, invalid};
use unicode_normalization::UnicodeNormalization;

use crate::limits;

/// The parts of `text` between spaces and tabs.
pub(crate) fn words(text: &[u8]) -> impl DoubleEndedIterator<Item = &[u8]> {
    text.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty())
}

/// Checks bytes that will be kept, and joins accents to their letters (NFC), so that a name is the
/// same whichever system wrote it.
#[inline]
pub(crate) fn name(bytes: &[u8]) -> Result<Cow<'_, str>> {
    if bytes.len() > limits::NAME {
        return Err(invalid!(
            "{} is longer than the limit of {} bytes",
            quote(bytes),
            limits::NAME
        ));
    }
    decoded(bytes)
}

/// Like [`name`], for text of any length.
#[inline]
pub(crate) fn decoded(bytes: &[u8]) -> Result<Cow<'_, str>> {
    match str::from_utf8(bytes) {
        Ok(text) => Ok(composed(text)),
        Err(_) => Err(invalid!(
            "{} is not UTF-8; name the encoding, as in --encoding windows-1252",
            quote(bytes)
        )),
    }
}

#[inline]
pub fn composed(text: &str) -> Cow<'_, str> {
    if text.is_ascii() { text.into() } else { text.nfc().collect::<String>().into() }
}

/// Normalises a name for loose matching. It ignores letter case, full-width forms, a final period,
/// and whether a space, `_` or `-` separates words.
pub fn fold(name: &str) -> String {
    let letters = name.trim().trim_end_matches('.').nfkc().flat_map(char::to_lowercase);
    let mut letters: Vec<_> = letters.collect();
    for at in 1..letters.len().saturating_sub(1) {
        let between_words = letters[at - 1].is_alphabetic() && letters[at + 1].is_alphabetic();
        if between_words && matches!(letters[at], '_' | '-') {
            letters[at] = ' ';
        }
    }
    letters.into_iter().collect()
}

/// Names that differ only in spelling may be one thing or two, and only the user knows.
pub(crate) fn warn_of_similar_names<'a, T: AsRef<str> + ?Sized + 'a>(
    what: &str,
    names: impl Iterator<Item = &'a T>,
) {
    let mut seen = HashMap::default();
    let mut frequent = names.take(10_000).map(T::as_ref);
    if let Some((a, b)) = frequent.find_map(|name| Some((seen.insert(fold(name), name)?, name))) {
        tracing::warn!(
            "{} and {} are spelled differently, so they are two {what}",
            quote(a),
            quote(b)
        );
    }
}

/// Shows a user's text in a message: in quotes, short, and with no control character.
pub fn quote(text: impl AsRef<[u8]>) -> String {
    const SHOWN: usize = 60;
    let text = text.as_ref();
    let shown = String::from_utf8_lossy(&text[..text.len().min(SHOWN)]);
    format!("{shown:?}{}", if text.len() > SHOWN { "..." } else { "" })
}

/// Shows the first of many names in a message.
pub(crate) fn list<T: AsRef<[u8]>>(names: impl IntoIterator<Item = T>) -> String {
    let mut names = names.into_iter();
    let mut shown: Vec<_> = names.by_ref().take(20).map(quote).collect();
    shown.extend(names.next().map(|_| "...".into()));
    shown.join(", ")
}
