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

/// The mean of a series and its error, where each value is correlated with the last by a factor that the series shows.
/// The error also allows for a drift, by half the difference between the means of the two halves.
pub fn correlated_mean(series: &[f64]) -> (f64, f64) {
    let (n, mean) = (series.len() as f64, series.iter().sum::<f64>() / series.len() as f64);
    let squares: f64 = series.iter().map(|x| (x - mean).powi(2)).sum();
    let measured = series.windows(2).map(|pair| (pair[0] - mean) * (pair[1] - mean)).sum::<f64>() / (squares + 1e-300);
    // A short series shows too little correlation, and too little variance.
    let correlation = (measured + (1.0 + 4.0 * measured.max(0.0)) / n).clamp(0.0, 0.99);
    let independent = (n * (1.0 - correlation) / (1.0 + correlation)).max(1.25);
    let half = series.len() / 2;
    let drift = series.iter().zip(series.iter().rev()).take(half).map(|(early, late)| late - early).sum::<f64>() / n;
    (mean, (squares / n / (independent - 1.0) + drift * drift).sqrt())
}
