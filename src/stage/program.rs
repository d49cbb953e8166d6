//! What all programs share: the command line, the ranks, errors and exit codes.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, Command, FromArgMatches};

use super::console;
use crate::error::{Error, Result};
use crate::format::VERSION;
use crate::input::{Declaration, Dialect, Input};
use crate::parallel::{Launch, Team, memory};

/// How a run that did not fail ended.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Outcome {
    Done = 0,
    NotConverged = 3,
}

/// A program, as its own flags.
pub trait Program: Args {
    const NAME: &'static str;
    /// One line, then a paragraph.
    const ABOUT: &'static str;
    const EXAMPLE: &'static str;
    const SECTIONS: &'static [&'static Declaration];
    const DIALECT: Dialect = Dialect::Shared;
    /// Without `--np`; `None` takes all cores.
    const DEFAULT_THREADS: Option<usize> = None;

    fn run(self, input: &Input, team: &Team) -> Result<Outcome>;
}

#[derive(Args)]
struct Shared {
    /// Input files, as INI or as TOML (*.toml). Later ones win, key by key.
    #[arg(value_name = "INPUT")]
    files: Vec<PathBuf>,
    /// Overrides a key of the input. It may be given several times.
    #[arg(long, value_name = "SECTION.KEY=VALUE", value_parser = assignment)]
    set: Vec<String>,
    /// Cores to use. Under mpirun, the most threads of each rank.
    #[arg(long, value_name = "N")]
    np: Option<NonZeroUsize>,
}

fn assignment(text: &str) -> Result<String, &'static str> {
    text.split_once('=')
        .filter(|(name, _)| name.contains('.'))
        .map(|_| text.to_owned())
        .ok_or("write section.key=value")
}

pub fn command<P: Program>() -> Command {
    let mut command = P::augment_args(Shared::augment_args(Command::new(P::NAME)));
    if P::DIALECT != Dialect::Shared {
        command = command.mut_arg("files", |files| {
            files.required(true).help("The input, as TOML. Of several files the later ones win, key by key.")
        });
    }
    command
        .version(VERSION)
        .about(P::ABOUT.lines().next())
        .long_about(P::ABOUT)
        .args_override_self(true)
        .max_term_width(120)
}

fn parameter_help(sections: &[&Declaration]) -> String {
    let section = |section: &&Declaration| {
        let key = |key: &crate::input::Key| {
            format!("  {} = {}   ({})\n      {}\n", key.name, key.default, key.values(), key.meaning)
        };
        format!("\n[{}]   {}\n{}", section.name, section.about, section.keys.iter().map(key).collect::<String>())
    };
    sections.iter().map(section).collect()
}

pub fn run<P: Program>() -> ExitCode {
    let help = format!("Example:\n  {}\n{}", P::EXAMPLE, parameter_help(P::SECTIONS));
    let launch = Launch::detect();
    let parsed = command::<P>().after_help(help).try_get_matches();
    let (shared, program) =
        match parsed.and_then(|matches| Ok((Shared::from_arg_matches(&matches)?, P::from_arg_matches(&matches)?))) {
            Ok(flags) => flags,
            // A failure of another rank would have the launcher kill rank 0 before it has printed.
            Err(_) if launch.rank > 0 => return ExitCode::SUCCESS,
            Err(message) => {
                let _ = message.print();
                return ExitCode::from(message.exit_code() as u8);
            }
        };
    with_team(launch, shared.np.map(usize::from).or(P::DEFAULT_THREADS), &shared.files, |team| {
        program.run(&Input::load(&shared.files, &shared.set, P::DIALECT)?, team)
    })
}

fn with_team(
    launch: Launch,
    workers: Option<usize>,
    inputs: &[PathBuf],
    work: impl FnOnce(&Team) -> Result<Outcome>,
) -> ExitCode {
    console::start_log(launch.rank == 0);
    memory::keep_freed_blocks();
    if std::env::var_os("HDF5_USE_FILE_LOCKING").is_none() {
        // Files are replaced whole, so HDF5's own locks guard nothing, and many cluster file systems refuse them.
        // SAFETY: no other thread of this program runs yet.
        unsafe { std::env::set_var("HDF5_USE_FILE_LOCKING", "FALSE") };
    }
    if launch.size > 1 {
        // Unwinding would finalise MPI, which waits for ranks that wait for this one.
        let report = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            report(panic);
            std::process::abort();
        }));
    }
    let report = |outcome: Result<Outcome>| match outcome {
        Ok(outcome) => ExitCode::from(outcome as u8),
        Err(Error::OtherRank) => ExitCode::FAILURE,
        Err(error) => {
            log::error!("{}", error.with_copies_beside(inputs));
            ExitCode::FAILURE
        }
    };
    match Team::start(launch, workers) {
        Ok(mut team) => {
            console::attach_progress_bars(&mut team);
            report(team.finish(work(&team)))
        }
        Err(error) => report(Err(error)),
    }
}
