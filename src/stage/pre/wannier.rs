//! The one-body model of a run of Wannier90, in the basis of its functions or of the bands.

use ndarray::Axis;

use super::layout::ShellLayout;
use crate::error::{Context, Result, fault, warn_once};
use crate::format::wannier90::{BlochFiles, HoppingFile, INCLUSIVE, ROUNDING, Seed, suggests_other_spin_order};
use crate::gf::{SpinLayout, SpinOrder};
use crate::input::ModelSection;
use crate::lattice::{Bands, Hoppings, Shells, leading_projector};
use crate::numeric::linalg::{diagonal_blocks, energy_scale, non_hermiticity, sandwich};
use crate::numeric::{Mat, MatStack};

/// Defects of Hermiticity in `H(k)`, relative to the scale of the bands: from the first on it is mentioned, and from the
/// second on no rounding explains it.
const SLIGHT_DEFECT: f64 = 1e-8;
const GROSS_DEFECT: f64 = 0.01;

/// The runs of Wannier90: one, or one for each spin.
pub(super) fn seeds(model: &ModelSection, spin: SpinLayout) -> Result<Vec<Seed>> {
    let seeds = Seed::of_spins(&model.seedname);
    if let [up, down] = &seeds[..]
        && spin.has_spin_orbit()
    {
        let fault = fault!("{} and {} are a run for each spin", up.stem().display(), down.stem().display());
        return Err(fault.help("remove this key, or give one run of spinors").at(model.source.place("spin_orbit")));
    }
    Ok(seeds)
}

/// Of each distinct spin, with their shifts if those are asked for, and with all up spinors before all down ones.
pub fn read_wannier_hoppings(model: &ModelSection, spin: SpinLayout, shells: &Shells) -> Result<Vec<Hoppings>> {
    let mut all: Vec<Hoppings> = Vec::new();
    for seed in seeds(model, spin)? {
        let file = HoppingFile::read(&seed.hopping_path())?;
        let order = order_of_functions(model, spin, shells, file.n_orbitals).at(file.path.display())?;
        if all.first().is_some_and(|up| up.n_orbitals != file.n_orbitals) {
            let fault = fault!("it has {} functions, but the other spin has {}", file.n_orbitals, all[0].n_orbitals);
            return Err(fault.help("use the same projections for both spins").at(file.path.display()));
        }
        if seed.shifts_path().exists() && !model.source.is_given("use_wsvec") {
            let shifts = seed.shifts_path();
            log::info!("{} is not used; set [model] use_wsvec = True to apply its shifts", shifts.display());
        }
        all.push(seed.spread(&file, model.use_wsvec)?.reordered(&order));
    }
    Ok(all)
}

/// Where the file has each function of the model.
fn order_of_functions(model: &ModelSection, spin: SpinLayout, shells: &Shells, count: usize) -> Result<Vec<usize>> {
    let needed: usize = shells.dims().iter().sum();
    if count < needed || spin.has_spin_orbit() && count % 2 == 1 {
        return Err(fault!("it has {count} functions, but the correlated shells need {needed}")
            .help("check [model] ncor and norb; with spin_orbit the file counts both spins of each orbital"));
    }
    match model.spin_order {
        Some(order) if spin.has_spin_orbit() => Ok(order.positions(count / 2)),
        Some(SpinOrder::Interleaved) => Err(fault!("it needs spin_orbit = True")
            .help("set that, or remove this key")
            .at(model.source.place("spin_order"))),
        _ => Ok((0..count).collect()),
    }
}

/// For a model whose order of spinors nothing states.
pub(super) fn check_time_reversal(hoppings: &Hoppings, seed: &Seed) {
    if suggests_other_spin_order(hoppings, SpinOrder::Blocked) {
        log::warn!(
            "{} is read as all up spinors and then all down ones, but is symmetric under time reversal only as up, down, up, down; set [model] spin_order = interleaved, or blocked if the model is magnetic",
            seed.hopping_path().display()
        );
    }
}

pub(super) fn check_hermiticity(
    hoppings: &Hoppings,
    hamiltonian: &MatStack,
    projector: &Mat,
    dims: &[usize],
) -> Result<()> {
    let remedy = "each row needs its partner with R negated, m and n swapped and the conjugate value";
    let on_site = sandwich(projector, &hoppings.on_site());
    let defect = diagonal_blocks(&on_site, dims).iter().map(|block| non_hermiticity(block)).fold(0.0, f64::max);
    if defect > ROUNDING * INCLUSIVE {
        return Err(fault!("H(R = 0) is not Hermitian on the correlated orbitals, by {defect:.1e}").help(remedy));
    }
    let scale = energy_scale(hamiltonian);
    let mut worst = 0.0f64;
    for (k, h) in hamiltonian.outer_iter().enumerate() {
        let defect = non_hermiticity(&h);
        if defect > GROSS_DEFECT * scale {
            return Err(fault!("H(k) is not Hermitian at k-point {k}, by {defect:.1e}").help(remedy));
        }
        worst = worst.max(defect);
    }
    if worst > SLIGHT_DEFECT * scale {
        log::warn!("H(k) is Hermitian only to {worst:.1e}; it is stored as it is");
    }
    Ok(())
}

/// One spin in the basis of the bands.
pub(super) struct BlochSpin {
    pub files: BlochFiles,
    /// `diag ε(k)`, with the rows of `P(k)` that the shells take.
    pub bands: Bands,
    /// `P ε P†`, in the model's order of functions.
    pub wannier_hamiltonian: MatStack,
    /// If there is a file of them.
    pub hoppings: Option<Hoppings>,
}

impl BlochSpin {
    pub fn read(seed: &Seed, model: &ModelSection, layout: &ShellLayout) -> Result<Self> {
        let files = BlochFiles::read(seed)?;
        let (n_k, n_functions, n_bands) = files.projectors.dim();
        if model.grid()? != files.grid {
            let key = if model.source.is_given("nk0") { "nk0, nk1 and nk2" } else { "nk" };
            let fault =
                fault!("the Bloch basis has only the mesh of {}, {:?}", seed.file("_u.mat").display(), files.grid.0);
            return Err(fault.help("remove these keys, or set lattice = wannier90").at(format_args!("[model] {key}")));
        }
        let order =
            order_of_functions(model, layout.spin, &layout.shells, n_functions).at(seed.file("_u.mat").display())?;

        let mut hoppings = None;
        if seed.has_hoppings() {
            let file = HoppingFile::read(&seed.hopping_path())?;
            files.check_against(&file.hoppings(None)?)?;
            hoppings = Some(seed.spread(&file, model.use_wsvec)?.reordered(&order));
        } else if files.is_disentangled() {
            warn_once(format!(
                "without {} nothing shows that dis_win_min and dis_win_max are those of {}; run Wannier90 with write_hr = true",
                seed.hopping_path().display(),
                seed.file("_u_dis.mat").display()
            ));
        }

        let of_shells = leading_projector(&layout.shells, layout.spin, n_functions);
        let mut projectors = MatStack::zeros((n_k, of_shells.nrows(), n_bands));
        for (mut rows, p) in projectors.outer_iter_mut().zip(files.projectors.outer_iter()) {
            rows.assign(&of_shells.dot(&p.select(Axis(0), &order)));
        }
        Ok(BlochSpin {
            bands: Bands::new(files.band_hamiltonian(), projectors, vec![n_bands; n_k]),
            wannier_hamiltonian: files.wannier_hamiltonian().select(Axis(1), &order).select(Axis(2), &order),
            hoppings,
            files,
        })
    }
}
