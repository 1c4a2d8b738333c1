use nagrad_data::{ClassWeight, Classes, Labels, limits};

use super::*;

fn labelled(labels: &str) -> Dataset {
    let text: String = labels.split(' ').map(|label| format!("{label} 1:1\n")).collect();
    Files::new(&[text]).load(&ReadOptions::default()).unwrap()
}

fn names(labels: &str) -> Vec<String> {
    labelled(labels).labels().classes(None).unwrap().names
}

#[test]
fn classes_sort_by_value_or_else_by_text() {
    assert_eq!(names("+1 -1 1.0 1 -1.0"), ["-1", "1"]);
    assert_eq!(names("10 9 1e2"), ["9", "10", "100"]);
    assert_eq!(names("spam ham"), ["ham", "spam"]);
    assert_eq!(names("9 10 x"), ["10", "9", "x"]);
    assert_eq!(names("9007199254740993 9007199254740992").len(), 2);
}

#[test]
fn any_two_labels_give_the_same_targets() {
    for labels in ["1 0 1", "2 1 2", "+1 -1 1.0", "spam ham spam"] {
        let mut data = labelled(labels);
        data.classify(&data.labels().classes(None).unwrap()).unwrap();
        assert_eq!(data.block(0).unwrap().targets, [1.0, 0.0, 1.0]);
    }
}

#[test]
fn labels_that_make_no_classes_are_refused() {
    assert_invalid(labelled("1 +1 1.0").labels().classes(None), &["one class"]);
    assert_invalid(labelled("1 2.5 3").labels().classes(None), &["2.5", "--loss squared"]);
    assert_invalid(labelled("1 0 nan").labels().classes(None), &["nan"]);
    let many: String = (0..=limits::CLASSES).map(|label| format!("{label}\n")).collect();
    assert_refused(many, &["limit", "--loss squared"]);
}

#[test]
fn regression_needs_numbers() {
    let load = |text| {
        Files::new(&[text]).load_share(&Schema::default(), Share::WHOLE, &LoadOptions::default())
    };
    assert_eq!(show(&load("-2.5e1 1:1\n0.1\n").unwrap()), ["-25 1:1", "0.1"]);
    assert_invalid(load("1 1:1\nspam 1:1\n"), &["line 2", "spam"]);
}

#[test]
fn class_weights_multiply_row_weights() {
    let weigh = |text: &str| {
        let weighting: ClassWeight = text.parse()?;
        assert_eq!(weighting.to_string().parse(), Ok(weighting.clone()));
        let mut data = Files::new(&["1 3 | a\n1 | a\n0 | a\n"]).load(&ReadOptions::default())?;
        data.classify(&data.labels().classes(Some(&weighting))?)?;
        Ok(data.block(0)?.weights.clone())
    };
    assert_eq!(weigh("balanced"), Ok(vec![1.875, 0.625, 2.5]));
    assert_eq!(weigh("+1=2"), Ok(vec![6.0, 2.0, 1.0]));
    assert_invalid(weigh("2=1"), &["\"2\"", "\"0\", \"1\""]);
    assert_invalid(weigh("0=0,1=0"), &["above zero"]);
    assert_invalid(weigh("1=-1"), &["weight"]);
    assert_invalid(weigh("even"), &["balanced"]);
    assert_eq!("<=50K=2".parse(), Ok(ClassWeight::Given(vec![("<=50K".into(), 2.0)])));
}

#[test]
fn classes_do_not_depend_on_the_split() {
    let text: String =
        (1..200).map(|k| format!("{} {} | a\n", k % 3, 1.0 / f64::from(k))).collect();
    let files = Files::new(&[text]);
    let schema = files.schema(&ReadOptions::default()).unwrap();
    let split = |of: u32| -> Classes {
        let part = |index| files.load_share(&schema, Share { index, of }, &classes()).unwrap();
        let labels = (0..of).rev().map(|index| part(index).labels().clone());
        let labels = labels.fold(Labels::default(), |all, more| all.merge(more).unwrap());
        labels.classes(Some(&ClassWeight::Balanced)).unwrap()
    };
    assert_eq!(split(3), split(1));
    assert_eq!(split(7), split(1));
}
