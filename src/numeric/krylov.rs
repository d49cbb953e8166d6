//! The highest eigenvalues of operators that are only applied, never stored.

use ndarray::{Array1, Axis, s};
use ndarray_linalg::{Eig, EigVals};

use super::eigen::{Eigen, eigh};
use super::linalg::{adjoint, hermitian_part};
use super::{Mat, c64, max_by_value};
use crate::error::{Result, fault};

type Vector = Array1<c64>;

/// Up to this size all eigenvalues cost less than the iteration.
const DIRECT: usize = 20;
const MOST_STEPS: usize = 400;

fn length(x: &Vector) -> f64 {
    x.iter().map(c64::norm_sqr).sum::<f64>().sqrt()
}

fn random_vector(n: usize, random: &mut fastrand::Rng) -> Vector {
    Vector::from_shape_simple_fn(n, || c64::new(random.f64() - 0.5, random.f64() - 0.5))
}

/// Takes the orthonormal rows of `basis` out of `x`, and returns its components along them.
fn orthogonalise(basis: &Mat, x: &mut Vector) -> Vector {
    let mut pass = || {
        let components = basis.dot(&x.mapv(|x| x.conj())).mapv(|x| x.conj());
        *x -= &components.dot(basis);
        components
    };
    if basis.is_empty() { Vector::zeros(0) } else { pass() + pass() }
}

/// The position and the value of the largest real one of `values`, or 0.
fn largest_real(values: &Vector, tolerance: f64) -> (usize, f64) {
    let (index, value) =
        max_by_value(values.iter().map(|x| if x.im.abs() <= tolerance * (1.0 + x.re.abs()) { x.re } else { 0.0 }));
    (index, value.max(0.0))
}

/// The largest eigenvalue of `matrix` whose imaginary part is within `tolerance`, or 0 if none is positive.
/// Large matrices take Arnoldi's method, which finds the outer eigenvalues first.
pub fn largest_real_eigenvalue(matrix: &Mat, tolerance: f64) -> f64 {
    let (n, of) = (matrix.nrows(), |x: &ndarray::ArrayRef2<c64>| {
        largest_real(&x.to_owned().eigvals().unwrap_or_default(), tolerance).1
    });
    if n <= DIRECT {
        return of(matrix);
    }
    let (mut basis, mut next) = (Mat::zeros((0, n)), random_vector(n, &mut fastrand::Rng::with_seed(1)));
    let (mut projected, mut last, mut scale) =
        (Mat::zeros((n.min(MOST_STEPS) + 1, n.min(MOST_STEPS))), f64::NAN, 0.0f64);
    for step in 0..projected.ncols() {
        basis.push_row((&next / length(&next)).view()).expect("rows of one length");
        next = matrix.dot(&basis.row(step));
        scale = scale.max(length(&next));
        projected.slice_mut(s![..=step, step]).assign(&orthogonalise(&basis, &mut next));
        projected[(step + 1, step)] = length(&next).into();
        let is_last = length(&next) <= 1e-12 * scale || step + 1 == projected.ncols();
        if is_last || step % 4 == 3 && step > 4 {
            let value = of(&projected.slice(s![..=step, ..=step]));
            if is_last || (value - last).abs() < 1e-8 * scale && (value > 0.0 || step > DIRECT) {
                return value;
            }
            last = value;
        }
    }
    last
}

/// The eigenvector that goes with [`largest_real_eigenvalue`].
pub fn leading_eigenvector(matrix: &Mat, tolerance: f64) -> Option<Vector> {
    let (values, vectors) = matrix.eig().ok()?;
    Some(vectors.column(largest_real(&values, tolerance).0).to_owned())
}

/// The `count` highest eigenpairs of a Hermitian operator, falling, within the subspace that `project` projects on.
///
/// The basis grows by the residuals and restarts from the best vectors, so degenerate levels are all found.
pub fn highest_eigenpairs(
    n: usize,
    count: usize,
    apply: impl Fn(&Vector) -> Vector,
    project: impl Fn(&Vector) -> Vector,
) -> Result<Vec<(f64, Vector)>> {
    let (mut basis, mut images, mut random) = (Mat::zeros((0, n)), Mat::zeros((0, n)), fastrand::Rng::with_seed(1));
    let mut fresh: Vec<Vector> = (0..count).map(|_| random_vector(n, &mut random)).collect();
    for _ in 0..MOST_STEPS {
        let before = basis.nrows();
        for candidate in fresh {
            let mut x = project(&(&candidate / length(&candidate)));
            orthogonalise(&basis, &mut x);
            if length(&x) > 1e-7 {
                x = project(&(&x / length(&x)));
                basis.push_row(x.view()).and_then(|()| images.push_row(apply(&x).view())).expect("rows of one length");
            }
        }
        if basis.is_empty() {
            return Ok(Vec::new());
        }
        let Eigen { values, vectors } = eigh(&hermitian_part(&adjoint(&basis.t()).dot(&images.t())))?;
        let (scale, best) =
            (values.fold(0.0, |scale: f64, x| scale.max(x.abs())), vectors.slice(s![.., ..;-1]).reversed_axes());
        let ritz = |(l, row): (usize, ndarray::ArrayView1<c64>)| {
            (values[values.len() - 1 - l], row.dot(&basis), row.dot(&images))
        };
        let wanted: Vec<_> = best.outer_iter().take(count).enumerate().map(ritz).collect();
        fresh = wanted
            .iter()
            .map(|(value, x, image)| image - x * *value)
            .filter(|residual| length(residual) > 1e-7 * scale)
            .collect();
        if fresh.is_empty() || basis.nrows() == before {
            return Ok(wanted.into_iter().map(|(value, x, _)| (value, x)).collect());
        } else if basis.nrows() > 9 * count + 12 {
            let kept = best.select(Axis(0), &(0..3 * count + 4).collect::<Vec<_>>());
            (basis, images) = (kept.dot(&basis), kept.dot(&images));
        }
    }
    Err(fault!("the highest eigenvalues did not converge").help("ask for fewer"))
}
