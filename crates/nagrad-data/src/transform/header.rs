//! Finds columns by name, whatever their order or spelling.

use foldhash::HashMap;
use nagrad_core::{Error, Result, invalid};

use crate::text::{fold, list, quote};

/// The names in a header. A column without a name is never found.
#[derive(Clone, Default)]
pub(crate) struct ColumnNames {
    names: Vec<String>,
    exact: HashMap<String, usize>,
    /// `None` where several names fold to the same.
    folded: HashMap<String, Option<usize>>,
}

impl ColumnNames {
    pub(crate) fn new(names: Vec<String>) -> Result<Self> {
        let mut columns = Self::default();
        for (at, name) in names.iter().enumerate().filter(|(_, name)| !name.is_empty()) {
            if columns.exact.insert(name.clone(), at).is_some() {
                return Err(invalid!(
                    "two columns are named {}; if that row is data, use --no-header",
                    quote(name)
                ));
            }
            columns.folded.entry(fold(name)).and_modify(|found| *found = None).or_insert(Some(at));
        }
        Ok(Self { names, ..columns })
    }

    pub(crate) fn len(&self) -> usize {
        self.names.len()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.names.is_empty()
    }

    pub(crate) fn name(&self, at: usize) -> &str {
        &self.names[at]
    }

    pub(crate) fn find(&self, name: &str) -> Option<usize> {
        self.exact.get(name.trim()).copied().or_else(|| *self.folded.get(&fold(name))?)
    }

    /// Finds a column that `setting` names.
    pub(crate) fn require(&self, name: &str, setting: &str) -> Result<usize> {
        self.find(name).ok_or_else(|| Error::invalid(self.not_found(name)).about(setting))
    }

    /// Finds a different column for each name.
    pub(crate) fn require_all(&self, names: &[&str]) -> Result<Vec<usize>> {
        let mut taken = vec![false; self.len()];
        let mut take =
            |name| self.find(name).filter(|&at| !std::mem::replace(&mut taken[at], true));
        names
            .iter()
            .map(|name| take(name).ok_or_else(|| Error::invalid(self.not_found(name))))
            .collect()
    }

    pub(super) fn no_label(&self, name: &str) -> Error {
        invalid!("{}; name the column to predict", self.not_found(name)).about("label")
    }

    fn not_found(&self, name: &str) -> String {
        format!("no column {} among {}", quote(name), list(&self.names))
    }
}
