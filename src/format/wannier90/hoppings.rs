//! `_hr.dat`, `_tb.dat` and `_wsvec.dat`, and the files that borrow the layout of the first.

use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};

use super::lines::{after_title, cut_short, numbers};
use crate::error::{Context, Error, Result, fault};
use crate::gf::SpinOrder;
use crate::lattice::{Cell, Grid, Hoppings};
use crate::numeric::linalg::max_abs;
use crate::numeric::{c64, largest};
use crate::process::memory::{self, COMPLEX};
use crate::text::{self, Line, TextFile};

/// Lets a defect pass that equals its limit in decimal digits, but not in binary ones.
pub const INCLUSIVE: f64 = 1.0 + 1e-6;
/// The memory that is asked for, over that of `H(k)` and the projectors.
pub const MEMORY_MARGIN: f64 = 1.2;
const ROW_LAYOUT: &str = "R0 R1 R2 m n Re Im";
/// What six decimals can hide.
pub const ROUNDING: f64 = 2e-6;
/// Far beyond any hopping, and small enough that sums of cells cannot overflow.
const FARTHEST_CELL: i64 = 1_000_000;

/// Spinors are symmetric under time reversal in one order if the other order breaks it this many times more.
const CLEARLY: f64 = 20.0;

/// Whether a file of spinors breaks time reversal if read in the `assumed` order, and keeps it in the other.
///
/// Time reversal demands `t_(a↑,b↑)(R) = t*_(a↓,b↓)(R)` and `t_(a↑,b↓)(R) = −t*_(a↓,b↑)(R)`.
pub fn suggests_other_spin_order(hoppings: &Hoppings, assumed: SpinOrder) -> bool {
    let norb = hoppings.n_orbitals / 2;
    let defect = |order: SpinOrder| {
        let mut worst = 0.0f64;
        for t in hoppings.by_cell.values() {
            for (a, b) in ndarray::indices((norb, norb)) {
                let element = |s: usize, s_prime: usize| t[(order.index(s, a, norb), order.index(s_prime, b, norb))];
                worst = worst.max((element(0, 0) - element(1, 1).conj()).norm());
                worst = worst.max((element(0, 1) + element(1, 0).conj()).norm());
            }
        }
        worst
    };
    let other = if assumed == SpinOrder::Blocked { SpinOrder::Interleaved } else { SpinOrder::Blocked };
    let largest_hopping = largest(hoppings.by_cell.values().map(|t| max_abs(t)));
    defect(assumed) > CLEARLY * (defect(other) + ROUNDING * largest_hopping)
}

/// From the orbital `m` of the home cell to the orbital `n` of `cell`. Orbitals count from 0.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Bond {
    pub cell: Cell,
    pub m: usize,
    pub n: usize,
}

#[derive(Debug, Clone, Copy)]
pub struct Row {
    pub bond: Bond,
    /// As written, not divided by the degeneracy.
    pub value: c64,
    pub line: usize,
}

pub struct HoppingFile {
    pub path: PathBuf,
    pub n_orbitals: usize,
    pub rows: Vec<Row>,
    degeneracies: HashMap<Cell, usize>,
}

impl HoppingFile {
    pub fn read(path: &Path) -> Result<Self> {
        Self::parse(&TextFile::read(path)?, false)
    }

    /// For files that people write by hand for H-wave: there may be no rows, and degeneracies of 1 need not be counted out.
    pub fn read_loosely(path: &Path) -> Result<Self> {
        Self::parse(&TextFile::read(path)?, true)
    }

    fn parse(file: &TextFile, is_loose: bool) -> Result<Self> {
        let mut lines = after_title(file);
        let cut_short = |what: &str| cut_short(file, what);
        let is_tight_binding = file.path.to_string_lossy().ends_with("_tb.dat");
        for _ in 0..if is_tight_binding { 3 } else { 0 } {
            numbers::<3>(lines.next().ok_or_else(|| cut_short("its lattice vectors"))?, "x y z")?;
        }
        let mut header = |what: &str| {
            let line = lines.next().ok_or_else(|| cut_short(what))?;
            text::count(line.exactly::<1>(what)?[0]).at(line)
        };
        let n_orbitals = header("the number of orbitals")?;
        let n_cells = header("the number of lattice vectors")?;
        let mut degeneracies = Vec::new();
        // H-wave skips as many lines as Wannier90 would fill.
        let skipped = n_cells.div_ceil(15);
        let ones = lines.clone().take_while(|line| line.fields().all(|field| field == "1")).take(skipped + 1);
        let n_cells = if is_loose && !is_tight_binding && ones.count() == skipped {
            lines.by_ref().take(skipped).for_each(drop);
            0
        } else {
            n_cells
        };
        while degeneracies.len() < n_cells {
            let line = lines.next().ok_or_else(|| cut_short(&format!("its {n_cells} degeneracies")))?;
            degeneracies.extend(line.fields().map(|field| text::count(field).ok().filter(|&d| d > 0)));
            if degeneracies.len() > n_cells
                || degeneracies.iter().rev().take(line.fields().count()).any(Option::is_none)
            {
                let fault = fault!("expected the rest of the {n_cells} degeneracies, which are positive integers");
                return Err(fault.help("check the number of lattice vectors in the header").at(line));
            }
        }
        let rows: Vec<Row> = if is_tight_binding {
            rows_under_their_cells(file, lines, n_cells, n_orbitals)?
        } else {
            lines.map(|line| parse_row(line).at(line)).collect::<Result<_>>()?
        };
        if rows.is_empty() && !is_loose {
            return Err(cut_short("its first row"));
        }

        let mut of_cell: HashMap<Cell, usize> = HashMap::new();
        for run in rows.chunk_by(|a, b| a.bond.cell == b.bond.cell) {
            let next = degeneracies.get(of_cell.len()).copied().flatten().unwrap_or(1);
            of_cell.entry(run[0].bond.cell).or_insert(next);
        }
        if of_cell.len() != n_cells && degeneracies.iter().any(|&d| d != Some(1)) {
            let fault = fault!("the header lists {n_cells} lattice vectors, but the rows have {}", of_cell.len());
            return Err(file.blame(fault.help(
                "if the file is not cut short, keep a row for every vector, so that each finds its degeneracy",
            )));
        }
        Ok(HoppingFile { path: file.path.clone(), n_orbitals, rows, degeneracies: of_cell })
    }

    pub fn has_degeneracies(&self) -> bool {
        self.degeneracies.values().any(|&d| d != 1)
    }

    /// Whether these are the cells of a run on the mesh `grid`. The weights `1/d_R` of all that coincide on it then add up to 1.
    pub fn is_of_mesh(&self, grid: Grid) -> bool {
        let mut weights: HashMap<usize, f64> = HashMap::new();
        for (&cell, &degeneracy) in &self.degeneracies {
            *weights.entry(grid.index(cell)).or_default() += 1.0 / degeneracy as f64;
        }
        self.degeneracies.contains_key(&[0; 3])
            && weights.len() as f64 == grid.volume()
            && weights.values().all(|weight| (weight - 1.0).abs() < ROUNDING)
    }

    pub fn blame(&self, row: &Row, error: Error) -> Error {
        error.at(format_args!("{}:{}", self.path.display(), row.line))
    }

    /// `t(R)`, divided by its degeneracy.
    pub fn amplitude(&self, row: &Row) -> c64 {
        row.value / self.degeneracies[&row.bond.cell] as f64
    }

    /// The rows by their bonds. Refuses an orbital beyond the header's count, and a bond that comes twice.
    pub fn index(&self) -> Result<BTreeMap<Cell, CellRows<'_>>> {
        let highest = |row: &Row| row.bond.m.max(row.bond.n) + 1;
        if let Some(row) = self.rows.iter().find(|row| highest(row) > self.n_orbitals) {
            let fault = fault!("orbital {} is out of range; the header declares {}", highest(row), self.n_orbitals);
            return Err(self.blame(row, fault.help("if the file includes spin, the header must count it too")));
        }
        let mut index: BTreeMap<Cell, CellRows> = BTreeMap::new();
        for run in self.rows.chunk_by(|a, b| a.bond.cell == b.bond.cell) {
            index.entry(run[0].bond.cell).or_default().0.extend(run);
        }
        for CellRows(rows) in index.values_mut() {
            rows.sort_by_key(|row| (row.bond.n, row.bond.m));
            if let Some([first, second]) = rows.array_windows().find(|[a, b]| a.bond == b.bond) {
                let fault = fault!("line {} has the same indices", first.line);
                return Err(self.blame(second, fault.help("remove one of the two")));
            }
        }
        Ok(index)
    }

    /// The Hamiltonian, with each row spread over its `shifts` if those are given. Every row needs its adjoint.
    pub fn hoppings(&self, shifts: Option<&Shifts>) -> Result<Hoppings> {
        let index = self.index()?;
        let n = self.n_orbitals as f64;
        let cells = self.degeneracies.len() as f64 * if shifts.is_some() { 2.0 } else { 1.0 };
        memory::require(2.0 * COMPLEX * n * n * cells, "the number of orbitals in its header")
            .at(self.path.display())?;
        let mut hoppings = Hoppings::new(self.n_orbitals);
        for run in self.rows.chunk_by(|a, b| a.bond.cell == b.bond.cell) {
            let cell = run[0].bond.cell;
            let [x, y, z] = cell.map(|r| -r);
            let adjoints = index.get(&[x, y, z]);
            let degeneracy = self.degeneracies[&cell] as f64;
            for row in run {
                let Bond { m, n, .. } = row.bond;
                if adjoints.and_then(|rows| rows.get(n, m)).is_none() && row.value.norm() > ROUNDING {
                    let fault =
                        fault!("this row has no partner `{x} {y} {z} {} {}`, so H(k) is not Hermitian", n + 1, m + 1);
                    let remedy = "the file is cut short or one-sided; list both directions of every hopping";
                    return Err(self.blame(row, fault.help(remedy)));
                }
                let images = self.images(row, shifts)?;
                for shift in images {
                    hoppings.cell_mut([0, 1, 2].map(|a| cell[a] + shift[a]))[(m, n)] +=
                        row.value / degeneracy / images.len() as f64;
                }
            }
        }
        Ok(hoppings)
    }

    /// The shifts of the cells that share a row's hopping.
    pub fn images<'a>(&self, row: &Row, shifts: Option<&'a Shifts>) -> Result<&'a [Cell]> {
        match shifts.map(|shifts| (shifts, shifts.by_bond.get(&row.bond))) {
            Some((shifts, None)) if row.value.norm() > 0.0 => {
                let fault = fault!("{} has no entry for this row", shifts.path.display());
                Err(self.blame(row, fault.help("take both files from the same run of Wannier90")))
            }
            Some((_, Some(images))) => Ok(images),
            _ => Ok(&[[0; 3]]),
        }
    }
}

/// The rows of one lattice vector, in Wannier90's order: by `n`, then `m`.
#[derive(Default)]
pub struct CellRows<'a>(Vec<&'a Row>);

impl CellRows<'_> {
    pub fn get(&self, m: usize, n: usize) -> Option<&Row> {
        self.0.binary_search_by_key(&(n, m), |row| (row.bond.n, row.bond.m)).ok().map(|i| self.0[i])
    }
}

fn parse_cell(fields: [&str; 3]) -> Result<Cell> {
    let component = |field: &str| match text::integer(field)? {
        r if r.abs() <= FARTHEST_CELL => Ok(r as i32),
        r => Err(fault!("the lattice vector's component {r} is beyond ±{FARTHEST_CELL}")),
    };
    Ok([component(fields[0])?, component(fields[1])?, component(fields[2])?])
}

fn parse_bond([x, y, z, m, n]: [&str; 5]) -> Result<Bond> {
    let orbital = |field: &str| {
        text::count(field)?.checked_sub(1).ok_or_else(|| fault!("there is no orbital 0").help("orbitals count from 1"))
    };
    Ok(Bond { cell: parse_cell([x, y, z])?, m: orbital(m)?, n: orbital(n)? })
}

fn parse_row(line: Line) -> Result<Row> {
    let fields = line.exactly(ROW_LAYOUT).or_else(|_| {
        touching_columns(line.text).ok_or_else(|| {
            fault!("expected 7 fields, found {}", line.fields().count())
                .help(format_args!("write `{ROW_LAYOUT}`; is the file cut short?"))
        })
    })?;
    row_of_fields(fields, line)
}

/// Of `_tb.dat`: each cell `R0 R1 R2`, and under it all its rows `m n Re Im`. The positions that follow are not read.
fn rows_under_their_cells<'a>(
    file: &TextFile,
    mut lines: impl Iterator<Item = Line<'a>>,
    n_cells: usize,
    n_orbitals: usize,
) -> Result<Vec<Row>> {
    let mut next = || lines.next().ok_or_else(|| cut_short(file, &format!("the last of its {n_cells} matrices")));
    let mut rows = Vec::new();
    for _ in 0..n_cells {
        let heading = next()?;
        let [x, y, z] = heading.exactly("R0 R1 R2")?;
        parse_cell([x, y, z]).at(heading)?;
        for _ in 0..n_orbitals.saturating_mul(n_orbitals) {
            let line = next()?;
            let [m, n, re, im] = line.exactly("m n Re Im")?;
            rows.push(row_of_fields([x, y, z, m, n, re, im], line).at(line)?);
        }
    }
    Ok(rows)
}

fn row_of_fields([x, y, z, m, n, re, im]: [&str; 7], line: Line) -> Result<Row> {
    Ok(Row { bond: parse_bond([x, y, z, m, n])?, value: c64::new(text::real(re)?, text::real(im)?), line: line.number })
}

/// The fields of the format `5I5,2F12.6`, counted from the right since the line has lost its indent.
fn touching_columns(mut text: &str) -> Option<[&str; 7]> {
    let mut fields = [""; 7];
    for (index, width) in [5, 5, 5, 5, 5, 12, 12].into_iter().enumerate().rev() {
        let (rest, field) = text.split_at_checked(text.len().saturating_sub(width))?;
        (text, fields[index]) = (rest, field.trim_start());
        let has_its_point = index < 5 || field.len() == 12 && (field.as_bytes()[5] == b'.' || field.contains('*'));
        if fields[index].is_empty() || fields[index].contains(' ') || !has_its_point {
            return None;
        }
    }
    text.is_empty().then_some(fields)
}

/// The vectors `T` that bring each bond into the Wigner-Seitz cell.
pub struct Shifts {
    path: PathBuf,
    by_bond: HashMap<Bond, Vec<Cell>>,
}

impl Shifts {
    pub fn read(path: &Path) -> Result<Self> {
        let file = TextFile::read(path)?;
        let mut lines = after_title(&file);
        let mut by_bond = HashMap::new();
        while let Some(line) = lines.next() {
            let bond = parse_bond(line.exactly("R0 R1 R2 m n")?).at(line)?;
            let mut next = || {
                lines.next().ok_or_else(|| fault!("the file ends within this entry").help("it is cut short").at(line))
            };
            let count = next().and_then(|line| text::count(line.exactly::<1>("the number of shifts")?[0]).at(line))?;
            let shifts = (0..count).map(|_| next().and_then(|line| parse_cell(line.exactly("T0 T1 T2")?).at(line)));
            if count == 0 || by_bond.insert(bond, shifts.collect::<Result<_>>()?).is_some() {
                return Err(fault!("this entry is empty, or comes twice").at(line));
            }
        }
        Ok(Shifts { path: path.to_owned(), by_bond })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn hoppings(text: &str, shifts: Option<&Shifts>) -> Result<Hoppings> {
        HoppingFile::parse(&TextFile::decode(Path::new("a_hr.dat"), text.into())?, false)?.hoppings(shifts)
    }

    const CLEAN: &str = "title\n2\n3\n2 1 2\n-1 0 0 2 1 -1000.5 2000.0\n0 0 0 1 1 0.25 0\n1 0 0 1 2 -1000.5 -2000.0\n";

    #[test]
    fn rows_go_by_their_indices_in_any_spelling() {
        let clean = hoppings(CLEAN, None).unwrap();
        assert_eq!(clean.by_cell[&[1, 0, 0]][(0, 1)], c64::new(-500.25, -1000.0));
        let untidy = "\n 2\n 3\n1\n2 2\n\n0 0 0 1 1 2.5D-1 +.0\n    1    0    0    1    2-1000.500000-2000.000000\n-1 0 0 2 1 -1000.5 2e3";
        assert_eq!(hoppings(untidy, None).unwrap(), clean);
    }

    #[test]
    fn a_file_cut_anywhere_before_its_last_number_is_refused() {
        for end in 0..CLEAN.rfind("-2000").unwrap() {
            assert!(hoppings(&CLEAN[..end], None).unwrap_err().to_string().contains("a_hr.dat"), "cut at {end}");
        }
        let one_sided = hoppings("\n1\n3\n1 1 1\n0 0 0 1 1 1 0\n1 0 0 1 1 1 0\n", None);
        assert!(one_sided.unwrap_err().to_string().starts_with("a_hr.dat:6: this row has no partner `-1 0 0 1 1`"));
    }

    #[test]
    fn absurd_counts_allocate_nothing() {
        assert!(hoppings("t\n1\n4000000000000\n1 1\n", None).is_err());
        assert!(hoppings("t\n4000000000\n1\n1\n0 0 0 1 1 1 0", None).unwrap_err().to_string().contains("memory"));
    }

    #[test]
    fn shifts_spread_a_row_equally() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a_wsvec.dat");
        std::fs::write(
            &path,
            "## title\n-1 0 0 2 1\n2\n0 0 0\n4 0 0\n0 0 0 1 1\n1\n0 0 0\n1 0 0 1 2\n2\n0 0 0\n-4 0 0\n",
        )
        .unwrap();
        let spread = hoppings(CLEAN, Some(&Shifts::read(&path).unwrap())).unwrap();
        for cell in [[1, 0, 0], [-3, 0, 0]] {
            assert_eq!(spread.by_cell[&cell][(0, 1)], c64::new(-250.125, -500.0));
        }
    }
}
