//! The density from round to round. Only rank 0 has it.

use std::path::PathBuf;

use super::checks;
use super::espresso::{Espresso, Update};
use crate::dmft::{DensityMixer, Energy, Feedback, Round};
use crate::error::{Result, fault};
use crate::format::espresso::{DIAGONALISATION_THRESHOLD, HARTREE, PwResults, RYDBERG};
use crate::format::history::Iteration;
use crate::format::origin::Origin;
use crate::format::rounds::Checkpoint;
use crate::format::safe_file::back_up;
use crate::format::wannier90::BlochFiles;
use crate::input::{DftSection, ModelSection};
use crate::numeric::mixing::Mixer;

pub(super) struct Density<'a> {
    espresso: &'a Espresso,
    dft: &'a DftSection,
    pub checkpoint: Checkpoint,
    path: PathBuf,
    table: PathBuf,
    /// Whether `pw.x` has found no change to make in the last round.
    pub is_beyond_resolution: bool,
}

pub(super) fn checkpoint_path(names: &ModelSection) -> PathBuf {
    names.file(".csc.h5")
}

/// The checkpoint of an earlier run, if there is one. It must be of this crystal.
pub(super) fn find_checkpoint(espresso: &Espresso, names: &ModelSection) -> Result<Option<Checkpoint>> {
    let path = checkpoint_path(names);
    if !path.exists() {
        return Ok(None);
    }
    let checkpoint = Checkpoint::read(&path)?;
    let has_other_shells = checkpoint.rounds.iter().any(|round| round.charges.len() != names.ncor);
    if checkpoint.crystal != espresso.input.fingerprint() || has_other_shells {
        let what = if has_other_shells {
            "[model] ncor".to_owned()
        } else {
            format!("&system or cards in {}", espresso.input.place(""))
        };
        let remedy = format!(
            "run without restart; [control] initial_self_energy = {} starts from its Σ",
            names.file(".out.h5").display()
        );
        return Err(fault!("its density was made with another {what}").help(remedy).at(path.display()));
    }
    Ok(Some(checkpoint))
}

impl<'a> Density<'a> {
    /// Puts back that of an `earlier` run, or else makes that of plain DFT.
    pub fn start(
        espresso: &'a Espresso,
        dft: &'a DftSection,
        names: &ModelSection,
        earlier: Option<Checkpoint>,
    ) -> Result<Self> {
        let path = checkpoint_path(names);
        let table = names.file("_csc.dat");
        let checkpoint = if let Some(checkpoint) = earlier {
            espresso.save.restore(&checkpoint.density)?;
            checkpoint
        } else {
            espresso.save.clear()?;
            let checkpoint = Checkpoint {
                crystal: espresso.input.fingerprint(),
                plain_energy: espresso.self_consistent_run()?.internal_energy,
                density: espresso.save.copy()?,
                mixer: DensityMixer::default(),
                rounds: Vec::new(),
                in_window: Vec::new(),
                origin: Origin::default(),
            };
            for old in [&table, &path].into_iter().filter(|old| old.exists()) {
                back_up(old)?;
            }
            checkpoint.write(&path, None)?;
            checkpoint
        };
        checkpoint.write_table(&table, names.ncor)?;
        if !checkpoint.density.is_plane_waves() && dft.mixer == Mixer::Anderson {
            log::info!("with PAW or a meta-GGA pw.x mixes the density itself, and linearly");
        }
        Ok(Density { espresso, dft, checkpoint, path, table, is_beyond_resolution: false })
    }

    /// Ends a round: from the `feedback` on the bands of `nscf` and `bloch` to the next density, which is saved with the
    /// `last` iteration.
    ///
    /// `E_DFT = etot − demet − eband + E_b`: the `eband` of the update pairs the eigenvalues of `N(k)` with the old levels,
    /// so that of the bands, `E_b`, takes its place.
    pub fn update(&mut self, feedback: Feedback, nscf: &PwResults, bloch: &BlochFiles, last: &Iteration) -> Result<()> {
        let Density { espresso, dft, checkpoint, .. } = self;
        let Feedback { delta_n, mu, electrons, charges, energy, noise, .. } = feedback;
        checks::of_window(&checkpoint.in_window, &bloch.in_window, checkpoint.rounds.len() + 1, &espresso.win);
        let is_other_problem = !checkpoint.origin.keys_changed_in(last.origin).is_empty();
        if is_other_problem {
            checkpoint.mixer = DensityMixer::default();
        }

        let mixes_here = checkpoint.density.is_plane_waves();
        let rho_in = espresso.save.density()?;
        let update = espresso.update(bloch.band_window(), &delta_n, if mixes_here { 1.0 } else { dft.mix })?;
        self.is_beyond_resolution = matches!(update, Update::Dropped);
        let (accuracy, energy, alignment) = match update {
            Update::Applied(results) => {
                let rho_out = espresso.save.density()?;
                let alignment = checkpoint.mixer.observe(&rho_in, &rho_out)?;
                if mixes_here {
                    let next = checkpoint.mixer.mix(&rho_in, &rho_out, (dft.mixer, dft.mix), noise / HARTREE);
                    espresso.save.set_density(&next)?;
                }
                checkpoint.density = espresso.save.copy()?;
                let of_dft = results.internal_energy - results.band_energy + nscf.band_energy;
                (results.accuracy, Energy { dft: of_dft, ..energy }, alignment)
            }
            Update::Dropped => {
                espresso.save.restore(&checkpoint.density)?;
                let energy = match checkpoint.rounds.last().map(|round| round.energy) {
                    None => Energy { dft: checkpoint.plain_energy, ..energy },
                    Some(kept) if is_other_problem => Energy { dft: kept.dft, ..energy },
                    Some(kept) => kept,
                };
                (nscf.electrons * DIAGONALISATION_THRESHOLD * RYDBERG, energy, 0.0)
            }
        };

        let n_shells = charges.len();
        checkpoint.rounds.push(Round { accuracy, mu, electrons, energy, charges, noise, alignment });
        checkpoint.in_window = bloch.in_window.clone();
        checkpoint.origin = last.origin.clone();
        checkpoint.write(&self.path, Some(last))?;
        checkpoint.write_table(&self.table, n_shells)
    }
}
