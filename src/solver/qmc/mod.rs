//! Continuous-time Monte Carlo in the hybridisation expansion.
//! Segments are due to Werner, Comanac, de' Medici, Troyer and Millis, Phys. Rev. Lett. 97, 076405 (2006), the matrix trace
//! to Werner and Millis, Phys. Rev. B 74, 155107 (2006), and its sectors to Haule, Phys. Rev. B 75, 155113 (2007).
//! What is added here is derived in `docs/theory/monte-carlo.md` and `estimators.md`.
//!
//! A configuration of operators weighs `Tr[T e^(−βH) Π c†(τ') c(τ)] · det D`, with `D = −Δ(τ' − τ)`. It is sampled with
//! the further factor `√(1 + η² ‖D⁻¹‖²)`, which each measurement undoes.
//!
//! To read it, start at `segment/insert.rs`. `determinant` is the bath's part of the weight, and `segment` and `matrix` are
//! the two forms of the atom's, with a file for each move. `walker` runs the chains of a thread and `run` all of them.
//! `measure` fills bins, and `estimate` turns them into results. Every chosen number stands in `tuning`.

mod atom;
mod basis;
mod configuration;
mod determinant;
mod estimate;
mod gauge;
mod group;
mod length;
mod matrix;
mod measure;
mod random;
mod run;
mod segment;
mod setup;
mod symmetry;
#[cfg(test)]
mod tests;
mod trace;
mod tuning;
mod walker;

use std::time::Instant;

use atom::{Atom, AtomOperators};
use configuration::{Configuration, Number};
use determinant::Deltas;
use matrix::MatrixTrace;
use measure::Layout;
use random::Solve;
use run::Run;
pub use run::Stops;
use segment::{Energies, SegmentTrace};
use setup::{MOST_SPIN_ORBITALS, Setup};
use trace::Trace;
use tuning::{LARGEST_WALLED_SEGMENTS, NEGLIGIBLE_LEVEL};
use walker::Tables;

use super::caveat::dropped_levels;
use super::problem::check_interaction;
use super::{Caveat, Doubt, Effort, FrequencyBox, ImpurityProblem, ImpuritySolution, ImpuritySolver};
use crate::error::{Result, fault};
use crate::fock::Interaction;
use crate::numeric::c64;
use crate::parallel::Communicator;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Algorithm {
    /// Keeps only the density-density part of `U`. Off-diagonal elements of `h` are dropped if allowed, and those of Δ always.
    Segment { may_drop_levels: bool },
    /// Anything; by segments where that is exact.
    Matrix,
}

/// The solver of one shell.
pub struct MonteCarlo {
    algorithm: Algorithm,
    stops: Stops,
    effort: Effort,
    last: Solve,
    frequency_box: Option<FrequencyBox>,
    /// Where each chain of this rank ended.
    configurations: Vec<Configuration>,
}

impl MonteCarlo {
    /// Each `seed`, `shell` and iteration has its own random numbers; `iteration` counts those before the first solve.
    pub fn new(algorithm: Algorithm, stops: Stops, seed: u64, shell: usize, iteration: usize) -> Self {
        let last = Solve { seed, shell: shell as u64, iteration: iteration as u64 };
        MonteCarlo { algorithm, stops, last, effort: Effort::FULL, frequency_box: None, configurations: Vec::new() }
    }

    /// Also measures two-particle functions. Only the segment algorithm can.
    pub fn measuring(self, frequency_box: Option<FrequencyBox>) -> Self {
        MonteCarlo { frequency_box, ..self }
    }

    /// Adds to `caveats` what segments drop from the problem.
    fn setup(&self, problem: &ImpurityProblem, caveats: &mut Vec<Caveat>) -> Result<Setup> {
        let Algorithm::Segment { may_drop_levels } = self.algorithm else {
            return Setup::new(problem)?.in_better_basis(problem);
        };
        let [levels, hybridisation] = problem.off_diagonal_norms();
        let negligible = NEGLIGIBLE_LEVEL * problem.bath_scale();
        if levels > negligible {
            if !may_drop_levels {
                return Err(dropped_levels(levels));
            }
            caveats.push(Caveat::DroppedLevels { norm: levels });
        }
        if hybridisation > negligible {
            caveats.push(Caveat::DroppedHybridisation { largest: hybridisation });
        }
        Setup::new(&problem.diagonal_part())
    }
}

fn sample_segments(run: &mut Run, setup: &Setup, atom: &Atom) -> Result<ImpuritySolution> {
    let may_have_walls = setup.size() <= LARGEST_WALLED_SEGMENTS;
    let operators = if may_have_walls { Some(AtomOperators::new(setup.size(), atom)) } else { None };
    let layout = Layout::new(setup, atom, SegmentTrace::HAS_BOTH_FACTORS);
    let tables = Tables { setup, atom, operators: operators.as_ref(), deltas: Deltas::new(setup), layout };
    let energies = Energies::new(setup);
    run.sample(&tables, || SegmentTrace::new(setup, atom, &energies))
}

fn sample_matrices<T: Number>(run: &mut Run, setup: &Setup, atom: &Atom) -> Result<ImpuritySolution> {
    let operators = AtomOperators::<T>::new(setup.size(), atom);
    let layout = Layout::new(setup, atom, MatrixTrace::<T>::HAS_BOTH_FACTORS).with_observables(setup);
    let tables = Tables { setup, atom, operators: Some(&operators), deltas: Deltas::new(setup), layout };
    run.sample(&tables, || MatrixTrace::new(setup, &operators))
}

impl ImpuritySolver for MonteCarlo {
    fn check(&self, interaction: &Interaction, _: usize, beta: f64, _: &Communicator) -> Result<()> {
        check_interaction(interaction, beta)?;
        match interaction.size() {
            ..=MOST_SPIN_ORBITALS => Ok(()),
            size => Err(fault!("{size} spin-orbitals are more than the {MOST_SPIN_ORBITALS} that Monte Carlo takes")
                .help("lower norb")),
        }
    }

    fn solve(&mut self, problem: &ImpurityProblem, comm: &Communicator) -> Result<ImpuritySolution> {
        let start = Instant::now();
        self.check(&problem.interaction, problem.levels.len(), problem.mesh().beta, comm)?;
        let mut caveats = Vec::new();
        let setup = self.setup(problem, &mut caveats)?;
        let atom = Atom::new(&setup)?;
        self.last.iteration += 1;
        let mut run = Run {
            stops: self.stops.with(self.effort),
            frequency_box: if setup.allows_segments { self.frequency_box } else { None },
            start,
            solve: self.last,
            configurations: &mut self.configurations,
            comm,
        };
        let mut solution = if setup.allows_segments {
            sample_segments(&mut run, &setup, &atom)
        } else if setup.is_real {
            sample_matrices::<f64>(&mut run, &setup, &atom)
        } else {
            sample_matrices::<c64>(&mut run, &setup, &atom)
        }?;
        // No result or verdict rests on a shortened solve, and the whole ones that follow speak for themselves.
        if self.effort.share < 1.0
            && let Some(statistics) = &mut solution.statistics
        {
            statistics.doubts.retain(|doubt| matches!(doubt, Doubt::LowSign(_)));
        }
        Ok(ImpuritySolution { caveats, ..solution })
    }

    fn set_effort(&mut self, effort: Effort) {
        self.effort = effort;
    }

    fn depends_on_basis(&self) -> bool {
        true
    }
}
