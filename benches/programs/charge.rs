//! Charge self-consistency.

use crate::job::Job;

/// What a round of the NiO sample spends in Weiss, but outside the solver.
pub fn round_of_nio() {
    let sample = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("samples/nio");
    let read = |name| (name, std::fs::read_to_string(sample.join(name)).expect("a file of the sample"));
    let job = Job::with(&["input.ini", "nio.scf.in", "nio.win"].map(read));
    // Hubbard-I takes a few milliseconds, and they are counted too.
    job.run(
        "env OMP_NUM_THREADS=1 dcore_csc input.ini --np 1 --set impurity_solver.name=hubbard-I --set dft.max_rounds=4 \
         --set dft.first_steps=None",
    );
    let (mut whole, mut of_dft) = (0.0, 0.0);
    let log = job.read("stdout");
    let rounds: Vec<&str> = log.lines().filter(|line| line.starts_with("Round")).collect();
    for line in &rounds {
        let words: Vec<&str> = line.rsplit(", ").next().expect("a last part").split([' ', '(']).collect();
        whole += words[0].parse::<f64>().expect("seconds");
        of_dft += words[3].parse::<f64>().expect("seconds");
    }
    println!(
        "  NiO: a round takes {:.1} s, of which Weiss takes {:.2} s, or {:.1} %",
        whole / rounds.len() as f64,
        (whole - of_dft) / rounds.len() as f64,
        100.0 * (1.0 - of_dft / whole)
    );
}
