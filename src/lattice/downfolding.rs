//! The k-sum with the uncorrelated bands folded down: P.-O. Löwdin, J. Chem. Phys. 19, 1396 (1951).
//!
//! Once for each k, `H` is brought to the form of an [`Arrowhead`], with `A` on the space of the projectors `P = (L 0)`, and with
//! levels `ε_l` that couple to it by `W`. With `g_l = 1/(z − ε_l)` and `Δ_p = Σ_l W_l W_l† g_l^p`, at each frequency
//!
//! ```text
//! Γ      = [z − A − Δ₁ − L† S L]⁻¹
//! P G P† = L Γ L†
//! Tr G   = Tr[Γ (1 + Δ₂)] + Σ_l g_l
//! Tr G²  = Tr[Γ (1 + Δ₂) Γ (1 + Δ₂)] + 2 Tr[Γ Δ₃] + Σ_l g_l²
//! ```
//!
//! Nothing is approximated. For `r` projectors and `m` other bands that costs `r³ + m r²` instead of `(r + m)³`.

use std::ops::Range;
use std::sync::OnceLock;

use pulp::{Simd, WithSimd};

use super::Bands;
use super::kernel::{Batch, Embedding, MOST_GROWTH, ObservedShells, Output, trace, trace_of_square};
use crate::numeric::ZERO;
use crate::numeric::eigen::householder::Arrowhead;
use crate::numeric::linalg::distance_from_identity;
use crate::numeric::simd::{LaneBuffer, Lanes, invert, negated};

/// With fewer bands the inversion is too cheap for folding to save much. This is an estimate from the counts of operations.
const FEWEST_BANDS: usize = 8;
/// The share of the bands that must be uncorrelated, for the same reason.
const LEAST_FOLDED_SHARE: f64 = 0.25;
/// `Σ_l ‖W_l g_l‖²` grows where z comes near a level ε_l, and cancels in `Tr G`. Up to here eleven digits are left.
const MOST_CANCELLATION: f64 = 1e5;
/// An `L` that is nearer to 1 differs only by rounding.
const ORTHONORMAL: f64 = 1e-14;
/// Elements of `Δ_p` that are summed together: twelve accumulators, which leaves AVX2 four registers.
const ELEMENT_BLOCK: usize = 6;

/// The folded Hamiltonians of one spin block, each made when it is first needed.
#[derive(Debug, Clone)]
pub struct FoldedBands(Vec<OnceLock<Option<Arrowhead>>>);

impl FoldedBands {
    /// `None` where folding does not pay, or some k-point has no band to fold.
    pub fn new(bands: &Bands) -> Option<Self> {
        let (r, n) = (bands.projector_at(0).nrows(), bands.width());
        let pays = n >= FEWEST_BANDS && r as f64 <= (1.0 - LEAST_FOLDED_SHARE) * n as f64;
        let possible = r > 0 && (0..bands.n_k()).all(|k| bands.n_bands(k) > r);
        (pays && possible).then(|| FoldedBands(vec![OnceLock::new(); bands.n_k()]))
    }

    fn at(&self, bands: &Bands, k: usize) -> Option<&Arrowhead> {
        self.0[k].get_or_init(|| Arrowhead::new(&bands.projector_at(k), &bands.hamiltonian_at(k))).as_ref()
    }
}

/// Some k-points at several batches of frequencies.
pub struct FoldedTile<'a> {
    pub bands: &'a Bands,
    pub folded: &'a FoldedBands,
    pub weights: &'a [f64],
    pub points: Range<usize>,
    pub shell_dims: &'a [usize],
    pub observed: &'a ObservedShells,
    pub batches: &'a [Batch],
    pub mu: f64,
    /// Any but [`Output::EachMatrix`].
    pub wanted: Output,
    /// One for each batch.
    pub outputs: &'a mut [LaneBuffer],
}

impl WithSimd for FoldedTile<'_> {
    /// Whether each batch is accurate. Those that are not need the inversion of all bands.
    type Output = Vec<bool>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<bool> {
        let FoldedTile { bands, folded, weights, points, shell_dims, observed, batches, mu, wanted, outputs } = self;
        let r = bands.projector_at(0).nrows();
        let mut accurate = vec![true; batches.len()];
        let mut point = FoldedPoint::new(simd, r);
        let mut row = vec![Lanes::zero(); r];
        for output in outputs.iter_mut() {
            output.view_mut::<S>().fill(Lanes::zero());
        }
        for (i, k) in points.enumerate() {
            let Some(arrow) = folded.at(bands, k) else { return vec![false; batches.len()] };
            point.set_residues(arrow);
            let projector = (distance_from_identity(&arrow.rows) > ORTHONORMAL).then_some(&arrow.rows);
            let projector = projector.map(|rows| rows.as_slice().expect("row-major"));
            let embedding = Embedding { simd, projector, width: r, n: r, shell_dims, observed };
            let weight = simd.splat_f64s(weights[k]);
            for ((batch, output), accurate) in batches.iter().zip(outputs.iter_mut()).zip(&mut accurate) {
                let (z, self_energy) = batch.shifted(simd, mu);
                let output = output.view_mut::<S>();
                embedding.inverse_without_hopping(z, self_energy, &mut point.gamma, &mut row);
                *accurate &= point.solve(arrow, z);
                let trace_g = point.trace();
                match wanted {
                    Output::EachTrace => output[i] = trace_g,
                    _ => output[0] = output[0].add_scaled(simd, weight, trace_g),
                }
                match wanted {
                    Output::Local => embedding.add_shells(weights[k], &point.gamma, &mut output[1..], &mut row),
                    Output::Traces => output[1] = output[1].add_scaled(simd, weight, point.trace_of_square()),
                    _ => (),
                }
            }
        }
        accurate
    }
}

/// The formulas of the module at one k-point, for one batch of frequencies at a time.
struct FoldedPoint<S: Simd> {
    simd: S,
    r: usize,
    /// The Hermitian `W_l W_l†` as `r²` reals, with real parts from the diagonal upwards and imaginary parts below it.
    /// The order is `[block of elements, l, element]`.
    residues: Vec<[f64; ELEMENT_BLOCK]>,
    /// `‖W_l‖²`.
    strengths: Vec<f64>,
    g: Vec<Lanes<S>>,
    /// `g_l^p`, `Δ_p` in the packing of `residues`, and `Δ_p`, for the latest `p`.
    powers: Vec<Lanes<S>>,
    packed: Vec<Lanes<S>>,
    delta: Vec<Lanes<S>>,
    gamma: Vec<Lanes<S>>,
}

impl<S: Simd> FoldedPoint<S> {
    #[inline(always)]
    fn new(simd: S, r: usize) -> Self {
        let matrix = vec![Lanes::zero(); r * r];
        FoldedPoint {
            simd,
            r,
            residues: Vec::new(),
            strengths: Vec::new(),
            g: Vec::new(),
            powers: Vec::new(),
            packed: vec![Lanes::zero(); (r * r).next_multiple_of(ELEMENT_BLOCK)],
            delta: matrix.clone(),
            gamma: matrix,
        }
    }

    #[inline(always)]
    fn set_residues(&mut self, arrow: &Arrowhead) {
        let (r, m) = (self.r, arrow.levels.len());
        self.residues.resize(m * self.packed.len() / ELEMENT_BLOCK, [0.0; ELEMENT_BLOCK]);
        self.strengths.clear();
        self.g.resize(m, Lanes::zero());
        self.powers.resize(m, Lanes::zero());
        for (l, w) in arrow.couplings.as_slice().expect("row-major").chunks_exact(r).enumerate() {
            self.strengths.push(w.iter().map(|w| w.norm_sqr()).sum());
            for a in 0..r {
                for b in 0..r {
                    let (residue, e) = (w[a] * w[b].conj(), a * r + b);
                    self.residues[e / ELEMENT_BLOCK * m + l][e % ELEMENT_BLOCK] =
                        if a <= b { residue.re } else { residue.im };
                }
            }
        }
    }

    /// Takes `gamma` from `z − L† S L` to Γ, and says whether that and the traces are accurate.
    #[inline(always)]
    fn solve(&mut self, arrow: &Arrowhead, z: Lanes<S>) -> bool {
        let simd = self.simd;
        let mut cancellation = simd.splat_f64s(0.0);
        for ((g, &level), &strength) in self.g.iter_mut().zip(&arrow.levels).zip(&self.strengths) {
            let distance = z.sub(simd, Lanes::splat(simd, ZERO + level));
            let inverse_norm = simd.div_f64s(simd.splat_f64s(1.0), distance.norm_sqr(simd));
            *g = distance.conj(simd).scaled(simd, inverse_norm);
            cancellation = simd.mul_add_e_f64s(simd.splat_f64s(strength), inverse_norm, cancellation);
        }
        self.powers.copy_from_slice(&self.g);
        self.sum_poles();
        let mut coupling_squared = simd.splat_f64s(0.0);
        let head = arrow.head.as_slice().expect("row-major");
        for a in 0..self.r {
            for b in 0..self.r {
                let e = a * self.r + b;
                self.gamma[e] = self.gamma[e].sub(simd, self.delta[e].add(simd, Lanes::splat(simd, head[e])));
                if a != b {
                    coupling_squared = simd.max_f64s(coupling_squared, self.gamma[e].norm_sqr(simd));
                }
            }
        }
        let growth = simd.mul_f64s(invert(simd, &mut self.gamma, self.r), coupling_squared);
        simd.reduce_sum_f64s(growth) < MOST_GROWTH && simd.reduce_sum_f64s(cancellation) < MOST_CANCELLATION
    }

    /// `Tr G`. It follows [`Self::solve`].
    #[inline(always)]
    fn trace(&mut self) -> Lanes<S> {
        let simd = self.simd;
        let mut sum = trace(simd, &self.gamma, self.r);
        for &g in &self.g {
            sum = sum.add(simd, g);
        }
        self.next_power();
        sum.add(simd, trace_of_product(simd, &self.gamma, &self.delta, self.r))
    }

    /// `Tr G²`. It follows [`Self::trace`].
    #[inline(always)]
    fn trace_of_square(&mut self) -> Lanes<S> {
        let (simd, r) = (self.simd, self.r);
        let product = &mut self.packed[..r * r];
        for a in 0..r {
            for b in 0..r {
                let mut element = self.gamma[a * r + b];
                for c in 0..r {
                    element = element.add_product(simd, self.gamma[a * r + c], self.delta[c * r + b]);
                }
                product[a * r + b] = element;
            }
        }
        let mut sum = trace_of_square(simd, product, r);
        for &g_squared in &self.powers {
            sum = sum.add(simd, g_squared);
        }
        self.next_power();
        sum.add_scaled(simd, simd.splat_f64s(2.0), trace_of_product(simd, &self.gamma, &self.delta, r))
    }

    /// From `Δ_p` to `Δ_(p+1)`.
    #[inline(always)]
    fn next_power(&mut self) {
        for (power, &g) in self.powers.iter_mut().zip(&self.g) {
            *power = power.mul(self.simd, g);
        }
        self.sum_poles();
    }

    /// `Δ_p = Σ_l W_l W_l† g_l^p`. Real residues halve the work.
    #[inline(always)]
    fn sum_poles(&mut self) {
        let (simd, r) = (self.simd, self.r);
        let blocks = self.packed.chunks_exact_mut(ELEMENT_BLOCK).zip(self.residues.chunks_exact(self.powers.len()));
        for (packed, residues) in blocks {
            let mut sums = [Lanes::zero(); ELEMENT_BLOCK];
            for (residue, &power) in residues.iter().zip(&self.powers) {
                for e in 0..ELEMENT_BLOCK {
                    sums[e] = sums[e].add_scaled(simd, simd.splat_f64s(residue[e]), power);
                }
            }
            packed.copy_from_slice(&sums);
        }
        for a in 0..r {
            self.delta[a * r + a] = self.packed[a * r + a];
            for b in 0..a {
                let (even, odd) = (self.packed[b * r + a], self.packed[a * r + b]);
                let i_odd = Lanes { re: negated(simd, odd.im), im: odd.re };
                (self.delta[a * r + b], self.delta[b * r + a]) = (even.add(simd, i_odd), even.sub(simd, i_odd));
            }
        }
    }
}

/// `Tr[X Y]`.
#[inline(always)]
fn trace_of_product<S: Simd>(simd: S, x: &[Lanes<S>], y: &[Lanes<S>], n: usize) -> Lanes<S> {
    let mut sum = Lanes::zero();
    for a in 0..n {
        let mut row = Lanes::zero();
        for b in 0..n {
            row = row.add_product(simd, x[a * n + b], y[b * n + a]);
        }
        sum = sum.add(simd, row);
    }
    sum
}
