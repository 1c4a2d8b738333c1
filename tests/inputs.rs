//! Training on data in the forms that users have it in.

use std::fmt::Write;
use std::fs::File;

use nagrad_lab::{Corpus, Gaussian, Generator, Split};

use crate::support::{Ended, Scratch, distance};

const FIT: &str = "--l2 0.01 --tol 1e-10";

/// A table whose label depends on a number and on a category.
fn table() -> String {
    let mut text = "x,kind,weight,bought\n".to_owned();
    for k in 0..300 {
        let (x, kind) = (f64::from(k * 37 % 101) / 20.0, ["a", "b", "?"][k as usize % 3]);
        let bought = x + f64::from(kind == "a") + f64::from(k % 7) / 4.0 > 3.5;
        writeln!(text, "{x},{kind},{},{}", 1 + k % 3, if bought { "yes" } else { "no" }).unwrap();
    }
    text
}

#[test]
fn a_pipe_a_folder_and_a_file_give_one_model() {
    let scratch = Scratch::new();
    let file = scratch.generate("all", &Gaussian::classes(8, 2), 200);
    scratch.run(&format!("train all -o file.json {FIT}")).succeeded();
    let mut piped = scratch.command(&format!("train - -o pipe.json {FIT}"));
    Ended::of(piped.stdin(File::open(file).unwrap()).output().unwrap()).succeeded();
    let text = scratch.read("all");
    let (front, back) = text.split_at(text[..5000].rfind('\n').unwrap());
    std::fs::create_dir(scratch.path("parts")).unwrap();
    for (name, content) in
        [("part-0", front), ("part-1", back), ("_SUCCESS", "done"), (".crc", "x y")]
    {
        scratch.write(&format!("parts/{name}"), content);
    }
    scratch.run(&format!("train parts -o parts.json {FIT}")).succeeded();
    assert_eq!(scratch.read("pipe.json"), scratch.read("file.json"));
    assert_eq!(scratch.read("parts.json"), scratch.read("file.json"));
}

#[test]
fn workers_take_more_files_than_a_command_line_could_name() {
    let scratch = Scratch::new();
    let folder = ["p".repeat(250).as_str(); 8].join("/");
    std::fs::create_dir_all(scratch.path(&folder)).unwrap();
    for part in 0..100 {
        scratch.write(&format!("{folder}/{part}"), format!("{} {}:1\n", part % 2, part + 1));
    }
    // Arguments may take a quarter of the stack's limit.
    let script = format!("ulimit -s 1024; nagrad train {folder} -o m.json --workers 2 {FIT}");
    scratch.shell(&script).succeeded();
    assert_eq!(scratch.model("m.json").weights().count(), 100);
}

#[test]
fn a_weight_of_three_is_three_copies() {
    let (scratch, table) = (Scratch::new(), table());
    let rows = || table.lines().skip(1).map(|row| (row, row.split(',').nth(2).unwrap()));
    let copies: String =
        rows().map(|(row, n)| format!("{row}\n").repeat(n.parse().unwrap())).collect();
    scratch.write("table", &table);
    scratch.write("copies", format!("x,kind,weight,bought\n{copies}"));
    scratch.write("weights", rows().map(|(_, weight)| format!("{weight}\n")).collect::<String>());
    let train = |words: &str| {
        scratch
            .run(&format!("train {words} -o m.json --label bought --class-weight balanced {FIT}"))
            .succeeded();
        scratch.model("m.json")
    };
    let copied = train("copies --ignore weight");
    assert!(distance(&copied, &train("table --weight-column weight")) < 1e-4);
    assert!(distance(&copied, &train("table --ignore weight --weights weights")) < 1e-4);
    assert!(distance(&copied, &train("table --weight-column weight --workers 2")) < 1e-4);
    assert!(distance(&copied, &train("table --ignore weight")) > 1e-2);
}

#[test]
fn a_model_reads_a_resaved_table_as_it_read_its_own() {
    let (scratch, table) = (Scratch::new(), table());
    let reversed =
        |line: &str| line.rsplit(',').collect::<Vec<_>>().join(";").replace('.', ",") + "\r\n";
    let resaved: String = table.lines().map(reversed).collect();
    scratch.write("clean", &table);
    scratch.write("resaved", format!("Sales\r\n{}", resaved.replace("kind", " KIND")));
    scratch.write("shouted", table.replace(",a,", ",A,"));
    for hashing in ["--hash-bits 20", ""] {
        scratch.run(&format!("train clean -o m.json --label bought {FIT} {hashing}")).succeeded();
        let results = scratch.json("eval m.json clean");
        assert!(results["accuracy"].as_f64().unwrap() > 0.85);
        assert_eq!(scratch.json("eval m.json resaved"), results);
    }
    assert_eq!(scratch.json("eval m.json shouted"), scratch.json("eval m.json clean"));
    // A plain model lists no categories, so it can only warn.
    scratch.run(&format!("train clean -o m.json --label bought {FIT} --columns plain")).succeeded();
    assert!(scratch.run("predict m.json shouted").stderr.contains("\"kind=A\" counts as zero"));
}

#[test]
fn rows_on_disk_reach_the_same_optimum() {
    let scratch = Scratch::new();
    scratch.write("data", Corpus::new(2000).text(Split::Train, 5000));
    let objective = |flags: &str| {
        let summary = scratch.json(&format!("train data -o m.json --l1 1e-3 --tol 1e-6 {flags}"));
        summary["objective"].as_f64().unwrap()
    };
    assert!((objective("--max-memory 1M") / objective("") - 1.0).abs() < 2e-6);
}

#[test]
fn a_working_set_on_disk_gives_the_model_of_one_in_memory() {
    let scratch = Scratch::new();
    scratch.write("data", Corpus::new(50_000).text(Split::Train, 10_000));
    let [on_disk, in_memory] = ["--max-memory 1M", ""].map(|limit| {
        scratch.run(&format!("train data -o m.json --l1 1e-4 --threads 1 {limit}")).succeeded();
        scratch.model("m.json")
    });
    assert!(in_memory.weights().count() > 50);
    assert_eq!(crate::support::distance(&on_disk, &in_memory), 0.0);
}

mod public_data {
    use super::*;
    use crate::support::public_file;

    #[test]
    #[ignore = "needs NAGRAD_DATA"]
    fn the_census_table_trains_as_it_is() {
        let path = public_file("adult.csv");
        let (scratch, text) = (Scratch::new(), std::fs::read_to_string(path).unwrap());
        // One fifth of the rows measures accuracy only to half a point, so each is held out in turn.
        let accuracy = |fold: usize| {
            for (name, held_out) in [("train.csv", false), ("test.csv", true)] {
                let rows = text
                    .lines()
                    .enumerate()
                    .filter(|&(k, _)| k == 0 || (k % 5 == fold) == held_out);
                scratch.write(name, rows.map(|(_, row)| format!("{row}\n")).collect::<String>());
            }
            scratch.run("train train.csv --label income -o m.json").succeeded();
            scratch.json("eval m.json test.csv")["accuracy"].as_f64().unwrap()
        };
        assert!((0..5).map(accuracy).sum::<f64>() / 5.0 >= 0.85);
        assert!(
            scratch.run("inspect m.json").succeeded().contains("marital-status=Married-civ-spouse")
        );
    }

    #[test]
    #[ignore = "needs NAGRAD_DATA"]
    fn other_projects_sample_files_train() {
        let folder = public_file("formats");
        let scratch = Scratch::new();
        for entry in std::fs::read_dir(folder).unwrap() {
            std::fs::write(
                scratch.path("data"),
                std::fs::read(entry.as_ref().unwrap().path()).unwrap(),
            )
            .unwrap();
            let ended = scratch.run("train data -o m.json --l2 1e-3");
            if ended.code != Some(0) {
                ended.failed(2, &["--loss squared"]);
                scratch.run("train data -o m.json --l2 1e-3 --loss squared").succeeded();
            }
            let rows = scratch.read("data").lines().filter(|line| !line.trim().is_empty()).count();
            assert_eq!(scratch.json("eval m.json data")["rows"], rows, "{entry:?}");
        }
    }
}
