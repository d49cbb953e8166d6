//! Random numbers, and the errors of means.

use std::f64::consts::TAU;

/// A standard normal number, by Box and Muller.
pub fn normal(random: &mut fastrand::Rng) -> f64 {
    (-2.0 * (1.0 - random.f64()).ln()).sqrt() * (TAU * random.f64()).cos()
}
