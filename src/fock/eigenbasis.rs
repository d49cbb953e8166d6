//! All eigenstates of a Hamiltonian, and the matrices of operators between them.

use super::hamiltonian::LadderOperator;
use super::sectors::Sectors;
use crate::numeric::Mat;
use crate::numeric::eigen::Eigen;
use crate::numeric::linalg::adjoint;

/// The eigenstates, sector by sector.
///
/// The sectors must be those of [`Charges`](super::Charges), so that each `c` maps a sector to a single one.
pub struct Eigenbasis {
    pub sectors: Sectors,
    /// `[sector][m]`: rising in each sector, and counted from the ground state.
    pub energies: Vec<Vec<f64>>,
    /// For each sector, `V[Fock state, m]`.
    pub vectors: Vec<Mat>,
}

/// What `c` or `c†` does to the eigenstates of one sector.
pub struct LadderMatrix {
    /// The sector that it leads to.
    pub target: usize,
    /// `⟨n| c |m⟩`, with the row `n` in the target.
    pub matrix: Mat,
}

impl Eigenbasis {
    /// From the full spectrum of each sector.
    pub fn new(sectors: Sectors, spectra: Vec<Eigen>) -> Self {
        let ground = spectra.iter().map(|spectrum| spectrum.values[0]).fold(f64::INFINITY, f64::min);
        let (energies, vectors) =
            spectra.into_iter().map(|Eigen { values, vectors }| ((values - ground).to_vec(), vectors)).unzip();
        Eigenbasis { sectors, energies, vectors }
    }

    /// `V_target† c_i V_sector`, or the same of `c†_i`. `None` if it vanishes on the whole sector.
    pub fn ladder(&self, operator: LadderOperator, i: usize, sector: usize) -> Option<LadderMatrix> {
        let states = &self.sectors.states[sector];
        let (any_image, _) = states.iter().find_map(|&state| operator.apply(i, state))?;
        let (target, _) = self.sectors.place(any_image);
        let mut c_v = Mat::zeros((self.sectors.dim(target), states.len()));
        for (&state, amplitudes) in states.iter().zip(self.vectors[sector].outer_iter()) {
            let Some((image, sign)) = operator.apply(i, state) else { continue };
            let (_, row) = self.sectors.place(image);
            c_v.row_mut(row).scaled_add(sign.into(), &amplitudes);
        }
        Some(LadderMatrix { target, matrix: adjoint(&self.vectors[target]).dot(&c_v) })
    }
}
