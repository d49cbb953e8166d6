//! Continuation to real frequencies.

use std::f64::consts::PI;

use num_complex::Complex64;

use crate::job::Job;

/// A full complex 3 × 3 self-energy of five broad peaks, with noise of 1e-4, on 500 real frequencies.
pub fn maximum_entropy() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut complex = || Complex64::new(random.f64() - 0.5, random.f64() - 0.5);
    let peaks: Vec<(f64, [Complex64; 3])> =
        (-2..3).map(|i| (1.3 * f64::from(i), [(); 3].map(|()| complex()))).collect();
    let mut table = String::new();
    for nu in (0..1024).map(|n| -f64::from(2 * n + 1) * PI / 20.0) {
        let element = |(a, b): (usize, usize)| {
            let peak = |(centre, v): &(f64, [Complex64; 3])| {
                let z = Complex64::new(-centre, nu);
                v[a] * v[b].conj() * 2.0 / (z + (z - 1.2).sqrt() * (z + 1.2).sqrt())
            };
            let x = peaks.iter().map(peak).sum::<Complex64>() + 3.5e-4 * complex();
            format!(" {} {}", x.re, x.im)
        };
        let block: String = ndarray::indices((3, 3)).into_iter().map(element).collect();
        table += &format!("{nu}{block}{block}\n");
    }
    let input = "[model]\nnorb = 3\nkanamori = [(0, 0, 0)]\n[system]\nbeta = 20\nn_iw = 1024\nfix_mu = True\n\
        [control]\nmax_step = 1\nsigma_mix = 0\ninitial_self_energy = start.dat\n\
        [post.anacont]\nsolver = maxent\nomega_min = -6\nomega_max = 6\nNomega = 500\n";
    let job = Job::with(&[("in.ini", input.into()), ("start.dat", table)]);
    job.run("dcore_pre in.ini");
    job.run("dcore in.ini");
    for method in ["maxent", "auto", "spm", "pade"] {
        let cost = job.best(&format!("dcore_anacont --np 1 in.ini --set post.anacont.solver={method}"));
        println!("  {method}: {:.2} s, {:.0} MB", cost.seconds, cost.megabytes);
    }
}
