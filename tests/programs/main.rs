//! The executables, run as users run them.

mod archives;
mod folder;
mod hwave;
mod materials;
mod models;
mod parallel;
mod pipeline;
mod refusals;
mod restart;
mod solvers;
mod spectra;
