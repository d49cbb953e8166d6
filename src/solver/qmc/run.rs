//! Drives a chain on every thread of every rank, in rounds that each give one bin, until a stop is reached.

use std::time::{Duration, Instant};

use rayon::prelude::*;

use super::Stops;
use super::estimate::{Estimate, lag_correlation};
use super::pairs::{GROUPS, PairSums};
use super::setup::Setup;
use super::walker::{Configuration, Trace, Walker, slot};
use crate::error::{Error, Result};
use crate::numeric::c64;
use crate::numeric::fingerprint::Fingerprint;
use crate::numeric::linalg::as_reals_mut;
use crate::parallel::{Team, interrupt};
use crate::solver::{FrequencyBox, ImpuritySolution, Stop, TwoParticle};

/// At this many bins, neighbours are merged.
const MOST_BINS: usize = 128;
/// Fewer bins than this give no trustworthy error, so no stop but the clock is heeded before.
const FEWEST_BINS: usize = 32;
/// The estimated nanoseconds of a first bin, if the time limit allows; closing a bin must cost much less.
const FIRST_BIN: f64 = 3e6;
const WARM_UP_SHARE: f64 = 0.3;
/// The frequencies that `target_error` concerns.
const WATCHED_FREQUENCIES: usize = 10;
const BAR_STEPS: usize = 1000;

pub(super) struct Run<'a> {
    pub setup: &'a Setup,
    pub stops: Stops,
    /// Whether longer solves will follow, so that this one needs no warning.
    pub is_shortened: bool,
    pub frequency_box: Option<FrequencyBox>,
    pub start: Instant,
    pub stream: Fingerprint,
    pub configurations: &'a mut Vec<Configuration>,
    pub team: &'a Team,
}

fn sum_of(bins: &[Vec<c64>]) -> Vec<c64> {
    (0..bins[0].len()).map(|index| bins.iter().map(|bin| bin[index]).sum()).collect()
}

fn merged(bins: &[Vec<c64>]) -> Vec<Vec<c64>> {
    bins.chunks(2).map(sum_of).collect()
}

impl Run<'_> {
    pub fn sample<L: Trace>(&mut self, trace: impl Fn() -> L + Sync) -> Result<ImpuritySolution> {
        let (Run { setup, stops, start, team, stream, frequency_box, .. }, earlier) = (&*self, &*self.configurations);
        let after = |share: f64| *start + Duration::from_secs_f64(share * stops.seconds.min(1e9));
        let (rank, warm_until, deadline) = (team.rank(), after(WARM_UP_SHARE), after(1.0));
        let warmed = |chain: usize| {
            let mut walker = Walker::new(
                setup,
                trace(),
                stream.word(rank as u64).word(chain as u64).word(0).value() as u64,
                earlier.get(chain),
            );
            let (moves, is_warm) = walker.warm_up(warm_until);
            frequency_box.iter().for_each(|&frequencies| walker.measure_pairs(frequencies));
            (walker, [moves, f64::from(!is_warm), 1.0])
        };
        let (mut walkers, counts): (Vec<Walker<L>>, Vec<[f64; 3]>) =
            (0..rayon::current_num_threads()).into_par_iter().map(warmed).unzip();
        let mut totals = [0, 1, 2].map(|index| counts.iter().map(|counts| counts[index]).sum::<f64>());
        team.sum(&mut totals)?;
        let [warm_up_moves, cold_chains, n_chains] = totals;

        let by_time = FIRST_BIN.min(1e9 * stops.seconds / (4 * MOST_BINS) as f64) / walkers[0].cost();
        let by_moves = stops.moves.map_or(f64::MAX, |moves| moves / (n_chains * (walkers[0].cycle * MOST_BINS) as f64));
        let mut cycles = team.agree([by_time.min(by_moves).max(1.0)])?[0] as usize;
        let (mut bins, mut moves, mut shown) = (Vec::<Vec<c64>>::new(), 0.0, 0);
        let stop = team.track("Monte Carlo", BAR_STEPS, |advance| -> Result<Stop> {
            loop {
                let mut bin =
                    sum_of(&walkers.par_iter_mut().map(|walker| walker.bin(cycles, deadline)).collect::<Vec<_>>());
                team.sum(bytemuck::cast_slice_mut(&mut bin))?;
                if team.any(interrupt::caught().is_some())? {
                    return Err(Error::Halted);
                }
                moves += bin[slot::MOVES].re;
                bins.push(bin);
                walkers
                    .iter_mut()
                    .flat_map(|walker| &mut walker.pairs)
                    .for_each(|(sums, _)| sums.group = (sums.group + 1) % GROUPS);
                let checks_error = stops.error.filter(|_| bins.len() >= MOST_BINS / 2 && bins.len() % 16 == 0);
                let is_accurate = match checks_error {
                    Some(target) => Estimate::new(setup, &decorrelated(&bins, setup).0)
                        .solve(WATCHED_FREQUENCIES, L::HAS_BOTH_FACTORS)?
                        .statistics
                        .is_some_and(|x| x.largest_error(WATCHED_FREQUENCIES) <= target),
                    None => false,
                };
                let reached = [
                    is_accurate,
                    stops.moves.is_some_and(|most| moves >= most) && bins.len() >= FEWEST_BINS,
                    Instant::now() >= deadline,
                ];
                if let Some(index) =
                    team.agree(reached.map(f64::from))?.iter().position(|&is_reached| is_reached == 1.0)
                {
                    return Ok([Stop::TargetError, Stop::MoveBudget, Stop::TimeLimit][index]);
                } else if bins.len() == MOST_BINS {
                    (bins, cycles) = (merged(&bins), 2 * cycles);
                }
                let done = (BAR_STEPS as f64
                    * (start.elapsed().as_secs_f64() / stops.seconds).max(stops.moves.map_or(0.0, |most| moves / most)))
                    as usize;
                advance(done.saturating_sub(std::mem::replace(&mut shown, done)));
            }
        })?;
        // Errors need two bins, however short.
        if bins.len() < 2 {
            let mut bin = walkers[0].bin(1, deadline);
            team.sum(bytemuck::cast_slice_mut(&mut bin))?;
            bins.push(bin);
        }

        let (kept, is_correlated) = decorrelated(&bins, setup);
        let mut solution = Estimate::new(setup, &kept).solve(setup.mesh.n_iw, L::HAS_BOTH_FACTORS)?;
        let statistics = solution.statistics.as_mut().expect("an estimate has statistics");
        (statistics.moves, statistics.stop) = (warm_up_moves + moves, stop);
        statistics.autocorrelation *= moves;
        if !self.is_shortened && (cold_chains > 0.0 || bins.len() < FEWEST_BINS) {
            log::warn!("the Monte Carlo run was too short to thermalise or to trust its errors; raise time_limit");
        } else if !self.is_shortened && is_correlated {
            log::warn!(
                "a moment or an occupation is nearly frozen, so the Monte Carlo errors may be too small; raise time_limit or the temperature"
            );
        }
        if statistics.sign.value < 0.05 {
            log::warn!(
                "the mean sign is only {:.3}; try basis_rotation = Hloc, a higher temperature, or a longer time_limit",
                statistics.sign.value
            );
        }
        if let Some(frequencies) = *frequency_box {
            let mut total = PairSums::new(setup, frequencies);
            walkers.iter().flat_map(|walker| &walker.pairs).for_each(|(own, _)| total.sums += &own.sums);
            team.sum(as_reals_mut(&mut total.sums))?;
            solution.two_particle = Some(TwoParticle::new(total.samples(), &solution.green, true));
        }
        *self.configurations = walkers.into_iter().map(|walker| walker.configuration).collect();
        Ok(solution)
    }
}

/// Merges bins while neighbours are correlated in the order or an occupation, and says whether they still are.
fn decorrelated(bins: &[Vec<c64>], setup: &Setup) -> (Vec<Vec<c64>>, bool) {
    let size = setup.size();
    let slots_of = |orbit: &Vec<usize>| {
        (orbit[0] / size == orbit[0] % size).then(|| orbit.iter().map(|pair| slot::STATICS + pair).collect())
    };
    let watched: Vec<Vec<usize>> = setup.orbits.iter().filter_map(slots_of).chain([vec![slot::ORDER]]).collect();
    // The first bin is more warm-up.
    let mut bins = bins[usize::from(bins.len() > FEWEST_BINS)..].to_vec();
    loop {
        let correlation = watched.iter().map(|slots| lag_correlation(&bins, slots)).fold(0.0, f64::max);
        if correlation * (bins.len() as f64).sqrt() < 2.8 || bins.len() < FEWEST_BINS {
            return (bins, correlation > 0.6);
        }
        bins = merged(&bins);
    }
}
