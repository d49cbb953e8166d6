//! Orbitals in which the solver is faster, and the way back from them.
//!
//! With spin-orbit coupling in cubic orbitals, the atom conserves little and all lines mix. In the eigenvectors of the levels,
//! `J_z` is conserved, so sectors and determinants are small.

use std::f64::consts::FRAC_1_SQRT_2;

use ndarray::{Array1, Axis, s};

use super::gauge::real_gauge;
use super::setup::{Rotation, Setup};
use super::tuning::NEGLIGIBLE_LEVEL;
use crate::error::Result;
use crate::fock::{Charges, FockState};
use crate::numeric::eigen::eigh;
use crate::numeric::linalg::{adjoint, block_diagonal_each, hermitian_part, max_abs, sandwich, sandwich_each};
use crate::numeric::{I, Mat, MatStack, ONE, ZERO, c64};
use crate::solver::ImpurityProblem;

/// A component of a unit vector below this is rounding.
const ROUNDING: f64 = 1e-13;
/// The first component above this is made real.
const LEADING: f64 = 1e-3;

/// `X_ij = Σ coefficient · X_ab`, for a matrix that transforms as `G` does.
#[derive(Clone, Copy)]
pub struct Term {
    pub pair: (usize, usize),
    pub coefficient: c64,
}

impl Setup {
    /// The elements of the solver that make up the given element `(i, j)`; none if it vanishes by symmetry.
    pub fn terms(&self, i: usize, j: usize) -> Vec<Term> {
        let is_in_block = |term: &Term| self.block_of[term.pair.0] == self.block_of[term.pair.1];
        let Some(Rotation { w, orbits }) = &self.rotation else {
            return [Term { pair: (i, j), coefficient: 1.0.into() }].into_iter().filter(is_in_block).collect();
        };
        let equals = orbits.equals(i, j);
        let term = |(a, b)| {
            let sum: c64 = equals.clone().map(|(k, l)| w[(k, a)] * w[(l, b)].conj()).sum();
            Term { pair: (a, b), coefficient: sum / equals.len() as f64 }
        };
        let all = ndarray::indices(w.raw_dim()).into_iter().map(term);
        all.filter(|term| is_in_block(term) && term.coefficient.norm() > ROUNDING).collect()
    }

    /// The same `problem` in the basis with the most blocks, and of those in a real one. It stays as it is unless that gains.
    pub fn in_better_basis(self, problem: &ImpurityProblem) -> Result<Self> {
        let merit = |setup: &Setup| (setup.blocks.len(), setup.is_real);
        if problem.orbitals.is_some() || merit(&self) == (self.size(), true) {
            return Ok(self);
        }
        let deltas: Vec<MatStack> = problem.hybridisation.iter().map(|delta| delta.data.clone()).collect();
        let delta = block_diagonal_each(&deltas);
        let first = delta.index_axis(Axis(0), 0);
        let one_body = [
            (self.levels.clone(), self.energy),
            (hermitian_part(&first), max_abs(&first)),
            (hermitian_part(&(&first * I)), max_abs(&first)),
        ];
        let in_basis = |w: &Mat| {
            Setup::rotated(&ImpurityProblem {
                levels: vec![sandwich(&adjoint(w), &self.levels)],
                hybridisation: vec![problem.hybridisation[0].with_data(sandwich_each(&adjoint(w), &delta))],
                interaction: self.interaction.transformed(w),
                spin_order: None,
                orbitals: Some(problem.orbitals_in_shell().dot(w)),
            })
        };
        let sectors = |charges: &Charges| {
            let labels = (0..1 << self.size()).map(|state: FockState| charges.label(state));
            labels.collect::<std::collections::BTreeSet<_>>().len()
        };

        let mut best: Option<(Setup, Mat)> = None;
        for (number, mut w) in self.candidates(&one_body)?.into_iter().enumerate() {
            let mut rotated = in_basis(&w)?;
            if !rotated.is_real {
                let one_body = one_body.each_ref().map(|(matrix, scale)| (sandwich(&adjoint(&w), matrix), *scale));
                w = w.dot(&real_gauge(&one_body, &rotated.interaction));
                rotated = in_basis(&w)?;
            }
            // The given ⟨n_i n_j⟩ must still be measurable, so the atom may not nearly conserve more than the sectors do.
            let is_measurable = || number == 0 || sectors(&rotated.strong_charges()) == sectors(&rotated.charges);
            if merit(&rotated) > merit(best.as_ref().map_or(&self, |(setup, _)| setup)) && is_measurable() {
                best = Some((rotated, w));
            }
        }
        let Some((rotated, w)) = best else { return Ok(self) };
        let rotation = Some(Rotation { w, orbits: self.orbits });
        Ok(Setup { dims: self.dims, rotation, allows_segments: false, ..rotated })
    }

    /// The given orbitals, and then bases of the eigenspaces of the levels, of Δ(iω₀) and of `S_z`. Which of those shows the symmetry of
    /// the interaction is not known. So the vectors nearest to the given orbitals are tried, and for two of one level also
    /// `(u ± v)/√2` and `(u ± iv)/√2`. These are the momenta of a plaquette and of a ring.
    fn candidates(&self, one_body: &[(Mat, f64)]) -> Result<Vec<Mat>> {
        let unit = Mat::eye(self.size());
        let deciders = [one_body, &[(self.spin[2].clone(), 1.0)]].concat();
        // No two sets of orbitals have one mean of these.
        let labels = Mat::from_diag(&Array1::from_shape_fn(self.size(), |i| c64::from(f64::exp(i as f64 / 4.0))));
        let (mut nearest, mut doublets) = (unit.clone(), Vec::new());
        for members in &self.blocks {
            let mut columns = members.iter().copied();
            for space in eigenspaces(unit.select(Axis(1), members), &deciders)? {
                let own: Vec<usize> = columns.by_ref().take(space.ncols()).collect();
                let vectors = eigenspaces(space, &[(labels.clone(), 1.0)])?;
                for (&a, vector) in own.iter().zip(vectors.iter().flat_map(|space| space.columns())) {
                    let leading = vector.iter().find(|x| x.norm() > LEADING).copied().unwrap_or(ZERO);
                    nearest.column_mut(a).assign(&(&vector * (leading.conj() / leading.norm())));
                }
                doublets.extend(<[usize; 2]>::try_from(own));
            }
        }
        let mixed = |phase: c64| {
            let mut w = nearest.clone();
            for &[a, b] in &doublets {
                let (u, v) = (&nearest.column(a) * FRAC_1_SQRT_2, &nearest.column(b) * phase * FRAC_1_SQRT_2);
                w.column_mut(a).assign(&(&u + &v));
                w.column_mut(b).assign(&(&u - &v));
            }
            w
        };
        let mixtures = if doublets.is_empty() { Vec::new() } else { vec![mixed(ONE), mixed(I)] };
        Ok([vec![unit, nearest], mixtures].concat())
    }
}

/// Splits the columns of `space` by the eigenvalues of each Hermitian matrix in turn, which comes with its scale.
fn eigenspaces(space: Mat, deciders: &[(Mat, f64)]) -> Result<Vec<Mat>> {
    let Some(((matrix, scale), others)) = deciders.split_first() else { return Ok(vec![space]) };
    let eigen = eigh(&sandwich(&adjoint(&space), matrix))?;
    let vectors = space.dot(&eigen.vectors);
    let (mut spaces, mut first) = (Vec::new(), 0);
    for equal in eigen.values.to_vec().chunk_by(|a, b| b - a <= NEGLIGIBLE_LEVEL * scale) {
        // Within one space that stays whole, the eigenvectors would be those of the rounding.
        let source = if equal.len() == space.ncols() { &space } else { &vectors };
        spaces.extend(eigenspaces(source.slice(s![.., first..first + equal.len()]).to_owned(), others)?);
        first += equal.len();
    }
    Ok(spaces)
}
