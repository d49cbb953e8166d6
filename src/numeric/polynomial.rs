//! Polynomial interpolation and least squares.

use ndarray::{Array1, Array2, ArrayRef1, ArrayRef2, Axis, s};

use super::{Mat, c64};

/// The weights `l_j(x)` with which `p(x) = Σ_j l_j(x) p(nodes[j])` for every polynomial of degree below the node count.
pub fn lagrange_weights(nodes: &[f64], x: f64) -> Vec<f64> {
    let weight = |j: usize| {
        let others = nodes.iter().enumerate().filter(|(i, _)| *i != j);
        let (above, below) = others.fold((1.0, 1.0), |(a, b), (_, node)| (a * (x - node), b * (nodes[j] - node)));
        above / below
    };
    (0..nodes.len()).map(weight).collect()
}

/// The same weights for many `x`, each in a time that is linear in the nodes.
pub struct LagrangeBasis<const N: usize> {
    nodes: [f64; N],
    /// `1/Π_(i≠j) (x_j − x_i)`.
    scales: [f64; N],
}

impl<const N: usize> LagrangeBasis<N> {
    pub fn new(nodes: [f64; N]) -> Self {
        let unscaled = LagrangeBasis { nodes, scales: [1.0; N] };
        LagrangeBasis { nodes, scales: std::array::from_fn(|j| unscaled.weights(nodes[j])[j].recip()) }
    }

    pub fn weights(&self, x: f64) -> [f64; N] {
        let mut weights = self.scales;
        let (mut before, mut after) = (1.0, 1.0);
        for j in 0..N {
            weights[j] *= before;
            weights[N - 1 - j] *= after;
            before *= x - self.nodes[j];
            after *= x - self.nodes[N - 1 - j];
        }
        weights
    }
}

/// A least-squares polynomial through several series at once.
pub struct PolynomialFit {
    /// `[power, series]`.
    pub coefficients: Array2<f64>,
    /// Root mean square of the residuals, per degree of freedom.
    pub residual: f64,
}

/// Complex matrices as real series to be fitted, `[point, series]`: Re and Im of each element, row by row.
pub fn series_of_matrices(n_points: usize, shape: (usize, usize), matrix: impl Fn(usize) -> Mat) -> Array2<f64> {
    let mut series = Array2::zeros((n_points, 2 * shape.0 * shape.1));
    for (point, mut row) in series.outer_iter_mut().enumerate() {
        for (slot, part) in row.iter_mut().zip(matrix(point).iter().flat_map(|x| [x.re, x.im])) {
            *slot = part;
        }
    }
    series
}

/// The way back, from one value of each series.
pub fn matrix_of_series(values: &ArrayRef1<f64>, shape: (usize, usize)) -> Mat {
    Mat::from_shape_fn(shape, |(a, b)| {
        let element = a * shape.1 + b;
        c64::new(values[2 * element], values[2 * element + 1])
    })
}

/// A polynomial in two forms, on which each step acts alike.
struct Polynomial {
    at_points: Array1<f64>,
    /// By power.
    coefficients: Array1<f64>,
}

impl Polynomial {
    /// The next polynomial that is orthonormal to `basis` on the points `x`: 1, or `x` times the last, made so.
    fn after(basis: &[Polynomial], x: &[f64], most_terms: usize) -> Self {
        let mut next = match basis.last() {
            None => Polynomial {
                at_points: Array1::ones(x.len()),
                coefficients: Array1::from_shape_fn(most_terms, |p| f64::from(p == 0)),
            },
            Some(last) => Polynomial {
                at_points: &last.at_points * &ndarray::aview1(x),
                coefficients: Array1::from_shape_fn(
                    most_terms,
                    |p| if p == 0 { 0.0 } else { last.coefficients[p - 1] },
                ),
            },
        };
        // A second pass removes what rounding left of the first.
        for earlier in basis.iter().chain(basis) {
            let overlap = earlier.at_points.dot(&next.at_points);
            next.at_points.scaled_add(-overlap, &earlier.at_points);
            next.coefficients.scaled_add(-overlap, &earlier.coefficients);
        }
        let norm = next.at_points.dot(&next.at_points).sqrt();
        Polynomial { at_points: next.at_points / norm, coefficients: next.coefficients / norm }
    }
}

/// The fits of `values[point, series]` at `x[point]` with 1, 2, … `most_terms` terms; `x` should be of order 1.
///
/// Polynomials orthonormal on the points are built one by one, so each fit extends the one before.
pub fn nested_fits(x: &[f64], values: &ArrayRef2<f64>, most_terms: usize) -> Vec<PolynomialFit> {
    let mut remainder = values.to_owned();
    let mut coefficients = Array2::<f64>::zeros((most_terms, values.ncols()));
    let mut basis = Vec::new();
    let mut fits = Vec::new();
    for terms in 1..=most_terms.min(x.len()) {
        let q = Polynomial::after(&basis, x, most_terms);
        let amplitudes = q.at_points.dot(&remainder).insert_axis(Axis(0));
        remainder -= &(&q.at_points.view().insert_axis(Axis(1)) * &amplitudes);
        coefficients += &(&q.coefficients.view().insert_axis(Axis(1)) * &amplitudes);
        let freedom = ((x.len() - terms).max(1) * values.ncols()) as f64;
        let residual = (remainder.fold(0.0, |sum, r| sum + r * r) / freedom).sqrt();
        fits.push(PolynomialFit { coefficients: coefficients.slice(s![..terms, ..]).to_owned(), residual });
        basis.push(q);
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
