//! The containers against closed forms, on a complex matrix with two poles.

use std::f64::consts::PI;

use ndarray::s;

use super::*;
use crate::numeric::eigen::{Eigen, eigh};
use crate::numeric::linalg::adjoint;
use crate::numeric::random::{Random, assert_close};
use crate::numeric::{I, Mat, c64};

const BETA: f64 = 7.0;

/// Positive levels, so that they also suit bosons.
fn levels() -> Eigen {
    eigh(&(Random::new(1).hermitian(2) * 0.5 + Mat::eye(2) * 1.2)).unwrap()
}

fn resolvent<M: Mesh<Point = c64>>(mesh: M) -> Gf<M> {
    Gf::from_fn(mesh, |z| levels().apply(|e| (z - e).inv())).unwrap()
}

fn in_time(statistic: Statistic, n_tau: usize) -> Gf<ImaginaryTimes> {
    let value = |tau: f64, e: f64| -(-e * tau).exp() / (1.0 - statistic.sign() * (-BETA * e).exp());
    Gf::from_fn(ImaginaryTimes { beta: BETA, statistic, n_tau }, |tau| levels().apply(|e| value(tau, e).into()))
        .unwrap()
}

#[test]
fn fourier_transforms_of_both_statistics_on_whole_and_half_meshes() {
    for (statistic, positive_only) in
        [Statistic::Fermion, Statistic::Boson].into_iter().flat_map(|s| [(s, false), (s, true)])
    {
        let mesh = ImaginaryFrequencies { beta: BETA, statistic, n_iw: 300, positive_only };
        let (g, exact) = (resolvent(mesh), in_time(statistic, 1201));
        assert_close(&g.to_time(1201, None).unwrap().data, &exact.data, 1e-7);
        assert_close(&exact.to_matsubara(mesh, None).unwrap().data, &g.data, 1e-9);
        assert_close(&g.density(None).unwrap(), &-exact.at(BETA).unwrap(), 1e-7);
        for n in [-5000, -3, 0, 299, 300] {
            assert_close(&g.at(n).unwrap(), &levels().apply(|e| (I * mesh.omega(n) - e).inv()), 1e-10);
        }
        assert_close(
            &exact.at(-1.0).unwrap(),
            &(levels().apply(|e| ((1.0 - BETA) * e).exp().into()).dot(&exact.at(0.0).unwrap()) * statistic.sign()),
            1e-6,
        );
    }
    assert!(resolvent(MatsubaraMesh { beta: BETA, n_iw: 99 }).plus(0.3).unwrap().to_time(10, None).is_err());
}

#[test]
fn the_tail_has_the_powers_of_the_levels_and_can_replace_noise() {
    let mut g = resolvent(ImaginaryFrequencies::new(BETA, Statistic::Fermion));
    let fit = TailFit {
        known: vec![Mat::zeros((2, 2)), Mat::eye(2)],
        hermitian: true,
        window: Some((20.0, 200.0)),
        ..TailFit::default()
    };
    let (tail, exact) = (g.fit_tail(&fit).unwrap(), g.clone());
    assert_close(&tail.moments[3], &levels().apply(|e| (e * e).into()), 1e-6);
    assert!(tail.residual < 1e-12 && tail.moments[4] == adjoint(&tail.moments[4]));
    g.data.slice_mut(s![..900, .., ..]).fill(I);
    g.replace_by_tail(&tail, 100).unwrap();
    assert_close(&g.data, &exact.data, 1e-12);
}

#[test]
fn legendre_coefficients_give_both_axes_back() {
    let (exact, mesh) = (
        in_time(Statistic::Fermion, 401),
        ImaginaryFrequencies { n_iw: 50, ..ImaginaryFrequencies::new(BETA, Statistic::Fermion) },
    );
    let coefficients = exact.to_legendre(40).unwrap();
    assert_close(&coefficients.evaluate_in_time(401).unwrap().data, &exact.data, 1e-8);
    assert_close(&coefficients.evaluate_in_frequency(mesh).unwrap().data, &resolvent(mesh).data, 1e-9);
}

#[test]
fn a_damped_level_in_real_time_and_back() {
    let mesh = RealFrequencies { min: -150.0, max: 170.0, size: 4000 };
    let g = Gf::from_fn(mesh, |omega| levels().apply(|e| c64::new(omega - e, 0.8).inv())).unwrap();
    let (tail, times) = (g.fit_tail(&TailFit::default()).unwrap(), mesh.times());
    let transformed = g.to_real_time(times, None).unwrap();
    for t in [1990, 2001, 2100].map(|i| times.point(i)) {
        let exact = levels().apply(|e| -I * f64::from(t > 0.0) * (-I * c64::new(e, -0.8) * t).exp());
        assert_close(&transformed.at(t).unwrap(), &exact, 1e-6);
    }
    assert_close(&transformed.to_real_frequency(mesh, Some(&tail)).unwrap().data, &g.data, 1e-6);
    assert!(g.at(200.0).unwrap().sum() == 0.0.into() && g.at_with_tail(200.0, &tail).unwrap()[(0, 0)].re > 0.004);
}

#[test]
fn descriptors_have_their_densities_and_dyson_finds_the_bath() {
    let mesh = RealFrequencies { min: -3.0, max: 3.0, size: 6000 };
    let band = Descriptor::semicircular(2.0, 0.5).on(mesh, 1).unwrap();
    assert!((band.at(-0.5).unwrap()[(0, 0)] + I).norm() < 1e-6);
    assert!((Descriptor::wilson(2.0).on(mesh, 1).unwrap().at(1.0).unwrap()[(0, 0)].im + PI / 4.0).abs() < 1e-12);
    let matsubara = MatsubaraMesh { beta: BETA, n_iw: 500 };
    let thermal = Descriptor::semicircular(2.0, 0.5).on(matsubara, 1).unwrap().density(None).unwrap();
    assert_close(&band.occupation(Some(BETA)).unwrap(), &thermal, 1e-5);

    let bath = Descriptor::wilson(1.0) * 0.3;
    let g = resolvent(matsubara).dressed(&bath).unwrap();
    assert_close(&g.hybridisation().unwrap().data, &bath.on(matsubara, 2).unwrap().data, 1e-8);
    assert_close(&g.self_energy(&resolvent(matsubara)).unwrap().data, &bath.on(matsubara, 2).unwrap().data, 1e-10);
    assert_close(&g.undressed(&bath).unwrap().data, &resolvent(matsubara).data, 1e-13);
}

#[test]
fn views_write_through_and_misfits_are_errors() {
    let mesh = MatsubaraMesh { beta: BETA, n_iw: 4 };
    let mut g = Labelled::new(Gf::zeros(mesh, 2), &["xy", "yz"]).unwrap();
    g.named_mut("xy", "yz").unwrap().assign(&Descriptor::z()).unwrap();
    assert_eq!(g.transpose().unwrap().at(0).unwrap()[(1, 0)], I * PI / BETA);
    assert_eq!(g.times(&g.element(0, 1).unwrap()).unwrap().data[(0, 0, 1)].re, -(PI / BETA).powi(2));
    assert!(
        g.inverse().is_err()
            && g.element(2, 0).is_err()
            && g.named("xz", "xy").is_err()
            && g.plus(&Mat::eye(3)).is_err()
    );
    assert!(g.plus(&Gf::zeros(MatsubaraMesh { beta: 1.0, ..mesh }, 2)).is_err());
}

#[test]
fn interpolation_in_a_plane_and_by_pade() {
    let times = RealTimes { min: -1.0, max: 2.0, size: 4 };
    let plane = ScalarGf::scalar((times, times), |(x, y)| c64::new(x * y, y));
    assert!((plane.at((0.3, 1.6)).unwrap()[(0, 0)] - c64::new(0.48, 1.6)).norm() < 1e-14);
    let real = RealFrequencies { min: -1.0, max: 3.0, size: 9 };
    let g = resolvent(ImaginaryFrequencies::new(BETA, Statistic::Fermion)).pade(real, 100, 0.1).unwrap();
    assert_close(&g.at(1.0).unwrap(), &levels().apply(|e| c64::new(1.0 - e, 0.1).inv()), 1e-8);
}
