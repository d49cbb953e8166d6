//! The stretch of time to which moves are confined, and the test that they share.

use super::MatrixTrace;
use super::partial::Partials;
use super::path::{Cut, Placed};
use super::product::{Scaled, backwards, forwards};
use crate::numeric::simd::vectorised;
use crate::solver::qmc::configuration::{Number, Operator};
use crate::solver::qmc::determinant::{Determinants, Edit};
use crate::solver::qmc::random::Stream;
use crate::solver::qmc::tuning::NEGLIGIBLE_COLUMN;

/// It starts at the origin. The sectors at its two ends stay as they are while it is open.
pub struct Window<T> {
    pub length: f64,
    pub inside: Vec<Placed>,
    /// The sector before each of those, and that at the end.
    pub sectors: Vec<usize>,
    /// What a move proposes in place of `inside`.
    trial: Vec<Placed>,
    /// How many operators the trial leaves as they are, at the start and at the end.
    unchanged: [usize; 2],
    /// With the product `F B†` over the rest of the circle: `F` carried on to each operator inside, and `B` carried back.
    earlier: Partials<T>,
    later: Partials<T>,
    trace: Scaled<T>,
}

impl<T: Number> Window<T> {
    pub fn new(length: f64) -> Self {
        let (inside, sectors, trial, unchanged) = Default::default();
        let (earlier, later) = (Partials::new(), Partials::new());
        Window {
            length,
            inside,
            sectors,
            trial,
            unchanged,
            earlier,
            later,
            trace: Scaled { value: T::one(), exponent: 0.0 },
        }
    }

    pub fn start_trial(&mut self) {
        self.trial.clone_from(&self.inside);
        self.unchanged = [self.inside.len(); 2];
    }

    pub fn trial(&self) -> &[Placed] {
        &self.trial
    }

    /// Takes the operator `index` out of the trial.
    pub fn remove(&mut self, index: usize) -> Placed {
        let placed = self.trial.remove(index);
        self.note_change([index, self.trial.len() - index]);
        placed
    }

    fn insert(&mut self, placed: Placed) {
        let index = self.trial.iter().filter(|other| other.time < placed.time).count();
        self.note_change([index, self.trial.len() - index]);
        self.trial.insert(index, placed);
    }

    fn note_change(&mut self, [before, after]: [usize; 2]) {
        self.unchanged = [self.unchanged[0].min(before), self.unchanged[1].min(after)];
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

    pub(super) fn open_window(&mut self, origin: f64) {
        self.move_origin(origin);
        let count = self.operators.partition_point(|placed| placed.time < self.window.length);
        self.window.inside.extend(self.operators.drain(..count));
        self.find_sectors();
        self.multiply_outside(self.window.sectors[count]);
        self.window.start_trial();
        self.window.unchanged = [count, 0];
        self.window.trace = self.trace_of_trial();
    }

    pub(super) fn close_window(&mut self) {
        self.operators.splice(..0, self.window.inside.drain(..));
    }

    fn find_sectors(&mut self) {
        self.window.sectors.clear();
        self.window.sectors.extend(self.path.sectors(self.sector, &self.window.inside));
    }

    /// The product from the window's end, which is in `sector`, round to its start, as `F B†` with few columns.
    ///
    /// Both factors start as the unit matrix of the smallest sector on the way. A long product has a lower rank still,
    /// since all but a few states die out. So the columns that are below rounding in `F B†` are dropped.
    fn multiply_outside(&mut self, sector: usize) {
        let (path, beta, end) = (&self.path, self.setup.mesh.beta, self.window.length);
        let Cut { passed, sector } = path.narrowest(sector, &self.operators);
        let (early, late) = self.operators.split_at(passed);
        let cut = early.last().map_or(end, |last| last.time);
        let (f, b) = (self.window.earlier.restart(), self.window.later.restart());

        f.reset(sector, path);
        f.traverse(forwards(cut, late), &mut self.work[0], path);
        f.evolve(beta - late.last().map_or(cut, |last| last.time), path);
        b.reset(sector, path);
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

    /// Of a trial that [has a path](Self::trial_has_path).
    fn trace_of_trial(&mut self) -> Scaled<T> {
        let Window { length, trial, earlier, later, unchanged: [first, last], .. } = &mut self.window;
        let path = &self.path;
        let end = trial.len() - *last;
        let time_before = |index: usize| index.checked_sub(1).map_or(0.0, |before| trial[before].time);
        let time_of = |index: usize| trial.get(index).map_or(*length, |placed| placed.time);
        let step = |index: usize| (time_of(index) - time_before(index), trial[index].operator);
        let step_back = |count: usize| {
            let index = trial.len() - 1 - count;
            (time_of(index + 1) - trial[index].time, trial[index].operator.adjoint())
        };
        let earlier = earlier.over(*first, step, path);
        let later = later.over(*last, step_back, path);

        let [mut product, mut spare] = self.work.each_mut();
        for index in *first..end {
            let (tau, operator) = step(index);
            spare.step_from(if index == *first { earlier } else { product }, tau, operator, path);
            (product, spare) = (spare, product);
        }
        let product = if end == *first { earlier } else { product };
        product.overlap(time_of(end) - time_before(end), later, &mut self.decays, path)
    }

    /// Adds an operator to the trial, at `time` from the origin.
    pub(super) fn place(&mut self, time: f64, flavour: u8, creates: bool) -> Operator {
        let absolute = self.origin + time;
        let beta = self.setup.mesh.beta;
        let operator = Operator { time: if absolute < beta { absolute } else { absolute - beta }, flavour, creates };
        self.window.insert(Placed { time, operator });
        operator
    }

    /// Most proposals end here, before anything is multiplied.
    pub(super) fn trial_has_path(&self) -> bool {
        let Window { trial, sectors, unchanged: [first, last], .. } = &self.window;
        self.path.follow(sectors[*first], &trial[*first..trial.len() - last]) == Some(sectors[sectors.len() - 1 - last])
    }

    /// Metropolis's test of the trial, which makes these `edits` to the lines. With the `proposal_ratio` of the reverse
    /// move's probability to its own,
    ///
    /// `R = proposal_ratio · |Tr'/Tr| · |det D'/det D|`.
    pub(super) fn try_trial(
        &mut self,
        proposal_ratio: impl FnOnce(&Self) -> f64,
        edits: &[Edit],
        determinants: &mut Determinants<T>,
        random: &mut Stream,
    ) -> bool {
        if !self.trial_has_path() {
            return false;
        }
        let trace = self.trace_of_trial();
        let least_det_ratio = random.uniform() / (proposal_ratio(self) * trace.over(self.window.trace).abs());
        if !determinants.try_edits(edits, least_det_ratio) {
            return false;
        }
        let [first, last] = self.window.unchanged;
        std::mem::swap(&mut self.window.inside, &mut self.window.trial);
        self.window.earlier.keep(first);
        self.window.later.keep(last);
        self.window.trace = trace;
        self.find_sectors();
        debug_assert!(self.is_consistent(determinants));
        true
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
