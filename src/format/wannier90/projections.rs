//! The block `projections` of `SEED.win`, expanded as `wannier90.x -pp` would: Wannier90's user guide, chapter 3.
//!
//! A line is `site : states : options`. Its functions run over the sites, then over `l`, then over `mr`, and last over the spins.

use std::collections::BTreeSet;

use super::nnkp::Projection;
use super::win::{BOHR, Win};
use crate::text;

/// The names of all states of one `l`, and of each `mr` in turn. A negative `l` is a hybrid.
const STATES: [(i64, &str, &[&str]); 9] = [
    (0, "s", &["s"]),
    (1, "p", &["pz", "px", "py"]),
    (2, "d", &["dz2", "dxz", "dyz", "dx2-y2", "dxy"]),
    (3, "f", &["fz3", "fxz2", "fyz2", "fz(x2-y2)", "fxyz", "fx(x2-3y2)", "fy(3x2-y2)"]),
    (-1, "sp", &["sp-1", "sp-2"]),
    (-2, "sp2", &["sp2-1", "sp2-2", "sp2-3"]),
    (-3, "sp3", &["sp3-1", "sp3-2", "sp3-3", "sp3-4"]),
    (-4, "sp3d", &["sp3d-1", "sp3d-2", "sp3d-3", "sp3d-4", "sp3d-5"]),
    (-5, "sp3d2", &["sp3d2-1", "sp3d2-2", "sp3d2-3", "sp3d2-4", "sp3d2-5", "sp3d2-6"]),
];

/// `None` if there is no such block, or if any of it is `random` or not understood.
pub(super) fn of_win(win: &Win) -> Option<Vec<Projection>> {
    let are_spinors = win.flag("spinors").ok()?;
    let mut unit = 1.0;
    let mut projections = Vec::new();
    for line in win.block("projections").ok()?? {
        let line = line.text.to_lowercase().replace([' ', '\t'], "");
        if matches!(line.as_str(), "ang" | "bohr") {
            unit = if line == "bohr" { BOHR } else { 1.0 };
            continue;
        }
        let (line, spins) = without_spins(&line, are_spinors);
        let mut fields = line.split(':');
        let centres = centres(fields.next()?, unit, win)?;
        let states = states(fields.next()?)?;
        let mut axes = [0.0, 0.0, 1.0, 1.0, 0.0, 0.0];
        for (key, value) in fields.filter_map(|field| field.split_once('=')) {
            match key {
                "z" => axes[..3].copy_from_slice(&vector(value)?),
                "x" => axes[3..].copy_from_slice(&vector(value)?),
                _ => (),
            }
        }
        for centre in centres {
            for &(l, mr) in &states {
                projections.extend(spins.iter().map(|&is_up| Projection { centre, l, mr, axes, is_up }));
            }
        }
    }
    Some(projections)
}

/// Takes `(u)`, `(d)` or `(u,d)`, and the axis `[x,y,z]`, off the end of a line.
fn without_spins(line: &str, are_spinors: bool) -> (&str, &'static [Option<bool>]) {
    let line = line.split('[').next().unwrap_or_default();
    let both: &[_] = if are_spinors { &[Some(true), Some(false)] } else { &[None] };
    let endings = [("(u)", &[Some(true)][..]), ("(d)", &[Some(false)]), ("(u,d)", both), ("(d,u)", both)];
    endings.into_iter().find_map(|(ending, spins)| Some((line.strip_suffix(ending)?, spins))).unwrap_or((line, both))
}

fn vector(text: &str) -> Option<[f64; 3]> {
    text.split(',').map(|x| text::real(x).ok()).collect::<Option<Vec<f64>>>()?.try_into().ok()
}

/// In reduced coordinates.
fn centres(site: &str, unit: f64, win: &Win) -> Option<Vec<[f64; 3]>> {
    match site.split_once('=') {
        Some(("f", reduced)) => Some(vec![vector(reduced)?]),
        Some(("c", cartesian)) => Some(vec![win.reduced(vector(cartesian)?.map(|x| unit * x)).ok()?]),
        _ => {
            let atoms = win.atoms().ok()?.into_iter().filter(|atom| atom.label.eq_ignore_ascii_case(site));
            Some(atoms.map(|atom| atom.position).collect::<Vec<_>>()).filter(|centres| !centres.is_empty())
        }
    }
}

/// `(l, mr)` in ascending order, whatever the order in the line.
fn states(text: &str) -> Option<BTreeSet<(i64, i64)>> {
    let mut states = BTreeSet::new();
    for part in text.split(';').filter(|part| !part.is_empty()) {
        if let Some(numbers) = part.strip_prefix("l=") {
            let (l, picked) = numbers.split_once(",mr=").map_or((numbers, None), |(l, picked)| (l, Some(picked)));
            let &(l, _, names) = STATES.iter().find(|(own, ..)| l.parse() == Ok(*own))?;
            match picked {
                None => states.extend((1..=names.len() as i64).map(|mr| (l, mr))),
                Some(picked) => {
                    states.extend(picked.split(',').map(|mr| Some((l, mr.parse().ok()?))).collect::<Option<Vec<_>>>()?)
                }
            }
            continue;
        }
        for word in part.split(',') {
            let mut named = Vec::new();
            for (l, all, names) in STATES {
                named.extend((1..).zip(names).filter(|&(_, &name)| word == all || word == name).map(|(mr, _)| (l, mr)));
            }
            named.first()?;
            states.extend(named);
        }
    }
    Some(states)
}

#[cfg(test)]
mod tests {
    use super::*;

    type Row = (f64, i64, i64, Option<bool>);

    fn expanded(keys: &str, lines: &str) -> Option<Vec<Row>> {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a.win");
        let crystal = "begin unit_cell_cart\n4 0 0\n0 5 0\n0 0 6\nend unit_cell_cart\n\
            begin atoms_cart\nO 1 0 0\nNi 0 0 0\nO 3 0 0\nend atoms_cart";
        std::fs::write(&path, format!("{keys}\n{crystal}\nbegin projections\n{lines}\nend projections\n")).unwrap();
        let rounded = |p: Projection| ((p.centre[0] * 1e9).round() / 1e9, p.l, p.mr, p.is_up);
        of_win(&Win::read(&path).unwrap()).map(|all| all.into_iter().map(rounded).collect())
    }

    #[test]
    fn lines_keep_their_order_and_the_states_of_a_line_do_not() {
        let found = expanded("", "Ni: dxy\nNI : dyz; dz2 : z=0,0,1\no: l=1, mr=3,1\nc=2,0,0:sp").unwrap();
        let nickel = [(0.0, 2, 5), (0.0, 2, 1), (0.0, 2, 3)];
        let rest = [(0.25, 1, 1), (0.25, 1, 3), (0.75, 1, 1), (0.75, 1, 3), (0.5, -1, 1), (0.5, -1, 2)];
        assert!(found.into_iter().eq(nickel.into_iter().chain(rest).map(|(x, l, mr)| (x, l, mr, None))));

        let spins = expanded("spinors = true", "Ni: fz(x2-y2)\nf=0.5,0,0: s (d) [0,0,1]").unwrap();
        assert_eq!(spins, [(0.0, 3, 4, Some(true)), (0.0, 3, 4, Some(false)), (0.5, 0, 1, Some(false))]);
        for unknown in ["random", "Cu: d", "Ni: g", "Ni: l=7", "f=0,0: s", "Ni"] {
            assert_eq!(expanded("", unknown), None, "{unknown}");
        }
    }
}
