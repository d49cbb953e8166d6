//! The random numbers of one chain.

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{RngCore, SeedableRng};

/// The ChaCha cipher in counter mode. All that tells two chains apart stands, unhashed, in its key and its nonce. So no
/// two chains ever encipher the same block, however many they are and however long they run.
pub struct Stream(ChaCha8Rng);

/// What tells one solve from all others.
#[derive(Debug, Clone, Copy)]
pub struct Solve {
    pub seed: u64,
    pub shell: u64,
    pub iteration: u64,
}

impl Stream {
    /// `chain` counts those of one rank.
    pub fn new(solve: Solve, rank: usize, chain: usize) -> Self {
        let words = [solve.seed, solve.shell, solve.iteration, rank as u64].map(u64::to_le_bytes);
        let mut cipher = ChaCha8Rng::from_seed(bytemuck::cast(words));
        cipher.set_stream(chain as u64);
        Stream(cipher)
    }

    /// In `[0, 1)`, with all 53 bits.
    #[inline]
    pub fn uniform(&mut self) -> f64 {
        (self.0.next_u64() >> 11) as f64 / (1u64 << 53) as f64
    }

    /// In `[−1, 1)`.
    #[inline]
    pub fn signed(&mut self) -> f64 {
        2.0 * self.uniform() - 1.0
    }

    /// In `0..count`, each with the probability `1/count` within 2⁻³². It is 0 if `count` is.
    #[inline]
    pub fn below(&mut self, count: usize) -> usize {
        ((u64::from(self.0.next_u32()) * count as u64) >> 32) as usize
    }

    /// The first of two tests, of a move whose ratio has the cheap factor `e^gain` and a dear one. It takes the part of the gain
    /// beyond `margin`. If that passes, this gives the logarithm that the dear factor must exceed.
    ///
    /// The reverse move inverts the ratio of each test, so detailed balance holds: J. A. Christen and C. Fox, J. Comput. Graph.
    /// Stat. 14, 795 (2005).
    pub fn first_stage(&mut self, gain: f64, margin: f64) -> Option<f64> {
        let within_margin = gain.clamp(-margin, margin);
        (self.uniform().ln() < gain - within_margin).then(|| self.uniform().ln() - within_margin)
    }

    /// True with this `probability`, within 2⁻³².
    #[inline]
    pub fn chance(&mut self, probability: f64) -> bool {
        f64::from(self.0.next_u32()) < probability * (1u64 << 32) as f64
    }

    #[inline]
    pub fn coin(&mut self) -> bool {
        self.below(2) == 0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_two_chains_share_a_number() {
        let mut seen = std::collections::HashSet::new();
        for (seed, shell, iteration, rank, chain) in ndarray::indices((3, 3, 3, 3, 3)) {
            let solve = Solve { seed: seed as u64, shell: shell as u64, iteration: iteration as u64 };
            let mut stream = Stream::new(solve, rank, chain);
            assert!((0..100).all(|_| seen.insert(stream.uniform().to_bits())));
        }
    }
}
