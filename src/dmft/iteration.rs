//! The start of the loop, and one iteration.

use ndarray::{Array2, Axis};

use super::impurity::{Response, Surroundings};
use super::{DoubleCounting, Generator, Impurity, Model, Observables, State};
use crate::error::{Context, Result, fault};
use crate::gf::{MatsubaraGf, MatsubaraMesh, ShellBlocks, map_blocks};
use crate::lattice::{LocalGreen, Medium, Summation};
use crate::numeric::linalg::{as_reals_mut, distance_from_identity, trace, transpose};
use crate::numeric::mixing::mix_linearly;
use crate::numeric::{Mat, MatStack};
use crate::parallel::Team;

/// The estimated error of a density above which the user is told.
const TOLERATED_DENSITY_ERROR: f64 = 1e-6;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum ChemicalPotential {
    Fixed,
    /// Sought in each iteration.
    Adjusted,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum SpinAverage {
    Off,
    /// Removes the moment along z, and with spin-orbit coupling that along y.
    UpAndDown,
    AllAxes,
}

pub struct Settings {
    pub mesh: MatsubaraMesh,
    pub chemical_potential: ChemicalPotential,
    /// How close a search for μ must bring the number of electrons.
    pub precision: f64,
    pub summation: Summation,
    pub double_counting: Option<DoubleCounting>,
    /// The weight of the new self-energy.
    pub mixing: f64,
    pub spin_average: SpinAverage,
    /// For each shell and spin block, in the order in which they are applied.
    pub generators: ShellBlocks<Vec<Generator>>,
}

pub enum InitialSelfEnergy {
    /// The double counting alone. The first iteration then does not mix.
    Unspecified,
    /// Added to the double counting.
    Static(ShellBlocks<Mat>),
    Dynamic(ShellBlocks<MatsubaraGf>),
}

pub struct Loop<'a> {
    pub(super) model: &'a Model,
    pub(super) settings: Settings,
    pub(super) impurities: Vec<Impurity>,
    pub(super) state: State,
    mixes_next: bool,
    warned: bool,
}

/// The lattice as the impurities see it.
pub(super) struct LatticeSum {
    pub local: LocalGreen,
    levels: ShellBlocks<Mat>,
}

impl LatticeSum {
    pub fn surroundings<'a>(&'a self, model: &'a Model, state: &'a State, shell: usize) -> Surroundings<'a> {
        Surroundings {
            green: &self.local.green[shell],
            density: &self.local.density[shell],
            self_energy: &state.self_energy[shell],
            double_counting: &state.double_counting[shell],
            levels: &self.levels[shell],
            interaction: &model.interactions[shell],
        }
    }
}

impl<'a> Loop<'a> {
    /// Goes on from the state of an earlier run.
    pub fn resume(model: &'a Model, settings: Settings, impurities: Vec<Impurity>, state: State) -> Self {
        Loop { model, settings, impurities, state, mixes_next: true, warned: false }
    }

    /// Starts at `mu`. The double counting is that of the free lattice at its own chemical potential.
    pub fn start(
        model: &'a Model,
        settings: Settings,
        impurities: Vec<Impurity>,
        mu: f64,
        initial: InitialSelfEnergy,
        team: &Team,
    ) -> Result<Self> {
        let constant =
            |blocks: &ShellBlocks<Mat>| map_blocks(blocks, |_, _, x| MatsubaraGf::constant(settings.mesh, x));
        let mut double_counting = map_blocks(&model.potential, |_, _, v| Mat::zeros(v.raw_dim()));
        let mut double_counting_energy = vec![0.0; model.interactions.len()];
        if let Some(term) = &settings.double_counting {
            let free = Medium::new(&model.lattice, constant(&model.potential), settings.summation);
            for (shell, density) in free.at_filling(mu, settings.precision, team)?.density.iter().enumerate() {
                (double_counting[shell], double_counting_energy[shell]) =
                    term.evaluate(shell, &model.interactions[shell], model.lattice.spin, density);
            }
        }
        let mixes_next = !matches!(initial, InitialSelfEnergy::Unspecified);
        let self_energy = match initial {
            InitialSelfEnergy::Unspecified => constant(&double_counting),
            InitialSelfEnergy::Static(added) => {
                constant(&map_blocks(&added, |shell, block, x| x + &double_counting[shell][block]))
            }
            InitialSelfEnergy::Dynamic(self_energy) => self_energy,
        };
        let state = State { mu, self_energy, double_counting, double_counting_energy };
        Ok(Loop { mixes_next, ..Self::resume(model, settings, impurities, state) })
    }

    pub fn state(&self) -> &State {
        &self.state
    }

    pub(super) fn sum_lattice(&mut self, chemical_potential: ChemicalPotential, team: &Team) -> Result<LatticeSum> {
        let model = self.model;
        let medium = Medium::new(&model.lattice, self.state.embedded(model), self.settings.summation);
        self.warn_about(&medium);
        let local = match chemical_potential {
            ChemicalPotential::Fixed => medium.at_chemical_potential(self.state.mu, team)?,
            ChemicalPotential::Adjusted => medium.at_filling(self.state.mu, self.settings.precision, team)?,
        };
        let shift = self.state.static_shift(model);
        let levels = map_blocks(&medium.levels(local.mu)?, |shell, block, h| h + &shift[shell][block]);
        Ok(LatticeSum { local, levels })
    }

    pub fn iterate(&mut self, team: &Team) -> Result<Observables> {
        let (model, lattice) = (self.model, self.sum_lattice(self.settings.chemical_potential, team)?);
        self.state.mu = lattice.local.mu;
        let mut self_energy_errors = Vec::new();

        let charge = |blocks: &Vec<Mat>| blocks.iter().map(|rho| trace(rho).re).sum::<f64>();
        let (mut impurity_charges, mut density_correlations, mut diagnostics) = (Vec::new(), Vec::new(), Vec::new());
        for (shell, interaction) in model.interactions.iter().enumerate() {
            let surroundings = lattice.surroundings(model, &self.state, shell);
            let response = self.impurities[shell].respond(&surroundings, self.settings.summation, team);
            let Response {
                self_energy, occupation, density_correlations: measured, diagnostics: of_solve, errors, ..
            } = response.at(format_args!("shell {shell}"))?;
            if self_energy.iter().flatten().any(|x| !x.is_finite()) {
                return Err(
                    fault!("the self-energy of shell {shell} is not finite").help("check the size of U and of beta")
                );
            }
            self.mix(shell, self.spin_averaged(self_energy));
            let density = self.spin_averaged(occupation).iter().map(|x| transpose(&x.index_axis(Axis(0), 0))).collect();
            impurity_charges.push(charge(&density));
            diagnostics.push(of_solve);
            self_energy_errors.push(errors);
            density_correlations
                .push(measured.unwrap_or_else(|| Array2::zeros((interaction.size(), interaction.size()))));
            if let Some(term) = self.settings.double_counting.as_ref().filter(|term| term.follows_impurity) {
                (self.state.double_counting[shell], self.state.double_counting_energy[shell]) =
                    term.evaluate(shell, interaction, model.lattice.spin, &density);
            }
        }
        self.mixes_next = true;
        let local = lattice.local;
        Ok(Observables {
            self_energy_errors: self_energy_errors.into_iter().collect(),
            electrons: local.electrons,
            spin_moments: local.density.iter().map(|density| model.lattice.spin.moment(density)).collect(),
            local_charges: local.density.iter().map(charge).collect(),
            density: local.density,
            impurity_charges,
            density_correlations,
            diagnostics,
        })
    }

    pub(super) fn spin_averaged(&self, blocks: Vec<MatStack>) -> Vec<MatStack> {
        match self.settings.spin_average {
            SpinAverage::Off => blocks,
            average => self.model.lattice.spin.average_spins(&blocks, average == SpinAverage::AllAxes),
        }
    }

    fn mix(&mut self, shell: usize, new: Vec<MatStack>) {
        let weight = if self.mixes_next { self.settings.mixing } else { 1.0 };
        for ((sigma, mut new), generators) in
            self.state.self_energy[shell].iter_mut().zip(new).zip(&self.settings.generators[shell])
        {
            mix_linearly(as_reals_mut(&mut sigma.data), as_reals_mut(&mut new), weight);
            generators.iter().for_each(|generator| sigma.data = generator.symmetrise(&sigma.data));
        }
    }

    fn warn_about(&mut self, medium: &Medium) {
        if self.warned {
            return;
        }
        let defect =
            medium.overlaps().iter().flatten().map(|overlap| distance_from_identity(overlap)).fold(0.0, f64::max);
        if defect > 1e-3 {
            log::warn!(
                "the projectors are not orthonormal: Σ_k w_k P P† is {defect:.1e} from 1, so the Weiss field has a wrong tail"
            );
            self.warned = true;
        }
        let error = medium.density_uncertainty();
        if error > TOLERATED_DENSITY_ERROR {
            log::warn!(
                "the mesh ends before the self-energy has settled, so densities may be off by {error:.0e}; raise [system] n_iw"
            );
            self.warned = true;
        }
    }
}
