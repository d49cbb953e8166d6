//! The lattices that need no file. All orbitals have the same dispersion, and do not mix.

use super::{Cell, Hoppings};
use crate::numeric::{Mat, MatStack};

/// The chain, square or cubic lattice: `+t` to first neighbours and `+t'` to second ones.
pub fn hypercubic_hoppings(dimension: usize, t: f64, t_second: f64, n_orbitals: usize) -> Hoppings {
    let mut hoppings = Hoppings::new(n_orbitals);
    let second_neighbour_distance_squared = if dimension == 1 { 4 } else { 2 };
    for (x, y, z) in ndarray::indices((5, 5, 5)) {
        let cell: Cell = [x, y, z].map(|i| i as i32 - 2);
        let distance_squared: i32 = cell.iter().map(|r| r * r).sum();
        if cell[dimension..].iter().all(|&r| r == 0)
            && [1, second_neighbour_distance_squared].contains(&distance_squared)
        {
            *hoppings.cell_mut(cell) = Mat::eye(n_orbitals) * if distance_squared == 1 { t } else { t_second };
        }
    }
    hoppings
}

/// Weights and levels of a semicircle of half-width `2t`: `x_i = (2i + 1 − n)/n`, `ε_i = 2t x_i`, `w_i ∝ √(1 − x_i²)`.
pub fn bethe_points(n: usize, t: f64, n_orbitals: usize) -> (Vec<f64>, MatStack) {
    let x = |i: usize| (2.0 * i as f64 + 1.0 - n as f64) / n as f64;
    let density: Vec<f64> = (0..n).map(|i| (1.0 - x(i) * x(i)).sqrt()).collect();
    let total: f64 = density.iter().sum();
    let level = |(i, a, b): (usize, usize, usize)| if a == b { 2.0 * t * x(i) } else { 0.0 }.into();
    (density.iter().map(|w| w / total).collect(), MatStack::from_shape_fn((n, n_orbitals, n_orbitals), level))
}
