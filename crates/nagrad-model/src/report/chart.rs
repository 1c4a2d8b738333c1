//! Line charts and bar charts, as markup that needs no script.

use super::text::{escape, figure};

const WIDTH: f64 = 420.0;
const HEIGHT: f64 = 250.0;
const LEFT: f64 = 58.0;
const RIGHT: f64 = WIDTH - 18.0;
const TOP: f64 = 10.0;
const BOTTOM: f64 = HEIGHT - 42.0;
/// More points than this would not show.
const MOST_POINTS: usize = 800;
/// The colours that the style sheet has.
const COLOURS: usize = 8;

/// The class that gives a run its colour.
pub(super) fn colour(run: usize) -> String {
    format!("c{}", run % COLOURS)
}

/// Round numbers that span some values. On a log scale they are exponents.
struct ChartAxis {
    ticks: Vec<f64>,
    log: bool,
}

impl ChartAxis {
    fn spanning(values: impl Iterator<Item = f64>, log: bool) -> Self {
        let (mut low, mut high) =
            values.fold((f64::MAX, f64::MIN), |(low, high), v| (low.min(v), high.max(v)));
        if high - low <= 1e-4 * high.abs() {
            let margin = if high == 0.0 { 1.0 } else { high.abs() / 100.0 };
            (low, high) = (if low == 0.0 { 0.0 } else { low - margin }, high + margin);
        }
        let rough = ((high - low) / 5.0).max(if log { 1.0 } else { 1e-300 });
        let decade = 10f64.powf(rough.log10().floor());
        let step =
            [1.0, 2.0, 5.0].into_iter().find(|m| m * decade >= rough).unwrap_or(10.0) * decade;
        let (first, last) = ((low / step).floor() as i64, (high / step).ceil() as i64);
        Self { ticks: (first..=last.max(first + 1)).map(|k| k as f64 * step).collect(), log }
    }

    /// Where a value falls between two coordinates.
    fn place(&self, value: f64, from: f64, to: f64) -> f64 {
        let (low, high) = (self.ticks[0], self.ticks[self.ticks.len() - 1]);
        from + (to - from) * (value - low) / (high - low)
    }

    fn label(&self, tick: f64) -> String {
        if self.log { format!("1e{tick}") } else { figure(tick) }
    }
}

/// A chart with one curve for each run; nothing if no run has a point.
pub(super) fn lines(
    title: &str,
    across: &str,
    mut curves: Vec<Vec<(f64, f64)>>,
    log: bool,
) -> String {
    for curve in &mut curves {
        curve.iter_mut().filter(|_| log).for_each(|(_, y)| *y = y.log10());
        curve.retain(|(x, y)| x.abs() < 1e300 && y.abs() < 1e300);
    }
    let points = || curves.iter().flatten();
    if points().next().is_none() {
        return String::new();
    }
    let x_axis = ChartAxis::spanning(points().map(|point| point.0).chain([0.0]), false);
    let y_axis = ChartAxis::spanning(points().map(|point| point.1), log);
    let (x, y) = (|v| x_axis.place(v, LEFT, RIGHT), |v| y_axis.place(v, BOTTOM, TOP));
    let mut svg = String::new();
    for &tick in &y_axis.ticks {
        let (at, label) = (y(tick), y_axis.label(tick));
        svg += &format!(r#"<path class="grid" d="M{LEFT} {at:.1}H{RIGHT}"/>"#);
        svg += &format!(r#"<text class="y" x="{}" y="{:.1}">{label}</text>"#, LEFT - 6.0, at + 4.0);
    }
    for &tick in &x_axis.ticks {
        svg += &format!(
            r#"<text x="{:.1}" y="{}">{}</text>"#,
            x(tick),
            BOTTOM + 17.0,
            x_axis.label(tick)
        );
    }
    svg += &format!(r#"<text x="{}" y="{}">{across}</text>"#, (LEFT + RIGHT) / 2.0, HEIGHT - 6.0);
    for (run, curve) in curves.iter().enumerate() {
        let Some(last) = curve.last() else { continue };
        let shown = curve.iter().step_by(curve.len().div_ceil(MOST_POINTS)).chain([last]);
        let path: String = shown.map(|&(a, b)| format!("{:.1},{:.1} ", x(a), y(b))).collect();
        let (colour, end_x, end_y) = (colour(run), x(last.0), y(last.1));
        svg += &format!(r#"<polyline class="{colour}" points="{path}"/>"#);
        svg += &format!(r#"<circle class="{colour}" cx="{end_x:.1}" cy="{end_y:.1}" r="3"/>"#);
    }
    format!(
        "<figure><figcaption>{title}</figcaption>\
         <svg viewBox=\"0 0 {WIDTH} {HEIGHT}\" role=\"img\" aria-label=\"{title} against {across}\">{svg}</svg></figure>\n"
    )
}

/// One bar for each named value of one run; nothing if there is none.
pub(super) fn bars(title: &str, run: usize, values: &[(String, f64)]) -> String {
    if values.is_empty() {
        return String::new();
    }
    let longest =
        values.iter().fold(f64::MIN_POSITIVE, |longest, (_, value)| longest.max(value.abs()));
    let row = |(name, value): &(String, f64)| {
        let (name, width) = (escape(name), value.abs() / longest * 100.0);
        let sign = if *value < 0.0 { " negative" } else { "" };
        format!(
            "<span>{name}</span>\
             <span><i class=\"bar{sign}\" style=\"width:{width:.1}%\"></i></span><span>{}</span>",
            figure(*value)
        )
    };
    let (title, colour, rows) =
        (escape(title), colour(run), values.iter().map(row).collect::<String>());
    format!(
        "<figure><figcaption>{title}</figcaption><div class=\"bars {colour}\">{rows}</div></figure>\n"
    )
}
