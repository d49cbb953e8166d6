//! `[impurity_solver]`: which of our solvers a name stands for, and what becomes of its keys.

use std::path::PathBuf;

use super::declare::{Consistent, OtherKeys, section};
use super::reader::unknown_key;
use super::value::{FromInput, keywords};
use super::{Dialect, Entry, SECTIONS, Section};
use crate::error::{Context, Error, Result, fault};
use crate::text::{self, nearest};

/// Keys that mean something to some solver, or to DCore's wrappers.
const KNOWN_KEYS: [&str; 10] = [
    "n_bath",
    "fit_gtol",
    "ph_symmetric",
    "seed",
    "time_limit",
    "target_error",
    "exec_path",
    "dry_run",
    "verbosity",
    "verbose",
];

section! {
    /// The impurity solver. Any other key is a parameter of the solver, written `key = value` or `key{type} = value`.
    SolverSection "impurity_solver", OtherKeys::Kept => {
        /// `TRIQS/hubbard-I` runs `hubbard-I`, and so do the diagonalisation solvers when `n_bath` is 0, its default.
        /// A bath and the Monte Carlo solvers are refused.
        name: SolverName = "null";
        /// The basis in which the solver works: `Hloc` for the eigenvectors of the levels, or a matrix file whose columns
        /// are the orbitals. The results of `null` and `hubbard-I` do not depend on it.
        basis_rotation: Option<PathBuf> = "None";
        /// An HDF5 file with a DFTTools `block_structure`. The solver works in its blocks, and orbitals that it leaves
        /// out get no self-energy but the double counting.
        block_structure: Option<PathBuf> = "None";
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum SolverName {
    Null,
    HubbardOne,
    Ed,
    Segment,
    Matrix,
    TriqsHubbardOne,
    Scipy,
    Pomerol,
    HPhi,
    TriqsMatrix,
    AlpsMatrix,
    AlpsSegment,
    JoSegment,
}

keywords!(SolverName {
    "null" => Self::Null,
    "hubbard-I" => Self::HubbardOne,
    "ed" => Self::Ed,
    "ctseg" => Self::Segment,
    "cthyb" => Self::Matrix,
    "TRIQS/hubbard-I" => Self::TriqsHubbardOne,
    "scipy/sparse" => Self::Scipy,
    "pomerol" => Self::Pomerol,
    "HPhi" => Self::HPhi,
    "TRIQS/cthyb" => Self::TriqsMatrix,
    "ALPS/cthyb" => Self::AlpsMatrix,
    "ALPS/cthyb-seg" => Self::AlpsSegment,
    "JO/cthyb-seg" => Self::JoSegment,
});

/// The solvers that Weiss has.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum SolverKind {
    Null,
    HubbardOne,
}

impl SolverKind {
    pub fn name(self) -> &'static str {
        match self {
            SolverKind::Null => "null",
            SolverKind::HubbardOne => "hubbard-I",
        }
    }
}

/// `name{type}` as its two parts.
fn name_and_type(key: &str) -> (&str, Option<&str>) {
    let typed = key.strip_suffix('}').and_then(|key| key.split_once('{'));
    typed.map_or((key, None), |(name, kind)| (name.trim(), Some(kind.trim())))
}

impl SolverSection {
    pub fn kind(&self) -> Result<SolverKind> {
        use SolverName::*;
        let remedy = "the solvers of this version are null and hubbard-I";
        match self.name {
            Null => Ok(SolverKind::Null),
            HubbardOne | TriqsHubbardOne => Ok(SolverKind::HubbardOne),
            Ed | Scipy | Pomerol | HPhi => match self.bath_size() {
                Some(entry) if text::count(&entry.value).at(&entry.place)? > 0 => {
                    Err(fault!("there is no solver for n_bath = {}", entry.value).help(remedy).at(&entry.place))
                }
                _ => Ok(SolverKind::HubbardOne),
            },
            _ => Err(fault!("there is no Monte Carlo solver").help(remedy).at(self.source.place("name"))),
        }
    }

    pub fn name_is_native(&self) -> bool {
        use SolverName::*;
        matches!(self.name, Null | HubbardOne | Ed | Segment | Matrix)
    }

    /// The keys that have no effect on the solver that runs.
    pub fn ignored_keys(&self) -> Vec<&str> {
        let used = self
            .bath_size()
            .filter(|_| !matches!(self.name, SolverName::Null | SolverName::HubbardOne | SolverName::TriqsHubbardOne));
        self.source
            .other
            .iter()
            .map(|entry| entry.key.as_str())
            .filter(|key| used.is_none_or(|used| used.key != *key))
            .collect()
    }

    fn bath_size(&self) -> Option<&Entry> {
        self.source.other.iter().rfind(|entry| name_and_type(&entry.key).0.eq_ignore_ascii_case("n_bath"))
    }

    /// DCore hands unknown keys on to its solvers, so under its names only an evident slip is refused.
    fn check_key(&self, entry: &Entry) -> Result<()> {
        let place = format!("{}: [impurity_solver] {}", entry.place, entry.key);
        match name_and_type(&entry.key) {
            (_, Some("int")) => i64::parse(&entry.value).map(drop).at(place),
            (_, Some("float")) => text::unbounded_real(&entry.value).map(drop).at(place),
            (_, Some("bool")) => bool::parse(&entry.value).map(drop).at(place),
            (_, Some("str")) => Ok(()),
            (_, Some(kind)) => {
                Err(fault!("`{kind}` is no type").help("write int, float, bool or str, or no type").at(place))
            }
            (name, None) if KNOWN_KEYS.iter().any(|known| known.eq_ignore_ascii_case(name)) => Ok(()),
            (name, None) => {
                let is_native = self.name_is_native() && self.name != SolverName::Null;
                let is_misplaced = SECTIONS.iter().any(|section| section.find(name).is_some());
                let own_keys = Self::DECLARATION.keys.iter().map(|key| key.name);
                match nearest(
                    name,
                    own_keys
                        .chain(KNOWN_KEYS)
                        .filter(|known| is_native || *known == "n_bath" || Self::DECLARATION.find(known).is_some()),
                ) {
                    Some(near) if !is_misplaced => {
                        Err(fault!("unknown key").help(format_args!("did you mean `{near}`?")).at(place))
                    }
                    _ if is_native || is_misplaced => Err(unknown_key(Dialect::Shared, Self::DECLARATION, entry)),
                    _ => Ok(()),
                }
            }
        }
    }
}

impl Consistent for SolverSection {
    fn conflicts(&self) -> Vec<Error> {
        let mut faults: Vec<Error> = self.source.other.iter().filter_map(|entry| self.check_key(entry).err()).collect();
        if faults.is_empty() {
            faults.extend(self.kind().err());
        }
        if self.basis_rotation.is_some() && self.block_structure.is_some() {
            let fault = fault!("it cannot be used together with block_structure, which holds a rotation of its own");
            faults.push(fault.help("remove one of the two").at(self.source.place("basis_rotation")));
        }
        faults
    }
}
