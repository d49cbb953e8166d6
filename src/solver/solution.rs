//! What a solver hands back.

use ndarray::Array2;

use super::bath::DiscreteBath;
use super::caveat::{Caveat, Doubt};
use super::correlators::TwoParticle;
use crate::error::Result;
use crate::fock::wick_correlation;
use crate::gf::{FrequencyQuadrature, GfWithTail, MatsubaraGf};
use crate::lattice::Summation;
use crate::numeric::{Mat, MatStack};

/// Lists have an entry for each block.
#[derive(Default)]
pub struct ImpuritySolution {
    /// With its Hartree-Fock part.
    pub self_energy: Vec<MatsubaraGf>,
    pub green: Vec<MatsubaraGf>,
    /// `⟨c†_a c_b⟩`, if the solver knows it better than a sum over `green` does.
    pub density: Option<Vec<Mat>>,
    /// `⟨n_i n_j⟩` over all spin-orbitals, if measured.
    pub density_correlations: Option<Array2<f64>>,
    /// Σ at the real frequencies that a diagonalising solver was made for.
    pub real_axis: Vec<MatStack>,
    /// Over all spin-orbitals, if asked for.
    pub two_particle: Option<TwoParticle>,
    /// The discrete baths, each with its χ².
    pub baths: Vec<(DiscreteBath, f64)>,
    pub statistics: Option<Statistics>,
    /// A solver reports one of a fitted bath only in the first solve that has any.
    pub caveats: Vec<Caveat>,
}

impl ImpuritySolution {
    /// `ρ_ab = ⟨c†_a c_b⟩ = T Σ_n G_ba(iω_n) e^(iω_n 0⁺)` of each block.
    ///
    /// Over all frequencies that is the solver's own density, if it has one.
    pub fn densities(&self, summation: Summation) -> Result<Vec<Mat>> {
        match (&self.density, summation) {
            (Some(density), Summation::AllFrequencies) => Ok(density.clone()),
            _ => self.green.iter().map(|green| density_of(green, summation)).collect(),
        }
    }

    /// `⟨n_i n_j⟩`, with `density` over all spin-orbitals.
    ///
    /// A solver that gives none has no interaction, and then Wick's theorem holds.
    pub fn density_correlation(&self, density: &Mat, i: usize, j: usize) -> Measured {
        let value = match &self.density_correlations {
            Some(correlations) => correlations[(i, j)],
            None => wick_correlation(density, i, j),
        };
        let error = self.statistics.as_ref().map_or(0.0, |errors| errors.density_correlations[(i, j)]);
        Measured { value, error }
    }
}

/// Beyond the mesh, `G = (iω − X)⁻¹` is continued by the tail of `X`.
fn density_of(green: &MatsubaraGf, summation: Summation) -> Result<Mat> {
    let dim = green.dim();
    Ok(match summation {
        Summation::MeshOnly => FrequencyQuadrature::dense(green.mesh).density(&green.data, &Mat::eye(dim)),
        Summation::AllFrequencies => {
            GfWithTail::new(green.dyson_remainder(&Mat::zeros((dim, dim)))?).density_of_resolvent()?
        }
    })
}

/// A number with its statistical error.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Measured {
    pub value: f64,
    /// One standard error of the mean.
    pub error: f64,
}

impl Measured {
    pub fn exact(value: f64) -> Self {
        Measured { value, error: 0.0 }
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Stop {
    TimeLimit,
    TargetError,
    MoveBudget,
}

/// The eigenstates of the atom with one number of electrons and one energy.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Multiplet {
    pub electrons: usize,
    pub degeneracy: usize,
    /// Above the ground state, with the chemical potential.
    pub energy: f64,
    /// `S`, from the mean of `S (S + 1)`; and the mean of `S_z`.
    pub spin: f64,
    pub spin_z: f64,
    /// That the atom is in any of them.
    pub probability: Measured,
}

/// A matrix for each frequency.
#[derive(Debug, Clone, PartialEq)]
pub struct WithErrors {
    pub values: MatStack,
    /// Of the real and the imaginary part.
    pub errors: MatStack,
}

impl WithErrors {
    pub fn zeros(n_iw: usize, dim: usize) -> Self {
        WithErrors { values: MatStack::zeros((n_iw, dim, dim)), errors: MatStack::zeros((n_iw, dim, dim)) }
    }
}

/// Over all spin-orbitals, on the frequencies that were measured.
#[derive(Debug, Clone, PartialEq)]
pub struct Unfiltered {
    /// As measured.
    pub green: WithErrors,
    /// As it enters the filter.
    pub self_energy: WithErrors,
}

/// The noise of one quantity as `slope` times that of another, and an independent rest.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Regression {
    pub slope: f64,
    pub error_of_rest: f64,
}

/// Of a Monte Carlo run. A complex error holds the errors of the real and the imaginary part.
#[derive(Debug, Clone, PartialEq)]
pub struct Statistics {
    pub self_energy: Vec<MatStack>,
    pub green: Vec<MatStack>,
    pub density: Vec<Mat>,
    pub density_correlations: Array2<f64>,
    pub occupation: Measured,
    /// `⟨H_int⟩`.
    pub interaction_energy: Measured,
    /// How its noise goes with that of the occupation.
    pub interaction_by_occupation: Regression,
    /// Of the isolated atom, the lowest first. Those that it is all but never in are left out.
    pub multiplets: Vec<Multiplet>,
    pub unfiltered: Unfiltered,
    pub doubts: Vec<Doubt>,
    pub sign: Measured,
    /// The number of hybridisation lines.
    pub order: Measured,
    /// The integrated autocorrelation time of the order, in moves.
    pub autocorrelation: f64,
    /// Warm-up included.
    pub moves: f64,
    pub stop: Stop,
}

impl Statistics {
    /// The frequencies that `target_error` concerns.
    pub const WATCHED_FREQUENCIES: usize = 10;

    /// The error of `⟨H_int⟩ − d ⟨N⟩`.
    pub fn error_of_interaction_less(&self, d: f64) -> f64 {
        let Regression { slope, error_of_rest } = self.interaction_by_occupation;
        error_of_rest.hypot((slope - d) * self.occupation.error)
    }

    /// Of Σ on the first `count` frequencies.
    pub fn largest_error(&self, count: usize) -> f64 {
        let parts = self
            .self_energy
            .iter()
            .flat_map(|errors| errors.outer_iter().take(count).flatten().flat_map(|x| [x.re, x.im]));
        crate::numeric::largest(parts)
    }
}
