//! Orbitals in which the solver is faster, and the way back from them.
//!
//! With spin-orbit coupling in cubic orbitals, the atom conserves little and all lines mix. In the eigenvectors of the levels,
//! `J_z` is conserved, so sectors and determinants are small.

use ndarray::{Axis, s};

use super::setup::{Rotation, Setup};
use super::tuning::NEGLIGIBLE_LEVEL;
use crate::error::Result;
use crate::fock::{Charges, FockState};
use crate::numeric::eigen::eigh;
use crate::numeric::linalg::{adjoint, block_diagonal_each, hermitian_part, max_abs, sandwich, sandwich_each};
use crate::numeric::{I, Mat, MatStack, ZERO, c64};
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

    /// The same `problem` in the eigenvectors of its levels, if that splits its blocks.
    pub fn in_better_basis(self, problem: &ImpurityProblem) -> Result<Self> {
        if problem.orbitals.is_some() || self.blocks.len() == self.size() {
            return Ok(self);
        }
        let deltas: Vec<MatStack> = problem.hybridisation.iter().map(|delta| delta.data.clone()).collect();
        let delta = block_diagonal_each(&deltas);
        let w = self.eigenvectors(&delta.index_axis(Axis(0), 0).to_owned())?;
        let rotated = Setup::rotated(&ImpurityProblem {
            levels: vec![sandwich(&adjoint(&w), &self.levels)],
            hybridisation: vec![problem.hybridisation[0].with_data(sandwich_each(&adjoint(&w), &delta))],
            interaction: self.interaction.transformed(&w),
            spin_order: None,
            orbitals: Some(problem.orbitals_in_shell().dot(&w)),
        })?;
        // The given ⟨n_i n_j⟩ must still be measurable, so the atom may not nearly conserve more than the sectors do.
        let sectors = |charges: &Charges| {
            let labels = (0..1 << self.size()).map(|state: FockState| charges.label(state));
            labels.collect::<std::collections::BTreeSet<_>>().len()
        };
        if rotated.blocks.len() <= self.blocks.len() || sectors(&rotated.strong_charges()) != sectors(&rotated.charges)
        {
            return Ok(self);
        }
        Ok(Setup {
            dims: self.dims,
            rotation: Some(Rotation { w, orbits: self.orbits }),
            allows_segments: false,
            ..rotated
        })
    }

    /// Of the levels, block by block. Where those are degenerate, `delta` decides, and then `S_z`.
    fn eigenvectors(&self, delta: &Mat) -> Result<Mat> {
        let mut w = Mat::zeros(self.levels.raw_dim());
        let deciders = [
            (self.levels.clone(), self.energy),
            (hermitian_part(delta), max_abs(delta)),
            (hermitian_part(&(delta * I)), max_abs(delta)),
            (self.spin[2].clone(), 1.0),
        ];
        for members in &self.blocks {
            let mut spaces = vec![Mat::eye(self.size()).select(Axis(1), members)];
            for (matrix, scale) in &deciders {
                let mut finer = Vec::new();
                for space in spaces {
                    let eigen = eigh(&sandwich(&adjoint(&space), matrix))?;
                    let vectors = space.dot(&eigen.vectors);
                    let mut first = 0;
                    for equal in eigen.values.to_vec().chunk_by(|a, b| b - a <= NEGLIGIBLE_LEVEL * scale) {
                        // Within one space that stays whole, the eigenvectors would be those of the rounding.
                        let is_whole = equal.len() == space.ncols();
                        finer.push(
                            if is_whole { &space } else { &vectors }
                                .slice(s![.., first..first + equal.len()])
                                .to_owned(),
                        );
                        first += equal.len();
                    }
                }
                spaces = finer;
            }
            for (&a, vector) in members.iter().zip(spaces.iter().flat_map(|space| space.columns())) {
                let leading = vector.iter().find(|x| x.norm() > LEADING).copied().unwrap_or(ZERO);
                w.column_mut(a).assign(&(&vector * (leading.conj() / leading.norm())));
            }
        }
        Ok(w)
    }
}
