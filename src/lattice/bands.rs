//! Hamiltonians and projectors on a set of k-points.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::OnceLock;

use ndarray::{ArrayBase, ArrayView2, Axis, Data, Ix2, s};
use rayon::prelude::*;

use super::downfolding::FoldedBands;
use super::high_frequencies::Centroid;
use crate::error::Result;
use crate::numeric::fingerprint::Fingerprint;
use crate::numeric::linalg::{adjoint, as_reals_mut, max_abs, sandwich};
use crate::numeric::{Mat, MatStack, c64, exact_sum};
use crate::parallel::Communicator;

/// k-points of a tile: enough to hide its set-up, and few enough that their Hamiltonians stay in the cache.
const TILE_POINTS: usize = 256;
/// Elements of those Hamiltonians, for the same reason. Few k-points with many bands then still make a tile for each worker.
const TILE_ELEMENTS: usize = 1 << 14;
/// Keeps the number of terms within what `exact_sum` adds exactly.
const MOST_CHUNKS: usize = 1024;
/// Hamiltonians that differ by less than this, relative to their size, differ only by the rounding of the FFT.
const SAME_HAMILTONIAN: f64 = 2e-14;

/// `P_(c,a),ν`: the rows run through all correlated shells in turn, the columns over the bands.
#[derive(Debug, Clone, PartialEq)]
pub enum Projectors {
    Fixed(Mat),
    /// `[k, row, band]`, of which only the first `n_bands[k]` bands count, in the Hamiltonian too.
    PerK {
        matrices: MatStack,
        n_bands: Vec<usize>,
    },
}

/// The one-body problem of one spin block.
#[derive(Debug, Clone, PartialEq)]
pub struct Bands {
    /// `[k, band, band]`.
    pub hamiltonian: MatStack,
    pub projectors: Projectors,
}

impl Bands {
    /// Keeps one projector where all k-points have the same, since that makes the k-sum cheaper.
    pub fn new(hamiltonian: MatStack, matrices: MatStack, n_bands: Vec<usize>) -> Self {
        let first = matrices.index_axis(Axis(0), 0);
        let fixed = n_bands.iter().all(|&n| n == hamiltonian.dim().1) && matrices.outer_iter().all(|p| p == first);
        let projectors =
            if fixed { Projectors::Fixed(first.to_owned()) } else { Projectors::PerK { matrices, n_bands } };
        Bands { hamiltonian, projectors }
    }

    pub fn n_k(&self) -> usize {
        self.hamiltonian.dim().0
    }

    /// The largest number of bands.
    pub fn width(&self) -> usize {
        self.hamiltonian.dim().1
    }

    pub fn n_bands(&self, k: usize) -> usize {
        match &self.projectors {
            Projectors::Fixed(_) => self.width(),
            Projectors::PerK { n_bands, .. } => n_bands[k],
        }
    }

    pub fn hamiltonian_at(&self, k: usize) -> ArrayView2<'_, c64> {
        self.hamiltonian.slice(s![k, ..self.n_bands(k), ..self.n_bands(k)])
    }

    pub fn projector_at(&self, k: usize) -> ArrayView2<'_, c64> {
        match &self.projectors {
            Projectors::Fixed(matrix) => matrix.view(),
            Projectors::PerK { matrices, n_bands } => matrices.slice(s![k, .., ..n_bands[k]]),
        }
    }

    /// The row-major projector and Hamiltonian, each with [`Self::width`] columns.
    pub(super) fn padded_at(&self, k: usize) -> [&[c64]; 2] {
        let projector = match &self.projectors {
            Projectors::Fixed(matrix) => matrix.view(),
            Projectors::PerK { matrices, .. } => matrices.index_axis(Axis(0), k),
        };
        [projector, self.hamiltonian.index_axis(Axis(0), k)].map(|matrix| matrix.to_slice().expect("row-major"))
    }

    /// `Σ_k w_k P P†` and `Σ_k w_k P (H + P† S P) P†`: the first two moments of the local Green's function.
    pub(super) fn moments(&self, weights: &[f64], static_self_energy: &Mat, comm: &Communicator) -> Result<[Mat; 2]> {
        let at = |p: ArrayView2<c64>, h: ArrayView2<c64>| {
            let overlap = p.dot(&adjoint(&p));
            let levels = sandwich(&p, &h) + sandwich(&overlap, static_self_energy);
            [overlap, levels]
        };
        if let Projectors::Fixed(p) = &self.projectors {
            let [mean] = self.shared_sum(weights, self.width(), comm, |k| [self.hamiltonian_at(k)])?;
            return Ok(at(p.view(), mean.view()));
        }
        self.shared_sum(weights, static_self_energy.nrows(), comm, |k| at(self.projector_at(k), self.hamiltonian_at(k)))
    }

    /// The k-points of one term of a sum that workers share. It does not depend on their number.
    pub(super) fn chunk(&self) -> usize {
        TILE_POINTS.min(TILE_ELEMENTS.div_ceil(self.width().pow(2))).max(self.n_k().div_ceil(MOST_CHUNKS))
    }

    /// `Σ_k w_k terms(k)` for matrices of `size` rows, with the same bits on any number of ranks.
    fn shared_sum<const N: usize, S: Data<Elem = c64>>(
        &self,
        weights: &[f64],
        size: usize,
        comm: &Communicator,
        terms: impl Fn(usize) -> [ArrayBase<S, Ix2>; N] + Sync,
    ) -> Result<[Mat; N]> {
        let of_chunk = |index: usize| {
            let mut sums = MatStack::zeros((N, size, size));
            for (k, weight) in weights.iter().enumerate().skip(index * self.chunk()).take(self.chunk()) {
                for (mut sum, term) in sums.outer_iter_mut().zip(terms(k)) {
                    sum.zip_mut_with(&term, |sum, x| *sum += x * weight);
                }
            }
            sums
        };
        let own: Vec<MatStack> = comm.share(self.n_k().div_ceil(self.chunk())).into_par_iter().map(of_chunk).collect();
        let mut parts = vec![0.0; 4 * N * size * size];
        let mut total = MatStack::zeros((N, size, size));
        for mut sums in own {
            exact_sum::accumulate(&mut parts, as_reals_mut(&mut sums));
        }
        comm.sum(&mut parts)?;
        as_reals_mut(&mut total).copy_from_slice(&exact_sum::totals(&parts));
        Ok(std::array::from_fn(|i| total.index_axis(Axis(0), i).to_owned()))
    }
}

/// Weighted k-points, with one set of bands for all spin blocks or one for each.
#[derive(Debug, Clone)]
pub struct KPoints {
    pub weights: Vec<f64>,
    pub spins: Vec<Bands>,
    /// All eigenvalues lie in this range.
    pub spectrum: (f64, f64),
    /// The largest off-diagonal element of a Hamiltonian.
    pub(super) coupling: f64,
    /// One for each of `spins`.
    derived: Vec<Derived>,
}

/// What all k-sums over the same bands share. The first that needs it computes it.
#[derive(Debug, Clone, Default)]
struct Derived {
    folded: OnceLock<Option<FoldedBands>>,
    centroid: OnceLock<Centroid>,
}

impl KPoints {
    pub fn new(weights: Vec<f64>, spins: Vec<Bands>) -> Self {
        let mut lowest = f64::INFINITY;
        let mut highest = f64::NEG_INFINITY;
        let mut coupling = 0.0f64;
        for bands in &spins {
            let width = bands.width();
            for (k, h) in bands.hamiltonian.as_slice().expect("row-major").chunks(width * width).enumerate() {
                // Gershgorin's discs.
                for (a, row) in h.chunks(width).take(bands.n_bands(k)).enumerate() {
                    let mut radius = 0.0;
                    for (_, x) in row.iter().enumerate().take(bands.n_bands(k)).filter(|(b, _)| *b != a) {
                        radius += x.l1_norm();
                        coupling = coupling.max(x.l1_norm());
                    }
                    (lowest, highest) = (lowest.min(row[a].re - radius), highest.max(row[a].re + radius));
                }
            }
        }
        KPoints {
            derived: vec![Derived::default(); spins.len()],
            weights,
            spins,
            spectrum: (lowest, highest),
            coupling,
        }
    }

    /// Points of equal weight with one projector, from the `H(k)` of each distinct spin.
    pub fn uniform(hamiltonians: impl IntoIterator<Item = MatStack>, projector: &Mat) -> Self {
        let of_spin = |hamiltonian| Bands { hamiltonian, projectors: Projectors::Fixed(projector.clone()) };
        Self::of_equal_weights(hamiltonians.into_iter().map(of_spin).collect())
    }

    pub fn of_equal_weights(spins: Vec<Bands>) -> Self {
        let n_k = spins[0].n_k();
        Self::new(vec![1.0 / n_k as f64; n_k], spins)
    }

    pub fn len(&self) -> usize {
        self.weights.len()
    }

    /// A bound on the distance of any band from `mu`.
    pub fn farthest_from(&self, mu: f64) -> f64 {
        (mu - self.spectrum.0).abs().max((mu - self.spectrum.1).abs())
    }

    pub fn of_block(&self, block: usize) -> &Bands {
        &self.spins[block % self.spins.len()]
    }

    pub(super) fn folded(&self, block: usize) -> Option<&FoldedBands> {
        self.derived[block % self.spins.len()].folded.get_or_init(|| FoldedBands::new(self.of_block(block))).as_ref()
    }

    pub(super) fn centroid(&self, block: usize) -> &Centroid {
        self.derived[block % self.spins.len()]
            .centroid
            .get_or_init(|| Centroid::new(self.of_block(block), &self.weights))
    }

    /// `Σ_k w_k n(k)`: the electrons that a spin block can hold.
    pub fn states(&self, block: usize) -> f64 {
        self.weights.iter().enumerate().map(|(k, w)| w * self.of_block(block).n_bands(k) as f64).sum()
    }

    /// The same with new point `i` being old point `order[i]`.
    pub fn reordered(self, order: &[usize]) -> Self {
        let picked = |stack: &MatStack| stack.select(Axis(0), order).as_standard_layout().into_owned();
        let of_spin = |bands: &Bands| Bands {
            hamiltonian: picked(&bands.hamiltonian),
            projectors: match &bands.projectors {
                Projectors::Fixed(_) => bands.projectors.clone(),
                Projectors::PerK { matrices, n_bands } => Projectors::PerK {
                    matrices: picked(matrices),
                    n_bands: order.iter().map(|&k| n_bands[k]).collect(),
                },
            },
        };
        let weights = order.iter().map(|&k| self.weights[k]).collect();
        let derived = vec![Derived::default(); self.spins.len()];
        KPoints { weights, spins: self.spins.iter().map(of_spin).collect(), derived, ..self }
    }

    /// Joins the points that have the same Hamiltonian, which leaves every k-sum as it is.
    pub fn merged(self) -> Self {
        let [Bands { hamiltonian, projectors: projectors @ Projectors::Fixed(_) }] = &self.spins[..] else {
            return self;
        };
        let tolerance = SAME_HAMILTONIAN * max_abs(hamiltonian);
        // Far coarser than the tolerance, so that equal matrices seldom round apart; no fraction with a small denominator.
        let steps_per_unit = 1.0 / (tolerance * 31_415.926_535 + f64::MIN_POSITIVE);
        let matrices: Vec<&[c64]> =
            hamiltonian.as_slice().expect("row-major").chunks(hamiltonian.len() / self.len()).collect();
        let mut kept = Vec::<usize>::new();
        let mut weights = Vec::<f64>::new();
        let mut slots: HashMap<i64, usize> = HashMap::new();
        for (k, h) in matrices.iter().enumerate() {
            let rounded = h.iter().flat_map(|x| [x.re, x.im]).map(|x| (x * steps_per_unit + 0.5f64.copysign(x)) as i64);
            let same = |other: &[c64]| h.iter().zip(other).all(|(x, y)| (x - y).l1_norm() <= tolerance);
            match slots.entry(rounded.fold(Fingerprint::default(), |digest, x| digest.word(x as u64)).value()) {
                Entry::Occupied(slot) if same(matrices[kept[*slot.get()]]) => weights[*slot.get()] += self.weights[k],
                slot => {
                    slot.or_insert(kept.len());
                    kept.push(k);
                    weights.push(self.weights[k]);
                }
            }
        }
        if kept.len() == self.len() {
            return self;
        }
        let values = kept.iter().flat_map(|&k| matrices[k]).copied().collect();
        let width = hamiltonian.dim().1;
        let hamiltonian = MatStack::from_shape_vec((kept.len(), width, width), values).expect("whole matrices");
        let spins = vec![Bands { hamiltonian, projectors: projectors.clone() }];
        KPoints { weights, spins, derived: vec![Derived::default()], ..self }
    }
}
