//! `[model]` and `[pre]`.

use std::path::PathBuf;

use super::Source;
use super::declare::Range::AtLeast;
use super::literal::Literal;
use super::reader::Consistent;
use super::section::section;
use super::value::{Integers, Item, ShellFiles, keyword, keywords};
use crate::error::{Error, Result, fault};
use crate::gf::SpinOrder;
use crate::lattice::Grid;
use crate::text;

section! {
    /// The lattice and the interaction. `dcore_pre` stores them in the archive, and later stages take them from there.
    ModelSection "model" => {
        /// The stem of the file names, called SEED here.
        #[shapes(Nothing)]
        seedname: PathBuf = "dcore";
        /// `wannier90` reads `SEED_hr.dat` or `SEED_tb.dat`, or a pair of them for the two spins. `wannier90_bloch` takes all
        /// bands of that run, on its mesh. `external` takes the `dft_input` that `SEED.h5` already holds.
        lattice: LatticeKind = "chain";
        /// Take the defaults of `nk0`, `nk1`, `nk2`, `bvec`, `knode`, `use_wsvec`, `spin_order` and `slater_basis` from
        /// `SEED.win` and `SEED.nnkp`. `wannier90_bloch` always does.
        #[shapes(Nothing)]
        read_win: bool = "False";
        /// First-neighbour hopping of a built-in lattice, with a plus sign: the chain has `2t cos k`.
        t: f64 = "1.0";
        /// Second-neighbour hopping of the chain, square and cubic lattices.
        t_prime "t'": f64 = "0.0";
        /// Electrons per unit cell, both spins and uncorrelated orbitals included.
        nelec: f64 = "1.0", AtLeast(0.0);
        /// Correlated shells per unit cell.
        ncor: usize = "1", AtLeast(1.0);
        /// The inequivalent shell of each correlated shell, from 0 with no gap. `None` makes them all different.
        corr_to_inequiv: Option<Integers> = "None";
        /// Orbitals of each inequivalent shell, spin not counted.
        norb: Integers = "1";
        /// k-points along each axis.
        nk: usize = "8";
        /// k-points along the first axis. If one of `nk0`, `nk1`, `nk2` is set, all must be, and they replace `nk`.
        nk0: usize = "0";
        /// k-points along the second axis.
        nk1: usize = "0";
        /// k-points along the third axis.
        nk2: usize = "0";
        /// The three reciprocal vectors. They set only the lengths along a k-path.
        #[shapes(Nothing)]
        bvec: Vec<[f64; 3]> = "[(1.0,0.0,0.0),(0.0,1.0,0.0),(0.0,0.0,1.0)]";
        /// One block `ud` that mixes the spins, in place of the two blocks `up` and `down`.
        spin_orbit: bool = "False";
        /// The order of the spinors in `SEED_hr.dat` or in an external archive: all up and then all down, or up, down,
        /// up, down. `None` is `interleaved` for an archive whose `dft_code` is `w90`, and else `blocked`.
        spin_order: Option<SpinOrder> = "None";
        /// Apply the Wigner-Seitz shifts of `SEED_wsvec.dat`.
        use_wsvec: bool = "False";
        /// The form of the interaction. `respack` reads `SEED_ur.dat` and `SEED_jr.dat`.
        #[shapes(Interaction)]
        interaction: InteractionKind = "kanamori";
        /// `(U, U', J)` of each inequivalent shell.
        #[shapes(Interaction)]
        kanamori: Option<Vec<[f64; 3]>> = "None";
        /// `(l, F0, F2, F4, F6)` of each inequivalent shell.
        #[shapes(Interaction)]
        slater_f: Option<Vec<[f64; 5]>> = "None";
        /// `(l, U, J)` of each inequivalent shell.
        #[shapes(Interaction)]
        slater_uj: Option<Vec<[f64; 3]>> = "None";
        /// `cubic`, `wannier90`, `spherical`, `spherical_j` or `archive` for all shells, or a tuple for each inequivalent shell
        /// in which indices pick and order the orbitals. For `l = 2` in the first two, `'t2g'` and `'eg'` stand for indices.
        #[shapes(Interaction)]
        slater_basis: ShellBases = "cubic";
        /// The tensor of each inequivalent shell, as `.npy` or as text with one element a line.
        #[shapes(Interaction)]
        interaction_file: Option<Vec<PathBuf>> = "None";
        /// Keep only the density-density terms of the interaction.
        #[shapes(Interaction)]
        density_density: bool = "False";
        /// A matrix file with the local potential, for some of the inequivalent shells.
        #[shapes(Potential)]
        local_potential_matrix: Option<ShellFiles> = "None";
        /// The factor of the local potential: one number, or one for each inequivalent shell.
        #[shapes(Potential)]
        local_potential_factor: Vec<f64> = "1.0";
    }
}

section! {
    /// What `dcore_pre` does with an existing archive.
    PreSection "pre" => {
        /// Leave the lattice as it is.
        skip_lattice: bool = "False";
        /// Leave the interaction as it is.
        skip_umat: bool = "False";
        /// Leave the local potential as it is.
        skip_local_potential: bool = "False";
        /// Keep every entry that is not rewritten. `False` starts from an empty archive.
        overwrite: bool = "True";
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum LatticeKind {
    /// The chain, square or cubic lattice.
    Hypercubic {
        dimension: usize,
    },
    Bethe,
    /// In the basis of its functions.
    Wannier90,
    /// In the basis of the bands.
    Wannier90Bloch,
    External,
}

impl LatticeKind {
    pub fn is_from_wannier90(self) -> bool {
        matches!(self, LatticeKind::Wannier90 | LatticeKind::Wannier90Bloch)
    }
}

keywords!(LatticeKind {
    "chain" => Self::Hypercubic { dimension: 1 },
    "square" => Self::Hypercubic { dimension: 2 },
    "cubic" => Self::Hypercubic { dimension: 3 },
    "bethe" => Self::Bethe,
    "wannier90" => Self::Wannier90,
    "wannier90_bloch" => Self::Wannier90Bloch,
    "external" => Self::External,
});

keywords!(SpinOrder { "blocked" => Self::Blocked, "interleaved" => Self::Interleaved });

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum InteractionKind {
    Kanamori,
    SlaterF,
    SlaterUj,
    Respack,
    File,
}

keywords!(InteractionKind {
    "kanamori" => Self::Kanamori,
    "slater_f" => Self::SlaterF,
    "slater_uj" => Self::SlaterUj,
    "respack" => Self::Respack,
    "file" => Self::File,
});

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum BasisName {
    Cubic,
    Wannier90,
    Spherical,
    SphericalJ,
    Archive,
}

#[derive(Debug, Clone)]
pub struct ShellBasis {
    pub name: BasisName,
    /// Empty for all orbitals.
    pub picked: Vec<usize>,
    /// Whether `picked` was given as `t2g` or `eg`.
    pub needs_d_shell: bool,
}

impl Item for ShellBasis {
    const IS_TUPLE: bool = true;

    fn shape() -> String {
        "('basis', index, …)".into()
    }

    fn from_literal(literal: &Literal) -> Result<Self> {
        use BasisName::*;
        let words: Vec<&str> = literal.items().iter().map(Literal::scalar).collect::<Result<_>>()?;
        let names = [
            ("cubic", Cubic),
            ("wannier90", Wannier90),
            ("spherical", Spherical),
            ("spherical_j", SphericalJ),
            ("archive", Archive),
        ];
        let name = keyword(words.first().unwrap_or(&""), &names)?;
        let named = match (name, &words[1..]) {
            (Cubic, [set]) => keyword(set, &[("t2g", &[0, 1, 3][..]), ("eg", &[2, 4])]).ok(),
            (Wannier90, [set]) => keyword(set, &[("t2g", &[1, 2, 4][..]), ("eg", &[0, 3])]).ok(),
            _ => None,
        };
        let picked =
            named.map_or_else(|| words[1..].iter().copied().map(text::count).collect(), |set| Ok(set.to_vec()))?;
        Ok(ShellBasis { name, picked, needs_d_shell: named.is_some() })
    }
}

#[derive(Debug, Clone)]
pub enum ShellBases {
    ForAll(ShellBasis),
    ForEach(Vec<ShellBasis>),
}

impl super::value::FromInput for ShellBases {
    fn kind() -> String {
        format!("name, or {}", Vec::<ShellBasis>::kind())
    }

    fn parse(text: &str) -> Result<Self> {
        match Literal::parse(text)? {
            Literal::List(items) => match items.iter().map(ShellBasis::from_literal).collect() {
                Ok(bases) => Ok(ShellBases::ForEach(bases)),
                Err(_) => Vec::parse(text).map(ShellBases::ForEach),
            },
            name => ShellBasis::from_literal(&name).map(ShellBases::ForAll),
        }
    }
}

impl Consistent for PreSection {}

impl Consistent for ModelSection {
    fn conflicts(&self) -> Vec<Error> {
        let mut faults = Vec::new();
        if self.bvec.len() != 3 {
            faults.push(fault!("there are {} vectors, not 3", self.bvec.len()).at(self.source.place("bvec")));
        }
        if self.seedname.as_os_str().is_empty() {
            faults
                .push(fault!("it is empty").help("give the stem of the file names").at(self.source.place("seedname")));
        }
        faults
    }
}

impl ModelSection {
    /// `SEED` followed by `suffix`.
    pub fn file(&self, suffix: &str) -> PathBuf {
        format!("{}{suffix}", self.seedname.display()).into()
    }

    pub fn reads_win(&self) -> bool {
        self.read_win || self.lattice == LatticeKind::Wannier90Bloch
    }

    pub fn has_slater_interaction(&self) -> bool {
        matches!(self.interaction, InteractionKind::SlaterF | InteractionKind::SlaterUj)
    }

    /// Whether a shell has fewer orbitals than the `2l + 1` of its Slater interaction.
    pub fn has_part_of_slater_shell(&self) -> bool {
        let of_f = self.slater_f.iter().flatten().map(|values| values[0]);
        let angular_momenta = of_f.chain(self.slater_uj.iter().flatten().map(|values| values[0]));
        angular_momenta.zip(&self.norb.0).any(|(l, &norb)| (norb as f64) < 2.0 * l + 1.0)
    }

    pub fn reciprocal_basis(&self) -> [[f64; 3]; 3] {
        [0, 1, 2].map(|a| self.bvec[a])
    }

    /// The k-mesh. An axis that the lattice lacks has one point.
    pub fn grid(&self) -> Result<Grid> {
        let grid = grid_of(&self.source, ("nk", self.nk), [("nk0", self.nk0), ("nk1", self.nk1), ("nk2", self.nk2)])?;
        let Grid(mut counts) = grid
            .ok_or_else(|| fault!("there are no k-points").help("set it to 1 or more").at(self.source.place("nk")))?;
        match self.lattice {
            LatticeKind::Hypercubic { dimension } => counts[dimension..].fill(1),
            LatticeKind::Bethe => counts[1..].fill(1),
            LatticeKind::Wannier90 | LatticeKind::Wannier90Bloch | LatticeKind::External => (),
        }
        Ok(Grid(counts))
    }

    /// The inequivalent shell of each correlated shell.
    pub fn classes(&self) -> Result<Vec<usize>> {
        let place = self.source.place("corr_to_inequiv");
        let n_classes = self.norb.0.len();
        let wrong_norb = |classes: usize| {
            let fault =
                fault!("it has {n_classes} entries, but ncor and corr_to_inequiv make {classes} inequivalent shells");
            Err(fault.help("give one number for each inequivalent shell").at(self.source.place("norb")))
        };
        let classes = match &self.corr_to_inequiv {
            None if self.ncor != n_classes => return wrong_norb(self.ncor),
            None => (0..self.ncor).collect(),
            Some(Integers(classes)) => classes.clone(),
        };
        if classes.len() != self.ncor {
            return Err(fault!("it has {} entries, but ncor = {}", classes.len(), self.ncor)
                .help("give one for each shell")
                .at(place));
        }
        let distinct: std::collections::BTreeSet<usize> = classes.iter().copied().collect();
        if !distinct.iter().copied().eq(0..distinct.len()) {
            return Err(fault!("the labels {distinct:?} leave a gap")
                .help("number the inequivalent shells 0, 1, …")
                .at(place));
        } else if distinct.len() != n_classes {
            return wrong_norb(distinct.len());
        } else if self.norb.0.contains(&0) {
            return Err(fault!("a shell has no orbitals").help("give positive numbers").at(self.source.place("norb")));
        }
        Ok(classes)
    }

    /// The basis of each of `n_classes` inequivalent shells.
    pub fn slater_bases(&self, n_classes: usize) -> Result<Vec<ShellBasis>> {
        match &self.slater_basis {
            ShellBases::ForAll(basis) => Ok(vec![basis.clone(); n_classes]),
            ShellBases::ForEach(bases) => {
                Ok(self.source.for_each_shell("slater_basis", Some(bases), n_classes)?.to_vec())
            }
        }
    }
}

impl Source {
    /// The list under `key`, which must have one entry for each of `n_classes` inequivalent shells.
    pub fn for_each_shell<'a, T>(&self, key: &str, list: Option<&'a Vec<T>>, n_classes: usize) -> Result<&'a [T]> {
        let fault = match list {
            Some(list) if list.len() == n_classes => return Ok(list),
            Some(list) => fault!("it has {} entries, but there are {n_classes} inequivalent shells", list.len()),
            None => fault!("it is needed, but not given"),
        };
        Err(fault.help("give one entry for each inequivalent shell; --help shows the form").at(self.place(key)))
    }

    /// Refuses an index under `key` that is not one of `n_classes` inequivalent shells.
    pub fn check_shell(&self, key: &str, shell: usize, n_classes: usize) -> Result<()> {
        if shell < n_classes {
            return Ok(());
        }
        let remedy = format!("the inequivalent shells are numbered from 0 to {}", n_classes - 1);
        Err(fault!("there is no shell {shell}").help(remedy).at(self.place(key)))
    }
}

/// A grid given by one count for all axes or one for each; `None` if all are 0.
pub(super) fn grid_of(
    source: &Source,
    (key_of_all, count_of_all): (&str, usize),
    each: [(&str, usize); 3],
) -> Result<Option<Grid>> {
    let missing: Vec<&str> = each.iter().filter(|(_, count)| *count == 0).map(|(key, _)| *key).collect();
    match each.iter().find(|(_, count)| *count > 0) {
        None => Ok((count_of_all > 0).then_some(Grid([count_of_all; 3]))),
        Some(_) if missing.is_empty() => Ok(Some(Grid(each.map(|(_, count)| count)))),
        Some((given, _)) => Err(fault!("it is set, but not {}", missing.join(" or "))
            .help(format_args!("give all three counts, or only {key_of_all}"))
            .at(source.place(given))),
    }
}
