//! One model, described in different ways, gives one result.

use crate::folder::{Folder, assert_close};

const RUN: &str = "[system]\nbeta = 4\nn_iw = 150\nprec_mu = 1e-10\nwith_dc = True\ndc_type = FLL\n\
    [impurity_solver]\nname = scipy/sparse\nn_bath{int} = 0\n[control]\nmax_step = 2\n";

fn solved(model: &str, files: &[(&str, &str)]) -> Folder {
    let folder = Folder::with(files);
    folder.write("in.ini", &format!("[model]\nseedname = m\n{model}\n{RUN}"));
    folder.run("dcore_pre in.ini");
    folder.run("dcore in.ini");
    folder
}

fn mu(folder: &Folder) -> f64 {
    folder.number("m.out.h5", "dmft_out/chemical_potential/2")
}

#[test]
fn a_doubled_cell_of_equivalent_shells_is_the_chain() {
    let chain = solved("t = -1\nnk = 12\nnelec = 0.8\nkanamori = [(3, 0, 0)]", &[]);
    let hoppings = "\n2\n3\n1 1 1\n0 0 0 1 2 -1 0\n0 0 0 2 1 -1 0\n1 0 0 2 1 -1 0\n-1 0 0 1 2 -1 0\n";
    let model = "lattice = wannier90\nncor = 2\ncorr_to_inequiv = 0 0\nnk0 = 6\nnk1 = 1\nnk2 = 1\nnelec = 1.6\nkanamori = [(3, 0, 0)]";
    let doubled = solved(model, &[("m_hr.dat", hoppings)]);
    let sigma = |folder: &Folder| folder.array("m.out.h5", "dmft_out/Sigma_iw/ite2/sh0/up/data");
    assert_close(&sigma(&chain), &sigma(&doubled), 1e-8);
}

#[test]
fn the_direction_of_a_field_only_turns_the_moment() {
    let model = "lattice = square\nnorb = 2\nnelec = 1.5\nkanamori = [(3, 2, 0.5)]\nlocal_potential_matrix = {0: 'v'}";
    let along_z = solved(&format!("{model}\nspin_orbit = True"), &[("v", "0 0 0 -.3 0\n0 2 2 .3 0")]);
    let along_y = solved(&format!("{model}\nspin_orbit = True"), &[("v", "0 0 2 0 .3\n0 2 0 0 -.3")]);
    let [z, y] = [&along_z, &along_y].map(|folder| folder.array("m.out.h5", "dmft_out/spin_moment/2/0"));
    assert!(z[2] > 0.01 && (z[2] - y[1]).abs() < 1e-9 && y[2].abs() < 1e-9, "{z}, {y}");
    assert!((mu(&along_z) - mu(&along_y)).abs() < 1e-8);
}

#[test]
fn interleaved_spinors_are_the_blocked_ones() {
    let hoppings = |[a, b, c, d]: [usize; 4]| {
        format!(
            "\n4\n3\n1 1 1\n0 0 0 {a} {d} .2 .3\n0 0 0 {d} {a} .2 -.3\n0 0 0 {b} {b} .4 0\n0 0 0 {c} {c} -.1 0\n\
             1 0 0 {a} {b} .5 .1\n-1 0 0 {b} {a} .5 -.1\n1 0 0 {c} {d} .3 0\n-1 0 0 {d} {c} .3 0\n"
        )
    };
    let model = "lattice = wannier90\nspin_orbit = True\nnorb = 2\nnk = 4\nnelec = 1.5\nkanamori = [(3, 2, 0.5)]";
    let blocked = solved(model, &[("m_hr.dat", &hoppings([1, 2, 3, 4]))]);
    let interleaved = solved(&format!("{model}\nspin_order = interleaved"), &[("m_hr.dat", &hoppings([1, 3, 2, 4]))]);
    assert_eq!(mu(&blocked), mu(&interleaved));

    // The same file taken as it stands is what a converter would store.
    let external = solved(model, &[("m_hr.dat", &hoppings([1, 3, 2, 4]))]);
    assert!((mu(&external) - mu(&blocked)).abs() > 1e-3);
    assert!(
        external
            .run("dcore_pre in.ini --set model.lattice=external --set model.spin_order=interleaved")
            .contains("interleaved")
    );
    external.run("dcore in.ini");
    let moment = |folder: &Folder| folder.array("m.out.h5", "dmft_out/spin_moment/2/0");
    assert_close(&moment(&external), &moment(&blocked), 1e-9);
    assert!((mu(&external) - mu(&blocked)).abs() < 1e-8);
}

#[test]
fn kanamori_from_respack_and_from_a_file() {
    let model = "lattice = wannier90\nnorb = 2\nnk = 1";
    let matrix = |diagonal: f64, off: f64| {
        format!("\n2\n1\n1\n0 0 0 1 1 {diagonal} 0\n0 0 0 2 1 {off} 0\n0 0 0 1 2 {off} 0\n0 0 0 2 2 {diagonal} 0")
    };
    let (hoppings, direct, exchange) = (matrix(0.0, 0.3), matrix(3.0, 2.0), matrix(3.0, 0.5));
    let tensor = "3 0 0 .5 0 2 .5 0 0 .5 2 0 .5 0 0 3".replace(' ', "\n");
    let files = [("m_hr.dat", &*hoppings), ("m_ur.dat", &direct), ("m_jr.dat", &exchange), ("u.txt", &tensor)];
    let forms = ["kanamori = (3, 2, 0.5)", "interaction = respack", "interaction = file\ninteraction_file = ['u.txt']"];
    let [kanamori, respack, file] =
        forms.map(|form| solved(&format!("{model}\n{form}"), &files).array("m.h5", "DCore/Umat/0"));
    assert!(kanamori == respack && kanamori == file);
}

/// Bands at `500 ± 2 ± 0.5`, cold enough that the gap holds no electron to rounding.
#[test]
fn the_chemical_potential_of_an_insulator_is_mid_gap_from_any_start() {
    let hoppings = "\n2\n3\n1 1 1\n0 0 0 1 1 498 0\n0 0 0 2 2 502 0\n1 0 0 1 1 .25 0\n-1 0 0 1 1 .25 0\n1 0 0 2 2 -.25 0\n-1 0 0 2 2 -.25 0\n";
    let input = "[model]\nseedname = m\nlattice = wannier90\nnorb = 2\nnelec = 2\nkanamori = [(0, 0, 0)]\n[system]\nbeta = 200\n[control]\nmax_step = 2";
    let folder = Folder::with(&[("in.ini", input), ("m_hr.dat", hoppings)]);
    folder.run("dcore_pre in.ini");
    for start in ["0", "501.2", "1e6"] {
        folder.run(&format!("dcore in.ini --set system.mu={start}"));
        assert!((mu(&folder) - 500.0).abs() < 1e-4, "from {start}: {}", mu(&folder));
    }
}
