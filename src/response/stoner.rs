//! The Stoner factor: the largest real eigenvalue of `−χ0 W` at zero frequency. At 1 the state is unstable.

use ndarray_linalg::{Cholesky, EigVals, UPLO};

use super::Vertex;
use crate::numeric::linalg::{hermitian_part, non_hermiticity, transpose};
use crate::numeric::{Mat, max_by_value};

impl Vertex {
    /// The factor at `q` if it may exceed `record`, and else 0.
    pub(super) fn stoner_factor(&self, bubble: &Mat, q: usize, record: f64) -> f64 {
        let kernel = -bubble.dot(&self.at(q));
        // For a positive χ0, all eigenvalues lie below λ exactly if (λ + χ0 W) χ0 is positive. That test is cheap.
        let is_positive =
            |x: &Mat| non_hermiticity(x) < 1e-9 && transpose(&hermitian_part(x)).cholesky(UPLO::Lower).is_ok();
        if is_positive(&(bubble * record - kernel.dot(bubble))) && is_positive(bubble) {
            return 0.0;
        }
        let eigenvalues = kernel.eigvals().unwrap_or_default();
        max_by_value(eigenvalues.iter().map(|x| if x.im.abs() <= 1e-6 * (1.0 + x.re.abs()) { x.re } else { 0.0 }))
            .1
            .max(0.0)
    }
}
