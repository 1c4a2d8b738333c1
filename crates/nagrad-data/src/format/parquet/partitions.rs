//! Hive's partitions: columns whose values are in the names of a file's folders.

use std::path::Path;

/// What Hive, Spark and the rest write for a null.
const NULL: &str = "__HIVE_DEFAULT_PARTITION__";

/// The name and the value of each folder like `city=Oslo` that is just above a file, the nearest
/// first. A null is empty.
pub(super) fn of(path: &Path) -> Vec<(String, String)> {
    let path = path.to_string_lossy();
    let folders = path.rsplit('/').skip(1).filter(|folder| !["", "."].contains(folder));
    let pairs =
        folders.map_while(|folder| folder.split_once('=').filter(|(name, _)| !name.is_empty()));
    pairs
        .map(|(name, value)| {
            (unescape(name), if value == NULL { String::new() } else { unescape(value) })
        })
        .collect()
}

/// Undoes escapes such as `%2F`, and leaves any other `%` as it is.
fn unescape(text: &str) -> String {
    let (mut bytes, mut rest) = (Vec::new(), text.as_bytes());
    while let [first, later @ ..] = rest {
        let digit = |at: usize| char::from(*later.get(at)?).to_digit(16);
        let (byte, length) = match (first, digit(0), digit(1)) {
            (b'%', Some(high), Some(low)) => ((high * 16 + low) as u8, 3),
            _ => (*first, 1),
        };
        bytes.push(byte);
        rest = &rest[length..];
    }
    String::from_utf8(bytes).unwrap_or_else(|_| text.into())
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_the_folders_just_above_a_file_count() {
        let path =
            "s3://b/run=1/data/a%3Db=Z%C3%BCrich%2F5%//n=__HIVE_DEFAULT_PARTITION__/x=1.parquet";
        let pairs =
            [("n", ""), ("a=b", "Zürich/5%")].map(|(name, value)| (name.into(), value.into()));
        assert_eq!(super::of(path.as_ref()), pairs);
    }
}
