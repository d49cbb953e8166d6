//! Eigenproblems, with a file for each method. All word their failures through one type, `Failure`.
//!
//! | Method | Matrix | Result |
//! |---|---|---|
//! | `dense` | Stored | All eigenpairs, by LAPACK |
//! | `householder` | Small and Hermitian | All eigenvalues, and the eigenvectors' overlaps with a few rows |
//! | `jacobi` | Many, small and Hermitian | All eigenpairs of each |
//! | `bisection` | Many, small, and each a positive times a Hermitian one | The largest eigenvalue of each |
//! | `lanczos` | Large and Hermitian | The lowest eigenvalue, or the resolvent between a few vectors |
//! | `chebyshev` | Sparse and Hermitian | All eigenpairs below a ceiling |
//! | `davidson` | Hermitian, and only applied | The few highest eigenpairs |
//! | `arnoldi` | Stored, and not Hermitian | The largest real eigenvalue |

pub mod arnoldi;
pub mod bisection;
mod chebyshev;
pub mod davidson;
mod dense;
mod failure;
pub mod householder;
pub mod jacobi;
mod lanczos;
pub mod sparse;
mod vectors;

pub use dense::{Eigen, eigh, nearest_unitary, tridiagonal};
pub use lanczos::{SpectralMeasure, lowest_eigenvalue};
