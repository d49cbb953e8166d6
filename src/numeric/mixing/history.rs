//! The last iterates of a fixed-point iteration.

use std::collections::VecDeque;

use ndarray::{Array1, aview1};

use super::secants::Secant;
use crate::numeric::largest;

/// A residual that has grown by this factor shows that the history no longer describes `F`.
pub(super) const DIVERGENCE: f64 = 3.0;

#[derive(Debug, Clone, PartialEq)]
pub(super) struct Iterate {
    pub x: Array1<f64>,
    /// `F(x) − x`.
    pub residual: Array1<f64>,
}

/// The oldest first.
#[derive(Debug, Clone, Default, PartialEq)]
pub(super) struct History(VecDeque<Iterate>);

impl History {
    pub fn last(&self) -> Option<&Iterate> {
        self.0.back()
    }

    /// Adds `iterate`, and forgets those that lie more than `steps` before it.
    pub fn push(&mut self, iterate: Iterate, steps: usize) {
        self.0.push_back(iterate);
        self.0.drain(..self.0.len().saturating_sub(steps + 1));
    }

    pub fn forget_all_but_last(&mut self) {
        self.0.drain(..self.0.len().saturating_sub(1));
    }

    /// The changes from each iterate to the next, the newest first.
    pub fn secants(&self) -> impl Iterator<Item = Secant> {
        let pairs = self.0.iter().zip(self.0.iter().skip(1)).rev();
        pairs.map(|(old, new)| Secant { delta_x: &new.x - &old.x, delta_r: &new.residual - &old.residual })
    }

    /// `x` and then the residual of each iterate.
    pub fn numbers(&self) -> impl Iterator<Item = f64> {
        self.0.iter().flat_map(|iterate| iterate.x.iter().chain(&iterate.residual)).copied()
    }

    /// The inverse of [`numbers`](Self::numbers), if they fit vectors of this `length`.
    pub fn from_numbers(numbers: &[f64], length: usize) -> Option<Self> {
        if !numbers.len().is_multiple_of(2 * length) {
            return None;
        }
        let iterate = |both: &[f64]| {
            let (x, residual) = both.split_at(length);
            Iterate { x: aview1(x).to_owned(), residual: aview1(residual).to_owned() }
        };
        Some(History(numbers.chunks_exact(2 * length).map(iterate).collect()))
    }
}

/// `max_i |x_i|`.
pub(super) fn largest_element(x: &Array1<f64>) -> f64 {
    largest(x.iter().map(|x| x.abs()))
}
