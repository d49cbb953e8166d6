//! Random numbers, and the errors of means.

use std::f64::consts::TAU;

/// A standard normal number, by Box and Muller.
pub fn normal(random: &mut fastrand::Rng) -> f64 {
    (-2.0 * (1.0 - random.f64()).ln()).sqrt() * (TAU * random.f64()).cos()
}

/// The square of the standard error. The first sample has all the data, and each further one lacks one part.
pub fn jackknife_variance(samples: impl Iterator<Item = f64> + Clone) -> f64 {
    let first = samples.clone().next().unwrap_or_default();
    let (n, sum, squares) = samples
        .skip(1)
        .fold((0.0, 0.0, 0.0), |(n, sum, squares), x| (n + 1.0, sum + (x - first), squares + (x - first).powi(2)));
    ((squares - sum * sum / n) * (n - 1.0) / n).max(0.0)
}
