//! Opens what earlier stages left, and checks that it belongs to the present input.

use std::path::Path;

use crate::error::{Context, Error, Result, fault};
use crate::format::archive::{self, INTERACTIONS, MAKE_THE_MODEL, StoredModel};
use crate::format::h5::Node;
use crate::format::history::{History, RunFiles};
use crate::format::origin::{MODEL, Origin, SELF_ENERGY, Subject};
use crate::gf::MatsubaraMesh;
use crate::input::{ModelSection, SystemSection};
use crate::model::{Model, State};
use crate::parallel::Communicator;
use crate::text::Setting;

/// A fixed μ may differ by this share from the stored one, which is rounding.
const SAME_MU: f64 = 1e-12;

/// The root of `SEED.h5`, and its model. Warns unless that was made from `section` and the present files.
pub fn open_model(files: &RunFiles, section: &ModelSection, comm: &Communicator) -> Result<(Node, StoredModel)> {
    let root = Node::open(&files.archive).help(MAKE_THE_MODEL)?;
    let model = read_checked_model(&root, &files.archive, section, comm)?;
    Ok((root, model))
}

fn read_checked_model(root: &Node, path: &Path, section: &ModelSection, comm: &Communicator) -> Result<StoredModel> {
    comm.require_memory(archive::memory_to_read(root), "the k-mesh of dcore_pre: [model] nk, nk0, nk1, nk2")?;
    let model = archive::read_model(root)?;
    if comm.is_root() {
        let name = format!("the model in {}", path.display());
        model.origin.check_input(&section.source.settings(), &Subject { name, remedy: "run dcore_pre to apply it" });
    }
    Ok(model)
}

/// Refuses the mesh that is `stored` in `path`, unless it is that of the input.
pub fn check_mesh(stored: MatsubaraMesh, system: &SystemSection, path: &Path) -> Result<()> {
    let wanted = system.mesh();
    if wanted.agrees_with(&stored) {
        return Ok(());
    }
    let fault = fault!(
        "its mesh has beta = {} and n_iw = {}, but [system] has beta = {} and n_iw = {}",
        stored.beta as f32,
        stored.n_iw,
        wanted.beta as f32,
        wanted.n_iw
    );
    Err(fault
        .help("use the values of that run; to start from it at others, name it in [control] initial_self_energy, without restart")
        .at(path.display()))
}

/// The state after the last iteration of `history`.
pub fn last_state(history: &History, model: &Model, system: &SystemSection) -> Result<State> {
    let mut state = history.last_state(&model.lattice)?;
    check_mesh(state.mesh(), system, &history.path)?;
    for sigma in state.self_energy.iter_mut().flatten() {
        sigma.mesh = system.mesh();
    }
    if system.fix_mu && (state.mu - system.mu).abs() > SAME_MU * (1.0 + system.mu.abs()) {
        let fault =
            fault!("its chemical potential is {}, but [system] has fix_mu = True and mu = {}", state.mu, system.mu);
        return Err(fault.help("set mu to the stored value, or run dcore without restart").at(history.path.display()));
    }
    if !system.with_dc {
        if state.double_counting.iter().flatten().flatten().any(|d| d.norm() > 0.0) {
            log::warn!(
                "{} has a double counting, which is left out since [system] with_dc is not set",
                history.path.display()
            );
        }
        state.forget_double_counting();
    }
    Ok(state)
}

/// Warns unless the run was made with these `settings`, and from `model` if that is at hand.
pub fn check_run(history: &History, model: Option<&StoredModel>, settings: &[Setting]) -> Result<()> {
    let origin = history.origin()?;
    let subject = Subject { name: format!("the run in {}", history.path.display()), remedy: "run dcore again" };
    origin.check_input(settings, &subject);
    if let Some(model) = model {
        origin.check_result(MODEL, model.fingerprint, &model.origin, &subject);
    }
    Ok(())
}

/// The model that `read` finds in the archive `path`, for a stage that only compares a run with it.
///
/// No archive, or one with no model, is no fault. A model that cannot be read gets a warning.
pub fn model_to_compare(path: &Path, read: impl FnOnce(&Node) -> Result<StoredModel>) -> Option<StoredModel> {
    let outcome = match Node::open(path) {
        Err(Error::Missing { .. }) => return None,
        Ok(root) if !root.has(INTERACTIONS) => return None,
        Ok(root) => read(&root),
        Err(cause) => Err(cause),
    };
    if let Err(cause) = &outcome {
        let cause = cause.to_string();
        log::warn!(
            "the run is not compared with its model, since that cannot be read: {}",
            cause.lines().next().unwrap_or_default()
        );
    }
    outcome.ok()
}

/// For a stage that can do without the model: checks that too, if there is one.
pub fn check_model_and_run(
    history: &History,
    names: &ModelSection,
    settings: &[Setting],
    comm: &Communicator,
) -> Result<()> {
    let path = RunFiles::of(&names.seedname).archive;
    let model = model_to_compare(&path, |root| read_checked_model(root, &path, names, comm));
    check_run(history, model.as_ref(), settings)
}

/// Warns unless the file `path`, which has this `origin`, comes from the self-energy with that `fingerprint`.
pub fn check_self_energy(path: &Path, origin: &Origin, fingerprint: i64, remedy: &str) {
    let subject = Subject { name: path.display().to_string(), remedy };
    origin.check_result(SELF_ENERGY, fingerprint, &Origin::default(), &subject);
}
