//! The sectors that a list of operators leads through.

use crate::solver::qmc::atom::{Action, Atom, AtomOperators, AtomState};
use crate::solver::qmc::configuration::{Number, Operator};

/// The flavour of a domain wall. The one that `creates` is `|n⟩⟨m|`, and the other `|m⟩⟨n|`.
pub const WALL: u8 = u8::MAX;

/// An operator and its time from some origin.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Placed {
    pub time: f64,
    pub operator: Operator,
}

impl Placed {
    pub fn is_wall(&self) -> bool {
        self.operator.flavour == WALL
    }
}

/// The atom's operators, and the two walls.
pub struct Path<'a, T> {
    pub atom: &'a Atom,
    pub operators: &'a AtomOperators<'a, T>,
    /// By `creates`, each with the sector that it acts on.
    walls: [(usize, Action<T>); 2],
}

impl<'a, T: Number> Path<'a, T> {
    pub fn new(operators: &'a AtomOperators<'a, T>) -> Self {
        let none = || (usize::MAX, Action { target: 0, matrix: Vec::new(), commutator: Vec::new() });
        Path { atom: operators.atom, operators, walls: [none(), none()] }
    }

    pub fn set_walls(&mut self, m: AtomState, n: AtomState) {
        for ((source, action), (from, to)) in self.walls.iter_mut().zip([(n, m), (m, n)]) {
            let columns = self.atom.dim(from.sector);
            (*source, action.target) = (from.sector, to.sector);
            action.matrix.clear();
            action.matrix.resize(self.atom.dim(to.sector) * columns, T::zero());
            action.matrix[to.index * columns + from.index] = T::one();
        }
    }

    #[inline(always)]
    pub fn action(&self, operator: Operator, sector: usize) -> Option<&Action<T>> {
        if operator.flavour == WALL {
            let (source, action) = &self.walls[usize::from(operator.creates)];
            return (*source == sector).then_some(action);
        }
        self.operators.action(operator, sector)
    }

    /// The sector that `operators` lead to, unless they destroy every state.
    #[inline(always)]
    pub fn follow(&self, sector: usize, operators: &[Placed]) -> Option<usize> {
        operators.iter().try_fold(sector, |sector, placed| Some(self.action(placed.operator, sector)?.target))
    }
}
