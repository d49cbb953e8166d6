//! Impurity solvers.
//!
//! The spin-orbital index of the interaction runs through the blocks of a problem in turn.

mod bath;
mod caveat;
mod correlators;
mod ed;
mod interface;
mod problem;
mod qmc;
pub mod self_test;
mod solution;

pub use bath::{Bath, DiscreteBath};
pub use caveat::{Caveat, Doubt, dropped_levels};
pub use correlators::{Correlators, FrequencyBox, TwoParticle, free_bubble};
pub use ed::{BathSource, Diagonalisation, FitSettings};
pub use interface::{Effort, Extras, ImpuritySolver};
pub use problem::ImpurityProblem;
pub use qmc::{Algorithm, MonteCarlo, Stops};
pub use solution::{ImpuritySolution, Measured, Multiplet, Regression, Statistics, Stop, Unfiltered, WithErrors};

use crate::error::Result;
use crate::gf::MatsubaraGf;
use crate::numeric::Mat;
use crate::numeric::linalg::invert_each;
use crate::parallel::Communicator;

/// A solver with its settings.
#[derive(Debug, Clone, Copy)]
pub enum SolverChoice {
    Null,
    HubbardOne,
    Diagonalisation(FitSettings),
    MonteCarlo { algorithm: Algorithm, stops: Stops, seed: u64 },
}

impl SolverChoice {
    pub fn name(&self) -> &'static str {
        match self {
            SolverChoice::Null => "null",
            SolverChoice::HubbardOne => "hubbard-I",
            SolverChoice::Diagonalisation(_) => "ed",
            SolverChoice::MonteCarlo { algorithm: Algorithm::Segment { .. }, .. } => "ctseg",
            SolverChoice::MonteCarlo { algorithm: Algorithm::Matrix, .. } => "cthyb",
        }
    }

    /// The solver of `shell`, after `iterations` earlier ones.
    pub fn build(&self, shell: usize, iterations: usize, extras: Extras) -> Box<dyn ImpuritySolver> {
        match *self {
            SolverChoice::Null => Box::new(NullSolver),
            SolverChoice::HubbardOne => Box::new(Diagonalisation::new(BathSource::None, extras)),
            SolverChoice::Diagonalisation(fit) => Box::new(Diagonalisation::new(BathSource::Fitted(fit), extras)),
            SolverChoice::MonteCarlo { algorithm, stops, seed } => {
                Box::new(MonteCarlo::new(algorithm, stops, seed, shell, iterations).measuring(extras.frequency_box))
            }
        }
    }
}

/// `Σ = 0`.
pub struct NullSolver;

impl ImpuritySolver for NullSolver {
    fn solve(&mut self, problem: &ImpurityProblem, _: &Communicator) -> Result<ImpuritySolution> {
        let mut solution = ImpuritySolution::default();
        for (h, delta) in problem.levels.iter().zip(&problem.hybridisation) {
            solution.self_energy.push(MatsubaraGf::constant(delta.mesh, &Mat::zeros(h.raw_dim())));
            let inverse_weiss_field = MatsubaraGf::i_omega_minus(delta.mesh, h).data - &delta.data;
            solution.green.push(delta.with_data(invert_each(&inverse_weiss_field)?));
        }
        Ok(solution)
    }

    fn depends_on_basis(&self) -> bool {
        false
    }
}
