//! Panels as one SVG picture: a line for each mean, over a band for the range of the seeds.

use nagrad_core::{Result, failed};
use plotters::coord::Shift;
use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, ValueFormatter};
use plotters::prelude::*;

use super::figure::{CurvePoint, Panel, PlotAxis, range};

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn = std::result::Result<(), DrawingAreaErrorKind<std::io::Error>>;

const PANEL: (u32, u32) = (340, 270);
const LEGEND: u32 = 34;
const FONT: &str = "sans-serif";
/// The palette of Okabe and Ito, which colour-blind readers can tell apart.
const COLOURS: [RGBColor; 7] = [
    RGBColor(213, 94, 0),
    RGBColor(0, 114, 178),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
];

pub(super) fn svg(panels: &[Panel]) -> Result<String> {
    let mut text = String::new();
    draw(panels, &mut text).map_err(|cause| failed!("cannot draw the plot: {cause}"))?;
    Ok(text)
}

fn draw(panels: &[Panel], text: &mut String) -> Drawn {
    let columns = if panels.len().is_multiple_of(3) || panels.len() > 8 {
        3
    } else if panels.len() == 8 {
        4
    } else {
        2
    };
    let rows = panels.len().div_ceil(columns);
    let size = (PANEL.0 * columns as u32, PANEL.1 * rows as u32 + LEGEND);
    let picture = SVGBackend::with_string(text, size).into_drawing_area();
    picture.fill(&WHITE)?;
    let (legend, grid) = picture.split_vertically(LEGEND);
    let mut labels: Vec<&str> = Vec::new();
    for curve in panels.iter().flat_map(|panel| &panel.curves) {
        if !labels.contains(&curve.label.as_str()) {
            labels.push(&curve.label);
        }
    }
    draw_legend(&legend, &labels)?;
    for (area, panel) in grid.split_evenly((rows, columns)).iter().zip(panels) {
        draw_panel(area, panel, &labels)?;
    }
    picture.present()
}

fn draw_legend(area: &Area, labels: &[&str]) -> Drawn {
    let mut left = 20;
    for (label, colour) in labels.iter().zip(COLOURS.iter().cycle()) {
        area.draw(&PathElement::new([(left, 18), (left + 18, 18)], colour.stroke_width(3)))?;
        area.draw(&Text::new(*label, (left + 23, 12), (FONT, 15)))?;
        left += 42 + 7 * label.chars().count() as i32;
    }
    Ok(())
}

fn draw_panel(area: &Area, panel: &Panel, labels: &[&str]) -> Drawn {
    let points = || panel.curves.iter().flat_map(|curve| &curve.points);
    let x = Scale::new(panel.x, points().map(|point| point.x));
    let y = Scale::new(panel.y, points().flat_map(|point| [point.y, point.low, point.high]));
    let mut chart = ChartBuilder::on(area)
        .caption(&panel.title, (FONT, 17))
        .margin(6)
        .margin_right(22)
        .x_label_area_size(36)
        .y_label_area_size(56)
        .build_cartesian_2d(x, y)?;
    chart
        .configure_mesh()
        .bold_line_style(RGBColor(230, 230, 230))
        .label_style((FONT, 13))
        .x_desc(panel.x.label())
        .y_desc(panel.y.label())
        .draw()?;
    for curve in panel.curves.iter().rev() {
        let index = labels.iter().position(|label| *label == curve.label).unwrap_or(0);
        let colour = COLOURS[index % COLOURS.len()];
        let path = |height: fn(&CurvePoint) -> f64| {
            curve
                .points
                .iter()
                .map(|point| (x.place(point.x), y.place(height(point))))
                .collect::<Vec<_>>()
        };
        if curve.points.iter().any(|point| point.low < point.high) {
            let band = path(|point| point.high)
                .into_iter()
                .chain(path(|point| point.low).into_iter().rev());
            chart.draw_series([Polygon::new(band.collect::<Vec<_>>(), colour.mix(0.15))])?;
        }
        chart.draw_series([PathElement::new(path(|point| point.y), colour.stroke_width(2))])?;
    }
    Ok(())
}

/// An axis's range and ticks. On a logarithmic axis, all are exponents of ten.
#[derive(Clone, Copy)]
struct Scale {
    log: bool,
    low: f64,
    high: f64,
    /// The distance between ticks.
    stride: f64,
}

impl Scale {
    fn new(axis: PlotAxis, values: impl Iterator<Item = f64>) -> Self {
        let log = matches!(axis, PlotAxis::Log(_));
        let units = values.map(|value| if log { value.log10() } else { value });
        let (low, high) = match range(units.filter(|unit| unit.is_finite())) {
            (low, high) if low < high => (low, high),
            (only, _) if only.is_finite() => (only - 0.5, only + 0.5),
            _ => (0.0, 1.0),
        };
        let least = (high - low) / 5.0;
        let decade = 10f64.powf(least.log10().floor());
        let round = [1.0, 2.0, 5.0, 10.0].map(|x| x * decade).into_iter().find(|&x| x >= least);
        let stride = if log { least.ceil() } else { round.unwrap_or(least) };
        let unit = if log { 1.0 } else { stride };
        Self { log, low: (low / unit).floor() * unit, high: (high / unit).ceil() * unit, stride }
    }

    /// A value of zero or less sits at the foot of a logarithmic axis.
    fn place(&self, value: f64) -> f64 {
        if self.log { value.log10().max(self.low) } else { value }
    }
}

impl Ranged for Scale {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, at: &f64, (from, to): (i32, i32)) -> i32 {
        from + (f64::from(to - from) * (at - self.low) / (self.high - self.low)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        if hint.weight().allow_light_points() {
            return Vec::new();
        }
        let count = ((self.high - self.low) / self.stride + 1e-9) as u32;
        (0..=count).map(|nth| self.high - f64::from(nth) * self.stride).collect()
    }

    fn range(&self) -> std::ops::Range<f64> {
        self.low..self.high
    }
}

impl ValueFormatter<f64> for Scale {
    fn format_ext(&self, &at: &f64) -> String {
        match self.log {
            true if (-2.0..=3.0).contains(&at) => 10f64.powi(at as i32).to_string(),
            true => format!("1e{at}"),
            false => ((at * 1e6).round() / 1e6 + 0.0).to_string(),
        }
    }
}
