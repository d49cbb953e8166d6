//! Many small Hermitian eigenproblems at once, one in each SIMD lane, by Jacobi rotations.
//!
//! C. G. J. Jacobi, J. Reine Angew. Math. 30, 51 (1846).

use ndarray::{Array2, ArrayView3, Axis};
use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;

use super::dense::eigh;
use super::failure::Failure;
use crate::error::Result;
use crate::numeric::simd::{LaneBuffer, Lanes, negated};
use crate::numeric::{MatStack, ONE, c64};

/// Above this size LAPACK is faster.
const LARGEST: usize = 12;
/// A multiple of any number of lanes, and enough work to be worth handing to a thread.
const MATRICES_PER_TASK: usize = 128;
/// Convergence is quadratic, and takes fewer than ten.
const MOST_SWEEPS: usize = 40;
/// `|A_pq|²/Σ|A_ij|²` up to which an element is not rotated away: it is then below the rounding of the matrix.
const NEGLIGIBLE: f64 = 1e-33;

/// The ascending eigenvalues `[matrix, l]` and the eigenvectors `[matrix, row, l]`. Only lower triangles are read.
pub fn eigh_each(matrices: ArrayView3<c64>) -> Result<(Array2<f64>, MatStack)> {
    let (count, n, _) = matrices.dim();
    if n > LARGEST {
        let solved: Vec<_> =
            (0..count).into_par_iter().map(|k| eigh(&matrices.index_axis(Axis(0), k))).collect::<Result<_>>()?;
        let values = Array2::from_shape_fn((count, n), |(k, l)| solved[k].values[l]);
        let vectors = solved.into_iter().flat_map(|eigen| eigen.vectors.into_raw_vec_and_offset().0).collect();
        return Ok((values, MatStack::from_shape_vec((count, n, n), vectors).expect("whole matrices")));
    }
    let matrices = matrices.as_standard_layout();
    let mut values = Array2::zeros((count, n));
    let mut vectors = MatStack::zeros((count, n, n));
    let tasks = (
        matrices.as_slice().expect("made row-major").par_chunks(MATRICES_PER_TASK * n * n),
        values.as_slice_mut().expect("row-major").par_chunks_mut(MATRICES_PER_TASK * n),
        vectors.as_slice_mut().expect("row-major").par_chunks_mut(MATRICES_PER_TASK * n * n),
    );
    tasks
        .into_par_iter()
        .for_each(|(matrices, values, vectors)| Arch::new().dispatch(Task { n, matrices, values, vectors }));
    // A NaN off the diagonal causes no rotation, and so leaves no trace in the values.
    if values.iter().all(|x| x.is_finite()) && matrices.iter().all(|x| x.is_finite()) {
        Ok((values, vectors))
    } else {
        Err(Failure::Hermitian { n }.into())
    }
}

/// Some `n × n` matrices, and the places for their results.
struct Task<'a> {
    n: usize,
    matrices: &'a [c64],
    values: &'a mut [f64],
    vectors: &'a mut [c64],
}

impl WithSimd for Task<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let n = self.n;
        let lanes = S::F64_LANES;
        let mut buffer = LaneBuffer::zeros(2 * n * n, lanes);
        let (a, v) = buffer.view_mut::<S>().split_at_mut(n * n);
        let outputs = self.values.chunks_mut(lanes * n).zip(self.vectors.chunks_mut(lanes * n * n));
        for (matrices, (values, vectors)) in self.matrices.chunks(lanes * n * n).zip(outputs) {
            a.fill(Lanes::zero());
            v.fill(Lanes::zero());
            for i in 0..n {
                v[i * n + i] = Lanes::splat(simd, ONE);
                for (lane, matrix) in matrices.chunks(n * n).enumerate() {
                    for j in 0..=i {
                        a[j * n + i].set(lane, matrix[i * n + j].conj());
                        a[i * n + j].set(lane, matrix[i * n + j]);
                    }
                }
            }
            diagonalise(simd, a, v, n);
            for (lane, (values, vectors)) in values.chunks_mut(n).zip(vectors.chunks_mut(n * n)).enumerate() {
                let mut order = [(0.0, 0); LARGEST];
                for (l, slot) in order[..n].iter_mut().enumerate() {
                    *slot = (a[l * n + l].get(lane).re, l);
                }
                order[..n].sort_by(|(x, _), (y, _)| x.total_cmp(y));
                for (l, &(value, column)) in order[..n].iter().enumerate() {
                    values[l] = value;
                    for i in 0..n {
                        vectors[i * n + l] = v[i * n + column].get(lane);
                    }
                }
            }
        }
    }
}

/// Sweeps `A ← J† A J` and `V ← V J` over all planes `(p, q)`, until `A` is diagonal.
///
/// A lane whose element is negligible gets exactly no rotation, so no result depends on the other lanes.
#[inline(always)]
fn diagonalise<S: Simd>(simd: S, a: &mut [Lanes<S>], v: &mut [Lanes<S>], n: usize) {
    let zero = simd.splat_f64s(0.0);
    let one = simd.splat_f64s(1.0);
    let mut negligible = simd.splat_f64s(f64::MIN_POSITIVE);
    for x in &*a {
        negligible = simd.mul_add_e_f64s(x.norm_sqr(simd), simd.splat_f64s(NEGLIGIBLE), negligible);
    }
    for _ in 0..MOST_SWEEPS {
        let mut is_diagonal = true;
        for q in 1..n {
            for p in 0..q {
                let b = a[p * n + q];
                let size = b.norm_sqr(simd);
                let rotates = simd.greater_than_f64s(size, negligible);
                if simd.reduce_max_f64s(simd.select_f64s(rotates, one, zero)) == 0.0 {
                    continue;
                }
                is_diagonal = false;
                // The smaller root of u² |b|² + 2 d u = 1 makes the new element (p, q) vanish.
                let d = simd.mul_f64s(simd.sub_f64s(a[q * n + q].re, a[p * n + p].re), simd.splat_f64s(0.5));
                let radius = simd.sqrt_f64s(simd.mul_add_e_f64s(d, d, size));
                let signed = simd.select_f64s(simd.greater_than_f64s(zero, d), negated(simd, radius), radius);
                let u = simd.select_f64s(rotates, simd.div_f64s(one, simd.add_f64s(d, signed)), zero);
                let shift = simd.mul_f64s(u, size);
                let cosine = simd.div_f64s(one, simd.sqrt_f64s(simd.mul_add_e_f64s(u, shift, one)));
                let sine = b.scaled(simd, simd.mul_f64s(cosine, u));

                a[p * n + p].re = simd.sub_f64s(a[p * n + p].re, shift);
                a[q * n + q].re = simd.add_f64s(a[q * n + q].re, shift);
                a[p * n + q] = b.scaled(simd, simd.select_f64s(rotates, zero, one));
                a[q * n + p] = a[p * n + q].conj(simd);
                for k in 0..n {
                    (v[k * n + p], v[k * n + q]) = rotated(simd, cosine, sine, v[k * n + p], v[k * n + q]);
                    if k != p && k != q {
                        let (x, y) = rotated(simd, cosine, sine, a[k * n + p], a[k * n + q]);
                        (a[k * n + p], a[k * n + q], a[p * n + k], a[q * n + k]) = (x, y, x.conj(simd), y.conj(simd));
                    }
                }
            }
        }
        if is_diagonal {
            return;
        }
    }
    // The caller reports this as a failure.
    a[0].re = simd.splat_f64s(f64::NAN);
}

/// `(c x − s* y, s x + c y)`.
#[inline(always)]
fn rotated<S: Simd>(simd: S, cosine: S::f64s, sine: Lanes<S>, x: Lanes<S>, y: Lanes<S>) -> (Lanes<S>, Lanes<S>) {
    (x.scaled(simd, cosine).sub_product(simd, sine.conj(simd), y), y.scaled(simd, cosine).add_product(simd, sine, x))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::numeric::Mat;
    use crate::numeric::linalg::{adjoint, sandwich};
    use crate::numeric::random::{Random, assert_close};

    #[test]
    fn a_nan_off_the_diagonal_is_a_failure() {
        let mut stack = Random::new(1).hermitian(3).insert_axis(Axis(0));
        stack[(0, 2, 1)] = f64::NAN.into();
        assert!(eigh_each(stack.view()).is_err());
    }

    proptest! {
        #![proptest_config(crate::seeded_cases(40))]

        /// Generic, degenerate and zero matrices side by side.
        #[test]
        fn vectors_are_orthonormal_and_rebuild_the_matrix(seed: u64, n in 1..=LARGEST + 1) {
            let mut random = Random::new(seed);
            let mut stack = MatStack::zeros((11, n, n));
            for (k, mut matrix) in stack.outer_iter_mut().enumerate().skip(1) {
                let levels = ndarray::Array1::from_shape_fn(n, |l| c64::from((l / (k % 3 + 1)) as f64 * 0.7 - 1.0));
                matrix.assign(&sandwich(&random.unitary(n), &Mat::from_diag(&levels)));
            }
            let (values, vectors) = eigh_each(stack.view()).unwrap();
            for ((matrix, values), vectors) in stack.outer_iter().zip(values.outer_iter()).zip(vectors.outer_iter()) {
                prop_assert!(values.iter().is_sorted());
                assert_close(&adjoint(&vectors).dot(&vectors), &Mat::eye(n), 1e-14);
                assert_close(&sandwich(&vectors, &Mat::from_diag(&values.mapv(c64::from))), &matrix, 1e-13);
            }
            prop_assert_eq!(eigh_each(stack.slice(ndarray::s![5..6, .., ..])).unwrap().1, vectors.slice(ndarray::s![5..6, .., ..]));
        }
    }
}
