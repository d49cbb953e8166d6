//! The files of Wannier90, as made from a known model: its input, both hopping files, and the Bloch basis.

use std::f64::consts::TAU;

use ndarray::{Array1, Array2, s};
use ndarray_linalg::{Eigh, QR, UPLO};
use num_complex::Complex64;

use crate::folder::{Folder, assert_close};

type Mat = Array2<Complex64>;

/// The 3 × 2 × 1 mesh, in no order and partly beyond the first zone.
const POINTS: [[f64; 2]; 6] =
    [[1.0 / 3.0, 0.5], [0.0, 0.0], [-1.0 / 3.0, 0.0], [0.0, -0.5], [2.0 / 3.0, 0.5], [1.0 / 3.0, 1.0]];
const WINDOW: std::ops::RangeInclusive<f64> = -1.5..=9.0;
const BETA: f64 = 4.0;
const INPUT: &str = "[model]\nseedname = m\nlattice = wannier90_bloch\nnorb = 2\nnelec = 2.6\nkanamori = [(2, 1.2, 0.4)]\n\
    [system]\nbeta = 4\nn_iw = 60\nprec_mu = 1e-10\n[impurity_solver]\nname = hubbard-I\n[control]\nmax_step = 2\n\
    [post.anacont]\nsolver = exact\nNomega = 7\n[post.spectrum]\nbroadening = 0.2\nnk_line = 2\n";
const AS_FUNCTIONS: &str = "--set model.lattice=wannier90 --set model.read_win=True";

fn adjoint(a: &Mat) -> Mat {
    a.t().mapv(|x| x.conj())
}

/// Random bands, and random functions within them.
struct Run {
    levels: Vec<Array1<f64>>,
    /// `D` with the rows of the file, and `U`.
    d: Vec<Mat>,
    u: Vec<Mat>,
}

impl Run {
    /// If there are more bands than functions, the lowest band is in the window at every other point.
    fn new(n_functions: usize, n_bands: usize, seed: u64) -> Self {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut run = Run { levels: Vec::new(), d: Vec::new(), u: Vec::new() };
        for k in 0..POINTS.len() {
            let mut levels = Array1::from_shape_fn(n_bands, |n| 0.8 * (n as f64 + random.f64()) - 1.4);
            let is_outside = n_bands > n_functions && k % 2 == 0;
            levels[0] -= f64::from(is_outside);
            let mut isometry = |rows: usize| {
                let element = || Complex64::new(random.f64() - 0.5, random.f64() - 0.5);
                Mat::from_shape_simple_fn((rows, n_functions), element).qr().unwrap().0
            };
            let mut d = Mat::eye(n_bands).slice_move(s![.., ..n_functions]);
            if n_bands > n_functions {
                let rows = n_bands - usize::from(is_outside);
                d.slice_mut(s![..rows, ..]).assign(&isometry(rows));
            }
            run.u.push(isometry(n_functions));
            run.d.push(d);
            run.levels.push(levels);
        }
        run
    }

    fn projector(&self, k: usize) -> Mat {
        let skipped = self.levels[k].iter().filter(|&level| !WINDOW.contains(level)).count();
        let mut moved = Mat::zeros(self.d[k].raw_dim());
        moved.slice_mut(s![skipped.., ..]).assign(&self.d[k].slice(s![..self.levels[k].len() - skipped, ..]));
        adjoint(&moved.dot(&self.u[k]))
    }

    fn hopping(&self, [x, y]: [i32; 2]) -> Mat {
        let term = |(k, point): (usize, &[f64; 2])| {
            let p = self.projector(k);
            let phase = Complex64::cis(-TAU * (point[0] * f64::from(x) + point[1] * f64::from(y)));
            (&p * &self.levels[k].mapv(Complex64::from)).dot(&adjoint(&p)) * (phase / 6.0)
        };
        POINTS.iter().enumerate().map(term).reduce(|sum, term| sum + term).unwrap()
    }

    /// `orbitals` has `x l mr` of each function, and for spinors the spin.
    fn write(&self, folder: &Folder, seed: &str, orbitals: &[&str]) {
        let (n_bands, n) = self.d[0].dim();
        let write = |suffix: &str, text: String| folder.write(&format!("{seed}{suffix}"), &text);
        let points: String = POINTS.iter().map(|[x, y]| format!("{x:.10} {y:.10} 0\n")).collect();
        let are_spinors = orbitals[0].split(' ').count() == 4;
        write(
            ".win",
            format!(
                "num_wann = {n}\nNUM_BANDS : {n_bands}\nspinors {are_spinors}\ndis_win_min = -1.5d0 ! eV\ndis_win_max = 9\nmp_grid = 3 2 1\n\
                 begin kpoint_path\nG 0 0 0 X 0.5 0 0\nK' 0.5 0.5 0 G 0 0 0\nend kpoint_path\nbegin kpoints\n{points}end kpoints\n"
            ),
        );
        let projection = |orbital: &&str| {
            let fields: Vec<&str> = orbital.split(' ').collect();
            let spin = fields.get(3).map_or(String::new(), |spin| format!("{spin} 0 0 1\n"));
            format!("{} 0 0 {} {} 1\n0 0 1 1 0 0 1.0\n{spin}", fields[0], fields[1], fields[2])
        };
        let block = if are_spinors { "spinor_projections" } else { "projections" };
        write(
            ".nnkp",
            format!(
                "File written\nbegin recip_lattice\n2 0 0\n0 4 0\n0 0 1\nend recip_lattice\n\
                 begin {block}\n{n}\n{}end {block}\nbegin exclude_bands\n2\n1\n2\nend exclude_bands\n",
                orbitals.iter().map(projection).collect::<String>()
            ),
        );
        let level = |(k, n): (usize, usize)| format!("{} {} {:.12}\n", n + 1, k + 1, self.levels[k][n]);
        write(".eig", ndarray::indices((6, n_bands)).into_iter().map(level).collect());
        for (suffix, matrices) in [("_u.mat", &self.u), ("_u_dis.mat", &self.d)] {
            let of_point = |(point, matrix): (&str, &Mat)| {
                let rows: String = matrix.t().iter().map(|x| format!("{:.10} {:+.10}\n", x.re, x.im)).collect();
                format!("\n{point}\n{rows}")
            };
            let body: String = points.lines().zip(matrices).map(of_point).collect();
            write(suffix, format!("written on\n6 {n} {}\n{body}", matrices[0].nrows()));
        }

        let head = format!("{n}\n9\n2 1 2 2 1 2 2 1 2\n");
        let (mut hr, mut shifts) = (format!("written on\n{head}"), "## written on\n".to_owned());
        let mut tb = format!("written on\n1 0 0\n0 1 0\n0 0 1\n{head}");
        for [x, y] in ndarray::indices((3, 3)).into_iter().map(|(x, y)| [x as i32 - 1, y as i32 - 1]) {
            tb += &format!("\n{x} {y} 0\n");
            for ((b, a), t) in self.hopping([x, y]).t().indexed_iter() {
                let indices = format!("{} {}", a + 1, b + 1);
                hr += &format!("{x} {y} 0 {indices} {:.10} {:.10}\n", t.re, t.im);
                tb += &format!("{indices} {:.10E} {:.10E}\n", t.re, t.im);
                let image = if x != 0 && y == 0 { format!("2\n0 0 0\n{} 0 0", -3 * x) } else { "1\n0 0 0".into() };
                shifts += &format!("{x} {y} 0 {indices}\n{image}\n");
            }
        }
        write("_hr.dat", hr);
        write("_tb.dat", tb + "\n-1 -1 0\n1 1 0 0 0 0 0 0\n");
        write("_wsvec.dat", shifts);
    }
}

fn folder_with(run: &Run, orbitals: &[&str]) -> Folder {
    let folder = Folder::with(&[("in.ini", INPUT)]);
    run.write(&folder, "m", orbitals);
    folder
}

const THREE: [&str; 3] = ["0 2 2", "0 2 3", "0.5 0 1"];

/// Three functions from five bands.
pub fn disentangled() -> Folder {
    folder_with(&Run::new(3, 5, 1), &THREE)
}

/// The same with `_tb.dat` alone.
pub fn tight_binding() -> Folder {
    let folder = disentangled();
    folder.run("rm m_hr.dat");
    folder
}

/// Runs these stages with `options`, and returns all that they print, but that two iterations of Hubbard-I are too crude.
fn stages(folder: &Folder, programs: &str, options: &str) -> String {
    let log: String = programs.split(' ').map(|program| folder.run(&format!("{program} in.ini {options}"))).collect();
    let is_crude = |line: &str| line.contains("check that the loop has converged") || line.contains("another valence");
    log.split_inclusive('\n').filter(|line| !is_crude(line)).collect()
}

#[test]
fn a_potential_on_disentangled_functions_gives_the_exact_density() {
    let run = Run::new(3, 5, 1);
    let folder = folder_with(&run, &THREE);
    folder.write("v", &["0", "1"].map(|s| format!("{s} 0 0 0.7 0\n{s} 0 1 0.2 0.5\n{s} 1 0 0.2 -0.5\n")).concat());
    let options = "--set impurity_solver.name=null --set model.local_potential_matrix={0:'v'}";
    let log = stages(&folder, "dcore_pre dcore", options);
    assert!(log.contains("xz, yz at (0, 0, 0)") && !log.contains("warning"), "{log}");
    assert_eq!(folder.array("m.h5", "dft_misc_input/band_window").as_slice().unwrap()[..2], [3.0, 7.0]);

    let mu = folder.number("m.out.h5", "dmft_out/chemical_potential/2");
    let v = ndarray::arr2(&[[(0.7, 0.0), (0.2, 0.5)], [(0.2, -0.5), (0.0, 0.0)]]).mapv(|(x, y)| Complex64::new(x, y));
    let (mut electrons, mut occupations) = (0.0, Array1::<f64>::zeros(2));
    for k in 0..6 {
        let p = run.projector(k).slice_move(s![..2, ..]);
        let h = Mat::from_diag(&run.levels[k].mapv(Complex64::from)) + adjoint(&p).dot(&v).dot(&p);
        // In column order, since the routine conjugates the vectors of a row-major matrix.
        let (levels, states) = h.t().as_standard_layout().t().eigh(UPLO::Lower).unwrap();
        let f = levels.mapv(|level| 1.0 / (1.0 + (BETA * (level - mu)).exp()));
        electrons += f.sum() / 3.0;
        occupations += &(p.dot(&states).mapv(|x| x.norm_sqr()).dot(&f) / 6.0);
    }
    assert!((electrons - 2.6).abs() < 1e-8, "{electrons}");
    assert_close(&Array1::from_shape_fn(2, |a| folder.get(&format!("n_0_up_{a}"))[0]), &occupations, 1e-7);
}

#[test]
fn files_of_another_window_or_mesh_are_refused() {
    let folder = disentangled();
    folder.refuses("dcore_pre in.ini --set model.nk=4", &["nk", "m_u.mat"]);
    folder.refuses("dcore_pre in.ini --set model.norb=4", &["m_u.mat", "3 functions"]);
    let win = folder.read("m.win");
    for limit in ["-9", "-0.6"] {
        folder.write("m.win", &win.replace("-1.5d0", limit));
        folder.refuses("dcore_pre in.ini", &["m_u_dis.mat", "dis_win_min"]);
    }
    folder.write("m.win", &win);
    folder.run("rm m_hr.dat m_tb.dat");
    assert!(stages(&folder, "dcore_pre dcore dcore_post", "").matches("write_hr").count() == 2);
    folder.write("in.ini", &INPUT.replace("nelec = 2.6\n", ""));
    folder.refuses("dcore_pre in.ini", &["nelec"]);
}

/// `G(k, iω)` and `A(k,ω)`.
fn green_and_spectrum(folder: &Folder, options: &str) -> [ndarray::ArrayD<f64>; 2] {
    let log = stages(folder, "dcore_pre dcore dcore_gk dcore_post", options);
    assert!(!log.contains("warning"), "{log}");
    [folder.array("m_gk.h5", "data"), folder.table("post/akw.dat").into_dyn()]
}

#[track_caller]
fn assert_same(a: &[ndarray::ArrayD<f64>; 2], b: &[ndarray::ArrayD<f64>; 2]) {
    assert_close(&a[0], &b[0], 1e-7);
    assert_close(&a[1], &b[1], 1e-6);
}

#[test]
fn as_many_bands_as_functions_are_one_model_in_both_bases() {
    let spinors = ["0 2 2 1", "0 2 2 -1", "0 2 3 1", "0 2 3 -1", "0.5 0 1 1", "0.5 0 1 -1"];
    for (orbitals, options) in [(&THREE[..], ""), (&spinors, "--set model.spin_orbit=True")] {
        let folder = folder_with(&Run::new(orbitals.len(), orbitals.len(), 2), orbitals);
        let of_bands = green_and_spectrum(&folder, options);
        assert_same(&of_bands, &green_and_spectrum(&folder, &format!("{options} {AS_FUNCTIONS}")));
        folder.run("rm m_hr.dat");
        assert_same(&of_bands, &green_and_spectrum(&folder, &format!("{options} {AS_FUNCTIONS}")));
    }
}

#[test]
fn the_win_file_gives_defaults_that_the_archive_keeps() {
    let folder = disentangled();
    let log = stages(&folder, "dcore_pre dcore dcore_post", AS_FUNCTIONS);
    assert!(log.contains("Taken from m.win: nk1 = 2") && log.contains("use_wsvec = True"), "{log}");
    // The path jumps from X to K', and its lengths are those of the reciprocal vectors.
    let nodes = [1, 2].map(|node| folder.number("m.h5", &format!("spectrum/node_x/{node}")));
    assert!((nodes[0] - 1.0).abs() < 1e-12 && (nodes[1] - 1.0 - 5f64.sqrt()).abs() < 1e-12, "{nodes:?}");
    assert!(folder.read("post/akw.gp").contains("X|K'") && folder.plot_all("post") > 0);

    let spectrum = folder.table("post/akw.dat");
    folder.run("mkdir away");
    folder.run("mv m.win m.nnkp m_hr.dat m_tb.dat m_wsvec.dat away");
    assert!(!stages(&folder, "dcore_post", AS_FUNCTIONS).contains("warning"));
    assert_eq!(folder.table("post/akw.dat"), spectrum);
    folder.run("rm m.h5");
    folder.refuses(&format!("dcore_pre in.ini {AS_FUNCTIONS}"), &["m.win", "read_win"]);

    folder.run("cp -r away/. .");
    for (key, points) in [("nk=2", "8 k-points"), ("nk2=5", "30 k-points")] {
        assert!(stages(&folder, "dcore_pre", &format!("{AS_FUNCTIONS} --set model.{key}")).contains(points));
    }
}

#[test]
fn orders_that_the_files_contradict_get_a_warning() {
    let plain = "--set model.lattice=wannier90 --set model.use_wsvec=False";
    let slater = "--set model.kanamori=None --set model.interaction=slater_uj --set model.slater_uj=[(2,4,1)]";
    let warning = |orbitals: &[&str], options: &str| {
        let folder = folder_with(&Run::new(orbitals.len(), orbitals.len(), 3), orbitals);
        let log = stages(&folder, "dcore_pre", options);
        log.lines().skip_while(|line| !line.starts_with("warning")).collect::<String>()
    };
    let whole = ["0 2 1", "0 2 2", "0 2 3", "0 2 4", "0 2 5"];
    let five = format!("{slater} --set model.norb=5");
    assert!(warning(&whole, &format!("{plain} {five}")).contains("slater_basis = wannier90"));
    assert_eq!(warning(&whole, &format!("{plain} {five} --set model.slater_basis=wannier90")), "");
    assert_eq!(warning(&whole, &five), "");
    // xy, z², xz.
    let part = ["0 2 5", "0 2 1", "0 2 2"];
    let three = format!("{slater} --set model.norb=3");
    assert_eq!(warning(&part, &three), "");
    assert_eq!(warning(&part, &format!("{three} --set model.slater_basis=[('cubic',0,2,3)]")), "");
    assert!(warning(&part, &format!("{three} --set model.slater_basis=[('wannier90','t2g')]")).contains("xy, z², xz"));
    assert!(warning(&["0.5 0 1", "0 2 2", "0 2 3"], "").contains("different atoms"));

    let interleaved = ["0 2 2 1", "0 2 2 -1", "0 2 3 1", "0 2 3 -1"];
    let blocked = ["0 2 2 1", "0 2 3 1", "0 2 2 -1", "0 2 3 -1"];
    let spin_orbit = "--set model.spin_orbit=True";
    assert!(warning(&interleaved, &format!("{plain} {spin_orbit}")).contains("spin_order = interleaved"));
    assert!(warning(&interleaved, plain).contains("spin_orbit = True"));
    assert_eq!(warning(&blocked, &format!("{plain} {spin_orbit}")) + &warning(&blocked, spin_orbit), "");
    folder_with(&Run::new(4, 4, 3), &interleaved).refuses("dcore_pre in.ini", &["m.win:3", "spin_orbit"]);
}

const CONVERTED: &str = "--set model.lattice=external --set model.read_win=True";
const DESCRIPTION: &str = "0 3 2 1\n2.6\n1\n0 0 2 2 0 0\n";

#[test]
fn a_converted_model_has_the_spectrum_of_its_hoppings() {
    let folder = disentangled();
    let direct = green_and_spectrum(&folder, AS_FUNCTIONS);
    folder.write("m.inp", DESCRIPTION);
    assert!(!folder.run("dcore_convert wannier90 m --rot-mat none --use-wsvec").contains("warning"));
    assert_same(&direct, &green_and_spectrum(&folder, CONVERTED));

    // The shifts change nothing on the mesh of the run, but much between its points.
    assert!(folder.run("dcore_convert wannier90 m --rot-mat none").contains("m_wsvec.dat is not applied"));
    let unshifted = green_and_spectrum(&folder, CONVERTED);
    assert_close(&unshifted[0], &direct[0], 1e-7);
    assert!((&unshifted[1] - &direct[1]).iter().any(|x| x.abs() > 0.01));

    let archive = hdf5::File::open_rw(folder.path("m.h5")).unwrap();
    let changed = folder.array("m.h5", "dft_input/hopping") * 1.1;
    archive.dataset("dft_input/hopping").unwrap().write(&changed).unwrap();
    drop(archive);
    assert!(stages(&folder, "dcore dcore_post", CONVERTED).contains("not those of dft_input"));
}

/// A run whose levels are moved is one with a potential on all its functions.
#[test]
fn a_run_for_each_spin_is_a_polarised_model() {
    let mut run = Run::new(2, 2, 4);
    let folder = folder_with(&run, &THREE[..2]);
    folder.write("v", "1 0 0 0.3 0\n1 1 1 0.3 0\n");
    let in_field = green_and_spectrum(&folder, "--set model.local_potential_matrix={0:'v'}");

    let pair = Folder::with(&[("in.ini", INPUT), ("m.inp", DESCRIPTION)]);
    run.write(&pair, "m_up", &THREE[..2]);
    pair.refuses(&format!("dcore_pre in.ini {AS_FUNCTIONS}"), &["m_down_hr.dat"]);
    run.levels.iter_mut().for_each(|levels| *levels += 0.3);
    run.write(&pair, "m_dn", &THREE[..2]);
    for options in ["", AS_FUNCTIONS] {
        assert_same(&in_field, &green_and_spectrum(&pair, options));
    }
    assert!(pair.run("dcore_convert wannier90 m --rot-mat none --use-wsvec").contains("spin-polarised"));
    assert_same(&in_field, &green_and_spectrum(&pair, CONVERTED));
    pair.refuses("dcore_pre in.ini --set model.spin_orbit=True --set model.norb=1", &["m_up", "m_dn"]);
}

#[test]
fn hwave_takes_the_hoppings_on_the_mesh_of_their_run() {
    let run = Run::new(2, 2, 5);
    let folder = folder_with(&run, &THREE[..2]);
    folder.write("geometry", "1 0 0\n0 1 0\n0 0 1\n2\n0 0 0\n0 0 0\n");
    folder.write(
        "k.toml",
        "[mode]\nmode = 'UHFk'\n[mode.param]\nT = 0.0\nNcond = 10\nCellShape = [3, 2, 1]\nSubShape = [1, 1, 1]\n\
         [file.input.interaction]\nGeometry = 'geometry'\nTransfer = 'm_hr.dat'\n[file.output]\nenergy = 'energy'\n",
    );
    let energy = |options: &str| {
        let log = folder.run(&format!("hwave k.toml {options}"));
        (crate::hwave::energy(&folder), log)
    };
    let mut levels: Vec<f64> = run.levels.iter().flatten().copied().collect();
    levels.sort_by(f64::total_cmp);
    for options in ["", "--set mode.param.use_wsvec=true", "--set file.input.interaction.Transfer=m_tb.dat"] {
        let (found, log) = energy(options);
        assert!((found - 2.0 * levels[..5].iter().sum::<f64>()).abs() < 1e-7 && !log.contains("warning"), "{log}");
    }
    let finer = "--set mode.param.CellShape=[6,4,1] --set mode.param.T=1.0";
    let [(plain, of_plain), (shifted, of_shifted)] =
        ["", "--set mode.param.use_wsvec=true"].map(|key| energy(&format!("{finer} {key}")));
    assert!(of_plain.contains("m_wsvec.dat is not applied") && !of_shifted.contains("warning"), "{of_shifted}");
    assert!((plain - shifted).abs() > 1e-3);
    folder.refuses("hwave k.toml --set mode.param.CellShape=[2,2,1]", &["CellShape"]);
}
