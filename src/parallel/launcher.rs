//! What `mpirun` or `srun` says about this process, read without the cost of starting MPI.

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Launch {
    pub rank: usize,
    pub size: usize,
    pub(super) ranks_on_node: usize,
}

/// The variables that hold size and rank: Open MPI; MPICH and Intel MPI; Slurm's `srun`. `SLURM_NTASKS` is not among
/// them, since it is also set in a batch script, where a program runs alone.
const VARIABLES: [(&str, &str); 3] = [
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
];

/// More threads than this on fewer cores only waste memory.
const MOST_OVERSUBSCRIBED_THREADS: usize = 256;

impl Launch {
    pub const SOLO: Launch = Launch { rank: 0, size: 1, ranks_on_node: 1 };

    pub fn detect() -> Self {
        let number = |name: &str| std::env::var(name).ok()?.parse::<usize>().ok();
        VARIABLES
            .iter()
            .find_map(|(size, rank)| Some(Launch { size: number(size)?, rank: number(rank)?, ranks_on_node: 1 }))
            .filter(|launch| launch.rank < launch.size)
            .unwrap_or(Launch::SOLO)
    }

    /// Threads for this rank: `workers`, or else its cores. Ranks on one machine never take more than their share.
    pub(super) fn threads(&self, workers: Option<usize>) -> usize {
        let allowed = std::thread::available_parallelism().map_or(1, usize::from);
        if self.size == 1 {
            return workers.unwrap_or(allowed).min(allowed.max(MOST_OVERSUBSCRIBED_THREADS));
        }
        // SAFETY: sysconf only reads.
        let online = unsafe { libc::sysconf(libc::_SC_NPROCESSORS_ONLN) }.max(1) as usize;
        let share = allowed.min(online / self.ranks_on_node).max(1);
        workers.map_or(share, |workers| workers.min(share))
    }
}
