//! The products `G_ab(R, τ) Ḡ_dc(−R, τ) = G_ab(R, τ) Ḡ_cd(R, τ)*` of a few times, where `Ḡ(τ) = G(−τ)`.

use std::ops::Range;

use ndarray::linalg::general_mat_mul;
use ndarray::{ArrayViewMut2, Axis, s};
use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;
use rustfft::FftDirection;

use crate::gf::BubbleQuadrature;
use crate::lattice::{BlochStates, Grid};
use crate::numeric::fft::transform_grid;
use crate::numeric::simd::{LaneBuffer, Lanes};
use crate::numeric::{I, Mat, MatStack, ONE, c64};

/// Elements of one time that a thread multiplies in one go; all times of a pass then fit in its cache.
pub const ELEMENTS_PER_TASK: usize = 2048;
/// Up to this many frequencies, summing each product as it is formed takes fewer operations than storing it.
const FEW_FREQUENCIES: usize = 4;

/// `F(R) = G(R) + i Ḡ(R)` of one time, as `[R, a, b]`. Both are Hermitian at each k, so one transform serves for both.
pub struct GreenPair(MatStack);

impl GreenPair {
    /// Hands `[G_ab(R), Ḡ_ab(R)]` of each element in turn to `take`, from `F(−R)† = G(R) − i Ḡ(R)`. `cells` are `R` and `−R`.
    #[inline(always)]
    fn unpack(&self, cells: [usize; 2], mut take: impl FnMut([c64; 2])) {
        let (_, n, _) = self.0.dim();
        let [own, opposite] = cells.map(|cell| &self.0.as_slice().expect("row-major")[cell * n * n..][..n * n]);
        for (a, row) in own.chunks_exact(n).enumerate() {
            for (f, column) in row.iter().zip(opposite.chunks_exact(n)) {
                let (sum, difference) = (f + column[a].conj(), f - column[a].conj());
                take([sum * 0.5, c64::new(difference.im, -difference.re) * 0.5]);
            }
        }
    }
}

/// The function that gives the pair for each time of the quadrature, with `G_ab(R) = (1/V) Σ_k e^(ik·R) Σ_l u_al g_l u*_bl`.
pub fn greens_in_real_space<'a>(
    quadrature: &'a BubbleQuadrature,
    [first, second]: [&'a BlochStates; 2],
    grid: Grid,
) -> impl Fn(usize) -> GreenPair + Sync + 'a {
    let at_levels = |states: &BlochStates| quadrature.interpolation(states.levels.iter().copied());
    let at_first = at_levels(first);
    let at_second = if std::ptr::eq(first, second) { None } else { Some(at_levels(second)) };
    move |time| {
        let mut f = first.weighted(&quadrature.forward(time, &at_first));
        let g_bar = second.weighted(&quadrature.backward(time, at_second.as_ref().unwrap_or(&at_first)));
        let per_cell = 1.0 / grid.volume();
        f.zip_mut_with(&g_bar, |g, g_bar| *g = (*g + I * g_bar) * per_cell);
        transform_grid(f.as_slice_mut().expect("row-major"), grid.0, FftDirection::Inverse);
        GreenPair(f)
    }
}

/// Where the products of some times go.
pub enum Destination {
    /// Each to the row of its time.
    Times(Range<usize>),
    /// To all rows, with these weights `[frequency, time]`.
    Frequencies(Mat),
}

/// `components` is `[time or frequency, (R, row, column)]`, with the rows `(a, c)` and the columns `(b, d)` of `pairs`.
pub fn add_products(
    components: &mut Mat,
    pairs: &[(usize, usize)],
    grid: Grid,
    greens: &[GreenPair],
    destination: &Destination,
) {
    let (_, n, _) = greens[0].0.dim();
    let offsets: Vec<(usize, usize)> =
        pairs.iter().flat_map(|(a, c)| pairs.iter().map(move |(b, d)| (a * n + b, c * n + d))).collect();
    let cells_per_task = (ELEMENTS_PER_TASK / offsets.len()).max(1);
    let tasks: Vec<_> = components.axis_chunks_iter_mut(Axis(1), cells_per_task * offsets.len()).enumerate().collect();
    tasks.into_par_iter().for_each(|(task, mut components)| {
        let cells = (task * cells_per_task..).take(components.ncols() / offsets.len());
        let cells = Cells { cells: cells.map(|r| [r, grid.opposite(r)]).collect(), n, offsets: &offsets, greens };
        match destination {
            Destination::Times(times) => components.slice_mut(s![times.clone(), ..]).assign(&cells.products()),
            Destination::Frequencies(weights) if weights.nrows() <= FEW_FREQUENCIES => {
                Arch::new().dispatch(WeightedSum { cells, weights, components })
            }
            Destination::Frequencies(weights) => general_mat_mul(ONE, weights, &cells.products(), ONE, &mut components),
        }
    });
}

/// Adds the times after `β/2` to a static sum over those before it, for two equal Green's functions.
///
/// `G(β − τ) = −Ḡ(τ)`, so the product of `(a, c), (b, d)` at `β − τ` is the conjugate of that of `(c, a), (d, b)` at τ.
pub fn add_mirror_image(components: &mut Mat, pairs: &[(usize, usize)]) {
    let size = pairs.len();
    let turned = |&(a, c): &(usize, usize)| pairs.iter().position(|&pair| pair == (c, a)).expect("both orders");
    let turned: Vec<usize> = pairs.iter().map(turned).collect();
    let cells = components.as_slice_mut().expect("row-major").par_chunks_mut(size * size);
    cells.with_min_len(ELEMENTS_PER_TASK.div_ceil(size * size)).for_each(|x| {
        for (row, turned_row) in turned.iter().enumerate() {
            for (column, turned_column) in turned.iter().enumerate() {
                let (own, image) = (row * size + column, turned_row * size + turned_column);
                if own <= image {
                    let sum = x[own] + x[image].conj();
                    (x[own], x[image]) = (sum, sum.conj());
                }
            }
        }
    });
}

/// The share of one thread.
struct Cells<'a> {
    /// Each `R` with its `−R`.
    cells: Vec<[usize; 2]>,
    /// The rows of G.
    n: usize,
    /// For each product, the places of `G_ab` and of `Ḡ_cd`.
    offsets: &'a [(usize, usize)],
    greens: &'a [GreenPair],
}

impl Cells<'_> {
    /// `[time, (R, row, column)]`.
    fn products(&self) -> Mat {
        let shape = (self.greens.len(), self.cells.len() * self.offsets.len());
        let mut products = Vec::with_capacity(shape.0 * shape.1);
        let mut factors = Vec::new();
        for pair in self.greens {
            for &cell in &self.cells {
                factors.clear();
                pair.unpack(cell, |elements| factors.push(elements));
                products.extend(self.offsets.iter().map(|&(ab, cd)| factors[ab][0] * factors[cd][1].conj()));
            }
        }
        Mat::from_shape_vec(shape, products).expect("whole rows")
    }
}

/// Adds `Σ_p w_p(ν) G_ab(τ_p) Ḡ_cd(τ_p)*`, with the times in the SIMD lanes.
struct WeightedSum<'a> {
    cells: Cells<'a>,
    weights: &'a Mat,
    components: ArrayViewMut2<'a, c64>,
}

impl WithSimd for WeightedSum<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let Cells { cells, n, offsets, greens } = self.cells;
        let lanes = S::F64_LANES;
        let length = greens.len().div_ceil(lanes);
        let area = n * n * length;
        let mut buffer = LaneBuffer::zeros(2 * cells.len() * area, lanes);
        let (g, g_bar) = buffer.view_mut::<S>().split_at_mut(cells.len() * area);
        for (mut sums, weights) in self.components.rows_mut().into_iter().zip(self.weights.rows()) {
            for (time, (pair, &weight)) in greens.iter().zip(weights).enumerate() {
                let mut place = time / lanes;
                for &cell in &cells {
                    pair.unpack(cell, |[forward, backward]| {
                        g[place].set(time % lanes, weight * forward);
                        g_bar[place].set(time % lanes, backward.conj());
                        place += length;
                    });
                }
            }
            let factors = g.chunks(area).zip(g_bar.chunks(area));
            for (sums, (g, g_bar)) in sums.as_slice_mut().expect("row-major").chunks_mut(offsets.len()).zip(factors) {
                for (sum, &(ab, cd)) in sums.iter_mut().zip(offsets) {
                    let mut x = Lanes::zero();
                    for (&g, &g_bar) in g[ab * length..][..length].iter().zip(&g_bar[cd * length..][..length]) {
                        x = x.add_product(simd, g, g_bar);
                    }
                    *sum += c64::new(simd.reduce_sum_f64s(x.re), simd.reduce_sum_f64s(x.im));
                }
            }
        }
    }
}
