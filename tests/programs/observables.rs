//! Energies, mixing, the verdict on a noisy run, and dry runs.

use std::f64::consts::TAU;

use ndarray::array;

use crate::folder::{Folder, HOPPINGS, INPUT, assert_close};

const BETHE: &str = "[model]\nseedname = m\nlattice = bethe\nnk = 100\nkanamori = [(2, 0, 0)]\n[system]\nbeta = 4\nn_iw = 150\nprec_mu = 1e-10\n\
    [impurity_solver]\nname = ed\nn_bath = 3\n[control]\nmax_step = 500\nconverge_tol = 1e-7\ntime_reversal = True\nmixer = anderson\n";

/// The folder after a run of `input` with these lines changed.
fn solved(input: &str, changes: &[(&str, &str)]) -> Folder {
    let input = changes.iter().fold(input.to_owned(), |input, (old, new)| input.replace(old, new));
    let folder = Folder::with(&[("in.ini", &input), ("m_hr.dat", HOPPINGS)]);
    folder.run("dcore_pre in.ini");
    folder.run("dcore in.ini --np 1");
    folder
}

#[test]
fn free_electrons_have_the_band_energy() {
    let folder = solved(BETHE, &[("bethe\nnk = 100", "chain\nnk = 9\nnelec = 0.7"), ("(2, 0, 0)", "(0, 0, 0)")]);
    let (mu, levels) = (folder.get("mu")[0], (0..9).map(|k| 2.0 * (TAU * f64::from(k) / 9.0).cos()));
    let exact = levels.map(|x| 2.0 / 9.0 * x / (1.0 + (4.0 * (x - mu)).exp())).sum::<f64>();
    assert_close(
        &array![folder.get("E_kin")[0], folder.get("E_total")[0], folder.get("Z")[0]],
        &array![exact, exact, 1.0],
        1e-8,
    );

    // Complex bands that are only partly correlated, against Hartree-Fock's free energy F = E − TS = ∂(βF)/∂β − TS.
    let folder = solved(INPUT, &[("(2, 1.2, 0.4)", "(0, 0, 0)")]);
    let beta_f = |beta: f64| {
        folder.run(&format!("hwave-uhf in.ini --set system.beta={beta}"));
        beta * folder.number("m.h5", "uhf/Energy_Total")
    };
    assert!((folder.get("E_total")[0] - (beta_f(5.001) - beta_f(4.999)) / 0.002).abs() < 1e-6);
}

/// Two Kanamori orbitals with no hopping, whose levels are known.
#[test]
fn the_atom_has_the_mean_energy_of_its_levels() {
    let changes = [
        ("bethe\nnk = 100", "chain\nt = 0\nnorb = 2"),
        ("(2, 0, 0)", "(2, 1.2, 0.4)"),
        ("beta = 4", "beta = 2\nfix_mu = True\nmu = 1.5"),
        ("ed\nn_bath = 3", "hubbard-I"),
    ];
    let folder = solved(BETHE, &changes);
    let levels = [
        (0.0, 0.0, 1.0),
        (1.0, 0.0, 4.0),
        (2.0, 0.8, 3.0),
        (2.0, 1.6, 2.0),
        (2.0, 2.4, 1.0),
        (3.0, 4.0, 4.0),
        (4.0, 8.0, 1.0),
    ];
    let weights = levels.map(|(n, energy, count): (f64, f64, f64)| count * (3.0 * n - 2.0 * energy).exp());
    let exact =
        levels.iter().zip(weights).map(|(level, weight)| level.1 * weight).sum::<f64>() / weights.iter().sum::<f64>();
    assert_close(&array![folder.get("E_kin")[0], folder.get("E_int")[0]], &array![0.0, exact], 1e-7);
}

/// `∂F/∂U = D` and `E = ∂(βF)/∂β` give `dE/dU = ∂(βD)/∂β`.
#[test]
fn the_energy_changes_with_u_as_the_double_occupancy_says() {
    let at = |u: f64, beta: f64, name: &str| {
        solved(
            BETHE,
            &[("(2,", &format!("({u},")), ("beta = 4", &format!("beta = {beta}")), ("nk =", "nelec = 0.8\nnk =")],
        )
        .get(name)[0]
    };
    let slope = (at(2.05, 3.0, "E_total") - at(1.95, 3.0, "E_total")) / 0.1;
    let expected = (3.05 * at(2.0, 3.05, "D") - 2.95 * at(2.0, 2.95, "D")) / 0.1;
    assert!((slope - expected).abs() < 5e-4, "{slope} against {expected}");
}

#[test]
fn anderson_needs_a_third_of_the_iterations_near_both_transitions() {
    let mott = Folder::with(&[(
        "in.ini",
        &BETHE.replace("(2,", "(4.6,").replace("beta = 4", "beta = 15\nfix_mu = True\nmu = 2.3"),
    )]);
    let neel = Folder::of_sample("neel");
    let input = neel
        .read("input.ini")
        .replace("= 48", "= 8")
        .replace("n_iw = 500", "n_iw = 100")
        .replace("T = 0.15", "T = 0.19");
    neel.write(
        "in.ini",
        &input.replace("ctseg\ntime_limit = 1.5", "ed\nn_bath = 2").replace("seedname = neel", "seedname = m"),
    );
    neel.write("m_hr.dat", &neel.read("neel_hr.dat"));
    for (folder, name) in [(mott, "Z"), (neel, "Sz_0")] {
        folder.run("dcore_pre in.ini");
        let [(slow, expected, log), (fast, found, _)] = ["linear", "anderson"].map(|mixer| {
            let control = format!("--set control.mixer={mixer} --set control.sigma_mix=0.5 --set control.converge_tol=1e-6 --set control.max_step=900");
            let log = folder.run(&format!("dcore in.ini --np 1 --require-convergence {control}"));
            (folder.table("m_observables.dat").nrows(), folder.get(name)[0], log)
        });
        assert!(
            3 * fast <= slow && (found - expected).abs() < 2e-4 && expected.abs() > 0.02,
            "{fast}, {slow}: {found}, {expected}"
        );
        assert!(log.contains("mixer = anderson"));
    }
}

#[test]
fn a_noisy_run_stops_and_averages() {
    let exact = solved(BETHE, &[]);
    let folder =
        solved(BETHE, &[("ed\nn_bath = 3", "ctseg\ntarget_error = 0.003"), ("max_step = 500", "max_step = 60")]);
    assert!(
        folder.table("m_observables.dat").nrows() < 40
            && folder.run("dcore_check in.ini --ext svg").contains("Verdict: converged")
    );
    for name in ["mu", "Z", "D", "E_total"] {
        let [value, error] = folder.get(name);
        assert!(
            (value - exact.get(name)[0]).abs() < 5.0 * error && error < 3e-3,
            "{name}: {value} ± {error}, not {:?}",
            exact.get(name)
        );
    }
    assert!(folder.table("check/iter_sigma-ish0.dat").ncols() == 5 && folder.plot_all("check") > 0);
    folder.refuses("dcore_check in.ini --get E_kim", &["did you mean E_kin"]);
}

#[test]
fn another_temperature_starts_from_an_archive() {
    let folder = solved(BETHE, &[]);
    let colder = "dcore in.ini --set system.beta=4.5 --set system.n_iw=201";
    let [warm, cold, converged] =
        ["--set control.initial_self_energy=m.h5 --set control.max_step=1", "--set control.max_step=1", ""].map(
            |start| {
                folder.run(&format!("{colder} {start}"));
                folder.get("Z")[0]
            },
        );
    assert!((warm - converged).abs() < 0.1 * (cold - converged).abs(), "{warm}, {cold}, {converged}");
}

#[test]
fn failed_checks_name_their_keys() {
    let folder = solved(BETHE, &[]);
    assert!(!folder.run("dcore in.ini").contains("warning"));
    assert!(folder.run("dcore in.ini --set system.n_iw=2 --set control.max_step=2").contains("raise [system] n_iw to"));
    assert!(
        folder
            .run("dcore in.ini --set control.max_step=1")
            .contains("the charges of the impurity and the lattice differ")
    );
    folder.write("acausal", "-1 0 -0.5 0 -0.5\n");
    assert!(folder.run("dcore in.ini --set control.initial_self_energy=acausal --set control.sigma_mix=0 --set control.max_step=1 --set system.fix_mu=1 --set impurity_solver.name=null").contains("not causal"));
}

#[test]
fn a_dry_run_writes_nothing() {
    let folder = Folder::prepared();
    ["dcore in.ini", "dcore_anacont in.ini"].iter().for_each(|line| drop(folder.run(line)));
    let listing = || folder.run("ls -lAR --full-time");
    let before = listing();
    for program in
        "dcore_pre dcore dcore_check dcore_anacont dcore_spectrum dcore_post dcore_gk dcore_bse hwave-rpa hwave-uhf"
            .split(' ')
    {
        let log = folder.run(&format!("{program} in.ini --dry-run"));
        assert!(log.contains("nelec = 2.3\n") && log.contains("Memory"), "{log}");
    }
    folder.run("funder compute --dry-run --exec false --size 3 --dt 1 -o k");
    folder.refuses("dcore in.ini --dry-run --set control.initial_self_energy=absent", &["absent"]);
    assert_eq!(listing(), before);
}
