//! What `mpirun` or `srun` says about this process, read without the cost of starting MPI.

use std::os::unix::process::CommandExt;
use std::process::Command;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Launch {
    pub rank: usize,
    /// `None` if the launcher leaves it to MPI to say.
    pub size: Option<usize>,
}

/// The variables that hold size and rank: Open MPI; MPICH and Intel MPI; Slurm's `srun`. `SLURM_NTASKS` is not among
/// them, since it is also set in a batch script, where a program runs alone.
const SIZES_AND_RANKS: [(&str, &str); 3] = [
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
];
/// Those of launchers that give no size: PMIx, Cray's PALS and ALPS, and PMI over a port.
const RANKS: [&str; 5] = ["PMIX_RANK", "PALS_RANKID", "ALPS_APP_PE", "PMI_RANK", "PMI_ID"];
/// Those that an `mpirun` sets, and `srun` never does.
const MARKS_OF_MPIRUN: [&str; 3] = ["OMPI_COMM_WORLD_SIZE", "MPI_LOCALNRANKS", "PALS_RANKID"];
/// The starts of all that make a process a rank. So does any `OMPI_` that is not one of `OF_THE_USER`.
const OF_A_RANK: [&str; 15] = [
    "OMPI_MCA_initial_wdir",
    "OMPI_MCA_shmem_RUNTIME_QUERY_hint",
    "OMPI_MCA_orte_",
    "OMPI_MCA_ess",
    "OMPI_MCA_pmix",
    "PRTE_LAUNCHED",
    "PMIX_",
    "PMI_",
    "HYDI_",
    "MPI_LOCAL",
    "PALS_",
    "ALPS_APP_",
    "SLURM_STEP",
    "SLURM_PROCID",
    "SLURM_LOCALID",
];
const OF_THE_USER: [&str; 2] = ["OMPI_MCA_", "OMPI_ALLOW_"];

fn number(name: &str) -> Option<usize> {
    std::env::var(name).ok()?.parse().ok()
}

impl Launch {
    pub const SOLO: Launch = Launch { rank: 0, size: Some(1) };

    pub fn detect() -> Self {
        if is_in_interactive_shell() && MARKS_OF_MPIRUN.iter().all(|name| number(name).is_none()) {
            return Launch::SOLO;
        }
        let with_size = |(size, rank): &(&str, &str)| {
            let size = number(size)?;
            let rank = number(rank)?;
            (rank < size).then_some(Launch { rank, size: Some(size) })
        };
        // A build without MPI cannot ask for the size. Any further rank then refuses, which ends the job.
        let rank = RANKS.iter().find_map(|name| number(name)).filter(|&rank| rank > 0 || cfg!(feature = "mpi"));
        let without_size = rank.map(|rank| Launch { rank, size: None });
        SIZES_AND_RANKS.iter().find_map(with_size).or(without_size).unwrap_or(Launch::SOLO)
    }

    pub fn is_solo(&self) -> bool {
        self.size == Some(1)
    }
}

/// The shell of `srun --pty` is task 0 of its step, and passes that on to all that is typed. The tasks of a further `srun`
/// inherit `SLURM_PTY_PORT` too, but have no terminal.
fn is_in_interactive_shell() -> bool {
    let is_shell = |task: usize| {
        let input = std::fs::read_link(format!("/proc/{task}/fd/0"));
        task != std::process::id() as usize && input.is_ok_and(|input| input.starts_with("/dev/pts"))
    };
    number("SLURM_PTY_PORT").is_some() && number("SLURM_TASK_PID").is_none_or(is_shell)
}

/// Every other program is started through this. One that inherited our rank would try to join our job in our place.
pub fn child(program: &str) -> Command {
    let mut command = Command::new(program);
    for (name, _) in std::env::vars_os() {
        let starts_with = |start: &&str| name.as_encoded_bytes().starts_with(start.as_bytes());
        if OF_A_RANK.iter().any(starts_with) || starts_with(&"OMPI_") && !OF_THE_USER.iter().any(starts_with) {
            command.env_remove(name);
        }
    }
    command
}

/// Gives `command` the cores of the `mpirun` that started this process. It would else inherit the one core of this rank.
pub fn lend_cores(command: &mut Command) {
    if MARKS_OF_MPIRUN.iter().all(|name| number(name).is_none()) {
        return;
    }
    // SAFETY: a zeroed set is valid, and its size is passed with it. The closure makes one plain system call.
    unsafe {
        let mut cores: libc::cpu_set_t = std::mem::zeroed();
        if libc::sched_getaffinity(libc::getppid(), size_of_val(&cores), &mut cores) == 0 {
            command.pre_exec(move || {
                libc::sched_setaffinity(0, size_of_val(&cores), &cores);
                Ok(())
            });
        }
    }
}
