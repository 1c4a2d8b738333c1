//! Adds up what the workers say of their shares of the files.

use std::collections::BTreeMap;

use nagrad_data::Tally;
use nagrad_train::FileSummary;

use crate::protocol::{File, FileId};

/// Each distinct file with the tally of all its shares, from each worker's files and tallies by rank.
pub(super) fn add_up<'a>(
    workers: impl Iterator<Item = (&'a [File], &'a Vec<Tally>)>,
) -> Vec<(FileSummary, Tally)> {
    let mut files = BTreeMap::<FileId, (Vec<String>, Vec<usize>, Tally)>::new();
    for (rank, (held, tallies)) in workers.enumerate() {
        for (file, tally) in held.iter().zip(tallies) {
            let (names, holders, total) = files.entry(file.id).or_default();
            if !names.contains(&file.name) {
                names.push(file.name.clone());
            }
            holders.extend((!file.divisible || tally.rows > 0).then_some(rank));
            total.add(tally);
        }
    }
    let summarize = |(mut names, holders, total): (Vec<String>, _, _)| {
        // Workers with the same files are ranked as they came, which must not decide the name.
        names.sort();
        (FileSummary::new(&names.remove(0), &total, holders, names), total)
    };
    let mut files: Vec<_> = files.into_values().map(summarize).collect();
    files.sort_by(|(a, _), (b, _)| a.name.cmp(&b.name));
    files
}
