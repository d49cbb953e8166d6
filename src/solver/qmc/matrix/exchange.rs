//! Renames the flavours of a stretch of operators, by a permutation that is its own inverse.
//!
//! A spin or an orbital that stays for a long time is dressed by many short lines of its own flavours. Moves of single lines
//! turn it only by way of a kink that creeps along. This turns the whole stretch, with its lines.

use super::MatrixTrace;
use super::path::Placed;
use crate::solver::qmc::configuration::{Number, Operator};
use crate::solver::qmc::determinant::Determinants;
use crate::solver::qmc::random::Stream;
use crate::solver::qmc::setup::MOST_SPIN_ORBITALS;
use crate::solver::qmc::tuning::{EXCHANGE_MARGIN, LONGER_STRETCHES};

/// The image of each flavour.
type Images = [u8; MOST_SPIN_ORBITALS];

impl<T: Number> MatrixTrace<'_, T> {
    /// It exchanges `a` with any other flavour; or also their partners of the other spin; or all spins. Each is drawn as often
    /// for the image of `a` as for `a`.
    fn draw_permutation(&self, a: usize, random: &mut Stream) -> Images {
        let (size, partners) = (self.setup.size(), &self.setup.partners);
        let partner = |i: usize| partners.iter().find(|pair| pair.contains(&i)).map(|[up, down]| up + down - i);
        let b = (a + 1 + random.below(size - 1)) % size;
        let mut images: Images = std::array::from_fn(|i| i as u8);
        match (random.below(3), partner(a), partner(b)) {
            (0, ..) => partners.iter().for_each(|&[up, down]| images.swap(up, down)),
            (1, Some(other_a), Some(other_b)) if other_a != b => {
                images.swap(a, b);
                images.swap(other_a, other_b);
            }
            _ => images.swap(a, b),
        }
        images
    }

    /// The index after a stretch from `first` on, whose renaming leaves each block with as many creators as annihilators. Of
    /// several, each is passed over with one probability. The reverse move finds the same ones.
    fn end_of_stretch(&self, first: usize, images: &Images, random: &mut Stream) -> Option<usize> {
        // A byte for the surplus of creators in each block.
        let unit = |flavour: u8| 1i128 << (8 * self.setup.block_of[usize::from(flavour)]);
        let mut surplus = 0i128;
        for (index, Placed { operator, .. }) in self.window.inside.iter().enumerate().skip(first) {
            let image = *images.get(usize::from(operator.flavour))?;
            let change = unit(image) - unit(operator.flavour);
            surplus = surplus.wrapping_add(if operator.creates { change } else { -change });
            if image != operator.flavour && surplus == 0 && !random.chance(LONGER_STRETCHES) {
                return Some(index + 1);
            }
        }
        None
    }

    /// It is its own reverse: `R = |Tr'/Tr| · |det D'/det D|`. The determinants are computed anew, so they are tested last.
    pub(super) fn exchange(&mut self, determinants: &mut Determinants<T>, random: &mut Stream) {
        let Some(first) = self.window.pick(random) else { return };
        let images = self.draw_permutation(self.window.inside[first].operator.flavour.into(), random);
        let Some(end) = self.end_of_stretch(first, &images, random) else { return };
        let rename = |operator: Operator| Operator { flavour: images[usize::from(operator.flavour)], ..operator };
        self.window.propose_renaming(first..end, rename);
        if !self.trial_has_path() {
            return;
        }
        let trace = self.trace_of_trial();
        let gain = trace.logarithm() - self.products.trace.logarithm();
        let Some(least_log_det_ratio) = random.first_stage(gain, EXCHANGE_MARGIN) else { return };

        let (window, block) = (&self.window, |flavour: u8| 1u32 << self.setup.block_of[usize::from(flavour)]);
        let renamed = window.replaced().iter().zip(window.trial()).filter(|(old, new)| old != new);
        let changed =
            renamed.fold(0, |mask, (old, new)| mask | block(old.operator.flavour) | block(new.operator.flavour));
        let parts = [&window.inside[..first], window.trial(), &window.inside[end..], &self.operators];
        let operators = parts.into_iter().flatten().filter(|placed| !placed.is_wall()).map(|placed| placed.operator);
        if determinants.try_operators(operators, changed, least_log_det_ratio) {
            self.accept_trial(trace, determinants);
        }
    }
}
