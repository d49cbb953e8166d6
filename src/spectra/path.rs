//! A path through the Brillouin zone.

use crate::lattice::Grid;

/// A named corner of a path.
#[derive(Debug, Clone, PartialEq)]
pub struct PathNode {
    pub label: String,
    /// In reduced coordinates.
    pub k: [f64; 3],
}

impl PathNode {
    /// A label that starts with this is reached by a jump, and not along a line.
    pub const JUMP: char = '|';

    pub fn by_jump(self) -> Self {
        PathNode { label: format!("{}{}", Self::JUMP, self.label), ..self }
    }
}

/// The horizontal axis of a band plot.
#[derive(Debug, Clone, PartialEq)]
pub struct PathAxis {
    /// The length along the path, at each point.
    pub x: Vec<f64>,
    /// The position and label of each node.
    pub ticks: Vec<(f64, String)>,
}

/// The points of a path, and where a plot shows them.
pub struct KPath {
    /// In reduced coordinates.
    pub points: Vec<[f64; 3]>,
    pub axis: PathAxis,
}

impl KPath {
    /// Γ, X, M, Γ and R, where X, M and R are ½ along the first one, two and three axes of `grid` that have several points.
    pub fn standard(grid: Grid, intervals: usize, basis: &[[f64; 3]; 3]) -> Option<Self> {
        let axes: Vec<usize> = (0..3).filter(|&axis| grid.0[axis] > 1).collect();
        let node = |&halves: &usize| PathNode {
            label: ["Γ", "X", "M", "R"][halves].to_owned(),
            k: [0, 1, 2].map(|axis| if axes[..halves].contains(&axis) { 0.5 } else { 0.0 }),
        };
        let corners: &[usize] = match axes.len() {
            0 => return None,
            1 => &[0, 1],
            2 => &[0, 1, 2, 0],
            _ => &[0, 1, 2, 0, 3],
        };
        let nodes: Vec<PathNode> = corners.iter().map(node).collect();
        Some(Self::through(&nodes, intervals, basis))
    }

    /// Straight lines of `intervals` steps between `nodes`. Lengths are `|Σ_a Δk_a b_a|`, with `b_a` the rows of `basis`.
    pub fn through(nodes: &[PathNode], intervals: usize, basis: &[[f64; 3]; 3]) -> Self {
        let mut points = vec![nodes[0].k];
        let mut x = vec![0.0];
        let mut ticks = vec![(0.0, nodes[0].label.clone())];
        for (from, to) in nodes.iter().zip(&nodes[1..]) {
            if to.label.starts_with(PathNode::JUMP) {
                points.push(to.k);
                x.push(x[x.len() - 1]);
                ticks.last_mut().expect("the first node has one").1 += &to.label;
                continue;
            }
            let step = [0, 1, 2].map(|a| to.k[a] - from.k[a]);
            let cartesian = [0, 1, 2].map(|i| (0..3).map(|a| step[a] * basis[a][i]).sum::<f64>());
            let start = x[x.len() - 1];
            let length = cartesian.iter().map(|c| c * c).sum::<f64>().sqrt();
            for fraction in (1..=intervals).map(|i| i as f64 / intervals as f64) {
                points.push([0, 1, 2].map(|a| from.k[a] + fraction * step[a]));
                x.push(start + fraction * length);
            }
            ticks.push((start + length, to.label.clone()));
        }
        KPath { points, axis: PathAxis { x, ticks } }
    }
}
