//! The products over the first, or the last, operators of a window. A move multiplies only what lies between them.

use super::path::Path;
use super::product::OperatorProduct;
use crate::solver::qmc::configuration::{Number, Operator};

/// Entry `i` holds `i` operators. Each is computed when it is first needed, and kept until one of those changes.
pub struct Partials<T> {
    entries: Vec<OperatorProduct<T>>,
    /// The last entry that is up to date.
    known: usize,
}

impl<T: Number> Partials<T> {
    pub fn new() -> Self {
        Partials { entries: vec![OperatorProduct::new()], known: 0 }
    }

    /// Forgets all, and returns entry 0 to be set.
    pub fn restart(&mut self) -> &mut OperatorProduct<T> {
        self.known = 0;
        &mut self.entries[0]
    }

    /// After a move that left only the first `count` operators as they were.
    pub fn keep(&mut self, count: usize) {
        self.known = self.known.min(count);
    }

    /// Entry `count`. `step(i)` gives the time that passes before operator `i`, and that operator.
    #[inline(always)]
    pub fn over(
        &mut self,
        count: usize,
        step: impl Fn(usize) -> (f64, Operator),
        path: &Path<T>,
    ) -> &OperatorProduct<T> {
        while self.known < count {
            if self.known + 1 == self.entries.len() {
                self.entries.push(OperatorProduct::new());
            }
            let (duration, operator) = step(self.known);
            let [last, next] = self.entries.get_disjoint_mut([self.known, self.known + 1]).expect("two entries");
            next.step_from(last, duration, operator, path);
            self.known += 1;
        }
        &self.entries[count]
    }

    /// An entry that is up to date.
    pub fn entry(&self, count: usize) -> &OperatorProduct<T> {
        &self.entries[..=self.known][count]
    }
}
