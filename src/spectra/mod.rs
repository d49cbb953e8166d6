//! Spectral functions on real frequencies. `ω = 0` is the Fermi level. See `docs/theory/spectra.md`.

mod analysis;
mod channels;
mod double_counting;
mod levels;
mod path;
mod plane;
mod tetrahedron;

use std::f64::consts::PI;
use std::ops::Range;

use ndarray::{Array2, Array4, s};

pub use analysis::{Analysis, Densities, atomic_levels};
pub use channels::{Channels, Projected, add_charge_below, by_class, orthonormality_defect};
pub use double_counting::DoubleCounting;
pub use levels::BroadenedDos;
pub use path::{KPath, PathAxis, PathNode};
pub use plane::KPlane;
pub use tetrahedron::tetrahedron_dos;

use crate::error::{Context, Result};
use crate::gf::{RealAxisBlocks, ShellBlocks, map_blocks};
use crate::lattice::{KPoints, Propagator, Shells};
use crate::numeric::{Mat, MatStack, c64, max_by_value};
use crate::parallel::Communicator;

const AT_A_POLE: &str = "set broadening above 0, for instance to the spacing of the frequencies";

/// An imaginary part below this share of the window is rounding.
const ROUNDING: f64 = 1e-10;

/// The index of the first frequency that is nearest to the Fermi level.
pub fn nearest_to_fermi_level(omega: &[f64]) -> usize {
    let (index, _) = max_by_value(omega.iter().map(|omega| -omega.abs()));
    index
}

/// Whether nothing gives the levels a width, so that the spectra are 0 between their poles.
pub fn has_no_width(sigma: &RealAxisBlocks, broadening: f64) -> bool {
    let window = (sigma.omega[sigma.omega.len() - 1] - sigma.omega[0]).abs();
    broadening == 0.0 && sigma.blocks.iter().flatten().all(|x| x.im.abs() <= ROUNDING * window)
}

/// `G(k, z) = [z + μ − H(k) − Σ_c P_c† (Σ(ω) + V − D) P_c]⁻¹` at `z = ω + iδ`, on any k-points.
pub struct Spectrum<'a> {
    shells: &'a Shells,
    z: Vec<c64>,
    self_energy: ShellBlocks<MatStack>,
    mu: f64,
}

/// Each integrates to the number of its orbitals; there is no factor for spin or for equivalent shells.
pub struct DensityOfStates {
    /// `Σ_k w_k A(k, ω)` as `[spin block, ω]`.
    pub total: Array2<f64>,
    /// `−Im G_aa(ω)/π` of the local Green's function, as `[a, ω]`.
    pub partial: ShellBlocks<Array2<f64>>,
}

impl DensityOfStates {
    /// `∫ dω` of the total of one spin `block` over the frequencies `omega`, by the trapezoid rule.
    pub fn weight(&self, block: usize, omega: &[f64]) -> f64 {
        let total = self.total.row(block);
        (1..omega.len()).map(|i| (omega[i] - omega[i - 1]) * (total[i] + total[i - 1]) / 2.0).sum()
    }

    /// The standard deviation over `samples`; `None` for fewer than two.
    pub fn spread(samples: &[DensityOfStates]) -> Option<Self> {
        let deviation = |all: Vec<ndarray::ArrayView2<f64>>| {
            ndarray::stack(ndarray::Axis(0), &all).expect("equal shapes").std_axis(ndarray::Axis(0), 1.0)
        };
        Some(DensityOfStates {
            partial: map_blocks(&samples.get(1)?.partial, |shell, block, _| {
                deviation(samples.iter().map(|dos| dos.partial[shell][block].view()).collect())
            }),
            total: deviation(samples.iter().map(|dos| dos.total.view()).collect()),
        })
    }
}

/// `A(k, ω) = −Im Tr G(k, ω + iδ)/π` over all bands.
pub struct SpectralFunction<'a> {
    propagator: Propagator<'a>,
    mu: f64,
}

impl<'a> Spectrum<'a> {
    /// `shift` is the static `V − D` that acts besides `sigma`, and `broadening` is δ.
    pub fn new(shells: &'a Shells, sigma: &RealAxisBlocks, shift: &ShellBlocks<Mat>, mu: f64, broadening: f64) -> Self {
        let self_energy = map_blocks(shift, |shell, block, x| &sigma.blocks[shell * shift[shell].len() + block] + x);
        Spectrum { shells, z: sigma.omega.iter().map(|&omega| c64::new(omega, broadening)).collect(), self_energy, mu }
    }

    /// The sum over `points`, with their weights.
    pub fn density_of_states(&self, points: &KPoints, comm: &Communicator) -> Result<DensityOfStates> {
        let sums = self.spectral_function(points).propagator.local(self.mu, comm).help(AT_A_POLE)?;
        let total =
            Array2::from_shape_fn((sums.traces.len(), self.z.len()), |(block, i)| -sums.traces[block][i].im / PI);
        let diagonal = |g: &MatStack| Array2::from_shape_fn((g.dim().1, self.z.len()), |(a, i)| -g[(i, a, a)].im / PI);
        Ok(DensityOfStates { total, partial: map_blocks(&sums.green, |_, _, green| diagonal(green)) })
    }

    pub fn spectral_function<'b>(&'b self, points: &'b KPoints) -> SpectralFunction<'b> {
        SpectralFunction { propagator: Propagator::new(points, self.shells, &self.z, &self.self_energy), mu: self.mu }
    }
}

impl SpectralFunction<'_> {
    /// `[k, ω]` for each spin block, on some of the k-points, so that a large mesh can be taken in parts.
    pub fn on(&self, points: Range<usize>, comm: &Communicator) -> Result<Vec<Array2<f64>>> {
        let traces = self.propagator.imaginary_traces(points, self.mu, comm).help(AT_A_POLE)?;
        Ok(traces.into_iter().map(|trace| trace / -PI).collect())
    }

    /// `−Im G_aa/π` as `[k, ω]`, for each spin block and each orbital `a` of all correlated shells in their local frames.
    pub fn by_orbital(&self, points: Range<usize>, comm: &Communicator) -> Result<Vec<Vec<Array2<f64>>>> {
        let diagonal =
            |g: &Array4<c64>| (0..g.dim().2).map(|a| g.slice(s![.., .., a, a]).mapv(|x| -x.im / PI)).collect();
        Ok(self.propagator.projected(points, self.mu, comm).help(AT_A_POLE)?.iter().map(diagonal).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lattice::{Grid, hypercubic_hoppings};

    /// The chain has `G(z) = 1/√(z² − 4t²)`.
    #[test]
    fn the_chain_has_its_closed_form() {
        let points = KPoints::uniform([hypercubic_hoppings(1, 0.5, 0.0, 1).on_grid(Grid([400, 1, 1]))], &Mat::eye(1));
        let (shells, omega) = (Shells::unrotated(&[0], &[1]), vec![-1.3, 0.1, 0.6]);
        let blocks = vec![MatStack::from_elem((3, 1, 1), c64::new(0.2, -0.03))];
        let sigma = RealAxisBlocks { omega: omega.clone(), blocks };
        let spectrum = Spectrum::new(&shells, &sigma, &vec![vec![Mat::eye(1) * 0.1]], 0.4, 0.05);
        let dos = spectrum.density_of_states(&points, &Communicator::solo()).unwrap();
        let at_gamma = spectrum.spectral_function(&points).on(0..1, &Communicator::solo()).unwrap();
        for (i, omega) in omega.into_iter().enumerate() {
            let z = c64::new(omega + 0.1, 0.08);
            let exact = -((z - 1.0).sqrt() * (z + 1.0).sqrt()).inv().im / PI;
            assert!((dos.total[(0, i)] - exact).abs() < 1e-12 && (dos.partial[0][0][(0, i)] - exact).abs() < 1e-12);
            assert!((at_gamma[0][(0, i)] + (z - 1.0).inv().im / PI).abs() < 1e-12);
        }
    }
}
