//! The atom's operators in its eigenbasis, sector by sector. Each `c` maps a sector to a single one.
//!
//! A matrix is computed when a chain first needs it. Those of the sectors with far too many or too few electrons, which are
//! most of an f shell's, never are.

use std::sync::OnceLock;

use super::Atom;
use crate::fock::LadderOperator;
use crate::solver::qmc::configuration::{Number, Operator};
use crate::solver::qmc::group::{GROUP, Group, padded};

/// In place of the sector that an operator leads to, if it destroys every state.
const NOWHERE: u32 = u32::MAX;

/// The levels of one sector.
pub struct Levels {
    pub dim: usize,
    /// The lowest, `E₀`.
    pub floor: f64,
    /// `E_m − E₀`. Its length is that of each vector of the sector.
    pub excitations: Vec<Group<f64>>,
}

pub struct AtomOperators<'a, T> {
    pub atom: &'a Atom,
    size: usize,
    pub levels: Vec<Levels>,
    /// Both are `[sector, flavour, creates]`.
    targets: Vec<u32>,
    matrices: Vec<OnceLock<Box<[Group<T>]>>>,
}

fn kind(creates: bool) -> LadderOperator {
    if creates { LadderOperator::Create } else { LadderOperator::Annihilate }
}

impl<'a, T: Number> AtomOperators<'a, T> {
    pub fn new(size: usize, atom: &'a Atom) -> Self {
        let sectors = &atom.basis.sectors;
        let target = |(sector, flavour, creates): (usize, usize, usize)| {
            let image = sectors.states[sector].iter().find_map(|&state| kind(creates == 1).apply(flavour, state));
            image.map_or(NOWHERE, |(state, _)| sectors.place(state).0 as u32)
        };
        let targets: Vec<u32> = ndarray::indices((sectors.states.len(), size, 2)).into_iter().map(target).collect();
        let levels = |energies: &Vec<f64>| Levels {
            dim: energies.len(),
            floor: energies[0],
            excitations: padded(energies.iter().map(|energy| energy - energies[0])),
        };
        let matrices = targets.iter().map(|_| OnceLock::new()).collect();
        AtomOperators { atom, size, levels: atom.basis.energies.iter().map(levels).collect(), targets, matrices }
    }

    #[inline(always)]
    fn index(&self, operator: Operator, sector: usize) -> usize {
        2 * (sector * self.size + usize::from(operator.flavour)) + usize::from(operator.creates)
    }

    /// The sector that `operator` leads to from `sector`.
    #[inline(always)]
    pub fn target(&self, operator: Operator, sector: usize) -> Option<usize> {
        Some(self.targets[self.index(operator, sector)]).filter(|&target| target != NOWHERE).map(|x| x as usize)
    }

    /// Column by column, and at least a group of those, for an operator that has a [`target`](Self::target).
    #[inline(always)]
    pub fn matrix(&self, operator: Operator, sector: usize) -> &[Group<T>] {
        self.matrices[self.index(operator, sector)].get_or_init(|| self.compute(operator, sector))
    }

    #[cold]
    fn compute(&self, operator: Operator, sector: usize) -> Box<[Group<T>]> {
        let ladder = self.atom.basis.ladder(kind(operator.creates), operator.flavour.into(), sector);
        let matrix = ladder.expect("it has a target").matrix;
        let columns = matrix.columns().into_iter().flat_map(|column| padded(column.iter().map(|&x| T::of(x))));
        let length = matrix.nrows().div_ceil(GROUP) * matrix.ncols().max(GROUP);
        columns.chain(std::iter::repeat([T::zero(); GROUP])).take(length).collect()
    }
}
