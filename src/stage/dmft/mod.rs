//! `dcore`: the DMFT loop.

mod finished;
mod journal;
mod k_mesh;
mod report;
mod run;
mod schedule;
mod setup;

use std::time::Instant;

pub use finished::FinishedRun;
pub use journal::Journal;
pub use run::{Ending, Run};
pub use setup::{Sections, Setup, choose_solver, initial_self_energy};

use super::console::say;
use super::program::{Outcome, Program};
use super::{results, verdict};
use crate::dmft::{Convergence, Loop, Verdict};
use crate::error::{Result, fault};
use crate::format::history::{History, Recorder, RunFiles};
use crate::input::{
    ControlSection, Declaration, Input, ModelSection, MpiSection, Section, SolverSection, SystemSection,
};
use crate::parallel::Communicator;
use crate::process::{dry_run, interrupt};
use crate::text::{Parameters, Scalar};

#[derive(clap::Args)]
pub struct Dmft {
    /// Exit with status 3 if the run has not converged, by [control] converge_tol or to its noise, within max_step iterations or the wall_time.
    #[arg(long)]
    require_convergence: bool,
}

impl Program for Dmft {
    const NAME: &str = "dcore";
    const ABOUT: &str = "Run the DMFT loop\n\n\
        Takes the model from SEED.h5. Each iteration goes to SEED.out.h5 and SEED_observables.dat, and the last self-energy \
        to SEED_sigma_iw.npz. At the end the run is copied into SEED.h5. Under mpirun the ranks share the k-sums and the \
        Monte Carlo chains. After SIGTERM or SIGINT it saves what has finished, and exits with 128 plus the signal.";
    const EXAMPLE: &str = "mpirun -np 2 dcore input.ini --set system.beta=20";
    const SECTIONS: &[&Declaration] = &[
        ModelSection::DECLARATION,
        SystemSection::DECLARATION,
        SolverSection::DECLARATION,
        ControlSection::DECLARATION,
        MpiSection::DECLARATION,
    ];

    fn run(self, input: &Input, comm: &Communicator) -> Result<Outcome> {
        let began = Instant::now();
        let mut reader = input.reader();
        let sections = Sections::read(&mut reader);
        let Sections { names, system, solver, control } = &sections;
        let parameters = as_dcore_records(reader.finish()?, system, comm);
        if self.require_convergence && control.converge_tol <= 0.0 {
            return Err(fault!("--require-convergence needs it to be positive")
                .help("set it")
                .at(control.source.place("converge_tol")));
        }
        let files = RunFiles::of(&names.seedname);
        let (_, stored) = results::open_model(&files, names, comm)?;
        let model = &stored.model;
        let choice = choose_solver(model, solver, comm)?;
        report::assumptions(model, system, control);

        // The lock comes first: another run might add an iteration after the history has been read.
        let lock = if dry_run::is_on() { None } else { comm.on_root(|| Recorder::lock(&files))? };
        let history = if control.restart { History::find(&files)? } else { None };
        let done = history.as_ref().map_or(0, History::len);
        let Setup { settings, impurities, origin } = Setup::new(model, &sections, choice, done, comm)?;
        // The records of all earlier iterations, and of those that belong to the present model.
        let mut earlier = Vec::new();
        let mut own = Vec::new();
        let dmft = match &history {
            Some(history) => {
                say!(comm, "Going on from iteration {done} of {}", history.path.display());
                let mut dmft = Loop::resume(model, settings, impurities, results::last_state(history, model, system)?);
                earlier = history.records(done)?;
                if let keys @ [_, ..] =
                    &history.origin()?.keys_changed_in(&origin.clone().with_keys_of(&stored.origin))[..]
                {
                    log::info!("the run goes on with another {}", keys.join(", "));
                }
                if history.is_stale(stored.fingerprint)? {
                    log::info!("dcore_pre has changed the model since, so that iteration serves only as a start");
                } else {
                    dmft.recall(&history.memory()?);
                    own = earlier[history.first_of_model(done)? - 1..].to_vec();
                }
                dmft
            }
            None => {
                if control.restart {
                    log::info!("there is no {} to restart from, so the run starts afresh", files.output.display());
                }
                let initial = initial_self_energy(model, system, control)?;
                dry_run::stop()?;
                Loop::start(model, settings, impurities, system.mu, initial, comm)?
            }
        };
        dry_run::stop()?;
        let mut journal = Journal::new(names, lock, parameters, history, earlier)?;
        interrupt::catch();
        say!(comm, "beta = {}, n_iw = {}, solver {}", system.mesh().beta, system.n_iw, choice.name());
        say!(comm, "{} rank(s) of {} thread(s)", comm.size(), rayon::current_num_threads());

        let mut run = Run::new(&sections, &stored, origin, dmft, choice, began, own);
        let ending = run.iterate(control.max_step, true, &mut journal, comm);
        // What has finished is kept, also when an iteration fails.
        let saved = journal.finish();
        interrupt::release();
        let ending = ending.and_then(|ending| saved.map(|()| ending))?;
        if ending != Ending::Signal && run.last().is_some() {
            report::result(&run.convergence, comm);
            run.report(run.convergence.verdict().is_converged(), &journal, comm)?;
        }
        conclude(&run.convergence, control, ending, journal.done(), comm);
        Ok(match ending {
            Ending::Signal => Outcome::Signalled(interrupt::caught().unwrap_or(libc::SIGTERM)),
            _ => Outcome::of_loop(ending == Ending::Converged, self.require_convergence),
        })
    }
}

fn conclude(convergence: &Convergence, control: &ControlSection, ending: Ending, done: usize, comm: &Communicator) {
    let tolerance = control.converge_tol;
    let go_on = "go on with [control] restart = True";
    let words = verdict::in_words(convergence, control);
    match (ending, convergence.verdict()) {
        (Ending::Converged, Verdict::WithinNoise(_)) => say!(comm, "Converged within the Monte Carlo noise"),
        (Ending::Converged, _) => say!(comm, "Converged to {tolerance:e}"),
        (Ending::Steps, _) if tolerance > 0.0 => {
            log::warn!("after {} iterations the run is {words}", control.max_step)
        }
        (Ending::Steps, _) => say!(comm, "Verdict: {words}"),
        (Ending::Signal, _) => log::warn!("stopped by a signal after iteration {}; {go_on}", done),
        (Ending::WallTime, _) => {
            log::warn!("stopped by [control] wall_time after iteration {}; {go_on}", done)
        }
    }
}

/// DCore keeps only the seedname of `[model]`, resolves the temperature, and adds the number of workers.
pub fn as_dcore_records(mut parameters: Parameters, system: &SystemSection, comm: &Communicator) -> Parameters {
    for (section, keys) in &mut parameters {
        keys.retain(|(key, _)| section != "model" || key == "seedname");
        for (key, value) in keys.iter_mut().filter(|_| section == "system") {
            match key.as_str() {
                "beta" => *value = Scalar::Real(system.mesh().beta),
                "T" => *value = Scalar::Real(-1.0),
                _ => (),
            }
        }
        let workers = (comm.size() * rayon::current_num_threads()) as i64;
        keys.extend((section == "mpi").then(|| ("num_processes".to_owned(), Scalar::Integer(workers))));
    }
    parameters
}
