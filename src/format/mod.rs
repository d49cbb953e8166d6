//! One module for each file format.

pub mod archive;
pub mod averages;
pub mod block_structure;
pub mod chiq;
pub mod dft;
pub mod espresso;
pub mod figure;
pub mod frequency_list;
pub mod gnuplot;
pub mod green;
pub mod h5;
pub mod history;
pub mod hwave;
pub mod impurity;
pub mod interaction_file;
pub mod kpath;
pub mod matrix_file;
pub mod npz;
pub mod observables;
pub mod origin;
pub mod plot;
pub mod rounds;
pub mod safe_file;
pub mod sigma_npz;
pub mod sigma_table;
pub mod table;
pub mod volterra;
pub mod wannier90;
pub mod zone_map;

/// Recorded beside every result in an archive.
pub const VERSION: &str = env!("CARGO_PKG_VERSION");
