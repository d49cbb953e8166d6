//! The same jobs in Weiss and in TRIQS, whose folder of programs `WEISS_TRIQS` names.

use std::path::Path;
use std::process::Command;

use crate::job::{Job, random_hoppings};

const SCRIPTS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/peers");

/// The script does all the work, and says how.
pub fn cthyb() {
    let Some(triqs) = std::env::var_os("WEISS_TRIQS") else { return println!("  WEISS_TRIQS is not set") };
    let mut command = Command::new(Path::new(&triqs).join("python"));
    command.arg(Path::new(SCRIPTS).join("cthyb.py")).arg(env!("CARGO_BIN_EXE_dcore_solve"));
    assert!(command.status().expect("Python starts").success());
}

pub fn tprf() {
    let Some(triqs) = std::env::var_os("WEISS_TRIQS") else { return println!("  WEISS_TRIQS is not set") };
    let (nk, beta, mu, [u, u_prime, j]) = (128, 50, 0.1, [0.3, 0.2, 0.05]);
    let input = format!(
        "[model]\nseedname = m\nlattice = wannier90\nnorb = 3\nnelec = 3\nnk0 = {nk}\nnk1 = {nk}\nnk2 = 1\n\
         kanamori = [({u}, {u_prime}, {j})]\n[system]\nbeta = {beta}\nfix_mu = True\nmu = {mu}\n"
    );
    let script = std::fs::read_to_string(Path::new(SCRIPTS).join("tprf.py")).expect("the script");
    let job = Job::with(&[("in.ini", input), ("m_hr.dat", random_hoppings(3)), ("tprf.py", script)]);
    let both_stages = |_| [job.run("taskset -c 0 dcore_pre in.ini"), job.run("taskset -c 0 hwave-rpa --np 1 in.ini")];
    let runs: [_; 3] = std::array::from_fn(both_stages);
    let seconds = runs.iter().map(|[pre, rpa]| pre.seconds + rpa.seconds).fold(f64::INFINITY, f64::min);
    let table = job.read("rpa/chi_mesh.dat");
    let chi_z = |line: &str| line.split_whitespace().nth(8)?.parse().ok();
    let peak = table.lines().filter(|line| !line.starts_with('#')).filter_map(chi_z).fold(0.0, f64::max);

    let other =
        job.run_from(Path::new(&triqs), &format!("taskset -c 0 python tprf.py {nk} {beta} {mu} {u} {u_prime} {j}"));
    println!(
        "  {seconds:.2} s and {:.0} MB against {:.1} s and {:.0} MB, {:.1} times faster; largest χ_z {peak:.6} and {}",
        runs[0][1].megabytes,
        other.seconds,
        other.megabytes,
        other.seconds / seconds,
        job.read("stdout").lines().last().unwrap_or_default()
    );
}
