//! `H(k)` on the mesh, from a built-in lattice or from Wannier90.

use super::layout::ShellLayout;
use super::wannier::{self, BlochSpin, read_wannier_hoppings};
use crate::error::{Context, Result, fault, warn_once};
use crate::format::archive;
use crate::format::h5::Node;
use crate::format::wannier90::{BlochFiles, MEMORY_MARGIN};
use crate::input::{LatticeKind, ModelSection};
use crate::lattice::{
    Bands, Grid, Hoppings, KPoints, Lattice, Projectors, Shells, bethe_points, hypercubic_hoppings, leading_projector,
    relations_of_equivalent_shells,
};
use crate::numeric::MatStack;
use crate::process::memory::{self, COMPLEX};

pub struct BuiltLattice {
    pub lattice: Lattice,
    grid: Grid,
    /// Of each distinct spin, if it has any.
    hoppings: Vec<Hoppings>,
    /// Likewise, in the Bloch basis.
    pub bloch: Vec<BlochFiles>,
    is_built_in: bool,
}

impl BuiltLattice {
    pub(super) fn new(model: &ModelSection, layout: &ShellLayout) -> Result<Self> {
        let built = match model.lattice {
            LatticeKind::Wannier90 => Self::of_functions(model, layout)?,
            LatticeKind::Wannier90Bloch => Self::of_bands(model, layout)?,
            _ => Self::built_in(model, layout)?,
        };
        if model.t_prime != 0.0 && !matches!(model.lattice, LatticeKind::Hypercubic { .. }) {
            let place = model.source.place("t'");
            warn_once(format!("{place} has no effect; only the lattices chain, square and cubic take it"));
        }
        let capacity = layout.spin.n_blocks() * built.lattice.points.of_block(0).width();
        if model.nelec > capacity as f64 {
            let place = model.source.place("nelec");
            log::warn!("{place}: the bands hold only {capacity} electrons, so dcore will need fix_mu");
        }
        Ok(built)
    }

    fn built_in(model: &ModelSection, layout: &ShellLayout) -> Result<Self> {
        let grid = model.grid()?;
        let &[dim] = &layout.shells.dims()[..] else {
            let remedy = "set ncor = 1, or describe the lattice in a Wannier90 file";
            return Err(fault!("a built-in lattice has one shell").help(remedy).at(model.source.place("ncor")));
        };
        require_memory(grid, dim, 1, layout)?;
        let projector = leading_projector(&layout.shells, layout.spin, dim);
        let (points, hoppings) = if let LatticeKind::Hypercubic { dimension } = model.lattice {
            let hoppings = hypercubic_hoppings(dimension, model.t, model.t_prime, dim);
            (KPoints::uniform([hoppings.on_grid(grid)], &projector), vec![hoppings])
        } else {
            let (weights, hamiltonian) = bethe_points(grid.len(), model.t, dim);
            (KPoints::new(weights, vec![Bands { hamiltonian, projectors: Projectors::Fixed(projector) }]), Vec::new())
        };
        let lattice = layout.lattice(points, layout.shells.clone(), model);
        Ok(BuiltLattice { lattice, grid, hoppings, bloch: Vec::new(), is_built_in: true })
    }

    fn of_functions(model: &ModelSection, layout: &ShellLayout) -> Result<Self> {
        let grid = model.grid()?;
        let seeds = wannier::seeds(model, layout.spin)?;
        let hoppings = read_wannier_hoppings(model, layout.spin, &layout.shells)?;
        if layout.spin.has_spin_orbit() && model.spin_order.is_none() {
            wannier::check_time_reversal(&hoppings[0], &seeds[0]);
        }
        let width = hoppings[0].n_orbitals;
        require_memory(grid, width, hoppings.len(), layout)?;

        let projector = leading_projector(&layout.shells, layout.spin, width);
        let hamiltonians: Vec<MatStack> = hoppings.iter().map(|hoppings| hoppings.on_grid(grid)).collect();
        for ((seed, hoppings), hamiltonian) in seeds.iter().zip(&hoppings).zip(&hamiltonians) {
            wannier::check_hermiticity(hoppings, hamiltonian, &projector, &layout.shells.dims())
                .at(seed.hopping_path().display())?;
        }
        let shells = shells_with_frames(&hamiltonians, model, layout)?;
        let lattice = layout.lattice(KPoints::uniform(hamiltonians, &projector), shells, model);
        Ok(BuiltLattice { lattice, grid, hoppings, bloch: Vec::new(), is_built_in: false })
    }

    fn of_bands(model: &ModelSection, layout: &ShellLayout) -> Result<Self> {
        let mut spins = Vec::new();
        let mut hamiltonians = Vec::new();
        let mut hoppings = Vec::new();
        let mut bloch: Vec<BlochFiles> = Vec::new();
        for seed in wannier::seeds(model, layout.spin)? {
            let spin = BlochSpin::read(&seed, model, layout)?;
            if let Some(up) = bloch.first()
                && (up.points != spin.files.points || up.projectors.dim() != spin.files.projectors.dim())
            {
                let fault =
                    fault!("its k-points, or its counts of bands and functions, are not those of the other spin");
                return Err(fault.help("use the same for both").at(seed.file("_u.mat").display()));
            }
            spins.push(spin.bands);
            hamiltonians.push(spin.wannier_hamiltonian);
            hoppings.push(spin.hoppings);
            bloch.push(spin.files);
        }
        let shells = shells_with_frames(&hamiltonians, model, layout)?;
        Ok(BuiltLattice {
            lattice: layout.lattice(KPoints::of_equal_weights(spins), shells, model),
            grid: bloch[0].grid,
            hoppings: hoppings.into_iter().collect::<Option<_>>().unwrap_or_default(),
            bloch,
            is_built_in: false,
        })
    }

    pub(super) fn write(&self, root: &Node) -> Result<()> {
        let wave_vectors = self.bloch.first().map(|files| &files.points[..]);
        archive::write_lattice(root, &self.lattice, self.is_built_in, wave_vectors)?;
        root.put("real_space", archive::real_space(self.grid, &self.hoppings))?;
        if !self.bloch.is_empty() {
            let windows: Vec<[usize; 2]> = self.bloch.iter().map(BlochFiles::band_window).collect();
            root.put("dft_misc_input/band_window", archive::band_window(&windows, self.grid.len()))?;
        }
        Ok(())
    }
}

fn require_memory(grid: Grid, width: usize, n_spins: usize, layout: &ShellLayout) -> Result<()> {
    let dims = layout.shells.dims();
    // Two spins are copied into one array.
    let copies = (n_spins * n_spins) as f64;
    let per_point = width * (width + dims.len() * dims.iter().max().unwrap_or(&0)) + 2;
    let bytes = MEMORY_MARGIN * COMPLEX * copies * grid.volume() * per_point as f64;
    memory::require(bytes, "[model] nk, or nk0, nk1 and nk2")
}

/// With the rotations that relate equivalent shells, from the `H(k)` of each distinct spin among the Wannier functions.
fn shells_with_frames(hamiltonians: &[MatStack], model: &ModelSection, layout: &ShellLayout) -> Result<Shells> {
    let mut shells = layout.shells.clone();
    let projector = leading_projector(&shells, layout.spin, hamiltonians[0].dim().1);
    let relations = relations_of_equivalent_shells(hamiltonians, &projector, &shells, layout.spin)?;
    for (c, relation) in relations.into_iter().enumerate() {
        if let Some(complaint) = relation.complaint(c, shells.representatives[shells.correlated[c].class]) {
            log::warn!(
                "{}: {complaint}; give it a number of its own, or check that the k-mesh and use_wsvec keep the symmetry",
                model.source.place("corr_to_inequiv")
            );
        }
        shells.correlated[c].rotation = relation.rotation;
    }
    Ok(shells)
}
