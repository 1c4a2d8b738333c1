//! The fuzz targets' properties, on seeded damage to their seeds.

#[path = "../fuzz/src/checkpoint.rs"]
mod checkpoint;
#[path = "../fuzz/src/message.rs"]
mod message;
#[path = "../fuzz/src/model.rs"]
mod model;
#[path = "../fuzz/src/readers.rs"]
mod readers;

use std::fs;
use std::path::Path;

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

/// Some inputs must pass and some must not, or the damage tests nothing.
fn damage(target: &str, rounds: usize, check: fn(&[u8]) -> bool) {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../fuzz/seeds").join(target);
    let files = fs::read_dir(folder).unwrap().map(|file| fs::read(file.unwrap().path()).unwrap());
    let mut seeds: Vec<_> = files.collect();
    seeds.sort();
    let (mut random, mut accepted) = (Pcg64::seed_from_u64(1), 0);
    for _ in 0..rounds {
        let mut input = seeds.choose(&mut random).unwrap().clone();
        for _ in 0..random.random_range(1..4) {
            // Early bytes decide the most, and the input's own bytes mean the most.
            let at = random.random_range(0..input.len()) >> random.random_range(0..4);
            let byte =
                [random.random(), random.random_range(0..24), *input.choose(&mut random).unwrap()];
            let byte = *byte.choose(&mut random).unwrap();
            match random.random_range(0..6) {
                0 => input.insert(at, byte),
                1 => _ = input.remove(at),
                _ => input[at] = byte,
            }
        }
        let outcome = std::panic::catch_unwind(|| check(&input));
        accepted += usize::from(outcome.unwrap_or_else(|_| panic!("on {}", input.escape_ascii())));
    }
    assert!((rounds / 100..rounds * 99 / 100).contains(&accepted), "{accepted} of {rounds} passed");
}

#[test]
fn data_files() {
    damage("readers", 3000, readers::check);
}

#[test]
fn models() {
    damage("model", 3000, model::check);
}

#[test]
fn messages() {
    damage("message", 50_000, message::check);
}

#[test]
fn checkpoints() {
    damage("checkpoint", 300, checkpoint::check);
}
