//! `dcore_csc`: DMFT inside the loop of the density.

mod checks;
mod child;
mod density;
mod espresso;
mod rounds;
mod start;

use std::time::Instant;

use density::Density;
use espresso::Espresso;
use rounds::Rounds;
use start::Start;

use super::console::say;
use super::dmft::{self, Journal, Sections};
use super::pre::Parts;
use super::program::{Outcome, Program};
use super::win_defaults;
use crate::error::{Error, Result};
use crate::format::espresso::UPDATE_FILE;
use crate::format::history::{Recorder, RunFiles};
use crate::format::rounds::Checkpoint;
use crate::format::safe_file::Lock;
use crate::format::wannier90::Nnkp;
use crate::input::{
    ControlSection, Declaration, DftSection, Input, ModelSection, MpiSection, Section, SolverSection, SystemSection,
};
use crate::model::Model;
use crate::parallel::Communicator;
use crate::process::{dry_run, interrupt};
use crate::solver::SolverChoice;

#[derive(clap::Args)]
pub struct Csc {
    /// Exit with status 3 if the density or the self-energy has not converged within [dft] max_rounds or the wall_time.
    #[arg(long)]
    require_convergence: bool,
}

impl Program for Csc {
    const NAME: &str = "dcore_csc";
    const ABOUT: &str = "Run DMFT with charge self-consistency\n\n\
        Takes SEED.scf.in of Quantum ESPRESSO and SEED.win of Wannier90, runs those programs, and does the work of dcore_pre \
        and dcore in each round. The rounds go to SEED_csc.dat, what a restart needs to SEED.csc.h5, and the derived inputs \
        and the logs to dft/. Under mpirun rank 0 starts the other programs, while the other ranks sleep.";
    const EXAMPLE: &str = "mpirun -np 2 dcore_csc input.ini --set control.restart=True";
    const SECTIONS: &[&Declaration] = &[
        ModelSection::DECLARATION,
        SystemSection::DECLARATION,
        SolverSection::DECLARATION,
        ControlSection::DECLARATION,
        DftSection::DECLARATION,
        MpiSection::DECLARATION,
    ];

    fn run(self, input: &Input, comm: &Communicator) -> Result<Outcome> {
        match self_consistent(input, comm) {
            Ok(is_converged) => Ok(Outcome::of_loop(is_converged, self.require_convergence)),
            Err(Error::Halted) if !dry_run::is_on() => {
                log::warn!("stopped by a signal; what has finished is saved; go on with [control] restart = True");
                Ok(Outcome::Signalled(interrupt::caught().unwrap_or(libc::SIGTERM)))
            }
            Err(error) => Err(error),
        }
    }
}

/// Whether the run has converged.
fn self_consistent(input: &Input, comm: &Communicator) -> Result<bool> {
    let began = Instant::now();
    let mut reader = input.reader();
    let mut sections = Sections::read(&mut reader);
    let dft: DftSection = reader.section();
    let parameters = dmft::as_dcore_records(reader.finish()?, &sections.system, comm);
    checks::of_input(&sections)?;
    let espresso = Espresso::new(&sections.names, &dft)?;
    checks::of_choices(&espresso.input, &espresso.win, &sections.system)?;
    if dry_run::is_on() {
        return check_only(&espresso, &sections, comm).and(Err(Error::Halted));
    }

    // Two runs in one folder would share `update.h5` and `dft/`, whatever their seednames.
    let files = RunFiles::of(&sections.names.seedname);
    let locks = comm.on_root(|| Ok((Recorder::lock(&files)?, Lock::acquire_now(UPDATE_FILE.as_ref())?)))?;
    let (output_lock, _folder_lock) = locks.unzip();
    let earlier = comm.on_root(|| find_checkpoint(&espresso, &sections))?.flatten();
    interrupt::catch();

    // The defaults of the orbitals come from `SEED.nnkp`.
    outside(comm, || espresso.prepare_wannier90())?;
    let nnkp = Nnkp::read(&sections.names.file(".nnkp"))?;
    let window = checks::band_window(&nnkp, &espresso.input, &espresso.win)?;
    sections.names = win_defaults::complete(input)?.reader().section();
    let (parts, atoms, choice) = local_terms(&sections, comm)?;
    // The density needs the exact count of electrons, which in the middle of a gap only Monte Carlo gives.
    if !sections.system.source.is_given("centre_mu_in_gap") {
        sections.system.centre_mu_in_gap = matches!(choice, SolverChoice::MonteCarlo { .. });
    }
    let Start { carried, history, records } = Start::find(&atoms, &sections, comm)?;

    say!(comm, "beta = {}, n_iw = {}, solver {}", sections.system.mesh().beta, sections.system.n_iw, choice.name());
    say!(comm, "{} rank(s) of {} thread(s)", comm.size(), rayon::current_num_threads());
    let density = outside(comm, || Density::start(&espresso, &dft, &sections.names, earlier))?;
    if let Some(density) = &density {
        say!(comm, "Plain DFT: E = {:.6} eV", density.checkpoint.plain_energy);
    }
    let mut journal = Journal::new(&sections.names, output_lock, parameters, history, records.clone())?;
    let setting = rounds::Setting { input, sections: &sections, dft: &dft, espresso: &espresso, window, choice, began };
    let is_converged = Rounds::new(setting, parts, density, records).run(carried, &mut journal, comm);
    // What has finished is kept, also when a round fails.
    let saved = journal.finish();
    interrupt::release();
    is_converged.and_then(|is_converged| saved.map(|()| is_converged))
}

fn find_checkpoint(espresso: &Espresso, sections: &Sections) -> Result<Option<Checkpoint>> {
    if !sections.control.restart {
        return Ok(None);
    }
    let checkpoint = density::find_checkpoint(espresso, &sections.names)?;
    if checkpoint.is_none() {
        let path = density::checkpoint_path(&sections.names);
        log::info!("there is no {} to restart from, so the density starts afresh", path.display());
    }
    Ok(checkpoint)
}

/// The interaction and the potential, and the solver. All input of the loop is tried on bare atoms, before any long run.
fn local_terms(sections: &Sections, comm: &Communicator) -> Result<(Parts, Model, SolverChoice)> {
    let parts = Parts::without_lattice(&sections.names)?;
    let atoms = parts.on_atoms(&sections.names);
    let choice = dmft::choose_solver(&atoms, &sections.solver, comm)?;
    dmft::Setup::new(&atoms, sections, choice, 0, comm)?;
    checks::of_interaction(&atoms, &sections.system);
    Ok((parts, atoms, choice))
}

fn check_only(espresso: &Espresso, sections: &Sections, comm: &Communicator) -> Result<()> {
    find_checkpoint(espresso, sections)?;
    if sections.names.has_part_of_slater_shell() && !sections.names.file(".nnkp").exists() {
        log::info!(
            "the interaction is not checked, since only `wannier90.x -pp` can tell which orbitals the shells have"
        );
    } else {
        let (_, atoms, _) = local_terms(sections, comm)?;
        Start::find(&atoms, sections, comm)?;
    }
    for (when, commands) in ["Once", "In each round"].into_iter().zip(espresso.commands()) {
        say!(comm, "# {when}:");
        for command in commands {
            say!(comm, "#   {command}");
        }
    }
    Ok(())
}

/// Runs `work`, which starts other programs, on rank 0. After a signal all ranks get [`Error::Halted`].
fn outside<T>(comm: &Communicator, work: impl FnOnce() -> Result<T>) -> Result<Option<T>> {
    let outcome = comm.on_root_while_others_sleep(|| match work() {
        Err(Error::Halted) => Ok(None),
        outcome => outcome.map(Some),
    })?;
    if comm.any(interrupt::caught().is_some())? { Err(Error::Halted) } else { Ok(outcome.flatten()) }
}
