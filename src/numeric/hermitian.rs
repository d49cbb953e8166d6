//! Hermitian matrices as real vectors.

use std::f64::consts::SQRT_2;

use super::{Mat, c64};

/// Orthonormal coordinates: `X_aa`, and for `a < b` both `√2 Re X_ab` and, unless all is real, `√2 Im X_ab`.
#[derive(Debug, Clone)]
pub struct Coordinates {
    pub dim: usize,
    /// The element of each, and the phase with which it enters there. The diagonal comes first.
    pub elements: Vec<(usize, usize, c64)>,
}

impl Coordinates {
    pub fn new(dim: usize, is_complex: bool) -> Self {
        let mut elements: Vec<_> = (0..dim).map(|a| (a, a, c64::from(0.5))).collect();
        let phases = &[c64::new(1.0 / SQRT_2, 0.0), c64::new(0.0, 1.0 / SQRT_2)][..1 + usize::from(is_complex)];
        for (a, b) in ndarray::indices((dim, dim)).into_iter().filter(|(a, b)| a < b) {
            elements.extend(phases.iter().map(|&phase| (a, b, phase)));
        }
        Coordinates { dim, elements }
    }

    pub fn len(&self) -> usize {
        self.elements.len()
    }

    /// Of the Hermitian part of the matrix with these elements.
    pub fn of(&self, element: impl Fn(usize, usize) -> c64) -> impl Iterator<Item = f64> {
        self.elements.iter().map(move |&(a, b, phase)| (phase.conj() * element(a, b) + phase * element(b, a)).re)
    }

    /// `Σ_p x_p E_p`, with `E_p` the Hermitian matrix of coordinate `p`; `x` may be complex.
    pub fn matrix(&self, x: impl IntoIterator<Item = c64>) -> Mat {
        let mut matrix = Mat::zeros((self.dim, self.dim));
        for (&(a, b, phase), x) in self.elements.iter().zip(x) {
            matrix[(a, b)] += phase * x;
            matrix[(b, a)] += phase.conj() * x;
        }
        matrix
    }
}
