//! The files of Wannier90 (Pizzi et al., J. Phys.: Condens. Matter 32, 165902 (2020)). Energies are in eV.

mod bloch;
mod hoppings;
mod keywords;
mod lines;
mod nnkp;
mod orbitals;
mod projections;
mod seed;
mod win;

pub use bloch::BlochFiles;
pub use hoppings::{Bond, HoppingFile, INCLUSIVE, MEMORY_MARGIN, ROUNDING, Shifts, suggests_other_spin_order};
pub use nnkp::{Nnkp, Projection};
pub use orbitals::{TrialOrbitals, TrialShell};
pub use seed::Seed;
pub use win::Win;
