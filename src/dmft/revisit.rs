//! One more solve in a finished state, for what the loop itself does not keep.

use super::{ChemicalPotential, Loop};
use crate::error::{Context, Result};
use crate::gf::ShellBlocks;
use crate::numeric::MatStack;
use crate::parallel::Team;

impl Loop<'_> {
    /// Σ at the points that the solvers were built for, symmetrised as in the loop.
    pub fn self_energy_off_the_mesh(&mut self, team: &Team) -> Result<ShellBlocks<MatStack>> {
        let lattice = self.sum_lattice(ChemicalPotential::Fixed, team)?;
        let shells = 0..self.model.interactions.len();
        let of_shell = |shell: usize| {
            let surroundings = lattice.surroundings(self.model, &self.state, shell);
            let response = self.impurities[shell].respond(&surroundings, self.settings.summation, team);
            let blocks = self.spin_averaged(response.at(format_args!("shell {shell}"))?.off_the_mesh);
            let symmetrised = blocks.into_iter().zip(&self.settings.generators[shell]);
            Ok(symmetrised.map(|(x, all)| all.iter().fold(x, |x, generator| generator.symmetrise(&x))).collect())
        };
        shells.map(of_shell).collect()
    }
}
