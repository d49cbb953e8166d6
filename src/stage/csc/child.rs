//! Runs another program, and keeps its log.

use std::cell::Cell;
use std::fs::File;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{ExitStatus, Stdio};
use std::time::{Duration, Instant};

use crate::error::{Error, Result, fault};
use crate::format::safe_file::write_failure;
use crate::input::Arguments;
use crate::parallel;
use crate::process::{interrupt, supervise};

/// The lines of a log that an error shows, if none is marked as an error.
const LAST_LINES: usize = 6;

/// A program, as `[dft]` gives it.
pub(super) struct Tool {
    /// Its usual name.
    name: &'static str,
    words: Vec<String>,
    place: String,
    /// What its runs have taken so far.
    pub spent: Cell<Duration>,
}

/// A run that has ended.
pub(super) struct Finished {
    name: &'static str,
    pub status: ExitStatus,
    log: PathBuf,
    output: String,
}

impl Tool {
    /// Refuses one that cannot be found.
    pub fn find(name: &'static str, Arguments(words): &Arguments, place: String) -> Result<Self> {
        let program = &words[0];
        let is_executable =
            |path: &Path| path.metadata().is_ok_and(|x| x.is_file() && x.permissions().mode() & 0o111 != 0);
        let mut folders = std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default()).collect::<Vec<_>>();
        if program.contains('/') {
            folders = vec![PathBuf::new()];
        }
        if folders.iter().any(|folder| is_executable(&folder.join(program))) {
            return Ok(Tool { name, words: words.clone(), place, spent: Cell::default() });
        }
        let remedy = if program.contains(' ') {
            "no shell splits it, so write a list, as in ['mpirun', '-np', '8', 'pw.x']"
        } else {
            "put it on the PATH, or give its path here; `micromamba create -p PREFIX -c conda-forge qe=7.5` installs it"
        };
        Err(fault!("there is no program `{program}`, which is to run {name}").help(remedy).at(place))
    }

    /// As it would be typed.
    pub fn line(&self, arguments: &[&str]) -> String {
        let word = |word: &str| match word.chars().all(|c| c.is_alphanumeric() || "-_./=:,+".contains(c)) {
            true => word.to_owned(),
            false => format!("'{}'", word.replace('\'', r"'\''")),
        };
        self.words.iter().map(String::as_str).chain(arguments.iter().copied()).map(word).collect::<Vec<_>>().join(" ")
    }

    /// All that it prints goes to `log`. After a signal the result is [`Error::Halted`].
    pub fn run(&self, arguments: &[&str], log: &Path) -> Result<Finished> {
        if interrupt::caught().is_some() {
            return Err(Error::Halted);
        }
        let open = || File::create(log).and_then(|file| Ok((file.try_clone()?, file)));
        let (stdout, stderr) = open().map_err(|cause| write_failure(log, cause))?;
        let mut command = parallel::child(&self.words[0]);
        command.args(&self.words[1..]).args(arguments).stdin(Stdio::null()).stdout(stdout).stderr(stderr);
        parallel::lend_cores(&mut command);
        let start = Instant::now();
        let status = supervise::run(command).map_err(|cause| {
            fault!("`{}` cannot be started: {cause}", self.words[0]).help("check that program").at(&self.place)
        })?;
        self.spent.update(|spent| spent + start.elapsed());
        if interrupt::caught().is_some() {
            return Err(Error::Halted);
        }
        let output = std::fs::read(log).map_err(|cause| Error::opening(log, cause))?;
        Ok(Finished { name: self.name, status, log: log.to_owned(), output: String::from_utf8_lossy(&output).into() })
    }
}

impl Finished {
    pub fn says(&self, words: &str) -> bool {
        self.output.contains(words)
    }

    /// Refuses a run that reports an error, or whose exit status is neither 0 nor `also_fine`.
    pub fn succeeded(self, also_fine: Option<i32>) -> Result<Self> {
        if !self.status.success() && (also_fine.is_none() || self.status.code() != also_fine) {
            Err(self.failure(&format!("failed ({})", self.status)))
        } else if self.says("Error in routine") {
            Err(self.failure("failed"))
        } else {
            Ok(self)
        }
    }

    /// Refuses a run that has not printed `words`, and thus has not done what `fault` says.
    pub fn require(&self, words: &str, fault: &str) -> Result<()> {
        if self.says(words) { Ok(()) } else { Err(self.failure(&format!("{fault}: it does not say `{words}`"))) }
    }

    /// With the lines between Quantum ESPRESSO's rows of `%`, or else the last ones.
    pub fn failure(&self, what: &str) -> Error {
        let marked = self.output.split("%%%%\n").find(|part| part.contains("Error in routine"));
        let text = marked.map_or(self.output.as_str(), |part| part.trim_end_matches('%'));
        fault!("{} {what}; its log is {}{}", self.name, self.log.display(), last_lines(text))
    }
}

/// Each on a line of its own, indented.
pub(super) fn last_lines(text: &str) -> String {
    let lines: Vec<&str> = text.lines().map(str::trim).filter(|line| !line.is_empty()).collect();
    lines[lines.len().saturating_sub(LAST_LINES)..].iter().map(|line| format!("\n    {line}")).collect()
}
