//! The executables, run as users run them.

mod archives;
mod assumptions;
mod charge;
mod cluster;
mod convergence;
mod documents;
mod folder;
mod funder;
mod hwave;
mod invariance;
mod materials;
mod models;
mod observables;
mod parallel;
mod parsers;
mod pipeline;
mod refusals;
mod response;
mod restart;
mod samples;
mod solvers;
mod spectra;
mod stale;
mod stored;
mod wannier90;
