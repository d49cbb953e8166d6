//! The sectors that a list of operators leads through.

use std::ops::Range;

use crate::solver::qmc::atom::{Atom, AtomOperators, AtomState, Levels};
use crate::solver::qmc::configuration::{Number, Operator};
use crate::solver::qmc::group::{GROUP, Group};
use crate::solver::qmc::tuning::DIED_OUT;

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

struct Wall<T> {
    /// The sectors that it leads from and to.
    sectors: Option<[usize; 2]>,
    matrix: Vec<Group<T>>,
}

/// The atom's operators, and the two walls.
pub struct Path<'a, T> {
    pub atom: &'a Atom,
    operators: &'a AtomOperators<'a, T>,
    pub levels: &'a [Levels],
    /// By `creates`.
    walls: [Wall<T>; 2],
    pub instructions: pulp::Arch,
}

/// A place on a path, halfway between two operators.
#[derive(Clone, Copy)]
pub struct Cut {
    /// The operators before it.
    pub passed: usize,
    pub time: f64,
    pub sector: usize,
    /// The states of the sector that have not died out there.
    pub width: usize,
}

impl<'a, T: Number> Path<'a, T> {
    pub fn new(operators: &'a AtomOperators<'a, T>) -> Self {
        let walls = [(); 2].map(|()| Wall { sectors: None, matrix: Vec::new() });
        Path { atom: operators.atom, operators, levels: &operators.levels, walls, instructions: pulp::Arch::new() }
    }

    pub fn set_walls(&mut self, m: AtomState, n: AtomState) {
        for (wall, (from, to)) in self.walls.iter_mut().zip([(n, m), (m, n)]) {
            let height = self.levels[to.sector].excitations.len();
            wall.sectors = Some([from.sector, to.sector]);
            wall.matrix.clear();
            wall.matrix.resize(height * self.levels[from.sector].dim.max(GROUP), [T::zero(); GROUP]);
            wall.matrix[from.index * height..].as_flattened_mut()[to.index] = T::one();
        }
    }

    /// The sector that `operator` leads to, unless it destroys every state.
    #[inline(always)]
    pub fn target(&self, operator: Operator, sector: usize) -> Option<usize> {
        if operator.flavour == WALL {
            let [from, to] = self.walls[usize::from(operator.creates)].sectors?;
            return (from == sector).then_some(to);
        }
        self.operators.target(operator, sector)
    }

    /// As [`AtomOperators::matrix`].
    #[inline(always)]
    pub fn matrix(&self, operator: Operator, sector: usize) -> &[Group<T>] {
        if operator.flavour == WALL {
            return &self.walls[usize::from(operator.creates)].matrix;
        }
        self.operators.matrix(operator, sector)
    }

    /// The sector that `operators` lead to, unless they destroy every state.
    #[inline(always)]
    pub fn follow(&self, sector: usize, operators: &[Placed]) -> Option<usize> {
        operators.iter().try_fold(sector, |sector, placed| self.target(placed.operator, sector))
    }

    /// The sectors of a path that exists: the given one, and that after each operator.
    #[inline(always)]
    pub fn sectors(&self, sector: usize, operators: &[Placed]) -> impl Iterator<Item = usize> {
        let mut operators = operators.iter();
        std::iter::successors(Some(sector), move |&sector| self.target(operators.next()?.operator, sector))
    }

    /// Each sector of a path round the circle, with the time that is spent in it.
    pub fn intervals(&self, sector: usize, operators: &[Placed], beta: f64) -> impl Iterator<Item = (usize, f64)> {
        let ends = operators.iter().map(|placed| placed.time).chain([beta]);
        self.sectors(sector, operators).zip(ends.scan(0.0, |now, end| Some(end - std::mem::replace(now, end))))
    }

    /// Where the fewest states pass, within `times`. A product that starts there has that many columns throughout.
    pub fn narrowest(&self, sector: usize, operators: &[Placed], times: Range<f64>) -> Cut {
        let mut best = Cut { passed: 0, time: times.start, sector, width: usize::MAX };
        let mut start = times.start;
        let ends = operators.iter().map(|placed| placed.time).chain([times.end]);
        for (passed, (sector, end)) in self.sectors(sector, operators).zip(ends).enumerate() {
            let (Levels { dim, excitations, .. }, half) = (&self.levels[sector], (end - start) / 2.0);
            let width = excitations.as_flattened()[..*dim].partition_point(|energy| half * energy < DIED_OUT);
            if width < best.width {
                best = Cut { passed, time: start + half, sector, width };
            }
            if width == 1 {
                break;
            }
            start = end;
        }
        best
    }
}
