use nagrad_data::{Batch, Index, LabelUse, Request, scan};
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
    let keep = |batch: &Batch, (): &mut ()| {
        found.extend(batch.ids().iter().zip(batch.values()).map(|(&id, x)| (id, x.to_bits())));
        Ok(())
    };
    let request = Request::new(&schema, LabelUse::Ignore);
    scan(&files.sources[0], Share::WHOLE, request, |_, ()| Ok(()), keep).unwrap();
    assert!(found == expected);
}

#[test]
fn the_index_agrees_with_a_plain_map() {
    let (mut random, mut index) = (Pcg64::seed_from_u64(2), Index::default());
    let mut plain = std::collections::HashMap::new();
    let mut slots = Vec::new();
    for _ in 0..50 {
        let ids: Vec<u64> = (0..2000).map(|_| random.random_range(0..30_000) << 34).collect();
        index.find_all(&ids, &mut slots);
        assert!(ids.iter().map(|id| plain.get(id).unwrap_or(&Index::ABSENT)).eq(&slots));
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

#[test]
fn damaged_files_give_sound_rows_or_an_error() {
    let samples: [&[u8]; 4] = [
        b"1 1:0.5 20:-3e2 # c\n-1 qid:1 3:1 3:2\r\n\n1\n",
        b"1 2 tag|a:2 x y:0.5 |b z\n-1 'tag | x x\n",
        b"title\na,b,label\n1.5,\"x,\"\"y\",1\n?,z,0\n2,w,1\n",
        b"a;label;b\n1.234,5;p;u\n2,5;q;v\n",
    ];
    let (mut random, mut read_well) = (Pcg64::seed_from_u64(4), 0);
    for _ in 0..4000 {
        let mut text = samples.choose(&mut random).unwrap().to_vec();
        for _ in 0..random.random_range(1..4) {
            let at = random.random_range(0..text.len());
            let byte = *b"\0\t\n\r \"#',-.0159:;=e|\xc3\xff".choose(&mut random).unwrap();
            match random.random_range(0..3) {
                0 => text[at] = byte,
                1 => text.insert(at, byte),
                _ => _ = text.remove(at),
            }
        }
        let data = match Files::new(&[&text]).load(&ReadOptions::default()) {
            Ok(data) => data,
            Err(Error::Invalid(_)) => continue,
            Err(other) => panic!("{other}: {}", text.escape_ascii()),
        };
        read_well += 1;
        for row in data.block(0).unwrap().rows() {
            let distinct: std::collections::BTreeSet<_> = row.slots.iter().collect();
            assert_eq!(distinct.len(), row.slots.len(), "{}", text.escape_ascii());
            assert!(row.slots.iter().all(|&slot| (slot as usize) < data.features()));
            assert!(row.values.iter().all(|value| value.is_finite()) && row.weight >= 0.0);
        }
    }
    assert!((500..3500).contains(&read_well), "{read_well}");
}
