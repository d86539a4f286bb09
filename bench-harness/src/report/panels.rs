//! A grid of small log-log plots: a column for each quantity, and a row for each kind of points.

use plotters::style::text_anchor::HPos;

use super::canvas::{Canvas, GREY, INK, Pen, Spot, figure};
use super::chart::{Axes, Labels, Line, Scale};
use super::document::Figure;

const TOP: f64 = 58.0;
const CELL_HEIGHT: f64 = 280.0;
const PLOT_WIDTH: f64 = 186.0;
/// The room on the left of a plot, for its ticks.
const TICKS_WIDTH: f64 = 44.0;
const TEXT_SIZE: f64 = 14.0;
const LINE_HEIGHT: f64 = 17.0;
const LEGEND_COLUMNS: usize = 3;

/// A dashed curve to hold the lines against, named at its right end.
pub struct Guide {
    pub label: String,
    /// What the legend calls it.
    pub key: String,
    pub pen: Pen,
    pub points: Vec<Spot>,
}

pub struct Panel {
    pub title: String,
    pub lines: Vec<Line>,
    pub guides: Vec<Guide>,
}

impl Panel {
    fn spots(&self) -> impl Iterator<Item = &Spot> {
        let guides = self.guides.iter().flat_map(|guide| &guide.points);
        self.lines.iter().flat_map(|line| &line.points).chain(guides)
    }

    fn draw(&self, canvas: &Canvas<'_>, axes: &Axes, x_label: &str) {
        let right = axes.x.pixels[1];
        axes.draw(canvas, x_label);
        let mut ends = Vec::new();
        for guide in &self.guides {
            let spots = axes.place(&guide.points);
            canvas.dashed(&spots, guide.pen.colour(), 2);
            ends.extend(spots.last().map(|end| (end.1, guide)));
        }
        self.lines.iter().rev().for_each(|line| line.draw(canvas, axes));

        // From the top down, each label gives way to the one above it.
        ends.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut free_from = f64::MIN;
        for (end, guide) in ends {
            let y = end.max(free_from);
            canvas.text(&guide.label, (right + 5.0, y), TEXT_SIZE, HPos::Left, guide.pen.colour());
            free_from = y + LINE_HEIGHT;
        }
    }
}

/// All panels share the x axis, and those of a column the y axis. `None` unless some line of the
/// first column has two points.
pub fn grid(labels: &Labels<'_>, mut columns: Vec<Vec<Panel>>) -> Option<Figure> {
    for panel in columns.iter_mut().flatten() {
        panel.lines.iter_mut().for_each(Line::keep_drawable);
        panel.lines.retain(|line| !line.points.is_empty());
    }
    columns.first()?.iter().flat_map(|panel| &panel.lines).find(|line| line.points.len() > 1)?;
    let panels = || columns.iter().flatten();
    let lines = first_of_each(panels().flat_map(|panel| &panel.lines), |line| &line.label);
    let guides = first_of_each(panels().flat_map(|panel| &panel.guides), |guide| &guide.key);

    let label_lengths = panels().flat_map(|panel| &panel.guides).map(|guide| guide.label.chars().count());
    let cell_width = TICKS_WIDTH + PLOT_WIDTH + 14.0 + 7.0 * label_lengths.max().unwrap_or(0).max(9) as f64;
    let width = 8.0 + cell_width * columns.len() as f64;
    let legend_top = TOP + CELL_HEIGHT * columns[0].len() as f64 + 10.0;
    let legend_rows = (lines.len() + guides.len()).div_ceil(LEGEND_COLUMNS);
    let key_at = |place: usize| {
        let x = 30.0 + width / LEGEND_COLUMNS as f64 * (place / legend_rows) as f64;
        (x, legend_top + 21.0 * (place % legend_rows) as f64)
    };

    Some(figure(
        labels.name,
        labels.title,
        (width as u32, legend_top as u32 + 21 * legend_rows as u32),
        |canvas| {
            canvas.text(labels.subtitle, (12.0, 42.0), TEXT_SIZE, HPos::Left, GREY);
            for (across, column) in columns.iter().enumerate() {
                for (down, panel) in column.iter().enumerate() {
                    let left = 8.0 + cell_width * across as f64 + TICKS_WIDTH;
                    let top = TOP + CELL_HEIGHT * down as f64 + 30.0;
                    canvas.text(&panel.title, (left - TICKS_WIDTH + 4.0, top - 16.0), 15.0, HPos::Left, INK);
                    if panel.lines.is_empty() {
                        canvas.text(
                            "not measured in this run",
                            (left, top + 90.0),
                            TEXT_SIZE,
                            HPos::Left,
                            GREY,
                        );
                        continue;
                    }
                    let sizes = panels().flat_map(Panel::spots).map(|spot| spot.0);
                    let values = column.iter().flat_map(Panel::spots).map(|spot| spot.1);
                    let axes = Axes {
                        x: Scale::new(sizes, [left, left + PLOT_WIDTH]),
                        y: Scale::new(values, [top + CELL_HEIGHT - 78.0, top]),
                    };
                    panel.draw(canvas, &axes, labels.x);
                }
            }
            for (place, line) in lines.iter().enumerate() {
                line.draw_key(canvas, key_at(place), TEXT_SIZE);
            }
            for (place, guide) in guides.iter().enumerate() {
                let (x, y) = key_at(lines.len() + place);
                canvas.dashed(&[(x - 11.0, y), (x + 11.0, y)], guide.pen.colour(), 2);
                canvas.text(&guide.key, (x + 18.0, y), TEXT_SIZE, HPos::Left, INK);
            }
        },
    ))
}

fn first_of_each<'a, T>(items: impl Iterator<Item = &'a T>, name: fn(&'a T) -> &'a String) -> Vec<&'a T> {
    crate::rows::group_by(items, |item| name(item)).into_iter().map(|(_, alike)| alike[0]).collect()
}
