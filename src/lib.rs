//! Weiss: batch programs for correlated electrons.
//!
//! The executables are thin wrappers round [`stage`]. `docs/architecture.md` describes the layers below it.

mod continuation;
mod dmft;
mod error;
mod fock;
mod format;
mod gf;
mod input;
mod lattice;
mod meanfield;
mod numeric;
mod parallel;
mod response;
mod solver;
mod spectra;
pub mod stage;
mod text;

/// Property tests draw the same cases in every run, and leave no files behind.
#[cfg(test)]
fn seeded_cases(cases: u32) -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    Config { cases, rng_seed: RngSeed::Fixed(2026), failure_persistence: None, ..Config::default() }
}
