//! Susceptibilities from the shared input.

use crate::job::{Job, random_hoppings};

pub fn random_phase() {
    let input = "[model]\nseedname = m\nlattice = wannier90\nnorb = 3\nnelec = 2\nnk = 32\nkanamori = [(0.5, 0.3, 0.1)]\n[system]\nbeta = 20\n";
    let job = Job::with(&[("in.ini", input.into()), ("m_hr.dat", random_hoppings(3))]);
    job.run("dcore_pre in.ini");
    let cost = job.run("hwave-rpa --np 1 in.ini");
    println!("  three orbitals on 32³ points: {:.1} s, {:.0} MB", cost.seconds, cost.megabytes);
}

/// Hubbard-I takes no time to speak of.
pub fn bethe_salpeter() {
    let input = "[model]\nlattice = square\nnk = 32\nkanamori = [(8, 0, 0)]\n[system]\nbeta = 1\nfix_mu = True\nmu = 4\n\
        [impurity_solver]\nname = hubbard-I\n[control]\nmax_step = 1\n[rpa]\nvertex = dmft\n";
    let job = Job::with(&[("in.ini", input.into())]);
    job.run("dcore_pre in.ini");
    job.run("dcore in.ini");
    for num_wf in [16, 64] {
        let cost = job.run(&format!("hwave-rpa --np 1 in.ini --set rpa.num_wf={num_wf}"));
        println!("  one band on 32² points, num_wf = {num_wf}: {:.1} s, {:.0} MB", cost.seconds, cost.megabytes);
    }
}
