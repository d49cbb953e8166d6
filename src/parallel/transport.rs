//! The few MPI calls that Weiss makes, and their stand-in for a build without MPI.

#[cfg(feature = "mpi")]
pub use with_mpi::Transport;
#[cfg(not(feature = "mpi"))]
pub use without_mpi::Transport;

#[cfg(feature = "mpi")]
mod with_mpi {
    use mpi::collective::SystemOperation;
    use mpi::environment::Universe;
    use mpi::traits::{Communicator, CommunicatorCollectives, Root};

    use crate::error::{Result, fault};

    /// Values in one message: MPI counts them in 32 bits, and a reduction needs a second copy.
    const MESSAGE_LENGTH: usize = 1 << 22;

    /// Between two looks of a sleeping rank.
    const NAP: std::time::Duration = std::time::Duration::from_millis(5);

    /// A running MPI library, which is finalised on drop.
    pub struct Transport(Universe);

    impl Transport {
        pub fn join() -> Result<Self> {
            let (universe, _) = mpi::initialize_with_threading(mpi::Threading::Funneled)
                .ok_or_else(|| fault!("MPI was started before, and can start only once in a process"))?;
            Ok(Transport(universe))
        }

        pub fn rank(&self) -> usize {
            self.0.world().rank() as usize
        }

        pub fn size(&self) -> usize {
            self.0.world().size() as usize
        }

        pub fn ranks_on_node(&self) -> usize {
            self.0.world().split_shared(0).size() as usize
        }

        /// Threads that make no MPI calls.
        pub fn allows_threads(&self) -> bool {
            mpi::environment::threading_support() >= mpi::Threading::Funneled
        }

        /// Over the ranks on this machine.
        pub fn sum_on_node(&self, own: &[f64]) -> Vec<f64> {
            let mut sums = own.to_vec();
            self.0.world().split_shared(0).all_reduce_into(own, &mut sums[..], SystemOperation::sum());
            sums
        }

        pub fn first_failed_rank(&self, failed: bool) -> Option<usize> {
            let world = self.0.world();
            let mut first = 0;
            world.all_reduce_into(&if failed { world.rank() } else { i32::MAX }, &mut first, SystemOperation::min());
            (first != i32::MAX).then_some(first as usize)
        }

        pub fn sleep_until_all_are_here(&self) {
            let world = self.0.world();
            let mut barrier = world.immediate_barrier();
            while let Err(waiting) = barrier.test() {
                barrier = waiting;
                std::thread::sleep(NAP);
            }
        }

        pub fn sum(&self, values: &mut [f64]) {
            for message in values.chunks_mut(MESSAGE_LENGTH) {
                let own = message.to_vec();
                self.0.world().all_reduce_into(&own[..], message, SystemOperation::sum());
            }
        }

        pub fn broadcast(&self, from: usize, values: &mut [f64]) {
            for message in values.chunks_mut(MESSAGE_LENGTH) {
                self.0.world().process_at_rank(from as i32).broadcast_into(message);
            }
        }
    }
}

#[cfg(not(feature = "mpi"))]
mod without_mpi {
    use crate::error::{Result, fault};

    /// Has no values: without MPI there is never a second rank.
    pub enum Transport {}

    impl Transport {
        pub fn join() -> Result<Self> {
            Err(fault!("this build has no MPI, so it cannot run as one of several ranks")
                .help("start it without mpirun and use --np for threads, or build with the `mpi` feature"))
        }

        pub fn rank(&self) -> usize {
            match *self {}
        }

        pub fn size(&self) -> usize {
            match *self {}
        }

        pub fn ranks_on_node(&self) -> usize {
            match *self {}
        }

        pub fn allows_threads(&self) -> bool {
            match *self {}
        }

        pub fn sum_on_node(&self, _: &[f64]) -> Vec<f64> {
            match *self {}
        }

        pub fn first_failed_rank(&self, _: bool) -> Option<usize> {
            match *self {}
        }

        pub fn sleep_until_all_are_here(&self) {
            match *self {}
        }

        pub fn sum(&self, _: &mut [f64]) {
            match *self {}
        }

        pub fn broadcast(&self, _: usize, _: &mut [f64]) {
            match *self {}
        }
    }
}
