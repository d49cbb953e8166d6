//! The rounds: bands, DMFT, and a new density.

use std::time::Instant;

use super::density::Density;
use super::espresso::Espresso;
use super::start::Carried;
use super::{checks, outside};
use crate::dmft::{Convergence, Feedback, InitialSelfEnergy, KohnShamBands, Loop, Record, Round, Standing};
use crate::error::{Error, Result};
use crate::format::archive::{self, StoredModel};
use crate::format::h5::Node;
use crate::input::{DftSection, Input, ModelSection};
use crate::parallel::Communicator;
use crate::solver::SolverChoice;
use crate::stage::console::say;
use crate::stage::dmft::{Ending, Journal, Run, Sections, Setup};
use crate::stage::pre::Parts;
use crate::stage::{verdict, win_defaults};
use crate::text::Scalar;

const GO_ON: &str = "go on with [control] restart = True";
/// A round may take this much longer than the last.
const MARGIN: f64 = 1.2;

/// What stays the same in all rounds.
#[derive(Clone, Copy)]
pub(super) struct Setting<'a> {
    pub input: &'a Input,
    pub sections: &'a Sections,
    pub dft: &'a DftSection,
    pub espresso: &'a Espresso,
    /// The DFT program's numbers of the first and last band.
    pub window: [usize; 2],
    pub choice: SolverChoice,
    pub began: Instant,
}

pub(super) struct Rounds<'a> {
    setting: Setting<'a>,
    parts: Parts,
    /// On rank 0.
    density: Option<Density<'a>>,
    /// Of the iterations of all rounds.
    records: Vec<Record>,
}

/// How a round has ended.
struct Ended {
    carried: Carried,
    is_converged: bool,
    is_last: bool,
}

impl<'a> Rounds<'a> {
    pub fn new(setting: Setting<'a>, parts: Parts, density: Option<Density<'a>>, records: Vec<Record>) -> Self {
        Rounds { setting, parts, density, records }
    }

    /// Whether they have converged.
    pub fn run(mut self, mut carried: Carried, journal: &mut Journal, comm: &Communicator) -> Result<bool> {
        let earlier = self.density.as_ref().map_or(0, |density| density.checkpoint.rounds.len());
        let earlier = comm.agree([earlier as f64])?[0] as usize;
        let last = earlier.saturating_add(self.setting.dft.max_rounds);
        for number in earlier + 1..=last {
            let ended = self.round(number, (number == earlier + 1, number == last), carried, journal, comm)?;
            if ended.is_last {
                return Ok(ended.is_converged);
            }
            carried = ended.carried;
        }
        Ok(false)
    }

    fn round(
        &mut self,
        number: usize,
        (is_first_here, is_last_allowed): (bool, bool),
        carried: Carried,
        journal: &mut Journal,
        comm: &Communicator,
    ) -> Result<Ended> {
        let Setting { sections, dft, espresso, window, choice, began, .. } = self.setting;
        let (start, of_dft_before) = (Instant::now(), espresso.seconds());

        // 1. The bands of the present density, and their Wannier functions.
        outside(comm, || espresso.make_bands())?;

        // 2. The model.
        let nscf = espresso.save.results()?;
        checks::of_atoms(&nscf, &espresso.win)?;
        let occupations = checks::occupations_within(&nscf, window, &espresso.win)?;
        let stored = self.store_model(KohnShamBands::electrons(&occupations), is_first_here, comm)?;
        let built = self.parts.lattice().expect("just made");
        let bloch = &built.bloch[0];

        // 3. DMFT, from the last Σ.
        let Setup { settings, impurities, origin } = Setup::new(&stored.model, sections, choice, journal.done(), comm)?;
        let mut dmft = Loop::start(&stored.model, settings, impurities, nscf.fermi_energy, carried.self_energy, comm)?;
        dmft.recall(&carried.memory);
        let mut run = Run::new(sections, &stored, origin, dmft, choice, began, Vec::new());
        let steps = dft.first_steps.filter(|_| number == 1).unwrap_or(sections.control.max_step);
        let ending = run.iterate(steps, false, journal, comm)?;
        if ending == Ending::Signal {
            return Err(Error::Halted);
        }
        let last = run.last().expect("there is a step");
        let bands = KohnShamBands { levels: bloch.levels.clone(), occupations };
        let feedback = Feedback::new((&stored.model, &built.lattice.points), &bands, &run.dmft, last, comm)?;
        let energy_defect = feedback.energy_defect;
        self.records.extend_from_slice(run.convergence.records());

        // 4. The next density.
        let memory = run.dmft.memory();
        let iteration = run.iteration(journal.done(), last, &memory);
        outside(comm, || self.density.as_mut().expect("on rank 0").update(feedback, &nscf, bloch, &iteration))?;
        let of_dft = espresso.seconds() - of_dft_before;

        let seconds = start.elapsed().as_secs_f64();
        let next_seconds = of_dft + (seconds - of_dft) / run.convergence.records().len() as f64;
        let is_out_of_time = |wall: f64| began.elapsed().as_secs_f64() + MARGIN * next_seconds > wall;
        let has_no_time = ending == Ending::WallTime || sections.control.wall_time.is_some_and(|x| is_out_of_time(x.0));
        let has_settled = self.self_energy_has_settled(&run);
        let standing = self.standing();
        let is_beyond_resolution = self.density.as_ref().is_some_and(|density| density.is_beyond_resolution);
        let is_converged = is_beyond_resolution || has_settled && standing != Standing::Moving;
        let [is_converged, has_no_time] = comm.agree([is_converged, has_no_time].map(f64::from))?.map(|x| x == 1.0);

        self.report_round(seconds, of_dft, comm);
        let is_last = is_converged || has_no_time || is_last_allowed;
        if is_last {
            run.report(is_converged, journal, comm)?;
            if let Some(round) = self.finished().last() {
                checks::of_energy(round.energy.total(), energy_defect);
            }
            self.conclude(is_converged, standing, has_no_time, comm);
        }
        let carried = Carried::new(InitialSelfEnergy::Earlier(run.dmft.state().clone()), memory);
        Ok(Ended { carried, is_converged, is_last })
    }

    /// What `dcore_pre` would store, with this many `electrons`.
    fn store_model(&mut self, electrons: f64, reports: bool, comm: &Communicator) -> Result<StoredModel> {
        // Only now are the shifts of Wannier90 there, which are a default.
        let input = win_defaults::complete(self.setting.input)?;
        let mut reader = input.reader();
        let model = ModelSection { nelec: electrons, ..reader.section() };
        let mut parameters = reader.finish()?;
        for (_, value) in parameters.iter_mut().flat_map(|(_, keys)| keys).filter(|(key, _)| key == "nelec") {
            *value = Scalar::Real(electrons);
        }
        self.parts.renew_lattice(&model)?;
        comm.on_root(|| self.parts.save(&model, parameters, &input.taken()))?;
        if reports {
            self.parts.report(&model, &input.taken(), comm);
        }
        archive::read_model(&Node::open(&model.file(".h5"))?)
    }

    /// A density may stand still while Σ does not. Under noise a round has too few iterations to tell, so all count.
    fn self_energy_has_settled(&self, run: &Run) -> bool {
        let control = &self.setting.sections.control;
        let tolerance = verdict::tolerance(control);
        let probe = self.records.last().and_then(|record| record.probe.as_ref());
        run.convergence.verdict().is_converged()
            || probe.is_some_and(|probe| probe.largest_residual < tolerance)
            || Convergence::new(tolerance, control.n_converge, self.records.clone()).is_stationary()
    }

    /// Those of rank 0; none on the others.
    fn finished(&self) -> &[Round] {
        self.density.as_ref().map_or(&[], |density| &density.checkpoint.rounds)
    }

    fn standing(&self) -> Standing {
        Standing::of(self.finished(), self.setting.dft.tolerance)
    }

    fn report_round(&self, seconds: f64, of_dft: f64, comm: &Communicator) {
        let Some(Round { accuracy, mu, electrons, energy, charges, .. }) = self.finished().last() else { return };
        let charges: Vec<String> = charges.iter().map(|charge| format!("{charge:.6}")).collect();
        say!(
            comm,
            "Round {}: accuracy = {accuracy:.2e}, mu = {mu:.6}, electrons = {electrons:.6}, charges {}, {seconds:.2} s ({of_dft:.2} s of DFT)",
            self.finished().len(),
            charges.join(" ")
        );
        say!(
            comm,
            "  E_DFT = {:.6}, E_band = {:.6}, E_int = {:.6}, E_dc = {:.6}, E_total = {}",
            energy.dft,
            energy.band,
            energy.interaction,
            energy.double_counting,
            with_error(energy.total(), energy.error)
        );
    }

    fn conclude(&self, is_converged: bool, standing: Standing, has_no_time: bool, comm: &Communicator) {
        let rounds = self.finished();
        let Some(last) = rounds.last() else { return };
        let tolerance = self.setting.dft.tolerance;
        let limit = if has_no_time { "[control] wall_time" } else { "[dft] max_rounds" };
        let stopped = format!("stopped by {limit} after round {}", rounds.len());
        match standing {
            Standing::WithinNoise(count) if is_converged => {
                let mean = Round::mean_energy(&rounds[rounds.len() - count..]);
                say!(comm, "Converged: the last {count} rounds differ only by Monte Carlo noise");
                say!(comm, "Their mean E_total = {} eV", with_error(mean.value, mean.error));
            }
            _ if is_converged => {
                say!(comm, "Converged: the accuracy of the density is {:.1e} eV", last.accuracy);
                say!(comm, "E_total = {} eV", with_error(last.energy.total(), last.energy.error));
            }
            Standing::Moving => log::warn!(
                "{stopped}, and not converged: the accuracy of the density is {:.1e} eV, and the tolerance {tolerance:e}; {GO_ON}",
                last.accuracy
            ),
            _ => log::warn!(
                "{stopped}, and not converged: the density is at rest, but Σ is not shown to be; {GO_ON}, perhaps with a larger max_step"
            ),
        }
    }
}

fn with_error(value: f64, error: f64) -> String {
    if error > 0.0 { format!("{value:.6} ± {error:.1e}") } else { format!("{value:.6}") }
}
