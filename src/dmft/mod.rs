//! Dynamical mean-field theory: Georges, Kotliar, Krauth and Rozenberg, Rev. Mod. Phys. 68, 13 (1996), and for several
//! bands with projectors Kotliar et al., Rev. Mod. Phys. 78, 865 (2006). See `docs/theory/dmft.md`.
//!
//! Start reading at [`Loop::iterate`]. All local matrices are in their shell's local frame.

mod audit;
mod averaged;
mod blocks;
mod charge;
mod convergence;
mod diagnostics;
mod double_counting;
mod impurity;
mod insulator;
mod iteration;
mod k_mesh;
mod mixer;
mod noise;
mod observables;
mod settings;
mod start;
mod symmetry;
#[cfg(test)]
mod tests;

pub use audit::{Finding, audit, spin_average_defect};
pub use averaged::Averaged;
pub use blocks::OrbitalChoice;
pub use charge::{DensityMixer, Energy, Feedback, KohnShamBands, PlaneWaves, Round, Standing};
pub use convergence::{Average, Convergence, Probe, Record, Verdict};
pub use diagnostics::Diagnostics;
pub use double_counting::{DoubleCounting, DoubleCountingFormula};
pub use impurity::{Impurity, SolverBasis};
pub use insulator::MidGap;
pub use iteration::{Loop, Memory};
pub use k_mesh::MeshError;
pub use observables::{Observables, Unmixed};
pub use settings::{ChemicalPotential, Concern, InitialSelfEnergy, Settings, SpinAverage, Start};
pub use symmetry::Generator;
