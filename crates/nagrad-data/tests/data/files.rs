use std::fs;

use nagrad_data::parse_size;

use super::*;

/// Made by `gzip`, `bzip2`, `xz` and `zstd` themselves.
const COMPRESSED: [&[u8]; 4] = [
    include_bytes!("fixtures/rows.gz"),
    include_bytes!("fixtures/rows.bz2"),
    include_bytes!("fixtures/rows.xz"),
    include_bytes!("fixtures/rows.zst"),
];
const PLAIN: &[u8] = include_bytes!("fixtures/rows");

#[test]
fn compression_is_recognised_by_content() {
    for file in COMPRESSED {
        assert_eq!(read(file), read(PLAIN));
        assert_eq!(read(file.repeat(3)), read(PLAIN.repeat(3)));
    }
    let skippable = b"\x50\x2A\x4D\x18\x02\0\0\0hi";
    assert_eq!(read([skippable, COMPRESSED[3], skippable].concat()), read(PLAIN));
}

#[test]
fn a_file_cut_short_is_never_half_read() {
    for file in COMPRESSED {
        let twice = file.repeat(2);
        for length in (6..twice.len()).filter(|&length| length != file.len()) {
            let outcome = Files::new(&[&twice[..length]]).load(&ReadOptions::default());
            assert!(matches!(outcome, Err(Error::Invalid(_))), "{length} of {:x?}", &file[..4]);
        }
    }
}

#[test]
fn a_flipped_bit_is_noticed_or_harmless() {
    let clean = read(PLAIN);
    for file in COMPRESSED {
        for at in 6..file.len() {
            let mut damaged = file.to_vec();
            damaged[at] ^= 1 << (at % 8);
            if let Ok(data) = Files::new(&[damaged]).load(&ReadOptions::default()) {
                assert_eq!(show(&data), clean, "byte {at} of {:x?}", &file[..4]);
            }
        }
    }
}

#[test]
fn a_folder_gives_its_parts_in_order() {
    let folder = tempfile::tempdir().unwrap();
    let at = |name: &str| folder.path().join(name);
    assert_invalid(discover(&[at("")]), &["no data files"]);
    fs::create_dir(at("day=2")).unwrap();
    for name in ["part-1", "part-0", "_SUCCESS", ".part-0.crc", "day=2/part-0"] {
        fs::write(at(name), "").unwrap();
    }
    let found = discover(&[at("")]).unwrap();
    let paths: Vec<_> = found.iter().map(Source::path).collect();
    assert_eq!(paths, [at("day=2/part-0"), at("part-0"), at("part-1")]);
    assert_invalid(discover(&[at("absent")]), &["absent", "no such file"]);
}

#[test]
fn only_all_files_empty_is_an_error() {
    assert_refused("", &["/0", "no rows"]);
    assert_refused("\n# nothing\n", &["no rows"]);
    let data = Files::new(&["", "1 1:1"]).load(&ReadOptions::default()).unwrap();
    assert_eq!(show(&data), ["1 1:1"]);
    assert_refused(b"PK\x03\x04\x14\0", &["spreadsheet"]);
}

#[test]
fn a_fingerprint_follows_the_content() {
    let text = PLAIN.repeat(1000);
    let changed = |at: usize| [&text[..at], b"x", &text[at + 1..]].concat();
    let files = Files::new(&[
        text.clone(),
        text.clone(),
        changed(400_000),
        changed(text.len() - 1),
        vec![],
    ]);
    let prints: Vec<_> = files.sources.iter().map(|source| source.fingerprint().unwrap()).collect();
    assert_eq!(prints[0], prints[1]);
    assert!(prints[2..].iter().all(|print| print.hash != prints[0].hash));
    assert_eq!((prints[0].bytes, prints[4].bytes), (text.len() as u64, 0));
}

#[test]
fn sizes_have_binary_units() {
    for (text, bytes) in
        [("1000", 1000), ("64k", 65_536), ("512 MB", 512 << 20), ("1.5GiB", 3 << 29)]
    {
        assert_eq!(parse_size(text), Ok(bytes));
    }
    for text in ["", "G", "-1M", "0", "5 apples", "inf"] {
        assert_invalid(parse_size(text), &["512M"]);
    }
}
