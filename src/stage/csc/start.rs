//! The self-energy with which a run begins.

use super::density::checkpoint_path;
use crate::dmft::{InitialSelfEnergy, Memory, Record};
use crate::error::Result;
use crate::format::h5::Node;
use crate::format::history::{History, RunFiles};
use crate::gf::MatsubaraGf;
use crate::model::Model;
use crate::parallel::Communicator;
use crate::stage::console::say;
use crate::stage::dmft::{Sections, initial_self_energy};
use crate::stage::results;

/// What a round hands to the next.
pub(super) struct Carried {
    pub self_energy: InitialSelfEnergy,
    /// Only the solvers' part: the mixer's history and the gap belong to the old bands.
    pub memory: Memory,
}

impl Carried {
    pub fn new(self_energy: InitialSelfEnergy, memory: Memory) -> Self {
        Carried { self_energy, memory: Memory { solvers: memory.solvers, ..Memory::default() } }
    }
}

pub(super) struct Start {
    pub carried: Carried,
    /// The run that goes on, with the records of its iterations.
    pub history: Option<History>,
    pub records: Vec<Record>,
}

impl Start {
    /// A restart takes the Σ that was saved with the density. If `SEED.out.h5` has iterations that follow it, as after
    /// a kill within a round, it takes the last of those.
    pub fn find(model: &Model, sections: &Sections, comm: &Communicator) -> Result<Self> {
        let Sections { names, system, control, .. } = sections;
        let path = checkpoint_path(names);
        let mut saved = None;
        let mut history = None;
        if control.restart {
            if path.exists() && Node::open(&path)?.has("dmft_out") {
                saved = Some(History::open(&RunFiles::of_output(&path))?);
            }
            history = History::find(&RunFiles::of(&names.seedname))?;
        }
        if let (Some(saved), Some(run)) = (&saved, &history) {
            let fingerprint =
                |of: &History| of.self_energy(saved.len()).map(|x| MatsubaraGf::fingerprint(x.iter().flatten()));
            if run.len() < saved.len() || fingerprint(run)? != fingerprint(saved)? {
                log::info!("{} is of another run than the saved density, and is set aside", run.path.display());
                history = None;
            }
        }

        let carried = match history.as_ref().or(saved.as_ref()) {
            Some(source) => {
                say!(comm, "Going on from iteration {} of {}", source.len(), source.path.display());
                Carried::new(InitialSelfEnergy::Earlier(results::last_state(source, model, system)?), source.memory()?)
            }
            None => Carried::new(initial_self_energy(model, system, control)?, Memory::default()),
        };
        let records = history.as_ref().map_or(Ok(Vec::new()), |history| history.records(history.len()))?;
        Ok(Start { carried, history, records })
    }
}
