//! What all programs share: the command line, the ranks, errors and exit codes.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, Command, FromArgMatches};

use super::console::{self, say};
use super::win_defaults;
use crate::error::{Error, Result};
use crate::format::VERSION;
use crate::input::{Declaration, Dialect, Input, ModelSection, Section};
use crate::parallel::{Communicator, Launch};
use crate::process::{blas, dry_run, interrupt, memory};

/// How a run that did not fail ended.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Outcome {
    Done,
    NotConverged,
    /// By the signal with this number.
    Signalled(i32),
}

impl Outcome {
    fn code(self) -> u8 {
        match self {
            Outcome::Done => 0,
            Outcome::NotConverged => 3,
            Outcome::Signalled(signal) => 128 + signal as u8,
        }
    }

    pub fn of_loop(is_converged: bool, is_required: bool) -> Self {
        if is_required && !is_converged { Outcome::NotConverged } else { Outcome::Done }
    }
}

/// A program, as its own flags.
pub trait Program: Args {
    const NAME: &'static str;
    /// One line, then a paragraph.
    const ABOUT: &'static str;
    const EXAMPLE: &'static str;
    const SECTIONS: &'static [&'static Declaration];
    const DIALECT: Dialect = Dialect::Shared;
    /// Whether an error is one line.
    const IS_BRIEF: bool = matches!(Self::DIALECT, Dialect::Flags);
    /// Without `--np`; `None` takes all cores.
    const DEFAULT_THREADS: Option<usize> = None;

    fn run(self, input: &Input, comm: &Communicator) -> Result<Outcome>;
}

#[derive(Args, Default)]
pub struct Files {
    /// Input files, as INI or as TOML (*.toml). Later ones win, key by key.
    #[arg(value_name = "INPUT")]
    files: Vec<PathBuf>,
    /// Overrides a key of the input. It may be given several times.
    #[arg(long, value_name = "SECTION.KEY=VALUE", value_parser = assignment)]
    set: Vec<String>,
}

impl Files {
    pub fn is_empty(&self) -> bool {
        self.files.is_empty() && self.set.is_empty()
    }

    pub fn load(&self, dialect: Dialect) -> Result<Input> {
        Input::load(&self.files, &self.set, dialect)
    }
}

#[derive(Args)]
struct Common {
    /// Check all input, print the parameters and the memory needed, and write nothing.
    #[arg(long, global = true)]
    dry_run: bool,
    /// Cores to use. Under mpirun, the most threads of each rank.
    #[arg(long, global = true, value_name = "N")]
    np: Option<NonZeroUsize>,
}

fn assignment(text: &str) -> Result<String, &'static str> {
    text.split_once('=')
        .filter(|(name, _)| name.contains('.'))
        .map(|_| text.to_owned())
        .ok_or("write section.key=value")
}

pub fn command<P: Program>() -> Command {
    let mut command = Command::new(P::NAME);
    if P::DIALECT != Dialect::Flags {
        command = Files::augment_args(command);
    }
    command = P::augment_args(Common::augment_args(command));
    if matches!(P::DIALECT, Dialect::Hwave | Dialect::Problem) {
        command = command.mut_arg("files", |files| {
            let files = files.help("The input, as TOML. Of several files the later ones win, key by key.");
            if P::DIALECT == Dialect::Problem {
                files.required_unless_present("self_test")
            } else {
                files.required(true)
            }
        });
    }
    if P::DIALECT == Dialect::Either {
        command = command.mut_arg("files", |files| files.required(true));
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
    let flags = parsed.and_then(|matches| {
        let files = if P::DIALECT == Dialect::Flags { Files::default() } else { Files::from_arg_matches(&matches)? };
        Ok((files, Common::from_arg_matches(&matches)?, P::from_arg_matches(&matches)?))
    });
    let (files, Common { np, dry_run: is_dry }, program) = match flags {
        Ok(flags) => flags,
        // A failure of another rank would have the launcher kill rank 0 before it has printed.
        Err(_) if launch.rank > 0 => return ExitCode::SUCCESS,
        Err(message) if P::IS_BRIEF && message.use_stderr() => {
            let text = message.to_string();
            eprintln!(
                "{}",
                text.split("\n\n").next().unwrap_or_default().split_whitespace().collect::<Vec<_>>().join(" ")
            );
            return ExitCode::from(message.exit_code() as u8);
        }
        Err(message) => {
            let _ = message.print();
            return ExitCode::from(message.exit_code() as u8);
        }
    };
    if is_dry && launch.rank > 0 {
        return ExitCode::SUCCESS;
    }
    dry_run::set(is_dry);
    with_team(
        if is_dry { Launch::SOLO } else { launch },
        np.map(usize::from).or(P::DEFAULT_THREADS),
        P::IS_BRIEF,
        |comm| {
            let outcome =
                files.load(P::DIALECT).and_then(with_defaults::<P>).and_then(|input| match program.run(&input, comm) {
                    Ok(_) | Err(Error::Halted) if is_dry => Ok(report_dry_run(&input, comm)),
                    outcome => outcome,
                });
            outcome.map_err(|error| error.with_copies_beside(&files.files))
        },
    )
}

fn with_defaults<P: Program>(input: Input) -> Result<Input> {
    let has_model = P::SECTIONS.iter().any(|section| section.name == ModelSection::DECLARATION.name);
    if has_model && input.dialect() == Dialect::Shared { win_defaults::complete(&input) } else { Ok(input) }
}

fn report_dry_run(input: &Input, comm: &Communicator) -> Outcome {
    for (section, keys) in input.resolved() {
        say!(comm, "[{section}]");
        for (key, value) in keys.iter() {
            say!(comm, "{key} = {value}");
        }
    }
    say!(comm, "# The input is in order. Memory for each rank: {}.", memory::summary());
    Outcome::Done
}

fn with_team(
    launch: Launch,
    workers: Option<usize>,
    is_brief: bool,
    work: impl FnOnce(&Communicator) -> Result<Outcome>,
) -> ExitCode {
    console::start_log(launch.rank == 0);
    memory::keep_freed_blocks();
    // SAFETY: no handler is installed. A file beyond the size limit is then an error like a full disk.
    unsafe { libc::signal(libc::SIGXFSZ, libc::SIG_IGN) };
    if std::env::var_os("HDF5_USE_FILE_LOCKING").is_none() {
        // Files are replaced whole, so HDF5's own locks guard nothing, and many cluster file systems refuse them.
        // SAFETY: no other thread of this program runs yet.
        unsafe { std::env::set_var("HDF5_USE_FILE_LOCKING", "FALSE") };
    }
    if !launch.is_solo() {
        // Unwinding would finalise MPI, which waits for ranks that wait for this one.
        let report = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            report(panic);
            std::process::abort();
        }));
    }
    let failure = || interrupt::caught().map_or(ExitCode::FAILURE, |signal| Outcome::Signalled(signal).code().into());
    let report = |outcome: Result<Outcome>| match outcome {
        Ok(outcome) => ExitCode::from(outcome.code()),
        Err(Error::OtherRank) => failure(),
        Err(error) => {
            log::error!("{}", error.to_string().replace("\n  help: ", if is_brief { "; " } else { "\n  help: " }));
            failure()
        }
    };
    match Communicator::start(launch, workers) {
        Ok(mut comm) => {
            console::attach_progress_bars(&mut comm);
            report(comm.finish(work(&comm).and_then(|outcome| console::check_stdout().map(|()| outcome))))
        }
        Err(error) => {
            let code = report(Err(error));
            if blas::threads() > 1 {
                // SAFETY: nothing is being written. An ordinary exit would wait for threads that wait for memory.
                unsafe { libc::_exit(1) };
            }
            code
        }
    }
}
