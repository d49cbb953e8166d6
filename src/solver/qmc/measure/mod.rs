//! The sums that a chain collects. A bin is a flat list of them, so that threads and ranks can add theirs.

mod green;
mod pairs;
mod statics;

pub use green::GreenHistogram;
pub use pairs::{GROUPS, PairSums};

use super::atom::Atom;
use super::setup::Setup;
use crate::fock::FockState;
use crate::numeric::c64;

/// The lowest multiplets whose probability is kept: all of a d shell.
const MOST_MULTIPLETS: usize = 1024;

/// The single numbers of a bin.
pub mod slot {
    /// The weight in the partition function, with its sign and without.
    pub const SIGNED: usize = 0;
    pub const UNSIGNED: usize = 1;
    pub const ORDER: usize = 2;
    pub const ORDER_SQUARED: usize = 3;
    pub const MOVES: usize = 4;
    /// `H_int`.
    pub const INTERACTION: usize = 5;
    /// The cycles in which walls are tried, and the excursions of those that change the state.
    pub const WALLED_CYCLES: usize = 6;
    pub const PASSAGES: usize = 7;
    /// `1/η`, with the unsigned weight.
    pub const INVERSE_ETA: usize = 8;
    pub const COUNT: usize = 9;
}

/// The functions that are measured, with `q = [c, H_int]`.
#[derive(Debug, Clone, Copy)]
pub enum Channel {
    /// `−⟨T c c†⟩`.
    G,
    /// `−⟨T q c†⟩`.
    F,
    /// `−⟨T q q†⟩`, for segments.
    I,
}

/// Where a bin keeps the rest.
pub struct Layout {
    size: usize,
    pub n_multiplets: usize,
    pub n_channels: usize,
    n_measured: usize,
    n_orbits: usize,
    /// The pairs `i < j` for which the trace gives [`hopping`](Self::hopping) and [`anticommutator`](Self::anticommutator).
    pub measured_pairs: Vec<(usize, usize)>,
    observables: Vec<statics::Observable>,
}

impl Layout {
    pub fn new(setup: &Setup, atom: &Atom, has_both_factors: bool) -> Self {
        Layout {
            size: setup.size(),
            n_multiplets: atom.multiplets.len().min(MOST_MULTIPLETS),
            n_channels: 2 + usize::from(has_both_factors),
            n_measured: setup.n_measured,
            n_orbits: setup.orbits.n_measured,
            measured_pairs: Vec::new(),
            observables: Vec::new(),
        }
    }

    /// For a trace that gives the atom's whole density matrix.
    ///
    /// If the atom conserves a charge that `c†_i c_j` changes, that operator has its weight in configurations with no trace,
    /// which are never sampled. If a weak term breaks the conservation, they are sampled too seldom.
    pub fn with_observables(mut self, setup: &Setup) -> Self {
        let charges = setup.strong_charges();
        let pairs = ndarray::indices((self.size, self.size)).into_iter();
        self.measured_pairs = pairs.filter(|&(i, j)| i < j && charges.label(1 << i) == charges.label(1 << j)).collect();
        self.observables = self.observables(setup);
        self
    }

    fn matrix(&self, number: usize, i: usize, j: usize) -> usize {
        slot::COUNT + (number * self.size + i) * self.size + j
    }

    /// `n_i n_j`.
    pub fn correlation(&self, i: usize, j: usize) -> usize {
        self.matrix(0, i, j)
    }

    /// `c†_i c_j`.
    pub fn hopping(&self, i: usize, j: usize) -> usize {
        self.matrix(1, i, j)
    }

    /// `{q_i, q†_j}`.
    pub fn anticommutator(&self, i: usize, j: usize) -> usize {
        self.matrix(2, i, j)
    }

    /// `n_i n_j` of the given spin-orbitals, if the solver has rotated them.
    pub fn given_correlation(&self, i: usize, j: usize) -> usize {
        self.matrix(3, i, j)
    }

    /// The projector on a multiplet, if that is kept.
    pub fn multiplet(&self, number: usize) -> Option<usize> {
        (number < self.n_multiplets).then(|| self.matrix(4, 0, 0) + number)
    }

    /// The first frequency of a function.
    pub fn function(&self, orbit: usize, channel: usize) -> usize {
        self.matrix(4, 0, 0) + self.n_multiplets + (orbit * self.n_channels + channel) * self.n_measured
    }

    pub fn length(&self) -> usize {
        self.function(self.n_orbits, 0)
    }

    pub fn add_fock_state(&self, state: FockState, probability: c64, bin: &mut [c64]) {
        let occupied = || (0..self.size).filter(|i| state >> i & 1 == 1);
        for i in occupied() {
            for j in occupied() {
                bin[self.correlation(i, j)] += probability;
            }
        }
    }
}
