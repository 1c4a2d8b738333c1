use nagrad_data::{MemoryRows, RowSource};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;
use sprs::{CsMatI, TriMatI};

use super::*;

type Sparse = Vec<(usize, f64)>;

fn borrowed(rows: &[Sparse]) -> MemoryRows<'_> {
    MemoryRows::from_rows(rows.iter().map(|row| row.iter().copied()))
}

fn load_rows(rows: MemoryRows, share: Share, options: &LoadOptions) -> Result<Dataset> {
    let read = ReadOptions::default();
    let schema = Schema::infer(&read, |read| Ok(vec![rows.sample(read)?]))?;
    assert_eq!(schema, Schema::default());
    load(&[(rows, share)], &schema, options)
}

#[test]
fn rows_in_memory_are_those_of_their_libsvm_file() {
    let mut random = Pcg64::seed_from_u64(4);
    let (mut rows, mut labels, mut weights) = (Vec::new(), Vec::new(), Vec::new());
    let (mut text, mut triplets) = (String::new(), TriMatI::<f32, u16>::new((5000, 900)));
    for row in 0..5000 {
        labels.push(f64::from(random.random_range(-1..2)));
        weights.push(f64::from(random.random_range(0..8)) / 4.0);
        text += &labels[row].to_string();
        // Unsorted, with repeats, and in eighths so that their sums are exact.
        let entries: Sparse = (0..random.random_range(0..30))
            .map(|_| (random.random_range(0..900), f64::from(random.random_range(1..99)) / 8.0))
            .collect();
        for &(column, value) in &entries {
            text += &format!(" {}:{value}", column + 1);
            triplets.add_triplet(row, column, value as f32);
        }
        text += "\n";
        rows.push(entries);
    }
    let files = Files::new(&[text, weights.iter().map(|weight| format!("{weight}\n")).collect()]);
    let (csr, csc): (CsMatI<_, _, u32>, CsMatI<_, _, usize>) =
        (triplets.to_csr(), triplets.to_csc());
    let names: Vec<_> = labels.iter().map(|&label| label as i64).collect();
    let forms = [
        borrowed(&rows).with_labels(&labels),
        MemoryRows::from_matrix(csr.view()).with_classes(&names),
        MemoryRows::from_matrix(csc.view()).with_labels(&labels),
    ];
    for (classes, share) in [(true, Share::WHOLE), (false, Share { index: 1, of: 3 })] {
        let options = LoadOptions { classes, ..LoadOptions::default() };
        let weighed =
            LoadOptions { weights: Some(files.sources[1].path().into()), ..options.clone() };
        let parts = [(files.sources[0].clone(), share)];
        let file = load(&parts, &Schema::default(), &weighed).unwrap();
        for form in &forms {
            let data = load_rows(form.clone().with_weights(&weights), share, &options).unwrap();
            assert_eq!((data.vocabulary(), data.labels()), (file.vocabulary(), file.labels()));
            assert_eq!(data.block_lengths(), file.block_lengths());
            assert!((0..file.block_lengths().len()).all(|k| data.block(k) == file.block(k)));
        }
    }
    let print = forms[0].fingerprint();
    assert!(forms.iter().all(|form| form.fingerprint() == print));
    assert_ne!(forms[0].clone().with_weights(&weights).fingerprint(), print);
    assert_ne!(forms[0].clone().with_labels(&weights).fingerprint(), print);
}

#[test]
fn a_bad_row_in_memory_is_named() {
    let refused = |rows: MemoryRows, row: Option<u64>, cause: &str| {
        let error = load_rows(rows, Share::WHOLE, &classes()).err().unwrap();
        assert_eq!(error.detail().unwrap().place.as_ref().unwrap().row, row, "{error}");
        assert_invalid::<()>(Err(error), &[cause]);
    };
    let (good, labels) = ([vec![(0, 1.0)], vec![(4, 2.0)]], [0.0, 1.0]);
    for (value, cause) in [(f64::NAN, "column \"4\": the value NaN"), (1e39, "limit")] {
        refused(borrowed(&[vec![], vec![(4, value)]]).with_labels(&labels), Some(1), cause);
    }
    let labelled = || borrowed(&good).with_labels(&labels);
    refused(labelled().with_weights(&[1.0, -2.0]), Some(1), "weight -2");
    refused(labelled().with_weights(&[1.0; 3]), Some(2), "3 weights for 2 rows");
    refused(labelled().with_labels(&[1.0]), Some(1), "1 labels for 2 rows");
    refused(labelled().with_labels(&[f64::INFINITY, 1.0]), Some(0), "label inf");
    refused(labelled().with_classes(&["a", ""]), Some(1), "no label");
    refused(borrowed(&good), Some(0), "no label");
    refused(borrowed(&[]), None, "no rows");
}
