//! Runs that stop and go on.

use std::process::Stdio;
use std::time::Duration;

use crate::folder::{Folder, assert_close};

fn last_self_energy(folder: &Folder, iteration: usize) -> ndarray::ArrayD<f64> {
    assert_eq!(folder.number("m.out.h5", "dmft_out/iterations"), iteration as f64);
    folder.array("m.out.h5", &format!("dmft_out/Sigma_iw/ite{iteration}/sh0/up/data"))
}

#[test]
fn a_killed_run_goes_on_to_the_same_numbers() {
    let (killed, whole) = (Folder::prepared(), Folder::prepared());
    let mut run = killed.command("dcore in.ini --set control.max_step=100000").stdout(Stdio::null()).spawn().unwrap();
    while !std::fs::read_dir(killed.path("m.out.checkpoints")).is_ok_and(|entries| entries.count() > 2) {
        assert!(run.try_wait().unwrap().is_none());
        std::thread::sleep(Duration::from_millis(1));
    }
    killed.refuses("dcore in.ini", &["another run"]);
    run.kill().unwrap();
    run.wait().unwrap();

    killed.run("dcore_check in.ini --ext svg");
    let finished = killed.table("check/iter_mu.dat").nrows();
    assert!(finished >= 3);
    killed.run("dcore in.ini --set control.restart=True");
    whole.run(&format!("dcore in.ini --set control.max_step={}", finished + 3));
    assert_close(&last_self_energy(&killed, finished + 3), &last_self_energy(&whole, finished + 3), 0.0);
    assert!(!killed.path("m.out.checkpoints").exists());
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
