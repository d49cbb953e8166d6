//! Numerical tools that know no physics.

pub mod eigen;
pub mod exact_sum;
pub mod fft;
pub mod fingerprint;
pub mod linalg;
pub mod mixing;
pub mod partition;
pub mod polynomial;
pub mod quadrature;
#[cfg(test)]
pub mod random;
pub mod roots;
pub mod simd;

pub use ndarray_linalg::c64;

/// A dense complex matrix, row-major.
pub type Mat = ndarray::Array2<c64>;

/// One matrix for each point of a mesh: `[point, row, column]`, row-major.
pub type MatStack = ndarray::Array3<c64>;

pub const ZERO: c64 = c64::new(0.0, 0.0);
pub const ONE: c64 = c64::new(1.0, 0.0);
pub const I: c64 = c64::new(0.0, 1.0);
