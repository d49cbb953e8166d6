//! No stage uses a result of another input in silence, and none warns without a cause.

use crate::folder::{Folder, HOPPINGS, INPUT};

#[track_caller]
fn says(folder: &Folder, line: &str, words: &[&str]) {
    let log = folder.run(line);
    let complaints = ["stale", "not the value", "has changed since"].map(|words| log.matches(words).count());
    assert_eq!(complaints.iter().sum::<usize>(), usize::from(!words.is_empty()), "`{line}`: {log}");
    assert!(words.iter().all(|word| log.contains(word)), "`{line}`: {log}");
}

#[test]
fn changed_and_deleted_keys_of_the_model_are_named() {
    let folder = Folder::prepared();
    let dry = "dcore in.ini --dry-run";
    for (key, value) in [("density_density", "True"), ("lattice", "square"), ("local_potential_factor", "2")] {
        says(&folder, &format!("{dry} --set model.{key}={value}"), &[&format!("[model] {key}"), "dcore_pre"]);
    }
    says(
        &folder,
        &format!("{dry} --set model.kanamori=(2.0,1.20,4e-1) --set model.bvec=[(2,0,0),(0,1,0),(0,0,1)]"),
        &[],
    );
    says(&folder, "dcore --dry-run --set model.seedname=m", &[]);
    folder.write("in.ini", &INPUT.replace("nk = 5\n", ""));
    says(&folder, dry, &["[model] nk", "`5`"]);
}

#[test]
fn a_part_that_dcore_pre_skips_keeps_its_origin() {
    let folder = Folder::prepared();
    let changes = "--set model.nelec=2 --set model.kanamori=(3,2,0.5)";
    folder.run(&format!("dcore_pre in.ini --set pre.skip_umat=True {changes}"));
    says(&folder, &format!("dcore in.ini --dry-run {changes}"), &["[model] kanamori"]);
}

#[test]
fn only_the_numbers_of_a_hopping_file_count() {
    let folder = Folder::prepared();
    folder.write("m_hr.dat", &HOPPINGS.replace("no symmetry", "written today").replace('\n', " \r\n"));
    says(&folder, "dcore in.ini --dry-run", &[]);
    folder.write("m_hr.dat", &HOPPINGS.replace("1.5", "1.6"));
    says(&folder, "dcore in.ini --dry-run", &["m_hr.dat", "dcore_pre"]);
}

#[test]
fn every_later_stage_checks_the_run() {
    let folder = Folder::prepared();
    folder.run("dcore in.ini");
    let get = "dcore_check in.ini --get Z";
    says(&folder, &format!("{get} --set system.T=0.2 --set control.max_step=7"), &[]);
    for change in ["system.T=0.1", "system.dc_type=FLL", "impurity_solver.name=ed", "control.time_reversal=True"] {
        says(&folder, &format!("{get} --set {change}"), &[change, "run dcore again"]);
    }
    folder.write("in.ini", &INPUT.replace("2.3", "2.2"));
    folder.run("dcore_pre in.ini");
    for line in [
        get,
        "dcore_anacont in.ini",
        "dcore_post in.ini",
        "dcore_gk in.ini",
        "dcore_analyze charges m.h5 --dmft m.out.h5",
    ] {
        says(&folder, line, &["m.out.h5 is stale", "[model] nelec"]);
    }
}

#[test]
fn the_self_energy_of_an_earlier_iteration_is_named() {
    let folder = Folder::prepared();
    folder.run("dcore in.ini");
    folder.run("dcore_anacont in.ini --set post.dir_post=first");
    folder.run("cp m_sigma_iw.npz old.npz");
    folder.run("dcore in.ini --set control.restart=True");
    says(&folder, "dcore_anacont in.ini --set post.anacont.Nomega=21", &[]);
    says(&folder, "dcore_spectrum in.ini", &[]);
    says(&folder, "dcore_spectrum in.ini --set post.anacont.pade.eta=0.1", &["eta", "dcore_anacont"]);
    says(&folder, "dcore_spectrum in.ini --set post.dir_post=first", &["first/sigma_w.npz is stale"]);
    folder.run("cp old.npz m_sigma_iw.npz");
    says(&folder, "dcore_post in.ini", &["m_sigma_iw.npz is stale"]);
}

#[test]
fn the_users_own_self_energy_takes_the_place_of_the_runs() {
    let (folder, other) = (Folder::prepared(), Folder::prepared());
    folder.run("dcore in.ini");
    folder.run("dcore_anacont in.ini");
    other.run("dcore in.ini --set control.max_step=4");
    let mut old = zip::ZipArchive::new(std::fs::File::open(other.path("m_sigma_iw.npz")).unwrap()).unwrap();
    let mut saved = zip::ZipWriter::new(std::fs::File::create(folder.path("m_sigma_iw.npz")).unwrap());
    (0..old.len()).for_each(|index| saved.raw_copy_file(old.by_index(index).unwrap()).unwrap());
    saved.finish().unwrap();
    says(&folder, "dcore_spectrum in.ini", &["sigma_w.npz is stale"]);
    assert!(folder.run("dcore_anacont in.ini").contains("your own"));
    says(&folder, "dcore_spectrum in.ini", &[]);
}

#[test]
fn a_deleted_key_of_the_solver_is_named() {
    let folder = Folder::prepared();
    folder.write("more.ini", "[impurity_solver]\nph_symmetric{bool} = True\n");
    folder.run("dcore in.ini more.ini");
    says(&folder, "dcore_check in.ini --get mu", &["ph_symmetric"]);
}
