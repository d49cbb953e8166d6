//! Dense complex matrices, singly and in stacks.

use ndarray::{ArrayRef, ArrayRef2, ArrayRef3, Axis, Dimension, s};
use ndarray_linalg::{Factorize, Inverse, Solve};

use super::{Mat, MatStack, ONE, ZERO, c64};
use crate::error::{Error, fault};

/// From this size on LAPACK inverts faster than the plain loop.
const LAPACK_FROM: usize = 20;

/// A matrix that has no inverse.
#[derive(Debug, Clone, Copy, PartialEq, thiserror::Error)]
#[error("a matrix is singular")]
pub struct Singular;

impl From<Singular> for Error {
    fn from(cause: Singular) -> Self {
        fault!("{cause}")
    }
}

/// The conjugate transpose `A†`.
pub fn adjoint(a: &ArrayRef2<c64>) -> Mat {
    Mat::from_shape_fn((a.ncols(), a.nrows()), |(i, j)| a[(j, i)].conj())
}

/// The transpose, in row-major storage.
pub fn transpose(a: &ArrayRef2<c64>) -> Mat {
    a.t().as_standard_layout().into_owned()
}

/// `(A + A†)/2`.
pub fn hermitian_part(a: &ArrayRef2<c64>) -> Mat {
    Mat::from_shape_fn(a.raw_dim(), |(i, j)| (a[(i, j)] + a[(j, i)].conj()) / 2.0)
}

/// The largest modulus of an element; NaN if there is one.
pub fn max_abs<D: Dimension>(a: &ArrayRef<c64, D>) -> f64 {
    a.fold(0.0, |largest: f64, x| if x.is_nan() || x.norm_sqr() > largest { x.norm_sqr() } else { largest }).sqrt()
}

/// The largest element of `A − A†`.
pub fn non_hermiticity(a: &ArrayRef2<c64>) -> f64 {
    super::largest(a.indexed_iter().map(|((i, j), x)| (x - a[(j, i)].conj()).norm_sqr())).sqrt()
}

/// The largest element of `H − ε`, with ε the mean of all diagonal elements: a scale that ignores the zero of energy.
/// It is at least what rounding leaves of ε, so that a single flat level has a scale too.
pub fn energy_scale(hamiltonians: &MatStack) -> f64 {
    /// A millionth of this share is still well above the rounding of ε.
    const LEAST_SHARE: f64 = 1e-6;
    let (count, n, _) = hamiltonians.dim();
    let centre = hamiltonians.outer_iter().map(|h| trace(&h).re).sum::<f64>() / (count * n) as f64;
    let distances = hamiltonians.indexed_iter().map(|((_, a, b), h)| (h - f64::from(a == b) * centre).norm_sqr());
    super::largest(distances).sqrt() + LEAST_SHARE * centre.abs()
}

/// The largest element of `A − 1`.
pub fn distance_from_identity(a: &ArrayRef2<c64>) -> f64 {
    max_abs(&(a - Mat::eye(a.nrows())))
}

pub fn trace(a: &ArrayRef2<c64>) -> c64 {
    a.diag().sum()
}

/// The matrix with `blocks` along its diagonal.
pub fn block_diagonal(blocks: &[Mat]) -> Mat {
    let stacks: Vec<MatStack> = blocks.iter().map(|block| block.clone().insert_axis(Axis(0))).collect();
    block_diagonal_each(&stacks).index_axis_move(Axis(0), 0)
}

/// The same for each point of stacks of one length.
pub fn block_diagonal_each(blocks: &[MatStack]) -> MatStack {
    let n = blocks.iter().map(|block| block.dim().1).sum();
    let mut whole = MatStack::zeros((blocks[0].dim().0, n, n));
    let mut start = 0;
    for block in blocks {
        let end = start + block.dim().1;
        whole.slice_mut(s![.., start..end, start..end]).assign(block);
        start = end;
    }
    whole
}

/// The same for one point.
pub fn block_diagonal_at(blocks: &[&MatStack], point: usize) -> Mat {
    block_diagonal(&blocks.iter().map(|block| block.index_axis(Axis(0), point).to_owned()).collect::<Vec<_>>())
}

/// The square blocks of sizes `dims` along the diagonal.
pub fn diagonal_blocks(whole: &ArrayRef2<c64>, dims: &[usize]) -> Vec<Mat> {
    let ends = dims.iter().scan(0, |end, dim| Some(std::mem::replace(end, *end + dim)..*end));
    ends.map(|range| whole.slice(s![range.clone(), range]).to_owned()).collect()
}

/// The largest sum of moduli in a row, which bounds the eigenvalues.
pub fn row_sum_norm(a: &ArrayRef2<c64>) -> f64 {
    super::largest(a.outer_iter().map(|row| row.iter().map(|x| x.norm()).sum()))
}

/// The elements of an array in row-major order, as real and imaginary parts in turn.
pub fn as_reals_mut<D: Dimension>(a: &mut ArrayRef<c64, D>) -> &mut [f64] {
    bytemuck::cast_slice_mut(a.as_slice_mut().expect("arrays are row-major"))
}

/// Lets what is written for stacks serve one matrix.
pub fn on_one(x: &Mat, operation: impl FnOnce(&MatStack) -> MatStack) -> Mat {
    operation(&x.as_standard_layout().into_owned().insert_axis(Axis(0))).index_axis_move(Axis(0), 0)
}

/// `A X A†`.
pub fn sandwich(a: &ArrayRef2<c64>, x: &ArrayRef2<c64>) -> Mat {
    a.dot(x).dot(&adjoint(a))
}

/// `A X A†` for each `X` of a stack. Zeros of `A`, which is often a permutation, cost nothing.
pub fn sandwich_each(a: &ArrayRef2<c64>, stack: &ArrayRef3<c64>) -> MatStack {
    let (m, n) = a.dim();
    let entries: Vec<_> = a.indexed_iter().filter(|(_, x)| **x != ZERO).map(|((i, j), x)| (i, j, *x)).collect();
    let stack = stack.as_standard_layout();
    let mut result = vec![ZERO; stack.len_of(Axis(0)) * m * m];
    let mut a_x = vec![ZERO; m * n];
    for (x, out) in stack.as_slice().expect("made row-major").chunks(n * n).zip(result.chunks_mut(m * m)) {
        a_x.fill(ZERO);
        for &(i, j, a_ij) in &entries {
            for l in 0..n {
                a_x[i * n + l] += a_ij * x[j * n + l];
            }
        }
        for &(i, j, a_ij) in &entries {
            for l in 0..m {
                out[l * m + i] += a_x[l * n + j] * a_ij.conj();
            }
        }
    }
    MatStack::from_shape_vec((stack.len_of(Axis(0)), m, m), result).expect("the length is the product")
}

/// The transpose of each matrix of a stack.
pub fn transpose_each(stack: &ArrayRef3<c64>) -> MatStack {
    stack.view().permuted_axes([0, 2, 1]).as_standard_layout().into_owned()
}

/// `Σ_p weights[p] X_p`.
pub fn weighted_sum(weights: &[f64], stack: &ArrayRef3<c64>) -> Mat {
    let mut sum = Mat::zeros((stack.dim().1, stack.dim().2));
    for (weight, x) in weights.iter().zip(stack.outer_iter()) {
        sum.zip_mut_with(&x, |sum, x| *sum += x * weight);
    }
    sum
}

pub fn inverse(a: &ArrayRef2<c64>) -> Result<Mat, Singular> {
    Ok(invert_each(&a.view().insert_axis(Axis(0)))?.index_axis_move(Axis(0), 0))
}

/// `A⁻¹ B`.
pub fn solve(a: &Mat, b: &Mat) -> Result<Mat, Singular> {
    let factors = a.factorize().map_err(|_| Singular)?;
    let mut x = b.clone();
    for mut column in x.columns_mut() {
        let solved = factors.solve_into(column.to_owned()).map_err(|_| Singular)?;
        column.assign(&solved);
    }
    if x.iter().all(|x| x.is_finite()) { Ok(x) } else { Err(Singular) }
}

/// The inverse of each matrix of a stack.
pub fn invert_each(stack: &ArrayRef3<c64>) -> Result<MatStack, Singular> {
    let n = stack.dim().1;
    let mut result = stack.as_standard_layout().into_owned();
    for a in result.as_slice_mut().expect("made row-major").chunks_mut(n * n) {
        invert_in_place(a, n)?;
    }
    Ok(result)
}

/// Inverts a row-major `n × n` matrix, with partial pivoting.
pub fn invert_in_place(a: &mut [c64], n: usize) -> Result<(), Singular> {
    if n >= LAPACK_FROM {
        let inverse = ndarray::aview1(a).into_shape_with_order((n, n)).expect("n² elements").inv();
        for (a, x) in a.iter_mut().zip(&inverse.map_err(|_| Singular)?) {
            *a = *x;
        }
    } else {
        gauss_jordan(a, n);
    }
    if a.iter().all(|x| x.is_finite()) { Ok(()) } else { Err(Singular) }
}

fn gauss_jordan(a: &mut [c64], n: usize) {
    let mut swapped_with = [0; LAPACK_FROM];
    for p in 0..n {
        let best = (p..n).max_by(|&i, &j| a[i * n + p].l1_norm().total_cmp(&a[j * n + p].l1_norm())).unwrap_or(p);
        swapped_with[p] = best;
        for j in 0..n {
            a.swap(p * n + j, best * n + j);
        }
        let reciprocal = std::mem::replace(&mut a[p * n + p], ONE).inv();
        for x in a[p * n..][..n].iter_mut() {
            *x *= reciprocal;
        }
        for i in (0..n).filter(|&i| i != p) {
            let factor = std::mem::take(&mut a[i * n + p]);
            for j in 0..n {
                let pivot_row = a[p * n + j];
                a[i * n + j] -= factor * pivot_row;
            }
        }
    }
    for p in (0..n).rev() {
        for i in 0..n {
            a.swap(i * n + p, i * n + swapped_with[p]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::random::{Random, assert_close};

    #[test]
    fn inverse_survives_a_zero_diagonal() {
        for n in [2, 3, 7, LAPACK_FROM + 3] {
            let mut a = Random::new(n as u64).matrix(n, n);
            a.diag_mut().fill(ZERO);
            let inverse = on_one(&a, |stack| invert_each(stack).unwrap());
            assert_close(&a.dot(&inverse), &Mat::eye(n), 1e-12);
        }
    }

    #[test]
    fn singular_matrix_is_reported() {
        for n in [1, 3, LAPACK_FROM] {
            assert_eq!(invert_each(&MatStack::zeros((1, n, n))), Err(Singular));
        }
    }

    #[test]
    fn stacked_sandwich_equals_the_matrix_product() {
        let mut random = Random::new(1);
        let (a, x) = (random.matrix(2, 5), random.matrix(5, 5));
        assert_close(&on_one(&x, |stack| sandwich_each(&a, stack)), &sandwich(&a, &x), 1e-14);
    }
}
