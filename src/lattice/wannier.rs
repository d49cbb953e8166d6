//! Projectors and local frames of a model whose correlated orbitals are Wannier functions.

use ndarray::s;

use super::{Hoppings, Shells};
use crate::error::Result;
use crate::gf::SpinLayout;
use crate::numeric::eigen::{eigh, nearest_unitary};
use crate::numeric::linalg::{adjoint, diagonal_blocks, hermitian_part, max_abs, sandwich};
use crate::numeric::{Mat, ONE, c64};

/// Levels closer than this are the same, for a file with six decimals.
const SAME_LEVEL: f64 = 2e-6;

/// The projector on shells that take the first functions in order; with spin-orbit, the first of each spin half.
pub fn leading_projector(shells: &Shells, spin: SpinLayout, n_functions: usize) -> Mat {
    let halves = 2 / spin.n_blocks();
    let mut projector = Mat::zeros((shells.dims().iter().sum(), n_functions));
    let mut offset = 0;
    for norb in shells.dims().into_iter().map(|dim| spin.norb(dim)) {
        for (half, a) in ndarray::indices((halves, norb)) {
            projector[(halves * offset + half * norb + a, half * n_functions / 2 + offset + a)] = ONE;
        }
        offset += norb;
    }
    projector
}

fn levels_of(hoppings: &Hoppings, projector: &Mat, shells: &Shells) -> Vec<Mat> {
    diagonal_blocks(&hermitian_part(&sandwich(projector, &hoppings.on_site())), &shells.dims())
}

/// `R_c = V_c V_rep†`, but 1 where the levels are those of the representative; `None` if equivalent shells differ.
pub fn rotations_of_equivalent_shells(
    hoppings: &Hoppings,
    projector: &Mat,
    shells: &Shells,
) -> Result<Option<Vec<Mat>>> {
    let (levels, bases) = (
        levels_of(hoppings, projector, shells),
        eigenframes_of_equivalent_shells(hoppings, projector, shells, SAME_LEVEL)?,
    );
    let representative = |c: usize| shells.representatives[shells.correlated[c].class];
    let is_same = |c: usize| max_abs(&(&levels[c] - &levels[representative(c)])) <= SAME_LEVEL;
    let rotation = |c: usize| match &bases {
        _ if is_same(c) => Some(Mat::eye(levels[c].nrows())),
        bases => bases.as_ref().map(|bases| bases[c].dot(&adjoint(&bases[representative(c)]))),
    };
    Ok((0..levels.len()).map(rotation).collect())
}

/// The eigenvectors `V_c` of the on-site levels `h_c`, or `None` if those of equivalent shells differ by over `tolerance`.
///
/// The levels leave a phase free for each eigenvector, and a unitary matrix for each degenerate set. These are chosen
/// so that equivalent shells also have the same second moment `V† (Σ_k w_k P H(k)² P†) V`.
pub fn eigenframes_of_equivalent_shells(
    hoppings: &Hoppings,
    projector: &Mat,
    shells: &Shells,
    tolerance: f64,
) -> Result<Option<Vec<Mat>>> {
    let levels = levels_of(hoppings, projector, shells);
    let mut second_moment = Mat::zeros((projector.nrows(), projector.nrows()));
    for t in hoppings.by_cell.values() {
        let rows = projector.dot(t);
        second_moment += &rows.dot(&adjoint(&rows));
    }
    let moments = diagonal_blocks(&second_moment, &shells.dims());

    let mut bases = Vec::new();
    for (c, shell) in shells.correlated.iter().enumerate() {
        let representative = shells.representatives[shell.class];
        if c == representative {
            bases.push(eigh(&levels[c])?.vectors);
            continue;
        }
        let (own, reference) = (eigh(&levels[c])?, eigh(&levels[representative])?);
        if own.values.iter().zip(&reference.values).any(|(x, y)| (x - y).abs() > tolerance) {
            return Ok(None);
        }
        let in_eigenbasis = |vectors: &Mat, moment: &Mat| sandwich(&adjoint(vectors), moment);
        let gauge = matching_gauge(
            own.values.as_slice().expect("contiguous"),
            &in_eigenbasis(&own.vectors, &moments[c]),
            &in_eigenbasis(&reference.vectors, &moments[representative]),
            &adjoint(&own.vectors).dot(&reference.vectors),
            tolerance.max(1e-12),
        )?;
        bases.push(own.vectors.dot(&gauge));
    }
    Ok(Some(bases))
}

/// The unitary `W` that mixes only degenerate `levels` and makes `‖A W − W B‖` least; of several, the nearest to `guide`.
fn matching_gauge(levels: &[f64], a: &Mat, b: &Mat, guide: &Mat, tolerance: f64) -> Result<Mat> {
    let n = levels.len();
    let group = |i: usize| (1..=i).filter(|&j| levels[j] - levels[j - 1] > tolerance).count();
    let free: Vec<(usize, usize)> =
        ndarray::indices((n, n)).into_iter().filter(|&(i, j)| group(i) == group(j)).collect();
    let mut residual = Mat::zeros((n * n, free.len()));
    for (column, &(i, j)) in free.iter().enumerate() {
        for l in 0..n {
            residual[(l * n + j, column)] += a[(l, i)];
            residual[(i * n + l, column)] -= b[(j, l)];
        }
    }
    let normal = eigh(&adjoint(&residual).dot(&residual))?;
    let noise = (10.0 * SAME_LEVEL * max_abs(a).sqrt()).powi(2);
    let solutions = normal.values.iter().filter(|&&x| x <= 4.0 * normal.values[0].abs() + noise).count();
    let basis = normal.vectors.slice(s![.., ..solutions]);

    // Where the guide is orthogonal to a solution, a small generic part keeps the projection invertible.
    let generic =
        |i: usize, j: usize| 1e-3 * (1.0 + f64::from(i == j) + ((i * n + j) as f64).powi(2).sin()) * c64::cis(0.1);
    let wish: ndarray::Array1<c64> = free.iter().map(|&(i, j)| guide[(i, j)] + generic(i, j)).collect();
    let mut gauge = Mat::zeros((n, n));
    free.iter().zip(basis.dot(&adjoint(&basis).dot(&wish))).for_each(|(&index, x)| gauge[index] = x);
    // Shells that are not truly equivalent may leave the best solution singular.
    let gauge = gauge + Mat::eye(n) * 1e-10;
    nearest_unitary(&gauge)
}
