//! The group `dft_input`, as DFTTools lays it out.

use ndarray::{Array2, Array4, Array5, Axis, s};

use super::{check_shape, get_list, symmetry};
use crate::error::{Context, Result, fault};
use crate::format::h5::Node;
use crate::gf::{SpinLayout, SpinOrder};
use crate::lattice::{Bands, Grid, KPoints, Lattice, Shells};
use crate::numeric::linalg::distance_from_identity;
use crate::numeric::{Mat, MatStack, c64};

/// How far from unitary a matrix `T` may be. `dmftproj` takes it from a file with a few digits.
const UNITARITY: f64 = 1e-4;
/// How far from 1 the weights of the k-points may add up, after a file has rounded each.
const WEIGHT_ROUNDING: f64 = 1e-6;
/// Reduced coordinates that differ by less are those of one k-point.
const SAME_POINT: f64 = 1e-8;

/// What an archive says about its correlated shells, without its large arrays.
pub struct ShellTable {
    group: Node,
    pub spin_orbit: bool,
    pub shells: Shells,
}

impl ShellTable {
    pub fn read(root: &Node) -> Result<Self> {
        let group: Node = root.get("dft_input")?;
        let spin_orbit: bool = group.get("SO")?;
        let entries: Vec<Node> = group.get("corr_shells")?;
        let dims: Vec<usize> = entries.iter().map(|shell| shell.get("dim")).collect::<Result<_>>()?;
        let classes: Vec<usize> = get_list(&group, "corr_to_inequiv", dims.len())?;
        let representatives: Vec<usize> = group.get("inequiv_to_corr")?;
        let is_represented =
            |(class, dim): (&usize, &usize)| representatives.get(*class).and_then(|&c| dims.get(c)) == Some(dim);
        let consistent = classes.iter().zip(&dims).all(is_represented)
            && representatives.iter().enumerate().all(|(class, &c)| classes.get(c) == Some(&class))
            && !dims.is_empty()
            && dims.iter().all(|&dim| (1..=4096).contains(&dim) && (!spin_orbit || dim % 2 == 0));
        if !consistent {
            let fault = fault!(
                "the sizes {dims:?} do not fit corr_to_inequiv = {classes:?}, inequiv_to_corr = {representatives:?} and SO"
            );
            return Err(fault.help("make the archive again").at(group.place("corr_shells")));
        }

        let class_dims: Vec<usize> = representatives.iter().map(|&c| dims[c]).collect();
        let mut shells = Shells { representatives, ..Shells::unrotated(&classes, &class_dims) };
        if group.get("use_rotations")? {
            read_frames(&group, "rot_mat", spin_orbit, &mut shells)?;
        }
        Ok(ShellTable { group, spin_orbit, shells })
    }

    /// The order of spinors that the program which wrote the archive uses.
    pub fn usual_spin_order(&self) -> Result<SpinOrder> {
        let code: Option<String> = self.group.get_if_present("dft_code")?;
        Ok(if code.as_deref() == Some("w90") { SpinOrder::Interleaved } else { SpinOrder::Blocked })
    }

    /// The orbitals of a class with angular momentum `l` as columns over spherical harmonics, from Wien2k's `T`.
    pub fn orbitals(&self, class: usize, l: usize) -> Result<Mat> {
        let name = format!("T/{class}");
        let all: Vec<Mat> = get_list(&self.group, "T", self.shells.representatives.len())?;
        let rows = &all[class];
        let size = (2 * l + 1) * if self.spin_orbit { 2 } else { 1 };
        if rows.dim() != (size, size) || distance_from_identity(&rows.dot(&rows.t().mapv(|x| x.conj()))) > UNITARITY {
            let remedy = "only Wien2k archives define their orbitals; choose another [model] slater_basis, or check l";
            return Err(fault!("this is not a unitary {size} × {size} matrix")
                .help(remedy)
                .at(self.group.place(&name)));
        }
        // The shell may be one irreducible representation; `irep` counts those from 1.
        let representative = self.shells.representatives[class];
        let dim = self.shells.correlated[representative].dim();
        let mut first = 0;
        if dim < size {
            let irep: usize = self.group.get::<Vec<Node>>("corr_shells")?[representative].get("irep")?;
            let sizes = get_list::<Vec<usize>>(&self.group, "dim_reps", all.len())?.swap_remove(class);
            first = sizes.iter().take(irep.saturating_sub(1)).sum();
            if irep == 0 || sizes.get(irep - 1) != Some(&dim) || first + dim > size {
                return Err(fault!("representation {irep} of {sizes:?} is not the shell of size {dim}")
                    .at(self.group.place("dim_reps")));
            }
        }
        Ok(rows.slice(s![first..size.min(first + dim), ..]).t().mapv(|x| x.conj()))
    }
}

/// The rotations under `name`, with their time reversal if there is spin-orbit coupling.
pub(super) fn read_frames(group: &Node, name: &str, spin_orbit: bool, shells: &mut Shells) -> Result<()> {
    let count = shells.correlated.len();
    let rotations: Vec<Mat> = get_list(group, name, count)?;
    let reversed = if spin_orbit { get_list(group, &format!("{name}_time_inv"), count)? } else { vec![false; count] };
    for ((shell, rotation), time_reversed) in shells.correlated.iter_mut().zip(rotations).zip(reversed) {
        check_shape(group, name, rotation.shape(), shell.rotation.shape())?;
        (shell.rotation, shell.time_reversed) = (rotation, time_reversed);
    }
    Ok(())
}

pub fn read_lattice(root: &Node, order: SpinOrder) -> Result<Lattice> {
    let ShellTable { group, spin_orbit, mut shells } = ShellTable::read(root)?;
    if group.get("symm_op")? {
        shells.symmetry = symmetry::read(&root.get("dft_symmcorr_input")?, &shells.dims())?;
    }
    let spins = read_bands(&group, &shells, if group.get("SP")? && !spin_orbit { 2 } else { 1 })?;
    let weights: Vec<f64> = get_list(&group, "bz_weights", spins[0].n_k())?;
    let total: f64 = weights.iter().sum();
    if (total - 1.0).abs() > WEIGHT_ROUNDING {
        log::warn!("{}: the weights add up to {total}, not 1; they are used as they are", group.place("bz_weights"));
    }
    Ok(Lattice {
        spin: if spin_orbit { SpinLayout::SpinOrbit(order) } else { SpinLayout::Collinear },
        points: KPoints::new(weights, spins),
        shells,
        electrons: group.get("density_required")?,
        charge_below: group.get("charge_below")?,
    })
}

/// The k-points of `lattice` before equal ones were merged, in the order of their mesh.
/// `stated` serves if the archive names none.
pub fn read_mesh(root: &Node, lattice: &Lattice, stated: impl FnOnce() -> Result<Grid>) -> Result<(KPoints, Grid)> {
    let group: Node = root.get("dft_input")?;
    let spins = read_bands(&group, &lattice.shells, lattice.points.spins.len())?;
    let listed = || mesh_of_points(&group).ok_or(()).or_else(|()| stated());
    let grid = match root.get_if_present::<Vec<usize>>("real_space/mesh")?.as_deref() {
        Some(&[n0, n1, n2]) => Grid([n0, n1, n2]),
        _ => listed()?,
    };
    let n_k = spins[0].n_k();
    if grid.volume() != n_k as f64 || !lattice.shells.symmetry.is_empty() {
        let fault = fault!("its {n_k} k-points are not the full mesh {:?}, or are only the irreducible ones", grid.0);
        let remedy = "make the model on a full regular mesh, for instance from Wannier90; [model] nk0, nk1 and nk2 give its size";
        return Err(fault.help(remedy).at(group.place("")));
    }
    let points = KPoints::new(get_list(&group, "bz_weights", n_k)?, spins);
    if !root.has("real_space/mesh") || !group.has("kpts") {
        return Ok((points, grid));
    }
    // The Bloch basis has the points in the order of Wannier90's input.
    let listed: Array2<f64> = group.get("kpts")?;
    check_shape(&group, "kpts", listed.shape(), &[n_k, 3])?;
    let listed: Vec<[f64; 3]> = listed.outer_iter().map(|k| [k[0], k[1], k[2]]).collect();
    let Some(indices) = grid.indices_of(&listed) else {
        let fault = fault!("these points are not the mesh {:?} that holds k = 0", grid.0);
        return Err(fault.help("run Wannier90 on a mesh without a shift").at(group.place("kpts")));
    };
    let mut order: Vec<usize> = (0..n_k).collect();
    order.sort_by_key(|&k| indices[k]);
    Ok((points.reordered(&order), grid))
}

/// The mesh whose points `kpts` lists in order, as the Wannier90 converter does.
fn mesh_of_points(group: &Node) -> Option<Grid> {
    let points: Array2<f64> =
        group.get("kpts").ok().filter(|points: &Array2<f64>| points.ncols() == 3 && !points.is_empty())?;
    let grid = Grid([0, 1, 2].map(|a| (1.0 - points[(points.nrows() - 1, a)]).recip().round() as usize));
    let is_in_order = || points.indexed_iter().all(|((k, a), x)| (x - grid.wave_vector(k)[a]).abs() < SAME_POINT);
    (grid.volume() == points.nrows() as f64 && is_in_order()).then_some(grid)
}

/// The k-path of `dft_bands_input`, if the archive has one.
pub fn read_band_path(root: &Node, lattice: &Lattice) -> Result<Option<KPoints>> {
    let Some(group) = root.get_if_present::<Node>("dft_bands_input")? else { return Ok(None) };
    let spins = read_bands(&group, &lattice.shells, lattice.points.spins.len())?;
    Ok(Some(KPoints::new(vec![1.0 / spins[0].n_k() as f64; spins[0].n_k()], spins)))
}

fn read_bands(group: &Node, shells: &Shells, n_spins: usize) -> Result<Vec<Bands>> {
    let n_k: usize = group.get("n_k")?;
    let dims = shells.dims();
    let hopping: Array4<c64> = group.get("hopping")?;
    let width = hopping.dim().3.max(1);
    check_shape(group, "hopping", hopping.shape(), &[n_k.max(1), n_spins, width, width])?;
    let n_bands: Array2<usize> = group.get("n_orbitals")?;
    check_shape(group, "n_orbitals", n_bands.shape(), &[n_k, n_spins])?;
    if let Some(n) = n_bands.iter().find(|&&n| n > width) {
        return Err(fault!("{n} bands are more than the {width} of `hopping`")).at(group.place("n_orbitals"));
    }
    let projectors: Array5<c64> = group.get("proj_mat")?;
    let padded = dims.iter().copied().fold(projectors.dim().3, usize::max);
    check_shape(group, "proj_mat", projectors.shape(), &[n_k, n_spins, dims.len(), padded, width])?;

    let of_spin = |spin: usize| {
        let mut stacked = MatStack::zeros((n_k, dims.iter().sum(), width));
        let mut first = 0;
        for (c, &dim) in dims.iter().enumerate() {
            stacked.slice_mut(s![.., first..first + dim, ..]).assign(&projectors.slice(s![.., spin, c, ..dim, ..]));
            first += dim;
        }
        let hamiltonian = hopping.index_axis(Axis(1), spin).as_standard_layout().into_owned();
        Bands::new(hamiltonian, stacked, n_bands.column(spin).to_vec())
    };
    Ok((0..n_spins).map(of_spin).collect())
}
