//! From the input to the pictures.

use std::f64::consts::PI;

use crate::folder::{Folder, HOPPINGS, INPUT, assert_close};

#[test]
fn the_t2g_sample_meets_its_sum_rules_and_draws_its_figures() {
    let folder = Folder::of_sample("t2g");
    for program in ["dcore_pre", "dcore --require-convergence", "dcore_check", "dcore_post"] {
        let log = folder.run(&format!("{program} input.ini --set model.nk=8"));
        assert!(!log.contains("warning"), "{log}");
    }
    let occupations = folder.table("check/iter_occup-ish0.dat");
    assert!(occupations.row(occupations.nrows() - 1).iter().skip(1).all(|n| (n - 1.0 / 6.0).abs() < 1e-7));
    // The Lorentzian tails outside the window hold about 0.04.
    let dos = folder.table("post/dos.dat");
    assert!((dos.column(1).sum() * (dos[(1, 0)] - dos[(0, 0)]) - 2.96).abs() < 0.03);
    assert!(std::fs::read(folder.path("post/akw.png")).unwrap().starts_with(b"\x89PNG"));
    assert!([">Γ<", ">Energy<", ">A(k,ω)<"].iter().all(|label| folder.read("post/akw.svg").contains(label)));
    assert_eq!((folder.plot_all("check"), folder.plot_all("post")), (8, 4));
}

#[test]
fn the_staggered_sample_has_opposite_moments() {
    let folder = Folder::of_sample("staggered-field");
    for program in ["dcore_pre", "dcore --require-convergence", "dcore_check", "dcore_post"] {
        folder.run(&format!("{program} input.toml"));
    }
    let [first, second] = [0, 1].map(|shell| folder.table(&format!("check/iter_spin-ish{shell}.dat"))[(1, 3)]);
    assert!(first > 0.1 && (first + second).abs() < 1e-9, "{first}, {second}");
    assert!((folder.number("neel.out.h5", "dmft_out/total_charge/2") - 2.0).abs() < 1e-9);
}

#[test]
fn a_free_chain_has_lorentzian_bands_and_fermi_occupations() {
    let input = "[model]\nt = -0.5\nkanamori = [(0, 0, 0)]\n[system]\nT = 0.1\nn_iw = 20\nfix_mu = True\nmu = 0.3\n[control]\nmax_step = 1\n\
        [tool]\nbroadening = 0.2\nNomega = 5\nknode = [(G,0,0,0),(X,0.5,0,0)]\n";
    let folder = Folder::with(&[("in.ini", input)]);
    ["dcore_pre in.ini", "dcore in.ini", "dcore_post in.ini --prefix out"]
        .iter()
        .for_each(|line| drop(folder.run(line)));
    let energy = |x: f64| -(2.0 * PI * x).cos() - 0.3;
    for row in folder.table("out/dcore_akw.dat").outer_iter().take(45) {
        assert!((row[2] - 0.2 / PI / ((row[1] - energy(row[0])).powi(2) + 0.04)).abs() < 1e-9);
    }
    for row in folder.table("out/dcore_momdist.dat").outer_iter() {
        assert!((row[1] - 1.0 / (1.0 + (energy(row[0]) / 0.1).exp())).abs() < 1e-9);
    }
}

#[test]
fn the_archive_and_the_input_are_enough_to_go_on_elsewhere() {
    let (here, elsewhere) = (Folder::prepared(), Folder::with(&[("in.ini", INPUT)]));
    here.run("dcore in.ini");
    std::fs::copy(here.path("m.h5"), elsewhere.path("m.h5")).unwrap();
    for line in ["dcore_post in.ini", "dcore_check in.ini"] {
        assert_eq!(here.run(line), elsewhere.run(line));
    }
    std::fs::remove_dir_all(elsewhere.path("post")).unwrap();
    elsewhere.run("dcore_spectrum in.ini");
    for name in ["post/akw.dat", "post/dos.dat", "post/momdist.dat", "check/sigma.dat"] {
        assert_close(&here.table(name), &elsewhere.table(name), 0.0);
    }
    assert!(elsewhere.run("dcore in.ini --set control.restart=yes").contains("Iteration 6:"));
}

#[test]
fn stale_results_are_pointed_out() {
    let folder = Folder::prepared();
    folder.run("dcore in.ini");
    assert!(!folder.run("dcore_post in.ini").contains("stale"));
    folder.run("dcore in.ini --set control.restart=yes");
    assert!(folder.run("dcore_spectrum in.ini").contains("sigma_w.npz is stale"));
    folder.run("dcore_pre in.ini --set model.kanamori=(3,2,0.5)");
    assert!(folder.run("dcore_post in.ini").contains("m.out.h5 is stale"));
}

#[test]
fn names_and_labels_stay_text_in_scripts() {
    let seed = "<touch a;'`touch b`\" @x";
    let input = format!(
        "[model]\nseedname = {seed:?}\nlattice = 'wannier90'\nnorb = 2\nnk = 2\nkanamori = [[1, 0, 0]]\n[system]\nn_iw = 50\n[control]\nmax_step = 2\n\
         [tool]\nbroadening = 0.1\nnk_mesh = 2\nknode = [[\"'`touch c`\\\"\", 0, 0, 0], ['<&\\', 0.5, 0, 0]]"
    );
    let folder = Folder::with(&[("in.toml", &input), (&format!("{seed}_hr.dat"), HOPPINGS)]);
    ["dcore_pre", "dcore", "dcore_post", "dcore_check --prefix post/`touch${IFS}d`"]
        .iter()
        .for_each(|program| drop(folder.run(&format!("{program} in.toml"))));
    assert_eq!(folder.plot_all("post"), 15);
    assert!(["a", "b", "c", "d"].iter().all(|name| !folder.path("post").join(name).exists()));
    assert!(folder.read(&format!("post/{seed}_akw.svg")).contains("&lt;&amp;\\<"));
}

#[test]
fn figures_come_in_every_format() {
    let folder = Folder::prepared();
    folder.run("dcore in.ini");
    for (extension, start) in [("pdf", &b"%PDF"[..]), ("eps", b"%!PS"), ("jpg", b"\xFF\xD8"), ("svg", b"<svg")] {
        folder.run(&format!("dcore_check in.ini --prefix a_ --ext .{extension}"));
        assert!(std::fs::read(folder.path(&format!("a_iter_mu.{extension}"))).unwrap().starts_with(start));
    }
}
