//! What correlations change in the occupation of the Kohn-Sham bands, and in the energy.

use ndarray::Array2;

use super::Energy;
use crate::dmft::observables::charge;
use crate::dmft::{Convergence, Loop, Observables};
use crate::error::Result;
use crate::lattice::{KPoints, Summation};
use crate::model::Model;
use crate::numeric::MatStack;
use crate::numeric::linalg::transpose_each;
use crate::parallel::Communicator;

/// The error of the count of electrons. Times μ it is an error of the energy, and the DFT program insists on its charge.
const FILLING_PRECISION: f64 = 1e-10;
/// In eV: the bare Coulomb integral of a 3d or 4f orbital. It bounds the Hartree energy of a change of its occupation.
const BARE_COULOMB: f64 = 25.0;

/// The bands that Wannier90 got, on a mesh of `N` points.
pub struct KohnShamBands {
    /// `ε_n(k)` as `[k, n]`.
    pub levels: Array2<f64>,
    /// `f_n(k)`, from 0 to 1.
    pub occupations: Array2<f64>,
}

impl KohnShamBands {
    /// `(2/N) Σ_k Σ_n f_n(k)`.
    pub fn electrons(occupations: &Array2<f64>) -> f64 {
        2.0 * occupations.sum() / occupations.nrows() as f64
    }

    /// `(2/N) Σ_k Σ_n ε_n(k) f_n(k)`.
    fn energy(&self) -> f64 {
        2.0 * (&self.levels * &self.occupations).sum() / self.levels.nrows() as f64
    }
}

/// The answer of DMFT to one set of bands.
pub struct Feedback {
    /// `ΔN_mn(k)` as `[k, m, n]`.
    pub delta_n: MatStack,
    pub mu: f64,
    pub electrons: f64,
    /// Of each correlated shell.
    pub charges: Vec<f64>,
    /// With `E_DFT = 0`.
    pub energy: Energy,
    /// The Hartree energy that Monte Carlo noise may give a change of the density; 0 for other solvers.
    pub noise: f64,
}

impl Feedback {
    /// For the Σ with which `dmft` has ended, at the μ that gives the `bands` their electrons:
    ///
    /// `N_mn(k) = ½ Σ_spin T Σ_iω G_mn(k, iω) e^(iω0⁺) = ⟨c†_n c_m⟩`, and `ΔN_mn(k) = N_mn(k) − δ_mn f_n(k)`.
    ///
    /// `E_band = (2/N) Σ_k Σ_n ε_n(k) ΔN_nn(k) + ⟨V⟩` is the loop's `E_kin`, less the band energy of DFT.
    /// `points` are all those of the mesh, and `last` and `convergence` describe the iterations on these bands.
    pub fn new(
        (model, points): (&Model, &KPoints),
        bands: &KohnShamBands,
        dmft: &Loop,
        last: &Observables,
        convergence: &Convergence,
        comm: &Communicator,
    ) -> Result<Self> {
        let state = dmft.state();
        let green = state.lattice_green(model, Summation::AllFrequencies, comm)?;
        let local = green.at_filling(state.mu, FILLING_PRECISION, comm)?;

        // Those are `⟨c†_m c_n⟩`.
        let of_spins = green.momentum_distribution(points, local.mu, comm)?;
        let mut delta_n = transpose_each(&(&of_spins[0] + &of_spins[1])) / 2.0;
        for ((k, n), f) in bands.occupations.indexed_iter() {
            delta_n[(k, n, n)] -= f;
        }

        let final_energies = dmft.energies(&local, &last.diagnostics, None);
        let averaged = |name: &str| convergence.average().and(convergence.result(name));
        let energy = Energy {
            dft: 0.0,
            band: averaged("E_kin").unwrap_or(final_energies.kinetic).value - bands.energy(),
            interaction: averaged("E_int").unwrap_or(final_energies.interaction).value,
            double_counting: averaged("E_dc").unwrap_or(final_energies.double_counting).value,
            error: convergence.result("E_total").map_or(0.0, |total| total.error),
        };

        let classes = || model.lattice.shells.correlated.iter().map(|shell| shell.class);
        let variance_of_occupations = |class: usize| {
            let errors = last.record.all(&format!("n_{class}")).map(|n| n.error);
            errors.map(|error| error * error).sum::<f64>()
        };
        Ok(Feedback {
            delta_n,
            mu: local.mu,
            electrons: local.electrons,
            charges: classes().map(|class| charge(&local.density[class])).collect(),
            energy,
            noise: BARE_COULOMB * classes().map(variance_of_occupations).sum::<f64>(),
        })
    }
}
