//! Diagonalisation against closed forms.

use super::*;
use crate::fock::{Interaction, OrbitalBasis, SlaterIntegrals};
use crate::gf::{ExtendedGf, MatsubaraGf, MatsubaraMesh};
use crate::numeric::linalg::{max_abs, sandwich, sandwich_each};
use crate::numeric::random::{Random, assert_close};

const MESH: MatsubaraMesh = MatsubaraMesh { beta: 6.0, n_iw: 200 };

fn solve(levels: Vec<Mat>, interaction: Interaction) -> ImpuritySolution {
    let hybridisation = levels.iter().map(|h| MatsubaraGf::constant(MESH, &Mat::zeros(h.raw_dim()))).collect();
    Diagonalisation::new(BathSource::None, Extras::default())
        .solve(&ImpurityProblem { levels, hybridisation, interaction }, &Team::solo())
        .unwrap()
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
    let interaction = SlaterIntegrals::from_u_and_j(2, 3.0, 0.6).interaction(&OrbitalBasis::Cubic, &[0, 1, 2, 3, 4]);
    let solution = solve(vec![h.clone()], interaction.clone());
    let limit = ExtendedGf::new(solution.self_energy[0].clone()).at_infinity();
    assert_close(&limit, &interaction.mean_field(&solution.density.unwrap()[0]), 1e-7);

    let rotated = solve(vec![sandwich(&adjoint(&w), &h)], interaction.transformed(&w));
    assert_close(&sandwich_each(&w, &rotated.self_energy[0].data), &solution.self_energy[0].data, 1e-9);
}

fn random_bath(random: &mut Random, dim: usize, count: usize) -> DiscreteBath {
    DiscreteBath {
        levels: (0..count).map(|_| 1.5 * random.real()).collect(),
        couplings: random.matrix(dim, count) * 0.4,
    }
}

/// Twelve spin-orbitals with no symmetry leave sectors of 924 states, which take the sparse methods.
#[test]
fn sparse_methods_agree_with_the_two_spin_blocks_diagonalised_fully() {
    let (mesh, mut random) = (MatsubaraMesh { beta: 40.0, n_iw: 30 }, Random::new(3));
    let (h, bath, w) =
        (random.hermitian(2) * 0.3 - Mat::eye(2) * 1.5, random_bath(&mut random, 2, 4), random.unitary(4));
    let solve = |levels: Vec<Mat>, baths: Vec<DiscreteBath>, interaction: Interaction| {
        let problem = ImpurityProblem {
            levels,
            hybridisation: baths.iter().map(|bath| bath.hybridisation(mesh)).collect(),
            interaction,
        };
        Diagonalisation::new(BathSource::Given(baths), Extras::at(vec![c64::new(0.3, 0.2)]))
            .solve(&problem, &Team::solo())
            .unwrap()
    };
    let interaction = Interaction::kanamori(2, 2.0, 1.2, 0.4);
    let blocked = solve(vec![h.clone(); 2], vec![bath.clone(); 2], interaction.clone());
    let mut mixed = DiscreteBath::joined(&[bath.clone(), bath]);
    mixed.couplings = adjoint(&w).dot(&mixed.couplings);
    let rotated =
        solve(vec![sandwich(&adjoint(&w), &block_diagonal(&[h.clone(), h]))], vec![mixed], interaction.transformed(&w));
    assert_close(
        &sandwich_each(&w, &rotated.self_energy[0].data).slice(s![.., ..2, ..2]),
        &blocked.self_energy[0].data,
        1e-7,
    );
    assert_close(&sandwich_each(&w, &rotated.real_axis[0]).slice(s![.., 2.., 2..]), &blocked.real_axis[1], 1e-3);
}

#[test]
fn on_the_real_axis_the_half_filled_atom_has_one_pole() {
    let (levels, z) = (vec![Mat::eye(1) * -1.0; 2], c64::new(0.7, 0.01));
    let problem = ImpurityProblem {
        hybridisation: vec![DiscreteBath::empty(1).hybridisation(MESH); 2],
        levels,
        interaction: Interaction::kanamori(1, 2.0, 0.0, 0.0),
    };
    let solution = Diagonalisation::new(BathSource::None, Extras::at(vec![z])).solve(&problem, &Team::solo()).unwrap();
    assert!((solution.real_axis[0][(0, 0, 0)] - (1.0 + z.inv())).norm() < 1e-13);
}

#[test]
fn the_fit_finds_a_complex_bath_and_keeps_a_symmetric_one_symmetric() {
    let settings = FitSettings { n_levels: 3, tolerance: 1e-9, is_symmetric: false, seed: 0 };
    for seed in 0..4 {
        let delta = random_bath(&mut Random::new(seed), 2, 3).hybridisation(MESH);
        assert_close(&settings.fit(&delta, None).unwrap().hybridisation(MESH).data, &delta.data, 1e-8);
        let levels = FitSettings { is_symmetric: true, ..settings }.fit(&delta, None).unwrap().levels;
        assert!(levels[0] == -levels[1] && levels[2] == 0.0);
    }
}

/// The vertex between opposite spins at half filling, away from the diagonals (Rohringer et al., arXiv:1202.2796).
#[test]
fn two_particle_function_of_the_hubbard_atom() {
    let (u, frequencies) = (1.5, crate::solver::FrequencyBox { n_bosonic: 2, n_fermionic: 3 });
    let hybridisation = vec![MatsubaraGf::constant(MESH, &Mat::zeros((1, 1))); 2];
    let problem = ImpurityProblem {
        levels: vec![Mat::eye(1) * (-u / 2.0); 2],
        hybridisation,
        interaction: Interaction::kanamori(1, u, 0.0, 0.0),
    };
    let mut solver =
        Diagonalisation::new(BathSource::None, Extras { frequency_box: Some(frequencies), ..Extras::default() });
    let functions = solver.solve(&problem, &Team::solo()).unwrap().two_particle.unwrap().samples.remove(0);
    for (i, j) in ndarray::indices((6, 6)).into_iter().filter(|(i, j)| i != j && i + j != 4) {
        let nu = [i, i + 1, j, j + 1].map(|position| MESH.omega(frequencies.index(position) as f64));
        let (squares, product) = (nu.iter().map(|x| x * x).sum::<f64>(), nu.iter().product::<f64>());
        let vertex = -u + (u.powi(3) * squares / 8.0 + 3.0 * u.powi(5) / 16.0) / product;
        let legs: f64 = nu.iter().map(|x| x / (x * x + u * u / 4.0)).product();
        assert!((functions[1].connected[(6 * i + j, 0, 3)] - legs * vertex / MESH.beta).norm() < 1e-12, "{i}, {j}");
    }
    let (parallel, opposite) = (functions[0].susceptibility[(0, 0)], functions[0].susceptibility[(0, 3)]);
    assert!((parallel - opposite - MESH.beta / 2.0 / (1.0 + (-MESH.beta * u / 2.0).exp())).norm() < 1e-12);
}
