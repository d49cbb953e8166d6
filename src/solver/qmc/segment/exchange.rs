//! ```text
//! up    __█████___███__  →  __________███__
//! down  _______________     __█████________
//! ```

use super::{Event, SegmentTrace};
use crate::fock::FockState;
use crate::solver::qmc::determinant::Determinants;
use crate::solver::qmc::random::Stream;
use crate::solver::qmc::tuning::{FIRST_STAGE_MARGIN, MOST_STRETCHES};

impl SegmentTrace<'_> {
    /// Swaps an orbital's spins between two times at which it is empty or full. That turns a stretch of its moment at
    /// once, where local moves would have to walk a domain wall across. Under attraction it turns the charge instead.
    ///
    /// The stretches stay where they are, so it is its own reverse: `ln R = −ΔS + ln |det D'/det D|`.
    pub(super) fn exchange(&mut self, determinants: &mut Determinants<f64>, random: &mut Stream) {
        let partners = &self.setup.partners;
        let Some(&[up, down]) = partners.get(random.below(partners.len())) else { return };
        let mask: FockState = 1 << up | 1 << down;
        let attracts = self.energies.interaction[mask as usize] < 0.0;
        let ends_stretch = |event: &Event| (event.before & mask).is_power_of_two() != attracts;
        let is_own = |event: &Event| 1 << event.operator.flavour & mask != 0;

        let stretches = determinants.blocks[up].order() + determinants.blocks[down].order();
        if stretches < 2 {
            return;
        }
        let opening = random.below(stretches);
        let closing = (opening + 1 + random.below((stretches - 1).min(MOST_STRETCHES))) % stretches;
        let count = self.events.len();
        let start_of = |stretch: usize| {
            (0..count).filter(|&index| is_own(&self.events[index]) & !ends_stretch(&self.events[index])).nth(stretch)
        };
        let (Some(first), Some(last)) = (start_of(opening), start_of(closing)) else { return };

        self.trial.clone_from(&self.events);
        let (mut action, mut now) = (0.0, 0.0);
        for index in first..if last < first { last + count } else { last } {
            let time = self.unwrapped(index).1;
            let event = &mut self.trial[if index < count { index } else { index - count }];
            if ends_stretch(event) {
                action += (time - now) * self.energies.rise(event.before, event.before ^ mask);
                event.before ^= mask;
            }
            if is_own(event) {
                event.operator.creates ^= attracts;
                event.operator.flavour = (mask ^ 1 << event.operator.flavour).ilog2() as u8;
            }
            now = time;
        }

        let Some(least_log_det_ratio) = random.first_stage(-action, FIRST_STAGE_MARGIN) else { return };
        if determinants.try_operators(self.trial.iter().map(|event| event.operator), mask, least_log_det_ratio) {
            std::mem::swap(&mut self.events, &mut self.trial);
            self.outer = self.events[0].before;
            debug_assert!(self.is_consistent(determinants));
        }
    }
}
