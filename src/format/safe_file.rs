//! Files that are never seen half written, and locks between programs that share one.

use std::fs::{self, File, TryLockError};
use std::io::{BufWriter, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use crate::error::{Context, Error, Result, fault};

/// As many as Linux follows.
const MOST_LINKS: usize = 40;

/// The file that `path` stands for, whether or not it exists yet.
fn behind_links(path: &Path) -> PathBuf {
    let followed = |path: &PathBuf| Some(folder_of(path).join(fs::read_link(path).ok()?));
    std::iter::successors(Some(path.to_owned()), followed).take(MOST_LINKS).last().unwrap_or_default()
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Whether `path` exists, and is not to be changed. A rename would not ask, and neither would the superuser.
fn is_protected(path: &Path) -> bool {
    let name = std::ffi::CString::new(path.as_os_str().as_encoded_bytes()).unwrap_or_default();
    // SAFETY: the name is a live string with an end.
    fs::metadata(path)
        .is_ok_and(|x| x.permissions().readonly() || unsafe { libc::access(name.as_ptr(), libc::W_OK) } != 0)
}

/// Whether the file or its folder is write-protected.
pub fn is_read_only(path: &Path) -> bool {
    let place = behind_links(path);
    is_protected(&place) || is_protected(folder_of(&place))
}

/// Waits until a file or a folder is on the disk. Some file systems cannot be asked, and a folder need not be readable.
fn sync(path: &Path) -> std::io::Result<()> {
    match File::open(path).and_then(|file| file.sync_all()) {
        Err(cause)
            if matches!(cause.raw_os_error(), Some(libc::EINVAL | libc::ENOTSUP | libc::ENOSYS | libc::EACCES)) =>
        {
            Ok(())
        }
        outcome => outcome,
    }
}

/// A hidden file beside `path`.
fn beside(path: &Path, suffix: &str) -> PathBuf {
    path.with_file_name(format!(".{}.{suffix}", path.file_name().unwrap_or_default().display()))
}

fn create_parent(path: &Path) -> Result<()> {
    crate::process::dry_run::stop()?;
    let Some(parent) = path.parent() else { return Ok(()) };
    fs::create_dir_all(parent).map_err(|cause| fault!("the folder cannot be created: {cause}").at(parent.display()))
}

pub fn write_failure(path: &Path, cause: impl std::fmt::Display) -> Error {
    // HDF5 buries the system's words in a dump of its state.
    let cause = cause.to_string();
    let cause = cause.split_once("error message = '").and_then(|(_, rest)| rest.split('\'').next()).unwrap_or(&cause);
    fault!("cannot be written: {cause}")
        .help("check the free space and the permissions of its folder")
        .at(path.display())
}

/// The next version of a file, written beside it. It takes the file's place on `commit`, and vanishes otherwise.
pub struct Replacement {
    pub target: PathBuf,
    pub draft: PathBuf,
    /// Where the target is, if it is a link.
    place: PathBuf,
}

/// Whether a new file must be on the disk before the program goes on, which takes milliseconds.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Durability {
    /// It holds data that nothing else does.
    Synced,
    /// It can be made again from other files, or a synced one follows within seconds.
    Lazy,
}

impl Replacement {
    pub fn of(target: &Path) -> Result<Self> {
        create_parent(target)?;
        let place = behind_links(target);
        if is_protected(&place) {
            let remedy = "allow it with chmod u+w, or write the results elsewhere";
            return Err(fault!("cannot be written: it is write-protected").help(remedy).at(target.display()));
        }
        Ok(Replacement {
            target: target.to_owned(),
            draft: beside(&place, &format!("{}.tmp", std::process::id())),
            place,
        })
    }

    pub fn create(&self) -> Result<BufWriter<File>> {
        let file = File::create(&self.draft).map_err(|cause| write_failure(&self.target, cause))?;
        Ok(BufWriter::with_capacity(1 << 16, file))
    }

    pub fn commit(self, durability: Durability) -> Result<()> {
        let sync_if_asked = |path: &Path| if durability == Durability::Synced { sync(path) } else { Ok(()) };
        if let Some(old) = fs::metadata(&self.place).ok().filter(fs::Metadata::is_file) {
            // Some file systems have no permissions.
            let _ = fs::set_permissions(&self.draft, old.permissions());
        }
        sync_if_asked(&self.draft)
            .and_then(|()| fs::rename(&self.draft, &self.place))
            .and_then(|()| sync_if_asked(folder_of(&self.place)))
            .map_err(|cause| write_failure(&self.target, cause))
    }
}

impl Drop for Replacement {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.draft);
    }
}

/// Asks the disk to start on what has been written so far, so that the wait for it at the end is shorter. It may not listen.
pub fn start_writing_back(path: &Path) {
    #[cfg(target_os = "linux")]
    if let Ok(file) = File::open(path) {
        // SAFETY: the descriptor is open, and the call touches no memory.
        unsafe { libc::sync_file_range(std::os::fd::AsRawFd::as_raw_fd(&file), 0, 0, libc::SYNC_FILE_RANGE_WRITE) };
    }
    #[cfg(not(target_os = "linux"))]
    let _ = path;
}

/// For figures and scripts.
pub fn write(path: &Path, content: &[u8]) -> Result<()> {
    write_as(path, Durability::Lazy, |file| file.write_all(content))
}

/// A pipe or a device such as `/dev/stdout` is written through, since a rename would destroy it.
fn is_special(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|x| !x.is_file() && !x.is_dir()) || path.starts_with("/dev") && path.is_symlink()
}

pub fn write_with(path: &Path, fill: impl FnOnce(&mut dyn Write) -> std::io::Result<()>) -> Result<()> {
    write_as(path, Durability::Synced, fill)
}

fn write_as(
    path: &Path,
    durability: Durability,
    fill: impl FnOnce(&mut dyn Write) -> std::io::Result<()>,
) -> Result<()> {
    create_parent(path)?;
    let replacement = (!is_special(path)).then(|| Replacement::of(path)).transpose()?;
    let open =
        || File::options().append(true).open(path).map(BufWriter::new).map_err(|cause| write_failure(path, cause));
    let mut file = replacement.as_ref().map_or_else(open, Replacement::create)?;
    fill(&mut file).and_then(|()| file.flush()).map_err(|cause| write_failure(path, cause))?;
    replacement.map_or(Ok(()), |replacement| replacement.commit(durability))
}

/// A file that is not there is no fault.
pub fn remove(path: &Path) -> Result<()> {
    match fs::remove_file(path) {
        Err(cause) if cause.kind() != std::io::ErrorKind::NotFound => Err(write_failure(path, cause)),
        _ => Ok(()),
    }
}

pub fn check_writable(path: &Path) -> Result<()> {
    match path.is_dir() {
        true => Err(fault!("it is a folder").help("name a file").at(path.display())),
        false if is_special(path) => Ok(()),
        false => Replacement::of(path)?.create().map(drop),
    }
}

/// Fails if the disk, a quota or a limit would keep the file from reaching `size` bytes. It leaves the file as it is.
pub fn can_grow(path: &Path, size: u64) -> std::io::Result<()> {
    let file = File::options().read(true).write(true).open(path)?;
    let length = file.metadata()?.len();
    // SAFETY: the descriptor is open.
    let code = unsafe { libc::posix_fallocate(file.as_raw_fd(), length as _, size.saturating_sub(length) as _) };
    file.set_len(length)?;
    match code {
        libc::ENOSPC | libc::EDQUOT | libc::EFBIG => Err(std::io::Error::from_raw_os_error(code)),
        _ => Ok(()),
    }
}

/// Removes what killed programs left of their versions of `target`. Only the holder of its lock may.
fn remove_drafts(target: &Path) {
    let start = beside(target, "");
    for entry in fs::read_dir(folder_of(target)).into_iter().flatten().flatten() {
        let name = entry.file_name();
        let process = name.to_str().and_then(|name| {
            name.strip_prefix(start.file_name()?.to_str()?)?.strip_suffix(".tmp")?.parse::<u32>().ok()
        });
        for _ in process.iter() {
            _ = fs::remove_file(entry.path());
        }
    }
}

/// Renames `path` to `path.bak`. An earlier backup gets the first free name of `path.bak.1`, `path.bak.2`, …
/// A link stays, and the file behind it is renamed.
pub fn back_up(path: &Path) -> Result<()> {
    let path = &behind_links(path);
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
        let place = behind_links(target);
        let path = beside(&place, "lock");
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
                    remove_drafts(&place);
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
