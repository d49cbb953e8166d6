//! Projectors and local frames of a model whose correlated orbitals are Wannier functions.

use ndarray::s;

use super::{Hoppings, Relation, Shells};
use crate::error::Result;
use crate::gf::SpinLayout;
use crate::numeric::eigen::{eigh, nearest_unitary};
use crate::numeric::linalg::{adjoint, diagonal_blocks, hermitian_part, sandwich};
use crate::numeric::{Mat, MatStack, ONE, ZERO};

/// The fraction of the largest level by which equal ones differ in rounding.
const ROUNDING: f64 = 1e-13;
/// A part of a unitary matrix is singular if the square of a singular value is below this.
const SINGULAR: f64 = 1e-4;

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

/// How each correlated shell is related to the representative of its class, for the `H(k)` of each distinct spin
/// on a mesh of equal weights.
pub fn relations_of_equivalent_shells(
    hamiltonians: &[MatStack],
    projector: &Mat,
    shells: &Shells,
    spin: SpinLayout,
) -> Result<Vec<Relation>> {
    let dims = shells.dims();
    let rows = |c: usize| {
        let first: usize = dims[..c].iter().sum();
        projector.slice(s![first..first + dims[c], ..]).to_owned()
    };
    let relation = |c: usize| match shells.representatives[shells.correlated[c].class] {
        same if same == c => Ok(Relation { rotation: Mat::eye(dims[c]), level_mismatch: 0.0, mismatch: 0.0 }),
        representative => Relation::between(hamiltonians, &rows(c), &rows(representative), spin),
    };
    (0..dims.len()).map(relation).collect()
}

/// The eigenvectors `V_c` of the on-site levels `h_c`, or `None` if those of equivalent shells differ by over `tolerance`.
///
/// The levels leave a phase free for each eigenvector, and a unitary matrix for each degenerate set. These are chosen
/// so that `V_c` is nearest to `R_c V_rep`, with `R_c` from the `relations`.
pub fn eigenframes_of_equivalent_shells(
    hoppings: &Hoppings,
    projector: &Mat,
    shells: &Shells,
    relations: &[Relation],
    tolerance: f64,
) -> Result<Option<Vec<Mat>>> {
    let levels = diagonal_blocks(&hermitian_part(&sandwich(projector, &hoppings.on_site())), &shells.dims());
    let mut bases = Vec::new();
    for (c, shell) in shells.correlated.iter().enumerate() {
        let representative = shells.representatives[shell.class];
        let own = eigh(&levels[c])?;
        let reference = eigh(&levels[representative])?;
        if c == representative {
            bases.push(own.vectors);
            continue;
        }
        let tolerance = own.values.fold(tolerance, |tolerance, x| tolerance.max(ROUNDING * x.abs()));
        if own.values.iter().zip(&reference.values).any(|(x, y)| (x - y).abs() > tolerance) {
            return Ok(None);
        }
        let set = |i: usize| (1..=i).filter(|&j| own.values[j] - own.values[j - 1] > tolerance).count();
        let wish = adjoint(&own.vectors).dot(&relations[c].rotation).dot(&reference.vectors);
        let gauge = Mat::from_shape_fn(wish.raw_dim(), |(i, j)| if set(i) == set(j) { wish[(i, j)] } else { ZERO });
        // Shells that are not truly equivalent may leave it singular.
        let is_singular = eigh(&adjoint(&gauge).dot(&gauge))?.values[0] < SINGULAR;
        bases.push(if is_singular { own.vectors } else { own.vectors.dot(&nearest_unitary(&gauge)?) });
    }
    Ok(Some(bases))
}
