//! Continuous-time Monte Carlo in the hybridisation expansion.
//!
//! A configuration of operators weighs `Tr[T Π c†(τ') c(τ)] · det D`, with `D = −Δ(τ' − τ)`. It is sampled with the
//! further factor `√(1 + η² ‖D⁻¹‖²)`. That sums the weights of all worm configurations with the same operators, one
//! creator and one annihilator having no line. So `G` is right also where `det D` vanishes, and its estimator is bounded.
//!
//! `setup` prepares a problem; `lines` and `bath` keep the determinants; `segments` and `matrices` are the two local traces with
//! their moves; `walker` is one chain; `run` drives all of them; `estimate` and `smooth` turn bins into results.

mod bath;
mod eigenbasis;
mod estimate;
mod lines;
mod matrices;
mod pairs;
mod product;
mod run;
mod segments;
mod setup;
mod smooth;
mod table;
#[cfg(test)]
mod tests;
mod walker;

use std::time::Instant;

use eigenbasis::Eigenbasis;
use matrices::Matrices;
use segments::{Energies, Segments};
use setup::Setup;
use walker::Configuration;

use super::{Effort, FrequencyBox, ImpurityProblem, ImpuritySolution, ImpuritySolver};
use crate::error::{Result, fault};
use crate::numeric::c64;
use crate::numeric::fingerprint::Fingerprint;
use crate::parallel::Team;

/// Real arithmetic serves where the problem is real.
trait Number: ndarray_linalg::Scalar<Real = f64, Complex = c64> + Send + Sync {
    fn of(x: c64) -> Self;
}

impl Number for f64 {
    fn of(x: c64) -> Self {
        x.re
    }
}

impl Number for c64 {
    fn of(x: c64) -> Self {
        x
    }
}

/// The first of these that is reached ends a solve.
#[derive(Debug, Clone, Copy)]
pub struct Stops {
    pub seconds: f64,
    /// For Re and Im of every element of Σ on the first ten frequencies.
    pub error: Option<f64>,
    /// Past the warm-up, of all chains together.
    pub moves: Option<f64>,
}

impl Stops {
    /// No share makes a solve shorter than a warm-up needs.
    fn with(self, Effort { share, most_seconds }: Effort) -> Self {
        let shortened = |full: f64, least: f64| (full * share).max(least.min(full));
        Stops {
            seconds: shortened(self.seconds, 1.0).min(most_seconds),
            error: self.error.map(|error| error / share.sqrt()),
            moves: self.moves.map(|moves| shortened(moves, 2e5)),
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Algorithm {
    /// Keeps only the density-density part of `U`. Off-diagonal elements of `h` are dropped if allowed, and those of Δ always.
    Segment { may_drop_levels: bool },
    /// Anything; by segments where that is exact.
    Matrix,
}

pub struct MonteCarlo {
    algorithm: Algorithm,
    stops: Stops,
    effort: Effort,
    stream: Fingerprint,
    iteration: u64,
    frequency_box: Option<FrequencyBox>,
    /// Where each chain of this rank ended.
    configurations: Vec<Configuration>,
}

impl MonteCarlo {
    /// Each `seed`, `shell` and iteration has its own random numbers; `iteration` counts those before the first solve.
    pub fn new(algorithm: Algorithm, stops: Stops, seed: u64, shell: usize, iteration: usize) -> Self {
        let stream = Fingerprint::default().word(seed).word(shell as u64);
        MonteCarlo {
            algorithm,
            stops,
            stream,
            iteration: iteration as u64,
            effort: Effort::FULL,
            frequency_box: None,
            configurations: Vec::new(),
        }
    }

    /// Also measures two-particle functions. Only the segment algorithm can.
    pub fn measuring(self, frequency_box: Option<FrequencyBox>) -> Self {
        MonteCarlo { frequency_box, ..self }
    }
}

impl ImpuritySolver for MonteCarlo {
    fn solve(&mut self, problem: &ImpurityProblem, team: &Team) -> Result<ImpuritySolution> {
        let start = Instant::now();
        problem.check_interaction()?;
        let setup = match self.algorithm {
            Algorithm::Matrix => Setup::new(problem)?,
            Algorithm::Segment { may_drop_levels } => {
                let [levels, hybridisation] = problem.off_diagonal_norms();
                if levels > 1e-6 {
                    let fault = fault!("the segment solver drops the off-diagonal levels, whose norm is {levels:.1e}");
                    fault
                        .help("set basis_rotation = Hloc, or use cthyb; neglect_offdiagonal decides whether to go on")
                        .unless(may_drop_levels)?;
                }
                if hybridisation > 1e-6 {
                    log::warn!(
                        "the segment solver drops the off-diagonal hybridisation, which reaches {hybridisation:.1e}; cthyb keeps it"
                    );
                }
                Setup::new(&problem.diagonal_part())?
            }
        };
        self.iteration += 1;
        let mut run = run::Run {
            setup: &setup,
            stops: self.stops.with(self.effort),
            is_shortened: self.effort.share < 1.0,
            frequency_box: self.frequency_box.filter(|_| setup.allows_segments),
            start,
            stream: self.stream.word(self.iteration),
            configurations: &mut self.configurations,
            team,
        };
        if setup.allows_segments {
            let energies = Energies::new(&setup);
            run.sample(|| Segments::new(&setup, &energies))
        } else if setup.is_real {
            let basis = Eigenbasis::<f64>::new(&setup)?;
            run.sample(|| Matrices::new(&setup, &basis))
        } else {
            let basis = Eigenbasis::<c64>::new(&setup)?;
            run.sample(|| Matrices::new(&setup, &basis))
        }
    }

    fn set_effort(&mut self, effort: Effort) {
        self.effort = effort;
    }

    fn depends_on_basis(&self) -> bool {
        true
    }
}
