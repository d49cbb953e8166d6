//! The impurity solvers.

use crate::job::Job;

const SEMICIRCLE: &str = "[bath]\nsemicircle = { half_width = 2 }\n";

/// The second field of the line of `summary.dat` that starts with `name`.
fn summary(job: &Job, name: &str) -> f64 {
    let text = job.read("solve/summary.dat");
    let line = text.lines().find(|line| line.starts_with(name)).expect("a line of the summary");
    line.split_whitespace().nth(1).and_then(|x| x.parse().ok()).expect("a number")
}

pub fn diagonalisation() {
    for (norb, n_bath, mu) in [(1, 7, 2.0), (2, 6, 4.5)] {
        let problem = format!(
            "beta = 50\nn_iw = 512\nnorb = {norb}\nmu = {mu}\n[interaction]\nkanamori = [4, 2.8, 0.6]\n{SEMICIRCLE}\
             [solver]\nname = 'ed'\nn_bath = {n_bath}\n"
        );
        let job = Job::with(&[("p.toml", problem)]);
        let cost = job.run("dcore_solve p.toml --np 1");
        println!("  {norb} orbital(s), {n_bath} levels a spin: {:.1} s, {:.0} MB", cost.seconds, cost.megabytes);
        let gain = |line: &str| cost.seconds / job.run(line).seconds;
        let (threads, ranks) = (gain("dcore_solve p.toml --np 2"), gain("mpirun -np 2 dcore_solve p.toml --np 1"));
        println!("    {threads:.2} times faster on two threads, and {ranks:.2} on two ranks");
    }
}

/// Six electrons in five bands, from the start. The error of Z falls as the root of the time.
pub fn d_shell() {
    const WANTED: f64 = 0.02;
    let input = "[model]\nlattice = bethe\nnk = 200\nnorb = 5\nnelec = 6\ninteraction = slater_uj\nslater_uj = [(2, 2.5, 0.4)]\n\
        [system]\nbeta = 40\nn_iw = 1024\nwith_dc = True\n[impurity_solver]\nname = cthyb\ntime_limit = 14\n\
        [control]\nmax_step = 30\nsigma_mix = 0.8\ntime_reversal = True\nconverge_tol = 1e-4\n";
    let job = Job::with(&[("in.ini", input.into())]);
    job.run("dcore_pre in.ini");
    let cost = job.run("dcore --np 1 in.ini");
    let printed = job.read("stdout");
    let last = |word: &str| printed.lines().rfind(|line| line.contains(word)).unwrap_or_default().trim();
    println!("  {}\n  {:.0} s, {:.0} MB", last("mean order"), cost.seconds, cost.megabytes);
    for line in printed.lines().filter(|line| line.contains("Z_0_up_")) {
        let numbers: Vec<f64> = line.split_whitespace().filter_map(|word| word.parse().ok()).collect();
        if let [z, error] = numbers[..] {
            println!("{line}: {:.0} s to {} %", cost.seconds * (error / z / WANTED).powi(2), 100.0 * WANTED);
        }
    }
}

/// Three half-filled orbitals. The time of a move includes its share of the measurements.
pub fn moves() {
    for (name, density_density) in [("ctseg", true), ("cthyb", false)] {
        for beta in [25, 50, 100, 250] {
            let problem = format!(
                "beta = {beta}\nnorb = 3\nmu = 7\n[interaction]\nkanamori = [4, 2.8, 0.6]\n\
                 density_density = {density_density}\n{SEMICIRCLE}[solver]\nname = '{name}'\ntime_limit = 5\n"
            );
            let job = Job::with(&[("p.toml", problem)]);
            job.run("dcore_solve p.toml");
            let microseconds = 1e6 * summary(&job, "cpu_seconds") / summary(&job, "moves");
            println!(
                "  {name}, beta = {beta:3}: {microseconds:.2} µs a move, order {:.0}",
                summary(&job, "mean_order")
            );
        }
    }
}

/// Of `ctseg`: CPU seconds times the variance over seeds, of Im G(iω₀), Im Σ(iω₀) and Im Σ(iω₁₀), at half filling.
pub fn cost() {
    const SEEDS: usize = 40;
    for (beta, norb, mu) in [(50, 1, 2), (25, 3, 7)] {
        let problem = format!(
            "beta = {beta}\nnorb = {norb}\nmu = {mu}\n[interaction]\nkanamori = [4, 2.8, 0.6]\n\
             density_density = true\n{SEMICIRCLE}[solver]\nname = 'ctseg'\ntime_limit = 4\n"
        );
        let job = Job::with(&[("p.toml", problem)]);
        let imaginary = |file: &str, n: usize| {
            let text = job.read(&format!("solve/{file}.dat"));
            let row = text.lines().filter(|line| !line.starts_with('#')).nth(n).expect("a row");
            row.split_whitespace().nth(2).and_then(|x| x.parse().ok()).expect("a number")
        };
        let sample = |seed: usize| {
            job.run(&format!("dcore_solve p.toml --seed {seed}"));
            [imaginary("giw", 0), imaginary("sigma", 0), imaginary("sigma", 10), summary(&job, "cpu_seconds")]
        };
        let samples = ndarray::Array2::from((0..SEEDS).map(sample).collect::<Vec<_>>());
        let costs = samples.var_axis(ndarray::Axis(0), 1.0) * samples.column(3).sum() / SEEDS as f64;
        let means = samples.sum_axis(ndarray::Axis(0)) / SEEDS as f64;
        let each: Vec<String> = (0..3).map(|i| format!("{:.1e} at {:.4}", costs[i], means[i])).collect();
        println!("  {norb} orbital(s): {}", each.join(", "));
    }
}

/// Random problems against diagonalisation, at 2 s each. The counts are wanted also if one of them fails.
pub fn self_test() {
    let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_dcore_solve"));
    let output = command.args(["--self-test", "200"]).output().expect("the program starts");
    let printed = String::from_utf8_lossy(&output.stdout);
    for line in printed.lines().filter(|line| line.contains("WRONG") || line.starts_with(char::is_uppercase)) {
        println!("  {line}");
    }
}
