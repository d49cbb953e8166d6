//! From bins to results and their errors, by the jackknife. Sample 0 has all bins, and each further one lacks one.

use ndarray::{Array1, Array2, Array4, Axis, s};

use super::setup::Setup;
use super::smooth::{Part, Smoothed, Smoother};
use super::walker::slot;
use crate::error::Result;
use crate::gf::{MatsubaraGf, MatsubaraMesh, SumRule};
use crate::numeric::linalg::{diagonal_blocks, hermitian_part, invert_each, invert_in_place, max_abs};
use crate::numeric::statistics::{jackknife_variance, normal};
use crate::numeric::{I, Mat, MatStack, ZERO, c64};
use crate::solver::{ImpuritySolution, Measured, Statistics, Stop};

/// `[sample, frequency, row, column]`.
type Samples = Array4<c64>;

fn measured(samples: impl Iterator<Item = f64> + Clone) -> Measured {
    Measured { value: samples.clone().next().unwrap_or_default(), error: jackknife_variance(samples).sqrt() }
}

/// The errors of the real and the imaginary part, as one number.
fn errors(samples: ndarray::ArrayView1<c64>) -> c64 {
    c64::new(
        jackknife_variance(samples.iter().map(|x| x.re)).sqrt(),
        jackknife_variance(samples.iter().map(|x| x.im)).sqrt(),
    )
}

/// Between neighbouring bins, of the sum of `slots`.
pub fn lag_correlation(bins: &[Vec<c64>], slots: &[usize]) -> f64 {
    let sums = |bin: &Vec<c64>| (slots.iter().map(|&slot| bin[slot].re).sum::<f64>(), bin[slot::SIGNED].re);
    let (total, weight) = bins.iter().map(sums).fold((0.0, 0.0), |sum, next| (sum.0 + next.0, sum.1 + next.1));
    let deviations: Vec<f64> = bins.iter().map(sums).map(|(sum, own)| sum - own * total / weight).collect();
    deviations.windows(2).map(|pair| pair[0] * pair[1]).sum::<f64>()
        / (deviations.iter().map(|x| x * x).sum::<f64>() + 1e-20 * weight * weight)
}

pub struct Estimate<'a> {
    setup: &'a Setup,
    /// `[sample, slot]`, divided by the signed weight.
    means: Array2<c64>,
}

/// The real and imaginary parts of `(Σ_ab + Σ_ba)/2` and of `(Σ_ab − Σ_ba)/2i`, for `a ≤ b`.
struct Component {
    pair: (usize, usize),
    /// What multiplies it in `Σ_ab` and in `Σ_ba`.
    factors: [c64; 2],
    smoothed: Smoothed,
}

impl<'a> Estimate<'a> {
    pub fn new(setup: &'a Setup, bins: &[Vec<c64>]) -> Self {
        let total: Array1<c64> = (0..bins[0].len()).map(|index| bins.iter().map(|bin| bin[index]).sum()).collect();
        let mut means = Array2::zeros((bins.len() + 1, total.len()));
        for (sample, mut row) in means.outer_iter_mut().enumerate() {
            row.assign(
                &sample.checked_sub(1).map_or_else(|| total.clone(), |bin| &total - &ndarray::aview1(&bins[bin])),
            );
            // A sign that has averaged to nothing still gives numbers, with errors that say so.
            let weight = row[slot::SIGNED].re.abs().max(1e-6 * row[slot::UNSIGNED].re).copysign(row[slot::SIGNED].re);
            row.mapv_inplace(|x| x / weight);
        }
        Estimate { setup, means }
    }

    fn n_samples(&self) -> usize {
        self.means.nrows()
    }

    /// `⟨n_i n_j⟩`, averaged over the symmetries.
    fn correlation(&self, i: usize, j: usize) -> Array1<f64> {
        let members = &self.setup.orbits[self.setup.orbit_of[i * self.setup.size() + j]];
        self.means
            .outer_iter()
            .map(|row| members.iter().map(|pair| row[slot::STATICS + pair].re).sum::<f64>() / members.len() as f64)
            .collect()
    }

    /// `⟨{q_i, q†_i}⟩`, likewise.
    fn anticommutator(&self, i: usize) -> Array1<f64> {
        let size = self.setup.size();
        let members = &self.setup.orbits[self.setup.orbit_of[i * (size + 1)]];
        self.means
            .outer_iter()
            .map(|row| {
                members.iter().map(|pair| row[slot::STATICS + size * size + pair / size].re).sum::<f64>()
                    / members.len() as f64
            })
            .collect()
    }

    /// `iω − h − Δ` of a block.
    fn bare_inverse(&self, block: usize, omega: &[f64]) -> MatStack {
        let members = &self.setup.blocks[block];
        let mut inverse = -self.setup.hybridisation[block].sample(omega)
            - self.setup.levels.select(Axis(0), members).select(Axis(1), members);
        inverse.outer_iter_mut().zip(omega).for_each(|(mut x, omega)| x.diag_mut().map_inplace(|x| x.im += omega));
        inverse
    }

    /// Σ on the measured frequencies: `F G⁻¹`, Dyson's `G₀⁻¹ − G⁻¹` and, where `I = −⟨T q q†⟩` is measured, the symmetric
    /// `Σ₀ + I − F²/G`, combined to the least variance.
    fn raw_self_energy(&self, block: usize, omega: &[f64], shift: &MatStack, n_channels: usize) -> Samples {
        let (Setup { blocks, orbit_of, n_measured, .. }, size) = (self.setup, self.setup.size());
        let (members, dim, bare) = (&blocks[block], blocks[block].len(), self.bare_inverse(block, omega));
        let mut estimators = vec![Samples::zeros((self.n_samples(), *n_measured, dim, dim)); n_channels];
        let (mut inverse, mut diagonal) =
            (vec![ZERO; dim * dim], MatStack::zeros((self.n_samples(), *n_measured, dim)));
        for (sample, n) in ndarray::indices((self.n_samples(), *n_measured)) {
            let mean = |channel: usize, a: usize, b: usize| {
                self.means[(
                    sample,
                    slot::STATICS
                        + size * (size + 1)
                        + (orbit_of[members[a] * size + members[b]] * n_channels + channel) * n_measured
                        + n,
                )]
            };
            inverse.iter_mut().enumerate().for_each(|(e, x)| *x = mean(0, e / dim, e % dim));
            (0..dim).for_each(|a| diagonal[(sample, n, a)] = mean(0, a, a));
            // With no line ever sampled, the mean field is all that is known.
            let is_known = invert_in_place(&mut inverse, dim).is_ok();
            for (a, b) in ndarray::indices((dim, dim)) {
                let improved: c64 = (0..dim).map(|c| mean(1, a, c) * inverse[c * dim + b]).sum();
                let symmetric = if n_channels == 3 {
                    shift[(sample, members[a], members[a])] + mean(2, a, a) - improved * mean(1, a, a)
                } else {
                    ZERO
                };
                for (estimator, x) in
                    estimators.iter_mut().zip([bare[(n, a, b)] - inverse[a * dim + b], improved, symmetric])
                {
                    estimator[(sample, n, a, b)] = if is_known { x } else { shift[(sample, members[a], members[b])] };
                }
            }
        }
        let (mut best, mut random) = (estimators.pop().expect("there are channels"), fastrand::Rng::with_seed(0));
        for (n, a, b) in ndarray::indices((*n_measured, dim, dim)).into_iter().filter(|_| self.n_samples() > 24) {
            let mut values = best.slice_mut(s![.., n, a, b]);
            let controls = estimators.iter().rev().map(|other| &other.slice(s![.., n, a, b]) - &values).collect();
            let (before, green) = (errors(values.view()).norm(), diagonal.slice(s![.., n, a]));
            subtract_controls(&mut values, controls);
            // The controls cancel noise to first order only, and near the atomic limit all of it. The second order is smaller
            // by the relative error of G; it is put back as scatter, so that it passes through the filter.
            let rest = before * (errors(green).norm() / (green[0].norm() + 1e-300)).min(1.0)
                / (self.n_samples() as f64).sqrt();
            values.iter_mut().skip(1).for_each(|x| *x += c64::new(normal(&mut random), normal(&mut random)) * rest);
        }
        best
    }

    fn smoothed(
        &self,
        smoother: &Smoother,
        omega: &[f64],
        raw: &Samples,
        moments: [Option<MatStack>; 2],
    ) -> Result<Vec<Component>> {
        let (dim, mut components) = (raw.dim().2, Vec::new());
        for (a, b) in ndarray::indices((dim, dim)).into_iter().filter(|(a, b)| a <= b) {
            for phases in
                [[c64::from(1.0); 2], [I, -I]].into_iter().take(if a == b || self.setup.is_real { 1 } else { 2 })
            {
                let combined = |ab: c64, ba: c64| (ab * phases[0].conj() + ba * phases[1].conj()) / 2.0;
                for ((part, unit), moment) in
                    [(Part::Real, c64::from(1.0)), (Part::Imaginary, I)].into_iter().zip(&moments)
                {
                    let values = Array2::from_shape_fn((omega.len(), self.n_samples()), |(n, sample)| {
                        (combined(raw[(sample, n, a, b)], raw[(sample, n, b, a)]) / unit).re
                    });
                    let moment = moment
                        .as_ref()
                        .map(|moment| moment.outer_iter().map(|m| combined(m[(a, b)], m[(b, a)]).re).collect());
                    components.push(Component {
                        pair: (a, b),
                        factors: phases.map(|phase| phase * unit),
                        smoothed: smoother.fit(part, omega, values, moment)?,
                    });
                }
            }
        }
        Ok(components)
    }

    /// Σ and Dyson's `G` at `omega`, and the variance of Σ that the samples do not show.
    fn evaluate(
        &self,
        block: usize,
        smoother: &Smoother,
        components: &[Component],
        omega: &[f64],
    ) -> Result<(Samples, Samples, MatStack)> {
        let dim = self.setup.blocks[block].len();
        let (mut sigma, mut hidden) =
            (Samples::zeros((self.n_samples(), omega.len(), dim, dim)), MatStack::zeros((omega.len(), dim, dim)));
        for Component { pair: (a, b), factors, smoothed } in components {
            let (values, variances) = smoother.evaluate(smoothed, omega);
            for (factor, (a, b)) in factors.iter().zip([(*a, *b), (*b, *a)]).take(1 + usize::from(a != b)) {
                sigma.slice_mut(s![.., .., a, b]).zip_mut_with(&values.t(), |sigma, x| *sigma += factor * x);
                hidden
                    .slice_mut(s![.., a, b])
                    .zip_mut_with(&variances, |hidden, x| *hidden += c64::new(factor.re.abs(), factor.im.abs()) * x);
            }
        }
        let inverse = (&self.bare_inverse(block, omega) - &sigma).into_shape_with_order((
            self.n_samples() * omega.len(),
            dim,
            dim,
        ));
        let green =
            invert_each(&inverse.expect("row-major"))?.into_shape_with_order(sigma.raw_dim()).expect("row-major");
        Ok((sigma, green, hidden))
    }

    /// The solution on the first `n_iw` frequencies.
    pub fn solve(&self, n_iw: usize, has_both_factors: bool) -> Result<ImpuritySolution> {
        let (setup, size, beta) = (self.setup, self.setup.size(), self.setup.mesh.beta);
        let [omega, wanted] =
            [setup.n_measured, n_iw].map(|n_iw| MatsubaraMesh { beta, n_iw }.positive().collect::<Vec<_>>());
        let mut density = MatStack::zeros((self.n_samples(), size, size));
        (0..size).for_each(|i| density.slice_mut(s![.., i, i]).assign(&self.correlation(i, i).mapv(c64::from)));
        let mean_field = |density: &MatStack| {
            let mut shift = density.clone();
            for (mut shift, rho) in shift.outer_iter_mut().zip(density.outer_iter()) {
                shift.assign(&hermitian_part(&setup.interaction.mean_field(&rho.to_owned())));
            }
            shift
        };
        let mut shift = mean_field(&density);
        let first_moment = |i: usize| self.anticommutator(i) - shift.slice(s![.., i, i]).mapv(|x| x.norm_sqr());
        let first_moments: Vec<Array1<f64>> = (0..size).map(first_moment).collect();
        let largest_u = max_abs(&setup.interaction.tensor);
        let weight = first_moments.iter().map(|moment| moment[0].abs()).fold(1e-3 * largest_u * largest_u, f64::max);
        let smoother = Smoother::new(omega[0], setup.highest_energy, weight, size as f64 * largest_u);
        let raw: Vec<Samples> = (0..setup.blocks.len())
            .map(|block| self.raw_self_energy(block, &omega, &shift, 2 + usize::from(has_both_factors)))
            .collect();

        // The trace does not see all of the density between two orbitals, so that comes from G, and Σ₀ from it.
        let is_diagonal = setup.blocks.len() == size;
        let rule = SumRule::sparse(MatsubaraMesh { beta, n_iw: 64 }).with_tail(setup.highest_energy);
        for (block, members) in setup.blocks.iter().enumerate().filter(|(_, members)| members.len() > 1) {
            let (_, green, _) = self.evaluate(
                block,
                &smoother,
                &self.smoothed(&smoother, &omega, &raw[block], [None, None])?,
                &rule.omega,
            )?;
            for (sample, green) in green.outer_iter().enumerate() {
                let rho = rule.density(&green, &Mat::eye(members.len()));
                rho.indexed_iter().filter(|((a, b), _)| a != b).for_each(|((a, b), x)| {
                    density[(sample, members[a], members[b])] = if setup.is_real { x.re.into() } else { *x }
                });
            }
        }
        if !is_diagonal {
            shift = mean_field(&density);
        }

        let [mut sigma, mut green, mut sigma_error, mut green_error] =
            [(); 4].map(|()| MatStack::zeros((n_iw, size, size)));
        for (block, members) in setup.blocks.iter().enumerate() {
            let twin = setup.orbits[setup.orbit_of[members[0] * (size + 1)]][0] / size;
            if is_diagonal && twin < members[0] {
                for x in [&mut sigma, &mut green, &mut sigma_error, &mut green_error] {
                    (0..n_iw).for_each(|n| x[(n, members[0], members[0])] = x[(n, twin, twin)]);
                }
                continue;
            }
            let first_moment = is_diagonal
                .then(|| first_moments[members[0]].mapv(c64::from).insert_axis(Axis(1)).insert_axis(Axis(2)));
            let components = self.smoothed(
                &smoother,
                &omega,
                &raw[block],
                [Some(shift.select(Axis(1), members).select(Axis(2), members)), first_moment],
            )?;
            for (part, omega) in wanted.chunks(128).enumerate() {
                let (own_sigma, own_green, mut hidden) = self.evaluate(block, &smoother, &components, omega)?;
                // Σ₁ holds −Σ₀², whose slope vanishes at half filling; the jackknife sees only slopes.
                for (a, &i) in members.iter().enumerate() {
                    let curvature = 2.0 * jackknife_variance(shift.slice(s![.., i, i]).iter().map(|x| x.re)).powi(2);
                    omega
                        .iter()
                        .enumerate()
                        .for_each(|(n, omega)| hidden[(n, a, a)].im += curvature / (omega * omega + weight));
                }
                for ((n, a, b), hidden) in hidden.indexed_iter() {
                    let (index, lane) = ((128 * part + n, members[a], members[b]), s![.., n, a, b]);
                    let with = |error: c64, more: c64| {
                        c64::new((error.re.powi(2) + more.re).sqrt(), (error.im.powi(2) + more.im).sqrt())
                    };
                    let response = own_green[(0, n, a, a)] * own_green[(0, n, b, b)];
                    let [along, across] = [response.re.powi(2), response.im.powi(2)];
                    (sigma[index], sigma_error[index]) =
                        (own_sigma[(0, n, a, b)], with(errors(own_sigma.slice(lane)), *hidden));
                    (green[index], green_error[index]) = (
                        own_green[(0, n, a, b)],
                        with(errors(own_green.slice(lane)), hidden * along + c64::new(hidden.im, hidden.re) * across),
                    );
                }
            }
        }
        Ok(self.assemble([sigma, green, sigma_error, green_error], &density))
    }

    fn assemble(
        &self,
        [sigma, green, sigma_error, green_error]: [MatStack; 4],
        density: &MatStack,
    ) -> ImpuritySolution {
        let (Setup { dims, mesh, .. }, size) = (self.setup, self.setup.size());
        let split = |whole: MatStack| {
            let ranges = dims.iter().scan(0, |end, dim| Some(std::mem::replace(end, *end + dim)..*end));
            ranges.map(|range| whole.slice(s![.., range.clone(), range]).to_owned()).collect::<Vec<_>>()
        };
        let on_mesh = |whole: MatStack| {
            split(whole)
                .into_iter()
                .map(|data| MatsubaraGf { mesh: MatsubaraMesh { n_iw: data.dim().0, ..*mesh }, data })
                .collect()
        };
        let correlations =
            Array2::from_shape_fn((size, size), |(i, j)| measured(self.correlation(i, j).iter().copied()));
        let of_slot = |slot: usize| measured(self.means.column(slot).iter().map(|x| x.re));
        let order = of_slot(slot::ORDER);
        let spread = of_slot(slot::ORDER_SQUARED).value - order.value.powi(2);
        let statistics = Statistics {
            self_energy: split(sigma_error),
            green: split(green_error),
            density: diagonal_blocks(&density.map_axis(Axis(0), errors), dims),
            density_correlations: correlations.map(|x| x.error),
            occupation: measured(density.outer_iter().map(|rho| rho.diag().sum().re).collect::<Vec<_>>().into_iter()),
            sign: measured(
                self.means
                    .outer_iter()
                    .map(|row| row[slot::SIGNED].re / row[slot::UNSIGNED].re)
                    .collect::<Vec<_>>()
                    .into_iter(),
            ),
            autocorrelation: if spread > 0.0 { order.error.powi(2) / spread / 2.0 } else { 0.0 },
            order,
            moves: 0.0,
            stop: Stop::TimeLimit,
        };
        ImpuritySolution {
            self_energy: on_mesh(sigma),
            green: on_mesh(green),
            density: Some(diagonal_blocks(&density.index_axis(Axis(0), 0), dims)),
            density_correlations: Some(correlations.map(|x| x.value)),
            statistics: Some(statistics),
            ..ImpuritySolution::default()
        }
    }
}

/// Takes from `values` the multiples of `controls`, whose true values are 0, that leave the least variance.
fn subtract_controls(values: &mut ndarray::ArrayViewMut1<c64>, mut controls: Vec<Array1<c64>>) {
    let covariance = |x: &ndarray::ArrayRef1<c64>, y: &ndarray::ArrayRef1<c64>| {
        x.iter().zip(y).map(|(a, b)| (a - x[0]).conj() * (b - y[0])).sum::<c64>()
    };
    let (count, mut done) = (values.len() as f64, 0.0);
    while let Some(control) = controls.pop() {
        let size = covariance(&control, &control).re;
        if size > 1e-24 * control[0].norm_sqr() + 1e-200 {
            for mut other in controls.iter_mut().map(|other| other.view_mut()).chain([values.view_mut()]) {
                let overlap = covariance(&control, &other) / size;
                other.scaled_add(-overlap, &control);
            }
            done += 1.0;
        }
    }
    // Coefficients that were fitted to these very bins make the scatter look smaller than it is.
    let (mean, widening) = (values[0], 1.0 + done / count);
    values.mapv_inplace(|x| mean + (x - mean) * widening);
}
