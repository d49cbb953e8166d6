//! Seeded complex matrices with no symmetry, and comparisons, for tests.

use ndarray::{ArrayRef, Dimension};

use super::eigen::eigh;
use super::linalg::{hermitian_part, max_abs};
use super::{Mat, c64};

pub struct Random(fastrand::Rng);

impl Random {
    pub fn new(seed: u64) -> Self {
        Random(fastrand::Rng::with_seed(seed))
    }

    /// Uniform in [−1, 1).
    pub fn real(&mut self) -> f64 {
        2.0 * self.0.f64() - 1.0
    }

    pub fn complex(&mut self) -> c64 {
        c64::new(self.real(), self.real())
    }

    pub fn matrix(&mut self, rows: usize, columns: usize) -> Mat {
        Mat::from_shape_simple_fn((rows, columns), || self.complex())
    }

    pub fn hermitian(&mut self, n: usize) -> Mat {
        hermitian_part(&self.matrix(n, n))
    }

    pub fn unitary(&mut self, n: usize) -> Mat {
        eigh(&self.hermitian(n)).unwrap().vectors
    }
}

#[track_caller]
pub fn assert_close<D: Dimension>(got: &ArrayRef<c64, D>, exact: &ArrayRef<c64, D>, tolerance: f64) {
    assert_eq!(got.shape(), exact.shape());
    let error = max_abs(&(got - exact));
    assert!(error < tolerance, "off by {error:e}, which is more than {tolerance:e}");
}
