//! The converters and the analyses, on small files of one complex model.

use std::f64::consts::PI;

use ndarray::s;

use crate::folder::{Folder, HOPPINGS, INPUT, assert_close};

pub const WANNIER: &str = "0 5 5 5\n2.3 # electrons\n1\n1 1 2 2 0 0\n";

/// Two bands at `±1` on two k-points, in the eigenbasis of a complex on-site matrix. An uncorrelated s shell sees the
/// upper band twice, through two radial functions. The second k-point lacks that band.
pub fn wien2k() -> Folder {
    let (r, unit) = (0.5f64.sqrt(), "1 0 0 1  0 0 0 0");
    let (both, lower) = (format!("{r} {r} 0 0  0 0 {r} -{r}"), format!("{r} 0  0 {r}"));
    let main = format!(
        "2.0D0 2 0 0 4.0 6.0\n2  1 1 0 1  2 2 1 2\n1  2 2 1 2 0 0\n{unit}\n1 2\n1 0 0 0 1 0 0 0 1 {}\n2 1\n{both}\n{lower}\n\
         3.0 1.0\n-.5 .5\n-.5\nthe end",
        "0 ".repeat(9)
    );
    let partial = format!("2 1\n0 .6 0 0  0 0 0 .3\n0 0  0 0\n1.5 0  1 0\n{both}\n{lower}\n{}\n{unit}", "0 ".repeat(8));
    let path = format!("1 2\n{both}\n-.5 .5\n2 1\n0 .6 0 0  0 0 0 .3\n{both}\n1 GAMMA");
    Folder::with(&[
        ("w.ctqmcout", &main),
        ("w.symqmc", &format!("1 2 1 2\n{unit}\n{unit}")),
        ("w.sympar", &format!("1 2 1 2\n1 0 {unit}\n1 0 {unit}")),
        ("w.parproj", &partial),
        ("w.outband", &path),
    ])
}

/// The numbers of a table whose rows start with a name.
fn named_rows(folder: &Folder, name: &str) -> Vec<Vec<f64>> {
    let numbers = |line: &str| line.split_whitespace().filter_map(|field| field.parse().ok()).collect();
    folder.read(name).lines().filter(|line| !line.starts_with('#')).map(numbers).collect()
}

#[test]
fn wien2k_files_give_the_closed_forms() {
    let folder = wien2k();
    folder.run("dcore_convert wien2k w");
    let fermi = |e: f64| 1.0 / (1.0 + (2.0 * (e - 0.2f64)).exp());
    folder.run("dcore_analyze charges w.h5 --beta 2 --mu 0.2");
    let (lower, upper) = (fermi(-1.0), 0.75 * fermi(1.0));
    let density = named_rows(&folder, "density_matrix.dat");
    assert!(
        (density[0][3] - (lower + upper) / 2.0).abs() < 1e-10 && (density[1][4] + (lower - upper) / 2.0).abs() < 1e-10
    );
    assert!((named_rows(&folder, "partial_charges.dat")[0][3] - 0.75 - 0.45 * upper).abs() < 1e-10);

    let peak = |omega: f64| 0.1 / PI / ((omega - 1.0).powi(2) + 0.01);
    folder.run("dcore_analyze parproj w.h5 --mesh -2,2,9 --broadening=0.1");
    assert!(
        folder
            .table("DOS_parproj_up_proj0.dat")
            .outer_iter()
            .all(|row| (row[1] - 0.75 * 0.45 * peak(row[0])).abs() < 1e-12)
    );
    folder.run("dcore_analyze spaghettis w.h5 --mesh -2,2,9 --broadening 0.1 --shell 0 --field 0.5");
    assert!(
        folder.table("Akw_0_up_proj0.dat").outer_iter().all(|row| (row[2] - 0.45 * peak(row[1] + 0.5)).abs() < 1e-12)
    );
    assert_eq!(folder.plot_all("."), 4);
}

#[test]
fn a_file_that_is_cut_anywhere_leaves_the_archive_as_it_was() {
    let folder = wien2k();
    folder.run("dcore_convert wien2k w");
    let before = std::fs::read(folder.path("w.h5")).unwrap();
    for name in ["w.ctqmcout", "w.symqmc", "w.parproj", "w.outband"] {
        let whole = folder.read(name);
        for end in [0, whole.len() / 3, whole.len() * 2 / 3] {
            folder.write(name, &whole[..whole[..end].rfind(' ').unwrap_or(0)]);
            assert_eq!(folder.refuses("dcore_convert wien2k w", &[name, "expected", "found"]).lines().count(), 1);
        }
        folder.write(name, &whole);
    }
    assert_eq!(std::fs::read(folder.path("w.h5")).unwrap(), before);
    folder.refuses("dcore_analyze dos w.h5", &["--mesh"]);
    folder.refuses("dcore_convert hk w --spin-major", &["--spin-major", "wannier90"]);
}

#[test]
fn every_converter_leads_to_the_run_of_dcore_pre() {
    let direct = Folder::prepared();
    direct.run("dcore in.ini");
    let hopping = direct.array("m.h5", "dft_input/hopping");
    let numbers: Vec<String> = hopping.iter().map(f64::to_string).collect();
    let general = format!("125 2.3\n2 1 1 2 2 1 1 0 1\n1 1 1 2 2 0 0\n1 2\n{}", numbers.join(", "));
    for line in ["wannier90 m --rot-mat none", "hk m --interleaved"] {
        let folder = Folder::with(&[
            ("in.ini", &INPUT.replace("wannier90", "external")),
            ("m_hr.dat", HOPPINGS),
            ("m.inp", WANNIER),
            ("m.hk", &general),
        ]);
        [&format!("dcore_convert {line}"), "dcore_pre in.ini", "dcore in.ini"]
            .iter()
            .for_each(|line| drop(folder.run(line)));
        let mu = |folder: &Folder| folder.number("m.out.h5", "dmft_out/chemical_potential/3");
        assert!((mu(&folder) - mu(&direct)).abs() < 1e-8, "{line}: {} is not {}", mu(&folder), mu(&direct));

        // With no mixing, the next iteration sums the lattice in the state that the analysis reads.
        folder.run("dcore_analyze charges m.h5 --dmft m.out.h5");
        folder.run(&format!(
            "dcore in.ini --set control.restart=1 --set system.fix_mu=1 --set system.mu={}",
            mu(&folder)
        ));
        let (analysed, stored) =
            (named_rows(&folder, "density_matrix.dat"), folder.array("m.out.h5", "dmft_out/density_matrix/4/0/up"));
        assert_close(&ndarray::arr1(&analysed[1][3..]), &stored.slice(s![1, 0, ..]).to_owned(), 1e-8);
    }
}

#[test]
fn a_self_energy_from_text_or_from_npz_gives_the_spectra_of_dcore_post() {
    let folder = Folder::prepared();
    ["dcore in.ini", "dcore_post in.ini"].iter().for_each(|line| drop(folder.run(line)));
    let (dos, sigma) = (folder.table("post/dos.dat"), folder.table("post/sigma_w.dat"));
    for (column, (spin, a, b)) in ndarray::indices((2, 2, 2)).into_iter().enumerate() {
        let rows =
            sigma.outer_iter().map(|row| format!("{} {} {}\n", row[0], row[1 + 2 * column], row[2 + 2 * column]));
        folder.write(&format!("s/0_{}_{a}_{b}.dat", ["up", "down"][spin]), &rows.collect::<String>());
    }
    for source in ["s/", "post/sigma_w.npz"] {
        folder.run(&format!("dcore_analyze dos m.h5 --dmft m.out.h5 --sigma {source} --broadening 0.1"));
        assert_close(&folder.table("DOS_wann_down.dat").column(1).to_owned(), &dos.column(2).to_owned(), 1e-10);
        assert_close(&folder.table("DOS_wann_up_proj0_1_1.dat").column(1).to_owned(), &dos.column(4).to_owned(), 1e-10);
    }
    folder.refuses("dcore_analyze parproj m.h5 --sigma s/", &["dft_parproj_input"]);
}

#[test]
fn added_spin_orbit_coupling_splits_t2g_into_four_and_two() {
    let hoppings = "\n3\n1\n1\n0 0 0 1 1 0 0\n";
    let folder = Folder::with(&[("t_hr.dat", hoppings), ("t.inp", "-1\n5\n1\n0 0 2 3 0 0\n")]);
    folder.run("dcore_convert wannier90 t --add-lambda 0.4,0.4,0.4");
    folder.run("dcore_analyze blocks t.h5");
    let levels: Vec<f64> = named_rows(&folder, "levels.dat").iter().map(|row| row[3]).collect();
    assert_close(&levels.into(), &ndarray::arr1(&[-0.2, -0.2, -0.2, -0.2, 0.4, 0.4]), 1e-12);
}

#[test]
fn the_keys_for_orbitals_do_what_a_file_of_blocks_does() {
    let run = |prepare: &str, keys: &str| {
        let folder = Folder::prepared();
        folder.run(prepare);
        let log = folder.run(&format!("dcore in.ini --set system.fix_mu=True --set impurity_solver.{keys}"));
        (log, folder.array("m.out.h5", "dmft_out/Sigma_iw/ite3/sh0/up/data"))
    };
    let (_, by_file) = run("dcore_analyze blocks m.h5 --beta 5 --rotate dm --pick 0:1", "block_structure=blocks.h5");
    let (log, by_keys) = run("true", "rotate_orbitals=dm --set impurity_solver.pick_orbitals=[(0,[1])]");
    assert_close(&by_file, &by_keys, 1e-8);
    assert!(log.contains("shell 0 has the blocks up [0] = down [0]"), "{log}");
}
