//! The trace while a window is open, and the test that all moves in it share.

use std::ops::Range;

use super::MatrixTrace;
use super::partial::Partials;
use super::path::Placed;
use super::product::{Scaled, backwards, forwards};
use crate::numeric::simd::vectorised;
use crate::solver::qmc::configuration::{Number, Operator};
use crate::solver::qmc::determinant::{Determinants, Edit};
use crate::solver::qmc::random::Stream;
use crate::solver::qmc::tuning::NEGLIGIBLE_COLUMN;

/// With the product `F B†` over the rest of the circle: `F` carried on to each operator of the window, and `B` carried back.
pub struct Products<T> {
    earlier: Partials<T>,
    later: Partials<T>,
    pub trace: Scaled<T>,
}

impl<T: Number> Products<T> {
    pub fn new() -> Self {
        Products { earlier: Partials::new(), later: Partials::new(), trace: Scaled { value: T::one(), exponent: 0.0 } }
    }
}

impl<T: Number> MatrixTrace<'_, T> {
    pub(super) fn move_origin(&mut self, origin: f64) {
        let beta = self.setup.mesh.beta;
        self.origin = origin;
        for Placed { time, operator } in &mut self.operators {
            *time = operator.time - origin + if operator.time < origin { beta } else { 0.0 };
        }
        // The earliest operator comes first; passing the others changes the sector, unless they are all of them.
        let is_earliest = |&i: &usize| self.operators[i].time < self.operators[i - 1].time;
        let passed = (1..self.operators.len()).find(is_earliest).unwrap_or(0);
        self.sector = self.path.follow(self.sector, &self.operators[..passed]).expect("the path exists");
        self.operators.rotate_left(passed);
    }

    /// At first its zone is all of it.
    pub(super) fn open_window(&mut self, origin: f64) {
        self.move_origin(origin);
        let window = &mut self.window;
        let count = self.operators.partition_point(|placed| placed.time < window.length);
        window.inside.extend(self.operators.drain(..count));
        window.sectors.clear();
        window.sectors.extend(self.path.sectors(self.sector, &window.inside));
        window.set_zone(0.0, window.length);
        self.multiply_outside(self.window.sectors[count]);
        self.products.trace = self.trace_with(0..0, false);
    }

    pub(super) fn close_window(&mut self) {
        self.operators.splice(..0, self.window.inside.drain(..));
    }

    /// The product from the window's end, which is in `sector`, round to its start, as `F B†` with few columns.
    ///
    /// Both factors start as the unit matrix where the fewest states pass. A long product has a lower rank still,
    /// since all but a few states die out. So the columns that are below rounding in `F B†` are dropped.
    fn multiply_outside(&mut self, sector: usize) {
        let (path, beta, end) = (&self.path, self.setup.mesh.beta, self.window.length);
        let narrowest = path.narrowest(sector, &self.operators, end..beta);
        let (cut, (early, late)) = (narrowest.time, self.operators.split_at(narrowest.passed));
        let (f, b) = (self.products.earlier.restart(), self.products.later.restart());

        f.reset(narrowest, path);
        f.traverse(forwards(cut, late), &mut self.work[0], path);
        f.evolve(beta - late.last().map_or(cut, |last| last.time), path);
        b.reset(narrowest, path);
        b.traverse(backwards(cut, early), &mut self.work[0], path);
        b.evolve(early.first().map_or(cut, |first| first.time) - end, path);
        vectorised(
            path.instructions,
            #[inline(always)]
            || {
                f.normalise();
                b.normalise();
                if f.width > 1 {
                    // With orthonormal columns in F, a column of B is as large as its part of F B†.
                    f.orthonormalise(b, 0.0);
                    b.orthonormalise(f, NEGLIGIBLE_COLUMN);
                }
            },
        );
    }

    /// With the trial, or else nothing, in place of the operators `changed`.
    fn trace_with(&mut self, changed: Range<usize>, takes_trial: bool) -> Scaled<T> {
        let (path, inside) = (&self.path, &self.window.inside[..]);
        let time_before = |index: usize| index.checked_sub(1).map_or(0.0, |before| inside[before].time);
        let time_of = |index: usize| inside.get(index).map_or(self.window.length, |placed| placed.time);
        let step = |index: usize| (time_of(index) - time_before(index), inside[index].operator);
        let step_back = |count: usize| {
            let index = inside.len() - 1 - count;
            (time_of(index + 1) - inside[index].time, inside[index].operator.adjoint())
        };
        let earlier = self.products.earlier.over(changed.start, step, path);
        let later = self.products.later.over(inside.len() - changed.end, step_back, path);
        let trial = if takes_trial { self.window.trial() } else { &[] };
        let times = time_before(changed.start)..time_of(changed.end);
        earlier.joined(trial, times, later, &mut self.work, path)
    }

    /// An operator at `time` from the origin.
    #[inline(always)]
    pub(super) fn placed(&self, time: f64, flavour: u8, creates: bool) -> Placed {
        let absolute = self.origin + time;
        let beta = self.setup.mesh.beta;
        Placed {
            time,
            operator: Operator { time: if absolute < beta { absolute } else { absolute - beta }, flavour, creates },
        }
    }

    /// Metropolis's test of the trial, which makes these `edits` to the lines. With the `proposal_ratio` of the reverse
    /// move's probability to its own,
    ///
    /// `R = proposal_ratio · |Tr'/Tr| · |det D'/det D|`.
    #[inline(always)]
    pub(super) fn try_trial(
        &mut self,
        proposal_ratio: impl FnOnce(&Self) -> f64,
        edits: &[Edit],
        determinants: &mut Determinants<T>,
        random: &mut Stream,
    ) -> bool {
        self.trial_has_path() && self.test_trial(proposal_ratio(self), edits, determinants, random)
    }

    fn test_trial(
        &mut self,
        proposal_ratio: f64,
        edits: &[Edit],
        determinants: &mut Determinants<T>,
        random: &mut Stream,
    ) -> bool {
        let trace = self.trace_of_trial();
        let least_det_ratio = random.uniform() / (proposal_ratio * trace.over(self.products.trace).abs());
        let is_accepted = determinants.try_edits(edits, least_det_ratio);
        if is_accepted {
            self.accept_trial(trace, determinants);
        }
        is_accepted
    }

    /// Many proposals end here, before anything is multiplied.
    #[inline(always)]
    pub(super) fn trial_has_path(&self) -> bool {
        let Range { start, end } = self.window.changed;
        self.path.follow(self.window.sectors[start], self.window.trial()) == Some(self.window.sectors[end])
    }

    /// Of a trial that has a path.
    pub(super) fn trace_of_trial(&mut self) -> Scaled<T> {
        self.trace_with(self.window.changed.clone(), true)
    }

    /// After the `determinants` have taken it.
    pub(super) fn accept_trial(&mut self, trace: Scaled<T>, determinants: &Determinants<T>) {
        let Range { start, end } = self.window.changed;
        self.products.earlier.keep(start);
        self.products.later.keep(self.window.inside.len() - end);
        self.products.trace = trace;
        self.window.accept(|placed, sector| self.path.target(placed.operator, sector).expect("it was followed"));
        debug_assert!(self.is_consistent(determinants));
    }

    /// The invariants that every move keeps: the times rise, the path closes, and the lines end on the operators.
    pub(super) fn is_consistent(&self, determinants: &Determinants<T>) -> bool {
        let all = || self.window.inside.iter().chain(&self.operators);
        let middle = self.path.follow(self.sector, &self.window.inside);
        all().is_sorted_by_key(|placed| placed.time)
            && middle.and_then(|sector| self.path.follow(sector, &self.operators)) == Some(self.sector)
            && determinants.agree_with(all().filter(|placed| !placed.is_wall()).map(|placed| placed.operator))
    }
}
