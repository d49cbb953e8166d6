//! From bins to results and their errors; see `docs/theory/estimators.md`.

mod controls;
mod filter;
mod functions;
mod hits;
mod jackknife;
mod statics;

use std::collections::BTreeMap;

use ndarray::{Array1, Array2, Array4, ArrayView1, Axis, s};

use super::atom::Atom;
use super::measure::{Channel, Layout, slot};
use super::setup::Setup;
use super::tuning::{FEW_PASSAGES, FEWEST_SAMPLES, GAPLESS, HIDDEN_POLE, LOW_SIGN, SHORTEST_STAY};
use super::walker::Tables;
use crate::error::Result;
use crate::gf::{FrequencyQuadrature, MatsubaraGf, MatsubaraMesh};
use crate::numeric::linalg::diagonal_blocks;
use crate::numeric::{Mat, MatStack, c64};
use crate::solver::{Doubt, ImpuritySolution, Measured, Multiplet, Statistics, Stop, Unfiltered, WithErrors};
use controls::Guess;
use filter::{Filter, Filtered};
use functions::{BlockFunctions, Uncertain};
use jackknife::{Jackknife, real_parts};
use statics::{Moments, Statics};

/// The frequencies that a density is summed over before the tail takes over.
const DENSITY_FREQUENCIES: usize = 64;
/// The frequencies for which all samples are held at once.
const BATCH: usize = 128;
/// A multiplet with a lower probability is not listed.
const LEAST_PROBABILITY: f64 = 1e-6;

/// `[sample, frequency, row, column]`.
type Samples = Array4<c64>;

/// The bins of a run, with what is needed to read them.
pub struct Estimate<'a> {
    setup: &'a Setup,
    atom: &'a Atom,
    layout: &'a Layout,
    jackknife: Jackknife,
    /// The measured frequencies.
    omega: Vec<f64>,
    /// As far as the trace gives them.
    of_trace: Statics,
}

/// What a first pass over the blocks gives to the second.
struct FirstPass {
    /// With all elements of the density.
    statics: Statics,
    guesses: Vec<Guess>,
}

impl<'a> Estimate<'a> {
    pub fn new<T>(tables: &'a Tables<T>, bins: &[Vec<c64>]) -> Self {
        let Tables { setup, atom, layout, .. } = tables;
        let omega = MatsubaraMesh { n_iw: setup.n_measured, ..setup.mesh }.positive().collect();
        let jackknife = Jackknife::new(bins);
        let estimate = Estimate { setup, atom, layout, jackknife, omega, of_trace: Statics::default() };
        Estimate { of_trace: estimate.statics(estimate.measured_density()), ..estimate }
    }

    /// The solution on the first `n_iw` frequencies.
    pub fn solve(&self, n_iw: usize) -> Result<ImpuritySolution> {
        let setup = self.setup;
        let filter = Filter::new(setup, &self.of_trace.moments);
        let FirstPass { statics, guesses } = self.first_pass(&filter)?;

        let mut fits = BTreeMap::new();
        let mut measured = BTreeMap::new();
        for ((block, members), guess) in setup.blocks.iter().enumerate().zip(&guesses) {
            let (earliest_twin, ..) = self.place_of((members[0], members[0]));
            if earliest_twin == block {
                let moments = statics.moments.of_block(members);
                let raw = self.raw_self_energy(block, guess, &moments)?;
                fits.insert(block, (self.filtered(&filter, block, &raw, Some(&moments))?, moments));
                let [self_energy, green] = [raw, self.function(Channel::G, block)].map(Uncertain::plain);
                measured.insert(block, BlockFunctions { self_energy, green });
            }
        }
        let zeros = |count: usize| WithErrors::zeros(count, setup.size());
        let mut unfiltered = Unfiltered { self_energy: zeros(self.omega.len()), green: zeros(self.omega.len()) };
        self.gather(|block| &measured[&block].self_energy, 0, &mut unfiltered.self_energy);
        self.gather(|block| &measured[&block].green, 0, &mut unfiltered.green);

        let wanted: Vec<f64> = MatsubaraMesh { n_iw, ..setup.mesh }.positive().collect();
        let mut self_energy = zeros(n_iw);
        let mut green = zeros(n_iw);
        for (first, omega) in (0..).step_by(BATCH).zip(wanted.chunks(BATCH)) {
            let mut functions = BTreeMap::new();
            for (&block, (filtered, moments)) in &fits {
                functions.insert(block, self.functions(block, &filter, filtered, moments, omega)?);
            }
            self.gather(|block| &functions[&block].self_energy, first, &mut self_energy);
            self.gather(|block| &functions[&block].green, first, &mut green);
        }
        Ok(self.assemble(self_energy, green, unfiltered, &self.given_density(&statics.density)))
    }

    /// The fit to the `raw` Σ of a block, with its `moments` as constraints if they are given.
    fn filtered<'f>(
        &self,
        filter: &'f Filter,
        block: usize,
        raw: &Samples,
        moments: Option<&Moments>,
    ) -> Result<Filtered<'f>> {
        let members = &self.setup.blocks[block];
        filter.apply(&self.omega, raw, moments, |a, b| self.is_measured(members[a], members[b]))
    }

    /// Only blocks of several spin-orbitals need it. Its `G` gives the elements of the density that the trace does not.
    /// With the moments of that density, it gives a better guess for the second pass.
    fn first_pass(&self, filter: &Filter) -> Result<FirstPass> {
        let mut density = self.of_trace.density.clone();
        let mut has_changed = false;
        let mut guesses = Vec::new();
        let mut raws = Vec::new();
        for (block, members) in self.setup.blocks.iter().enumerate() {
            let moments = self.of_trace.moments.of_block(members);
            guesses.push(self.first_guess(block, &moments)?);
            if members.len() > 1 {
                let raw = self.raw_self_energy(block, &guesses[block], &moments)?;
                has_changed |= self.complete_density(filter, block, &raw, &mut density)?;
                raws.push((block, raw));
            }
        }
        let statics = if has_changed { self.statics(density) } else { self.of_trace.clone() };
        for (block, raw) in raws {
            let moments = statics.moments.of_block(&self.setup.blocks[block]);
            let (sigma, _) = self.filtered(filter, block, &raw, Some(&moments))?.at(&self.omega);
            guesses[block] = self.guess(block, sigma.index_axis_move(Axis(0), 0))?;
        }
        Ok(FirstPass { statics, guesses })
    }

    /// Sums the elements of `density` that the trace does not give from the `G` of the `raw` Σ. Whether there were any.
    fn complete_density(&self, filter: &Filter, block: usize, raw: &Samples, density: &mut MatStack) -> Result<bool> {
        let setup = self.setup;
        let members = &setup.blocks[block];
        let dim = members.len();
        let is_missing = |&(a, b): &(usize, usize)| !self.is_measured(members[a], members[b]);
        let missing: Vec<(usize, usize)> = ndarray::indices((dim, dim)).into_iter().filter(is_missing).collect();
        if missing.is_empty() {
            return Ok(false);
        }
        let mesh = MatsubaraMesh { n_iw: DENSITY_FREQUENCIES, ..setup.mesh };
        let rule = FrequencyQuadrature::sparse(mesh).with_tail(setup.highest_energy);
        let (sigma, _) = self.filtered(filter, block, raw, None)?.at(&rule.omega);
        for (sample, green) in self.dyson(block, &rule.omega, &sigma)?.outer_iter().enumerate() {
            let rho = rule.density(&green, &Mat::eye(dim));
            for &(a, b) in &missing {
                density[(sample, members[a], members[b])] =
                    if setup.is_real { rho[(a, b)].re.into() } else { rho[(a, b)] };
            }
        }
        Ok(true)
    }

    /// The atom may have a rare state that the run has not seen at all. That has the weight of about one measurement, or if
    /// the atom is frozen of one stay in it.
    fn probability(&self, samples: ArrayView1<c64>) -> Measured {
        let Measured { value, error } = self.jackknife.measured(samples);
        let cycles = self.jackknife.count(slot::WALLED_CYCLES);
        let unseen = if cycles > 0.0 {
            SHORTEST_STAY / (cycles + SHORTEST_STAY)
        } else {
            1.0 / (self.jackknife.count(slot::UNSIGNED) + 1.0)
        };
        Measured { value, error: error.hypot(unseen) }
    }

    fn multiplets(&self) -> Vec<Multiplet> {
        let slots = (0..).map_while(|number| Some((number, self.layout.multiplet(number)?)));
        let probabilities = slots.map(|(number, slot)| (number, self.probability(self.jackknife.of_slot(slot))));
        self.atom.describe(self.setup, probabilities.filter(|(_, probability)| probability.value > LEAST_PROBABILITY))
    }

    /// Over a bath with no gap, a frozen state that was seldom visited may have a pole within `T` of zero. Its weight is as
    /// uncertain as an occupation, and would move `G(iω₀)` by `δn/ω₀`. Whether the error of `G` is far below that.
    fn may_hide_a_pole(&self, green: &WithErrors) -> bool {
        let is_gapless = |delta: MatStack| {
            (0..delta.dim().1).any(|a| delta[(0, a, a)].im.abs() > GAPLESS * delta[(1, a, a)].im.abs())
        };
        let [large_error, _] = FEW_PASSAGES;
        let error_of_n = |i: usize| self.jackknife.measured(self.correlation(i, i).view()).error;
        let is_too_certain = |i: usize| error_of_n(i) / self.omega[0] > HIDDEN_POLE * green.errors[(0, i, i)].im;
        self.jackknife.count(slot::PASSAGES) > 0.0
            && self.setup.hybridisation.iter().any(|delta| is_gapless(delta.sample(&self.omega[..2])))
            && (0..self.setup.size()).any(|i| error_of_n(i) > large_error)
            && (0..self.setup.size()).any(is_too_certain)
    }

    /// The reasons why the errors may not hold, but for the length of the run.
    fn doubts(&self, sign: f64, green: &WithErrors) -> Vec<Doubt> {
        let size = self.setup.size();
        let pairs = ndarray::indices((size, size)).into_iter().filter(|(i, j)| i <= j);
        let order = self.jackknife.of_slot(slot::ORDER).to_owned();
        let correlations: Vec<_> = pairs.map(|(i, j)| self.correlation(i, j)).collect();
        let is_slow = |x: &Array1<c64>| self.jackknife.independent_samples(&real_parts(x.view())) < FEWEST_SAMPLES;
        let [large_error, few] = FEW_PASSAGES;
        let rests_on_few = (1.0..few).contains(&self.jackknife.count(slot::PASSAGES))
            && correlations.iter().any(|x| self.jackknife.measured(x.view()).error > large_error);
        let mut doubts = Vec::new();
        if rests_on_few || self.may_hide_a_pole(green) || correlations.iter().chain([&order]).any(is_slow) {
            doubts.push(Doubt::Frozen);
        }
        if (0..self.setup.blocks.len()).any(|block| self.breaks_equation_of_motion(block)) {
            doubts.push(Doubt::RareLines);
        }
        if sign < LOW_SIGN {
            doubts.push(Doubt::LowSign(sign));
        }
        doubts
    }

    /// Splits the results into the problem's blocks, and adds the single numbers.
    fn assemble(
        &self,
        sigma: WithErrors,
        green: WithErrors,
        unfiltered: Unfiltered,
        density: &MatStack,
    ) -> ImpuritySolution {
        let Setup { dims, mesh, .. } = self.setup;
        let jackknife = &self.jackknife;
        let size = self.setup.size();
        let split = |whole: MatStack| -> Vec<MatStack> {
            let ranges = dims.iter().scan(0, |end, dim| Some(std::mem::replace(end, *end + dim)..*end));
            ranges.map(|range| whole.slice(s![.., range.clone(), range]).to_owned()).collect()
        };
        let on_mesh = |data: MatStack| MatsubaraGf { mesh: MatsubaraMesh { n_iw: data.dim().0, ..*mesh }, data };
        let of_slot = |slot: usize| jackknife.measured(jackknife.of_slot(slot));

        let correlations =
            Array2::from_shape_fn((size, size), |(i, j)| self.probability(self.correlation(i, j).view()));
        let density_errors = Mat::from_shape_fn((size, size), |(i, j)| {
            let samples = density.slice(s![.., i, j]);
            if i == j { self.probability(samples).error.into() } else { jackknife.errors(samples) }
        });
        let electrons: Array1<c64> = density.outer_iter().map(|rho| rho.diag().sum()).collect();
        let sign = jackknife.measured((&jackknife.of_slot(slot::SIGNED) / &jackknife.of_slot(slot::UNSIGNED)).view());
        let order = of_slot(slot::ORDER);
        let doubts = self.doubts(sign.value, &green);
        let spread_of_order = of_slot(slot::ORDER_SQUARED).value - order.value.powi(2);
        let statistics = Statistics {
            self_energy: split(sigma.errors),
            green: split(green.errors),
            density: diagonal_blocks(&density_errors, dims),
            density_correlations: correlations.map(|x| x.error),
            occupation: self.probability(electrons.view()),
            interaction_energy: of_slot(slot::INTERACTION),
            interaction_by_occupation: jackknife.regression(jackknife.of_slot(slot::INTERACTION), electrons.view()),
            multiplets: self.multiplets(),
            unfiltered,
            doubts,
            sign,
            order,
            // As a share of the run, whose moves and stop the caller knows.
            autocorrelation: if spread_of_order > 0.0 { order.error.powi(2) / spread_of_order / 2.0 } else { 0.0 },
            moves: 0.0,
            stop: Stop::TimeLimit,
        };
        ImpuritySolution {
            self_energy: split(sigma.values).into_iter().map(on_mesh).collect(),
            green: split(green.values).into_iter().map(on_mesh).collect(),
            density: Some(diagonal_blocks(&density.index_axis(Axis(0), 0), dims)),
            density_correlations: Some(correlations.map(|x| x.value)),
            statistics: Some(statistics),
            ..ImpuritySolution::default()
        }
    }
}
