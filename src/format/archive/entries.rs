//! The entries of the group `dft_input`, as every program here writes them.

use ndarray::{Array2, Array3, Array5, ArrayView2, Axis, CowArray, Ix4, s};

use crate::error::{Result, fault};
use crate::format::h5::{Node, Value};
use crate::lattice::Lattice;
use crate::numeric::{Mat, c64};

const LARGEST_SHELL: usize = 4096;
const HIGHEST_L: usize = 20;

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct ShellEntry {
    pub atom: usize,
    pub sort: usize,
    pub l: usize,
    pub dim: usize,
    pub spin_orbit: bool,
    pub irep: usize,
}

impl ShellEntry {
    /// From `atom sort l dim`, and perhaps `SO irep`.
    pub fn new(fields: &[usize]) -> Result<Self> {
        let [atom, sort, l, dim, spin_orbit, irep] =
            [0, 1, 2, 3, 4, 5].map(|i| fields.get(i).copied().unwrap_or_default());
        if l > HIGHEST_L || !(1..=LARGEST_SHELL).contains(&dim) || spin_orbit > 1 {
            return Err(fault!("{fields:?} is no shell")
                .help("give atom, sort, l and a positive dim, and for a correlated one SO and irep"));
        }
        Ok(ShellEntry { atom, sort, l, dim, spin_orbit: spin_orbit == 1, irep })
    }

    /// The spherical harmonics, with spin if the shell has it.
    pub fn n_harmonics(&self) -> usize {
        (2 * self.l + 1) << usize::from(self.spin_orbit)
    }

    pub fn widest(shells: &[Self]) -> usize {
        shells.iter().map(|shell| shell.dim).fold(0, usize::max)
    }

    /// Shells with equal `sort` and `l` are equivalent; classes are numbered by first appearance.
    pub fn classes(shells: &[Self]) -> Vec<usize> {
        let mut kinds = Vec::new();
        let mut class =
            |kind| kinds.iter().position(|other| *other == kind).unwrap_or_else(|| (kinds.len(), kinds.push(kind)).0);
        shells.iter().map(|shell| class((shell.sort, shell.l))).collect()
    }

    /// The first shell of each class, whose size all the others must have.
    pub fn representatives(shells: &[Self]) -> Result<Vec<usize>> {
        let mut first = Vec::new();
        for (c, class) in Self::classes(shells).into_iter().enumerate() {
            first.extend((class == first.len()).then_some(c));
            if shells[c].dim != shells[first[class]].dim {
                return Err(fault!("the equivalent shells {} and {c} differ in size", first[class])
                    .help("give them different sorts"));
            }
        }
        Ok(first)
    }

    pub fn list<'a>(shells: &[Self], are_correlated: bool) -> Value<'a> {
        Value::list(shells.iter().map(|&ShellEntry { atom, sort, l, dim, spin_orbit, irep }| {
            let members =
                [("atom", atom), ("sort", sort), ("l", l), ("dim", dim), ("SO", spin_orbit.into()), ("irep", irep)];
            Value::dict(
                members.into_iter().take(if are_correlated { 6 } else { 4 }).map(|(key, value)| (key, value.into())),
            )
        }))
    }
}

pub struct DftInput<'a> {
    pub code: Option<&'static str>,
    pub energy_unit: f64,
    pub spin_polarised: bool,
    pub spin_orbit: bool,
    pub charge_below: f64,
    pub electrons: f64,
    /// Whether the k-points are irreducible ones, with projectors of their own.
    pub is_irreducible: bool,
    pub shells: Vec<ShellEntry>,
    pub correlated: Vec<ShellEntry>,
    pub rotations: Option<Vec<Mat>>,
    pub time_reversed: Vec<bool>,
    /// The dimensions of each class's representations, if known.
    pub representations: Vec<Option<Vec<usize>>>,
    /// For each class, from spherical harmonics to its orbitals.
    pub transformations: Vec<Value<'a>>,
    /// `[k, spin]`.
    pub n_bands: Array2<usize>,
    /// `[k, spin, shell, orbital, band]`.
    pub projectors: Array5<c64>,
    pub weights: Vec<f64>,
    /// `[k, spin, band, band]`.
    pub hopping: CowArray<'a, c64, Ix4>,
    pub wave_vectors: Option<Array2<f64>>,
}

impl<'a> DftInput<'a> {
    /// No symmetry and no rotations. The rows of `projector` run through all shells.
    pub fn with_fixed_projector(
        correlated: Vec<ShellEntry>,
        projector: &Mat,
        weights: Vec<f64>,
        hopping: CowArray<'a, c64, Ix4>,
    ) -> Self {
        Self::with_projectors(correlated, |_, _| projector.view(), weights, hopping)
    }

    /// The same with a `projector` for each k-point and spin.
    fn with_projectors<'b>(
        correlated: Vec<ShellEntry>,
        projector: impl Fn(usize, usize) -> ArrayView2<'b, c64>,
        weights: Vec<f64>,
        hopping: CowArray<'a, c64, Ix4>,
    ) -> Self {
        let (n_k, n_spins, width, _) = hopping.dim();
        let n_classes = ShellEntry::classes(&correlated).into_iter().fold(0, usize::max) + 1;
        let widest = ShellEntry::widest(&correlated);
        let mut projectors = Array5::zeros((n_k, n_spins, correlated.len(), widest, width));
        for (k, spin) in ndarray::indices((n_k, n_spins)) {
            let mut first = 0;
            for (c, &ShellEntry { dim, .. }) in correlated.iter().enumerate() {
                let rows = projector(k, spin).slice_move(s![first..first + dim, ..]);
                projectors.slice_mut(s![k, spin, c, ..dim, ..]).assign(&rows);
                first += dim;
            }
        }
        DftInput {
            code: None,
            energy_unit: 1.0,
            spin_polarised: false,
            spin_orbit: false,
            charge_below: 0.0,
            electrons: 0.0,
            is_irreducible: false,
            shells: correlated.clone(),
            rotations: None,
            time_reversed: vec![false; correlated.len()],
            representations: vec![None; n_classes],
            transformations: (0..n_classes).map(|_| Mat::zeros((1, 1)).into()).collect(),
            n_bands: Array2::from_elem((n_k, n_spins), width),
            wave_vectors: None,
            correlated,
            projectors,
            weights,
            hopping,
        }
    }

    pub fn entries(self) -> Vec<(&'static str, Value<'a>)> {
        let classes = ShellEntry::classes(&self.correlated);
        let representatives =
            (0..self.representations.len()).filter_map(|class| classes.iter().position(|&other| other == class));
        self.entries_with_classes(&classes, &representatives.collect::<Vec<_>>())
    }

    fn entries_with_classes(self, classes: &[usize], representatives: &[usize]) -> Vec<(&'static str, Value<'a>)> {
        let flag = |x: bool| Value::from(usize::from(x));
        let weights = ndarray::Array1::from(self.weights);
        let dimensions = |known: &Option<Vec<usize>>| known.clone().map_or(0usize.into(), Value::list);
        let mut entries = vec![
            ("energy_unit", self.energy_unit.into()),
            ("n_k", weights.len().into()),
            ("k_dep_projection", flag(self.is_irreducible)),
            ("symm_op", flag(self.is_irreducible)),
            ("SP", flag(self.spin_polarised)),
            ("SO", flag(self.spin_orbit)),
            ("charge_below", self.charge_below.into()),
            ("density_required", self.electrons.into()),
            ("n_shells", self.shells.len().into()),
            ("shells", ShellEntry::list(&self.shells, false)),
            ("n_corr_shells", classes.len().into()),
            ("corr_shells", ShellEntry::list(&self.correlated, true)),
            ("n_inequiv_shells", representatives.len().into()),
            ("corr_to_inequiv", Value::list(classes.iter().copied())),
            ("inequiv_to_corr", Value::list(representatives.iter().copied())),
            ("use_rotations", flag(self.rotations.is_some())),
            (
                "rot_mat",
                Value::list(
                    self.rotations.unwrap_or_else(|| self.correlated.iter().map(|shell| Mat::eye(shell.dim)).collect()),
                ),
            ),
            ("rot_mat_time_inv", Value::list(self.time_reversed.into_iter().map(flag))),
            ("n_reps", Value::list(self.representations.iter().map(|known| known.as_ref().map_or(1, Vec::len)))),
            ("dim_reps", Value::list(self.representations.iter().map(dimensions))),
            ("T", Value::List(self.transformations)),
            ("n_orbitals", Value::integers(&self.n_bands)),
            ("bz_weights", weights.clone().into()),
            ("hopping", Value::Complex(self.hopping.into_dyn())),
            ("proj_mat", self.projectors.into()),
        ];
        entries.extend(self.code.map(|code| ("dft_code", code.into())));
        entries.extend(
            self.wave_vectors
                .map(|points| [("kpts", points.into()), ("kpt_weights", weights.into())])
                .into_iter()
                .flatten(),
        );
        entries
    }
}

/// `dft_misc_input/band_window`: the DFT program's numbers of the first and last band, for each spin and k-point.
pub fn band_window<'a>(of_spins: &[[usize; 2]], n_k: usize) -> Value<'a> {
    Value::integers(&Array3::from_shape_fn((of_spins.len(), n_k, 2), |(spin, _, end)| of_spins[spin][end]))
}

/// Writes a lattice that has no symmetry, and the same number of bands everywhere. Other entries of the group stay.
///
/// Only one that is not built in has local frames. `wave_vectors` are listed if they are given.
pub fn write_lattice(
    root: &Node,
    lattice: &Lattice,
    is_built_in: bool,
    wave_vectors: Option<&[[f64; 3]]>,
) -> Result<()> {
    let Lattice { spin, points, shells, .. } = lattice;
    let of_spins: Vec<_> = points.spins.iter().map(|bands| bands.hamiltonian.view()).collect();
    let hopping = match &of_spins[..] {
        [both] => (*both).insert_axis(Axis(1)).into(),
        each => ndarray::stack(Axis(1), each).expect("spins of one size").into(),
    };
    let spin_orbit = spin.has_spin_orbit();
    let classes: Vec<usize> = shells.correlated.iter().map(|shell| shell.class).collect();
    let entry = |(atom, dim)| ShellEntry { atom, sort: classes[atom], dim, spin_orbit, ..ShellEntry::default() };
    let input = DftInput {
        spin_polarised: spin_orbit || of_spins.len() > 1,
        wave_vectors: wave_vectors.map(|points| Array2::from(points.to_vec())),
        spin_orbit,
        charge_below: lattice.charge_below,
        electrons: lattice.electrons,
        rotations: (!is_built_in).then(|| shells.correlated.iter().map(|shell| shell.rotation.clone()).collect()),
        representations: shells.class_dims().into_iter().map(|dim| is_built_in.then(|| vec![spin.norb(dim)])).collect(),
        ..DftInput::with_projectors(
            shells.dims().into_iter().enumerate().map(entry).collect(),
            |k, spin| points.spins[spin].projector_at(k),
            points.weights.clone(),
            hopping,
        )
    };
    let group = root.ensure_group("dft_input")?;
    // A converter's description of the data that is being replaced.
    for name in ["dft_code", "kpts", "kpt_weights"] {
        group.remove(name)?;
    }
    for (name, value) in input.entries_with_classes(&classes, &shells.representatives) {
        group.put(name, value)?;
    }
    Ok(())
}
