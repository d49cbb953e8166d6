//! A 63-bit digest of numbers, to tell whether a stored result belongs to the data at hand.
//!
//! Archives hold these digests, so the function must never change; the standard library's hashers may.

use ndarray::{ArrayRef, Dimension};

use super::c64;

#[derive(Debug, Clone, Copy, Default)]
pub struct Fingerprint(u64);

impl Fingerprint {
    pub fn word(self, word: u64) -> Self {
        Fingerprint((self.0.rotate_left(29) ^ word).wrapping_add(1).wrapping_mul(0x9E37_79B9_7F4A_7C15))
    }

    pub fn real(self, x: f64) -> Self {
        // Adding 0 turns −0 into +0.
        self.word((x + 0.0).to_bits())
    }

    pub fn array<D: Dimension>(self, array: &ArrayRef<c64, D>) -> Self {
        array.iter().fold(self, |digest, x| digest.real(x.re).real(x.im))
    }

    /// The digest, as an integer that HDF5 and Python take as it is.
    pub fn value(self) -> i64 {
        (self.0 >> 1) as i64
    }
}
