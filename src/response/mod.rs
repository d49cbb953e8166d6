//! Two-particle response in the random-phase approximation.
//!
//! A susceptibility is a matrix over pairs of orbitals: the row `(a, c)` stands for `c†_c c_a`, and the column `(b, d)`
//! for `c†_b c_d`. Spin-orbitals are numbered `spin · M + orbital`.

mod bubble;
mod channels;
mod ladder;
mod pairs;
mod stoner;
#[cfg(test)]
mod tests;

pub use bubble::{Bubble, Tile};
pub use channels::StaticResponse;
pub use ladder::{BlochSign, Vertex};
pub use pairs::{PairSpace, Scheme, SpinMode};
