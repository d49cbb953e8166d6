//! MPI ranks and threads.
//!
//! Every collective operation starts with a roll call, in which each rank says whether it has failed. A rank that
//! fails anywhere goes straight to [`Communicator::finish`], which answers the next roll call; so all ranks learn of the
//! failure at the same point, and none waits for ever.

mod cores;
mod launcher;
mod transport;

use std::ops::Range;
use std::sync::Arc;

use crate::error::{Error, Result, fault};
use crate::process::{blas, memory};
pub use launcher::{Launch, child, lend_cores};
use transport::Transport;

/// Told about long pieces of work, for a progress bar.
pub trait Progress: Send + Sync {
    fn begin(&self, task: &str, steps: usize);
    fn advance(&self, steps: usize);
    fn end(&self);
}

/// The ranks that share a calculation. Threads within a rank are those of rayon's global pool.
#[derive(Clone)]
pub struct Communicator {
    transport: Option<Arc<Transport>>,
    rank: usize,
    size: usize,
    ranks_on_node: usize,
    progress: Option<Arc<dyn Progress>>,
}

impl Communicator {
    /// This process alone.
    pub fn solo() -> Self {
        Communicator { transport: None, rank: 0, size: 1, ranks_on_node: 1, progress: None }
    }

    /// Joins the other ranks, if a launcher started any, and starts this rank's threads.
    pub fn start(launch: Launch, workers: Option<usize>) -> Result<Self> {
        let mut comm = Communicator::solo();
        if !launch.is_solo() {
            let joined = Transport::join()?;
            if launch.size.is_some_and(|size| size != joined.size()) || launch.rank >= joined.size() {
                let started = launch.size.map_or_else(|| "several".to_owned(), |size| size.to_string());
                return Err(fault!("the launcher started {started} ranks, but MPI sees {}", joined.size())
                    .help("use the mpirun of the MPI library that Weiss was built with, or give srun its --mpi"));
            }
            (comm.rank, comm.size, comm.ranks_on_node) = (joined.rank(), joined.size(), joined.ranks_on_node());
            comm.transport = Some(Arc::new(joined));
        }
        let mut threads = cores::threads(workers, comm.transport.as_deref());
        if threads > 1 && comm.transport.as_ref().is_some_and(|transport| !transport.allows_threads()) {
            log::warn!("this MPI library allows no threads, so each rank has one; start a rank for each core");
            threads = 1;
        }
        let threads = comm.finish(memory::make_room_for_threads(threads))?;
        blas::use_one_thread();
        // The pool may exist already when a stage runs inside another program; it then serves as it is.
        let _ = rayon::ThreadPoolBuilder::new().num_threads(threads).use_current_thread().build_global();
        Ok(comm)
    }

    pub fn report_progress_to(&mut self, progress: Box<dyn Progress>) {
        self.progress = Some(progress.into());
    }

    pub fn is_root(&self) -> bool {
        self.rank == 0
    }

    pub fn rank(&self) -> usize {
        self.rank
    }

    pub fn size(&self) -> usize {
        self.size
    }

    /// This rank's contiguous part of `0..count`.
    pub fn share(&self, count: usize) -> Range<usize> {
        let Communicator { rank, size, .. } = *self;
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

    /// The same for long work that needs the cores. Ranks that wait in MPI would keep theirs busy.
    pub fn on_root_while_others_sleep<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<Option<T>> {
        self.roll_call()?;
        let outcome = self.is_root().then(work).transpose();
        for transport in self.transport.iter() {
            transport.sleep_until_all_are_here();
        }
        let outcome = outcome?;
        self.roll_call()?;
        Ok(outcome)
    }

    /// Replaces `values` by their sum over the ranks.
    pub fn sum(&self, values: &mut [f64]) -> Result<()> {
        self.roll_call()?;
        for transport in self.transport.iter() {
            transport.sum(values);
        }
        Ok(())
    }

    /// Replaces `values` by those of rank 0.
    pub fn broadcast(&self, values: &mut [f64]) -> Result<()> {
        self.roll_call()?;
        for transport in self.transport.iter() {
            transport.broadcast(0, values);
        }
        Ok(())
    }

    /// The `own` list of each rank.
    pub fn gather(&self, mut own: Vec<f64>) -> Result<Vec<Vec<f64>>> {
        let mut lengths = vec![0.0; self.size];
        lengths[self.rank] = own.len() as f64;
        self.sum(&mut lengths)?;
        let of_rank = |(rank, length): (usize, f64)| {
            let mut values = if rank == self.rank { std::mem::take(&mut own) } else { vec![0.0; length as usize] };
            for transport in self.transport.iter() {
                transport.broadcast(rank, &mut values);
            }
            values
        };
        Ok(lengths.into_iter().enumerate().map(of_rank).collect())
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
        memory::require_of_each(bytes, self.ranks_on_node, keys)
    }

    /// Ends the shared work. After a failure, exactly one rank keeps its error; the others get [`Error::OtherRank`].
    pub fn finish<T>(&self, outcome: Result<T>) -> Result<T> {
        let Some(transport) = &self.transport else { return outcome };
        if matches!(outcome, Err(Error::OtherRank)) {
            return outcome;
        }
        match transport.first_failed_rank(outcome.is_err()) {
            Some(rank) if rank != self.rank => Err(Error::OtherRank),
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
