//! The fast paths against plain formulas, on complex models with no symmetry.

use std::f64::consts::TAU;

use ndarray::{Axis, s};
use proptest::prelude::*;
use pulp::Arch;

use super::*;
use crate::gf::{MatsubaraGf, MatsubaraMesh, SpinOrder};
use crate::numeric::eigen::eigh;
use crate::numeric::linalg::{adjoint, block_diagonal, inverse, on_one, sandwich, trace, transpose};
use crate::numeric::random::{Random, assert_close};
use crate::numeric::{I, Mat, MatStack, c64};
use crate::parallel::Communicator;

pub fn random_hoppings(random: &mut Random, n: usize) -> Hoppings {
    let mut hoppings = Hoppings::new(n);
    *hoppings.cell_mut([0; 3]) = random.hermitian(n);
    for cell in [[1, 0, 0], [0, 1, 0], [1, -2, 1]] {
        let t = random.matrix(n, n) * 0.3;
        *hoppings.cell_mut(cell.map(|r: i32| -r)) = adjoint(&t);
        *hoppings.cell_mut(cell) = t;
    }
    hoppings
}

/// One shell on the first `dim` of `n` bands.
pub fn random_lattice(seed: u64, n: usize, dim: usize, electrons: f64) -> Lattice {
    let (spin, shells) = (SpinLayout::Collinear, Shells::unrotated(&[0], &[dim]));
    let hamiltonian = random_hoppings(&mut Random::new(seed), n).on_grid(Grid([3, 4, 2]));
    let points = KPoints::uniform([hamiltonian], &leading_projector(&shells, spin, n));
    Lattice { spin, points, shells, electrons, charge_below: 0.0 }
}

fn instruction_sets() -> Vec<Arch> {
    let mut sets = vec![Arch::Scalar, Arch::new()];
    #[cfg(target_arch = "x86_64")]
    sets.extend(pulp::x86::V3::try_new().map(Arch::V3));
    sets
}

#[test]
fn dimerised_chain_has_its_closed_form() {
    let (v, w, k) = (c64::new(0.7, 0.2), c64::new(-1.1, 0.4), 0.137);
    let mut hoppings = Hoppings::new(2);
    hoppings.cell_mut([0; 3])[(0, 1)] = v;
    hoppings.cell_mut([-1, 0, 0])[(0, 1)] = w;
    assert!((hoppings.at(&[[k, 0.0, 0.0]])[(0, 0, 1)] - (v + w * c64::cis(-TAU * k))).norm() < 1e-14);
}

#[test]
fn fft_equals_the_direct_sum_even_where_hoppings_wrap() {
    let (hoppings, grid) = (random_hoppings(&mut Random::new(1), 3), Grid([5, 3, 2]));
    let points: Vec<_> = (0..grid.len()).map(|k| grid.wave_vector(k)).collect();
    assert_close(&hoppings.on_grid(grid), &hoppings.at(&points), 1e-14);
}

#[test]
fn built_in_dispersions() {
    let k = [0.1, 0.23, 0.37];
    let [x, y, z] = k.map(|k| (TAU * k).cos());
    let exact = [
        2.0 * x + 0.6 * (2.0 * TAU * k[0]).cos(),
        2.0 * (x + y) + 1.2 * x * y,
        2.0 * (x + y + z) + 1.2 * (x * y + y * z + z * x),
    ];
    for (dimension, exact) in (1..).zip(exact) {
        assert!((hypercubic_hoppings(dimension, 1.0, 0.3, 1).at(&[k])[(0, 0, 0)] - exact).norm() < 1e-14);
    }
}

proptest! {
    #![proptest_config(crate::seeded_cases(40))]

    /// Every kernel size and instruction set; two rotated shells, one time-reversed; projectors fixed or ragged.
    #[test]
    fn k_sums_equal_plain_inversion(seed: u64, width in 1..15usize, dim in 1..4usize, ragged: bool) {
        let mut random = Random::new(seed);
        let n_k = 7;
        let mut stack = |count: usize, rows: usize, columns: usize| {
            MatStack::from_shape_simple_fn((count, rows, columns), || random.complex() * 0.3)
        };
        let (projectors, sigma) = (stack(if ragged { n_k } else { 1 }, 2 * dim, width), stack(11, dim, dim));
        let n_bands = (0..n_k).map(|k| if ragged { width - k % 3 % width } else { width }).collect();
        let projectors = projectors.broadcast((n_k, 2 * dim, width)).unwrap().to_owned();
        let bands = Bands::new(random_hoppings(&mut random, width).on_grid(Grid([n_k, 1, 1])), projectors, n_bands);
        let points = KPoints::new((1..=n_k).map(|k| k as f64 / 28.0).collect(), vec![bands.clone()]);
        let mut shells = Shells::unrotated(&[0, 0], &[dim]);
        shells.correlated.iter_mut().for_each(|shell| shell.rotation = random.unitary(dim));
        shells.correlated[1].time_reversed = true;
        let (z, mu): (Vec<c64>, _) = ((0..11).map(|_| random.complex() + 3.0 * I).collect(), 0.4);

        let green = |k: usize, i: usize| {
            let (sigma, [first, second]) = (sigma.index_axis(Axis(0), i), [0, 1].map(|c| &shells.correlated[c].rotation));
            let whole = block_diagonal(&[sandwich(first, &sigma), sandwich(second, &sigma.t())]);
            let embedded = sandwich(&adjoint(&bands.projector_at(k)), &whole);
            inverse(&(Mat::eye(bands.n_bands(k)) * (z[i] + mu) - bands.hamiltonian_at(k) - embedded)).unwrap()
        };
        let comm = Communicator::solo();
        for arch in instruction_sets() {
            let propagator = Propagator::with_instructions(&points, &shells, &z, &vec![vec![sigma.clone()]], arch);
            let (local, [traces, squares]) = (propagator.local(mu, &comm).unwrap(), propagator.traces(mu, &comm).unwrap());
            let spectra = propagator.imaginary_traces(2..n_k, mu, &comm).unwrap();
            for i in 0..z.len() {
                let (mut exact, mut exact_trace, mut exact_square) = (Mat::zeros((dim, dim)), c64::default(), c64::default());
                for (k, weight) in points.weights.iter().enumerate() {
                    let g = green(k, i);
                    let p = adjoint(&shells.correlated[0].rotation).dot(&bands.projector_at(k).slice(s![..dim, ..]));
                    exact += &(sandwich(&p, &g) * *weight);
                    (exact_trace, exact_square) = (exact_trace + trace(&g) * weight, exact_square + trace(&g.dot(&g)) * weight);
                    prop_assert!(k < 2 || (spectra[0][(k - 2, i)] - trace(&g).im).abs() < 1e-12);
                }
                assert_close(&local.green[0][0].index_axis(Axis(0), i), &exact, 1e-12);
                for error in [local.traces[0][i] - exact_trace, traces[i] - exact_trace, squares[i] - exact_square] {
                    prop_assert!(error.norm() < 1e-12);
                }
            }
        }
    }
}

/// At `z = 0` the first pivot of a dimer vanishes, though its Green's function is finite; at `z = 1` it has a pole.
#[test]
fn real_frequencies_get_pivoting_and_poles_an_error() {
    let hamiltonian = MatStack::from_shape_fn((1, 2, 2), |(_, a, b)| f64::from(a != b).into());
    let (points, shells) = (KPoints::uniform([hamiltonian.clone()], &Mat::eye(2)), Shells::unrotated(&[0], &[2]));
    let propagator = Propagator::new(&points, &shells, &[0.0.into()], &vec![vec![MatStack::zeros((1, 2, 2))]]);
    for mu in [0.0, 1e-13] {
        assert_close(&propagator.local(mu, &Communicator::solo()).unwrap().green[0][0], &-&hamiltonian, 1e-12);
    }
    assert!(propagator.local(1.0, &Communicator::solo()).is_err());
}

#[test]
fn merging_equal_hamiltonians_keeps_the_sum() {
    let shells = Shells::unrotated(&[0], &[1]);
    let points = KPoints::uniform([hypercubic_hoppings(2, 1.0, 0.3, 1).on_grid(Grid([10, 10, 1]))], &Mat::eye(1));
    let merged = points.clone().merged();
    assert_eq!(merged.len(), 21);
    let sum = |points: &KPoints| {
        let propagator = Propagator::new(points, &shells, &[0.1 * I], &vec![vec![MatStack::zeros((1, 1, 1))]]);
        propagator.local(0.3, &Communicator::solo()).unwrap().green.remove(0).remove(0)
    };
    assert_close(&sum(&merged), &sum(&points), 1e-13);
}

/// A self-energy with one pole is the same as one more orbital, so all densities follow from Fermi functions.
#[test]
fn densities_and_chemical_potential_match_an_enlarged_free_model() {
    let (mesh, comm) = (MatsubaraMesh { beta: 8.0, n_iw: 200 }, Communicator::solo());
    let lattice = random_lattice(2, 3, 2, 2.3);
    let mut random = Random::new(3);
    let (shift, coupling, pole) = (random.hermitian(2), random.matrix(2, 1), 0.7);
    let mut sigma = MatsubaraGf::constant(mesh, &shift);
    for (omega, mut s) in mesh.positive().zip(sigma.data.outer_iter_mut()) {
        s.scaled_add(c64::new(-pole, omega).inv(), &coupling.dot(&adjoint(&coupling)));
    }
    let lattice_green = LatticeGreen::new(&lattice, vec![vec![sigma; 2]], Summation::AllFrequencies, &comm).unwrap();
    let local = lattice_green.at_filling(-300.0, 1e-10, &comm).unwrap();
    let distribution = lattice_green.momentum_distribution(&lattice.points, local.mu, &comm).unwrap();

    let mut mean = Mat::zeros((3, 3));
    for (k, weight) in lattice.points.weights.iter().enumerate() {
        let mut h =
            block_diagonal(&[&lattice.points.spins[0].hamiltonian_at(k) - Mat::eye(3) * local.mu, Mat::eye(1) * pole]);
        h.slice_mut(s![..2, ..2]).scaled_add(1.0.into(), &shift);
        h.slice_mut(s![3.., ..2]).assign(&adjoint(&coupling));
        let fermi = eigh(&h).unwrap().apply(|e| (1.0 / (1.0 + (mesh.beta * e).exp())).into());
        let density = transpose(&fermi.slice(s![..3, ..3]));
        assert_close(&distribution[1].index_axis(Axis(0), k), &density, 1e-10);
        mean += &(density * *weight);
    }
    assert_close(&local.density[0][1], &mean.slice(s![..2, ..2]), 1e-10);
    assert!((2.0 * trace(&mean).re - 2.3).abs() < 1e-9);
}

#[test]
fn a_noisy_self_energy_still_gets_the_right_filling() {
    let (mesh, lattice) = (MatsubaraMesh { beta: 20.0, n_iw: 300 }, random_lattice(4, 2, 2, 1.4));
    let mut random = Random::new(5);
    let noise = MatsubaraGf { mesh, data: MatStack::from_shape_simple_fn((300, 2, 2), || random.complex() * 0.03) };
    for summation in [Summation::AllFrequencies, Summation::MeshOnly] {
        let local = LatticeGreen::new(&lattice, vec![vec![noise.clone(); 2]], summation, &Communicator::solo())
            .unwrap()
            .at_filling(0.0, 1e-11, &Communicator::solo())
            .unwrap();
        assert!((2.0 * trace(&local.density[0][0]).re - 1.4).abs() < 2e-11);
    }
}

/// How the second of two uncoupled shells is related to the first.
fn relation_of(first: &Hoppings, second: impl Fn(&Cell, &Mat) -> Mat) -> Relation {
    let n = first.n_orbitals;
    let by_cell =
        first.by_cell.iter().map(|(cell, t)| (*cell, block_diagonal(&[t.clone(), second(cell, t)]))).collect();
    let (pair, shells) = (Hoppings { n_orbitals: 2 * n, by_cell }, Shells::unrotated(&[0, 0], &[n]));
    relations_of_equivalent_shells(&[pair.on_grid(Grid([5; 3]))], &Mat::eye(2 * n), &shells, SpinLayout::Collinear)
        .unwrap()
        .remove(1)
}

/// The second shell is the first in another basis, but for noise in its levels, of which some or all are degenerate.
#[test]
fn equivalent_shells_get_one_local_green_function() {
    let mut random = Random::new(6);
    for levels in [[0.2, 0.5, 0.9], [0.2, 0.2, 0.9], [0.2; 3]] {
        for noise in [0.0, 1e-5, 1e-3] {
            let (mut single, basis) = (random_hoppings(&mut random, 3), random.unitary(3));
            *single.cell_mut([0; 3]) =
                sandwich(&random.unitary(3), &Mat::from_diag(&ndarray::arr1(&levels).mapv(c64::from)));
            let error = random.hermitian(3) * noise;
            let relation = relation_of(&single, |cell, t| sandwich(&basis, t) + &error * f64::from(*cell == [0; 3]));
            let h = single.at(&[[0.1, 0.2, 0.3]]).index_axis_move(Axis(0), 0);
            assert_close(&sandwich(&relation.rotation, &h), &sandwich(&basis, &h), 1e-8 + 50.0 * noise);
            assert_eq!(relation.complaint(1, 0).is_some(), noise > 1e-4);
        }
    }
}

#[test]
fn shells_with_equal_levels_and_unlike_bands_are_not_equivalent() {
    let single = random_hoppings(&mut Random::new(7), 2);
    let relation = relation_of(&single, |cell, t| t * if *cell == [0; 3] { 1.0 } else { 0.2 });
    assert!(relation.complaint(1, 0).is_some() && relation.rotation == Mat::eye(2));
}

/// With `H(−k) = H(k)ᵀ`, half the points and time reversal give the whole sum.
#[test]
fn symmetry_completes_an_irreducible_sum() {
    let mut shells = Shells::unrotated(&[0], &[2]);
    let operation = |time_reversed| SymmetryOperation { images: vec![0], matrices: vec![Mat::eye(2)], time_reversed };
    shells.symmetry = vec![operation(false), operation(true)];
    let x = Random::new(7).matrix(2, 2);
    assert_close(&on_one(&x, |x| shells.localise(std::slice::from_ref(x)).remove(0)), &((&x + &x.t()) / 2.0), 1e-15);
}

#[test]
fn spin_orbit_shells_take_both_halves_of_the_functions() {
    let projector =
        leading_projector(&Shells::unrotated(&[0, 1], &[2, 4]), SpinLayout::SpinOrbit(SpinOrder::Blocked), 8);
    let columns: Vec<_> = projector.outer_iter().map(|row| row.iter().position(|x| x.re == 1.0).unwrap()).collect();
    assert_eq!(columns, [0, 4, 1, 2, 5, 6]);
}

/// `Σ_p v_p v_p†/(z − ε_p)` plus a constant, at the points `z`.
fn causal_self_energy(random: &mut Random, dim: usize, z: &[c64]) -> MatStack {
    let (constant, couplings) = (random.hermitian(dim), random.matrix(dim, 4));
    let at = |z: &c64| {
        let poles = ndarray::Array1::from(vec![-7.0, -0.4, 0.02, 3.0]).mapv(|level: f64| (z - level).inv());
        (&couplings * &poles).dot(&adjoint(&couplings)) + &constant
    };
    let each: Vec<Mat> = z.iter().map(at).collect();
    ndarray::stack(Axis(0), &each.iter().map(|s| s.view()).collect::<Vec<_>>()).unwrap()
}

proptest! {
    #![proptest_config(crate::seeded_cases(24))]

    /// Smooth, with noise of any size, or with one spike; in any unit; with ligands; with projectors that depend on k.
    #[test]
    fn a_long_mesh_is_as_if_summed_at_every_frequency(
        seed: u64,
        width in 3..11usize,
        projectors in 0..3usize,
        noise in prop::sample::select(vec![0.0, 1e-11, 1e-8, 1e-5, 1e-2, 1.0]),
        is_spike: bool,
        beta in prop::sample::select(vec![2.0, 40.0, 1000.0]),
        unit in prop::sample::select(vec![1.0, 1e3, 0.03]),
    ) {
        let (mut random, dim, n_iw, n_k) = (Random::new(seed), 2, 700, 18);
        let hamiltonian = random_hoppings(&mut random, width).on_grid(Grid([3, 3, 2])) * unit;
        let mut matrices = MatStack::zeros((n_k, dim, width));
        for mut p in matrices.outer_iter_mut() {
            let rows = [Mat::eye(width), random.unitary(width), random.matrix(width, width) * 0.5];
            p.assign(&rows[projectors].slice(s![..dim, ..]));
        }
        let points = KPoints::of_equal_weights(vec![Bands::new(hamiltonian, matrices, vec![width; n_k])]);
        let z: Vec<c64> = MatsubaraMesh { beta, n_iw }.positive().map(|omega| I * omega).collect();
        let mut sigma = causal_self_energy(&mut random, dim, &z);
        for (n, mut s) in sigma.outer_iter_mut().enumerate().filter(|(n, _)| !is_spike || *n == 333) {
            s += &(random.matrix(dim, dim) * noise * z[n].im.min(1.0));
        }
        let (z, sigma): (Vec<c64>, _) = (z.iter().map(|z| z * unit).collect(), vec![vec![sigma * unit]]);
        let (shells, comm, mu) = (Shells::unrotated(&[0], &[dim]), Communicator::solo(), 0.3 * unit);
        let [exact, fast] = [0, n_iw].map(|n_mesh| {
            let propagator = Propagator::new(&points, &shells, &z, &sigma).on_matsubara_mesh(n_mesh);
            (propagator.local(mu, &comm).unwrap(), propagator.traces(mu, &comm).unwrap())
        });
        assert_close(&(&fast.0.green[0][0] * unit), &(&exact.0.green[0][0] * unit), 2e-11);
        assert_close(&(&fast.0.traces[0] * unit), &(&exact.0.traces[0] * unit), 2e-11);
        for (power, tolerance) in [(0, 2e-11), (1, 1e-9)] {
            let [fast, exact] = [&fast, &exact].map(|sums| ndarray::aview1(&sums.1[power]).mapv(|x| x * unit.powi(power as i32 + 1)));
            assert_close(&fast, &exact, tolerance);
        }
        // Else the test would hold with nothing interpolated.
        prop_assert!(noise > 0.0 || fast.0.green != exact.0.green);
    }
}

/// The folded sum cancels there, and must give way to the plain one.
#[test]
fn a_frequency_on_a_ligand_level_is_no_pole() {
    let lattice = random_lattice(5, 9, 2, 0.0);
    let h = lattice.points.spins[0].hamiltonian_at(3);
    let level = eigh(&h.slice(s![2.., 2..])).unwrap().values[4];
    let z: Vec<c64> = [1e-2, 1e-4, 1e-7, 1e-12, 0.0].map(|eta| c64::new(level, eta)).to_vec();
    let sigma = MatStack::from_shape_fn((z.len(), 2, 2), |(_, a, b)| -0.1 * I * f64::from(a == b));
    for (i, z_i) in z.iter().enumerate() {
        let own = vec![vec![sigma.slice(s![i..=i, .., ..]).to_owned()]];
        let propagator = Propagator::new(&lattice.points, &lattice.shells, &[*z_i], &own);
        let found = propagator.imaginary_traces(3..4, 0.0, &Communicator::solo()).unwrap()[0][(0, 0)];
        let embedded = block_diagonal(&[sigma.index_axis(Axis(0), i).to_owned(), Mat::zeros((7, 7))]);
        let exact = trace(&inverse(&(Mat::eye(9) * *z_i - h - embedded)).unwrap()).im;
        assert!((found - exact).abs() < 1e-10, "{z_i}: {found}, {exact}");
    }
}
