//! The start of the loop, and one iteration.

use ndarray::{Array2, Axis};

use super::convergence::root_mean_square;
use super::impurity::{Response, Surroundings};
use super::mixer::{Anderson, Step};
use super::noise::LatticeNoise;
use super::record::Energies;
use super::{Diagnostics, DoubleCounting, Generator, Impurity, Model, Observables, Record, State};
use crate::error::{Context, Result, fault};
use crate::gf::{MatsubaraGf, MatsubaraMesh, ShellBlocks, map_blocks};
use crate::lattice::{LocalGreen, Medium, Summation};
use crate::numeric::linalg::{as_reals_mut, distance_from_identity, trace, transpose};
use crate::numeric::mixing::mix_linearly;
use crate::numeric::{Mat, MatStack};
use crate::parallel::Team;
use crate::solver::{Effort, Measured};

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

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Mixer {
    Linear,
    Anderson,
}

/// What a loop keeps besides its state, as plain numbers. With it, a restart goes on as if there had been no stop.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Memory {
    pub mixer: Vec<f64>,
    /// For each inequivalent shell.
    pub solvers: Vec<Vec<f64>>,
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
    pub mixer: Mixer,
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
    /// The end of another run, on the present mesh. Its μ is the start of the search.
    Earlier(State),
}

pub struct Loop<'a> {
    pub(super) model: &'a Model,
    pub(super) settings: Settings,
    pub(super) impurities: Vec<Impurity>,
    pub(super) state: State,
    anderson: Anderson,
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
            spin: model.lattice.spin,
        }
    }
}

impl<'a> Loop<'a> {
    /// Goes on from the state of an earlier run.
    pub fn resume(model: &'a Model, settings: Settings, impurities: Vec<Impurity>, state: State) -> Self {
        Loop { model, settings, impurities, state, anderson: Anderson::default(), mixes_next: true, warned: false }
    }

    /// Starts at `mu`. The double counting is that of the free lattice at its own chemical potential.
    pub fn start(
        model: &'a Model,
        settings: Settings,
        impurities: Vec<Impurity>,
        mut mu: f64,
        initial: InitialSelfEnergy,
        team: &Team,
    ) -> Result<Self> {
        let constant =
            |blocks: &ShellBlocks<Mat>| map_blocks(blocks, |_, _, x| MatsubaraGf::constant(settings.mesh, x));
        let mut double_counting = map_blocks(&model.potential, |_, _, v| Mat::zeros(v.raw_dim()));
        let mut double_counting_energy = vec![0.0; model.interactions.len()];
        if let Some(term) = &settings.double_counting {
            let free = Medium::new(&model.lattice, constant(&model.potential), settings.summation, team)?;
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
            InitialSelfEnergy::Earlier(earlier) => {
                if settings.double_counting.as_ref().is_some_and(|term| term.follows_impurity) {
                    (double_counting, double_counting_energy) =
                        (earlier.double_counting, earlier.double_counting_energy);
                }
                if settings.chemical_potential == ChemicalPotential::Adjusted {
                    mu = earlier.mu;
                }
                earlier.self_energy
            }
        };
        let state = State { mu, self_energy, double_counting, double_counting_energy };
        Ok(Loop { mixes_next, ..Self::resume(model, settings, impurities, state) })
    }

    pub fn state(&self) -> &State {
        &self.state
    }

    pub fn memory(&self) -> Memory {
        let mixer = if self.settings.mixer == Mixer::Anderson { self.anderson.to_numbers() } else { Vec::new() };
        Memory { mixer, solvers: self.impurities.iter().map(|impurity| impurity.solver.memory()).collect() }
    }

    pub fn recall(&mut self, memory: &Memory) {
        self.anderson = Anderson::from_numbers(&memory.mixer, &self.state).unwrap_or_default();
        self.impurities.iter_mut().zip(&memory.solvers).for_each(|(impurity, numbers)| impurity.solver.recall(numbers));
    }

    pub(super) fn sum_lattice(&mut self, chemical_potential: ChemicalPotential, team: &Team) -> Result<LatticeSum> {
        let model = self.model;
        let medium = Medium::new(&model.lattice, self.state.embedded(model), self.settings.summation, team)?;
        self.warn_about(&medium);
        let local = match chemical_potential {
            ChemicalPotential::Fixed => medium.at_chemical_potential(self.state.mu, team)?,
            ChemicalPotential::Adjusted => medium.at_filling(self.state.mu, self.settings.precision, team)?,
        };
        let shift = self.state.static_shift(model);
        let levels = map_blocks(&medium.levels(local.mu)?, |shell, block, h| h + &shift[shell][block]);
        Ok(LatticeSum { local, levels })
    }

    pub fn iterate(&mut self, effort: Effort, team: &Team) -> Result<Observables> {
        let (model, lattice) = (self.model, self.sum_lattice(self.settings.chemical_potential, team)?);
        self.state.mu = lattice.local.mu;
        let (mut self_energy_errors, mut solved) = (Vec::new(), self.state.clone());

        let charge = |blocks: &Vec<Mat>| blocks.iter().map(|rho| trace(rho).re).sum::<f64>();
        let (mut impurity_charges, mut density_correlations, mut diagnostics) = (Vec::new(), Vec::new(), Vec::new());
        for (shell, interaction) in model.interactions.iter().enumerate() {
            let surroundings = lattice.surroundings(model, &self.state, shell);
            self.impurities[shell].solver.set_effort(effort);
            let response = self.impurities[shell].respond(&surroundings, self.settings.summation, team);
            let Response {
                self_energy, occupation, density_correlations: measured, diagnostics: of_solve, errors, ..
            } = response.at(format_args!("shell {shell}"))?;
            if self_energy.iter().flatten().any(|x| !x.is_finite()) {
                return Err(
                    fault!("the self-energy of shell {shell} is not finite").help("check the size of U and of beta")
                );
            }
            solved.self_energy[shell]
                .iter_mut()
                .zip(self.spin_averaged(self_energy))
                .for_each(|(sigma, new)| sigma.data = new);
            let density = self.spin_averaged(occupation).iter().map(|x| transpose(&x.index_axis(Axis(0), 0))).collect();
            impurity_charges.push(charge(&density));
            diagnostics.push(of_solve);
            self_energy_errors.push(errors);
            density_correlations
                .push(measured.unwrap_or_else(|| Array2::zeros((interaction.size(), interaction.size()))));
            if let Some(term) = self.settings.double_counting.as_ref().filter(|term| term.follows_impurity) {
                (solved.double_counting[shell], solved.double_counting_energy[shell]) =
                    term.evaluate(shell, interaction, model.lattice.spin, &density);
            }
        }
        let (local, errors): (_, Option<ShellBlocks<MatStack>>) =
            (lattice.local, self_energy_errors.into_iter().collect());
        // Generators that do not commute make no projector, so the step starts from the solver's own Σ.
        let linear = self.linear_step(&solved);
        self.symmetrise(&mut solved);
        let noise = errors
            .as_ref()
            .map(|x| LatticeNoise::new(&local.green, x, &model.lattice.shells, self.settings.chemical_potential));
        let residuals = noise.as_ref().zip(errors.as_ref()).map(|(noise, x)| noise.residuals(&self.state, &solved, x));
        self.advance(linear, &solved, &local.green, errors.as_ref(), team)?;
        // A search for μ undoes most of the noise of the charges.
        let free_charges = noise.as_ref().filter(|_| self.settings.chemical_potential == ChemicalPotential::Fixed);
        let energies = self.energies(&local, &diagnostics, free_charges);
        let mut observables = Observables {
            self_energy_errors: errors,
            signal: residuals.as_deref().map(root_mean_square),
            record: Record::default(),
            electrons: local.electrons,
            spin_moments: local.density.iter().map(|density| model.lattice.spin.moment(density)).collect(),
            local_charges: local.density.iter().map(charge).collect(),
            density: local.density,
            impurity_charges,
            density_correlations,
            diagnostics,
        };
        observables.record = Record::of_iteration(&self.state, &observables, energies, noise.as_ref());
        observables.record.residuals = residuals.filter(|_| effort.share == 1.0).unwrap_or_default();
        Ok(observables)
    }

    /// The double counting is evaluated for the lattice's present density.
    fn energies(&self, local: &LocalGreen, diagnostics: &[Diagnostics], noise: Option<&LatticeNoise>) -> Energies {
        let (model, [mut kinetic, mut interaction, mut double_counting]) =
            (self.model, [local.band_energy, 0.0, 0.0].map(Measured::exact));
        let add = |sum: &mut Measured, value: f64, error: f64| {
            (sum.value, sum.error) = (sum.value + value, sum.error + error)
        };
        for class in model.lattice.shells.correlated.iter().map(|shell| shell.class) {
            let (density, own) = (&local.density[class], &diagnostics[class]);
            add(
                &mut kinetic,
                model.potential[class].iter().zip(density).map(|(v, rho)| (v * rho).sum().re).sum(),
                own.kinetic_error,
            );
            add(&mut interaction, own.interaction_energy.value, own.interaction_energy.error);
            if let Some(term) = &self.settings.double_counting {
                let (potential, energy) = term.evaluate(class, &model.interactions[class], model.lattice.spin, density);
                let of_impurity = own.statistics.as_ref().map_or(0.0, |x| x.occupation.error);
                let of_charge = noise.map_or(of_impurity, |noise| noise.charge(class));
                add(&mut double_counting, energy, of_charge * potential[0][(0, 0)].norm());
            }
        }
        Energies { kinetic, interaction, double_counting }
    }

    pub(super) fn spin_averaged(&self, blocks: Vec<MatStack>) -> Vec<MatStack> {
        match self.settings.spin_average {
            SpinAverage::Off => blocks,
            average => self.model.lattice.spin.average_spins(&blocks, average == SpinAverage::AllAxes),
        }
    }

    fn symmetrise(&self, state: &mut State) {
        for (sigma, generators) in state.self_energy.iter_mut().flatten().zip(self.settings.generators.iter().flatten())
        {
            generators.iter().for_each(|generator| sigma.data = generator.symmetrise(&sigma.data));
        }
    }

    /// Mixes, and then applies the generators.
    fn linear_step(&self, solved: &State) -> State {
        let mut mixed = solved.clone();
        if self.mixes_next {
            for (new, old) in mixed.self_energy.iter_mut().flatten().zip(self.state.self_energy.iter().flatten()) {
                let mut image = std::mem::replace(&mut new.data, old.data.clone());
                mix_linearly(as_reals_mut(&mut new.data), as_reals_mut(&mut image), self.settings.mixing);
            }
        }
        self.symmetrise(&mut mixed);
        mixed
    }

    /// Moves on to the linear step `next`, or to what Anderson's mixer makes of it.
    fn advance(
        &mut self,
        mut next: State,
        solved: &State,
        green: &ShellBlocks<MatsubaraGf>,
        errors: Option<&ShellBlocks<MatStack>>,
        team: &Team,
    ) -> Result<()> {
        if std::mem::replace(&mut self.mixes_next, true) && self.settings.mixer == Mixer::Anderson {
            let step = Step { before: &self.state, solved, green, errors };
            self.anderson.improve(&step, self.settings.mixing, &mut next);
            next.self_energy.iter_mut().flatten().try_for_each(|x| team.broadcast(as_reals_mut(&mut x.data)))?;
            next.double_counting.iter_mut().flatten().try_for_each(|d| team.broadcast(as_reals_mut(d)))?;
        }
        self.state = next;
        Ok(())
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
