//! Cuts the k-points and frequencies of one spin block into tiles, and shares those among ranks and threads.
//!
//! The tiles do not depend on the number of workers and their sums are added exactly, so neither does any result.

use std::ops::Range;
use std::sync::{Mutex, OnceLock};

use ndarray::Array2;
use pulp::Arch;
use rayon::prelude::*;

use super::downfolding::{FoldedBands, FoldedTile};
use super::kernel::{Batch, MOST_GROWTH, ObservedShells, Output, Tile};
use super::{Bands, KPoints};
use crate::error::{Result, fault};
use crate::numeric::simd::{LaneBuffer, lane_count, lane_of};
use crate::numeric::{MatStack, c64, exact_sum};
use crate::parallel::Communicator;

/// Above this many bands the matrices of all lanes no longer fit the cache, and LAPACK is faster.
const MOST_SIMD_BANDS: usize = 128;
/// Frequencies of a tile: a multiple of every lane count, so that ranks with different processors cut alike.
const TILE_FREQUENCIES: usize = 8;
/// The same with folded bands, where each tile first computes the residues of a k-point.
const FOLDED_TILE_FREQUENCIES: usize = 128;

/// `G(k, z + μ)` of one spin block, for any μ.
pub(super) struct Resolvent<'a> {
    pub points: &'a KPoints,
    pub block: usize,
    pub bands: &'a Bands,
    pub z: Vec<c64>,
    /// `[frequency, element]`, through the `S_c(z)` of all shells.
    pub self_energy: Array2<c64>,
    pub observed: ObservedShells,
    shell_dims: Vec<usize>,
    arch: Arch,
    all_batches: OnceLock<Vec<Batch>>,
}

/// Each thread has its own.
#[derive(Default)]
struct Workspace {
    scratch: Option<LaneBuffer>,
    /// One for each batch of a tile.
    outputs: Vec<LaneBuffer>,
}

impl<'a> Resolvent<'a> {
    /// `self_energy` has `S_c(z)` of each correlated shell in the global frame.
    pub fn new(points: &'a KPoints, block: usize, z: &[c64], self_energy: &[MatStack], arch: Arch) -> Self {
        let bands = points.of_block(block);
        let shell_dims: Vec<usize> = self_energy.iter().map(|s| s.dim().1).collect();
        let mut elements = Vec::new();
        for i in 0..z.len() {
            self_energy.iter().for_each(|s| elements.extend(s.index_axis(ndarray::Axis(0), i)));
        }
        let shape = (z.len(), shell_dims.iter().map(|dim| dim * dim).sum());
        let all_lanes_fit = bands.width() <= MOST_SIMD_BANDS || points.folded(block).is_some();
        Resolvent {
            points,
            block,
            bands,
            z: z.to_vec(),
            self_energy: Array2::from_shape_vec(shape, elements).expect("square blocks"),
            observed: ObservedShells { first_row: 0, dims: shell_dims.clone() },
            shell_dims,
            arch: if all_lanes_fit { arch } else { Arch::Scalar },
            all_batches: OnceLock::new(),
        }
    }

    /// The same frequencies and self-energy on other k-points.
    pub fn on<'b>(&self, points: &'b KPoints) -> Resolvent<'b> {
        Resolvent {
            points,
            block: self.block,
            bands: points.of_block(self.block),
            z: self.z.clone(),
            self_energy: self.self_energy.clone(),
            observed: self.observed.clone(),
            shell_dims: self.shell_dims.clone(),
            arch: self.arch,
            all_batches: OnceLock::new(),
        }
    }

    /// A bound, by Gershgorin's discs, on the positive eigenvalues of `(S − S†)/2i` at one frequency.
    pub fn acausality(&self, frequency: usize) -> f64 {
        let mut blocks = self.self_energy.row(frequency).to_slice().expect("row-major");
        let mut bound = 0.0f64;
        for &dim in &self.shell_dims {
            for a in 0..dim {
                let off_diagonal = |b: usize| (blocks[a * dim + b] - blocks[b * dim + a].conj()).l1_norm() / 2.0;
                bound = bound.max(blocks[a * dim + a].im + (0..dim).filter(|&b| b != a).map(off_diagonal).sum::<f64>());
            }
            blocks = &blocks[dim * dim..];
        }
        bound
    }

    /// The number of elements of a sum at one frequency.
    pub fn sum_len(&self, wanted: Output) -> usize {
        wanted.len(self.bands, &self.observed.dims, 0)
    }

    /// `[frequency, element]` of a sum over all k-points, at the frequencies with these indices.
    pub fn sum(&self, frequencies: &[usize], mu: f64, wanted: Output, comm: &Communicator) -> Result<Array2<c64>> {
        let elements = self.sum_len(wanted);
        if frequencies.is_empty() {
            return Ok(Array2::zeros((0, elements)));
        }
        let (n_k, chunk) = (self.bands.n_k(), self.bands.chunk());
        let (lanes, group_len) = (lane_count(self.arch), self.tile_frequencies(wanted));
        let batches = self.batches(frequencies);
        let groups: Vec<&[Batch]> = batches.chunks(group_len / lanes).collect();
        let parts_per_frequency = 4 * elements;
        let mut parts = vec![0.0; parts_per_frequency * frequencies.len()];
        let accumulators: Vec<_> = parts.chunks_mut(parts_per_frequency * group_len).map(Mutex::new).collect();
        let tiles = comm.share(n_k.div_ceil(chunk) * groups.len());
        let task = if wanted == Output::Traces { "chemical potential" } else { "k-sum" };
        comm.track(task, tiles.len(), |advance| {
            tiles.into_par_iter().try_for_each_init(
                || (Workspace::default(), Vec::<c64>::new()),
                |(workspace, terms), tile| -> Result<()> {
                    let (first, group) = (tile / groups.len() * chunk, tile % groups.len());
                    let outputs = self.run(first..n_k.min(first + chunk), groups[group], mu, wanted, workspace)?;
                    terms.clear();
                    for i in 0..group_len.min(frequencies.len() - group * group_len) {
                        terms.extend(lane_of(outputs[i / lanes].reals(), lanes, i % lanes));
                    }
                    let mut accumulator = accumulators[group].lock().expect("no holder panics");
                    exact_sum::accumulate(&mut accumulator, bytemuck::cast_slice(terms));
                    advance(1);
                    Ok(())
                },
            )
        })?;
        drop(accumulators);
        comm.sum(&mut parts)?;
        let totals: Vec<f64> = parts.chunks(parts_per_frequency * group_len).flat_map(exact_sum::totals).collect();
        let sums = bytemuck::cast_slice(&totals).to_vec();
        Ok(Array2::from_shape_vec((frequencies.len(), elements), sums).expect("one row for each frequency"))
    }

    /// Calls `visit(frequency, values)` for each frequency in turn, with the values of all `points` one after another.
    pub fn for_each_frequency(
        &self,
        points: Range<usize>,
        mu: f64,
        wanted: Output,
        mut visit: impl FnMut(usize, &mut dyn Iterator<Item = c64>),
    ) -> Result<()> {
        let lanes = lane_count(self.arch);
        let group_len = if self.folded(wanted).is_some() { FOLDED_TILE_FREQUENCIES } else { lanes };
        let batches = self.all_batches.get_or_init(|| self.batches(&(0..self.z.len()).collect::<Vec<_>>()));
        let mut workspace = Workspace::default();
        for (first, group) in (0..).step_by(group_len).zip(batches.chunks(group_len / lanes)) {
            let outputs = self.run(points.clone(), group, mu, wanted, &mut workspace)?;
            for i in 0..group_len.min(self.z.len() - first) {
                visit(first + i, &mut lane_of(outputs[i / lanes].reals(), lanes, i % lanes));
            }
        }
        Ok(())
    }

    fn folded(&self, wanted: Output) -> Option<&'a FoldedBands> {
        self.points.folded(self.block).filter(|_| wanted != Output::EachMatrix)
    }

    fn tile_frequencies(&self, wanted: Output) -> usize {
        if self.folded(wanted).is_some() { FOLDED_TILE_FREQUENCIES } else { TILE_FREQUENCIES }
    }

    fn batches(&self, frequencies: &[usize]) -> Vec<Batch> {
        let lanes = lane_count(self.arch);
        let batch = |indices: &[usize]| {
            let mut frequencies = LaneBuffer::zeros(1 + self.self_energy.ncols(), lanes);
            let mut largest_squared = 0.0f64;
            for lane in 0..lanes {
                // Spare lanes repeat the last frequency.
                let i = indices[lane.min(indices.len() - 1)];
                frequencies.set(0, lane, self.z[i]);
                for (index, s) in (1..).zip(self.self_energy.row(i)) {
                    frequencies.set(index, lane, *s);
                    largest_squared = largest_squared.max(s.norm_sqr());
                }
            }
            Batch { frequencies, coupling: self.points.coupling + largest_squared.sqrt() }
        };
        frequencies.chunks(lanes).map(batch).collect()
    }

    /// Computes one tile: with folded bands if there are any, and with all bands where that is not accurate.
    fn run<'w>(
        &self,
        points: Range<usize>,
        batches: &[Batch],
        mu: f64,
        wanted: Output,
        workspace: &'w mut Workspace,
    ) -> Result<&'w [LaneBuffer]> {
        let Workspace { scratch, outputs } = workspace;
        let zeros = |len: usize| LaneBuffer::zeros(len, lane_count(self.arch));
        outputs.resize_with(batches.len(), || zeros(wanted.len(self.bands, &self.observed.dims, points.len())));
        let accurate = match self.folded(wanted) {
            None => vec![false; batches.len()],
            Some(folded) => self.arch.dispatch(FoldedTile {
                bands: self.bands,
                folded,
                weights: &self.points.weights,
                points: points.clone(),
                shell_dims: &self.shell_dims,
                observed: &self.observed,
                batches,
                mu,
                wanted,
                outputs,
            }),
        };
        for ((batch, output), accurate) in batches.iter().zip(outputs.iter_mut()).zip(accurate) {
            if !(accurate && is_finite(output)) {
                let scratch = scratch.get_or_insert_with(|| zeros(Tile::scratch_len(self.bands)));
                self.invert_all_bands(points.clone(), batch, mu, wanted, scratch, output)?;
            }
        }
        Ok(outputs)
    }

    /// Without pivoting, and again with it if a pivot was too small.
    fn invert_all_bands(
        &self,
        points: Range<usize>,
        batch: &Batch,
        mu: f64,
        wanted: Output,
        scratch: &mut LaneBuffer,
        output: &mut LaneBuffer,
    ) -> Result<()> {
        // The inversion with pivoting is LAPACK's, which large matrices take at once.
        let attempts: &[bool] = if self.bands.width() > MOST_SIMD_BANDS { &[true] } else { &[false, true] };
        for &pivoting in attempts {
            let tile = Tile {
                bands: self.bands,
                weights: &self.points.weights,
                points: points.clone(),
                shell_dims: &self.shell_dims,
                observed: &self.observed,
                batch,
                mu,
                wanted,
                pivoting,
                scratch,
                output,
            };
            let accurate = self.arch.dispatch(tile).is_ok_and(|growth| growth * batch.coupling.powi(2) < MOST_GROWTH);
            if accurate && is_finite(output) {
                return Ok(());
            }
        }
        Err(fault!("the lattice Green's function is infinite at a frequency of the mesh"))
    }
}

fn is_finite(output: &LaneBuffer) -> bool {
    output.reals().iter().all(|x| x.is_finite())
}
