//! Text files and numbers as people really save them. Every text format is read through here.

mod decode;
mod number;
mod setting;
mod tokens;

use std::cell::RefCell;
use std::fmt::{self, Display};
use std::path::{Path, PathBuf};

pub use number::{count, integer, logical, real, unbounded_real};
pub use setting::{Given, Setting, Shapes, Taken, mean_the_same};
pub use tokens::Tokens;

use crate::error::{Context, Error, Result, fault};
use crate::process::memory;

/// A decoded file, with `\n` line ends and plain blanks and minus signs.
pub struct TextFile {
    pub path: PathBuf,
    pub content: String,
}

/// A line that knows where it is.
#[derive(Clone, Copy)]
pub struct Line<'a> {
    path: &'a Path,
    /// From 1.
    pub number: usize,
    pub text: &'a str,
}

impl TextFile {
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        Self::decode(path, read_bytes(path)?)
    }

    pub fn decode(path: &Path, bytes: Vec<u8>) -> Result<Self> {
        Ok(TextFile { path: path.to_owned(), content: decode::decode(bytes).at(path.display())? })
    }

    pub fn lines(&self) -> impl Iterator<Item = Line<'_>> + Clone {
        self.content.lines().zip(1..).map(|(text, number)| Line { path: &self.path, number, text })
    }

    /// The lines that hold something besides blanks and a `#` comment, without those.
    pub fn data_lines(&self) -> impl Iterator<Item = Line<'_>> + Clone {
        self.lines().filter_map(Line::data)
    }

    /// Names this file as the place of `error`.
    pub fn blame(&self, error: Error) -> Error {
        error.at(self.path.display())
    }
}

thread_local! {
    /// While [`noting_files`] runs.
    static READ: RefCell<Option<Vec<PathBuf>>> = const { RefCell::new(None) };
}

/// The result of `work`, and the files that it has read.
pub fn noting_files<T>(work: impl FnOnce() -> Result<T>) -> Result<(T, Vec<PathBuf>)> {
    READ.set(Some(Vec::new()));
    let outcome = work();
    let files = READ.take();
    Ok((outcome?, files.unwrap_or_default()))
}

/// The whole of a file that fits in memory.
pub fn read_bytes(path: &Path) -> Result<Vec<u8>> {
    READ.with_borrow_mut(|read| read.iter_mut().for_each(|files| files.push(path.to_owned())));
    let size = std::fs::metadata(path).map_err(|cause| Error::opening(path, cause))?.len();
    memory::require(3.0 * size as f64, "the size of this file").at(path.display())?;
    std::fs::read(path).map_err(|cause| Error::opening(path, cause))
}

impl<'a> Line<'a> {
    /// Without its comment and outer blanks; `None` if nothing is left.
    pub fn data(self) -> Option<Self> {
        let text = self.text.split_once('#').map_or(self.text, |(data, _)| data).trim();
        (!text.is_empty()).then_some(Line { text, ..self })
    }

    pub fn fields(&self) -> std::str::SplitAsciiWhitespace<'a> {
        self.text.split_ascii_whitespace()
    }

    /// Exactly `N` fields; `layout` names them for the message.
    pub fn exactly<const N: usize>(&self, layout: &str) -> Result<[&'a str; N]> {
        let mut fields = self.fields();
        let found = [(); N].map(|()| fields.next().unwrap_or_default());
        if found[N - 1].is_empty() || fields.next().is_some() {
            let remedy = format!("write `{layout}`, separated by blanks");
            return Err(fault!("expected {N} fields, found {}", self.fields().count()).help(remedy).at(self));
        }
        Ok(found)
    }

    pub fn reals(&self) -> Result<Vec<f64>> {
        self.fields().map(real).collect::<Result<_>>().at(self)
    }
}

impl Display for Line<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}:{}", self.path.display(), self.number)
    }
}

/// The value of a parameter, as archives record it.
#[derive(Debug, Clone, PartialEq)]
pub enum Scalar {
    Bool(bool),
    Integer(i64),
    Real(f64),
    Text(String),
}

impl Display for Scalar {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Scalar::Bool(x) => f.write_str(if *x { "True" } else { "False" }),
            Scalar::Integer(x) => write!(f, "{x}"),
            Scalar::Real(x) => write!(f, "{x:?}"),
            Scalar::Text(x) => f.write_str(&x.replace('\n', "\n    ")),
        }
    }
}

impl Scalar {
    /// To seven digits, so that it does not matter how it was computed.
    pub fn rounded(x: f64) -> Self {
        Scalar::Text((x as f32).to_string())
    }
}

/// The parameters of a run, by section and key.
pub type Parameters = Vec<(String, Vec<(String, Scalar)>)>;

/// The candidate that `word` is most likely a misspelling of.
pub fn nearest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word = word.to_lowercase();
    let scored = candidates
        .into_iter()
        .map(|candidate| (strsim::damerau_levenshtein(&word, &candidate.to_lowercase()), candidate));
    scored
        .filter(|(distance, _)| *distance <= (word.len() / 3).max(1))
        .min_by_key(|(distance, _)| *distance)
        .map(|best| best.1)
}

/// `text` in backticks, cut short if it is long.
pub fn quoted(text: &str) -> String {
    let shown: String = text.chars().take(60).map(|c| if c.is_control() { ' ' } else { c }).collect();
    format!("`{shown}{}`", if text.chars().nth(60).is_some() { "…" } else { "" })
}
