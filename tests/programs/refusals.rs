//! Bad input gets a message that names its cause, and changes nothing.

use crate::folder::{Folder, HOPPINGS, INPUT};

#[test]
fn a_bad_model_leaves_the_archive_as_it_was() {
    let folder = Folder::prepared();
    let before = std::fs::read(folder.path("m.h5")).unwrap();
    folder.write("v.txt", "0 0 1 1.0 0.0\n");
    folder.write("cut_hr.dat", &HOPPINGS[..HOPPINGS.len() - 20]);
    for (assignments, words) in [
        ("model.nk=1e6", &["memory", "nk0"][..]),
        ("model.nk1=4", &["nk0", "nk2"]),
        ("model.norb=100000", &["memory", "norb"]),
        ("model.norb=4", &["m_hr.dat", "norb"]),
        ("model.ncor=2", &["norb", "ncor"]),
        ("model.seedname=cut", &["cut_hr.dat:17", "partner"]),
        ("model.local_potential_matrix={0:'v.txt'}", &["v.txt", "not Hermitian"]),
        ("model.local_potential_matrix={1:'v.txt'}", &["no shell 1"]),
        ("model.slater_uj=[(2,4,1)]", &["slater_uj", "interaction"]),
        ("model.lattice=external --set pre.overwrite=False", &["overwrite"]),
    ] {
        folder.refuses(&format!("dcore_pre in.ini --set {assignments}"), words);
    }
    assert_eq!(std::fs::read(folder.path("m.h5")).unwrap(), before);
}

#[test]
fn an_interaction_whose_rounding_hides_the_temperature() {
    let folder = Folder::prepared();
    folder.run("dcore_pre in.ini --set model.kanamori=[(1e19,0,0)]");
    folder.refuses("dcore in.ini", &["1.0e19", "β U"]);
    folder.run("dcore in.ini --set impurity_solver.name=null");
}

#[test]
fn later_stages_say_what_is_missing_or_wrong() {
    let folder = Folder::prepared();
    folder.write("tool.ini", "[tool]\neta = 0.1\n");
    folder.write("s.txt", "0 0 0 0.9 0\n");
    for (line, words) in [
        ("dcore_check in.ini", &["m.out.h5", "run dcore"][..]),
        ("dcore_spectrum in.ini", &["sigma_w.npz", "dcore_anacont"]),
        ("dcore_anacont tool.ini", &["dcore_post", "[post.anacont.pade]"]),
        ("dcore_post in.ini tool.ini", &["[tool]", "[post]"]),
        ("dcore in.ini --set model.seedname=other", &["other.h5", "dcore_pre"]),
        ("dcore in.ini --set system.n_iw=1e12", &["memory", "n_iw"]),
        ("dcore in.ini --set impurity_solver.name=JO/cthyb-seg", &["density_density", "cthyb"]),
        ("dcore in.ini --set control.symmetry_generators=[(0,'s.txt')]", &["s.txt", "finite order"]),
    ] {
        folder.refuses(line, words);
    }
    folder.run("dcore_pre in.ini --set model.nelec=7");
    folder.refuses("dcore in.ini", &["nelec", "between 0 and 6"]);
    folder.write("m.h5", "not HDF5");
    folder.refuses("dcore in.ini", &["m.h5", "HDF5"]);
}

#[test]
fn a_file_beside_the_input_is_pointed_to() {
    Folder::with(&[("job/in.ini", INPUT), ("job/m_hr.dat", HOPPINGS)])
        .refuses("dcore_pre job/in.ini", &["job/m_hr.dat", "beside"]);
}

#[test]
fn bad_flags_exit_with_2() {
    let folder = Folder::with(&[]);
    for line in ["dcore --np 0", "dcore --set beta=1", "dcore_check --ext gif", "dcore_pre --nothing"] {
        assert_eq!(folder.try_run(line).status.code(), Some(2), "{line}");
    }
    assert!(folder.run("dcore --help").contains("sigma_mix = 0.5"));
}
