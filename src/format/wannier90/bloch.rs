//! The bands and their overlaps with the Wannier functions: `SEED.eig`, `SEED_u.mat` and `SEED_u_dis.mat`.
//!
//! `P_an(k) = ⟨w_a|ψ_n⟩ = conj[(D U)_na]`, so that `P P† = 1` and `P ε P† = Σ_R e^(2πi k·R) H(R)/d_R`.
//! `D` picks the subspace of the functions from the bands, and `U` turns within it.

use std::ops::RangeInclusive;
use std::path::Path;

use ndarray::{Array2, Axis, s};

use super::hoppings::ROUNDING;
use super::lines::{after_title, cut_short, numbers};
use super::nnkp::Nnkp;
use super::seed::Seed;
use super::win::Win;
use crate::error::{Context, Error, Result, fault};
use crate::lattice::{Grid, Hoppings};
use crate::numeric::linalg::{adjoint, distance_from_identity, energy_scale, max_abs};
use crate::numeric::{Mat, MatStack, c64};
use crate::text::{self, TextFile};

/// The matrices have ten decimals. What is this far from 0 or from 1 is not rounding.
const MATRIX_ROUNDING: f64 = 1e-7;
/// The share of the bands' scale by which `H(k)` may be off because k-points were typed with six digits.
const TYPED_POINTS: f64 = 1e-5;
const SAME_RUN: &str = "take all files from one run of Wannier90";

pub struct BlochFiles {
    pub grid: Grid,
    /// In reduced coordinates, and in the order of the files.
    pub points: Vec<[f64; 3]>,
    /// `ε_n(k)` as `[k, n]`.
    pub levels: Array2<f64>,
    /// `P_an(k)` as `[k, a, n]`.
    pub projectors: MatStack,
    /// The DFT program's number of each band, from 1.
    band_numbers: Vec<usize>,
    /// The bands within the outer window at each k; all of them if there are no more bands than functions.
    pub in_window: Vec<usize>,
    seed: Seed,
}

/// One matrix for each k-point.
struct Matrices {
    points: Vec<[f64; 3]>,
    matrices: MatStack,
}

impl BlochFiles {
    pub fn read(seed: &Seed) -> Result<Self> {
        let win = Win::read(&seed.file(".win"))?;
        let nnkp =
            Nnkp::read(&seed.file(".nnkp")).help("it lists the excluded bands; make it with `wannier90.x -pp`")?;
        let u_path = seed.file("_u.mat");
        let Matrices { points, matrices: u } =
            read_matrices(&u_path).help("Wannier90 writes it with write_u_matrices = true")?;
        let (n_k, n_rows, n_functions) = u.dim();
        let grid = win.mp_grid()?;
        if n_rows != n_functions || !grid.is_covered_by(&points) {
            let fault = fault!("it does not hold a square matrix for each point of mp_grid = {:?}", grid.0);
            return Err(fault.help(SAME_RUN).at(u_path.display()));
        }
        let levels = read_levels(&seed.file(".eig"), n_k)?;
        let n_bands = levels.ncols();
        if n_bands != win.num_bands()? || n_bands < n_functions {
            let fault = fault!("its {n_bands} bands do not fit num_bands of .win, and {n_functions} functions");
            return Err(fault.help(SAME_RUN).at(seed.file(".eig").display()));
        }

        let mut files = BlochFiles {
            grid,
            points,
            levels,
            projectors: MatStack::zeros((n_k, n_functions, n_bands)),
            band_numbers: nnkp.band_numbers(n_bands)?,
            in_window: vec![n_bands; n_k],
            seed: seed.clone(),
        };
        let d = if files.is_disentangled() { Some(files.read_subspaces(&win.window()?)?) } else { None };
        for (k, u) in u.outer_iter().enumerate() {
            let p = d.as_ref().map_or_else(|| adjoint(&u), |d| adjoint(&d.index_axis(Axis(0), k).dot(&u)));
            let defect = distance_from_identity(&p.dot(&adjoint(&p)));
            if defect > MATRIX_ROUNDING {
                let fault = fault!("at k-point {} the functions are not orthonormal, by {defect:.1e}", k + 1);
                let or = if d.is_some() { format!(" or {}", seed.file("_u_dis.mat").display()) } else { String::new() };
                return Err(fault
                    .help("the file is damaged; copy it again")
                    .at(format_args!("{}{or}", u_path.display())));
            }
            files.projectors.index_axis_mut(Axis(0), k).assign(&p);
        }
        Ok(files)
    }

    /// `D` as `[k, band, function]`. In the file, row `j` is the `j`-th band within the `window` at that k.
    fn read_subspaces(&mut self, window: &RangeInclusive<f64>) -> Result<MatStack> {
        let path = self.seed.file("_u_dis.mat");
        let Matrices { points, matrices } = read_matrices(&path)?;
        let (n_k, n_functions, n_bands) = self.projectors.dim();
        if matrices.dim() != (n_k, n_bands, n_functions) || points != self.points {
            let fault = fault!("it does not have {n_functions} functions of {n_bands} bands on the points of _u.mat");
            return Err(fault.help(SAME_RUN).at(path.display()));
        }
        let mut d = MatStack::zeros(matrices.raw_dim());
        for k in 0..n_k {
            let inside: Vec<usize> = (0..n_bands).filter(|&n| window.contains(&self.levels[(k, n)])).collect();
            if max_abs(&matrices.slice(s![k, inside.len().., ..])) > MATRIX_ROUNDING {
                let count = inside.len();
                return Err(
                    self.mismatch(fault!("at k-point {} it has more rows than the {count} bands in the window", k + 1))
                );
            }
            for (j, &n) in inside.iter().enumerate() {
                d.slice_mut(s![k, n, ..]).assign(&matrices.slice(s![k, j, ..]));
            }
            self.in_window[k] = inside.len();
        }
        Ok(d)
    }

    /// The DFT program's numbers of the first and the last band.
    pub fn band_window(&self) -> [usize; 2] {
        [self.band_numbers[0], self.band_numbers[self.band_numbers.len() - 1]]
    }

    pub fn is_disentangled(&self) -> bool {
        self.levels.ncols() > self.projectors.dim().1
    }

    /// `diag ε(k)`.
    pub fn band_hamiltonian(&self) -> MatStack {
        let (n_k, n_bands) = self.levels.dim();
        MatStack::from_shape_fn((n_k, n_bands, n_bands), |(k, m, n)| {
            if m == n { self.levels[(k, n)] } else { 0.0 }.into()
        })
    }

    /// `P ε P†`.
    pub fn wannier_hamiltonian(&self) -> MatStack {
        let (n_k, n_functions, _) = self.projectors.dim();
        let mut hamiltonian = MatStack::zeros((n_k, n_functions, n_functions));
        for (k, p) in self.projectors.outer_iter().enumerate() {
            let p_epsilon: Mat = &p * &self.levels.row(k).mapv(c64::from);
            hamiltonian.index_axis_mut(Axis(0), k).assign(&p_epsilon.dot(&adjoint(&p)));
        }
        hamiltonian
    }

    /// Refuses unless `P ε P†` is the Fourier sum of the `hoppings`, which are those of the file, without shifts.
    pub fn check_against(&self, hoppings: &Hoppings) -> Result<()> {
        let own = self.wannier_hamiltonian();
        let path = self.seed.hopping_path();
        if hoppings.n_orbitals != own.dim().1 {
            let fault = fault!("it has {} functions, but _u.mat has {}", hoppings.n_orbitals, own.dim().1);
            return Err(fault.help(SAME_RUN).at(path.display()));
        }
        let summed = match self.grid.indices_of(&self.points) {
            Some(indices) => hoppings.on_grid(self.grid).select(Axis(0), &indices),
            None => hoppings.at(&self.points),
        };
        // The roundings of the terms have unrelated signs.
        let tolerance = ROUNDING * (1.0 + self.grid.volume().sqrt()) + TYPED_POINTS * energy_scale(&own);
        match max_abs(&(summed - own)) {
            miss if miss > tolerance => {
                Err(self.mismatch(fault!("the projected bands miss the H(k) of {} by {miss:.1e} eV", path.display())))
            }
            _ => Ok(()),
        }
    }

    fn mismatch(&self, fault: Error) -> Error {
        if !self.is_disentangled() {
            return fault.help(SAME_RUN).at(self.seed.file("_u.mat").display());
        }
        let win = self.seed.file(".win");
        let remedy = format!("dis_win_min and dis_win_max of {} must be those of the run; {SAME_RUN}", win.display());
        fault.help(remedy).at(self.seed.file("_u_dis.mat").display())
    }
}

/// A title; `N columns rows`; and for each k-point its coordinates and the elements, with the row fastest.
fn read_matrices(path: &Path) -> Result<Matrices> {
    let file = TextFile::read(path)?;
    let mut lines = after_title(&file);
    let header = lines.next().ok_or_else(|| cut_short(&file, "its sizes"))?;
    let sizes: Vec<usize> =
        header.exactly::<3>("N W B")?.into_iter().map(text::count).collect::<Result<_>>().at(header)?;
    let (n_k, n_columns, n_rows) = (sizes[0], sizes[1], sizes[2]);
    let found = lines.clone().count();
    if sizes.contains(&0) || n_k as f64 * (1.0 + n_rows as f64 * n_columns as f64) != found as f64 {
        let fault = fault!("{n_k} matrices of {n_rows} × {n_columns} are announced, but {found} lines follow");
        return Err(fault.help("the file is cut short or damaged; copy it again").at(header));
    }
    let mut points = Vec::new();
    let mut matrices = MatStack::zeros((n_k, n_rows, n_columns));
    for mut matrix in matrices.outer_iter_mut() {
        points.push(numbers(lines.next().expect("counted"), "k0 k1 k2")?);
        for (element, line) in matrix.view_mut().reversed_axes().iter_mut().zip(&mut lines) {
            let [re, im] = numbers(line, "Re Im")?;
            *element = c64::new(re, im);
        }
    }
    Ok(Matrices { points, matrices })
}

/// Rows `n k ε`, with `n` fastest.
fn read_levels(path: &Path, n_k: usize) -> Result<Array2<f64>> {
    let file = TextFile::read(path)?;
    let count = file.data_lines().count();
    let n_bands = count / n_k;
    if count == 0 || n_bands * n_k != count {
        let fault = fault!("its {count} rows are not the same number of bands at each of {n_k} k-points");
        return Err(file.blame(fault.help(format_args!("if it is not cut short, {SAME_RUN}"))));
    }
    let mut levels = Array2::zeros((n_k, n_bands));
    for (((k, n), level), line) in levels.indexed_iter_mut().zip(file.data_lines()) {
        let [band, point, epsilon] = numbers(line, "n k energy")?;
        if [band, point] != [n + 1, k + 1].map(|index| index as f64) {
            let fault = fault!("expected band {} of k-point {}, for {n_bands} bands at {n_k} points", n + 1, k + 1);
            return Err(fault.help(format_args!("if the file is not cut short, {SAME_RUN}")).at(line));
        }
        *level = epsilon;
    }
    Ok(levels)
}
