//! Every sample runs as its first lines say, shortened, and gnuplot takes every script that it leaves.

use std::path::Path;

use crate::folder::Folder;

/// The error ends each solve, since a busy machine would leave only noise within a short time.
const SHORT: &str = "--set control.max_step=2 --set impurity_solver.time_limit=200 --set impurity_solver.target_error=1 --set system.n_iw=100 --set post.anacont.Nomega=41 --set post.spectrum.nk_line=3";

/// The other samples run whole, and must print no warning.
const COARSE: &str = "--set post.anacont.Nomega=41 --set post.spectrum.nk_line=3";

fn folders(path: &Path) -> Vec<String> {
    let entries = std::fs::read_dir(path).unwrap().map(Result::unwrap).filter(|entry| entry.path().is_dir());
    entries.map(|entry| entry.file_name().into_string().unwrap()).collect()
}

#[test]
fn all_samples_run() {
    for name in folders(&Path::new(env!("CARGO_MANIFEST_DIR")).join("samples")) {
        let folder = Folder::of_sample(&name);
        let input = folder.read(if folder.path("input.ini").exists() { "input.ini" } else { "input.toml" });
        let recipe = input
            .lines()
            .find_map(|line| line.strip_prefix("#   "))
            .unwrap_or_else(|| panic!("{name} has no commands"));
        if recipe.starts_with("make") {
            continue;
        }
        // Its whole run takes many minutes.
        if recipe.starts_with("dcore_csc") {
            let programs = ["pw", "pw2wannier90", "wannier90"].map(|key| format!("--set dft.{key}=true")).join(" ");
            assert!(!folder.run(&format!("dcore_csc input.ini --dry-run {programs}")).contains("warning"));
            continue;
        }
        for line in recipe.split("&&") {
            let is_shortened = line.contains("dcore") && input.contains("time_limit");
            let options = if is_shortened {
                SHORT
            } else if line.contains("dcore") {
                COARSE
            } else {
                ""
            };
            let log = folder.run(&format!("{line} {options}"));
            assert!(is_shortened || !log.contains("warning"), "{name}: {log}");
        }
        let scripts: usize = folders(&folder.path("."))
            .iter()
            .map(String::as_str)
            .chain(["."])
            .map(|results| folder.plot_all(results))
            .sum();
        assert!(scripts > 0, "{name}");
    }
}

#[test]
fn the_sweep_draws_a_falling_weight_and_redoes_nothing() {
    let folder = Folder::of_sample("sweep");
    folder.write(
        "Makefile",
        &folder
            .read("Makefile")
            .replace("VALUES =", "VALUES = 0 2 6 #")
            .replace("OPTIONS =", "OPTIONS = --set impurity_solver.n_bath=2"),
    );
    folder.run("make -j2");
    let z = folder.table("z.dat").column(1).to_vec();
    assert!(
        (z[0] - 1.0).abs() < 1e-9 && z[1] < 0.9 && z[2] < 0.3 && folder.read("z.svg").contains("quasiparticle"),
        "{z:?}"
    );
    folder.run("make --question");
}

#[test]
fn correlations_lower_the_neel_temperature() {
    let folder = Folder::of_sample("neel-temperature");
    folder.write("Makefile", &folder.read("Makefile").replace("DMFT_VALUES =", "DMFT_VALUES = 0.25 0.3 #"));
    let log = folder.run("make --silent -j2");
    assert!(
        log.contains("rpa.dat: T_N = 0.7") && log.contains("dmft.dat: T_N = 0.2") && !log.contains("warning"),
        "{log}"
    );
}
