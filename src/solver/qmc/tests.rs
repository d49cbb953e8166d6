//! Monte Carlo against diagonalisation and closed forms, judged by its own error bars.
//!
//! A move budget ends each run, so the numbers do not depend on the clock.

use ndarray::{Array1, Axis, array, s};

use super::*;
use crate::fock::Interaction;
use crate::gf::{MatsubaraMesh, SpinOrder};
use crate::numeric::Mat;
use crate::numeric::linalg::{adjoint, block_diagonal, sandwich};
use crate::numeric::random::Random;
use crate::solver::self_test::Trial;
use crate::solver::{BathSource, Diagonalisation, DiscreteBath, Extras, Stop};

const MESH: MatsubaraMesh = MatsubaraMesh { beta: 6.0, n_iw: 200 };

fn sample_until(problem: &ImpurityProblem, stops: Stops, seed: u64) -> ImpuritySolution {
    let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    one_thread
        .install(|| MonteCarlo::new(Algorithm::Matrix, stops, seed, 0, 0).solve(problem, &Communicator::solo()))
        .unwrap()
}

fn sample(problem: &ImpurityProblem, moves: f64, seed: u64) -> ImpuritySolution {
    sample_until(problem, Stops { seconds: 3600.0, error: None, moves: Some(moves) }, seed)
}

/// The problem, and its exact solution.
fn with_baths(
    mesh: MatsubaraMesh,
    levels: Vec<Mat>,
    baths: Vec<DiscreteBath>,
    interaction: Interaction,
) -> (ImpurityProblem, ImpuritySolution) {
    let hybridisation = baths.iter().map(|bath| bath.hybridisation(mesh)).collect();
    let problem = ImpurityProblem { levels, hybridisation, interaction, spin_order: None, orbitals: None };
    let exact = Diagonalisation::new(BathSource::Given(baths), Extras::default())
        .solve(&problem, &Communicator::solo())
        .unwrap();
    (problem, exact)
}

fn one_orbital(mesh: MatsubaraMesh, level: f64, u: f64, coupling: f64) -> (ImpurityProblem, ImpuritySolution) {
    let bath =
        DiscreteBath { levels: Array1::from(vec![-0.9, 0.8]), couplings: Mat::from_elem((1, 2), coupling.into()) };
    with_baths(mesh, vec![Mat::eye(1) * level; 2], vec![bath; 2], Interaction::kanamori(1, u, 0.0, 0.0))
}

/// `(value − exact)/error` of Σ and G at some frequencies, and of the density. `floor` is added to each error.
fn deviations(sampled: &ImpuritySolution, exact: &ImpuritySolution, floor: f64) -> Vec<f64> {
    let errors = sampled.statistics.as_ref().unwrap();
    let mut all = Vec::new();
    let mut compare =
        |value: &ndarray::ArrayRef2<c64>, exact: &ndarray::ArrayRef2<c64>, error: &ndarray::ArrayRef2<c64>| {
            for (miss, error) in (value - exact).iter().zip(error) {
                all.extend([miss.re / (error.re + floor), miss.im / (error.im + floor)]);
            }
        };
    for block in 0..exact.green.len() {
        for n in [0, 2, 9, 150].map(|n| s![n, .., ..]) {
            let (sigma, green) = (&sampled.self_energy[block].data, &sampled.green[block].data);
            compare(&sigma.slice(n), &exact.self_energy[block].data.slice(n), &errors.self_energy[block].slice(n));
            compare(&green.slice(n), &exact.green[block].data.slice(n), &errors.green[block].slice(n));
        }
        let density = |solution: &ImpuritySolution| solution.density.as_ref().unwrap()[block].clone();
        compare(&density(sampled), &density(exact), &errors.density[block]);
    }
    all
}

/// The second bound keeps a run from passing by useless error bars.
#[track_caller]
fn assert_agrees(sampled: &ImpuritySolution, exact: &ImpuritySolution, floor: f64, largest_error: f64) {
    let deviations = deviations(sampled, exact, floor);
    assert!(deviations.iter().all(|x| x.abs() < 5.0), "off by {deviations:.1?} error bars");
    let error = sampled.statistics.as_ref().unwrap().largest_error(3);
    assert!(error < largest_error, "the error is {error}");
}

#[track_caller]
fn assert_correlations_agree(sampled: &ImpuritySolution, exact: &ImpuritySolution) {
    let misses = sampled.density_correlations.as_ref().unwrap() - exact.density_correlations.as_ref().unwrap();
    let errors = &sampled.statistics.as_ref().unwrap().density_correlations;
    assert!(misses.iter().zip(errors).all(|(miss, error)| miss.abs() < 4.0 * error), "{misses}, {errors}");
}

#[test]
fn over_many_seeds_the_error_bars_are_the_scatter() {
    let (problem, exact) = one_orbital(MESH, -1.2, 3.0, 0.5);
    let all: Vec<f64> = (0..16).flat_map(|seed| deviations(&sample(&problem, 1e5, seed), &exact, 1e-12)).collect();
    let noisy: Vec<f64> = all.into_iter().filter(|x| x.abs() > 1e-3).collect();
    let spread = (noisy.iter().map(|x| x * x).sum::<f64>() / noisy.len() as f64).sqrt();
    assert!((0.6..1.4).contains(&spread), "{spread}");
}

#[test]
fn segments_of_two_unequal_orbitals_in_a_field() {
    let diagonal = |a: f64, b: f64| Mat::from_diag(&Array1::from(vec![a.into(), b.into()]));
    let own = DiscreteBath { levels: Array1::from(vec![-0.5, 0.7]), couplings: Mat::from_elem((1, 2), 0.45.into()) };
    let bath = DiscreteBath::joined(&[own.clone(), own]);
    let interaction = Interaction::kanamori(2, 2.0, 1.2, 0.4).density_density();
    let (problem, exact) =
        with_baths(MESH, vec![diagonal(-2.1, -1.5), diagonal(-1.9, -1.4)], vec![bath; 2], interaction);
    assert_agrees(&sample(&problem, 1e6, 1), &exact, 1e-12, 0.03);
}

#[test]
fn matrices_with_a_complex_bath_and_all_kanamori_terms() {
    let mut random = Random::new(4);
    let h = random.hermitian(2) * 0.3 - Mat::eye(2) * 1.7;
    let bath = DiscreteBath { levels: Array1::from(vec![-0.8, 0.2, 0.9]), couplings: random.matrix(2, 3) * 0.4 };
    let (problem, exact) = with_baths(MESH, vec![h; 2], vec![bath; 2], Interaction::kanamori(2, 2.0, 1.2, 0.4));
    assert_agrees(&sample(&problem, 2e6, 2), &exact, 1e-12, 0.05);
}

/// With one level for each orbital, `G` has terms whose determinant vanishes, which removing lines would miss.
#[test]
fn a_bath_of_single_levels_needs_the_worms() {
    let bath = DiscreteBath { levels: Array1::from(vec![0.1, -0.2]), couplings: Mat::eye(2) * 0.6 };
    let (problem, exact) =
        with_baths(MESH, vec![Mat::eye(2) * -1.5; 2], vec![bath; 2], Interaction::kanamori(2, 2.0, 0.8, 0.6));
    assert_agrees(&sample(&problem, 1e6, 3), &exact, 1e-12, 0.03);
}

#[test]
fn without_interaction_there_is_no_self_energy() {
    let (problem, exact) = one_orbital(MESH, 0.3, 0.0, 0.5);
    assert_agrees(&sample(&problem, 1e5, 0), &exact, 1e-10, 1e-9);
}

#[test]
fn the_atomic_limit() {
    let (problem, exact) = one_orbital(MESH, -0.8, 2.0, 0.02);
    assert_agrees(&sample(&problem, 1e6, 0), &exact, 1e-12, 0.1);
}

#[test]
fn a_cold_local_moment() {
    let (problem, exact) = one_orbital(MatsubaraMesh { beta: 100.0, n_iw: 1000 }, -4.0, 8.0, 0.4);
    assert_agrees(&sample(&problem, 6e6, 0), &exact, 1e-12, 5.0);
}

#[test]
fn strong_attraction_keeps_both_charge_states() {
    let (problem, exact) = one_orbital(MESH, 5.0, -10.0, 0.5);
    assert_agrees(&sample(&problem, 1e6, 0), &exact, 1e-12, 3.0);
}

#[test]
fn an_empty_orbital() {
    let (problem, exact) = one_orbital(MESH, 12.0, 3.0, 0.5);
    assert_agrees(&sample(&problem, 5e5, 0), &exact, 1e-6, 0.01);
}

#[test]
fn a_seed_repeats_and_a_target_error_is_met() {
    let (problem, _) = one_orbital(MESH, -1.2, 3.0, 0.5);
    let until_accurate = |seed| sample_until(&problem, Stops { seconds: 3600.0, error: Some(0.02), moves: None }, seed);
    let [first, again, other] = [7, 7, 8].map(until_accurate);
    assert!(first.self_energy == again.self_energy && first.self_energy != other.self_energy);
    let statistics = first.statistics.unwrap();
    assert!(statistics.stop == Stop::TargetError && statistics.largest_error(10) <= 0.02);
}

#[test]
fn no_time_at_all_still_gives_numbers() {
    let (problem, _) = one_orbital(MESH, -1.2, 3.0, 0.5);
    let solution = sample_until(&problem, Stops { seconds: 1e-9, error: None, moves: None }, 0);
    let errors = &solution.statistics.as_ref().unwrap().self_energy[0];
    assert!(solution.self_energy[0].data.iter().chain(errors.index_axis(Axis(0), 0)).all(|x| x.is_finite()));
}

/// The last three reach the matrix trace at orders of 14 to 29, where a window is a third to a sixth of β.
#[test]
fn random_problems_agree_with_diagonalisation() {
    for (number, least_order) in [(8, 0.0), (13, 0.0), (20, 0.0), (0, 14.0), (101, 13.0), (1, 28.0)] {
        let trial = Trial::draw(number);
        let sampled = sample(&trial.problem, if least_order > 0.0 { 1.5e6 } else { 5e5 }, number);
        let comparison = trial.compare(&sampled, &trial.exact().unwrap());
        assert!(comparison.agrees() && comparison.doubts.is_empty(), "{number}: {comparison:?}");
        assert!(sampled.statistics.unwrap().order.value > least_order);
    }
}

/// A few hundred measurements of 36 elements leave some of them all but unseen.
#[test]
fn an_element_that_was_never_met_does_not_pass_for_exact() {
    let trial = Trial::draw(11);
    let exact = trial.exact().unwrap();
    for seed in [8, 9] {
        let sampled = sample(&trial.problem, 1.3e5, seed);
        let raw = sampled.statistics.as_ref().unwrap().unfiltered.green.errors.index_axis(Axis(0), 0).mapv(c64::norm);
        assert!(raw.iter().all(|&error| error > 0.01 * raw[(0, 0)]), "{raw}");
        let comparison = trial.compare(&sampled, &exact);
        assert!(comparison.agrees(), "{seed}: {comparison:?}");
    }
}

/// A power of two changes no rounding, so any constant with a unit would show as another chain.
#[test]
fn the_unit_of_energy_changes_nothing() {
    for interaction in
        [Interaction::kanamori(2, 2.0, 0.8, 0.6), Interaction::kanamori(2, 2.0, 0.8, 0.6).density_density()]
    {
        let [plain, small, large] = [0, -14, 14].map(|power| {
            let (unit, mesh) = (2f64.powi(power), MatsubaraMesh { beta: 12.0 / 2f64.powi(power), ..MESH });
            let bath = DiscreteBath { levels: array![-0.7, 0.5] * unit, couplings: Mat::eye(2) * 0.5 * unit };
            let interaction = Interaction { tensor: &interaction.tensor * unit };
            let (problem, _) = with_baths(mesh, vec![Mat::eye(2) * -1.6 * unit; 2], vec![bath; 2], interaction);
            let solution = sample(&problem, 1e5, 0);
            [solution.self_energy[0].data[(0, 0, 0)], solution.statistics.unwrap().self_energy[0][(0, 0, 0)]]
                .map(|x| x / unit)
        });
        for other in [small, large] {
            assert!((0..2).all(|i| (plain[i] - other[i]).norm() < 1e-3 * plain[1].norm()), "{plain:?}, {other:?}");
        }
    }
}

/// No line can change `S_z` for long, and the lines that dress one member of the triplet have no weight in another.
#[test]
fn all_members_of_a_triplet_over_a_gapped_bath_are_visited() {
    let (beta, field) = (40.0, 0.012);
    let own = DiscreteBath { levels: array![-1.1, 0.9], couplings: array![[0.45.into(), 0.5.into()]] };
    let levels = [-field, field].map(|zeeman| Mat::eye(2) * (zeeman - 4.6)).to_vec();
    let baths = vec![DiscreteBath::joined(&[own.clone(), own]); 2];
    let (problem, exact) =
        with_baths(MatsubaraMesh { beta, ..MESH }, levels, baths, Interaction::kanamori(2, 4.4, 2.8, 0.8));
    let sampled = sample(&problem, 3e6, 0);
    assert_agrees(&sampled, &exact, 1e-12, 2.0);

    let multiplets = sampled.statistics.unwrap().multiplets;
    assert!((multiplets.iter().map(|x| x.probability.value).sum::<f64>() - 1.0).abs() < 1e-4);
    let boltzmann = [1.0, 0.0, -1.0].map(|s_z| (2.0 * beta * field * s_z).exp());
    let triplet: f64 = multiplets[..3].iter().map(|x| x.probability.value).sum();
    for ((member, s_z), weight) in multiplets.iter().zip([1.0, 0.0, -1.0]).zip(boltzmann) {
        assert!(member.electrons == 2 && (member.spin - 1.0).abs() < 1e-9 && (member.spin_z - s_z).abs() < 1e-9);
        // The bath holds a few per cent of the moment, which the field does not act on.
        let miss = member.probability.value - triplet * weight / boltzmann.iter().sum::<f64>();
        assert!(miss.abs() < 4.0 * member.probability.error + 0.02 && member.probability.error < 0.03, "{member:?}");
    }
}

#[test]
fn an_orbital_with_no_bath_changes_its_state() {
    let bath = DiscreteBath { levels: array![-0.6, 0.5], couplings: array![[0.6, 0.5], [0.0, 0.0]].mapv(c64::from) };
    let levels = vec![array![[-3.0, 0.0], [0.0, -1.9]].mapv(c64::from); 2];
    let mesh = MatsubaraMesh { beta: 25.0, ..MESH };
    let (problem, exact) = with_baths(mesh, levels, vec![bath; 2], Interaction::kanamori(2, 3.0, 2.0, 0.5));
    assert_agrees(&sample(&problem, 1e6, 0), &exact, 1e-6, 3.0);
}

/// t2g with spin-orbit coupling, in cubic orbitals.
fn spin_orbit_problem() -> (ImpurityProblem, ImpuritySolution) {
    let mut h = Mat::zeros((6, 6));
    for (i, j, re, im) in [(0, 5, -1, 0), (2, 3, 1, 0), (0, 1, 0, 1), (1, 5, 0, 1), (2, 4, 0, -1), (3, 4, 0, -1)] {
        h[(i, j)] = 0.17 * c64::new(re.into(), im.into());
        h[(j, i)] = h[(i, j)].conj();
    }
    let bath = DiscreteBath { levels: Array1::from_elem(6, 0.7), couplings: Mat::eye(6) * 0.55 };
    let mesh = MatsubaraMesh { beta: 20.0, ..MESH };
    with_baths(mesh, vec![h - Mat::eye(6) * 9.1], vec![bath], Interaction::kanamori(3, 2.6, 1.9, 0.35))
}

/// The tail is `Σ₀ + Σ₁/iω` in every element, and `⟨H_int⟩` is that of Galitskii and Migdal.
#[test]
fn spin_orbit_coupling_is_solved_in_a_basis_of_the_solvers_own() {
    let (problem, exact) = spin_orbit_problem();
    let setup = Setup::new(&problem).unwrap().in_better_basis(&problem).unwrap();
    assert!(setup.is_real && setup.blocks.len() == 4);
    let sampled = sample(&problem, 1e6, 0);
    assert_agrees(&sampled, &exact, 1e-12, 0.1);

    assert_correlations_agree(&sampled, &exact);

    let (sigma, green, mesh) = (&exact.self_energy[0].data, &exact.green[0].data, problem.mesh());
    let rho = &exact.density.as_ref().unwrap()[0];
    let limit = problem.interaction.mean_field(rho);
    let term = |n: usize| ((&sigma.slice(s![n, .., ..]) - &limit) * green.slice(s![n, .., ..]).t()).sum().re;
    // The terms fall as 1/ω², so those beyond the mesh add about the last times their number.
    let sum = (0..mesh.n_iw).map(term).sum::<f64>() + term(mesh.n_iw - 1) * (mesh.n_iw - 1) as f64;
    let energy = (&limit * rho).sum().re / 2.0 + sum / mesh.beta;
    let measured = sampled.statistics.unwrap().interaction_energy;
    assert!((measured.value - energy).abs() < 4.0 * measured.error && measured.error < 0.2, "{measured:?}, {energy}");
}

/// Sites with a Hubbard `U`, each with a bath level of its own, and with these phases of their orbitals.
fn ring(phases: &[f64]) -> (Vec<Mat>, Vec<DiscreteBath>, Interaction) {
    let n = phases.len();
    let gauge = Mat::from_diag(&phases.iter().map(|&phase| c64::cis(phase)).collect::<Array1<_>>());
    let hopping = |(i, j): (usize, usize)| c64::from(if (i + 1) % n == j || (j + 1) % n == i { -0.3 } else { 0.0 });
    let levels = sandwich(&gauge, &Mat::from_shape_fn((n, n), hopping)) - Mat::eye(n) * 0.7;
    let bath = DiscreteBath { levels: Array1::from_elem(n, 0.2), couplings: Mat::eye(n) * 0.5 };
    (vec![levels; 2], vec![bath; 2], Interaction::kanamori(n, 2.0, 0.0, 0.0))
}

#[test]
fn a_ring_is_solved_in_its_momenta() {
    for phases in [&[0.0; 3][..], &[0.0; 4]] {
        let (levels, baths, interaction) = ring(phases);
        let hybridisation = baths.iter().map(|bath| bath.hybridisation(MESH)).collect();
        let problem = ImpurityProblem { levels, hybridisation, interaction, spin_order: None, orbitals: None };
        let setup = Setup::new(&problem).unwrap().in_better_basis(&problem).unwrap();
        assert!(setup.is_real && setup.blocks.len() == setup.size(), "{:?}", setup.blocks);
    }
    let (levels, baths, interaction) = ring(&[0.0, 0.4, 2.1]);
    let (problem, exact) = with_baths(MESH, levels, baths, interaction);
    let sampled = sample(&problem, 5e5, 0);
    assert_agrees(&sampled, &exact, 1e-12, 0.05);
    assert_correlations_agree(&sampled, &exact);
}

/// No basis splits its blocks.
#[test]
fn phases_of_the_orbitals_do_not_make_a_problem_complex() {
    let gauge = Mat::from_diag(&array![c64::cis(0.3), c64::cis(1.4)]);
    let levels = sandwich(&adjoint(&gauge), &array![[-1.9, 0.3], [0.3, -1.4]].mapv(c64::from));
    let couplings = adjoint(&gauge).dot(&array![[0.5, 0.1, 0.3], [-0.2, 0.4, 0.3]].mapv(c64::from));
    let bath = DiscreteBath { levels: array![-0.8, 0.2, 0.9], couplings };
    let interaction = Interaction::kanamori(2, 2.0, 1.2, 0.4).transformed(&block_diagonal(&vec![gauge; 2]));
    let (problem, exact) = with_baths(MESH, vec![levels; 2], vec![bath; 2], interaction);
    let given = Setup::new(&problem).unwrap();
    assert!(!given.is_real && given.in_better_basis(&problem).unwrap().is_real);
    let sampled = sample(&problem, 1.5e6, 0);
    assert_agrees(&sampled, &exact, 1e-12, 0.05);
    assert_correlations_agree(&sampled, &exact);
}

/// Dividing by a noisy `G` would bias Σ wherever `G` is small.
#[test]
fn short_runs_are_unbiased() {
    let (problem, exact) = spin_orbit_problem();
    let runs: Vec<Vec<f64>> = (0..8).map(|seed| deviations(&sample(&problem, 1e5, seed), &exact, 1e-12)).collect();
    for number in 0..runs[0].len() {
        let bias = runs.iter().map(|run| run[number]).sum::<f64>() / (runs.len() as f64).sqrt();
        assert!(bias.abs() < 4.5, "{number}: {bias}");
    }
}

#[test]
fn spins_are_found_in_any_order_and_may_be_missing() {
    let interaction = Interaction::kanamori(2, 3.0, 2.0, 0.5).density_density().in_order(SpinOrder::Interleaved);
    let bath = DiscreteBath { levels: array![-0.5, -0.5, 0.4, 0.4], couplings: Mat::eye(4) * 0.5 };
    let levels = Mat::from_diag(&array![-3.1, -2.9, -3.0, -2.8].mapv(c64::from));
    let (mut problem, exact) = with_baths(MESH, vec![levels], vec![bath], interaction);
    problem.spin_order = Some(SpinOrder::Interleaved);
    assert_eq!(Setup::new(&problem).unwrap().partners, [[0, 1], [2, 3]]);
    assert_agrees(&sample(&problem, 3e5, 0), &exact, 1e-12, 0.3);

    let one_spin = Mat::eye(2).slice(s![.., ..1]).to_owned();
    let bath = DiscreteBath { levels: array![0.3], couplings: Mat::eye(1) * 0.5 };
    let interaction = Interaction::kanamori(1, 3.0, 0.0, 0.0).transformed(&one_spin);
    let (mut problem, exact) = with_baths(MESH, vec![Mat::eye(1) * -0.2], vec![bath], interaction);
    problem.orbitals = Some(one_spin);
    assert_agrees(&sample(&problem, 1e5, 0), &exact, 1e-8, 1e-6);
}
