//! The few drawing operations that the charts and pictures need, on plotters' SVG back end.

use plotters::coord::Shift;
use plotters::element::DashedPathElement;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::document::Figure;
use crate::text::one_line;

/// The last line of each SVG file that the harness writes. Only such files are ever deleted.
pub const SIGNATURE: &str = "<!-- drawn by bench-harness -->\n";

pub const INK: RGBColor = RGBColor(28, 33, 40);
pub const FAINT: RGBColor = RGBColor(226, 230, 236);
pub const GREY: RGBColor = RGBColor(110, 118, 130);

const COLOURS: [u32; 16] = [
    0x0b5fd0, 0xd62728, 0x1a9641, 0xff8c00, 0x8e44ad, 0x00a6b8, 0x8c564b, 0x707070, 0x7f7c00, 0xe35fb4,
    0x14532d, 0x2b2b6b, 0xb8700b, 0x4f9bf0, 0x9cc3ee, 0x00306e,
];

/// A colour and a marker.
#[derive(Clone, Copy, Debug)]
pub struct Pen(pub usize);

impl Pen {
    /// An index has the same pen in every chart.
    pub fn of(index: &str) -> Self {
        Self(crate::indexes::names().position(|name| name == index).unwrap_or(7))
    }

    pub fn colour(self) -> RGBColor {
        let [_, red, green, blue] = COLOURS[self.0 % COLOURS.len()].to_be_bytes();
        RGBColor(red, green, blue)
    }
}

pub type Spot = (f64, f64);

fn pixel((x, y): Spot) -> (i32, i32) {
    (x.round() as i32, y.round() as i32)
}

pub struct Canvas<'a>(DrawingArea<SVGBackend<'a>, Shift>);

/// Draws a figure with its title.
pub fn figure(name: &str, title: &str, size: (u32, u32), draw: impl FnOnce(&Canvas<'_>)) -> Figure {
    let mut svg = String::new();
    {
        let canvas = Canvas(SVGBackend::with_string(&mut svg, size).into_drawing_area());
        canvas.rectangle((0.0, 0.0), (size.0.into(), size.1.into()), WHITE.filled());
        let fits = size.0 as usize / 9;
        let shown: String =
            title.chars().take(fits).chain((title.chars().count() > fits).then_some('…')).collect();
        canvas.text(&shown, (12.0, 20.0), 17.0, HPos::Left, INK);
        draw(&canvas);
    }
    Figure { name: name.into(), title: title.into(), svg: svg + SIGNATURE }
}

impl Canvas<'_> {
    fn drawn<T, E: std::fmt::Debug>(outcome: Result<T, E>) {
        outcome.expect("drawing into a string cannot fail");
    }

    fn style(size: f64, align: HPos, colour: RGBColor) -> TextStyle<'static> {
        // The SVG back end divides sizes by 1.24.
        ("sans-serif", size * 1.24).into_font().color(&colour).pos(Pos::new(align, VPos::Center))
    }

    pub fn text(&self, text: &str, at: Spot, size: f64, align: HPos, colour: RGBColor) {
        Self::drawn(self.0.draw_text(&one_line(text), &Self::style(size, align, colour), pixel(at)));
    }

    pub fn upright_text(&self, text: &str, at: Spot, size: f64) {
        let style = Self::style(size, HPos::Center, INK).transform(FontTransform::Rotate270);
        Self::drawn(self.0.draw_text(text, &style, pixel(at)));
    }

    pub fn line(&self, spots: &[Spot], colour: RGBColor, width: u32) {
        let path: Vec<_> = spots.iter().copied().map(pixel).collect();
        Self::drawn(self.0.draw(&PathElement::new(path, colour.stroke_width(width))));
    }

    pub fn dashed(&self, spots: &[Spot], colour: RGBColor, width: u32) {
        let path: Vec<_> = spots.iter().copied().map(pixel).collect();
        Self::drawn(self.0.draw(&DashedPathElement::new(path, 7, 5, colour.stroke_width(width))));
    }

    pub fn rectangle(&self, from: Spot, to: Spot, style: ShapeStyle) {
        let corners = [(from.0.min(to.0), from.1.min(to.1)), (from.0.max(to.0), from.1.max(to.1))];
        Self::drawn(self.0.draw(&Rectangle::new(corners.map(pixel), style)));
    }

    pub fn dot(&self, at: Spot, radius: i32, style: ShapeStyle) {
        Self::drawn(self.0.draw(&Circle::new(pixel(at), radius, style)));
    }

    pub fn marker(&self, (x, y): Spot, pen: Pen) {
        let style = pen.colour().filled();
        match pen.0 % 4 {
            0 => self.dot((x, y), 4, style),
            1 => self.rectangle((x - 3.0, y - 3.0), (x + 3.0, y + 3.0), style),
            2 => Self::drawn(self.0.draw(&TriangleMarker::new(pixel((x, y)), 5, style))),
            _ => {
                let diamond = [(x - 5.0, y), (x, y - 5.0), (x + 5.0, y), (x, y + 5.0)];
                Self::drawn(self.0.draw(&Polygon::new(diamond.map(pixel), style)));
            }
        }
    }
}
