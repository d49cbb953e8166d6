use std::collections::HashSet;
use std::sync::Mutex;

use proptest::prelude::*;

use super::*;

fn compute(system: &impl System, order: usize, size: usize, dt: f64) -> Kernels {
    Kernels::compute(system, &Settings::new(order, size, dt), |_| ()).unwrap()
}

/// `exact` takes the real time and the times of the perturbations. Also demands honest errors.
#[track_caller]
fn assert_kernels(kernels: &Kernels, tolerance: f64, exact: impl Fn(f64, &[f64]) -> f64) {
    let (n, mut count, mut underestimated) = (kernels.size(), 0, 0);
    for (order, t, s, u) in
        ndarray::indices((kernels.order() + 1, n, n, n)).into_iter().filter(|&(_, t, s, u)| s <= u && u <= t)
    {
        let times = &[0, s, u][..order];
        let position = kernels.position(t, times).unwrap();
        let miss = (kernels.values[position]
            - exact(t as f64 * kernels.dt, &times.iter().map(|&j| j as f64 * kernels.dt).collect::<Vec<_>>()))
        .abs();
        assert!(miss < tolerance, "off by {miss:e} at {t}, {times:?}");
        (count, underestimated) =
            (count + 1, underestimated + usize::from(miss > 3.0 * kernels.errors().unwrap()[position] + 1e-12));
    }
    assert!(100 * underestimated <= count, "{underestimated} of {count} errors are too small");
}

fn riccati(a: f64, b: f64) -> impl Fn(f64, &[f64]) -> f64 {
    move |t, times| match *times {
        [] => 0.0,
        [_] => (-a * t).exp(),
        [_, s] => -b / a * (-a * t).exp() * (1.0 - (-a * (t - s)).exp()),
        [_, s, u, ..] => {
            let (z, w) = ((-a * (t - u)).exp(), (-a * (u - s)).exp());
            b * b / (3.0 * a * a) * (-a * t).exp() * (1.0 - z) * (2.0 + w - 3.0 * w * z)
        }
    }
}

#[test]
fn closed_forms() {
    let c = [0.3, -1.0, 2.0, 0.7];
    assert_kernels(&compute(&Wiener { tau: 2.0, coefficients: c }, 3, 7, 0.3), 1e-10, |t, times| {
        c[times.len()] * times.iter().map(|s| ((s - t) / 2.0).exp()).product::<f64>()
    });
    assert_kernels(&compute(&Riccati { a: 0.7, b: 1.3 }, 3, 12, 0.25), 1e-8, riccati(0.7, 1.3));
    let k = 2.0 * 0.6 / 0.8f64.powi(2);
    assert_kernels(&compute(&Michaelis { vmax: 2.0, km: 0.6, flux: 0.5 }, 1, 9, 0.4), 1e-9, |t, times| {
        if times.is_empty() { 0.5 } else { k * (-k * t).exp() }
    });

    let frequency = (1.69f64 - 0.04).sqrt();
    let g = |t: f64| (-0.2 * t).exp() * (frequency * t).sin() / frequency;
    assert_kernels(
        &compute(&Duffing { gamma: 0.2, omega: 1.3, epsilon: 0.8 }, 3, 6, 0.9),
        1e-8,
        |t, times| match *times {
            [_] => g(t),
            [_, s, u] => {
                let simpson = |i: usize| if i.is_multiple_of(4000) { 1.0 } else { 2.0 + 2.0 * (i % 2) as f64 };
                let points = (0..=4000).map(|i| (simpson(i), u + (t - u) * i as f64 / 4000.0));
                -0.8 * (t - u) / 12000.0
                    * points.map(|(weight, r)| weight * g(t - r) * g(r) * g(r - s) * g(r - u)).sum::<f64>()
            }
            _ => 0.0,
        },
    );
}

#[test]
fn sums_approach_the_taylor_series_of_the_steady_output() {
    // y + y² = x gives y = x − x² + …, and the rectangle rule is off in the first order of Δ.
    let sums = |size: usize| compute(&Riccati { a: 1.0, b: 1.0 }, 2, size, 16.0 / size as f64).sums();
    let (coarse, fine) = (sums(200), sums(400));
    [0.0, 1.0, -1.0]
        .iter()
        .enumerate()
        .for_each(|(n, exact)| assert!((2.0 * fine[n] - coarse[n] - exact).abs() < 2e-3));
}

#[test]
fn an_output_with_six_digits_is_not_taken_for_exact() {
    let rounded = |x: &Signal| {
        Riccati { a: 1.0, b: 1.0 }.respond(x).unwrap().iter().map(|y| format!("{y:.6}").parse().unwrap()).collect()
    };
    let kernels = compute(&rounded, 3, 8, 1.0);
    assert_kernels(&kernels, 0.02, riccati(1.0, 1.0));
    assert!(kernels.count_inaccurate().unwrap() > 100);
}

#[test]
fn no_input_is_run_twice() {
    let seen = Mutex::new(HashSet::new());
    let system = |x: &Signal| {
        assert!(seen.lock().unwrap().insert(x.samples().iter().map(|x| x.to_bits()).collect::<Vec<_>>()));
        Riccati { a: 1.0, b: 1.0 }.respond(x).unwrap()
    };
    assert_eq!(compute(&system, 3, 5, 0.5).count_inaccurate(), Some(0));
}

const DIMER: HubbardParameters = HubbardParameters {
    sites: 2,
    electrons: 2,
    periodic: false,
    hopping: 1.0,
    repulsion: 3.0,
    field: 0.0,
    site: 0,
    probe: 0,
};

#[test]
fn the_first_kernel_of_a_cluster_is_kubos() {
    // The moment takes the singlet, with its weight w of singly occupied sites, to the triplet.
    let (gap, weight) = (1.0, 0.8);
    assert_kernels(&compute(&HubbardCluster::new(&DIMER).unwrap(), 2, 20, 0.3), 1e-9, |t, times| {
        if times.len() == 1 { 2.0 * weight * (gap * t).sin() } else { 0.0 }
    });

    // Free electrons on an open chain, with the field and the probe on different sites.
    let chain = HubbardParameters { sites: 4, electrons: 4, repulsion: 0.0, site: 1, probe: 3, ..DIMER };
    let angle = |k: usize| std::f64::consts::PI * (k + 1) as f64 / 5.0;
    let overlap = |k: usize| 0.4 * (2.0 * angle(k)).sin() * (4.0 * angle(k)).sin();
    let kubo = |t: f64| {
        ndarray::indices((2, 2))
            .into_iter()
            .map(|(k, p)| 4.0 * overlap(k) * overlap(p + 2) * (2.0 * (angle(k).cos() - angle(p + 2).cos()) * t).sin())
            .sum()
    };
    assert_kernels(&compute(&HubbardCluster::new(&chain).unwrap(), 1, 70, 0.2), 1e-9, |t, times| {
        if times.is_empty() { 0.0 } else { kubo(t) }
    });
}

#[test]
fn what_cannot_be_done_is_an_error() {
    let system = Riccati { a: 1.0, b: 1.0 };
    let fault = |settings: Settings| Kernels::compute(&system, &settings, |_| ()).unwrap_err().to_string();
    assert!(
        fault(Settings::new(3, usize::MAX, 1.0)).contains("memory")
            && fault(Settings::new(4, 2, 1.0)).contains("order")
    );
    assert!(fault(Settings { step: 5.0, ..Settings::new(1, 3, 1.0) }).contains("diverges"));
    let kernels = compute(&system, 1, 3, 1.0);
    let product = |size, dt| (&kernels * &Signal::unit_step(size, dt).unwrap()).unwrap_err().to_string();
    assert!(product(4, 1.0).contains("size") && product(3, 1.01).contains("dt"));
}

proptest! {
    #![proptest_config(crate::seeded_cases(20))]

    /// A cubic with memory, which is not symmetric in the times of its factors.
    #[test]
    fn three_orders_are_all_of_a_cubic_system(x in prop::collection::vec(-2.0..2.0f64, 1..8), dt in 0.1..2.0f64) {
        let system = |x: &Signal| {
            let at = |i: usize, back: usize| i.checked_sub(back).map_or(0.0, |j| x.samples()[j]);
            (0..x.size()).map(|i| 0.5 + at(i, 1) + at(i, 0) * at(i, 2) * (1.0 - at(i, 3)) + at(i, 1).powi(2) * (at(i, 0) + at(i, 1) + at(i, 4))).collect::<Vec<f64>>()
        };
        let signal = Signal::new(x, dt).unwrap();
        let response = (&compute(&system, 3, signal.size(), dt) * &signal).unwrap();
        prop_assert!(response.total().iter().zip(system(&signal)).all(|(change, y)| (0.5 + change - y).abs() < 1e-7));
    }
}
