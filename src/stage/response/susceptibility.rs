//! `hwave-rpa` on the shared input.

use ndarray::Array2;

use super::{MESH_KEYS, VertexSolver, check_box, output, read_path, report_mesh_error};
use crate::error::{Context, Result, fault};
use crate::format::archive::{self, StoredModel};
use crate::format::h5::{Node, Value};
use crate::format::history::RunFiles;
use crate::input::{BubbleKind, Input, ModelSection, RpaSection, SystemSection, VertexKind};
use crate::lattice::Grid;
use crate::model::Model;
use crate::numeric::largest;
use crate::parallel::Communicator;
use crate::process::dry_run;
use crate::process::memory::COMPLEX;
use crate::response::accuracy::relative_error;
use crate::response::{
    BySpins, GapEquation, GapFunction, Impurities, MeshBubbles, MeshGreen, Parity, Quantity, Sector, SectorChi,
    Susceptibility, SusceptibilityProblem, orbital_pairs,
};
use crate::solver::FrequencyBox;
use crate::stage::console::say;
use crate::stage::dmft::FinishedRun;
use crate::stage::results;

/// The bytes besides the solver's. Only the kernel of one q-point for each thread grows with the square of the box.
/// The factors count the copies that are alive at once, generously.
fn memory_needed(model: &Model, n_q: f64, section: &RpaSection, comm: &Communicator) -> f64 {
    let pairs = orbital_pairs(&model.lattice).len() as f64;
    let orbitals = model.lattice.shells.dims().iter().sum::<usize>() as f64;
    let spin_blocks = model.lattice.spin.n_blocks() as f64;
    let width = if section.vertex == VertexKind::Dmft { 2.0 * section.num_wf as f64 } else { 0.0 };

    // Complex numbers for each q.
    let copies_of_chi = 5.0 + 2.5 * section.num_wb as f64 + width / comm.size() as f64;
    let susceptibilities = spin_blocks * spin_blocks * copies_of_chi * pairs * pairs;
    let green_functions = 80.0 * orbitals * orbitals;
    let gap_functions = 20.0 * section.num_gaps as f64 + 40.0;
    let pairing = if section.pairing { 4.0 * orbitals.powi(4) + gap_functions * orbitals * orbitals } else { 0.0 };

    let kernels = (width * (pairs * spin_blocks)).powi(2) * (1 + 4 * rayon::current_num_threads()) as f64;
    COMPLEX * (n_q * (susceptibilities + green_functions + pairing) + kernels)
}

/// What the Green's function comes from.
enum Source {
    /// The model of `dcore_pre`.
    Free(Node, StoredModel),
    /// The last iteration of `dcore`.
    Dmft(FinishedRun),
}

impl Source {
    fn open(names: &ModelSection, system: &SystemSection, section: &RpaSection, comm: &Communicator) -> Result<Self> {
        if section.vertex == VertexKind::Dmft || section.bubble == BubbleKind::Dmft {
            return Ok(Source::Dmft(FinishedRun::open(names, system, comm).at("[rpa] bubble = dmft")?));
        }
        let (root, stored) = results::open_model(&RunFiles::of(&names.seedname), names, comm)?;
        Ok(Source::Free(root, stored))
    }

    fn root(&self) -> &Node {
        match self {
            Source::Free(root, _) => root,
            Source::Dmft(run) => &run.root,
        }
    }

    fn model(&self) -> &Model {
        match self {
            Source::Free(_, stored) => &stored.model,
            Source::Dmft(run) => &run.model,
        }
    }
}

pub fn run(input: &Input, comm: &Communicator) -> Result<()> {
    let mut reader = input.reader();
    let names: ModelSection = reader.section();
    let system: SystemSection = reader.section();
    let section: RpaSection = reader.section();
    let parameters = reader.finish()?;
    let path = read_path(input, &names, comm)?;
    let frequencies = FrequencyBox { n_bosonic: section.num_wb, n_fermionic: section.num_wf };
    let mut solver = None;
    if section.vertex == VertexKind::Dmft {
        solver = Some(VertexSolver::read(input, "set [rpa] vertex = bare")?);
        check_box(frequencies, &system, section.source.place("num_wf"))?;
    }

    let source = Source::open(&names, &system, &section, comm)?;
    let model = source.model();
    let solver = match (solver, &source) {
        (Some(solver), Source::Dmft(run)) => Some((solver, run)),
        _ => None,
    };
    let (points, grid) = archive::read_mesh(source.root(), &model.lattice, || names.grid())?;
    let of_solver = solver.as_ref().map_or(0.0, |(solver, run)| solver.memory(run, frequencies));
    let of_response = memory_needed(model, grid.volume() + path.points.len() as f64, &section, comm);
    comm.require_memory(of_solver + of_response, "the k-mesh, and [rpa] num_wb and num_wf")?;
    let lattice_green = match &source {
        Source::Dmft(run) => MeshGreen::dressed(model, (points, grid), &run.state),
        Source::Free(..) => {
            MeshGreen::free(model, (points, grid), system.mesh().beta, system.fix_mu.then_some(system.mu), comm)
        }
    };
    let lattice_green = lattice_green.at(names.file(".h5").display())?;
    if section.pairing
        && let Some(cause) = lattice_green.broken_spin_symmetry()
    {
        let fault = fault!("singlet and triplet are not defined: {cause}");
        return Err(fault
            .help("drop spin_orbit, fields and density_density, or pairing")
            .at(section.source.place("pairing")));
    }
    say!(comm, "beta = {}, mu = {:.8}, {} q-points", lattice_green.mesh.beta, lattice_green.mu, grid.len());

    dry_run::stop()?;
    let impurities = solver.map(|(solver, run)| solver.solve(run, &system, frequencies, comm)).transpose()?;
    let impurities = impurities.as_deref().map(|by_class| Impurities { frequencies, by_class });
    let response = SusceptibilityProblem {
        lattice_green: &lattice_green,
        sectors: Sector::all(model),
        path: &path.points,
        impurities,
    };
    let bubbles = MeshBubbles::new(&lattice_green, section.num_wb, comm)?;
    let mut results: Vec<Susceptibility> = Vec::new();
    let mut entries = Vec::new();
    for (m, bubble) in bubbles.into_each(section.num_wb, comm).enumerate() {
        let bubble = bubble?;
        results.push(response.at(m, &bubble, comm)?);
        if m == 0 {
            report(&results[0], &lattice_green, comm);
            check_mesh(&results[0], &lattice_green)?;
            if section.pairing {
                entries.push(solve_gap_equation(&lattice_green, &bubble, &section, comm)?);
            }
        }
    }

    comm.on_root(|| {
        output::SusceptibilityTables { beta: lattice_green.mesh.beta, grid, results: &results }
            .write(&section.dir, &path.axis)?;
        let pairs = response.sectors.iter().map(|sector| Value::integers(&Array2::from(sector.pairs.clone())));
        entries.extend([
            ("mu", lattice_green.mu.into()),
            ("mesh", Value::integers(&ndarray::arr1(&grid.0))),
            ("pairs", Value::list(pairs)),
            ("chi", Value::list(results.iter().map(|result| on_mesh(&result.by_orbital, grid)))),
            ("values", Value::list(results.iter().map(|result| &result.values))),
        ]);
        archive::add_copy(&names.file(".h5"), |root| archive::put_stage(root, "rpa", &parameters, entries))
    })?;
    say!(comm, "Wrote tables, gnuplot scripts and figures to {}", section.dir.join("*").display());
    Ok(())
}

/// The list of the sectors' χ. The two transverse ones are most often one array.
fn on_mesh(sectors: &[SectorChi], grid: Grid) -> Value<'_> {
    Value::list(sectors.iter().enumerate().map(|(index, chi)| {
        match sectors[..index].iter().position(|other| other == chi) {
            Some(twin) => Value::SameAs(twin.to_string()),
            None => Value::Stack([grid.len(), chi.n_pairs(), chi.n_pairs()], Box::new(|points| chi.on(points))),
        }
    }))
}

/// Of the static susceptibility.
fn report(result: &Susceptibility, lattice_green: &MeshGreen, comm: &Communicator) {
    let point = result.leading_point;
    let channel = result.leading_channel.name();
    let factor = result.stoner_factor();
    let [q0, q1, q2] = lattice_green.grid.wave_vector(point);
    let error = match &result.errors {
        Some(errors) => format!(" ± {:.6}", errors[(point, Quantity::StonerFactor.column())]),
        None => String::new(),
    };
    say!(
        comm,
        "The largest Stoner factor is {factor:.6}{error}, at q = ({q0:.4}, {q1:.4}, {q2:.4}), in the channel {channel}"
    );
    if factor >= 1.0 {
        log::warn!(
            "the Stoner factor is not below 1: this state is unstable, and its χ and its pairing have no meaning; raise T, or let it order"
        );
    }
    if result.values.iter().any(|x| x.is_nan()) {
        log::info!("ctseg measures only densities, so the channels that no symmetry supplies are written as NaN");
    }
}

/// Warns if the k-mesh leaves too large an error in the static susceptibility.
fn check_mesh(result: &Susceptibility, lattice_green: &MeshGreen) -> Result<()> {
    /// A χ0 below this share of β is rounding, as in a band insulator with no hopping.
    const LEAST_BUBBLE: f64 = 1e-10;
    let bubble =
        largest(result.of(Quantity::Bubble).iter().map(|x| x.abs())).max(LEAST_BUBBLE * lattice_green.mesh.beta);
    match lattice_green.mesh_error()? {
        Some(error) => report_mesh_error(relative_error(error, bubble, result.stoner_factor()), MESH_KEYS),
        None => {
            log::info!("the error of the k-mesh is not estimated, since the projectors depend on k; try a finer mesh")
        }
    }
    Ok(())
}

/// The entry for the archive.
fn solve_gap_equation<'a>(
    lattice_green: &MeshGreen,
    bubble: &BySpins,
    section: &RpaSection,
    comm: &Communicator,
) -> Result<(&'static str, Value<'a>)> {
    let equation = GapEquation::new(lattice_green, bubble, comm)?;
    let mut solutions = Vec::new();
    for (parity, name) in [(Parity::Singlet, "singlet"), (Parity::Triplet, "triplet")] {
        let gaps = equation.solve(parity, section.num_gaps).at(section.source.place("num_gaps"))?;
        say!(
            comm,
            "Pairing, {name}: lambda ={}",
            gaps.iter().map(|gap| format!(" {:.6}", gap.eigenvalue)).collect::<String>()
        );
        solutions.push((name, gaps));
    }
    comm.on_root(|| output::write_gaps(&section.dir, lattice_green.grid, &solutions))?;
    let stored = |(name, gaps): (&'static str, Vec<GapFunction>)| {
        let eigenvalues: ndarray::Array1<f64> = gaps.iter().map(|gap| gap.eigenvalue).collect();
        (
            name,
            Value::group([
                ("eigenvalues", eigenvalues.into()),
                ("gaps", Value::list(gaps.into_iter().map(|gap| gap.values))),
            ]),
        )
    };
    Ok(("pairing", Value::group(solutions.into_iter().map(stored))))
}
