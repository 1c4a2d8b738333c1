//! Parts a number from its currency or its unit.

use std::borrow::Cow;

const CURRENCY_CODES: [&str; 16] = [
    "USD", "EUR", "GBP", "JPY", "CNY", "INR", "CHF", "CAD", "AUD", "BRL", "SEK", "NOK", "DKK",
    "PLN", "Rs", "Rs.",
];
/// In bytes.
const LONGEST_UNIT: usize = 16;

/// A cell such as `$1,200`, `-€5`, `(12.50)`, `10.9%` or `50.9 mm`.
pub(super) struct Quantity<'a> {
    /// The number without its sign, in the file's own spelling.
    pub(super) digits: &'a str,
    pub(super) negative: bool,
    /// Without the `s` of a plural, so that `1 day` and `2 days` have one unit.
    pub(super) unit: &'a str,
}

fn is_currency(symbol: char) -> bool {
    matches!(symbol, '$' | '¢'..='¥' | '\u{20a0}'..='\u{20c0}' | '฿' | '＄' | '￥')
}

/// Takes a sign off the start, and says whether it was a minus.
fn unsigned(text: &str) -> (&str, bool) {
    match text.strip_prefix(['-', '\u{2212}']) {
        Some(rest) => (rest, true),
        None => (text.strip_prefix('+').unwrap_or(text), false),
    }
}

/// Takes a currency such as `$`, `US$` or `EUR` off the start.
fn currency(text: &str) -> (&str, &str) {
    let letters = text.bytes().take(2).take_while(u8::is_ascii_uppercase).count();
    let symbol = text[letters..].chars().next().filter(|&symbol| is_currency(symbol));
    let code =
        || CURRENCY_CODES.iter().rfind(|&code| text.starts_with(code)).map(|code| code.len());
    text.split_at(symbol.map(|symbol| letters + symbol.len_utf8()).or_else(code).unwrap_or(0))
}

impl<'a> Quantity<'a> {
    pub(super) fn split(text: &'a str) -> Option<Self> {
        // Accountants put a negative amount in brackets, with its currency or after it.
        let (text, bracketed) = text.strip_suffix(')').map_or((text, false), |rest| (rest, true));
        let (text, opened) = text.strip_prefix('(').map_or((text, false), |rest| (rest, true));
        let (text, minus) = unsigned(text);
        let (before, text) = currency(text);
        let (text, opened_late) =
            text.trim_start().strip_prefix('(').map_or((text, false), |rest| (rest, true));
        let (text, minus_late) = unsigned(text.trim_start());
        let is_inner = |letter: char| letter.is_whitespace() || ".,'’".contains(letter);
        let end = text.find(|letter: char| !letter.is_ascii_digit() && !is_inner(letter));
        let digits = text[..end.unwrap_or(text.len())].trim_end_matches(is_inner);
        let after = text[digits.len()..].trim_start();
        let signs =
            [opened, opened_late, minus, minus_late].into_iter().filter(|&sign| sign).count();
        let fits = after.is_empty() || (before.is_empty() && is_unit(after));
        if !fits || digits.is_empty() || signs > 1 || bracketed != (opened || opened_late) {
            return None;
        }
        let singular =
            after.strip_suffix('s').filter(|it| it.len() > 1 && it.ends_with(char::is_alphabetic));
        let unit = if after.is_empty() { before } else { singular.unwrap_or(after) };
        Some(Self { digits, negative: signs == 1, unit })
    }
}

/// Takes the commas out of a number that is grouped as in India: `12,34,567`.
pub(super) fn without_lakhs(digits: &str) -> Cow<'_, str> {
    let mut groups = digits.split('.').next().unwrap_or(digits).split(',').map(str::len);
    let fits = matches!(
        (groups.next(), groups.next_back(), groups.next()),
        (Some(1..=2), Some(3), Some(2))
    );
    if fits && groups.all(|length| length == 2) {
        digits.replace(',', "").into()
    } else {
        digits.into()
    }
}

/// Like `%`, `€`, `°C`, `km/h`, `m2` or `sq ft`, but not the `Main St` of an address.
fn is_unit(text: &str) -> bool {
    let starts = |first: char| first.is_alphabetic() || is_currency(first) || "%‰°".contains(first);
    let is_name =
        text.contains(' ') && text.starts_with(char::is_uppercase) && !text.starts_with("Sq");
    text.len() <= LONGEST_UNIT
        && !is_name
        && text.starts_with(starts)
        && !text
            .strip_suffix(['2', '3'])
            .unwrap_or(text)
            .contains(|letter: char| letter.is_ascii_digit())
}
