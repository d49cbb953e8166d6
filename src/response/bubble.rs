//! The bare susceptibility χ0, from products in real space and imaginary time; see `docs/theory/bubble.md`.
//!
//! This is the space-time method of H. N. Rojas, R. W. Godby and R. J. Needs, Phys. Rev. Lett. 74, 1827 (1995).

use std::ops::Range;

use ndarray::linalg::general_mat_mul;
use ndarray::{Axis, s};
use rayon::prelude::*;
use rustfft::FftDirection;

use super::pairs::PairSpace;
use super::time_products::{
    Destination, ELEMENTS_PER_TASK, GreenPair, add_mirror_image, add_products, greens_in_real_space,
};
use crate::error::Result;
use crate::gf::{BubbleQuadrature, TimeIntegral};
use crate::lattice::{BlochStates, Grid};
use crate::numeric::fft::transform_grid;
use crate::numeric::linalg::as_reals_mut;
use crate::numeric::{Mat, MatStack, ONE};
use crate::parallel::Communicator;

/// Times whose Green's functions are held at once.
const TIMES_PER_PASS: usize = 16;

/// `χ0[ν, q, (a, c), (b, d)] = −∫₀^β dτ e^(iντ) (1/V) Σ_k G_ab(k + q, τ) G_dc(k, −τ)`.
pub struct PairProducts {
    n_pairs: usize,
    pub grid: Grid,
    /// For each block, `[component, (q, row, column)]`. The components are the frequencies, or fewer times.
    components: Vec<Mat>,
    /// `[frequency, time]`, if the components are times.
    weights: Option<Mat>,
}

/// χ0 on the pairs of a [`PairSpace`].
pub struct Bubble {
    pub space: PairSpace,
    pub products: PairProducts,
}

/// Some frequencies with all their q-points, or some q-points of one frequency.
#[derive(Debug, Clone)]
pub struct BubbleTile {
    pub frequencies: Range<usize>,
    pub points: Range<usize>,
}

impl BubbleTile {
    pub fn len(&self) -> usize {
        self.frequencies.len() * self.points.len()
    }
}

impl Bubble {
    /// `states` has each block's levels measured from μ. The frequencies are `2πm/β` for each `m` of `indices`.
    pub fn new(
        space: PairSpace,
        grid: Grid,
        states: &[BlochStates],
        beta: f64,
        integral: TimeIntegral,
        indices: &[i64],
        comm: &Communicator,
    ) -> Result<Self> {
        let pairs: Vec<_> = (0..space.block_len()).map(|index| space.pair(index)).collect();
        let states: Vec<_> = states.iter().map(|block| [block; 2]).collect();
        Ok(Bubble { space, products: PairProducts::new(&pairs, grid, &states, beta, integral, indices, comm)? })
    }

    /// From `[frequency, (q, row, column)]` of each block.
    pub fn from_values(space: PairSpace, grid: Grid, blocks: Vec<Mat>) -> Self {
        Bubble { space, products: PairProducts { n_pairs: space.block_len(), grid, components: blocks, weights: None } }
    }
}

impl PairProducts {
    /// `χ0(R, iν) = Σ_p w_p(ν) G(R, τ_p) Ḡ(−R, τ_p)`, transformed to q. The ranks share the times `τ_p`.
    ///
    /// Each block has the states of its two Green's functions, that of `k + q` first.
    pub fn new(
        pairs: &[(usize, usize)],
        grid: Grid,
        blocks: &[[&BlochStates; 2]],
        beta: f64,
        integral: TimeIntegral,
        indices: &[i64],
        comm: &Communicator,
    ) -> Result<Self> {
        let levels = blocks.iter().flatten().flat_map(|states| &states.levels);
        let range = levels.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), &x| (low.min(x), high.max(x)));
        let is_mirrored = integral == TimeIntegral::Exact
            && indices == [0]
            && blocks.iter().all(|&[first, second]| std::ptr::eq(first, second));
        let quadrature = if is_mirrored {
            BubbleQuadrature::of_first_half(beta, range)
        } else {
            BubbleQuadrature::new(beta, range, integral, indices)
        };
        let quadrature = quadrature.agreed(comm)?;
        let keeps_times = indices.len() > quadrature.n_times();
        let n_components = indices.len().min(quadrature.n_times());
        let row_length = grid.len() * pairs.len().pow(2);
        let own_times = comm.share(if indices.is_empty() { 0 } else { quadrature.n_times() });

        let components = comm.track("χ0", blocks.len() * own_times.len(), |advance| {
            let of_block = |&states: &[&BlochStates; 2]| {
                let greens_at = greens_in_real_space(&quadrature, states, grid);
                let mut components = Mat::zeros((n_components, row_length));
                for first in own_times.clone().step_by(TIMES_PER_PASS) {
                    let times = first..own_times.end.min(first + TIMES_PER_PASS);
                    let greens: Vec<GreenPair> = times.clone().into_par_iter().map(&greens_at).collect();
                    let destination = if keeps_times {
                        Destination::Times(times)
                    } else {
                        Destination::Frequencies(quadrature.weights.slice(s![.., times]).to_owned())
                    };
                    add_products(&mut components, pairs, grid, &greens, &destination);
                    advance(greens.len());
                }
                comm.sum(as_reals_mut(&mut components))?;
                if is_mirrored {
                    add_mirror_image(&mut components, pairs);
                }
                let rows = components.as_slice_mut().expect("row-major").par_chunks_mut(row_length);
                rows.for_each(|row| transform_grid(row, grid.0, FftDirection::Forward));
                Ok(components)
            };
            blocks.iter().map(of_block).collect::<Result<_>>()
        })?;
        Ok(PairProducts { n_pairs: pairs.len(), grid, components, weights: keeps_times.then_some(quadrature.weights) })
    }

    pub fn n_frequencies(&self) -> usize {
        self.weights.as_ref().unwrap_or(&self.components[0]).nrows()
    }

    /// All frequencies and q-points in order, in tiles of at most `most` matrices.
    pub fn tiles(&self, most: usize) -> Vec<BubbleTile> {
        let n_q = self.grid.len();
        let runs =
            |count: usize, step: usize| (0..count).step_by(step).map(move |first| first..count.min(first + step));
        let of_frequencies = |frequencies: Range<usize>| {
            runs(n_q, most.max(1)).map(move |points| BubbleTile { frequencies: frequencies.clone(), points })
        };
        runs(self.n_frequencies(), (most / n_q).max(1)).flat_map(of_frequencies).collect()
    }

    /// One block on `tile`, as `[(frequency, q), row, column]`.
    pub fn values(&self, block: usize, tile: &BubbleTile) -> MatStack {
        let pairs = self.n_pairs;
        let part =
            self.components[block].slice(s![.., tile.points.start * pairs * pairs..tile.points.end * pairs * pairs]);
        let values = match &self.weights {
            Some(weights) => {
                // χ0(ν) = Σ_p w_p(ν) χ0(τ_p).
                let weights = weights.slice(s![tile.frequencies.clone(), ..]);
                let mut values = Mat::zeros((tile.frequencies.len(), part.ncols()));
                let tasks: Vec<_> = values
                    .axis_chunks_iter_mut(Axis(1), ELEMENTS_PER_TASK)
                    .zip(part.axis_chunks_iter(Axis(1), ELEMENTS_PER_TASK))
                    .collect();
                tasks
                    .into_par_iter()
                    .for_each(|(mut values, part)| general_mat_mul(ONE, &weights, &part, ONE, &mut values));
                values
            }
            None => part.slice(s![tile.frequencies.clone(), ..]).as_standard_layout().into_owned(),
        };
        values.into_shape_with_order((tile.len(), pairs, pairs)).expect("row-major, of that length")
    }

    /// The [`values`](Self::values) of each block.
    pub fn blocks(&self, tile: &BubbleTile) -> Vec<MatStack> {
        (0..self.components.len()).map(|block| self.values(block, tile)).collect()
    }
}
