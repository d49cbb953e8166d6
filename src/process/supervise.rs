//! A child process that does not outlive this one.

use std::os::unix::process::CommandExt;
use std::process::{Command, ExitStatus};
use std::time::{Duration, Instant};

use super::interrupt;

/// The time between two looks at the child and at the signal.
const PERIOD: Duration = Duration::from_millis(5);
/// The time that a child gets to end after a signal. An `mpirun` needs a few seconds to end its ranks.
const GRACE: Duration = Duration::from_secs(10);

/// Waits for `command`. A signal that [`interrupt`] catches is passed on to it and to its descendants.
pub fn run(mut command: Command) -> std::io::Result<ExitStatus> {
    // SAFETY: these are plain system calls, which may be made between fork and exec.
    unsafe {
        command.pre_exec(|| {
            // A SIGKILL cannot be passed on, so the kernel is asked to tell the child.
            libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGTERM);
            libc::signal(libc::SIGXFSZ, libc::SIG_DFL);
            Ok(())
        })
    };
    let mut child = command.spawn()?;
    let mut signalled: Option<Instant> = None;
    loop {
        if let Some(status) = child.try_wait()? {
            return Ok(status);
        }
        match (interrupt::caught(), signalled) {
            (Some(signal), None) => {
                signal_family(child.id(), signal);
                signalled = Some(Instant::now());
            }
            (_, Some(since)) if since.elapsed() > GRACE => signal_family(child.id(), libc::SIGKILL),
            _ => (),
        }
        std::thread::sleep(PERIOD);
    }
}

/// A wrapper script would not pass the signal on by itself.
fn signal_family(process: u32, signal: i32) {
    let parent_of = |other: u32| {
        let status = std::fs::read_to_string(format!("/proc/{other}/status")).ok()?;
        status.lines().find_map(|line| line.strip_prefix("PPid:"))?.trim().parse::<u32>().ok()
    };
    let all = std::fs::read_dir("/proc").into_iter().flatten().flatten();
    let numbers = all.filter_map(|entry| entry.file_name().to_str()?.parse::<u32>().ok());
    let with_parents: Vec<(u32, u32)> = numbers.filter_map(|other| Some((other, parent_of(other)?))).collect();
    let mut waiting = vec![process];
    while let Some(member) = waiting.pop() {
        waiting.extend(with_parents.iter().filter(|(_, parent)| *parent == member).map(|(other, _)| other));
        // SAFETY: it only sends a signal, to a process that this one has started.
        unsafe { libc::kill(member as libc::pid_t, signal) };
    }
}
