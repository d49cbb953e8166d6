//! Links, write protection, limits, signals and launchers.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use crate::folder::Folder;

const LARGE_ED: &str = "--set impurity_solver.name=ed --set impurity_solver.n_bath=8";

fn script(folder: &Folder, text: &str) -> &'static str {
    folder.write("script", text);
    "sh script"
}

#[test]
fn a_link_is_written_through_and_stays() {
    let folder = Folder::prepared();
    folder.run(script(&folder, "mkdir store && ln -s store/run.h5 m.out.h5"));
    for (restart, last) in [("False", 3.0), ("True", 6.0), ("False", 3.0)] {
        folder.run(&format!("dcore in.ini --set control.restart={restart}"));
        assert!(folder.path("m.out.h5").is_symlink());
        assert_eq!(folder.number("store/run.h5", "dmft_out/iterations"), last);
    }
    assert_eq!(folder.number("store/run.h5.bak", "dmft_out/iterations"), 6.0);
}

#[test]
fn protected_files_are_read_and_never_replaced() {
    let folder = Folder::prepared();
    folder.run("dcore in.ini");
    folder.run("chmod a-w m.h5 m.out.h5");
    let before = folder.run("cksum m.h5 m.out.h5");
    folder.refuses("dcore_pre in.ini", &["m.h5", "write-protected"]);
    folder.refuses("dcore in.ini", &["m.out.h5", "write-protected"]);
    assert!(folder.run("dcore_post in.ini").contains("gets no copy") && folder.path("post/dos.dat").exists());
    assert_eq!(folder.run("cksum m.h5 m.out.h5"), before);
    folder.refuses(script(&folder, "dcore_check in.ini --get mu >/dev/full"), &["stdout", "space"]);

    let file = std::fs::File::open(folder.path("m.out.h5")).unwrap();
    file.lock().unwrap();
    assert!(!folder.refuses("env HDF5_USE_FILE_LOCKING=TRUE dcore_check in.ini", &["in use"]).contains("remove"));
}

#[test]
fn limits_are_refused_at_once() {
    let folder = Folder::prepared();
    folder.refuses(
        "dcore in.ini --dry-run --set impurity_solver.name=ed --set impurity_solver.n_bath=10",
        &["24", "n_bath"],
    );
    let limited = |limit: &str, line: &str| script(&folder, &format!("ulimit {limit}; OPENBLAS_NUM_THREADS=1 {line}"));
    folder.refuses(limited("-d 100000", "dcore in.ini"), &["memory", "ulimit"]);
    folder.refuses(limited("-d 300000", "dcore_pre in.ini --set model.nk=200"), &["memory", "nk"]);
    folder.refuses(limited("-d 200000", &format!("dcore in.ini --dry-run {LARGE_ED}")), &["memory", "n_bath"]);
    folder.run(limited("-d 300000", "dcore in.ini"));
}

/// One iteration would take many minutes.
#[test]
fn a_signal_ends_a_long_diagonalisation() {
    let folder = Folder::prepared();
    let mut run = folder.command(&format!("dcore in.ini --np 1 {LARGE_ED}")).stdout(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(run.stdout.take().unwrap()).lines().map(Result::unwrap);
    lines.find(|line| line.contains("rank(s)")).unwrap();
    folder.run(script(&folder, &format!("kill {}", run.id())));
    assert_eq!(run.wait().unwrap().code(), Some(143));
    assert!(!lines.any(|line| line.contains("Iteration")));
}

#[test]
fn a_program_in_an_interactive_step_runs_alone() {
    let log =
        Folder::prepared().run("env SLURM_STEP_NUM_TASKS=4 SLURM_PROCID=0 SLURM_PTY_PORT=1 PMIX_RANK=0 dcore in.ini");
    assert!(log.contains("1 rank(s)"), "{log}");
}

#[test]
fn one_command_seeds_a_fresh_run_and_goes_on_with_it() {
    let command = "dcore in.ini --set control.initial_static_self_energy={0:'seed.txt'}";
    let [whole, parts] = [(); 2].map(|()| Folder::prepared());
    [&whole, &parts].iter().for_each(|folder| folder.write("seed.txt", "0 0 0 0.3 0\n1 0 0 -0.3 0\n"));
    whole.run(&format!("{command} --set control.max_step=6"));
    parts.refuses(&format!("{command} --set control.restart=True"), &["seed_fresh_run"]);
    for _ in 0..2 {
        parts.run(&format!("{command} --set control.restart=True --set control.seed_fresh_run=True"));
    }
    let [moment, in_parts] = [whole, parts].map(|folder| folder.get("Sz")[0]);
    assert!(moment.abs() > 1e-3 && (moment - in_parts).abs() < 1e-10, "{moment}, {in_parts}");
}
