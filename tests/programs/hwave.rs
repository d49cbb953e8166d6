//! Hartree-Fock and RPA, from H-wave's files.

use std::fs::File;

use ndarray::ArrayD;
use ndarray_npy::NpzReader;
use num_complex::Complex64;

use crate::folder::{Folder, assert_close};

const TERMS: [&str; 6] = ["CoulombInter", "Hund", "Ising", "Exchange", "PairLift", "PairHop"];
const RING: usize = 6;

/// A complex ring with spin-mixing hoppings and every interaction: `r.toml` as a cluster, and `k.toml` as a lattice.
pub fn ring() -> Folder {
    let periodic = |rows: &str| format!("title\n1\n1\n1\n{rows}");
    let def = |line: &dyn Fn(usize, usize) -> String| {
        let lines: String = (0..RING).map(|i| line(i, (i + 1) % RING)).collect();
        format!("=\nN {}\n=\n=\n=\n{lines}", lines.lines().count())
    };
    let folder = Folder::with(&[
        ("Geometry", "1 0 0\n0 1 0\n0 0 1\n1\n0 0 0\n"),
        ("kCoulombIntra", &periodic("0 0 0 1 1 1.2 0\n")),
    ]);
    let hoppings = [(0, 0, -1.0, 0.3), (1, 1, -0.8, -0.1), (0, 1, 0.2, 0.25)];
    let both_ways =
        hoppings.map(|(s, t, re, im)| format!("1 0 0 {0} {1} {re} {im}\n-1 0 0 {1} {0} {re} {2}\n", s + 1, t + 1, -im));
    folder.write("Transfer", &periodic(&both_ways.concat()));
    let trans = |i, j| {
        hoppings.map(|(s, t, re, im)| format!("{i} {s} {j} {t} {0} {1}\n{j} {t} {i} {s} {0} {im}\n", -re, -im)).concat()
    };
    folder.write("Trans", &def(&trans));
    folder.write("rCoulombIntra", &def(&|i, _| format!("{i} 1.2\n")));
    for (term, value) in TERMS.into_iter().zip([0.3, 0.11, 0.17, 0.13, 0.07, 0.19]) {
        folder.write(&format!("k{term}"), &periodic(&format!("1 0 0 1 1 {value} 0\n-1 0 0 1 1 {value} 0\n")));
        folder.write(&format!("r{term}"), &def(&|i, j| format!("{i} {j} {value}\n")));
    }
    let input = |kind: &str, head: &str, files: &str| {
        let terms: String =
            TERMS.iter().chain(&["CoulombIntra"]).map(|term| format!("{term} = '{kind}{term}'\n")).collect();
        format!(
            "[mode]\n{head}\nT = 0.5\nNcond = 5\nEPS = 13\n[file.input.interaction]\n{files}\n{terms}[file.output]\nenergy = 'energy'\neigen = 'eigen'\n"
        )
    };
    folder.write(
        "r.toml",
        &(input("r", "mode = 'UHFr'\n[mode.param]\nNsite = 6", "Trans = 'Trans'") + "initial = 'state.def'\n"),
    );
    let head = "mode = 'UHFk'\nenable_spin_orbital = true\ncalc_scheme = 'general'\n[mode.param]\nCellShape = [6, 1, 1]\nSubShape = [1, 1, 1]\nNmat = 200";
    folder.write(
        "k.toml",
        &(input("k", head, "Geometry = 'Geometry'\nTransfer = 'Transfer'")
            + "rpa = 'h'\nchi0q = 'chi0q'\nchiq = 'chiq'\n"),
    );
    folder
}

pub fn energy(folder: &Folder) -> f64 {
    folder.read("output/energy").lines().next().unwrap().split('=').nth(1).unwrap().trim().parse().unwrap()
}

/// Real and imaginary parts in turn.
fn array(folder: &Folder, file: &str, key: &str) -> ArrayD<f64> {
    let values: ArrayD<Complex64> =
        NpzReader::new(File::open(folder.path(&format!("output/{file}.npz"))).unwrap()).unwrap().by_name(key).unwrap();
    ndarray::Array1::from_iter(values.iter().flat_map(|x| [x.re, x.im])).into_dyn()
}

#[test]
fn the_cluster_and_every_supercell_agree() {
    let folder = ring();
    folder.run("hwave-uhf r.toml");
    let (reference, sites) = (energy(&folder), folder.table("output/sites.dat"));
    assert!(folder.run("hwave r.toml --set file.input.Initial=output/state.def").contains("Converged in 1 steps"));
    let unfolded = [6, 2, 1].map(|cells| {
        folder.run(&format!("hwave k.toml --set mode.param.SubShape={cells},1,1"));
        assert!((energy(&folder) - reference).abs() < 1e-9);
        assert_close(&folder.table("output/sites.dat").row(0).to_owned(), &sites.row(0).to_owned(), 1e-9);
        [array(&folder, "green", "green"), array(&folder, "h", "trans_mod")]
    });
    unfolded[..2]
        .iter()
        .flat_map(|arrays| arrays.iter().zip(&unfolded[2]))
        .for_each(|(folded, plain)| assert_close(folded, plain, 1e-9));
    let restarted = folder.run("hwave k.toml --set mode.param.SubShape=3,1,1 --set file.input.initial=output/green.npz --set mode.param.EPS=11");
    assert!(restarted.contains("Converged in 1 steps"), "{restarted}");
}

#[test]
fn the_static_response_does_not_depend_on_the_supercell_or_on_a_restart() {
    let folder = ring();
    folder.write("kPairHop", "no rows\n1\n0\n");
    let response = |more: &str| {
        folder.run(&format!("hwave-rpa k.toml --set mode.mode=RPA {more}"));
        folder.table("output/chi_static.dat")
    };
    let (folded, plain) = (response("--set mode.param.SubShape=3,1,1"), response(""));
    assert_close(&folded, &plain, 1e-10);
    let chi = array(&folder, "chiq", "chiq");
    assert_close(&response("--set file.input.chi0q_init=output/chi0q.npz --set mode.param.T=9"), &plain, 1e-13);
    assert_close(&array(&folder, "chiq", "chiq"), &chi, 1e-13);
    assert_eq!(folder.plot_all("output"), 2);
}

/// The discretised static χ0 is too low by `β/(π² Nmat)`.
#[test]
fn the_rpa_sample_has_the_closed_form_and_the_known_error_of_the_sum() {
    let folder = Folder::of_sample("rpa-one-band");
    let log = folder.run("hwave input.toml");
    assert!(log.contains("Stoner factor = 0.") && !log.contains("warning"), "{log}");
    let exact = folder.table("output/chi_static.dat");
    for row in exact.outer_iter() {
        let v = (std::f64::consts::TAU * row[0]).cos() + (std::f64::consts::TAU * row[1]).cos();
        assert!(
            (row[4] - row[3] / (1.0 + (2.0 + v) * row[3])).abs() < 1e-12
                && (row[5] - row[3] / (1.0 - 2.0 * row[3])).abs() < 1e-12
        );
    }
    assert!(folder.path("output/chis.png").exists() && folder.plot_all("output") == 2);
    folder.run("hwave input.toml --set mode.param.chi0_method=matsubara");
    let shift = 5.0 / std::f64::consts::PI.powi(2) / 1024.0;
    assert_close(
        &(&folder.table("output/chi_static.dat").column(3) + shift),
        &exact.column(3).to_owned(),
        0.02 * shift,
    );
    assert!(folder.run("hwave input.toml --set mode.param.T=0.02 --set mode.param.filling=0.42").contains("unstable"));
}

#[test]
fn the_antiferromagnet_orders_and_its_densities_of_states_hold_all_states() {
    let folder = Folder::of_sample("antiferromagnet");
    folder.run("hwave --require-convergence input.toml");
    let moments = folder.table("output/sites.dat").column(4).to_owned();
    assert!(moments[0].abs() > 0.3);
    assert_close(&moments, &(ndarray::arr1(&[1.0, -1.0, -1.0, 1.0]) * moments[0]), 1e-7);
    folder.run("hwave_dos input.toml --ene-num 4001 -p dos.svg");
    for (name, states) in [("output/dos.dat", 8.0), ("output/eigen_dos.dat", 1.0)] {
        let dos = folder.table(name);
        assert!((dos.column(1).sum() * (dos[(1, 0)] - dos[(0, 0)]) / states - 1.0).abs() < 1e-2, "{name}");
    }
    assert!(folder.path("output/dos.svg").exists() && folder.plot_all("output") == 4);
    assert_eq!(
        folder.try_run("hwave --require-convergence input.toml --set mode.param.IterationMax=2").status.code(),
        Some(3)
    );
}

#[test]
fn both_mixers_find_the_same_domain_walls_in_the_cluster_sample() {
    let folder = Folder::of_sample("cluster");
    let [fast, linear] = ["anderson", "linear"].map(|mixer| {
        folder.run(&format!("hwave --require-convergence input.toml --set mode.param.mixer={mixer}"));
        folder.table("output/green.dat")
    });
    assert_close(&fast, &linear, 1e-7);
    assert!((fast.column(4).sum() - 10.0).abs() < 1e-9 && (fast[(0, 4)] - fast[(1, 4)]).abs() > 0.3);
}

#[cfg(feature = "mpi")]
#[test]
fn ranks_write_the_serial_files() {
    let results = |start: &str| {
        let folder = ring();
        assert_eq!(
            folder.run(&format!("{start} k.toml --set mode.param.SubShape=2,1,1")).matches("Converged").count(),
            1
        );
        folder.run(&format!("{start} k.toml --set mode.mode=RPA --set file.input.trans_mod=output/h.npz"));
        let arrays = [("green", "green"), ("eigen", "eigenvector"), ("chi0q", "chi0q"), ("chiq", "chiq")]
            .map(|(file, key)| array(&folder, file, key));
        [arrays.into(), vec![folder.table("output/chi_static.dat").into_dyn()]].concat()
    };
    let serial = results("hwave --np 1");
    for start in ["hwave --np 3", "mpirun -np 2 hwave", "mpirun -np 4 hwave"] {
        results(start).iter().zip(&serial).for_each(|(parallel, serial)| assert_close(parallel, serial, 1e-10));
    }
}

#[test]
fn bad_input_is_named() {
    let folder = ring();
    folder.write("far", "title\n1\n1\n1\n9 0 0 1 1 1 0\n");
    folder.write("two", "title\n1\n1\n1\n0 0 0 1 2 1 0\n");
    folder.write("short", "=\nN 2\n=\n=\n=\n0 1 0.5\n");
    for (line, words) in [
        ("r.toml --set mode.param.filling=0.5", &["Ncond", "filling"][..]),
        ("r.toml --set mode.param.2Sz=0", &["2Sz", "parities"]),
        ("r.toml --set mode.param.Ncond=13", &["Ncond", "12 states"]),
        ("r.toml --set mode.param.Nsite=5", &["Trans", "out of range"]),
        ("r.toml --set mode.param.Nsite=1e7", &["memory", "Nsite"]),
        ("r.toml --set mode.param.Mix=2", &["Mix"]),
        ("r.toml --set file.input.interaction.Hund=short", &["Hund", "short", "2 terms"]),
        ("r.toml --set file.input.interaction.Transfer=far", &["Transfer", "UHFk"]),
        ("k.toml --set mode.mode=UHF", &["UHFr", "UHFk", "RPA"]),
        ("k.toml --set mode.param.SubShape=4,1,1", &["SubShape", "CellShape"]),
        ("k.toml --set mode.param.CellShape=1e6,1e6,1e6", &["memory", "CellShape"]),
        ("k.toml --set file.input.interaction.Hund=far", &["Hund", "CellShape"]),
        ("k.toml --set file.input.interaction.Ising=two", &["Ising", "two:5"]),
        ("k.toml --set file.input.interaction.Transfer=two --set mode.param.strict_hermite=true", &["Hermitian"]),
        ("k.toml --set mode.mode=RPA --set mode.calc_scheme=reduced", &["reduced", "Exchange"]),
        ("k.toml --set mode.mode=RPA --set mode.calc_scheme=auto", &["squashed", "general"]),
        ("k.toml --set mode.mode=RPA --set mode.param.Nmat=1e12", &["memory", "Nmat"]),
        ("k.toml --set mode.mode=RPA --set mode.param.matsubara_frequency=200", &["matsubara_frequency"]),
        ("k.toml --set mode.mode=RPA --set mode.param.T=0", &["positive temperature"]),
    ] {
        folder.refuses(&format!("hwave {line}"), words);
    }
    folder.refuses("hwave-rpa r.toml", &["mode"]);
    folder.write("typo.toml", "[mode.param]\nIterationMx = 3\n");
    assert!(folder.run("hwave r.toml typo.toml").contains("did you mean `IterationMax`"));
    assert_eq!(folder.try_run("hwave").status.code(), Some(2));
    assert!(folder.run("hwave_dos -v").starts_with("hwave_dos 0."));
}

/// A Hubbard chain with a field of 0.3 along `axis`, which is x or z.
fn chain_in_a_field(axis: char) -> Folder {
    let field = if axis == 'x' { "0 0 0 1 2 0.3 0\n0 0 0 2 1 0.3 0" } else { "0 0 0 1 1 0.3 0\n0 0 0 2 2 -0.3 0" };
    let bonds = "1 0 0 1 1 -1 0.2\n-1 0 0 1 1 -1 -0.2\n1 0 0 2 2 -1 0.2\n-1 0 0 2 2 -1 -0.2";
    let input = "[mode]\nmode = 'RPA'\nenable_spin_orbital = true\ncalc_scheme = 'general'\n\
        [mode.param]\nCellShape = [16, 1, 1]\nSubShape = [1, 1, 1]\nT = 0.5\nNcond = 12\nmatsubara_frequency = 'zero'\n\
        [file.input.interaction]\nGeometry = 'Geometry'\nTransfer = 'Transfer'\nCoulombIntra = 'U'\n";
    Folder::with(&[
        ("in.toml", input),
        ("Geometry", "1 0 0\n0 1 0\n0 0 1\n1\n0 0 0\n"),
        ("Transfer", &format!("title\n2\n3\n1 1 1\n{field}\n{bonds}\n")),
        ("U", "title\n1\n1\n1\n0 0 0 1 1 2 0\n"),
    ])
}

#[test]
fn with_the_exchange_vertex_the_spin_axis_does_not_matter() {
    let charge = ['x', 'z'].map(|axis| {
        let folder = chain_in_a_field(axis);
        assert_eq!(folder.run("hwave in.toml").contains("exchange_vertex"), axis == 'x');
        assert!(!folder.run("hwave in.toml --set mode.exchange_vertex=true").contains("warning"));
        folder.table("output/chi_static.dat").column(4).to_owned()
    });
    assert_close(&charge[0], &charge[1], 1e-9);
}

#[test]
fn what_is_dropped_or_unresolved_is_named() {
    let (along, across) = (chain_in_a_field('z'), chain_in_a_field('x'));
    let fixed = "hwave in.toml --set mode.mode=UHFk --set mode.param.2Sz=0";
    assert!(across.run(fixed).contains("fixed 2Sz") && !along.run(fixed).contains("warning"));
    let few = "hwave in.toml --set mode.param.Nmat=16";
    assert!(along.run(few).contains("raise Nmat"));
    assert!(!along.run(&format!("{few} --set mode.param.chi0_method=exact")).contains("warning"));
    assert!(along.run("hwave in.toml --set mode.param.T=0.01").contains("too coarse"));
}
