//! `[system]`, `[control]` and `[mpi]`.

use std::path::PathBuf;

use super::declare::OtherKeys::RefusedExcept;
use super::declare::Range::{AtLeast, Between};
use super::reader::Consistent;
use super::section::section;
use super::value::{Seconds, ShellFiles, keywords};
use crate::dmft::{DoubleCounting, DoubleCountingFormula, SpinAverage, Start};
use crate::error::{Error, Result, fault};
use crate::gf::MatsubaraMesh;
use crate::lattice::Summation;
use crate::numeric::mixing::Mixer;
use crate::text::{Given, Scalar, Setting};

const BETA_RANGE: std::ops::RangeInclusive<f64> = 1e-12..=1e12;

section! {
    /// Temperature, frequencies, chemical potential and double counting.
    SystemSection "system", RefusedExcept(&["n_l", "perform_tail_fit", "fit_max_moment", "fit_min_w", "fit_max_w"]) => {
        /// Inverse temperature.
        beta: f64 = "1.0";
        /// Temperature. If positive, it replaces `beta`.
        temperature "T": f64 = "-1.0";
        /// Positive Matsubara frequencies.
        n_iw: usize = "2048", AtLeast(1.0);
        /// Keep the chemical potential at `mu`, and ignore `nelec`.
        fix_mu: bool = "False";
        /// The fixed or initial chemical potential.
        mu: f64 = "0.0";
        /// The search for μ brings the number of electrons at least this close to `nelec`.
        #[shapes(Nothing)]
        prec_mu: f64 = "1e-4", AtLeast(0.0);
        /// In the gap of a correlated insulator the count of electrons cannot place μ, so put it in the middle.
        /// Unless it is given, `dcore_csc` does so only with Monte Carlo.
        centre_mu_in_gap: bool = "True";
        /// Subtract a double-counting term.
        with_dc: bool = "False";
        /// Hartree-Fock from the free lattice, or from the impurity in each iteration; the fully localised limit; or `dc_value`.
        dc_type: DcType = "HF_DFT";
        /// Replace the double counting by its average over the orbitals.
        dc_orbital_average: bool = "False";
        /// The double counting of each inequivalent shell, for `dc_type = fixed`.
        dc_value: Option<Vec<f64>> = "None";
        /// `(U, J)` of each inequivalent shell for `FLL`, in place of the averages of the interaction.
        dc_uj: Option<Vec<[f64; 2]>> = "None";
        /// Recompute `FLL` from the impurity's density in each iteration.
        dc_update: bool = "False";
        /// Take densities from the plain sum over the mesh, leaving out all higher frequencies.
        no_tail_fit: bool = "False";
    }
}

section! {
    /// The course of the DMFT loop.
    ControlSection "control" => {
        /// Iterations of this run, on top of those of earlier runs.
        #[shapes(Nothing)]
        max_step: usize = "100";
        /// The weight of the new self-energy.
        #[shapes(Nothing)]
        sigma_mix: f64 = "0.5", Between(0.0, 2.0);
        /// `anderson` extrapolates from the last iterations, and needs far fewer near a transition.
        #[shapes(Nothing)]
        mixer: Mixer = "linear";
        /// Go on from the last iteration of `SEED.out.h5`, or of its copy in `SEED.h5`.
        #[shapes(Nothing)]
        restart: bool = "False";
        /// The initial self-energy. `free` is the double counting alone; `metal` moves the correlated levels by their mean
        /// Hartree-Fock potential; `hartree` takes all of that potential; `insulator` takes the atom's self-energy.
        #[shapes(Nothing)]
        start: Start = "free";
        /// A matrix file that is added to the initial self-energy, for some of the inequivalent shells.
        #[shapes(Nothing)]
        initial_static_self_energy: Option<ShellFiles> = "None";
        /// Allow `initial_static_self_energy` beside `restart = True`, as a job script needs. It then seeds only a run that
        /// starts afresh.
        #[shapes(Nothing)]
        seed_fresh_run: bool = "False";
        /// The archive `*.h5` of another run, or a file laid out as `sigma.dat` of `dcore_check`. Either may come from another
        /// temperature or mesh.
        #[shapes(Nothing)]
        initial_self_energy: Option<PathBuf> = "None";
        /// Average the self-energy over the two spins.
        time_reversal: bool = "False";
        /// With `time_reversal` and spin-orbit coupling, average over all spin axes.
        time_reversal_transverse: bool = "False";
        /// Matrix files of symmetry operations, under which the self-energy of that inequivalent shell is averaged.
        symmetry_generators: Option<Vec<(usize, PathBuf)>> = "None";
        /// If positive, stop once μ, Z, the density matrices and G Σ are this close to a stable fixed point, or once the
        /// changes are only Monte Carlo noise.
        #[shapes(Nothing)]
        converge_tol: f64 = "0.0";
        /// Consecutive iterations that must meet `converge_tol`.
        #[shapes(Nothing)]
        n_converge: usize = "1";
        /// Stop before an iteration that would end later than this after the start.
        #[shapes(Nothing)]
        wall_time: Option<Seconds> = "None";
        /// Shorten the Monte Carlo solves of a fresh run while Σ changes by much more than their noise.
        #[shapes(Nothing)]
        short_early_solves: bool = "True";
    }
}

section! {
    /// Accepted for DCore's inputs.
    MpiSection "mpi" => {
        /// How DCore starts its parallel helpers. It is recorded, but Weiss starts no other program.
        command: String = "mpirun -np #";
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum DcType {
    LatticeHartreeFock,
    ImpurityHartreeFock,
    FullyLocalised,
    Fixed,
}

keywords!(DcType {
    "HF_DFT" => Self::LatticeHartreeFock,
    "HF_imp" => Self::ImpurityHartreeFock,
    "FLL" => Self::FullyLocalised,
    "fixed" => Self::Fixed,
});

keywords!(Mixer { "linear" => Self::Linear, "anderson" => Self::Anderson });

keywords!(Start { "free" => Self::Free, "metal" => Self::Metal, "hartree" => Self::Hartree, "insulator" => Self::Insulator });

impl Consistent for MpiSection {}

impl Consistent for SystemSection {
    fn conflicts(&self) -> Vec<Error> {
        let mut faults = Vec::new();
        if !BETA_RANGE.contains(&self.mesh().beta) {
            let fault =
                fault!("β = {} is out of range", self.mesh().beta).help(format_args!("β must lie in {BETA_RANGE:?}"));
            faults.push(fault.at(self.source.place(if self.temperature > 0.0 { "T" } else { "beta" })));
        } else if self.temperature == 0.0 && !self.source.is_given("beta") {
            faults.push(
                fault!("the temperature cannot be 0").help("give a small positive one").at(self.source.place("T")),
            );
        }
        let dependents = [
            ("dc_value", self.dc_value.is_some(), DcType::Fixed, "fixed"),
            ("dc_uj", self.dc_uj.is_some(), DcType::FullyLocalised, "FLL"),
            ("dc_update", self.dc_update && self.dc_type != DcType::ImpurityHartreeFock, DcType::FullyLocalised, "FLL"),
        ];
        for (key, _, needed, name) in dependents.into_iter().filter(|(_, is_set, ..)| *is_set) {
            if !self.with_dc {
                log::warn!("{} has no effect without with_dc = True", self.source.place(key));
            } else if self.dc_type != needed {
                faults
                    .push(fault!("it needs dc_type = {name}").help("change one of the two").at(self.source.place(key)));
            }
        }
        faults
    }
}

impl SystemSection {
    pub fn mesh(&self) -> MatsubaraMesh {
        MatsubaraMesh { beta: if self.temperature > 0.0 { 1.0 / self.temperature } else { self.beta }, n_iw: self.n_iw }
    }

    /// With β for either way to give the temperature, and with μ only if it is fixed.
    pub fn settings(&self) -> Vec<Setting> {
        let mut settings = self.source.settings();
        let temperature = settings.extract_if(.., |setting| setting.key == "T").next();
        settings.retain(|setting| setting.key != "mu" || self.fix_mu);
        for beta in settings.iter_mut().filter(|setting| setting.key == "beta") {
            beta.value = Scalar::rounded(self.mesh().beta);
            if let Some(temperature) = temperature.as_ref().filter(|x| self.temperature > 0.0 && x.given != Given::No) {
                (beta.given, beta.place) = (temperature.given, format!("{}, as beta,", temperature.place));
            }
        }
        settings
    }

    pub fn summation(&self) -> Summation {
        if self.no_tail_fit { Summation::MeshOnly } else { Summation::AllFrequencies }
    }

    pub fn double_counting(&self, n_classes: usize) -> Result<Option<DoubleCounting>> {
        let formula = match self.dc_type {
            _ if !self.with_dc => return Ok(None),
            DcType::LatticeHartreeFock | DcType::ImpurityHartreeFock => DoubleCountingFormula::HartreeFock,
            DcType::FullyLocalised if self.dc_uj.is_none() => DoubleCountingFormula::FullyLocalised(None),
            DcType::FullyLocalised => {
                let given = self.source.for_each_shell("dc_uj", self.dc_uj.as_ref(), n_classes)?;
                DoubleCountingFormula::FullyLocalised(Some(given.iter().map(|&[u, j]| (u, j)).collect()))
            }
            DcType::Fixed => DoubleCountingFormula::Fixed(
                self.source.for_each_shell("dc_value", self.dc_value.as_ref(), n_classes)?.to_vec(),
            ),
        };
        let follows_impurity = self.dc_type == DcType::ImpurityHartreeFock || self.dc_update;
        Ok(Some(DoubleCounting { formula, follows_impurity, orbital_average: self.dc_orbital_average }))
    }
}

impl Consistent for ControlSection {
    fn conflicts(&self) -> Vec<Error> {
        let has_seed = self.initial_static_self_energy.is_some();
        let has_file = self.initial_self_energy.is_some();
        let rivals = [
            ("initial_static_self_energy", "restart = True", has_seed && self.restart && !self.seed_fresh_run),
            ("initial_static_self_energy", "initial_self_energy", has_seed && has_file),
            ("start", "initial_self_energy", self.start != Start::Free && has_file),
        ];
        let conflict = |(key, rival, _)| {
            let or = if rival == "restart = True" { ", or set seed_fresh_run = True" } else { "" };
            fault!("it cannot be used together with {rival}")
                .help(format_args!("remove one of the two{or}"))
                .at(self.source.place(key))
        };
        rivals.into_iter().filter(|(.., are_both_set)| *are_both_set).map(conflict).collect()
    }
}

impl ControlSection {
    pub fn spin_average(&self) -> SpinAverage {
        match (self.time_reversal, self.time_reversal_transverse) {
            (false, _) => SpinAverage::Off,
            (true, false) => SpinAverage::UpAndDown,
            (true, true) => SpinAverage::AllAxes,
        }
    }
}
