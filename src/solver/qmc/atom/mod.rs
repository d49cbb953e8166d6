//! The isolated atom: its sectors, its eigenstates, and their multiplets.

mod operators;

pub use operators::{AtomOperators, Levels};

use super::configuration::Configuration;
use super::setup::Setup;
use crate::error::Result;
use crate::fock::{Eigenbasis, FockState, Hamiltonian, Interaction, Sectors};
use crate::numeric::eigen::{Eigen, eigh};
use crate::numeric::{ZERO, c64};
use crate::process::memory::{self, COMPLEX};
use crate::solver::{Measured, Multiplet};

/// Levels of one sector are made equal if they differ by this share of the typical energy, which is rounding, or by this
/// share of T. That changes no weight by more, and the time averages may then divide by any difference that is left.
const ROUNDING: f64 = 1e-12;
const UNRESOLVED: f64 = 1e-8;
/// The sectors that chains visit have up to this many electrons more or fewer than the ground state.
const CHARGE_RANGE: usize = 3;
/// Levels that are closer than this form a multiplet. A hopping file has about six digits.
const DEGENERATE: f64 = 1e-5;

const SIZE_KEYS: &str = "norb, and the terms that mix orbitals";

/// An eigenstate.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct AtomState {
    pub sector: usize,
    pub index: usize,
}

pub struct Atom {
    pub basis: Eigenbasis,
    /// The states with one number of electrons and one energy, the lowest first.
    pub multiplets: Vec<Vec<AtomState>>,
    /// `[sector][index]`.
    pub multiplet_of: Vec<Vec<usize>>,
    /// What the matrices of its operators may come to.
    pub bytes: f64,
}

impl Atom {
    pub fn new(setup: &Setup) -> Result<Self> {
        let sectors = Sectors::by_label(setup.size(), |state| setup.charges.label(state));
        // The Hamiltonians, their eigenvectors and the sums of ρ.
        memory::require(COMPLEX * sectors.area() * 3.0, SIZE_KEYS)?;
        let hamiltonian = Hamiltonian::new(&setup.levels, &setup.interaction);
        let diagonalise = |sector| eigh(&sectors.matrix(&hamiltonian, sector));
        let spectra: Vec<Eigen> = (0..sectors.states.len()).map(diagonalise).collect::<Result<_>>()?;
        let mut basis = Eigenbasis::new(sectors, spectra);
        for levels in &mut basis.energies {
            for m in 1..levels.len() {
                if levels[m] - levels[m - 1] < ROUNDING * setup.energy + UNRESOLVED / setup.mesh.beta {
                    levels[m] = levels[m - 1];
                }
            }
        }
        let multiplet_of = basis.energies.iter().map(|levels| vec![0; levels.len()]).collect();
        let mut atom = Atom { basis, multiplets: Vec::new(), multiplet_of, bytes: 0.0 };
        atom.find_multiplets(DEGENERATE * setup.energy);
        // Each flavour will add the matrices c and c† of those.
        let ground = atom.electrons(atom.multiplets[0][0]);
        let is_visited =
            |&sector: &usize| atom.electrons(AtomState { sector, index: 0 }).abs_diff(ground) <= CHARGE_RANGE;
        let area: usize = (0..atom.multiplet_of.len()).filter(is_visited).map(|sector| atom.dim(sector).pow(2)).sum();
        atom.bytes = COMPLEX * (2 * setup.size() * area) as f64;
        Ok(atom)
    }

    fn find_multiplets(&mut self, tolerance: f64) {
        let of_sector = |sector| (0..self.dim(sector)).map(move |index| AtomState { sector, index });
        let mut states: Vec<AtomState> = (0..self.basis.energies.len()).flat_map(of_sector).collect();
        states.sort_by(|&a, &b| {
            self.electrons(a).cmp(&self.electrons(b)).then(self.energy(a).total_cmp(&self.energy(b)))
        });
        let are_degenerate = |&a: &AtomState, &b: &AtomState| {
            self.electrons(a) == self.electrons(b) && self.energy(b) - self.energy(a) < tolerance
        };
        let mut multiplets: Vec<Vec<AtomState>> = states.chunk_by(are_degenerate).map(<[_]>::to_vec).collect();
        multiplets.sort_by(|a, b| self.energy(a[0]).total_cmp(&self.energy(b[0])));
        for (number, members) in multiplets.iter().enumerate() {
            for state in members {
                self.multiplet_of[state.sector][state.index] = number;
            }
        }
        self.multiplets = multiplets;
    }

    #[inline(always)]
    pub fn dim(&self, sector: usize) -> usize {
        self.basis.energies[sector].len()
    }

    pub fn energy(&self, state: AtomState) -> f64 {
        self.basis.energies[state.sector][state.index]
    }

    fn electrons(&self, state: AtomState) -> usize {
        self.member_of(state.sector).count_ones() as usize
    }

    /// The ground state, with no lines. It has a weight in every problem.
    pub fn ground_configuration(&self) -> Configuration {
        Configuration { operators: Vec::new(), outer: self.member_of(self.multiplets[0][0].sector) }
    }

    /// A Fock state that stands for `sector`.
    pub fn member_of(&self, sector: usize) -> FockState {
        self.basis.sectors.states[sector][0]
    }

    /// The lowest first.
    pub fn states_below(&self, energy: f64) -> Vec<AtomState> {
        self.multiplets.iter().take_while(|members| self.energy(members[0]) <= energy).flatten().copied().collect()
    }

    /// The multiplets with their quantum numbers, from their numbers and probabilities.
    pub fn describe(&self, setup: &Setup, probabilities: impl Iterator<Item = (usize, Measured)>) -> Vec<Multiplet> {
        let free = Interaction { tensor: ndarray::Array4::zeros([0; 4]) };
        let spin = setup.spin.each_ref().map(|component| Hamiltonian::new(component, &free));
        let multiplet = |(number, probability): (usize, Measured)| {
            let members: &[AtomState] = &self.multiplets[number];
            let (mut s_squared, mut s_z) = (0.0, 0.0);
            for &state in members {
                let [[_, x_squared], [_, y_squared], [z, z_squared]] = spin.each_ref().map(|s| self.moments(s, state));
                s_squared += (x_squared + y_squared + z_squared) / members.len() as f64;
                s_z += z / members.len() as f64;
            }
            Multiplet {
                electrons: self.electrons(members[0]),
                degeneracy: members.len(),
                energy: self.energy(members[0]),
                spin: (s_squared + 0.25).sqrt() - 0.5,
                spin_z: s_z,
                probability,
            }
        };
        probabilities.map(multiplet).collect()
    }

    /// `⟨O⟩` and `⟨O²⟩` of a Hermitian `O`.
    fn moments(&self, operator: &Hamiltonian, state: AtomState) -> [f64; 2] {
        let amplitudes =
            || self.basis.sectors.states[state.sector].iter().zip(self.basis.vectors[state.sector].column(state.index));
        let mut image = std::collections::BTreeMap::<FockState, c64>::new();
        for (&source, amplitude) in amplitudes() {
            operator.apply(source, |target, element| *image.entry(target).or_default() += element * amplitude);
        }
        let mean: c64 = amplitudes().map(|(state, x)| x.conj() * image.get(state).unwrap_or(&ZERO)).sum();
        [mean.re, image.values().map(c64::norm_sqr).sum()]
    }
}
