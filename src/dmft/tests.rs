//! Whole iterations against exact results.

use super::*;
use crate::embedding::{DegenerateBlock, SolverBlock, SolverSpace};
use crate::error::Result;
use crate::fock::Interaction;
use crate::gf::{GfWithTail, MatsubaraGf, MatsubaraMesh, SpinLayout};
use crate::lattice::tests::random_lattice;
use crate::lattice::{KPoints, Lattice, Shells, Summation};
use crate::model::{Model, State};
use crate::numeric::linalg::{adjoint, max_abs, sandwich_each};
use crate::numeric::mixing::Mixer;
use crate::numeric::random::{Random, assert_close};
use crate::numeric::{I, Mat, MatStack, ONE, ZERO, c64};
use crate::parallel::Communicator;
use crate::solver::*;

const MESH: MatsubaraMesh = MatsubaraMesh { beta: 5.0, n_iw: 256 };

fn model(lattice: Lattice, interaction: Interaction) -> Model {
    let dim = lattice.shells.dims()[0];
    Model { lattice, interactions: vec![interaction], potential: vec![vec![Mat::zeros((dim, dim)); 2]] }
}

fn two_orbitals() -> Model {
    model(random_lattice(1, 3, 2, 2.6), Interaction::kanamori(2, 2.0, 1.2, 0.4))
}

fn settings() -> Settings {
    Settings {
        report: |_| (),
        mesh: MESH,
        chemical_potential: ChemicalPotential::Adjusted,
        precision: 1e-10,
        centres_in_gap: true,
        start: Start::Free,
        summation: Summation::AllFrequencies,
        double_counting: None,
        mixing: 0.6,
        mixer: Mixer::Linear,
        spin_average: SpinAverage::Off,
        generators: vec![vec![Vec::new(); 2]],
    }
}

fn run(model: &Model, settings: Settings, impurity: Impurity, steps: usize) -> (State, Observables) {
    let comm = Communicator::solo();
    let mut dmft = Loop::start(model, settings, vec![impurity], 0.0, InitialSelfEnergy::Unspecified, &comm).unwrap();
    let observables = (0..steps).map(|_| dmft.iterate(Effort::FULL, &comm).unwrap()).collect::<Vec<_>>().pop().unwrap();
    (dmft.state().clone(), observables)
}

fn hubbard_one(basis: SolverBasis) -> Impurity {
    Impurity { solver: SolverChoice::HubbardOne.build(0, 0, Default::default()), basis, threshold: Some(0.0) }
}

/// Hubbard-I that asks for its basis, and checks that the Weiss field has no constant part left in Δ.
struct Inspector;

impl ImpuritySolver for Inspector {
    fn solve(&mut self, problem: &ImpurityProblem, comm: &Communicator) -> Result<ImpuritySolution> {
        for delta in &problem.hybridisation {
            assert!(max_abs(&GfWithTail::new(delta.clone()).at_infinity()) < 1e-8);
        }
        SolverChoice::HubbardOne.build(0, 0, Default::default()).solve(problem, comm)
    }

    fn depends_on_basis(&self) -> bool {
        true
    }
}

/// Without hopping Hubbard-I is exact: at half filling `μ = U/2` and `Σ = U/2 + U²/(4 iω)`.
#[test]
fn the_atomic_limit_is_a_fixed_point() {
    let points = KPoints::uniform([MatStack::zeros((1, 1, 1))], &Mat::eye(1));
    let shells = Shells::unrotated(&[0], &[1]);
    let lattice = Lattice { spin: SpinLayout::Collinear, points, shells, electrons: 1.0, charge_below: 0.0 };
    let model = model(lattice, Interaction::kanamori(1, 1.0, 0.0, 0.0));
    let (state, observables) = run(&model, settings(), hubbard_one(SolverBasis::Local), 120);
    assert!((state.mu - 0.5).abs() < 1e-7 && (observables.impurity_charges[0] - 1.0).abs() < 1e-7);
    assert!((state.self_energy[0][0].data[(0, 0, 0)] - (0.5 + 0.25 / (I * MESH.omega(0.0)))).norm() < 1e-7);
}

#[test]
fn the_null_solver_returns_the_lattice_charge() {
    let (_, observables) = run(
        &two_orbitals(),
        settings(),
        Impurity { solver: Box::new(NullSolver), basis: SolverBasis::Local, threshold: Some(0.0) },
        1,
    );
    assert!((observables.impurity_charges[0] - observables.local_charges[0]).abs() < 1e-9);
}

#[test]
fn the_basis_of_an_exact_solver_does_not_matter() {
    let mut model = two_orbitals();
    let mut random = Random::new(2);
    model.potential = vec![vec![random.hermitian(2), random.hermitian(2)]];
    let with_double_counting = || {
        let term = DoubleCounting {
            formula: DoubleCountingFormula::HartreeFock,
            follows_impurity: true,
            orbital_average: false,
        };
        Settings { double_counting: Some(term), ..settings() }
    };
    let (reference, _) = run(&model, with_double_counting(), hubbard_one(SolverBasis::Local), 3);
    for basis in [SolverBasis::Diagonalising, SolverBasis::Rotated(vec![random.unitary(2), random.unitary(2)])] {
        let (state, _) = run(
            &model,
            with_double_counting(),
            Impurity { solver: Box::new(Inspector), basis, threshold: Some(0.0) },
            3,
        );
        for block in 0..2 {
            assert_close(&state.self_energy[0][block].data, &reference.self_energy[0][block].data, 1e-8);
            assert_close(&state.double_counting[0][block], &reference.double_counting[0][block], 1e-8);
        }
    }
}

#[test]
fn an_orbital_left_out_keeps_only_the_double_counting() {
    let block = |spin_block| SolverBlock { spin_block, rows: ndarray::arr2(&[[ZERO, ONE]]) };
    let member = |block| DegenerateBlock { block, v: Mat::eye(1), transposed: false };
    let space = SolverSpace { blocks: vec![block(0), block(1)], degenerate: vec![vec![member(0), member(1)]] };
    let term = DoubleCounting {
        formula: DoubleCountingFormula::Fixed(vec![0.7]),
        follows_impurity: false,
        orbital_average: false,
    };
    let settings = Settings { double_counting: Some(term), ..settings() };
    let (state, _) = run(&two_orbitals(), settings, hubbard_one(SolverBasis::Structured(space)), 2);
    let sigma = &state.self_energy[0][0].data;
    assert!((sigma[(3, 0, 0)] - 0.7).norm() < 1e-14 && sigma[(3, 0, 1)] == ZERO && sigma[(3, 1, 1)].im < -1e-3);
}

#[test]
fn generators_leave_an_invariant_self_energy() {
    let s = ndarray::arr2(&[[ZERO, I], [c64::cis(-std::f64::consts::FRAC_PI_6 * 7.0), ZERO]]);
    let settings = Settings { generators: vec![vec![vec![Generator::new(&s).unwrap()]; 2]], ..settings() };
    let (state, _) = run(&two_orbitals(), settings, hubbard_one(SolverBasis::Local), 2);
    let sigma = &state.self_energy[0][0].data;
    assert_close(&sandwich_each(&adjoint(&s), sigma), sigma, 1e-12);
    assert!(Generator::new(&(Mat::eye(2) * 0.9)).is_err());
}

#[test]
fn generators_that_do_not_commute_act_once_after_the_mixing() {
    let (model, comm, mut random) = (two_orbitals(), Communicator::solo(), Random::new(3));
    let reflection = |u: Mat| u.dot(&ndarray::arr2(&[[ONE, ZERO], [ZERO, -ONE]])).dot(&adjoint(&u));
    let generators = [(); 2].map(|()| Generator::new(&reflection(random.unitary(2))).unwrap());
    let start = vec![vec![random.hermitian(2), random.hermitian(2)]];
    let after_one_step = |settings: Settings| {
        let (impurities, initial) = (vec![hubbard_one(SolverBasis::Local)], InitialSelfEnergy::Static(start.clone()));
        let mut dmft = Loop::start(&model, settings, impurities, 0.0, initial, &comm).unwrap();
        dmft.iterate(Effort::FULL, &comm).unwrap();
        dmft.state().self_energy[0][0].data.clone()
    };
    let expected = generators.iter().fold(after_one_step(settings()), |sigma, s| s.symmetrise(&sigma));
    let found = after_one_step(Settings { generators: vec![vec![generators.to_vec(); 2]], ..settings() });
    assert_close(&found, &expected, 1e-12);
}

/// The lattice's Green's function, μ and density with this self-energy.
fn summed(model: &Model, sigma: &MatStack, chemical_potential: ChemicalPotential) -> crate::lattice::LocalGreen {
    let comm = Communicator::solo();
    let sigma = vec![vec![MatsubaraGf { mesh: MESH, data: sigma.clone() }; 2]];
    let lattice_green =
        crate::lattice::LatticeGreen::new(&model.lattice, sigma, Summation::AllFrequencies, &comm).unwrap();
    settings().sum(&lattice_green, chemical_potential, 0.0, &comm).unwrap()
}

/// A level at μ has `dn/dε = −β/4`, and μ follows it.
#[test]
fn the_noise_of_a_level_is_that_of_mu() {
    let data = MatStack::from_shape_fn((MESH.n_iw, 1, 1), |(n, ..)| 1.0 / (I * MESH.omega(n as f64)));
    let errors = vec![vec![MatStack::from_elem(data.raw_dim(), c64::new(0.01, 0.3))]];
    let noise = noise::LatticeNoise::new(
        &vec![vec![MatsubaraGf { mesh: MESH, data }]],
        &errors,
        &Shells::unrotated(&[0], &[1]),
        ChemicalPotential::Adjusted,
    );
    assert!((noise.mu - 0.01).abs() < 1e-14);
    // The mesh leaves out 2/(π² n_iw) of the sum.
    assert!((noise.charge(0) / (0.01 * MESH.beta / 4.0) - 1.0).abs() < 1e-3);
}

#[test]
fn noise_away_from_the_first_and_last_frequency_reaches_mu_and_the_charge() {
    let (model, clean) = (two_orbitals(), MatStack::zeros((MESH.n_iw, 2, 2)));
    let noisy =
        MatStack::from_shape_fn(
            clean.raw_dim(),
            |(n, a, b)| {
                if a == b && (1..30).contains(&n) { c64::from(1e-3) } else { ZERO }
            },
        );
    for mode in [ChemicalPotential::Adjusted, ChemicalPotential::Fixed] {
        let [before, after] = [&clean, &noisy].map(|sigma| summed(&model, sigma, mode));
        let noise = noise::LatticeNoise::new(&before.green, &vec![vec![noisy.clone(); 2]], &model.lattice.shells, mode);
        let charge_moved = 2.0 * (&after.density[0][0] - &before.density[0][0]).diag().sum().re;
        let share = match mode {
            ChemicalPotential::Adjusted => (after.mu - before.mu) / noise.mu,
            ChemicalPotential::Fixed => -charge_moved / noise.charge(0),
        };
        assert!((0.5..1.5).contains(&share), "{mode:?}: {share}");
    }
}
