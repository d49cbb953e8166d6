//! The search for the chemical potential.

use std::ops::RangeInclusive;

use crate::error::{Result, fault};
use crate::numeric::roots::{RootSearch, Sample};

/// This many `T` outside the spectrum, a band is empty or full to rounding.
const THERMAL_MARGIN: f64 = 40.0;

/// The problem `N(μ) = electrons`.
#[derive(Debug, Clone)]
pub struct Filling {
    pub electrons: f64,
    /// `N(+∞)`.
    pub states: f64,
    pub temperature: f64,
    /// The spectrum lies within this range.
    pub spectrum: (f64, f64),
    /// How close `N` must come. The search goes further where that is cheap.
    pub precision: f64,
}

impl Filling {
    /// The range in which μ is sought.
    pub fn limits(&self) -> RangeInclusive<f64> {
        let margin = THERMAL_MARGIN * self.temperature;
        self.spectrum.0 - margin..=self.spectrum.1 + margin
    }

    /// `precision`, but no finer than the rounding of `N`.
    pub fn tolerance(&self) -> f64 {
        self.precision.max(4e-15 * self.states)
    }

    /// Finds μ from any `start`; `count(μ)` gives `N` and `dN/dμ`.
    ///
    /// In a gap, `N − electrons ∝ sinh((μ − μ₀)/T)` drowns in rounding. μ₀ is then found as the middle of the two
    /// points where the deviation reaches a small threshold.
    pub fn solve(&self, start: f64, mut count: impl FnMut(f64) -> Result<Sample>) -> Result<f64> {
        let (low, high) = self.limits().into_inner();
        let rounding = 1e-12 * self.states;
        if !(-rounding..=self.states + rounding).contains(&self.electrons) {
            return Err(fault!("the bands hold between 0 and {:.6} electrons, not {}", self.states, self.electrons));
        } else if self.electrons <= rounding || self.electrons >= self.states - rounding {
            return Ok(if self.electrons <= rounding { low } else { high });
        }

        let mut excess = |mu: f64| count(mu).map(|n| Sample { value: n.value - self.electrons, slope: n.slope });
        let aim = (0.1 * self.precision.min(1e-9)).max(4e-15 * self.states);
        let threshold = self.precision.clamp(1e-7, 1e-4);
        let flat = |n: Sample| n.value.abs() < threshold && n.slope.abs() * self.temperature < 2.0 * threshold;
        let mut root_from = |start: f64| {
            let mut last = Sample { value: 0.0, slope: 0.0 };
            let root =
                self.search(start).run(|mu| excess(mu).inspect(|n| last = *n), |n| n.value.abs() <= aim || flat(n));
            root.map(|root| root.map(|root| (root, last)))
        };
        // A truncated frequency sum turns back outside the spectrum, where a start can lead astray.
        let found = match root_from(start.clamp(self.spectrum.0, self.spectrum.1))? {
            None => root_from((low + high) / 2.0)?,
            found => found,
        };
        let unreachable =
            || fault!("no chemical potential between {low:.3} and {high:.3} gives {} electrons", self.electrons);
        let (mut mu, sample) = found.ok_or_else(unreachable)?;
        if !flat(sample) {
            return Ok(mu);
        }

        if let (Some(below), Some(above)) =
            (self.edge(mu, -threshold, &mut excess)?, self.edge(mu, threshold, &mut excess)?)
        {
            mu = (below + above) / 2.0;
        }
        self.search(mu).run(excess, |n| n.value.abs() <= self.tolerance() / 2.0)?.ok_or_else(unreachable)
    }

    fn search(&self, start: f64) -> RootSearch {
        let reach = (self.spectrum.1 - self.spectrum.0) / 16.0 + 2.0 * self.temperature;
        RootSearch { start, reach, limits: self.limits(), bracket: (f64::NEG_INFINITY, f64::INFINITY) }
    }

    /// Where the excess of electrons is `level`. Its logarithm is linear on the flank of a band.
    fn edge(&self, start: f64, level: f64, excess: &mut impl FnMut(f64) -> Result<Sample>) -> Result<Option<f64>> {
        let unit = level.abs() / 100.0;
        let logarithm = |n: Sample| Sample {
            value: (n.value / unit).asinh() - (level / unit).asinh(),
            slope: n.slope / n.value.hypot(unit),
        };
        self.search(start).run(|mu| excess(mu).map(logarithm), |sample| sample.value.abs() < 1e-4)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn solve(levels: &[f64], electrons: f64, temperature: f64, start: f64) -> Result<(f64, f64)> {
        let count = |mu: f64| {
            let fermi = levels.iter().map(|level| 1.0 / (1.0 + ((level - mu) / temperature).exp()));
            Sample { value: fermi.clone().sum(), slope: fermi.map(|f| f * (1.0 - f) / temperature).sum() }
        };
        let spectrum = (levels[0], levels[levels.len() - 1]);
        let filling = Filling { electrons, states: levels.len() as f64, temperature, spectrum, precision: 1e-8 };
        filling.solve(start, |mu| Ok(count(mu))).map(|mu| (mu, count(mu).value))
    }

    proptest! {
        #![proptest_config(crate::seeded_cases(200))]

        #[test]
        fn any_filling_is_met_from_any_start(electrons in 0.0..4.0f64, log_t in -3.0..1.0f64, start in -1e4..1e4f64) {
            let (_, count) = solve(&[498.0, 500.0, 500.1, 507.0], electrons, 10f64.powf(log_t), start).unwrap();
            prop_assert!((count - electrons).abs() < 1e-8);
        }

        /// One level below the gap and two above: `μ = (E_v + E_c)/2 − (T/2) ln 2`.
        #[test]
        fn an_insulator_has_its_intrinsic_chemical_potential(log_t in -3.0..-1.0f64, start in -9.0..9.0f64) {
            let temperature = 10f64.powf(log_t);
            let (mu, _) = solve(&[-1.0, 3.0, 3.0], 1.0, temperature, start).unwrap();
            prop_assert!((mu - (1.0 - temperature / 2.0 * 2f64.ln())).abs() < 1e-4);
        }
    }

    #[test]
    fn empty_and_full_bands_are_allowed_and_more_is_not() {
        assert!(solve(&[0.0, 1.0], 0.0, 0.1, 0.0).unwrap().1 < 1e-15);
        assert!(solve(&[0.0, 1.0], 2.0, 0.1, 0.0).unwrap().1 > 2.0 - 1e-15);
        assert!(solve(&[0.0, 1.0], 2.1, 0.1, 0.0).is_err());
    }
}
