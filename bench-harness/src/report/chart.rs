//! Lines on log-log axes, and ratios as rows of dots.

use plotters::style::text_anchor::HPos;

use super::canvas::{Canvas, FAINT, GREY, INK, Pen, Spot, figure};
use super::document::Figure;

const WIDTH: f64 = 720.0;

/// A logarithmic axis between two pixel positions.
pub(super) struct Scale {
    logs: [f64; 2],
    pub pixels: [f64; 2],
}

impl Scale {
    /// It spans a factor of three at least, so that noise does not look like a trend.
    pub fn new(values: impl Iterator<Item = f64>, pixels: [f64; 2]) -> Self {
        let (low, high) =
            values.map(f64::log10).fold((f64::MAX, f64::MIN), |(low, high), v| (low.min(v), high.max(v)));
        let pad = ((0.48 - (high - low)) / 2.0).max(0.04 * (high - low));
        Self { logs: [low - pad, high + pad], pixels }
    }

    pub fn at(&self, value: f64) -> f64 {
        let share = (value.log10() - self.logs[0]) / (self.logs[1] - self.logs[0]);
        self.pixels[0] + share * (self.pixels[1] - self.pixels[0])
    }

    fn ticks(&self) -> impl Iterator<Item = (f64, String)> {
        let [low, high] = self.logs;
        let pixels_per_decade = (self.pixels[1] - self.pixels[0]).abs() / (high - low);
        let steps: &[f64] = match high - low {
            ..1.0 => &[1.0, 1.5, 2.0, 3.0, 5.0, 7.0],
            ..2.6 if pixels_per_decade > 100.0 => &[1.0, 2.0, 5.0],
            _ => &[1.0],
        };
        let decades = (low.floor() as i32..=high as i32 + 1).step_by(((high - low) / 9.0) as usize + 1);
        let values = decades.flat_map(move |decade| steps.iter().map(move |step| step * 10f64.powi(decade)));
        values
            .filter(move |value| (low..=high).contains(&value.log10()))
            .map(|value| (self.at(value), tick_label(value)))
    }
}

fn tick_label(value: f64) -> String {
    let (scale, suffix) =
        [(1e9, "G"), (1e6, "M"), (1e3, "k")].into_iter().find(|unit| value >= unit.0).unwrap_or((1.0, ""));
    let rounded: f64 = format!("{:.1e}", value / scale).parse().unwrap_or(value);
    if rounded < 1e-3 { format!("{rounded:e}") } else { format!("{rounded}{suffix}") }
}

fn is_drawable(value: f64) -> bool {
    value.is_finite() && value > 0.0
}

#[derive(Clone, Debug)]
pub struct Line {
    pub label: String,
    pub pen: Pen,
    /// Markers without a line if false.
    pub joined: bool,
    pub points: Vec<Spot>,
    /// A curve to draw dashed beside it.
    pub claim: Vec<Spot>,
}

impl Line {
    pub fn new(label: impl Into<String>, pen: Pen, points: Vec<Spot>) -> Self {
        Self { label: label.into(), pen, joined: true, points, claim: Vec::new() }
    }
}

/// The two scales of a plot.
pub(super) struct Axes {
    pub x: Scale,
    pub y: Scale,
}

impl Axes {
    pub fn place(&self, spots: &[Spot]) -> Vec<Spot> {
        spots.iter().map(|spot| (self.x.at(spot.0), self.y.at(spot.1))).collect()
    }

    /// The grid, the ticks and the frame.
    pub fn draw(&self, canvas: &Canvas<'_>, x_label: &str) {
        let [left, right] = self.x.pixels;
        let [bottom, top] = self.y.pixels;
        x_axis(canvas, &self.x, [top, bottom], x_label);
        for (at, label) in self.y.ticks() {
            canvas.line(&[(left, at), (right, at)], FAINT, 1);
            canvas.text(&label, (left - 6.0, at), 13.0, HPos::Right, INK);
        }
        canvas.line(&[(left, top), (left, bottom), (right, bottom)], GREY, 1);
    }
}

impl Line {
    /// Leaves out what a logarithmic axis cannot show.
    pub(super) fn keep_drawable(&mut self) {
        for spots in [&mut self.points, &mut self.claim] {
            spots.retain(|&(x, y)| is_drawable(x) && is_drawable(y));
        }
    }

    pub(super) fn draw(&self, canvas: &Canvas<'_>, axes: &Axes) {
        canvas.dashed(&axes.place(&self.claim), self.pen.colour(), 1);
        if self.joined {
            canvas.line(&axes.place(&self.points), self.pen.colour(), 2);
        }
        axes.place(&self.points).into_iter().for_each(|spot| canvas.marker(spot, self.pen));
    }

    /// Its line in a legend.
    pub(super) fn draw_key(&self, canvas: &Canvas<'_>, (x, y): Spot, size: f64) {
        if self.joined {
            canvas.line(&[(x - 11.0, y), (x + 11.0, y)], self.pen.colour(), 2);
        }
        canvas.marker((x, y), self.pen);
        canvas.text(&self.label, (x + 18.0, y), size, HPos::Left, INK);
    }
}

pub struct Labels<'a> {
    pub name: &'a str,
    pub title: &'a str,
    pub subtitle: &'a str,
    pub x: &'a str,
    pub y: &'a str,
}

/// `None` if there is nothing to draw.
pub fn lines(labels: &Labels<'_>, mut lines: Vec<Line>) -> Option<Figure> {
    const PLOT: [Spot; 2] = [(74.0, 350.0), (WIDTH - 22.0, 58.0)];
    lines.iter_mut().for_each(Line::keep_drawable);
    lines.retain(|line| !line.points.is_empty());
    lines.first()?;
    let spots = || lines.iter().flat_map(|line| line.points.iter().chain(&line.claim));
    let axes = Axes {
        x: Scale::new(spots().map(|spot| spot.0), [PLOT[0].0, PLOT[1].0]),
        y: Scale::new(spots().map(|spot| spot.1), [PLOT[0].1, PLOT[1].1]),
    };
    let legend_rows = lines.len().div_ceil(2);

    Some(figure(labels.name, labels.title, (WIDTH as u32, 412 + 20 * legend_rows as u32), |canvas| {
        canvas.text(labels.subtitle, (12.0, 42.0), 13.0, HPos::Left, GREY);
        axes.draw(canvas, labels.x);
        canvas.upright_text(labels.y, (16.0, PLOT[0].1.midpoint(PLOT[1].1)), 14.0);
        for (index, line) in lines.iter().enumerate().rev() {
            let key =
                (24.0 + 350.0 * (index / legend_rows) as f64, 414.0 + 20.0 * (index % legend_rows) as f64);
            line.draw(canvas, &axes);
            line.draw_key(canvas, key, 13.0);
        }
    }))
}

fn x_axis(canvas: &Canvas<'_>, scale: &Scale, [top, bottom]: [f64; 2], label: &str) {
    for (at, text) in scale.ticks() {
        canvas.line(&[(at, top), (at, bottom)], FAINT, 1);
        canvas.text(&text, (at, bottom + 13.0), 13.0, HPos::Center, INK);
    }
    canvas.text(label, (scale.pixels[0].midpoint(scale.pixels[1]), bottom + 35.0), 14.0, HPos::Center, INK);
}

/// A value in a row of a dot chart.
#[derive(Clone, Copy, Debug)]
pub struct Dot {
    /// Its place in the legend.
    pub kind: usize,
    pub value: f64,
    pub spread: Option<[f64; 2]>,
}

/// One row for each label, with a line at the ratio 1. `None` if there is nothing to draw.
pub fn dots(
    labels: &Labels<'_>,
    kinds: &[(String, Pen)],
    mut rows: Vec<(String, Vec<Dot>)>,
) -> Option<Figure> {
    const ROW: f64 = 24.0;
    const LEFT: f64 = 290.0;
    let values = |dot: &Dot| dot.spread.into_iter().flatten().chain([dot.value]);
    rows.iter_mut().for_each(|row| row.1.retain(|dot| values(dot).all(is_drawable)));
    rows.retain(|row| !row.1.is_empty());
    rows.first()?;
    let x =
        Scale::new(rows.iter().flat_map(|row| &row.1).flat_map(values).chain([1.0]), [LEFT, WIDTH - 22.0]);
    let bottom = 58.0 + ROW * rows.len() as f64;

    Some(figure(labels.name, labels.title, (WIDTH as u32, bottom as u32 + 76), |canvas| {
        canvas.text(labels.subtitle, (12.0, 42.0), 13.0, HPos::Left, GREY);
        x_axis(canvas, &x, [58.0, bottom], labels.x);
        canvas.line(&[(x.at(1.0), 58.0), (x.at(1.0), bottom)], INK, 1);
        for (index, (label, dots)) in rows.iter().enumerate() {
            let middle = 58.0 + ROW * (index as f64 + 0.5);
            canvas.line(&[(LEFT, middle + ROW / 2.0), (WIDTH - 22.0, middle + ROW / 2.0)], FAINT, 1);
            let skipped = label.chars().count().saturating_sub(44);
            canvas.text(
                &label.chars().skip(skipped).collect::<String>(),
                (LEFT - 8.0, middle),
                13.0,
                HPos::Right,
                INK,
            );
            for dot in dots {
                // Each kind has its own height in the row, so that equal values do not hide each other.
                let (pen, y) =
                    (kinds[dot.kind].1, middle + 16.0 * ((dot.kind as f64 + 0.5) / kinds.len() as f64 - 0.5));
                if let Some(spread) = dot.spread {
                    canvas.line(&spread.map(|end| (x.at(end), y)), pen.colour(), 1);
                }
                canvas.marker((x.at(dot.value), y), pen);
            }
        }
        for (index, (label, pen)) in kinds.iter().enumerate() {
            let key = (60.0 + 130.0 * index as f64, bottom + 60.0);
            canvas.marker(key, *pen);
            canvas.text(label, (key.0 + 12.0, key.1), 13.0, HPos::Left, INK);
        }
    }))
}

#[test]
fn ticks_are_round_numbers() {
    let labels = |values: [f64; 2]| {
        Scale::new(values.into_iter(), [0.0, 300.0]).ticks().map(|tick| tick.1).collect::<Vec<_>>()
    };
    assert_eq!(labels([1e3, 1e6]), ["1k", "10k", "100k", "1M"]);
    assert_eq!(labels([0.2, 0.2]), ["0.15", "0.2", "0.3"]);
}
