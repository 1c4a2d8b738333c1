//! How a table's columns were read, as `train` and `inspect` print it.

use nagrad_data::ColumnSummary;
use nagrad_model::one_line;

/// The most columns of one kind to name.
const NAMED: usize = 12;
const WIDTH: usize = 100;
const TITLES: [(&str, &str); 7] = [
    ("number", "numbers"),
    ("category", "categories"),
    ("text", "text"),
    ("date", "dates"),
    ("vector", "vectors"),
    ("map", "maps"),
    ("", "left out"),
];

/// A line or a few for each kind of column.
pub(crate) fn describe(columns: &[ColumnSummary]) -> String {
    let title_of = |column: &ColumnSummary| {
        TITLES.iter().position(|(kind, _)| *kind == column.kind).unwrap_or(TITLES.len() - 1)
    };
    let mut text = String::new();
    for (index, (kind, title)) in TITLES.iter().enumerate() {
        let show = |column: &ColumnSummary| {
            let details =
                if kind.is_empty() { column.kind.clone() } else { column.details().join(", ") };
            let details = if details.is_empty() { details } else { format!(" ({details})") };
            one_line(&(column.name.clone() + &details)).into_owned()
        };
        let all: Vec<_> = columns.iter().filter(|column| title_of(column) == index).collect();
        let rest = (all.len() > NAMED + 1).then(|| format!("and {} more", all.len() - NAMED));
        let named = all.into_iter().take(NAMED + usize::from(rest.is_none())).map(show);
        text += &wrap(title, named.chain(rest));
    }
    text
}

/// The items after a title, with commas between them and no line ending within one.
fn wrap(title: &str, items: impl Iterator<Item = String>) -> String {
    let mut lines: Vec<String> = Vec::new();
    for item in items {
        match lines.last_mut() {
            Some(line) if line.chars().count() + item.chars().count() + 2 < WIDTH => {
                *line += &format!(", {item}")
            }
            last => {
                let title = if last.is_some() { "" } else { title };
                lines.push(format!("{title:10} {item}"));
            }
        }
    }
    if lines.is_empty() { String::new() } else { lines.join(",\n") + "\n" }
}
