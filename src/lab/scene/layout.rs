//! Where a scene's nodes start, and the links that follow from it.

use serde::Deserialize;

use crate::lab::radio::Radio;

pub type Point = [f64; 2];

#[derive(Clone, Debug, Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub enum Layout {
    Line {
        nodes: usize,
        delivery: f64,
    },
    /// Each link is two nodes, the delivery from the first to the second, and the delivery back.
    Links {
        nodes: usize,
        links: Vec<(usize, usize, f64, f64)>,
    },
    /// Numbered row by row.
    Grid {
        columns: usize,
        rows: usize,
        metres: f64,
    },
    /// Scattered over a square with sides this long.
    Field {
        nodes: usize,
        metres: f64,
    },
    Points(Vec<Point>),
}

impl Layout {
    pub fn nodes(&self) -> usize {
        match *self {
            Self::Line { nodes, .. } | Self::Links { nodes, .. } | Self::Field { nodes, .. } => {
                nodes
            }
            Self::Grid { columns, rows, .. } => columns.saturating_mul(rows),
            Self::Points(ref points) => points.len(),
        }
    }

    pub fn fixed_links(&self) -> Vec<(usize, usize, f64, f64)> {
        match *self {
            Self::Line { nodes, delivery } => {
                (1..nodes).map(|n| (n - 1, n, delivery, delivery)).collect()
            }
            Self::Links { ref links, .. } => links.clone(),
            _ => Vec::new(),
        }
    }

    /// Makes the links, and returns the nodes' places if they have any.
    pub fn build(&self, radio: &mut Radio, rng: &mut fastrand::Rng) -> Vec<Point> {
        for (a, b, there, back) in self.fixed_links() {
            radio.set_one_way(a, b, there);
            radio.set_one_way(b, a, back);
        }
        let points = match *self {
            Self::Grid { columns, metres, .. } => (0..self.nodes())
                .map(|n| [(n % columns) as f64 * metres, (n / columns) as f64 * metres])
                .collect(),
            Self::Field { nodes, metres } => {
                (0..nodes).map(|_| random_point(metres, rng)).collect()
            }
            Self::Points(ref points) => points.clone(),
            Self::Line { .. } | Self::Links { .. } => Vec::new(),
        };
        link_by_distance(radio, &points);
        points
    }
}

pub fn random_point(side: f64, rng: &mut fastrand::Rng) -> Point {
    [rng.f64() * side, rng.f64() * side]
}

pub fn distance(a: Point, b: Point) -> f64 {
    (a[0] - b[0]).hypot(a[1] - b[1])
}

pub fn link_by_distance(radio: &mut Radio, points: &[Point]) {
    for (a, &here) in points.iter().enumerate() {
        for (b, &there) in points[..a].iter().enumerate() {
            radio.set_distance(a, b, distance(here, there));
        }
    }
}
