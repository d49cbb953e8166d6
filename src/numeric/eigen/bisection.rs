//! The largest eigenvalue of many products `P A` at once, one in each SIMD lane, for a positive `P` and a Hermitian `A`.
//!
//! With Cholesky's `P = L L†`, the product is similar to the Hermitian `B = L† A L`. Householder's reflections make that
//! tridiagonal, and bisection finds the least λ for which `λ − B` is positive: G. H. Golub and C. F. Van Loan, Matrix
//! Computations, §8.3.1, §8.4.1 and §8.7.2. No step branches on the numbers, so no result depends on the other lanes.

use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;

use crate::numeric::linalg::{max_abs, non_hermiticity};
use crate::numeric::simd::{LaneBuffer, Lanes};
use crate::numeric::{Mat, MatStack, ONE, c64};

/// Above this size the lanes' matrices leave the second-level cache.
const LARGEST: usize = 100;
/// A multiple of any number of lanes, and enough work to be worth handing to a thread.
const MATRICES_PER_TASK: usize = 64;
/// They narrow the interval from `‖B‖` to its rounding.
const HALVINGS: usize = f64::MANTISSA_DIGITS as usize;
/// A square below this is taken as 0, before the products of such numbers underflow. `B` has no unit.
const UNDERFLOW: f64 = 1e-200;

/// For each matrix `P` that has one of each stack of `blocks` along its diagonal: the largest eigenvalue of `P A`, or 0 if
/// none is positive. `None` where the method does not apply, as when `P` or `A` misses being Hermitian by a share `defect`.
pub fn largest_eigenvalues(blocks: &[&MatStack], a: &Mat, defect: f64) -> Vec<Option<f64>> {
    let (count, block_size, _) = blocks[0].dim();
    let mut values = vec![None; count];
    if a.nrows() <= LARGEST && non_hermiticity(a) <= defect * max_abs(a) {
        let a: Vec<c64> = a.iter().copied().collect();
        values.par_chunks_mut(MATRICES_PER_TASK).enumerate().for_each(|(task, values)| {
            let first = task * MATRICES_PER_TASK * block_size * block_size;
            let blocks = blocks.iter().map(|stack| &stack.as_slice().expect("row-major")[first..]).collect();
            Arch::new().dispatch(Task { blocks, block_size, a: &a, defect, values });
        });
    }
    values
}

/// As many matrices as `values` has places.
struct Task<'a> {
    blocks: Vec<&'a [c64]>,
    block_size: usize,
    a: &'a [c64],
    defect: f64,
    values: &'a mut [Option<f64>],
}

impl WithSimd for Task<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (lanes, p) = (S::F64_LANES, self.block_size);
        let n = p * self.blocks.len();
        let mut buffer = LaneBuffer::zeros(n * p + n * n + 2 * n, lanes);
        let (factors, rest) = buffer.view_mut::<S>().split_at_mut(n * p);
        let (b, rest) = rest.split_at_mut(n * n);
        let (v, w) = rest.split_at_mut(n);

        for (batch, values) in self.values.chunks_mut(lanes).enumerate() {
            let mut applies = simd.splat_f64s(1.0);
            for (l, matrices) in factors.chunks_mut(p * p).zip(&self.blocks) {
                for lane in 0..values.len() {
                    for (slot, &x) in l.iter_mut().zip(&matrices[(batch * lanes + lane) * p * p..]) {
                        slot.set(lane, x);
                    }
                }
                applies = simd.mul_f64s(applies, is_hermitian(simd, l, p, self.defect));
                applies = simd.mul_f64s(applies, cholesky(simd, l, p));
            }
            congruence(simd, factors, p, self.a, b);
            tridiagonalise(simd, b, v, w);
            let result = Lanes::<S> { re: bisect(simd, b, n), im: applies };
            for (lane, value) in values.iter_mut().enumerate() {
                let c64 { re: largest, im: applies } = result.get(lane);
                *value = (applies == 1.0 && largest.is_finite()).then_some(largest);
            }
        }
    }
}

/// 1 in the lanes where `x > y`, and 0 in the others, those with a NaN too.
#[inline(always)]
fn exceeds<S: Simd>(simd: S, x: S::f64s, y: S::f64s) -> S::f64s {
    simd.select_f64s(simd.greater_than_f64s(x, y), simd.splat_f64s(1.0), simd.splat_f64s(0.0))
}

/// 1 where `‖P − P†‖ < defect ‖P‖`.
#[inline(always)]
fn is_hermitian<S: Simd>(simd: S, matrix: &[Lanes<S>], n: usize, defect: f64) -> S::f64s {
    let (mut size, mut difference) = (simd.splat_f64s(0.0), simd.splat_f64s(0.0));
    for i in 0..n {
        for j in 0..=i {
            let x = matrix[i * n + j];
            size = simd.add_f64s(size, x.norm_sqr(simd));
            difference = simd.add_f64s(difference, x.sub(simd, matrix[j * n + i].conj(simd)).norm_sqr(simd));
        }
    }
    exceeds(simd, simd.mul_f64s(size, simd.splat_f64s(defect * defect)), difference)
}

/// Replaces the lower triangle of `P` by `L`, with `L_ij L_jj = P_ij − Σ_(k<j) L_ik L*_jk`. Gives 1 where `P` is positive.
#[inline(always)]
fn cholesky<S: Simd>(simd: S, l: &mut [Lanes<S>], n: usize) -> S::f64s {
    let mut is_positive = simd.splat_f64s(1.0);
    for j in 0..n {
        for i in j..n {
            let mut x = l[i * n + j];
            for k in 0..j {
                x = x.sub_product(simd, l[i * n + k], l[j * n + k].conj(simd));
            }
            l[i * n + j] = x;
        }
        let pivot = l[j * n + j].re;
        is_positive = simd.mul_f64s(is_positive, exceeds(simd, pivot, simd.splat_f64s(0.0)));
        l[j * n + j].im = simd.splat_f64s(0.0);
        let factor = simd.div_f64s(simd.splat_f64s(1.0), simd.sqrt_f64s(pivot));
        for i in j..n {
            l[i * n + j] = l[i * n + j].scaled(simd, factor);
        }
    }
    is_positive
}

/// The lower triangle of `B = L† A L`. `l` has the blocks of `L`, of `p` rows each, so that `L_ij = l[i p + j % p]`.
#[inline(always)]
fn congruence<S: Simd>(simd: S, l: &[Lanes<S>], p: usize, a: &[c64], b: &mut [Lanes<S>]) {
    let n = l.len() / p;
    let column = |j: usize| (j % p, j..(j / p + 1) * p);
    for j in 0..n {
        let (within, rows) = column(j);
        for i in j..n {
            let mut x = Lanes::zero();
            for k in rows.clone() {
                x = x.add_product(simd, Lanes::splat(simd, a[i * n + k]), l[k * p + within]);
            }
            b[i * n + j] = x;
        }
    }
    // Row `i` of `L† (A L)` needs only the rows from `i` on.
    for i in 0..n {
        let (within, rows) = column(i);
        for j in 0..=i {
            let mut x = Lanes::zero();
            for k in rows.clone() {
                x = x.add_product(simd, l[k * p + within].conj(simd), b[k * n + j]);
            }
            b[i * n + j] = x;
        }
    }
}

/// Reflects each column `x` below the diagonal on its first element, by `1 − v v†/h`. Reads and writes the lower triangle.
///
/// `v = x + ‖x‖ (x₀/|x₀|) e₀` and `h = ‖v‖²/2`. The rest becomes `B − v w† − w v†`, with `w = B v/h − (v† B v/2h²) v`.
#[inline(always)]
fn tridiagonalise<S: Simd>(simd: S, b: &mut [Lanes<S>], v: &mut [Lanes<S>], w: &mut [Lanes<S>]) {
    let n = v.len();
    let (zero, one, underflow) = (simd.splat_f64s(0.0), simd.splat_f64s(1.0), simd.splat_f64s(UNDERFLOW));
    for first in 1..n.saturating_sub(1) {
        let mut square = zero;
        for i in first..n {
            v[i] = b[i * n + first - 1];
            square = simd.add_f64s(square, v[i].norm_sqr(simd));
        }
        let norm = simd.sqrt_f64s(square);
        let x0_squared = v[first].norm_sqr(simd);
        let x0 = simd.sqrt_f64s(x0_squared);
        let has_phase = simd.greater_than_f64s(x0_squared, simd.splat_f64s(f64::MIN_POSITIVE));
        let (own, unit) = (v[first].scaled(simd, simd.div_f64s(one, x0)), Lanes::splat(simd, ONE));
        let phase = Lanes {
            re: simd.select_f64s(has_phase, own.re, unit.re),
            im: simd.select_f64s(has_phase, own.im, unit.im),
        };
        v[first] = v[first].add_scaled(simd, norm, phase);
        let h = simd.mul_add_e_f64s(x0, norm, square);
        let over_h = simd.select_f64s(simd.greater_than_f64s(h, underflow), simd.div_f64s(one, h), zero);
        b[first * n + first - 1] = Lanes { re: norm, im: zero };

        for i in first..n {
            let mut x = v[i].scaled(simd, b[i * n + i].re);
            for j in first..i {
                x = x.add_product(simd, b[i * n + j], v[j]);
                w[j] = w[j].add_product(simd, b[i * n + j].conj(simd), v[i]);
            }
            w[i] = x;
        }
        let mut overlap = Lanes::zero();
        for i in first..n {
            w[i] = w[i].scaled(simd, over_h);
            overlap = overlap.add_product(simd, v[i].conj(simd), w[i]);
        }
        let along_v = simd.mul_f64s(simd.mul_f64s(overlap.re, over_h), simd.splat_f64s(-0.5));
        for i in first..n {
            w[i] = w[i].add_scaled(simd, along_v, v[i]);
            for j in first..=i {
                let x = b[i * n + j].sub_product(simd, v[i], w[j].conj(simd));
                b[i * n + j] = x.sub_product(simd, w[i], v[j].conj(simd));
            }
        }
    }
}

/// The largest eigenvalue of a tridiagonal `B`, or 0. All lie below λ if all pivots `d_i = λ − B_ii − |B_(i,i−1)|²/d_(i−1)` are positive.
#[inline(always)]
fn bisect<S: Simd>(simd: S, b: &[Lanes<S>], n: usize) -> S::f64s {
    let zero = simd.splat_f64s(0.0);
    let mut square = b[0].norm_sqr(simd);
    for i in 1..n {
        square = simd.add_f64s(square, b[i * n + i].norm_sqr(simd));
        square = simd.mul_add_e_f64s(b[i * n + i - 1].norm_sqr(simd), simd.splat_f64s(2.0), square);
    }
    let mut step = simd.sqrt_f64s(square);
    // A NaN must reach the result.
    let mut low = simd.mul_f64s(step, zero);
    for _ in 0..HALVINGS {
        step = simd.mul_f64s(step, simd.splat_f64s(0.5));
        let lambda = simd.add_f64s(low, step);
        let mut d = simd.sub_f64s(lambda, b[0].re);
        let mut is_above = simd.greater_than_f64s(d, zero);
        for i in 1..n {
            let shift = simd.div_f64s(b[i * n + i - 1].norm_sqr(simd), d);
            d = simd.sub_f64s(simd.sub_f64s(lambda, b[i * n + i].re), shift);
            is_above = simd.and_m64s(is_above, simd.greater_than_f64s(d, zero));
        }
        low = simd.select_f64s(is_above, low, lambda);
    }
    low
}

#[cfg(test)]
mod tests {
    use ndarray::{Array1, Axis};
    use proptest::prelude::*;

    use super::*;
    use crate::numeric::eigen::arnoldi::largest_real_of_all;
    use crate::numeric::linalg::{block_diagonal, sandwich};
    use crate::numeric::random::Random;

    fn with_levels(unitary: &Mat, level: impl Fn(usize) -> f64) -> Mat {
        sandwich(unitary, &Mat::from_diag(&Array1::from_shape_fn(unitary.nrows(), |l| c64::from(level(l)))))
    }

    #[test]
    fn other_matrices_are_declined_and_leave_their_neighbours_alone() {
        let mut random = Random::new(1);
        let mut stack = MatStack::from_shape_fn((5, 3, 3), |(_, i, j)| c64::from(f64::from(i == j)));
        stack[(1, 0, 2)] = 0.1.into();
        stack[(2, 1, 1)] = (-1.0).into();
        stack[(3, 2, 0)] = f64::NAN.into();
        let a = with_levels(&random.unitary(3), |l| l as f64);
        let found = largest_eigenvalues(&[&stack], &a, 1e-9);
        assert_eq!(found[1..4], [None; 3]);
        assert!((found[0].unwrap() - 2.0).abs() < 1e-14 && found[0] == found[4]);
        assert_eq!(largest_eigenvalues(&[&stack], &random.unitary(3), 1e-9), [None; 5]);
        assert_eq!(largest_eigenvalues(&[&stack], &Mat::zeros((3, 3)), 1e-9)[0], Some(0.0));
        assert_eq!(largest_eigenvalues(&[&stack], &-Mat::eye(3), 1e-9)[0], Some(0.0));
    }

    proptest! {
        #![proptest_config(crate::seeded_cases(40))]

        /// Generic, degenerate, diagonal and nearly singular matrices, in any unit.
        #[test]
        fn it_agrees_with_all_eigenvalues_of_the_product(seed: u64, p in 1..10usize, copies in 1..4usize, kind in 0..3, unit in -6..6) {
            let mut random = Random::new(seed);
            let (n, unit) = (p * copies, 10f64.powi(unit));
            let a = match kind {
                0 => random.hermitian(n),
                1 => with_levels(&random.unitary(n), |l| (l / 3) as f64 - 0.5),
                _ => with_levels(&Mat::eye(n), |l| (l % 2) as f64),
            } * unit;
            let stacks: Vec<MatStack> = (0..copies).map(|_| {
                let mut stack = MatStack::zeros((11, p, p));
                for (k, mut matrix) in stack.outer_iter_mut().enumerate() {
                    let axes = if k == 0 { Mat::eye(p) } else { random.unitary(p) };
                    matrix.assign(&with_levels(&axes, |l| 0.1f64.powi((l * (k % 3)) as i32 / 2) / unit));
                }
                stack
            }).collect();
            let found = largest_eigenvalues(&stacks.iter().collect::<Vec<_>>(), &a, 1e-9);
            for (k, found) in found.into_iter().enumerate() {
                let whole = block_diagonal(&stacks.iter().map(|x| x.index_axis(Axis(0), k).to_owned()).collect::<Vec<_>>());
                let exact = largest_real_of_all(&whole.dot(&a), 1e-6).unwrap();
                prop_assert!((found.unwrap() - exact).abs() < 1e-11, "{found:?} {exact}");
            }
        }
    }
}
