//! Each held row's number in its file, by which rows are held out.

/// Runs of evenly spaced numbers. A share of a file is one run, unless rows were skipped.
#[derive(Default)]
pub(super) struct RowNumbers {
    runs: Vec<Run>,
    /// The first run of the file that is being read.
    file_start: usize,
}

struct Run {
    first: u64,
    stride: u64,
    count: u64,
}

impl RowNumbers {
    /// In a file of fewer rows than this, the numbers would not reach every fold.
    pub(super) const FEW: u64 = 5;

    #[inline]
    pub(super) fn push(&mut self, number: u64) {
        match self.runs[self.file_start..].last_mut() {
            Some(run) if run.count == 1 => (run.stride, run.count) = (number - run.first, 2),
            Some(run) if number == run.first + run.stride * run.count => run.count += 1,
            _ => self.runs.push(Run { first: number, stride: 0, count: 1 }),
        }
    }

    /// Ends a file, whose rows are to count from `base`.
    pub(super) fn end_file(&mut self, base: u32) {
        self.runs[self.file_start..].iter_mut().for_each(|run| run.first += u64::from(base));
        self.file_start = self.runs.len();
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = u64> {
        self.runs.iter().flat_map(|run| (0..run.count).map(|nth| run.first + run.stride * nth))
    }
}
