//! Drives the chains of every thread of every rank, in rounds that each give one bin, until a stop is reached.

use std::time::{Duration, Instant};

use rayon::prelude::*;

use super::configuration::Configuration;
use super::estimate::Estimate;
use super::measure::{GROUPS, PairSums, slot};
use super::random::{Solve, Stream};
use super::trace::Trace;
use super::tuning::{
    CHAINS, ERROR_CHECK_PERIOD, FEWEST_BINS, FIRST_BIN, LONGEST_FIRST_BIN, MOST_BINS, SHORTEST_SOLVE, WARM_UP_SHARE,
};
use super::walker::{Budget, Chain, Tables, Walker};
use crate::error::{Error, Result};
use crate::numeric::c64;
use crate::numeric::linalg::as_reals_mut;
use crate::parallel::Communicator;
use crate::process::interrupt;
use crate::process::memory::{self, COMPLEX};
use crate::solver::{Doubt, Effort, FrequencyBox, ImpuritySolution, Statistics, Stop, TwoParticle};

/// All bins still fit in the time limit if a cycle costs up to about this many times its estimate.
const COST_MARGIN: usize = 4;
/// Of the progress bar.
const BAR_STEPS: usize = 1000;
/// A longer time limit would overflow the clock.
const MOST_SECONDS: f64 = 1e9;

/// The first of these that is reached ends a solve.
#[derive(Debug, Clone, Copy)]
pub struct Stops {
    pub seconds: f64,
    /// For Re and Im of every element of Σ on the first ten frequencies.
    pub error: Option<f64>,
    /// Past the warm-up, of all chains together.
    pub moves: Option<f64>,
}

impl Stops {
    /// No share makes a solve shorter than a warm-up needs.
    pub(super) fn with(self, Effort { share, most_seconds }: Effort) -> Self {
        let [least_seconds, least_moves] = SHORTEST_SOLVE;
        let shortened = |full: f64, least: f64| (full * share).max(least.min(full));
        Stops {
            seconds: shortened(self.seconds, least_seconds).min(most_seconds),
            error: self.error.map(|error| error / share.sqrt()),
            moves: self.moves.map(|moves| shortened(moves, least_moves)),
        }
    }
}

/// One solve, on this rank.
pub(super) struct Run<'a> {
    pub stops: Stops,
    pub frequency_box: Option<FrequencyBox>,
    pub start: Instant,
    pub solve: Solve,
    /// Where the chains of this rank ended in the last solve, and where they end in this one.
    pub configurations: &'a mut Vec<Configuration>,
    pub comm: &'a Communicator,
}

/// Bin `i` holds chain `i mod CHAINS` of all threads and ranks.
struct Sampled {
    bins: Vec<Vec<c64>>,
    moves: f64,
    stop: Stop,
}

fn sum_of(mut sum: Vec<c64>, other: &[c64]) -> Vec<c64> {
    for (sum, x) in sum.iter_mut().zip(other) {
        *sum += x;
    }
    sum
}

/// Adds each bin to the next of its chain.
fn merged(bins: &[Vec<c64>]) -> Vec<Vec<c64>> {
    let of_two_rounds = |rounds: &[Vec<c64>]| -> Vec<Vec<c64>> {
        (0..CHAINS).map(|chain| sum_of(rounds[chain].clone(), &rounds[CHAINS + chain])).collect()
    };
    bins.chunks_exact(2 * CHAINS).flat_map(of_two_rounds).collect()
}

/// Of the atom, of the bins, their jackknife samples and those of one block's functions, and of each thread's histogram of three functions.
fn require_memory<T>(tables: &Tables<T>) -> Result<()> {
    const COPIES_OF_BINS: f64 = 2.5;
    let bins = COMPLEX * COPIES_OF_BINS * (MOST_BINS * tables.layout.length()) as f64;
    let histogram = 3 * size_of::<T>() * tables.setup.n_times * tables.setup.orbits.n_measured;
    memory::require(
        tables.atom.bytes + bins + (rayon::current_num_threads() * histogram) as f64,
        "beta, norb, and the terms that mix orbitals",
    )
}

impl Run<'_> {
    fn deadline(&self) -> Instant {
        self.start + Duration::from_secs_f64(self.stops.seconds.min(MOST_SECONDS))
    }

    fn budget(&self) -> Result<Budget> {
        let mut n_threads = [rayon::current_num_threads() as f64];
        self.comm.sum(&mut n_threads)?;
        Ok(Budget { nanoseconds: 1e9 * self.stops.seconds, moves: self.stops.moves.unwrap_or(f64::MAX) / n_threads[0] })
    }

    /// Warms up a walker on each thread, collects bins until a stop, and estimates the solution from them.
    pub fn sample<L: Trace>(
        &mut self,
        tables: &Tables<L::T>,
        trace: impl Fn() -> L + Sync,
    ) -> Result<ImpuritySolution> {
        let Run { solve, frequency_box, .. } = *self;
        require_memory(tables)?;
        let rank = self.comm.rank();
        let earlier = &*self.configurations;
        let warm_until =
            Instant::now() + self.deadline().saturating_duration_since(Instant::now()).mul_f64(WARM_UP_SHARE);
        let budget = self.budget()?;
        let chain = |number: usize| Chain {
            configuration: earlier.get(number).cloned().unwrap_or_else(|| tables.atom.ground_configuration()),
            random: Stream::new(solve, rank, number),
        };
        let warmed = |thread: usize| {
            let mut walker = Walker::new(tables, trace(), (CHAINS * thread..).take(CHAINS).map(chain).collect());
            let warm_up = walker.warm_up(CHAINS * thread < earlier.len(), budget, warm_until);
            if let Some(frequencies) = frequency_box {
                walker.measure_pairs(frequencies);
            }
            (walker, warm_up)
        };
        let (mut walkers, warm_ups): (Vec<_>, Vec<_>) =
            (0..rayon::current_num_threads()).into_par_iter().map(warmed).unzip();
        let mut warm_up_moves = [warm_ups.iter().map(|warm_up| warm_up.moves).sum()];
        self.comm.sum(&mut warm_up_moves)?;
        let is_cold = self.comm.any(warm_ups.iter().any(|warm_up| !warm_up.is_complete))?;

        let cycles = self.cycles_of_first_bin(&walkers[0], budget)?;
        let sampled =
            self.comm.track("Monte Carlo", BAR_STEPS, |advance| self.collect(tables, &mut walkers, cycles, advance))?;

        let mut solution = Estimate::new(tables, &sampled.bins).solve(tables.setup.mesh.n_iw)?;
        let statistics = solution.statistics.as_mut().expect("an estimate has statistics");
        statistics.moves = warm_up_moves[0] + sampled.moves;
        statistics.stop = sampled.stop;
        statistics.autocorrelation *= sampled.moves;
        if is_cold || sampled.bins.len() < FEWEST_BINS {
            statistics.doubts.retain(|doubt| matches!(doubt, Doubt::LowSign(_)));
            statistics.doubts.insert(0, Doubt::TooShort);
        }
        if let Some(frequencies) = frequency_box {
            let mut total = PairSums::new(tables.setup, frequencies);
            for (own, _) in walkers.iter().flat_map(|walker| &walker.pairs) {
                total.sums += &own.sums;
            }
            self.comm.sum(as_reals_mut(&mut total.sums))?;
            solution.two_particle = Some(TwoParticle::new(total.samples(), &solution.green, true));
        }
        *self.configurations = walkers.into_iter().flat_map(|walker| walker.chains).map(|x| x.configuration).collect();
        Ok(solution)
    }

    /// So few that even a short run has all its bins.
    fn cycles_of_first_bin<L: Trace>(&self, walker: &Walker<L>, budget: Budget) -> Result<usize> {
        let longest = if self.stops.error.is_some() { FIRST_BIN } else { LONGEST_FIRST_BIN };
        let nanoseconds = longest.min(budget.nanoseconds / (COST_MARGIN * MOST_BINS) as f64);
        let [cycles] =
            self.comm.agree([walker.cycles_within(Budget { nanoseconds, moves: budget.moves / MOST_BINS as f64 })])?;
        Ok(cycles.max(1.0) as usize)
    }

    /// Starts with bins of so many `cycles`, and doubles that whenever the bins are merged.
    fn collect<L: Trace>(
        &self,
        tables: &Tables<L::T>,
        walkers: &mut [Walker<L>],
        mut cycles: usize,
        advance: &dyn Fn(usize),
    ) -> Result<Sampled> {
        let deadline = self.deadline();
        let mut bins = Vec::<Vec<c64>>::new();
        let mut moves = 0.0;
        let mut shown = 0;
        loop {
            let chain = bins.len() % CHAINS;
            let own: Vec<Vec<c64>> = walkers.par_iter_mut().map(|walker| walker.bin(chain, cycles, deadline)).collect();
            let mut bin = own.into_iter().reduce(|sum, other| sum_of(sum, &other)).expect("at least one thread");
            self.comm.sum(bytemuck::cast_slice_mut(&mut bin))?;
            if self.comm.any(interrupt::caught().is_some())? {
                return Err(Error::Halted);
            }
            moves += bin[slot::MOVES].re;
            bins.push(bin);
            for (sums, _) in walkers.iter_mut().flat_map(|walker| &mut walker.pairs) {
                sums.group = (sums.group + 1) % GROUPS;
            }
            if let Some(stop) = self.stop_reached(tables, &bins, moves)? {
                return Ok(Sampled { bins, moves, stop });
            }
            if bins.len() == MOST_BINS {
                bins = merged(&bins);
                cycles *= 2;
            }
            let by_clock = self.start.elapsed().as_secs_f64() / self.stops.seconds;
            let done = (BAR_STEPS as f64 * by_clock.max(self.stops.moves.map_or(0.0, |most| moves / most))) as usize;
            advance(done.saturating_sub(shown));
            shown = done;
        }
    }

    /// As rank 0 finds.
    fn stop_reached<T>(&self, tables: &Tables<T>, bins: &[Vec<c64>], moves: f64) -> Result<Option<Stop>> {
        let mut is_accurate = false;
        if let Some(target) = self.stops.error
            && bins.len() >= MOST_BINS / 2
            && bins.len().is_multiple_of(ERROR_CHECK_PERIOD)
        {
            // An error that is in doubt has met no target, unless the doubt is one that time does not lift.
            let statistics = Estimate::new(tables, bins).solve(Statistics::WATCHED_FREQUENCIES)?.statistics;
            is_accurate = statistics.is_some_and(|x| {
                x.largest_error(Statistics::WATCHED_FREQUENCIES) <= target && !x.doubts.contains(&Doubt::RareLines)
            });
        }
        let stops = [
            (Stop::TargetError, is_accurate),
            (Stop::MoveBudget, self.stops.moves.is_some_and(|most| moves >= most) && bins.len() >= FEWEST_BINS),
            // Errors need two bins, however short.
            (Stop::TimeLimit, Instant::now() >= self.deadline() && bins.len() >= 2),
        ];
        let agreed = self.comm.agree(stops.map(|(_, is_reached)| f64::from(is_reached)))?;
        Ok(stops.iter().zip(agreed).find(|(_, is_reached)| *is_reached == 1.0).map(|(&(stop, _), _)| stop))
    }
}
