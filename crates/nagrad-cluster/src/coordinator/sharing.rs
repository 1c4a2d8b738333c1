//! Shares the files out among the workers that hold them, so that each row counts once.

use std::collections::BTreeMap;

use nagrad_data::Share;

use crate::protocol::{File, FileId};

/// A worker may get this many times its even part of the bytes, if that keeps a file whole.
const SLACK: f64 = 1.1;

/// For each worker, by rank, its share of each of its `files`.
///
/// The holders of a text file must all read all of it, so they take its rows in turn. A divisible
/// file goes to just one of them, unless that would leave their work uneven.
pub(super) fn share_out(files: &[&[File]]) -> Vec<Vec<Share>> {
    let mut holders = BTreeMap::<FileId, (bool, Vec<usize>)>::new();
    for (rank, file) in
        files.iter().enumerate().flat_map(|(rank, own)| own.iter().map(move |file| (rank, file)))
    {
        holders.entry(file.id).or_insert((file.divisible, Vec::new())).1.push(rank);
    }
    // Ids sort by length, so each list has its longest file first.
    let mut by_holders = BTreeMap::<_, Vec<_>>::new();
    for (&id, (_, ranks)) in holders.iter().rev().filter(|(_, (divisible, _))| *divisible) {
        by_holders.entry(ranks).or_default().push(id);
    }
    let owners: BTreeMap<_, _> =
        by_holders.into_iter().flat_map(|(ranks, ids)| deal(ranks, ids)).collect();
    let share = |rank: usize, file: &File| match (owners.get(&file.id), &holders[&file.id].1) {
        (Some(&owner), _) if owner == rank => Share::WHOLE,
        (Some(_), _) => Share::NONE,
        (None, ranks) => {
            Share { index: ranks.partition_point(|&it| it < rank) as u32, of: ranks.len() as u32 }
        }
    };
    files
        .iter()
        .enumerate()
        .map(|(rank, own)| own.iter().map(|file| share(rank, file)).collect())
        .collect()
}

/// The files that go whole to one of these workers, each with its rank.
fn deal(ranks: &[usize], ids: Vec<FileId>) -> Vec<(FileId, usize)> {
    let (bytes, count) = (|id: &FileId| id.content.bytes as f64, ranks.len() as f64);
    let most = SLACK * ids.iter().map(bytes).sum::<f64>() / count;
    let mut loads = vec![0.0_f64; ranks.len()];
    let owner = |id: FileId| {
        let least = (0..loads.len()).min_by(|&a, &b| loads[a].total_cmp(&loads[b]))?;
        if loads[least] + bytes(&id) > most {
            loads.iter_mut().for_each(|load| *load += bytes(&id) / count);
            return None;
        }
        loads[least] += bytes(&id);
        Some((id, ranks[least]))
    };
    ids.into_iter().filter_map(owner).collect()
}

#[cfg(test)]
mod tests {
    use nagrad_data::Fingerprint;

    use super::*;

    /// Each worker's share of each file, which they all hold.
    fn shares(workers: usize, lengths: &[u64], divisible: bool) -> Vec<Vec<Share>> {
        let file = |(hash, &bytes)| {
            let id = FileId { content: Fingerprint { bytes, hash, rest: None }, copy: 0 };
            File { id, name: String::new(), divisible }
        };
        share_out(&vec![&Vec::from_iter((0..).zip(lengths).map(file))[..]; workers])
    }

    #[test]
    fn parts_go_whole_to_one_worker_while_the_work_stays_even() {
        let (all, none, half) = (Share::WHOLE, Share::NONE, |index| Share { index, of: 2 });
        assert_eq!(shares(2, &[99, 100], false), [[half(0); 2], [half(1); 2]]);
        assert_eq!(shares(2, &[99, 100], true), [[none, all], [all, none]]);
        assert_eq!(shares(2, &[98, 99, 100], true), [[half(0), none, all], [half(1), all, none]]);
        assert_eq!(shares(2, &[5, 100, 6], true), [[none, half(0), all], [all, half(1), none]]);
        for own in shares(7, &Vec::from_iter(1000..2001), true) {
            assert_eq!(own.iter().filter(|&&share| share != none).count(), 143);
        }
    }
}
