//! The data of a figure: panels, each with one curve for every method compared.

pub(crate) struct Panel {
    pub(crate) title: String,
    pub(crate) x: PlotAxis,
    pub(crate) y: PlotAxis,
    pub(crate) curves: Vec<Curve>,
}

#[derive(Clone, Copy)]
pub(crate) enum PlotAxis {
    Linear(&'static str),
    Log(&'static str),
}

#[derive(Clone)]
pub(crate) struct Curve {
    pub(crate) label: String,
    pub(crate) points: Vec<CurvePoint>,
}

/// The means of x and y over the seeds, and the least and greatest y.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct CurvePoint {
    pub(crate) x: f64,
    pub(crate) y: f64,
    pub(crate) low: f64,
    pub(crate) high: f64,
}

impl PlotAxis {
    pub(super) fn label(self) -> &'static str {
        let (Self::Linear(label) | Self::Log(label)) = self;
        label
    }
}

impl Curve {
    /// Averages the runs of several seeds, which must each be measured at the same steps.
    pub(crate) fn new(label: impl Into<String>, seeds: &[Vec<(f64, f64)>]) -> Self {
        let point = |nth: usize| {
            let (xs, ys): (Vec<_>, Vec<_>) = seeds.iter().map(|seed| seed[nth]).unzip();
            let (low, high) = range(ys.iter().copied());
            CurvePoint { x: mean(xs), y: mean(ys), low, high }
        };
        let count = seeds.iter().map(Vec::len).min().unwrap_or(0);
        Self { label: label.into(), points: (0..count).map(point).collect() }
    }

    pub(crate) fn last(&self) -> CurvePoint {
        self.points[self.points.len() - 1]
    }

    /// The mean y at `x`, interpolated on a logarithmic scale. Beyond either end, that end's y.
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

pub(crate) fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) =
        values.into_iter().fold((0.0, 0.0), |(sum, count), x| (sum + x, count + 1.0));
    sum / count
}

pub(crate) fn range(values: impl IntoIterator<Item = f64>) -> (f64, f64) {
    let widen = |(low, high): (f64, f64), x| (low.min(x), high.max(x));
    values.into_iter().fold((f64::INFINITY, f64::NEG_INFINITY), widen)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_curve_holds_the_mean_and_the_range_of_its_seeds() {
        let curve = Curve::new("a", &[vec![(1.0, 4.0), (2.0, 1.0)], vec![(3.0, 8.0), (4.0, 2.0)]]);
        assert_eq!([1.0, 2.5, 9.0].map(|x| curve.at(x)), [6.0, 3.0, 1.5]);
        assert_eq!(curve.last(), CurvePoint { x: 3.0, y: 1.5, low: 1.0, high: 2.0 });
    }
}
