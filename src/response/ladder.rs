//! The bare vertex, and the ladder `χ = (1 + χ0 W)⁻¹ χ0`; see `docs/theory/rpa.md`.
//!
//! The random-phase approximation is from D. Bohm and D. Pines, Phys. Rev. 92, 609 (1953).

use std::borrow::Borrow;

use ndarray::{ArrayView2, Axis};
use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;
use rustfft::FftDirection;

use super::bubble::BubbleTile;
use super::pairs::PairSpace;
use crate::error::{Result, fault};
use crate::lattice::{Grid, Hoppings, TwoBodyTerm};
use crate::numeric::fft::transform_grid;
use crate::numeric::linalg::{as_reals_mut, block_diagonal_at, inverse};
use crate::numeric::simd::{LaneBuffer, Lanes, invert};
use crate::numeric::{Mat, MatStack, ONE, c64};
use crate::parallel::Communicator;

/// Above this many pairs, LAPACK is faster.
const MOST_SIMD_PAIRS: usize = 48;
/// `Σ (element/pivot)²` up to which elimination without pivoting keeps eleven digits or more.
const MOST_GROWTH: f64 = 1e8;
/// Elements of χ that are worth handing to a thread, and that it redoes with pivoting if one matrix needs that.
const ELEMENTS_PER_TASK: usize = 4096;
/// The lanes of the widest register. A task is a multiple of them, and so the same on every processor.
const MOST_LANES: usize = 8;

/// `η` in `H(k) = Σ_R h(R) e^(iη k·R)`. It only swaps the labels `q` and `−q`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum BlochSign {
    Plus = 1,
    Minus = -1,
}

impl BlochSign {
    /// From `X(R)` on a grid to `X(k)`.
    pub fn transform(self, mut array: MatStack, grid: Grid) -> MatStack {
        let direction = if self == BlochSign::Plus { FftDirection::Inverse } else { FftDirection::Forward };
        transform_grid(array.as_slice_mut().expect("row-major"), grid.0, direction);
        array
    }
}

/// `W(q)`; one matrix if it is the same for all `q`.
pub struct Vertex {
    /// The blocks along the diagonal of χ0.
    copies: usize,
    /// `[q, row, column]`.
    values: MatStack,
}

impl Vertex {
    /// Whether each of the product's two pairs lies within one cell, as the ladder needs.
    pub fn takes(product: &TwoBodyTerm, grid: Grid) -> bool {
        let [a, b, c, d] = product.sites;
        grid.index(a.to(b)) == 0 && grid.index(c.to(d)) == 0
    }

    /// `v (A B)(C D)`, with its pairs in the cells `R₁` and `R₂`, adds `v e^(iη q·(R₂ − R₁))` to `W[(A, B), (D, C)]`,
    /// and the same with the pairs swapped. There are no exchange vertices.
    pub fn new(space: PairSpace, grid: Grid, products: &[TwoBodyTerm], sign: BlochSign) -> Self {
        let mut couplings = Hoppings::new(space.len());
        for &TwoBodyTerm { v, sites: [a, b, c, d] } in products {
            for [a, b, c, d] in [[a, b, c, d], [c, d, a, b]] {
                if let (Some(row), Some(column)) = (space.index(a.index, b.index), space.index(d.index, c.index)) {
                    couplings.cell_mut(a.to(c))[(row, column)] += v;
                }
            }
        }
        let grid = if couplings.by_cell.keys().all(|&cell| grid.index(cell) == 0) { Grid([1; 3]) } else { grid };
        Vertex { copies: space.n_copies(), values: sign.transform(couplings.wrapped(grid), grid) }
    }

    /// The same `w` at each q, for a χ0 of `copies` blocks.
    pub fn local(w: Mat, copies: usize) -> Self {
        Vertex { copies, values: w.as_standard_layout().into_owned().insert_axis(Axis(0)) }
    }

    fn size(&self) -> usize {
        self.values.dim().1
    }

    pub(super) fn at(&self, q: usize) -> ArrayView2<'_, c64> {
        self.values.index_axis(Axis(0), q % self.values.dim().0)
    }

    /// The whole χ0 of one matrix of a tile, from its distinct blocks.
    pub(super) fn whole_bubble(&self, blocks: &[impl Borrow<MatStack>], item: usize) -> Mat {
        block_diagonal_at(&self.copies_of(blocks), item)
    }

    fn copies_of<'a>(&self, blocks: &'a [impl Borrow<MatStack>]) -> Vec<&'a MatStack> {
        blocks.iter().map(Borrow::borrow).cycle().take(self.copies).collect()
    }

    /// `χ = (1 + χ0 W)⁻¹ χ0` on `tile`, from the blocks of χ0 there. The ranks share its matrices.
    pub fn dress(&self, blocks: &[impl Borrow<MatStack>], tile: &BubbleTile, comm: &Communicator) -> Result<MatStack> {
        let blocks = &self.copies_of(blocks);
        let size = self.size();
        let area = size * size;
        let uses_lanes = size <= MOST_SIMD_PAIRS;
        let per_task = if uses_lanes { (ELEMENTS_PER_TASK / area).max(1).next_multiple_of(MOST_LANES) } else { 1 };

        let own = comm.share(tile.len());
        let mut chi = MatStack::zeros((tile.len(), size, size));
        let own_chi = &mut chi.as_slice_mut().expect("row-major")[own.start * area..own.end * area];
        own_chi.par_chunks_mut(per_task * area).enumerate().try_for_each(|(task, chi)| {
            let first = own.start + task * per_task;
            if uses_lanes && Arch::new().dispatch(Batch { vertex: self, blocks, tile, first, chi }) {
                return Ok(());
            }
            Batch { vertex: self, blocks, tile, first, chi }.solve_with_pivoting()
        })?;
        comm.sum(as_reals_mut(&mut chi))?;
        Ok(chi)
    }
}

/// The matrices of a tile from `first` on, as many as `chi` holds.
struct Batch<'a> {
    vertex: &'a Vertex,
    blocks: &'a [&'a MatStack],
    tile: &'a BubbleTile,
    first: usize,
    chi: &'a mut [c64],
}

impl WithSimd for Batch<'_> {
    /// Whether it went well without pivoting.
    type Output = bool;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> bool {
        // One band and two get code of their own, with the loops unrolled.
        match (self.vertex.size() / self.vertex.copies, self.vertex.copies) {
            (1, 2) => self.solve_in_lanes(simd, 1, 2),
            (2, 2) => self.solve_in_lanes(simd, 2, 2),
            (pairs, copies) => self.solve_in_lanes(simd, pairs, copies),
        }
    }
}

impl Batch<'_> {
    /// One matrix at a time.
    fn solve_with_pivoting(self) -> Result<()> {
        let size = self.vertex.size();
        for (item, slots) in (self.first..).zip(self.chi.chunks_mut(size * size)) {
            let q = self.tile.points.start + item % self.tile.points.len();
            let chi0 = block_diagonal_at(self.blocks, item);
            let enhancement = inverse(&(Mat::eye(size) + chi0.dot(&self.vertex.at(q)))).map_err(|_| {
                fault!("χ is infinite at q-point {q}: the system is exactly at an instability")
                    .help("change T or the interaction a little")
            })?;
            for (slot, chi) in slots.iter_mut().zip(&enhancement.dot(&chi0)) {
                *slot = *chi;
            }
        }
        Ok(())
    }

    /// One matrix in each SIMD lane. χ0 has `copies` blocks of `pairs` rows along its diagonal, and only those are held.
    #[inline(always)]
    fn solve_in_lanes<S: Simd>(self, simd: S, pairs: usize, copies: usize) -> bool {
        let lanes = S::F64_LANES;
        let size = pairs * copies;
        let block_area = pairs * pairs;
        let mut buffer = LaneBuffer::zeros(2 * size * size + copies * block_area, lanes);
        let (w, rest) = buffer.view_mut::<S>().split_at_mut(size * size);
        let (ladder, chi0) = rest.split_at_mut(size * size);

        let blocks: Vec<&[c64]> = self.blocks.iter().map(|block| block.as_slice().expect("row-major")).collect();
        let all_w = self.vertex.values.as_slice().expect("row-major");
        let w_depends_on_q = self.vertex.values.len_of(Axis(0)) > 1;
        for (w, &x) in w.iter_mut().zip(all_w) {
            *w = Lanes::splat(simd, x);
        }

        let mut growth = simd.splat_f64s(0.0);
        let mut point = self.first % self.tile.points.len();
        for (batch, chi) in self.chi.chunks_mut(lanes * size * size).enumerate() {
            for lane in 0..chi.len() / (size * size) {
                let item = self.first + batch * lanes + lane;
                for (copy, block) in blocks.iter().enumerate() {
                    set_lane(&mut chi0[copy * block_area..], lane, &block[item * block_area..][..block_area]);
                }
                if w_depends_on_q {
                    set_lane(w, lane, &all_w[(self.tile.points.start + point) * size * size..]);
                    point = if point + 1 == self.tile.points.len() { 0 } else { point + 1 };
                }
            }

            // ladder = 1 + χ0 W.
            let mut largest_square = simd.splat_f64s(0.0);
            for i in 0..size {
                for j in 0..size {
                    let mut x = if i == j { Lanes::splat(simd, ONE) } else { Lanes::zero() };
                    for k in 0..pairs {
                        x = x.add_product(simd, chi0[i * pairs + k], w[(i / pairs * pairs + k) * size + j]);
                    }
                    ladder[i * size + j] = x;
                    largest_square = simd.max_f64s(largest_square, x.norm_sqr(simd));
                }
            }

            // ladder = (1 + χ0 W)⁻¹.
            let inverse_square_pivots = invert(simd, ladder, size);
            growth = simd.max_f64s(growth, simd.mul_f64s(inverse_square_pivots, largest_square));

            // χ = ladder χ0.
            for i in 0..size {
                for j in 0..size {
                    let first = j / pairs * pairs;
                    let mut x = Lanes::zero();
                    for k in first..first + pairs {
                        x = x.add_product(simd, ladder[i * size + k], chi0[k * pairs + j - first]);
                    }
                    for (lane, chi) in chi.chunks_exact_mut(size * size).enumerate() {
                        chi[i * size + j] = x.get(lane);
                    }
                }
            }
        }
        simd.reduce_max_f64s(growth) < MOST_GROWTH && self.chi.iter().fold(true, |finite, x| finite & x.is_finite())
    }
}

/// Copies `values` into one lane of `slots`, until either ends.
#[inline(always)]
fn set_lane<S: Simd>(slots: &mut [Lanes<S>], lane: usize, values: &[c64]) {
    for (slot, &x) in slots.iter_mut().zip(values) {
        slot.set(lane, x);
    }
}
