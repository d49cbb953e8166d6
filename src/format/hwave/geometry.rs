//! The geometry file: three lattice vectors, the number of orbitals, and their centres, which enter no result.

use std::path::Path;

use crate::error::{Context, Result, fault};
use crate::lattice::reciprocal_vectors;
use crate::text::{self, Line, TextFile};

pub struct Geometry {
    /// Rows `b_i` with `a_i · b_j = 2π δ_ij`.
    pub reciprocal: [[f64; 3]; 3],
    pub norb: usize,
}

impl Geometry {
    pub fn read(path: &Path) -> Result<Self> {
        let file = TextFile::read(path)?;
        let lines: Vec<Line> = file.data_lines().collect();
        let layout = "give three lattice vectors, the number of orbitals, and a centre for each";
        let [a0, a1, a2, count, centres @ ..] = &lines[..] else {
            return Err(file.blame(fault!("the file ends early").help(layout)));
        };
        let vector = |line: &Line| -> Result<[f64; 3]> {
            let [x, y, z] = line.exactly("x y z")?.map(|field| text::real(field).at(line));
            Ok([x?, y?, z?])
        };
        let a = [vector(a0)?, vector(a1)?, vector(a2)?];
        let norb = text::count(count.exactly::<1>("norb")?[0]).at(count)?;
        if norb == 0 || centres.len() < norb {
            return Err(fault!("there are {norb} orbitals, and {} centres", centres.len()).help(layout).at(count));
        }
        let Some(reciprocal) = reciprocal_vectors(a) else {
            let fault = fault!("the lattice vectors span no volume");
            return Err(file.blame(fault.help("give three independent ones, also for a plane or a chain")));
        };
        Ok(Geometry { reciprocal, norb })
    }
}
