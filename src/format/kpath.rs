//! `kpath.in`, which places the points of an archive's k-path along a plot's axis.

use std::path::Path;

use crate::error::{Context, Result, fault};
use crate::spectra::PathAxis;
use crate::text::{self, TextFile};

/// Each of the `n_k` lines has four ignored fields, the position, and at a node its label.
pub fn read(path: &Path, n_k: usize) -> Result<PathAxis> {
    let file = TextFile::read(path)?;
    let mut axis = PathAxis { x: Vec::new(), ticks: Vec::new() };
    for line in file.data_lines() {
        let mut fields = line.fields().skip(4);
        let short = || fault!("expected at least 5 fields").help("write `index k0 k1 k2 x`, and a label at a node");
        let x = fields.next().ok_or_else(short).and_then(text::real).at(line)?;
        if axis.x.last().is_some_and(|&last| x < last) {
            return Err(fault!("the position {x} is below the one before")
                .help("the fifth field is the length along the path")
                .at(line));
        }
        axis.x.push(x);
        axis.ticks.extend(fields.next().map(|label| (x, label.to_owned())));
    }
    if axis.x.len() != n_k {
        return Err(file.blame(
            fault!("it has {} points, but dft_bands_input has {n_k}", axis.x.len()).help("give a line for each"),
        ));
    }
    Ok(axis)
}
