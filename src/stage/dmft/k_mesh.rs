//! Tells how far the k-mesh has converged.

use crate::dmft::MeshError;
use crate::error::Result;
use crate::format::archive;
use crate::format::h5::Node;
use crate::input::{LatticeKind, ModelSection};
use crate::lattice::{Bands, KPoints, Lattice, Projectors, bethe_points, on_shifted_grid};
use crate::model::{Model, State};
use crate::parallel::Communicator;
use crate::stage::console::say;

/// The relative error of G above which the user is warned. That of Z is about as large.
const TOLERATED: f64 = 0.01;
/// The Bethe lattice has no mesh to shift, so it is compared with one of this many times the levels.
const BETHE_REFINEMENT: usize = 8;
/// A mesh with no more points than this along each axis is a cluster, and no sample of the zone.
const CLUSTER: usize = 2;

/// `None` unless the model is on a full mesh, in a basis that is the same at each k.
fn second_mesh(root: &Node, lattice: &Lattice, names: &ModelSection) -> Option<KPoints> {
    let (own, grid) = archive::read_mesh(root, lattice, || names.grid()).ok()?;
    let is_bloch_basis = names.lattice == LatticeKind::Wannier90Bloch
        || own.spins.iter().any(|x| !matches!(x.projectors, Projectors::Fixed(_)));
    if grid.0.iter().all(|&n| n <= CLUSTER) || is_bloch_basis {
        return None;
    }
    if root.has("real_space/mesh") && !root.has("real_space/hoppings") {
        // The highest of the n levels of the Bethe lattice is 2t (n − 1)/n.
        let n = grid.len();
        let bands = &own.spins[0];
        let t = own.spectrum.1 / 2.0 * n as f64 / (n - 1) as f64;
        let (weights, hamiltonian) = bethe_points(BETHE_REFINEMENT * n, t, bands.width());
        return Some(KPoints::new(weights, vec![Bands { hamiltonian, projectors: bands.projectors.clone() }]));
    }
    let shifted = |bands: Bands| Bands { hamiltonian: on_shifted_grid(&bands.hamiltonian, grid), ..bands };
    Some(KPoints::new(own.weights, own.spins.into_iter().map(shifted).collect()))
}

/// The error depends on Σ, which in a run that has not converged is no result yet. A coarse mesh then gets only a note.
pub(super) fn report(
    root: &Node,
    names: &ModelSection,
    model: &Model,
    state: &State,
    is_converged: bool,
    comm: &Communicator,
) -> Result<()> {
    let Some(points) = second_mesh(root, &model.lattice, names) else {
        say!(comm, "The error of the k-mesh is not estimated, since H(k) is not known between its points");
        return Ok(());
    };
    let MeshError { green, density, kinetic_energy } = MeshError::new(model, state, points, comm)?;
    let percent = 100.0 * green;
    say!(
        comm,
        "Error of the k-mesh, not in the error bars: G {percent:.2} %, occupations {density:.0e}, E_kin {kinetic_energy:.0e}"
    );
    if green > TOLERATED {
        log::log!(
            if is_converged { log::Level::Warn } else { log::Level::Info },
            "the k-mesh is too coarse for this temperature: the local G is off by about {percent:.0} %; raise [model] nk \
             (or nk0, nk1 and nk2), and run dcore_pre again"
        );
    }
    Ok(())
}
