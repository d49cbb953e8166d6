//! Runs that stop and go on.

use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};
use std::time::Duration;

use crate::folder::{Folder, assert_close};

fn last_self_energy(folder: &Folder, iteration: usize) -> ndarray::ArrayD<f64> {
    assert_eq!(folder.number("m.out.h5", "dmft_out/iterations"), iteration as f64);
    folder.array("m.out.h5", &format!("dmft_out/Sigma_iw/ite{iteration}/sh0/up/data"))
}

/// Its mixer and its bath fit both remember earlier iterations.
const REMEMBERING: &str = "dcore in.ini --np 1 --set impurity_solver.name=ed --set impurity_solver.n_bath=1 --set control.mixer=anderson --set control.restart=True";

/// An endless run that has finished one more iteration.
fn under_way(folder: &Folder, line: &str) -> Child {
    let mut run =
        folder.command(&format!("{line} --set control.max_step=1000000")).stdout(Stdio::piped()).spawn().unwrap();
    assert!(BufReader::new(run.stdout.take().unwrap()).lines().any(|line| line.unwrap().starts_with("Iteration")));
    run
}

/// Goes on with the run in `folder`, and compares it with one that was never stopped.
fn assert_nothing_is_lost(folder: &Folder, line: &str) {
    folder.run(&format!("{line} --set control.max_step=2"));
    let (whole, count) = (Folder::prepared(), folder.table("m_observables.dat").nrows());
    whole.run(&format!("{line} --set control.max_step={count}"));
    assert_close(&last_self_energy(folder, count), &last_self_energy(&whole, count), 0.0);
    assert_eq!(folder.read("m_observables.dat"), whole.read("m_observables.dat"));
    assert!(!folder.path("m.out.checkpoints").exists());
}

#[test]
fn a_run_goes_on_after_each_of_its_first_iterations() {
    let folder = Folder::prepared();
    (0..3).for_each(|_| drop(folder.run(&format!("{REMEMBERING} --set control.max_step=1"))));
    assert_nothing_is_lost(&folder, REMEMBERING);
}

#[test]
fn a_run_that_is_killed_again_and_again_ends_with_the_same_numbers() {
    let (folder, mut random) = (Folder::prepared(), fastrand::Rng::with_seed(1));
    for _ in 0..8 {
        let mut run = under_way(&folder, REMEMBERING);
        std::thread::sleep(Duration::from_micros(random.u64(..40_000)));
        run.kill().and_then(|()| run.wait()).unwrap();
        assert!(folder.get("mu")[0].is_finite() && folder.read("m_observables.dat").ends_with('\n'));
    }
    assert_nothing_is_lost(&folder, REMEMBERING);
}

#[test]
fn signals_and_the_wall_time_stop_a_run_cleanly() {
    let folder = Folder::prepared();
    for (signal, solver) in [(libc::SIGTERM, "hubbard-I"), (libc::SIGINT, "cthyb --set impurity_solver.time_limit=0.5")]
    {
        let mut run = under_way(&folder, &format!("dcore in.ini --set impurity_solver.name={solver}"));
        folder.refuses("dcore in.ini", &["another run"]);
        unsafe { libc::kill(run.id() as i32, signal) };
        assert_eq!(run.wait().unwrap().code(), Some(128 + signal));
        assert_eq!(folder.number("m.h5", "dmft_out/iterations"), folder.table("m_observables.dat").nrows() as f64);
    }
    assert!(
        folder
            .run("dcore in.ini --set control.max_step=1000000 --set control.wall_time=0:00:00.3")
            .contains("wall_time")
    );
}

#[test]
fn a_full_disk_loses_no_iteration() {
    for blocks in [40, 150, 300, 400, 600] {
        let folder = Folder::prepared();
        folder.write("limited", &format!("ulimit -f {blocks}; exec {REMEMBERING} --set control.max_step=20"));
        folder.refuses("sh limited", &["cannot be written"]);
        assert_nothing_is_lost(&folder, REMEMBERING);
    }
}

#[test]
#[cfg(feature = "mpi")]
fn a_dead_rank_ends_the_job_and_loses_no_iteration() {
    let folder = Folder::prepared();
    folder.write("rank", "echo $$ > pid$OMPI_COMM_WORLD_RANK; exec \"$@\"");
    let line = "dcore in.ini --set control.restart=True";
    let mut job = folder
        .command(&format!("mpirun -np 2 sh rank {line} --set control.max_step=1000000"))
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    while !folder.path("m_observables.dat").exists() {
        assert!(job.try_wait().unwrap().is_none());
        std::thread::sleep(Duration::from_millis(1));
    }
    unsafe { libc::kill(folder.read("pid1").trim().parse().unwrap(), libc::SIGKILL) };
    assert!(!job.wait().unwrap().success());
    assert_nothing_is_lost(&folder, line);
}

#[test]
fn a_fresh_run_keeps_all_earlier_ones() {
    let folder = Folder::prepared();
    (1..=3).for_each(|steps| drop(folder.run(&format!("dcore in.ini --set control.max_step={steps}"))));
    let iterations =
        ["m.out.h5.bak.1", "m.out.h5.bak", "m.out.h5"].map(|file| folder.number(file, "dmft_out/iterations"));
    assert_eq!(iterations, [1.0, 2.0, 3.0]);
    folder.refuses("dcore in.ini --set control.initial_self_energy=absent.dat", &["absent.dat"]);
    folder.refuses("dcore in.ini --set control.restart=True --set system.beta=6", &["beta", "m.out.h5"]);
    assert_eq!(folder.number("m.out.h5", "dmft_out/iterations"), 3.0);
}

#[test]
fn sigma_dat_starts_a_run_where_the_last_one_ended() {
    let folder = Folder::prepared();
    let plain = "in.ini --set system.with_dc=False --set control.max_step";
    folder.run(&format!("dcore {plain}=3"));
    let expected = last_self_energy(&folder, 3);
    folder.run("dcore_check in.ini --max_n_iter 2 --ext svg");
    folder.run(&format!("dcore {plain}=1 --set control.initial_self_energy=check/sigma.dat"));
    assert_close(&last_self_energy(&folder, 1), &expected, 1e-8);
}

#[test]
fn an_unconverged_run_exits_with_3_on_request() {
    let folder = Folder::prepared();
    assert_eq!(
        folder.try_run("dcore in.ini --require-convergence --set control.converge_tol=1e-12").status.code(),
        Some(3)
    );
    folder.refuses("dcore in.ini --require-convergence", &["converge_tol"]);
}
