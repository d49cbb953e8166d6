//! How much memory the machine allows, so that work which cannot fit is refused before it starts.

use std::path::Path;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::error::{Result, fault};

/// Bytes of a complex number. Estimates are floating-point, so that absurd sizes cannot overflow.
pub const COMPLEX: f64 = 16.0;

static LIMIT: LazyLock<f64> =
    LazyLock::new(|| [physical(), control_group(), address_space()].into_iter().flatten().fold(f64::MAX, f64::min));

static LARGEST: AtomicU64 = AtomicU64::new(0);

/// The most that has been required, with the program itself, beside the limit.
pub fn summary() -> String {
    format!(
        "about {} of the {} that are allowed",
        in_words(LARGEST.load(Ordering::Relaxed) as f64 + 3e7),
        in_words(*LIMIT)
    )
}

/// Refuses if `bytes` exceed the limit; `keys` names the parameters that set the size.
pub fn require(bytes: f64, keys: &str) -> Result<()> {
    LARGEST.fetch_max(bytes as u64, Ordering::Relaxed);
    if bytes <= *LIMIT {
        return Ok(());
    }
    Err(fault!("this run needs about {} of memory, but only {} are allowed", in_words(bytes), in_words(*LIMIT))
        .help(format_args!("the size is set by {keys}")))
}

/// Has the allocator keep freed blocks. HDF5 takes and returns a megabyte for each string that it writes, and fetching
/// those pages from the system anew was a third of the time of a small run.
pub fn keep_freed_blocks() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: mallopt only sets thresholds.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 16 << 20);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 64 << 20);
    }
}

fn in_words(bytes: f64) -> String {
    match bytes {
        ..1e9 => format!("{:.0} MB", bytes / 1e6),
        ..1e15 => format!("{:.1} GB", bytes / 1e9),
        _ => format!("{:.1e} GB", bytes / 1e9),
    }
}

fn physical() -> Option<f64> {
    // SAFETY: sysconf only reads.
    let (pages, page) = unsafe { (libc::sysconf(libc::_SC_PHYS_PAGES), libc::sysconf(libc::_SC_PAGESIZE)) };
    (pages > 0).then_some(pages as f64 * page as f64)
}

fn address_space() -> Option<f64> {
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: the pointer is to a live rlimit.
    (unsafe { libc::getrlimit(libc::RLIMIT_AS, &mut limit) } == 0).then_some(limit.rlim_cur as f64)
}

/// The tightest limit of this process's control group and its ancestors, in either version of the interface.
fn control_group() -> Option<f64> {
    let memberships = std::fs::read_to_string("/proc/self/cgroup").ok()?;
    let limits = memberships.lines().filter_map(|line| {
        let (controllers, group) = line.split_once(':')?.1.split_once(":/")?;
        let (root, file) = match controllers {
            "" => ("/sys/fs/cgroup", "memory.max"),
            "memory" => ("/sys/fs/cgroup/memory", "memory.limit_in_bytes"),
            _ => return None,
        };
        let read = |group: &Path| std::fs::read_to_string(Path::new(root).join(group).join(file)).ok();
        Path::new(group).ancestors().filter_map(|group| read(group)?.trim().parse().ok()).reduce(f64::min)
    });
    limits.reduce(f64::min)
}
