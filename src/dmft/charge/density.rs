//! The density in plane waves, and its mixing.
//!
//! The length of a change δρ is the root of its Hartree energy, `(Ω/2) Σ_G 4π |δρ(G)|²/G²`. That weighs most the long
//! waves, which move the potential most (Kresse and Furthmüller, Phys. Rev. B 54, 11169 (1996)).

use std::f64::consts::TAU;

use ndarray::{Array1, Array2};
use ndarray_linalg::Determinant;

use crate::error::{Result, fault};
use crate::numeric::mixing::{Evaluation, Mixer, OutwardAnderson};

/// The Hartree energy of the noise over the bound on it, between the 0.03 of the sample NiO and the 0.3 of two hydrogen atoms.
const USUAL_NOISE: f64 = 0.1;

/// In hartree and bohr.
pub struct PlaneWaves {
    /// Re and Im of each `ρ(G)`.
    pub coefficients: Array1<f64>,
    /// `√(2πΩ)/|G|` for each of those.
    metric: Array1<f64>,
    miller: Array2<f64>,
}

impl PlaneWaves {
    /// `G = Σ_a m_a b_a`, with the `miller` indices `m` of each and the rows `b_a` of `basis`.
    pub fn new(coefficients: Array1<f64>, miller: Array2<f64>, basis: [[f64; 3]; 3]) -> Result<Self> {
        let basis = ndarray::arr2(&basis);
        let of_zone = basis.det().unwrap_or(0.0);
        if miller.is_empty() || miller.ncols() != 3 || coefficients.len() != 2 * miller.nrows() || !of_zone.is_normal()
        {
            return Err(fault!("the density does not fit its plane waves").help("run dcore_csc again"));
        }
        let volume = TAU.powi(3) / of_zone.abs();
        let g = miller.dot(&basis);
        let lengths: Vec<f64> = g.outer_iter().map(|g| g.dot(&g).sqrt()).collect();
        // The charge ρ(0) does not change, so any weight serves for it.
        let shortest = lengths.iter().copied().filter(|&length| length > 0.0).fold(TAU, f64::min);
        let metric = lengths.iter().flat_map(|length| [(TAU * volume).sqrt() / length.max(shortest); 2]).collect();
        Ok(PlaneWaves { coefficients, metric, miller })
    }
}

#[derive(Default)]
pub struct DensityMixer {
    anderson: OutwardAnderson,
    /// `ρ_out − ρ_in` of the last round, in the metric.
    pub last_residual: Array1<f64>,
}

impl DensityMixer {
    /// The cosine between `ρ_out − ρ_in` and that of the last round; 1 if there was none.
    pub fn observe(&mut self, rho_in: &PlaneWaves, rho_out: &PlaneWaves) -> Result<f64> {
        if rho_in.miller != rho_out.miller {
            return Err(fault!("the plane waves of the density have changed within a round")
                .help("use one build of pw.x, and keep other runs out of its outdir"));
        }
        let r = (&rho_out.coefficients - &rho_in.coefficients) * &rho_in.metric;
        let last = std::mem::replace(&mut self.last_residual, r.clone());
        let lengths = (r.dot(&r) * last.dot(&last)).sqrt();
        Ok(if last.len() == r.len() && lengths > 0.0 { r.dot(&last) / lengths } else { 1.0 })
    }

    /// `ρ_in + α (ρ_out − ρ_in)`, or Anderson's improvement on that. `noise` bounds the Hartree energy of the noise of `ρ_out`.
    pub fn mix(
        &mut self,
        rho_in: &PlaneWaves,
        rho_out: &PlaneWaves,
        (mixer, alpha): (Mixer, f64),
        noise: f64,
    ) -> Array1<f64> {
        let PlaneWaves { coefficients: x, metric, .. } = rho_in;
        let image = &rho_out.coefficients;
        let linear = x + (image - x) * alpha;
        // Only the length of the errors counts.
        let errors = &ndarray::arr1(&[(USUAL_NOISE * noise).sqrt() / metric[0]]);
        let evaluation = Evaluation { x, image, errors, metric };
        let correction = (mixer == Mixer::Anderson).then(|| self.anderson.correction(&evaluation, alpha, &linear));
        match correction.flatten().filter(|correction| correction.iter().all(|x| x.is_finite())) {
            Some(correction) => linear + correction,
            None => linear,
        }
    }

    pub fn history(&self) -> Vec<f64> {
        self.anderson.to_numbers()
    }

    /// From [`history`](Self::history) and the last residual.
    pub fn recall(history: &[f64], last_residual: Array1<f64>) -> Self {
        let anderson = OutwardAnderson::from_numbers(history, last_residual.len().max(1)).unwrap_or_default();
        DensityMixer { anderson, last_residual }
    }
}
