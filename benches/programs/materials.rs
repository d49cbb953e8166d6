//! The converters and the analyses.

use std::fmt::Write;

use crate::job::Job;

const BANDS: usize = 12;

/// Random numbers as Fortran prints them.
fn numbers(count: usize, random: &mut fastrand::Rng) -> String {
    (0..count).fold(String::new(), |mut text, _| {
        let _ = writeln!(text, "  {:.16E}", 0.5 * random.f64() - 0.25);
        text
    })
}

/// One d shell in twelve bands, with one radial function as its partial projector, and the mesh again as the path.
fn wien2k(n_k: usize) -> Vec<(&'static str, String)> {
    let mut random = fastrand::Rng::with_seed(1);
    let unit: String = (0..50).map(|i| if i < 25 && i % 6 == 0 { "1 " } else { "0 " }).collect();
    let (counts, weights) = (format!("{BANDS}\n").repeat(n_k), "1\n".repeat(n_k));
    let (projectors, energies) = (numbers(n_k * 10 * BANDS, &mut random), numbers(n_k * BANDS, &mut random));
    let symmetry = format!("1 1 1 {unit} {unit}");
    vec![
        (
            "w.ctqmcout",
            format!(
                "10 {n_k} 0 0 0 12\n1 1 1 2 5\n1 1 1 2 5 0 0\n{unit}\n1 5\n{unit}\n{counts}{projectors}{weights}{energies}"
            ),
        ),
        ("w.parproj", format!("1\n{projectors}{unit}\n{unit}")),
        ("w.outband", format!("{n_k}\n{counts}{projectors}{energies}1\n{projectors}")),
        ("w.symqmc", symmetry.clone()),
        ("w.sympar", symmetry),
    ]
}

pub fn converters() {
    let mut random = fastrand::Rng::with_seed(2);
    let general = format!(
        "10000 1 1 1 1 2 {BANDS} 1 1 1 2 5 0 0 1 5\n{}",
        numbers(10000 * BANDS * (BANDS + 1), &mut random).replace("E-", "E-1")
    );
    let mut hoppings = format!("title\n30\n729\n{}\n", "1 ".repeat(729));
    for (x, y, z, m, n) in ndarray::indices((9, 9, 9, 30, 30)) {
        let [x, y, z] = [x, y, z].map(|r| r as i32 - 4);
        let _ = writeln!(hoppings, "{x:5}{y:5}{z:5}{:5}{:5}{:12.6}{:12.6}", n + 1, m + 1, 0.01 * (m + n) as f64, 0.0);
    }
    let wannier = vec![("w_hr.dat", hoppings), ("w.inp", "0 6 6 6\n1\n1\n0 0 2 5 0 0\n".to_owned())];
    for (source, files) in
        [("wien2k", wien2k(4000)), ("hk --upper-triangle", vec![("w.hk", general)]), ("wannier90", wannier)]
    {
        let megabytes = files.iter().map(|(_, text)| text.len()).sum::<usize>() as f64 / 1e6;
        let cost = Job::with(&files).best(&format!("dcore_convert --np 1 {source} w"));
        println!("  {source}: {megabytes:.0} MB at {:.0} MB/s", megabytes / cost.seconds);
    }
}

/// The time for each k-point and frequency, from the difference of two sizes; the plain sum is that of `dcore`.
pub fn analyses() {
    const POINTS: usize = 2000;
    let input = "[model]\nseedname = w\nlattice = external\nnorb = 5\nkanamori = [(0, 0, 0)]\n[system]\nbeta = 40\nfix_mu = True\n[control]\nmax_step = 1\n";
    let job = Job::with(&[wien2k(POINTS), vec![("in.ini", input.to_owned())]].concat());
    job.run("dcore_convert wien2k w");
    job.run("dcore_pre in.ini");
    let seconds = |count: usize| {
        let mesh = format!("w.h5 --np 1 --mesh -3,3,{count}");
        let lines = [
            format!("dcore --np 1 in.ini --set system.n_iw={count}"),
            format!("dcore_analyze dos {mesh}"),
            format!("dcore_analyze parproj {mesh}"),
            "dcore_analyze charges w.h5 --np 1 --dmft w.out.h5".to_owned(),
            format!("dcore_analyze spaghettis {mesh} --range 2.999,4"),
            format!("dcore_analyze spaghettis {mesh} --range 2.999,4 --shell 0"),
        ];
        lines.map(|line| job.best(&line).seconds)
    };
    let (few, many) = (seconds(100), seconds(1100));
    // The charges are two sums, one for each kind of projector.
    for (i, (name, sums)) in
        [("plain", 1), ("dos", 1), ("parproj", 1), ("charges", 2), ("spaghettis", 1), ("one shell of them", 1)]
            .into_iter()
            .enumerate()
    {
        let each = (many[i] - few[i]) / f64::from(sums);
        println!("  {name}: {:.0} ns, {:.2} of the plain sum", 1e6 * each / POINTS as f64, each / (many[0] - few[0]));
    }
}
