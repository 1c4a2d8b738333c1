//! Line charts, scatter plots and bar charts, as markup that needs no script.

use super::text::{escape, figure};

const WIDTH: f64 = 420.0;
const HEIGHT: f64 = 250.0;
const LEFT: f64 = 66.0;
const RIGHT: f64 = WIDTH - 18.0;
const TOP: f64 = 10.0;
const BOTTOM: f64 = HEIGHT - 42.0;
/// More points than this would not show.
const MOST_POINTS: usize = 800;
/// The colours that the style sheet has.
const COLOURS: usize = 8;

/// The class that gives a run its colour.
fn colour(run: usize) -> String {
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
        if high - low <= 1e-3 * high.abs() {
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

/// The points of one run, or of one part of it.
#[derive(Default)]
pub(super) struct Series {
    /// Its entry in the chart's own legend, if it has one.
    pub(super) name: &'static str,
    pub(super) points: Vec<(f64, f64)>,
    /// The point to single out.
    pub(super) mark: Option<(f64, f64)>,
}

impl Series {
    /// A curve that is marked where it ends.
    pub(super) fn ending(points: Vec<(f64, f64)>) -> Self {
        Self { mark: points.last().copied(), points, ..Self::default() }
    }
}

/// A faint line against which to judge the points.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Guide {
    #[default]
    None,
    Diagonal,
    Zero,
}

#[derive(Default)]
pub(super) struct Chart<'a> {
    pub(super) title: &'a str,
    /// What the horizontal axis shows.
    pub(super) across: &'a str,
    /// What the vertical axis shows, if the title does not say.
    pub(super) up: &'a str,
    pub(super) log_x: bool,
    pub(super) log_y: bool,
    /// The points are not joined.
    pub(super) scattered: bool,
    pub(super) guide: Guide,
}

impl Chart<'_> {
    /// Each series has the colour of its place. It draws nothing unless one has two points.
    pub(super) fn draw(&self, mut series: Vec<Series>) -> String {
        let scale = |value: f64, log| if log { value.log10() } else { value };
        let scaled = |(x, y)| {
            let point = (scale(x, self.log_x), scale(y, self.log_y));
            (point.0.abs() < 1e300 && point.1.abs() < 1e300).then_some(point)
        };
        for Series { points, mark, .. } in &mut series {
            (*points, *mark) =
                (points.iter().copied().filter_map(scaled).collect(), mark.and_then(scaled));
            points.dedup();
        }
        if series.iter().all(|series| series.points.len() < 2) {
            return String::new();
        }
        let points = || series.iter().flat_map(|series| series.points.iter().copied());
        let (xs, ys) = (points().map(|point| point.0), points().map(|point| point.1));
        let axis = |values: &mut dyn Iterator<Item = f64>, log| ChartAxis::spanning(values, log);
        let (x_axis, y_axis) = match self.guide {
            Guide::Diagonal => {
                let both = || axis(&mut points().flat_map(<[f64; 2]>::from).chain([0.0]), false);
                (both(), both())
            }
            Guide::Zero => (axis(&mut { xs }, false), axis(&mut ys.chain([0.0]), false)),
            Guide::None => (axis(&mut { xs }, self.log_x), axis(&mut { ys }, self.log_y)),
        };
        let place = |(x, y)| (x_axis.place(x, LEFT, RIGHT), y_axis.place(y, BOTTOM, TOP));
        let mut svg = self.frame(&x_axis, &y_axis);
        for (index, series) in series.iter().enumerate() {
            svg += &self.plot(series, &colour(index), place);
        }
        let named = series
            .iter()
            .enumerate()
            .filter(|(_, it)| !it.name.is_empty() && !it.points.is_empty());
        let legend: String =
            named.map(|(index, it)| format!("<small>{}</small>", key(index, it.name))).collect();
        let (title, across) = (escape(self.title), self.across);
        format!(
            "<figure><figcaption>{title} {legend}</figcaption>\
             <svg viewBox=\"0 0 {WIDTH} {HEIGHT}\" role=\"img\" aria-label=\"{title} against {across}\">{svg}</svg></figure>\n"
        )
    }

    /// The grid, the guide, and the axes' numbers and names.
    fn frame(&self, x_axis: &ChartAxis, y_axis: &ChartAxis) -> String {
        let mut svg = String::new();
        for &tick in &y_axis.ticks {
            let (at, label) = (y_axis.place(tick, BOTTOM, TOP), y_axis.label(tick));
            svg += &format!(r#"<path class="grid" d="M{LEFT} {at:.1}H{RIGHT}"/>"#);
            svg += &format!(
                r#"<text class="y" x="{}" y="{:.1}">{label}</text>"#,
                LEFT - 6.0,
                at + 4.0
            );
        }
        for &tick in &x_axis.ticks {
            let (at, label) = (x_axis.place(tick, LEFT, RIGHT), x_axis.label(tick));
            svg += &format!(r#"<text x="{at:.1}" y="{}">{label}</text>"#, BOTTOM + 17.0);
        }
        let (middle, centre) = ((LEFT + RIGHT) / 2.0, -(TOP + BOTTOM) / 2.0);
        svg += &format!(r#"<text x="{middle}" y="{}">{}</text>"#, HEIGHT - 6.0, self.across);
        svg += &format!(r#"<text transform="rotate(-90)" x="{centre}" y="11">{}</text>"#, self.up);
        let guide = match self.guide {
            Guide::None => return svg,
            Guide::Diagonal => format!("M{LEFT} {BOTTOM}L{RIGHT} {TOP}"),
            Guide::Zero => format!("M{LEFT} {:.1}H{RIGHT}", y_axis.place(0.0, BOTTOM, TOP)),
        };
        svg + &format!(r#"<path class="guide" d="{guide}"/>"#)
    }

    fn plot(
        &self,
        series: &Series,
        colour: &str,
        place: impl Fn((f64, f64)) -> (f64, f64),
    ) -> String {
        let Series { points, mark, .. } = series;
        let step = points.len().div_ceil(MOST_POINTS).max(1);
        let shown = points
            .iter()
            .step_by(step)
            .chain(points.last().filter(|_| step > 1))
            .map(|&it| place(it));
        let dot = |class: &str, radius: f64, (x, y): (f64, f64)| {
            format!(r#"<circle class="{colour}{class}" cx="{x:.1}" cy="{y:.1}" r="{radius}"/>"#)
        };
        let drawn = if self.scattered {
            shown
                .map(|point| {
                    if points.len() > 50 { dot(" faint", 2.0, point) } else { dot("", 3.0, point) }
                })
                .collect()
        } else {
            let path: String = shown.map(|(x, y)| format!("{x:.1},{y:.1} ")).collect();
            format!(r#"<polyline class="{colour}" points="{path}"/>"#)
        };
        drawn + &mark.map_or(String::new(), |mark| dot("", 3.5, place(mark)))
    }
}

/// A name after a mark in its colour.
pub(super) fn key(index: usize, name: &str) -> String {
    format!("<i class=\"key {}\"></i>{}", colour(index), escape(name))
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
