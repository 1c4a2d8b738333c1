//! Names and numbers as the page shows them.

use crate::one_line;

/// Names come from users' files, and must stay text.
pub(super) fn escape(text: &str) -> String {
    let entities = [('&', "&amp;"), ('<', "&lt;"), ('>', "&gt;"), ('"', "&quot;"), ('\'', "&#39;")];
    entities.iter().fold(one_line(text).into(), |text: String, (from, to)| text.replace(*from, to))
}

/// A number to five significant digits, and as short as that allows.
pub(super) fn figure(number: f64) -> String {
    let round = |number: f64| format!("{number:.4e}").parse().unwrap_or(number);
    match round(number).abs() {
        0.0 => "0".into(),
        1e-3..1e4 => round(number).to_string(),
        1e4..1e6 => format!("{}k", round(number / 1e3)),
        1e6..1e9 => format!("{}M", round(number / 1e6)),
        _ => format!("{:e}", round(number)),
    }
}

/// A whole number, with commas between its thousands.
pub(super) fn count(number: f64) -> String {
    let digits = format!("{:.0}", number.abs());
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    groups.join(",")
}

pub(super) fn percent(share: f64) -> String {
    format!("{:.2}%", 100.0 * share)
}

/// A number between about 0 and 1, to four places.
pub(super) fn places(number: f64) -> String {
    format!("{:.4}", (number * 1e4).round() / 1e4 + 0.0)
}
