//! Data, models and checkpoints in a bucket. It lies in memory, so no request is sent;
//! `checks/data/test_buckets.py` has a real store.

use std::io::{Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use nagrad::Model;
use nagrad_data::discover;
use nagrad_store::{Lease, Object, ObjectReader, Upload, Url, in_memory};

use crate::support::{Scratch, clustered, distance, embedded};

const ROWS: &str = include_str!("../examples/reviews.svm");
const SGD: &str = "--method adagrad --step 0.1 --batch-size 10";

fn url(path: &Path) -> Url {
    Url::parse(path).unwrap()
}

fn put(path: PathBuf, content: impl AsRef<[u8]>) -> PathBuf {
    let mut upload = Upload::new(&url(&path)).unwrap();
    upload.write_all(content.as_ref()).unwrap();
    upload.commit().unwrap();
    path
}

fn names(prefix: &Path) -> Vec<String> {
    let name = |object: &Object| object.url().below(&url(prefix)).unwrap().into();
    Object::list(&url(prefix)).unwrap().iter().map(name).collect()
}

fn refusal(data: &Path, flags: &str) -> String {
    nagrad::train([data], flags.split_whitespace()).unwrap_err().to_string()
}

#[test]
fn a_prefix_gives_the_model_of_the_same_folder() {
    let (scratch, bucket) = (Scratch::new(), in_memory());
    let rows: Vec<_> = ROWS.split_inclusive('\n').collect();
    // A walk takes `a/1` before `a-2`, and a plain sort of the keys does not.
    let parts = ["a/1", "a-2", "b=x y/3", "_k=1/4"].into_iter().zip(rows.chunks(475));
    let others = [("_SUCCESS", "x"), (".crc/5", "x"), ("6._COPYING_", "x"), ("7", "NAGRADCK")];
    let others = others.map(|(name, content)| (name, content.to_owned()));
    for (name, content) in parts.map(|(name, rows)| (name, rows.concat())).chain(others) {
        let name = format!("data/{name}");
        std::fs::create_dir_all(scratch.path(&name).parent().unwrap()).unwrap();
        scratch.write(&name, &content);
        put(bucket.join(name), content);
    }
    put(bucket.join("data"), "");
    put(bucket.join("data-2/8"), "x");
    let flags = format!("{SGD} --steps 300");
    let (local, stored) =
        (embedded(&scratch.path("data"), &flags), embedded(&bucket.join("data"), &flags));
    assert_eq!(distance(&local.model, &stored.model), 0.0);

    // Workers that name one object share its rows.
    let shared =
        clustered(&[&bucket.join("data/"), &bucket.join("data")], 1, "--l2 0.01 --tol 1e-9");
    assert!(
        distance(&shared.model, &embedded(&scratch.path("data"), "--l2 0.01 --tol 1e-9").model)
            < 1e-3
    );
    assert!(refusal(&bucket.join("dat"), "").contains("no such object or prefix"));
    assert!(refusal(&bucket.join("data/.crc/5/"), "").contains("no such object or prefix"));
}

#[test]
fn a_model_may_lie_among_the_data_but_never_replaces_it() {
    let bucket = in_memory();
    let (part, path) = (put(bucket.join("data/part"), ROWS), bucket.join("data/model.json"));
    for _ in 0..2 {
        let model = embedded(&bucket.join("data"), "--l2 1e-4").model;
        assert!(model.save(&part).unwrap_err().to_string().contains("would destroy"));
        assert!(
            model.save(bucket.join("models/")).unwrap_err().to_string().contains("not a prefix")
        );
        model.save(&path).unwrap();
        assert_eq!(distance(&model, &Model::load(&path).unwrap()), 0.0);
    }
    assert_eq!(names(&bucket), ["data/model.json", "data/part"]);
    let flags = format!("{SGD} --steps 0 --init {} --test {}", path.display(), part.display());
    let test = embedded(&part, &flags).summary.test.unwrap();
    assert!(test.classification.unwrap().accuracy > 0.8);
    assert!(refusal(&part, &format!("--trace {}", path.display())).contains("local file"));
}

#[test]
fn an_object_of_many_parts_appears_whole_and_is_never_read_as_a_mix_of_two() {
    let path = in_memory().join("large");
    let content = (0..=250).collect::<Vec<u8>>().repeat(80_000);
    let mut unfinished = Upload::new(&url(&path)).unwrap();
    unfinished.write_all(&content).unwrap();
    drop(unfinished);
    assert!(Object::find(&url(&path)).unwrap().is_none());

    let source = discover(&[put(path.clone(), &content)]).unwrap().remove(0);
    let (mut reader, mut read) =
        (ObjectReader::new(Object::open(&url(&path)).unwrap()), Vec::new());
    reader.read_to_end(&mut read).unwrap();
    assert!(read == content);
    reader.seek(SeekFrom::Start(1000)).unwrap();
    reader.read_exact(&mut read[..9]).unwrap();
    assert_eq!([&read[..9], &source.read_range(1000..1009).unwrap()], [&content[1000..1009]; 2]);

    let replaced = discover(&[put(path, &content)]).unwrap().remove(0);
    assert_ne!(replaced.fingerprint(), source.fingerprint());
    assert!(reader.read_to_end(&mut read).unwrap_err().to_string().contains("has been replaced"));
    assert!(matches!(source.read_range(1000..1009), Err(nagrad_core::Error::Failed(_))));
}

#[test]
fn a_run_resumes_to_the_bit_from_the_newest_checkpoint_that_was_published_and_is_sound() {
    let bucket = in_memory();
    let (data, folder) = (put(bucket.join("data"), ROWS), bucket.join("saved"));
    let flags = |steps| format!("{SGD} --checkpoint {} --steps {steps}", folder.display());
    let whole = embedded(&data, &format!("{SGD} --steps 400")).model;
    for steps in [100, 200, 300] {
        embedded(&data, &flags(steps));
    }
    let saved = names(&folder);
    assert!(saved.len() == 3 && saved[2].starts_with("checkpoint-00000003-"), "{saved:?}");
    put(folder.join(&saved[2]), "NAGRADCK, and damaged ever after");
    // As a run that was killed before it could publish would leave it, and another program.
    put(folder.join("checkpoint-00000009-0123456789abcdef"), "NAGRADCK");
    put(folder.join("checkpoint-500"), "not nagrad's");
    // A budget that is spent already shows where the run begins.
    assert_eq!(embedded(&data, &flags(1)).summary.steps, 200);
    assert_eq!(distance(&embedded(&data, &flags(400)).model, &whole), 0.0);
    assert_eq!(names(&folder).len(), 4);

    let other = Lease::take(&url(&folder.join("_checkpoints.json"))).unwrap();
    assert!(refusal(&data, &flags(500)).contains("another run is using"));
    drop(other);
    embedded(&data, &format!("{} --discard-checkpoint", flags(500)));
    assert_eq!(names(&folder), ["_checkpoints.json", "checkpoint-500"]);

    embedded(&data, &flags(100));
    put(data.clone(), ROWS);
    assert!(refusal(&data, &flags(200)).contains("the data files, or their order, differ"));
}
