//! `[impurity_solver]`: which of our solvers a name stands for, and what becomes of its keys.

use std::fmt::Display;
use std::path::PathBuf;

use super::declare::OtherKeys;
use super::declare::Range::AtLeast;
use super::reader::{Consistent, how_given, unknown_key};
use super::section::section;
use super::value::{FromInput, keywords};
use super::{Dialect, Entry, Input, SECTIONS, Section};
use crate::dmft::OrbitalChoice;
use crate::embedding::Diagonalised;
use crate::error::{Context, Error, Result, fault};
use crate::solver::{Algorithm, FitSettings, SolverChoice, Stops};
use crate::text::{self, Given, Scalar, Setting, Shapes, nearest};

/// The seconds of a Monte Carlo solve with no `time_limit`, and of one that is meant to end by its error or its moves.
const USUAL_SECONDS: f64 = 60.0;
const SECONDS_WITH_OTHER_STOP: f64 = 3600.0;
/// Keys that mean something only to DCore's wrappers.
const WRAPPER_KEYS: [&str; 4] = ["exec_path", "dry_run", "verbosity", "verbose"];
/// The defaults that DCore's solvers have for the moves of a cycle, and `JO/cthyb-seg` for its bins.
const MOVES_PER_CYCLE: f64 = 50.0;
const JO_BINS: f64 = 10.0;
/// The moves that a measurement of `JO/cthyb-seg` is taken to stand for, for each spin-orbital.
const JO_MOVES_PER_MEASUREMENT: usize = 75;

section! {
    /// The impurity solver. Each solver takes those keys from `n_bath` on that concern it. They, and the keys of DCore's
    /// solvers, may also be written `key{type} = value`.
    SolverSection "impurity_solver", OtherKeys::Kept => {
        /// The first five are the built-in solvers, and DCore's names run those. Diagonalisation with `n_bath = 0` is Hubbard-I.
        name: SolverName = "null";
        /// The basis in which the solver works: `Hloc` for the eigenvectors of the levels, or a matrix file whose columns
        /// are the orbitals. Only the Monte Carlo solvers depend on it.
        basis_rotation: Option<PathBuf> = "None";
        /// An HDF5 file with a DFTTools `block_structure`. The solver works in its blocks, and orbitals that it leaves
        /// out get no self-energy but the double counting.
        block_structure: Option<PathBuf> = "None";
        /// Rotate the orbitals so that the levels (`eal`) or the density matrix (`dm`) of the free lattice are diagonal.
        rotate_orbitals: Option<Diagonalised> = "None";
        /// The orbitals that the solver gets, counted after the rotation, for some of the inequivalent shells:
        /// `[(0, [0, 1, 3])]`. The others get no self-energy but the double counting.
        pick_orbitals: Option<Vec<(usize, Vec<usize>)>> = "None";
        /// Drop all off-diagonal elements of the solver's problem, after the rotation.
        diagonal_approximation: bool = "False";
        /// Elements of the levels and the hybridisation up to this size link no orbitals into a block, and blocks that
        /// differ by no more are degenerate. A given value is an energy; the default is that fraction of the hybridisation.
        block_threshold: f64 = "1e-5", AtLeast(0.0);
    }
}

section! {
    /// The keys of the built-in solvers. [`SolverSection::translate`] reads them among those of DCore's solvers.
    SolverParameters "impurity_solver" => {
        /// `ed`: the bath levels to fit for each spin.
        n_bath: usize = "0";
        /// `ed`: the largest component of the gradient that the fit may leave.
        #[shapes(Nothing)]
        fit_gtol: f64 = "1e-5";
        /// `ed`: tie the fitted levels in pairs ±ε.
        ph_symmetric: bool = "False";
        /// The seed of the Monte Carlo chains and of the bath fit.
        #[shapes(Nothing)]
        seed: i64 = "0";
        /// Monte Carlo: wall seconds for one solve of one shell; by default 60, or 3600 with another stop.
        #[shapes(Nothing)]
        time_limit: Option<f64> = "None";
        /// Monte Carlo: stop once all errors of Σ on the first ten frequencies are at most this.
        #[shapes(Nothing)]
        target_error: Option<f64> = "None";
        /// Monte Carlo: stop after this many moves past the warm-up, of all threads together. Such a run repeats exactly.
        #[shapes(Nothing)]
        moves: Option<f64> = "None";
        /// `ctseg`: drop off-diagonal levels with a warning. If not, they are an error.
        neglect_offdiagonal: bool = "True";
    }
}

/// The keys that mean something to some solver, or to DCore's wrappers.
fn known_keys() -> impl Iterator<Item = &'static str> {
    SolverParameters::DECLARATION.keys.iter().map(|key| key.name).chain(WRAPPER_KEYS)
}

keywords!(Diagonalised { "eal" => Self::Levels, "dm" => Self::Density });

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

/// The settings of all solvers, under their own names.
pub(super) struct SolverKeys {
    pub time_limit: Option<f64>,
    pub target_error: Option<f64>,
    pub moves: Option<f64>,
    pub seed: i64,
    pub n_bath: usize,
    pub fit_gtol: f64,
    pub ph_symmetric: bool,
    pub neglect_offdiagonal: bool,
}

impl Consistent for SolverParameters {}

impl Default for SolverKeys {
    /// As [`SolverParameters`] declares them.
    fn default() -> Self {
        let SolverParameters {
            time_limit,
            target_error,
            moves,
            seed,
            n_bath,
            fit_gtol,
            ph_symmetric,
            neglect_offdiagonal,
            ..
        } = Input::default().reader().section();
        SolverKeys { time_limit, target_error, moves, seed, n_bath, fit_gtol, ph_symmetric, neglect_offdiagonal }
    }
}

impl SolverKeys {
    pub fn choice(&self, name: SolverName) -> SolverChoice {
        use SolverName::*;
        let SolverKeys { target_error: error, moves, .. } = *self;
        let seed = self.seed as u64;
        let seconds =
            self.time_limit.unwrap_or(if error.or(moves).is_some() { SECONDS_WITH_OTHER_STOP } else { USUAL_SECONDS });
        let algorithm = match name {
            Null => return SolverChoice::Null,
            HubbardOne | TriqsHubbardOne => return SolverChoice::HubbardOne,
            Ed | Scipy | Pomerol | HPhi => {
                let fit = FitSettings {
                    n_levels: self.n_bath,
                    tolerance: self.fit_gtol,
                    is_symmetric: self.ph_symmetric,
                    seed,
                };
                return SolverChoice::Diagonalisation(fit);
            }
            Segment | AlpsSegment | JoSegment => Algorithm::Segment { may_drop_levels: self.neglect_offdiagonal },
            Matrix | TriqsMatrix | AlpsMatrix => Algorithm::Matrix,
        };
        SolverChoice::MonteCarlo { algorithm, stops: Stops { seconds, error, moves }, seed }
    }
}

/// What `[impurity_solver]` comes to.
pub struct Translation {
    pub solver: SolverChoice,
    /// DCore's keys, each with what it became.
    pub translated: Vec<String>,
    pub ignored: Vec<String>,
}

/// Hands out the free keys, and notes which were asked for.
struct Lookup<'a> {
    entries: &'a [Entry],
    used: Vec<&'a str>,
    translated: Vec<String>,
}

impl Lookup<'_> {
    /// The key in exactly this spelling wins over one in another letter case.
    fn get<T: FromInput>(&mut self, name: &str) -> Result<Option<T>> {
        let matching = self.entries.iter().filter(|entry| name_and_type(&entry.key).0.eq_ignore_ascii_case(name));
        let Some(entry) = matching.max_by_key(|entry| name_and_type(&entry.key).0 == name) else { return Ok(None) };
        self.used.push(&entry.key);
        T::parse(&entry.value).map(Some).at(format_args!("{}: [impurity_solver] {}", entry.place, entry.key))
    }

    fn positive(&mut self, name: &str) -> Result<Option<f64>> {
        match self.get::<f64>(name)? {
            Some(x) if x <= 0.0 => Err(fault!("{x} is not positive")
                .help("raise it, or remove it")
                .at(format_args!("[impurity_solver] {name}"))),
            value => Ok(value),
        }
    }

    /// `native` if that is given, and else the first of DCore's `keys` that is given and passes `filter`.
    fn or_translated<T: FromInput + Display>(
        &mut self,
        native: Option<T>,
        meaning: &str,
        keys: &[&str],
        filter: fn(&T) -> bool,
    ) -> Result<Option<T>> {
        if native.is_some() {
            return Ok(native);
        }
        for key in keys {
            if let Some(value) = self.get(key)?.filter(filter) {
                self.translated.push(format!("{key} as {meaning} = {value}"));
                return Ok(Some(value));
            }
        }
        Ok(None)
    }

    /// `count × length × factor` moves, with `length` defaulting to `usual`.
    fn budget(&mut self, [count, length]: [&str; 2], usual: f64, factor: usize) -> Result<Option<f64>> {
        let Some(cycles) = self.positive(count)? else { return Ok(None) };
        let moves = cycles * self.positive(length)?.unwrap_or(usual) * factor as f64;
        self.translated.push(format!("{count} and {length} as a budget of {moves:.2e} moves"));
        Ok(Some(moves))
    }
}

/// `name{type}` as its two parts.
fn name_and_type(key: &str) -> (&str, Option<&str>) {
    let typed = key.strip_suffix('}').and_then(|key| key.split_once('{'));
    typed.map_or((key, None), |(name, kind)| (name.trim(), Some(kind.trim())))
}

impl SolverSection {
    pub fn settings(&self) -> Vec<Setting> {
        let section = Self::DECLARATION.name;
        let of_solver = |key: &str| {
            let entry = self.source.other.iter().find(|entry| entry.identity() == key);
            Setting {
                section,
                key: key.to_owned(),
                value: Scalar::Text(entry.map_or("None", |entry| &entry.value).to_owned()),
                shapes: Shapes::Result,
                given: entry.map_or(Given::No, |entry| how_given(&entry.place)),
                is_in_written_section: self.source.is_written(),
                place: entry
                    .map_or_else(|| self.source.place(key), |entry| format!("{}: [{section}] {key}", entry.place)),
            }
        };
        let shaping = SolverParameters::DECLARATION.keys.iter().filter(|key| key.shapes != Shapes::Nothing);
        self.source.settings().into_iter().chain(shaping.map(|key| of_solver(key.name))).collect()
    }

    /// For `workers` ranks and threads in all, and shells of up to `size` spin-orbitals.
    pub fn translate(&self, workers: usize, size: usize) -> Result<Translation> {
        use SolverName::*;
        let mut free = Lookup { entries: &self.source.other, used: Vec::new(), translated: Vec::new() };
        let mut keys = SolverKeys::default();
        match keys.choice(self.name) {
            SolverChoice::Null | SolverChoice::HubbardOne => (),
            SolverChoice::Diagonalisation(_) => {
                keys.n_bath = free.get("n_bath")?.unwrap_or(keys.n_bath);
                keys.seed = free.get("seed")?.unwrap_or(keys.seed);
                keys.fit_gtol = free.get("fit_gtol")?.unwrap_or(keys.fit_gtol);
                keys.ph_symmetric = free.get("ph_symmetric")?.unwrap_or(keys.ph_symmetric);
            }
            SolverChoice::MonteCarlo { algorithm, .. } => {
                let (times, seeds): (&[&str], &[&str]) = match self.name {
                    TriqsMatrix => (&["max_time"], &["random_seed"]),
                    AlpsMatrix => (&["timelimit", "max_time"], &[]),
                    AlpsSegment => (&["MAX_TIME"], &[]),
                    JoSegment => (&[], &["control.rand_seed"]),
                    _ => (&[], &[]),
                };
                let time_limit = free.positive("time_limit")?;
                let seed = free.get("seed")?;
                keys.time_limit = free.or_translated(time_limit, "time_limit", times, |seconds| *seconds > 0.0)?;
                keys.seed = free.or_translated(seed, "seed", seeds, |_| true)?.unwrap_or(keys.seed);
                keys.target_error = free.positive("target_error")?;
                keys.moves = free.positive("moves")?;
                keys.moves = match self.name {
                    _ if keys.moves.is_some() => keys.moves,
                    TriqsMatrix => free.budget(["n_cycles", "length_cycle"], MOVES_PER_CYCLE, workers)?,
                    AlpsSegment => free.budget(["cthyb.SWEEPS", "cthyb.N_MEAS"], MOVES_PER_CYCLE, 1)?,
                    JoSegment => free.budget(["MC.n_msr", "MC.n_bin"], JO_BINS, JO_MOVES_PER_MEASUREMENT * size)?,
                    _ => None,
                };
                if algorithm != Algorithm::Matrix {
                    keys.neglect_offdiagonal = free.get("neglect_offdiagonal")?.unwrap_or(keys.neglect_offdiagonal);
                }
            }
        }
        let solver = match keys.choice(self.name) {
            SolverChoice::Diagonalisation(fit) if fit.n_levels == 0 => SolverChoice::HubbardOne,
            solver => solver,
        };
        let ignored = free
            .entries
            .iter()
            .map(|entry| entry.key.clone())
            .filter(|key| !free.used.contains(&key.as_str()))
            .collect();
        Ok(Translation { solver, translated: free.translated, ignored })
    }

    /// `block_threshold` if it is given. Its default is relative, and so not an energy.
    pub fn given_threshold(&self) -> Option<f64> {
        self.source.is_given("block_threshold").then_some(self.block_threshold)
    }

    /// `None` if the solver gets the orbitals as they are.
    pub fn orbital_choice(&self) -> Option<OrbitalChoice> {
        let choice = OrbitalChoice {
            rotation: self.rotate_orbitals,
            picked: self.pick_orbitals.clone().unwrap_or_default(),
            source_of_picks: "[impurity_solver] pick_orbitals",
            is_diagonal: self.diagonal_approximation,
            threshold: self.given_threshold(),
        };
        (choice.rotation.is_some() || !choice.picked.is_empty() || choice.is_diagonal).then_some(choice)
    }

    pub fn name_is(&self, name: &str) -> bool {
        SolverName::parse(name).is_ok_and(|name| name == self.name)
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
            (name, None) if known_keys().any(|known| known.eq_ignore_ascii_case(name)) => Ok(()),
            (name, None) => {
                let is_native = ["hubbard-I", "ed", "ctseg", "cthyb"].iter().any(|name| self.name_is(name));
                let is_misplaced = SECTIONS.iter().any(|section| section.find(name).is_some());
                let own_keys = Self::DECLARATION.keys.iter().map(|key| key.name);
                match nearest(
                    name,
                    own_keys
                        .chain(known_keys())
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
            faults.extend(self.translate(1, 2).err());
        }
        let ways = [self.basis_rotation.is_some(), self.block_structure.is_some(), self.orbital_choice().is_some()];
        if ways.iter().filter(|&&is_taken| is_taken).count() > 1 {
            let fault = fault!(
                "basis_rotation, block_structure, and rotate_orbitals with pick_orbitals and diagonal_approximation, exclude one another"
            );
            faults.push(fault.help("keep one of the three ways").at(self.source.place(if ways[0] {
                "basis_rotation"
            } else {
                "block_structure"
            })));
        }
        faults
    }
}
