//! This process on its machine: its memory, its signals, its BLAS library, and a halt before any work.

pub mod blas;
pub mod dry_run;
pub mod interrupt;
pub mod memory;
pub mod supervise;
