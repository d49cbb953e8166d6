//! Gaussian quadrature for sums: a few weighted points that stand for many.

use ndarray::Array1;

use super::eigen::tridiagonal;

/// A point and its weight.
pub type Node = (f64, f64);

/// `count` nodes that give `Σ_i w_i p(x_i)` over `measure` exactly, for polynomials `p` of degree below `2 count`.
///
/// The Lanczos method gives the Jacobi matrix of the measure, whose eigenvalues are the nodes (Golub and Welsch).
pub fn gauss_rule(measure: &[Node], count: usize) -> Vec<Node> {
    if measure.len() <= count {
        return measure.to_vec();
    }
    let x: Array1<f64> = measure.iter().map(|node| node.0).collect();
    let mass: f64 = measure.iter().map(|node| node.1).sum();
    let mut basis: Vec<Array1<f64>> = vec![measure.iter().map(|node| (node.1 / mass).sqrt()).collect()];
    let (mut diagonal, mut off_diagonal) = (Vec::new(), Vec::new());
    for step in 0..count {
        let mut next = &basis[step] * &x;
        diagonal.push(next.dot(&basis[step]));
        for earlier in basis.iter().rev() {
            let overlap = next.dot(earlier);
            next.scaled_add(-overlap, earlier);
        }
        off_diagonal.push(next.dot(&next).sqrt());
        basis.push(next / off_diagonal[step]);
    }
    nodes_of(&diagonal, &off_diagonal, mass)
}

/// The Gaussian rule for the plain sum over the `length` integers from `first` on, which may be too many to list.
pub fn integer_rule(first: f64, length: f64, count: usize) -> Vec<Node> {
    let count = count.min(length as usize);
    // The recurrence of the Gram polynomials, on points scaled to a range of 1.
    let coupling = |k: f64| (k * k * (1.0 - (k / length).powi(2)) / (16.0 * k * k - 4.0)).sqrt();
    let off_diagonal: Vec<f64> = (1..count).map(|k| coupling(k as f64)).collect();
    let centre = first + (length - 1.0) / 2.0;
    nodes_of(&vec![0.0; count], &off_diagonal, length).into_iter().map(|(x, w)| (centre + x * length, w)).collect()
}

/// Gauss and Legendre's rule for an integral from 0 to 1.
pub fn legendre_rule(count: usize) -> Vec<Node> {
    let off_diagonal: Vec<f64> = (1..count).map(|k| k as f64 / (16.0 * (k * k) as f64 - 4.0).sqrt()).collect();
    nodes_of(&vec![0.5; count], &off_diagonal, 1.0)
}

fn nodes_of(diagonal: &[f64], off_diagonal: &[f64], mass: f64) -> Vec<Node> {
    let (points, vectors) = tridiagonal(diagonal, off_diagonal);
    points.iter().zip(vectors.row(0)).map(|(&x, v)| (x, mass * v * v)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn four_nodes_sum_a_seventh_power() {
        let all: Vec<Node> = (5..40).map(|n| (f64::from(n), 1.0)).collect();
        let sum = |rule: &[Node]| rule.iter().map(|(x, w)| w * x.powi(7)).sum::<f64>();
        for rule in [gauss_rule(&all, 4), integer_rule(5.0, 35.0, 4)] {
            assert_eq!(rule.len(), 4);
            assert!((sum(&rule) / sum(&all) - 1.0).abs() < 1e-13);
        }
    }
}
