//! Volterra kernels.

use crate::job::Job;

pub fn third_order() {
    let job = Job::with(&[]);
    let [one, two] = [1, 2]
        .map(|cores| job.best(&format!("funder compute --system riccati --size 128 --dt 0.05 -o k --np {cores}")));
    println!(
        "  riccati, N = 128: {:.2} s and {:.0} MB on one core; {:.2} times faster on two",
        one.seconds,
        one.megabytes,
        one.seconds / two.seconds
    );
}
