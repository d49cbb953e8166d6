//! MPI ranks and threads.
//!
//! Every collective operation starts with a roll call, in which each rank says whether it has failed. A rank that
//! fails anywhere goes straight to [`Team::finish`], which answers the next roll call; so all ranks learn of the
//! failure at the same point, and none waits for ever.

pub mod dry_run;
pub mod interrupt;
mod launcher;
pub mod memory;
mod transport;

use std::ops::Range;
use std::sync::Arc;

use crate::error::{Error, Result, fault};
pub use launcher::Launch;
use transport::Transport;

/// Told about long pieces of work, for a progress bar.
pub trait Progress: Send + Sync {
    fn begin(&self, task: &str, steps: usize);
    fn advance(&self, steps: usize);
    fn end(&self);
}

/// The ranks that share a calculation. Threads within a rank are those of rayon's global pool.
#[derive(Clone)]
pub struct Team {
    transport: Option<Arc<Transport>>,
    launch: Launch,
    progress: Option<Arc<dyn Progress>>,
}

impl Team {
    /// This process alone.
    pub fn solo() -> Self {
        Team { transport: None, launch: Launch::SOLO, progress: None }
    }

    /// Joins the other ranks, if a launcher started any, and starts this rank's threads.
    pub fn start(mut launch: Launch, workers: Option<usize>) -> Result<Self> {
        let mut transport = None;
        if launch.size > 1 {
            let joined = Transport::join()?;
            if joined.size() != launch.size {
                return Err(fault!("the launcher started {} ranks, but MPI sees {}", launch.size, joined.size())
                    .help("use the mpirun of the MPI library that Weiss was built with"));
            }
            launch.ranks_on_node = joined.ranks_on_node();
            launch.rank = joined.rank();
            transport = Some(Arc::new(joined));
        }
        single_threaded_blas();
        // The pool may exist already when a stage runs inside another program; it then serves as it is.
        let _ =
            rayon::ThreadPoolBuilder::new().num_threads(launch.threads(workers)).use_current_thread().build_global();
        Ok(Team { transport, launch, progress: None })
    }

    pub fn report_progress_to(&mut self, progress: Box<dyn Progress>) {
        self.progress = Some(progress.into());
    }

    pub fn is_root(&self) -> bool {
        self.launch.rank == 0
    }

    pub fn rank(&self) -> usize {
        self.launch.rank
    }

    pub fn size(&self) -> usize {
        self.launch.size
    }

    /// This rank's contiguous part of `0..count`.
    pub fn share(&self, count: usize) -> Range<usize> {
        let Launch { rank, size, .. } = self.launch;
        count * rank / size..count * (rank + 1) / size
    }

    /// Runs `work` on rank 0 only, which is the one that writes files.
    pub fn on_root<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<Option<T>> {
        // No rank is still reading what `work` may replace.
        self.roll_call()?;
        let outcome = self.is_root().then(work).transpose()?;
        self.roll_call()?;
        Ok(outcome)
    }

    /// Replaces `values` by their sum over the ranks.
    pub fn sum(&self, values: &mut [f64]) -> Result<()> {
        self.roll_call()?;
        self.transport.iter().for_each(|transport| transport.sum(values));
        Ok(())
    }

    /// Replaces `values` by those of rank 0.
    pub fn broadcast(&self, values: &mut [f64]) -> Result<()> {
        self.roll_call()?;
        self.transport.iter().for_each(|transport| transport.broadcast(values));
        Ok(())
    }

    /// The `values` of rank 0. Different processors round differently, and all ranks must take the same branches.
    pub fn agree<const N: usize>(&self, mut values: [f64; N]) -> Result<[f64; N]> {
        self.broadcast(&mut values).map(|()| values)
    }

    /// Whether it holds on any rank.
    pub fn any(&self, holds: bool) -> Result<bool> {
        let mut count = [f64::from(holds)];
        self.sum(&mut count).map(|()| count[0] > 0.0)
    }

    /// Runs `work` as a task of `steps` steps; `work` gets the function that reports finished steps.
    pub fn track<T>(&self, task: &str, steps: usize, work: impl FnOnce(&(dyn Fn(usize) + Sync)) -> T) -> T {
        let Some(progress) = &self.progress else { return work(&|_| ()) };
        progress.begin(task, steps);
        let outcome = work(&|steps| progress.advance(steps));
        progress.end();
        outcome
    }

    /// Refuses work that needs `bytes` on each rank, if the ranks on this machine cannot have that much.
    pub fn require_memory(&self, bytes: f64, keys: &str) -> Result<()> {
        memory::require(bytes * self.launch.ranks_on_node as f64, keys)
    }

    /// Ends the shared work. After a failure, exactly one rank keeps its error; the others get [`Error::OtherRank`].
    pub fn finish<T>(&self, outcome: Result<T>) -> Result<T> {
        let Some(transport) = &self.transport else { return outcome };
        if matches!(outcome, Err(Error::OtherRank)) {
            return outcome;
        }
        match transport.first_failed_rank(outcome.is_err()) {
            Some(rank) if rank != self.launch.rank => Err(Error::OtherRank),
            Some(rank) if rank > 0 => outcome.map_err(|error| error.at(format_args!("rank {rank}"))),
            _ => outcome,
        }
    }

    /// Waits until all ranks have got this far without an error.
    pub fn roll_call(&self) -> Result<()> {
        match self.transport.as_ref().and_then(|transport| transport.first_failed_rank(false)) {
            Some(_) => Err(Error::OtherRank),
            None => Ok(()),
        }
    }
}

/// OpenBLAS and MKL start threads of their own, which would compete with ours. Their symbols are looked up at run time,
/// so that either can serve.
fn single_threaded_blas() {
    // SAFETY: the symbols, where present, are functions with these signatures, and no BLAS call is running.
    unsafe {
        for name in [c"openblas_set_num_threads", c"MKL_Set_Num_Threads"] {
            let set_threads = libc::dlsym(libc::RTLD_DEFAULT, name.as_ptr());
            if !set_threads.is_null() {
                std::mem::transmute::<*mut libc::c_void, extern "C" fn(libc::c_int)>(set_threads)(1);
            }
        }
        // OpenBLAS's idle workers spin for a tenth of a second before they sleep.
        let stop_workers = libc::dlsym(libc::RTLD_DEFAULT, c"blas_thread_shutdown_".as_ptr());
        if !stop_workers.is_null() {
            std::mem::transmute::<*mut libc::c_void, extern "C" fn() -> libc::c_int>(stop_workers)();
        }
    }
}
