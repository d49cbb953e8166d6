//! `dcore`: the DMFT loop.

mod revisit;
mod setup;

use std::time::Instant;

pub use revisit::Revisit;
pub use setup::initial_self_energy;

use super::console::say;
use super::program::{Outcome, Program};
use super::results;
use crate::dmft::{Convergence, Diagnostics, Loop, Model, Observables, State};
use crate::error::{Result, fault};
use crate::format::history::{History, Iteration, Recorder, RunFiles};
use crate::format::sigma_npz;
use crate::input::{
    ControlSection, Declaration, Input, ModelSection, MpiSection, Section, SolverSection, SystemSection,
};
use crate::numeric::Mat;
use crate::numeric::linalg::block_diagonal;
use crate::parallel::Team;
use crate::parallel::memory::COMPLEX;
use crate::text::{Parameters, Scalar};

#[derive(clap::Args)]
pub struct Dmft {
    /// Exit with status 3 if [control] converge_tol is not met within max_step iterations.
    #[arg(long)]
    require_convergence: bool,
}

impl Program for Dmft {
    const NAME: &str = "dcore";
    const ABOUT: &str = "Run the DMFT loop\n\n\
        Takes the model from SEED.h5. Each iteration goes to SEED.out.h5, and the last self-energy to SEED_sigma_iw.npz. \
        At the end the run is copied into SEED.h5. Under mpirun the ranks share the k-sums.";
    const EXAMPLE: &str = "mpirun -np 2 dcore input.ini --set system.beta=20";
    const SECTIONS: &[&Declaration] = &[
        ModelSection::DECLARATION,
        SystemSection::DECLARATION,
        SolverSection::DECLARATION,
        ControlSection::DECLARATION,
        MpiSection::DECLARATION,
    ];

    fn run(self, input: &Input, team: &Team) -> Result<Outcome> {
        let mut reader = input.reader();
        let (names, system, solver, control, _): (
            ModelSection,
            SystemSection,
            SolverSection,
            ControlSection,
            MpiSection,
        ) = (reader.section(), reader.section(), reader.section(), reader.section(), reader.section());
        let parameters = as_dcore_records(reader.finish()?, &system, team);
        if self.require_convergence && control.converge_tol <= 0.0 {
            return Err(fault!("--require-convergence needs it to be positive")
                .help("set it")
                .at(control.source.place("converge_tol")));
        }
        let files = RunFiles::of(&names.seedname);
        let (_, stored) = results::open_model(&files, &names, team)?;
        let model = &stored.model;
        team.require_memory(memory_needed(model, system.n_iw), "[system] n_iw and [model] norb")?;
        let (settings, choice) = (setup::settings(model, &system, &control)?, setup::solver(model, &solver, team)?);

        let history = if control.restart { History::find(&files)? } else { None };
        let done = history.as_ref().map_or(0, History::len);
        let impurities = setup::impurities(
            setup::bases(model, &solver, &settings, system.mu, team)?,
            &solver,
            choice,
            done,
            &Default::default(),
        );
        let mut recorder = team.on_root(|| Recorder::new(&files, parameters, history.as_ref()))?;
        let mut dmft = match &history {
            Some(history) => {
                say!(team, "Going on from iteration {} of {}", history.len(), history.path.display());
                Loop::resume(model, settings, impurities, results::last_state(history, &stored, &system)?)
            }
            None => {
                if control.restart {
                    log::info!("there is no {} to restart from, so the run starts afresh", files.output.display());
                }
                Loop::start(
                    model,
                    settings,
                    impurities,
                    system.mu,
                    setup::initial_self_energy(model, &system, &control)?,
                    team,
                )?
            }
        };

        say!(team, "beta = {}, n_iw = {}, solver {}", system.mesh().beta, system.n_iw, choice.name());
        say!(team, "{} rank(s) of {} thread(s)", team.size(), rayon::current_num_threads());

        let mut convergence = Convergence::new(control.converge_tol, control.n_converge, dmft.state());
        let mut structures = vec![String::new(); model.interactions.len()];
        let iterated = team.track("DMFT iterations", control.max_step, |advance| -> Result<()> {
            for step in 1..=control.max_step {
                let start = Instant::now();
                let (observables, state) = (dmft.iterate(team)?, dmft.state());
                let change = convergence.observe(state);
                let is_last = team.agree([f64::from(convergence.is_met() || step == control.max_step)])? == [1.0];
                let number = done + step;
                let iteration = Iteration { number, lattice: &model.lattice, model_fingerprint: stored.fingerprint, state, observables: &observables };
                if let Some(recorder) = &mut recorder {
                    recorder.save(&iteration, is_last)?;
                    sigma_npz::write_matsubara(&names.file("_sigma_iw.npz"), &state.self_energy, &hartree_fock(model, &observables))?;
                }
                let (mu, electrons, seconds) = (state.mu, observables.electrons, start.elapsed().as_secs_f64());
                say!(team, "Iteration {number}: mu = {mu:.8}, electrons = {electrons:.8}, change = {change:.2e}, {seconds:.2} s");
                for (shell, (told, Diagnostics { structure, .. })) in structures.iter_mut().zip(&observables.diagnostics).enumerate() {
    if std::mem::replace(told, structure.to_string()) != *told {
        say!(team, "  shell {shell} has the blocks {told}");
    }
}
summarise(model, state, &observables, is_last, team);
                advance(1);
                if is_last {
                    break;
                }
            }
            Ok(())
        });
        // What has finished is kept, also when an iteration fails.
        let saved = recorder.map_or(Ok(()), Recorder::finish);
        iterated.and(saved)?;

        if control.converge_tol > 0.0 && convergence.is_met() {
            say!(team, "Converged to {:e}", control.converge_tol);
        } else if control.converge_tol > 0.0 {
            log::warn!(
                "not converged to {:e} in {} iterations; go on with [control] restart = True",
                control.converge_tol,
                control.max_step
            );
        }
        Ok(Outcome::of_loop(convergence.is_met(), self.require_convergence))
    }
}

/// DCore keeps only the seedname of `[model]`, resolves the temperature, and adds the number of workers.
fn as_dcore_records(mut parameters: Parameters, system: &SystemSection, team: &Team) -> Parameters {
    for (section, keys) in &mut parameters {
        keys.retain(|(key, _)| section != "model" || key == "seedname");
        for (key, value) in keys.iter_mut().filter(|_| section == "system") {
            match key.as_str() {
                "beta" => *value = Scalar::Real(system.mesh().beta),
                "T" => *value = Scalar::Real(-1.0),
                _ => (),
            }
        }
        let workers = (team.size() * rayon::current_num_threads()) as i64;
        keys.extend((section == "mpi").then(|| ("num_processes".to_owned(), Scalar::Integer(workers))));
    }
    parameters
}

/// About twenty functions of each shell are alive at once, besides the model.
fn memory_needed(model: &Model, n_iw: usize) -> f64 {
    let lattice = &model.lattice;
    let elements = lattice.spin.n_blocks() * lattice.shells.dims().iter().map(|dim| dim * dim + 1).sum::<usize>();
    let bands: usize = lattice.points.spins.iter().map(|bands| bands.hamiltonian.len()).sum();
    COMPLEX * (20.0 * n_iw as f64 * elements as f64 + 2.0 * bands as f64)
}

/// The Hartree-Fock potential of the lattice's density, block by block.
fn hartree_fock(model: &Model, observables: &Observables) -> Vec<Mat> {
    let shells = model.interactions.iter().zip(&observables.density);
    shells
        .flat_map(|(interaction, density)| model.lattice.spin.split(&interaction.mean_field(&block_diagonal(density))))
        .collect()
}

fn summarise(model: &Model, state: &State, observables: &Observables, in_full: bool, team: &Team) {
    let numbers = |values: &[f64]| values.iter().map(|x| format!("{x:9.6}")).collect::<Vec<_>>().join(" ");
    for (shell, density) in observables.density.iter().enumerate() {
        let (lattice, impurity) = (observables.local_charges[shell], observables.impurity_charges[shell]);
        say!(
            team,
            "  shell {shell}: charge {lattice:.6} (impurity {impurity:.6}), spin {}",
            numbers(&observables.spin_moments[shell])
        );
        let Diagnostics { baths, statistics, .. } = &observables.diagnostics[shell];
        super::solve::report(baths, statistics.as_ref(), team);
        for ((name, rho), sigma) in
            model.lattice.spin.block_names().iter().zip(density).zip(&state.self_energy[shell]).filter(|_| in_full)
        {
            say!(team, "    {name:4} occupations {}", numbers(&rho.diag().mapv(|x| x.re).to_vec()));
            say!(team, "    {name:4} Z           {}", numbers(&sigma.quasiparticle_weights()));
        }
    }
}
