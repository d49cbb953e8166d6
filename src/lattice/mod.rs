//! Hoppings, k-points, projectors and k-sums.
//!
//! Wave vectors are in reduced coordinates, so a Bloch phase is `exp(2πi k·R)`.

mod bands;
mod bloch;
mod builtin;
mod downfolding;
mod equivalence;
mod filling;
mod frames;
mod gap;
mod green;
mod high_frequencies;
mod hopping;
mod kernel;
mod propagator;
mod reciprocal;
mod resolvent;
mod shifted;
mod supercell;
#[cfg(test)]
pub mod tests;
mod two_body;
mod wannier;

pub use bands::{Bands, KPoints, Projectors};
pub use bloch::{BlochStates, Fermi};
pub use builtin::{bethe_points, hypercubic_hoppings};
pub use equivalence::Relation;
pub use filling::Filling;
pub use frames::{CorrelatedShell, Shells, SymmetryOperation};
pub use gap::Gap;
pub use green::{LatticeGreen, LocalGreen, Summation, TraceSpectrum};
pub use hopping::{Cell, Grid, Hoppings};
pub use propagator::Propagator;
pub use reciprocal::{reciprocal_vectors, reduced_position};
pub use shifted::on_shifted_grid;
pub use supercell::Supercell;
pub use two_body::{Contraction, Decoupling, Site, TwoBodyTerm};
pub use wannier::{eigenframes_of_equivalent_shells, leading_projector, relations_of_equivalent_shells};

use crate::gf::SpinLayout;

/// A one-body model with correlated shells.
#[derive(Debug, Clone)]
pub struct Lattice {
    pub spin: SpinLayout,
    pub points: KPoints,
    pub shells: Shells,
    /// Electrons in each unit cell, both spins, `charge_below` included.
    pub electrons: f64,
    /// Electrons in bands that are not part of the model.
    pub charge_below: f64,
}
