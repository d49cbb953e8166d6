//! The lattice Green's function of all spin blocks, at a list of complex frequencies.

use std::ops::Range;

use ndarray::{Array1, Array2, Array3, Array4, ArrayView3, s};
use pulp::Arch;
use rayon::prelude::*;

use super::kernel::{ObservedShells, Output};
use super::resolvent::Resolvent;
use super::{KPoints, Shells, high_frequencies};
use crate::error::Result;
use crate::gf::ShellBlocks;
use crate::numeric::linalg::{adjoint, as_reals_mut, block_diagonal, sandwich_each};
use crate::numeric::{Mat, MatStack, c64};
use crate::parallel::Communicator;

/// k-points that one thread takes at a time when each has a result of its own.
const POINTS_PER_TASK: usize = 16;

/// `G(k, z) = [z + μ − H(k) − Σ_c P_c† R_c S(z) R_c† P_c]⁻¹`.
pub struct Propagator<'a> {
    shells: &'a Shells,
    /// One for each spin block, or one for both if they are equal.
    resolvents: Vec<Resolvent<'a>>,
    n_blocks: usize,
    n_frequencies: usize,
    /// So many of the first frequencies are known to be `iω_0, iω_1, …`.
    n_mesh: usize,
}

/// Sums over the k-points, at each frequency.
pub struct LocalSums {
    /// `Σ_k w_k Tr G` of each spin block.
    pub traces: Vec<Array1<c64>>,
    /// `Σ_k w_k P G P†`, symmetrised and in the local frame.
    pub green: ShellBlocks<MatStack>,
}

impl<'a> Propagator<'a> {
    /// `self_energy` is all that acts on a shell, `S = Σ + V − D`, in the local frame and at the points `z`.
    pub fn new(points: &'a KPoints, shells: &'a Shells, z: &[c64], self_energy: &ShellBlocks<MatStack>) -> Self {
        Self::with_instructions(points, shells, z, self_energy, Arch::new())
    }

    pub(super) fn with_instructions(
        points: &'a KPoints,
        shells: &'a Shells,
        z: &[c64],
        self_energy: &ShellBlocks<MatStack>,
        arch: Arch,
    ) -> Self {
        let n_blocks = self_energy[0].len();
        let unpolarised =
            points.spins.len() == 1 && self_energy.iter().all(|blocks| blocks[1..].iter().all(|s| *s == blocks[0]));
        let resolvent = |block: usize| {
            let global: Vec<_> =
                shells.correlated.iter().map(|shell| shell.to_global(&self_energy[shell.class][block])).collect();
            Resolvent::new(points, block, z, &global, arch)
        };
        let resolvents = (0..if unpolarised { 1 } else { n_blocks }).map(resolvent).collect();
        Propagator { shells, resolvents, n_blocks, n_frequencies: z.len(), n_mesh: 0 }
    }

    /// Says that the first `n_mesh` frequencies are `iω_0, iω_1, …`, so that sums over k need only a few of the higher ones.
    pub fn on_matsubara_mesh(self, n_mesh: usize) -> Self {
        Propagator { n_mesh, ..self }
    }

    /// `Σ_k w_k Tr G` and `Σ_k w_k Tr G²`, summed over the spin blocks.
    pub fn traces(&self, mu: f64, comm: &Communicator) -> Result<[Vec<c64>; 2]> {
        let sums =
            self.for_each_block(|resolvent| high_frequencies::sum(resolvent, self.n_mesh, mu, Output::Traces, comm))?;
        Ok([0, 1].map(|power| (0..self.n_frequencies).map(|i| sums.iter().map(|sum| sum[(i, power)]).sum()).collect()))
    }

    /// Has local sums take other rows of the projectors: shells of the sizes `dims`, from the row `first` on.
    pub fn observing(mut self, first: usize, dims: &[usize]) -> Self {
        for resolvent in self.resolvents.iter_mut() {
            resolvent.observed = ObservedShells { first_row: first, dims: dims.to_vec() };
        }
        self
    }

    /// For each spin block `Σ_k w_k Tr G`, and `Σ_k w_k P G P†` of each shell as it is, in the global frame.
    pub fn global(&self, mu: f64, comm: &Communicator) -> Result<Vec<(Array1<c64>, Vec<MatStack>)>> {
        self.for_each_block(|resolvent| {
            let sums = high_frequencies::sum(resolvent, self.n_mesh, mu, Output::Local, comm)?;
            let mut first = 1;
            let of_shell = |&dim: &usize| {
                let columns = sums.slice(s![.., first..first + dim * dim]).as_standard_layout().into_owned();
                first += dim * dim;
                columns.into_shape_with_order((self.n_frequencies, dim, dim)).expect("dim² columns")
            };
            Ok((sums.column(0).to_owned(), resolvent.observed.dims.iter().map(of_shell).collect()))
        })
    }

    pub fn local(&self, mu: f64, comm: &Communicator) -> Result<LocalSums> {
        let localised = self.global(mu, comm)?.into_iter().map(|(trace, sums)| (trace, self.shells.localise(&sums)));
        let (traces, green): (_, Vec<Vec<MatStack>>) = localised.unzip();
        let mut by_class = vec![Vec::new(); self.shells.representatives.len()];
        for classes in green {
            for (blocks, g) in by_class.iter_mut().zip(classes) {
                blocks.push(g);
            }
        }
        Ok(LocalSums { traces, green: by_class })
    }

    /// `Im Tr G` as `[k, frequency]` for each spin block, on the k-points `points`.
    pub fn imaginary_traces(&self, points: Range<usize>, mu: f64, comm: &Communicator) -> Result<Vec<Array2<f64>>> {
        self.for_each_block(|resolvent| {
            let mut result = Array2::zeros((points.len(), self.n_frequencies));
            share_rows(result.as_slice_mut().expect("row-major"), points.clone(), comm, |points, rows| {
                resolvent.for_each_frequency(points, mu, Output::EachTrace, |i, traces| {
                    for (row, trace) in rows.chunks_mut(self.n_frequencies).zip(traces) {
                        row[i] = trace.im;
                    }
                })
            })?;
            Ok(result)
        })
    }

    /// `Σ_z weights[z] G(k, z)` as `[k, band, band]` for each spin block.
    pub fn frequency_sums(&self, weights: &[f64], mu: f64, comm: &Communicator) -> Result<Vec<MatStack>> {
        self.for_each_block(|resolvent| {
            let mut result = MatStack::zeros(resolvent.bands.hamiltonian.raw_dim());
            share_rows(as_reals_mut(&mut result), 0..resolvent.bands.n_k(), comm, |points, rows| {
                let sums: &mut [c64] = bytemuck::cast_slice_mut(rows);
                resolvent.for_each_frequency(points, mu, Output::EachMatrix, |i, elements| {
                    for (sum, g) in sums.iter_mut().zip(elements) {
                        *sum += g * weights[i];
                    }
                })
            })?;
            Ok(result)
        })
    }

    /// `R† P G P† R` over the orbitals of all correlated shells, as `[k, frequency, row, column]` for each spin block.
    pub fn projected(&self, points: Range<usize>, mu: f64, comm: &Communicator) -> Result<Vec<Array4<c64>>> {
        let rotations: Vec<Mat> = self.shells.correlated.iter().map(|shell| adjoint(&shell.rotation)).collect();
        let to_local = block_diagonal(&rotations);
        let n = to_local.nrows();
        self.for_each_block(|resolvent| {
            let mut result = Array4::zeros((points.len(), self.n_frequencies, n, n));
            self.for_each_point(resolvent, as_reals_mut(&mut result), points.clone(), mu, comm, |k, green, row| {
                let mut local = sandwich_each(&to_local.dot(&resolvent.bands.projector_at(k)), &green);
                row.copy_from_slice(as_reals_mut(&mut local));
            })?;
            Ok(result)
        })
    }

    /// `Im Σ_r (Θ_r G Θ_r†)_mm` as `[k, frequency, m]` for each spin block; `rows(block, k)` gives the `Θ_r`, of `n` rows.
    pub fn imaginary_diagonals(
        &self,
        n: usize,
        mu: f64,
        comm: &Communicator,
        rows: impl Fn(usize, usize) -> Vec<Mat> + Sync,
    ) -> Result<Vec<Array3<f64>>> {
        let mut blocks = 0..;
        self.for_each_block(|resolvent| {
            let block = blocks.next().unwrap_or_default();
            let n_k = resolvent.bands.n_k();
            let mut result = Array3::zeros((n_k, self.n_frequencies, n));
            self.for_each_point(
                resolvent,
                result.as_slice_mut().expect("row-major"),
                0..n_k,
                mu,
                comm,
                |k, green, row| {
                    let rows = rows(block, k);
                    let width = green.dim().1;
                    let weights = Mat::from_shape_fn((width * width, n), |(e, m)| {
                        rows.iter().map(|x| x[(m, e / width)] * x[(m, e % width)].conj()).sum()
                    });
                    let diagonals =
                        green.to_shape((self.n_frequencies, width * width)).expect("as many elements").dot(&weights);
                    for (slot, x) in row.iter_mut().zip(&diagonals) {
                        *slot = x.im;
                    }
                },
            )?;
            Ok(result)
        })
    }

    /// Calls `fill(k, G, row)` with `G` as `[frequency, band, band]` and that k-point's row of `table`.
    fn for_each_point(
        &self,
        resolvent: &Resolvent,
        table: &mut [f64],
        points: Range<usize>,
        mu: f64,
        comm: &Communicator,
        fill: impl Fn(usize, ArrayView3<c64>, &mut [f64]) + Sync,
    ) -> Result<()> {
        let bands = resolvent.bands;
        let length = table.len() / points.len();
        share_rows(table, points, comm, |points, rows| {
            let mut green = MatStack::zeros((self.n_frequencies, bands.width(), bands.width()));
            for (k, row) in points.zip(rows.chunks_mut(length)).filter(|&(k, _)| bands.n_bands(k) > 0) {
                let mut slots = green.as_slice_mut().expect("row-major").chunks_mut(bands.width().pow(2));
                resolvent.for_each_frequency(k..k + 1, mu, Output::EachMatrix, |_, elements| {
                    for (slot, g) in slots.next().into_iter().flatten().zip(elements) {
                        *slot = g;
                    }
                })?;
                fill(k, green.slice(s![.., ..bands.n_bands(k), ..bands.n_bands(k)]), row);
            }
            Ok(())
        })
    }

    fn for_each_block<T: Clone>(&self, work: impl FnMut(&Resolvent) -> Result<T>) -> Result<Vec<T>> {
        let mut results: Vec<T> = self.resolvents.iter().map(work).collect::<Result<_>>()?;
        if results.len() < self.n_blocks {
            results.push(results[0].clone());
        }
        Ok(results)
    }
}

/// Fills `table`, which has a row of zeros for each of `points`, on all ranks and threads.
fn share_rows(
    table: &mut [f64],
    points: Range<usize>,
    comm: &Communicator,
    fill: impl Fn(Range<usize>, &mut [f64]) -> Result<()> + Sync,
) -> Result<()> {
    let row = table.len() / points.len();
    let own = comm.share(points.len());
    let tasks = table[own.start * row..own.end * row].par_chunks_mut(POINTS_PER_TASK * row).enumerate();
    tasks.try_for_each(|(task, rows)| {
        let first = points.start + own.start + task * POINTS_PER_TASK;
        fill(first..first + rows.len() / row, rows)
    })?;
    comm.sum(table)
}
