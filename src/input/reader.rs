//! Turns entries into typed sections, and gathers all faults on the way.

use super::declare::{Key, OtherKeys};
use super::defaults::TAKEN_FROM;
use super::value::FromInput;
use super::{DEFAULT_SECTION, Declaration, Dialect, Document, Entry};
use crate::error::{Error, Result, fault};
use crate::text::{Given, Parameters, Scalar, Setting, Shapes, nearest, quoted};

/// Limits on `%(key)s`, against cycles and explosive growth.
const DEEPEST_REFERENCE: usize = 10;
const MOST_REFERENCES: usize = 1000;

/// The parameters of one section, as `section!` declares them.
pub trait Section: Sized {
    const DECLARATION: &'static Declaration;

    fn read(reader: SectionReader) -> Self;

    fn source(&self) -> &Source;
}

/// Faults that only show in several keys together.
pub trait Consistent {
    fn conflicts(&self) -> Vec<Error> {
        Vec::new()
    }
}

pub struct Reader<'a> {
    document: &'a Document,
    faults: Vec<Error>,
    parameters: Parameters,
}

/// Where the keys of a section came from.
#[derive(Debug, Clone)]
pub struct Source {
    declaration: &'static Declaration,
    /// Whether a file has its header.
    has_header: bool,
    given: Vec<(&'static str, String)>,
    /// Every key with its value, defaults included.
    pub values: Vec<(String, Scalar)>,
    /// The keys that the section does not declare.
    pub(super) other: Vec<Entry>,
}

impl Source {
    pub fn is_given(&self, key: &str) -> bool {
        self.given.iter().any(|(name, _)| *name == key)
    }

    /// The file, line, section and key, for a message.
    pub fn place(&self, key: &str) -> String {
        let line = self
            .given
            .iter()
            .find(|(name, _)| *name == key)
            .map_or_else(String::new, |(_, place)| format!("{place}: "));
        format!("{line}[{}] {key}", self.declaration.name)
    }

    /// See [`Setting::is_in_written_section`].
    pub(super) fn is_written(&self) -> bool {
        let in_file: Vec<_> = self.given.iter().filter(|(_, place)| how_given(place) == Given::InFile).collect();
        let shapes = |key: &str| self.declaration.find(key).is_some_and(|key| key.shapes != Shapes::Nothing);
        self.has_header && (in_file.is_empty() || in_file.iter().any(|(key, _)| shapes(key)))
    }

    /// The declared keys that a result depends on.
    pub fn settings(&self) -> Vec<Setting> {
        let is_in_written_section = self.is_written();
        let setting = |(key, (name, value)): (&Key, &(String, Scalar))| Setting {
            section: self.declaration.name,
            key: name.clone(),
            value: value.clone(),
            shapes: key.shapes,
            given: self.given.iter().find(|(given, _)| given == name).map_or(Given::No, |(_, place)| how_given(place)),
            is_in_written_section,
            place: self.place(name),
        };
        self.declaration
            .keys
            .iter()
            .zip(&self.values)
            .filter(|(key, _)| key.shapes != Shapes::Nothing)
            .map(setting)
            .collect()
    }
}

pub(super) fn how_given(place: &str) -> Given {
    if place.starts_with("--set ") {
        Given::ByFlag
    } else if place.starts_with(TAKEN_FROM) {
        Given::Elsewhere
    } else {
        Given::InFile
    }
}

impl<'a> Reader<'a> {
    pub(super) fn new(document: &'a Document) -> Self {
        let general =
            document.faults.iter().filter(|(section, _)| section.as_deref().is_none_or(|name| name == DEFAULT_SECTION));
        let mut faults: Vec<Error> = general.map(|(_, fault)| fault.clone()).collect();
        for entry in document.entries.iter().filter(|entry| entry.section == DEFAULT_SECTION) {
            let reference = format!("%({})s", entry.key.to_lowercase());
            let is_referred_to = document.entries.iter().any(|other| other.value.to_lowercase().contains(&reference));
            if !is_referred_to && document.dialect.sections().iter().all(|section| section.find(&entry.key).is_none()) {
                faults.push(
                    fault!("no section has the key {}", quoted(&entry.key)).help("check its spelling").at(&entry.place),
                );
            }
        }
        Reader { document, faults, parameters: Vec::new() }
    }

    /// A faulty key gets its default, so that reading can go on; [`finish`](Self::finish) then reports it.
    pub fn section<S: Section + Consistent>(&mut self) -> S {
        let declaration = S::DECLARATION;
        let before = self.faults.len();
        let own = self.document.faults.iter().filter(|(section, _)| section.as_deref() == Some(declaration.name));
        self.faults.extend(own.map(|(_, fault)| fault.clone()));

        let in_section = |name: &'static str| self.document.entries.iter().filter(move |entry| entry.section == name);
        let has_header = self
            .document
            .headers
            .iter()
            .any(|(name, place)| name == declaration.name && how_given(place) == Given::InFile);
        let mut source = Source { declaration, has_header, given: Vec::new(), values: Vec::new(), other: Vec::new() };
        let entries: Vec<&Entry> = in_section(DEFAULT_SECTION).chain(in_section(declaration.name)).collect();
        for entry in in_section(declaration.name).filter(|entry| declaration.find(&entry.key).is_none()) {
            if declaration.other_keys == OtherKeys::Kept {
                source.other.retain(|earlier| earlier.identity() != entry.identity());
                match interpolated(entry, &entries, 0, &mut 0) {
                    Ok(value) => source.other.push(Entry { value, ..entry.clone() }),
                    Err(fault) => self.faults.push(fault.at(&entry.place)),
                }
            } else if declaration.takes(&entry.key) {
                log::info!("{}: [{}] {} is obsolete and has no effect", entry.place, declaration.name, entry.key);
            } else {
                let fault = unknown_key(self.document.dialect, declaration, entry);
                self.faults.extend(fault.unless(declaration.other_keys == OtherKeys::Warned).err());
            }
        }
        let section = S::read(SectionReader { declaration, entries, source, faults: &mut self.faults });
        if self.faults.len() == before {
            self.faults.extend(section.conflicts());
        }
        let other = section.source().other.iter().map(|entry| (entry.key.clone(), Scalar::Text(entry.value.clone())));
        self.parameters
            .push((declaration.name.to_owned(), section.source().values.iter().cloned().chain(other).collect()));
        section
    }

    pub fn has_faults(&self) -> bool {
        !self.faults.is_empty()
    }

    /// All faults, or else the values of the sections that were read.
    pub fn finish(self) -> Result<Parameters> {
        Error::gather(self.faults)?;
        let mut resolved = self.document.resolved.borrow_mut();
        resolved.retain(|(name, _)| self.parameters.iter().all(|(other, _)| other != name));
        resolved.extend(self.parameters.iter().cloned());
        Ok(self.parameters)
    }
}

pub(super) fn unknown_key(dialect: Dialect, declaration: &Declaration, entry: &Entry) -> Error {
    let homes: Vec<String> = dialect
        .sections()
        .iter()
        .filter(|other| other.find(&entry.key).is_some())
        .map(|other| format!("[{}]", other.name))
        .collect();
    let near = nearest(&entry.key, declaration.keys.iter().map(|key| key.name));
    let remedy = match (near, homes.is_empty()) {
        (Some(near), false) => format!("it belongs in {}; or did you mean `{near}`?", homes.join(" or ")),
        (None, false) => format!("it belongs in {}", homes.join(" or ")),
        (Some(near), true) => format!("did you mean `{near}`?"),
        (None, true) => "--help lists the keys".to_owned(),
    };
    fault!("unknown key {} in [{}]", quoted(&entry.key), declaration.name).help(remedy).at(&entry.place)
}

/// Hands out the values of one section in the order of its declaration.
pub struct SectionReader<'a> {
    declaration: &'static Declaration,
    entries: Vec<&'a Entry>,
    source: Source,
    faults: &'a mut Vec<Error>,
}

impl SectionReader<'_> {
    pub(super) fn next_value<T: FromInput>(&mut self) -> T {
        let key = &self.declaration.keys[self.source.values.len()];
        let is_this_key =
            |entry: &&&Entry| self.declaration.find(&entry.key).is_some_and(|found| found.name == key.name);
        let given = self.entries.iter().rfind(is_this_key).and_then(|entry| {
            self.source.given.push((key.name, entry.place.clone()));
            let parsed = interpolated(entry, &self.entries, 0, &mut 0).and_then(|text| Ok((parse(key, &text)?, text)));
            parsed.map_err(|fault| self.faults.push(fault.at(self.source.place(key.name)))).ok()
        });
        let (value, text) = given
            .unwrap_or_else(|| (parse::<T>(key, key.default).expect("a test parses all defaults"), key.default.into()));
        self.source.values.push((key.name.to_owned(), value.scalar().unwrap_or(Scalar::Text(text))));
        value
    }

    pub(super) fn into_source(self) -> Source {
        self.source
    }
}

fn parse<T: FromInput>(key: &Key, text: &str) -> Result<T> {
    let value = T::parse(text)?;
    match value.scalar() {
        Some(Scalar::Real(x)) if !key.range.contains(x) => (),
        Some(Scalar::Integer(x)) if !key.range.contains(x as f64) => (),
        _ => return Ok(value),
    }
    Err(fault!("{text} is out of range").help(format_args!("it must be {}", key.range.in_words().unwrap_or_default())))
}

/// Replaces `%(key)s` and `%%`. Any other `%` is itself.
fn interpolated(entry: &Entry, entries: &[&Entry], depth: usize, references: &mut usize) -> Result<String> {
    let mut result = String::new();
    let mut rest = entry.value.as_str();
    while let Some((before, after)) = rest.split_once('%').filter(|_| entry.interpolates) {
        result.push_str(before);
        let Some((name, after)) = after.strip_prefix('(').and_then(|after| after.split_once(")s")) else {
            result.push('%');
            rest = after.strip_prefix('%').unwrap_or(after);
            continue;
        };
        *references += 1;
        if depth == DEEPEST_REFERENCE || *references > MOST_REFERENCES {
            return Err(fault!("%({name})s refers to itself, or through too many others"));
        }
        let target =
            entries.iter().rfind(|other| other.key == name || name.len() > 1 && other.key.eq_ignore_ascii_case(name));
        let target = target.ok_or_else(|| fault!("%({name})s refers to no key of this section or of [DEFAULT]"))?;
        result.push_str(&interpolated(target, entries, depth + 1, references)?);
        rest = after;
    }
    Ok(result + rest)
}
