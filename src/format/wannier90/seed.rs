//! The names of the files of one run of Wannier90.

use std::path::{Path, PathBuf};

use super::hoppings::{HoppingFile, Shifts};
use super::nnkp::Nnkp;
use crate::error::Result;
use crate::lattice::Hoppings;

/// What follows the seedname for the two spins of a magnet: as DFTTools, Quantum ESPRESSO's users and VASP have it.
const SPIN_SUFFIXES: [[&str; 2]; 5] = [["_up", "_down"], ["_up", "_dn"], ["_up", "_dw"], [".up", ".dn"], [".1", ".2"]];

/// The stem of their names.
#[derive(Debug, Clone)]
pub struct Seed(PathBuf);

impl Seed {
    pub fn new(stem: &Path) -> Self {
        Seed(stem.to_owned())
    }

    /// The run `stem`, or if that has no results, the pair of runs for up and down.
    pub fn of_spins(stem: &Path) -> Vec<Seed> {
        let whole = Seed::new(stem);
        if whole.has_results() {
            return vec![whole];
        }
        let pairs = SPIN_SUFFIXES.map(|suffixes| suffixes.map(|suffix| Seed(whole.file(suffix))));
        // Half a pair is taken too, so that the error names the missing half.
        let found = |count: usize| pairs.iter().find(|pair| pair.iter().filter(|x| x.has_results()).count() == count);
        found(2).or(found(1)).map_or(vec![whole.clone()], |pair| pair.to_vec())
    }

    /// The run whose `.win` describes `stem`. For a pair with no common one, it is that for up.
    pub fn with_win(stem: &Path) -> Seed {
        let whole = Seed::new(stem);
        if whole.file(".win").exists() { whole } else { Self::of_spins(stem).swap_remove(0) }
    }

    /// If there is one.
    pub fn nnkp(&self) -> Result<Option<Nnkp>> {
        let path = self.file(".nnkp");
        path.exists().then(|| Nnkp::read(&path)).transpose()
    }

    fn has_results(&self) -> bool {
        self.has_hoppings() || self.file("_u.mat").exists()
    }

    pub fn stem(&self) -> &Path {
        &self.0
    }

    /// The stem followed by `suffix`.
    pub fn file(&self, suffix: &str) -> PathBuf {
        format!("{}{suffix}", self.0.display()).into()
    }

    /// `_hr.dat`, or `_tb.dat` if there is only that.
    pub fn hopping_path(&self) -> PathBuf {
        let [hr, tb] = ["_hr.dat", "_tb.dat"].map(|suffix| self.file(suffix));
        if !hr.exists() && tb.exists() { tb } else { hr }
    }

    pub fn has_hoppings(&self) -> bool {
        self.hopping_path().exists()
    }

    pub fn shifts_path(&self) -> PathBuf {
        self.file("_wsvec.dat")
    }

    /// The hoppings of `file`, spread over the shifts of this run if it `uses_shifts`.
    pub fn spread(&self, file: &HoppingFile, uses_shifts: bool) -> Result<Hoppings> {
        let shifts = uses_shifts.then(|| Shifts::read(&self.shifts_path())).transpose()?;
        file.hoppings(shifts.as_ref())
    }
}
