//! The reciprocal lattice.

use std::f64::consts::TAU;

/// The volume, relative to the product of the lengths, up to which three vectors lie in a plane to rounding.
const FLAT: f64 = 1e-12;

/// `b_i = 2π a_j × a_k / (a_0 · a_1 × a_2)`, if the `a_i` span a volume.
pub fn reciprocal_vectors(a: [[f64; 3]; 3]) -> Option<[[f64; 3]; 3]> {
    let cross =
        |u: [f64; 3], v: [f64; 3]| [0, 1, 2].map(|x| u[(x + 1) % 3] * v[(x + 2) % 3] - u[(x + 2) % 3] * v[(x + 1) % 3]);
    let normals = [0, 1, 2].map(|i| cross(a[(i + 1) % 3], a[(i + 2) % 3]));
    let volume: f64 = (0..3).map(|x| a[0][x] * normals[0][x]).sum();
    if volume.abs() <= FLAT * a.iter().map(|a| a.iter().map(|x| x.abs()).sum::<f64>()).product::<f64>() {
        return None;
    }
    // Adding 0 turns −0 into +0.
    Some(normals.map(|normal| normal.map(|x| TAU * x / volume + 0.0)))
}

/// `x_i = b_i·r/2π`: the coordinates of `r` along the lattice vectors.
pub fn reduced_position(r: [f64; 3], b: [[f64; 3]; 3]) -> [f64; 3] {
    b.map(|b_i| (0..3).map(|x| b_i[x] * r[x]).sum::<f64>() / std::f64::consts::TAU)
}
