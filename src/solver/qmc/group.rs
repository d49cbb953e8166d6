//! Vectors that are padded with zeros to whole groups, whose arithmetic the compiler turns into SIMD.
//!
//! All is `inline(always)`, so that it gets the instructions that [`vectorised`](crate::numeric::simd::vectorised) picks.

use super::configuration::Number;

pub const GROUP: usize = 4;
pub type Group<T> = [T; GROUP];

/// `values`, and the zeros that fill the last group.
pub fn padded<T: Number>(values: impl Iterator<Item = T>) -> Vec<Group<T>> {
    let mut values: Vec<T> = values.collect();
    values.resize(values.len().next_multiple_of(GROUP), T::zero());
    values.as_chunks().0.to_vec()
}

/// `Σ_i term(a_i, b_i)`.
#[inline(always)]
pub fn dot<T: Number>(a: &[Group<T>], b: &[Group<T>], term: impl Fn(T, T) -> T) -> T {
    let mut sums = [T::zero(); GROUP];
    for (a, b) in a.iter().zip(b) {
        sums = std::array::from_fn(|i| sums[i] + term(a[i], b[i]));
    }
    total(sums)
}

#[inline(always)]
pub fn total<T: Number>(sums: Group<T>) -> T {
    (sums[0] + sums[2]) + (sums[1] + sums[3])
}

#[inline(always)]
pub fn squared_norm<T: Number>(x: &[Group<T>]) -> f64 {
    dot(x, x, |x, _| T::from_real(x.square())).re()
}

/// `e^(−x)` for `x = τE ≥ 0`, to a relative 1e-11. The library's function takes one number at a time.
///
/// `e^(−x) = 2^n e^r`, with the integer `n` for which `|r| ≤ ½ ln 2`, and Taylor's series for `e^r`.
#[inline(always)]
pub fn decay(tau: f64, energies: &Group<f64>) -> Group<f64> {
    /// A smaller factor counts as 0, before products of it become subnormal numbers, which are slow.
    const LARGEST: f64 = 200.0;
    /// Adding this rounds to an integer, and leaves that with the exponent's bias in the lowest bits.
    const SHIFTER: f64 = 1.5 * (1u64 << 52) as f64 + 1023.0;
    let mut result = [0.0; GROUP];
    for i in 0..GROUP {
        let x = tau * energies[i];
        let shifted = SHIFTER - x * std::f64::consts::LOG2_E;
        let r = (SHIFTER - shifted) * std::f64::consts::LN_2 - x;
        let (r2, r4) = (r * r, (r * r) * (r * r));
        let low = (1.0 + r) + r2 * (1.0 / 2.0 + r * (1.0 / 6.0));
        let middle = (1.0 / 24.0 + r * (1.0 / 120.0)) + r2 * (1.0 / 720.0 + r * (1.0 / 5040.0));
        let high = 1.0 / 40320.0 + r * (1.0 / 362880.0);
        let value = (low + r4 * (middle + r4 * high)) * f64::from_bits(shifted.to_bits() << 52);
        result[i] = if x < LARGEST { value } else { 0.0 };
    }
    result
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_decay_is_the_exponential() {
        assert_eq!(decay(1.0, &[0.0, 200.0, 1e30, f64::INFINITY]), [1.0, 0.0, 0.0, 0.0]);
        for step in 0..5000 {
            let x = [1e-9, 1e-4, 0.003, 0.0399].map(|unit| unit * f64::from(step));
            assert!(decay(1.0, &x).iter().zip(x).all(|(found, x)| (found * x.exp() - 1.0).abs() < 1e-11), "{x:?}");
        }
    }
}
