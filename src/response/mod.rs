//! Two-particle response: the random-phase approximation, the Bethe-Salpeter equation of DMFT, and pairing.
//!
//! A susceptibility is a matrix over pairs of orbitals: the row `(a, c)` stands for `c†_c c_a`, and the column `(b, d)`
//! for `c†_b c_d`. Spin-orbitals are numbered `spin · M + orbital`.
//!
//! | Files | Content | Theory, in `docs/theory/` |
//! |---|---|---|
//! | `bubble`, `mesh_bubble`, `accuracy` | χ0 from levels, from a dressed G, and its errors | `bubble.md` |
//! | `ladder`, `stoner`, `channels`, `pairing` | The RPA, its instabilities, and the gap equation | `rpa.md` |
//! | `dual` | The vertex of DMFT | `bethe-salpeter.md` |
//!
//! `free_bands` and `static_response` put them together for a lattice of supercells, whose pairs are in `pairs`. `susceptibility` does so
//! for a model with correlated shells, whose pairs are in `shells`.

pub mod accuracy;
mod bubble;
mod by_spins;
mod channels;
mod dual;
mod free_bands;
mod frequency_sum;
mod green;
mod impurity_bubble;
mod ladder;
mod local_ladders;
mod mesh_bubble;
mod pairing;
mod pairs;
mod shells;
mod static_response;
mod stoner;
mod susceptibility;
#[cfg(test)]
mod tests;
mod time_products;

pub use bubble::Bubble;
pub use by_spins::BySpins;
pub use channels::Channel;
pub use dual::Impurities;
pub use free_bands::{BubbleErrors, FixedBy, FreeBands};
pub use green::MeshGreen;
pub use impurity_bubble::ImpurityBubble;
pub use ladder::{BlochSign, Vertex};
pub use local_ladders::SectorChi;
pub use mesh_bubble::MeshBubbles;
pub use pairing::{GapEquation, GapFunction, Parity};
pub use pairs::{PairSpace, Scheme, SpinMode};
pub use shells::{Sector, orbital_pairs};
pub use static_response::StaticResponse;
pub use susceptibility::{Quantity, Susceptibility, SusceptibilityProblem};
