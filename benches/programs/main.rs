//! Time and memory of whole programs. `cargo bench -- WORD` runs the benchmarks whose names contain WORD.

mod charge;
mod dmft;
mod errors;
mod funder;
mod hwave;
mod job;
mod materials;
mod mixing;
mod peers;
mod response;
mod sizes;
mod solver;
mod spectra;
mod triqs;

fn main() {
    let filter = std::env::args().skip(1).find(|word| !word.starts_with('-')).unwrap_or_default();
    let benchmarks: [(&str, fn()); _] = [
        ("peers-dcore", peers::dcore),
        ("peers-hwave", peers::hwave),
        ("peers-lapack", peers::lapack),
        ("triqs-cthyb", triqs::cthyb),
        ("triqs-tprf", triqs::tprf),
        ("dmft-kernel", dmft::kernel),
        ("dmft-scaling", dmft::scaling),
        ("dmft-search", dmft::search),
        ("dmft-memory", dmft::memory),
        ("dmft-saving", dmft::saving),
        ("dmft-ranks", dmft::ranks),
        ("dmft-errors", errors::coverage),
        ("dmft-noise", errors::noise),
        ("dmft-mixer", mixing::iterations),
        ("solver-ed", solver::diagonalisation),
        ("solver-d-shell", solver::d_shell),
        ("solver-moves", solver::moves),
        ("solver-cost", solver::cost),
        ("solver-self-test", solver::self_test),
        ("maxent", spectra::maximum_entropy),
        ("dft-convert", materials::converters),
        ("dft-analyze", materials::analyses),
        ("csc", charge::round_of_nio),
        ("hwave-cluster", hwave::cluster),
        ("hwave-static", hwave::static_response),
        ("response-rpa", response::random_phase),
        ("response-bse", response::bethe_salpeter),
        ("funder", funder::third_order),
        ("sizes", sizes::tenfold),
    ];
    for (name, benchmark) in benchmarks.into_iter().filter(|(name, _)| name.contains(&filter)) {
        println!("{name}");
        benchmark();
    }
}
