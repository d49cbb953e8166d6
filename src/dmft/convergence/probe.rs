//! What is kept of an iteration to judge the run: the Σ that went in and the Σ that came out, on a few frequencies.

use ndarray::{Array1, Array2, Axis};

use crate::gf::{MatsubaraGf, ShellBlocks, map_blocks};
use crate::model::State;
use crate::numeric::{Mat, MatStack, c64};

/// Of the layout of [`Probe::to_numbers`].
const VERSION: f64 = 1.0;

/// One step `x → F(x)` of the loop. The vectors run over frequency, block, row, column, and Re and Im, the last fastest.
#[derive(Debug, Clone, PartialEq)]
pub struct Probe {
    /// The size of each block.
    pub(super) dims: Vec<usize>,
    /// `x`.
    pub(super) input: Array1<f64>,
    /// `F(x)`: the solver's Σ with all symmetries imposed, and not mixed.
    pub(super) output: Array1<f64>,
    /// `√|G_aa G_bb|`. Times it, a change of `Σ_ab` is the relative change of G that it causes, which has no unit.
    pub(super) metric: Array1<f64>,
    /// The error bars of `output`; zeros without Monte Carlo.
    pub(super) noise: Array1<f64>,
    /// The largest element of `metric · (F(x) − x)` on the whole mesh.
    pub largest_residual: f64,
    /// The weight of `F(x)` in a linear step.
    pub(super) mixing: f64,
    /// The largest change of μ or of a quasiparticle weight, which is all that DCore watches.
    pub change: f64,
    /// Whether the loop moved μ within a gap, which makes `F` another map.
    pub moves_mu: bool,
    /// What else belongs to `x`: μ, and then each Z and the density matrices.
    pub(super) dependents: Array1<f64>,
    /// For Monte Carlo, the iteration's observables with `F(x)` on the lattice. They carry the noise of this solve
    /// alone, whatever the mixer.
    pub unmixed: Vec<f64>,
}

/// The functions of one iteration.
pub struct Stages<'a> {
    /// With the iteration's own μ.
    pub input: &'a State,
    pub output: &'a ShellBlocks<MatsubaraGf>,
    /// The local Green's function and density matrices of `input`.
    pub green: &'a ShellBlocks<MatsubaraGf>,
    pub density: &'a ShellBlocks<Mat>,
    pub errors: Option<&'a ShellBlocks<MatStack>>,
}

/// `n = 0, 1, 3, 7, …`: Σ is smooth in ln ω, so these show all that it can do.
fn frequencies(n_iw: usize) -> impl Iterator<Item = usize> {
    (0..).map(|k| (1 << k) - 1).take_while(move |&n| n < n_iw)
}

fn sampled<'a>(blocks: impl Iterator<Item = &'a MatStack> + Clone, n_iw: usize) -> Array1<f64> {
    let at = |n| blocks.clone().flat_map(move |block| block.index_axis(Axis(0), n)).flat_map(|x| [x.re, x.im]);
    frequencies(n_iw).flat_map(at).collect()
}

/// The largest change of μ or of a quasiparticle weight between two states.
pub fn change_between(old: &State, new: &State) -> f64 {
    let weights = |state: &State| -> Vec<f64> {
        state.self_energy.iter().flatten().flat_map(MatsubaraGf::quasiparticle_weights).collect()
    };
    weights(old).iter().zip(weights(new)).map(|(x, y)| (x - y).abs()).fold((old.mu - new.mu).abs(), f64::max)
}

impl Probe {
    pub fn new(stages: &Stages, mixing: f64, change: f64) -> Self {
        let Stages { input, output, green, density, errors } = *stages;
        let n_iw = input.mesh().n_iw;
        let of = |functions: &ShellBlocks<MatsubaraGf>| sampled(functions.iter().flatten().map(|x| &x.data), n_iw);
        let metric = map_blocks(green, |_, _, green| {
            let roots =
                Array2::from_shape_fn((n_iw, green.dim()), |(n, a)| green.data[(n, a, a)].norm_sqr().sqrt().sqrt());
            MatStack::from_shape_fn(green.data.raw_dim(), |(n, a, b)| {
                c64::new(1.0, 1.0) * roots[(n, a)] * roots[(n, b)]
            })
        });
        let mut largest_square = 0.0f64;
        for ((x, y), metric) in
            input.self_energy.iter().flatten().zip(output.iter().flatten()).zip(metric.iter().flatten())
        {
            for ((x, y), w) in x.data.iter().zip(&y.data).zip(metric) {
                largest_square = largest_square.max(((y - x) * w.re).norm_sqr());
            }
        }
        let metric = sampled(metric.iter().flatten(), n_iw);
        let weights = input.self_energy.iter().flatten().flat_map(MatsubaraGf::quasiparticle_weights);
        let densities = density.iter().flatten().flatten().flat_map(|x| [x.re, x.im]);
        Probe {
            dims: output.iter().flatten().map(MatsubaraGf::dim).collect(),
            input: of(&input.self_energy),
            output: of(output),
            noise: errors.map_or_else(|| Array1::zeros(metric.len()), |errors| sampled(errors.iter().flatten(), n_iw)),
            largest_residual: largest_square.sqrt(),
            mixing,
            change,
            dependents: [input.mu].into_iter().chain(weights).chain(densities).collect(),
            moves_mu: false,
            unmixed: Vec::new(),
            metric,
        }
    }

    /// For an archive that has only the mixed Σ of each iteration. Mixing is then taken as part of `F`, which has the
    /// same fixed points, and `1/(ω + |Im Σ|)` stands in for `|G|`, which it bounds.
    pub fn between(
        old: &State,
        new: &State,
        density: &ShellBlocks<Mat>,
        errors: Option<&ShellBlocks<MatStack>>,
    ) -> Self {
        let green = map_blocks(&old.self_energy, |_, _, sigma| {
            let bound =
                |(n, a, b): (usize, usize, usize)| 1.0 / (sigma.mesh.omega(n as f64) + sigma.data[(n, a, b)].im.abs());
            sigma.with_data(MatStack::from_shape_fn(sigma.data.raw_dim(), |index| bound(index).into()))
        });
        let input = State { mu: new.mu, ..old.clone() };
        Probe::new(
            &Stages { input: &input, output: &new.self_energy, green: &green, density, errors },
            1.0,
            change_between(old, new),
        )
    }

    pub fn is_noisy(&self) -> bool {
        self.noise.iter().any(|&error| error > 0.0)
    }

    pub(super) fn is_like(&self, other: &Self) -> bool {
        let sizes = |probe: &Self| (probe.input.len(), probe.dependents.len());
        self.dims == other.dims && sizes(self) == sizes(other) && self.is_noisy() == other.is_noisy()
    }

    /// `F(x) − x`.
    pub(super) fn residual(&self) -> Array1<f64> {
        &self.output - &self.input
    }

    /// The numbers of one frequency.
    pub(super) fn stride(&self) -> usize {
        2 * self.dims.iter().map(|dim| dim * dim).sum::<usize>()
    }

    /// The place of the real part of each element at the first frequency, and whether it is on a diagonal.
    pub(super) fn elements(&self) -> impl Iterator<Item = (usize, bool)> {
        let diagonals = self.dims.iter().flat_map(|&dim| (0..dim * dim).map(move |i| i / dim == i % dim));
        (0..).step_by(2).zip(diagonals)
    }

    pub fn to_numbers(&self) -> Array1<f64> {
        let lengths = [self.dims.len(), self.input.len(), self.dependents.len()].map(|length| length as f64);
        let vectors = [&self.input, &self.output, &self.metric, &self.noise, &self.dependents];
        [VERSION, self.largest_residual, self.mixing, self.change, f64::from(self.moves_mu)]
            .into_iter()
            .chain(lengths)
            .chain(self.dims.iter().map(|&dim| dim as f64))
            .chain(vectors.into_iter().flatten().chain(&self.unmixed).copied())
            .collect()
    }

    /// The inverse of [`to_numbers`](Self::to_numbers), if they have its layout.
    pub fn from_numbers(numbers: &[f64]) -> Option<Self> {
        let (&[VERSION, largest_residual, mixing, change, moves_mu, n_blocks, length, n_dependents], mut rest) =
            numbers.split_first_chunk()?
        else {
            return None;
        };
        let mut take = |count: f64| rest.split_off(..count as usize).map(|part| Array1::from(part.to_vec()));
        let dims: Vec<usize> = take(n_blocks)?.iter().map(|&dim| dim.min(length) as usize).collect();
        let input = take(length)?;
        let output = take(length)?;
        let metric = take(length)?;
        let noise = take(length)?;
        let dependents = take(n_dependents)?;
        let unmixed = rest.to_vec();
        let moves_mu = moves_mu == 1.0;
        let probe = Probe {
            dims,
            input,
            output,
            metric,
            noise,
            largest_residual,
            mixing,
            change,
            moves_mu,
            dependents,
            unmixed,
        };
        let is_whole = probe.input.len().is_multiple_of(probe.stride()) && !probe.input.is_empty();
        (is_whole && !probe.dependents.is_empty()).then_some(probe)
    }
}
