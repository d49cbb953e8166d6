//! Many small complex matrices at once, one in each SIMD lane.
//!
//! Real and imaginary parts sit in separate registers, so a complex product is four fused operations and no shuffle.
//! Everything is `inline(always)` and avoids closures around arithmetic: code gets the instruction set that `pulp`
//! picks at run time only by being inlined into the dispatched function.

use bytemuck::{Pod, Zeroable};
use pulp::Simd;

use super::c64;
use super::linalg::{Singular, invert_in_place};

/// One complex number in each lane.
#[derive(Debug)]
#[repr(C)]
pub struct Lanes<S: Simd> {
    pub re: S::f64s,
    pub im: S::f64s,
}

impl<S: Simd> Clone for Lanes<S> {
    #[inline(always)]
    fn clone(&self) -> Self {
        *self
    }
}
impl<S: Simd> Copy for Lanes<S> {}
// SAFETY: two plain fields of one type, so there is no padding and every bit pattern is valid.
unsafe impl<S: Simd> Zeroable for Lanes<S> {}
// SAFETY: as above.
unsafe impl<S: Simd> Pod for Lanes<S> {}

impl<S: Simd> Lanes<S> {
    #[inline(always)]
    pub fn zero() -> Self {
        Self::zeroed()
    }

    #[inline(always)]
    pub fn splat(simd: S, x: c64) -> Self {
        Lanes { re: simd.splat_f64s(x.re), im: simd.splat_f64s(x.im) }
    }

    #[inline(always)]
    pub fn add(self, simd: S, other: Self) -> Self {
        Lanes { re: simd.add_f64s(self.re, other.re), im: simd.add_f64s(self.im, other.im) }
    }

    #[inline(always)]
    pub fn sub(self, simd: S, other: Self) -> Self {
        Lanes { re: simd.sub_f64s(self.re, other.re), im: simd.sub_f64s(self.im, other.im) }
    }

    #[inline(always)]
    pub fn mul(self, simd: S, b: Self) -> Self {
        Lanes {
            re: simd.negate_mul_add_e_f64s(self.im, b.im, simd.mul_f64s(self.re, b.re)),
            im: simd.mul_add_e_f64s(self.im, b.re, simd.mul_f64s(self.re, b.im)),
        }
    }

    /// `self + a b`.
    #[inline(always)]
    pub fn add_product(self, simd: S, a: Self, b: Self) -> Self {
        Lanes {
            re: simd.negate_mul_add_e_f64s(a.im, b.im, simd.mul_add_e_f64s(a.re, b.re, self.re)),
            im: simd.mul_add_e_f64s(a.im, b.re, simd.mul_add_e_f64s(a.re, b.im, self.im)),
        }
    }

    /// `self − a b`.
    #[inline(always)]
    pub fn sub_product(self, simd: S, a: Self, b: Self) -> Self {
        Lanes {
            re: simd.mul_add_e_f64s(a.im, b.im, simd.negate_mul_add_e_f64s(a.re, b.re, self.re)),
            im: simd.negate_mul_add_e_f64s(a.im, b.re, simd.negate_mul_add_e_f64s(a.re, b.im, self.im)),
        }
    }

    /// `self + weight · x`, for a real weight.
    #[inline(always)]
    pub fn add_scaled(self, simd: S, weight: S::f64s, x: Self) -> Self {
        Lanes { re: simd.mul_add_e_f64s(weight, x.re, self.re), im: simd.mul_add_e_f64s(weight, x.im, self.im) }
    }

    #[inline(always)]
    pub fn scaled(self, simd: S, factor: S::f64s) -> Self {
        Lanes { re: simd.mul_f64s(factor, self.re), im: simd.mul_f64s(factor, self.im) }
    }

    #[inline(always)]
    pub fn conj(self, simd: S) -> Self {
        Lanes { re: self.re, im: negated(simd, self.im) }
    }

    #[inline(always)]
    pub fn norm_sqr(self, simd: S) -> S::f64s {
        simd.mul_add_e_f64s(self.re, self.re, simd.mul_f64s(self.im, self.im))
    }

    #[inline(always)]
    pub fn get(&self, lane: usize) -> c64 {
        let parts: &[f64] = bytemuck::cast_slice(std::slice::from_ref(self));
        c64::new(parts[lane], parts[S::F64_LANES + lane])
    }

    #[inline(always)]
    pub fn set(&mut self, lane: usize, x: c64) {
        let parts: &mut [f64] = bytemuck::cast_slice_mut(std::slice::from_mut(self));
        (parts[lane], parts[S::F64_LANES + lane]) = (x.re, x.im);
    }
}

/// `−x`. The compiler does not always inline `pulp`'s own, which then runs without the wide instructions.
#[inline(always)]
pub fn negated<S: Simd>(simd: S, x: S::f64s) -> S::f64s {
    simd.xor_f64s(x, simd.splat_f64s(-0.0))
}

/// Pivots that are eliminated together. With four, a row is stored once for sixteen fused operations per element,
/// and the arithmetic units rather than the cache set the pace.
const PIVOT_BLOCK: usize = 4;

/// Inverts the row-major `n × n` matrices in `a` by Gauss-Jordan elimination without pivoting.
///
/// Returns `Σ 1/|pivot|²` over all pivots but the last. The result is accurate unless that is large against the
/// inverse square of the off-diagonal elements; the caller must then use [`invert_with_pivoting`].
#[inline(always)]
pub fn invert<S: Simd>(simd: S, a: &mut [Lanes<S>], n: usize) -> S::f64s {
    let a = &mut a[..n * n];
    let mut growth = simd.splat_f64s(0.0);
    let mut first = 0;
    while first + PIVOT_BLOCK <= n {
        eliminate::<S, PIVOT_BLOCK>(simd, a, n, first, &mut growth);
        first += PIVOT_BLOCK;
    }
    match n - first {
        1 => eliminate::<S, 1>(simd, a, n, first, &mut growth),
        2 => eliminate::<S, 2>(simd, a, n, first, &mut growth),
        3 => eliminate::<S, 3>(simd, a, n, first, &mut growth),
        _ => (),
    }
    growth
}

/// The Gauss-Jordan steps of the `K` pivots from `first` on: one by one within their own rows, then all at once in the others.
#[inline(always)]
fn eliminate<S: Simd, const K: usize>(simd: S, a: &mut [Lanes<S>], n: usize, first: usize, growth: &mut S::f64s) {
    let (before, rest) = a.split_at_mut(first * n);
    let (pivot_rows, after) = rest.split_at_mut(K * n);
    // Written out, since the compiler would not unroll this loop, and small matrices would leave the registers.
    const { assert!(K <= 4) };
    eliminate_among::<S, K, 0>(simd, pivot_rows, n, first, growth);
    eliminate_among::<S, K, 1>(simd, pivot_rows, n, first, growth);
    eliminate_among::<S, K, 2>(simd, pivot_rows, n, first, growth);
    eliminate_among::<S, K, 3>(simd, pivot_rows, n, first, growth);
    let pivot_rows: [&[Lanes<S>]; K] = std::array::from_fn(|q| &pivot_rows[q * n..][..n]);
    for others in [before, after] {
        for row in others.chunks_exact_mut(n) {
            let mut factors = [Lanes::zero(); K];
            for q in 0..K {
                factors[q] = std::mem::replace(&mut row[first + q], Lanes::zero());
            }
            for j in 0..n {
                let mut x = row[j];
                for q in 0..K {
                    x = x.sub_product(simd, factors[q], pivot_rows[q][j]);
                }
                row[j] = x;
            }
        }
    }
}

/// The step of the `Q`-th of `K` pivots within their own rows, or nothing if there are not so many.
#[inline(always)]
fn eliminate_among<S: Simd, const K: usize, const Q: usize>(
    simd: S,
    pivot_rows: &mut [Lanes<S>],
    n: usize,
    first: usize,
    growth: &mut S::f64s,
) {
    if const { Q >= K } {
        return;
    }
    let p = first + Q;
    let pivot = pivot_rows[Q * n + p];
    let inverse_norm = simd.div_f64s(simd.splat_f64s(1.0), pivot.norm_sqr(simd));
    if p + 1 < n {
        *growth = simd.add_f64s(*growth, inverse_norm);
    }
    let reciprocal =
        Lanes { re: simd.mul_f64s(pivot.re, inverse_norm), im: simd.mul_f64s(negated(simd, pivot.im), inverse_norm) };
    let mut factors = [Lanes::zero(); K];
    for r in 0..K {
        factors[r] = std::mem::replace(&mut pivot_rows[r * n + p], Lanes::zero());
    }
    for j in 0..n {
        let scaled = if j == p { reciprocal } else { pivot_rows[Q * n + j].mul(simd, reciprocal) };
        for r in 0..K {
            let x = &mut pivot_rows[r * n + j];
            *x = if r == Q { scaled } else { x.sub_product(simd, factors[r], scaled) };
        }
    }
}

/// Inverts the matrix of each lane on its own, with pivoting.
pub fn invert_with_pivoting<S: Simd>(a: &mut [Lanes<S>], n: usize) -> Result<(), Singular> {
    for lane in 0..S::F64_LANES {
        let mut matrix: Vec<c64> = a[..n * n].iter().map(|x| x.get(lane)).collect();
        invert_in_place(&mut matrix, n)?;
        for (a, x) in a.iter_mut().zip(matrix) {
            a.set(lane, x);
        }
    }
    Ok(())
}

/// Runs plain loops with the instructions of `arch`. `work` and all that it calls must be `inline(always)`.
#[inline(always)]
pub fn vectorised<R>(arch: pulp::Arch, work: impl FnMut() -> R) -> R {
    // `pulp` takes closures too, but calls them through a shim that is not inlined.
    struct Inlined<F>(F);
    impl<R, F: FnMut() -> R> pulp::WithSimd for Inlined<F> {
        type Output = R;
        #[inline(always)]
        fn with_simd<S: Simd>(mut self, _: S) -> R {
            (self.0)()
        }
    }
    arch.dispatch(Inlined(work))
}

/// The number of lanes of an instruction set.
pub fn lane_count(arch: pulp::Arch) -> usize {
    struct Count;
    impl pulp::WithSimd for Count {
        type Output = usize;
        fn with_simd<S: Simd>(self, _: S) -> usize {
            S::F64_LANES
        }
    }
    arch.dispatch(Count)
}

/// Storage for [`Lanes`] whose instruction set is known only at run time.
pub struct LaneBuffer {
    lines: Vec<CacheLine>,
    lanes: usize,
    len: usize,
}

#[derive(Clone, Copy)]
#[repr(C, align(64))]
struct CacheLine([f64; 8]);
// SAFETY: 64 bytes of floats with no padding.
unsafe impl Zeroable for CacheLine {}
// SAFETY: as above.
unsafe impl Pod for CacheLine {}

impl LaneBuffer {
    /// `len` zeros of `lanes` lanes each.
    pub fn zeros(len: usize, lanes: usize) -> Self {
        LaneBuffer { lines: vec![CacheLine([0.0; 8]); (2 * lanes * len).div_ceil(8)], lanes, len }
    }

    pub fn reals(&self) -> &[f64] {
        &bytemuck::cast_slice(&self.lines)[..2 * self.lanes * self.len]
    }

    fn reals_mut(&mut self) -> &mut [f64] {
        &mut bytemuck::cast_slice_mut(&mut self.lines)[..2 * self.lanes * self.len]
    }

    pub fn set(&mut self, index: usize, lane: usize, x: c64) {
        let lanes = self.lanes;
        let reals = self.reals_mut();
        (reals[2 * lanes * index + lane], reals[2 * lanes * index + lanes + lane]) = (x.re, x.im);
    }

    #[inline(always)]
    pub fn view<S: Simd>(&self) -> &[Lanes<S>] {
        bytemuck::cast_slice(self.reals())
    }

    #[inline(always)]
    pub fn view_mut<S: Simd>(&mut self) -> &mut [Lanes<S>] {
        bytemuck::cast_slice_mut(self.reals_mut())
    }
}

/// One lane of each element of `reals`, which is laid out as a [`LaneBuffer`] of `lanes` lanes.
pub fn lane_of(reals: &[f64], lanes: usize, lane: usize) -> impl Iterator<Item = c64> {
    reals.chunks_exact(2 * lanes).map(move |element| c64::new(element[lane], element[lanes + lane]))
}
