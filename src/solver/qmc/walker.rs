//! One Markov chain: its warm-up, its global moves and its measurements.

use std::f64::consts::PI;
use std::time::Instant;

use fastrand::Rng;
use ndarray_linalg::Scalar;
use rustfft::FftPlanner;

use super::Number;
use super::bath::Bath;
use super::lines::Operator;
use super::pairs::PairSums;
use super::setup::{Setup, Swap};
use crate::fock::FockState;
use crate::numeric::{ZERO, c64};
use crate::solver::FrequencyBox;

/// The mean share of the partition function in the sampled weight that η is tuned to.
const PARTITION_SHARE: f64 = 0.5;

/// The operators in rising time, and a state of the sector at time 0.
#[derive(Debug, Clone, Default)]
pub struct Configuration {
    pub operators: Vec<Operator>,
    pub outer: FockState,
}

/// The local trace, with the moves that suit it.
pub(super) trait Trace: Send {
    type T: Number;
    /// Whether `measure` also gives the factors of the creators, so that `q q†` can be measured.
    const HAS_BOTH_FACTORS: bool;

    /// Makes at least `moves` local moves, and returns their number.
    fn advance(&mut self, bath: &mut Bath<Self::T>, random: &mut Rng, moves: usize) -> usize;

    /// Adapts the moves to the mean number of lines, and returns the moves between two measurements.
    fn tune(&mut self, order: f64) -> usize;

    /// The nanoseconds that a move may take, roughly. Tuning counts these, so that it does not depend on the clock.
    fn cost(&self) -> f64;

    /// A global move.
    fn try_swap(&mut self, swap: &Swap, bath: &mut Bath<Self::T>, random: &mut Rng) -> bool;

    /// Puts the operators into `configuration`, and returns the phase of their trace.
    fn unroll(&mut self, configuration: &mut Configuration) -> Self::T;

    /// After `unroll`: adds the time average of the state, and gives for each operator the ratio of the traces with
    /// `q = [c, H_int]` and with `c` in its place.
    fn measure(&mut self, weight: Self::T, factors: &mut Vec<Self::T>);

    /// `⟨n_i n_j⟩`, then `⟨{q_i, q†_i}⟩`, summed since the last call.
    fn take_statics(&mut self) -> Vec<c64>;

    /// Starts from `configuration` if it has a weight here.
    fn restore(&mut self, configuration: &Configuration, bath: &mut Bath<Self::T>);
}

/// Where a bin, which is a list of sums, keeps what.
pub mod slot {
    /// The weight in the partition function, with its sign and without.
    pub const SIGNED: usize = 0;
    pub const UNSIGNED: usize = 1;
    pub const ORDER: usize = 2;
    pub const ORDER_SQUARED: usize = 3;
    pub const MOVES: usize = 4;
    /// From here: the statics, then `[orbit, channel, frequency]` for the channels `c c†`, `q c†` and `q q†`.
    pub const STATICS: usize = 5;
}

pub(super) struct Walker<'a, L: Trace> {
    setup: &'a Setup,
    trace: L,
    bath: Bath<'a, L::T>,
    random: Rng,
    pub configuration: Configuration,
    pub cycle: usize,
    /// With the cycles between two of their measurements.
    pub pairs: Option<(PairSums<'a>, usize)>,
    /// Cycles between two global moves, cycles so far, and global moves accepted.
    swap_period: usize,
    cycles: usize,
    swaps_accepted: usize,
    sums: [c64; slot::STATICS],
    /// `[orbit, time]`.
    histograms: Vec<[L::T; 3]>,
    factors: Vec<L::T>,
    /// For each line in turn, where its creator and its annihilator stand in time order.
    positions: Vec<usize>,
    scratch: Vec<usize>,
    planner: FftPlanner<f64>,
}

impl<'a, L: Trace> Walker<'a, L> {
    pub fn new(setup: &'a Setup, mut trace: L, seed: u64, earlier: Option<&Configuration>) -> Self {
        let mut bath = Bath::new(setup);
        earlier.iter().for_each(|configuration| trace.restore(configuration, &mut bath));
        Walker {
            cycle: trace.tune(bath.order() as f64),
            histograms: vec![[L::T::from_real(0.0); 3]; setup.n_measured_orbits * setup.n_bins],
            random: Rng::with_seed(seed),
            configuration: Configuration::default(),
            pairs: None,
            swap_period: 4,
            cycles: 0,
            swaps_accepted: 0,
            sums: [ZERO; slot::STATICS],
            factors: Vec::new(),
            positions: Vec::new(),
            scratch: Vec::new(),
            planner: FftPlanner::new(),
            setup,
            trace,
            bath,
        }
    }

    /// The estimated nanoseconds of one cycle.
    pub fn cost(&self) -> f64 {
        self.cycle as f64
            * (self.trace.cost() + 0.5 * (self.bath.order() as f64 / self.setup.blocks.len() as f64).powi(2))
    }

    /// From now on, spends about half of the time on two-particle functions.
    pub fn measure_pairs(&mut self, frequencies: FrequencyBox) {
        let sums = PairSums::new(self.setup, frequencies);
        let period = (sums.cost(self.bath.order()) / self.cost()).ceil() as usize;
        self.pairs = Some((sums, period.max(1)));
    }

    fn run_cycle(&mut self) {
        self.sums[slot::MOVES] += self.trace.advance(&mut self.bath, &mut self.random, self.cycle) as f64;
        self.cycles += 1;
        if self.cycles.is_multiple_of(self.swap_period) && !self.setup.swaps.is_empty() {
            // The first swap, which turns all spins or all charges, gets half of the attempts.
            let index = if self.random.bool() { 0 } else { self.random.usize(..self.setup.swaps.len()) };
            self.swaps_accepted +=
                usize::from(self.trace.try_swap(&self.setup.swaps[index], &mut self.bath, &mut self.random));
        }
    }

    /// Runs in ever longer stages until the order has stopped drifting. Returns the moves, and whether time allowed that.
    pub fn warm_up(&mut self, deadline: Instant) -> (f64, bool) {
        let (mut cycles, mut last_order, mut is_warm) = (20, f64::NAN, false);
        while !is_warm && has_time(deadline) {
            let (mut order, mut share, mut done) = (0.0, 0.0, 0.0);
            for _ in (0..cycles).take_while(|cycle| *cycle == 0 || has_time(deadline)) {
                self.run_cycle();
                (order, share, done) =
                    (order + self.bath.order() as f64, share + self.bath.enhancement().sqrt().recip(), done + 1.0);
            }
            (order, share) = (order / done, share / done);
            let odds = share / (1.0 - share).max(1e-9) * (1.0 - PARTITION_SHARE) / PARTITION_SHARE;
            self.bath.eta *= odds.powf(0.7).clamp(0.2, 5.0);
            self.cycle = self.trace.tune(order);
            is_warm = cycles >= 200
                && ((order - last_order).abs() < 0.05 * order + 0.3 && (0.5..2.0).contains(&odds) || cycles > 20_000);
            (cycles, last_order) = (cycles + cycles / 4, order);
        }
        self.swap_period = if 50 * self.swaps_accepted * self.swap_period > self.cycles { 8 } else { 64 };
        (std::mem::take(&mut self.sums[slot::MOVES]).re, is_warm)
    }

    /// The sums of `cycles` measurements, or of as many as `deadline` allows, but at least one.
    pub fn bin(&mut self, cycles: usize, deadline: Instant) -> Vec<c64> {
        for _ in (0..cycles).take_while(|cycle| *cycle % 4 != 1 || has_time(deadline)) {
            self.run_cycle();
            self.measure();
        }
        let mut bin = [std::mem::take(&mut self.sums).into(), self.trace.take_statics()].concat();
        let (Setup { n_bins, n_measured, mesh, .. }, mut buffer) = (self.setup, Vec::new());
        let (fft, step) = (self.planner.plan_fft_inverse(*n_bins), PI / *n_bins as f64);
        let turn = c64::cis(step);
        let twist: Vec<c64> =
            std::iter::successors(Some(c64::from(1.0)), |phase| Some(phase * turn)).take(*n_bins).collect();
        // The transform of a function that is constant within each bin.
        let of_bin: Vec<c64> = (0..*n_measured)
            .map(|n| (n as f64 + 0.5) * step)
            .map(|x| c64::cis(x) * (x.sin() / x / mesh.beta))
            .collect();
        for (histogram, members) in self.histograms.chunks_mut(*n_bins).zip(&self.setup.orbits) {
            for channel in 0..2 + usize::from(L::HAS_BOTH_FACTORS) {
                buffer.clear();
                buffer.extend(histogram.iter().zip(&twist).map(|(sums, phase)| sums[channel].mul_complex(*phase)));
                fft.process(&mut buffer);
                bin.extend(buffer.iter().zip(&of_bin).map(|(x, factor)| x * factor / members.len() as f64));
            }
            histogram.fill([L::T::from_real(0.0); 3]);
        }
        bin
    }

    /// `G_ba(τ) = (1/β) ⟨Σ M[c_b, c†_a] δ(τ − (τ_b − τ_a))⟩`, and the same with `q` for `c`.
    fn measure(&mut self) {
        let mut phase = self.trace.unroll(&mut self.configuration);
        let operators = &self.configuration.operators;
        self.positions.clear();
        for lines in &self.bath.blocks {
            let pairs = lines
                .creators
                .iter()
                .zip(&lines.annihilators)
                .flat_map(|(creator, annihilator)| [creator, annihilator]);
            self.positions.extend(pairs.map(|operator| operators.partition_point(|other| other.time < operator.time)));
            phase *= lines.phase;
        }
        let (share, order) = (self.bath.enhancement().sqrt().recip(), self.bath.order());
        // Time ordering puts the latest first, and reversing 2k operators has the sign (−1)^k.
        self.scratch.clone_from(&self.positions);
        let weight =
            phase.mul_real(if (transpositions(&mut self.scratch) + order).is_multiple_of(2) { share } else { -share });
        self.trace.measure(weight, &mut self.factors);
        if let Some((sums, period)) = &mut self.pairs
            && (self.cycles.is_multiple_of(*period) || sums.is_empty())
        {
            sums.add(weight.re(), &self.bath.blocks, &self.configuration);
        }
        let terms = [weight.re(), share, weight.re() * order as f64, weight.re() * (order * order) as f64];
        self.sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);

        let (Setup { n_bins, orbit_of, mesh, .. }, size) = (self.setup, self.setup.size());
        let (bins_per_time, mut positions) = (*n_bins as f64 / mesh.beta, self.positions.as_chunks::<2>().0);
        for lines in self.bath.blocks.iter().filter(|lines| !lines.creators.is_empty()) {
            let k = lines.creators.len();
            for ((annihilator, row), [_, position]) in lines.annihilators.iter().zip(lines.rows()).zip(positions) {
                let (factor, orbits) = (self.factors[*position], &orbit_of[usize::from(annihilator.flavour) * size..]);
                for ((creator, &m), [position, _]) in lines.creators.iter().zip(row.as_flattened()).zip(positions) {
                    let difference = annihilator.time - creator.time;
                    let bin = ((difference + mesh.beta) * bins_per_time) as i32 as usize & (n_bins - 1);
                    let (x, sums) = (
                        (m * weight).mul_real(1f64.copysign(difference)),
                        &mut self.histograms[orbits[usize::from(creator.flavour)] * n_bins + bin],
                    );
                    sums[0] += x;
                    if L::HAS_BOTH_FACTORS {
                        sums[1] += x * (factor + self.factors[*position]).mul_real(0.5);
                        sums[2] += x * factor * self.factors[*position];
                    } else {
                        sums[1] += x * factor;
                    }
                }
            }
            positions = &positions[k..];
        }
    }
}

/// The swaps that sort a permutation.
fn transpositions(permutation: &mut [usize]) -> usize {
    let mut count = 0;
    for i in 0..permutation.len() {
        while permutation[i] != i && permutation[permutation[i]] != permutation[i] {
            permutation.swap(i, permutation[i]);
            count += 1;
        }
    }
    count
}

fn has_time(deadline: Instant) -> bool {
    Instant::now() < deadline && crate::parallel::interrupt::caught().is_none()
}
