//! The iterations of a DMFT run: `SEED.out.h5`, and the checkpoints that have not yet been folded into it.
//!
//! A checkpoint is a file of the same layout with one iteration. It names the state that it follows, so one that is
//! left over from another course of the run is never taken for part of this one.

mod layout;
mod recorder;

use std::path::{Path, PathBuf};

use layout::GROUP;
pub use layout::{Iteration, read_double_counting};
pub use recorder::Recorder;

use super::h5::Node;
use super::origin::{MODEL, Origin};
use crate::dmft::{Memory, Probe, Record, Unmixed};
use crate::error::{Context, Error, Result, fault, warn_once};
use crate::gf::{MatsubaraGf, ShellBlocks, map_blocks};
use crate::lattice::Lattice;
use crate::model::State;
use crate::text::Scalar;

/// The last iterations of an older archive whose Σ is read for the verdict.
const MOST_PROBED: usize = 64;

/// The files of one seedname.
#[derive(Debug, Clone)]
pub struct RunFiles {
    pub archive: PathBuf,
    pub output: PathBuf,
    checkpoints: PathBuf,
}

impl RunFiles {
    pub fn of(seedname: &Path) -> Self {
        let file = |suffix: &str| PathBuf::from(format!("{}.{suffix}", seedname.display()));
        RunFiles { archive: file("h5"), output: file("out.h5"), checkpoints: file("out.checkpoints") }
    }

    /// For a run that is named by its output alone.
    pub fn of_output(path: &Path) -> Self {
        RunFiles { archive: path.to_owned(), output: path.to_owned(), checkpoints: path.with_extension("checkpoints") }
    }

    fn checkpoint(&self, iteration: usize) -> PathBuf {
        self.checkpoints.join(format!("{iteration}.h5"))
    }
}

pub struct History {
    /// `SEED.out.h5`, or the archive if only that has the run.
    pub path: PathBuf,
    group: Node,
    folded: usize,
    /// Kept open, since a running loop may remove them at any time.
    checkpoints: Vec<Node>,
    /// By a checkpoint that cannot be read.
    is_cut_short: bool,
}

impl History {
    /// `None` if there has been no run.
    pub fn find(files: &RunFiles) -> Result<Option<Self>> {
        let path = if files.output.exists() { &files.output } else { &files.archive };
        let root = if path.exists() { Node::open(path)? } else { return Ok(None) };
        if *path == files.archive && !root.has(GROUP) {
            return Ok(None);
        }
        let folded: usize = root.get_if_present(&format!("{GROUP}/iterations"))?.unwrap_or(0);
        if folded == 0 {
            return Err(fault!("it holds no finished iteration").help("run dcore without restart").at(path.display()));
        }
        let mut history = History {
            path: path.clone(),
            group: root.get(GROUP)?,
            folded,
            checkpoints: Vec::new(),
            is_cut_short: false,
        };
        loop {
            let path = files.checkpoint(history.len() + 1);
            match history.sequel(&path) {
                Ok(Some(next)) => history.checkpoints.push(next),
                // A running loop removes them when it has folded them.
                Ok(None) | Err(Error::Missing { .. }) => return Ok(Some(history)),
                Err(cause) => {
                    let cause = cause.to_string();
                    let last = history.len();
                    warn_once(format!(
                        "the run ends at iteration {last}, since its next checkpoint cannot be read: {}",
                        cause.lines().next().unwrap_or_default()
                    ));
                    return Ok(Some(History { is_cut_short: true, ..history }));
                }
            }
        }
    }

    /// The checkpoint at `path`, unless it follows another state than the last.
    fn sequel(&self, path: &Path) -> Result<Option<Node>> {
        let root = Node::open(path)?;
        let follows = root.get::<i64>("follows")? == layout::read_link(self.group_of(self.len()), self.len())?;
        follows.then(|| root.get(GROUP)).transpose()
    }

    pub fn open(files: &RunFiles) -> Result<Self> {
        let missing = || Error::opening(&files.output, std::io::ErrorKind::NotFound.into());
        Self::find(files)?.ok_or_else(|| missing().help("run dcore first, with the same [model] seedname"))
    }

    /// The number of the last finished iteration.
    pub fn len(&self) -> usize {
        self.folded + self.checkpoints.len()
    }

    fn group_of(&self, iteration: usize) -> &Node {
        iteration.checked_sub(self.folded + 1).map_or(&self.group, |index| &self.checkpoints[index])
    }

    pub fn self_energy(&self, iteration: usize) -> Result<ShellBlocks<MatsubaraGf>> {
        layout::read_self_energy(self.group_of(iteration), iteration)
    }

    /// The error bars of a Monte Carlo solver.
    pub fn self_energy_errors(&self, iteration: usize) -> Result<Option<ShellBlocks<crate::numeric::MatStack>>> {
        layout::read_errors(self.group_of(iteration), iteration)
    }

    /// The state after the last iteration, which must fit `lattice`.
    pub fn last_state(&self, lattice: &Lattice) -> Result<State> {
        layout::read_state(self.group_of(self.len()), self.len(), lattice).help("run dcore again, without restart")
    }

    pub fn chemical_potential(&self, iteration: usize) -> Result<f64> {
        self.group_of(iteration).get(&format!("chemical_potential/{iteration}"))
    }

    pub fn observables(&self, iteration: usize) -> Result<crate::dmft::Observables> {
        layout::read_observables(self.group_of(iteration), iteration)
    }

    /// Of the iterations from 1 to `last`.
    pub fn records(&self, last: usize) -> Result<Vec<Record>> {
        let names: String = self.group_of(self.len()).get_if_present("observable_names")?.unwrap_or_default();
        let names: Vec<String> = names.split_whitespace().map(String::from).collect();
        let record = |number: usize| {
            let mut record = layout::read_record(self.group_of(number), number, &names)?;
            if record.probe.is_none() && number > 1 && number + MOST_PROBED > last {
                record.probe = self.probe_from_self_energies(number)?;
            }
            Ok(record)
        };
        (1..=last).map(record).collect()
    }

    /// For an iteration of DCore or of an older Weiss; `None` if its shells or mesh are not those of the one before.
    fn probe_from_self_energies(&self, number: usize) -> Result<Option<Probe>> {
        let state = |number: usize| -> Result<State> {
            let mu = self.chemical_potential(number)?;
            let self_energy = self.self_energy(number)?;
            Ok(State { mu, self_energy, double_counting: Vec::new(), double_counting_energy: Vec::new() })
        };
        let old = state(number - 1)?;
        let new = state(number)?;
        let sizes = |state: &State| map_blocks(&state.self_energy, |_, _, sigma| sigma.data.dim());
        let density = self.observables(number)?.density;
        let errors = self.self_energy_errors(number)?;
        Ok((sizes(&old) == sizes(&new)).then(|| Probe::between(&old, &new, &density, errors.as_ref())))
    }

    /// What a Monte Carlo solve gave, before the mixer; `None` for other solvers, and in older archives.
    pub fn unmixed(&self, iteration: usize) -> Result<Option<Unmixed>> {
        layout::read_unmixed(self.group_of(iteration), iteration)
    }

    /// What the loop kept after the last iteration; nothing if another program made that.
    pub fn memory(&self) -> Result<Memory> {
        self.model_of(self.len())?.map_or(Ok(Memory::default()), |_| layout::read_memory(self.group_of(self.len())))
    }

    fn model_of(&self, iteration: usize) -> Result<Option<i64>> {
        self.group_of(iteration).get_if_present(&format!("model_fingerprint/{iteration}"))
    }

    /// Of the last iteration. An older archive shows only its temperature, and perhaps its model.
    pub fn origin(&self) -> Result<Origin> {
        let last = self.len();
        if let Some(origin) = layout::read_origin(self.group_of(last), last)? {
            return Ok(origin);
        }
        let beta = self.self_energy(last)?[0][0].mesh.beta;
        let origin = Origin::default().with_key("system", "beta", &Scalar::rounded(beta));
        Ok(self.model_of(last)?.into_iter().fold(origin, |origin, model| origin.with_result(MODEL, model)))
    }

    /// The iteration since which the model has been that of `last`.
    pub fn first_of_model(&self, last: usize) -> Result<usize> {
        let model = self.model_of(last)?;
        Ok((1..last)
            .rev()
            .take_while(|&number| self.model_of(number).is_ok_and(|other| other == model))
            .last()
            .unwrap_or(last))
    }

    /// Whether the last iteration is known to belong to another model than the one with this fingerprint.
    pub fn is_stale(&self, model: i64) -> Result<bool> {
        let stored = self.model_of(self.len())?;
        Ok(stored.is_some_and(|stored| stored != model))
    }
}
