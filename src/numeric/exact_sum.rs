//! Sums whose result does not depend on the order of the terms.
//!
//! Each term is split into a multiple of 2⁻³⁰ and a multiple of 2⁻⁷⁰. Either kind adds without rounding in an `f64`,
//! so threads and ranks may add them in any order and get the same bits. This holds for up to 2¹³ terms whose sums
//! stay below 2²³; beyond that the sum is an ordinary floating-point one.

/// Adding and subtracting 1.5 · 2^(52 − p) rounds to a multiple of 2^(−p).
const COARSE: f64 = 1.5 * (1u64 << 22) as f64;
const FINE: f64 = 1.5 / (1u64 << 18) as f64;

/// Adds `terms` to `parts`, which holds all the coarse sums and then all the fine ones.
#[inline(always)]
pub fn accumulate(parts: &mut [f64], terms: &[f64]) {
    let (coarse, fine) = parts.split_at_mut(terms.len());
    for ((coarse, fine), &term) in coarse.iter_mut().zip(fine).zip(terms) {
        let rounded = (term + COARSE) - COARSE;
        *coarse += rounded;
        *fine += ((term - rounded) + FINE) - FINE;
    }
}

/// The sums that `parts` stands for.
pub fn totals(parts: &[f64]) -> Vec<f64> {
    let (coarse, fine) = parts.split_at(parts.len() / 2);
    coarse.iter().zip(fine).map(|(coarse, fine)| coarse + fine).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::random::Random;

    #[test]
    fn order_does_not_change_a_bit() {
        let mut random = Random::new(0);
        let mut terms: Vec<f64> = (0..2000).map(|i| random.real() * 10f64.powi(2 - i % 9)).collect();
        let sum = |terms: &[f64]| {
            let mut parts = [0.0; 2];
            terms.iter().for_each(|&term| accumulate(&mut parts, &[term]));
            totals(&parts)[0]
        };
        let as_drawn = sum(&terms);
        assert!((as_drawn - terms.iter().sum::<f64>()).abs() < 1e-11);
        terms.sort_by(f64::total_cmp);
        assert_eq!(as_drawn, sum(&terms));
    }
}
