//! The bubbles of the correlated orbitals; see `docs/theory/bubble.md`.
//!
//! `X0(q; ν) = −(1/N) Σ_k G_ab(k + q, iν + iΩ) G_dc(k, iν)`, and `χ0(q, iΩ) = (1/β) Σ_ν X0(q; ν)`.

use rayon::prelude::*;
use rustfft::FftDirection;

use super::bubble::{BubbleTile, PairProducts};
use super::by_spins::BySpins;
use super::frequency_sum::{FrequencyPair, frequency_pairs};
use super::green::{FREQUENCIES_PER_PASS, MeshGreen};
use super::shells::orbital_pairs;
use crate::error::Result;
use crate::gf::TimeIntegral;
use crate::lattice::BlochStates;
use crate::numeric::MatStack;
use crate::numeric::fft::transform_grid;
use crate::numeric::linalg::as_reals_mut;
use crate::parallel::Communicator;

/// The fewest cells that are worth handing to a thread.
const CELLS_PER_TASK: usize = 64;

/// `χ0(q, iΩ_m)` on the mesh, for one `m` at a time.
pub enum MeshBubbles<'a> {
    /// From the levels of a free lattice, by the quadrature in imaginary time.
    OfLevels(PairProducts),
    /// From `G(k, iν)`, by the quadrature in frequency.
    OfGreen(&'a MeshGreen<'a>),
}

impl<'a> MeshBubbles<'a> {
    /// For each `m` below `n_bosonic`.
    pub fn new(green: &'a MeshGreen<'a>, n_bosonic: usize, comm: &Communicator) -> Result<Self> {
        let Some(states) = &green.states else { return Ok(MeshBubbles::OfGreen(green)) };
        let spin_pairs: Vec<[&BlochStates; 2]> =
            states.iter().flat_map(|first| states.iter().map(move |second| [first, second])).collect();
        let pairs = orbital_pairs(&green.model.lattice);
        let indices: Vec<i64> = (0..n_bosonic as i64).collect();
        PairProducts::new(&pairs, green.grid, &spin_pairs, green.mesh.beta, TimeIntegral::Exact, &indices, comm)
            .map(MeshBubbles::OfLevels)
    }

    /// The first `count` in turn. What they are made from is freed before the last is handed out.
    pub fn into_each(self, count: usize, comm: &Communicator) -> impl Iterator<Item = Result<BySpins>> {
        let mut source = Some(self);
        (0..count).filter_map(move |m| {
            let bubbles = source.take()?;
            let chi0 = bubbles.at(m, comm);
            source = (m + 1 < count).then_some(bubbles);
            Some(chi0)
        })
    }

    /// The ranks share the terms of a frequency sum.
    pub fn at(&self, m: usize, comm: &Communicator) -> Result<BySpins> {
        match self {
            MeshBubbles::OfLevels(products) => {
                Ok(BySpins(products.blocks(&BubbleTile { frequencies: m..m + 1, points: 0..products.grid.len() })))
            }
            MeshBubbles::OfGreen(green) => {
                let terms = frequency_pairs(green.mesh, m, green.highest_energy());
                let mut chi0 = green.convolution(&terms[comm.share(terms.len())])?;
                for block in &mut chi0.0 {
                    comm.sum(as_reals_mut(block))?;
                }
                Ok(chi0)
            }
        }
    }
}

impl MeshGreen<'_> {
    /// `X0(q; ν_n)` at `Ω_m`.
    pub fn resolved_bubble(&self, m: usize, n: i64) -> Result<BySpins> {
        let shifted = self.mesh.omega((n + m as i64) as f64);
        self.convolution(&[FrequencyPair { weight: 1.0, shifted, nu: self.mesh.omega(n as f64) }])
    }

    /// `Σ weight · X0(q; ν)` over `terms`, as the transform of `−G_ab(R, iν + iΩ) G_dc(−R, iν)`.
    fn convolution(&self, terms: &[FrequencyPair]) -> Result<BySpins> {
        let pairs = orbital_pairs(&self.model.lattice);
        let n: usize = self.model.lattice.shells.dims().iter().sum();
        let offsets: Vec<_> =
            pairs.iter().flat_map(|(a, c)| pairs.iter().map(move |(b, d)| (a * n + b, d * n + c))).collect();
        let n_k = self.grid.len();
        let n_spins = self.n_spins();
        let transform = |x: &mut MatStack, direction: FftDirection| {
            transform_grid(x.as_slice_mut().expect("row-major"), self.grid.0, direction)
        };

        let mut sums = vec![MatStack::zeros((n_k, pairs.len(), pairs.len())); n_spins * n_spins];
        for terms in terms.chunks(FREQUENCIES_PER_PASS) {
            let mut green = self.green(&terms.iter().flat_map(|term| [term.shifted, term.nu]).collect::<Vec<_>>())?;
            // The first factor of each term goes to R, and the second to −R.
            for factors in green.chunks_mut(2) {
                for (spins, direction) in factors.iter_mut().zip([FftDirection::Inverse, FftDirection::Forward]) {
                    for x in spins {
                        transform(x, direction);
                    }
                }
            }
            for (spin_pair, sum) in sums.iter_mut().enumerate() {
                let cells = sum.as_slice_mut().expect("row-major").par_chunks_mut(offsets.len());
                cells.enumerate().with_min_len(CELLS_PER_TASK).for_each(|(r, sum)| {
                    for (term, factors) in terms.iter().zip(green.chunks(2)) {
                        let [forward, backward] = [&factors[0][spin_pair / n_spins], &factors[1][spin_pair % n_spins]]
                            .map(|x| &x.as_slice().expect("row-major")[r * n * n..]);
                        // The transform of each factor lacks its 1/N.
                        let weight = -term.weight / (n_k as f64).powi(2);
                        for (sum, &(ab, dc)) in sum.iter_mut().zip(&offsets) {
                            *sum += forward[ab] * backward[dc] * weight;
                        }
                    }
                });
            }
        }
        for sum in &mut sums {
            transform(sum, FftDirection::Forward);
        }
        Ok(BySpins(sums))
    }
}
