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

/// Fourteen spin-orbitals have sectors that are large enough for Lanczos's method.
#[test]
fn ranks_and_threads_share_a_diagonalisation() {
    let problem = "beta = 60\nn_iw = 20\nnorb = 1\nmu = 1.3\n[interaction]\nkanamori = [3, 0, 0]\n\
        [bath]\nsemicircle = { half_width = 2 }\n[solver]\nname = 'ed'\nn_bath = 6\n";
    let results = |launcher: &str, threads: usize| {
        let folder = Folder::with(&[("p.toml", problem)]);
        folder.run(&format!("{launcher} dcore_solve p.toml --np {threads}"));
        folder.table("solve/sigma.dat")
    };
    let serial = results("", 1);
    [("", 2), ("mpirun -np 3", 1)]
        .into_iter()
        .for_each(|(launcher, threads)| assert_close(&results(launcher, threads), &serial, 1e-12));
}

#[test]
fn a_launcher_need_not_give_the_size_and_a_child_is_no_rank() {
    let folder = Folder::prepared();
    let log = folder.run("mpirun -np 2 env -u OMPI_COMM_WORLD_SIZE dcore in.ini");
    assert!(log.contains("2 rank(s)"), "{log}");
    folder.write("system", "#!/bin/sh\nset -e\ndcore in.ini --dry-run | grep -q 'in order'\ncat\n");
    folder.run("chmod +x system");
    folder.run("mpirun -np 2 funder compute --exec ./system --size 2 --order 1 --dt 0.1 -o k.bin");
}
