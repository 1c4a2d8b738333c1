//! Which shard holds each of a worker's features, and the copying between its layout and theirs.

use nagrad_data::Vocabulary;
use nagrad_train::ParameterShard;

/// For each shard, the places in one of the worker's vectors that belong to it, in the shard's order.
#[derive(Clone, Default)]
pub(super) struct Routing(pub(super) Vec<Vec<u32>>);

impl Routing {
    /// Routes all the worker's features. Each shard's come in the order of their ids.
    pub(super) fn of_features(vocabulary: &Vocabulary, shards: usize) -> Self {
        let mut members = vec![Vec::new(); shards];
        for (&id, slot) in vocabulary.ids.iter().zip(0u32..) {
            members[ParameterShard::owner(id, shards as u32)].push((id, slot));
        }
        let sorted = |mut own: Vec<(u64, u32)>| {
            own.sort_unstable();
            own.into_iter().map(|(_, slot)| slot).collect()
        };
        Self(members.into_iter().map(sorted).collect())
    }

    /// Routes a batch with these slots, and returns the slots to pull from each shard.
    pub(super) fn of_batch(&mut self, slots: &[u32], keys: &[u32], shards: usize) -> Vec<Vec<u32>> {
        self.0.resize(shards, Vec::new());
        self.0.iter_mut().for_each(Vec::clear);
        let keys = slots.iter().map(|&slot| keys[slot as usize]);
        if let [places] = &mut self.0[..] {
            places.extend(0..slots.len() as u32);
            return vec![keys.collect()];
        }
        let mut pulls = vec![Vec::new(); shards];
        for (key, place) in keys.zip(0..) {
            let shard = (key % shards as u32) as usize;
            self.0[shard].push(place);
            pulls[shard].push(key / shards as u32);
        }
        pulls
    }

    /// A shard's part of a vector with `width` values at each place.
    pub(super) fn gather(&self, shard: usize, whole: &[f64], width: usize) -> Vec<f64> {
        let places = self.0[shard].iter().map(|&place| place as usize);
        match width {
            1 => places.map(|place| whole[place]).collect(),
            _ => places.flat_map(|place| &whole[place * width..][..width]).copied().collect(),
        }
    }

    /// Copies a shard's part back into the whole. Says whether the part had the right length.
    pub(super) fn scatter(
        &self,
        shard: usize,
        part: &[f64],
        whole: &mut [f64],
        width: usize,
    ) -> bool {
        let places = self.0[shard].iter().map(|&place| place as usize);
        match width {
            1 => places.zip(part).for_each(|(place, &value)| whole[place] = value),
            _ => places.zip(part.chunks_exact(width)).for_each(|(place, values)| {
                whole[place * width..][..width].copy_from_slice(values);
            }),
        }
        part.len() == self.0[shard].len() * width
    }
}
