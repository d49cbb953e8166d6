//! Impurity solvers.
//!
//! The spin-orbital index of the interaction runs through the blocks of a problem in turn.

mod atom;
mod hubbard_one;
mod space;

use ndarray::Array2;

pub use hubbard_one::HubbardOne;
pub use space::{DegenerateBlock, SolverBlock, SolverSpace};

use crate::error::Result;
use crate::fock::Interaction;
use crate::gf::MatsubaraGf;
use crate::numeric::Mat;
use crate::numeric::linalg::invert_each;
use crate::parallel::Team;

/// An impurity with the Weiss field `𝒢⁻¹(iω) = iω − h − Δ(iω)` in each block.
pub struct ImpurityProblem {
    /// `h`, with the chemical potential and the double counting subtracted.
    pub levels: Vec<Mat>,
    /// `Δ`, which vanishes at infinity.
    pub hybridisation: Vec<MatsubaraGf>,
    pub interaction: Interaction,
}

pub struct ImpuritySolution {
    /// With its Hartree-Fock part.
    pub self_energy: Vec<MatsubaraGf>,
    pub green: Vec<MatsubaraGf>,
    /// `⟨c†_a c_b⟩` of each block, if the solver knows it better than a sum over `green` does.
    pub density: Option<Vec<Mat>>,
    /// `⟨n_i n_j⟩` over all spin-orbitals, if measured.
    pub density_correlations: Option<Array2<f64>>,
}

/// One instance serves one shell through all iterations, so it may keep what speeds up the next call.
pub trait ImpuritySolver {
    /// Every rank calls this with the same problem. The solution of rank 0 is the one that counts.
    fn solve(&mut self, problem: &ImpurityProblem, team: &Team) -> Result<ImpuritySolution>;

    /// Whether a rotation of the orbitals changes the result or its noise.
    fn depends_on_basis(&self) -> bool;
}

/// `Σ = 0`.
pub struct NullSolver;

impl ImpuritySolver for NullSolver {
    fn solve(&mut self, problem: &ImpurityProblem, _: &Team) -> Result<ImpuritySolution> {
        let (mut self_energy, mut green) = (Vec::new(), Vec::new());
        for (h, delta) in problem.levels.iter().zip(&problem.hybridisation) {
            self_energy.push(MatsubaraGf::constant(delta.mesh, &Mat::zeros(h.raw_dim())));
            green.push(delta.with_data(invert_each(&(MatsubaraGf::i_omega_minus(delta.mesh, h).data - &delta.data))?));
        }
        Ok(ImpuritySolution { self_energy, green, density: None, density_correlations: None })
    }

    fn depends_on_basis(&self) -> bool {
        false
    }
}
