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

use crate::error::Result;
use crate::numeric::jacobi::eigh_each;
use crate::numeric::linalg::{max_abs, transpose_each};
use crate::numeric::{I, MatStack, max_by_value};

/// A retarded function of each shell and spin block, on real frequencies.
#[derive(Debug, Clone, PartialEq)]
pub struct RealAxisBlocks {
    pub omega: Vec<f64>,
    /// `[frequency, row, column]`, by inequivalent shell and then by spin block.
    pub blocks: Vec<MatStack>,
}

impl RealAxisBlocks {
    /// The block, frequency and value of the largest eigenvalue of `Im Σ = (Σ − Σ†)/2i`, if that is positive beyond rounding.
    pub fn worst_acausality(&self) -> Result<Option<(usize, f64, f64)>> {
        let mut worst: Option<(usize, f64, f64)> = None;
        for (index, block) in self.blocks.iter().enumerate() {
            let (i, excess) = acausality(block)?;
            if excess > worst.map_or(1e-8 * max_abs(block).max(1.0), |worst| worst.2) {
                worst = Some((index, self.omega[i], excess));
            }
        }
        Ok(worst)
    }
}

/// Where `(X − X†)/2i` has its largest eigenvalue, and that value. It is not positive for a causal function.
pub fn acausality(x: &MatStack) -> Result<(usize, f64)> {
    let imaginary = (x - transpose_each(x).mapv(|x| x.conj())) / (2.0 * I);
    Ok(max_by_value(eigh_each(imaginary.view())?.0.outer_iter().map(|values| values[values.len() - 1])))
}
