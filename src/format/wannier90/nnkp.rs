//! `SEED.nnkp`, in which Wannier90 spells out what `SEED.win` means.

use std::collections::BTreeSet;
use std::path::Path;

use super::keywords::{Keywords, leading, three_vectors};
use crate::error::{Context, Result, fault};
use crate::text::{self, Line, TextFile};

const REMEDY: &str = "make the file again, with `wannier90.x -pp SEED`";

pub struct Nnkp(Keywords);

/// The trial orbital of a Wannier function.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Projection {
    /// In reduced coordinates.
    pub centre: [f64; 3],
    /// Negative for hybrids.
    pub l: i64,
    /// Which real harmonic, from 1.
    pub mr: i64,
    /// Its z axis and then its x axis.
    pub axes: [f64; 6],
    /// Of a spinor.
    pub is_up: Option<bool>,
}

impl Nnkp {
    pub fn read(path: &Path) -> Result<Self> {
        TextFile::read(path).map(|file| Nnkp(Keywords(file)))
    }

    /// In 1/Å and with 2π; a vector in each row.
    pub fn reciprocal_lattice(&self) -> Result<[[f64; 3]; 3]> {
        three_vectors(&self.0.required_block("recip_lattice", REMEDY)?, &self.0.0, "recip_lattice")
    }

    /// The DFT program's numbers, from 1, of the first `count` bands that are not excluded.
    pub fn band_numbers(&self, count: usize) -> Result<Vec<usize>> {
        let excluded = self.excluded_bands()?;
        Ok((1..).filter(|number| !excluded.contains(number)).take(count).collect())
    }

    pub fn excluded_bands(&self) -> Result<BTreeSet<usize>> {
        let lines = self.entries(self.0.required_block("exclude_bands", REMEDY)?, 1)?;
        lines.iter().map(|line| text::count(line.text).at(line)).collect()
    }

    /// In the order of the functions; none if the DFT program chose them.
    pub fn projections(&self) -> Result<Vec<Projection>> {
        let (block, n_lines) = match (self.0.block("spinor_projections")?, self.0.block("projections")?) {
            (Some(block), _) => (block, 3),
            (None, Some(block)) => (block, 2),
            (None, None) => return Ok(Vec::new()),
        };
        let projection = |lines: &[Line]| {
            let [x, y, z, l, mr] = leading(lines[0])?;
            let spin = lines.get(2).map(|line| leading::<1>(*line)).transpose()?;
            let is_up = spin.map(|[spin]| spin > 0.0);
            Ok(Projection { centre: [x, y, z], l: l as i64, mr: mr as i64, axes: leading(lines[1])?, is_up })
        };
        self.entries(block, n_lines)?.chunks(n_lines).map(projection).collect()
    }

    /// The lines of a `block` after its count of entries, each of which has `n_lines`.
    fn entries<'a>(&self, mut block: Vec<Line<'a>>, n_lines: usize) -> Result<Vec<Line<'a>>> {
        let Some(&first) = block.first() else { return Err(self.0.0.blame(fault!("a block is empty").help(REMEDY))) };
        let count = text::count(first.text).at(first)?;
        block.remove(0);
        if count.checked_mul(n_lines) != Some(block.len()) {
            return Err(fault!("{count} entries are announced, but {} lines follow", block.len())
                .help(REMEDY)
                .at(first));
        }
        Ok(block)
    }
}
