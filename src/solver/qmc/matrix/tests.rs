//! The products with few columns, against plain ones of whole matrices.

use ndarray::{Array1, Array2};

use super::*;
use crate::fock::{Hamiltonian, Interaction, LadderOperator};
use crate::gf::MatsubaraMesh;
use crate::numeric::linalg::{adjoint, block_diagonal, sandwich, trace};
use crate::numeric::random::Random;
use crate::numeric::{Mat, ZERO};
use crate::solver::qmc::atom::Atom;
use crate::solver::qmc::configuration::Operator;
use crate::solver::qmc::determinant::Deltas;
use crate::solver::qmc::measure::slot;
use crate::solver::qmc::random::Solve;
use crate::solver::{DiscreteBath, ImpurityProblem};

/// Four complex orbitals that conserve only `N` and `S_z`, so that sectors have up to 36 states.
fn without_symmetry(beta: f64, coupling: f64) -> Setup {
    let mut random = Random::new(3);
    let mesh = MatsubaraMesh { beta, n_iw: 200 };
    let bath = DiscreteBath { levels: Array1::linspace(-1.0, 1.0, 9), couplings: random.matrix(4, 9) * coupling };
    let rotation = block_diagonal(&vec![random.unitary(4); 2]);
    let problem = ImpurityProblem {
        levels: vec![random.hermitian(4) * 0.3 - Mat::eye(4) * 4.0; 2],
        hybridisation: vec![bath.hybridisation(mesh); 2],
        interaction: Interaction::kanamori(4, 1.6, 1.1, 0.2).transformed(&rotation),
        spin_order: None,
        orbitals: None,
    };
    Setup::new(&problem).unwrap()
}

/// Whole matrices between the eigenstates.
struct Plain<'a> {
    setup: &'a Setup,
    atom: &'a Atom,
}

impl Plain<'_> {
    fn interaction(&self, sector: usize) -> Mat {
        let operator = Hamiltonian::new(&Mat::zeros(self.setup.levels.raw_dim()), &self.setup.interaction);
        sandwich(&adjoint(&self.atom.basis.vectors[sector]), &self.atom.basis.sectors.matrix(&operator, sector))
    }

    /// The target and the matrix of `c` or `c†`, or of its commutator with `H_int`.
    fn ladder(&self, i: usize, creates: bool, sector: usize, commutes: bool) -> (usize, Mat) {
        let kind = if creates { LadderOperator::Create } else { LadderOperator::Annihilate };
        let ladder = self.atom.basis.ladder(kind, i, sector).unwrap();
        let (target, c) = (ladder.target, ladder.matrix);
        (target, if commutes { c.dot(&self.interaction(sector)) - self.interaction(target).dot(&c) } else { c })
    }

    /// With `q` in place of the operator `replaced`.
    fn trace(&self, configuration: &Configuration, replaced: Option<usize>) -> c64 {
        let (mut sector, _) = self.atom.basis.sectors.place(configuration.outer);
        let (mut product, mut now) = (Mat::eye(self.atom.dim(sector)), 0.0);
        let decay = |sector: usize, tau: f64| {
            Mat::from_diag(
                &self.atom.basis.energies[sector].iter().map(|e| c64::from((-tau * e).exp())).collect::<Array1<_>>(),
            )
        };
        for (index, &Operator { time, flavour, creates }) in configuration.operators.iter().enumerate() {
            let (target, matrix) = self.ladder(flavour.into(), creates, sector, replaced == Some(index));
            (product, sector, now) = (matrix.dot(&decay(sector, time - now)).dot(&product), target, time);
        }
        trace(&decay(sector, self.setup.mesh.beta - now).dot(&product))
    }
}

/// With many operators, and with so few that most states die out between two.
#[test]
fn windows_and_measurements_have_the_trace_of_the_whole_matrices() {
    assert!(compare_traces(without_symmetry(12.0, 0.45)) > 10);
    assert!((1..40).contains(&compare_traces(without_symmetry(1000.0, 0.02))));
}

/// Returns the last order.
fn compare_traces(setup: Setup) -> usize {
    let (atom, deltas) = (Atom::new(&setup).unwrap(), Deltas::<c64>::new(&setup));
    let (operators, plain) = (AtomOperators::new(setup.size(), &atom), Plain { setup: &setup, atom: &atom });
    let (mut matrices, mut determinants) = (MatrixTrace::new(&setup, &operators), Determinants::new(&deltas));
    let mut random = Stream::new(Solve { seed: 0, shell: 0, iteration: 0 }, 0, 0);
    let mut configuration = atom.ground_configuration();
    assert!(matrices.load(&configuration));
    for _ in 0..6 {
        matrices.tune(determinants.order() as f64);
        matrices.advance(&mut determinants, &mut random, 3000);
        matrices.store(&mut configuration);
        let exact = plain.trace(&configuration, None);

        let mut factors = Vec::new();
        assert!((matrices.phase() - exact / exact.norm()).norm() < 1e-7);
        matrices.measure(1.0.into(), &mut factors);
        for index in (0..factors.len()).filter(|&index| !configuration.operators[index].creates).step_by(5) {
            assert!((factors[index] - plain.trace(&configuration, Some(index)) / exact).norm() < 1e-6);
        }
        let probability: c64 = matrices.averages.take(&operators.levels).map(|(_, rho)| trace(&rho)).sum();
        assert!((probability - 1.0).norm() < 1e-9);

        matrices.open_window(setup.mesh.beta * random.uniform());
        assert!((matrices.products.trace.logarithm() - exact.norm().ln()).abs() < 1e-7);
        matrices.close_window();
    }
    determinants.order()
}

#[test]
fn the_reduced_density_matrices_give_the_averages_of_the_whole_ones() {
    let setup = without_symmetry(12.0, 0.45);
    let atom = Atom::new(&setup).unwrap();
    let plain = Plain { setup: &setup, atom: &atom };
    let layout = Layout::new(&setup, &atom, false).with_observables(&setup);
    let (sector, _) = atom.basis.sectors.place(0b0011_0101);
    let rho: Array2<c64> = Random::new(1).matrix(36, 36);
    let mut bin = vec![ZERO; layout.length()];
    layout.add_statics(&atom, [(sector, rho.clone())].into_iter(), &mut bin);

    let assert_mean = |slot: usize, operator: Mat| assert!((bin[slot] - trace(&rho.dot(&operator))).norm() < 1e-9);
    // `X†_i X_j`, of the `c`, `c†`, `q` or `−q†`.
    let product = |i: usize, j: usize, creates: bool, commutes: bool| {
        adjoint(&plain.ladder(i, creates, sector, commutes).1).dot(&plain.ladder(j, creates, sector, commutes).1)
    };
    assert_mean(slot::INTERACTION, plain.interaction(sector));
    assert_mean(layout.hopping(1, 3), product(1, 3, false, false));
    assert_mean(layout.correlation(2, 5), product(2, 2, false, false).dot(&product(5, 5, false, false)));
    for (i, j) in [(0, 0), (1, 3), (4, 6)] {
        assert_mean(layout.anticommutator(i, j), product(i, j, true, true) + product(j, i, false, true));
    }
}
