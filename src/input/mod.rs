//! The shared input: INI and TOML files and `--set`, merged and turned into typed parameters.

mod declare;
mod defaults;
mod dft;
mod funder;
pub mod hwave;
mod ini;
mod literal;
mod model;
mod post;
pub mod problem;
mod reader;
mod response;
mod run;
mod section;
mod solver;
#[cfg(test)]
mod tests;
mod toml_file;
mod value;

use std::path::{Path, PathBuf};

pub use declare::{Declaration, Key};
pub use dft::{Arguments, DftSection};
pub use funder::FunderSection;
pub use literal::string_literal;
pub use model::{BasisName, InteractionKind, LatticeKind, ModelSection, PreSection, ShellBasis};
pub use post::{
    AnacontSection, CheckSection, MaxEntSection, Method, PadeSection, PostSection, SpectrumSection, SpmSection,
    ToolSection,
};
pub use reader::{Reader, Section, Source};
pub use response::{BseSection, BubbleKind, RpaSection, UhfSection, VertexKind};
pub use run::{ControlSection, DcType, MpiSection, SystemSection};
#[cfg(test)]
pub use solver::SolverParameters;
pub use solver::SolverSection;

use crate::error::{Error, Result, fault};
use crate::text::{Parameters, TextFile, nearest, quoted};

/// Every section that some program reads, in the order of the manual.
pub const SECTIONS: [&Declaration; 19] = [
    ModelSection::DECLARATION,
    PreSection::DECLARATION,
    SystemSection::DECLARATION,
    SolverSection::DECLARATION,
    ControlSection::DECLARATION,
    MpiSection::DECLARATION,
    DftSection::DECLARATION,
    PostSection::DECLARATION,
    CheckSection::DECLARATION,
    AnacontSection::DECLARATION,
    PadeSection::DECLARATION,
    SpmSection::DECLARATION,
    MaxEntSection::DECLARATION,
    SpectrumSection::DECLARATION,
    ToolSection::DECLARATION,
    RpaSection::DECLARATION,
    BseSection::DECLARATION,
    UhfSection::DECLARATION,
    FunderSection::DECLARATION,
];

/// The tables of H-wave's input.
pub const HWAVE_SECTIONS: [&Declaration; 6] = [
    hwave::LogSection::DECLARATION,
    hwave::ModeSection::DECLARATION,
    hwave::ParamSection::DECLARATION,
    hwave::StartSection::DECLARATION,
    hwave::TermsSection::DECLARATION,
    hwave::OutputSection::DECLARATION,
];

/// The tables of a problem file of `dcore_solve`.
pub const PROBLEM_SECTIONS: [&Declaration; 6] = [
    problem::ProblemSection::DECLARATION,
    problem::InteractionSection::DECLARATION,
    problem::BathSection::DECLARATION,
    problem::SemicircleSection::DECLARATION,
    problem::ProblemSolverSection::DECLARATION,
    problem::RealAxisSection::DECLARATION,
];

/// Its keys count as given in every section that has them.
const DEFAULT_SECTION: &str = "default";

/// Whose sections an input has.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub enum Dialect {
    #[default]
    Shared,
    /// Always TOML.
    Hwave,
    /// That of H-wave if a file has its tables, and else the shared one.
    Either,
    /// Always TOML, with keys before the first table.
    Problem,
    /// No input file, only flags.
    Flags,
}

impl Dialect {
    fn sections(self) -> &'static [&'static Declaration] {
        match self {
            Dialect::Shared | Dialect::Either => &SECTIONS,
            Dialect::Hwave => &HWAVE_SECTIONS,
            Dialect::Problem => &PROBLEM_SECTIONS,
            Dialect::Flags => &[],
        }
    }

    /// With the sections that no program here reads, and that are no misspelling.
    fn section_names(self) -> impl Iterator<Item = &'static str> {
        let unread: &[&str] = match self {
            Dialect::Shared | Dialect::Either => &["post.anacont.spm.solver", DEFAULT_SECTION],
            Dialect::Hwave => &["file"],
            Dialect::Problem | Dialect::Flags => &[],
        };
        self.sections().iter().map(|section| section.name).chain(unread.iter().copied())
    }
}

/// One `key = value` as it was written.
#[derive(Debug, Clone)]
pub struct Entry {
    /// In lower case.
    section: String,
    key: String,
    value: String,
    /// The file and line.
    place: String,
    /// Whether `%(key)s` and `%%` are to be replaced.
    interpolates: bool,
}

impl Entry {
    /// What makes two entries of a section the same key. Case counts in `T` and `t`, and in the keys of a solver.
    fn identity(&self) -> String {
        let solver = SolverSection::DECLARATION;
        if self.key == "T" || self.section == solver.name && solver.find(&self.key).is_none() {
            let name = self.key.split('{').next().unwrap_or_default();
            return if solver.find(name).is_some() { &self.key } else { name }.to_owned();
        }
        self.key.to_lowercase()
    }
}

/// What one file holds.
#[derive(Debug, Clone, Default)]
struct Document {
    dialect: Dialect,
    /// Of the first file.
    folder: PathBuf,
    /// The name and place of each section.
    headers: Vec<(String, String)>,
    entries: Vec<Entry>,
    /// Each with its section, since it counts only for a program that reads that section.
    faults: Vec<(Option<String>, Error)>,
    /// The sections that have been read without a fault.
    resolved: std::cell::RefCell<Parameters>,
}

/// All files and overrides of a run. Later entries win.
#[derive(Debug, Clone, Default)]
pub struct Input(Document);

impl Input {
    pub fn load(files: &[PathBuf], overrides: &[String], dialect: Dialect) -> Result<Self> {
        let texts: Vec<TextFile> = files.iter().map(TextFile::read).collect::<Result<_>>()?;
        let dialect = match dialect {
            Dialect::Either if texts.iter().any(has_hwave_tables) => Dialect::Hwave,
            Dialect::Either => Dialect::Shared,
            other => other,
        };
        let mut input = Input(Document {
            dialect,
            folder: files.first().and_then(|file| file.parent()).unwrap_or(Path::new("")).to_owned(),
            ..Document::default()
        });
        for file in texts.iter() {
            input.add_file(file)?;
        }
        for assignment in overrides.iter() {
            input.set(assignment)?;
        }
        Ok(input)
    }

    fn add_file(&mut self, file: &TextFile) -> Result<()> {
        let dialect = self.0.dialect;
        let is_toml = dialect != Dialect::Shared
            || file.path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("toml"));
        let Document { headers, entries, faults, .. } =
            if is_toml { toml_file::parse(file, dialect)? } else { ini::parse(file) };
        for (name, place) in headers.iter().filter(|(name, _)| !dialect.section_names().any(|known| known == name)) {
            let suggestion = nearest(name, dialect.section_names())
                .map_or_else(String::new, |near| format!("; did you mean [{near}]?"));
            fault!("no program reads the section [{name}]{suggestion}")
                .at(place)
                .unless(dialect != Dialect::Problem)?;
        }
        let mut seen = std::collections::HashMap::new();
        for entry in &entries {
            if let Some(first) = seen.insert((&entry.section, entry.identity()), &entry.place) {
                let fault = fault!("[{}] {} was already given at {first}", entry.section, entry.key)
                    .help("remove one of the two");
                self.0.faults.push((Some(entry.section.clone()), fault.at(&entry.place)));
            }
        }
        self.0.headers.extend(headers);
        self.0.entries.extend(entries);
        self.0.faults.extend(faults);
        Ok(())
    }

    /// Applies `section.key=value`. Both names may hold dots, so the longest known section is taken.
    fn set(&mut self, assignment: &str) -> Result<()> {
        let dialect = self.0.dialect;
        let place = format!("--set {assignment}");
        let (name, value) = assignment.split_once('=').unwrap_or((assignment, ""));
        let name = name.trim();
        let fits = |section: &&str| name.to_ascii_lowercase().starts_with(&format!("{section}."));
        let Some(section) = dialect.section_names().filter(fits).max_by_key(|section| section.len()) else {
            let written = name.rsplit_once('.').map_or(name, |(section, _)| section);
            let remedy = nearest(written, dialect.section_names())
                .map_or_else(|| "write section.key=value".to_owned(), |near| format!("did you mean {near}?"));
            return Err(fault!("{} is no section", quoted(written)).help(remedy).at(place));
        };
        let key = name[section.len() + 1..].to_owned();
        let value = ini::unquoted(&value.replace('\u{2212}', "-")).to_owned();
        let entry = Entry { section: section.to_owned(), key, value, place: place.clone(), interpolates: false };
        // A sweep over a misspelt key must fail in its first stage, even if that does not read the section.
        if let Some(declaration) =
            dialect.sections().iter().find(|declaration| declaration.name == section && !declaration.takes(&entry.key))
        {
            return Err(reader::unknown_key(dialect, declaration, &entry));
        }
        self.0.headers.push((section.to_owned(), place));
        self.0.entries.push(entry);
        Ok(())
    }

    /// Where the input first has the section `name`, or one below it such as `name.more`.
    pub fn place_of_section(&self, name: &str) -> Option<&str> {
        let matches =
            |section: &str| section.strip_prefix(name).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'));
        self.0.headers.iter().find(|(section, _)| matches(section)).map(|(_, place)| place.as_str())
    }

    /// `name`, counted from the folder of the first input file.
    pub fn beside(&self, name: &Path) -> PathBuf {
        self.0.folder.join(name)
    }

    /// All that has been read so far, defaults included.
    pub fn resolved(&self) -> Parameters {
        self.0.resolved.borrow().clone()
    }

    pub fn dialect(&self) -> Dialect {
        self.0.dialect
    }

    pub fn reader(&self) -> Reader<'_> {
        Reader::new(&self.0)
    }
}

fn has_hwave_tables(file: &TextFile) -> bool {
    let opens = |name: &str| {
        ["mode", "file"].iter().any(|table| name.trim().trim_matches(['"', '\'']).eq_ignore_ascii_case(table))
    };
    let is_header =
        |text: &str| text.strip_prefix('[').and_then(|rest| rest.split([']', '.']).next()).is_some_and(opens);
    let is_inline = |text: &str| {
        text.split_once('.').is_some_and(|(name, _)| opens(name))
            || text.split_once('=').is_some_and(|(name, value)| opens(name) && value.trim().starts_with('{'))
    };
    file.lines().map(|line| line.text.trim()).any(|text| is_header(text) || is_inline(text))
}
