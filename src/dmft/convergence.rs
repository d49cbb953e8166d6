//! The test that ends the loop.

use super::State;

/// Met when μ and all quasiparticle weights have changed by less than `tolerance`, `required` times in a row.
pub struct Convergence {
    tolerance: f64,
    required: usize,
    streak: usize,
    previous: Vec<f64>,
}

impl Convergence {
    pub fn new(tolerance: f64, required: usize, start: &State) -> Self {
        Convergence { tolerance, required, streak: 0, previous: watched(start) }
    }

    /// Takes the state after an iteration, and returns the largest change.
    pub fn observe(&mut self, state: &State) -> f64 {
        let current = watched(state);
        let change = current.iter().zip(&self.previous).map(|(x, y)| (x - y).abs()).fold(0.0, f64::max);
        self.streak = if change < self.tolerance { self.streak + 1 } else { 0 };
        self.previous = current;
        change
    }

    pub fn is_met(&self) -> bool {
        self.streak >= self.required.max(1)
    }
}

fn watched(state: &State) -> Vec<f64> {
    state.self_energy.iter().flatten().flat_map(|sigma| sigma.quasiparticle_weights()).chain([state.mu]).collect()
}
