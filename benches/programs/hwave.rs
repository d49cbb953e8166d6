//! Hartree-Fock and RPA at large sizes.

use crate::job::{Job, random_hoppings};

pub fn def(lines: Vec<String>) -> String {
    format!("=\nN {}\n=\n=\n=\n{}\n", lines.len(), lines.join("\n"))
}

/// The files `t` and `u` of a periodic square cluster. A hopping has two spins and its real part.
pub fn square_cluster([x, y]: [usize; 2], hoppings: &[(u8, u8, f64)], imaginary: f64) -> Vec<(&'static str, String)> {
    let bonds = (0..x * y).flat_map(|i| [(i, i / x * x + (i + 1) % x), (i, (i + x) % (x * y))]);
    let terms = bonds.flat_map(|(i, j)| {
        hoppings.iter().flat_map(move |(s, t, re)| {
            [format!("{i} {s} {j} {t} {re} {imaginary}"), format!("{j} {t} {i} {s} {re} {}", -imaginary)]
        })
    });
    vec![("t", def(terms.collect())), ("u", def((0..x * y).map(|i| format!("{i} 4")).collect()))]
}

/// The geometry `g` of `n` orbitals on one site, and the terms `u` within each and `j` between them.
pub fn lattice_files(n: usize, strength: f64) -> Vec<(&'static str, String)> {
    let on_site = |is_within: bool| {
        let pairs = ndarray::indices((n, n)).into_iter().filter(|&(a, b)| (a == b) == is_within);
        let rows: String = pairs.map(|(a, b)| format!("0 0 0 {} {} {strength} 0\n", a + 1, b + 1)).collect();
        format!("on site\n{n}\n1\n1\n{rows}")
    };
    vec![
        ("g", format!("1 0 0\n0 1 0\n0 0 1\n{n}\n{}", "0 0 0\n".repeat(n))),
        ("u", on_site(true)),
        ("j", on_site(false)),
    ]
}

/// 40 × 25 sites with free spins and complex, spin-mixing hoppings: the largest matrices that this size can need.
pub fn cluster() {
    let input = "[mode]\nmode = 'UHFr'\n[mode.param]\nNsite = 1000\nfilling = 0.5\nT = 0.1\nEPS = 14\nIterationMax = 3\n\
        [file.input.interaction]\nTrans = 't'\nCoulombIntra = 'u'\n[file.output]\neigen = 'eigen'\n";
    let files = square_cluster([40, 25], &[(0, 0, 1.0), (1, 1, 1.0), (0, 1, 0.1)], 0.1);
    let job = Job::with(&[files, vec![("in.toml", input.into())]].concat());
    for (name, flags) in [("free Sz", ""), ("2Sz = 0", "--set mode.param.2Sz=0")] {
        let cost = job.run(&format!("hwave --np 1 in.toml {flags}"));
        println!("  1,000 sites, {name}: {:.1} s a step, {:.0} MB", cost.seconds / 3.0, cost.megabytes);
    }
}

pub fn static_response() {
    let input = "[mode]\nmode = 'RPA'\ncalc_scheme = 'general'\n[mode.param]\nCellShape = [32, 32, 32]\nSubShape = [1, 1, 1]\nfilling = 0.4\nT = 0.05\n\
        matsubara_frequency = 'zero'\n[file.input.interaction]\nGeometry = 'g'\nTransfer = 't'\nCoulombIntra = 'u'\nCoulombInter = 'j'\nHund = 'j'\n\
        Exchange = 'j'\nPairHop = 'j'\n[file.output]\nchi0q = 'chi0q'\nchiq = 'chiq'\n";
    let job = Job::with(&[lattice_files(3, 0.3), vec![("in.toml", input.into()), ("t", random_hoppings(3))]].concat());
    for method in ["matsubara", "exact"] {
        let cost = job.run(&format!("hwave --np 1 in.toml --set mode.param.chi0_method={method}"));
        println!("  three orbitals on 32³ points, {method}: {:.1} s, {:.0} MB", cost.seconds, cost.megabytes);
    }
}
