//! The error that ends a run: where it is, what is wrong, and what to do about it.

use std::fmt::Display;
use std::path::{Path, PathBuf};

/// The result of everything that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why something failed. Its text names the place, the cause and the remedy.
#[derive(Debug, Clone, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// `place` is a file, a line or a key; it is gathered on the way up.
    #[doc(hidden)]
    #[error("{}{cause}{}", affix("", place, ": "), affix("\n  help: ", help, ""))]
    Fault { place: Option<String>, cause: String, help: Option<String> },
    /// A file that is not there. The stage may know where it is instead.
    #[doc(hidden)]
    #[error("{fault}")]
    Missing { path: PathBuf, fault: Box<Error> },
    /// All the faults of one parameter file.
    #[doc(hidden)]
    #[error("{}", .0.iter().map(Error::to_string).collect::<Vec<_>>().join("\nerror: "))]
    Several(Vec<Error>),
    /// No failure: a dry run has checked all that it can, or all ranks have agreed to heed a signal.
    #[doc(hidden)]
    #[error("the run was stopped")]
    Halted,
    /// Another MPI rank failed, and reports why.
    #[doc(hidden)]
    #[error("another rank failed")]
    OtherRank,
}

fn affix(before: &str, text: &Option<String>, after: &str) -> String {
    text.as_ref().map_or_else(String::new, |text| format!("{before}{text}{after}"))
}

/// An [`Error`] whose cause is a format string.
macro_rules! fault {
    ($($cause:tt)*) => {
        $crate::error::Error::Fault { place: None, cause: format!($($cause)*), help: None }
    };
}
pub(crate) use fault;

impl Error {
    /// Adds the remedy, unless a more specific one is there already.
    pub(crate) fn help(mut self, remedy: impl Display) -> Self {
        if let Error::Fault { help, .. } = self.innermost() {
            help.get_or_insert_with(|| remedy.to_string());
        }
        self
    }

    /// Puts a file, line or key in front of the place known so far.
    pub(crate) fn at(mut self, outer: impl Display) -> Self {
        if let Error::Fault { place, .. } = self.innermost() {
            *place = Some(format!("{outer}{}", affix(": ", place, "")));
        }
        self
    }

    /// The failure to open `path`.
    pub(crate) fn opening(path: &Path, cause: std::io::Error) -> Self {
        if cause.kind() != std::io::ErrorKind::NotFound {
            return fault!("cannot be read: {cause}").at(path.display());
        }
        let tried = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
        let fault = fault!("no such file (tried {})", tried.display()).at(path.display());
        Error::Missing { path: path.to_owned(), fault: Box::new(fault) }
    }

    /// Points to a missing file's copy beside one of the `inputs`, if there is one.
    pub(crate) fn with_copies_beside(self, inputs: &[PathBuf]) -> Self {
        let (path, fault) = match self {
            Error::Missing { path, fault } => (path, fault),
            Error::Several(all) => {
                return Error::Several(all.into_iter().map(|one| one.with_copies_beside(inputs)).collect());
            }
            other => return other,
        };
        let copy = inputs.iter().filter_map(|input| Some(input.parent()?.join(&path))).find(|copy| copy.exists());
        match (*fault, copy) {
            (Error::Fault { place, cause, .. }, Some(copy)) => {
                Error::Fault { place, cause, help: None }.help(format_args!(
                    "there is {} beside the input file, but paths count from the current folder; run from there",
                    copy.display()
                ))
            }
            (fault, _) => fault.help("paths count from the current folder"),
        }
    }

    /// This error, or only a warning if it `is_tolerated`.
    pub(crate) fn unless(self, is_tolerated: bool) -> Result<()> {
        if !is_tolerated {
            return Err(self);
        }
        log::warn!("{self}");
        Ok(())
    }

    fn innermost(&mut self) -> &mut Self {
        if let Error::Missing { fault, .. } = self { fault } else { self }
    }

    /// `Ok` for no faults, and else one error that lists them all.
    pub(crate) fn gather(faults: Vec<Error>) -> Result<()> {
        if faults.is_empty() { Ok(()) } else { Err(Error::Several(faults)) }
    }
}

/// For a finding that several steps of one run may come upon.
pub(crate) fn warn_once(text: String) {
    static SAID: std::sync::Mutex<Vec<String>> = std::sync::Mutex::new(Vec::new());
    let mut said = SAID.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
    if !said.contains(&text) {
        log::warn!("{text}");
        said.push(text);
    }
}

impl From<std::io::Error> for Error {
    fn from(cause: std::io::Error) -> Self {
        fault!("{cause}")
    }
}

/// [`Error::at`] and [`Error::help`] for results.
pub trait Context<T> {
    fn at(self, place: impl Display) -> Result<T>;
    fn help(self, remedy: impl Display) -> Result<T>;
}

impl<T, E: Into<Error>> Context<T> for Result<T, E> {
    fn at(self, place: impl Display) -> Result<T> {
        self.map_err(|error| error.into().at(place))
    }

    fn help(self, remedy: impl Display) -> Result<T> {
        self.map_err(|error| error.into().help(remedy))
    }
}
