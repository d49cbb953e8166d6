//! The time integral of a particle-hole bubble, as a sum over a few dozen times.
//!
//! All products `g(ξ, τ) ḡ(ξ', τ)` with energies in a bounded range span a space of low dimension. Their values at that
//! many well-chosen times fix any linear functional of them, to about 1e-12; this holds for the exact integral and for
//! H-wave's discretised one alike.
//!
//! For the exact integral this is the discrete Lehmann representation of the product: J. Kaye, K. Chen and O. Parcollet,
//! Phys. Rev. B 105, 235115 (2022). See `docs/theory/bubble.md`.

use std::f64::consts::PI;

use ndarray::{Array2, ArrayView1, Axis};
use rustfft::FftPlanner;

use crate::error::Result;
use crate::numeric::interpolative::InterpolativeDecomposition;
use crate::numeric::linalg::as_reals_mut;
use crate::numeric::panels::{DyadicPanels, NODES_PER_PANEL};
use crate::numeric::polynomial::LagrangeBasis;
use crate::numeric::{I, Mat, c64};
use crate::parallel::Communicator;

/// The relative size at which the choice of times ends: the accuracy of the panels, just above rounding.
const TOLERANCE: f64 = 1e-14;
/// Random products must outnumber the rank by this many to span all products.
const OVERSAMPLING: usize = 10;
/// The random products of the first try, which is enough for the usual few dozen times.
const FIRST_PRODUCTS: usize = 96;

/// How the bubble's integral over imaginary time is defined.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum TimeIntegral {
    Exact,
    /// On `n_points` equally spaced times, with `g` summed over as many frequencies after subtracting `tail/iω`.
    Discretised {
        n_points: usize,
        tail: f64,
    },
}

/// `∫₀^β dτ e^(iντ) (−g(ξ, τ)) ḡ(ξ', τ) = Σ_p weights[ν, p] g_p(ξ) ḡ_p(ξ')`, with `ḡ(ξ, τ) = −g(ξ, β − τ)`.
pub struct BubbleQuadrature {
    /// `[frequency, time]`.
    pub weights: Mat,
    factors: Factors,
    panels: DyadicPanels,
    first_panel: i32,
}

/// `[time, node]`, at the energies that are the nodes of the panels from `first_panel` on.
struct Factors {
    /// `g`.
    forward: Array2<f64>,
    /// `ḡ`.
    backward: Array2<f64>,
}

/// For each of some energies, the first node of its panel and the weights that interpolate from that panel's nodes.
pub struct Interpolation(Vec<(usize, [f64; NODES_PER_PANEL])>);

impl Interpolation {
    fn of(&self, on_nodes: ArrayView1<f64>) -> Vec<f64> {
        /// Sums that run side by side, since each addition must wait for the one before it.
        const STRANDS: usize = 6;
        const { assert!(NODES_PER_PANEL.is_multiple_of(STRANDS)) };
        let on_nodes = on_nodes.to_vec();
        let at = |(first, weights): &(usize, [f64; NODES_PER_PANEL])| {
            let g = &on_nodes[*first..][..NODES_PER_PANEL];
            let mut sums = [0.0; STRANDS];
            for node in 0..NODES_PER_PANEL {
                sums[node % STRANDS] += weights[node] * g[node];
            }
            sums.iter().sum()
        };
        self.0.iter().map(at).collect()
    }
}

impl BubbleQuadrature {
    /// For energies from `lowest` to `highest`, and the frequencies `ν = 2πm/β` of each `m` in `indices`.
    pub fn new(beta: f64, (lowest, highest): (f64, f64), integral: TimeIntegral, indices: &[i64]) -> Self {
        Self::by_rule(beta, (lowest, highest), |nodes| match integral {
            TimeIntegral::Exact => exact(beta, nodes, highest - lowest, indices, Span::Whole),
            TimeIntegral::Discretised { n_points, tail } => discretised(beta, nodes, n_points, tail, indices),
        })
    }

    /// For the exact integral at `ν = 0`, with half the times: each `τ_p < β/2` stands for `β − τ_p` too, with the same weight.
    pub fn of_first_half(beta: f64, (lowest, highest): (f64, f64)) -> Self {
        Self::by_rule(beta, (lowest, highest), |nodes| exact(beta, nodes, highest - lowest, &[0], Span::FirstHalf))
    }

    fn by_rule(beta: f64, (lowest, highest): (f64, f64), rule: impl FnOnce(&[f64]) -> (Mat, Factors)) -> Self {
        let panels = DyadicPanels::thermal(beta);
        let first_panel = panels.panel_of(lowest);
        let nodes: Vec<f64> = (first_panel..=panels.panel_of(highest)).flat_map(|panel| panels.nodes(panel)).collect();
        let (weights, factors) = rule(&nodes);
        BubbleQuadrature { weights, factors, panels, first_panel }
    }

    /// The quadrature of rank 0. On another kind of processor, rounding may choose other times.
    pub fn agreed(mut self, comm: &Communicator) -> Result<Self> {
        let [n_times] = comm.agree([self.n_times() as f64])?;
        if !comm.is_root() {
            self.weights = Mat::zeros((self.weights.nrows(), n_times as usize));
            let table = Array2::zeros((n_times as usize, self.n_nodes()));
            self.factors = Factors { forward: table.clone(), backward: table };
        }
        comm.broadcast(as_reals_mut(&mut self.weights))?;
        comm.broadcast(self.factors.forward.as_slice_mut().expect("row-major"))?;
        comm.broadcast(self.factors.backward.as_slice_mut().expect("row-major"))?;
        Ok(self)
    }

    pub fn n_times(&self) -> usize {
        self.weights.ncols()
    }

    fn n_nodes(&self) -> usize {
        self.factors.forward.ncols()
    }

    pub fn interpolation(&self, energies: impl Iterator<Item = f64>) -> Interpolation {
        let panels = (self.first_panel..).take(self.n_nodes() / NODES_PER_PANEL);
        let bases: Vec<_> = panels.map(|panel| LagrangeBasis::new(self.panels.nodes(panel))).collect();
        let at = |energy: f64| {
            let panel = (self.panels.panel_of(energy) - self.first_panel) as usize;
            (panel * NODES_PER_PANEL, bases[panel].weights(energy))
        };
        Interpolation(energies.map(at).collect())
    }

    /// `g_p(ξ)` of one time, at the energies of `at`.
    pub fn forward(&self, time: usize, at: &Interpolation) -> Vec<f64> {
        at.of(self.factors.forward.row(time))
    }

    /// `ḡ_p(ξ)` of one time, at the energies of `at`.
    pub fn backward(&self, time: usize, at: &Interpolation) -> Vec<f64> {
        at.of(self.factors.backward.row(time))
    }
}

/// An imaginary time as its distances from 0 and from β, since the smaller needs all its digits.
#[derive(Clone, Copy)]
struct Time {
    tau: f64,
    to_beta: f64,
}

impl Time {
    /// `β − τ`.
    fn reflected(self) -> Self {
        Time { tau: self.to_beta, to_beta: self.tau }
    }

    /// `K(E, τ) = e^(−Eτ)`, scaled so that its largest value is 1.
    fn decay(self, energy: f64) -> f64 {
        (-energy.abs() * if energy >= 0.0 { self.tau } else { self.to_beta }).exp()
    }
}

/// Where the times lie.
#[derive(PartialEq)]
enum Span {
    Whole,
    /// Before `β/2`. The kernel is then the sum of `K` at τ and at `β − τ`.
    FirstHalf,
}

/// The products are multiples of `K(E, τ)` with `E = ξ − ξ'` within `±bandwidth`. So the weights must give
///
/// `Σ_p w_p K(E, τ_p) = −∫₀^β dτ e^(iντ) K(E, τ) = sgn E (e^(−β|E|) − 1)/(E − iν)`.
fn exact(beta: f64, nodes: &[f64], bandwidth: f64, indices: &[i64], span: Span) -> (Mat, Factors) {
    let panels = DyadicPanels::thermal(beta);
    let depth = panels.panel_of(bandwidth);
    let differences: Vec<f64> = (-depth..=depth).flat_map(|panel| panels.nodes(panel)).collect();
    // The candidates lie on panels that halve from β/2 towards each end, until they resolve the fastest decay.
    let towards_zero = DyadicPanels { unit: beta / 2f64.powi(depth + 2) };
    let early = (0..=depth + 1).flat_map(|panel| towards_zero.nodes(panel)).filter(|&tau| tau > 0.0);
    let early = early.map(|tau| Time { tau, to_beta: beta - tau });
    let candidates: Vec<Time> = match span {
        Span::Whole => early.flat_map(|time| [time, time.reflected()]).collect(),
        Span::FirstHalf => early.collect(),
    };

    let kernel = Array2::from_shape_fn((candidates.len(), differences.len()), |(t, e)| {
        let (time, energy) = (candidates[t], differences[e]);
        time.decay(energy) + if span == Span::FirstHalf { time.reflected().decay(energy) } else { 0.0 }
    });
    let decomposition = InterpolativeDecomposition::of(&kernel, TOLERANCE);
    let integrals = Mat::from_shape_fn((indices.len(), differences.len()), |(l, e)| {
        let nu = 2.0 * PI * indices[l] as f64 / beta;
        let energy = differences[e];
        (-beta * energy.abs()).exp_m1() * energy.signum() / c64::new(energy, -nu)
    });

    let times: Vec<Time> = decomposition.rows.iter().map(|&row| candidates[row]).collect();
    let g = |xi: f64, time: Time| -time.decay(xi) / (1.0 + (-beta * xi.abs()).exp());
    let shape = (times.len(), nodes.len());
    let factors = Factors {
        forward: Array2::from_shape_fn(shape, |(p, node)| g(nodes[node], times[p])),
        backward: Array2::from_shape_fn(shape, |(p, node)| -g(nodes[node], times[p].reflected())),
    };
    (decomposition.weights(&integrals), factors)
}

/// The weights must give `−(β/N) Σ_j e^(iντ_j) g(ξ, j) ḡ(ξ', j)`, with `ḡ(0) = g(0)` and `ḡ(j) = −g(N − j)`.
///
/// These products depend on both energies. Products of random mixtures of the `g` and of the `ḡ` span them all.
fn discretised(beta: f64, nodes: &[f64], n: usize, tail: f64, indices: &[i64]) -> (Mat, Factors) {
    let mut planner = FftPlanner::new();
    let g = truncated_green(beta, nodes, n, tail, &mut planner);
    let g_bar = Array2::from_shape_fn(g.raw_dim(), |(node, j)| if j == 0 { g[(node, 0)] } else { -g[(node, n - j)] });

    let mut random = fastrand::Rng::with_seed(1);
    let mut count = FIRST_PRODUCTS.min(n + OVERSAMPLING);
    let (products, decomposition) = loop {
        let mut mixed = |table: &Array2<f64>| {
            table.t().dot(&Array2::from_shape_simple_fn((nodes.len(), count), || random.f64() - 0.5))
        };
        let products = (mixed(&g) * mixed(&g_bar)).as_standard_layout().into_owned();
        let decomposition = InterpolativeDecomposition::of(&products, TOLERANCE);
        if decomposition.rows.len() + OVERSAMPLING <= count {
            break (products, decomposition);
        }
        count += count / 2;
    };

    let mut transforms: Vec<c64> = products.t().iter().map(|x| c64::from(-x * beta / n as f64)).collect();
    planner.plan_fft_inverse(n).process(&mut transforms);
    let sums = Mat::from_shape_fn((indices.len(), count), |(l, product)| {
        transforms[product * n + indices[l].rem_euclid(n as i64) as usize]
    });
    let at_chosen_times =
        |table: Array2<f64>| table.t().select(Axis(0), &decomposition.rows).as_standard_layout().into_owned();
    (decomposition.weights(&sums), Factors { forward: at_chosen_times(g), backward: at_chosen_times(g_bar) })
}

/// `g(ξ, j) = T Σ_n e^(−iω_n τ_j) [1/(iω_n − ξ) − κ/iω_n] − κ/2` as `[node, j]`, over the `N` lowest `|ω_n|` and with `τ_j = jβ/N`.
fn truncated_green(beta: f64, nodes: &[f64], n: usize, kappa: f64, planner: &mut FftPlanner<f64>) -> Array2<f64> {
    let omega: Vec<f64> = (0..n).map(|i| (2.0 * i as f64 + 1.0 - n as f64) * PI / beta).collect();
    let mut sums: Vec<c64> =
        nodes.iter().flat_map(|&xi| omega.iter().map(move |&w| c64::new(-xi, w).inv() + I * (kappa / w))).collect();
    planner.plan_fft_forward(n).process(&mut sums);
    // T, and the phase of the first frequency, which the transform takes for 0.
    let phases: Vec<c64> =
        (0..n).map(|j| c64::cis(-PI * j as f64 / n as f64) * if j % 2 == 0 { 1.0 } else { -1.0 } / beta).collect();
    Array2::from_shape_fn((nodes.len(), n), |(node, j)| (sums[node * n + j] * phases[j]).re - kappa / 2.0)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn by_rule(beta: f64, integral: TimeIntegral, m: i64, xi: [f64; 2]) -> c64 {
        let rule = BubbleQuadrature::new(beta, (-3.0, 5.0), integral, &[m]);
        let at = rule.interpolation(xi.into_iter());
        (0..rule.n_times()).map(|p| rule.weights[(0, p)] * rule.forward(p, &at)[0] * rule.backward(p, &at)[1]).sum()
    }

    proptest! {
        #![proptest_config(crate::seeded_cases(25))]

        #[test]
        fn the_exact_rule_gives_the_lindhard_function(log_beta in -1.0..3.0f64, m in -3..40i64, a in -3.0..5.0f64, b in -0.1..0.1f64) {
            let beta = 10f64.powf(log_beta);
            let fermi = |xi: f64| 1.0 / (1.0 + (beta * xi).exp());
            let exact = (fermi(a) - fermi(b)) / c64::new(b - a, 2.0 * PI * m as f64 / beta);
            prop_assert!((by_rule(beta, TimeIntegral::Exact, m, [a, b]) - exact).norm() < 1e-12 * beta.max(1.0));
            prop_assert!((by_rule(beta, TimeIntegral::Exact, 0, [b, b]) - beta * fermi(b) * fermi(-b)).norm() < 1e-12 * beta.max(1.0));
        }

        #[test]
        fn half_the_times_and_their_mirror_images_give_the_static_function(log_beta in -1.0..3.0f64, a in -3.0..5.0f64, b in -0.1..0.1f64) {
            let beta = 10f64.powf(log_beta);
            let rule = BubbleQuadrature::of_first_half(beta, (-3.0, 5.0));
            let at = rule.interpolation([a, b].into_iter());
            let term = |p: usize| {
                let (g, g_bar) = (rule.forward(p, &at), rule.backward(p, &at));
                rule.weights[(0, p)] * (g[0] * g_bar[1] + g_bar[0] * g[1])
            };
            let whole = by_rule(beta, TimeIntegral::Exact, 0, [a, b]);
            prop_assert!(((0..rule.n_times()).map(term).sum::<c64>() - whole).norm() < 1e-12 * beta.max(1.0));
        }

        #[test]
        fn the_discretised_rule_equals_the_double_sum(
            log_beta in -1.0..2.5f64, half in 1..150usize, m in -1..1i64, tail in 0.0..1.0f64, a in -3.0..5.0f64, b in -3.0..5.0f64,
        ) {
            let (beta, n) = (10f64.powf(log_beta), 2 * half);
            let tau = |j: usize| j as f64 * beta / n as f64;
            let g = |xi: f64, j: usize| {
                let omega = (0..n).map(|i| I * ((2 * i + 1) as f64 - n as f64) * PI / beta);
                omega.map(|z| (-z * tau(j)).exp() * ((z - xi).inv() - tail / z)).sum::<c64>() / beta - tail / 2.0
            };
            let term = |j: usize| c64::cis(2.0 * PI * m as f64 * tau(j) / beta) * g(a, j) * if j == 0 { g(b, 0) } else { -g(b, n - j) };
            let exact = -(0..n).map(term).sum::<c64>() * beta / n as f64;
            let integral = TimeIntegral::Discretised { n_points: n, tail };
            prop_assert!((by_rule(beta, integral, m, [a, b]) - exact).norm() < 1e-11 * beta.max(1.0));
        }
    }
}
