//! Any model file is refused, or else scores rows and survives being saved.

use nagrad_model::Model;

/// Says whether the input was a model.
pub(crate) fn check(bytes: &[u8]) -> bool {
    let Ok(model) = Model::from_json(bytes) else { return false };
    let (header, scores) = (model.header(), model.scores(&[(3, 1.0), (17, -0.5)]));
    assert_eq!(scores.len(), header.outputs());
    assert!(!header.loss.classifies() || header.choose(&scores) < header.classes.len());
    let file = tempfile::NamedTempFile::new().unwrap();
    model.save(file.path()).unwrap();
    assert_eq!(Model::load(file.path()).unwrap().largest(usize::MAX), model.largest(usize::MAX));
    true
}
