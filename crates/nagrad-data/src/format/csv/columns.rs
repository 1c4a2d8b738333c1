//! Finds columns by name, whatever their order or spelling.

use foldhash::HashMap;

use crate::text::{Fault, fold, list, quote};

/// The names in a header. A column without a name is never found.
#[derive(Default)]
pub(super) struct Columns {
    names: Vec<String>,
    exact: HashMap<String, usize>,
    /// `None` where several names fold to the same.
    folded: HashMap<String, Option<usize>>,
}

impl Columns {
    pub(super) fn new(names: Vec<String>) -> Result<Self, Fault> {
        let mut columns = Self::default();
        for (at, name) in names.iter().enumerate().filter(|(_, name)| !name.is_empty()) {
            if columns.exact.insert(name.clone(), at).is_some() {
                return Err(format!(
                    "two columns are named {}; if that row is data, use --no-header",
                    quote(name)
                ));
            }
            columns.folded.entry(fold(name)).and_modify(|found| *found = None).or_insert(Some(at));
        }
        Ok(Self { names, ..columns })
    }

    pub(super) fn len(&self) -> usize {
        self.names.len()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.names.is_empty()
    }

    pub(super) fn name(&self, at: usize) -> &str {
        &self.names[at]
    }

    pub(super) fn find(&self, name: &str) -> Option<usize> {
        self.exact.get(name.trim()).copied().or_else(|| *self.folded.get(&fold(name))?)
    }

    /// Finds a column that `flag` names.
    pub(super) fn require(&self, name: &str, flag: &str) -> Result<usize, Fault> {
        self.find(name).ok_or_else(|| format!("{} ({flag})", self.not_found(name)))
    }

    /// Finds a column of its own for each name.
    pub(super) fn require_all(&self, names: &[&str]) -> Result<Vec<usize>, Fault> {
        let mut taken = vec![false; self.len()];
        let mut take =
            |name| self.find(name).filter(|&at| !std::mem::replace(&mut taken[at], true));
        names.iter().map(|name| take(name).ok_or_else(|| self.not_found(name))).collect()
    }

    pub(super) fn not_found(&self, name: &str) -> Fault {
        format!("no column {} among {}", quote(name), list(&self.names))
    }
}
