//! The density of states by the optimised tetrahedron method (Kawamura, Gohda and Tsuneyuki, Phys. Rev. B 89, 094515).

use ndarray::Array2;
use rayon::prelude::*;

use crate::lattice::{Cell, Grid};

/// For each group of four points, the weights of point `i, i + 1, i + 2, i + 3` in the energy of corner `i`, times 1260.
const WEIGHTS: [[f64; 4]; 5] =
    [[1440., 0., 30., 0.], [-38., 7., 17., -28.], [-56., 9., -46., 9.], [-38., -28., 17., 7.], [-18., -18., 12., -18.]];

/// `[energy, band]` from `levels[k, band]`; each band integrates to 1. `steps` are the grid's three Cartesian steps.
pub fn tetrahedron_dos(levels: &Array2<f64>, grid: Grid, steps: &[[f64; 3]; 3], energies: &[f64]) -> Array2<f64> {
    let stencils = stencils(steps);
    let mut rising: Vec<usize> = (0..energies.len()).collect();
    rising.sort_by(|&i, &j| energies[i].total_cmp(&energies[j]));
    let of_band = |band: usize| {
        let (levels, mut dos) = (levels.column(band).to_vec(), vec![0.0; energies.len()]);
        for (origin, stencil) in
            (0..grid.len()).flat_map(|k| stencils.iter().map(move |stencil| (grid.cell(k), stencil)))
        {
            // Measured from one point, so that a flat band has exactly equal corners.
            let reference = levels[grid.index(origin)];
            let values = stencil.map(|group| {
                group.map(|offset| levels[grid.index([0, 1, 2].map(|a| origin[a] + offset[a]))] - reference)
            });
            let corner =
                |i: usize| (0..20).map(|p| WEIGHTS[p / 4][p % 4] * values[p / 4][(i + p) % 4]).sum::<f64>() / 1260.0;
            let mut corners = [0, 1, 2, 3].map(|i| reference + corner(i));
            corners.sort_by(f64::total_cmp);
            let inside = rising[rising.partition_point(|&i| energies[i] <= corners[0])..]
                .iter()
                .take_while(|&&i| energies[i] < corners[3]);
            inside.for_each(|&i| dos[i] += within_tetrahedron(corners, energies[i]) / (6.0 * grid.len() as f64));
        }
        dos
    };
    let bands: Vec<Vec<f64>> = (0..levels.ncols()).into_par_iter().map(of_band).collect();
    Array2::from_shape_fn((energies.len(), bands.len()), |(i, band)| bands[band][i])
}

/// The twenty points of each of the six tetrahedra round a cell's shortest diagonal.
fn stencils(steps: &[[f64; 3]; 3]) -> [[[Cell; 4]; 5]; 6] {
    let length = |signs: &Cell| {
        (0..3).map(|x| (0..3).map(|a| f64::from(signs[a]) * steps[a][x]).sum::<f64>().powi(2)).sum::<f64>()
    };
    let diagonals = [[-1, 1, 1], [1, -1, 1], [1, 1, -1], [1, 1, 1]];
    let signs = diagonals
        .into_iter()
        .fold(diagonals[0], |best, other| if length(&other) < length(&best) * (1.0 - 1e-12) { other } else { best });
    [[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]].map(|axes| {
        let mut k = [signs.map(|sign| i32::from(sign < 0)); 4];
        for (corner, axis) in axes.into_iter().enumerate() {
            k[corner + 1] = k[corner];
            k[corner + 1][axis] += signs[axis];
        }
        let group = |factors: [i32; 4]| {
            [0, 1, 2, 3].map(|j| [0, 1, 2].map(|a| (0..4).map(|shift| factors[shift] * k[(j + shift) % 4][a]).sum()))
        };
        [[1, 0, 0, 0], [2, -1, 0, 0], [2, 0, -1, 0], [2, 0, 0, -1], [-1, 1, 0, 1]].map(group)
    })
}

/// The density of a linear band with these sorted corner energies, for `e1 < e < e4`.
fn within_tetrahedron([e1, e2, e3, e4]: [f64; 4], e: f64) -> f64 {
    if e <= e2 {
        3.0 * (e - e1).powi(2) / ((e2 - e1) * (e3 - e1) * (e4 - e1))
    } else if e <= e3 {
        3.0 * (e2 - e1 + 2.0 * (e - e2) - (e3 - e1 + e4 - e2) * (e - e2).powi(2) / ((e3 - e2) * (e4 - e2)))
            / ((e3 - e1) * (e4 - e1))
    } else {
        3.0 * (e4 - e).powi(2) / ((e4 - e1) * (e4 - e2) * (e4 - e3))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lattice::hypercubic_hoppings;

    /// The second moment is `6t²`; the plain tetrahedron method would be 2 % too low on this grid.
    #[test]
    fn the_cubic_lattice_has_its_moments() {
        let grid = Grid([20; 3]);
        let levels =
            hypercubic_hoppings(3, 1.0, 0.0, 1).on_grid(grid).map(|e| e.re).into_shape_with_order((8000, 1)).unwrap();
        let energies: Vec<f64> = (-700..=700).map(|i| f64::from(i) / 100.0).collect();
        let dos = tetrahedron_dos(&levels, grid, &[[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]], &energies);
        let moment = |power: i32| energies.iter().zip(&dos).map(|(e, dos)| e.powi(power) * dos / 100.0).sum::<f64>();
        assert!((moment(0) - 1.0).abs() < 1e-3 && (moment(2) - 6.0).abs() < 1e-2, "{}, {}", moment(0), moment(2));
    }
}
