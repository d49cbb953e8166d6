//! Compares the orbitals and spins that the model assumes with the input of Wannier90. A wrong order gives wrong physics
//! with no other sign.

use super::interaction::{slater_bases, slater_integrals};
use super::layout::ShellLayout;
use crate::error::{Result, fault};
use crate::fock::OrbitalBasis;
use crate::format::wannier90::{Projection, Seed, TrialOrbitals, TrialShell, Win};
use crate::gf::SpinOrder;
use crate::input::{BasisName, ModelSection};
use crate::numeric::linalg::max_abs;
use crate::parallel::Communicator;
use crate::stage::console::say;

/// Two interactions that differ by less than this share are one.
const SAME_INTERACTION: f64 = 1e-10;

/// What the input of Wannier90 says.
pub(super) struct Evidence {
    trial: TrialOrbitals,
    /// The files, for messages.
    win: String,
    projections: String,
}

impl Evidence {
    /// `None` if there is no such input. A model that does not ask for it is not refused for its faults.
    pub fn read(model: &ModelSection) -> Option<Self> {
        let seed = Seed::with_win(&model.seedname);
        let win = Win::read(&seed.file(".win")).ok().filter(|_| model.lattice.is_from_wannier90())?;
        let nnkp = seed.nnkp().ok().flatten();
        let trial = TrialOrbitals::new(&win, nnkp.as_ref()).ok()?;
        let projections = seed.file(if nnkp.is_some() { ".nnkp" } else { ".win" }).display().to_string();
        Some(Evidence { trial, win: win.place("spinors"), projections })
    }

    /// Whether the spins are taken as the files have them.
    pub fn check_spins(&self, model: &ModelSection) -> Result<bool> {
        let Evidence { trial, win, projections } = self;
        let assumed = model.spin_order.unwrap_or(SpinOrder::Blocked);
        match (trial.are_spinors, model.spin_orbit, trial.spin_order()) {
            (false, false, _) => return Ok(true),
            (true, true, order) if order == Some(assumed) => return Ok(true),
            (true, false, _) => fault!("the functions are spinors, but are each taken for an orbital with two spins")
                .help("set [model] spin_orbit = True")
                .at(win)
                .unless(!model.reads_win())?,
            (false, true, _) => {
                log::warn!("{win}: the functions are no spinors, but [model] spin_orbit takes them as such")
            }
            (true, true, Some(order)) => log::warn!(
                "{win}: the spinors are {}, but are read as {}; set [model] spin_order = {}",
                in_words(order),
                in_words(assumed),
                if order == SpinOrder::Blocked { "blocked" } else { "interleaved, or read_win = True" }
            ),
            (true, true, None) => log::warn!(
                "{projections}: the spinors are neither interleaved nor blocked, but are read as {}; list the projections in one of those orders",
                in_words(assumed)
            ),
        }
        Ok(false)
    }

    fn shells(&self, model: &ModelSection, layout: &ShellLayout) -> Option<Vec<TrialShell>> {
        let norbs: Vec<usize> = layout.shells.dims().into_iter().map(|dim| layout.spin.norb(dim)).collect();
        self.trial.of_shells(&norbs, Some(model.spin_order.unwrap_or(SpinOrder::Blocked)))
    }

    /// Warns of a shell that is not one atom's, and of a Slater interaction that is not that of the shell's orbitals.
    pub fn check_orbitals(&self, model: &ModelSection, layout: &ShellLayout) -> Result<()> {
        let shells = self.shells(model, layout);
        for (c, shell) in shells.iter().flatten().enumerate().filter(|(_, shell)| shell.is_mixed()) {
            log::warn!(
                "{}: shell {c} takes orbitals of different atoms: {}; list the correlated projections first, or check [model] norb",
                self.projections,
                describe(shell)
            );
        }
        let Some(integrals) = slater_integrals(model, layout)? else { return Ok(()) };
        let place = model.source.place("slater_basis");
        let assumed = slater_bases(model, layout, &integrals)?;
        let names = model.slater_bases(integrals.len())?;
        for (class, (integrals, (basis, picked))) in integrals.iter().zip(assumed).enumerate() {
            let l = integrals.l;
            let shell = shells.as_ref().map(|shells| &shells[layout.shells.representatives[class]]);
            let (indices, source) = match (shell, shell.and_then(TrialShell::harmonics)) {
                (_, Some((own, indices))) if own == l => (indices, &self.projections),
                (Some(shell), _) if l > 0 && !shell.is_mixed() => {
                    let orbitals = describe(shell);
                    log::warn!(
                        "{place}: the interaction of shell {class} is that of real harmonics with l = {l} on one atom and common axes, but {} has {orbitals}",
                        self.projections
                    );
                    continue;
                }
                // Only a whole shell has a usual order, and a user who picks the orbitals may know of another.
                (None, _) if names[class].picked.is_empty() && names[class].name != BasisName::SphericalJ => {
                    ((0..2 * l + 1).collect(), &self.win)
                }
                _ => continue,
            };
            let right = integrals.interaction(&OrbitalBasis::Wannier90, &indices).tensor;
            if max_abs(&(integrals.interaction(&basis, &picked).tensor - &right)) > SAME_INTERACTION * max_abs(&right) {
                let all = OrbitalBasis::Wannier90.names(l).unwrap_or_default();
                let orbitals: Vec<&str> = indices.iter().map(|&index| all[index].as_str()).collect();
                let remedy = match indices.iter().copied().eq(0..2 * l + 1) {
                    true => "set slater_basis = wannier90, or read_win = True",
                    false => "set read_win = True, without slater_basis",
                };
                log::warn!(
                    "{place}: by {source} the orbitals of shell {class} are {}, but the interaction takes them otherwise; {remedy}",
                    orbitals.join(", ")
                );
            }
        }
        Ok(())
    }

    pub fn report(&self, model: &ModelSection, layout: &ShellLayout, comm: &Communicator) {
        for (c, shell) in self.shells(model, layout).iter().flatten().enumerate() {
            say!(comm, "  shell {c} has the projections {}", describe(shell));
        }
    }
}

pub(super) fn in_words(order: SpinOrder) -> &'static str {
    match order {
        SpinOrder::Blocked => "blocked (all up, then all down)",
        SpinOrder::Interleaved => "interleaved (up, down, up, down)",
    }
}

/// Such as `xz, yz, xy at (0, 0, 0)`.
fn describe(shell: &TrialShell) -> String {
    let name = |&Projection { l, mr, .. }: &Projection| {
        let names = (0..=3).contains(&l).then(|| OrbitalBasis::Wannier90.names(l as usize)).flatten();
        let name = names.and_then(|names| names.get(usize::try_from(mr).ok()?.checked_sub(1)?).cloned());
        name.unwrap_or_else(|| format!("(l = {l}, mr = {mr})"))
    };
    let of_atom = |orbitals: &[Projection]| {
        let [x, y, z] = orbitals[0].centre;
        format!("{} at ({x}, {y}, {z})", orbitals.iter().map(name).collect::<Vec<_>>().join(", "))
    };
    shell.orbitals().chunk_by(|a, b| a.centre == b.centre).map(of_atom).collect::<Vec<_>>().join("; ")
}
