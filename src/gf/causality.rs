//! Whether a function is causal: `Im X = (X − X†)/2i` has no positive eigenvalue in the upper half plane.

use ndarray::{ArrayRef2, ArrayRef3};

use crate::numeric::eigen::eigh;
use crate::numeric::linalg::hermitian_part;
use crate::numeric::{ZERO, c64};

/// The largest eigenvalue of `Im X` over all points.
#[derive(Debug, Clone, Copy, Default)]
pub struct Acausality {
    /// 0 for a causal function, and the largest number for one that is not finite.
    pub excess: f64,
    /// The first point that has it.
    pub point: usize,
}

impl Acausality {
    /// `x` is `[point, row, column]`.
    pub fn of(x: &ArrayRef3<c64>) -> Self {
        let mut worst = Acausality::default();
        let mut work = Vec::new();
        for (point, x) in x.outer_iter().enumerate() {
            if lies_below(&x, worst.excess, &mut work) {
                continue;
            }
            let imaginary_part = hermitian_part(&(&x * c64::new(0.0, -1.0)));
            let excess = eigh(&imaginary_part).map_or(f64::MAX, |eigen| eigen.values[x.nrows() - 1]);
            if excess > worst.excess {
                worst = Acausality { excess, point };
            }
        }
        worst
    }
}

/// Whether elimination shows that `bound − Im X` has no negative eigenvalue. That spares most diagonalisations.
fn lies_below(x: &ArrayRef2<c64>, bound: f64, work: &mut Vec<c64>) -> bool {
    let n = x.nrows();
    work.clear();
    for a in 0..n {
        work.extend((0..n).map(|b| (x[(a, b)] - x[(b, a)].conj()) * c64::new(0.0, 0.5) + f64::from(a == b) * bound));
    }
    for p in 0..n {
        let (done, rest) = work.split_at_mut((p + 1) * n);
        let (row, pivot) = (&done[p * n + p + 1..], done[p * n + p].re);
        if pivot > 0.0 {
            for other in rest.chunks_exact_mut(n) {
                let factor = other[p] / pivot;
                other[p + 1..].iter_mut().zip(row).for_each(|(x, y)| *x -= factor * y);
            }
        } else if pivot != 0.0 || row.iter().any(|&x| x != ZERO) {
            return false;
        }
    }
    true
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;
    use crate::numeric::I;

    /// `Im X = [[−1, v], [v*, −1]]` has the eigenvalues `−1 ± |v|`, whatever the Hermitian part of X.
    #[test]
    fn a_causal_diagonal_does_not_hide_an_acausal_matrix() {
        let hermitian = array![[c64::from(3.0), c64::new(1.0, 2.0)], [c64::new(1.0, -2.0), c64::from(-5.0)]];
        let with = |v: c64| &hermitian + array![[-I, I * v], [I * v.conj(), -I]];
        let [causal, acausal] = [c64::new(0.3, 0.4), c64::new(0.9, -1.2)].map(with);
        assert_eq!(Acausality::of(&ndarray::stack![ndarray::Axis(0), causal]).excess, 0.0);
        let worst = Acausality::of(&ndarray::stack![ndarray::Axis(0), causal, acausal, acausal]);
        assert!(worst.point == 1 && (worst.excess - 0.5).abs() < 1e-14, "{worst:?}");
    }
}
