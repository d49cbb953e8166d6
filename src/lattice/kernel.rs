//! The inner loop of every k-sum: `G(k, z) = [z − H(k) − P† S(z) P]⁻¹` for a run of k-points, one `z` in each SIMD lane.

use std::ops::Range;

use pulp::{Simd, WithSimd};

use super::{Bands, Projectors};
use crate::numeric::linalg::Singular;
use crate::numeric::simd::{LaneBuffer, Lanes, invert, invert_with_pivoting};
use crate::numeric::{ZERO, c64};

/// `Σ (off-diagonal/pivot)²` up to which elimination without pivoting keeps eleven digits or more.
pub const MOST_GROWTH: f64 = 1e9;

/// As many frequencies as there are lanes.
pub struct Batch {
    /// `z`, then `S_c(z)` of each correlated shell.
    pub frequencies: LaneBuffer,
    /// A bound on the off-diagonal elements of `G⁻¹`.
    pub coupling: f64,
}

impl Batch {
    /// `z + μ`, and the `S_c(z)`.
    #[inline(always)]
    pub fn shifted<S: Simd>(&self, simd: S, mu: f64) -> (Lanes<S>, &[Lanes<S>]) {
        let (z, self_energy) = self.frequencies.view::<S>().split_first().expect("z comes first");
        (z.add(simd, Lanes::splat(simd, mu.into())), self_energy)
    }
}

/// What a tile writes to its output.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Output {
    /// `Σ_k w_k Tr G` and `Σ_k w_k Tr G²`.
    Traces,
    /// `Σ_k w_k Tr G`, then `Σ_k w_k P_c G P_c†` of each correlated shell.
    Local,
    /// `Tr G` of each k-point.
    EachTrace,
    /// `G` of each k-point, padded to the largest number of bands.
    EachMatrix,
}

impl Output {
    pub fn len(self, bands: &Bands, shell_dims: &[usize], n_k: usize) -> usize {
        match self {
            Output::Traces => 2,
            Output::Local => 1 + shell_dims.iter().map(|dim| dim * dim).sum::<usize>(),
            Output::EachTrace => n_k,
            Output::EachMatrix => n_k * bands.width().pow(2),
        }
    }
}

/// The rows of the projector that [`Output::Local`] takes.
#[derive(Clone)]
pub struct ObservedShells {
    pub first_row: usize,
    /// The sizes of the shells from there on.
    pub dims: Vec<usize>,
}

/// Some k-points at as many frequencies as there are lanes.
pub struct Tile<'a> {
    pub bands: &'a Bands,
    pub weights: &'a [f64],
    pub points: Range<usize>,
    pub shell_dims: &'a [usize],
    pub observed: &'a ObservedShells,
    pub batch: &'a Batch,
    /// Added to `z`.
    pub mu: f64,
    pub wanted: Output,
    pub pivoting: bool,
    /// Room for three matrices over the bands and one row.
    pub scratch: &'a mut LaneBuffer,
    pub output: &'a mut LaneBuffer,
}

impl Tile<'_> {
    pub fn scratch_len(bands: &Bands) -> usize {
        3 * bands.width().pow(2) + bands.width()
    }
}

impl WithSimd for Tile<'_> {
    /// `Σ 1/|pivot|²` over k-points and lanes, by which the caller judges whether pivoting was needed.
    type Output = Result<f64, Singular>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let Tile { bands, weights, points, shell_dims, observed, batch, mu, wanted, pivoting, scratch, output } = self;
        let (z, self_energy) = batch.shifted(simd, mu);
        let output = output.view_mut::<S>();
        let width = bands.width();
        output.fill(Lanes::zero());
        let (base, rest) = scratch.view_mut::<S>().split_at_mut(width * width);
        let (green, rest) = rest.split_at_mut(width * width);
        let (sum, row) = rest.split_at_mut(width * width);
        let hamiltonians = &bands.hamiltonian.as_slice().expect("row-major")[points.start * width * width..];
        let run = TilePoints { simd, hamiltonians, weights: &weights[points.clone()], wanted };

        let growth = match &bands.projectors {
            Projectors::Fixed(projector) => {
                let embedding = Embedding {
                    simd,
                    projector: Some(projector.as_slice().expect("row-major")),
                    width,
                    n: width,
                    shell_dims,
                    observed,
                };
                embedding.inverse_without_hopping(z, self_energy, base, row);
                sum.fill(Lanes::zero());
                let growth = match width {
                    _ if pivoting => run.fixed::<true>(base, green, sum, width, output),
                    1 => run.sized::<1>(base, sum, output),
                    2 => run.sized::<2>(base, sum, output),
                    3 => run.sized::<3>(base, sum, output),
                    4 => run.sized::<4>(base, sum, output),
                    5 => run.sized::<5>(base, sum, output),
                    6 => run.sized::<6>(base, sum, output),
                    _ => run.fixed::<false>(base, green, sum, width, output),
                }?;
                if wanted == Output::Local {
                    embedding.add_local(1.0, sum, output, row);
                }
                growth
            }
            Projectors::PerK { matrices, n_bands } => {
                let projectors = matrices.as_slice().expect("row-major");
                let stride = matrices.dim().1 * width;
                let mut growth = simd.splat_f64s(0.0);
                for (i, k) in points.enumerate().filter(|&(_, k)| n_bands[k] > 0) {
                    let n = n_bands[k];
                    let embedding = Embedding {
                        simd,
                        projector: Some(&projectors[k * stride..][..stride]),
                        width,
                        n,
                        shell_dims,
                        observed,
                    };
                    embedding.inverse_without_hopping(z, self_energy, green, row);
                    for (a, b) in ndarray::indices((n, n)) {
                        let h = Lanes::splat(simd, hamiltonians[(i * width + a) * width + b]);
                        green[a * n + b] = green[a * n + b].sub(simd, h);
                    }
                    if pivoting {
                        invert_with_pivoting(green, n)?;
                    } else {
                        growth = simd.add_f64s(growth, invert(simd, green, n));
                    }
                    match wanted {
                        Output::Local => embedding.add_local(run.weights[i], green, output, row),
                        _ => run.observe(i, green, n, width, output),
                    }
                }
                growth
            }
        };
        Ok(simd.reduce_sum_f64s(growth))
    }
}

/// The k-points of a tile.
struct TilePoints<'a, S> {
    simd: S,
    hamiltonians: &'a [c64],
    weights: &'a [f64],
    wanted: Output,
}

impl<S: Simd> TilePoints<'_, S> {
    /// With the size known, the loops unroll and the matrices stay in registers.
    #[inline(always)]
    fn sized<const N: usize>(
        &self,
        base: &[Lanes<S>],
        sum: &mut [Lanes<S>],
        output: &mut [Lanes<S>],
    ) -> Result<S::f64s, Singular> {
        let mut green = [[Lanes::zero(); N]; N];
        let mut own_sum = [[Lanes::zero(); N]; N];
        let growth = self.fixed::<false>(base, green.as_flattened_mut(), own_sum.as_flattened_mut(), N, output);
        sum.copy_from_slice(own_sum.as_flattened());
        growth
    }

    /// The loop for a projector that is the same everywhere, so that `base = z − P† S P` is too.
    #[inline(always)]
    fn fixed<const PIVOTING: bool>(
        &self,
        base: &[Lanes<S>],
        green: &mut [Lanes<S>],
        sum: &mut [Lanes<S>],
        n: usize,
        output: &mut [Lanes<S>],
    ) -> Result<S::f64s, Singular> {
        let simd = self.simd;
        let base = &base[..n * n];
        let green = &mut green[..n * n];
        let sum = &mut sum[..n * n];
        let mut growth = simd.splat_f64s(0.0);
        for (i, (h, &weight)) in self.hamiltonians.chunks_exact(n * n).zip(self.weights).enumerate() {
            for e in 0..n * n {
                green[e] = base[e].sub(simd, Lanes::splat(simd, h[e]));
            }
            if PIVOTING {
                invert_with_pivoting(green, n)?;
            } else {
                growth = simd.add_f64s(growth, invert(simd, green, n));
            }
            if self.wanted == Output::Local {
                let weight = simd.splat_f64s(weight);
                for e in 0..n * n {
                    sum[e] = sum[e].add_scaled(simd, weight, green[e]);
                }
            } else {
                self.observe(i, green, n, n, output);
            }
        }
        Ok(growth)
    }

    /// Records the `n × n` Green's function of the `i`-th k-point, for the outputs that need no projector.
    #[inline(always)]
    fn observe(&self, i: usize, green: &[Lanes<S>], n: usize, width: usize, output: &mut [Lanes<S>]) {
        let simd = self.simd;
        match self.wanted {
            Output::Traces => {
                let weight = simd.splat_f64s(self.weights[i]);
                output[0] = output[0].add_scaled(simd, weight, trace(simd, green, n));
                output[1] = output[1].add_scaled(simd, weight, trace_of_square(simd, green, n));
            }
            Output::EachTrace => output[i] = trace(simd, green, n),
            Output::EachMatrix => {
                for a in 0..n {
                    for b in 0..n {
                        output[(i * width + a) * width + b] = green[a * n + b];
                    }
                }
            }
            Output::Local => unreachable!("the caller projects"),
        }
    }
}

#[inline(always)]
pub fn trace<S: Simd>(simd: S, matrix: &[Lanes<S>], n: usize) -> Lanes<S> {
    let mut sum = matrix[0];
    for a in 1..n {
        sum = sum.add(simd, matrix[a * n + a]);
    }
    sum
}

#[inline(always)]
pub fn trace_of_square<S: Simd>(simd: S, matrix: &[Lanes<S>], n: usize) -> Lanes<S> {
    let mut sum = Lanes::zero();
    for a in 0..n {
        let mut row = Lanes::zero();
        for b in 0..a {
            row = row.add_product(simd, matrix[a * n + b], matrix[b * n + a]);
        }
        sum = sum.add(simd, row.add(simd, row).add_product(simd, matrix[a * n + a], matrix[a * n + a]));
    }
    sum
}

/// Moves matrices between the shells and the first `n` of `width` bands. Zeros of the projector cost nothing.
pub struct Embedding<'a, S> {
    pub simd: S,
    /// `None` is the unit matrix.
    pub projector: Option<&'a [c64]>,
    pub width: usize,
    pub n: usize,
    pub shell_dims: &'a [usize],
    pub observed: &'a ObservedShells,
}

impl<S: Simd> Embedding<'_, S> {
    /// `result = z − Σ_c P_c† S_c P_c`.
    #[inline(always)]
    pub fn inverse_without_hopping(
        &self,
        z: Lanes<S>,
        mut blocks: &[Lanes<S>],
        result: &mut [Lanes<S>],
        row: &mut [Lanes<S>],
    ) {
        let simd = self.simd;
        let n = self.n;
        let result = &mut result[..n * n];
        let row = &mut row[..n];
        result.fill(Lanes::zero());
        for x in result.iter_mut().step_by(n + 1) {
            *x = z;
        }
        let mut first = 0;
        for &dim in self.shell_dims {
            for a in 0..dim {
                let Some(projector) = self.projector else {
                    for (x, &s) in result[(first + a) * n + first..].iter_mut().zip(&blocks[a * dim..][..dim]) {
                        *x = x.sub(simd, s);
                    }
                    continue;
                };
                let p = |index: usize| &projector[(first + index) * self.width..][..n];
                row.fill(Lanes::zero());
                for b in 0..dim {
                    for (x, &p) in row.iter_mut().zip(p(b)).filter(|(_, p)| **p != ZERO) {
                        *x = x.add_product(simd, blocks[a * dim + b], Lanes::splat(simd, p));
                    }
                }
                for (target, p) in result.chunks_exact_mut(n).zip(p(a)).filter(|(_, p)| **p != ZERO) {
                    let p = Lanes::splat(simd, p.conj());
                    for (x, &y) in target.iter_mut().zip(&*row) {
                        *x = x.sub_product(simd, p, y);
                    }
                }
            }
            (first, blocks) = (first + dim, &blocks[dim * dim..]);
        }
    }

    /// Adds `weight · Tr G` to the first element of `output`, and the shells to those that follow.
    #[inline(always)]
    fn add_local(&self, weight: f64, green: &[Lanes<S>], output: &mut [Lanes<S>], row: &mut [Lanes<S>]) {
        let simd = self.simd;
        output[0] = output[0].add_scaled(simd, simd.splat_f64s(weight), trace(simd, green, self.n));
        self.add_shells(weight, green, &mut output[1..], row);
    }

    /// Adds `weight · P_c G P_c†` of each observed shell to `output`.
    #[inline(always)]
    pub fn add_shells(&self, weight: f64, green: &[Lanes<S>], output: &mut [Lanes<S>], row: &mut [Lanes<S>]) {
        let simd = self.simd;
        let n = self.n;
        let weight = simd.splat_f64s(weight);
        let row = &mut row[..n];
        let mut first = self.observed.first_row;
        let mut slot = 0;
        for &dim in &self.observed.dims {
            for a in 0..dim {
                let Some(projector) = self.projector else {
                    for (sum, &g) in output[slot..].iter_mut().zip(&green[(first + a) * n + first..][..dim]) {
                        *sum = sum.add_scaled(simd, weight, g);
                    }
                    slot += dim;
                    continue;
                };
                let p = |index: usize| &projector[(first + index) * self.width..][..n];
                row.fill(Lanes::zero());
                for (source, &p) in green.chunks_exact(n).zip(p(a)).filter(|(_, p)| **p != ZERO) {
                    let p = Lanes::splat(simd, p);
                    for (x, &y) in row.iter_mut().zip(source) {
                        *x = x.add_product(simd, p, y);
                    }
                }
                for b in 0..dim {
                    let mut element = Lanes::zero();
                    for (&x, p) in row.iter().zip(p(b)).filter(|(_, p)| **p != ZERO) {
                        element = element.add_product(simd, x, Lanes::splat(simd, p.conj()));
                    }
                    output[slot] = output[slot].add_scaled(simd, weight, element);
                    slot += 1;
                }
            }
            first += dim;
        }
    }
}
