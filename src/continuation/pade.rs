//! Padé continuation, by Thiele's continued fraction.

use rayon::prelude::*;

use super::Continuation;
use crate::error::{Result, fault};
use crate::gf::MatsubaraGf;
use crate::numeric::{MatStack, ONE, ZERO, c64};

/// The fraction ends at the first coefficient below this, so that a zero or constant element stays so.
const VANISHING: f64 = 1e-10;

/// Interpolates each element on its own through the first `n_points` positive frequencies, and evaluates at `ω + iη`.
#[derive(Debug, Clone, Copy)]
pub struct Pade {
    pub n_points: usize,
    pub eta: f64,
}

impl Continuation for Pade {
    fn to_real_axis(&self, sigma: &MatsubaraGf, omega: &[f64]) -> Result<MatStack> {
        let dim = sigma.dim();
        let nodes: Vec<c64> = sigma.mesh.positive().take(self.n_points).map(|omega| c64::new(0.0, omega)).collect();
        let element = |e: usize| {
            let fraction =
                Fraction::through(&nodes, (0..nodes.len()).map(|n| sigma.data[(n, e / dim, e % dim)]).collect());
            omega.iter().map(|&omega| fraction.at(c64::new(omega, self.eta))).collect()
        };
        let elements: Vec<Vec<c64>> = (0..dim * dim).into_par_iter().map(element).collect();
        let result = MatStack::from_shape_fn((omega.len(), dim, dim), |(i, a, b)| elements[a * dim + b][i]);
        match result.indexed_iter().find(|(_, x)| !x.is_finite()) {
            Some(((i, ..), _)) => {
                Err(fault!("the Padé approximant has a pole at ω = {}", omega[i]).help("set eta above 0"))
            }
            None => Ok(result),
        }
    }
}

/// `C(z) = a_0/(1 + a_1 (z − z_0)/(1 + a_2 (z − z_1)/(1 + …)))`.
struct Fraction<'a> {
    nodes: &'a [c64],
    coefficients: Vec<c64>,
}

impl<'a> Fraction<'a> {
    /// `a_p = g_p(z_p)`, with `g_0` the values and `g_p(z_n) = (g_(p−1)(z_(p−1))/g_(p−1)(z_n) − 1)/(z_n − z_(p−1))`.
    fn through(nodes: &'a [c64], mut g: Vec<c64>) -> Self {
        let mut coefficients = Vec::new();
        for p in 0..nodes.len() {
            let a = g[p];
            if !a.is_finite() {
                break;
            }
            coefficients.push(a);
            if a.norm() < VANISHING {
                break;
            }
            (p + 1..nodes.len()).for_each(|n| g[n] = (a / g[n] - 1.0) / (nodes[n] - nodes[p]));
        }
        Fraction { nodes, coefficients }
    }

    fn at(&self, z: c64) -> c64 {
        // The denominator is kept as a ratio, so that an inner one may pass through zero.
        let (mut above, mut below) = (ONE, ONE);
        for (a, node) in self.coefficients.iter().skip(1).zip(self.nodes).rev() {
            (above, below) = (above + a * (z - node) * below, above);
            let size = above.l1_norm() + below.l1_norm();
            if !(1e-50..1e50).contains(&size) {
                (above, below) = (above / size, below / size);
            }
        }
        self.coefficients.first().map_or(ZERO, |a| a * below / above)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::gf::MatsubaraMesh;
    use crate::numeric::Mat;
    use crate::numeric::linalg::adjoint;
    use crate::numeric::random::{Random, assert_close};

    #[test]
    fn complex_poles_are_recovered() {
        let mut random = Random::new(1);
        let (constant, v, w) = (random.hermitian(2), random.matrix(2, 1), random.matrix(2, 1));
        let sample = |points: Vec<c64>| {
            let at = |z: c64| &constant + v.dot(&adjoint(&v)) / (z - 0.8) + w.dot(&adjoint(&w)) / (z + 1.3);
            MatStack::from_shape_fn((points.len(), 2, 2), |(i, a, b)| at(points[i])[(a, b)])
        };
        let (mesh, omega) = (MatsubaraMesh { beta: 10.0, n_iw: 50 }, [-2.0, -0.1, 0.7]);
        let sigma = MatsubaraGf { mesh, data: sample(mesh.positive().map(|omega| c64::new(0.0, omega)).collect()) };
        let continued = Pade { n_points: 50, eta: 0.05 }.to_real_axis(&sigma, &omega).unwrap();
        assert_close(&continued, &sample(omega.map(|omega| c64::new(omega, 0.05)).to_vec()), 1e-8);
    }

    #[test]
    fn zero_and_constant_elements_stay_so() {
        let value = Mat::eye(2) * 1.5;
        let sigma = MatsubaraGf::constant(MatsubaraMesh { beta: 10.0, n_iw: 20 }, &value);
        let continued = Pade { n_points: 20, eta: 0.0 }.to_real_axis(&sigma, &[0.0]).unwrap();
        assert_eq!(continued.index_axis(ndarray::Axis(0), 0), value);
    }
}
