//! Analytic continuation of a self-energy to real frequencies.

mod pade;

pub use pade::Pade;

use crate::error::Result;
use crate::gf::MatsubaraGf;
use crate::numeric::MatStack;

pub trait Continuation {
    /// The retarded function at the frequencies `omega`, as `[frequency, row, column]`.
    fn to_real_axis(&self, sigma: &MatsubaraGf, omega: &[f64]) -> Result<MatStack>;
}
