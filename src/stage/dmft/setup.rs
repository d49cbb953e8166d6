//! From the input, and the files that it names, to the settings of the loop.

use crate::dmft::{ChemicalPotential, Generator, Impurity, InitialSelfEnergy, Settings, SolverBasis};
use crate::error::{Context, Result, fault};
use crate::format::history::{History, RunFiles};
use crate::format::origin::Origin;
use crate::format::{block_structure, matrix_file, sigma_table};
use crate::gf::map_blocks;
use crate::input::{ControlSection, ModelSection, MpiSection, Reader, SolverSection, SystemSection};
use crate::model::Model;
use crate::numeric::Mat;
use crate::numeric::eigen::nearest_unitary;
use crate::numeric::linalg::{adjoint, distance_from_identity};
use crate::numeric::mixing::Mixer;
use crate::parallel::Communicator;
use crate::process::memory::COMPLEX;
use crate::solver::{Algorithm, Extras, SolverChoice};
use crate::text::noting_files;

/// A basis this close to unitary was only typed with too few digits, and is mended.
const TYPED_DIGITS: f64 = 1e-4;
/// The functions of each shell that are alive at once, without and with the history of Anderson's mixer.
const LIVE_FUNCTIONS: f64 = 20.0;
const LIVE_FUNCTIONS_WITH_HISTORY: f64 = 70.0;

/// The sections that describe a run.
pub struct Sections {
    pub names: ModelSection,
    pub system: SystemSection,
    pub solver: SolverSection,
    pub control: ControlSection,
}

impl Sections {
    pub fn read(reader: &mut Reader) -> Self {
        let sections = Sections {
            names: reader.section(),
            system: reader.section(),
            solver: reader.section(),
            control: reader.section(),
        };
        reader.section::<MpiSection>();
        sections
    }
}

/// What a loop is made of.
pub struct Setup {
    pub settings: Settings,
    pub impurities: Vec<Impurity>,
    /// Of these, without the model's.
    pub origin: Origin,
}

impl Setup {
    /// `done` counts the iterations so far.
    pub fn new(
        model: &Model,
        sections: &Sections,
        choice: SolverChoice,
        done: usize,
        comm: &Communicator,
    ) -> Result<Self> {
        let Sections { system, solver, control, .. } = sections;
        comm.require_memory(memory_needed(model, system.n_iw, control.mixer), "[system] n_iw and [model] norb")?;
        let (settings, setting_files) = noting_files(|| settings(model, system, control))?;
        let (bases, basis_files) = noting_files(|| bases(model, solver, &settings, system.mu, comm))?;
        let impurities = impurities(bases, solver, choice, done, &Extras::default());
        check_sizes(&impurities, model, system, comm)?;
        let keys = [system.settings(), solver.settings(), control.source.settings()].concat();
        Ok(Setup { settings, impurities, origin: Origin::new(&keys, &[setting_files, basis_files].concat()) })
    }
}

/// The bytes of the functions of all shells, and of the model.
fn memory_needed(model: &Model, n_iw: usize, mixer: Mixer) -> f64 {
    let copies = if mixer == Mixer::Anderson { LIVE_FUNCTIONS_WITH_HISTORY } else { LIVE_FUNCTIONS };
    let lattice = &model.lattice;
    let elements = lattice.spin.n_blocks() * lattice.shells.dims().iter().map(|dim| dim * dim + 1).sum::<usize>();
    let bands: usize = lattice.points.spins.iter().map(|bands| bands.hamiltonian.len()).sum();
    COMPLEX * (copies * n_iw as f64 * elements as f64 + 2.0 * bands as f64)
}

pub fn settings(model: &Model, system: &SystemSection, control: &ControlSection) -> Result<Settings> {
    let dims = model.lattice.shells.class_dims();
    let n_blocks = model.lattice.spin.n_blocks();
    let mut generators = vec![vec![Vec::new(); n_blocks]; dims.len()];
    for (shell, path) in control.symmetry_generators.iter().flatten() {
        control.source.check_shell("symmetry_generators", *shell, dims.len())?;
        for (list, matrix) in generators[*shell].iter_mut().zip(matrix_file::read(path, n_blocks, dims[*shell])?) {
            list.push(Generator::new(&matrix).at(path.display())?);
        }
    }
    Ok(Settings {
        report: super::report::concern,
        mesh: system.mesh(),
        chemical_potential: if system.fix_mu { ChemicalPotential::Fixed } else { ChemicalPotential::Adjusted },
        precision: system.prec_mu,
        centres_in_gap: system.centre_mu_in_gap,
        start: control.start,
        summation: system.summation(),
        double_counting: system.double_counting(dims.len())?,
        mixing: control.sigma_mix,
        mixer: control.mixer,
        spin_average: control.spin_average(),
        generators,
    })
}

/// The solver that the input stands for, with a note on what became of its keys.
pub fn choose_solver(model: &Model, section: &SolverSection, comm: &Communicator) -> Result<SolverChoice> {
    let size = model.interactions.iter().map(|interaction| interaction.size()).max().unwrap_or_default();
    let choice = section.translate(comm.size() * rayon::current_num_threads(), size)?;
    let place = section.source.place("name");
    let is_segment = matches!(choice.solver, SolverChoice::MonteCarlo { algorithm: Algorithm::Segment { .. }, .. });
    if is_segment && !model.interactions.iter().all(|interaction| interaction.is_density_density()) {
        let fault = fault!("the segment solver takes only density-density terms, and the model has others");
        return Err(fault
            .help("set [model] density_density = True and run dcore_pre again, or use the solver cthyb")
            .at(place));
    }
    let listed = |verb: &str, keys: &[String]| {
        if keys.is_empty() { String::new() } else { format!("; it {verb} {}", keys.join(", ")) }
    };
    if !choice.ignored.is_empty() || !choice.translated.is_empty() || !section.name_is(choice.solver.name()) {
        log::info!(
            "{place}: the built-in solver {} runs{}{}",
            choice.solver.name(),
            listed("takes", &choice.translated),
            listed("ignores", &choice.ignored)
        );
    }
    Ok(choice.solver)
}

/// `iterations` counts those of earlier runs.
pub fn impurities(
    bases: Vec<SolverBasis>,
    section: &SolverSection,
    choice: SolverChoice,
    iterations: usize,
    extras: &Extras,
) -> Vec<Impurity> {
    let threshold = section.given_threshold();
    let impurity =
        |(shell, basis)| Impurity { solver: choice.build(shell, iterations, extras.clone()), basis, threshold };
    bases.into_iter().enumerate().map(impurity).collect()
}

/// Refuses what the first solve would.
pub fn check_sizes(impurities: &[Impurity], model: &Model, system: &SystemSection, comm: &Communicator) -> Result<()> {
    for (impurity, u) in impurities.iter().zip(&model.interactions) {
        impurity.check(u, model.lattice.spin, system.mesh().beta, comm)?;
    }
    Ok(())
}

pub fn bases(
    model: &Model,
    section: &SolverSection,
    settings: &Settings,
    mu: f64,
    comm: &Communicator,
) -> Result<Vec<SolverBasis>> {
    if let Some(choice) = section.orbital_choice() {
        for (shell, _) in choice.picked.iter() {
            section.source.check_shell("pick_orbitals", *shell, model.interactions.len())?;
        }
        return Ok(choice.spaces(model, settings, mu, comm)?.into_iter().map(SolverBasis::Structured).collect());
    }
    let dims = model.lattice.shells.class_dims();
    match (&section.block_structure, &section.basis_rotation) {
        (Some(path), _) => Ok(block_structure::read(path, &model.lattice)?
            .iter()
            .map(|x| SolverBasis::Structured(x.space()))
            .collect()),
        (None, None) => Ok(vec![SolverBasis::Local; dims.len()]),
        (None, Some(word)) if word.as_os_str().eq_ignore_ascii_case("Hloc") => {
            Ok(vec![SolverBasis::Diagonalising; dims.len()])
        }
        (None, Some(path)) => {
            let unitary = |w: Mat| match distance_from_identity(&adjoint(&w).dot(&w)) {
                defect if defect < TYPED_DIGITS => nearest_unitary(&w),
                defect => Err(fault!("this matrix is not unitary, by {defect:.1e}")
                    .help("give every block")
                    .at(path.display())),
            };
            let of_shell = |dim: usize| {
                matrix_file::read(path, model.lattice.spin.n_blocks(), dim)?.into_iter().map(unitary).collect()
            };
            let bases: Result<Vec<Vec<Mat>>> = dims.into_iter().map(of_shell).collect();
            let bases = bases.help("give None, Hloc or a matrix file").at(section.source.place("basis_rotation"))?;
            Ok(bases.into_iter().map(SolverBasis::Rotated).collect())
        }
    }
}

pub fn initial_self_energy(
    model: &Model,
    system: &SystemSection,
    control: &ControlSection,
) -> Result<InitialSelfEnergy> {
    let dims = model.lattice.shells.class_dims();
    let n_blocks = model.lattice.spin.n_blocks();
    if let Some(path) = control.initial_self_energy.as_ref().filter(|path| crate::format::h5::is_hdf5(path)) {
        let mut state = History::open(&RunFiles::of_output(path))?.last_state(&model.lattice)?;
        for sigma in state.self_energy.iter_mut().flatten() {
            *sigma = sigma.resampled(system.mesh());
        }
        return Ok(InitialSelfEnergy::Earlier(state));
    } else if let Some(path) = &control.initial_self_energy {
        return Ok(InitialSelfEnergy::Dynamic(sigma_table::read(path, system.mesh(), &dims, n_blocks)?));
    }
    let Some(files) = &control.initial_static_self_energy else { return Ok(InitialSelfEnergy::Unspecified) };
    let mut added = map_blocks(&model.potential, |_, _, v| Mat::zeros(v.raw_dim()));
    for (&shell, path) in files {
        control.source.check_shell("initial_static_self_energy", shell, dims.len())?;
        // The file gives Σ(−iω), and Σ(iω) is its adjoint.
        added[shell] = matrix_file::read(path, n_blocks, dims[shell])?.iter().map(|matrix| adjoint(matrix)).collect();
    }
    Ok(InitialSelfEnergy::Static(added))
}
