//! Notices when new rows are largely unknown to the model. What it does not know counts as zero, so
//! the scores would otherwise be poor with no sign of why.

use foldhash::HashMap;
use nagrad_data::{ColumnKind, Format, RowBatch, fold, quote};

use crate::Model;

/// The rows in which a feature with a weight is sought.
const SEARCHED_ROWS: u64 = 10_000;
/// The share of a column's cells that may be unknown, beyond twice what training led one to expect.
const TOLERATED: f64 = 0.02;

pub(crate) struct UnknownCheck<'a> {
    model: &'a Model,
    rows: u64,
    /// For each of the schema's columns.
    unknown_cells: Vec<u64>,
    /// Of the first rows that have features: all, and those of which none has a weight.
    searched: (u64, u64),
}

impl<'a> UnknownCheck<'a> {
    pub(crate) fn new(model: &'a Model) -> Self {
        let unknown_cells = vec![0; model.header().schema.columns.len()];
        Self { model, rows: 0, unknown_cells, searched: (0, 0) }
    }

    pub(crate) fn check(&mut self, batch: &RowBatch) {
        if self.rows == 0 && self.model.header().schema.format == Format::Csv {
            self.warn_of_spelling(batch);
        }
        self.rows += batch.len() as u64;
        batch.unknown().iter().for_each(|&column| self.unknown_cells[column] += 1);
        let has_weight =
            |id| self.model.outputs.iter().any(|output| output.weights.contains_key(id));
        let rows = (0..batch.len()).map(|row| &batch.ids()[batch.entries(row)]);
        for ids in
            rows.filter(|ids| !ids.is_empty()).take((SEARCHED_ROWS - self.searched.0) as usize)
        {
            self.searched.0 += 1;
            self.searched.1 += u64::from(!ids.iter().any(has_weight));
        }
    }

    /// Warns of a category that the model knows only by another spelling, in a column whose
    /// categories it does not list.
    fn warn_of_spelling(&self, batch: &RowBatch) {
        let names = &self.model.names;
        let unseen =
            batch.ids().iter().zip(batch.names()).filter(|(id, _)| !names.contains_key(id));
        let unseen: HashMap<_, _> = unseen.collect();
        let unseen: HashMap<_, _> = unseen.into_values().map(|name| (fold(name), name)).collect();
        let similar = names.values().filter_map(|known| Some((*unseen.get(&fold(known))?, known)));
        if let Some((name, known)) = (!unseen.is_empty()).then(|| similar.min()).flatten() {
            tracing::warn!("{} counts as zero: the model knows {}", quote(name), quote(known));
        }
    }

    /// Gives the warnings about all the rows that were checked.
    pub(crate) fn finish(self) {
        let (columns, mut warned) = (&self.model.header().schema.columns, false);
        for (column, &count) in columns.iter().zip(&self.unknown_cells) {
            let share = count as f64 / self.rows as f64;
            if share > TOLERATED + 2.0 * column.novel {
                let what =
                    if column.kind == ColumnKind::Text { "mostly words" } else { "a category" };
                let (percent, name) = (100.0 * share, quote(&column.name));
                tracing::warn!(
                    "in {percent:.0}% of the rows, {name} has {what} that the model does not know, which counts as zero"
                );
                warned = true;
            }
        }
        let (searched, weightless) = self.searched;
        if 2 * weightless > searched && self.model.nonzeros() > 0 && !warned {
            let percent = 100.0 * weightless as f64 / searched as f64;
            tracing::warn!(
                "in {percent:.0}% of the rows, the model has a weight for none of the features"
            );
        }
    }
}
