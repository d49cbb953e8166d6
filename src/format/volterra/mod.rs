//! The files of `funder`.

mod signal;
mod stored;
mod tables;

pub use signal::read_signal;
pub use stored::{read_kernels, store_kernels};
pub use tables::{KernelTable, TableOptions, write_columns};
