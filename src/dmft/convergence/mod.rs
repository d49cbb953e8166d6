//! Whether a run has converged, and what its result is. `dcore` and `dcore_check` both ask here.

mod asymmetry;
mod average;
mod distance;
mod probe;
mod record;
#[cfg(test)]
mod tests;

pub use average::Average;
use ndarray::Array1;
pub use probe::Probe;
pub(super) use probe::{Stages, change_between};
pub use record::Record;

use crate::solver::Measured;

/// The fewest iterations within the noise that are averaged, and the fewest that make a converged run. With fewer than
/// the latter, an error bar is itself too uncertain.
const LEAST_AVERAGED: usize = 6;
const LEAST_STATIONARY: usize = 14;
/// The root mean square of the residuals, in error bars, up to which they are noise. That of pure noise is 1 to 1.4.
const STATIONARY: f64 = 3.0;
/// The same for the sum of one residual over iterations, which a slow drift makes grow faster than their root.
const STEADY: f64 = 2.5;
/// The iterations over which the rate of convergence is taken.
const RATE_WINDOW: usize = 8;
/// Steps in a row that must raise the residual to show a mode that grows.
const RISING_STEPS: usize = 2;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Verdict {
    /// With the estimated distance from the fixed point.
    Converged(f64),
    /// With the number of iterations that differ only by Monte Carlo noise.
    WithinNoise(usize),
    /// A mode grows, or under noise is not shown to decay.
    Unstable,
    /// With the larger of the distance and the last change.
    Distant(f64),
    /// Under noise: with the number of stationary iterations so far.
    TooFewStationary(usize),
    /// The iterations are too few to show a rate.
    Unknown,
}

impl Verdict {
    pub fn is_converged(self) -> bool {
        matches!(self, Verdict::Converged(_) | Verdict::WithinNoise(_))
    }
}

/// The iterations of one model, in order.
pub struct Convergence {
    tolerance: f64,
    required: usize,
    records: Vec<Record>,
    average: Option<Average>,
}

pub(super) fn root_mean_square(values: &[f64]) -> f64 {
    (values.iter().map(|x| x * x).sum::<f64>() / values.len() as f64).sqrt()
}

impl Convergence {
    /// It is met after `required` iterations in a row within `tolerance`, or once they differ only by noise.
    pub fn new(tolerance: f64, required: usize, records: Vec<Record>) -> Self {
        let mut convergence = Convergence { tolerance, required: required.max(1), records, average: None };
        convergence.update_average();
        convergence
    }

    pub fn observe(&mut self, record: Record) {
        self.records.push(record);
        self.update_average();
    }

    fn update_average(&mut self) {
        let stationary = self.stationary_iterations();
        self.average = if stationary >= LEAST_AVERAGED { Average::new(&self.probes(), stationary) } else { None };
    }

    /// Of the last iterations that can be compared with each other.
    fn probes(&self) -> Vec<&Probe> {
        let Some(last) = self.last() else { return Vec::new() };
        let alike = self.records.iter().rev().map_while(|record| {
            record
                .probe
                .as_ref()
                .filter(|probe| record.names == last.names && last.probe.as_ref().is_some_and(|x| x.is_like(probe)))
        });
        let mut probes: Vec<&Probe> = alike.take_while(|probe| !(probe.is_noisy() && probe.moves_mu)).collect();
        probes.reverse();
        probes
    }

    pub fn verdict(&self) -> Verdict {
        let probes = self.probes();
        let Some(last) = probes.last() else { return Verdict::Unknown };
        let distance_after = |count: usize| {
            let distance = distance::distance(&probes[..count])?;
            Some(distance.max(probes[count - 1].change))
        };
        let recent = (1..=probes.len()).rev().take(self.required).map(distance_after);
        let distances: Option<Vec<f64>> = recent.collect();
        let distance =
            distances.filter(|all| all.len() == self.required).and_then(|all| all.into_iter().reduce(f64::max));
        let is_close = distance.is_some_and(|distance| distance < self.tolerance);

        if last.is_noisy() && !is_close {
            return match (self.stationary_iterations(), &self.average) {
                (stationary, _) if stationary < LEAST_STATIONARY.max(self.required) => {
                    Verdict::TooFewStationary(stationary)
                }
                (stationary, Some(average)) if average.is_stable && !asymmetry::any_grows(&probes, stationary) => {
                    Verdict::WithinNoise(stationary)
                }
                _ => Verdict::Unstable,
            };
        }
        let steps = probes.windows(2).rev().take(RISING_STEPS);
        let rises = probes.len() > RISING_STEPS
            && !last.is_noisy()
            && steps.clone().all(|pair| pair[1].largest_residual > pair[0].largest_residual.max(distance::ROUNDING));
        match distance {
            None => Verdict::Unknown,
            Some(_) if rises || is_close && asymmetry::any_grows(&probes, 0) => Verdict::Unstable,
            Some(distance) if is_close => Verdict::Converged(distance),
            Some(distance) => Verdict::Distant(distance),
        }
    }

    /// Whether enough iterations differ only by noise, and no asymmetry grows. Unlike the verdict it does not fit how the
    /// modes decay, so it also holds for iterations on slightly different models.
    pub fn is_stationary(&self) -> bool {
        let stationary = self.stationary_iterations();
        stationary >= LEAST_STATIONARY.max(self.required) && !asymmetry::any_grows(&self.probes(), stationary)
    }

    /// How many of the last iterations differ only by Monte Carlo noise, and do not drift. A single one may stand out,
    /// since the error bar of a short solve is itself uncertain.
    fn stationary_iterations(&self) -> usize {
        let Some(last) = self.last() else { return 0 };
        let is_whole = |record: &&Record| !last.residuals.is_empty() && record.residuals.len() == last.residuals.len();
        let mut sums = vec![0.0; last.residuals.len()];
        let mut longest = 0;
        let mut later_is_stationary = false;
        for (record, count) in self.records.iter().rev().take(self.probes().len()).take_while(is_whole).zip(1..) {
            let size = root_mean_square(&record.residuals);
            let is_stationary = size < STATIONARY;
            if !is_stationary && !later_is_stationary {
                break;
            }
            later_is_stationary = is_stationary;
            for (sum, x) in sums.iter_mut().zip(&record.residuals) {
                *sum += x * (STATIONARY / size).min(1.0);
            }
            if is_stationary && sums.iter().all(|sum| sum.abs() < STEADY * (count as f64).sqrt()) {
                longest = count;
            }
        }
        longest
    }

    /// The factor by which the residual has lately fallen in each iteration.
    pub fn rate(&self) -> Option<f64> {
        distance::rate(&self.probes(), RATE_WINDOW)
    }

    pub fn records(&self) -> &[Record] {
        &self.records
    }

    pub fn last(&self) -> Option<&Record> {
        self.records.last()
    }

    /// `None` unless the last iterations differ only by Monte Carlo noise.
    pub fn average(&self) -> Option<&Average> {
        self.average.as_ref()
    }

    /// The value at the fixed point if there is an [`average`](Self::average), or else the last value.
    pub fn result(&self, name: &str) -> Option<Measured> {
        let last = self.last()?.get(name)?;
        let places = self.last()?.places(name);
        let Some(average) = &self.average else { return Some(last) };
        let unmixed = |record: &Record| {
            let probe = record.probe.as_ref().filter(|probe| probe.unmixed.len() == record.values.len());
            let value = |&place: &usize| probe.map_or(record.values[place].value, |probe| probe.unmixed[place]);
            places.iter().map(value).sum::<f64>() / places.len() as f64
        };
        let series: Array1<f64> =
            self.records[self.records.len() - average.weights.len()..].iter().map(unmixed).collect();
        Some(average.of(&series))
    }
}
