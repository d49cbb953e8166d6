//! Means and their errors. Sample 0 has all bins, and each further one lacks one.
//!
//! Correlated bins are joined in blocks, after Flyvbjerg and Petersen, J. Chem. Phys. 91, 461 (1989).

use ndarray::{Array1, Array2, ArrayView1, aview1, s};

use crate::numeric::c64;
use crate::numeric::statistics::jackknife_variance;
use crate::solver::qmc::measure::slot;
use crate::solver::qmc::tuning::{BLOCKING_MARGIN, CHAINS, FEWEST_BINS};
use crate::solver::{Measured, Regression};

/// A sign that has averaged to less than this is taken as this, which still gives numbers, with errors that say so.
const LEAST_SIGN: f64 = 1e-6;
/// The neighbouring bins of a chain that are joined to see correlations. The last takes the whole chain.
const BLOCK_LENGTHS: [usize; 4] = [2, 4, 8, usize::MAX];

pub struct Jackknife {
    /// `[sample, slot]`, divided by the signed weight.
    means: Array2<c64>,
    total: Array1<c64>,
    /// For each of [`BLOCK_LENGTHS`], the samples that lack a bin of each block.
    blockings: Vec<Vec<Vec<usize>>>,
}

impl Jackknife {
    /// Bin `i` is of chain `i mod CHAINS`.
    pub fn new(bins: &[Vec<c64>]) -> Self {
        // The first bin of each chain is more warm-up.
        let bins = &bins[if bins.len() >= 2 * FEWEST_BINS { CHAINS } else { 0 }..];
        let total = bins.iter().fold(Array1::<c64>::zeros(bins[0].len()), |sum, bin| sum + aview1(bin));
        let mut means = Array2::zeros((bins.len() + 1, total.len())) + &total;
        for (mut sample, bin) in means.outer_iter_mut().skip(1).zip(bins) {
            sample -= &aview1(bin);
        }
        for mut sample in means.outer_iter_mut() {
            let signed = sample[slot::SIGNED].re;
            let weight = signed.abs().max(LEAST_SIGN * sample[slot::UNSIGNED].re).copysign(signed);
            sample.mapv_inplace(|x| x / weight);
        }
        let chains: Vec<Vec<usize>> =
            (1..=CHAINS).map(|first| (first..=bins.len()).step_by(CHAINS).collect()).collect();
        let blocking = |length| chains.iter().flat_map(|chain| chain.chunks(length)).map(<[_]>::to_vec).collect();
        Jackknife { means, total, blockings: BLOCK_LENGTHS.map(blocking).into() }
    }

    pub fn n_samples(&self) -> usize {
        self.means.nrows()
    }

    /// The plain sum of a slot that counts something.
    pub fn count(&self, slot: usize) -> f64 {
        self.total[slot].re
    }

    pub fn of_slot(&self, slot: usize) -> ArrayView1<'_, c64> {
        self.means.column(slot)
    }

    /// The square of the standard error.
    ///
    /// If neighbouring bins are correlated, or the chains disagree, `B` blocks of bins give a larger variance than single
    /// bins do. By chance alone they do so by the share `√(2/(B − 1))`. Beyond that margin theirs is taken, less
    /// a part of the margin that fades as they exceed it further.
    pub fn variance(&self, samples: &[f64]) -> f64 {
        let of_bins = jackknife_variance(samples.iter().copied());
        let n = (samples.len() - 1) as f64;
        let mean = samples[1..].iter().map(|x| x - samples[0]).sum::<f64>() / n;
        let mut variance = of_bins;
        for blocks in &self.blockings {
            // A bin lies n − 1 times as far from the mean as the sample that lacks it.
            let term = |block: &Vec<usize>| {
                let sum: f64 = block.iter().map(|&sample| samples[sample] - samples[0] - mean).sum();
                ((n - 1.0) * sum).powi(2) / (n * block.len() as f64)
            };
            let freedom = (blocks.len() - 1) as f64;
            let of_blocks = blocks.iter().map(term).sum::<f64>() / freedom;
            let chance = BLOCKING_MARGIN * (2.0 / freedom).sqrt() * of_bins;
            if of_blocks > of_bins + chance {
                variance = variance.max(of_blocks - chance * (of_bins + chance) / of_blocks);
            }
        }
        variance
    }

    /// How many independent values the run has seen of a quantity.
    pub fn independent_samples(&self, samples: &[f64]) -> f64 {
        (samples.len() - 1) as f64 * jackknife_variance(samples.iter().copied()) / self.variance(samples)
    }

    /// Of the real part.
    pub fn measured(&self, samples: ArrayView1<c64>) -> Measured {
        Measured { value: samples[0].re, error: self.variance(&real_parts(samples)).sqrt() }
    }

    /// Of the real part of `y` on that of `x`.
    pub fn regression(&self, y: ArrayView1<c64>, x: ArrayView1<c64>) -> Regression {
        let [dy, dx] = [real_parts(y), real_parts(x)].map(|samples| &aview1(&samples) - samples[0]);
        let slope = if dx.dot(&dx) > 0.0 { dy.dot(&dx) / dx.dot(&dx) } else { 0.0 };
        Regression { slope, error_of_rest: self.variance(&(dy - dx * slope).to_vec()).sqrt() }
    }

    /// Of the real and the imaginary part, as one number.
    pub fn variances(&self, samples: ArrayView1<c64>) -> c64 {
        if samples.slice(s![1..]).iter().all(|&x| x == samples[0]) {
            return c64::default();
        }
        let imaginary: Vec<f64> = samples.iter().map(|x| x.im).collect();
        c64::new(self.variance(&real_parts(samples)), self.variance(&imaginary))
    }

    pub fn errors(&self, samples: ArrayView1<c64>) -> c64 {
        roots(self.variances(samples))
    }
}

pub fn real_parts(samples: ArrayView1<c64>) -> Vec<f64> {
    samples.iter().map(|x| x.re).collect()
}

/// Of the real and the imaginary part.
pub fn roots(variances: c64) -> c64 {
    c64::new(variances.re.sqrt(), variances.im.sqrt())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::statistics::normal;

    /// The mean square of the error, and of the miss, of a quantity that is 0 and in which each chain has an `offset`.
    fn claimed_and_true(offset: f64) -> [f64; 2] {
        let (mut random, mut sums) = (fastrand::Rng::with_seed(1), [0.0; 2]);
        for _ in 0..1000 {
            let offsets = [(); CHAINS].map(|()| offset * normal(&mut random));
            let bin = |i: usize| [1.0, 1.0, offsets[i % CHAINS] + normal(&mut random)].map(c64::from).to_vec();
            let jackknife = Jackknife::new(&(0..80).map(bin).collect::<Vec<_>>());
            let Measured { value, error } = jackknife.measured(jackknife.of_slot(2));
            sums = [sums[0] + error * error, sums[1] + value * value];
        }
        sums
    }

    #[test]
    fn the_error_covers_noise_and_chains_that_disagree() {
        for offset in [0.0, 0.5, 10.0] {
            let [claimed, actual] = claimed_and_true(offset);
            assert!((0.8..1.25).contains(&(claimed / actual)), "{offset}: {}", claimed / actual);
        }
    }
}
