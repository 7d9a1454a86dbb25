//! Line charts and scatter plots as SVG.

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::super::outcome::Failure;
use super::super::text::printable;
use super::axis::Axis;
use super::marker;

// Coordinates are whole numbers, so a figure is drawn at twice the size at which it is shown.
const WIDTH: u32 = 2000;
const LINE_HEIGHT: i32 = 44;
const FONT_SIZE: u32 = 32;
/// The backend cannot measure text. This is a generous width for a character.
const CHARACTER_WIDTH: i32 = 15;
const LEFT_EDGE: i32 = 150;
const TOP_MARGIN: i32 = 24;
const LINE_WIDTH: u32 = 4;

const INK: RGBColor = RGBColor(52, 60, 72);
const GRID: RGBColor = RGBColor(233, 236, 241);
const GUIDE: RGBColor = RGBColor(150, 158, 170);
/// Okabe and Ito's colours, which stay apart for colour-blind readers.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
];

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;

/// Panels side by side, over one legend.
pub struct Figure {
    pub panels: Vec<Panel>,
    /// The name of each [`Series::key`].
    pub legend: Vec<String>,
    /// The name of each [`Series::shape`].
    pub shapes: Vec<String>,
    pub height: u32,
    /// A last line, for a figure that is seen without a page.
    pub caption: Option<String>,
}

pub struct Panel {
    pub x: Axis,
    pub y: Axis,
    pub series: Vec<Series>,
    /// Values of x to mark with a vertical line.
    pub events: Vec<f64>,
    /// A value of y to mark with a dashed line.
    pub level: Option<f64>,
    /// Whether series that would often hide each other are drawn a little apart.
    pub apart: bool,
}

pub struct Series {
    /// Its place in the legend, which sets its colour.
    pub key: usize,
    pub points: Vec<(f64, f64)>,
    /// The number of the shape that marks each point. Without one, the points are joined.
    pub shape: Option<usize>,
}

impl Series {
    pub fn new(key: usize, points: Vec<(f64, f64)>) -> Self {
        Self { key, points, shape: None }
    }

    pub fn xs(all: &[Self]) -> impl Iterator<Item = f64> {
        all.iter().flat_map(|series| &series.points).map(|(x, _)| *x)
    }

    pub fn ys(all: &[Self]) -> impl Iterator<Item = f64> {
        all.iter().flat_map(|series| &series.points).map(|(_, y)| *y)
    }
}

/// After the colours run out, they come round again paler.
fn colour(key: usize) -> RGBAColor {
    COLOURS[key % COLOURS.len()].mix(1.0 / (1.0 + 1.2 * (key / COLOURS.len()) as f64))
}

fn font() -> TextStyle<'static> {
    ("sans-serif", FONT_SIZE).into_font().color(&INK)
}

impl Figure {
    pub fn new(panels: Vec<Panel>, legend: Vec<String>, height: u32) -> Self {
        Self { panels, legend, shapes: Vec::new(), height, caption: None }
    }

    pub fn to_svg(&self) -> Result<String, Failure> {
        let mut svg = String::new();
        self.draw(&mut svg).map_err(|error| Failure::error(format!("cannot draw: {error}")))?;
        Ok(svg)
    }

    fn draw(&self, svg: &mut String) -> Drawn {
        let labels: Vec<String> =
            self.legend.iter().chain(&self.shapes).map(|label| printable(label)).collect();
        let places = flow(&labels);
        let below = places.last().map_or(0, |(_, y)| y + LINE_HEIGHT / 2);
        let footer = below + if self.caption.is_some() { LINE_HEIGHT + 10 } else { 10 };
        let size = (WIDTH, self.height + footer as u32);
        let root = SVGBackend::with_string(svg, size).into_drawing_area();
        root.fill(&WHITE)?;
        let (top, bottom) = root.split_vertically(self.height);
        let areas = top.split_evenly((1, self.panels.len()));
        self.panels.iter().zip(&areas).try_for_each(|(panel, area)| panel.draw(area))?;

        let style = font().pos(Pos::new(HPos::Left, VPos::Center));
        for (key, (label, &(x, y))) in labels.iter().zip(&places).enumerate() {
            match key.checked_sub(self.legend.len()) {
                Some(shape) => {
                    bottom.draw(&Polygon::new(marker::outline(shape, (x + 22, y)), GUIDE))
                }
                None => bottom
                    .draw(&Rectangle::new([(x, y - 6), (x + 36, y + 4)], colour(key).filled())),
            }?;
            bottom.draw_text(label, &style, (x + 50, y))?;
        }
        if let Some(caption) = &self.caption {
            bottom.draw_text(&printable(caption), &style, (LEFT_EDGE, below + LINE_HEIGHT / 2))?;
        }
        root.present()
    }
}

/// Where each entry of a legend starts, when they are set like words.
fn flow(labels: &[String]) -> Vec<(i32, i32)> {
    let (mut x, mut y) = (LEFT_EDGE, LINE_HEIGHT / 2);
    let place = |label: &String| {
        let width = 90 + CHARACTER_WIDTH * label.chars().count().min(1000) as i32;
        if x > LEFT_EDGE && x + width > WIDTH as i32 {
            (x, y) = (LEFT_EDGE, y + LINE_HEIGHT);
        }
        x += width;
        (x - width, y)
    };
    labels.iter().map(place).collect()
}

impl Panel {
    pub fn new(x: Axis, y: Axis, series: Vec<Series>) -> Self {
        Self { x, y, series, events: Vec::new(), level: None, apart: false }
    }

    /// How far to the right and down a series is drawn, to keep it apart from the others.
    fn shift(&self, number: usize) -> (i32, i32) {
        if let Some(shape) = self.series[number].shape {
            let last = self.series.iter().filter_map(|series| series.shape).max().unwrap_or(0);
            return (marker::WIDTH * (2 * shape as i32 - last as i32) / 2, 0);
        }
        // A diagonal shift parts both the treads and the risers of a staircase.
        let step = LINE_WIDTH as i32 + 1;
        let first = (step * (self.series.len() as i32 - 1) / 2).min(TOP_MARGIN - step);
        let shift = step * number as i32 - first;
        (shift, shift)
    }

    fn draw(&self, area: &Area) -> Drawn {
        let mut chart = ChartBuilder::on(area)
            .margin_top(TOP_MARGIN)
            .margin_right(56)
            .margin_bottom(12)
            .margin_left(10)
            .x_label_area_size(90)
            .y_label_area_size(LEFT_EDGE - 10)
            .build_cartesian_2d(self.x.clone(), self.y.clone())?;
        let mut mesh = chart.configure_mesh();
        if !self.events.is_empty() {
            mesh.disable_x_mesh();
        }
        mesh.light_line_style(TRANSPARENT)
            .bold_line_style(GRID.stroke_width(2))
            .axis_style(GUIDE.stroke_width(2))
            .set_all_tick_mark_size(8)
            .label_style(font())
            .x_desc(self.x.title)
            .y_desc(self.y.title)
            .draw()?;

        let place = |&(x, y): &(f64, f64)| (self.x.clamp(x), self.y.clamp(y));
        for &x in &self.events {
            let ends = [(x, 0.0), (x, f64::INFINITY)];
            chart.draw_series(LineSeries::new(ends.iter().map(place), GUIDE.stroke_width(1)))?;
        }
        if let Some(y) = self.level {
            let ends = [(0.0, y), (f64::INFINITY, y)].map(|end| place(&end));
            chart.draw_series(DashedLineSeries::new(ends, 14, 10, INK.stroke_width(2)))?;
        }
        let (left, top) = area.get_base_pixel();
        // The first series is drawn last, to lie on top.
        for (number, Series { key, points, shape }) in self.series.iter().enumerate().rev() {
            let (right, down) = if self.apart { self.shift(number) } else { (0, 0) };
            let pixel = |point| {
                let (x, y) = chart.backend_coord(&place(point));
                (x - left + right, y - top + down)
            };
            let (colour, pixels) = (colour(*key), Vec::from_iter(points.iter().map(pixel)));
            match (shape, &pixels[..]) {
                (Some(shape), _) => pixels.iter().try_for_each(|&at| {
                    area.draw(&Polygon::new(marker::outline(*shape, at), colour.mix(0.8)))
                }),
                (None, []) => Ok(()),
                (None, &[only]) => area.draw(&Circle::new(only, 9, colour.mix(0.8).filled())),
                (None, _) => area.draw(&PathElement::new(pixels, colour.stroke_width(LINE_WIDTH))),
            }?;
        }
        Ok(())
    }
}
