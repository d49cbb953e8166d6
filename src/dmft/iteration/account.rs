//! The record of a finished iteration: its energies, its noise, and what the verdict on the run needs.

use super::Loop;
use crate::dmft::convergence::{Stages, change_between, root_mean_square};
use crate::dmft::noise::LatticeNoise;
use crate::dmft::observables::Energies;
use crate::dmft::{ChemicalPotential, Diagnostics, Observables, Probe, Record, Unmixed};
use crate::error::Result;
use crate::lattice::LocalGreen;
use crate::model::State;
use crate::parallel::Communicator;
use crate::solver::{Effort, Measured};

/// The stations of one iteration.
pub(super) struct Pass<'a> {
    /// As the last iteration left it.
    pub previous: &'a State,
    /// The same with the μ of this one.
    pub input: &'a State,
    /// The lattice sum of `input`.
    pub local: &'a LocalGreen,
    /// With `F(Σ)`.
    pub solved: State,
    pub mode: ChemicalPotential,
    pub effort: Effort,
}

impl Loop<'_> {
    /// Completes the `observables` of the `pass` that led to the present state.
    pub(super) fn account_for(&self, pass: Pass, observables: &mut Observables, comm: &Communicator) -> Result<()> {
        let Pass { previous, input, local, solved, mode, effort } = pass;
        let errors = observables.self_energy_errors.as_ref();
        let noise = errors.map(|errors| LatticeNoise::new(&local.green, errors, &self.model.lattice.shells, mode));
        // A search for μ undoes most of the noise of the charges.
        let noise_of_charges = if mode == ChemicalPotential::Fixed { noise.as_ref() } else { None };
        let energies = self.energies(local, &observables.diagnostics, noise_of_charges);
        let mut record = Record::of_iteration(&self.state, observables, energies, noise.as_ref());

        let stages =
            Stages { input, output: &solved.self_energy, green: &local.green, density: &local.density, errors };
        let mut probe = Probe::new(&stages, self.settings.mixing, change_between(previous, &self.state));
        probe.moves_mu = solved.mu != input.mu;

        if let (Some(noise), Some(errors)) = (noise, errors) {
            let residuals = noise.residuals(input, &solved, errors);
            observables.signal = Some(root_mean_square(&residuals));
            if effort.share == 1.0 {
                record.residuals = residuals;
            }
            let (unmixed, unmixed_record) = self.unmixed(solved, &observables.diagnostics, mode, comm)?;
            observables.unmixed = Some(unmixed);
            probe.unmixed = unmixed_record.values.iter().map(|x| x.value).collect();
        }
        record.probe = Some(probe);
        observables.record = record;
        Ok(())
    }

    /// The lattice with the Σ of `solved`, and the record that the iteration would have with it.
    fn unmixed(
        &self,
        mut solved: State,
        diagnostics: &[Diagnostics],
        mode: ChemicalPotential,
        comm: &Communicator,
    ) -> Result<(Unmixed, Record)> {
        let lattice_green = solved.lattice_green(self.model, self.settings.summation, comm)?;
        let local = self.settings.sum(&lattice_green, mode, solved.mu, comm)?;
        solved.mu = local.mu;
        let observables =
            Observables { diagnostics: diagnostics.to_vec(), ..Observables::of_lattice(self.model, &local) };
        let record = Record::of_iteration(&solved, &observables, self.energies(&local, diagnostics, None), None);
        Ok((Unmixed { self_energy: solved.self_energy, green: local.green }, record))
    }

    /// `E_kin = ⟨H(k)⟩ + Σ_c Tr[V ρᵀ]`, `E_int = Σ_c ⟨H_int⟩` and `E_dc = Σ_c E_dc[ρ]`, over the shells `c` of a cell and
    /// with the lattice's present ρ. The errors add linearly, since equivalent shells share their noise.
    pub(in crate::dmft) fn energies(
        &self,
        local: &LocalGreen,
        diagnostics: &[Diagnostics],
        noise: Option<&LatticeNoise>,
    ) -> Energies {
        let model = self.model;
        let mut kinetic = Measured::exact(local.band_energy);
        let mut interaction = Measured::exact(0.0);
        let mut double_counting = Measured::exact(0.0);
        for class in model.lattice.shells.correlated.iter().map(|shell| shell.class) {
            let density = &local.density[class];
            let solve = &diagnostics[class];
            kinetic.value += model.potential[class].iter().zip(density).map(|(v, rho)| (v * rho).sum().re).sum::<f64>();
            kinetic.error += solve.kinetic_error;
            interaction.value += solve.interaction_energy.value;
            interaction.error += solve.interaction_energy.error;
            if let Some(term) = &self.settings.double_counting {
                let (d, energy) = term.evaluate(class, &model.interactions[class], model.lattice.spin, density);
                let error_of_charge = match noise {
                    Some(noise) => noise.charge(class),
                    None => solve.statistics.as_ref().map_or(0.0, |statistics| statistics.occupation.error),
                };
                double_counting.value += energy;
                // δE_dc = D δn.
                double_counting.error += error_of_charge * d[0][(0, 0)].norm();
            }
        }
        Energies { kinetic, interaction, double_counting }
    }
}
