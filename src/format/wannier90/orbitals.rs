//! What the input of Wannier90 says about the orbital and the spin of each function.

use super::nnkp::{Nnkp, Projection};
use super::win::Win;
use crate::error::Result;
use crate::gf::SpinOrder;

/// The projections from which the functions start.
pub struct TrialOrbitals {
    pub are_spinors: bool,
    /// One for each function; none if they are not known.
    projections: Vec<Projection>,
}

/// Those of the orbitals of one correlated shell.
pub struct TrialShell(Vec<Projection>);

impl TrialOrbitals {
    pub fn new(win: &Win, nnkp: Option<&Nnkp>) -> Result<Self> {
        let mut projections = match nnkp {
            Some(nnkp) => nnkp.projections()?,
            None => super::projections::of_win(win).filter(|_| win.num_wann().is_ok()).unwrap_or_default(),
        };
        // With `select_projections` there are more than functions.
        if !projections.is_empty() && projections.len() != win.num_wann()? {
            projections.clear();
        }
        Ok(TrialOrbitals { are_spinors: win.flag("spinors")?, projections })
    }

    /// Of spinors; `None` if they are in neither order. Where the projections are not known, it is Wannier90's usual one.
    pub fn spin_order(&self) -> Option<SpinOrder> {
        let norb = self.projections.len() / 2;
        let fits = |order: &SpinOrder| {
            (0..norb).all(|a| {
                let [up, down] = [0, 1].map(|spin| self.projections[order.index(spin, a, norb)]);
                up.is_up != down.is_up && (up.centre, up.l, up.mr) == (down.centre, down.l, down.mr)
            })
        };
        [SpinOrder::Interleaved, SpinOrder::Blocked].into_iter().find(fits)
    }

    /// Of shells with `norbs` orbitals that take the first functions, or with spinors the first of each spin.
    /// Those are in their own order, unless another is `assumed`.
    pub fn of_shells(&self, norbs: &[usize], assumed: Option<SpinOrder>) -> Option<Vec<TrialShell>> {
        let mut orbitals = self.projections.clone();
        if self.are_spinors {
            let (order, norb) = (assumed.or(self.spin_order())?, orbitals.len() / 2);
            orbitals = (0..norb).map(|a| orbitals[order.index(0, a, norb)]).collect();
        }
        let mut rest = &orbitals[..];
        norbs.iter().map(|&norb| Some(TrialShell(rest.split_off(..norb)?.to_vec()))).collect()
    }
}

impl TrialShell {
    /// `l`, and the index of each orbital among Wannier90's real harmonics. `None` unless they are distinct ones of one
    /// atom, with the same axes.
    pub fn harmonics(&self) -> Option<(usize, Vec<usize>)> {
        let first = self.0.first()?;
        let l = usize::try_from(first.l).ok().filter(|&l| l <= 3)?;
        let mut indices = Vec::new();
        for orbital in &self.0 {
            let index = usize::try_from(orbital.mr.checked_sub(1)?).ok()?;
            let is_alike = (orbital.centre, orbital.l, orbital.axes) == (first.centre, first.l, first.axes);
            if !is_alike || index > 2 * l || indices.contains(&index) {
                return None;
            }
            indices.push(index);
        }
        Some((l, indices))
    }

    /// Whether it holds orbitals of different `l` from different atoms, as neither an atom nor a cluster does.
    pub fn is_mixed(&self) -> bool {
        self.0.iter().any(|orbital| orbital.centre != self.0[0].centre && orbital.l != self.0[0].l)
    }

    pub fn orbitals(&self) -> &[Projection] {
        &self.0
    }
}
