//! Moves one operator, and gives it any flavour of its block.

use super::MatrixTrace;
use crate::solver::qmc::configuration::Number;
use crate::solver::qmc::determinant::{Determinants, Edit};
use crate::solver::qmc::random::Stream;
use crate::solver::qmc::tuning::LONGEST_SHIFT;

impl<T: Number> MatrixTrace<'_, T> {
    /// Takes the operator `index` out of the trial, and returns a new time for it if that lies in the window.
    /// Both directions are equally likely, and short steps more than long ones.
    pub(super) fn lift(&mut self, index: usize, random: &mut Stream) -> Option<f64> {
        let u = random.signed();
        let w = self.window.length;
        let time = self.window.remove(index).time + LONGEST_SHIFT * w * u * u.abs();
        (0.0..w).contains(&time).then_some(time)
    }

    pub(super) fn shift(&mut self, determinants: &mut Determinants<T>, random: &mut Stream) {
        let index = random.below(self.window.inside.len());
        let Some(old) = self.window.inside.get(index).filter(|x| !x.is_wall()).map(|x| x.operator) else { return };
        self.window.start_trial();
        let Some(time) = self.lift(index, random) else { return };
        let flavours = &self.setup.blocks[self.setup.block_of[usize::from(old.flavour)]];
        let new = self.place(time, flavours[random.below(flavours.len())] as u8, old.creates);
        let proposal_ratio = |_: &Self| 1.0;
        self.try_trial(proposal_ratio, &[Edit::Replace { old, new }], determinants, random);
    }
}
