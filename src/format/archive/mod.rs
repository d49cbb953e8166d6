//! `SEED.h5`, which carries a calculation from stage to stage.

mod continuation;
mod dft_input;
mod entries;
mod local_terms;
mod model_origin;
mod partial;
mod real_space;
mod symmetry;

use std::path::Path;

pub use continuation::StoredContinuation;
pub use dft_input::{ShellTable, read_band_path, read_lattice, read_mesh};
pub use entries::{DftInput, ShellEntry, band_window, write_lattice};
pub use local_terms::{INTERACTIONS, read_potential, write_interactions, write_potential};
pub use model_origin::{read_model_origins, read_taken, write_model_origin, write_taken};
pub use partial::{read_density_below, read_partial_projectors};
pub use real_space::{read_hoppings, real_space};

use super::VERSION;
use super::h5::{Node, Value};
use super::origin::Origin;
use super::safe_file::{Lock, is_read_only};
use crate::error::{Context, Result, fault};
use crate::model::Model;
use crate::numeric::fingerprint::Fingerprint;
use crate::text::Parameters;

pub const MAKE_THE_MODEL: &str = "run dcore_pre first, with the same [model] seedname";

/// Changes an archive, all or nothing, while no other stage does.
pub fn update(path: &Path, change: impl FnOnce(&Node) -> Result<()>) -> Result<()> {
    let _lock = Lock::acquire(path)?;
    Node::update(path, change)
}

/// The same for the copy of a result that is also elsewhere, which an archive that is only to be read can do without.
pub fn add_copy(path: &Path, change: impl FnOnce(&Node) -> Result<()>) -> Result<()> {
    if !is_read_only(path) {
        return update(path, change);
    }
    crate::error::warn_once(format!(
        "{} or its folder is write-protected, so it gets no copy of the results",
        path.display()
    ));
    Ok(())
}

/// Replaces the group of a stage by one with `results`, the parameters and the program's version.
pub fn put_stage<'a>(root: &Node, name: &str, parameters: &Parameters, results: Vec<(&str, Value<'a>)>) -> Result<()> {
    root.put(
        name,
        Value::group([("version", VERSION.into()), ("parameters", parameters.into())].into_iter().chain(results)),
    )
}

pub struct StoredModel {
    pub model: Model,
    /// Changes whenever the model does.
    pub fingerprint: i64,
    pub origin: Origin,
}

/// The bytes that [`read_model`] needs: it holds the large arrays twice.
pub fn memory_to_read(root: &Node) -> f64 {
    16.0 * (root.length("dft_input/hopping") + root.length("dft_input/proj_mat"))
}

pub fn read_model(root: &Node) -> Result<StoredModel> {
    if let Some(missing) = ["dft_input", INTERACTIONS].into_iter().find(|name| !root.has(name)) {
        return Err(fault!("this entry is missing").help(MAKE_THE_MODEL).at(root.place(missing)));
    }
    let mut lattice = read_lattice(root, local_terms::spin_order(root)?)?;
    lattice.points = lattice.points.merged();
    let interactions = local_terms::read_interactions(root, &lattice)?;
    let potential = read_potential(root, &lattice)?;

    let mut digest = Fingerprint::default().real(lattice.electrons);
    digest = lattice.points.spins.iter().fold(digest, |digest, bands| digest.array(&bands.hamiltonian));
    digest = lattice
        .shells
        .correlated
        .iter()
        .fold(digest, |digest, shell| digest.word(shell.class as u64).array(&shell.rotation));
    digest = interactions.iter().fold(digest, |digest, interaction| digest.array(&interaction.tensor));
    digest = potential.iter().flatten().fold(digest, |digest, v| digest.array(v));
    Ok(StoredModel {
        model: Model { lattice, interactions, potential },
        fingerprint: digest.value(),
        origin: model_origin::read_model_origin(root)?,
    })
}

pub(super) fn check_shape(node: &Node, name: &str, found: &[usize], expected: &[usize]) -> Result<()> {
    if found == expected {
        return Ok(());
    }
    Err(fault!("its size is {found:?}, but the model needs {expected:?}"))
        .help("the entries are from different models; make the file again")
        .at(node.place(name))
}

/// A list that must have `length` items.
pub(super) fn get_list<T: super::h5::Load>(node: &Node, name: &str, length: usize) -> Result<Vec<T>> {
    let list: Vec<T> = node.get(name)?;
    check_shape(node, name, &[list.len()], &[length]).map(|()| list)
}
