//! The charge and spin channels: `χ_A = ½ A† χ A`, for `A = Σ A_bd c†_b c_d` with the unit or a Pauli matrix.

use std::ops::Range;

use ndarray::{Array1, ArrayRef2};

use super::shells::Sector;
use crate::lattice::{CorrelatedShell, Lattice};
use crate::numeric::linalg::{adjoint, block_diagonal, sandwich};
use crate::numeric::{Mat, c64, max_by_value};

/// Shares of a mode are rounded to one part in this many, so that of channels that are equal by symmetry the first wins.
const SHARE_STEPS: f64 = 1e6;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Channel {
    Charge,
    SpinX,
    SpinY,
    SpinZ,
}

impl Channel {
    pub const ALL: [Channel; 4] = [Channel::Charge, Channel::SpinX, Channel::SpinY, Channel::SpinZ];

    pub fn name(self) -> &'static str {
        match self {
            Channel::Charge => "charge",
            Channel::SpinX => "spin x",
            Channel::SpinY => "spin y",
            Channel::SpinZ => "spin z",
        }
    }

    /// `A_bd` on each correlated shell, in its local frame. The spin's axes are those of the global frame.
    pub(super) fn on_shells(self, lattice: &Lattice) -> Vec<Mat> {
        let on_shell = |shell: &CorrelatedShell| {
            let rotation = block_diagonal(&vec![shell.rotation.clone(); lattice.spin.n_blocks()]);
            let size = rotation.nrows();
            let pauli = |axis: usize| sandwich(&adjoint(&rotation), &lattice.spin.pauli(axis, size / 2));
            match self {
                Channel::Charge => Mat::eye(size),
                Channel::SpinX => pauli(0),
                Channel::SpinY => pauli(1),
                Channel::SpinZ => pauli(2),
            }
        };
        lattice.shells.correlated.iter().map(on_shell).collect()
    }

    /// The channel in which a change `δρ` of the densities on a sector has most weight, whatever its orbital pattern.
    ///
    /// With `δρ = Σ_α ρ_α ⊗ σ_α`, conjugation by a Pauli matrix keeps the parts along 1 and along itself, and turns the
    /// other two. So sums of the four `Tr δρ† σ δρ σ` give each `‖ρ_α‖²`.
    pub(super) fn of_mode(mode: &Array1<c64>, sector: &Sector, lattice: &Lattice) -> Self {
        let operators = Channel::ALL.map(|channel| channel.on_shells(lattice));
        let mut change: Vec<Mat> = operators[0].iter().map(|unit| Mat::zeros(unit.raw_dim())).collect();
        for (&[shell, a, c], x) in sector.pairs.iter().zip(mode) {
            change[shell][(a, c)] = *x;
        }
        let overlap = |(rho, sigma): (&Mat, &Mat)| (rho.mapv(|x| x.conj()) * sandwich(sigma, rho)).sum().re;
        let [all, x, y, z] = operators.each_ref().map(|sigma| change.iter().zip(sigma).map(overlap).sum::<f64>());
        let weights = [all + x + y + z, all + x - y - z, all - x + y - z, all - x - y + z];
        let (largest, _) = max_by_value(weights.into_iter().map(|weight| (weight / all * SHARE_STEPS).round()));
        Channel::ALL[largest]
    }
}

/// An operator as a vector over the pairs of χ: each pair's index with its coefficient, where that is not 0.
pub struct PairOperator(pub Vec<(usize, c64)>);

impl PairOperator {
    pub fn on_sector(channel: Channel, sector: &Sector, lattice: &Lattice) -> Self {
        let on_shells = channel.on_shells(lattice);
        let coefficients = sector.pairs.iter().map(|&[shell, b, d]| on_shells[shell][(b, d)]);
        PairOperator(coefficients.enumerate().filter(|(_, x)| x.norm_sqr() > 0.0).collect())
    }

    /// Its part on `pairs`, which it counts from their start.
    pub fn within(&self, pairs: Range<usize>) -> Self {
        PairOperator(self.0.iter().filter(|(i, _)| pairs.contains(i)).map(|&(i, x)| (i - pairs.start, x)).collect())
    }

    /// `χ_A = ½ Re Σ_ij A*_i A_j χ_ij`. With the ½, one free band has `χ_A = χ0` in each channel.
    pub fn susceptibility(&self, chi: &ArrayRef2<c64>) -> f64 {
        self.susceptibility_of(|i, j| chi[(i, j)])
    }

    /// The same from the function that gives `χ_ij`.
    pub fn susceptibility_of(&self, chi: impl Fn(usize, usize) -> c64) -> f64 {
        let mut sum = 0.0;
        for &(i, a_i) in &self.0 {
            for &(j, a_j) in &self.0 {
                sum += (a_i.conj() * a_j * chi(i, j)).re;
            }
        }
        sum / 2.0
    }
}
