//! The Wannier90-like files of UHFk and RPA. A line couples orbital `a` of any cell `x` with orbital `b` of cell `x + r`.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::{Convention, HermiticityCheck, Term};
use crate::error::{Result, fault};
use crate::format::wannier90::{Bond, HoppingFile, ROUNDING, Seed, Shifts};
use crate::gf::SpinOrder;
use crate::lattice::{Grid, Hoppings, Site, TwoBodyTerm};
use crate::numeric::c64;

/// Reads the files of a lattice whose cells have `norb` orbitals.
#[derive(Clone, Copy)]
pub struct PeriodicReader {
    pub norb: usize,
    pub lattice: Grid,
    pub convention: Convention,
    pub hermiticity: HermiticityCheck,
    /// Whether terms may reach round the lattice. Those that then coincide add up.
    pub allows_wrapping: bool,
}

/// The value of each bond, and its file and line.
type Lines = BTreeMap<Bond, (c64, usize)>;

/// Of two lines with the same indices the last holds.
fn lines_of(file: &HoppingFile) -> Lines {
    file.rows.iter().map(|row| (row.bond, (file.amplitude(row), row.line))).collect()
}

/// With each hopping shared among the cells that `shifts` give it.
fn spread_lines(file: &HoppingFile, shifts: &Shifts) -> Result<Lines> {
    let mut lines = Lines::new();
    for row in &file.rows {
        let images = file.images(row, Some(shifts))?;
        for shift in images {
            let bond = Bond { cell: [0, 1, 2].map(|a| row.bond.cell[a] + shift[a]), ..row.bond };
            lines.entry(bond).or_insert((c64::ZERO, row.line)).0 += file.amplitude(row) / images.len() as f64;
        }
    }
    Ok(lines)
}

/// `SEED_wsvec.dat` for `SEED_hr.dat` or `SEED_tb.dat`.
fn shifts_beside(path: &Path) -> Option<PathBuf> {
    let name = path.to_str()?;
    let stem = name.strip_suffix("_hr.dat").or(name.strip_suffix("_tb.dat"))?;
    Some(Seed::new(stem.as_ref()).shifts_path())
}

fn sites(Bond { cell, m, n }: Bond) -> [Site; 2] {
    [Site { cell: [0; 3], index: m }, Site { cell, index: n }]
}

impl PeriodicReader {
    /// Refuses orbitals from `size` on.
    fn read(&self, path: &Path, size: usize) -> Result<HoppingFile> {
        let file = HoppingFile::read_loosely(path)?;
        if file.has_degeneracies() {
            log::info!("{}: the values are divided by their degeneracies, which H-wave ignores", path.display());
        }
        let highest_orbital = |bond: Bond| bond.m.max(bond.n);
        if let Some(row) = file.rows.iter().find(|row| highest_orbital(row.bond) >= size) {
            let fault = fault!("orbital {} is out of range", highest_orbital(row.bond) + 1);
            return Err(
                file.blame(row, fault.help(format_args!("Geometry has {} orbitals, which count from 1", self.norb)))
            );
        }
        Ok(file)
    }

    /// Refuses terms that reach round the lattice, or warns of them if that is allowed.
    ///
    /// Wannier90's cells reach round the mesh of their run, but there they add up to its own `H(k)`.
    fn check_range(&self, file: &HoppingFile, lines: &Lines) -> Result<()> {
        let span = |axis: usize| {
            let (low, high) =
                lines.keys().fold((0, 0), |(low, high), Bond { cell, .. }| (cell[axis].min(low), cell[axis].max(high)));
            (high - low + 1) as usize
        };
        let spans = [0, 1, 2].map(span);
        if (0..3).all(|axis| spans[axis] <= self.lattice.0[axis]) || file.is_of_mesh(self.lattice) {
            return Ok(());
        }
        let fault = fault!("its terms span {spans:?} cells, which is more than CellShape = {:?}", self.lattice.0);
        let remedy = if self.allows_wrapping {
            "those that coincide are added up"
        } else {
            "enlarge the lattice, or set trustme_interaction_range"
        };
        fault.help(remedy).at(file.path.display()).unless(self.allows_wrapping)
    }

    /// One-body terms. Without `spin_factors` the indices are spin-orbitals; with them each line acts on both spins.
    fn one_body(&self, file: &HoppingFile, lines: Lines, spin_factors: Option<[f64; 2]>) -> Result<Hoppings> {
        self.check_range(file, &lines)?;
        let path = &file.path;
        // Wannier90 rounds a hopping and its partner separately.
        let rounding =
            if file.has_degeneracies() || shifts_beside(path).is_some_and(|x| x.exists()) { ROUNDING } else { 0.0 };
        let defects = lines.iter().map(|(&Bond { cell, m, n }, &(value, line))| {
            let partner =
                lines.get(&Bond { cell: cell.map(|r| -r), m: n, n: m }).map_or(0.0.into(), |(value, _)| value.conj());
            (line, (value - partner).norm())
        });
        let faulty = defects.filter(|(_, defect)| *defect > self.hermiticity.tolerance.max(rounding));
        self.hermiticity.apply(faulty.map(|(line, defect)| (format!("{}:{line}", path.display()), defect)))?;
        let mut hoppings = Hoppings::new(2 * self.norb);
        for (&Bond { cell, m, n }, &(value, _)) in &lines {
            for (spin, factor) in spin_factors.as_ref().map_or(&[1.0][..], |factors| factors).iter().enumerate() {
                hoppings.add(sites(Bond { cell, m: m + spin * self.norb, n: n + spin * self.norb }), value * factor);
            }
        }
        Ok(hoppings)
    }

    /// `Transfer`, between spin-orbitals. `spinors` is the order of the file's, if it has spin.
    pub fn hoppings(&self, path: &Path, spinors: Option<SpinOrder>, uses_shifts: Option<bool>) -> Result<Hoppings> {
        let has_spin = spinors.is_some();
        let file = self.read(path, 2 * self.norb)?;
        let mut lines = match (uses_shifts, shifts_beside(path)) {
            (Some(true), Some(shifts)) => spread_lines(&file, &Shifts::read(&shifts)?)?,
            (Some(true), None) => {
                let fault = fault!("use_wsvec looks for SEED_wsvec.dat beside a file SEED_hr.dat or SEED_tb.dat");
                return Err(fault.help("keep the names that Wannier90 gave").at(path.display()));
            }
            (None, Some(shifts)) if shifts.exists() && !file.is_of_mesh(self.lattice) => {
                log::warn!(
                    "{} is not applied, so H(k) differs from Wannier90's between the points of its mesh; set [mode.param] use_wsvec",
                    shifts.display()
                );
                lines_of(&file)
            }
            _ => lines_of(&file),
        };
        let states = if has_spin { 2 * self.norb } else { self.norb };
        if let Some(found) = lines.keys().map(|bond| bond.m.max(bond.n) + 1).max().filter(|&found| found < states) {
            log::warn!(
                "{}: there are {found} functions, but Geometry asks for {states}, so the others are flat bands at 0; Geometry counts orbitals without their spin",
                path.display()
            );
        }
        let count = lines.len();
        lines.retain(|bond, _| has_spin || bond.m.max(bond.n) < self.norb);
        if lines.len() < count {
            log::warn!(
                "{}: lines with an orbital above {} are ignored, since enable_spin_orbital is not set",
                path.display(),
                self.norb
            );
        }
        let hoppings = self.one_body(&file, lines, if has_spin { None } else { Some([1.0; 2]) })?;
        Ok(match spinors {
            Some(order) => hoppings.reordered(&order.positions(self.norb)),
            None => hoppings,
        })
    }

    /// `Extern`, times `factor` for up and `−factor` for down.
    pub fn field(&self, path: &Path, factor: f64) -> Result<Hoppings> {
        let file = self.read(path, self.norb)?;
        self.one_body(&file, lines_of(&file), Some([factor, -factor]))
    }

    /// The file of one kind of interaction.
    pub fn products(&self, path: &Path, term: Term) -> Result<Vec<TwoBodyTerm>> {
        let file = self.read(path, self.norb)?;
        let mut lines = lines_of(&file);
        let place = |line: usize| format!("{}:{line}", path.display());
        if term == Term::CoulombIntra {
            if let Some((_, &(_, line))) =
                lines.iter().find(|(bond, (value, _))| bond.m != bond.n && value.norm() > 0.0)
            {
                return Err(fault!("this line joins two orbitals").help("put it in CoulombInter").at(place(line)));
            } else if let Some((_, &(_, line))) =
                lines.iter().find(|(bond, (value, _))| bond.cell != [0; 3] && value.norm() > 0.0)
            {
                log::warn!("{}: lines of CoulombIntra with r other than 0 are ignored", place(line));
            }
            lines.retain(|bond, _| bond.cell == [0; 3] && bond.m == bond.n);
        }
        self.check_range(&file, &lines)?;
        if term != Term::PairHop {
            if let Some(&(_, line)) = lines.values().find(|(value, _)| value.im.abs() > self.hermiticity.tolerance) {
                let fault = fault!("a complex value makes this term non-Hermitian")
                    .help("only PairHop may be complex; the real part is what counts");
                fault.at(place(line)).unless(!self.hermiticity.is_strict)?;
            }
            for (value, _) in lines.values_mut() {
                value.im = 0.0;
            }
        }
        Ok(lines
            .into_iter()
            .flat_map(|(bond, (value, _))| term.products(self.convention, sites(bond), self.norb, value))
            .collect())
    }
}
