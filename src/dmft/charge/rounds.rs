//! The results of the rounds, and whether they have converged.

use crate::solver::Measured;

/// The last rounds that must all look like noise.
const LEAST_STATIONARY: usize = 4;
/// The accuracy may be this many times the bound on its mean noise. It scatters as a square, and so widely.
const MOST_OVER_NOISE: f64 = 3.0;
/// Successive changes of a density that still drifts are parallel. Those of noise have a mean cosine below this.
const MOST_ALIGNMENT: f64 = 0.5;

/// Of one unit cell.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Energy {
    /// The density functional of the new density, with the band energy of the Kohn-Sham occupations.
    pub dft: f64,
    pub band: f64,
    pub interaction: f64,
    pub double_counting: f64,
    /// Of the total, from Monte Carlo.
    pub error: f64,
}

impl Energy {
    /// `E_total = E_DFT + E_band + E_int − E_dc`.
    pub fn total(&self) -> f64 {
        self.dft + self.band + self.interaction - self.double_counting
    }
}

#[derive(Debug, Clone, PartialEq)]
pub struct Round {
    /// The Hartree energy of `ρ_out − ρ_in`.
    pub accuracy: f64,
    pub mu: f64,
    pub electrons: f64,
    pub energy: Energy,
    /// Of each correlated shell.
    pub charges: Vec<f64>,
    /// The accuracy that Monte Carlo noise may leave.
    pub noise: f64,
    /// The cosine between `ρ_out − ρ_in` and that of the round before.
    pub alignment: f64,
}

/// How far the density has come.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Standing {
    Converged,
    /// With the number of rounds that differ only by Monte Carlo noise.
    WithinNoise(usize),
    Moving,
}

impl Standing {
    pub fn of(rounds: &[Round], tolerance: f64) -> Self {
        let may_be_noise =
            rounds.iter().rev().take_while(|round| round.accuracy < MOST_OVER_NOISE * round.noise).count();
        let has_no_drift = |&count: &usize| {
            let alignment = |rounds: &[Round]| rounds.iter().map(|x| x.alignment).sum::<f64>() / rounds.len() as f64;
            rounds[rounds.len() - count..].windows(LEAST_STATIONARY).all(|rounds| alignment(rounds) < MOST_ALIGNMENT)
        };
        match (LEAST_STATIONARY..=may_be_noise).take_while(has_no_drift).last() {
            Some(count) => Standing::WithinNoise(count),
            None if rounds.last().is_some_and(|last| last.accuracy < tolerance) => Standing::Converged,
            None => Standing::Moving,
        }
    }
}

impl Round {
    /// The mean `E_total` of `rounds`. Its error is the larger of what their error bars and their scatter give.
    pub fn mean_energy(rounds: &[Round]) -> Measured {
        let n = rounds.len() as f64;
        let value = rounds.iter().map(|round| round.energy.total()).sum::<f64>() / n;
        let of_bars = rounds.iter().map(|round| round.energy.error.powi(2)).sum::<f64>() / n;
        let squares = rounds.iter().map(|round| (round.energy.total() - value).powi(2)).sum::<f64>();
        Measured { value, error: (of_bars.max(squares / (n - 1.0).max(1.0)) / n).sqrt() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rounds(accuracies: &[f64], alignment: f64, noise: f64) -> Vec<Round> {
        let energy = Energy { dft: 0.0, band: 0.0, interaction: 0.0, double_counting: 0.0, error: 0.0 };
        let round = |&accuracy| Round { accuracy, mu: 0.0, electrons: 1.0, energy, charges: vec![], noise, alignment };
        accuracies.iter().map(round).collect()
    }

    #[test]
    fn neither_a_drift_nor_a_swing_passes_for_noise() {
        let flat = [1.0, 2e-4, 1e-4, 2.5e-4, 1e-4, 2e-4];
        assert_eq!(Standing::of(&rounds(&flat, 0.0, 1e-4), 1e-6), Standing::WithinNoise(5));
        assert_eq!(Standing::of(&rounds(&flat[..4], 0.0, 1e-4), 1e-6), Standing::Moving);
        assert_eq!(Standing::of(&rounds(&flat, 0.9, 1e-4), 1e-6), Standing::Moving);
        assert_eq!(Standing::of(&rounds(&flat, -1.0, 1e-6), 1e-6), Standing::Moving);
        assert_eq!(Standing::of(&rounds(&flat, 0.0, 0.0), 1e-3), Standing::Converged);
    }
}
