//! A k-sum on a long Matsubara mesh, from a few frequencies of each octave.
//!
//! Let `Y = [z − h̄ − S]⁻¹` be the Green's function of the mean Hamiltonian `h̄ = ⟨P H P†⟩`, where `⟨…⟩ = Σ_k w_k …`. It is cheap,
//! and is evaluated at every frequency with the true `S`. Only the remainder is interpolated, by a polynomial in `ln ω`:
//!
//! ```text
//! ⟨P G P†⟩ − Y = Y ⟨(P H − h̄ P) G (H P† − P† h̄)⟩ Y
//! ```
//!
//! For a causal `S` it is analytic in `|Im ln ω| < π/2`, so that each node gains a digit. Noise is not interpolated well, but if `S`
//! differs from its own polynomial by `δ`, the remainder is off by at most `3 δ σ²/d⁴`. Here `σ² = ‖⟨P H² P†⟩ − h̄²‖`, and `1/d`
//! bounds `‖G‖` and `‖Y‖`. An octave in which that bound is too large is summed at every frequency. Projectors that miss
//! orthonormality by `ε = ‖P P† − 1‖` add `3 δ ε (1 + ε)/d²` to the bound.

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayView1, Axis};

use super::kernel::Output;
use super::resolvent::Resolvent;
use super::{Bands, KPoints};
use crate::error::Result;
use crate::numeric::linalg::{adjoint, row_sum_norm};
use crate::numeric::polynomial::lagrange_weights;
use crate::numeric::{Mat, ZERO, c64};
use crate::parallel::Communicator;

/// Of each octave. On an octave the error falls by 9.2 with each node, so these reach 10⁻¹³.
const NODES: usize = 14;
/// The first octave starts at this index. An earlier one would have hardly more frequencies than nodes.
const FIRST_OCTAVE: usize = 32;
/// The error that is allowed in G, in units of one over the distance of the farthest band.
const TOLERANCE: f64 = 1e-10;
/// With fewer k-points, `Y` and the polynomials cost as much as the sum.
const FEWEST_POINTS: usize = 16;

/// The mean and the spread of the Hamiltonians of one spin block, on the space of the projectors.
#[derive(Debug, Clone)]
pub struct Centroid {
    /// One k-point, with `h̄`.
    point: KPoints,
    /// `σ²`.
    variance: f64,
    /// `ε`, which also counts weights that do not add up to 1.
    overlap_defect: f64,
}

impl Centroid {
    pub fn new(bands: &Bands, weights: &[f64]) -> Self {
        let (r, width) = (bands.projector_at(0).nrows(), bands.width());
        let (mut mean, mut mean_square) = (Mat::zeros((r, r)), Mat::zeros((r, r)));
        let mut overlap_defect = 0.0f64;
        let mut p_h = vec![ZERO; r * width];
        let product = |x: &[c64], y: &[c64]| x.iter().zip(y).map(|(x, y)| x * y.conj()).sum::<c64>();
        for (k, &weight) in weights.iter().enumerate() {
            let ([p, h], n) = (bands.padded_at(k), bands.n_bands(k));
            let row = |index: usize| index * width..index * width + n;
            p_h.fill(ZERO);
            for a in 0..r {
                for (band, &p) in p[row(a)].iter().enumerate().filter(|(_, p)| **p != ZERO) {
                    p_h[row(a)].iter_mut().zip(&h[row(band)]).for_each(|(x, h)| *x += p * h);
                }
            }
            for a in 0..r {
                let mut defect = 0.0;
                for b in 0..r {
                    mean[(a, b)] += product(&p_h[row(a)], &p[row(b)]) * weight;
                    mean_square[(a, b)] += product(&p_h[row(a)], &p_h[row(b)]) * weight;
                    defect += (product(&p[row(a)], &p[row(b)]) - f64::from(a == b)).l1_norm();
                }
                overlap_defect = overlap_defect.max(defect);
            }
        }
        Centroid {
            variance: row_sum_norm(&(mean_square - mean.dot(&adjoint(&mean)))),
            overlap_defect: overlap_defect + (weights.iter().sum::<f64>() - 1.0).abs(),
            point: KPoints::uniform([mean.insert_axis(Axis(0))], &Mat::eye(r)),
        }
    }

    /// How much an error of `S` changes the remainder, at most.
    fn sensitivity(&self, d: f64) -> f64 {
        let epsilon = self.overlap_defect;
        3.0 * (self.variance / d.powi(4) + epsilon * (1.0 + epsilon) / d.powi(2))
    }
}

/// What [`Resolvent::sum`] gives at all frequencies, where the first `n_mesh` are a Matsubara mesh.
pub fn sum(resolvent: &Resolvent, n_mesh: usize, mu: f64, wanted: Output, comm: &Communicator) -> Result<Array2<c64>> {
    let all: Vec<usize> = (0..resolvent.z.len()).collect();
    if n_mesh < 2 * FIRST_OCTAVE || resolvent.points.len() < FEWEST_POINTS {
        return resolvent.sum(&all, mu, wanted, comm);
    }
    let centroid = resolvent.points.centroid(resolvent.block);
    let tolerance = TOLERANCE / resolvent.points.farthest_from(mu).max(resolvent.z[0].im);
    let mut octaves = octaves(n_mesh);
    keep_on_all_ranks(&mut octaves, comm, |octave| octave.noise_bound(resolvent, centroid) < tolerance)?;
    if octaves.is_empty() {
        return resolvent.sum(&all, mu, wanted, comm);
    }

    let mut sums = Array2::zeros((all.len(), resolvent.sum_len(wanted)));
    let mut summed = vec![false; all.len()];
    let mut sum_all_but = |interpolated: &[Octave], sums: &mut Array2<c64>| -> Result<()> {
        let needed = |n: &usize| !summed[*n] && !interpolated.iter().any(|octave| octave.interpolates(*n));
        let frequencies: Vec<usize> = all.iter().copied().filter(needed).collect();
        for (&n, row) in frequencies.iter().zip(resolvent.sum(&frequencies, mu, wanted, comm)?.rows()) {
            sums.row_mut(n).assign(&row);
            summed[n] = true;
        }
        Ok(())
    };
    sum_all_but(&octaves, &mut sums)?;
    let y = resolvent.on(&centroid.point).sum(&all, mu, wanted, &Communicator::solo())?;
    let remainder = &sums - &y;
    keep_on_all_ranks(&mut octaves, comm, |octave| {
        // Tr G² has another unit than G, and serves only as a slope.
        let of_g = if wanted == Output::Traces { 1 } else { remainder.ncols() };
        octave.last_correction(&remainder).iter().take(of_g).all(|change| change.norm() < tolerance)
    })?;
    sum_all_but(&octaves, &mut sums)?;
    for octave in &octaves {
        for n in octave.range.clone().filter(|&n| octave.interpolates(n)) {
            sums.row_mut(n).assign(&(octave.polynomial(NODES, n, &remainder) + y.row(n)));
        }
    }
    Ok(sums)
}

/// Ranks on different processors may round differently, and must still sum the same frequencies.
fn keep_on_all_ranks(octaves: &mut Vec<Octave>, comm: &Communicator, good: impl Fn(&Octave) -> bool) -> Result<()> {
    let mut verdicts: Vec<f64> = octaves.iter().map(|octave| f64::from(good(octave))).collect();
    comm.broadcast(&mut verdicts)?;
    let mut verdicts = verdicts.into_iter();
    octaves.retain(|_| verdicts.next() == Some(1.0));
    Ok(())
}

/// Frequencies whose highest is at most twice the lowest.
struct Octave {
    range: Range<usize>,
    /// In Leja's order: each is as far from all before it as can be, by the product of the distances.
    nodes: Vec<usize>,
}

/// From [`FIRST_OCTAVE`] on, while they have more frequencies than nodes.
fn octaves(n_mesh: usize) -> Vec<Octave> {
    let starts = std::iter::successors(Some(FIRST_OCTAVE), |start| Some(2 * start));
    starts.map(|start| start..n_mesh.min(2 * start)).take_while(|range| range.len() > NODES).map(Octave::new).collect()
}

/// `ln ω_n`, up to a constant.
fn position(n: usize) -> f64 {
    (n as f64 + 0.5).ln()
}

impl Octave {
    /// Leja's points are nearly as stable as Chebyshev's, and lie on the mesh: L. Reichel, BIT 30, 332 (1990).
    fn new(range: Range<usize>) -> Self {
        let positions: Vec<f64> = range.clone().map(position).collect();
        let mut products = vec![1.0; range.len()];
        let mut nodes = vec![range.start];
        while nodes.len() < NODES {
            let last = position(nodes[nodes.len() - 1]);
            products.iter_mut().zip(&positions).for_each(|(product, x)| *product *= (x - last).abs());
            let farthest = (0..range.len()).max_by(|&i, &j| products[i].total_cmp(&products[j]));
            nodes.push(range.start + farthest.expect("more frequencies than nodes"));
        }
        Octave { range, nodes }
    }

    fn interpolates(&self, n: usize) -> bool {
        self.range.contains(&n) && !self.nodes.contains(&n)
    }

    /// Lagrange's polynomial through the rows of `values` at the first `order` nodes, at the frequency `n`.
    fn polynomial(&self, order: usize, n: usize, values: &Array2<c64>) -> Array1<c64> {
        let positions: [f64; NODES] = std::array::from_fn(|j| position(self.nodes[j]));
        let mut result = Array1::zeros(values.ncols());
        for (&node, weight) in self.nodes.iter().zip(lagrange_weights(&positions[..order], position(n))) {
            result.zip_mut_with(&values.row(node), |sum: &mut c64, value| *sum += value * weight);
        }
        result
    }

    /// By how much the other nodes miss the last. That overestimates the error of the polynomial through all.
    fn last_correction(&self, values: &Array2<c64>) -> Array1<c64> {
        let last = self.nodes[NODES - 1];
        self.polynomial(NODES - 1, last, values) - values.row(last)
    }

    /// The bound of the module, with the largest `δ` and the least `d` of the octave.
    fn noise_bound(&self, resolvent: &Resolvent, centroid: &Centroid) -> f64 {
        let s = &resolvent.self_energy;
        let norm = |elements: ArrayView1<c64>| elements.iter().map(c64::norm_sqr).sum::<f64>().sqrt();
        let mut delta = 0.0f64;
        let mut d = f64::INFINITY;
        for n in self.range.clone() {
            delta = delta.max(norm((self.polynomial(NODES, n, s) - s.row(n)).view()));
            d = d.min(resolvent.z[n].im - (1.0 + centroid.overlap_defect) * resolvent.acausality(n));
        }
        if d > 0.0 { delta * centroid.sensitivity(d) } else { f64::INFINITY }
    }
}
