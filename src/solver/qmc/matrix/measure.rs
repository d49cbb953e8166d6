//! The atom's density matrix, averaged over all times, and the trace with `q = [c, H_int]` in place of each `c`.
//!
//! The circle is cut where the fewest states pass. At a time τ the trace is `Tr[L(τ)† E(τ)]`, with the product `E` from the cut up
//! to τ, and the adjoint `L` of that from τ on. So `ρ(τ) = E(τ) L(τ)†/Tr`. One pass round the circle keeps each `E`, and
//! one pass back joins it with its `L`.

use super::MatrixTrace;
use super::partial::Partials;
use super::path::Cut;
use super::product::{OperatorProduct, Scaled, decays_of, round};
use crate::numeric::simd::vectorised;
use crate::solver::qmc::atom::Levels;
use crate::solver::qmc::configuration::{Number, Operator};
use crate::solver::qmc::group::{GROUP, Group};

pub struct Averages<T> {
    /// For each sector that was visited, column by column: the weighted sum of `ρ_mn`, times `E_n − E_m` where that is not 0.
    sums: Vec<Vec<Group<T>>>,
    visited: Vec<usize>,
    /// From the cut on: each interval with the operator that ends it, and the last interval.
    cut: Cut,
    steps: Vec<(f64, Operator)>,
    rest: f64,
    /// `E` at the start of each interval.
    earlier: Partials<T>,
    trace: Scaled<T>,
}

impl<T: Number> Averages<T> {
    pub fn new(n_sectors: usize) -> Self {
        let (visited, steps) = Default::default();
        let cut = Cut { passed: 0, time: 0.0, sector: 0, width: 1 };
        let trace = Scaled { value: T::one(), exponent: 0.0 };
        Averages { sums: vec![Vec::new(); n_sectors], visited, cut, steps, rest: 0.0, earlier: Partials::new(), trace }
    }

    /// The weighted sum of ρ in each sector that was visited since the last call.
    pub fn take(&mut self, levels: &[Levels]) -> impl Iterator<Item = (usize, ndarray::Array2<T>)> {
        self.visited.drain(..).map(|sector| {
            let sums = std::mem::take(&mut self.sums[sector]);
            let Levels { dim, excitations, .. } = &levels[sector];
            let energies = excitations.as_flattened();
            let element = |(m, n): (usize, usize)| {
                let (sum, gap) = (sums.as_flattened()[n * energies.len() + m], energies[n] - energies[m]);
                if gap == 0.0 { sum } else { sum.div_real(gap) }
            };
            (sector, ndarray::Array2::from_shape_fn((*dim, *dim), element))
        })
    }
}

/// The time between two operators, with `E` at its start and `L` at its end.
struct Interval<'a, T> {
    duration: f64,
    levels: &'a Levels,
    earlier: &'a OperatorProduct<T>,
    later: &'a OperatorProduct<T>,
}

impl<T: Number> Interval<'_, T> {
    /// Adds `weight ∫ dτ ρ(τ)` to `sums`, and returns the energy `Tr ρH`.
    ///
    /// With `d_m = e^(−duration E_m)`, the integral of `e^(−τE_m) e^(−(duration − τ)E_n)` is `(d_m − d_n)/(E_n − E_m)`, or
    /// `duration · d_m` for equal levels.
    #[inline(always)]
    fn add_density(&self, weight: T, sums: &mut [Group<T>], buffer: &mut Vec<Group<f64>>) -> T {
        let Interval { duration, levels, earlier, later } = *self;
        let energies = &levels.excitations;
        let decays = decays_of(levels, duration, buffer);
        let per_trace = T::one() / earlier.weighted_overlap(decays, later);
        for (n, sums) in sums.chunks_exact_mut(energies.len()).enumerate() {
            let (e_n, d_n) = (energies.as_flattened()[n], decays.as_flattened()[n]);
            for column in 0..earlier.width {
                let l_n = later.column(column).as_flattened()[n].conj() * per_trace * weight;
                for (((sum, x), e), d) in sums.iter_mut().zip(earlier.column(column)).zip(energies).zip(decays) {
                    for i in 0..GROUP {
                        sum[i] += (x[i] * l_n).mul_real(if e[i] == e_n { duration * d_n } else { d[i] - d_n });
                    }
                }
            }
        }
        for (d, e) in buffer.iter_mut().zip(energies) {
            *d = std::array::from_fn(|i| d[i] * e[i]);
        }
        earlier.weighted_overlap(buffer, later) * per_trace + T::from_real(levels.floor)
    }
}

impl<T: Number> MatrixTrace<'_, T> {
    /// Keeps each `E`, and returns the phase of the trace.
    pub(super) fn multiply_forwards(&mut self) -> T {
        let (path, beta) = (&self.path, self.setup.mesh.beta);
        let Averages { cut, steps, rest, earlier, trace, .. } = &mut self.averages;
        *cut = path.narrowest(self.sector, &self.operators, 0.0..beta);
        let (all_steps, last_interval) = round(*cut, &self.operators, beta);
        steps.clear();
        steps.extend(all_steps);
        *rest = last_interval;
        earlier.restart().reset(*cut, path);
        earlier.over(steps.len(), |index| steps[index], path);
        *trace = earlier.entry(steps.len()).overlap(*rest, earlier.entry(0), &mut self.decays, path);
        trace.value.div_real(trace.value.abs())
    }

    /// `q = [c, H] − Σ_j h_ij c_j`, and `[c, H]` gives the energy before the operator less that after it.
    pub(super) fn multiply_backwards(&mut self, weight: T, factors: &mut Vec<T>) {
        let (path, beta, h) = (&self.path, self.setup.mesh.beta, &self.setup.levels);
        let Averages { sums, visited, cut, steps, rest, earlier, trace } = &mut self.averages;
        let mut visit = |duration: f64, earlier: &OperatorProduct<T>, later: &OperatorProduct<T>, buffer: &mut _| {
            let (levels, sums) = (&path.levels[earlier.sector], &mut sums[earlier.sector]);
            if sums.is_empty() {
                sums.resize(levels.dim * earlier.height, [T::zero(); GROUP]);
                visited.push(earlier.sector);
            }
            let interval = Interval { duration, levels, earlier, later };
            vectorised(
                path.instructions,
                #[inline(always)]
                || interval.add_density(weight.div_real(beta), sums, buffer),
            )
        };
        let count = steps.len();
        factors.clear();
        factors.resize(count, T::zero());

        // `later` is `L` at the end of the interval after the operator. That has the length `tau`, and `energy_after`.
        let [mut later, mut next] = self.work.each_mut();
        later.reset(*cut, path);
        let mut tau = *rest;
        let mut energy_after = visit(tau, earlier.entry(count), later, &mut self.decays);
        for (index, &(duration, operator)) in steps.iter().enumerate().rev() {
            let (earlier, i) = (earlier.entry(index), usize::from(operator.flavour));
            let factor = &mut factors[(cut.passed + index) % count];
            if !operator.creates {
                *factor -= T::of(h[(i, i)]);
                for &j in
                    self.setup.blocks[self.setup.block_of[i]].iter().filter(|&&j| j != i && h[(i, j)] != 0.0.into())
                {
                    let other = Operator { flavour: j as u8, ..operator };
                    if path.target(other, earlier.sector).is_some() {
                        next.step_from(earlier, duration, other, path);
                        *factor -= T::of(h[(i, j)]) * next.overlap(tau, later, &mut self.decays, path).over(*trace);
                    }
                }
            }
            next.step_from(later, tau, operator.adjoint(), path);
            (later, next, tau) = (next, later, duration);
            let energy = visit(duration, earlier, later, &mut self.decays);
            *factor += energy - std::mem::replace(&mut energy_after, energy);
        }
    }
}
