//! What a stored result was made from, and how that differs from what is there now.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::error::{Result, fault, warn_once};
use crate::numeric::fingerprint::Fingerprint;
use crate::text::{self, Given, Scalar, Setting, quoted};

/// The names of earlier results.
pub const MODEL: &str = "model";
pub const SELF_ENERGY: &str = "self-energy";
/// Wannier90 and RESPACK put the date in the first line of these files.
const DATED: [&str; 8] = ["_hr.dat", "_tb.dat", "_wsvec.dat", "_u.mat", "_u_dis.mat", ".nnkp", "_ur.dat", "_jr.dat"];

/// It is stored as TOML. What it does not name is not compared, so an empty one agrees with everything.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Origin {
    /// The keys that stood in an input file, as `[section] key`.
    written: BTreeSet<String>,
    keys: BTreeMap<String, String>,
    /// The digest of each file that was read, and the fingerprint of each earlier result.
    files: BTreeMap<String, i64>,
    results: BTreeMap<String, i64>,
}

/// A stored result, for messages.
pub struct Subject<'a> {
    /// Such as "the model in m.h5".
    pub name: String,
    pub remedy: &'a str,
}

impl Origin {
    pub fn new<'a>(settings: impl IntoIterator<Item = &'a Setting>, files: &[PathBuf]) -> Self {
        let mut origin = Origin::default();
        for setting in settings {
            origin.keys.insert(setting.name(), setting.value.to_string());
            origin.written.extend((setting.given == Given::InFile).then(|| setting.name()));
        }
        origin.files.extend(files.iter().filter_map(|path| Some((path.to_str()?.to_owned(), digest(path)?))));
        origin
    }

    pub fn with_key(mut self, section: &str, key: &str, value: &Scalar) -> Self {
        self.keys.insert(format!("[{section}] {key}"), value.to_string());
        self
    }

    /// With the keys of an `earlier` result too, so that a change of that can be named.
    pub fn with_keys_of(mut self, earlier: &Origin) -> Self {
        self.keys.extend(earlier.keys.clone());
        self
    }

    pub fn with_result(mut self, name: &str, fingerprint: i64) -> Self {
        self.results.insert(name.to_owned(), fingerprint);
        self
    }

    pub fn result(&self, name: &str) -> Option<i64> {
        self.results.get(name).copied()
    }

    pub fn join(&mut self, other: Origin) {
        self.written.extend(other.written);
        self.keys.extend(other.keys);
        self.files.extend(other.files);
        self.results.extend(other.results);
    }

    pub fn to_text(&self) -> String {
        toml::to_string(self).expect("tables of texts and integers")
    }

    pub fn from_text(text: &str) -> Result<Self> {
        toml::from_str(text).map_err(|cause| fault!("the record of its origin is damaged: {}", cause.message()))
    }

    /// Warns of each key and file that is not what it was.
    ///
    /// A later stage may be given a short input. So a key that is left out counts only if it stood in a file, and the
    /// section is still written. A file that is gone is no change.
    pub fn check_input(&self, settings: &[Setting], Subject { name, remedy }: &Subject) {
        for setting in settings {
            let counts =
                setting.given != Given::No || setting.is_in_written_section && self.written.contains(&setting.name());
            if let Some(old) = self.keys.get(&setting.name()).filter(|_| counts)
                && !text::mean_the_same(old, &setting.value.to_string())
            {
                warn_once(format!(
                    "{} is not the value that {name} was made with, {}; {remedy}",
                    setting.place,
                    quoted(old)
                ));
            }
        }
        for (path, &old) in &self.files {
            if digest(path.as_ref()).is_some_and(|now| now != old) {
                warn_once(format!("{path} has changed since {name} was made; {remedy}"));
            }
        }
    }

    pub fn keys_changed_in<'a>(&self, later: &'a Origin) -> Vec<&'a str> {
        let has_changed =
            |(key, now): &(&String, &String)| self.keys.get(*key).is_some_and(|old| !text::mean_the_same(old, now));
        later.keys.iter().filter(has_changed).map(|(key, _)| key.as_str()).collect()
    }

    /// Warns if the `earlier` result, which now has this `fingerprint` and `origin`, was another.
    pub fn check_result(&self, earlier: &str, fingerprint: i64, origin: &Origin, Subject { name, remedy }: &Subject) {
        if self.result(earlier).is_none_or(|old| old == fingerprint) {
            return;
        }
        let keys = self.keys_changed_in(origin);
        let keys = if keys.is_empty() { String::new() } else { format!(", with another {}", keys.join(", ")) };
        warn_once(format!("{name} is stale: it comes from another {earlier} than the present one{keys}; {remedy}"));
    }
}

/// Of the words of a file, so that its blanks and line ends do not count. A pipe, which can be read only once, has none.
fn digest(path: &Path) -> Option<i64> {
    let bytes = path.is_file().then(|| text::read_bytes(path).ok())??;
    let of_bytes = |digest: Fingerprint, bytes: &[u8]| {
        let word = |chunk: &[u8]| chunk.iter().fold(0, |word, &byte| word << 8 | u64::from(byte));
        bytes.chunks(8).map(word).fold(digest.word(bytes.len() as u64), Fingerprint::word)
    };
    if bytes.starts_with(b"\x93NUMPY") {
        return Some(of_bytes(Fingerprint::default(), &bytes).value());
    }
    let file = text::TextFile::decode(path, bytes).ok()?;
    let is_dated = DATED.iter().any(|end| path.to_string_lossy().ends_with(end));
    let words = file.lines().skip(usize::from(is_dated)).filter_map(text::Line::data).flat_map(|line| line.fields());
    Some(words.map(str::as_bytes).fold(Fingerprint::default(), of_bytes).value())
}
