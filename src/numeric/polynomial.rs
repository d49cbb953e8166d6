//! Polynomial interpolation and least squares.

use ndarray::{Array1, Array2, ArrayRef2, Axis};

/// The weights `l_j(x)` with which `p(x) = Σ_j l_j(x) p(nodes[j])` for every polynomial of degree below the node count.
pub fn lagrange_weights(nodes: &[f64], x: f64) -> Vec<f64> {
    let weight = |j: usize| {
        let others = nodes.iter().enumerate().filter(|(i, _)| *i != j);
        let (above, below) = others.fold((1.0, 1.0), |(a, b), (_, node)| (a * (x - node), b * (nodes[j] - node)));
        above / below
    };
    (0..nodes.len()).map(weight).collect()
}

/// A least-squares polynomial through several series at once.
pub struct PolynomialFit {
    /// `[power, series]`.
    pub coefficients: Array2<f64>,
    /// Root mean square of the residuals, per degree of freedom.
    pub residual: f64,
}

/// The fits of `values[point, series]` at `x[point]` with 1, 2, … `most_terms` terms; `x` should be of order 1.
///
/// Polynomials orthonormal on the points are built one by one, so each fit extends the one before.
pub fn nested_fits(x: &[f64], values: &ArrayRef2<f64>, most_terms: usize) -> Vec<PolynomialFit> {
    let x = ndarray::aview1(x);
    let (mut remainder, mut coefficients) = (values.to_owned(), Array2::<f64>::zeros((most_terms, values.ncols())));
    // Each orthonormal polynomial, by its values at the points and by its coefficients.
    let mut basis: Vec<(Array1<f64>, Array1<f64>)> = Vec::new();
    let mut fits = Vec::new();
    for terms in 1..=most_terms.min(x.len()) {
        let (mut at_points, mut powers) = match basis.last() {
            None => (Array1::ones(x.len()), Array1::from_shape_fn(most_terms, |p| f64::from(p == 0))),
            Some((q, c)) => (q * &x, Array1::from_shape_fn(most_terms, |p| if p == 0 { 0.0 } else { c[p - 1] })),
        };
        for (q, c) in basis.iter().chain(&basis) {
            let overlap = q.dot(&at_points);
            at_points.scaled_add(-overlap, q);
            powers.scaled_add(-overlap, c);
        }
        let norm = at_points.dot(&at_points).sqrt();
        let (q, c) = (at_points / norm, powers / norm);
        let amplitudes = q.dot(&remainder).insert_axis(Axis(0));
        remainder -= &(&q.view().insert_axis(Axis(1)) * &amplitudes);
        coefficients += &(&c.view().insert_axis(Axis(1)) * &amplitudes);
        let freedom = ((x.len() - terms).max(1) * values.ncols()) as f64;
        let residual = (remainder.fold(0.0, |sum, r| sum + r * r) / freedom).sqrt();
        fits.push(PolynomialFit { coefficients: coefficients.slice(ndarray::s![..terms, ..]).to_owned(), residual });
        basis.push((q, c));
    }
    fits
}

impl PolynomialFit {
    /// The value of each series at `x`.
    pub fn at(&self, x: f64) -> Array1<f64> {
        let rows = self.coefficients.outer_iter().rev();
        rows.fold(Array1::zeros(self.coefficients.ncols()), |sum, coefficient| sum * x + coefficient)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cubic_is_recovered() {
        let cubic = |x: f64| 0.3 - x + 0.25 * x * x * x;
        let x: Vec<f64> = (0..12).map(|i| 1.0 + 0.2 * f64::from(i)).collect();
        let fits = nested_fits(&x, &Array2::from_shape_fn((12, 1), |(i, _)| cubic(x[i])), 4);
        assert!(fits[2].residual > 1e-3 && fits[3].residual < 1e-14);
        assert!((fits[3].at(0.0)[0] - 0.3).abs() < 1e-12);

        let interpolated: f64 = lagrange_weights(&x[..4], 1.3).iter().zip(&x).map(|(l, &x)| l * cubic(x)).sum();
        assert!((interpolated - cubic(1.3)).abs() < 1e-14);
    }
}
