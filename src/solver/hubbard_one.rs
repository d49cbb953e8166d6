//! The Hubbard-I approximation: the self-energy of the isolated atom.

use super::atom::Atom;
use super::{ImpurityProblem, ImpuritySolution, ImpuritySolver};
use crate::error::{Result, fault};
use crate::gf::PoleSum;
use crate::numeric::linalg::{block_diagonal, max_abs};
use crate::parallel::Team;

/// `Σ = iω − h − G⁻¹`, with `G` the thermal Green's function of `Σ h_ab c†_a c_b + H_int`. The hybridisation is dropped.
pub struct HubbardOne;

impl ImpuritySolver for HubbardOne {
    fn solve(&mut self, problem: &ImpurityProblem, _: &Team) -> Result<ImpuritySolution> {
        let defect = problem.interaction.non_hermiticity();
        if defect > 1e-5 * max_abs(&problem.interaction.tensor) {
            return Err(fault!("the interaction is not Hermitian: U_ijkl and conj(U_klij) differ by {defect:.1e}")
                .help("check the index order of [model] interaction_file, and run dcore_pre again"));
        }
        let mesh = problem.hybridisation[0].mesh;
        let atom = Atom::new(&block_diagonal(&problem.levels), &problem.interaction, mesh.beta)?;
        let (mut self_energy, mut green, mut density) = (Vec::new(), Vec::new(), Vec::new());
        let mut first = 0;
        for h in &problem.levels {
            let mut poles = PoleSum::new(mesh, h.nrows());
            density.push(atom.for_each_pole(first..first + h.nrows(), |energy, residue| poles.add(energy, residue)));
            let g = poles.evaluate();
            self_energy.push(g.dyson_remainder(h)?);
            green.push(g);
            first += h.nrows();
        }
        Ok(ImpuritySolution {
            self_energy,
            green,
            density: Some(density),
            density_correlations: Some(atom.density_correlations()),
        })
    }

    fn depends_on_basis(&self) -> bool {
        false
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fock::{Interaction, OrbitalBasis, SlaterIntegrals};
    use crate::gf::{ExtendedGf, MatsubaraGf, MatsubaraMesh};
    use crate::numeric::linalg::{adjoint, sandwich, sandwich_each};
    use crate::numeric::random::{Random, assert_close};
    use crate::numeric::{Mat, c64};

    const MESH: MatsubaraMesh = MatsubaraMesh { beta: 6.0, n_iw: 200 };

    fn solve(levels: Vec<Mat>, interaction: Interaction) -> ImpuritySolution {
        let hybridisation = levels.iter().map(|h| MatsubaraGf::constant(MESH, &Mat::zeros(h.raw_dim()))).collect();
        HubbardOne.solve(&ImpurityProblem { levels, hybridisation, interaction }, &Team::solo()).unwrap()
    }

    /// `Σ = U n + U² n (1 − n)/(iω − ε − U (1 − n))`, with `n` the occupation of the other spin.
    #[test]
    fn hubbard_atom_in_a_field() {
        let (up, down, u) = (-1.2, -0.9, 1.5);
        let solution = solve(vec![Mat::eye(1) * up, Mat::eye(1) * down], Interaction::kanamori(1, u, 0.0, 0.0));
        let weights = [0.0, up, down, up + down + u].map(|energy| (-MESH.beta * energy).exp());
        let z: f64 = weights.iter().sum();
        let n = (weights[2] + weights[3]) / z;
        for (i, omega) in MESH.positive().enumerate() {
            let exact = u * n + u * u * n * (1.0 - n) / c64::new(-up - u * (1.0 - n), omega);
            assert!((solution.self_energy[0].data[(i, 0, 0)] - exact).norm() < 1e-12);
        }
        assert!((solution.density_correlations.unwrap()[(0, 1)] - weights[3] / z).abs() < 1e-14);
    }

    #[test]
    fn free_complex_atom_has_no_self_energy() {
        let solution = solve(vec![Random::new(1).hermitian(6)], Interaction::kanamori(3, 0.0, 0.0, 0.0));
        assert!(max_abs(&solution.self_energy[0].data) < 1e-10);
    }

    /// A d shell with spin mixing is large enough for the Lanczos estimates and the compression of poles.
    #[test]
    fn d_shell_has_the_hartree_fock_limit_in_any_basis() {
        let mut random = Random::new(2);
        let (h, w) = (random.hermitian(10) * 0.3 - Mat::eye(10) * 7.0, random.unitary(10));
        let interaction =
            SlaterIntegrals::from_u_and_j(2, 3.0, 0.6).interaction(&OrbitalBasis::Cubic, &[0, 1, 2, 3, 4]);
        let solution = solve(vec![h.clone()], interaction.clone());
        let limit = ExtendedGf::new(solution.self_energy[0].clone()).at_infinity();
        assert_close(&limit, &interaction.mean_field(&solution.density.unwrap()[0]), 1e-7);

        let rotated = solve(vec![sandwich(&adjoint(&w), &h)], interaction.transformed(&w));
        assert_close(&sandwich_each(&w, &rotated.self_energy[0].data), &solution.self_energy[0].data, 1e-9);
    }
}
