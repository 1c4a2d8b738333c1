//! What an experiment hands back, and the files that it becomes.

mod plot;

use std::fmt::Write;
use std::path::Path;

use nagrad_core::{Result, failed};

#[derive(Default)]
pub struct Report {
    pub(crate) panels: Vec<Panel>,
    /// The numbers behind the findings: a header, then rows.
    pub(crate) table: Vec<Vec<String>>,
    pub(crate) findings: Vec<Finding>,
    /// Settings that were computed, and what was left out.
    pub(crate) notes: Vec<String>,
}

pub(crate) struct Finding {
    claim: &'static str,
    measured: String,
    holds: bool,
}

pub(crate) struct Panel {
    pub(crate) title: String,
    pub(crate) x: Axis,
    pub(crate) y: Axis,
    pub(crate) curves: Vec<Curve>,
}

#[derive(Clone, Copy)]
pub(crate) enum Axis {
    Linear(&'static str),
    Log(&'static str),
}

#[derive(Clone)]
pub(crate) struct Curve {
    pub(crate) label: String,
    pub(crate) points: Vec<Point>,
}

/// Means over the seeds, and the range of y.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Point {
    pub(crate) x: f64,
    pub(crate) y: f64,
    pub(crate) low: f64,
    pub(crate) high: f64,
}

impl Axis {
    fn label(self) -> &'static str {
        let (Self::Linear(label) | Self::Log(label)) = self;
        label
    }
}

impl Curve {
    /// From each seed's (x, y), taken at the same marks.
    pub(crate) fn new(label: impl Into<String>, seeds: &[Vec<(f64, f64)>]) -> Self {
        let point = |mark: usize| {
            let (xs, ys): (Vec<_>, Vec<_>) = seeds.iter().map(|seed| seed[mark]).unzip();
            let (low, high) = range(ys.iter().copied());
            Point { x: mean(xs), y: mean(ys), low, high }
        };
        let marks = seeds.iter().map(Vec::len).min().unwrap_or(0);
        Self { label: label.into(), points: (0..marks).map(point).collect() }
    }

    pub(crate) fn end(&self) -> Point {
        self.points[self.points.len() - 1]
    }

    /// The mean y at `x`, on the line that a logarithmic plot draws, or at its nearer end.
    pub(crate) fn at(&self, x: f64) -> f64 {
        let passed = self.points.partition_point(|point| point.x <= x);
        match (self.points[passed.saturating_sub(1)], self.points.get(passed)) {
            (from, Some(to)) if passed > 0 => {
                from.y * (to.y / from.y).powf((x - from.x) / (to.x - from.x))
            }
            (nearest, _) => nearest.y,
        }
    }
}

impl Panel {
    pub(crate) fn curve(&self, label: &str) -> &Curve {
        self.curves.iter().find(|curve| curve.label == label).expect("a label of this experiment")
    }

    /// The label of the curve with the least `score`.
    pub(crate) fn best(&self, score: impl Fn(&Curve) -> f64) -> &str {
        let best = self.curves.iter().min_by(|a, b| score(a).total_cmp(&score(b)));
        best.map_or("", |curve| &curve.label)
    }
}

impl Report {
    pub(crate) fn find(&mut self, claim: &'static str, holds: bool, measured: String) {
        self.findings.push(Finding { claim, measured, holds });
    }

    pub(crate) fn row(&mut self, first: impl ToString, rest: impl IntoIterator<Item: ToString>) {
        let rest = rest.into_iter().map(|cell| cell.to_string());
        self.table.push(std::iter::once(first.to_string()).chain(rest).collect());
    }

    /// The findings, the numbers and the notes, in Markdown.
    pub fn verdict(&self) -> String {
        let finding = |&Finding { claim, ref measured, holds }| {
            [claim, measured, if holds { "yes" } else { "**no**" }].map(String::from).to_vec()
        };
        let header = ["claim", "measured", "holds"].map(String::from).to_vec();
        let findings: Vec<_> =
            [header].into_iter().chain(self.findings.iter().map(finding)).collect();
        let notes = self.notes.iter().map(|note| format!("- {note}\n")).collect();
        [markdown(&findings), markdown(&self.table), notes].join("\n")
    }

    /// Writes NAME.csv, NAME.svg and NAME.md.
    pub fn save(&self, folder: &Path, name: &str) -> Result<()> {
        for (kind, text) in
            [("csv", self.csv()), ("md", self.verdict()), ("svg", plot::svg(&self.panels)?)]
        {
            let path = folder.join(format!("{name}.{kind}"));
            std::fs::write(&path, text)
                .map_err(|cause| failed!("cannot write {}: {cause}", path.display()))?;
        }
        Ok(())
    }

    fn csv(&self) -> String {
        let mut text = String::from("panel,curve,x_name,y_name,x,mean,min,max\n");
        for Panel { title, x, y, curves } in &self.panels {
            for curve in curves {
                let names = [title, &curve.label, x.label(), y.label()];
                let names =
                    names.map(|name| format!("\"{}\"", name.replace('"', "\"\""))).join(",");
                for Point { x, y, low, high } in &curve.points {
                    let _ = writeln!(text, "{names},{x},{y:e},{low:e},{high:e}");
                }
            }
        }
        text
    }
}

/// A table whose first row is its header.
pub fn markdown(rows: &[Vec<String>]) -> String {
    let mut lines: Vec<_> = rows.iter().map(|row| format!("| {} |\n", row.join(" | "))).collect();
    if let Some(header) = rows.first() {
        lines.insert(1, format!("|{}\n", "---|".repeat(header.len())));
    }
    lines.concat()
}

pub(crate) fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) =
        values.into_iter().fold((0.0, 0.0), |(sum, count), x| (sum + x, count + 1.0));
    sum / count
}

pub(crate) fn range(values: impl IntoIterator<Item = f64>) -> (f64, f64) {
    let widen = |(low, high): (f64, f64), x| (low.min(x), high.max(x));
    values.into_iter().fold((f64::INFINITY, f64::NEG_INFINITY), widen)
}

/// What `describe` says of each item, as a list in a sentence.
pub(crate) fn each<T>(
    items: impl IntoIterator<Item = T>,
    describe: impl Fn(T) -> String,
) -> String {
    items.into_iter().map(describe).collect::<Vec<_>>().join("; ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_curve_holds_the_mean_and_the_range_of_its_seeds() {
        let curve = Curve::new("a", &[vec![(1.0, 4.0), (2.0, 1.0)], vec![(3.0, 8.0), (4.0, 2.0)]]);
        assert_eq!([1.0, 2.5, 9.0].map(|x| curve.at(x)), [6.0, 3.0, 1.5]);
        assert_eq!(curve.end(), Point { x: 3.0, y: 1.5, low: 1.0, high: 2.0 });
    }
}
