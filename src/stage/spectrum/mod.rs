//! `dcore_spectrum`: the density of states, `A(k,ω)` and the momentum distribution.

pub(super) mod maps;
mod output;
mod points;
mod tight_binding;

use std::path::{Path, PathBuf};

pub(super) use output::OutputNames;
pub(super) use points::Sampling;

use super::console::say;
use super::dmft::FinishedRun;
use super::program::{Outcome, Program};
use super::{anacont, averages, results};
use crate::error::{Context, Error, Result, fault};
use crate::format::archive::{self, StoredContinuation};
use crate::format::h5::{Node, Value};
use crate::format::origin::{Origin, SELF_ENERGY, Subject};
use crate::format::sigma_npz;
use crate::gf::RealAxisBlocks;
use crate::input::{Declaration, Input, ModelSection, PostSection, Section, SpectrumSection, SystemSection};
use crate::lattice::{Grid, KPoints, LatticeGreen, Summation};
use crate::model::{Model, State};
use crate::numeric::MatStack;
use crate::parallel::Communicator;
use crate::process::dry_run;
use crate::spectra::{DensityOfStates, PathAxis, Spectrum, has_no_width, nearest_to_fermi_level};
use crate::text::Parameters;

/// Values of `A(k,ω)` that are computed in one go: 8 MB for each spin block.
const VALUES_PER_PART: usize = 1 << 20;

#[derive(clap::Args)]
pub struct Spectra {}

impl Program for Spectra {
    const NAME: &str = "dcore_spectrum";
    const ABOUT: &str = "Compute the density of states and the spectral function\n\n\
        Reads the last iteration of the run, and sigma_w.npz in [post] dir_post or its copy in SEED.h5. Writes dos.dat, akw.dat, \
        momdist.dat and sigma_w.dat there, each with a gnuplot script and figures.";
    const EXAMPLE: &str = "mpirun -np 2 dcore_spectrum input.ini";
    const SECTIONS: &[&Declaration] = &[
        ModelSection::DECLARATION,
        SystemSection::DECLARATION,
        PostSection::DECLARATION,
        SpectrumSection::DECLARATION,
    ];

    fn run(self, input: &Input, comm: &Communicator) -> Result<Outcome> {
        anacont::refuse_tool_section(input)?;
        let mut reader = input.reader();
        let names: ModelSection = reader.section();
        let system: SystemSection = reader.section();
        let post: PostSection = reader.section();
        let section: SpectrumSection = reader.section();
        let parameters = reader.finish()?;

        let path = post.dir_post.join("sigma_w.npz");
        let archive_path = names.file(".h5");
        let stored = StoredContinuation::read(&Node::open(&archive_path).help(archive::MAKE_THE_MODEL)?)?;
        let sigma = match (sigma_npz::read_real_axis(&path, None), &stored) {
            (Err(Error::Missing { .. }), Some(stored)) => {
                log::info!("there is no {}, so its copy in {} is used", path.display(), archive_path.display());
                stored.sigma.clone()
            }
            (read, _) => read.help("run dcore_anacont first, or dcore_post for both steps")?,
        };
        let mut run = FinishedRun::open(&names, &system, comm)?;
        let sampling = Sampling::new(&run, &names, &section, sigma.omega.len(), comm)?;
        check_blocks(&run.model, &sigma, &path)?;

        // The copy in the archive has the resamplings, and knows its source, if it is the same continuation.
        let copy = stored.filter(|stored| stored.sigma == sigma);
        let of_copy = || Some(Origin::default().with_result(SELF_ENERGY, copy.as_ref()?.source));
        let origin = sigma_npz::read_origin(&path).or_else(of_copy).unwrap_or_default();
        if let Some(source) = origin.result(SELF_ENERGY) {
            averages::take_if_continued(&run.history, source, &mut run.state)?;
        }
        let of_the_user = anacont::source::of_the_user(&names, system.mesh().beta, &run.history);
        let subject =
            if path.exists() { path } else { format!("the continuation in {}", archive_path.display()).into() };
        let remedy = "run dcore_anacont again";
        results::check_self_energy(&subject, &origin, of_the_user.unwrap_or(run.state.fingerprint()), remedy);
        // The continuation's sections are only compared, so their faults do not count.
        let keys = anacont::MethodSections::read(&mut input.reader()).keys();
        origin.check_input(&keys, &Subject { name: subject.display().to_string(), remedy });
        dry_run::stop()?;

        let resampled = copy.map(|copy| copy.resampled).unwrap_or_default();
        let run = SampledRun::new(run, sampling, &names, &section);
        run.write_spectra(&sigma, &resampled, &OutputNames::current(&post.dir_post), &parameters, comm)?;
        Ok(Outcome::Done)
    }
}

/// Refuses a self-energy from `path` that does not have the blocks of `model`.
pub(super) fn check_blocks(model: &Model, sigma: &RealAxisBlocks, path: &Path) -> Result<()> {
    let found: Vec<usize> = sigma.blocks.iter().map(|block| block.dim().1).collect();
    let expected: Vec<usize> = model.potential.iter().flatten().map(|v| v.nrows()).collect();
    if found == expected {
        return Ok(());
    }
    let remedy = "give data0, data1, … by inequivalent shell and then by spin block";
    Err(fault!("its blocks have the sizes {found:?}, but the model's have {expected:?}")
        .help(remedy)
        .at(path.display()))
}

/// A [`FinishedRun`] with the k-points on which its spectra are wanted. It holds no file open, so `SEED.h5` can be written.
pub(super) struct SampledRun {
    archive: PathBuf,
    pub model: Model,
    pub state: State,
    sampling: Sampling,
    broadening: f64,
    is_orbital_resolved: bool,
    reciprocal_basis: [[f64; 3]; 3],
}

impl SampledRun {
    /// Closes the files of `run`.
    pub fn new(run: FinishedRun, sampling: Sampling, names: &ModelSection, section: &SpectrumSection) -> Self {
        SampledRun {
            archive: names.file(".h5"),
            model: run.model,
            state: run.state,
            sampling,
            broadening: section.broadening,
            is_orbital_resolved: section.orbital_resolved,
            reciprocal_basis: names.reciprocal_basis(),
        }
    }

    /// `resampled` has the blocks of Σ for each resampling of its data.
    pub fn write_spectra(
        &self,
        sigma: &RealAxisBlocks,
        resampled: &[Vec<MatStack>],
        names: &OutputNames,
        parameters: &Parameters,
        comm: &Communicator,
    ) -> Result<()> {
        let lattice = &self.model.lattice;
        let omega = &sigma.omega[..];
        let spins = lattice.spin.block_names();
        if has_no_width(sigma, self.broadening) {
            log::warn!("the self-energy is real and broadening is 0, so the spectra vanish; set broadening above 0");
        }

        let spectrum = self.spectrum(sigma);
        let spread = self.spread_of_dos(omega, resampled, comm)?;
        let dos = spectrum.density_of_states(self.dos_points(), comm)?;
        comm.on_root(|| {
            names.write_self_energy(sigma, spins)?;
            names.write_density_of_states(omega, &dos, spread.as_ref(), spins)
        })?;
        let partial = Value::list(dos.partial.iter().map(Value::list));
        let mut results = vec![("omega", omega.into()), ("dos", (&dos.total).into()), ("partial_dos", partial)];
        if let Some(spread) = &spread {
            results.push(("dos_spread", (&spread.total).into()));
        }

        if let Some((points, axis)) = &self.sampling.path {
            results.extend(self.write_path(&spectrum, points, axis, omega, names, comm)?);
        }
        if let Some((points, grid)) = &self.sampling.mesh {
            self.write_mesh(&spectrum, points, *grid, omega, names, comm)?;
        }
        comm.on_root(|| {
            archive::add_copy(&self.archive, |root| archive::put_stage(root, "spectrum", parameters, results))
        })?;

        let mu = self.state.mu;
        say!(comm, "mu = {mu:.8}; {} frequencies from {} to {}", omega.len(), omega[0], omega[omega.len() - 1]);
        for (block, spin) in spins.iter().enumerate() {
            let weight = dos.weight(block, omega);
            say!(comm, "  {spin:4} weight within the window: {weight:.4} of {:.4}", lattice.points.states(0));
        }
        say!(comm, "Wrote tables, gnuplot scripts and figures to {}", names.path("*").with_extension("").display());
        Ok(())
    }

    fn spectrum(&self, sigma: &RealAxisBlocks) -> Spectrum<'_> {
        let shift = self.state.static_shift(&self.model);
        Spectrum::new(&self.model.lattice.shells, sigma, &shift, self.state.mu, self.broadening)
    }

    fn dos_points(&self) -> &KPoints {
        self.sampling.dos.as_ref().unwrap_or(&self.model.lattice.points)
    }

    /// The standard deviation of the density of states over the `resampled` self-energies, if there are any.
    fn spread_of_dos(
        &self,
        omega: &[f64],
        resampled: &[Vec<MatStack>],
        comm: &Communicator,
    ) -> Result<Option<DensityOfStates>> {
        let mut samples = Vec::new();
        for blocks in resampled {
            let sigma = RealAxisBlocks { omega: omega.to_vec(), blocks: blocks.clone() };
            samples.push(self.spectrum(&sigma).density_of_states(self.dos_points(), comm)?);
        }
        Ok(DensityOfStates::spread(&samples))
    }

    /// `A(k,ω)` and `n(k)` along the path. Returns their entries for the archive.
    fn write_path<'a>(
        &self,
        spectrum: &Spectrum,
        points: &KPoints,
        axis: &'a PathAxis,
        omega: &[f64],
        names: &OutputNames,
        comm: &Communicator,
    ) -> Result<Vec<(&'static str, Value<'a>)>> {
        let lattice = &self.model.lattice;
        let spins = lattice.spin.block_names();
        let mut results = Vec::new();
        if self.is_orbital_resolved {
            results.push(("akw_orbital", self.write_by_orbital(spectrum, points, axis, omega, names, comm)?));
        }
        let weights = spectrum.spectral_function(points).on(0..points.len(), comm)?;
        let green = LatticeGreen::new(lattice, self.state.embedded(&self.model), Summation::AllFrequencies, comm)?;
        let distribution = green.momentum_distribution(points, self.state.mu, comm)?;
        comm.on_root(|| {
            names.write_spectral_function(axis, omega, &weights, spins)?;
            names.write_momentum_distribution(axis, &distribution, spins)
        })?;
        results.extend([
            ("x", axis.x.as_slice().into()),
            ("node_x", Value::list(axis.ticks.iter().map(|(x, _)| *x))),
            ("node_labels", Value::list(axis.ticks.iter().map(|(_, label)| label.as_str()))),
            ("akw", Value::list(weights)),
            ("momdist", Value::list(distribution)),
        ]);
        Ok(results)
    }

    fn write_by_orbital<'a>(
        &self,
        spectrum: &Spectrum,
        points: &KPoints,
        axis: &PathAxis,
        omega: &[f64],
        names: &OutputNames,
        comm: &Communicator,
    ) -> Result<Value<'a>> {
        let spin = self.model.lattice.spin;
        let dims = self.model.lattice.shells.dims();
        let size = dims.iter().sum::<usize>().pow(2) as f64 * points.len() as f64 * omega.len() as f64;
        comm.require_memory(3.0 * crate::process::memory::COMPLEX * size, "Nomega, nk_line and orbital_resolved")?;
        let weights = spectrum.spectral_function(points).by_orbital(0..points.len(), comm)?;
        let orbitals = || dims.iter().enumerate().flat_map(|(shell, &dim)| (0..dim).map(move |a| (shell, a)));
        let labels = spin
            .block_names()
            .iter()
            .flat_map(|spin| orbitals().map(move |(c, a)| format!("Shell {c}, {spin}, orbital {a}")));
        let labelled: Vec<_> = labels.zip(weights.iter().flatten()).collect();
        comm.on_root(|| maps::write_by_orbital(&names.path("akw_orbital"), axis, omega, &labelled))?;
        Ok(Value::list(weights.into_iter().map(Value::list)))
    }

    /// In parts, so that memory does not grow as k-points times frequencies.
    fn write_mesh(
        &self,
        spectrum: &Spectrum,
        points: &KPoints,
        grid: Grid,
        omega: &[f64],
        names: &OutputNames,
        comm: &Communicator,
    ) -> Result<()> {
        let function = spectrum.spectral_function(points);
        let points_per_part = (VALUES_PER_PART / omega.len()).max(comm.size());
        let spins = self.model.lattice.spin.block_names();
        let fermi = nearest_to_fermi_level(omega);
        // Only the root has files.
        let mut files = comm.on_root(|| names.mesh_files(grid, omega, &self.reciprocal_basis, spins))?;
        let mut at_fermi = vec![Vec::new(); spins.len()];
        comm.track("A(k,ω) on the mesh", grid.len(), |advance| -> Result<()> {
            for first in (0..grid.len()).step_by(points_per_part) {
                let part = first..grid.len().min(first + points_per_part);
                let weights = function.on(part.clone(), comm)?;
                for (on_mesh, on_part) in at_fermi.iter_mut().zip(&weights) {
                    on_mesh.extend(on_part.column(fermi));
                }
                advance(part.len());
                if let Some(files) = &mut files {
                    files.append(first, &weights)?;
                }
            }
            Ok(())
        })?;
        let Some(files) = files else { return Ok(()) };
        files.finish()?;
        maps::write_fermi_surface(&names.path("fermi_surface"), grid, omega[fermi], &at_fermi, spins)
    }
}
