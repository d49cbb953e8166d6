//! `SEED.win`, the input of Wannier90. Each key is read only when it is asked for.

use std::ops::RangeInclusive;
use std::path::Path;

use super::keywords::{Keywords, items, leading, three_vectors};
use crate::error::{Context, Result, fault};
use crate::lattice::{Grid, reciprocal_vectors, reduced_position};
use crate::spectra::PathNode;
use crate::text::{self, Line, TextFile};

/// In Å (CODATA 2018).
pub(super) const BOHR: f64 = 0.529_177_210_903;
/// A segment goes on from the last if it starts this close to that one's end.
const SAME_POINT: f64 = 1e-6;
/// What Wannier90 takes for `num_iter` and `dis_num_iter` if they are not given.
const USUAL_ITERATIONS: [(&str, usize); 2] = [("num_iter", 100), ("dis_num_iter", 200)];

pub struct Win(Keywords);

pub struct Atom {
    pub label: String,
    /// In reduced coordinates.
    pub position: [f64; 3],
    /// The file and the line.
    pub place: String,
}

impl Win {
    pub fn read(path: &Path) -> Result<Self> {
        TextFile::read(path).map(|file| Win(Keywords(file)))
    }

    pub fn file(&self) -> &TextFile {
        &self.0.0
    }

    /// The file, with the line of `key` if it has one.
    pub fn place(&self, key: &str) -> String {
        match self.0.value(key) {
            Ok(Some(line)) => line.to_string(),
            _ => self.file().path.display().to_string(),
        }
    }

    pub fn flag(&self, key: &str) -> Result<bool> {
        self.0.flag(key)
    }

    pub fn mp_grid(&self) -> Result<Grid> {
        match self.0.counts("mp_grid")?.as_deref() {
            Some(&[n0, n1, n2]) if n0.min(n1).min(n2) > 0 => Ok(Grid([n0, n1, n2])),
            _ => Err(fault!("mp_grid is missing, or is no mesh")
                .help("give three positive counts")
                .at(self.place("mp_grid"))),
        }
    }

    /// `W`.
    pub fn num_wann(&self) -> Result<usize> {
        let missing = || fault!("num_wann is missing, or is 0").help("give the number of functions");
        self.0.count("num_wann")?.filter(|&count| count > 0).ok_or_else(missing).at(self.place("num_wann"))
    }

    /// `B`.
    pub fn num_bands(&self) -> Result<usize> {
        self.0.count("num_bands")?.map_or_else(|| self.num_wann(), Ok)
    }

    /// The outer window of energies.
    pub fn window(&self) -> Result<RangeInclusive<f64>> {
        let lowest = self.0.real("dis_win_min")?.unwrap_or(f64::NEG_INFINITY);
        Ok(lowest..=self.0.real("dis_win_max")?.unwrap_or(f64::INFINITY))
    }

    /// The keys by which Wannier90 goes on from the projections, to localise or to disentangle.
    pub fn iterating_keys(&self) -> Result<Vec<&'static str>> {
        let acting = if self.num_bands()? > self.num_wann()? { &USUAL_ITERATIONS[..] } else { &USUAL_ITERATIONS[..1] };
        let mut keys = Vec::new();
        for &(key, usual) in acting {
            if self.0.count(key)?.unwrap_or(usual) > 0 {
                keys.push(key);
            }
        }
        Ok(keys)
    }

    /// In reduced coordinates.
    pub fn kpoints(&self) -> Result<Vec<[f64; 3]>> {
        let lines = self.0.required_block("kpoints", "list the points of mp_grid")?;
        let grid = self.mp_grid()?;
        if lines.len() as f64 != grid.volume() {
            let fault = fault!("mp_grid has {} points, but kpoints lists {}", grid.volume(), lines.len());
            return Err(fault.help("list the whole mesh").at(self.place("mp_grid")));
        }
        lines.into_iter().map(leading).collect()
    }

    /// The nodes of `kpoint_path`; none without that block.
    pub fn kpoint_path(&self) -> Result<Vec<PathNode>> {
        let mut nodes: Vec<PathNode> = Vec::new();
        for line in self.0.block("kpoint_path")?.unwrap_or_default() {
            let [start, end] = segment(line).at(line)?;
            match nodes.last() {
                None => nodes.push(start),
                Some(last) if (0..3).any(|a| (last.k[a] - start.k[a]).abs() > SAME_POINT) => {
                    nodes.push(start.by_jump())
                }
                Some(_) => (),
            }
            nodes.push(end);
        }
        Ok(nodes)
    }

    /// Of `unit_cell_cart`, in 1/Å and with 2π; a vector in each row.
    pub fn reciprocal_lattice(&self) -> Result<Option<[[f64; 3]; 3]>> {
        let Some(lines) = self.0.block("unit_cell_cart")? else { return Ok(None) };
        let (unit, vectors) = with_unit(&lines);
        let cell = three_vectors(vectors, self.file(), "unit_cell_cart")?.map(|vector| vector.map(|x| unit * x));
        let flat = || self.file().blame(fault!("unit_cell_cart spans no volume").help("give independent vectors"));
        reciprocal_vectors(cell).ok_or_else(flat).map(Some)
    }

    /// The reduced coordinates of a point that is given in Å.
    pub(super) fn reduced(&self, cartesian: [f64; 3]) -> Result<[f64; 3]> {
        let missing = || self.file().blame(fault!("there is no block unit_cell_cart").help("give the cell"));
        Ok(reduced_position(cartesian, self.reciprocal_lattice()?.ok_or_else(missing)?))
    }

    /// Of `atoms_frac` or `atoms_cart`; none without those blocks.
    pub fn atoms(&self) -> Result<Vec<Atom>> {
        let atom = |mut line: Line, unit: Option<f64>| {
            let (label, numbers) = line.text.split_once([' ', '\t', ',']).unwrap_or((line.text, ""));
            line.text = numbers;
            let given: [f64; 3] = leading(line)?;
            let position = unit.map_or(Ok(given), |unit| self.reduced(given.map(|x| unit * x)))?;
            Ok(Atom { label: label.to_owned(), position, place: line.to_string() })
        };
        if let Some(lines) = self.0.block("atoms_frac")? {
            return lines.into_iter().map(|line| atom(line, None)).collect();
        }
        let lines = self.0.block("atoms_cart")?.unwrap_or_default();
        let (unit, lines) = with_unit(&lines);
        lines.iter().map(|&line| atom(line, Some(unit))).collect()
    }

    pub(super) fn block(&self, name: &str) -> Result<Option<Vec<Line<'_>>>> {
        self.0.block(name)
    }
}

/// The unit of length of a block in Å, and its other lines.
fn with_unit<'a, 'b>(lines: &'a [Line<'b>]) -> (f64, &'a [Line<'b>]) {
    match lines {
        [first, rest @ ..] if items(first.text).count() == 1 && first.text.starts_with(['b', 'B']) => (BOHR, rest),
        [first, rest @ ..] if items(first.text).count() == 1 && first.text.starts_with(['a', 'A']) => (1.0, rest),
        all => (1.0, all),
    }
}

fn segment(line: Line) -> Result<[PathNode; 2]> {
    let fields: Vec<&str> = items(line.text).collect();
    if fields.len() < 8 {
        return Err(fault!("expected 8 fields, found {}", fields.len()).help("write `LABEL k k k LABEL k k k`"));
    }
    let node = |fields: &[&str]| -> Result<PathNode> {
        let k = [text::real(fields[1])?, text::real(fields[2])?, text::real(fields[3])?];
        Ok(PathNode { label: fields[0].trim_start_matches(PathNode::JUMP).to_owned(), k })
    };
    Ok([node(&fields[..4])?, node(&fields[4..])?])
}

#[cfg(test)]
mod tests {
    use super::*;

    fn win(text: &str) -> Win {
        Win(Keywords(TextFile::decode(Path::new("a.win"), text.into()).unwrap()))
    }

    #[test]
    fn keys_and_blocks_come_in_any_spelling() {
        let win = win("! mp_grid = 9 9 9\r\nMP_GRID : 2, 1 ,1 # mesh\r\nnum_wann_x 7\nNum_Wann\t3\nspinors=.T.\n\
            dis_win_max=6.6d0!top\nBegin KPoints\n0 0 0 0.5\n.5,0,0 0.5\nEND  kpoints\n\
            begin unit_cell_cart\nBohr\n2 0 0\n0 2 0\n0 0 2\nend unit_cell_cart\n");
        assert_eq!((win.num_wann().unwrap(), win.num_bands().unwrap()), (3, 3));
        assert_eq!(win.kpoints().unwrap(), [[0.0; 3], [0.5, 0.0, 0.0]]);
        assert_eq!(win.window().unwrap(), f64::NEG_INFINITY..=6.6);
        assert!(win.flag("spinors").unwrap() && !win.flag("write_hr").unwrap());
        assert_eq!(win.iterating_keys().unwrap(), ["num_iter"]);
        assert!((win.reciprocal_lattice().unwrap().unwrap()[1][1] * BOHR - std::f64::consts::PI).abs() < 1e-14);
    }

    #[test]
    fn a_path_may_jump() {
        let path = win("begin kpoint_path\nG 0 0 0 X .5 0 0\nX .5 0 0 M .5 .5 0\nR .5 .5 .5 G 0 0 0\nend kpoint_path");
        let labels: Vec<String> = path.kpoint_path().unwrap().into_iter().map(|node| node.label).collect();
        assert_eq!(labels, ["G", "X", "M", "|R", "G"]);
    }

    #[test]
    fn faults_name_their_line() {
        let message = |text: &str| win(text).kpoints().unwrap_err().to_string();
        assert!(message("mp_grid 1 1 1\nbegin kpoints\n0 0\nend kpoints").starts_with("a.win:3: expected 3 numbers"));
        assert!(message("mp_grid 1 1 1\nmp_grid 1 1 1\nbegin kpoints\nend kpoints").starts_with("a.win:2: mp_grid"));
        assert!(message("mp_grid 1 1 1\nbegin kpoints\n0 0 0\n").contains("`end kpoints`"));
    }
}
