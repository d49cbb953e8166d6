//! Green's functions and self-energies on frequency meshes.
//!
//! `G_ab(τ) = −⟨T c_a(τ) c†_b⟩` and `G(iω) = ∫₀^β dτ e^(iωτ) G(τ)`. Only positive Matsubara frequencies are stored,
//! since `G(−iω) = G(iω)†`.

mod bubble_rule;
mod matsubara;
mod poles;
mod spin;
mod sum_rule;
mod tail;

pub use bubble_rule::{BubbleRule, TimeIntegral};
pub use matsubara::{MatsubaraGf, MatsubaraMesh};
pub use poles::PoleSum;
pub use spin::{ShellBlocks, SpinLayout, SpinOrder, block_names, map_blocks};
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

impl RealAxisBlocks {
    /// The block, frequency and value of the largest diagonal `Im Σ`, if that is positive beyond rounding.
    pub fn worst_acausality(&self) -> Option<(usize, f64, f64)> {
        let diagonals = self.blocks.iter().enumerate().flat_map(|(index, block)| {
            block
                .indexed_iter()
                .filter(|((_, a, b), x)| a == b && x.im > 1e-8)
                .map(move |((i, ..), x)| (index, self.omega[i], x.im))
        });
        diagonals.max_by(|a, b| a.2.total_cmp(&b.2))
    }
}
