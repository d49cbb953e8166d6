//! The geometry file: three lattice vectors, the number of orbitals, and their centres, which enter no result.

use std::f64::consts::TAU;
use std::path::Path;

use crate::error::{Context, Result, fault};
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
        let (a, norb) =
            ([vector(a0)?, vector(a1)?, vector(a2)?], text::count(count.exactly::<1>("norb")?[0]).at(count)?);
        if norb == 0 || centres.len() < norb {
            return Err(fault!("there are {norb} orbitals, and {} centres", centres.len()).help(layout).at(count));
        }
        let cross = |u: [f64; 3], v: [f64; 3]| {
            [0, 1, 2].map(|x| u[(x + 1) % 3] * v[(x + 2) % 3] - u[(x + 2) % 3] * v[(x + 1) % 3])
        };
        let normals = [0, 1, 2].map(|i| cross(a[(i + 1) % 3], a[(i + 2) % 3]));
        let volume: f64 = (0..3).map(|x| a[0][x] * normals[0][x]).sum();
        if volume.abs() <= 1e-12 * a.iter().map(|a| a.iter().map(|x| x.abs()).sum::<f64>()).product::<f64>() {
            return Err(file.blame(
                fault!("the lattice vectors span no volume")
                    .help("give three independent ones, also for a plane or a chain"),
            ));
        }
        Ok(Geometry { reciprocal: normals.map(|normal| normal.map(|x| TAU * x / volume + 0.0)), norb })
    }
}
