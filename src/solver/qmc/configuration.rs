//! A term of the expansion.

use crate::fock::FockState;
use crate::numeric::c64;

/// Real arithmetic serves where the problem is real.
pub trait Number: ndarray_linalg::Scalar<Real = f64, Complex = c64> + Send + Sync {
    fn of(x: c64) -> Self;
}

impl Number for f64 {
    fn of(x: c64) -> Self {
        x.re
    }
}

impl Number for c64 {
    fn of(x: c64) -> Self {
        x
    }
}

/// `c†(τ)` or `c(τ)`, with `0 ≤ τ < β`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Operator {
    pub time: f64,
    /// The spin-orbital.
    pub flavour: u8,
    pub creates: bool,
}

impl Operator {
    pub fn adjoint(self) -> Self {
        Operator { creates: !self.creates, ..self }
    }

    /// Whether they differ only in their times.
    #[inline(always)]
    pub fn is_like(self, other: Self) -> bool {
        (self.flavour == other.flavour) & (self.creates == other.creates)
    }
}

/// The operators in rising time, and a state of the sector at time 0.
#[derive(Debug, Clone, Default)]
pub struct Configuration {
    pub operators: Vec<Operator>,
    pub outer: FockState,
}
