//! Each stage at a usual size, and at ten times that.

use crate::job::{Cost, Job, random_hoppings};

const INPUT: &str = "[model]\nseedname = m\nlattice = wannier90\nnorb = 3\nnelec = 2\nnk = 12\nkanamori = [(0.5, 0.3, 0.1)]\n\
    [system]\nbeta = 20\nn_iw = 1000\n[impurity_solver]\nname = hubbard-I\n[control]\nmax_step = 5\n\
    [post]\ngk_smpl_freqs = frequencies\n[post.anacont]\nsolver = maxent\nomega_min = -4\nomega_max = 4\n\
    [post.spectrum]\nknode = [(G, 0, 0, 0), (R, .5, .5, .5)]\n[bse]\nnum_wf = 4\nX0q_qpoints_saved = points\n";

/// The stages with a mesh of `12³ · factor` points. `dcore_anacont` gets more frequencies instead, `dcore_check` more
/// iterations, and `funder` more values.
fn costs(factor: usize) -> Vec<(&'static str, Cost)> {
    let files = [
        ("in.ini", INPUT.into()),
        ("m_hr.dat", random_hoppings(3)),
        ("frequencies", "2\n0 0\n1 1\n".into()),
        ("points", "0 00.00.00\n".into()),
    ];
    let job = Job::with(&files);
    let mesh =
        format!("in.ini --np 1 --set model.nk=0 --set model.nk0={} --set model.nk1=12 --set model.nk2=12", 12 * factor);
    let mut costs = Vec::new();
    let mut run = |name: &'static str, flags: &str| costs.push((name, job.run(&format!("{name} {flags}"))));
    ["dcore_pre", "dcore"].into_iter().for_each(|name| run(name, &mesh));
    run("dcore_anacont", &format!("{mesh} --set post.anacont.Nomega={}", 500 * factor));
    job.run(&format!("dcore_anacont {mesh} --set post.anacont.Nomega=500"));
    ["dcore_spectrum", "dcore_gk", "dcore_bse", "hwave-rpa", "hwave-uhf"].into_iter().for_each(|name| run(name, &mesh));
    run("dcore_analyze", "dos m.h5 --np 1 --mesh -4,4,500");
    job.run("dcore_pre in.ini");
    job.run(&format!("dcore in.ini --set control.max_step={}", 20 * factor));
    run("dcore_check", "in.ini");
    run(
        "funder",
        &format!("compute --np 1 --system riccati --dt 0.05 -o k --size {:.0}", 128.0 * (factor as f64).cbrt()),
    );
    costs
}

pub fn tenfold() {
    for ((name, usual), (_, large)) in costs(1).into_iter().zip(costs(10)) {
        println!(
            "  {name}: {:.2} s and {:.0} MB, then {:.2} s and {:.0} MB",
            usual.seconds, usual.megabytes, large.seconds, large.megabytes
        );
    }
}
