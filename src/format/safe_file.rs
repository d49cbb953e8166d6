//! Files that are never seen half written, and locks between programs that share one.

use std::fs::{self, File, TryLockError};
use std::io::{BufWriter, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use crate::error::{Context, Error, Result, fault};

/// A hidden file beside `path`.
fn beside(path: &Path, suffix: &str) -> PathBuf {
    path.with_file_name(format!(".{}.{suffix}", path.file_name().unwrap_or_default().display()))
}

fn create_parent(path: &Path) -> Result<()> {
    let Some(parent) = path.parent() else { return Ok(()) };
    fs::create_dir_all(parent).map_err(|cause| fault!("the folder cannot be created: {cause}").at(parent.display()))
}

pub fn write_failure(path: &Path, cause: impl std::fmt::Display) -> Error {
    fault!("cannot be written: {cause}")
        .help("check the free space and the permissions of its folder")
        .at(path.display())
}

/// The next version of a file, written beside it. It takes the file's place on `commit`, and vanishes otherwise.
pub struct Replacement {
    pub target: PathBuf,
    pub draft: PathBuf,
}

impl Replacement {
    pub fn of(target: &Path) -> Result<Self> {
        create_parent(target)?;
        Ok(Replacement { target: target.to_owned(), draft: beside(target, &format!("{}.tmp", std::process::id())) })
    }

    pub fn create(&self) -> Result<BufWriter<File>> {
        let file = File::create(&self.draft).map_err(|cause| write_failure(&self.target, cause))?;
        Ok(BufWriter::with_capacity(1 << 16, file))
    }

    pub fn commit(self) -> Result<()> {
        fs::rename(&self.draft, &self.target).map_err(|cause| write_failure(&self.target, cause))
    }
}

impl Drop for Replacement {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.draft);
    }
}

pub fn write(path: &Path, content: &[u8]) -> Result<()> {
    let replacement = Replacement::of(path)?;
    let mut file = replacement.create()?;
    file.write_all(content).and_then(|()| file.flush()).map_err(|cause| write_failure(path, cause))?;
    replacement.commit()
}

/// Renames `path` to `path.bak`. An earlier backup gets the first free name of `path.bak.1`, `path.bak.2`, …
pub fn back_up(path: &Path) -> Result<()> {
    let backup = path.with_added_extension("bak");
    let numbered = (1..).map(|n: usize| backup.with_added_extension(n.to_string())).find(|name| !name.exists());
    if let Some(numbered) = numbered.filter(|_| backup.exists()) {
        fs::rename(&backup, numbered).at(backup.display())?;
    }
    fs::rename(path, &backup).at(path.display())
}

/// The right to replace a file. The system takes it back when the process dies.
pub struct Lock {
    path: PathBuf,
    _file: File,
}

impl Lock {
    /// Waits for any other holder.
    pub fn acquire(target: &Path) -> Result<Self> {
        Self::obtain(target, |file| file.lock().map_err(TryLockError::Error))
    }

    /// Refuses if there is another holder.
    pub fn acquire_now(target: &Path) -> Result<Self> {
        Self::obtain(target, File::try_lock)
    }

    fn obtain(target: &Path, lock: impl Fn(&File) -> Result<(), TryLockError>) -> Result<Self> {
        create_parent(target)?;
        let path = beside(target, "lock");
        loop {
            let file =
                File::options().create(true).append(true).open(&path).map_err(|cause| write_failure(target, cause))?;
            match lock(&file) {
                Err(TryLockError::WouldBlock) => {
                    let remedy = "wait for it, or use another folder or [model] seedname";
                    return Err(fault!("another run is writing this file").help(remedy).at(target.display()));
                }
                // Some cluster file systems have no locks.
                Err(TryLockError::Error(_)) => return Ok(Lock { path, _file: file }),
                // The last holder removes the file, and then a lock on it guards nothing.
                Ok(()) if fs::metadata(&path).map(|now| now.ino()).ok() == Some(file.metadata()?.ino()) => {
                    return Ok(Lock { path, _file: file });
                }
                Ok(()) => (),
            }
        }
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}
