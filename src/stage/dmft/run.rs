//! The iterations on one model: each is judged, saved and reported.

use std::time::Instant;

use super::journal::Journal;
use super::schedule::Schedule;
use super::setup::Sections;
use super::{k_mesh, report};
use crate::dmft::{Convergence, Loop, Memory, Observables, Record, Verdict};
use crate::error::{Error, Result};
use crate::format::archive::StoredModel;
use crate::format::h5::Node;
use crate::format::history::{History, Iteration, RunFiles};
use crate::format::impurity::write_multiplets;
use crate::format::origin::{MODEL, Origin};
use crate::numeric::mixing::Mixer;
use crate::parallel::Communicator;
use crate::process::interrupt;
use crate::solver::SolverChoice;
use crate::stage::averages::Solves;
use crate::stage::console::say;
use crate::stage::verdict;

/// Changes of fewer error bars than this are noise, which no mixer removes.
const CLEAR_SIGNAL: f64 = 4.0;
/// A linear run whose change falls by less than this factor in each iteration is slow.
const SLOW_RATE: f64 = 0.8;
const STOPPED: &str =
    "stopped by a signal within an iteration; the earlier ones are saved; go on with [control] restart = True";

/// Why the iterations ended.
#[derive(Clone, Copy, PartialEq)]
pub enum Ending {
    Converged,
    Signal,
    Steps,
    WallTime,
}

pub struct Run<'a> {
    sections: &'a Sections,
    stored: &'a StoredModel,
    origin: Origin,
    pub dmft: Loop<'a>,
    pub convergence: Convergence,
    choice: SolverChoice,
    /// When the program started.
    began: Instant,
    last: Option<Observables>,
}

impl<'a> Run<'a> {
    /// `origin` is that of the loop's own settings, and `records` are those of earlier iterations on this model.
    pub fn new(
        sections: &'a Sections,
        stored: &'a StoredModel,
        origin: Origin,
        dmft: Loop<'a>,
        choice: SolverChoice,
        began: Instant,
        records: Vec<Record>,
    ) -> Self {
        let control = &sections.control;
        let origin = origin.with_keys_of(&stored.origin).with_result(MODEL, stored.fingerprint);
        let convergence = Convergence::new(verdict::tolerance(control), control.n_converge, records);
        Run { sections, stored, origin, dmft, convergence, choice, began, last: None }
    }

    /// Up to `steps` iterations. If it `ends_run`, no others follow in `journal`.
    pub fn iterate(
        &mut self,
        steps: usize,
        ends_run: bool,
        journal: &mut Journal,
        comm: &Communicator,
    ) -> Result<Ending> {
        interrupt::enforced(STOPPED, || {
            comm.track("DMFT iterations", steps, |advance| self.steps(steps, ends_run, journal, comm, advance))
        })
    }

    fn steps(
        &mut self,
        steps: usize,
        ends_run: bool,
        journal: &mut Journal,
        comm: &Communicator,
        advance: &dyn Fn(usize),
    ) -> Result<Ending> {
        let control = &self.sections.control;
        let model = &self.stored.model;
        let is_fresh = journal.done() == 0 && matches!(self.choice, SolverChoice::MonteCarlo { .. });
        let mut schedule = Schedule::new(self.began, control, is_fresh);
        journal.told_blocks.resize(model.interactions.len(), String::new());
        let mut was_stationary = false;
        for steps_left in (1..=steps).rev() {
            let start = Instant::now();
            let effort = schedule.effort(steps_left, model.interactions.len());
            let observables = match self.dmft.iterate(effort, comm) {
                Err(Error::Halted) => return Ok(Ending::Signal),
                other => other?,
            };
            self.convergence.observe(observables.record.clone());
            let verdict = self.convergence.verdict();
            let seconds = start.elapsed().as_secs_f64();
            schedule.observe(seconds, observables.signal);
            let endings = [
                (Ending::Converged, control.converge_tol > 0.0 && effort.share == 1.0 && verdict.is_converged()),
                (Ending::Signal, comm.any(interrupt::caught().is_some())?),
                (Ending::Steps, steps_left == 1),
                (Ending::WallTime, schedule.is_out_of_time()),
            ];
            let reached = comm.agree(endings.map(|(_, is_reached)| f64::from(is_reached)))?;
            let ending = reached.iter().position(|&x| x == 1.0).map(|index| endings[index].0);
            let memory = self.dmft.memory();
            let iteration = self.iteration(journal.done() + 1, &observables, &memory);
            interrupt::postponed(|| journal.save(&iteration, model, ends_run && ending.is_some()))?;

            let number = journal.done();
            let mu = self.dmft.state().mu;
            let electrons = observables.electrons;
            let change = observables.record.probe.as_ref().map_or(0.0, |probe| probe.change);
            let distance = match verdict {
                Verdict::Converged(distance) | Verdict::Distant(distance) => format!(", distance = {distance:.1e}"),
                _ => String::new(),
            };
            say!(
                comm,
                "Iteration {number}: mu = {mu:.8}, electrons = {electrons:.8}, change = {change:.2e}{distance}, {seconds:.2} s"
            );
            report::shells(&observables, &mut journal.told_blocks, comm);
            if !was_stationary && self.convergence.average().is_some() {
                was_stationary = true;
                say!(comm, "  the changes are now only Monte Carlo noise");
            } else if !journal.has_suggested_anderson
                && control.mixer == Mixer::Linear
                && observables.signal.is_none_or(|signal| signal > CLEAR_SIGNAL)
                && self.convergence.rate().is_some_and(|rate| rate > SLOW_RATE)
            {
                journal.has_suggested_anderson = true;
                log::info!("this run converges slowly; [control] mixer = anderson usually needs far fewer iterations");
            }
            self.last = Some(observables);
            advance(1);
            if let Some(ending) = ending {
                return Ok(ending);
            }
        }
        Ok(Ending::Steps)
    }

    pub fn last(&self) -> Option<&Observables> {
        self.last.as_ref()
    }

    /// The present state, as the iteration `number`.
    pub fn iteration<'b>(&'b self, number: usize, observables: &'b Observables, memory: &'b Memory) -> Iteration<'b> {
        Iteration {
            number,
            lattice: &self.stored.model.lattice,
            model_fingerprint: self.stored.fingerprint,
            origin: &self.origin,
            state: self.dmft.state(),
            observables,
            memory,
        }
    }

    /// Writes the tables of the result, and says what is doubtful about it.
    pub fn report(&self, is_converged: bool, journal: &Journal, comm: &Communicator) -> Result<()> {
        let Some(observables) = &self.last else { return Ok(()) };
        let names = &self.sections.names;
        let files = RunFiles::of(&names.seedname);
        let model = &self.stored.model;
        comm.on_root(|| self.report_result(&files, observables, journal.done(), comm))?;
        k_mesh::report(&Node::open(&files.archive)?, names, model, self.dmft.state(), is_converged, comm)?;
        if comm.is_root() {
            report::findings(model, self.dmft.state(), observables, self.choice, is_converged, comm);
        }
        Ok(())
    }

    fn report_result(
        &self,
        files: &RunFiles,
        observables: &Observables,
        done: usize,
        comm: &Communicator,
    ) -> Result<()> {
        if self.dmft.is_mid_gap() {
            report::mid_gap(&self.stored.model, observables, self.sections.system.prec_mu, comm);
        }
        for (shell, solve) in observables.diagnostics.iter().enumerate() {
            if let Some(statistics) = &solve.statistics {
                write_multiplets(
                    &self.sections.names.file(&format!("_multiplets_{shell}.dat")),
                    &statistics.multiplets,
                )?;
            }
        }
        if self.convergence.average().is_some()
            && let Some(solves) = Solves::read(&History::open(files)?, done, &self.convergence)?
        {
            solves.write_tables(|name| self.sections.names.file(&format!("_average_{name}.dat")))?;
            say!(
                comm,
                "The averaged Σ(iω), G(iω) and G(τ) are in {}",
                self.sections.names.file("_average_*.dat").display()
            );
        }
        Ok(())
    }
}
