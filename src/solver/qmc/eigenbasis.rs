//! The atom's operators in its eigenbasis, sector by sector. Each maps a sector to a single one.

use ndarray::Axis;

use super::Number;
use super::lines::Operator;
use super::setup::Setup;
use crate::error::Result;
use crate::fock::{Hamiltonian, Ladder, Sectors};
use crate::numeric::eigen::{Eigen, eigh};
use crate::numeric::linalg::{adjoint, sandwich};
use crate::numeric::{Mat, c64};
use crate::parallel::memory::{self, COMPLEX};

/// What an operator does to one sector. Matrices are row-major.
pub struct Action<T> {
    pub target: usize,
    pub matrix: Vec<T>,
    /// `[c, H_int]`, for an annihilator.
    pub commutator: Vec<T>,
}

pub struct Eigenbasis<T> {
    pub sectors: Sectors,
    /// From the ground state.
    pub energies: Vec<Vec<f64>>,
    vectors: Vec<Mat>,
    /// `[sector, flavour, creates]`.
    actions: Vec<Option<Action<T>>>,
    /// `{q_i, q†_i}` as `[sector][i]`.
    anticommutators: Vec<Vec<Mat>>,
    size: usize,
}

impl<T: Number> Eigenbasis<T> {
    pub fn new(setup: &Setup) -> Result<Self> {
        let size = setup.size();
        let sectors = Sectors::by_label(size, |state| setup.charges.label(state));
        let areas: f64 = sectors.states.iter().map(|states| (states.len() as f64).powi(2)).sum();
        memory::require(COMPLEX * areas * (4 * size + 3) as f64, "norb, and the terms that mix orbitals")?;
        let [whole, two_body] =
            [&setup.levels, &Mat::zeros((size, size))].map(|levels| Hamiltonian::new(levels, &setup.interaction));
        let all = 0..sectors.states.len();
        let spectra: Vec<Eigen> =
            all.clone().map(|sector| eigh(&sectors.matrix(&whole, sector))).collect::<Result<_>>()?;
        let interactions: Vec<Mat> = all
            .clone()
            .map(|sector| sandwich(&adjoint(&spectra[sector].vectors), &sectors.matrix(&two_body, sector)))
            .collect();
        let mut anticommutators: Vec<Vec<Mat>> =
            interactions.iter().map(|block| vec![Mat::zeros(block.raw_dim()); size]).collect();
        let mut actions: Vec<Option<Action<T>>> = (0..2 * size * all.len()).map(|_| None).collect();
        let flat = |matrix: &Mat| matrix.iter().map(|&x| T::of(x)).collect();
        for (sector, flavour) in ndarray::indices((all.len(), size)) {
            let images = sectors.states[sector]
                .iter()
                .enumerate()
                .filter_map(|(index, &state)| Some((index, Ladder::Annihilate.apply(flavour, state)?)));
            let Some(target) = images.clone().next().map(|(_, (image, _))| sectors.place(image).0) else { continue };
            let mut c = Mat::zeros((sectors.states[target].len(), sectors.states[sector].len()));
            images.for_each(|(index, (image, sign))| {
                c.row_mut(sectors.place(image).1).scaled_add(sign.into(), &spectra[sector].vectors.row(index))
            });
            let c = adjoint(&spectra[target].vectors).dot(&c);
            let q = c.dot(&interactions[sector]) - interactions[target].dot(&c);
            anticommutators[sector][flavour] += &adjoint(&q).dot(&q);
            anticommutators[target][flavour] += &q.dot(&adjoint(&q));
            actions[2 * (sector * size + flavour)] = Some(Action { target, matrix: flat(&c), commutator: flat(&q) });
            actions[2 * (target * size + flavour) + 1] =
                Some(Action { target: sector, matrix: flat(&adjoint(&c)), commutator: Vec::new() });
        }
        let ground = spectra.iter().map(|spectrum| spectrum.values[0]).fold(f64::INFINITY, f64::min);
        let (energies, vectors) =
            spectra.into_iter().map(|Eigen { values, vectors }| ((values - ground).to_vec(), vectors)).unzip();
        Ok(Eigenbasis { sectors, energies, vectors, actions, anticommutators, size })
    }

    #[inline(always)]
    pub fn action(&self, operator: Operator, sector: usize) -> Option<&Action<T>> {
        self.actions[2 * (sector * self.size + usize::from(operator.flavour)) + usize::from(operator.creates)].as_ref()
    }

    /// The sector that `operators` lead to, unless they destroy every state.
    #[inline(always)]
    pub fn follow(&self, sector: usize, mut operators: impl Iterator<Item = Operator>) -> Option<usize> {
        operators.try_fold(sector, |sector, operator| Some(self.action(operator, sector)?.target))
    }

    /// `⟨n_i n_j⟩`, then `⟨{q_i, q†_i}⟩`, from the density matrix of each sector.
    pub fn statics(&self, densities: &[Vec<T>]) -> Vec<c64> {
        let (n, mut statics) = (self.size, vec![c64::default(); self.size * (self.size + 1)]);
        for (sector, density) in
            densities.iter().enumerate().filter(|(_, density)| density.iter().any(|x| x.square() > 0.0))
        {
            let vectors = &self.vectors[sector];
            let density = Mat::from_shape_fn(vectors.raw_dim(), |(a, b)| density[a * vectors.nrows() + b].as_c());
            let probabilities = (vectors.dot(&density) * vectors.mapv(|x| x.conj())).sum_axis(Axis(1));
            for i in 0..n {
                statics[n * n + i] += (&self.anticommutators[sector][i] * &density.t()).sum();
                for (state, probability) in self.sectors.states[sector].iter().zip(&probabilities) {
                    (0..n).filter(|j| state >> i & state >> j & 1 == 1).for_each(|j| statics[i * n + j] += probability);
                }
            }
        }
        statics
    }
}
