//! H-wave's own TOML input.

use std::path::PathBuf;

use super::declare::OtherKeys::Warned;
use super::declare::Range::{AtLeast, Between};
use super::literal::Literal;
use super::reader::Consistent;
use super::section::section;
use super::value::{Cutoff, FromInput, Integers, keywords};
use crate::error::{Error, Result, fault};
use crate::gf::SpinOrder;
use crate::lattice::{Grid, Supercell};
use crate::meanfield::Electrons;
use crate::numeric::mixing::Mixer;
use crate::response::Scheme;
use crate::text::{self, quoted};

section! {
    /// The log of the Hartree-Fock steps.
    LogSection "log", Warned => {
        /// 0 silences the line of each step.
        print_level: i64 = "1";
        /// Print every so many steps.
        print_step: usize = "1", AtLeast(1.0);
        /// A file in the output folder that gets step, residual, energy, electrons and Sz of every step.
        print_check: Option<PathBuf> = "None";
    }
}

section! {
    /// What is computed.
    ModeSection "mode", Warned => {
        /// Hartree-Fock of a finite cluster or of a periodic lattice, or the random-phase approximation. Required.
        mode: Option<Mode> = "None";
        /// UHF: `false` keeps only the Hartree terms.
        flag_fock: bool = "true";
        /// UHFk, RPA: the indices of `Transfer` include spin, all up and then all down.
        enable_spin_orbital: bool = "false";
        /// RPA: the pairs of spin-orbitals that are kept: all, the densities, or those within an orbital. `auto` is `squashed`
        /// with `Exchange` or `PairLift`, and else `reduced`.
        calc_scheme: SchemeChoice = "auto";
        /// RPA: add the exchange vertices of the terms within a cell, which H-wave leaves out. χ then respects rotations of
        /// the spins and the orbitals. It needs `calc_scheme = "general"`.
        exchange_vertex: bool = "false";
    }
}

section! {
    /// Sizes, filling and numerical settings.
    ParamSection "mode.param", Warned => {
        /// Temperature. RPA needs a positive one.
        temperature "T": f64 = "0.0";
        /// UHFr: the number of sites. Required.
        n_sites "Nsite": Option<usize> = "None", AtLeast(1.0);
        /// UHFk, RPA: the cells of the lattice along each axis. Required.
        cell_shape "CellShape": Option<Integers> = "None";
        /// UHFk, RPA: the cells of a supercell along each axis. By default the whole lattice is one supercell.
        sub_shape "SubShape": Option<Integers> = "None";
        /// Electrons in the whole system. Give one of `Ncond`, `filling` and, for RPA, `mu`.
        n_cond "Ncond": Option<f64> = "None", AtLeast(1.0);
        /// Another name of `Ncond`.
        n_elec "Nelec": Option<f64> = "None", AtLeast(1.0);
        /// The share of all states, both spins counted, that is filled.
        filling: Option<f64> = "None", Between(0.0, 1.0);
        /// RPA: a fixed chemical potential.
        mu: Option<f64> = "None";
        /// UHF: how `filling` becomes a whole number of electrons. `round` takes a half to even, and `round-off` up.
        rounding "Ncond_round_mode": Rounding = "strict";
        /// UHF: up electrons minus down ones.
        two_sz "2Sz": SpinCount = "free";
        /// UHF: the most steps.
        most_steps "IterationMax": usize = "20000";
        /// UHF: the loop ends when the residual is below 10 to the minus this, no mode grows, and each element of the Green's
        /// function is that near to the fixed point, or within 1e-6.
        eps "EPS": i64 = "6";
        /// UHF: the weight of the new Green's function.
        mix "Mix": f64 = "0.5";
        /// UHF: `anderson` speeds up the last approach to the solution; `linear` takes H-wave's steps.
        mixer: Mixer = "anderson";
        /// UHF: the seed of a random start, which is the same as in H-wave.
        seed "RndSeed": i64 = "1234";
        /// UHF: the Fermi function is 0 where (ε − μ)/T exceeds this.
        ene_cutoff: Cutoff = "100", AtLeast(0.0);
        /// Make a failed check of Hermiticity an error, not a warning.
        strict_hermite: bool = "false";
        /// The tolerance of that check, for each element.
        hermite_tolerance: f64 = "1e-8", AtLeast(0.0);
        /// UHF: only warn if a term reaches round the lattice, or if `T`, `Mix`, `EPS` or `2Sz` is out of range.
        trustme_interaction_range: bool = "false";
        /// Apply the Wigner-Seitz shifts of `SEED_wsvec.dat` to a `Transfer` that is `SEED_hr.dat` or `SEED_tb.dat`. `None` does not,
        /// and warns where they would matter.
        use_wsvec: Option<bool> = "None";
        /// With `enable_spin_orbital`, the order of the spinors in `Transfer`. `None` is `blocked`, all up and then all down;
        /// Wannier90's are `interleaved`.
        spin_order: Option<SpinOrder> = "None";
        /// RPA: the number of Matsubara frequencies, which must be even.
        n_mat "Nmat": usize = "1024", AtLeast(2.0);
        /// RPA: the multiple of 1/iω that is taken out of the Green's function before its Fourier transform.
        coeff_tail: f64 = "0.0";
        /// RPA: the indices l of the bosonic frequencies (2l − Nmat)πT that are computed.
        matsubara_frequency: Frequencies = "all";
        /// RPA: the factor of `Extern`.
        coeff_extern: f64 = "0.0";
        /// RPA: `matsubara` is H-wave's sum on `Nmat` points, whose error falls as 1/Nmat; `exact` is the Lindhard sum.
        chi0_method: BubbleMethod = "matsubara";
    }
}

section! {
    /// Files to start from.
    StartSection "file.input", Warned => {
        /// The folder of these files, and in UHFr of the interaction files too.
        path_to_input: PathBuf = "";
        /// UHF: the Green's function to start from; a def file in UHFr, and an npz file in UHFk.
        initial: Option<PathBuf> = "None";
        /// UHFr: the elements that go to `green`.
        one_body_g "OneBodyG": Option<PathBuf> = "None";
        /// UHFk: the start without a file.
        initial_mode: InitialMode = "zero";
        /// RPA: a `chi0q` of an earlier run, in place of computing it.
        chi0q_init: Option<PathBuf> = "None";
        /// RPA: the mean-field hoppings that UHFk writes under `rpa`, in place of `Transfer`.
        trans_mod: Option<PathBuf> = "None";
        /// RPA: a `green` of UHFk, whose Hartree potential is added to `Transfer`.
        green_init: Option<PathBuf> = "None";
    }
}

section! {
    /// The files of the Hamiltonian.
    TermsSection "file.input.interaction" => {
        /// UHFk, RPA: the folder of these files.
        path_to_input: PathBuf = "";
        /// UHFr: the one-body terms, with a minus sign. Required.
        trans "Trans": Option<PathBuf> = "None";
        /// UHFr: general two-body terms.
        inter_all "InterAll": Option<PathBuf> = "None";
        /// UHFk, RPA: lattice vectors and the number of orbitals. Required.
        geometry "Geometry": Option<PathBuf> = "None";
        /// UHFk, RPA: the hoppings, with a plus sign. Required.
        transfer "Transfer": Option<PathBuf> = "None";
        /// On-site repulsion.
        coulomb_intra "CoulombIntra": Option<PathBuf> = "None";
        /// Repulsion between two densities.
        coulomb_inter "CoulombInter": Option<PathBuf> = "None";
        /// Attraction between equal spins.
        hund "Hund": Option<PathBuf> = "None";
        /// Coupling of two Sz.
        ising "Ising": Option<PathBuf> = "None";
        /// Two spins flip the same way.
        pair_lift "PairLift": Option<PathBuf> = "None";
        /// Two spins are swapped.
        exchange "Exchange": Option<PathBuf> = "None";
        /// A pair of electrons hops.
        pair_hop "PairHop": Option<PathBuf> = "None";
        /// RPA: a field that acts on up and down with opposite signs.
        external "Extern": Option<PathBuf> = "None";
    }
}

section! {
    /// The results. One that is not named is not written. `.npz` is added to the names of arrays.
    OutputSection "file.output", Warned => {
        /// The folder of all results.
        path_to_output: PathBuf = "output";
        /// UHF: energies, electrons and Sz.
        energy: Option<PathBuf> = "None";
        /// UHF: eigenvalues and eigenvectors.
        eigen: Option<PathBuf> = "None";
        /// UHF: the Green's function. UHFk writes `green.npz` unless this is empty.
        green: Option<PathBuf> = "None";
        /// UHFr: the Green's function, as a def file for `initial`.
        initial: Option<PathBuf> = "None";
        /// UHFr: the pair amplitudes of the Slater determinant.
        fij: Option<PathBuf> = "None";
        /// UHFk: the mean-field hoppings, for `trans_mod`.
        rpa: Option<PathBuf> = "None";
        /// RPA: the bare susceptibility.
        chi0q: Option<PathBuf> = "None";
        /// RPA: the full susceptibility.
        chiq: Option<PathBuf> = "None";
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Mode {
    Cluster,
    Periodic,
    Rpa,
}

keywords!(Mode { "UHFr" => Self::Cluster, "UHFk" => Self::Periodic, "RPA" => Self::Rpa });

/// `None` is `auto`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct SchemeChoice(pub Option<Scheme>);

keywords!(SchemeChoice {
    "auto" => Self(None),
    "general" => Self(Some(Scheme::General)),
    "reduced" => Self(Some(Scheme::Reduced)),
    "squashed" => Self(Some(Scheme::Squashed)),
});

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum BubbleMethod {
    Matsubara,
    Exact,
}

keywords!(BubbleMethod { "matsubara" => Self::Matsubara, "exact" => Self::Exact });

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum InitialMode {
    Zero,
    One,
    Random,
}

keywords!(InitialMode {
    "zero" => Self::Zero,
    "one" => Self::One,
    "unity" => Self::One,
    "random" => Self::Random,
    "conventional_random" => Self::Random,
});

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Rounding {
    Strict,
    HalfToEvenAndWarn,
    HalfToEven,
    HalfUp,
    Up,
    Down,
    Never,
}

keywords!(Rounding {
    "strict" => Self::Strict,
    "exact" => Self::HalfToEvenAndWarn,
    "round" => Self::HalfToEven,
    "round-off" => Self::HalfUp,
    "round-up" => Self::Up,
    "round-down" => Self::Down,
    "round-to-zero" => Self::Down,
    "as-is" => Self::Never,
});

/// `None` is `free`.
#[derive(Debug, Clone, Copy)]
pub struct SpinCount(pub Option<i64>);

impl FromInput for SpinCount {
    fn kind() -> String {
        "integer or free".into()
    }

    fn parse(text: &str) -> Result<Self> {
        (!text.eq_ignore_ascii_case("free")).then(|| text::integer(text)).transpose().map(SpinCount)
    }
}

#[derive(Debug, Clone, Copy)]
pub enum Frequencies {
    All,
    Static,
    Nothing,
    Range { first: usize, last: usize, step: usize },
}

impl FromInput for Frequencies {
    fn kind() -> String {
        "all, center, zero, none, l, [min, max] or [min, max, step]".into()
    }

    fn parse(text: &str) -> Result<Self> {
        let unknown = || fault!("{} selects no frequencies", quoted(text)).help(format_args!("write {}", Self::kind()));
        match text.to_lowercase().as_str() {
            "all" => return Ok(Frequencies::All),
            "center" | "zero" => return Ok(Frequencies::Static),
            "none" => return Ok(Frequencies::Nothing),
            _ => (),
        }
        let numbers: Result<Vec<usize>> =
            Literal::parse(text)?.items().iter().map(|item| text::count(item.scalar()?)).collect();
        match numbers.map_err(|_| unknown())?[..] {
            [only] => Ok(Frequencies::Range { first: only, last: only, step: 1 }),
            [first, last] if first <= last => Ok(Frequencies::Range { first, last, step: 1 }),
            [first, last, step] if first <= last && step > 0 => Ok(Frequencies::Range { first, last, step }),
            _ => Err(unknown()),
        }
    }
}

impl Consistent for LogSection {}
impl Consistent for StartSection {}
impl Consistent for TermsSection {}
impl Consistent for OutputSection {}

impl Consistent for ModeSection {
    fn conflicts(&self) -> Vec<Error> {
        let missing =
            || fault!("it is not given").help("set it to \"UHFr\", \"UHFk\" or \"RPA\"").at(self.source.place("mode"));
        self.mode.is_none().then(missing).into_iter().collect()
    }
}

impl Consistent for ParamSection {
    fn conflicts(&self) -> Vec<Error> {
        let checks = [
            ("T", self.temperature == 0.0 || (1e-12..=1e12).contains(&self.temperature), "0, or from 1e-12 to 1e12"),
            ("Mix", (0.0..=1.0).contains(&self.mix), "from 0 to 1"),
            ("EPS", self.eps >= 0, "at least 0"),
        ];
        let out_of_range = |(key, _, range)| {
            self.unless_trusted(
                fault!("it is out of range").help(format_args!("it must be {range}")).at(self.source.place(key)),
            )
        };
        checks.into_iter().filter(|(_, is_fine, _)| !is_fine).filter_map(|check| out_of_range(check).err()).collect()
    }
}

impl ParamSection {
    /// `fault`, or with `trustme_interaction_range` only a warning.
    pub fn unless_trusted(&self, fault: Error) -> Result<()> {
        fault.unless(self.trustme_interaction_range)
    }

    pub fn supercell(&self, norb: usize) -> Result<Supercell> {
        let triple = |key: &str, Integers(counts): &Integers| {
            if !(1..=3).contains(&counts.len()) || counts.iter().any(|count| !(1..=1_000_000).contains(count)) {
                return Err(fault!("{counts:?} is no shape")
                    .help("give three numbers from 1 to 1000000")
                    .at(self.source.place(key)));
            }
            Ok([0, 1, 2].map(|a| counts.get(a).copied().unwrap_or(1)))
        };
        let missing = || {
            fault!("it is not given")
                .help("give the size of the lattice, as [Lx, Ly, Lz]")
                .at(self.source.place("CellShape"))
        };
        let lattice = triple("CellShape", self.cell_shape.as_ref().ok_or_else(missing)?)?;
        let shape = self.sub_shape.as_ref().map_or(Ok(lattice), |shape| triple("SubShape", shape))?;
        if (0..3).any(|a| lattice[a] % shape[a] != 0) {
            return Err(fault!("{shape:?} does not divide CellShape = {lattice:?}")
                .help("change one of the two")
                .at(self.source.place("SubShape")));
        }
        Ok(Supercell { lattice: Grid(lattice), shape, norb })
    }

    /// The electrons among `states`, unrounded; `None` if `mu` fixes them, which needs `takes_mu`.
    pub fn electron_count(&self, states: f64, takes_mu: bool) -> Result<Option<f64>> {
        let keys = [
            ("Ncond", self.n_cond),
            ("Nelec", self.n_elec),
            ("filling", self.filling),
            ("mu", self.mu.filter(|_| takes_mu)),
        ];
        let remedy = if takes_mu {
            "give exactly one of Ncond, filling and mu"
        } else {
            "give exactly one of Ncond and filling"
        };
        match keys.into_iter().filter_map(|(key, value)| Some((key, value?))).collect::<Vec<_>>()[..] {
            [("mu", _)] => Ok(None),
            [("filling", filling)] => Ok(Some(filling * states)),
            [(_, count)] if count <= states => Ok(Some(count)),
            [(key, count)] => Err(fault!("{count} electrons are more than the {states} states")
                .help("lower it")
                .at(self.source.place(key))),
            [(first, _), (second, _), ..] => {
                Err(fault!("it cannot stand together with {second}").help(remedy).at(self.source.place(first)))
            }
            [] => Err(fault!("nothing sets the number of electrons").help(remedy).at("[mode.param]")),
        }
    }

    /// For Hartree-Fock: rounded, and shared between the spins if `2Sz` is fixed.
    pub fn electrons(&self, states: f64) -> Result<Electrons> {
        let raw = self.electron_count(states, false)?.unwrap_or_default();
        // 0.7 × 10 is 7 however it is rounded.
        const TYPED_DIGITS: f64 = 1e-9;
        const ROUNDING: f64 = 1e-15;
        let halves = (2.0 * raw).round() / 2.0;
        let raw = if (raw - halves).abs() <= TYPED_DIGITS + ROUNDING * raw { halves } else { raw };
        let fractional = |remedy: &str| {
            let key = if self.filling.is_some() { "filling" } else { "Ncond" };
            fault!("it gives {raw} electrons, which is no whole number").help(remedy).at(self.source.place(key))
        };
        let count = match self.rounding {
            _ if raw.fract() == 0.0 => raw,
            Rounding::Strict => return Err(fractional("change it, or set Ncond_round_mode")),
            Rounding::Never if self.temperature <= 0.0 => {
                return Err(fractional("Ncond_round_mode = \"as-is\" needs T above 0"));
            }
            Rounding::Never => raw,
            Rounding::HalfToEvenAndWarn => fractional("it is rounded").unless(true).map(|()| raw.round_ties_even())?,
            Rounding::HalfToEven => raw.round_ties_even(),
            Rounding::HalfUp => raw.round(),
            Rounding::Up => raw.ceil(),
            Rounding::Down => raw.floor(),
        };
        if self.mu.is_some() {
            log::warn!("{} has no effect in Hartree-Fock", self.source.place("mu"));
        }
        let Some(difference) = self.two_sz.0 else { return Ok(Electrons::Total(count)) };
        let each = [1.0, -1.0].map(|sign| (count + sign * difference as f64) / 2.0);
        let misfit = |why: &str| {
            fault!("with {count} electrons (Ncond) it gives {} up and {} down, {why}", each[0], each[1])
                .help("change one of the two")
                .at(self.source.place("2Sz"))
        };
        if each.iter().any(|n| !(0.0..=states / 2.0).contains(n)) {
            return Err(misfit(&format!("but each spin has {} states", states / 2.0)));
        } else if count.fract() == 0.0 && each[0].fract() != 0.0 {
            self.unless_trusted(misfit("since their parities differ"))?;
        }
        Ok(Electrons::EachSpin(each))
    }

    /// The indices l of the bosonic frequencies, as a range and its step.
    pub fn frequencies(&self) -> Result<std::iter::StepBy<std::ops::Range<usize>>> {
        if self.n_mat % 2 == 1 {
            return Err(fault!("{} is odd", self.n_mat).help("give an even number").at(self.source.place("Nmat")));
        }
        Ok(match self.matsubara_frequency {
            Frequencies::All => (0..self.n_mat).step_by(1),
            Frequencies::Static => (self.n_mat / 2..self.n_mat / 2 + 1).step_by(1),
            Frequencies::Nothing => (0..0).step_by(1),
            Frequencies::Range { first, last, step } if last < self.n_mat => (first..last + 1).step_by(step),
            Frequencies::Range { last, .. } => {
                let fault = fault!("{last} is out of range")
                    .help(format_args!("the indices run from 0 to Nmat − 1 = {}", self.n_mat - 1));
                return Err(fault.at(self.source.place("matsubara_frequency")));
            }
        })
    }
}
