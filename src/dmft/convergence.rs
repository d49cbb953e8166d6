//! Whether a run has converged, and what its result is.

use super::{Record, State};
use crate::numeric::statistics::correlated_mean;
use crate::solver::Measured;

/// Iterations within the noise that make a converged run.
const LEAST_QUIET: usize = 6;
/// A slow approach means a long memory, so as many iterations must be quiet as came before them, up to this number.
const MOST_QUIET: usize = 30;
/// The root mean square of the residuals, in error bars, up to which they are noise. That of pure noise is 1 to 1.4.
pub(super) const QUIET: f64 = 3.0;
/// The same for the sum of one residual over iterations, which a slow drift makes grow faster than their root.
const STEADY: f64 = 2.5;
/// The iterations over which the rate of convergence is taken.
const RATE_WINDOW: usize = 8;

/// The iterations of one model, in order.
pub struct Convergence {
    tolerance: f64,
    required: usize,
    records: Vec<Record>,
    /// The largest change of μ or of a quasiparticle weight in each iteration.
    changes: Vec<f64>,
    previous: Vec<f64>,
}

pub(super) fn root_mean_square(values: &[f64]) -> f64 {
    (values.iter().map(|x| x * x).sum::<f64>() / values.len() as f64).sqrt()
}

impl Convergence {
    /// It is met after `required` changes in a row below `tolerance`, or once they are only noise.
    pub fn new(tolerance: f64, required: usize, earlier: Vec<Record>) -> Self {
        let mut convergence =
            Convergence { tolerance, required, records: Vec::new(), changes: Vec::new(), previous: Vec::new() };
        earlier.into_iter().for_each(|record| _ = convergence.observe(record));
        convergence
    }

    /// The next change counts from `state`.
    pub fn starting_at(self, state: &State) -> Self {
        let previous = [state.mu]
            .into_iter()
            .chain(state.self_energy.iter().flatten().flat_map(|sigma| sigma.quasiparticle_weights()))
            .collect();
        Convergence { previous, ..self }
    }

    /// Takes the next iteration, and returns its change.
    pub fn observe(&mut self, record: Record) -> f64 {
        let current = record.watched();
        let change =
            current.iter().zip(&self.previous).map(|(x, y)| (x - y).abs()).reduce(f64::max).unwrap_or(f64::MAX);
        self.previous = current;
        self.records.push(record);
        self.changes.push(change);
        change
    }

    pub fn last_change(&self) -> Option<f64> {
        self.changes.last().copied().filter(|&change| change < f64::MAX)
    }

    pub fn meets_tolerance(&self) -> bool {
        self.changes.iter().rev().take_while(|&&change| change < self.tolerance).count() >= self.required.max(1)
    }

    /// How many of the last iterations differ only by Monte Carlo noise, if they are enough to tell.
    pub fn quiet_iterations(&self) -> Option<usize> {
        let last = self.records.last()?;
        let is_quiet = |record: &&Record| {
            record.names == last.names
                && record.residuals.len() == last.residuals.len()
                && root_mean_square(&record.residuals) < QUIET
        };
        let (mut sums, mut longest) = (vec![0.0; last.residuals.len()], None);
        for (record, count) in self.records.iter().rev().take_while(is_quiet).zip(1..) {
            sums.iter_mut().zip(&record.residuals).for_each(|(sum, x)| *sum += x);
            if count >= (self.records.len() - count).clamp(LEAST_QUIET, MOST_QUIET).max(self.required)
                && sums.iter().all(|sum| sum.abs() < STEADY * (count as f64).sqrt())
            {
                longest = Some(count);
            }
        }
        longest
    }

    pub fn is_met(&self) -> bool {
        self.meets_tolerance() || self.tolerance > 0.0 && self.quiet_iterations().is_some()
    }

    /// The factor by which the change has lately fallen in each iteration.
    pub fn rate(&self) -> Option<f64> {
        let window = self
            .changes
            .last_chunk::<{ RATE_WINDOW + 1 }>()
            .filter(|window| window[0] < f64::MAX && window[RATE_WINDOW] > 1e-10)?;
        Some((window[RATE_WINDOW] / window[0]).powf(1.0 / RATE_WINDOW as f64))
    }

    pub fn last(&self) -> Option<&Record> {
        self.records.last()
    }

    /// The mean over the quiet iterations, or else the last value.
    pub fn result(&self, name: &str) -> Option<Measured> {
        let series: Vec<Measured> = self
            .records
            .iter()
            .rev()
            .take(self.quiet_iterations().unwrap_or(1))
            .map(|record| record.get(name))
            .collect::<Option<_>>()?;
        let [values, errors] =
            [|x: &Measured| x.value, |x: &Measured| x.error].map(|part| series.iter().map(part).collect::<Vec<_>>());
        if series.len() < 2 {
            return series.first().copied();
        }
        // A few iterations may agree by luck. The errors of single ones are often too large, so half of them is the floor.
        let (value, error) = correlated_mean(&values);
        Some(Measured { value, error: error.max(0.5 * root_mean_square(&errors) / (series.len() as f64).sqrt()) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::statistics::normal;

    /// Linear mixing of `x → slope · x + noise`, until it counts as converged.
    fn noisy_run(seed: u64, slope: f64, start: f64) -> Convergence {
        let (mut random, mut x, mut convergence) =
            (fastrand::Rng::with_seed(seed), start, Convergence::new(1e-9, 1, Vec::new()));
        while !convergence.is_met() {
            let residual = (slope - 1.0) * x + normal(&mut random);
            x += 0.5 * residual;
            convergence.observe(Record {
                names: vec!["mu".into()],
                values: vec![Measured { value: x, error: 1.0 }],
                residuals: vec![residual],
            });
        }
        convergence
    }

    #[test]
    fn errors_of_the_mean_cover_the_fixed_point() {
        for slope in [-0.5, 0.3, 0.8] {
            let misses: Vec<f64> = (0..300)
                .map(|seed| noisy_run(seed, slope, 300.0).result("mu").unwrap())
                .map(|x| x.value / x.error)
                .collect();
            assert!((0.4..1.8).contains(&root_mean_square(&misses)), "{slope}: {}", root_mean_square(&misses));
        }
    }
}
