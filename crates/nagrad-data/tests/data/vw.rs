use super::*;

#[test]
fn labels_weights_tags_and_namespaces() {
    let text = "1 | one two:2.5\n\
                -1 0.5 first|a x y:2 |b:10 x:0.5 | x\n\
                1 2 'second |a:2 x x\n\
                -1 third| :3 :4\n\
                1 |\n";
    let rows = ["1 one:1 two:2.5", "-1*0.5 a^x:1 a^y:2 b^x:5 x:1", "1*2 a^x:4", "-1 0:3 1:4", "1"];
    assert_eq!(read(text), rows);
}

#[test]
fn what_is_not_supported_is_refused() {
    assert_refused("1 | a\n1|b c\n", &["line 2", "tag"]);
    assert_refused("1 | a\n| a\n", &["line 2", "no label"]);
    assert_refused("1 | a\n1 a\n", &["line 2", "no |"]);
    assert_refused("1 | a:nan\n", &["line 1", "a:nan"]);
    assert_refused("1 -2 | a\n", &["line 1", "weight"]);
    assert_refused("1 1 0.5 | a\n", &["line 1", "0.5"]);
    assert_refused("1:0.5 2:1 | a\n", &["line 1", "costs"]);
    assert_refused("1,2 | a\n", &["line 1", "one label"]);
}

#[test]
fn hashing_bounds_the_features() {
    let names: String = (0..1000).map(|k| format!(" w{k}")).collect();
    let options = ReadOptions { hash_bits: Some(4), ..ReadOptions::default() };
    let data = Files::new(&[format!("1 |{names}\n")]).load(&options).unwrap();
    assert_eq!(data.vocabulary(), &nagrad_data::Vocabulary { ids: (0..16).collect(), names: None });
    assert_eq!(data.block(0).unwrap().row(0).values.iter().sum::<f32>(), 1000.0);
    assert_invalid(Files::new(&["1 1:1"]).load(&options), &["--hash-bits"]);
}
