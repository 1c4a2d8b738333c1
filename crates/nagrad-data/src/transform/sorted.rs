//! Writes a hash map in the order of its keys, so that equal maps give equal bytes.

use std::collections::BTreeMap;

use foldhash::HashMap;
use serde::{Serialize, Serializer};

pub(super) fn serialize<K: Ord + Serialize, V: Serialize, S: Serializer>(
    map: &HashMap<K, V>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    BTreeMap::from_iter(map).serialize(serializer)
}
