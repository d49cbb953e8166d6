//! The Coulomb interaction of an atomic shell, from its Slater integrals (Slater, Phys. Rev. 34, 1293 (1929)).

use std::f64::consts::FRAC_1_SQRT_2;

use ndarray::{Array4, Axis};

use super::Interaction;
use super::interaction::transform_indices;
use crate::numeric::linalg::transpose;
use crate::numeric::{I, Mat, ONE, c64};

/// `F_4/F_2` of a d shell, and `F_4/F_2` and `F_6/F_2` of an f shell as fractions. They are DCore's, so that one input
/// gives one interaction.
const D_RATIO: f64 = 0.63;
const F_RATIOS: [[f64; 2]; 2] = [[451.0, 675.0], [1001.0, 2025.0]];

/// The cubic harmonic that is each orbital of Wannier90, by `l`.
const WANNIER90_ORDER: [&[usize]; 4] = [&[0], &[2, 0, 1], &[2, 3, 1, 4, 0], &[3, 2, 4, 1, 5, 0, 6]];

/// `F_0, F_2, F_4, F_6` of a shell with angular momentum `l ≤ 3`. Those with `k > 2l` have no effect.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct SlaterIntegrals {
    pub l: usize,
    pub f: [f64; 4],
}

/// The orbitals of a shell.
#[derive(Debug, Clone, PartialEq)]
pub enum OrbitalBasis {
    /// `m = −l … l`.
    Spherical,
    /// Real harmonics: (x, y, z), (xy, yz, z², xz, x²−y²), and for `l = 3` likewise by rising index.
    Cubic,
    /// The same in Wannier90's order: (z, x, y), (z², xz, yz, x²−y², xy), and for `l = 3` likewise by rising `|m|`.
    Wannier90,
    /// In each half, `j = l − ½` and then `j = l + ½`: `j_z = −j … −½` in the first half, and its negative in the second.
    SphericalJ,
    /// The columns are the orbitals, in spherical harmonics; with twice the rows they are spinors, all up first.
    Columns(Mat),
}

impl OrbitalBasis {
    /// The orbitals of a shell with angular momentum `l`; for `SphericalJ`, those of the first half.
    pub fn names(&self, l: usize) -> Option<Vec<String>> {
        const CUBIC: [&[&str]; 4] = [
            &["s"],
            &["x", "y", "z"],
            &["xy", "yz", "z²", "xz", "x²−y²"],
            &["x(x²−3y²)", "z(x²−y²)", "xz²", "z³", "yz²", "xyz", "y(3x²−y²)"],
        ];
        let doublets =
            |twice_j: usize| (1..=twice_j).rev().step_by(2).map(move |twice_m| format!("|{twice_j}/2, ∓{twice_m}/2⟩"));
        match self {
            OrbitalBasis::Cubic => Some(CUBIC[l].iter().map(|&name| name.to_owned()).collect()),
            OrbitalBasis::Wannier90 => Some(WANNIER90_ORDER[l].iter().map(|&a| CUBIC[l][a].to_owned()).collect()),
            OrbitalBasis::Spherical => Some((-(l as i32)..=l as i32).map(|m| format!("m = {m}")).collect()),
            OrbitalBasis::SphericalJ => Some(doublets((2 * l).saturating_sub(1)).chain(doublets(2 * l + 1)).collect()),
            OrbitalBasis::Columns(_) => None,
        }
    }
}

impl SlaterIntegrals {
    /// `F_0 = U`, and the others from `J`, with the ratios of a typical atom:
    /// `J = F_2/5` for p, `(F_2 + F_4)/14` for d, and `(286 F_2 + 195 F_4 + 250 F_6)/6435` for f.
    pub fn from_u_and_j(l: usize, u: f64, j: f64) -> Self {
        let [f2, ratio4, ratio6] = match l {
            0 => [0.0; 3],
            1 => [5.0 * j, 0.0, 0.0],
            2 => [14.0 * j / (1.0 + D_RATIO), D_RATIO, 0.0],
            _ => {
                let [[p4, q4], [p6, q6]] = F_RATIOS;
                [6435.0 * j / (286.0 + 195.0 * p4 / q4 + 250.0 * p6 / q6), p4 / q4, p6 / q6]
            }
        };
        SlaterIntegrals { l, f: [u, f2, ratio4 * f2, ratio6 * f2] }
    }

    /// The interaction among the orbitals `picked` of `basis`, in that order and in both spin halves.
    pub fn interaction(&self, basis: &OrbitalBasis, picked: &[usize]) -> Interaction {
        let size = 2 * self.l + 1;
        let columns = match basis {
            OrbitalBasis::Spherical => Mat::eye(size),
            OrbitalBasis::Cubic => transpose(&cubic_harmonics(self.l)),
            OrbitalBasis::Wannier90 => transpose(&cubic_harmonics(self.l)).select(Axis(1), WANNIER90_ORDER[self.l]),
            OrbitalBasis::SphericalJ => total_angular_momentum_states(self.l),
            OrbitalBasis::Columns(columns) => columns.clone(),
        };
        let are_spinors = columns.nrows() != size;
        if !are_spinors {
            let u = transform_indices(&self.spherical(), &columns.select(Axis(1), picked));
            return Interaction::spin_independent(&u);
        }
        let both_halves: Vec<usize> =
            [0, columns.ncols() / 2].iter().flat_map(|half| picked.iter().map(move |a| half + a)).collect();
        Interaction::spin_independent(&self.spherical()).transformed(&columns.select(Axis(1), &both_halves))
    }

    /// `u_(m1 m2 m3 m4) = (2l+1)² Σ_k F_k (l k l; 0 0 0)² Σ_q (−1)^(m1+m2+q) (l k l; −m1 q m3) (l k l; −m2 −q m4)`.
    fn spherical(&self) -> Array4<c64> {
        let l = self.l as i32;
        let size = 2 * self.l + 1;
        Array4::from_shape_fn((size, size, size, size), |(a, b, c, d)| {
            let [m1, m2, m3, m4] = [a, b, c, d].map(|index| index as i32 - l);
            let q = m1 - m3;
            let term = |k: i32| {
                let angular = wigner_3j([l, k, l], [-m1, q, m3]) * wigner_3j([l, k, l], [-m2, -q, m4]);
                self.f[k as usize / 2] * wigner_3j([l, k, l], [0; 3]).powi(2) * parity(m1 + m2 + q) * angular
            };
            ((size * size) as f64 * (0..=2 * l).step_by(2).map(term).sum::<f64>()).into()
        })
    }
}

/// `(−1)^n`.
fn parity(n: i32) -> f64 {
    if n % 2 == 0 { 1.0 } else { -1.0 }
}

/// Racah's formula (Phys. Rev. 62, 438 (1942)), for integer angular momenta that satisfy the triangle rule.
fn wigner_3j([j1, j2, j3]: [i32; 3], [m1, m2, m3]: [i32; 3]) -> f64 {
    if m1 + m2 + m3 != 0 || m1.abs() > j1 || m2.abs() > j2 || m3.abs() > j3 {
        return 0.0;
    }
    let factorials = |list: &[i32]| list.iter().map(|&n| (1..=n).map(f64::from).product::<f64>()).product::<f64>();
    let triangle = factorials(&[j1 + j2 - j3, j1 - j2 + j3, j2 + j3 - j1]) / factorials(&[j1 + j2 + j3 + 1]);
    let norm = (triangle * factorials(&[j1 + m1, j1 - m1, j2 + m2, j2 - m2, j3 + m3, j3 - m3])).sqrt();
    let terms = (0..=j1 + j2).filter_map(|t| {
        let arguments = [t, j3 - j2 + t + m1, j3 - j1 + t - m2, j1 + j2 - j3 - t, j1 - t - m1, j2 - t + m2];
        if arguments.iter().all(|&n| n >= 0) { Some(parity(t) / factorials(&arguments)) } else { None }
    });
    parity(j1 - j2 - m3) * norm * terms.sum::<f64>()
}

/// Row `a` is the real harmonic `a`. A positive label `m` is `(|−m⟩ + (−1)^m |m⟩)/√2`, a negative one `i (|−m⟩ − (−1)^m |m⟩)/√2`.
fn cubic_harmonics(l: usize) -> Mat {
    let labels: &[i32] = [&[0][..], &[1, -1, 0], &[-2, -1, 0, 1, 2], &[3, 2, 1, 0, -1, -2, -3]][l];
    let mut rows = Mat::zeros((2 * l + 1, 2 * l + 1));
    for (a, &label) in labels.iter().enumerate() {
        let m = label.unsigned_abs() as usize;
        let (phase, sign) = if label < 0 { (I, -parity(label)) } else { (ONE, parity(label)) };
        let norm = if m == 0 { 1.0 } else { FRAC_1_SQRT_2 };
        rows[(a, l - m)] = phase * norm;
        rows[(a, l + m)] = phase * norm * sign;
    }
    rows
}

/// Columns of Clebsch-Gordan coefficients `⟨l m, ½ s | j j_z⟩`, with Condon-Shortley phases.
/// With `c± = √((l + ½ ± j_z)/(2l + 1))`, up and down have `(c₊, c₋)` for `j = l + ½`, and `(−c₋, c₊)` for `j = l − ½`.
fn total_angular_momentum_states(l: usize) -> Mat {
    let size = 2 * l + 1;
    let mut columns = Mat::zeros((2 * size, 2 * size));
    for (half, a) in ndarray::indices((2, size)) {
        let has_upper_j = a >= l;
        let step = if has_upper_j { a - l } else { a + 1 };
        let jz = (step as f64 - l as f64 - 0.5) * if half == 0 { 1.0 } else { -1.0 };
        let [plus, minus] = [jz, -jz].map(|jz| ((l as f64 + 0.5 + jz) / size as f64).sqrt());
        let amplitudes = if has_upper_j { [plus, minus] } else { [-minus, plus] };
        for (spin, sz) in [0.5, -0.5].into_iter().enumerate() {
            if (jz - sz).abs() <= l as f64 {
                columns[(spin * size + (jz - sz + l as f64) as usize, half * size + a)] = amplitudes[spin].into();
            }
        }
    }
    columns
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::gf::SpinOrder;
    use crate::numeric::linalg::{adjoint, distance_from_identity};
    use crate::numeric::random::assert_close;

    #[test]
    fn averages_return_u_and_j() {
        for l in 1..=3 {
            let all: Vec<usize> = (0..=2 * l).collect();
            let interaction = SlaterIntegrals::from_u_and_j(l, 5.0, 0.8).interaction(&OrbitalBasis::Cubic, &all);
            let (u, j) = interaction.averages(SpinOrder::Blocked);
            assert!((u - 5.0).abs() < 1e-12 && (j - 0.8).abs() < 1e-12, "l = {l}");
        }
    }

    /// `U = F_0 + 4 (F_2 + F_4)/49` and `J = 3 F_2/49 + 20 F_4/441`.
    #[test]
    fn t2g_orbitals_have_the_kanamori_form() {
        let t2g = SlaterIntegrals { l: 2, f: [3.0, 7.0, 4.0, 0.0] }.interaction(&OrbitalBasis::Cubic, &[0, 1, 3]);
        let (u, j) = (3.0 + 44.0 / 49.0, 21.0 / 49.0 + 80.0 / 441.0);
        assert_close(&t2g.tensor, &Interaction::kanamori(3, u, u - 2.0 * j, j).tensor, 1e-13);
    }

    /// The orbitals as Wannier90's user guide defines them, with one norm within each shell.
    fn wannier90_orbitals(l: usize, [x, y, z]: [f64; 3]) -> Vec<f64> {
        let r2 = x * x + y * y + z * z;
        let [root_3, root_6, root_10, root_15] = [3.0, 6.0, 10.0, 15.0].map(f64::sqrt);
        match l {
            1 => vec![z, x, y],
            2 => vec![(3.0 * z * z - r2) / root_3, 2.0 * x * z, 2.0 * y * z, x * x - y * y, 2.0 * x * y],
            _ => vec![
                2.0 * z * (5.0 * z * z - 3.0 * r2),
                root_6 * x * (5.0 * z * z - r2),
                root_6 * y * (5.0 * z * z - r2),
                2.0 * root_15 * z * (x * x - y * y),
                4.0 * root_15 * x * y * z,
                root_10 * x * (x * x - 3.0 * y * y),
                root_10 * y * (3.0 * x * x - y * y),
            ],
        }
    }

    /// A wrong order or a wrong sign of any orbital would break this.
    #[test]
    fn the_interaction_among_the_orbitals_of_wannier90_is_isotropic() {
        let mut random = fastrand::Rng::with_seed(1);
        let turned = |[x, y, z]: [f64; 3]| [0.6 * x + 0.8 * y, z, 0.8 * x - 0.6 * y];
        for l in 1..=3 {
            let size = 2 * l + 1;
            let points: Vec<[f64; 3]> = (0..size).map(|_| [(); 3].map(|()| random.f64() - 0.5)).collect();
            let values = |map: &dyn Fn([f64; 3]) -> [f64; 3]| {
                Mat::from_shape_fn((size, size), |(i, a)| wannier90_orbitals(l, map(points[i]))[a].into())
            };
            let rotation = crate::numeric::linalg::solve(&values(&|r| r), &values(&turned)).unwrap();
            let all: Vec<usize> = (0..size).collect();
            let u = SlaterIntegrals::from_u_and_j(l, 5.0, 0.8).interaction(&OrbitalBasis::Wannier90, &all);
            assert_close(&u.transformed(&ndarray::linalg::kron(&Mat::eye(2), &rotation)).tensor, &u.tensor, 1e-8);
        }
    }

    #[test]
    fn bases_are_unitary() {
        for l in 0..=3 {
            for basis in [cubic_harmonics(l), total_angular_momentum_states(l)] {
                assert!(distance_from_identity(&adjoint(&basis).dot(&basis)) < 1e-14);
            }
        }
    }
}
