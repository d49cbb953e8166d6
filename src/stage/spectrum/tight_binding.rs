//! The hoppings that give `H(k)` between the points of the model's mesh.

use crate::error::{Result, fault, warn_once};
use crate::format::archive;
use crate::format::wannier90::Seed;
use crate::input::{LatticeKind, ModelSection};
use crate::lattice::{Bands, Hoppings, Projectors, hypercubic_hoppings, leading_projector};
use crate::numeric::Mat;
use crate::numeric::linalg::{energy_scale, max_abs};
use crate::stage::dmft::FinishedRun;
use crate::stage::pre::read_wannier_hoppings;

/// Hamiltonians that differ by less, relative to the scale of the bands, are those of one model.
pub(super) const SAME_MODEL: f64 = 1e-8;

pub(super) struct TightBinding {
    /// Of each distinct spin.
    pub hoppings: Vec<Hoppings>,
    /// On the correlated shells.
    pub projector: Mat,
}

impl TightBinding {
    /// `None` for a model that has no hoppings.
    pub fn of(run: &FinishedRun, model: &ModelSection) -> Result<Option<Self>> {
        let lattice = &run.model.lattice;
        let has_files = || Seed::of_spins(&model.seedname).iter().all(Seed::has_hoppings);
        let hoppings = match model.lattice {
            LatticeKind::Bethe => return Ok(None),
            LatticeKind::External => return Self::of_converter(run, model),
            LatticeKind::Hypercubic { dimension } => {
                vec![hypercubic_hoppings(dimension, model.t, model.t_prime, lattice.shells.dims()[0])]
            }
            LatticeKind::Wannier90 if has_files() || !run.root.has("real_space/hoppings") => {
                read_wannier_hoppings(model, lattice.spin, &lattice.shells)?
            }
            LatticeKind::Wannier90 | LatticeKind::Wannier90Bloch => archive::read_hoppings(&run.root)?,
        };
        let Some(first) = hoppings.first() else { return Ok(None) };
        if model.lattice != LatticeKind::Wannier90Bloch {
            for block in 0..lattice.spin.n_blocks() {
                check_against_archive(&hoppings[block % hoppings.len()], lattice.points.of_block(block), model)?;
            }
        } else if first.n_orbitals < lattice.shells.dims().iter().sum() {
            let fault = fault!("it has fewer functions than the shells need").help(archive::MAKE_THE_MODEL);
            return Err(fault.at(run.root.place("real_space")));
        }
        let projector = leading_projector(&lattice.shells, lattice.spin, first.n_orbitals);
        Ok(Some(TightBinding { hoppings, projector }))
    }

    /// Those that `dcore_convert` has stored, unless `dft_input` has been changed since.
    fn of_converter(run: &FinishedRun, model: &ModelSection) -> Result<Option<Self>> {
        let hoppings = archive::read_hoppings(&run.root)?;
        if hoppings.is_empty() {
            return Ok(None);
        }
        if let Ok((points, grid)) = run.on_mesh(model)
            && let Projectors::Fixed(projector) = &points.spins[0].projectors
        {
            let gives = |(t, bands): (&Hoppings, &Bands)| {
                t.n_orbitals == bands.width()
                    && bands.projectors == points.spins[0].projectors
                    && max_abs(&(t.on_grid(grid) - &bands.hamiltonian)) <= SAME_MODEL * energy_scale(&bands.hamiltonian)
            };
            if hoppings.len() == points.spins.len() && hoppings.iter().zip(&points.spins).all(gives) {
                return Ok(Some(TightBinding { hoppings, projector: projector.clone() }));
            }
        }
        log::warn!("{}: its hoppings are not those of dft_input, and are not used", run.root.place("real_space"));
        Ok(None)
    }
}

/// The self-energy belongs to the archive's lattice, whose first k-point is Γ.
fn check_against_archive(hoppings: &Hoppings, bands: &Bands, model: &ModelSection) -> Result<()> {
    let place = model.source.place("lattice");
    let archive = model.file(".h5");
    if hoppings.n_orbitals != bands.width() {
        let fault = fault!(
            "this lattice has {} bands, but the model in {} has {}",
            hoppings.n_orbitals,
            archive.display(),
            bands.width()
        );
        return Err(fault.help("use the [model] that dcore_pre was run with").at(place));
    }
    let difference = max_abs(&(hoppings.at(&[[0.0; 3]]) - bands.hamiltonian.slice(ndarray::s![..1, .., ..])));
    if difference > SAME_MODEL * energy_scale(&bands.hamiltonian) {
        warn_once(format!(
            "{place}: at k = 0 these hoppings differ by {difference:.1e} from the model in {}; they are used for A(k,ω) and nk_dos",
            archive.display()
        ));
    }
    Ok(())
}
