use std::fmt::Write;

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use super::*;

/// About 250 bytes a row, with ids up to `features`.
fn corpus(rows: usize, features: u64, binary: bool) -> String {
    let (mut random, mut text) = (Pcg64::seed_from_u64(1), String::new());
    for _ in 0..rows {
        text += ["a", "b", "c"][random.random_range(0..3)];
        for step in 0..random.random_range(0..40) {
            let id = random.random_range(0..features / 40) * 40 + step;
            write!(
                text,
                " {id}:{}",
                if binary { 1.0 } else { random.random_range(1..999) as f32 / 8.0 }
            )
            .unwrap();
        }
        text += "\n";
    }
    text
}

fn blocks(data: &Dataset) -> Vec<nagrad_core::Block> {
    (0..data.block_lengths().len()).map(|index| (*data.block(index).unwrap()).clone()).collect()
}

#[test]
fn blocks_depend_on_the_rows_alone() {
    let text = corpus(6000, 1 << 40, false);
    let (front, back) = text.split_at(text[..500_000].rfind('\n').unwrap());
    let load = |threads, files: Files| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let data = pool.install(|| files.load(&ReadOptions::default())).unwrap();
        (blocks(&data), data.vocabulary().clone())
    };
    let one = load(1, Files::new(&[&text]));
    assert!(one.0.len() >= 8);
    assert!(one == load(5, Files::new(&[&text])));
    assert!(one == load(2, Files::new(&[text.replace('\n', "  \r\n")])));
    assert!(one == load(3, Files::new(&[front, back])));
}

#[test]
fn shares_split_the_rows_and_skip_the_others_unread() {
    let files = Files::new(&["# note\n0 0:1\n\n1 1:1\n2 broken\n3 3:1\n"]);
    let share = |index, of| files.load_share(&Schema::default(), Share { index, of }, &classes());
    assert_eq!(show(&share(0, 3).unwrap()), ["0 0:1", "3 3:1"]);
    assert_eq!(share(1, 3).unwrap().vocabulary().ids, [1]);
    assert_invalid(share(2, 3), &["line 5"]);
    assert_eq!(share(4, 5).unwrap().count(), 0);
}

#[test]
fn a_file_of_weights_follows_all_rows_whatever_the_share() {
    let files = Files::new(&["a 1:1\nb 1:1\nc 1:1\n", "d 1:1\ne 1:1\n"]);
    let weigh = |text: &str| {
        let weights = Files::new(&[text]);
        let options = LoadOptions { weights: Some(weights.sources[0].path().into()), ..classes() };
        files.load_share(&Schema::default(), Share { index: 1, of: 2 }, &options)
    };
    assert_eq!(show(&weigh("1\n2\n3\n4\n5\n").unwrap()), ["b*2 1:1", "e*5 1:1"]);
    assert_invalid(weigh("1\n2\n3\n4\n"), &["4 weights"]);
    assert_invalid(weigh("1\n2\n3\n4\n5\n6\n"), &["6 weights", "5 rows"]);
    assert_invalid(weigh("1\n-2\n3\n4\n5\n"), &["line 2", "weight"]);
}

#[test]
fn the_cache_gives_back_the_rows() {
    for (features, binary) in [(1000, true), (1 << 40, false)] {
        let files = Files::new(&[corpus(6000, features, binary)]);
        let load = |max_memory| {
            let options = LoadOptions { max_memory, ..classes() };
            let mut data = files.load_share(&Schema::default(), Share::WHOLE, &options).unwrap();
            data.classify(&data.labels().classes(Some(&"b=3".parse().unwrap())).unwrap()).unwrap();
            data
        };
        let (free, cached) = (load(None), load(Some(1 << 20)));
        assert!(show(&free) == show(&cached));
        assert_eq!((free.allowance(), cached.allowance()), (None, Some(768 << 10)));
        let bytes = |block: &nagrad_core::Block| block.slots.len() * 8 + block.len() * 24;
        assert!(blocks(&cached).iter().map(bytes).max().unwrap() * cached.window() <= 768 << 10);
        assert_eq!(std::sync::Arc::strong_count(&cached.block(0).unwrap()), 1);
    }
}
