//! Leads the atom from one of its low states to another, where local moves cannot; see `docs/theory/monte-carlo.md`.
//!
//! ```text
//! m m m m m m m m   →   m m|n|m m m m m   →   m|n n n n n|m m   →   n n n n n n|m|n   →   n n n n n n n n
//! ```
//!
//! Two walls, `|n⟩⟨m|` and `|m⟩⟨n|`, enter the trace with no line. Nothing is measured while they are there. If the
//! two states compete, the walls wander freely, and may meet again on the other side of the circle.

use super::MatrixTrace;
use super::path::{Placed, WALL};
use crate::solver::qmc::atom::{AtomOperators, AtomState};
use crate::solver::qmc::configuration::{Configuration, Number};
use crate::solver::qmc::determinant::Determinants;
use crate::solver::qmc::random::Stream;
use crate::solver::qmc::setup::Setup;
use crate::solver::qmc::trace::Trace;
use crate::solver::qmc::tuning::{
    COMPETITION, WALL_FUGACITY, WALL_PAIR_LENGTH, WALL_STEPS, WALL_WINDOW, WIDE_EXCURSION,
};

/// It borrows the configuration of either kind of trace.
pub struct Tunnel<'a, T> {
    trace: MatrixTrace<'a, T>,
    /// The states that `m` and `n` may be, the lowest first.
    pub rivals: Vec<AtomState>,
}

pub enum Excursion {
    /// The walls were refused.
    None,
    Closed {
        moves: usize,
        changed_state: bool,
        /// Whether the walls came far apart, as they do between states that compete.
        is_wide: bool,
    },
    /// The configuration is as before, but the determinants must be loaded from it.
    OutOfTime,
}

impl<'a, T: Number> Tunnel<'a, T> {
    pub fn new(setup: &'a Setup, operators: &'a AtomOperators<'a, T>) -> Self {
        Tunnel { trace: MatrixTrace::new(setup, operators), rivals: Vec::new() }
    }

    /// Adapts the moves and the rivals to the mean number of lines.
    pub fn tune(&mut self, order: f64) {
        let [per_line, more] = COMPETITION;
        self.trace.lengths.tune(WALL_PAIR_LENGTH);
        self.trace.window.length = self.trace.time_of_operators(WALL_WINDOW, order);
        self.rivals = self.trace.path.atom.states_below((per_line * order + more) / self.trace.setup.mesh.beta);
    }

    /// The sector in which the atom spends most time.
    pub fn usual_sector(&mut self, configuration: &Configuration) -> usize {
        self.trace.take(configuration);
        let mut durations = std::collections::BTreeMap::<usize, f64>::new();
        for (sector, duration) in self.trace.intervals() {
            *durations.entry(sector).or_default() += duration;
        }
        durations.into_iter().max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(sector, _)| sector)
    }

    /// Opens two walls, and moves until they close. A chain that is looked at only while it has no walls keeps the weights
    /// that it has among those configurations, so this whole excursion is one valid move.
    pub fn excursion(
        &mut self,
        configuration: &mut Configuration,
        determinants: &mut Determinants<T>,
        random: &mut Stream,
        has_time: impl Fn() -> bool,
    ) -> Excursion {
        self.trace.take(configuration);
        self.trace.open_window(self.trace.setup.mesh.beta * random.uniform());
        let is_open = self.open(determinants, random);
        let [new_window, close, shift] = WALL_STEPS;
        let mut moves = 0;
        let mut is_wide = false;
        let excursion = loop {
            if !is_open {
                break Excursion::None;
            }
            moves += 1;
            match random.uniform() {
                kind if kind < new_window && !has_time() => break Excursion::OutOfTime,
                kind if kind < new_window => {
                    is_wide |= self.follow_wall(random) > WIDE_EXCURSION * self.trace.setup.mesh.beta
                }
                kind if kind < new_window + close => {
                    if let Some(first_wall) = self.close(determinants, random) {
                        let changed_state = !first_wall.operator.creates;
                        break Excursion::Closed { moves, changed_state, is_wide: is_wide || changed_state };
                    }
                }
                kind if kind < new_window + close + shift => self.shift(determinants, random),
                _ => self.trace.local_move(determinants, random),
            }
        };
        self.trace.close_window();
        if let Excursion::Closed { .. } = excursion {
            self.trace.store(configuration);
        }
        excursion
    }

    fn rivals_in(&self, sector: usize) -> impl Iterator<Item = &AtomState> {
        self.rivals.iter().filter(move |state| state.sector == sector)
    }

    /// The probability of closing two walls over that of opening them, times their fugacity.
    ///
    /// Opening draws `m` from the `c` rivals in the `sector` at the first wall, and the second wall's time from the `room`
    /// up to the next operator. All else is the same for every pair of walls, and is taken into the fugacity ζ. That leaves `ζ c room`.
    fn opening_ratio(&self, sector: usize, room: f64) -> f64 {
        let fugacity = WALL_FUGACITY / self.trace.window.length;
        fugacity * self.rivals_in(sector).count() as f64 * room
    }

    /// The time of the operator `index` of the window, or its end.
    fn time_of(&self, index: usize) -> f64 {
        self.trace.window.inside.get(index).map_or(self.trace.window.length, |placed| placed.time)
    }

    fn open(&mut self, determinants: &mut Determinants<T>, random: &mut Stream) -> bool {
        let time = self.trace.window.length * random.uniform();
        let next = self.trace.window.inside.partition_point(|placed| placed.time < time);
        let sector = self.trace.window.sectors[next];
        let room = self.time_of(next) - time;
        let Some(&m) = self.rivals_in(sector).nth(random.below(self.rivals_in(sector).count())) else { return false };
        let Some(&n) = self.rivals.iter().filter(|&&n| n != m).nth(random.below(self.rivals.len() - 1)) else {
            return false;
        };
        self.trace.path.set_walls(m, n);
        let walls =
            [self.trace.placed(time, WALL, true), self.trace.placed(time + room * random.uniform(), WALL, false)];
        self.trace.window.propose(&[], &walls);
        let proposal_ratio = self.opening_ratio(sector, room);
        self.trace.try_trial(|_| proposal_ratio, &[], determinants, random)
    }

    /// Removes the walls if they are neighbours in the window, and returns the earlier.
    fn close(&mut self, determinants: &mut Determinants<T>, random: &mut Stream) -> Option<Placed> {
        let inside = &self.trace.window.inside;
        let first = inside.windows(2).position(|pair| pair[0].is_wall() && pair[1].is_wall())?;
        let wall = inside[first];
        let proposal_ratio =
            self.opening_ratio(self.trace.window.sectors[first], self.time_of(first + 2) - wall.time).recip();
        self.trace.window.propose(&[first, first + 1], &[]);
        self.trace.try_trial(|_| proposal_ratio, &[], determinants, random).then_some(wall)
    }

    /// Moves a wall, perhaps past other operators. It is its own reverse.
    fn shift(&mut self, determinants: &mut Determinants<T>, random: &mut Stream) {
        let creates = random.coin();
        let inside = &self.trace.window.inside;
        let Some(index) = inside.iter().position(|x| x.is_wall() && x.operator.creates == creates) else { return };
        let Some(time) = self.trace.shifted_time(index, random) else { return };
        self.trace.window.propose(&[index], &[self.trace.placed(time, WALL, creates)]);
        let proposal_ratio = 1.0;
        self.trace.try_trial(|_| proposal_ratio, &[], determinants, random);
    }

    /// Opens a window in which one of the walls stands anywhere. Its probability is proportional to the number of walls
    /// that it holds, which no move within it changes but the closing. Returns the distance between the walls.
    fn follow_wall(&mut self, random: &mut Stream) -> f64 {
        self.trace.close_window();
        let mut times = self.trace.operators.iter().filter(|x| x.is_wall()).map(|wall| wall.operator.time);
        let times = [(); 2].map(|()| times.next().expect("two walls"));
        let beta = self.trace.setup.mesh.beta;
        let origin = times[random.below(2)] - self.trace.window.length * random.uniform();
        self.trace.open_window(if origin < 0.0 { origin + beta } else { origin });
        let distance = (times[0] - times[1]).abs();
        distance.min(beta - distance)
    }
}
