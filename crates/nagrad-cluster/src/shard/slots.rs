//! A shard's slots are its features in the order of their ids. They thus depend on the data alone:
//! not on which worker holds what, nor on who spoke first.

use nagrad_core::{Result, failed};
use nagrad_data::Vocabulary;

/// Refuses a list that is out of order, or that has features beyond those `known`.
pub(super) fn check(features: &Vocabulary, known: Option<&[u64]>) -> Result<()> {
    let Vocabulary { ids, names } = features;
    if !ids.is_sorted_by(|a, b| a < b)
        || names.as_ref().is_some_and(|names| names.len() != ids.len())
    {
        return Err(failed!("its list of features is malformed"));
    }
    if known.is_some_and(|known| slots(ids, known).count() != ids.len()) {
        return Err(failed!("it has features that are not in the job's data"));
    }
    Ok(())
}

pub(super) fn union<'a>(lists: impl Iterator<Item = &'a Vocabulary> + Clone) -> Vocabulary {
    let mut ids: Vec<u64> = lists.clone().flat_map(|list| &list.ids).copied().collect();
    // The stable sort merges runs that are already sorted.
    ids.sort();
    ids.dedup();
    ids.shrink_to_fit();
    let mut all_names: Option<Vec<&str>> = None;
    for list in lists {
        let Some(names) = &list.names else { continue };
        let all_names = all_names.get_or_insert_with(|| vec![""; ids.len()]);
        slots(&list.ids, &ids)
            .zip(names.iter())
            .for_each(|(slot, name)| all_names[slot as usize] = name);
    }
    Vocabulary { ids, names: all_names.map(FromIterator::from_iter) }
}

/// The place of each of `ids` in `all`, both being in order. It ends at the first that has none.
pub(super) fn slots(ids: &[u64], all: &[u64]) -> impl Iterator<Item = u32> {
    let mut rest = all.iter().zip(0..);
    ids.iter().map_while(move |id| Some(rest.find(|&(own, _)| own == id)?.1))
}
