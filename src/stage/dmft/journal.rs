//! The files that the iterations go to, and what has been said about them.

use std::path::PathBuf;

use crate::dmft::Record;
use crate::error::Result;
use crate::format::history::{History, Iteration, Recorder, RunFiles};
use crate::format::observables::ObservablesFile;
use crate::format::safe_file::{Durability, Lock};
use crate::format::sigma_npz;
use crate::input::ModelSection;
use crate::model::Model;
use crate::text::Parameters;

pub struct Journal {
    /// On rank 0.
    recorder: Option<Recorder>,
    table: ObservablesFile,
    last_self_energy: PathBuf,
    done: usize,
    /// The blocks of each shell as they were last reported.
    pub(super) told_blocks: Vec<String>,
    pub(super) has_suggested_anderson: bool,
}

impl Journal {
    /// Only rank 0 has the `lock` of the output. It goes on from `history`, whose iterations have these `records`.
    pub fn new(
        names: &ModelSection,
        lock: Option<Lock>,
        parameters: Parameters,
        history: Option<History>,
        records: Vec<Record>,
    ) -> Result<Self> {
        let files = RunFiles::of(&names.seedname);
        Ok(Journal {
            recorder: lock.map(|lock| Recorder::new(&files, lock, parameters, history.as_ref())).transpose()?,
            table: ObservablesFile::new(names.file("_observables.dat"), records),
            last_self_energy: names.file("_sigma_iw.npz"),
            done: history.as_ref().map_or(0, History::len),
            told_blocks: Vec::new(),
            has_suggested_anderson: false,
        })
    }

    /// The iterations that are finished, with those of earlier runs.
    pub fn done(&self) -> usize {
        self.done
    }

    pub(super) fn save(&mut self, iteration: &Iteration, model: &Model, is_last: bool) -> Result<()> {
        self.done = iteration.number;
        let Some(recorder) = &mut self.recorder else { return Ok(()) };
        recorder.save(iteration, is_last)?;
        sigma_npz::write_matsubara(
            &self.last_self_energy,
            &iteration.state.self_energy,
            &model.hartree_fock(&iteration.observables.density).concat(),
            if is_last { Durability::Synced } else { Durability::Lazy },
        )?;
        self.table.add(self.done, &iteration.observables.record)
    }

    /// Makes `SEED.out.h5` whole, and copies the run into the archive.
    pub fn finish(&mut self) -> Result<()> {
        self.recorder.take().map_or(Ok(()), Recorder::finish)
    }
}
