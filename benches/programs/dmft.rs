//! The k-sum of the DMFT loop.

use crate::job::{Job, random_hoppings};

const N_IW: usize = 512;

/// One Hubbard-I shell of up to three orbitals in `bands` bands. Both spins are equal, so an iteration is one k-sum.
fn model(bands: usize, nk: usize) -> Job {
    let input = format!(
        "[model]\nseedname = m\nlattice = wannier90\nnorb = {}\nnelec = {}\nnk = {nk}\nkanamori = [(1, 0.6, 0.2)]\n\
         [system]\nbeta = 20\nn_iw = {N_IW}\nfix_mu = True\n[impurity_solver]\nname = hubbard-I\n[control]\nmax_step = 1\ntime_reversal = True\n",
        bands.min(3),
        0.8 * bands as f64
    );
    let job = Job::with(&[("in.ini", input), ("m_hr.dat", random_hoppings(bands))]);
    job.run("dcore_pre in.ini");
    job
}

/// The seconds of one more iteration, which leaves out the start and the files.
fn per_iteration(job: &Job, line: &str, extra: usize) -> f64 {
    (job.best(&format!("{line} --set control.max_step={}", 1 + extra)).seconds - job.best(line).seconds) / extra as f64
}

pub fn kernel() {
    for (bands, nk) in [(1, 64), (3, 36), (5, 26), (12, 14), (24, 8), (48, 4)] {
        let seconds = per_iteration(&model(bands, nk), "dcore --np 1 in.ini", 4) / (nk.pow(3) * N_IW) as f64;
        println!("  {bands:2} bands: {:8.1} ns for each k-point and frequency", 1e9 * seconds);
    }
}

/// Two separate runs at once show how much two cores of this machine can give at all.
pub fn scaling() {
    let (job, twin) = (model(12, 16), model(12, 16));
    let one_core = |job: &Job| per_iteration(job, "dcore --np 1 in.ini", 4);
    let one = one_core(&job);
    for start in ["dcore --np 2", "mpirun -np 2 dcore --np 1"] {
        println!("  {start}: {:.2} times one core", one / per_iteration(&job, &format!("{start} in.ini"), 4));
    }
    let side_by_side = std::thread::scope(|scope| {
        scope.spawn(|| one_core(&twin));
        one_core(&job)
    });
    println!("  two separate runs: {:.2} times one core", 2.0 * one / side_by_side);
}

pub fn search() {
    let job = model(12, 20);
    let sum = per_iteration(&job, "dcore --np 1 in.ini", 2);
    let fixed = job.best("dcore --np 1 in.ini").seconds;
    let free = "dcore --np 1 in.ini --set system.fix_mu=False --set system.prec_mu=1e-9";
    println!(
        "  from mu = 1000: {:.2} more sums",
        (job.best(&format!("{free} --set system.mu=1000")).seconds - fixed) / sum
    );
    println!("  in later iterations: {:.2} more sums", per_iteration(&job, free, 3) / sum - 1.0);
}

pub fn memory() {
    for (nk, n_iw) in [(16, 512), (16, 4096), (32, 512), (32, 4096)] {
        let cost = model(3, nk).run(&format!("dcore --np 1 in.ini --set system.n_iw={n_iw}"));
        println!("  {nk}³ k-points, {n_iw:4} frequencies: {:.0} MB", cost.megabytes);
    }
}

/// A model so small that an iteration is all saving.
pub fn saving() {
    let job = model(1, 2);
    let seconds = |steps: usize| job.best(&format!("dcore --np 1 in.ini --set control.max_step={steps}")).seconds;
    let counts = [1, 100, 500, 1000].map(|steps| (steps, seconds(steps)));
    for [(first, early), (last, late)] in counts.array_windows() {
        println!("  iterations {first} to {last}: {:.1} ms each", 1e3 * (late - early) / (last - first) as f64);
    }
}

/// What ranks share and what each repeats, and from that the speed on 1,000 of them if messages are free.
pub fn ranks() {
    for (bands, nk) in [(3, 40), (12, 16)] {
        let repeated = per_iteration(&model(bands, 1), "dcore --np 1 in.ini", 200);
        let each = (per_iteration(&model(bands, nk), "dcore --np 1 in.ini", 4) - repeated) / nk.pow(3) as f64;
        println!(
            "  {bands:2} bands: {:.1} ms repeated, and {:.0} µs for each k-point; 100³ of them run {:.0} times faster",
            1e3 * repeated,
            1e6 * each,
            (repeated + 1e6 * each) / (repeated + 1e3 * each)
        );
    }
}
