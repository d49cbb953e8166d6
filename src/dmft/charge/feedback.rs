//! What correlations change in the occupation of the Kohn-Sham bands, and in the energy.

use ndarray::Array2;

use super::Energy;
use crate::dmft::observables::{Energies, charge};
use crate::dmft::{Loop, Observables};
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
    /// By how much the total is too high, since a solver does not conserve the charge.
    pub energy_defect: f64,
    /// The Hartree energy that Monte Carlo noise may give a change of the density; 0 for other solvers.
    pub noise: f64,
}

impl Feedback {
    /// For the Σ with which `dmft` has ended, at the μ that gives the `bands` their electrons:
    ///
    /// `N_mn(k) = ½ Σ_spin T Σ_iω G_mn(k, iω) e^(iω0⁺) = ⟨c†_n c_m⟩`, and `ΔN_mn(k) = N_mn(k) − δ_mn f_n(k)`.
    ///
    /// `E_band = (2/N) Σ_k Σ_n ε_n(k) ΔN_nn(k) + ⟨V⟩` is the loop's `E_kin`, less the band energy of DFT.
    /// `points` are all those of the mesh, and `last` is the last iteration.
    pub fn new(
        (model, points): (&Model, &KPoints),
        bands: &KohnShamBands,
        dmft: &Loop,
        last: &Observables,
        comm: &Communicator,
    ) -> Result<Self> {
        let classes = || model.lattice.shells.correlated.iter().map(|shell| shell.class);
        let state = dmft.state();
        let green = state.lattice_green(model, Summation::AllFrequencies, comm)?;
        let local = green.at_filling(state.mu, FILLING_PRECISION, comm)?;

        // Those are `⟨c†_m c_n⟩`.
        let of_spins = green.momentum_distribution(points, local.mu, comm)?;
        let mut delta_n = transpose_each(&(&of_spins[0] + &of_spins[1])) / 2.0;
        for ((k, n), f) in bands.occupations.indexed_iter() {
            delta_n[(k, n, n)] -= f;
        }

        let Energies { kinetic, interaction, double_counting } = dmft.energies(&local, &last.diagnostics, None);
        let mut energy = Energy {
            dft: 0.0,
            band: kinetic.value - bands.energy(),
            interaction: interaction.value,
            double_counting: double_counting.value,
            error: 0.0,
        };

        // `E_int` is that of the impurity's charge, and `E_dc` that of the lattice's. Where they differ, `E_total` is off
        // by `D δn`. Under Monte Carlo δn is noise, which the large `D` of a d shell would make the largest of all, so `E_int`
        // is carried to the lattice's charge.
        let mut energy_defect = 0.0;
        let mut error_of_interaction = 0.0;
        for class in classes() {
            let blocks = &state.double_counting[class];
            let d = charge(blocks) / (blocks.len() * blocks[0].nrows()) as f64;
            let d_delta_n = d * (last.impurity_charges[class] - charge(&local.density[class]));
            if let Some(statistics) = &last.diagnostics[class].statistics {
                energy.interaction -= d_delta_n;
                error_of_interaction += statistics.error_of_interaction_less(d);
            } else {
                energy_defect += d_delta_n;
            }
        }
        energy.error = kinetic.error.hypot(error_of_interaction);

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
            energy_defect,
            noise: BARE_COULOMB * classes().map(variance_of_occupations).sum::<f64>(),
        })
    }
}
