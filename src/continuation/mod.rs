//! Analytic continuation of a self-energy to real frequencies.
//!
//! `Σ(z) = Σ_∞ + ∫ dω ρ(ω)/(z − ω)`, where `ρ = i (Σ − Σ†)/2π` is positive semidefinite.

mod maxent;
mod pade;
mod quality;
mod spm;
#[cfg(test)]
mod tests;

pub use maxent::MaxEnt;
pub use pade::Pade;
pub use quality::{Probes, Quality};
pub use spm::SparseModelling;

use crate::error::Result;
use crate::gf::MatsubaraGf;
use crate::numeric::{MatStack, c64};

pub struct Request<'a> {
    pub sigma: &'a MatsubaraGf,
    /// The error bars of a Monte Carlo solver.
    pub errors: Option<&'a MatStack>,
    /// The real frequencies, equally spaced.
    pub omega: &'a [f64],
    /// Points in the upper half plane, by which the result is judged.
    pub probes: &'a [c64],
}

/// Stacks are `[point, row, column]`.
#[derive(Debug, Clone, Default)]
pub struct Continued {
    /// The retarded function.
    pub values: MatStack,
    pub probed: MatStack,
    /// `∫ dω Tr ρ` over all frequencies, if the method fits that itself.
    pub weight: Option<f64>,
    /// The retarded function for data to which their noise was added once more.
    pub resampled: Vec<MatStack>,
    /// What the method chose by itself.
    pub choices: Vec<String>,
}

pub trait Continuation {
    fn to_real_axis(&self, request: &Request) -> Result<Continued>;
}
