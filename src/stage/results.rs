//! Opens what earlier stages left, and checks that it belongs to the present input.

use std::path::Path;

use crate::dmft::State;
use crate::error::{Context, Result, fault};
use crate::format::archive::{self, MAKE_THE_MODEL, StoredModel};
use crate::format::h5::Node;
use crate::format::history::{History, RunFiles};
use crate::gf::MatsubaraMesh;
use crate::input::{ModelSection, SystemSection};
use crate::parallel::Team;
use crate::text::Scalar;

/// Keys of `[model]` whose change only `dcore_pre` can put into effect, and which a sweep is likely to change.
const STORED_KEYS: [&str; 10] = ["t", "t'", "nelec", "nk", "nk0", "nk1", "nk2", "kanamori", "slater_f", "slater_uj"];

pub fn open_model(files: &RunFiles, section: &ModelSection, team: &Team) -> Result<(Node, StoredModel)> {
    let root = Node::open(&files.archive).help(MAKE_THE_MODEL)?;
    team.require_memory(archive::memory_to_read(&root), "the k-mesh of dcore_pre: [model] nk, nk0, nk1, nk2")?;
    let model = archive::read_model(&root)?;
    for (key, value) in
        section.source.values.iter().filter(|(key, _)| STORED_KEYS.contains(&&**key) && section.source.is_given(key))
    {
        let stored: Option<Scalar> = root.get_if_present(&format!("pre/parameters/model/{key}"))?;
        if stored.is_some_and(|stored| !stored.means_the_same_as(value)) {
            let (place, path) = (section.source.place(key), files.archive.display());
            log::warn!("{place} is not the value that the model in {path} was made with; run dcore_pre to apply it");
        }
    }
    Ok((root, model))
}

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
pub fn last_state(history: &History, model: &StoredModel, system: &SystemSection) -> Result<State> {
    let mut state = history.last_state(&model.model.lattice)?;
    check_mesh(state.mesh(), system, &history.path)?;
    state.self_energy.iter_mut().flatten().for_each(|sigma| sigma.mesh = system.mesh());
    if system.fix_mu && (state.mu - system.mu).abs() > 1e-12 * (1.0 + system.mu.abs()) {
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

pub fn warn_if_stale(history: &History, model: &StoredModel) -> Result<()> {
    if history.is_stale(model.fingerprint)? {
        log::warn!(
            "the run in {} is stale: dcore_pre has changed the model since; run dcore again",
            history.path.display()
        );
    }
    Ok(())
}
