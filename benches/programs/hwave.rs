//! Hartree-Fock and RPA at large sizes.

use crate::job::{Job, random_hoppings};

/// 40 × 25 sites with free spins and complex, spin-mixing hoppings: the largest matrices that this size can need.
pub fn cluster() {
    let def = |lines: Vec<String>| format!("=\nN {}\n=\n=\n=\n{}\n", lines.len(), lines.join("\n"));
    let bonds = (0..1000).flat_map(|i| [(i, i / 40 * 40 + (i + 1) % 40), (i, (i + 40) % 1000)]);
    let hoppings = bonds.flat_map(|(i, j)| {
        [(0, 0, 1.0), (1, 1, 1.0), (0, 1, 0.1)]
            .map(|(s, t, x)| [format!("{i} {s} {j} {t} {x} 0.1"), format!("{j} {t} {i} {s} {x} -0.1")])
    });
    let input = "[mode]\nmode = 'UHFr'\n[mode.param]\nNsite = 1000\nfilling = 0.5\nT = 0.1\nEPS = 14\nIterationMax = 3\n\
        [file.input.interaction]\nTrans = 't'\nCoulombIntra = 'u'\n[file.output]\neigen = 'eigen'\n";
    let job = Job::with(&[
        ("in.toml", input.into()),
        ("t", def(hoppings.flatten().collect())),
        ("u", def((0..1000).map(|i| format!("{i} 4")).collect())),
    ]);
    for (name, flags) in [("free Sz", ""), ("2Sz = 0", "--set mode.param.2Sz=0")] {
        let cost = job.run(&format!("hwave --np 1 in.toml {flags}"));
        println!("  1,000 sites, {name}: {:.1} s a step, {:.0} MB", cost.seconds / 3.0, cost.megabytes);
    }
}

pub fn static_response() {
    let on_site = |pairs: &dyn Fn(usize, usize) -> bool| {
        let rows = ndarray::indices((3, 3))
            .into_iter()
            .filter(|&(a, b)| pairs(a, b))
            .map(|(a, b)| format!("0 0 0 {} {} 0.3 0\n", a + 1, b + 1));
        format!("on site\n3\n1\n1\n{}", rows.collect::<String>())
    };
    let input = "[mode]\nmode = 'RPA'\ncalc_scheme = 'general'\n[mode.param]\nCellShape = [32, 32, 32]\nSubShape = [1, 1, 1]\nfilling = 0.4\nT = 0.05\n\
        matsubara_frequency = 'zero'\n[file.input.interaction]\nGeometry = 'g'\nTransfer = 't'\nCoulombIntra = 'u'\nCoulombInter = 'j'\nHund = 'j'\n\
        Exchange = 'j'\nPairHop = 'j'\n[file.output]\nchi0q = 'chi0q'\nchiq = 'chiq'\n";
    let geometry = format!("1 0 0\n0 1 0\n0 0 1\n3\n{}", "0 0 0\n".repeat(3));
    let job = Job::with(&[
        ("in.toml", input.into()),
        ("g", geometry),
        ("t", random_hoppings(3)),
        ("u", on_site(&|a, b| a == b)),
        ("j", on_site(&|a, b| a != b)),
    ]);
    for method in ["matsubara", "exact"] {
        let cost = job.run(&format!("hwave --np 1 in.toml --set mode.param.chi0_method={method}"));
        println!("  three orbitals on 32³ points, {method}: {:.1} s, {:.0} MB", cost.seconds, cost.megabytes);
    }
}
