//! Two properties of every kind of text file: how it was saved does not matter, and no damage crashes its reader.
//!
//! `WEISS_FUZZ=N` tries N damaged copies of each file, from a fresh seed.

use std::time::Duration;

use crate::folder::{Folder, HOPPINGS, INPUT};
use crate::{charge, hwave, materials, solvers, wannier90};

/// A folder, some of its files, the commands that read them, and a file that shows what they read.
struct Kind(fn() -> Folder, &'static str, &'static str, &'static str);

const ONE_STEP: &str = "[control]\nmax_step = 1\n";

fn shared() -> Folder {
    let shifts = HOPPINGS
        .lines()
        .skip(4)
        .map(|row| format!("{}\n1\n0 0 0\n", row.split(' ').take(5).collect::<Vec<_>>().join(" ")));
    let sigma = |omega: f64| format!("{omega}{}\n", " 0.5 0.1 0 0 0 0 0.25 0.2".repeat(2));
    let folder = Folder::with(&[
        ("in.ini", INPUT),
        ("short.ini", ONE_STEP),
        (
            "in.toml",
            "[model]\nlattice = 'square'\n\"t'\" = 0.1\nkanamori = [[4.0, 0, 0]]\nlocal_potential_matrix = { 0 = 'v' }\nnorb = 2\n",
        ),
        ("m_hr.dat", HOPPINGS),
        ("m_wsvec.dat", &format!("## shifts\n{}", shifts.collect::<String>())),
        ("v", "0 0 0 0.1 0\n1 0 1 0.2 0.3\n1 1 0 0.2 -0.3\n"),
        ("u", &"3 0 0 .5 0 2 .5 0 0 .5 2 0 .5 0 0 3".replace(' ', "\n")),
        (
            "more.ini",
            "[model]\nuse_wsvec = True\nlocal_potential_matrix = {0: 'v'}\ninteraction = file\nkanamori = None\ninteraction_file = ['u']\n",
        ),
        ("sigma", &[-2.0, -0.5].map(sigma).concat()),
        ("frequencies", "2\n0 -1\n1 3\n"),
        ("points", "0 00.00.00\n1 02.01.00\n"),
    ]);
    folder.run("dcore_pre in.ini");
    folder.run("dcore in.ini short.ini");
    folder
}

fn converted() -> Folder {
    let folder = materials::wien2k();
    folder.write("m_hr.dat", HOPPINGS);
    folder.write("m.inp", materials::WANNIER);
    folder.write("m.hk", "1 1.0\n1\n1 1 2 2\n1\n1 1 2 2 0 0\n1 2\n0.1 0.2\n0.2 -0.3\n0 0.4\n-0.4 0\n");
    folder.write("in.ini", "[model]\nseedname = w\nlattice = external\nnorb = 2\nkanamori = [(0, 0, 0)]\n[system]\nn_iw = 20\nfix_mu = True\n[control]\nmax_step = 1\n[tool]\nbroadening = 0.1\nNomega = 3\n");
    folder.write("kpath.in", "0 0 0 0 0.0 G\n");
    for (spin, a, b) in ndarray::indices((2, 2, 2)) {
        folder
            .write(&format!("s0_{}_{a}_{b}.dat", ["up", "down"][spin]), "-1.0 0.1 -0.2\n0.0 0.2 -0.1\n1.0 0.3 -0.2\n");
    }
    ["dcore_convert wien2k w", "dcore_pre in.ini", "dcore in.ini"].iter().for_each(|line| drop(folder.run(line)));
    folder
}

fn impurity() -> Folder {
    let row = |n: i32| {
        let omega = f64::from(2 * n + 1) * std::f64::consts::PI / 8.0;
        format!("{omega} 0 {}\n", -0.25 / omega)
    };
    Folder::with(&[
        ("p.toml", solvers::PROBLEM),
        (
            "f.toml",
            "beta = 8\nn_iw = 40\nnorb = 1\n[interaction]\nfile = 'u'\n[bath]\nfile = 'delta'\n[solver]\nname = 'ed'\nn_bath = 1\n",
        ),
        ("u", "0 1 0 1 2.0 0\n1 0 1 0 2.0 0\n"),
        ("delta", &(0..40).map(row).collect::<String>()),
    ])
}

fn kernels() -> Folder {
    let folder = Folder::with(&[("signal", "0 1\n0.5 -0.25\n1.0 2e-1\n")]);
    folder.run("funder compute --system riccati --size 3 --dt 0.5 -o k");
    folder
}

/// Inputs set the amount of work, so they get dry runs.
const KINDS: [Kind; 18] = [
    Kind(shared, "in.ini", "dcore_pre in.ini --dry-run && dcore in.ini --dry-run", ""),
    Kind(shared, "in.toml", "dcore_pre in.toml --dry-run", ""),
    Kind(
        shared,
        "m_hr.dat m_wsvec.dat v u",
        "dcore_pre in.ini more.ini && dcore in.ini short.ini",
        "m_observables.dat",
    ),
    Kind(shared, "sigma", "dcore in.ini short.ini --set control.initial_self_energy=sigma", "m_observables.dat"),
    Kind(shared, "frequencies", "dcore_gk in.ini --set post.gk_smpl_freqs=frequencies", ""),
    Kind(shared, "points", "dcore_bse in.ini --set bse.X0q_qpoints_saved=points --set bse.skip_Xloc=1", ""),
    Kind(
        converted,
        "w.ctqmcout w.symqmc w.sympar w.parproj w.outband",
        "dcore_convert wien2k w && dcore_analyze charges w.h5",
        "partial_charges.dat",
    ),
    Kind(converted, "m.inp", "dcore_convert wannier90 m --dry-run", ""),
    Kind(converted, "m.hk", "dcore_convert hk m && dcore_analyze charges m.h5", "density_matrix.dat"),
    Kind(
        converted,
        "s0_up_0_0.dat kpath.in",
        "dcore_analyze spaghettis w.h5 --sigma s && dcore_post in.ini",
        "Akw_up.dat",
    ),
    Kind(
        wannier90::disentangled,
        "m.win m.nnkp m.eig m_u.mat m_u_dis.mat",
        "dcore_pre in.ini && dcore in.ini --set control.max_step=1",
        "m_observables.dat",
    ),
    Kind(wannier90::tight_binding, "m_tb.dat", "dcore_pre in.ini", ""),
    Kind(charge::without_programs, "h.scf.in h.win", "dcore_csc in.ini --dry-run", ""),
    Kind(impurity, "p.toml", "dcore_solve p.toml --dry-run", ""),
    Kind(impurity, "u delta", "dcore_solve f.toml", "solve/sigma.dat"),
    Kind(
        hwave::ring,
        "Trans rCoulombIntra rHund Geometry Transfer kHund",
        "hwave r.toml --set mode.param.IterationMax=2 && hwave k.toml --set mode.param.IterationMax=2",
        "output/energy",
    ),
    Kind(hwave::ring, "k.toml", "hwave k.toml --dry-run", ""),
    Kind(kernels, "signal", "funder convolve k --signal signal", ""),
];

impl Kind {
    /// What the commands print and write, or the message of the first that refuses.
    fn read(&self, folder: &Folder) -> Result<String, String> {
        let mut printed = String::new();
        for line in self.2.split("&&") {
            let limited = folder.command(&format!("prlimit --as=4000000000 {line} --np 1"));
            let output = assert_cmd::Command::from_std(limited).timeout(Duration::from_secs(120)).output().unwrap();
            printed += &String::from_utf8_lossy(&output.stdout);
            if !output.status.success() {
                return Err(format!("{:?} {}", output.status.code(), String::from_utf8_lossy(&output.stderr)));
            }
        }
        Ok(if self.3.is_empty() { printed } else { folder.read(self.3) })
    }
}

/// The first line stays a line of its own, since it may be a title.
fn untidy(text: &str, random: &mut fastrand::Rng) -> Vec<u8> {
    let (end, blank) = (["\n", "\r\n", "\r", " \t\n"][random.usize(..4)], ["\t", "  ", " "][random.usize(..3)]);
    let text = text.trim_end().replace(' ', blank).replace('\n', end) + &end.repeat(random.usize(..3));
    let marked = format!("\u{feff}{text}");
    match random.u8(..4) {
        0 => text.into_bytes(),
        1 => marked.into_bytes(),
        2 => marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        _ => marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
    }
}

fn damaged(text: &str, random: &mut fastrand::Rng) -> Vec<u8> {
    const WORDS: &str = "0 -1 1 2 3 7 0.5 -0 1e-300 1e29 -1e29 1e999 nan inf 65536 999999 2147483648 -9223372036854775808 18446744073709551615 1,5 **** x é \0 [ ] ( ) { } ' \" = # %(x)s [] None";
    let mut words: Vec<String> = text.split_inclusive([' ', '\n', ',', '(', '[']).map(String::from).collect();
    for _ in 0..random.usize(1..3) {
        // Counts stand at the head of a file.
        let reach = if random.u8(..3) == 0 { words.len().min(12) } else { words.len() };
        let (at, other) = (random.usize(..reach), random.usize(..words.len()));
        match random.u8(..10) {
            0 => words.truncate(at + 1),
            1 => words[at].clear(),
            2 => words.swap(at, other),
            3 => words.insert(at, words[other].clone()),
            _ => {
                let end = words[at].chars().last().filter(|c| !c.is_alphanumeric()).unwrap_or(' ');
                words[at] = format!("{}{end}", random.choice(WORDS.split(' ').collect::<Vec<_>>()).unwrap());
            }
        }
    }
    let mut bytes = words.concat().into_bytes();
    if random.u8(..10) == 0 && !bytes.is_empty() {
        let at = random.usize(..bytes.len());
        bytes[at] = random.u8(..);
    }
    bytes
}

/// Runs each kind on `count` changed copies of each of its files. `is_right` also gets the result of the clean file.
fn try_copies(
    count: usize,
    mut random: fastrand::Rng,
    change: fn(&str, &mut fastrand::Rng) -> Vec<u8>,
    is_right: fn(&Result<String, String>, &str) -> bool,
) {
    let mut faults = String::new();
    for kind in KINDS {
        let folder = kind.0();
        let clean = kind.read(&folder).unwrap();
        for name in kind.1.split(' ') {
            let text = folder.read(name);
            for _ in 0..count {
                let copy = change(&text, &mut random);
                std::fs::write(folder.path(name), &copy).unwrap();
                let result = kind.read(&folder);
                if !is_right(&result, &clean) {
                    faults += &format!("{name} = {:?}\n  gives {result:?}\n", String::from_utf8_lossy(&copy));
                }
            }
            folder.write(name, &text);
        }
    }
    assert!(faults.is_empty(), "{faults}");
}

#[test]
fn untidy_files_give_the_clean_result() {
    // Wannier90 is given a clean copy in `dft/` of a file that it could not read.
    let is_same = |result: &Result<String, String>, clean: &str| {
        result.as_ref().is_ok_and(|text| text.replace("dft/h", "h").split_whitespace().eq(clean.split_whitespace()))
    };
    try_copies(3, fastrand::Rng::with_seed(1), untidy, is_same);
}

#[test]
fn damaged_files_give_numbers_or_a_message() {
    let (count, random) = match std::env::var("WEISS_FUZZ") {
        Ok(count) => (count.parse().unwrap(), fastrand::Rng::new()),
        Err(_) => (10, fastrand::Rng::with_seed(2)),
    };
    try_copies(count, random, damaged, |result, _| match result {
        Ok(text) => !text.contains("NaN"),
        Err(message) => message.starts_with("Some(1)") && message.contains("error"),
    });
}
