//! The programs. Each function is the `main` of one: it reads the process's arguments and returns its exit code.

mod anacont;
mod analyze;
mod averages;
mod caveats;
mod check;
mod console;
mod convert;
mod csc;
pub(crate) mod dft_archive;
mod dmft;
mod flags;
mod funder;
mod gk;
mod hwave;
#[cfg(test)]
mod manual;
mod post;
mod pre;
mod program;
mod response;
mod results;
mod solve;
mod spectrum;
mod verdict;
mod win_defaults;

use std::process::ExitCode;

/// `dcore_pre`: builds the model.
pub fn dcore_pre() -> ExitCode {
    program::run::<pre::Pre>()
}

/// `dcore`: runs the DMFT loop.
pub fn dcore() -> ExitCode {
    program::run::<dmft::Dmft>()
}

/// `dcore_csc`: runs DMFT with charge self-consistency.
pub fn dcore_csc() -> ExitCode {
    program::run::<csc::Csc>()
}

/// `dcore_check`: tabulates and draws the convergence.
pub fn dcore_check() -> ExitCode {
    program::run::<check::Check>()
}

/// `dcore_anacont`: continues the self-energy to real frequencies.
pub fn dcore_anacont() -> ExitCode {
    program::run::<anacont::Anacont>()
}

/// `dcore_spectrum`: computes the density of states and the spectral function.
pub fn dcore_spectrum() -> ExitCode {
    program::run::<spectrum::Spectra>()
}

/// `dcore_post`: `dcore_anacont`, then `dcore_spectrum`.
pub fn dcore_post() -> ExitCode {
    program::run::<post::Post>()
}

/// `hwave`: Hartree-Fock or RPA, as its input says.
pub fn hwave() -> ExitCode {
    program::run::<hwave::Hwave>()
}

/// `hwave-uhf`: Hartree-Fock.
pub fn hwave_uhf() -> ExitCode {
    program::run::<hwave::Uhf>()
}

/// `hwave-rpa`: RPA.
pub fn hwave_rpa() -> ExitCode {
    program::run::<hwave::Rpa>()
}

/// `hwave_dos`: the density of states of a Hartree-Fock run.
pub fn hwave_dos() -> ExitCode {
    program::run::<hwave::dos::Dos>()
}

/// `dcore_solve`: solves one impurity problem.
pub fn dcore_solve() -> ExitCode {
    program::run::<solve::Solve>()
}

/// `dcore_gk`: writes the Green's function on the k-mesh.
pub fn dcore_gk() -> ExitCode {
    program::run::<gk::Gk>()
}

/// `dcore_convert`: converts the output of a DFT program.
pub fn dcore_convert() -> ExitCode {
    program::run::<convert::Convert>()
}

/// `dcore_analyze`: computes spectra, charges and blocks of a DFTTools archive.
pub fn dcore_analyze() -> ExitCode {
    program::run::<analyze::Analyze>()
}

/// `dcore_bse`: writes the input of ChiQ.
pub fn dcore_bse() -> ExitCode {
    program::run::<response::bse::Bse>()
}

/// `funder`: computes Volterra kernels, and the responses that they predict.
pub fn funder() -> ExitCode {
    program::run::<funder::Funder>()
}
