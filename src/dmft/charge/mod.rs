//! Charge self-consistency in the Bloch basis: Beck, Hampel, Parcollet, Ederer and Georges, J. Phys.: Condens. Matter 34,
//! 235601 (2022). See `docs/theory/charge.md`. Energies are in eV, as Wannier90 has them.

mod density;
mod feedback;
mod rounds;

pub use density::{DensityMixer, PlaneWaves};
pub use feedback::{Feedback, KohnShamBands};
pub use rounds::{Energy, Round, Standing};
