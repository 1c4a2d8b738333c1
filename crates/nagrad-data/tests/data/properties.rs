use nagrad_data::{LabelUse, RowBatch, RowSource, ScanOptions, SlotIndex};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use super::*;

fn digits(random: &mut Pcg64, most: usize) -> String {
    (0..random.random_range(1..=most)).map(|_| random.random_range('0'..='9')).collect()
}

#[test]
fn numbers_are_those_of_the_standard_library() {
    let (mut random, mut text, mut expected) = (Pcg64::seed_from_u64(1), String::new(), Vec::new());
    for _ in 0..100_000 {
        let (id, whole, fraction) =
            (digits(&mut random, 19), digits(&mut random, 12), digits(&mut random, 18));
        let sign = ["", "-", "+"].choose(&mut random).unwrap();
        let value = match random.random_range(0..4) {
            0 => format!("{sign}{fraction}"),
            1 => format!("{sign}0.{fraction}"),
            2 => format!("{sign}{whole}.{fraction}"),
            _ => format!("{sign}{whole}.{fraction}e{}", random.random_range(-30..20)),
        };
        text += &format!("1 {id}:{value}\n");
        expected.push((id.parse::<u64>().unwrap(), value.parse::<f64>().unwrap().to_bits()));
    }
    let (files, schema, mut found) = (Files::new(&[text]), Schema::default(), Vec::new());
    let keep = |batch: &RowBatch, (): &mut ()| {
        found.extend(batch.ids().iter().zip(batch.values()).map(|(&id, x)| (id, x.to_bits())));
        Ok(())
    };
    let request = ScanOptions::new(&schema, LabelUse::Ignore);
    files.sources[0].scan(Share::WHOLE, request, |_, ()| Ok(()), keep).unwrap();
    assert!(found == expected);
}

#[test]
fn the_index_agrees_with_a_plain_map() {
    // Ids that index an array, that are hashed, and that go from one to the other and back.
    agree_on(|random, _| random.random_range(0..30_000));
    agree_on(|random, _| {
        random.random_range(0..30_000u64) << 34 | u64::MAX << 49 | ((1 << 34) - 1)
    });
    agree_on(|random, round| random.random_range(0..1 << (16 + round).min(22)));
}

fn agree_on(id: fn(&mut Pcg64, u32) -> u64) {
    let (mut random, mut index) = (Pcg64::seed_from_u64(2), SlotIndex::default());
    let mut plain = std::collections::HashMap::new();
    let mut slots = Vec::new();
    for round in 0..60 {
        let ids: Vec<u64> = (0..20_000).map(|_| id(&mut random, round)).collect();
        index.find_all(&ids, &mut slots);
        assert!(ids.iter().map(|id| plain.get(id).unwrap_or(&SlotIndex::ABSENT)).eq(&slots));
        for id in ids {
            let next = plain.len() as u32;
            assert_eq!(index.insert(id), *plain.entry(id).or_insert(next));
        }
    }
}

#[test]
fn any_quoted_text_comes_back_across_chunks() {
    let mut random = Pcg64::seed_from_u64(3);
    let (mut text, mut expected) = ("a;label\r\n".to_owned(), Vec::new());
    for _ in 0..30_000 {
        let pieces = ["\"", ";", ",", "\n", "\r\n", " ", "é", "word"];
        let inside: String =
            (0..random.random_range(0..9)).map(|_| *pieces.choose(&mut random).unwrap()).collect();
        text += &format!("\"<{}>\";x\r\n", inside.replace('"', "\"\""));
        expected.push(format!("x a=<{inside}>:1"));
    }
    assert!(read(text) == expected);
}
