//! An isolated atom in thermal equilibrium, by exact diagonalisation of the sectors that matter.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use ndarray::{Array2, Axis, s};
use rayon::prelude::*;

use crate::error::{Result, fault};
use crate::fock::{Hamiltonian, Interaction, Ladder, Sectors};
use crate::numeric::eigen::{Eigen, eigh, lowest_eigenvalue};
use crate::numeric::linalg::adjoint;
use crate::numeric::{Mat, ZERO, c64};
use crate::parallel::memory::{self, COMPLEX};

/// Spin-orbitals beyond which Fock space cannot even be listed in reasonable time.
const MOST_SPIN_ORBITALS: usize = 20;
/// States more than this many `T` above the ground state have a weight below 3e-16.
const THERMAL_WINDOW: f64 = 36.0;
/// Larger sectors get a Lanczos estimate first, since most lie too high to be needed.
const ALWAYS_DIAGONALISED: usize = 100;
const LANCZOS_STEPS: usize = 90;
/// Initial states whose transitions are held at one time.
const STATES_PER_PASS: usize = 64;

pub struct Atom {
    sectors: Sectors,
    /// The occupied sectors, and those that one electron more or less leads to.
    spectra: BTreeMap<usize, Eigen>,
    /// For each occupied sector, the probabilities of its lowest states.
    weights: BTreeMap<usize, Vec<f64>>,
    n_orbitals: usize,
}

impl Atom {
    pub fn new(levels: &Mat, interaction: &Interaction, beta: f64) -> Result<Self> {
        let n_orbitals = levels.nrows();
        if n_orbitals > MOST_SPIN_ORBITALS {
            return Err(fault!(
                "an atom of {n_orbitals} spin-orbitals is too large to diagonalise; the limit is {MOST_SPIN_ORBITALS}"
            )
            .help("lower [model] norb, or split the shell"));
        }
        let hamiltonian = Hamiltonian::new(levels, interaction);
        let sectors = Sectors::new(&hamiltonian);
        let mut atom = Atom { sectors, spectra: BTreeMap::new(), weights: BTreeMap::new(), n_orbitals };
        let count = atom.sectors.states.len();
        atom.diagonalise(
            &hamiltonian,
            (0..count).filter(|&s| atom.sectors.states[s].len() <= ALWAYS_DIAGONALISED).collect(),
        )?;

        let lowest: Vec<f64> =
            (0..count).into_par_iter().map(|sector| atom.lowest_level(&hamiltonian, sector)).collect();
        let ground = lowest.iter().copied().fold(f64::INFINITY, f64::min);
        // The estimates err upwards, by far less than this margin.
        let margin = 1e-3 * (lowest.iter().copied().fold(ground, f64::max) - ground);
        let occupied: BTreeSet<usize> =
            (0..count).filter(|&s| lowest[s] <= ground + THERMAL_WINDOW / beta + margin).collect();
        let neighbours = occupied.iter().flat_map(|&sector| &atom.sectors.states[sector]);
        let neighbours = neighbours.flat_map(|state| (0..n_orbitals).map(move |i| state ^ 1 << i));
        let needed = neighbours.map(|state| atom.sectors.place(state).0).chain(occupied.iter().copied()).collect();
        atom.diagonalise(&hamiltonian, needed)?;

        let ground = occupied.iter().map(|sector| atom.spectra[sector].values[0]).fold(f64::INFINITY, f64::min);
        for sector in occupied {
            let exponents = atom.spectra[&sector].values.iter().map(|energy| beta * (energy - ground));
            atom.weights.insert(sector, exponents.take_while(|&x| x <= THERMAL_WINDOW).map(|x| (-x).exp()).collect());
        }
        let partition_function: f64 = atom.weights.values().flatten().sum();
        atom.weights.values_mut().flatten().for_each(|weight| *weight /= partition_function);
        Ok(atom)
    }

    fn diagonalise(&mut self, hamiltonian: &Hamiltonian, mut wanted: BTreeSet<usize>) -> Result<()> {
        wanted.retain(|sector| !self.spectra.contains_key(sector));
        let areas = wanted.iter().map(|&sector| (self.sectors.states[sector].len() as f64).powi(2));
        let workspace = 5.0 * areas.clone().fold(0.0, f64::max) * rayon::current_num_threads().min(wanted.len()) as f64;
        memory::require(COMPLEX * (areas.sum::<f64>() + workspace), "[model] norb")?;
        let solve = |sector: usize| Ok((sector, eigh(&self.sectors.matrix(hamiltonian, sector))?));
        let solved: Vec<(usize, Eigen)> = wanted.into_par_iter().map(solve).collect::<Result<_>>()?;
        self.spectra.extend(solved);
        Ok(())
    }

    fn lowest_level(&self, hamiltonian: &Hamiltonian, sector: usize) -> f64 {
        if let Some(spectrum) = self.spectra.get(&sector) {
            return spectrum.values[0];
        }
        let elements = self.sectors.elements(hamiltonian, sector);
        lowest_eigenvalue(self.sectors.states[sector].len(), LANCZOS_STEPS, |x, y| {
            y.fill(ZERO);
            elements.iter().for_each(|&(row, column, h)| y[row as usize] += h * x[column as usize]);
        })
    }

    /// Calls `visit(ε, A)` for each pole of `G_ab(z) = Σ A_ab/(z − ε)` among `orbitals`, and returns `⟨c†_a c_b⟩`.
    pub fn for_each_pole(&self, orbitals: Range<usize>, mut visit: impl FnMut(f64, &[c64])) -> Mat {
        let dim = orbitals.len();
        let (mut density, mut residue) = (Mat::zeros((dim, dim)), vec![ZERO; dim * dim]);
        for (&sector, weights) in &self.weights {
            let passes = (0..weights.len())
                .step_by(STATES_PER_PASS)
                .map(|first| first..weights.len().min(first + STATES_PER_PASS));
            for (states, ladder) in
                passes.flat_map(|states| [(states.clone(), Ladder::Create), (states, Ladder::Annihilate)])
            {
                for (target, amplitudes) in self.transitions(sector, states.clone(), ladder, orbitals.clone()) {
                    for (n, m) in ndarray::indices((self.sectors.states[target].len(), states.len())) {
                        let weight = weights[states.start + m];
                        if weight * amplitudes.values().map(|x| x[(n, m)].norm_sqr()).sum::<f64>() < 1e-22 {
                            continue;
                        }
                        residue.fill(ZERO);
                        for ((a, x), (b, y)) in amplitudes.iter().flat_map(|a| amplitudes.iter().map(move |b| (a, b))) {
                            let product = x[(n, m)].conj() * y[(n, m)] * weight;
                            if ladder == Ladder::Create {
                                residue[a * dim + b] = product;
                            } else {
                                residue[b * dim + a] = product;
                                density[(*a, *b)] += product;
                            }
                        }
                        let rise = self.spectra[&target].values[n] - self.spectra[&sector].values[states.start + m];
                        visit(if ladder == Ladder::Create { rise } else { -rise }, &residue);
                    }
                }
            }
        }
        density
    }

    /// `⟨n| c†_a |m⟩` or `⟨n| c_a |m⟩` as `[n, m]`, by the sector of `n` and then by `a`, counted within `orbitals`.
    fn transitions(
        &self,
        sector: usize,
        states: Range<usize>,
        ladder: Ladder,
        orbitals: Range<usize>,
    ) -> BTreeMap<usize, BTreeMap<usize, Mat>> {
        let vectors = self.spectra[&sector].vectors.slice(s![.., states]);
        let mut images: BTreeMap<usize, BTreeMap<usize, Mat>> = BTreeMap::new();
        for (a, orbital) in orbitals.enumerate() {
            for (&state, row) in self.sectors.states[sector].iter().zip(vectors.outer_iter()) {
                let Some((image, sign)) = ladder.apply(orbital, state) else { continue };
                let (target, index) = self.sectors.place(image);
                let zeros = || Mat::zeros((self.sectors.states[target].len(), row.len()));
                images
                    .entry(target)
                    .or_default()
                    .entry(a)
                    .or_insert_with(zeros)
                    .row_mut(index)
                    .scaled_add(sign.into(), &row);
            }
        }
        for (target, by_orbital) in &mut images {
            by_orbital.values_mut().for_each(|x| *x = adjoint(&adjoint(x).dot(&self.spectra[target].vectors)));
        }
        images
    }

    /// `⟨n_i n_j⟩`.
    pub fn density_correlations(&self) -> Array2<f64> {
        let mut correlations = Array2::zeros((self.n_orbitals, self.n_orbitals));
        for (sector, weights) in &self.weights {
            for (state, row) in self.sectors.states[*sector].iter().zip(self.spectra[sector].vectors.axis_iter(Axis(0)))
            {
                let probability: f64 = weights.iter().zip(row).map(|(weight, x)| weight * x.norm_sqr()).sum();
                let filled = || (0..self.n_orbitals).filter(|i| state >> i & 1 == 1);
                filled().for_each(|i| filled().for_each(|j| correlations[(i, j)] += probability));
            }
        }
        correlations
    }
}
