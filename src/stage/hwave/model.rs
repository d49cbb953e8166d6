//! The files of the Hamiltonian, by their keys.

use std::path::{Path, PathBuf};

use super::Job;
use crate::error::{Context, Result, fault};
use crate::format::hwave::geometry::Geometry;
use crate::format::hwave::periodic::PeriodicReader;
use crate::format::hwave::{Convention, HermiticityCheck, Term};
use crate::format::wannier90::suggests_other_spin_order;
use crate::gf::SpinOrder;
use crate::input::hwave::Mode;
use crate::lattice::{Hoppings, Supercell, TwoBodyTerm};

/// Each kind of interaction that has a file, with its products.
pub(super) type Interactions = Vec<(Term, Vec<TwoBodyTerm>)>;

impl Job {
    pub(super) fn hermiticity(&self) -> HermiticityCheck {
        HermiticityCheck { tolerance: self.param.hermite_tolerance, is_strict: self.param.strict_hermite }
    }

    /// Reads the file under `key`, if there is one, and names the key in any fault.
    pub(super) fn read_term<T>(
        &self,
        key: &str,
        name: &Option<PathBuf>,
        read: impl FnOnce(&Path) -> Result<T>,
    ) -> Result<Option<T>> {
        let folder =
            if self.mode.mode == Some(Mode::Cluster) { &self.start.path_to_input } else { &self.terms.path_to_input };
        name.as_ref().map(|name| read(&folder.join(name)).at(key)).transpose()
    }

    pub(super) fn read_required<T>(
        &self,
        key: &str,
        name: &Option<PathBuf>,
        read: impl FnOnce(&Path) -> Result<T>,
    ) -> Result<T> {
        self.read_term(key, name, read)?
            .ok_or_else(|| fault!("it is not given").help("this mode needs that file").at(self.terms.source.place(key)))
    }

    pub(super) fn read_interactions(
        &self,
        read: impl Fn(&Path, Term) -> Result<Vec<TwoBodyTerm>>,
    ) -> Result<Interactions> {
        let terms = &self.terms;
        let files = [
            (Term::CoulombIntra, &terms.coulomb_intra),
            (Term::CoulombInter, &terms.coulomb_inter),
            (Term::Hund, &terms.hund),
            (Term::Ising, &terms.ising),
            (Term::PairLift, &terms.pair_lift),
            (Term::Exchange, &terms.exchange),
            (Term::PairHop, &terms.pair_hop),
        ];
        let of_file =
            |(term, name)| self.read_term(&format!("{term:?}"), name, |path| Ok((term, read(path, term)?))).transpose();
        files.into_iter().filter_map(of_file).collect()
    }

    /// Refuses files of the Hamiltonian that this mode would pass over in silence.
    pub(super) fn refuse_terms(&self, keys: &[&str], modes: &str) -> Result<()> {
        match keys.iter().find(|key| self.terms.source.is_given(key)) {
            Some(key) => Err(fault!("this file belongs to {modes}")
                .help("remove the key, or change the mode")
                .at(self.terms.source.place(key))),
            None => Ok(()),
        }
    }

    pub(super) fn read_lattice(&self) -> Result<(Geometry, Supercell)> {
        self.refuse_terms(&["Trans", "InterAll"], "UHFr")?;
        let geometry = self.read_required("Geometry", &self.terms.geometry, Geometry::read)?;
        self.param.supercell(geometry.norb).map(|supercell| (geometry, supercell))
    }

    pub(super) fn periodic_reader(&self, supercell: &Supercell, convention: Convention) -> PeriodicReader {
        let allows_wrapping = convention == Convention::Rpa || self.param.trustme_interaction_range;
        PeriodicReader {
            norb: supercell.norb,
            lattice: supercell.lattice,
            convention,
            hermiticity: self.hermiticity(),
            allows_wrapping,
        }
    }

    /// `Transfer` and the interactions of a periodic lattice, folded.
    pub(super) fn read_periodic(
        &self,
        supercell: &Supercell,
        convention: Convention,
    ) -> Result<(Hoppings, Interactions)> {
        let reader = self.periodic_reader(supercell, convention);
        let hoppings = self.read_required("Transfer", &self.terms.transfer, |path| {
            let spinors = self.mode.enable_spin_orbital.then(|| self.param.spin_order.unwrap_or(SpinOrder::Blocked));
            let hoppings = reader.hoppings(path, spinors, self.param.use_wsvec)?;
            if spinors.is_some() && self.param.spin_order.is_none() && suggests_other_spin_order(&hoppings, SpinOrder::Blocked) {
                log::warn!(
                    "{} is read as all up spinors and then all down ones, but is symmetric under time reversal only as up, down, up, down; set [mode.param] spin_order = \"interleaved\", or \"blocked\" if the model is magnetic",
                    path.display()
                );
            }
            Ok(hoppings)
        })?;
        let interactions =
            self.read_interactions(|path, term| Ok(supercell.fold_products(&reader.products(path, term)?)))?;
        Ok((supercell.fold_hoppings(&hoppings), interactions))
    }
}
