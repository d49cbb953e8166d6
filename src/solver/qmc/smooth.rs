//! Takes the noise out of a self-energy that no spectrum could cause, and continues it to all frequencies.
//!
//! With a real spectrum, `Re Σ − Σ₀ = Σ_j x_j ε_j/(ω² + ε_j²)` and `Im Σ = −Σ_j y_j ω/(ω² + ε_j²)`, with `Σ_j y_j = Σ₁`.
//! Each is a ridge regression on energies `ε_j` that cover all excitations. The ridge allows any one of them the whole
//! weight; what it may still suppress is returned as a variance. The filter is linear, so the jackknife passes through.

use ndarray::{Array1, Array2, Axis};
use ndarray_linalg::{JobSvd, SVDDC};

use crate::error::{Result, fault};
use crate::numeric::statistics::jackknife_variance;

const ENERGIES_PER_E_FOLD: f64 = 3.0;

#[derive(Clone, Copy, PartialEq)]
pub enum Part {
    Real,
    Imaginary,
}

pub struct Smoother {
    energies: Vec<f64>,
    /// The size of `Σ₁`, and that of `Σ₀`.
    weight: f64,
    shift: f64,
}

/// One part of one element, for each sample of the jackknife.
pub struct Smoothed {
    part: Part,
    /// `[basis function, sample]`; the last function is the constant.
    coefficients: Array2<f64>,
    /// Directions in the space of coefficients, each scaled to the error that the ridge may cause along it.
    suppressed: Array2<f64>,
}

impl Smoother {
    pub fn new(lowest_frequency: f64, highest_energy: f64, weight: f64, shift: f64) -> Self {
        let grid = (0..).map(|j| 1.5 * highest_energy * (-f64::from(j) / ENERGIES_PER_E_FOLD).exp());
        Smoother {
            energies: grid.take_while(|&energy| energy > 0.1 * lowest_frequency).take(38).collect(),
            weight,
            shift,
        }
    }

    fn basis(&self, part: Part, omega: &[f64]) -> Array2<f64> {
        Array2::from_shape_fn((omega.len(), self.energies.len() + 1), |(n, j)| match (part, self.energies.get(j)) {
            (Part::Real, Some(energy)) => self.weight * energy / (omega[n].powi(2) + energy.powi(2)),
            (Part::Real, None) => self.shift,
            (Part::Imaginary, energy) => {
                -self.weight * omega[n] / (omega[n].powi(2) + energy.map_or(0.0, |energy| energy.powi(2)))
            }
        })
    }

    /// `values` is `[frequency, sample]`. `moment` is `Σ₀` for the real part and `Σ₁` for the imaginary one, where known.
    pub fn fit(&self, part: Part, omega: &[f64], values: Array2<f64>, moment: Option<Array1<f64>>) -> Result<Smoothed> {
        let floor = 1e-9 * (self.shift + self.weight.sqrt()) + 1e-100;
        let centred =
            moment.as_ref().filter(|_| part == Part::Real).map_or_else(|| values.clone(), |moment| &values - moment);
        let noise: Vec<f64> =
            centred.outer_iter().map(|samples| jackknife_variance(samples.iter().copied()).sqrt()).collect();
        // An error is itself noisy, and a point that is lucky must not get all the weight.
        let mut errors: Array1<f64> = (0..noise.len())
            .map(|n| noise[n].max(0.7 * noise[n.saturating_sub(1)].min(noise[(n + 1).min(noise.len() - 1)])) + floor)
            .collect();
        let (mut design, mut values) = (self.basis(part, omega), values);
        if let Some(moment) = moment {
            let count = design.ncols();
            let row = Array1::from_shape_fn(count, |j| {
                if part == Part::Imaginary { self.weight } else { f64::from(j + 1 == count) * self.shift }
            });
            design.push_row(row.view()).and_then(|()| values.push_row(moment.view())).expect("rows of one length");
            errors = errors
                .iter()
                .copied()
                .chain([floor * if part == Part::Imaginary { self.weight.sqrt() + 1e-100 } else { 1.0 }])
                .collect();
        }
        let errors = errors.insert_axis(Axis(1));
        let Ok((Some(left), singular, Some(right))) = (design / &errors).svddc(JobSvd::Some) else {
            return Err(fault!("the Monte Carlo data hold no self-energy").help("raise time_limit"));
        };
        let gains = singular.mapv(|x| x / (x * x + 1.0)).insert_axis(Axis(1));
        let coefficients = right.t().dot(&(left.t().dot(&(values / &errors)) * gains));
        Ok(Smoothed {
            part,
            coefficients,
            suppressed: &right.t() * &singular.mapv(|x| SUPPRESSED_SHARE / (x * x + 1.0)),
        })
    }

    /// The values `[frequency, sample]`, and the variance of each frequency that the samples do not show.
    pub fn evaluate(&self, smoothed: &Smoothed, omega: &[f64]) -> (Array2<f64>, Array1<f64>) {
        let basis = self.basis(smoothed.part, omega);
        (basis.dot(&smoothed.coefficients), basis.dot(&smoothed.suppressed).mapv(|x| x * x).sum_axis(Axis(1)))
    }
}

/// A real spectrum spreads its weight over several energies, so each coefficient is smaller than the ridge allows.
const SUPPRESSED_SHARE: f64 = 0.4;
