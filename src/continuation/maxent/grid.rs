//! The frequencies on which the spectrum is sought. They do not depend on the user's window.

use ndarray::{Array1, Array2, Axis};

use crate::numeric::{Mat, c64};

const POINTS_A_SIDE: usize = 150;

/// The width of the Gaussian that smooths the spectrum.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Blur {
    Uniform(f64),
    /// `width · ((ω² + floor²)/at²)^¼`, which keeps sharp features near `ω = 0`, where the data resolve them.
    Growing {
        width: f64,
        at: f64,
        floor: f64,
    },
}

/// A spectrum is a list of weights, each spread as a triangle from the point before to the point after.
pub struct Grid {
    /// With one more at each end.
    nodes: Vec<f64>,
}

impl Grid {
    /// Even below `knee`, and logarithmic from there to `±reach`.
    pub fn new(knee: f64, reach: f64) -> Self {
        let end = (reach / knee).asinh();
        Grid { nodes: Array1::linspace(-end, end, 2 * POINTS_A_SIDE + 3).iter().map(|x| knee * x.sinh()).collect() }
    }

    pub fn points(&self) -> &[f64] {
        &self.nodes[1..self.nodes.len() - 1]
    }

    /// The weights of a density, scaled to add up to `total`.
    pub fn weights(&self, total: f64, density: impl Fn(f64) -> f64) -> Array1<f64> {
        let weights: Array1<f64> = self.nodes.windows(3).map(|x| density(x[1]) * (x[2] - x[0])).collect();
        &weights * (total / weights.sum())
    }

    /// `[to, from]`; it keeps the total weight.
    pub fn blurring(&self, blur: Blur) -> Array2<f64> {
        let mut matrix = Array2::eye(self.points().len());
        for (&from, mut column) in self.points().iter().zip(matrix.axis_iter_mut(Axis(1))) {
            let width = match blur {
                Blur::Uniform(width) => width,
                Blur::Growing { width, at, floor } => width * (from.hypot(floor) / at).sqrt(),
            };
            let gaussian = |to: f64| {
                if (to - from).abs() < 9.0 * width { (-((to - from) / width).powi(2) / 2.0).exp() } else { 0.0 }
            };
            if width > 0.0 {
                column.assign(&self.weights(1.0, gaussian));
            }
        }
        matrix
    }

    /// `∫ dω t_j(ω)/(z − ω)` of each triangle, as `[z, j]`, for `Im z ≥ 0`.
    pub fn transform(&self, z: &[c64]) -> Mat {
        Mat::from_shape_fn((z.len(), self.points().len()), |(i, j)| {
            let [a, b, c] = [0, 1, 2].map(|k| self.nodes[j + k]);
            let far = z[i] - (a + b + c) / 3.0;
            // The closed form is a second difference, which cancels far away.
            if far.norm_sqr() > (60.0 * (c - a)).powi(2) {
                let (inverse, variance) = (far.inv(), ((c - a).powi(2) - (b - a) * (c - b)) / 18.0);
                return inverse * (1.0 + variance * inverse * inverse);
            }
            let f = |x: f64| if z[i] == x.into() { 0.0.into() } else { (z[i] - x) * (z[i] - x).ln() };
            ((f(c) - f(b)) / (c - b) - (f(b) - f(a)) / (b - a)) * (2.0 / (c - a))
        })
    }
}
