//! The rotation that turns one shell into an equivalent one, and how well it does.
//!
//! Two shells are equivalent if a unitary `R` relates their local Green's functions, and hence all their moments
//! `M_p = Σ_k w_k P (H(k) − e)^p P†`:
//!
//! `M_p(shell) R = R M_p(representative)`.
//!
//! These equations are linear in `R`. If their solutions include a unitary matrix, then the nearest unitary to any
//! invertible solution is one. Unlike the eigenvectors of the levels, they stay well defined where levels are degenerate.

use ndarray::{Array1, ArrayRef3, Axis, linalg::kron, s};

use crate::error::Result;
use crate::gf::{SpinLayout, SpinOrder};
use crate::numeric::eigen::{eigh, nearest_unitary};
use crate::numeric::linalg::{adjoint, hermitian_part, max_abs, sandwich, trace};
use crate::numeric::{Mat, MatStack, c64, largest};

/// Mismatches are fractions of the size of a moment. Up to this one, they come from a file with six decimals.
const ROUNDING: f64 = 1e-5;
/// Above this mismatch the user is told that the shells differ.
const NOTICEABLE: f64 = 1e-4;
/// Above this one the hoppings say nothing about the rotation, and the levels alone fix it.
const UNRELATED: f64 = 3e-2;
/// Within rounding, a rotation is better than another only if it leaves this fraction of the mismatch.
const FAR_BETTER: f64 = 1e-3;
/// A solution with a smaller singular value is not invertible.
const SINGULAR: f64 = 1e-3;
/// The fraction of the energy zero below which a spectrum has no width.
const NO_WIDTH: f64 = 1e-8;

/// How a shell is related to the representative of its class.
pub struct Relation {
    /// `R`, from the representative's frame to the shell's.
    pub rotation: Mat,
    /// The largest element of `h − R h_rep R†`, an energy.
    pub level_mismatch: f64,
    /// The same of all moments, as a fraction of their size.
    pub mismatch: f64,
}

/// `M_1` to `M_4` of the orbitals `rows`, about the energy `centre`, on a mesh of equal weights.
fn moments(hamiltonian: &ArrayRef3<c64>, rows: &Mat, centre: f64) -> [Mat; 4] {
    let mut sums = [(); 4].map(|()| Mat::zeros((rows.nrows(), rows.nrows())));
    for h in hamiltonian.outer_iter() {
        let once = rows.dot(&h) - rows * centre;
        let twice = once.dot(&h) - &once * centre;
        for (sum, (left, right)) in
            sums.iter_mut().zip([(&once, rows), (&once, &once), (&twice, &once), (&twice, &twice)])
        {
            *sum += &left.dot(&adjoint(right));
        }
    }
    sums.map(|sum| hermitian_part(&sum) / hamiltonian.dim().0 as f64)
}

/// Moments of the shell and of its representative, each pair divided by its size.
struct Equations<'a>(&'a [[Mat; 2]]);

impl Equations<'_> {
    fn mismatch(&self, r: &Mat) -> f64 {
        self.0.iter().map(|[own, reference]| max_abs(&(own - &sandwich(r, reference)))).fold(0.0, f64::max)
    }

    /// The unitary matrix that fits best. Of several, it is the nearest to the first of the `wishes` that leads to one.
    fn solve(&self, wishes: &[Mat]) -> Result<Mat> {
        let dim = wishes[0].nrows();
        let unit = Mat::eye(dim);
        if self.mismatch(&unit) <= ROUNDING {
            return Ok(unit);
        }
        let mut normal = Mat::zeros((dim * dim, dim * dim));
        for [own, reference] in self.0 {
            let rows = kron(own, &unit) - kron(&unit, &reference.t());
            normal += &adjoint(&rows).dot(&rows);
        }
        let eigen = eigh(&normal)?;
        let mut least = self.mismatch(&unit);
        let mut best = unit;
        // Noise blurs which eigenvectors are solutions, so ever fewer of the lowest are tried.
        for count in (1..=dim * dim).rev() {
            let solutions = eigen.vectors.slice(s![.., ..count]);
            for wish in wishes {
                let wish: Array1<c64> = wish.iter().copied().collect();
                let nearest = solutions.dot(&adjoint(&solutions).dot(&wish));
                let nearest = nearest.into_shape_with_order((dim, dim)).expect("dim² elements");
                if eigh(&adjoint(&nearest).dot(&nearest))?.values[0] < SINGULAR * SINGULAR {
                    continue;
                }
                // The second pass mends what the first loses to rounding.
                let r = nearest_unitary(&nearest_unitary(&nearest)?)?;
                let mismatch = self.mismatch(&r);
                if mismatch < (least - ROUNDING).max(FAR_BETTER * least) {
                    (least, best) = (mismatch, r);
                }
            }
        }
        Ok(best)
    }
}

/// Where the moments leave a choice: no rotation, else a real one that leaves the spins alone, else any.
fn wishes(dim: usize, spin: SpinLayout) -> Vec<Mat> {
    // Any seeded matrix near 1 with no symmetry serves.
    let generic = |n: usize| {
        let mut random = fastrand::Rng::with_seed(0);
        Mat::eye(n) + Mat::from_shape_simple_fn((n, n), || (0.1 + 0.4 * random.f64()).into())
    };
    let of_orbitals = match spin {
        SpinLayout::Collinear => generic(dim),
        SpinLayout::SpinOrbit(SpinOrder::Blocked) => kron(&Mat::eye(2), &generic(dim / 2)),
        SpinLayout::SpinOrbit(SpinOrder::Interleaved) => kron(&generic(dim / 2), &Mat::eye(2)),
    };
    vec![Mat::eye(dim), of_orbitals, generic(dim)]
}

impl Relation {
    /// Of the shell with the projector `own` to that with the projector `reference`. One rotation must serve the
    /// `hamiltonians` of both spins, if they have one each.
    pub(super) fn between(hamiltonians: &[MatStack], own: &Mat, reference: &Mat, spin: SpinLayout) -> Result<Self> {
        let dim = own.nrows();
        let first = &hamiltonians[0];
        let centre = trace(&sandwich(reference, &first.sum_axis(Axis(0)))).re / (dim * first.dim().0) as f64;
        let of_spins = |rows: &Mat| hamiltonians.iter().map(|h| moments(h, rows, centre)).collect::<Vec<_>>();
        let own = of_spins(own);
        let reference = of_spins(reference);
        let size = |p: usize| largest(own.iter().chain(&reference).map(|m| max_abs(&m[p])));
        let width = size(1).sqrt().max(NO_WIDTH * centre.abs());
        let mut pairs = Vec::new();
        for p in 0..4 {
            let unit = size(p).max(width.powi(p as i32 + 1)).max(f64::MIN_POSITIVE.sqrt());
            pairs.extend(own.iter().zip(&reference).map(|(own, reference)| [&own[p] / unit, &reference[p] / unit]));
        }
        let all = Equations(&pairs);
        let mut wishes = wishes(dim, spin);
        let mut rotation = all.solve(&wishes)?;
        if all.mismatch(&rotation) > UNRELATED {
            wishes.insert(0, rotation);
            rotation = Equations(&pairs[..hamiltonians.len()]).solve(&wishes)?;
        }
        let of_levels =
            |(own, reference): (&[Mat; 4], &[Mat; 4])| max_abs(&(&own[0] - &sandwich(&rotation, &reference[0])));
        let level_mismatch = largest(own.iter().zip(&reference).map(of_levels));
        Ok(Relation { level_mismatch, mismatch: all.mismatch(&rotation), rotation })
    }

    /// What to tell the user, unless the shell `c` is equivalent to its `representative`.
    pub fn complaint(&self, c: usize, representative: usize) -> Option<String> {
        (self.mismatch > NOTICEABLE).then(|| {
            format!(
                "shell {c} gets the self-energy of shell {representative}, but is not equivalent to it: in the frame that fits \
                 best, their levels differ by {:.1e}, and the moments of their bands by {:.2} %",
                self.level_mismatch,
                100.0 * self.mismatch
            )
        })
    }
}
