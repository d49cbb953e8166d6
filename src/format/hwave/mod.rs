//! H-wave's files. Its signs, factors and index orders are translated here, once.

pub mod arrays;
pub mod def;
pub mod geometry;
pub mod periodic;
mod terms;

pub use terms::{Convention, Term};

use crate::error::{Error, Result, fault};

/// What happens when a Hamiltonian is not Hermitian.
#[derive(Debug, Clone, Copy)]
pub struct HermiticityCheck {
    pub tolerance: f64,
    pub is_strict: bool,
}

impl HermiticityCheck {
    /// Takes the place and the size of each element's defect, and reports the first that is too large.
    fn apply<P: std::fmt::Display>(self, mut defects: impl Iterator<Item = (P, f64)>) -> Result<()> {
        let Some((place, defect)) = defects.find(|(_, defect)| *defect > self.tolerance) else { return Ok(()) };
        let fault: Error = fault!("this term is not Hermitian: it differs from its conjugate partner by {defect:.1e}");
        fault.help("list both directions of each term; no conjugate is added").at(place).unless(!self.is_strict)
    }
}
