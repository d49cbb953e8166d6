//! Charge self-consistency. The ignored tests run Quantum ESPRESSO; `scripts/test` includes them if it is installed.

use std::os::unix::process::CommandExt;
use std::process::Stdio;
use std::time::Duration;

use ndarray::{Array1, Array2, s};

use crate::folder::Folder;

/// Two hydrogen atoms with no symmetry, so that a transposed ΔN shows. degauss is 1/β.
const PW: &str = "&control\n prefix = 'h', outdir = 'out', pseudo_dir = '/usr/share/espresso/pseudo'\n/\n\
    &system\n ibrav = 0, nat = 2, ntyp = 1, ecutwfc = 10, nbnd = 3\n occupations = 'smearing', smearing = 'fd', degauss = 0.00367493221757\n/\n\
    &electrons\n conv_thr = 1d-12\n/\nATOMIC_SPECIES\n H 1 H.pz-vbc.UPF\nCELL_PARAMETERS bohr\n6 0 0\n0.5 5 0\n0 0.3 5.5\n\
    ATOMIC_POSITIONS crystal\n H 0 0 0\n H 0.37 0.08 0.04\nK_POINTS automatic\n3 1 1 0 0 0\n";
const WIN: &str = "num_wann = 2\nexclude_bands = 3\nnum_iter = 0\nwrite_hr = true\nwrite_u_matrices = true\n\
    begin projections\nH: s\nend projections\nbegin unit_cell_cart\nbohr\n6 0 0\n0.5 5 0\n0 0.3 5.5\nend unit_cell_cart\n\
    begin atoms_frac\nH 0 0 0\nH 0.37 0.08 0.04\nend atoms_frac\nbegin kpoint_path\nG 0 0 0 X 0.5 0 0\nend kpoint_path\n\
    mp_grid = 3 1 1\nbegin kpoints\n0.333333333333 0 0\n0 0 0\n-0.333333333333 0 0\nend kpoints\n";
const INPUT: &str = "[model]\nseedname = h\nlattice = wannier90_bloch\nncor = 2\nnorb = 1, 1\nkanamori = [(0, 0, 0), (0, 0, 0)]\n\
    [system]\nbeta = 20\nn_iw = 300\n[control]\nmax_step = 1\n[dft]\ntolerance = 1e-9\n";
/// A potential of 2 eV on the first atom.
const POTENTIAL: &str = "--set model.local_potential_matrix={0:'v'} --set model.local_potential_factor=2";
const INTERACTION: &str = "--set model.kanamori=[(4,0,0),(4,0,0)] --set system.with_dc=True --set system.dc_type=FLL --set system.dc_update=True";
const RESTART: &str = "--set control.restart=True";

/// Columns of `h_csc.dat`.
const ACCURACY: usize = 1;
const MU: usize = 2;
const E_DFT: usize = 4;
const E_TOTAL: usize = 8;
const CHARGE: usize = 9;
const ERROR: usize = 11;

fn dimer() -> Folder {
    Folder::with(&[("in.ini", INPUT), ("h.scf.in", PW), ("h.win", WIN), ("v", "0 0 0 1 0\n1 0 0 1 0\n")])
}

/// With programs that are there, but do nothing.
pub fn without_programs() -> Folder {
    let folder = dimer();
    folder.write("in.ini", &format!("{INPUT}pw = ['true']\npw2wannier90 = ['true']\nwannier90 = ['true']\n"));
    folder
}

/// All rounds so far, and what this run printed.
#[track_caller]
fn rounds(folder: &Folder, options: &str) -> (Array2<f64>, String) {
    let log = folder.run(&format!("dcore_csc in.ini --np 1 {options}"));
    (folder.table("h_csc.dat"), log)
}

/// The last round of a run that must converge with no warning.
#[track_caller]
fn converged(folder: &Folder, options: &str) -> Array1<f64> {
    let (table, log) = rounds(folder, &format!("--require-convergence {options}"));
    assert!(!log.contains("warning"), "{log}");
    assert!(table.column(0).iter().zip(1..).all(|(&found, number)| found == f64::from(number)), "{table}");
    table.slice_move(s![-1, ..])
}

/// The first number after `words` in a log of pw.x.
fn number_after(log: &str, words: &str) -> f64 {
    log.rsplit_once(words).unwrap().1.split_whitespace().find_map(|word| word.parse().ok()).unwrap()
}

#[test]
fn what_pw_cannot_do_is_refused_before_any_run() {
    let folder = without_programs();
    let log = folder.run("dcore_csc in.ini --dry-run --set dft.pw=['true','-nk','$x;']");
    assert!(log.contains("true -nk '$x;' -in dft/update.in") && !log.contains("warning"), "{log}");
    for key in ["model.nelec=2", "model.spin_orbit=True", "system.fix_mu=True", "model.lattice=wannier90", "dft.mix=0"]
    {
        folder.refuses(&format!("dcore_csc in.ini --set {key}"), &[key.split(['.', '=']).nth(1).unwrap()]);
    }
    folder
        .refuses("dcore_csc in.ini --set dft.pw2wannier90=['absent.x']", &["absent.x", "pw2wannier90", "conda-forge"]);
    folder.refuses("dcore_csc in.ini --dry-run --set model.kanamori=[(1,0,0)]", &["kanamori"]);
    for (old, new, words) in [
        ("nbnd = 3", "nspin = 2", ["h.scf.in:5", "nspin"]),
        ("nbnd = 3", "noncolin = .true.", ["h.scf.in:5", "noncolin"]),
        ("nbnd = 3", "input_dft = 'HSE'", ["h.scf.in:5", "exact exchange"]),
        ("'smearing',", "'fixed',", ["h.scf.in:6", "occupations"]),
        ("prefix = 'h'", "calculation = 'relax'", ["h.scf.in:2", "calculation"]),
    ] {
        folder.write("h.scf.in", &PW.replace(old, new));
        folder.refuses("dcore_csc in.ini", &words);
    }
    folder.write("h.scf.in", &PW.replace("'fd'", "'mv'"));
    folder.write("h.win", &WIN.replace("num_iter = 0\n", ""));
    let log = folder.run("dcore_csc in.ini --dry-run --set model.kanamori=[(1,0,0),(1,0,0)]");
    assert!(["degauss = 0.0036749322", "num_iter = 0", "with_dc"].iter().all(|words| log.contains(words)), "{log}");
    folder.write("h.win", &WIN.replace("write_u_matrices = true\n", ""));
    folder.refuses("dcore_csc in.ini", &["h.win", "write_u_matrices"]);
    assert!(!folder.path("dft").exists());

    folder.write("h.win", WIN);
    folder.refuses("dcore_csc in.ini", &["wannier90.x", "h.nnkp", "dft/wannier90-pp.log"]);
}

#[test]
#[ignore = "needs Quantum ESPRESSO"]
fn without_interaction_nothing_changes() {
    let folder = dimer();
    // Neither program reads a file that starts with this mark. The user's mesh is not that of Wannier90.
    let untidy = PW.replace("3 1 1 0 0 0", "2 2 1 1 0 0").replace("prefix", "title = 'DFT & <DMFT>', prefix");
    folder.write("h.scf.in", &format!("\u{feff}{}", untidy.replace('\n', "\r\n")));
    folder.write("h.win", &format!("\u{feff}{WIN}"));
    let free = converged(&folder, "");
    let plain = number_after(&folder.read("dft/scf.log"), "internal energy E=F+TS") * 13.605693122994;
    assert!(free[0] == 1.0 && (free[E_TOTAL] - plain).abs() < 1e-6, "{free}, {plain}");

    let shifted = converged(&folder, "--set model.local_potential_matrix={0:'v',1:'v'}");
    assert!((shifted[MU] - free[MU] - 1.0).abs() < 1e-3, "{shifted}, {free}");
    assert!((shifted[E_TOTAL] - plain - 2.0).abs() < 1e-6 && (shifted[E_DFT] - plain).abs() < 1e-6, "{shifted}");
    assert!(folder.path("h_csc.dat.bak").exists() && !folder.path("update.h5").exists());

    let log = folder.run("dcore_post in.ini --set model.local_potential_matrix={0:'v',1:'v'} --set post.anacont.solver=auto --set post.spectrum.broadening=0.1");
    assert!(!log.contains("warning") && folder.path("post/akw.dat").exists() && folder.plot_all(".") == 2, "{log}");

    folder.write("h.win", &WIN.replace("H 0.37 0.08", "H 0.45 0.08"));
    let (_, log) = rounds(&folder, "");
    assert!(log.contains("h.win:17: pw.x has no atom where this H is"), "{log}");
}

/// By Hellmann and Feynman `dE/dV = n`, and `n` is linear in a small V. That holds only if the density, ΔN and every part
/// of the energy are right. The functions follow the bands, and not the energy, which costs under 2 % of the screening.
#[test]
#[ignore = "needs Quantum ESPRESSO"]
fn the_energy_changes_with_a_potential_as_the_charge_says() {
    let (folder, v) = (dimer(), 0.5);
    let last =
        converged(&folder, &format!("{POTENTIAL} --set model.local_potential_factor={v} --set dft.tolerance=1e-8"));
    let one_shot = folder.table("h_csc.dat")[(0, CHARGE)];
    assert!(one_shot < last[CHARGE] - 0.02 && last[CHARGE] < 0.96, "the density must screen: {one_shot}, {last}");
    let plain = number_after(&folder.read("h_csc.dat"), "E_plain");
    let gain = plain + v - last[E_TOTAL];
    assert!((gain / (v * (1.0 - last[CHARGE]) / 2.0) - 1.0).abs() < 0.02, "{gain}, {last}");

    folder.write("h.scf.in", &PW.replace("0.37", "0.38"));
    folder.refuses(&format!("dcore_csc in.ini {RESTART}"), &["h.csc.h5", "h.scf.in", "initial_self_energy"]);
}

/// Starts a run whose `pw.x` says so when it has done `step`, and then hangs. It is sent `signal` at that point.
fn stop_after(folder: &Folder, step: &str, signal: i32, options: &str) -> Option<i32> {
    folder.write("hang", &format!("pw.x \"$@\"\ncase $2 in *{step}*) echo $$ > here; sleep 600;; esac\n"));
    let mut command = folder.command(&format!("dcore_csc in.ini --np 1 --set dft.pw=['sh','hang'] {options}"));
    let mut run = command.stdout(Stdio::null()).stderr(Stdio::null()).process_group(0).spawn().unwrap();
    while !std::fs::read_to_string(folder.path("here")).is_ok_and(|text| text.ends_with('\n')) {
        assert!(run.try_wait().unwrap().is_none(), "it ended before {step}");
        std::thread::sleep(Duration::from_millis(20));
    }
    // A batch system kills all processes of a job, but asks only the first to stop.
    let target = if signal == libc::SIGKILL { -(run.id() as i32) } else { run.id() as i32 };
    // SAFETY: it only sends a signal.
    unsafe { libc::kill(target, signal) };
    let code = run.wait().unwrap().code();
    assert!(
        signal == libc::SIGKILL || !std::path::Path::new(&format!("/proc/{}", folder.read("here").trim())).exists()
    );
    folder.run("rm here");
    code
}

#[test]
#[ignore = "needs Quantum ESPRESSO"]
fn kills_and_failures_change_no_round() {
    let three = format!("{POTENTIAL} --set dft.max_rounds=3");
    let (whole, log) = rounds(&dimer(), &three);
    assert!(log.contains("not converged"), "{log}");

    let folder = dimer();
    let one = format!("{POTENTIAL} {RESTART} --set dft.max_rounds=1");
    assert_eq!(stop_after(&folder, "nscf", libc::SIGTERM, &one), Some(128 + libc::SIGTERM));
    rounds(&folder, &one);
    stop_after(&folder, "update", libc::SIGKILL, &one);
    rounds(&folder, &one);
    let broken = "--set dft.pw2wannier90=['pw2wannier90.x','-in','h.win']";
    folder.refuses(
        &format!("dcore_csc in.ini {one} {broken}"),
        &["pw2wannier90.x", "dft/pw2wan.log", "Error in routine"],
    );
    // The checkpoint alone is enough.
    folder.run("rm -r out h.out.h5 h.h5");
    let (pieced, _) = rounds(&folder, &one);
    crate::folder::assert_close(&pieced, &whole, 1e-5);

    folder.write("h.win", &format!("{WIN}no_such_key = 1\n"));
    folder.refuses(&format!("dcore_csc in.ini {one}"), &["wannier90.x", "h.werr"]);
    folder.write("h.win", &WIN.replace("exclude_bands = 3", "exclude_bands = 2"));
    folder.refuses(&format!("dcore_csc in.ini {one}"), &["exclude_bands", "hole"]);
    assert_eq!(folder.table("h_csc.dat"), pieced);
}

/// Diagonalisation converges, and Monte Carlo on two ranks must then stay there, within its errors.
#[test]
#[ignore = "needs Quantum ESPRESSO"]
fn all_solvers_agree_also_with_noise_on_two_ranks() {
    let folder = dimer();
    let warm = "--set system.beta=4 --set system.n_iw=100 --set dft.tolerance=1e-5";
    folder.write("h.scf.in", &PW.replace("0.00367493221757", "0.0183746611"));
    let model = format!("{POTENTIAL} {INTERACTION} {warm}");
    let iterated = "--set control.max_step=20 --set control.mixer=anderson --set control.converge_tol=1e-3";
    let exact =
        converged(&folder, &format!("{model} {iterated} --set impurity_solver.name=ed --set impurity_solver.n_bath=3"));

    // The wrapper notes its variables, and the clock ticks that both ranks use during one second of it.
    let ticks = "cat /proc/[0-9]*/stat 2>/dev/null | awk -v parent=$launcher '$4 == parent { sum += $14 + $15 } END { print sum }'";
    let launcher = "launcher=$(awk '{ print $4 }' /proc/$PPID/stat)";
    folder.write(
        "watch",
        &format!(
            "{launcher}\n[ -e ticks ] || {{ env > variables; {ticks}; sleep 1; {ticks}; }} > ticks\nexec pw.x \"$@\"\n"
        ),
    );
    let noisy = format!(
        "{model} {RESTART} --set control.max_step=3 --set control.time_reversal=True --set impurity_solver.moves=4e4"
    );
    let ranks = if cfg!(feature = "mpi") { "mpirun -np 2" } else { "" };
    let log = folder.run(&format!(
        "{ranks} dcore_csc in.ini --np 1 --require-convergence {noisy} --set impurity_solver.name=ctseg --set dft.pw=['sh','watch'] --set dft.tolerance=0"
    ));
    assert!(log.contains("differ only by Monte Carlo noise"), "{log}");
    if cfg!(feature = "mpi") {
        let ticks = folder.table("ticks");
        assert!(ticks[(1, 0)] - ticks[(0, 0)] < 20.0, "a rank spins: {ticks}");
        let of_a_rank = ["OMPI_COMM", "OMPI_ARGV", "PMIX_", "PMI_"];
        let variables = folder.read("variables");
        assert!(
            variables.contains("OMPI_MCA_btl=")
                && !variables.lines().any(|x| of_a_rank.iter().any(|y| x.starts_with(y)))
        );
    }

    let (table, _) = rounds(&folder, &format!("{noisy} --set impurity_solver.name=cthyb --set dft.max_rounds=1"));
    for round in table.slice(s![exact[0] as usize.., ..]).outer_iter() {
        assert!(round[ERROR] > 0.0 && (round[E_TOTAL] - exact[E_TOTAL]).abs() < 4.0 * round[ERROR], "{round}, {exact}");
        assert!(round[ACCURACY] < 1e-2 && (round[CHARGE] - exact[CHARGE]).abs() < 0.02, "{round}, {exact}");
    }
    let atomic = format!("{model} {RESTART} {iterated} --set impurity_solver.name=hubbard-I --set dft.max_rounds=1");
    assert!(rounds(&folder, &atomic).1.contains("at one charge E_total would be"));
}

#[test]
#[ignore = "needs Quantum ESPRESSO"]
fn with_paw_the_linear_mixing_of_pw_survives_a_restart() {
    let [whole, pieced] = [dimer(), dimer()];
    for folder in [&whole, &pieced] {
        folder.write(
            "h.scf.in",
            &PW.replace("H.pz-vbc", "H.pbe-kjpaw").replace("ecutwfc = 10", "ecutwfc = 10, ecutrho = 60"),
        );
    }
    let (table, log) = rounds(&whole, &format!("{POTENTIAL} --set dft.max_rounds=2"));
    assert!(log.contains("PAW") && table[(1, ACCURACY)] < table[(0, ACCURACY)] / 2.0, "{log}");
    let one = format!("{POTENTIAL} {RESTART} --set dft.max_rounds=1");
    rounds(&pieced, &one);
    pieced.run("rm -r out");
    crate::folder::assert_close(&rounds(&pieced, &one).0, &table, 1e-5);
}

#[test]
#[ignore = "needs Quantum ESPRESSO"]
fn the_sample_draws_the_energy_against_the_volume() {
    let folder = Folder::of_sample("volume");
    folder.write("input.ini", &folder.read("input.ini").replace("n_bath = 4", "n_bath = 3"));
    folder.write("h.scf.template", &folder.read("h.scf.template").replace("ecutwfc = 80", "ecutwfc = 25"));
    folder.write("Makefile", &folder.read("Makefile").replace("VALUES =", "VALUES = 2.8 3.4 #"));
    folder.run("make POINTS=3 OPTIONS=--set=dft.tolerance=1e-3");
    // The interaction costs U d, and the double occupancy d falls from ¼ as the band narrows.
    let table = folder.table("energy.dat");
    let cost = &table.column(2) - &table.column(1);
    assert!(3.0 > cost[0] && cost[0] > cost[1] && cost[1] > 1.5, "{table}");
    assert!(folder.read("energy.svg").contains("DMFT"));
    folder.run("make --question");
}
