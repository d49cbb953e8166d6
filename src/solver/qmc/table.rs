//! The hybridisation in imaginary time, as cubic pieces: few enough to stay in the first cache.

use std::f64::consts::PI;
use std::sync::Arc;

use ndarray::s;
use rustfft::FftPlanner;

use super::Number;
use super::lines::Operator;
use super::setup::Setup;
use crate::gf::{ExtendedGf, MatsubaraMesh};
use crate::numeric::linalg::max_abs;
use crate::numeric::{MatStack, ZERO, c64};

/// Times at which `Δ(τ)` is computed, before it is thinned.
const FINEST_TIMES: usize = 1 << 17;
/// Of the pieces, relative to the largest value.
const TOLERANCE: f64 = 3e-6;

/// `D(c†, c) = −Δ(τ' − τ)` of one block.
pub struct Table<T> {
    /// The coefficients of each piece. Equal blocks share them.
    pieces: Arc<[[T; 4]]>,
    /// For each spin-orbital, where its row and its column start.
    rows: [u32; 32],
    columns: [u32; 32],
    steps: f64,
    steps_per_time: f64,
    pub largest: f64,
}

impl<T: Number> Table<T> {
    pub fn for_each_block(setup: &Setup) -> Vec<Self> {
        let mut tables: Vec<Self> = Vec::new();
        for values in &setup.tables {
            let (dim, steps) = (values.dim().0, values.dim().2 / 4);
            // Through the values at 0, ¼, ¾ and 1. One more piece serves a difference that rounds to β.
            let piece = |(a, b, step): (usize, usize, usize)| {
                let [y0, y1, y3, y4] = [0, 1, 3, 4].map(|quarter| values[(a, b, (4 * step + quarter).min(4 * steps))]);
                [
                    3.0 * y0,
                    -19.0 * y0 + 24.0 * y1 - 8.0 * y3 + 3.0 * y4,
                    32.0 * y0 - 56.0 * y1 + 40.0 * y3 - 16.0 * y4,
                    16.0 * (y4 - y0) + 32.0 * (y1 - y3),
                ]
                .map(|x| T::of(x / 3.0))
            };
            let twin = setup
                .tables
                .iter()
                .zip(&tables)
                .find(|(other, _)| *other == values)
                .map(|(_, table)| table.pieces.clone());
            let pieces =
                twin.unwrap_or_else(|| ndarray::indices((dim, dim, steps + 1)).into_iter().map(piece).collect());
            let starts = |stride: usize| {
                std::array::from_fn(|i| {
                    setup.places.get(i).map_or(0, |(_, index)| (index * stride * (steps + 1)) as u32)
                })
            };
            let steps = steps as f64;
            tables.push(Table {
                pieces,
                rows: starts(dim),
                columns: starts(1),
                steps,
                steps_per_time: steps / setup.mesh.beta,
                largest: max_abs(values),
            });
        }
        tables
    }

    #[inline(always)]
    pub fn at(&self, creator: Operator, annihilator: Operator) -> T {
        let difference = (creator.time - annihilator.time) * self.steps_per_time;
        let sign = 1f64.copysign(difference);
        let position = difference + (0.5 - 0.5 * sign) * self.steps;
        // SAFETY: both times lie in [0, β], so the position lies between 0 and the number of pieces.
        let below: i32 = unsafe { position.to_int_unchecked() };
        let start = self.rows[usize::from(creator.flavour) % 32] + self.columns[usize::from(annihilator.flavour) % 32];
        let ([c0, c1, c2, c3], x) = (self.pieces[start as usize + below as usize], position - f64::from(below));
        (c0 + c1.mul_real(x) + (c2 + c3.mul_real(x)).mul_real(x * x)).mul_real(sign)
    }
}

/// `−Δ(τ)`, with `M₁/iω + M₂/(iω)²` transformed exactly, as `[a, b, τ]` on four times for each piece.
///
/// A faint bath of full rank is added, so that no determinant vanishes exactly.
pub fn in_time(delta: &ExtendedGf, beta: f64, energy: f64) -> MatStack {
    let count = ((200.0 * beta * (energy + delta.dynamic_width())).clamp(2048.0, FINEST_TIMES as f64) as usize)
        .next_power_of_two();
    let mesh = MatsubaraMesh { beta, n_iw: count / 2 };
    let omega: Vec<f64> = mesh.positive().collect();
    let (values, [limit, first, second]) = (delta.sample(&omega), delta.moments());
    let (dim, fft) = (limit.nrows(), FftPlanner::new().plan_fft_forward(count));
    let mut table = MatStack::zeros((dim, dim, count + 1));
    for (a, b) in ndarray::indices((dim, dim)) {
        let rest = |n: usize, a: usize, b: usize| {
            let constant = if n < delta.mesh().n_iw { ZERO } else { limit[(a, b)] };
            values[(n, a, b)] - constant - first[(a, b)] / c64::new(0.0, omega[n]) + second[(a, b)] / omega[n].powi(2)
        };
        let mut sums: Vec<c64> =
            (0..count / 2).map(|n| rest(n, a, b)).chain((0..count / 2).rev().map(|n| rest(n, b, a).conj())).collect();
        fft.process(&mut sums);
        for j in 0..=count {
            let tau = beta * j as f64 / count as f64;
            let faint = 1e-10
                * energy
                * energy
                * if a == b { 1.0 } else { 0.5 }
                * (1.0 / (1.0 + energy * tau) + 1.0 / (1.0 + energy * (beta - tau)));
            table[(a, b, j)] = faint - sums[j % count] * c64::cis(-PI * tau / beta) / beta + first[(a, b)] / 2.0
                - second[(a, b)] * (2.0 * tau - beta) / 4.0;
        }
    }
    let is_enough = |step: &usize| {
        let at =
            |quarter: usize| table.slice(s![.., .., quarter * step..count - 4 * step + quarter * step + 1; 4 * step]);
        max_abs(&((&at(1) + &at(3)) * 4.0 - &at(2) * 6.0 - at(0) - at(4))) / 6.0 < TOLERANCE * max_abs(&table)
    };
    let step = (1..=7).map(|power| 1 << power).take_while(is_enough).last().unwrap_or(1);
    table.slice(s![.., .., ..;step]).to_owned()
}
