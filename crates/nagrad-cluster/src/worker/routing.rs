//! Which shard holds each of a worker's features, and the copying between its layout and theirs.

use nagrad_data::Vocabulary;
use nagrad_train::ParameterShard;
use prefetch_index::prefetch_index;
use rayon::slice::ParallelSliceMut;

const PREFETCH_DISTANCE: usize = 64;

/// For each shard, the places in one of the worker's vectors that belong to it, in the shard's order.
#[derive(Clone, Default)]
pub(super) struct Routing(pub(super) Vec<Vec<u32>>);

/// The same for a batch. With one shard, its order is the worker's own, and nothing needs routing.
#[derive(Default)]
pub(super) struct BatchRouting(Option<Routing>);

impl BatchRouting {
    /// Routes a batch with these features and perhaps an intercept after them, and returns the
    /// slots to pull from each shard.
    pub(super) fn route(
        &mut self,
        slots: &[u32],
        intercept: bool,
        keys: &[u32],
        shards: usize,
    ) -> Vec<Vec<u32>> {
        let key = |(place, &slot): (usize, &u32)| {
            if let Some(&later) = slots.get(place + PREFETCH_DISTANCE) {
                prefetch_index(keys, later as usize);
            }
            keys[slot as usize]
        };
        let keys = slots.iter().enumerate().map(key);
        if shards == 1 {
            self.0 = None;
            return vec![keys.collect()];
        }
        let Routing(places) = self.0.get_or_insert_default();
        places.resize(shards, Vec::new());
        places.iter_mut().for_each(Vec::clear);
        let mut pulls = vec![Vec::new(); shards];
        for (key, place) in keys.zip(0..) {
            let shard = (key % shards as u32) as usize;
            places[shard].push(place);
            pulls[shard].push(key / shards as u32);
        }
        places[0].extend(intercept.then_some(slots.len() as u32));
        pulls
    }

    /// See [`Routing::gather`].
    pub(super) fn gather(&self, shard: usize, whole: &[f64], width: usize) -> Vec<f64> {
        self.0
            .as_ref()
            .map_or_else(|| whole.to_vec(), |routing| routing.gather(shard, whole, width))
    }

    /// See [`Routing::scatter`].
    pub(super) fn scatter(
        &self,
        shard: usize,
        part: Vec<f64>,
        whole: &mut Vec<f64>,
        width: usize,
    ) -> bool {
        match &self.0 {
            Some(routing) => routing.scatter(shard, &part, whole, width),
            None => (part.len() == whole.len()).then(|| *whole = part).is_some(),
        }
    }
}

impl Routing {
    /// Routes all the worker's features. Each shard's come in the order of their ids.
    pub(super) fn of_features(vocabulary: &Vocabulary, shards: usize) -> Self {
        let mut members = vec![Vec::new(); shards];
        for (&id, slot) in vocabulary.ids.iter().zip(0u32..) {
            members[ParameterShard::owner(id, shards as u32)].push((id, slot));
        }
        let sorted = |mut own: Vec<(u64, u32)>| {
            own.par_sort_unstable();
            own.into_iter().map(|(_, slot)| slot).collect()
        };
        Self(members.into_iter().map(sorted).collect())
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
