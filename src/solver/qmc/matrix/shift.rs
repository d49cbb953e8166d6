//! Moves one operator within the zone, and may give it another flavour of its block.

use super::MatrixTrace;
use crate::solver::qmc::configuration::Number;
use crate::solver::qmc::determinant::{Determinants, Edit};
use crate::solver::qmc::random::Stream;
use crate::solver::qmc::tuning::{LONGEST_SHIFT, MIXED_SHARE};

impl<T: Number> MatrixTrace<'_, T> {
    /// With the probability `mixing` any flavour of the block, and else `flavour` itself. Each of two flavours leads to the other equally often.
    #[inline(always)]
    pub(super) fn related_flavour(&self, flavour: u8, mixing: f64, random: &mut Stream) -> u8 {
        let block = &self.setup.blocks[self.setup.block_of[usize::from(flavour)]];
        if block.len() > 1 && random.chance(mixing) { block[random.below(block.len())] as u8 } else { flavour }
    }

    /// A new time for the operator `index`, if that lies in the zone. Both directions are equally likely, and short steps
    /// more than long ones.
    pub(super) fn shifted_time(&self, index: usize, random: &mut Stream) -> Option<f64> {
        let (u, zone) = (random.signed(), &self.window.zone);
        Some(self.window.inside[index].time + LONGEST_SHIFT * zone.length * u * u.abs())
            .filter(|&time| zone.holds(time))
    }

    pub(super) fn shift(&mut self, determinants: &mut Determinants<T>, random: &mut Stream) {
        let Some(index) = self.window.pick(random) else { return };
        let Some(time) = self.shifted_time(index, random) else { return };
        let old = self.window.inside[index].operator;
        let new = self.placed(time, self.related_flavour(old.flavour, MIXED_SHARE, random), old.creates);
        self.window.propose(&[index], &[new]);
        let proposal_ratio = |_: &Self| 1.0;
        self.try_trial(proposal_ratio, &[Edit::Replace { old, new: new.operator }], determinants, random);
    }
}
