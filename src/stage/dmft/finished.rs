//! A finished run, opened by a later stage.

use super::setup;
use crate::dmft::Loop;
use crate::error::Result;
use crate::format::archive;
use crate::format::h5::Node;
use crate::format::history::{History, RunFiles};
use crate::input::{ControlSection, ModelSection, SolverSection, SystemSection};
use crate::lattice::{Grid, KPoints};
use crate::model::{Model, State};
use crate::parallel::Communicator;
use crate::solver::Extras;
use crate::stage::results;

/// The model and the last state of a run, both checked against the input. It holds their files open.
pub struct FinishedRun {
    /// Of `SEED.h5`.
    pub root: Node,
    pub model: Model,
    pub state: State,
    pub history: History,
}

impl FinishedRun {
    pub fn open(names: &ModelSection, system: &SystemSection, comm: &Communicator) -> Result<Self> {
        let files = RunFiles::of(&names.seedname);
        let (root, stored) = results::open_model(&files, names, comm)?;
        let history = History::open(&files)?;
        let state = results::last_state(&history, &stored.model, system)?;
        results::check_run(&history, Some(&stored), &system.settings())?;
        Ok(FinishedRun { root, model: stored.model, state, history })
    }

    /// All k-points in the order of their mesh.
    pub fn on_mesh(&self, names: &ModelSection) -> Result<(KPoints, Grid)> {
        archive::read_mesh(&self.root, &self.model.lattice, || names.grid())
    }

    /// The loop in its last state.
    pub fn resume(
        &self,
        system: &SystemSection,
        solver: &SolverSection,
        control: &ControlSection,
        extras: &Extras,
        comm: &Communicator,
    ) -> Result<Loop<'_>> {
        results::check_run(&self.history, None, &[solver.settings(), control.source.settings()].concat())?;
        let choice = setup::choose_solver(&self.model, solver, comm)?;
        let settings = setup::settings(&self.model, system, control)?;
        let bases = setup::bases(&self.model, solver, &settings, system.mu, comm)?;
        let impurities = setup::impurities(bases, solver, choice, self.history.len(), extras);
        setup::check_sizes(&impurities, &self.model, system, comm)?;
        Ok(Loop::resume(&self.model, settings, impurities, self.state.clone()))
    }
}
