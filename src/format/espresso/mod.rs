//! The files of `pw.x` in Quantum ESPRESSO 7.5 (Giannozzi et al., J. Phys.: Condens. Matter 29, 465901 (2017)).

mod density;
mod input;
mod namelist;
mod results;

pub use density::{DensityFiles, SaveFolder, UPDATE_FILE, write_update};
pub use input::{DIAGONALISATION_THRESHOLD, PwInput};
pub use results::PwResults;

/// In eV, as Quantum ESPRESSO has them.
pub const HARTREE: f64 = 27.211_386_245_988;
pub const RYDBERG: f64 = HARTREE / 2.0;
