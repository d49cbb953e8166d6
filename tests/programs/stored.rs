//! The files of the release, in `tests/stored`, beside the numbers that the release itself took from them.

use crate::folder::{Folder, assert_close};

fn stored(name: &str) -> Folder {
    let folder = Folder::with(&[]);
    let source = format!("{}/tests/stored/{name}/.", env!("CARGO_MANIFEST_DIR"));
    assert!(folder.command("cp -R").args([&source, "."]).status().unwrap().success());
    folder.run("chmod -R u+w .");
    folder
}

#[track_caller]
fn run_calmly(folder: &Folder, line: &str) -> String {
    let log = folder.run(line);
    assert!(!["stale", "not the value", "afresh", "your own"].iter().any(|words| log.contains(words)), "{log}");
    log
}

fn sum_of_dos(folder: &Folder) -> f64 {
    folder.table("post/dos.dat").column(1).sum()
}

#[test]
fn an_archive_alone_carries_all_stages() {
    let folder = stored("all-groups");
    let mu = folder.array("m.h5", "rpa/mu");
    run_calmly(&folder, "dcore_spectrum input.ini");
    assert!((sum_of_dos(&folder) - 1.773302).abs() < 1e-4);
    run_calmly(&folder, "funder table raw m.h5 --errors m.h5");
    run_calmly(&folder, "dcore input.ini");
    assert_close(&folder.array("m.h5", "rpa/mu"), &mu, 0.0);
    let log = folder.run("dcore_check input.ini --get mu --set model.density_density=True");
    assert!(log.contains("[model] density_density is not the value"), "{log}");
}

#[test]
fn checkpoints_are_read_and_a_damaged_one_is_named_and_kept() {
    let folder = stored("checkpoints");
    assert!(run_calmly(&folder, "dcore_check input.ini --get mu").starts_with("0.1681092605"));
    assert!(run_calmly(&folder, "dcore input.ini").contains("Going on from iteration 4"));

    let folder = stored("checkpoints");
    folder.write("m.out.checkpoints/3.h5", "");
    let log = folder.run("dcore input.ini");
    assert!(log.contains("3.h5") && log.contains("Going on from iteration 2"), "{log}");
    assert!(folder.path("m.out.checkpoints.bak/4.h5").exists());
}

#[test]
fn side_files_are_read() {
    let folder = stored("side-files");
    run_calmly(&folder, "dcore_spectrum input.ini");
    assert!((sum_of_dos(&folder) - 1.411277).abs() < 1e-4);
    run_calmly(&folder, "dcore_anacont input.ini");
    run_calmly(&folder, "dcore_bse input.ini --set bse.skip_X0q=True");
    run_calmly(
        &folder,
        "dcore input.ini --set control.restart=False --set control.initial_self_energy=check/sigma.dat",
    );
}

#[test]
fn kernels_are_read() {
    let folder = stored("funder");
    folder.run("funder table raw kernels.bin --errors errors.bin");
    folder.run("funder sums kernels.bin -o sums.dat");
    assert!((folder.table("sums.dat")[(1, 1)] - 0.2544165912104615).abs() < 1e-12);
}

#[test]
fn the_arrays_of_hwave_are_read() {
    let folder = stored("hwave");
    folder.run("hwave_dos uhfk.toml");
    folder.run("hwave uhfk.toml --set file.input.initial=green.npz --set mode.param.IterationMax=3");
    assert!(folder.read("output/energy.dat").contains("Energy_Total = -12.56655"));
    folder.run("hwave rpa.toml --set file.input.chi0q_init=chi0q.npz");
    folder.run("hwave rpa.toml --set file.input.trans_mod=trans_mod.npz");
}
