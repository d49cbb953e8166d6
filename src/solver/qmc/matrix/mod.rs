//! The trace of a general problem, as a product of small matrices along one path of sectors.
//!
//! The path is part of the configuration. Moves stay within a window of half the circle, and the product over the other half
//! is computed once for them. They start in a short zone, which sweeps the window. See `docs/theory/monte-carlo.md`.

mod exchange;
mod measure;
mod pair;
mod partial;
mod path;
mod product;
mod shift;
mod swap;
#[cfg(test)]
mod tests;
mod trial;
mod wall;
mod window;

pub use wall::{Excursion, Tunnel};

use super::atom::AtomOperators;
use super::configuration::{Configuration, Number};
use super::determinant::Determinants;
use super::group::Group;
use super::length::Lengths;
use super::measure::Layout;
use super::random::Stream;
use super::setup::Setup;
use super::symmetry::Swap;
use super::trace::Trace;
use super::tuning::{
    DEAR_EXCHANGE, DOUBLE_SHARES, ELEMENT_COST, EXCHANGE_SHARE, FEWEST_ZONE_MOVES, LARGE_SECTOR, LONGEST_WINDOWS,
    MOVE_COST, MOVES_PER_OPERATOR, OPERATORS_PER_ZONE, PAIR_LENGTH, PATH_PERIOD, SHIFT_SHARE, WINDOW_SHARE,
};
use crate::numeric::c64;
use measure::Averages;
use path::{Path, Placed};
use product::OperatorProduct;
use trial::Products;
use window::Window;

pub struct MatrixTrace<'a, T> {
    setup: &'a Setup,
    path: Path<'a, T>,
    /// The operators from `origin` on, round the circle, but for those of an open window; and the sector at `origin`.
    operators: Vec<Placed>,
    origin: f64,
    sector: usize,
    window: Window,
    products: Products<T>,
    zones_per_window: usize,
    moves_per_zone: usize,
    lengths: Lengths,
    double_share: f64,
    exchange_share: f64,
    work: [OperatorProduct<T>; 2],
    decays: Vec<Group<f64>>,
    averages: Averages<T>,
}

impl<'a, T: Number> MatrixTrace<'a, T> {
    pub fn new(setup: &'a Setup, operators: &'a AtomOperators<'a, T>) -> Self {
        let mut trace = MatrixTrace {
            setup,
            path: Path::new(operators),
            operators: Vec::new(),
            origin: 0.0,
            sector: 0,
            window: Window::default(),
            products: Products::new(),
            zones_per_window: 1,
            moves_per_zone: 1,
            lengths: Lengths::new(setup.energy),
            double_share: DOUBLE_SHARES[usize::from(setup.blocks.len() < setup.size())],
            exchange_share: 0.0,
            work: [OperatorProduct::new(), OperatorProduct::new()],
            decays: Vec::new(),
            averages: Averages::new(operators.levels.len()),
        };
        trace.window.length = trace.time_of_operators(OPERATORS_PER_ZONE, 0.0);
        trace
    }

    /// The time in which there are on average `count` operators, unless that is too long for a window.
    fn time_of_operators(&self, count: f64, order: f64) -> f64 {
        let atom = self.path.atom;
        let is_large = atom.multiplets[0].iter().any(|state| atom.dim(state.sector) > LARGE_SECTOR);
        self.setup.mesh.beta * (count / (2.0 * order)).min(LONGEST_WINDOWS[usize::from(is_large)])
    }

    /// One move within the open window.
    fn local_move(&mut self, determinants: &mut Determinants<T>, random: &mut Stream) {
        match random.uniform() {
            kind if kind < SHIFT_SHARE => self.shift(determinants, random),
            kind if kind < SHIFT_SHARE + self.double_share => self.change_two_pairs(determinants, random),
            kind if kind > 1.0 - self.exchange_share => self.exchange(determinants, random),
            _ => self.change_pair(determinants, random),
        }
    }

    /// Each sector of the path, with the time that is spent in it.
    fn intervals(&self) -> impl Iterator<Item = (usize, f64)> {
        self.path.intervals(self.sector, &self.operators, self.setup.mesh.beta)
    }

    /// Takes a `configuration` that is known to have a weight.
    fn take(&mut self, configuration: &Configuration) {
        self.operators.clear();
        self.operators.extend(configuration.operators.iter().map(|&operator| Placed { time: operator.time, operator }));
        self.origin = 0.0;
        self.sector = self.path.atom.basis.sectors.place(configuration.outer).0;
    }
}

impl<T: Number> Trace for MatrixTrace<'_, T> {
    type T = T;
    const HAS_BOTH_FACTORS: bool = false;

    fn advance(&mut self, determinants: &mut Determinants<T>, random: &mut Stream, moves: usize) -> usize {
        let (beta, length) = (self.setup.mesh.beta, self.window.length);
        let zone_length = length / self.zones_per_window as f64;
        let moves_per_window = self.zones_per_window * self.moves_per_zone;
        let windows = moves.div_ceil(moves_per_window);
        let first_origin = beta * random.uniform();
        for window in 0..windows {
            self.open_window((first_origin + window as f64 * length) % beta);
            for zone in 0..self.zones_per_window {
                self.window.set_zone(zone as f64 * zone_length, zone_length);
                for _ in 0..self.moves_per_zone {
                    self.local_move(determinants, random);
                }
            }
            self.close_window();
        }
        // With few operators the paths are many, and local moves seldom lead from one to another.
        if length == beta || random.below(PATH_PERIOD) == 0 {
            self.redraw_path(random);
        }
        windows * moves_per_window
    }

    fn try_swap(&mut self, swap: &Swap, determinants: &mut Determinants<T>, random: &mut Stream) -> bool {
        self.swap(swap, determinants, random)
    }

    fn tune(&mut self, order: f64) -> usize {
        let beta = self.setup.mesh.beta;
        let zone_length = self.time_of_operators(OPERATORS_PER_ZONE, order);
        self.window.length = zone_length.max(WINDOW_SHARE * beta);
        self.zones_per_window = (self.window.length / zone_length).round() as usize;
        let operators_per_zone = 2.0 * order * self.window.length / beta / self.zones_per_window as f64;
        self.moves_per_zone = (MOVES_PER_OPERATOR * operators_per_zone).max(FEWEST_ZONE_MOVES) as usize;
        self.lengths.tune(PAIR_LENGTH);
        let lines_per_block = order / self.setup.blocks.len() as f64;
        self.exchange_share = EXCHANGE_SHARE / (1.0 + (lines_per_block / DEAR_EXCHANGE).powi(2));
        (beta / self.window.length).round() as usize * self.zones_per_window * self.moves_per_zone
    }

    fn cost(&self) -> f64 {
        let dim = |sector: usize| self.path.levels[sector].dim as f64;
        let elements: f64 = self.intervals().map(|(sector, _)| dim(sector).powi(2)).sum();
        let width = self.path.narrowest(self.sector, &self.operators, 0.0..self.setup.mesh.beta).width as f64;
        MOVE_COST + ELEMENT_COST * width * elements / (self.operators.len() + 1) as f64
    }

    fn store(&mut self, configuration: &mut Configuration) {
        self.move_origin(0.0);
        configuration.operators.clear();
        configuration.operators.extend(self.operators.iter().map(|placed| placed.operator));
        configuration.outer = self.path.atom.member_of(self.sector);
    }

    fn load(&mut self, configuration: &Configuration) -> bool {
        self.take(configuration);
        self.path.log_weight(self.sector, &self.operators, self.setup.mesh.beta, &mut self.work).is_some()
    }

    fn phase(&mut self) -> T {
        self.multiply_forwards()
    }

    fn measure(&mut self, weight: T, factors: &mut Vec<T>) {
        self.multiply_backwards(weight, factors);
    }

    fn take_statics(&mut self, layout: &Layout, bin: &mut [c64]) {
        layout.add_statics(self.path.atom, self.averages.take(self.path.levels), bin);
    }
}
