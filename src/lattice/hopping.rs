//! Hopping amplitudes and their Fourier transform.

use std::collections::{BTreeMap, BTreeSet};
use std::f64::consts::TAU;

use ndarray::Axis;
use rustfft::FftDirection;

use crate::numeric::fft::transform_grid;
use crate::numeric::{Mat, MatStack, c64};

/// A lattice vector, in units of the primitive ones.
pub type Cell = [i32; 3];

/// A periodic grid of cells or wave vectors. The last axis runs fastest: index `(i₀ n₁ + i₁) n₂ + i₂`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Grid(pub [usize; 3]);

impl Grid {
    pub fn len(self) -> usize {
        self.0.iter().product()
    }

    /// The number of points, for estimates made before it is known to fit an integer.
    pub fn volume(self) -> f64 {
        self.0.iter().map(|&n| n as f64).product()
    }

    /// The index of `cell`, taken modulo the grid.
    pub fn index(self, cell: Cell) -> usize {
        (0..3).fold(0, |index, a| index * self.0[a] + i64::from(cell[a]).rem_euclid(self.0[a] as i64) as usize)
    }

    /// Whether `weights` are those of this whole mesh, `1/N` each.
    pub fn has_equal_weights(self, weights: &[f64]) -> bool {
        /// Files of DFT programs give weights to few digits.
        const TOLERANCE: f64 = 1e-6;
        weights.iter().all(|weight| (weight * self.volume() - 1.0).abs() < TOLERANCE)
    }

    /// The index of `−k`, or of `−R`.
    pub fn opposite(self, index: usize) -> usize {
        self.index(self.cell(index).map(|x| -x))
    }

    pub fn cell(self, index: usize) -> Cell {
        let [_, n1, n2] = self.0;
        [index / (n1 * n2), index / n2 % n1, index % n2].map(|i| i as i32)
    }

    /// The cell nearest to the origin: 0, 1, −2, −1 along an axis of four.
    pub fn centred_cell(self, index: usize) -> Cell {
        let cell = self.cell(index);
        [0, 1, 2].map(|a| if 2 * cell[a] as usize >= self.0[a] { cell[a] - self.0[a] as i32 } else { cell[a] })
    }

    /// The index of each of `points`, if they are this whole mesh in some order, up to reciprocal vectors.
    pub fn indices_of(self, points: &[[f64; 3]]) -> Option<Vec<usize>> {
        /// In steps of the mesh. Points are typed with few digits.
        const TOLERANCE: f64 = 1e-3;
        let index = |k: &[f64; 3]| {
            let steps = [0, 1, 2].map(|a| k[a] * self.0[a] as f64);
            let is_on_mesh = steps.iter().all(|x| (x - x.round()).abs() < TOLERANCE);
            is_on_mesh.then(|| self.index(steps.map(|x| x.round() as i32)))
        };
        if points.len() as f64 != self.volume() {
            return None;
        }
        let indices: Vec<usize> = points.iter().map(index).collect::<Option<_>>()?;
        (indices.iter().collect::<BTreeSet<_>>().len() == points.len()).then_some(indices)
    }

    /// Whether `points` are this whole mesh in some order, perhaps moved away from Γ.
    pub fn is_covered_by(self, points: &[[f64; 3]]) -> bool {
        let from_first: Vec<[f64; 3]> = points.iter().map(|k| [0, 1, 2].map(|a| k[a] - points[0][a])).collect();
        self.indices_of(&from_first).is_some()
    }

    /// `k = (i₀/n₀, i₁/n₁, i₂/n₂)`.
    pub fn wave_vector(self, index: usize) -> [f64; 3] {
        let cell = self.cell(index);
        [0, 1, 2].map(|a| f64::from(cell[a]) / self.0[a] as f64)
    }
}

/// `t_ab(R) = ⟨a, 0| H |b, R⟩`, with any Wigner-Seitz degeneracy divided out.
#[derive(Debug, Clone, PartialEq)]
pub struct Hoppings {
    pub n_orbitals: usize,
    pub by_cell: BTreeMap<Cell, Mat>,
}

impl Hoppings {
    pub fn new(n_orbitals: usize) -> Self {
        Hoppings { n_orbitals, by_cell: BTreeMap::new() }
    }

    /// `t(R)`, which starts as zero.
    pub fn cell_mut(&mut self, cell: Cell) -> &mut Mat {
        self.by_cell.entry(cell).or_insert_with(|| Mat::zeros((self.n_orbitals, self.n_orbitals)))
    }

    /// `t(R = 0)`.
    pub fn on_site(&self) -> Mat {
        self.by_cell.get(&[0; 3]).cloned().unwrap_or_else(|| Mat::zeros((self.n_orbitals, self.n_orbitals)))
    }

    /// The same model with new orbital `i` being old orbital `order[i]`.
    pub fn reordered(&self, order: &[usize]) -> Self {
        let reorder = |t: &Mat| Mat::from_shape_fn((order.len(), order.len()), |(a, b)| t[(order[a], order[b])]);
        Hoppings {
            n_orbitals: order.len(),
            by_cell: self.by_cell.iter().map(|(cell, t)| (*cell, reorder(t))).collect(),
        }
    }

    /// `H_ab(k) = Σ_R exp(+2πi k·R) t_ab(R)` at each of `points`.
    pub fn at(&self, points: &[[f64; 3]]) -> MatStack {
        let mut h = MatStack::zeros((points.len(), self.n_orbitals, self.n_orbitals));
        for (k, mut h_k) in points.iter().zip(h.outer_iter_mut()) {
            for (cell, t) in &self.by_cell {
                let k_dot_r: f64 = (0..3).map(|a| k[a] * f64::from(cell[a])).sum();
                h_k.scaled_add(c64::cis(TAU * k_dot_r.fract()), t);
            }
        }
        h
    }

    /// `t(R)` for each cell of a periodic grid. Vectors that coincide there add up.
    pub fn wrapped(&self, grid: Grid) -> MatStack {
        let mut h = MatStack::zeros((grid.len(), self.n_orbitals, self.n_orbitals));
        for (cell, t) in &self.by_cell {
            h.index_axis_mut(Axis(0), grid.index(*cell)).zip_mut_with(t, |h, t| *h += t);
        }
        h
    }

    /// `H(k)` on all points of a grid, by FFT.
    pub fn on_grid(&self, grid: Grid) -> MatStack {
        let mut h = self.wrapped(grid);
        transform_grid(h.as_slice_mut().expect("made row-major"), grid.0, FftDirection::Inverse);
        h
    }
}
