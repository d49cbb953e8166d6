//! How many threads a process takes.

use super::transport::Transport;

/// More threads than this on fewer cores only waste memory.
const MOST_OVERSUBSCRIBED_THREADS: usize = 256;
/// Keeps a sum of shares, such as three thirds, from being rounded down.
const ROUNDING: f64 = 1e-9;

/// `workers`, or else its cores. Ranks on one machine never take more than their share.
pub(super) fn threads(workers: Option<usize>, transport: Option<&Transport>) -> usize {
    let allowed = std::thread::available_parallelism().map_or(1, usize::from);
    let Some(transport) = transport else {
        return workers.unwrap_or(allowed).min(allowed.max(MOST_OVERSUBSCRIBED_THREADS));
    };
    let own = affinity();
    let users = transport.sum_on_node(&own);
    // Each core is divided among the ranks that may run on it.
    let mut share: f64 = own.iter().zip(&users).map(|(own, users)| own / users.max(1.0)).sum();
    if (allowed as f64) < own.iter().sum::<f64>() {
        // The control group has a quota of CPU time, which is for all ranks together.
        share = share.min(allowed as f64 / transport.ranks_on_node() as f64);
    }
    ((share + ROUNDING) as usize).clamp(1, workers.unwrap_or(usize::MAX))
}

/// 1 for each core on which this process may run, and 0 for the others.
fn affinity() -> Vec<f64> {
    // SAFETY: a zeroed set is valid, its size is passed with it, and only cores within that size are looked up.
    unsafe {
        let mut set: libc::cpu_set_t = std::mem::zeroed();
        libc::sched_getaffinity(0, size_of_val(&set), &mut set);
        (0..libc::CPU_SETSIZE as usize).map(|core| f64::from(libc::CPU_ISSET(core, &set))).collect()
    }
}
