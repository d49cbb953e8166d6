//! Green's functions and self-energies on frequency meshes.
//!
//! `G_ab(τ) = −⟨T c_a(τ) c†_b⟩` and `G(iω) = ∫₀^β dτ e^(iωτ) G(τ)`. Only positive Matsubara frequencies are stored,
//! since `G(−iω) = G(iω)†`.

mod matsubara;
mod poles;
mod spin;
mod sum_rule;
mod tail;

pub use matsubara::{MatsubaraGf, MatsubaraMesh};
pub use poles::PoleSum;
pub use spin::{ShellBlocks, SpinLayout, SpinOrder, map_blocks};
pub use sum_rule::SumRule;
pub use tail::ExtendedGf;

use crate::numeric::MatStack;

/// A retarded function of each shell and spin block, on real frequencies.
#[derive(Debug, Clone, PartialEq)]
pub struct RealAxisBlocks {
    pub omega: Vec<f64>,
    /// `[frequency, row, column]`, by inequivalent shell and then by spin block.
    pub blocks: Vec<MatStack>,
}
