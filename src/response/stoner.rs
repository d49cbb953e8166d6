//! The Stoner factor: the largest real eigenvalue of a ladder's kernel. At 1, at zero frequency, the state is unstable.
//!
//! E. C. Stoner, Proc. R. Soc. A 165, 372 (1938); see `docs/theory/rpa.md`.

use ndarray::{Array1, ArrayRef2};
use ndarray_linalg::{Cholesky, UPLO};
use rayon::prelude::*;

use crate::error::Result;
use crate::numeric::eigen::arnoldi::{largest_real_eigenvalue, largest_real_of_all, leading_eigenvector};
use crate::numeric::eigen::bisection::largest_eigenvalues;
use crate::numeric::linalg::{block_diagonal_at, hermitian_part, max_abs, non_hermiticity, transpose};
use crate::numeric::{Mat, MatStack, c64, max_by_value};

/// The imaginary part up to which an eigenvalue of an exact kernel is real.
const REAL_IF_EXACT: f64 = 1e-6;
/// The same for a measured kernel, whose noise moves eigenvalues off the axis. A choice: more admits complex pairs.
const REAL_IF_MEASURED: f64 = 0.05;
/// The relative defect up to which a matrix is Hermitian; χ0 has about twelve digits.
const HERMITIAN: f64 = 1e-9;
/// Factors that differ by less are taken to be equal by symmetry.
pub const TIE: f64 = 1e-9;

/// `K` of a ladder `1 + K + K² + …`.
pub struct Kernel {
    pub matrix: Mat,
    /// The imaginary part up to which an eigenvalue is real.
    tolerance: f64,
}

impl Kernel {
    pub fn new(matrix: Mat, is_measured: bool) -> Self {
        Kernel { matrix, tolerance: if is_measured { REAL_IF_MEASURED } else { REAL_IF_EXACT } }
    }

    /// `K = −χ0 W`.
    pub fn of_rpa(chi0: &Mat, w: &ArrayRef2<c64>) -> Self {
        Kernel::new(-chi0.dot(w), false)
    }

    /// The largest real eigenvalue, or 0 if none is positive.
    pub fn stoner_factor(&self) -> Result<f64> {
        largest_real_eigenvalue(&self.matrix, self.tolerance)
    }

    /// Its eigenvector.
    pub fn leading_mode(&self) -> Result<Array1<c64>> {
        leading_eigenvector(&self.matrix, self.tolerance)
    }

    /// For a search of the largest over q: the factor of `K = −χ0 W` if it may exceed `record`, and else 0.
    ///
    /// For a positive χ0, all eigenvalues lie below λ exactly if `(λ − K) χ0` is positive. That test is cheap, and
    /// leaves so few points that those are diagonalised in full.
    pub fn stoner_factor_above(&self, record: f64, chi0: &Mat) -> Result<f64> {
        let is_positive = |x: &Mat| {
            non_hermiticity(x) < HERMITIAN * max_abs(chi0)
                && transpose(&hermitian_part(x)).cholesky(UPLO::Lower).is_ok()
        };
        if is_positive(&(chi0 * record - self.matrix.dot(chi0))) && is_positive(chi0) {
            return Ok(0.0);
        }
        largest_real_of_all(&self.matrix, self.tolerance)
    }
}

/// The factor of `K = −χ0 W` at each point. χ0 has one matrix of each stack of `blocks` along its diagonal.
///
/// The static χ0 is positive, which allows a far quicker method than that for any kernel.
pub fn factors_of_rpa(blocks: &[&MatStack], w: &Mat) -> Result<Vec<f64>> {
    let by_any_method = |point: usize| Kernel::of_rpa(&block_diagonal_at(blocks, point), w).stoner_factor();
    let quick = largest_eigenvalues(blocks, &-w, HERMITIAN);
    quick.into_par_iter().enumerate().map(|(point, factor)| factor.map_or_else(|| by_any_method(point), Ok)).collect()
}

/// The largest Stoner factor on a mesh.
#[derive(Debug, Clone, Copy)]
pub struct StonerPeak {
    pub factor: f64,
    /// Of points that are equal by symmetry, the first.
    pub point: usize,
}

impl StonerPeak {
    /// `least_equal` gives, for the largest of `factors`, the least that counts as equal to it.
    pub fn of(mut factors: impl Iterator<Item = f64> + Clone, least_equal: impl Fn(f64) -> f64) -> Self {
        let (_, factor) = max_by_value(factors.clone());
        StonerPeak { factor, point: factors.position(|x| x >= least_equal(factor)).unwrap_or_default() }
    }
}
