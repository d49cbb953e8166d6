//! The stretch of time to which moves are confined, and the change that a move proposes there.

use std::ops::Range;

use super::path::Placed;
use crate::solver::qmc::configuration::Operator;
use crate::solver::qmc::random::Stream;

/// The part of a window in which moves start.
#[derive(Default)]
pub struct Zone {
    pub start: f64,
    pub length: f64,
    /// Of its operators.
    indices: Range<usize>,
}

impl Zone {
    #[inline(always)]
    pub fn holds(&self, time: f64) -> bool {
        (self.start <= time) & (time < self.start + self.length)
    }

    pub fn count(&self) -> usize {
        self.indices.end - self.indices.start
    }
}

/// It starts at the origin. The sectors at its two ends stay as they are while it is open.
#[derive(Default)]
pub struct Window {
    pub length: f64,
    pub inside: Vec<Placed>,
    /// The sector before each of those, and that at the end.
    pub sectors: Vec<usize>,
    pub zone: Zone,
    /// What a move proposes in place of the operators `changed`.
    trial: Vec<Placed>,
    pub changed: Range<usize>,
}

impl Window {
    pub fn set_zone(&mut self, start: f64, length: f64) {
        let before = |time: f64| self.inside.partition_point(|placed| placed.time < time);
        self.zone = Zone { start, length, indices: before(start)..before(start + length) };
    }

    /// Any operator of the zone, unless it is a wall.
    #[inline(always)]
    pub fn pick(&self, random: &mut Stream) -> Option<usize> {
        let index = self.zone.indices.start + random.below(self.zone.count());
        (index < self.zone.indices.end && !self.inside[index].is_wall()).then_some(index)
    }

    /// Of the first operator from `time` on, which lies in the zone.
    #[inline(always)]
    pub fn index_after(&self, time: f64) -> usize {
        self.zone.indices.start + self.inside[self.zone.indices.clone()].iter().filter(|x| x.time < time).count()
    }

    pub fn trial(&self) -> &[Placed] {
        &self.trial
    }

    /// What the trial would replace.
    pub fn replaced(&self) -> &[Placed] {
        &self.inside[self.changed.clone()]
    }

    /// Makes the trial lack the operators at the indices `removed`, and have the `added` ones.
    pub fn propose(&mut self, removed: &[usize], added: &[Placed]) {
        let (mut first, mut end) = (usize::MAX, 0);
        for &index in removed {
            (first, end) = (first.min(index), end.max(index + 1));
        }
        for placed in added {
            let from = self.zone.indices.start;
            let index = from + self.inside[from..].iter().take_while(|other| other.time < placed.time).count();
            (first, end) = (first.min(index), end.max(index));
        }
        self.changed = first..end;
        self.trial.clear();
        self.trial.extend((first..end).filter(|index| !removed.contains(index)).map(|index| self.inside[index]));
        for &placed in added {
            self.trial.push(placed);
            for index in (1..self.trial.len()).rev() {
                if self.trial[index - 1].time < placed.time {
                    break;
                }
                self.trial.swap(index - 1, index);
            }
        }
    }

    /// The same for a new pair, whose `anchor` comes just before the operator `first`.
    #[inline(always)]
    pub fn propose_insertion(&mut self, first: usize, anchor: Placed, partner: Placed) {
        self.trial.clear();
        self.trial.push(anchor);
        for &other in self.inside[first..].iter().take_while(|other| other.time < partner.time) {
            self.trial.push(other);
        }
        self.changed = first..first + self.trial.len() - 1;
        self.trial.push(partner);
    }

    /// The same for removing the operators `first` and `last`.
    #[inline(always)]
    pub fn propose_removal(&mut self, first: usize, last: usize) {
        self.changed = first..last + 1;
        self.trial.clear();
        self.trial.extend_from_slice(&self.inside[first + 1..last]);
    }

    pub fn propose_renaming(&mut self, changed: Range<usize>, rename: impl Fn(Operator) -> Operator) {
        self.trial.clear();
        self.trial.extend(
            self.inside[changed.clone()].iter().map(|placed| Placed { operator: rename(placed.operator), ..*placed }),
        );
        self.changed = changed;
    }

    /// `next` gives the sector after an operator.
    pub fn accept(&mut self, next: impl Fn(&Placed, usize) -> usize) {
        let Range { start, end } = self.changed;
        let in_zone = |operators: &[Placed]| operators.iter().filter(|placed| self.zone.holds(placed.time)).count();
        self.zone.indices.end = self.zone.indices.end + in_zone(&self.trial) - in_zone(self.replaced());

        let (old_length, new_end) = (self.inside.len(), start + self.trial.len());
        let new_length = old_length - end + new_end;
        if new_length > old_length {
            self.inside.resize(new_length, self.trial[0]);
            self.sectors.resize(new_length + 1, 0);
        }
        if new_end != end {
            self.inside.copy_within(end..old_length, new_end);
            self.sectors.copy_within(end..=old_length, new_end);
        }
        self.inside.truncate(new_length);
        self.sectors.truncate(new_length + 1);
        for (index, placed) in (start..).zip(&self.trial) {
            self.inside[index] = *placed;
            self.sectors[index + 1] = next(placed, self.sectors[index]);
        }
    }
}
