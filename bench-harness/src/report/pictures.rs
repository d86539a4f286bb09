//! Two pictures drawn from the real structures: the paper's example, and one window on the places.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use bitskd_adapter::numbered;
use bitskd_core::internals::{self, Meter, Metered, NodeView};
use bitskd_core::{BitsKdTree, BlockedBitsTree, Window};
use plotters::style::text_anchor::HPos;
use plotters::style::{Color, RGBColor, WHITE};

use super::canvas::{Canvas, FAINT, GREY, INK, Pen, Spot, figure};
use super::document::{Document, Figure};
use crate::text::grouped;
use crate::workload::points::Points;

const TOUCHED: RGBColor = RGBColor(235, 125, 0);
const REPORTED: RGBColor = RGBColor(20, 130, 60);

thread_local! {
    static VISITS: RefCell<Vec<(usize, u32)>> = const { RefCell::new(Vec::new()) };
}

/// Notes each node that a search visits.
struct Tracer;

impl Meter for Tracer {
    fn steps(_count: usize) {}

    fn visit(level: usize, node: u32) {
        VISITS.with_borrow_mut(|visits| visits.push((level, node)));
    }
}

/// The (level, node) pairs that a search visits, in order.
fn trace(tree: &BitsKdTree<f64, u32, 2>, window: &Window<f64, 2>) -> Vec<(usize, u32)> {
    Metered::collect::<Tracer>(tree, window, &mut Vec::new());
    VISITS.take()
}

pub fn map(report: &mut Document) -> Result<()> {
    report.figures(vec![places(&Points::places()?)]);
    report.paragraph("The places are from GeoNames (geonames.org), under CC BY 4.0.");
    Ok(())
}

fn depth(nodes: &[NodeView<f64>], id: u32) -> usize {
    nodes
        .iter()
        .find(|node| node.children.contains(&Some(id)))
        .map_or(0, |parent| 1 + depth(nodes, parent.id))
}

/// The part of the line from `from` to `to` that lies outside both nodes, with an arrowhead.
fn arrow(canvas: &Canvas<'_>, from: Spot, to: Spot, colour: RGBColor) {
    let length = (to.0 - from.0).hypot(to.1 - from.1);
    let (dx, dy) = ((to.0 - from.0) / length, (to.1 - from.1) / length);
    let at = |back: f64, aside: f64| (to.0 - back * dx - aside * dy, to.1 - back * dy + aside * dx);
    canvas.line(&[at(length - 25.0, 0.0), at(26.0, 0.0)], colour, 2);
    canvas.line(&[at(36.0, 5.0), at(26.0, 0.0), at(36.0, -5.0)], colour, 2);
}

pub fn example() -> Figure {
    let points = [[2.0, 2.0], [2.0, 6.0], [6.0, 2.0], [6.0, 6.0], [8.0, 10.0]];
    let (tree, window) = (numbered(&points).collect(), Window::new([1.0, 5.0], [8.0, 7.0]));
    let (levels, visits) = (internals::view(&tree), trace(&tree, &window));
    let link_colour = Pen(0).colour();
    // A node stands above the first point that it leads to, and as deep as it is in its tree.
    let spot = |level: usize, id: u32| -> Spot {
        let head = levels[level].iter().find(|node| node.id == id).map_or(&[][..], |node| &node.head);
        let column = levels[1].iter().position(|node| node.head.starts_with(head)).unwrap_or(0);
        (150.0 + 150.0 * column as f64, 90.0 + 160.0 * level as f64 + 62.0 * depth(&levels[level], id) as f64)
    };
    figure(
        "picture-example",
        "The paper's example, and its search for [1, 8] × [5, 7]",
        (900, 520),
        |canvas| {
            for (level, nodes) in levels.iter().enumerate() {
                canvas.text(
                    &format!("T{}", level + 1),
                    (20.0, 110.0 + 190.0 * level as f64),
                    18.0,
                    HPos::Left,
                    INK,
                );
                for (place, node) in nodes.iter().enumerate() {
                    let at = spot(level, node.id);
                    node.children
                        .iter()
                        .flatten()
                        .for_each(|&child| canvas.line(&[at, spot(level, child)], INK, 2));
                    node.cross_link
                        .iter()
                        .for_each(|&target| arrow(canvas, at, spot(level + 1, target), link_colour));
                    let below = |(x, y): Spot| (x, y + 12.0);
                    let next = nodes.get(place + 1).map_or((at.0 + 75.0, at.1), |next| spot(level, next.id));
                    canvas.dashed(&[below(at), below(next)], GREY, 1);
                    if place == 0 {
                        canvas.dashed(&[below(at), below((at.0 - 75.0, at.1))], GREY, 1);
                        canvas.text("D", below((at.0 - 84.0, at.1)), 13.0, HPos::Center, GREY);
                    }
                    if place + 1 == nodes.len() {
                        canvas.text("D", below((next.0 + 9.0, next.1)), 13.0, HPos::Center, GREY);
                    }
                }
            }
            for (level, node) in levels
                .iter()
                .enumerate()
                .flat_map(|(level, nodes)| nodes.iter().map(move |node| (level, node)))
            {
                let (at, turn) =
                    (spot(level, node.id), visits.iter().position(|&visit| visit == (level, node.id)));
                let is_hit = node.head[..].try_into().is_ok_and(|point| window.contains(&point));
                let rim = if is_hit { REPORTED } else { turn.map_or(GREY, |_| TOUCHED) };
                canvas.dot(at, 24, rim.filled());
                canvas.dot(at, 21, WHITE.filled());
                canvas.text(
                    &node.head.iter().map(f64::to_string).collect::<Vec<_>>().join(","),
                    at,
                    15.0,
                    HPos::Center,
                    INK,
                );
                turn.iter().for_each(|turn| {
                    canvas.text(&format!("#{}", turn + 1), (at.0 + 16.0, at.1 - 31.0), 14.0, HPos::Left, rim)
                });
                if node.has_trie {
                    canvas.text("trie", (at.0 - 16.0, at.1 + 33.0), 13.0, HPos::Right, link_colour);
                }
            }
            let legend = [
                ("Solid: child links. Dashed: threads, which end at the dummy node D.", INK),
                ("Arrows: cross links. The node that one leads to owns its group's trie.", link_colour),
                ("Visited by the search, in the order of the numbers.", TOUCHED),
                ("Visited and reported.", REPORTED),
            ];
            for (place, (text, colour)) in legend.into_iter().enumerate() {
                canvas.text(text, (20.0, 440.0 + 20.0 * place as f64), 14.0, HPos::Left, colour);
            }
        },
    )
}

/// Longitudes and latitudes: Europe and Africa, and a window on Switzerland.
const VIEW: [[f64; 2]; 2] = [[-12.0, 27.0], [30.0, 64.0]];
const WINDOW: [[f64; 2]; 2] = [[6.0, 46.0], [10.5, 47.5]];
const PANEL: f64 = 420.0;

fn places(places: &Points) -> Figure {
    let (points, window) = (places.values.as_chunks::<2>().0, Window::new(WINDOW[0], WINDOW[1]));
    let (paper, blocked): (BitsKdTree<_, _, 2>, BlockedBitsTree<_, _, 2>) =
        (numbered(points).collect(), numbered(points).collect());
    let heads: BTreeMap<u32, [f64; 2]> =
        internals::view(&paper)[1].iter().map(|node| (node.id, [node.head[0], node.head[1]])).collect();
    let by_paper = trace(&paper, &window)
        .into_iter()
        .filter(|visit| visit.0 == 1)
        .map(|visit| heads[&visit.1])
        .collect();
    let blocks = internals::touched_blocks(&blocked, &window);
    let by_blocked = blocks.iter().flat_map(|block| block.points.iter().copied()).collect();
    let reported: Vec<[f64; 2]> = blocked.range(&window).map(|entry| entry.0).collect();
    let panels: [(&str, Vec<[f64; 2]>); 2] = [("bits", by_paper), ("bits-blocked", by_blocked)];

    let title = format!("One window on the places: {} points reported", grouped(reported.len()));
    figure("picture-places", &title, (900, 540), |canvas| {
        for (place, (name, touched)) in panels.iter().enumerate() {
            let corner = (20.0 + (PANEL + 20.0) * place as f64, 70.0);
            let share = |point: &[f64; 2], axis: usize| {
                (point[axis] - VIEW[0][axis]) / (VIEW[1][axis] - VIEW[0][axis])
            };
            let spot = |point: &[f64; 2]| {
                (corner.0 + PANEL * share(point, 0), corner.1 + PANEL * (1.0 - share(point, 1)))
            };
            for (layer, colour, grain) in
                [(points, FAINT, 4), (touched, TOUCHED, 2), (&reported, REPORTED, 2)]
            {
                let in_view = layer.iter().filter(|point| Window::new(VIEW[0], VIEW[1]).contains(point));
                stipple(canvas, in_view.map(spot), grain, colour);
            }
            canvas.rectangle(spot(&WINDOW[0]), spot(&WINDOW[1]), INK.stroke_width(1));
            canvas.rectangle(spot(&VIEW[0]), spot(&VIEW[1]), GREY.stroke_width(1));
            canvas.text(
                &format!("{name} touches {} points", grouped(touched.len())),
                (corner.0, 55.0),
                15.0,
                HPos::Left,
                INK,
            );
        }
        let whole = blocks.iter().filter(|block| block.whole).count();
        canvas.text(
            "Green: reported. Orange: touched in vain, including points south of this view. Grey: untouched.",
            (20.0, 506.0),
            14.0,
            HPos::Left,
            INK,
        );
        let note = format!(
            "bits-blocked copies {whole} blocks whole, and tests {} others with vector compares.",
            blocks.len() - whole
        );
        canvas.text(&note, (20.0, 526.0), 14.0, HPos::Left, INK);
    })
}

/// Fills each square of `grain` pixels that holds a spot. Runs are merged to keep the file small.
fn stipple(canvas: &Canvas<'_>, spots: impl Iterator<Item = Spot>, grain: i32, colour: RGBColor) {
    let squares: BTreeSet<(i32, i32)> = spots.map(|(x, y)| (y as i32 / grain, x as i32 / grain)).collect();
    for run in Vec::from_iter(squares).chunk_by(|a, b| *b == (a.0, a.1 + 1)) {
        let corner = |(row, column): (i32, i32)| (f64::from(column * grain), f64::from(row * grain));
        canvas.rectangle(
            corner(run[0]),
            corner((run[0].0 + 1, run[0].1 + run.len() as i32)),
            colour.filled(),
        );
    }
}

#[test]
fn the_search_of_the_example_visits_the_papers_candidates() {
    let tree = numbered(&[[2.0, 2.0], [2.0, 6.0], [6.0, 2.0], [6.0, 6.0], [8.0, 10.0]]).collect();
    let first_level = &internals::view(&tree)[0];
    let visits = trace(&tree, &Window::new([1.0, 5.0], [8.0, 7.0])).into_iter().filter(|visit| visit.0 == 0);
    let values: Vec<f64> =
        visits.map(|visit| first_level.iter().find(|node| node.id == visit.1).unwrap().head[0]).collect();
    assert_eq!(values, [2.0, 6.0, 8.0]);
}
