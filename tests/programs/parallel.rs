//! Real MPI jobs.
#![cfg(feature = "mpi")]

use crate::folder::{Folder, assert_close};

#[test]
fn ranks_and_threads_do_not_change_the_results() {
    let results = |launcher: &str, flag: &str| {
        let folder = Folder::prepared();
        folder.run(&format!("{launcher} dcore_pre in.ini --set model.nk=9"));
        let log = folder.run(&format!("{launcher} dcore {flag} in.ini"));
        assert_eq!(log.matches("Iteration 2:").count(), 1, "{log}");
        assert_eq!(log.matches("run dcore_pre to apply it").count(), 1, "{log}");
        folder.run(&format!("{launcher} dcore_post {flag} in.ini"));
        let stored = ["chemical_potential/3", "Sigma_iw/ite3/sh0/down/data", "density_matrix/3/0/up"];
        let tables =
            ["dos", "akw", "momdist", "akw_mesh_up"].map(|name| folder.table(&format!("post/{name}.dat")).into_dyn());
        stored
            .map(|name| folder.array("m.out.h5", &format!("dmft_out/{name}")))
            .into_iter()
            .chain(tables)
            .collect::<Vec<_>>()
    };
    let serial = results("", "--np 1");
    for (launcher, flag) in [("", "--np 3"), ("mpirun -np 1", ""), ("mpirun -np 2", ""), ("mpirun -np 3", "")] {
        results(launcher, flag)
            .iter()
            .zip(&serial)
            .for_each(|(parallel, serial)| assert_close(parallel, serial, 1e-10));
    }
}

#[test]
fn an_error_on_any_rank_ends_the_job_with_one_message() {
    let folder = Folder::prepared();
    let said_once = |line: &str, words: &[&str]| assert_eq!(folder.refuses(line, words).matches("error: ").count(), 1);
    said_once("mpirun -np 3 dcore in.ini --set system.beta=x", &["beta"]);
    said_once(
        "mpirun -np 1 dcore in.ini : -np 1 dcore in.ini --set control.initial_self_energy=absent.dat",
        &["rank 1", "absent.dat"],
    );
    // Only rank 0 writes, so only it fails, in the middle of the loop.
    std::fs::create_dir(folder.path("m_sigma_iw.npz")).unwrap();
    said_once("mpirun -np 2 dcore in.ini", &["m_sigma_iw.npz"]);
}
