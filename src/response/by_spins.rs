//! A bubble of the correlated shells as a function of q, and its values between the points of the mesh.

use std::f64::consts::PI;
use std::ops::Range;

use ndarray::{Axis, s};
use rayon::prelude::*;

use super::shells::{Sector, SpinPair};
use crate::lattice::Grid;
use crate::numeric::linalg::block_diagonal_at;
use crate::numeric::{Mat, MatStack, ZERO};

/// Smaller weights of the interpolation are rounding. Without them a point of the mesh gets no share of the others.
const NEGLIGIBLE_WEIGHT: f64 = 1e-13;

/// `[q, pair, pair]` over [`orbital_pairs`](super::orbital_pairs), for each spin pair: one for all if the spins are equal.
pub struct BySpins(pub Vec<MatStack>);

impl BySpins {
    pub fn of(&self, [s, t]: SpinPair) -> &MatStack {
        &self.0[(2 * s + t) % self.0.len()]
    }

    pub fn n_points(&self) -> usize {
        self.0[0].len_of(Axis(0))
    }

    /// The blocks along the diagonal of a sector's matrix. A bubble keeps the spins, so it has no others.
    pub fn blocks(&self, sector: &Sector) -> Vec<&MatStack> {
        sector.spins.iter().map(|&spins| self.of(spins)).collect()
    }

    /// The matrix over a sector's pairs at one point.
    pub fn on_sector(&self, sector: &Sector, point: usize) -> Mat {
        block_diagonal_at(&self.blocks(sector), point)
    }

    /// Of a [`mean`](Self::mean), the part that stays within one shell: the local bubble.
    pub fn within_shells(&self, sector: &Sector) -> Mat {
        let all = self.on_sector(sector, 0);
        let shell = |pair: usize| sector.pairs[pair][0];
        Mat::from_shape_fn(all.raw_dim(), |(i, j)| if shell(i) == shell(j) { all[(i, j)] } else { ZERO })
    }

    /// The mean over the mesh, as a stack of one point.
    pub fn mean(&self) -> BySpins {
        let n_points = self.n_points() as f64;
        BySpins(self.0.iter().map(|x| (x.sum_axis(Axis(0)) / n_points).insert_axis(Axis(0))).collect())
    }

    /// The values at some points of the mesh, and then at any wave vectors, by Fourier interpolation.
    pub fn at(&self, grid: Grid, on_mesh: Range<usize>, elsewhere: &[[f64; 3]]) -> BySpins {
        let of_stack = |values: &MatStack| {
            let more: Vec<MatStack> = elsewhere.par_iter().map(|q| interpolated(values, grid, q)).collect();
            let mut parts = vec![values.slice(s![on_mesh.clone(), .., ..])];
            parts.extend(more.iter().map(|x| x.view()));
            ndarray::concatenate(Axis(0), &parts).expect("equal matrices").as_standard_layout().into_owned()
        };
        BySpins(self.0.iter().map(of_stack).collect())
    }
}

/// `X(q) = Σ_k D(q₀ − k₀) D(q₁ − k₁) D(q₂ − k₂) X(k)`, as a stack of one point.
fn interpolated(values: &MatStack, grid: Grid, q: &[f64; 3]) -> MatStack {
    let kernels = [0, 1, 2].map(|a| dirichlet(grid.0[a], q[a]));
    let (_, rows, columns) = values.dim();
    let mut sum = MatStack::zeros((1, rows, columns));
    for k in 0..grid.len() {
        let weight: f64 = grid.cell(k).iter().zip(&kernels).map(|(&i, kernel)| kernel[i as usize]).product();
        if weight != 0.0 {
            sum.scaled_add(weight.into(), &values.slice(s![k..=k, .., ..]));
        }
    }
    sum
}

/// `D(q − i/n) = (1/n) Σ_(|r| ≤ n/2) cos 2πr(q − i/n)` for each of `n` points; the cells `±n/2` count half each.
fn dirichlet(n: usize, q: f64) -> Vec<f64> {
    let weight = |i: usize| {
        let term = |r: usize| {
            let multiplicity = if r == 0 || 2 * r == n { 1.0 } else { 2.0 };
            (2.0 * PI * r as f64 * (q - i as f64 / n as f64)).cos() * multiplicity
        };
        let weight = (0..=n / 2).map(term).sum::<f64>() / n as f64;
        if weight.abs() > NEGLIGIBLE_WEIGHT { weight } else { 0.0 }
    };
    (0..n).map(weight).collect()
}
