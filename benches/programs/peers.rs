//! The same jobs in Weiss and in the established programs, whose folder `WEISS_PEERS` names.

use std::path::Path;

use crate::hwave::{lattice_files, square_cluster};
use crate::job::{Job, random_hoppings};

const T2G: &str = include_str!("../../samples/t2g/t2g_hr.dat");
const ATOM: &str = "[system]\nbeta = 6\nn_iw = 256\nprec_mu = 1e-8\nno_tail_fit = True\n[control]\nmax_step = 2\n\
    [impurity_solver]\nname = scipy/sparse\nn_bath{int} = 0\n";
const THREE_BANDS: &str =
    "[model]\nseedname = m\nlattice = wannier90\nnorb = 3\nnk = 8\nkanamori = [(3.4, 2.3, 0.55)]\n";

/// Weiss runs `setup` for both. The peer has one turn, since it takes long.
fn compare(name: &str, files: &[(&str, String)], setup: &[&str], line: &str) {
    let Some(peers) = std::env::var_os("WEISS_PEERS") else { return println!("  {name}: WEISS_PEERS is not set") };
    let job = Job::with(files);
    setup.iter().for_each(|line| _ = job.run(line));
    let line = format!("taskset -c 0 {line}");
    let (own, other) = (job.best(&line), job.run_from(Path::new(&peers), &line));
    println!(
        "  {name}: {:.3} s and {:.0} MB against {:.1} s and {:.0} MB, {:.0} times faster",
        own.seconds,
        own.megabytes,
        other.seconds,
        other.megabytes,
        other.seconds / own.seconds
    );
}

pub fn dcore() {
    let shells = "[model]\nseedname = m\nlattice = wannier90\nncor = 4\nnorb = 2, 2, 2, 2\nnelec = 12.6\nnk = 4\n\
        kanamori = [(2.4, 1.5, 0.45), (2, 1.2, 0.4), (2, 1.2, 0.4), (2.4, 1.5, 0.45)]\n";
    let bath = "[model]\nlattice = square\nt = -0.25\nkanamori = [(1.5, 0, 0)]\n[system]\nbeta = 20\nn_iw = 256\nmu = 0.3\n\
        fix_mu = True\n[impurity_solver]\nname = scipy/sparse\nn_bath{int} = 3\n[control]\nmax_step = 2\n";
    for (name, input, hoppings) in [
        ("three bands", format!("{THREE_BANDS}{ATOM}"), T2G.to_owned()),
        ("four shells", format!("{shells}{ATOM}"), random_hoppings(12)),
        ("a bath", bath.to_owned(), String::new()),
    ] {
        compare(name, &[("in.ini", input), ("m_hr.dat", hoppings)], &["dcore_pre in.ini"], "dcore --np 1 in.ini");
    }
    let spectrum = "[post.anacont]\nsolver = pade\nomega_min = -4\nomega_max = 4\nNomega = 501\n[post.spectrum]\nnk_line = 50\n\
        broadening = 0.02\nknode = [(G,0.0,0.0,0.0),(X,0.5,0.0,0.0),(M,0.5,0.5,0.0),(G,0.0,0.0,0.0),(R,0.5,0.5,0.5)]\n";
    compare(
        "spectra",
        &[("in.ini", format!("{THREE_BANDS}{ATOM}{spectrum}")), ("m_hr.dat", T2G.into())],
        &["dcore_pre in.ini", "dcore in.ini", "dcore_anacont in.ini"],
        "dcore_spectrum --np 1 in.ini",
    );
}

pub fn hwave() {
    let input = |mode: &str, parameters: &str, more: &str| {
        let head = format!("[log]\nprint_step = 50\n[mode]\n{mode}\n[mode.param]\nT = 0.1\n{parameters}\n");
        ("in.toml", format!("{head}[file.input]\npath_to_input = ''\n{more}\npath_to_output = 'output'\n"))
    };
    let one_band = "[file.input.interaction]\npath_to_input = ''\nGeometry = 'g'\nTransfer = 't'\nCoulombIntra = 'u'\n";
    let mesh =
        |n: usize, cell: usize| format!("CellShape = [{n}, {n}, 1]\nSubShape = [{cell}, {cell}, 1]\nfilling = 0.5\n");
    let (chi, kanamori) = (
        "[file.output]\nchi0q = 'chi0q'\nchiq = 'chiq'",
        "CoulombInter = 'j'\nHund = 'j'\nExchange = 'j'\nPairHop = 'j'\n",
    );
    let square = |u: f64| {
        let bonds = ["1 0", "-1 0", "0 1", "0 -1"].map(|r| format!("{r} 0 1 1 -1 0\n")).concat();
        let mut files = lattice_files(1, u);
        files.push(("t", format!("square\n1\n4\n1 1 1 1\n{bonds}")));
        files
    };
    let with = |mut files: Vec<_>, input| {
        files.push(input);
        files
    };

    let plain = input("mode = 'RPA'", &(mesh(32, 1) + "Nmat = 1024"), &format!("{one_band}{chi}"));
    compare("RPA, one band", &with(square(1.0), plain), &[], "hwave in.toml");
    let general = input(
        "mode = 'RPA'\ncalc_scheme = 'general'",
        "CellShape = [8, 8, 8]\nSubShape = [1, 1, 1]\nfilling = 0.5\nNmat = 512\nmatsubara_frequency = [248, 263]",
        &format!("{one_band}{kanamori}{chi}"),
    );
    compare(
        "RPA, three orbitals",
        &with(with(lattice_files(3, 0.3), ("t", random_hoppings(3))), general),
        &[],
        "hwave in.toml",
    );

    // A few steps from a random state give both programs the same start.
    let seeding = "hwave in.toml --set file.input.initial=None --set file.input.initial_mode=random --set mode.param.IterationMax=10 --set file.output.path_to_output=start";
    let results = "[file.output]\nenergy = 'energy'\neigen = 'eigen'\n";
    let periodic = input(
        "mode = 'UHFk'",
        &(mesh(128, 2) + "2Sz = 0\nEPS = 14"),
        &format!("initial = 'start/green.npz'\n{one_band}{results}green = 'green'"),
    );
    compare("UHFk", &with(square(3.0), periodic), &[seeding], "hwave in.toml");
    let (mut files, staggered) = (square_cluster([8, 6], &[(0, 0, 1.0), (1, 1, 1.0)], 0.0), |i: usize| (i + i / 8) % 2);
    files.push(("neel", crate::hwave::def((0..48).map(|i| format!("{i} {0} {i} {0} 1 0", staggered(i))).collect())));
    let cluster = input(
        "mode = 'UHFr'",
        "Nsite = 48\nNcond = 48\n2Sz = 0\nEPS = 11",
        &format!("Initial = 'neel'\n[file.input.interaction]\nTrans = 't'\nCoulombIntra = 'u'\n{results}"),
    );
    compare("UHFr", &with(files, cluster), &[], "hwave in.toml");
}

/// NumPy's batched inverse, to set beside `dmft-kernel`.
pub fn lapack() {
    let Some(peers) = std::env::var_os("WEISS_PEERS") else { return println!("  WEISS_PEERS is not set") };
    let script = "import numpy, timeit\nfor n in 3, 5, 12, 24, 48:\n    a = numpy.random.rand(200000 // n**2, n, n) + 1j * numpy.eye(n)\n    \
        print(f'  {n:2} bands: {1e9 * min(timeit.repeat(lambda: numpy.linalg.inv(a), number=1)) / len(a):.0f} ns a matrix')\n";
    let job = Job::with(&[("inverse.py", script.into())]);
    job.run_from(Path::new(&peers), "taskset -c 0 python inverse.py");
    print!("{}", job.read("stdout"));
}
