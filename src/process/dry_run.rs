//! `--dry-run`: a process that checks its input and then halts, before any long work and before it writes a file.

use std::sync::atomic::{AtomicBool, Ordering};

use crate::error::{Error, Result};

static IS_DRY: AtomicBool = AtomicBool::new(false);

pub fn set(is_dry: bool) {
    IS_DRY.store(is_dry, Ordering::Relaxed);
}

pub fn is_on() -> bool {
    IS_DRY.load(Ordering::Relaxed)
}

/// Ends a dry run here.
pub fn stop() -> Result<()> {
    if is_on() { Err(Error::Halted) } else { Ok(()) }
}
