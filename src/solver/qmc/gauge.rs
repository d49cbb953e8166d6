//! Phases of the spin-orbitals that make a problem real, as far as any do.
//!
//! Under `c_a → e^(iθ_a) c_a`, a term gains the phase `Σ_a m_a θ_a`, where `m_a` counts its annihilators less its creators.
//! So a term with one unknown θ fixes that. Where no term does, the next θ is free.

use ndarray::Array1;

use super::tuning::NEGLIGIBLE_DELTA;
use crate::fock::Interaction;
use crate::numeric::linalg::max_abs;
use crate::numeric::{Mat, c64};

struct Term {
    /// Each `a` with its `m_a`, where that is not 0.
    counts: Vec<(usize, i32)>,
    phase: f64,
}

impl Term {
    fn new(creators: &[usize], annihilators: &[usize], amplitude: c64) -> Self {
        let among = |list: &[usize], a: usize| list.iter().filter(|&&other| other == a).count() as i32;
        let mut counts: Vec<_> =
            creators.iter().chain(annihilators).map(|&a| (a, among(annihilators, a) - among(creators, a))).collect();
        counts.retain(|&(_, m)| m != 0);
        Term { counts, phase: amplitude.arg() }
    }

    /// Its one unknown θ, with the value that makes it real.
    fn solution(&self, theta: &[Option<f64>]) -> Option<(usize, f64)> {
        let mut unknown = self.counts.iter().filter(|&&(a, _)| theta[a].is_none());
        let (&(a, m), None) = (unknown.next()?, unknown.next()) else { return None };
        let known: f64 = self.counts.iter().filter_map(|&(b, m)| Some(f64::from(m) * theta[b]?)).sum();
        Some((a, -(self.phase + known) / f64::from(m)))
    }
}

/// The diagonal matrix of the `e^(iθ_a)`, for some Hermitian matrices and the interaction.
pub fn real_gauge(one_body: &[Mat], u: &Interaction) -> Mat {
    let mut terms = Vec::new();
    for matrix in one_body {
        let floor = NEGLIGIBLE_DELTA * max_abs(matrix);
        let elements = matrix.indexed_iter().filter(|((a, b), x)| a < b && x.norm() > floor);
        terms.extend(elements.map(|((a, b), &x)| Term::new(&[a], &[b], x)));
    }
    let floor = NEGLIGIBLE_DELTA * max_abs(&u.tensor);
    for (a, b, c, d) in ndarray::indices(u.tensor.raw_dim()).into_iter().filter(|(a, b, c, d)| a < b && c < d) {
        let x = u.antisymmetric(a, b, c, d);
        terms.extend((x.norm() > floor).then(|| Term::new(&[a, b], &[c, d], x)));
    }

    let mut theta = vec![None; u.size()];
    while let Some(free) = theta.iter().position(Option::is_none) {
        let (a, value) = terms.iter().find_map(|term| term.solution(&theta)).unwrap_or((free, 0.0));
        theta[a] = Some(value);
    }
    Mat::from_diag(&theta.into_iter().flatten().map(c64::cis).collect::<Array1<c64>>())
}
