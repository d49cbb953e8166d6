//! Inserts or removes a creator and an annihilator of one block, or two such pairs.

use super::MatrixTrace;
use super::path::Placed;
use crate::solver::qmc::configuration::{Number, Operator};
use crate::solver::qmc::determinant::{Determinants, Edit};
use crate::solver::qmc::random::Stream;

/// A pair that was added to the trial.
struct Added {
    block: usize,
    /// Of its creator, from the origin.
    time: f64,
    pair: [Operator; 2],
}

/// A pair that was taken from the trial.
struct Taken {
    /// The probability of the reverse move over that of this one.
    ratio: f64,
    pair: [Operator; 2],
}

impl<T: Number> MatrixTrace<'_, T> {
    pub(super) fn change_pair(&mut self, determinants: &mut Determinants<T>, random: &mut Stream) {
        self.window.start_trial();
        if random.coin() {
            let Some(added) = self.add_pair(random) else { return };
            self.try_trial(|trace| trace.ratio_of(&added, &[]), &[Edit::Insert(added.pair)], determinants, random);
        } else if let Some(Taken { ratio, pair }) = self.take_pair(random)
            && self.try_trial(|_| ratio, &[Edit::Remove(pair)], determinants, random)
        {
            let distance = (pair[0].time - pair[1].time).abs();
            self.lengths.note_removed(distance.min(self.setup.mesh.beta - distance));
        }
    }

    /// Where a spin flips or a pair hops, either pair alone has no weight. The reverse undoes the second pair first, so
    /// the two proposal ratios multiply.
    pub(super) fn change_two_pairs(&mut self, determinants: &mut Determinants<T>, random: &mut Stream) {
        self.window.start_trial();
        self.doubles.tried += 1;
        let is_accepted = if random.coin() {
            let (Some(first), Some(second)) = (self.add_pair(random), self.add_pair(random)) else { return };
            let ratio = |trace: &Self| trace.ratio_of(&first, &second.pair) * trace.ratio_of(&second, &[]);
            self.try_trial(ratio, &[first.pair, second.pair].map(Edit::Insert), determinants, random)
        } else {
            let Some(first) = self.take_pair(random) else { return };
            let Some(second) = self.take_pair(random) else { return };
            self.try_trial(
                |_| first.ratio * second.ratio,
                &[first.pair, second.pair].map(Edit::Remove),
                determinants,
                random,
            )
        };
        self.doubles.accepted += usize::from(is_accepted);
    }

    /// The creators or the annihilators of a block in the trial, with their indices.
    fn members(&self, block: usize, creates: bool) -> impl Iterator<Item = (usize, &Placed)> {
        let fits = move |placed: &Placed| {
            (placed.operator.creates == creates) & (self.block_of[usize::from(placed.operator.flavour)] == block as u8)
        };
        self.window.trial().iter().enumerate().filter(move |(_, placed)| fits(placed))
    }

    /// The proposal ratio of a pair that was added before the operators `since`.
    fn ratio_of(&self, &Added { block, time, .. }: &Added, since: &[Operator]) -> f64 {
        let members = |creates| self.members(block, creates).filter(|(_, placed)| !since.contains(&placed.operator));
        self.insertion_ratio(block, time, members(true).count(), self.nearness(members(false), time))
    }

    /// `Σ_j p(|τ_j − τ|)` over the annihilators of a block.
    fn nearness<'b>(&self, annihilators: impl Iterator<Item = (usize, &'b Placed)>, time: f64) -> f64 {
        annihilators.map(|(_, other)| self.lengths.density((other.time - time).abs())).sum()
    }

    /// For the pair whose creator stands at τ in the trial, the probability of taking it over that of adding it.
    ///
    /// Adding draws τ evenly from the window `w`, two of the block's `d` flavours, and the distance `l` to the
    /// annihilator with the density `p(|l|)/[P(τ) + P(w − τ)]`. Taking picks one of `n` creators, and then an annihilator
    /// with the probability `p(|l|)/Σ_j p(|l_j|)`. So `p(|l|)` cancels:
    ///
    /// `w d² [P(τ) + P(w − τ)] / (n Σ_j p(|l_j|))`.
    fn insertion_ratio(&self, block: usize, time: f64, n: usize, nearness: f64) -> f64 {
        let w = self.window.length;
        let d = self.setup.blocks[block].len() as f64;
        w * d * d * (self.lengths.share_below(time) + self.lengths.share_below(w - time)) / (n as f64 * nearness)
    }

    fn add_pair(&mut self, random: &mut Stream) -> Option<Added> {
        let block = random.below(self.setup.blocks.len());
        let flavours = &self.setup.blocks[block];
        let w = self.window.length;
        let time = w * random.uniform();
        let earlier = self.lengths.share_below(time);
        let later = self.lengths.share_below(w - time);
        let share = (earlier + later) * random.uniform() - earlier;
        let other_time = (time + self.lengths.quantile(share.abs()).copysign(share)).clamp(0.0, w);

        let creator = self.place(time, flavours[random.below(flavours.len())] as u8, true);
        let annihilator = self.place(other_time, flavours[random.below(flavours.len())] as u8, false);
        (creator.time != annihilator.time).then_some(Added { block, time, pair: [creator, annihilator] })
    }

    fn take_pair(&mut self, random: &mut Stream) -> Option<Taken> {
        let block = random.below(self.setup.blocks.len());
        let n = self.members(block, true).count();
        let (first, &creator) = self.members(block, true).nth(random.below(n))?;
        let nearness = self.nearness(self.members(block, false), creator.time);
        let mut rest = nearness * random.uniform();
        let (second, &annihilator) = self.members(block, false).find(|(_, other)| {
            rest -= self.lengths.density((other.time - creator.time).abs());
            rest < 0.0
        })?;

        self.window.remove(first.max(second));
        self.window.remove(first.min(second));
        let ratio = self.insertion_ratio(block, creator.time, n, nearness).recip();
        Some(Taken { ratio, pair: [creator.operator, annihilator.operator] })
    }
}
