//! The eigenvalues of a Hermitian matrix `B = U ε U†`, and `V U` for a few rows `V`, without forming `U`.
//!
//! Householder's reflections and the implicit QL iteration: G. H. Golub and C. F. Van Loan, Matrix Computations, §8.3.
//! LAPACK has no driver for this. Rotating all of `U` along would cost the cube of the size.

use ndarray::{ArrayRef2, s};

use crate::numeric::{Mat, ZERO, c64};

/// QL steps for one eigenvalue. The convergence is cubic, so that two are usual.
const MOST_STEPS: usize = 60;

/// A Hermitian `H` and some rows `P`, in a basis whose first vectors span `P†`, and whose others diagonalise the rest of `H`:
///
/// ```text
/// P = (L 0),   H = ⎛ A   W ⎞
///                  ⎝ W†  ε ⎠
/// ```
#[derive(Debug, Clone)]
pub struct Arrowhead {
    /// `L`, lower triangular with a diagonal that is not negative. It is 1 for orthonormal rows.
    pub rows: Mat,
    /// `A`.
    pub head: Mat,
    /// `ε_l`, in any order.
    pub levels: Vec<f64>,
    /// `W_al` as `[l, a]`.
    pub couplings: Mat,
}

impl Arrowhead {
    /// `p` has fewer rows than `h`. Gives `None` if the iteration fails, as it does for a NaN.
    pub fn new(p: &ArrayRef2<c64>, h: &ArrayRef2<c64>) -> Option<Self> {
        let (r, n) = p.dim();
        let mut basis = ChangingBasis { p: p.iter().copied().collect(), h: h.iter().copied().collect(), n };
        for j in 0..r {
            basis.reflect(basis.p[j * n + j..(j + 1) * n].to_vec());
        }
        for j in r + 1..n {
            basis.reflect(basis.h[(j - 1) * n + j..j * n].to_vec());
        }
        let p = Mat::from_shape_vec((r, n), basis.p).expect("as it came");
        let h = Mat::from_shape_vec((n, n), basis.h).expect("as it came");
        let mut levels: Vec<f64> = (r..n).map(|j| h[(j, j)].re).collect();
        let hoppings = (r + 1..n).map(|j| h[(j - 1, j)].re).chain([0.0]).collect();
        let mut couplings = h.slice(s![..r, r..]).t().as_standard_layout().into_owned();
        diagonalise_chain(&mut levels, hoppings, couplings.as_slice_mut().expect("row-major"))?;
        Some(Arrowhead {
            rows: Mat::from_shape_fn((r, r), |(a, b)| if b <= a { p[(a, b)] } else { ZERO }),
            head: Mat::from_shape_fn((r, r), |(a, b)| if a <= b { h[(a, b)] } else { h[(b, a)].conj() }),
            levels,
            couplings,
        })
    }
}

/// Row-major `P` and `H`, with `n` columns. Left of the part that is still changing, only the upper triangle of `H` is kept.
struct ChangingBasis {
    p: Vec<c64>,
    h: Vec<c64>,
    n: usize,
}

impl ChangingBasis {
    /// `P → P Q` and `H → Q† H Q`, where `Q` acts on the last columns and takes the row `x` to `(‖x‖, 0, …)`.
    fn reflect(&mut self, x: Vec<c64>) {
        let n = self.n;
        let first = n - x.len();
        let tail: f64 = x[1..].iter().map(c64::norm_sqr).sum();
        let mut phase = if x[0] == ZERO { c64::from(1.0) } else { x[0].conj() / x[0].norm() };
        let (above, block) = self.h.split_at_mut(first * n);
        if tail > 0.0 {
            // Q = 1 − u u†, with ‖u‖² = 2. The sign of the first element is the one without cancellation.
            let norm = (x[0].norm_sqr() + tail).sqrt();
            let scale = (norm * (norm + x[0].norm())).sqrt().recip();
            let mut u: Vec<c64> = x.iter().map(|x| x.conj() * scale).collect();
            u[0] += phase * (norm * scale);
            phase = -phase;
            let times_u = |row: &[c64]| row[first..].iter().zip(&u).map(|(x, u)| x * u).sum::<c64>();
            for row in self.p.chunks_exact_mut(n).chain(above.chunks_exact_mut(n)) {
                let along = times_u(row);
                for (x, u) in row[first..].iter_mut().zip(&u) {
                    *x -= along * u.conj();
                }
            }
            // Q H Q = H − u w† − w u†, with w = H u − u (u† H u)/2.
            let mut w: Vec<c64> = block.chunks_exact(n).map(times_u).collect();
            let half_mean = u.iter().zip(&w).map(|(u, w)| (u.conj() * w).re).sum::<f64>() / 2.0;
            for (w, u) in w.iter_mut().zip(&u) {
                *w -= u * half_mean;
            }
            for (i, row) in block.chunks_exact_mut(n).enumerate() {
                for (x, (u_j, w_j)) in row[first..].iter_mut().zip(u.iter().zip(&w)) {
                    *x -= u[i] * w_j.conj() + w[i] * u_j.conj();
                }
            }
        }
        for x in &mut block[first..n] {
            *x *= phase.conj();
        }
        for row in self.p.chunks_exact_mut(n).chain(self.h.chunks_exact_mut(n)) {
            row[first] *= phase;
        }
    }
}

/// Takes the real tridiagonal matrix with `d` on its diagonal and `e` beside it to its eigenvalues, and rotates the rows of
/// `vectors` along, of which there is one for each site. The last element of `e` is 0.
fn diagonalise_chain(d: &mut [f64], mut e: Vec<f64>, vectors: &mut [c64]) -> Option<()> {
    let m = d.len();
    let r = vectors.len() / m;
    let negligible = f64::EPSILON * d.iter().zip(&e).map(|(d, e)| d.abs() + e.abs()).fold(0.0, f64::max);
    for top in 0..m {
        for step in 0.. {
            let bottom = (top..m).find(|&i| e[i].abs() <= negligible)?;
            if bottom == top {
                break;
            }
            if step == MOST_STEPS {
                return None;
            }
            // Wilkinson's shift: the eigenvalue of the top 2 × 2 block that is nearer to d[top].
            let half_gap = (d[top + 1] - d[top]) / 2.0;
            let shift = d[top] - e[top] * e[top] / (half_gap + half_gap.hypot(e[top]).copysign(half_gap));
            // Each rotation of the sites i and i + 1 folds `bulge` into `kept`, and leaves a new bulge one site higher.
            let (mut kept, mut bulge) = (d[bottom] - shift, e[bottom - 1]);
            for i in (top..bottom).rev() {
                let length = (kept * kept + bulge * bulge).sqrt();
                let (cos, sin) = if length > 0.0 { (kept / length, bulge / length) } else { (1.0, 0.0) };
                if i + 1 < bottom {
                    e[i + 1] = length;
                }
                let mixed = (d[i] - d[i + 1]) * sin + 2.0 * cos * e[i];
                (d[i], d[i + 1], e[i]) = (d[i] - sin * mixed, d[i + 1] + sin * mixed, cos * mixed - e[i]);
                if i > top {
                    (kept, bulge) = (e[i], sin * e[i - 1]);
                    e[i - 1] *= cos;
                }
                let (upper, lower) = vectors[i * r..(i + 2) * r].split_at_mut(r);
                for (x, y) in upper.iter_mut().zip(lower) {
                    (*x, *y) = (*x * cos - *y * sin, *x * sin + *y * cos);
                }
            }
        }
    }
    Some(())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::numeric::linalg::{inverse, sandwich, trace};
    use crate::numeric::random::{Random, assert_close};

    proptest! {
        #![proptest_config(crate::seeded_cases(60))]

        /// Also with degenerate levels, uncoupled ones, and rows that depend on each other.
        #[test]
        fn the_resolvent_between_the_rows_is_kept(seed: u64, r in 1..5usize, m in 1..12usize, kind in 0..4usize) {
            let mut random = Random::new(seed);
            let n = r + m;
            let (mut p, mut h) = (random.matrix(r, n), random.hermitian(n));
            match kind {
                1 => h = sandwich(&random.unitary(n), &Mat::from_diag(&(0..n).map(|i| c64::from((i / 3) as f64)).collect::<ndarray::Array1<_>>())),
                2 => (p, h) = (Mat::eye(n).slice(s![m.., ..]).to_owned(), Mat::from_diag(&h.diag())),
                3 => p = random.matrix(r, 1).dot(&random.matrix(1, n)),
                _ => (),
            }
            let arrow = Arrowhead::new(&p, &h).unwrap();
            let mut whole = Mat::zeros((n, n));
            whole.slice_mut(s![..r, ..r]).assign(&arrow.head);
            whole.slice_mut(s![..r, r..]).assign(&arrow.couplings.t());
            whole.slice_mut(s![r.., ..r]).assign(&arrow.couplings.mapv(|x| x.conj()));
            (0..m).for_each(|l| whole[(r + l, r + l)] = arrow.levels[l].into());
            let [exact, new] = [h, whole].map(|h| inverse(&(Mat::eye(n) * c64::new(0.3, 0.4) - h)).unwrap());
            assert_close(&sandwich(&arrow.rows, &new.slice(s![..r, ..r])), &sandwich(&p, &exact), 1e-12);
            prop_assert!((trace(&new) - trace(&exact)).norm() < 1e-12);
        }
    }
}
