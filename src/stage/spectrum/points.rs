//! The Hamiltonians on the k-path, and on the meshes of `A(k,ω)` and of the density of states.

use std::path::Path;

use super::tight_binding::{SAME_MODEL, TightBinding};
use crate::error::{Error, Result, fault};
use crate::format::{archive, kpath};
use crate::input::{LatticeKind, ModelSection, SpectrumSection};
use crate::lattice::{Bands, Grid, KPoints, Lattice, bethe_points};
use crate::numeric::linalg::max_abs;
use crate::parallel::Communicator;
use crate::process::memory::COMPLEX;
use crate::spectra::{KPath, PathAxis};
use crate::stage::dmft::FinishedRun;

const EXTERNAL_PATH: &str = "kpath.in";
const BAND_PATH: &str = "dft_bands_input";

/// The k-points of the spectra, as far as the lattice has them.
pub struct Sampling {
    pub path: Option<(KPoints, PathAxis)>,
    pub mesh: Option<(KPoints, Grid)>,
    /// For the density of states, in place of the model's.
    pub dos: Option<KPoints>,
}

impl Sampling {
    pub fn new(
        run: &FinishedRun,
        model: &ModelSection,
        section: &SpectrumSection,
        n_omega: usize,
        comm: &Communicator,
    ) -> Result<Self> {
        let root = &run.root;
        let lattice = &run.model.lattice;
        let grid = section.grid()?;
        let bands = lattice.points.of_block(0);
        let n_path = (section.knode.len() - 1) as f64 * section.nk_line as f64 + 1.0;
        let dos_grid = dos_grid(run, model, section)?;
        // The factors are generous counts of the copies that are held at once.
        let n_points = 8.0 * n_path + grid.map_or(0.0, Grid::volume) + 2.0 * dos_grid.map_or(0.0, Grid::volume);
        let matrices = (lattice.points.spins.len() * bands.width().pow(2)) as f64 * n_points;
        let elements: usize = lattice.shells.dims().iter().map(|dim| dim * dim).sum();
        let spectra = n_omega as f64 * (3.0 * n_path + 16.0 * elements as f64);
        comm.require_memory(
            COMPLEX * (matrices + spectra),
            "Nomega, nk_line, nk_dos and nk_mesh, or nk0_mesh, nk1_mesh and nk2_mesh",
        )?;

        if model.lattice == LatticeKind::Bethe && grid.is_none() {
            let dos = dos_grid.map(|grid| bethe_levels(grid.len(), lattice, model)).transpose()?;
            return Ok(Sampling { path: None, mesh: None, dos });
        }
        let Some(TightBinding { hoppings, projector }) = TightBinding::of(run, model)? else {
            if grid.is_some() || dos_grid.is_some() {
                let key = if grid.is_none() {
                    "nk_dos"
                } else if section.nk0_mesh > 0 {
                    "nk0_mesh"
                } else {
                    "nk_mesh"
                };
                let fault = fault!(
                    "this model has no hoppings, as the lattices bethe and external may lack them, and so no H(k) on another mesh"
                );
                return Err(fault.help("remove this key").at(section.source.place(key)));
            }
            return Ok(Sampling { path: listed_path(run, model)?, mesh: None, dos: None });
        };
        let on = |grid: Grid| KPoints::uniform(hoppings.iter().map(|t| t.on_grid(grid)), &projector);
        let path = if model.lattice == LatticeKind::External && root.has(BAND_PATH) {
            listed_path(run, model)?
        } else {
            let KPath { points, axis } = KPath::through(&section.knode, section.nk_line, &model.reciprocal_basis());
            Some((KPoints::uniform(hoppings.iter().map(|t| t.at(&points)), &projector), axis))
        };
        if projector.ncols() < bands.width() {
            log::info!(
                "A(k,ω), nk_mesh and nk_dos have the {} bands of the Wannier functions, and not all {}",
                projector.ncols(),
                bands.width()
            );
        }
        Ok(Sampling { path, dos: dos_grid.map(on), mesh: grid.map(|grid| (on(grid), grid)) })
    }
}

/// The mesh of `nk_dos`, if that is set.
fn dos_grid(run: &FinishedRun, model: &ModelSection, section: &SpectrumSection) -> Result<Option<Grid>> {
    if section.nk_dos == 0 {
        return Ok(None);
    }
    let is_sampled = match model.lattice {
        LatticeKind::Bethe => [true, false, false],
        LatticeKind::Hypercubic { dimension } => [0, 1, 2].map(|axis| axis < dimension),
        LatticeKind::Wannier90 | LatticeKind::Wannier90Bloch => model.grid()?.0.map(|count| count > 1),
        LatticeKind::External => run.on_mesh(model).map_or([true; 3], |(_, grid)| grid.0.map(|count| count > 1)),
    };
    Ok(Some(Grid(is_sampled.map(|is_sampled| if is_sampled { section.nk_dos } else { 1 }))))
}

/// The semicircle on `count` levels. It must be that of the archive, to which the self-energy belongs.
fn bethe_levels(count: usize, lattice: &Lattice, model: &ModelSection) -> Result<KPoints> {
    let stored = lattice.points.of_block(0);
    let (_, as_stored) = bethe_points(model.grid()?.len(), model.t, stored.width());
    let lowest = ndarray::s![..1, .., ..];
    if max_abs(&(&as_stored.slice(lowest) - &stored.hamiltonian.slice(lowest))) > SAME_MODEL * model.t.abs() {
        return Err(fault!("t or nk differs from the model in {}", model.file(".h5").display())
            .help("use the [model] that dcore_pre was run with")
            .at(model.source.place("t")));
    }
    let (weights, hamiltonian) = bethe_points(count, model.t, stored.width());
    Ok(KPoints::new(weights, vec![Bands { hamiltonian, projectors: stored.projectors.clone() }]))
}

/// The path that the archive lists, for a model with no hoppings.
fn listed_path(run: &FinishedRun, model: &ModelSection) -> Result<Option<(KPoints, PathAxis)>> {
    if model.lattice == LatticeKind::Wannier90Bloch {
        log::warn!("the model has no hoppings, so there is no A(k,ω); run Wannier90 with write_hr = true");
        return Ok(None);
    }
    let Some(points) = archive::read_band_path(&run.root, &run.model.lattice)? else {
        log::warn!(
            "{} is missing, so there is no A(k,ω); a model of Wannier90 needs none if dcore_convert has converted it",
            run.root.place(BAND_PATH)
        );
        return Ok(None);
    };
    match kpath::read(Path::new(EXTERNAL_PATH), points.len()) {
        Err(Error::Missing { .. }) => {
            log::warn!("{EXTERNAL_PATH} is missing, so there is no A(k,ω)");
            Ok(None)
        }
        axis => Ok(Some((points, axis?))),
    }
}
