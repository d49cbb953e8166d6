//! Phases of the spin-orbitals that make a problem real, as far as any do.
//!
//! Under `c_a → e^(iθ_a) c_a`, a term gains the phase `Σ_a m_a θ_a`, where `m_a` counts its annihilators less its creators.
//! To make each term real is thus a linear system modulo π, with whole coefficients. Euclid's algorithm brings it to echelon form.

use std::f64::consts::PI;

use ndarray::Array1;

use super::tuning::NEGLIGIBLE_DELTA;
use crate::fock::Interaction;
use crate::numeric::linalg::max_abs;
use crate::numeric::{Mat, c64};

/// `Σ_a m_a θ_a + phase = 0`, modulo π.
#[derive(Clone)]
struct Equation {
    m: Vec<i64>,
    phase: f64,
}

/// Row `a` is 0 before column `a`, or altogether if `θ_a` is free.
struct Echelon(Vec<Equation>);

impl Echelon {
    fn add_term(&mut self, creators: &[usize], annihilators: &[usize], amplitude: c64) {
        let count = |a: usize| i64::from(annihilators.contains(&a)) - i64::from(creators.contains(&a));
        let mut new = Equation { m: (0..self.0.len()).map(count).collect(), phase: amplitude.arg() };
        for (column, row) in self.0.iter_mut().enumerate() {
            // A row that already divides the new one stays as it is, so that rounding does not pile up in its phase.
            while new.m[column] != 0 {
                if let Some(quotient) = new.m[column].checked_div(row.m[column]) {
                    new.m.iter_mut().zip(&row.m).for_each(|(m, other)| *m -= quotient * other);
                    new.phase = (new.phase - quotient as f64 * row.phase) % PI;
                }
                if new.m[column] != 0 {
                    std::mem::swap(row, &mut new);
                }
            }
        }
    }

    fn solution(&self) -> Array1<f64> {
        let mut theta = Array1::zeros(self.0.len());
        for (a, row) in self.0.iter().enumerate().rev().filter(|(a, row)| row.m[*a] != 0) {
            let later: f64 = row.m.iter().zip(&theta).map(|(&m, theta)| m as f64 * theta).sum();
            theta[a] = -(row.phase + later) / row.m[a] as f64;
        }
        theta
    }
}

/// The diagonal matrix of the `e^(iθ_a)`, for some Hermitian matrices, each with its scale, and the interaction.
pub fn real_gauge(one_body: &[(Mat, f64)], u: &Interaction) -> Mat {
    let mut echelon = Echelon(vec![Equation { m: vec![0; u.size()], phase: 0.0 }; u.size()]);
    for (matrix, scale) in one_body {
        let floor = NEGLIGIBLE_DELTA * scale;
        for ((a, b), &x) in matrix.indexed_iter().filter(|((a, b), x)| a < b && x.norm() > floor) {
            echelon.add_term(&[a], &[b], x);
        }
    }
    let floor = NEGLIGIBLE_DELTA * max_abs(&u.tensor);
    for (a, b, c, d) in ndarray::indices(u.tensor.raw_dim()).into_iter().filter(|(a, b, c, d)| a < b && c < d) {
        let x = u.antisymmetric(a, b, c, d);
        if x.norm() > floor {
            echelon.add_term(&[a, b], &[c, d], x);
        }
    }
    Mat::from_diag(&echelon.solution().mapv(c64::cis))
}
